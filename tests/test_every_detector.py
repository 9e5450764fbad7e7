"""One set of checks, over every model and every strategy."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdfocus as mf
from catalogue import STRATEGIES, affordable, cases, class_name, convex_statistics


@pytest.fixture(params=cases(2), ids=str)
def case(request):
    return request.param


@pytest.fixture(params=STRATEGIES, ids=class_name)
def pruning(request):
    return request.param


@pytest.fixture
def rows(case, pruning):
    """A stream with a few gaps, which is quiet for long enough to merge blocks and then alarms."""
    rows = case.rows(len(affordable(range(300), pruning, case.coordinates)))
    rows[5::37] = np.nan
    return rows


@pytest.fixture
def new(case, pruning):
    statistics = convex_statistics(case.model)
    settings = {"threshold": 28, "min_segment": 3, "missing": "skip"}
    return lambda: mf.Detector(case.model, statistics=statistics, pruning=pruning, **settings)


def state(detector):
    return detector.time, detector.statistics(), [*detector.candidates], [*detector.pending]


def test_a_batch_equals_a_loop(new, rows, capfd):
    looped, batched, traced = new(), new(), new()
    trace, alarms = traced.trace(rows), []
    for row, values, changepoints in zip(rows, trace.values, trace.changepoints, strict=True):
        if alarm := looped.update(row):
            alarms.append(alarm)
        scores = looped.statistics()
        assert list(scores) == trace.names
        assert [score.value for score in scores.values()] == values.tolist()
        found = [score.changepoint for score in scores.values()]
        assert found == [None if c == -1 else c for c in changepoints]
        assert mf.Score(looped.statistic, looped.changepoint) == scores[trace.names[0]]
    pieces = np.split(rows, [0, 1, 17, 18, 100])
    assert [alarm for piece in pieces for alarm in batched.update_many(piece)] == alarms
    assert trace.alarms == alarms
    assert alarms
    assert state(looped) == state(batched) == state(traced)
    assert capfd.readouterr() == ("", "")


def test_a_detector_restored_at_every_row_goes_on_as_the_original(new, rows):
    original, restored = new(), new()
    for row in rows:
        restored = mf.Detector.restore(restored.snapshot())
        assert state(restored) == state(original)
        assert restored.update(row) == original.update(row)
    assert restored.snapshot() == original.snapshot()


@pytest.mark.parametrize(
    "clone",
    [copy.copy, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))],
    ids=["copy", "deepcopy", "pickle"],
)
def test_a_clone_is_independent_and_goes_on_as_the_original(new, rows, clone):
    original = new()
    original.update_many(rows[:66])
    twin = clone(original)
    expected = original.trace(rows[66:])
    assert twin.time == 66
    assert twin.trace(rows[66:]) == expected
    assert (twin.model, twin.settings) == (original.model, original.settings)


def test_a_refused_row_leaves_no_trace(new, rows):
    detector, undisturbed = new(), new()
    bad = rows[0].copy()
    bad[-1] = np.inf
    for piece in np.array_split(rows, 7):
        before = detector.snapshot()
        with pytest.raises(ValueError):
            detector.update(bad)
        for method in (detector.update_many, detector.trace):
            with pytest.raises(ValueError):
                method(np.vstack([piece, bad]))
        assert detector.snapshot() == before
        assert detector.trace(piece) == undisturbed.trace(piece)


def test_reset_and_the_settings_both_give_a_new_detector(new, rows):
    used = new()
    expected = used.trace(rows)
    rebuilt = mf.Detector(used.model, **used.settings)
    used.reset()
    assert used.snapshot() == rebuilt.snapshot() == new().snapshot()
    assert used.trace(rows) == rebuilt.trace(rows) == expected


def test_compacting_changes_no_exact_value(new, rows):
    compacted, plain = new(), new()
    exact = slice(None) if plain.exact else [name == "sparse(1)" for name in plain.statistics()]
    for piece in np.array_split(rows[:90], 4):
        found, expected = compacted.trace(piece), plain.trace(piece)
        assert_allclose(found.values[:, exact], expected.values[:, exact], rtol=1e-10, atol=1e-12)
        before = compacted.candidates
        compacted.compact()
        assert_array_equal(np.intersect1d(before, compacted.candidates), compacted.candidates)


def test_an_alarm_names_a_position_that_was_announced(new, rows):
    detector = new()
    for row in rows:
        announced = {*detector.candidates, *detector.pending, detector.time}
        if alarm := detector.update(row):
            assert alarm.changepoint in announced
