"""The exhaustive search is itself checked, against SciPy's densities summed row by row."""

import numpy as np
import pytest
from scipy import stats

import mdfocus as mf
from catalogue import cases
from densities import decimals
from oracle import Exhaustive


def log_likelihood(model, rows, fitted):
    match model:
        case mf.Gaussian(cov=None):
            return stats.norm(fitted, model.sd).logpdf(rows).sum()
        case mf.Gaussian():
            return stats.multivariate_normal(fitted, model.cov).logpdf(rows).sum()
        case mf.MeanVariance():
            return stats.norm(fitted[::2], np.sqrt(fitted[1::2])).logpdf(rows).sum()
        case mf.Covariance():
            cov = fitted[2:].reshape(2, 2)
            return stats.multivariate_normal(fitted[:2], (cov + cov.T) / 2).logpdf(rows).sum()
        case mf.Regression():
            return stats.norm(fitted[0] + fitted[1] * rows[:, 0], model.sd).logpdf(rows[:, 1]).sum()
        case mf.Poisson():
            return stats.poisson(fitted).logpmf(rows).sum()
        case mf.Binomial():
            return stats.binom(model.trials, fitted).logpmf(rows).sum()
        case mf.Gamma():
            return stats.gamma(model.shape, scale=fitted).logpdf(rows).sum()
        case mf.Exponential():
            return stats.expon(scale=1 / fitted).logpdf(rows).sum()
        case mf.Pareto():
            return stats.pareto(fitted, scale=model.minimum).logpdf(rows).sum()
        case mf.Categorical():
            return np.log(fitted[rows.astype(int)] / fitted.sum()).sum()
        case mf.Nonparametric():
            return stats.bernoulli(fitted).logpmf(rows <= model.quantiles).sum()


@pytest.mark.parametrize("case", cases(2, without=["mixed"]), ids=str)
def test_evidence_is_twice_the_log_ratio_of_the_highest_likelihoods(case):
    model, rows = case.model, case.rows(60)
    oracle = Exhaustive(model, rows, times=[60])
    before, after = oracle.fitted(60, 25)
    throughout = before if case.known else oracle.fitted(60, 0)[1]
    best = log_likelihood(model, rows[25:], after)
    ratio = (
        log_likelihood(model, rows[:25], before) + best - log_likelihood(model, rows, throughout)
    )

    assert oracle.evidence[oracle.changepoints == 25].sum() == pytest.approx(2 * ratio, rel=1e-10)
    for nudge in 1e-3 * np.vstack([np.eye(len(after)), -np.eye(len(after))]):
        assert log_likelihood(model, rows[25:], after * (1 + nudge)) < best


@pytest.mark.parametrize("case", cases(2), ids=str)
def test_decimals_and_long_doubles_agree_on_ordinary_data(case):
    given = (case.model, case.rows(12))
    expected = Exhaustive(*given, number=decimals).evidence
    np.testing.assert_allclose(Exhaustive(*given).evidence, expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("error", "shift"), [(1e-7, 0), (0, 1)])
def test_a_slightly_wrong_trace_is_caught(error, shift):
    rows = np.random.default_rng(0).normal(size=50)
    trace = mf.Detector(mf.Gaussian()).trace(rows)
    values, changepoints = trace.values.copy(), trace.changepoints.copy()
    values[30] *= 1 + error
    changepoints[30] += shift
    with pytest.raises(AssertionError):
        wrong = mf.Trace(values, changepoints, trace.names, [])
        Exhaustive(mf.Gaussian(), rows).check(wrong, [mf.Dense()])
