"""When alarms are raised, what they say, and what the detector does next."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdfocus as mf
from catalogue import BLOCK, Case, cases
from oracle import TOLERANCE, Exhaustive

# With a known mean of 0, the statistic is 0, 0, 4, 8 and then 12, exactly.
STEP = [0.0, 0.0, 2.0, 2.0, 2.0]
KNOWN = mf.Gaussian(mean=0)


def positions(alarms):
    return [(alarm.time, alarm.changepoint) for alarm in alarms]


def test_a_new_detector_has_seen_nothing():
    detector = mf.Detector(mf.Gaussian(2), statistics=[mf.Dense(), mf.Sparse(1)])
    assert (detector.time, detector.statistic, detector.changepoint) == (0, 0, None)
    assert detector.statistics() == {"dense": mf.Score(0, None), "sparse(1)": mf.Score(0, None)}
    assert len(detector.candidates) == 0


def test_without_a_threshold_there_is_no_alarm():
    detector = mf.Detector(KNOWN)
    assert detector.update_many([0, 0, 1e6]) == []
    assert (detector.threshold, detector.statistic, detector.changepoint) == (None, 1e12, 2)


@pytest.mark.parametrize(("threshold", "time"), [(4, 3), (math.nextafter(4, 5), 4)])
def test_a_value_at_the_threshold_alarms(threshold, time):
    assert mf.Detector(KNOWN, threshold=threshold).update_many(STEP)[0].time == time


def test_an_alarm_is_true_even_at_changepoint_zero():
    alarm = mf.Detector(KNOWN, threshold=4).update(3)
    assert alarm
    assert (alarm.time, alarm.changepoint, alarm.value, alarm.threshold) == (1, 0, 9, 4)


def test_the_restart_waits_for_the_row_after_the_alarm():
    detector = mf.Detector(KNOWN, threshold=7)
    (alarm,) = detector.update_many(STEP[:4])
    assert (detector.statistic, detector.changepoint) == (alarm.value, alarm.changepoint)
    assert detector.update(2) is None
    assert (detector.time, detector.statistic, detector.changepoint) == (5, 4, 4)
    assert detector.candidates.tolist() == [4]


def test_without_restart_every_row_above_the_threshold_alarms():
    alarms = mf.Detector(KNOWN, threshold=7, restart=False).update_many([*STEP, -4, 0, 9])
    assert positions(alarms) == [(4, 2), (5, 2), (6, 5), (7, 5), (8, 7)]


def test_a_skipped_row_never_alarms():
    detector = mf.Detector(KNOWN, threshold=7, restart=False, missing="skip")
    assert positions(detector.update_many([0, np.nan, 3, np.nan, 3])) == [(3, 2), (5, 2)]


@pytest.mark.parametrize("case", cases(1, 3), ids=str)
def test_each_alarm_is_the_first_crossing_since_the_restart_and_explains_itself(case):
    model, rows = case.model, np.tile(case.rows(160), (2, 1))
    rows[7::31] = np.nan
    threshold, start = 12.0 + 4 * case.coordinates, 0
    pruning = mf.Incremental(block=BLOCK)
    detector = mf.Detector(model, threshold=threshold, pruning=pruning, missing="skip")
    alarms = detector.update_many(rows)
    assert alarms
    for alarm in alarms:
        time, changepoint = alarm.time - start, alarm.changepoint - start
        oracle = Exhaustive(model, rows[start : alarm.time])
        values = oracle.values(mf.Dense())
        assert values[:-1].max(initial=0) < threshold <= values[-1]
        assert (alarm.statistic, alarm.threshold) == ("dense", threshold)
        assert_allclose([alarm.value, alarm.evidence.sum()], values[-1], **TOLERANCE)

        changepoints, evidence = oracle.at(time)
        (expected,) = evidence[changepoints == changepoint]
        # How evidence is shared among whitened columns is a matter of convention.
        found = alarm.evidence.sum() if case.family == "correlated" else alarm.evidence
        assert_allclose(found, expected, **TOLERANCE)
        assert_allclose([alarm.before, alarm.after], oracle.fitted(time, changepoint), **TOLERANCE)
        start = alarm.time
    assert mf.Detector(model, missing="skip").trace(rows[start:]).values.max(initial=0) < threshold


@pytest.mark.parametrize(
    "statistic", [*mf.adaptive(5), mf.Thresholded(1.3), mf.Thresholded(1.3, soft=True)], ids=repr
)
@pytest.mark.parametrize("family", ["gaussian", "poisson", "mean_variance"])
def test_the_search_for_an_alarm_misses_no_crossing(family, statistic):
    """It starts from the threshold and skips more than a trace does, so it is checked apart."""
    case = Case(family, 5, False)
    model, rows = case.model, case.rows(500)[:300]
    values = Exhaustive(model, rows).values(statistic)
    threshold = np.quantile(values, 0.7)
    detector = mf.Detector(
        model, statistics=[statistic], threshold=threshold, pruning=mf.KeepAll(), restart=False
    )
    alarms = detector.update_many(rows)
    assert_array_equal([alarm.time for alarm in alarms], np.flatnonzero(values >= threshold) + 1)
    assert_allclose([alarm.value for alarm in alarms], values[values >= threshold], **TOLERANCE)


def test_the_statistic_is_exact_below_the_threshold_too():
    case = Case("gaussian", 3, False)
    detector, values = mf.Detector(case.model, threshold=1e6), []
    for row in case.rows(200):
        detector.update(row)
        values.append(detector.statistic)
    assert_allclose(values, Exhaustive(case.model, case.rows(200)).values(mf.Dense()), **TOLERANCE)


@pytest.mark.parametrize(
    ("thresholds", "expected"), [([9, 8], ("dense", 13, 9)), ([20, 8], ("sparse(1)", 9, 8))]
)
def test_each_statistic_has_a_threshold_of_its_own(thresholds, expected):
    statistics = [mf.Dense(), mf.Sparse(1)]
    detector = mf.Detector(mf.Gaussian(2, mean=0), statistics=statistics, threshold=thresholds)
    alarm = detector.update([2, 3])
    assert (alarm.statistic, alarm.value, alarm.threshold) == expected
    assert detector.threshold == tuple(thresholds)
    assert detector.statistics() == {"dense": mf.Score(13, 0), "sparse(1)": mf.Score(9, 0)}


def test_one_number_is_the_threshold_of_every_statistic():
    detector = mf.Detector(mf.Gaussian(2), statistics=mf.adaptive(2), threshold=9)
    assert detector.threshold == (9, 9, 9)


def test_a_direction_ignores_the_other():
    rows = np.repeat([0, -2, 2], 10)
    up, down = (
        mf.Detector(KNOWN, threshold=19, direction=direction).update_many(rows)
        for direction in ("up", "down")
    )
    assert positions(down) == [(15, 10), (20, 15)]
    assert positions(up) == [(25, 20), (30, 25)]


@pytest.mark.parametrize("others", [[], [mf.Dense()]], ids=["alone", "sharing"])
def test_anytime_is_the_papers_bound_with_alpha_shared_among_the_statistics(others):
    rows = np.zeros((200, 4))
    rows[150:, 0] = 2
    statistics = [mf.Sparse(1), *others]
    detector = mf.Detector(
        mf.Gaussian(4, mean=0), statistics=statistics, threshold=mf.Anytime(0.01)
    )
    alarm = detector.update_many(rows)[0]

    times = np.arange(1, 201)
    bound = 2 * (4 * np.log(times) - np.log(0.01 / len(statistics))) + 2 * np.log(2 * 4)
    first = np.argmax(4 * (times - 150) >= bound)
    assert (alarm.time, alarm.changepoint, alarm.statistic) == (times[first], 150, "sparse(1)")
    assert alarm.threshold == pytest.approx(bound[first])
    assert detector.threshold == mf.Anytime(0.01)


def test_anytime_stays_quiet_on_noise():
    rows = np.random.default_rng(0).normal(size=(20_000, 2))
    assert mf.Detector(mf.Gaussian(2), threshold=mf.Anytime(0.01)).update_many(rows) == []
