"""Snapshots taken in the middle of hull work, with blocks of thousands of rows."""

import numpy as np
import pytest

import mdfocus as mf
from snapshot_format import decode, encode
from write_fixtures import CHECKPOINTED


@pytest.mark.parametrize("size", [1, 3, 5, 10])
def test_unfinished_hull_work_is_resumed(size):
    rows = np.random.default_rng(size).normal(size=(10_000, size))
    pruning = mf.Projected() if size > 6 else mf.Incremental()
    original, restored = (mf.Detector(mf.Gaussian(size), pruning=pruning) for _ in range(2))
    for piece in np.split(rows, [1, 4096, 4097, 4098, 4100, 4130, 4500, 6000, 8200]):
        restored = mf.Detector.restore(restored.snapshot())
        assert restored.trace(piece) == original.trace(piece)
        assert restored.candidates.tolist() == original.candidates.tolist()
    assert len(restored.candidates) < len(rows) - 2000


def test_a_hull_that_now_takes_fewer_slices_is_not_finished_by_a_restore():
    """Time labels are stored by candidate, so the candidates must come back as they were."""
    rows = np.random.default_rng(0).normal(size=(4101, 2))
    original = mf.Detector(mf.Gaussian(2))
    original.update_many(rows[:4100])
    record = decode(original.snapshot())
    record["memo"][1]["slices"] = 4000
    restored = mf.Detector.restore(encode(record))
    assert restored.candidates.tolist() == original.candidates.tolist()
    assert restored.trace(rows[4100:]) == original.trace(rows[4100:])
    assert len(restored.candidates) < 500 < len(original.candidates)


def checkpoint_place(snapshot):
    name, memo = decode(snapshot)["memo"]
    if name != "MergingFrom":
        return None
    return "in a sweep" if memo["sweep"][0] == "present" else "between groups"


@pytest.mark.parametrize(
    ("model", "pruning", "first", "place"),
    [
        (mf.Gaussian(6), mf.Incremental(block=2048), 2048, "in a sweep"),
        (mf.Exponential(6), mf.Incremental(block=2048), 2048, "in a sweep"),
        (mf.Gaussian(12), mf.Projected(size=6, block=1500), 3000, "in a sweep"),
        (mf.Gaussian(20), mf.Projected(block=1500), 3000, "between groups"),
    ],
    ids=repr,
)
def test_a_merge_restored_again_and_again_ends_as_the_original(model, pruning, first, place):
    rows = np.random.default_rng(0).exponential(size=(first + 600, model.dim))
    if place == "between groups":
        # The hull of a path that repeats saves no checkpoint of its own.
        rows = rows[np.arange(len(rows)) % 7]
    original, places = mf.Detector(model, pruning=pruning), []
    original.update_many(rows[:first])
    restored = mf.Detector.restore(original.snapshot())
    for piece in np.array_split(rows[first:], 40):
        snapshot = restored.snapshot()
        assert snapshot == original.snapshot()
        if snapshot[8] == 2 and place not in places:
            places.append(checkpoint_place(snapshot))
        restored = mf.Detector.restore(snapshot)
        assert restored.trace(piece) == original.trace(piece)
    assert place in places
    assert restored.snapshot() == original.snapshot()
    assert len(restored.candidates) < len(rows) - 2


def after_its_merge(record):
    detector = mf.Detector.restore(encode(record))
    detector.update_many(np.random.default_rng(0).normal(size=(200, 10)))
    assert decode(detector.snapshot())["memo"][0] == "Nothing"
    return detector.candidates.tolist()


def test_a_stored_checkpoint_leads_to_the_hull_that_a_fresh_merge_finds():
    record = decode(CHECKPOINTED.read_bytes())
    assert encode(record) == CHECKPOINTED.read_bytes()
    fresh = record | {"memo": ("Merging", record["memo"][1] | {"slices": 0})}
    assert after_its_merge(record) == after_its_merge(fresh)


def test_a_restore_does_not_redo_what_a_checkpoint_has_decided():
    record = decode(CHECKPOINTED.read_bytes())
    dropped = min(set(range(1, 500)) - set(after_its_merge(record)))
    word, bit = divmod(dropped - 1, 64)
    record["memo"][1]["sweep"][1]["kept"][word] |= 1 << bit
    assert dropped in after_its_merge(record)


def test_a_long_merge_of_version_1_goes_on_from_its_first_checkpoint():
    rows = np.random.default_rng(0).normal(size=(3000, 6))
    original = mf.Detector(mf.Gaussian(6), pruning=mf.Incremental(block=2048))
    original.update_many(rows[:2049])
    record = decode(original.snapshot())
    record["memo"][1]["slices"] = 2000
    restored = mf.Detector.restore(encode(record))
    assert checkpoint_place(restored.snapshot()) == "in a sweep"
    assert restored.trace(rows[2049:]) == original.trace(rows[2049:])
    assert restored.candidates.tolist() == original.candidates.tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"groups": 2},
        {"groups": 3, "sweep": ("absent", ())},
        {"kept": [0] * 7},
        {"kept": [0] * 7 + [1 << 60]},
        {"sweep": ("present", {"next": 500, "kept": [0] * 8})},
        {"sweep": ("present", {"next": 5, "kept": [0] * 9})},
    ],
    ids=str,
)
def test_a_checkpoint_that_does_not_fit_its_merge_is_refused(change):
    record = decode(CHECKPOINTED.read_bytes())
    record["memo"][1].update(change)
    with pytest.raises(mf.SnapshotError, match="hull work does not match"):
        mf.Detector.restore(encode(record))


@pytest.mark.parametrize("form", [bytes, bytearray, memoryview])
def test_restore_takes_any_kind_of_bytes(form):
    detector = mf.Detector(mf.Poisson())
    detector.update_many([1, 0, 7])
    assert mf.Detector.restore(form(detector.snapshot())).statistics() == detector.statistics()


def test_compacting_shrinks_the_snapshot():
    detector = mf.Detector(mf.Gaussian(2))
    detector.update_many(np.random.default_rng(0).normal(size=(3000, 2)))
    before = len(detector.snapshot())
    detector.compact()
    assert len(detector.snapshot()) < before / 10
