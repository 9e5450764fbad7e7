"""Format version 1 stays readable, is what the manual says, and gives away any damage."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdfocus as mf
from catalogue import FAMILIES, STRATEGIES, class_name
from mdfocus._native import backend, backends
from snapshot_format import decode, encode, is_hulling
from write_fixtures import FOLDER, step, values

SNAPSHOTS = {path.stem: path.read_bytes() for path in sorted(FOLDER.glob("*.snapshot"))}


# Written after the pickles were.
LATER = ("deferred", "covariance-2-unknown-incremental", "regression-2-unknown-quickhull")


def kind(name):
    return mf.EDetector if name.startswith("e-") else mf.Detector


def assert_goes_on_as_recorded(detector, name):
    dim = detector.model.dim if isinstance(detector, mf.Detector) else 1
    rows, expected = np.hsplit(np.loadtxt(FOLDER / f"{name}.txt"), [dim])
    found = np.array([step(detector, row) for row in rows])
    assert_array_equal(found[:, :2], expected[:, :2])
    assert_allclose(found[:, 2:], expected[:, 2:], rtol=1e-9, atol=1e-12)


def test_the_fixtures_have_every_model_and_strategy_and_unfinished_hulls():
    words = {word for name in SNAPSHOTS for word in name.split("-")}
    assert words >= {*FAMILIES, *(class_name(it).lower() for it in STRATEGIES), "e", "rust"}
    assert "deferred" in words
    assert all(is_hulling(SNAPSHOTS[name]) for name in ("hulling", "hulling-groups"))


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_a_stored_snapshot_goes_on_as_recorded(name):
    assert_goes_on_as_recorded(kind(name).restore(SNAPSHOTS[name]), name)


def test_stored_pickles_go_on_as_recorded():
    detectors = pickle.loads((FOLDER / "detectors.pickle").read_bytes())
    assert set(SNAPSHOTS) - set(detectors) == {"from-rust", *LATER}
    for name, detector in detectors.items():
        assert_goes_on_as_recorded(detector, name)


def test_stored_values_equal_new_ones():
    assert pickle.loads((FOLDER / "values.pickle").read_bytes()) == values()


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_the_documented_layout_accounts_for_every_byte(name):
    for snapshot in (SNAPSHOTS[name], kind(name).restore(SNAPSHOTS[name]).snapshot()):
        assert encode(decode(snapshot)) == snapshot


def is_refused(restore, data):
    try:
        restore(data)
    except mf.SnapshotError:
        return True
    return False


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_every_truncation_and_every_flipped_bit_is_refused(name):
    snapshot, restore = SNAPSHOTS[name], kind(name).restore
    assert is_refused(restore, snapshot + b"\0")
    for at, byte in enumerate(snapshot):
        head, tail = snapshot[:at], snapshot[at + 1 :]
        assert is_refused(restore, head)
        assert all(is_refused(restore, head + bytes([byte ^ 1 << bit]) + tail) for bit in range(8))


@pytest.mark.parametrize("name", ["hulling", "e-bounded"])
def test_a_newer_version_is_refused_by_name(name):
    with pytest.raises(mf.SnapshotError, match=r"version is 3, .* upgrade mdfocus"):
        kind(name).restore(encode(decode(SNAPSHOTS[name]), version=3))


def test_each_kind_of_detector_refuses_the_other():
    assert is_refused(mf.Detector.restore, SNAPSHOTS["e-bounded"])
    assert is_refused(mf.EDetector.restore, SNAPSHOTS["hulling"])


RESUME = """
import pickle, sys
from mdfocus._native import backend
detectors, rows = pickle.load(sys.stdin.buffer)
traces = [detector.trace(rows[:, : detector.model.dim]) for detector in detectors]
pickle.dump((backend(), traces, detectors), sys.stdout.buffer)
"""


@pytest.mark.parametrize("name", [name for name in backends() if name != backend()])
def test_a_snapshot_resumes_on_another_back_end_and_comes_back(name):
    first, second, third = np.split(np.random.default_rng(0).normal(size=(9000, 10)), [4100, 8200])
    detectors = [mf.Detector(mf.Gaussian(dim), pruning=mf.Incremental()) for dim in (1, 2, 4)]
    detectors.append(mf.Detector(mf.Gaussian(10), pruning=mf.Projected()))
    for detector in detectors:
        detector.update_many(first[:, : detector.model.dim])
    assert is_hulling(detectors[2].snapshot())

    output = subprocess.check_output(
        [sys.executable, "-c", RESUME],
        input=pickle.dumps((detectors, second)),
        env={**os.environ, "MDFOCUS_BACKEND": name},
    )
    used, traces, returned = pickle.loads(output)
    assert used == name
    for detector, trace, twin in zip(detectors, traces, returned, strict=True):
        dim = detector.model.dim
        assert detector.trace(second[:, :dim]) == trace
        assert detector.trace(third[:, :dim]) == twin.trace(third[:, :dim])
