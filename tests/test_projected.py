"""How far the approximate strategy may be from the exact value."""

import numpy as np
import pytest

import mdfocus as mf
from catalogue import BLOCK, Case, cases, convex_statistics
from exactness import assert_exact
from oracle import Exhaustive, hull_vertices, score

BY_COLUMN = [mf.Sparse(1), mf.SumOfMaxima()]

# Their columns or classes make one component, which no group can hold whole.
JOINT = ["correlated", "categorical", "covariance", "regression"]


@pytest.mark.parametrize(
    ("pruning", "groups"),
    [
        (mf.Projected(block=BLOCK), [[0, 1], [2, 3], [4, 5], [6]]),
        (mf.Projected(3, block=BLOCK), [[0, 1, 2], [3, 4, 5], [6]]),
        (mf.Projected(groups=(chosen := [[0, 6], [1, 3, 5], [2, 4, 6]]), block=BLOCK), chosen),
    ],
    ids=["pairs", "triples", "chosen"],
)
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "exponential", "poisson"])
def test_values_lie_between_the_groups_hulls_and_the_exact_value(family, known, pruning, groups):
    case = Case(family, 7, known)
    model, rows = case.model, case.rows(1000)[:650]
    statistics = [mf.Dense(), mf.Sparse(3), mf.Thresholded(1.3, soft=True)]
    detector = mf.Detector(model, statistics=statistics, pruning=pruning)
    values = detector.trace(rows).values
    assert len(detector.candidates) < len(rows) - 100

    oracle = Exhaustive(model, rows, times=range(30, 651, 20))
    for time in oracle.steps:
        changepoints, evidence = oracle.at(time)
        vertices = set().union(*(hull_vertices(rows[:, group], changepoints) for group in groups))
        for statistic, value in zip(statistics, values[time - 1], strict=True):
            scores = score(statistic, evidence)
            lowest = scores[np.isin(changepoints, list(vertices))].max()
            assert lowest * (1 - 1e-8) <= value <= scores.max() * (1 + 1e-8)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("case", cases(7, without=JOINT), ids=str)
def test_statistics_of_single_columns_are_exact(case, size):
    pruning, rows = mf.Projected(size, block=BLOCK), case.rows(200)
    detector = mf.Detector(case.model, statistics=BY_COLUMN, pruning=pruning)
    assert detector.exact
    Exhaustive(case.model, rows).check(detector.trace(rows), BY_COLUMN)


@pytest.mark.parametrize("case", cases(9), ids=str)
def test_no_model_is_ever_above_the_exact_value_or_below_it_while_claiming_exactness(case):
    model, rows = case.model, case.rows(200)
    oracle = Exhaustive(model, rows)
    for statistic in convex_statistics(model):
        detector = mf.Detector(model, statistics=[statistic], pruning=mf.Projected(block=BLOCK))
        trace = detector.trace(rows)
        assert (trace.values[:, 0] <= oracle.values(statistic) * (1 + 1e-8) + 1e-10).all()
        if detector.exact:
            oracle.check(trace, [statistic])


def test_one_group_of_all_the_columns_is_exact():
    case = Case("gaussian", 3, False)
    assert_exact(case.model, case.rows(300), [mf.Projected(3, block=BLOCK)])


def test_the_newest_block_is_kept_whole_at_every_step():
    detector = mf.Detector(mf.Gaussian(8), pruning=mf.Projected(block=32))
    for row in np.random.default_rng(0).normal(size=(600, 8)):
        detector.update(row)
        if detector.time % 150 == 0:
            detector.compact()
        assert set(range(max(detector.time - 32, 1), detector.time)) <= set(detector.candidates)


def test_memory_grows_far_more_slowly_than_the_stream():
    rng = np.random.default_rng(0)
    detector = mf.Detector(mf.Gaussian(10), pruning=mf.Projected())
    detector.update_many(rng.normal(size=(20_000, 10)))
    early = detector.memory
    detector.update_many(rng.normal(size=(180_000, 10)))
    assert detector.memory < 2.5 * early
