"""The limits in docs/guarantees.md: sound answers up to each, and a clear refusal past it."""

from decimal import localcontext
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdfocus as mf
from catalogue import BLOCK, convex_statistics
from densities import decimals
from exactness import assert_exact


def gaussian(dim=1, **settings):
    return mf.Detector(mf.Gaussian(dim), **settings)


def statistics(count):
    return [mf.Thresholded(a + 1) for a in range(count)]


LIMITS = {
    "columns": (gaussian, 100_000, 10**9, "100000"),
    "coordinates": (lambda dim: mf.MeanVariance(dim, min_variance=1), 50_000, 10**9, "100000"),
    "classes": (mf.Categorical, 100_000, 10**9, "100000"),
    "sweep": (lambda dim: gaussian(dim, pruning=mf.Incremental()), 10, 50, "KeepAll.*Projected"),
    "quickhull": (lambda dim: gaussian(dim, pruning=mf.Quickhull()), 8, 50, "KeepAll.*Projected"),
    "dyadic": (lambda dim: gaussian(dim, pruning=mf.Dyadic()), 8, 50, "KeepAll.*Projected"),
    "group": (mf.Projected, 10, 50, "1 to 10"),
    "statistics": (lambda count: gaussian(statistics=statistics(count)), 1024, 10_000, "1024"),
    "min_segment": (lambda rows: gaussian(min_segment=rows), 2**40, 2**63, r"2\^40"),
    "bets": (
        lambda count: mf.EDetector.bernoulli(0.5, arl=10, bets=np.linspace(1, 2, count)),
        100_000,
        10**6,
        "100000",
    ),
}


@pytest.mark.parametrize(("build", "limit", "far", "words"), LIMITS.values(), ids=LIMITS)
def test_a_size_is_taken_up_to_its_limit_and_no_further(build, limit, far, words):
    build(limit)
    for size in (limit + 1, far):
        with pytest.raises(ValueError, match=words):
            build(size)


def test_a_covariance_has_a_limit_of_its_own():
    with pytest.raises(ValueError, match="at most 2000 columns"):
        mf.Gaussian(2001, cov=np.eye(2001))


def test_the_widest_model_finds_its_column():
    rows = np.zeros((5, 100_000))
    rows[4, 77_777] = 10
    [alarm] = gaussian(100_000, threshold=50).update_many(rows)
    assert (alarm.changepoint, alarm.evidence.argmax()) == (4, 77_777)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (mf.Gaussian(), 1e100),
        (mf.Gaussian(sd=2.0**-100), 1e100 * 2.0**-100),
        (mf.MeanVariance(min_variance=1), 1e100),
        (mf.Exponential(), 1e100),
        (mf.Poisson(), 2.0**53),
    ],
    ids=repr,
)
def test_a_value_is_taken_up_to_its_limit_and_no_further(model, limit):
    detector = mf.Detector(model)
    detector.update_many([1, 2, 1, limit])
    assert 100 < detector.statistic < np.inf
    for value in (np.nextafter(limit, np.inf), 1e300):
        with pytest.raises(ValueError, match=r"row 0, column 0: got .* expected"):
            detector.update(value)


def corners():
    """Models with their parameters at the limits, and the least and the most value of each."""
    ends, known = [1e-100, 1, 1e100], [None, 1e-100, 1e100]
    for scale in ends:
        most, root = 1e100 * min(scale, 1), 1e100 * min(scale, 1) ** 0.5
        for mean in (None, -1):
            yield mf.Gaussian(2, sd=scale, mean=mean and -most), 1e-300, most
            yield mf.MeanVariance(2, min_variance=scale, mean=mean and -root), 1e-300, root
    for rate in (None, 1e-100, 2**53):
        yield mf.Poisson(2, rate=rate), 0, 2**53
    for trials, prob in product([1, 2**53], [None, 1e-100, 1 - 2**-53]):
        yield mf.Binomial(2, trials=trials, prob=prob), 0, trials
    for shape, scale in product([1e-15, 1e15], known):
        yield mf.Gamma(2, shape=shape, scale=scale), 1e-149, 1e100
    for rate in known:
        yield mf.Exponential(2, rate=rate), 1e-149, 1e100
        yield mf.Pareto(2, minimum=1e-100, shape=rate), 2e-100, 1e100


@pytest.mark.parametrize(("model", "least", "most"), list(corners()), ids=repr)
def test_extreme_values_and_parameters_give_finite_results(model, least, most):
    rng = np.random.default_rng(0)
    for run, together in product([1, 7, 40], [[mf.Dense()], convex_statistics(model)]):
        rows = rng.choice([float(least), float(most)], (100, 2)).repeat(run, axis=0)[:100]
        settings = {"threshold": 10, "restart": False, "pruning": mf.Incremental(block=BLOCK)}
        detector = mf.Detector(model, statistics=together, **settings)
        trace = detector.trace(rows)
        assert np.isfinite(trace.values).all() and (trace.values >= 0).all()
        for alarm in trace.alarms:
            assert np.isfinite([*alarm.evidence, *alarm.before, *alarm.after]).all()
        assert mf.Detector.restore(detector.snapshot()).statistics() == detector.statistics()


@pytest.mark.parametrize("spike", [1e6, 1e9, 1e12, 1e16, 1e20])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_spike_that_gives_no_evidence_hides_nothing(dim, spike):
    rows = np.random.default_rng(dim).normal(size=(200, dim))
    rows[10] = -spike
    rules = {"times": range(20, 201, 10), "number": decimals, "direction": "up"}
    # The exhaustive search squares the spike.
    with localcontext() as context:
        context.prec = 70
        assert_exact(mf.Gaussian(dim, mean=0), rows, **rules)


def test_a_segments_sum_is_resolved_to_1e_30_of_the_total():
    rng = np.random.default_rng(0)
    past = rng.exponential(size=10_000)
    total = past.sum()
    for share in (1e-10, 1e-15, 1e-20, 1e-25):
        recent = share * total * rng.uniform(1, 2, 5)
        detector = mf.Detector(mf.Exponential(rate=1), threshold=50, min_segment=5, restart=False)
        alarm = detector.update_many(np.concatenate([past, recent]))[-1]
        assert alarm.changepoint == len(past)
        assert_allclose(5 / alarm.after, recent.sum(), rtol=1e-15, atol=1e-30 * total)


@pytest.mark.parametrize("seed", range(20))
def test_a_scale_may_step_through_ten_powers_of_ten(seed):
    rng = np.random.default_rng(seed)
    scales = rng.choice([1, 1e2, 1e5, 1e10], (8, 2)).repeat(25, axis=0)
    for model, rows in [
        (mf.Exponential(2), scales * rng.exponential(size=scales.shape)),
        (mf.MeanVariance(2, min_variance=1e-3), scales**0.5 * rng.normal(size=scales.shape)),
    ]:
        pruned, whole = (
            mf.Detector(model, pruning=pruning).trace(rows).values
            for pruning in (mf.Incremental(block=32), mf.KeepAll())
        )
        assert_allclose(pruned, whole, rtol=1e-8)
