"""Every vector back end gives the bits of the default one, which the other tests check."""

import hashlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import mdfocus as mf
from catalogue import STRATEGIES, cases, convex_statistics
from mdfocus._native import backend, backends


def streams():
    for case in cases(1, 2, 3, 4, 5, 6):
        if case.coordinates <= 6:
            yield str(case), case.model, case.rows(280), case.coordinates
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(280, 3))
    yield "offset", mf.Gaussian(3), 1e9 + noise, 3
    yield "flat", mf.Gaussian(3), noise[:, [0, 1, 1]], 3
    yield "ties", mf.Gaussian(3), noise.round(), 3
    yield "trend", mf.Gaussian(3), np.linspace([0, 0, 0], [1, 2, 3], 280) ** 2, 3
    yield "rare", mf.Poisson(3), rng.poisson([0.05, 0.05, 0], (280, 3)), 3
    yield "large", mf.Poisson(3), rng.poisson(1e9, (280, 3)), 3
    yield "successes", mf.Binomial(3), rng.random((280, 3)) < [0.5, 0.99, 1], 3
    yield "floor", mf.Exponential(3, floor=0.1), noise.clip(0), 3
    yield "collapse", mf.Exponential(3), np.abs(noise) * np.repeat([[1e9], [1e-6]], 140, 0), 3


def digests():
    found = {}
    for name, model, rows, coordinates in streams():
        for pruning in STRATEGIES:
            # qhull has no vector code, and takes most of the time in many dimensions.
            if coordinates > 3 and isinstance(pruning, mf.Quickhull | mf.Dyadic):
                continue
            detector = mf.Detector(model, statistics=convex_statistics(model), pruning=pruning)
            trace = detector.trace(rows)
            arrays = (trace.values, trace.changepoints, detector.candidates)
            found[f"{name} {pruning}"] = hashlib.sha256(b"".join(map(bytes, arrays))).hexdigest()
    return found


@pytest.fixture(scope="module")
def expected():
    return digests()


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in backends() if name != backend()])
def test_every_back_end_gives_the_same_bits(name, expected):
    environment = {**os.environ, "MDFOCUS_BACKEND": name}
    output = subprocess.check_output([sys.executable, __file__], env=environment)
    assert json.loads(output) == [name, expected]


if __name__ == "__main__":
    print(json.dumps([backend(), digests()]))
