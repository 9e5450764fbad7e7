"""What the front ends cost: river's `update`, and a table of many keys."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from river import drift

import mdfocus as mf
from benches.table import Row, wanted
from benches.timing import best_of, duration, no_collection
from mdfocus.river import MdFOCuS

# An update that takes longer than this is felt by a loop that runs a thousand times a second.
_STALL = 1e-3
_REPEATS = 5


def run(quick: bool) -> list[Row]:
    return [*_river(10_000 if quick else 200_000), *_keys(*((40, 500) if quick else (800, 500)))]


def _river(length: int) -> Iterator[Row]:
    rng, late = np.random.default_rng(0), np.arange(length) >= length // 2
    streams = {
        "numbers": (rng.normal(size=length) + 3 * late).tolist(),
        "a classifier's errors": (rng.random(length) < 0.1 + 0.3 * late).astype(int).tolist(),
    }
    for name, stream in streams.items():
        if not wanted(work := f"river, {name}"):
            continue
        ours, theirs = (best_of(_loop(kind, stream)) for kind in (MdFOCuS, drift.PageHinkley))
        if not any(0 <= at - length // 2 < 200 for at in ours.result):
            raise AssertionError("MdFOCuS missed the change")
        ratio = ours.seconds / theirs.seconds
        each = f"{duration(ours.seconds / length)} against {duration(theirs.seconds / length)}"
        measured = f"{ratio:.2f} times ({each})"
        yield Row(f"{work}: `update` against PageHinkley", measured, "at most 2 times", ratio <= 2)
        # The least of several runs at each row leaves out the operating system's own pauses.
        slowest = np.min([_latencies(stream) for _ in range(_REPEATS)], axis=0).max()
        yield Row(f"{work}: the slowest `update`", duration(slowest), "no stall", slowest < _STALL)


def _loop(kind: Callable[[], Any], stream: list[float]) -> Callable[[], list[int]]:
    def drifts() -> list[int]:
        detector, found = kind(), []
        for at, x in enumerate(stream):
            detector.update(x)
            if detector.drift_detected:
                found.append(at)
        return found

    return drifts


def _latencies(stream: list[float]) -> list[float]:
    detector, seconds = MdFOCuS(), []
    with no_collection():
        for x in stream:
            start = time.perf_counter()
            detector.update(x)
            seconds.append(time.perf_counter() - start)
    return seconds


def _keys(keys: int, length: int) -> Iterator[Row]:
    if not wanted(work := f"{keys * length:,} rows in {keys} keys, against one series"):
        return
    rows = np.arange(keys * length)
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2025-01-01", periods=len(rows), freq="s"),
            "host": [f"host {key}" for key in rows % keys],
            "load": np.random.default_rng(0).normal(size=len(rows)),
        }
    )
    stepped = frame.assign(load=frame["load"] + 4 * (rows >= len(rows) // 2))
    for name, table in ("no change", frame), ("a step in each", stepped):
        many = best_of(lambda table=table: mf.detect(table, by="host"))
        one = best_of(lambda table=table: mf.detect(table, by=[], columns="load"))
        found = {a.key for a in many.result.alarms if abs(a.changepoint - length // 2) <= 3}
        if table is stepped and len(found) < 0.95 * keys:
            raise AssertionError(f"the step was found in only {len(found)} keys")
        ratio = many.seconds / one.seconds
        measured = f"{ratio:.1f} times ({duration(many.seconds)} against {duration(one.seconds)})"
        yield Row(f"{work}, {name}", measured, "at most 4 times", ratio <= 4)
