"""A detector that would outgrow `max_memory` stops, and loses nothing."""

import numpy as np
import pytest

import mdfocus as mf
from catalogue import STRATEGIES, class_name

LIMIT = 100_000
# Every point of a smooth trend is a vertex, so no strategy can drop one.
TREND = np.linspace(0, 1, 50_000)


@pytest.mark.parametrize("pruning", [None, *STRATEGIES], ids=class_name)
@pytest.mark.parametrize("method", ["update_many", "trace"])
def test_the_limit_stops_a_batch_with_the_state_intact(pruning, method):
    detector = mf.Detector(mf.Gaussian(), pruning=pruning, max_memory=LIMIT)
    with pytest.raises(MemoryError, match="max_memory"):
        getattr(detector, method)(TREND)
    assert 100 < detector.time < len(TREND)
    assert detector.memory <= 1.05 * LIMIT

    unlimited = mf.Detector(mf.Gaussian(), pruning=pruning)
    unlimited.update_many(TREND[: detector.time])
    assert detector.statistics() == unlimited.statistics()

    before = detector.snapshot()
    with pytest.raises(MemoryError):
        detector.update(TREND[detector.time])
    assert detector.snapshot() == before
    assert mf.Detector.restore(before).statistics() == detector.statistics()


def test_alarms_before_the_stop_travel_with_the_error():
    detector = mf.Detector(mf.Gaussian(mean=0), threshold=1e5, max_memory=LIMIT)
    with pytest.raises(MemoryError) as stop:
        detector.update_many(np.concatenate([[0, 1e3, 0, 1e3], TREND]))
    assert [alarm.time for alarm in stop.value.alarms] == [2, 4]


def test_the_remedies_work():
    rows = np.random.default_rng(0).normal(size=(10_000, 3))
    detector = mf.Detector(mf.Gaussian(3), max_memory=LIMIT)
    with pytest.raises(MemoryError):
        detector.update_many(rows)
    stopped = detector.time
    detector.compact()
    detector.update_many(rows[stopped : stopped + 100])
    assert detector.time == stopped + 100
    detector.reset()
    assert detector.memory < 4096


def test_memory_counts_at_least_the_points_that_are_stored():
    detector = mf.Detector(mf.Gaussian(20), pruning=mf.KeepAll())
    detector.update_many(np.zeros((1000, 20)))
    assert 1 <= detector.memory / (999 * 21 * 8) < 6
