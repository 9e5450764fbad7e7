"""The size of a snapshot, and of a detector on a long, wide stream."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mdfocus as mf
from benches.streams import Stream, agree, exhaustive, require
from benches.table import Row, wanted
from benches.timing import duration, in_new_process, no_collection
from mdfocus._native import backend

CHUNK = 500


def run(quick: bool) -> list[Row]:
    return [
        *snapshots(Stream(3, 1_000_000).shortened(quick)),
        *wide(Stream(100, 1_000_000).shortened(quick)),
    ]


def snapshots(stream: Stream) -> Iterator[Row]:
    limits = {f"snapshot, {stream}": 300, f"snapshot after `compact()`, {stream}": 80}
    if not any(map(wanted, limits)):
        return
    detector, rows = mf.Detector(stream.model()), stream.rows()
    detector.update_many(rows)
    for work, limit in limits.items():
        snapshot = detector.snapshot()
        require(agree(mf.Detector.restore(snapshot).statistic, exhaustive(rows)), "it is restored")
        measured = f"**{len(snapshot) / 1e3:.1f} KB** ({len(detector.candidates):,} candidates)"
        yield Row(work, measured, f"at most {limit} KB", len(snapshot) <= limit * 1e3)
        detector.compact()


def wide(stream: Stream) -> Iterator[Row]:
    memory, slowest = f"peak memory, {stream}", f"slowest update in one run, {stream}"
    if wanted(memory) or wanted(slowest):
        resident, counted, longest, mean = in_new_process(follow, stream, backend=backend())
        measured = f"**{resident / 1e6:.1f} MB** resident ({counted / 1e6:.1f} MB by `memory`)"
        yield Row(memory, measured, "under 50 MB", max(resident, counted) < 50e6)
        yield Row(slowest, f"**{duration(longest)}** of CPU time (mean {duration(mean)})")


def follow(stream: Stream) -> tuple[int, int, float, float]:
    """The process's growth, the detector's own count, and the longest and the mean update."""
    rng, counted, longest, total = np.random.default_rng(0), 0, 0.0, 0.0
    chunk = rng.normal(size=(CHUNK, stream.p))
    at_first = process_bytes("VmRSS")
    detector = mf.Detector(stream.model())
    with no_collection():
        for _ in range(stream.n // CHUNK):
            for row in rng.standard_normal(out=chunk):
                start = time.thread_time()
                detector.update(row)
                value = detector.statistic
                spent = time.thread_time() - start
                longest, total = max(longest, spent), total + spent
            counted = max(counted, detector.memory)
    resident = process_bytes("VmHWM") - at_first
    require(value < 300, "noise is not taken for a change")
    detector.update_many(rng.normal(0.5, size=(50, stream.p)))
    require(abs(detector.changepoint - stream.n) <= 1, "a change at the end is placed rightly")
    return resident, counted, longest, total / stream.n


def process_bytes(field: str) -> int:
    """A figure from Linux's account of this process."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])
