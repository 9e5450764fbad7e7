"""Thresholds for a chosen rate of false alarms."""

import contextlib
import queue
import threading
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from mdfocus import _native
from mdfocus._bar import Bar
from mdfocus._native import Detector, Model

Simulator = Callable[[np.random.Generator, int], ArrayLike]
_Answer = queue.SimpleQueue[ArrayLike | BaseException]


class CalibrationWarning(UserWarning):
    """The thresholds may not give the rate of false alarms that was asked for."""

    __module__ = "mdfocus"


def calibrate(
    detector: Detector,
    *,
    arl: float | None = None,
    false_alarm: float | None = None,
    horizon: int | None = None,
    null: Model | ArrayLike | Simulator | None = None,
    block: int = 1,
    replicates: int = 1000,
    seed: int | np.random.Generator | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Detector:
    """A new, empty detector like `detector`, with thresholds found by simulation.

    Give `arl`, or `false_alarm` with `horizon`. Several statistics meet the target together, and
    each alone would alarm equally often. A doubt about the result is a `CalibrationWarning`.

    Args:
        detector: Gives the settings. Its own threshold and rows play no part.
        arl: The mean number of rows to the first false alarm.
        false_alarm: The chance of any false alarm within `horizon` rows.
        horizon: The number of rows that `false_alarm` is for.
        null: What a stream without a change looks like: `None` for the detector's own model, a
            model with known parameters, an array of rows to resample, or a function
            `(rng, n)` that returns `n` rows.
        block: The number of consecutive rows that are resampled together.
        replicates: The number of simulated runs. The error falls with its square root.
        seed: Fixes the result, whatever the number of workers.
        workers: The number of threads. The default is one for each core.
        progress: Whether to show a bar. By default slow work does, in a terminal or notebook.

    >>> import mdfocus as mf
    >>> detector = mf.calibrate(mf.Detector(mf.Gaussian(3)), arl=100_000, seed=1)
    >>> 30 < detector.threshold[0] < 32
    True
    """
    source = _served(null) if callable(null) else contextlib.nullcontext(null)
    with source as rows, Bar("calibrating", progress) as bar:
        calibrated, doubts = _native.calibrate(
            detector,
            arl=arl,
            false_alarm=false_alarm,
            horizon=horizon,
            null=rows,
            block=block,
            replicates=replicates,
            seed=int(np.random.default_rng(seed).integers(2**63)),
            workers=workers,
            watch=bar.update,
        )
    for doubt in doubts:
        warnings.warn(doubt, CalibrationWarning, stacklevel=2)
    return calibrated


@contextlib.contextmanager
def _served(simulator: Simulator) -> Iterator[Callable[[int, int], ArrayLike]]:
    """The simulator as the workers call it: by seed, and one at a time.

    It runs on a thread of Python's own. An exiting interpreter can end that at any point, whereas
    ending one of Rust's workers would abort the process.
    """
    requests: queue.SimpleQueue[tuple[int, int, _Answer] | None] = queue.SimpleQueue()

    def serve() -> None:
        for seed, n, answer in iter(requests.get, None):
            try:
                # A copy, in case the simulator fills the same array again for the next worker.
                answer.put(np.array(simulator(np.random.default_rng(seed), n)))
            except BaseException as error:
                answer.put(error)

    def simulate(seed: int, n: int) -> ArrayLike:
        answer: _Answer = queue.SimpleQueue()
        requests.put((seed, n, answer))
        if isinstance(rows := answer.get(), BaseException):
            raise rows
        return rows

    server = threading.Thread(target=serve, name="mdfocus null", daemon=True)
    server.start()
    try:
        yield simulate
    finally:
        requests.put(None)
        server.join()
