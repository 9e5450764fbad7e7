"""Snapshots taken in the middle of hull work, with blocks of the default size."""

import numpy as np
import pytest

import mdfocus as mf
from snapshot_format import decode, encode


@pytest.mark.parametrize("size", [1, 3, 5, 10])
def test_unfinished_hull_work_is_resumed(size):
    rows = np.random.default_rng(size).normal(size=(10_000, size))
    pruning = mf.Projected() if size > 6 else None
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
