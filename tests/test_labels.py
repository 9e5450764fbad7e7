"""Alarms get the labels of their rows, however the stream is cut and wherever it is resumed."""

import datetime
import decimal
import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mdfocus._native import Detector, Gaussian, Incremental, KeepAll, SnapshotError
from mdfocus._streams.series import Series

COUNT = 1500
NUMBERS = np.arange(COUNT) * 7 + 3
NANOSECONDS = np.datetime64("2024-03-01T00:00:00", "ns") + NUMBERS * 1_000_000_001
TEXT = [f"é{number}" for number in NUMBERS]
LABELS = {
    "list": TEXT,
    "range": range(5, 5 + COUNT),
    "huge integers": [2**63 + row for row in range(COUNT)],
    "numpy integers": NUMBERS,
    "numpy floats": NUMBERS / 3,
    "numpy text": np.array(TEXT),
    "arrow text": pa.array(TEXT),
    "arrow chunks": pa.chunked_array([TEXT[:700], TEXT[700:]]),
    "arrow nulls": pa.array(NUMBERS, mask=NUMBERS % 2 == 0),
}
# Only tables and river have these, and neither takes snapshots.
TIMES = {
    "numpy nanoseconds": NANOSECONDS,
    "numpy durations": NUMBERS.astype("m8[ms]"),
    "arrow nanoseconds": pa.array(NANOSECONDS),
    "arrow zoned": pa.array(NUMBERS, pa.timestamp("s", "Asia/Tokyo")),
    "arrow dates": pa.array(NUMBERS.astype("M8[D]")),
    "pandas index": pd.DatetimeIndex(NANOSECONDS),
    "times of day": [datetime.time(row // 3600, row // 60 % 60, row % 60) for row in range(COUNT)],
    "durations": [datetime.timedelta(seconds=row / 4) for row in range(COUNT)],
    "decimals": [decimal.Decimal(row) / 8 for row in range(COUNT)],
}


def stream():
    """Shifts small enough that an alarm comes long after its changepoint."""
    rows = np.random.default_rng(1).normal(size=(COUNT, 2))
    rows[400:900] += 0.4
    rows[1300:] += 3.0
    return rows


def detector(model=None, **settings):
    settings = {"threshold": 30.0, "pruning": Incremental(block=32)} | settings
    return Detector(model or Gaussian(2), **settings)


def feed(labelled, rows, labels, sizes, resume=False):
    alarms, start = [], 0
    for size in itertools.cycle(sizes):
        alarms += labelled.update_many(rows[start : start + size], labels[start : start + size])
        if resume:
            labelled = Series.restore(labelled.snapshot())
        start += size
        if start >= len(rows):
            return alarms


def by_definition(alarms, labels):
    labels = labels.to_pylist() if hasattr(labels, "to_pylist") else labels
    return [(alarm, labels[alarm.time - 1], labels[alarm.changepoint]) for alarm in alarms]


@pytest.mark.parametrize(
    ("kind", "resume"), [*itertools.product(LABELS, [False, True]), *((it, False) for it in TIMES)]
)
def test_every_kind_of_label_comes_back(kind, resume):
    labels = (LABELS | TIMES)[kind]
    expected = by_definition(detector().update_many(stream()), labels)
    assert max(alarm.time - alarm.changepoint for alarm, _, _ in expected) > 70
    assert feed(Series(detector()), stream(), labels, [70, 3], resume) == expected


@pytest.mark.parametrize("sizes", [[1], [65], [COUNT], [1, 200, 0, 64, 5]], ids=str)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"min_segment": 90},
        {"restart": False},
        {"pruning": KeepAll()},
        {"model": Gaussian(2, mean=0.3)},
        {"model": Gaussian(2, mean=0.3), "missing": "skip"},
        {"missing": "skip", "min_segment": 5},
    ],
    ids=str,
)
def test_the_cut_into_batches_does_not_matter(settings, sizes):
    rows = stream()
    if "missing" in settings:
        rows[np.random.default_rng(2).random(COUNT) < 0.4, 0] = np.nan
        rows[:3] = np.nan
    expected = by_definition(detector(**settings).update_many(rows), TEXT)
    assert expected
    assert feed(Series(detector(**settings)), rows, TEXT, sizes) == expected


@pytest.mark.parametrize("size", [1, 100])
def test_only_the_candidates_keep_their_labels(size):
    labelled = Series(detector(threshold=None, min_segment=4))
    feed(labelled, stream(), TEXT, [size])
    stored = {*labelled.detector.candidates, *labelled.detector.pending} - {COUNT}
    assert len(stored) < COUNT / 4
    assert labelled.labels() == {position: TEXT[position] for position in stored}


@pytest.mark.parametrize("size", [1, 100])
def test_memory_does_not_follow_the_stream(size):
    rows = np.random.default_rng(3).normal(size=(20_000, 1))
    labelled = Series(detector(Gaussian(1), threshold=None))
    tracemalloc.start()
    feed(labelled, rows, np.arange(len(rows)), [size])
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 5 * len(rows)


def test_the_caller_may_reuse_its_array():
    labelled, labels = Series(detector()), NUMBERS[:100].copy()
    labelled.update_many(stream()[:100], labels)
    labels[:] = -1
    assert min(labelled.labels().values()) >= 0


def test_rows_seen_before_labelling_began_have_no_label():
    used = detector()
    used.update_many(stream()[:1000])
    first = Series(used).update_many(stream()[1000:], TEXT[1000:])[0]
    assert first.alarm.changepoint < 1000
    assert (first.time, first.changepoint) == (TEXT[first.alarm.time - 1], None)


@pytest.mark.parametrize("size", [2, 100])
def test_a_refused_batch_leaves_no_trace(size):
    labelled = Series(detector())
    labelled.update_many(stream()[:100], TEXT[:100])
    before = labelled.snapshot()
    with pytest.raises(ValueError, match="inf"):
        labelled.update_many(np.full((size, 2), np.inf), TEXT[:size])
    with pytest.raises(ValueError, match=f"1 labels for {size} rows"):
        labelled.update_many(np.zeros((size, 2)), TEXT[:1])
    assert labelled.snapshot() == before


def test_a_batch_that_stops_part_way_keeps_its_alarms_and_labels():
    rows = np.random.default_rng(4).normal(size=(100_000, 2))
    rows[50:] += 5.0
    labelled = Series(detector(threshold=60.0, pruning=KeepAll(), max_memory=200_000))
    with pytest.raises(MemoryError) as caught:
        labelled.update_many(rows, -np.arange(len(rows)))
    (found,) = caught.value.alarms
    assert (found.time, found.changepoint) == (1 - found.alarm.time, -50)
    kept = labelled.labels()
    assert len(kept) > 100
    assert all(label == -position for position, label in kept.items())


@pytest.mark.parametrize("kind", ["list", "numpy integers", "numpy floats"])
def test_damaged_bytes_are_refused(kind):
    labelled = Series(detector())
    labelled.update_many(stream()[:10], LABELS[kind][:10])
    data = labelled.snapshot()
    for length in range(len(data)):
        with pytest.raises(SnapshotError):
            Series.restore(data[:length])
    with pytest.raises(SnapshotError, match="damaged"):
        Series.restore(data[:-1] + bytes([data[-1] ^ 1]))
    with pytest.raises(SnapshotError, match="version 2"):
        Series.restore(data[:4] + b"\x02" + data[5:])
