"""What the monitor costs beside a plain detector and river's PageHinkley, in time and in delay."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from river.drift import PageHinkley

import mdfocus as mf
from benches.table import Row, wanted
from benches.timing import Array, best_of, duration, no_collection


def run(quick: bool) -> Iterator[Row]:
    rng, length = np.random.default_rng(0), 20_000 if quick else 200_000
    one, three = rng.standard_normal(length), rng.standard_normal((length, 3))
    if wanted(work := "a loop of `update` at one column, against PageHinkley"):
        ours, theirs = (_loop(kind, one.tolist()) / length for kind in (mf.Monitor, PageHinkley))
        yield _ratio(work, ours, theirs, 1)
    if wanted(work := "`update_many` at three columns, against a `Detector`"):
        ours = best_of(lambda: mf.Monitor(3).update_many(three)).seconds
        theirs = best_of(lambda: _detector(3).update_many(three)).seconds
        yield _ratio(work, ours / length, theirs / length, 5)
    for rows in one[:, None], three:
        dim = rows.shape[1]
        if wanted(work := f"the slowest update at p = {dim}, against a `Detector`'s"):
            yield _ratio(work, _slowest(mf.Monitor, rows), _slowest(_detector, rows), 4)
    if wanted(work := f"the largest snapshot at one column, after {50 * length:,} rows"):
        monitor = mf.Monitor()
        monitor.update_many(rng.standard_normal(50 * length))
        sizes = []
        for piece in one[:8000].reshape(-1, 8):
            monitor.update_many(piece)
            sizes.append(len(monitor.snapshot()))
        yield Row(work, f"{max(sizes) / 1000:.1f} KB", "under 64 KB", max(sizes) < 64_000)
    for step in 0.5, 1, 2:
        if wanted(work := f"the mean delay at a Gaussian step of {step}, against a `Detector`'s"):
            ours, theirs = (_delay(kind, step, length // 1000) for kind in (mf.Monitor, _detector))
            measured = f"{ours / theirs:.2f} times ({ours:.1f} rows against {theirs:.1f})"
            yield Row(work, measured, "at most 1.3 times", ours <= 1.3 * theirs)


def _detector(dim: int) -> mf.Detector:
    """One that is told the model, with the monitor's threshold."""
    return mf.Detector(mf.Gaussian(dim), threshold=max(mf.Monitor(dim).thresholds.values()))


def _ratio(work: str, ours: float, theirs: float, most: float) -> Row:
    measured = f"{ours / theirs:.2f} times ({duration(ours)} against {duration(theirs)})"
    return Row(work, measured, f"at most {most} times", ours <= most * theirs)


def _loop(kind: Callable[[], Any], values: list[float]) -> float:
    def work() -> None:
        update = kind().update
        for value in values:
            update(value)

    return best_of(work).seconds


def _slowest(kind: Callable[[int], Any], rows: Array) -> float:
    """Each row's best time of five runs leaves out the operating system's own pauses."""
    lists, seconds = rows.tolist(), np.empty((5, len(rows)))
    for run_seconds in seconds:
        update = kind(rows.shape[1]).update
        with no_collection():
            for index, row in enumerate(lists):
                start = time.perf_counter()
                update(row)
                run_seconds[index] = time.perf_counter() - start
    return float(seconds.min(axis=0).max())


def _delay(kind: Callable[[int], Any], step: float, seeds: int) -> float:
    """A step that is not found counts as the 1,000 rows that follow it."""
    delays = []
    for seed in range(seeds):
        start = 4000 + 16 * seed
        rows = np.random.default_rng(seed).normal(step * (np.arange(start + 1000) >= start))
        times = [alarm.time for alarm in kind(1).update_many(rows) if alarm.time > start]
        delays.append(min(times, default=len(rows)) - start)
    return float(np.mean(delays))
