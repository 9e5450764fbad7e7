"""Detection delays after a shift in Gaussian means. Many shifts branch from one quiet start."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

import mdfocus as mf
from benches.paper.study import seeded


@dataclass(frozen=True)
class Change:
    """A shift of length `magnitude`, in a random direction over the first `sparsity` columns."""

    magnitude: float
    sparsity: int
    # The last column moves as the first does, on top of the stated magnitude.
    echoed: bool = False

    def draw(self, rng: np.random.Generator, dim: int) -> NDArray[np.float64]:
        direction = rng.normal(size=self.sparsity)
        shift = np.zeros(dim)
        shift[: self.sparsity] = self.magnitude * direction / np.linalg.norm(direction)
        if self.echoed:
            shift[-1] = shift[0]
        return shift


@dataclass(frozen=True)
class Setup:
    """A detector, and a stream with `before` rows ahead of the change and `after` from it on."""

    model: mf.Gaussian
    statistics: tuple[mf.Statistic, ...]
    pruning: mf.Pruning | None
    before: int
    after: int

    def detector(self, threshold: Sequence[float] | None = None) -> mf.Detector:
        return mf.Detector(
            self.model, statistics=self.statistics, pruning=self.pruning, threshold=threshold
        )


def branch(
    setup: Setup, threshold: Sequence[float], start: int, changes: Sequence[Change], repeats: int
) -> dict[Change, list[int]]:
    """The delays of `repeats` runs of each change, all from the quiet start of this number.

    The rows do not depend on the detector, so two detectors can be compared run by run.
    """
    dim = setup.model.dim
    snapshot = quiet_start(setup.detector(threshold), setup.before, start).snapshot()
    delays: dict[Change, list[int]] = {change: [] for change in changes}
    for change in changes:
        for repeat in range(repeats):
            rng = seeded("after", dim, start, change.magnitude, change.sparsity, repeat)
            detector = mf.Detector.restore(snapshot)
            delays[change].append(delay(detector, change.draw(rng, dim), setup.after, rng))
    return delays


def quiet_start(detector: mf.Detector, rows: int, start: int) -> mf.Detector:
    """The detector after rows without a change. Rows that raise an alarm are drawn again."""
    dim = detector.model.dim
    for attempt in count():
        detector.reset()
        if not detector.update_many(seeded("before", dim, start, attempt).normal(size=(rows, dim))):
            break
    return detector


def delay(
    detector: mf.Detector, shift: NDArray[np.float64], limit: int, rng: np.random.Generator
) -> int:
    """The shifted rows that it takes to raise an alarm, or `limit` if that many do not."""
    change = detector.time
    # Rows past the alarm are wasted, so a chunk is a small part of the likely delay.
    chunk = min(4 + int(6 / (shift @ shift)), 200)
    while detector.time - change < limit:
        if alarms := detector.update_many(rng.normal(size=(chunk, len(shift))) + shift):
            return min(alarms[0].time - change, limit)
    return limit
