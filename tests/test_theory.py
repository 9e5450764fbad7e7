"""The analytic thresholds, delays and hull sizes, against exact sums and simulation."""

import math

import numpy as np
import pytest
from scipy import spatial, stats

import mdfocus as mf
from mdfocus import theory

STATISTICS = [
    mf.Dense(),
    mf.Sparse(1),
    mf.Sparse(2),
    mf.Thresholded(1.5),
    mf.Thresholded(1.5, soft=True),
]


def exact(statistics, threshold=None, dim=4, mean=0.0):
    model = mf.Gaussian(dim, mean=mean)
    return mf.Detector(model, statistics=statistics, threshold=threshold, pruning=mf.KeepAll())


def delays(detector, shift, before, runs=200, after=600):
    rng = np.random.default_rng(1)
    found = []
    for _ in range(runs):
        rows = rng.normal(size=(before + after, len(shift)))
        rows[before:] += shift
        detector.reset()
        found.append(detector.update_many(rows)[0].time - before)
    return np.array(found)


@pytest.mark.parametrize("alpha", [0.9, 0.05, 1e-6])
@pytest.mark.parametrize("dim", [1, 3, 100])
def test_the_union_over_all_times_and_changepoints_stays_below_alpha(dim, alpha):
    # The paper's proof starts at the second row. With a known mean the first can alarm too.
    times = np.arange(1, 500)
    for statistic, tail in [
        (mf.Dense(), lambda c: stats.chi2.sf(c, dim)),
        (mf.Sparse(1), lambda c: dim * stats.chi2.sf(c, 1)),
    ]:
        detector = exact([statistic], dim=dim)
        levels = [theory.anytime_threshold(detector, alpha, int(n))[0] for n in times]
        assert np.sum(times * tail(levels)) < alpha


def test_alpha_is_shared_among_the_statistics():
    together = theory.anytime_threshold(exact(STATISTICS), 0.05, 100)
    alone = [theory.anytime_threshold(exact([each]), 0.01, 100)[0] for each in STATISTICS]
    assert together == pytest.approx(alone)


def test_an_anytime_alarm_reports_the_theorys_threshold():
    detector = exact(STATISTICS[:2], mf.Anytime(0.05))
    (alarm,) = detector.update_many([[0.0] * 4] * 9 + [[50.0] * 4])
    assert alarm.threshold == theory.anytime_threshold(detector, 0.05, 10)[0]


@pytest.mark.parametrize("mean", [0.0, None])
@pytest.mark.parametrize("statistic", STATISTICS, ids=repr)
def test_anytime_thresholds_keep_their_false_alarm_probability(statistic, mean):
    detector = exact([statistic], mf.Anytime(0.3), mean=mean)
    alarmed = 0
    for rows in np.random.default_rng(2).normal(size=(300, 200, 4)):
        detector.reset()
        alarmed += bool(detector.update_many(rows))
    assert alarmed < 0.3 * 300


def test_arl_thresholds_keep_their_run_length():
    detector = exact(STATISTICS, theory.arl_threshold(exact(STATISTICS), 20))
    rows = np.random.default_rng(3).normal(size=(5000, 4))
    assert len(detector.update_many(rows)) < 5000 / 20


@pytest.mark.parametrize("shift", [[1.0, 0, 0, 0], [0.5, -0.5, 0.5, 0.5], [30.0, 0, 0, 0]], ids=str)
@pytest.mark.parametrize("statistic", [*STATISTICS, mf.SumOfMaxima()], ids=repr)
def test_delays_stay_within_their_bounds(statistic, shift):
    detector = exact([statistic], 40.0)
    found = delays(detector, shift, before=0)
    assert found.mean() <= theory.average_delay_bound(detector, shift)
    assert np.mean(found > theory.delay_bound(detector, shift, 0.05)) <= 0.05


def test_the_average_delay_bound_is_close_for_a_dense_change():
    detector, shift = exact([mf.Dense()], 100.0), [0.5] * 4
    assert delays(detector, shift, before=0).mean() > 0.85 * theory.average_delay_bound(
        detector, shift
    )


def test_delays_under_a_rising_threshold_stay_within_their_bound():
    detector, shift = exact([mf.Dense()], mf.Anytime(0.01)), [0.5] * 4
    bound = theory.delay_bound(detector, shift, 0.05, changepoint=100)
    assert np.mean(delays(detector, shift, before=100) > bound) <= 0.05
    with pytest.raises(ValueError, match="changepoint"):
        theory.delay_bound(detector, shift, 0.05)


def test_the_shift_is_in_the_datas_units():
    def bound(shift, **model):
        detector = mf.Detector(mf.Gaussian(2, mean=5.0, **model), threshold=30.0)
        return theory.average_delay_bound(detector, shift)

    assert bound([2.0, 3.0], sd=[2.0, 3.0]) == pytest.approx(bound(1.0))
    cov, shift = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1.0, -1.0])
    size = math.sqrt(shift @ np.linalg.solve(cov, shift))
    assert bound(shift, cov=cov) == pytest.approx(bound([size, 0.0]))


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        (mf.Poisson(rate=1.0), {}, "Gaussian"),
        (mf.Gaussian(), {}, "known"),
        (mf.Gaussian(mean=0.0), {"direction": "up"}, "direction"),
        (mf.Gaussian(mean=0.0), {"min_segment": 5}, "min_segment"),
        (mf.Gaussian(20, mean=0.0), {}, "exact"),
        (mf.Gaussian(mean=0.0), {"threshold": None}, "threshold"),
    ],
)
def test_delays_that_the_proofs_do_not_cover_are_refused(model, settings, cause):
    detector = mf.Detector(model, **{"threshold": 30.0, **settings})
    with pytest.raises(ValueError, match=cause):
        theory.average_delay_bound(detector, 1.0)
    with pytest.raises(ValueError, match=cause):
        theory.delay_bound(detector, 1.0, 0.05)


def test_thresholds_that_the_proofs_do_not_cover_are_refused():
    with pytest.raises(ValueError, match="Gaussian"):
        theory.arl_threshold(mf.Detector(mf.Poisson()), 1000)
    with pytest.raises(ValueError, match="SumOfMaxima"):
        theory.anytime_threshold(exact([mf.SumOfMaxima()]), 0.05, 10)
    with pytest.raises(ValueError, match="alpha"):
        theory.anytime_threshold(exact(STATISTICS), 1.5, 10)


@pytest.mark.parametrize("p", [1, 2, 3])
def test_expected_hull_sizes_match_random_walks(p):
    rng, n = np.random.default_rng(p), 60
    walks = rng.normal(size=(400, n, p)).cumsum(axis=1)
    hulls = [spatial.ConvexHull(np.column_stack([np.arange(n), walk])) for walk in walks]
    for sizes, expected in [
        ([len(hull.vertices) for hull in hulls], theory.expected_vertices(n, p)),
        ([len(hull.simplices) for hull in hulls], theory.expected_facets(n, p)),
    ]:
        assert abs(np.mean(sizes) - expected) < 3.5 * stats.sem(sizes)


def test_hull_sizes_take_a_whole_float_and_refuse_nonsense():
    assert theory.expected_vertices(1e12, 3) == theory.expected_vertices(10**12, 3)
    for n, p in [(0, 1), (-5, 1), (10, 0), (2.5, 1)]:
        with pytest.raises(ValueError, match=r"^[np] must"):
            theory.expected_facets(n, p)
