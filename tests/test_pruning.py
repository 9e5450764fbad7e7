"""Which candidates the exact strategies keep, and what `exact` promises."""

import numpy as np
import pytest
from scipy.optimize import linprog

import mdfocus as mf
from catalogue import BLOCK, EXACT_STRATEGIES, STRATEGIES, affordable, class_name
from oracle import Exhaustive, hull_vertices, score, walk

HULL_STRATEGIES = [mf.Incremental(), *EXACT_STRATEGIES[1:]]


def noise(count, size, seed=0):
    return np.random.default_rng(seed).normal(size=(count, size))


def kept(model, rows, *, compact=False, **settings):
    detector = mf.Detector(model, **settings)
    detector.update_many(rows)
    if compact:
        detector.compact()
    return detector.candidates.tolist()


@pytest.mark.parametrize("pruning", HULL_STRATEGIES, ids=repr)
@pytest.mark.parametrize("mean", [None, 0.0])
@pytest.mark.parametrize("size", range(1, 7))
def test_compact_leaves_the_vertices_that_scipy_finds(size, mean, pruning):
    rows = affordable(noise({5: 300, 6: 100}.get(size, 2000), size), pruning, size)
    vertices = hull_vertices(rows, range(1 if mean is None else 0, len(rows)))
    assert kept(mf.Gaussian(size, mean=mean), rows, pruning=pruning, compact=True) == sorted(
        vertices
    )


def test_a_hull_too_large_for_the_sweep_to_scan_is_scipys_too():
    rows = noise(700, 5)
    vertices = hull_vertices(rows, range(1, len(rows)))
    assert len(vertices) > 300
    assert kept(mf.Gaussian(5), rows, compact=True) == sorted(vertices)


@pytest.mark.parametrize("pruning", HULL_STRATEGIES, ids=repr)
def test_a_variance_is_hulled_on_the_sums_of_values_and_of_squares(pruning):
    rows = noise(1000, 1)
    vertices = hull_vertices(np.hstack([rows, rows**2]), range(2, 999))
    model = mf.MeanVariance(min_variance=0.1)
    assert kept(model, rows, pruning=pruning, compact=True) == sorted(vertices)


@pytest.mark.parametrize("pruning", HULL_STRATEGIES, ids=repr)
@pytest.mark.parametrize("size", [1, 2, 3])
def test_points_on_a_face_are_dropped(size, pruning):
    rows = np.random.default_rng(size).integers(0, 2, (600, size))
    points = walk(rows, kept(mf.Gaussian(size, sd=0.3), rows, pruning=pruning, compact=True))
    points = np.column_stack([points, np.ones(len(points))])
    for index, point in enumerate(points):
        others = np.delete(points, index, axis=0)
        mixture = linprog(np.zeros(len(others)), A_eq=others.T, b_eq=point)
        assert not mixture.success, f"{point[0]} lies in the hull of the other candidates"


@pytest.mark.parametrize("pruning", HULL_STRATEGIES, ids=repr)
def test_pruning_happens_without_being_asked(pruning):
    assert len(kept(mf.Gaussian(2), noise(50_000, 2), pruning=pruning)) < 10_000


def test_keep_all_keeps_all():
    assert kept(mf.Gaussian(2), noise(99, 2), pruning=mf.KeepAll(), compact=True) == [*range(1, 99)]


def test_changepoints_are_pending_until_enough_rows_follow():
    detector = mf.Detector(mf.Gaussian(), min_segment=4, pruning=mf.KeepAll())
    detector.update_many(noise(10, 1))
    assert detector.candidates.tolist() == [4, 5, 6]
    assert detector.pending.tolist() == [7, 8, 9]


# The paper's table of dyadic sets: the last member of each set of four or more, by n.
@pytest.mark.parametrize(
    ("count", "ends"), [(20, [16]), (24, [16, 20]), (25, [16, 24]), (30, [16, 24, 28])]
)
@pytest.mark.parametrize("seed", range(10))
def test_the_dyadic_sets_are_the_papers(count, ends, seed):
    rows = noise(count, 1, seed)
    expected = set(range(ends[-1] + 1, count))
    for start, end in zip([0, *ends], ends, strict=False):
        expected |= hull_vertices(rows, range(start + 1, end + 1))
    assert kept(mf.Gaussian(), rows, pruning=mf.Dyadic(q_min=2)) == sorted(expected)


@pytest.mark.parametrize("size", [1, 2])
def test_dyadic_blocks_start_at_the_dimension_plus_five(size):
    block = 2 ** (size + 5)
    model, rows = mf.Gaussian(size), noise(block + 1, size)
    assert kept(model, rows[:-1], pruning=mf.Dyadic()) == list(range(1, block))
    assert kept(model, rows, pruning=mf.Dyadic()) == sorted(
        hull_vertices(rows, range(1, block + 1))
    )


@pytest.mark.parametrize(("alpha", "beta"), [(2, 1), (1.5, 10)])
def test_quickhull_waits_until_the_candidates_outgrow_the_last_hull(alpha, beta):
    rows, limit, hulls = noise(1500, 2), None, 0
    detector = mf.Detector(mf.Gaussian(2), pruning=mf.Quickhull(alpha, beta))
    for row in rows:
        count = len(detector.candidates) + 1
        detector.update(row)
        pruned = len(detector.candidates) < count
        if detector.time > 100 and limit is not None:
            assert pruned == (count > limit)
        if pruned:
            limit, hulls = int(alpha * len(detector.candidates) + beta), hulls + 1
    assert hulls > 10


def test_the_default_block_grows_with_the_hull_as_far_as_max_memory_has_room():
    def block(dim, **settings):
        return mf.Detector(mf.Gaussian(dim), **settings).settings["pruning"].block

    assert [block(dim) for dim in range(3, 7)] == [4096, 32_768, 32_768, 32_768]
    assert block(6, pruning=mf.Incremental()) == 4096
    assert block(4, max_memory=3_000_000) == 4096 < block(4, max_memory=20_000_000) < 32_768
    small = mf.Detector(mf.Gaussian(4), max_memory=3_000_000)
    small.update_many(np.random.default_rng(0).normal(size=(50_000, 4)))
    assert small.time == 50_000


@pytest.mark.parametrize(
    ("model", "strategy"),
    [
        (mf.Gaussian(6), mf.Incremental),
        (mf.Gaussian(7), mf.Deferred),
        (mf.MeanVariance(3, min_variance=1), mf.Incremental),
        (mf.MeanVariance(4, min_variance=1), mf.Deferred),
        (mf.Categorical(7), mf.Incremental),
        (mf.Nonparametric(range(7)), mf.Deferred),
    ],
    ids=repr,
)
def test_the_default_is_a_hull_up_to_six_coordinates_and_starts_exact(model, strategy):
    detector = mf.Detector(model)
    assert isinstance(detector.settings["pruning"], strategy)
    assert detector.exact


@pytest.mark.parametrize("pruning", STRATEGIES, ids=class_name)
@pytest.mark.parametrize(
    ("statistics", "needs"),
    [
        ([mf.Sparse(1)], "columns"),
        ([mf.SumOfMaxima(), mf.Sparse(1)], "columns"),
        ([mf.Dense()], "hull"),
        ([mf.Sparse(1), mf.Sparse(2)], "hull"),
        ([mf.Thresholded(1.5, soft=True)], "hull"),
        ([mf.Thresholded(1.5)], "all"),
        ([mf.Sparse(1), mf.Thresholded(1.5)], "all"),
    ],
    ids=str,
)
def test_exact_says_whether_the_strategy_keeps_what_the_statistics_need(statistics, needs, pruning):
    keeps = {"KeepAll": ["columns", "hull", "all"], "Projected": ["columns"]}
    detector = mf.Detector(mf.Gaussian(3), statistics=statistics, pruning=pruning)
    assert detector.exact == (needs in keeps.get(class_name(pruning), ["columns", "hull"]))


def test_a_hard_threshold_can_peak_inside_the_hull():
    model, statistics = mf.Gaussian(2), [mf.Thresholded(1.5)]
    rows = noise(60, 2, seed=1091)
    changepoints, evidence = Exhaustive(model, rows, times=[60]).at(60)
    scores = score(statistics[0], evidence)
    on_hull = scores[np.isin(changepoints, list(hull_vertices(rows, changepoints)))].max()
    assert on_hull < 0.99 * scores.max()

    for pruning, value in [(mf.KeepAll(), scores.max()), (mf.Incremental(block=BLOCK), on_hull)]:
        detector = mf.Detector(model, statistics=statistics, pruning=pruning)
        detector.update_many(rows[:-1])
        detector.compact()
        detector.update(rows[-1])
        assert detector.statistic == pytest.approx(value, rel=1e-8)
        assert detector.exact == (value == scores.max())
