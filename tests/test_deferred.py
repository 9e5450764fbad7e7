"""Above six coordinates the default is exact while its candidates fit, and says when it is not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mdfocus as mf
from catalogue import cases, convex_statistics
from oracle import Exhaustive
from snapshot_format import is_hulling

# About 2,500 candidates of seven columns.
SMALL = mf.Deferred(memory=400_000)
NOISE = np.random.default_rng(0).normal(size=(6000, 7))


def wide(pruning=SMALL, **settings):
    return mf.Detector(mf.Gaussian(7), pruning=pruning, **settings)


@pytest.mark.parametrize("case", cases(8), ids=str)
def test_the_default_gives_the_exhaustive_values(case):
    statistics, rows = convex_statistics(case.model), case.rows(80)
    detector = mf.Detector(case.model, statistics=statistics)
    Exhaustive(case.model, rows).check(detector.trace(rows), statistics)
    assert detector.exact


@pytest.mark.parametrize(("dim", "length"), [(7, 100_000), (20, 38_000), (100, 8100)])
def test_the_default_keeps_as_many_rows_as_the_manual_says(dim, length):
    detector = mf.Detector(mf.Gaussian(dim))
    detector.update_many(np.random.default_rng(0).normal(size=(length, dim)))
    assert detector.exact
    assert_array_equal(detector.candidates, np.arange(1, length))


@pytest.mark.parametrize("settings", [{}, {"min_segment": 5}, {"missing": "skip"}], ids=str)
@pytest.mark.parametrize("mean", [None, 0.0])
def test_it_is_exact_until_the_very_row_at_which_a_candidate_is_dropped(mean, settings):
    rows = NOISE.copy()
    rows[::50, 0] = np.nan if "missing" in settings else 0
    detector, whole = (
        mf.Detector(mf.Gaussian(7, mean=mean), pruning=pruning, **settings)
        for pruning in (SMALL, mf.KeepAll())
    )
    assert detector.trace(rows[:2400]) == whole.trace(rows[:2400])
    while detector.exact:
        assert len(detector.candidates) == len(whole.candidates)
        assert detector.statistics() == whole.statistics()
        detector.update(rows[whole.time])
        whole.update(rows[whole.time])
    assert len(detector.candidates) < len(whole.candidates)


def test_a_restart_makes_it_exact_again():
    detector = wide(threshold=100)
    detector.update_many(NOISE)
    assert detector.update(np.full(7, 9.0))
    assert not detector.exact
    detector.update_many(NOISE[:2400])
    assert detector.exact


def test_a_batch_a_loop_and_a_restored_detector_agree_through_the_fall_back():
    batch, looped, values, seen = wide(), wide(), [], set()
    for row in NOISE:
        looped.update(row)
        values.append(looped.statistic)
        if looped.time % 300 == 0 or looped.time == 3530:  # the first hull starts at row 3,525
            snapshot, exact = looped.snapshot(), looped.exact
            looped = mf.Detector.restore(snapshot)
            assert looped.exact == exact
            seen.add((exact, is_hulling(snapshot)))
    assert seen >= {(True, False), (True, True), (False, False)}
    assert_array_equal(batch.trace(NOISE).values[:, 0], values)
    assert batch.snapshot() == looped.snapshot()


@pytest.mark.parametrize(("statistic", "shrinks"), [(mf.Dense(), False), (mf.Sparse(1), True)])
def test_compacting_never_costs_exactness(statistic, shrinks):
    detector = wide(statistics=[statistic])
    detector.update_many(NOISE[:2400])
    detector.compact()
    assert detector.exact
    assert (len(detector.candidates) < 2399) == shrinks


def test_the_default_falls_back_in_time_for_a_small_max_memory():
    detector = wide(None, max_memory=2_000_000)
    detector.update_many(np.random.default_rng(1).normal(size=(40_000, 7)))
    assert not detector.exact


def test_named_projections_do_not_wait_and_a_snapshot_keeps_them():
    detector = mf.Detector.restore(wide(mf.Projected()).snapshot())
    assert not detector.exact
    detector.update_many(NOISE[:2400])
    assert len(detector.candidates) < 2000


def test_a_table_is_warned_even_if_an_alarm_has_restarted_the_search():
    rows = np.random.default_rng(2).normal(size=(16_000, 100))
    rows[-100:] += 2
    options = {"model": "gaussian", "statistics": "dense", "threshold": 400}
    assert not any("exact" in text for text in mf.detect(rows[-3000:], **options).warnings)
    with pytest.warns(mf.DataWarning, match="no longer exact"):
        assert mf.detect(rows, **options).changepoints == [15_900]
