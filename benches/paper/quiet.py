"""Streams without a change: the thresholds that they call for, and the alarms that they raise."""

import copy
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mdfocus as mf
from benches.paper.report import Estimate
from benches.paper.study import Study, seeded

CHUNK = 100_000


@dataclass(frozen=True)
class Noise:
    """Independent rows from the NumPy generator's method of this name, apart from the library."""

    method: str
    parameters: tuple[float, ...]
    dim: int = 1

    def __call__(self, rng: np.random.Generator, n: int) -> NDArray[np.float64]:
        return getattr(rng, self.method)(*self.parameters, size=(n, self.dim))


def calibrated(
    detector: mf.Detector, options: dict[str, Any]
) -> tuple[tuple[float, ...], list[str]]:
    """The thresholds from `calibrate`, and any doubts that it has of them."""
    # Detectors that differ only in their pruning see the same rows, and so can be compared.
    seed = seeded("thresholds", detector.model, detector.settings["statistics"], options)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        found = mf.calibrate(detector, **options, seed=seed)
    return found.threshold, [str(doubt.message) for doubt in doubts]


def run_length(
    study: Study, detector: mf.Detector | mf.EDetector, noise: Noise, rows: int
) -> tuple[Estimate, int]:
    """The mean rows to an alarm, and the alarms counted. The detector restarts after each."""
    # Each stream's last run is cut short, which does no harm where it holds dozens.
    streams = max(2, rows // 50_000_000)
    calls = [(detector, noise, rows // streams, stream) for stream in range(streams)]
    alarms = sum(study.each(count_alarms, calls))
    mean = rows / max(alarms, 1)
    return Estimate(mean, mean / math.sqrt(max(alarms, 1))), alarms


def count_alarms(detector: mf.Detector | mf.EDetector, noise: Noise, rows: int, stream: int) -> int:
    detector, rng = copy.copy(detector), seeded("run length", detector, noise, stream)
    chunks = (noise(rng, min(CHUNK, rows - done)) for done in range(0, rows, CHUNK))
    return sum(len(detector.update_many(chunk)) for chunk in chunks)


def alarmed(detector: mf.Detector, noise: Noise, horizon: int, runs: int) -> list[bool]:
    """Whether each run of `horizon` rows raises an alarm."""
    rng = seeded("false alarms", detector)
    return [bool(copy.copy(detector).update_many(noise(rng, horizon))) for _ in range(runs)]
