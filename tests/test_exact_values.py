"""Every exact strategy equals the exhaustive search, at every step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdfocus as mf
from catalogue import BLOCK, EXACT_STRATEGIES, Case, cases, convex_statistics
from exactness import assert_exact
from oracle import Exhaustive

HULLED = [case for case in cases(1, 2, 3, 4, 5, 6) if case.coordinates <= 6]
WITHOUT_DIRECTION = ["correlated", "mean_variance", "categorical", "covariance", "regression"]
HARD = mf.Thresholded(1.2345)


@pytest.mark.parametrize("case", HULLED, ids=str)
def test_every_model_statistic_and_strategy(case):
    model, rows = case.model, case.rows(280)
    oracle = assert_exact(model, rows, coordinates=case.coordinates)
    alone = [(statistic, mf.Incremental(block=BLOCK)) for statistic in convex_statistics(model)]
    if case.family != "correlated":
        alone.append((HARD, mf.KeepAll()))
    for statistic, pruning in alone:
        trace = mf.Detector(model, statistics=[statistic], pruning=pruning).trace(rows)
        oracle.check(trace, [statistic])


@pytest.mark.parametrize(
    "case", [*cases(11), *(Case("mean_variance", p, True) for p in (4, 5, 6))], ids=str
)
def test_keeping_all_is_exact_beyond_six_coordinates(case):
    assert_exact(case.model, case.rows(150), [mf.KeepAll()])


@pytest.mark.parametrize("known", [False, True])
def test_the_adaptive_statistics_in_a_hundred_columns(known):
    case, statistics = Case("gaussian", 100, known), [*mf.adaptive(100), HARD]
    detector = mf.Detector(case.model, statistics=statistics, pruning=mf.KeepAll())
    Exhaustive(case.model, case.rows(150)).check(detector.trace(case.rows(150)), statistics)


@pytest.mark.parametrize("size", range(1, 7))
def test_blocks_that_merge_over_several_levels(size):
    case = Case("gaussian", size, known=size % 2 == 0)
    strategies = EXACT_STRATEGIES if size <= 3 else EXACT_STRATEGIES[:2]
    assert_exact(case.model, case.rows(1200), strategies)


@pytest.mark.parametrize("size", range(1, 7))
def test_the_default_strategy_on_a_long_quiet_stream(size):
    rows = np.random.default_rng(size).normal(size=(70_000 if size <= 4 else 40_000, size))
    times = np.linspace(4000, len(rows), 12).astype(int)
    assert_exact(mf.Gaussian(size), rows, [None], times=times)


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("case", cases(1, 3, without=WITHOUT_DIRECTION), ids=str)
def test_a_column_that_moved_the_other_way_gives_no_evidence(case, direction):
    assert_exact(case.model, case.rows(150), direction=direction)


@pytest.mark.parametrize("min_segment", [1, 3, 25])
@pytest.mark.parametrize("case", cases(2), ids=str)
def test_both_segments_have_their_minimum_length(case, min_segment):
    assert_exact(case.model, case.rows(150), coordinates=case.coordinates, min_segment=min_segment)


@pytest.mark.parametrize("case", cases(2), ids=str)
def test_skipped_rows_count_in_positions_and_in_nothing_else(case):
    rows = case.rows(200)
    rows[np.random.default_rng(0).random(rows.shape) < 0.1] = np.nan
    rows[:3] = rows[110:140] = np.nan
    assert_exact(case.model, rows, coordinates=case.coordinates, min_segment=2)


@pytest.mark.parametrize("held", [{"mean": [2, -4]}, {"variance": [2.25, 9]}], ids=str)
def test_a_mean_or_a_variance_may_be_known_alone(held):
    rows = Case("mean_variance", 2, False).rows(200)
    assert_exact(mf.MeanVariance(2, min_variance=0.2, **held), rows, coordinates=4)


@pytest.mark.parametrize("known", [False, True])
def test_a_mixture_of_parts_with_several_coordinates(known):
    parts = [Case("mean_variance", 1, known), Case("categorical", 2, True), Case("gamma", 1, known)]
    rows = np.hstack([part.rows(200) for part in parts])
    assert_exact(mf.Mixed([part.model for part in parts]), rows, coordinates=5)


def test_a_mixture_with_parts_that_enclose_their_own_runs():
    names = ["regression", "mean_variance", "covariance", "regression"]
    parts = [Case(name, 2, name == "mean_variance") for name in names]
    rows = np.hstack([np.roll(part.rows(200), 30 * at, axis=0) for at, part in enumerate(parts)])
    assert_exact(mf.Mixed([part.model for part in parts]), rows, [None])


def test_nested_mixtures_with_cut_points():
    parts = [Case("nonparametric", 2, False), Case("poisson", 1, True), Case("pareto", 1, False)]
    first, *rest = (part.model for part in parts)
    rows = np.hstack([part.rows(200) for part in parts])
    assert_exact(mf.Mixed([first, mf.Mixed(rest)]), rows, coordinates=4)


@settings(max_examples=60)
@given(
    rows=st.integers(1, 3).flatmap(
        lambda p: st.lists(st.tuples(*[st.integers(0, 2)] * p), min_size=20, max_size=90)
    ),
    family=st.sampled_from([mf.Gaussian, mf.Poisson, lambda p: mf.Binomial(p, trials=2)]),
    min_segment=st.integers(1, 4),
    direction=st.sampled_from(["both", "up", "down"]),
)
def test_any_short_stream_of_small_integers(rows, family, min_segment, direction):
    assert_exact(family(len(rows[0])), np.array(rows), min_segment=min_segment, direction=direction)
