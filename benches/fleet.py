"""A fleet on Spark against the same job doing nothing, and the size and cost of a key's state."""

import copy
import functools
import itertools
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

import mdfocus as mf
from benches.cluster import cluster, has_java
from benches.table import Row, wanted
from mdfocus.spark import detect
from mdfocus.spark._stream import KeyStream, Rows, Spec

DETECTOR = mf.Detector(mf.Gaussian(3), threshold=45.0)
MONITOR = mf.Monitor(3)
COLUMNS = ["x", "y", "z"]
SCHEMA = "key long, time long, x double, y double, z double"
SECOND = 1_000_000
START = 1_700_000_000 * SECOND

# For a process of its own, which has no freed memory to reuse.
WEIGH = """
import mmap, mdfocus as mf
resident = lambda: int(open("/proc/self/statm").read().split()[1]) * mmap.PAGESIZE
before = resident()
fleet = [mf.Detector(mf.Gaussian(3), threshold=45.0) for _ in range(20_000)]
print((resident() - before) / len(fleet))
"""

Plan = Callable[[DataFrame], DataFrame]


def run(quick: bool) -> list[Row]:
    return [*state_rows(quick), *throughput_rows(quick)]


def state_rows(quick: bool) -> Iterator[Row]:
    if wanted(work := "a new detector, p = 3") and sys.platform == "linux":
        size = float(subprocess.check_output([sys.executable, "-c", WEIGH]))
        measured = f"{size / 1000:.1f} KB resident; a snapshot of {len(DETECTOR.snapshot())} bytes"
        yield Row(work, measured, "under 4 KB", size < 4000)
    for length in (100, 1000) if quick else (100, 1000, 10_000):
        if wanted(work := f"a key's state after {length:,} rows"):
            job = Spec(DETECTOR.model, DETECTOR.settings | {"threshold": (1e3,)}, COLUMNS, b"t")
            size, cost = np.mean([key_state(job, length, seed) for seed in range(20)], axis=0)
            yield Row(work, f"{size / 1000:.1f} KB; save plus load {cost * 1e6:,.0f} µs")
    for dim, length in itertools.product((1, 3), (100,) if quick else (100, 1000, 10_000)):
        if wanted(work := f"a monitor's state at p = {dim} after {length:,} rows"):
            job = Spec.like(mf.Monitor(dim), COLUMNS[:dim], b"t")
            # What a restore must redo depends on how lately the monitor was fitted.
            lengths = np.linspace(0.9 * length, 1.1 * length, 20).astype(int).tolist()
            size, cost = np.mean([key_state(job, rows, rows) for rows in lengths], axis=0)
            yield Row(work, f"{size / 1000:.1f} KB; save plus load {cost * 1e6:,.0f} µs")


def key_state(job: Spec, length: int, seed: int) -> tuple[int, float]:
    """The bytes of a state with no alarm behind it, and the seconds to load and save it."""
    rng = np.random.default_rng(seed)
    times = START + np.cumsum(rng.integers(SECOND // 2, 2 * SECOND, length))
    stream = KeyStream.new(job)
    for batch in np.array_split(times, min(length // 10, 200)):
        values = rng.normal(size=(len(batch), len(job.columns)))
        stream.feed(Rows(batch, np.ones(len(batch), bool), values))
        state = stream.save()
    assert KeyStream.load(job, state).save() == state
    return len(state), min(timeit.repeat(lambda: KeyStream.load(job, state).save(), number=1))


def throughput_rows(quick: bool) -> Iterator[Row]:
    jobs = {}
    # The monitors' windows are full, so that their state is at its largest.
    for name, detector, keys, length, history in (
        ("", DETECTOR, *((100, 100, 100) if quick else (10_000, 100, 1000))),
        (" of monitors", MONITOR, *((100, 100, 100) if quick else (500, 2000, 6000))),
    ):
        work = f"batch frame{name}, {keys:,} keys of {length:,} rows"
        jobs[work] = functools.partial(batch, detector, keys, length), detector
        work = f"stream{name}, {keys:,} keys {history:,} rows old, 10 rows each a micro-batch"
        jobs[work] = functools.partial(streaming, detector, keys, history), detector
    jobs = {work: job for work, job in jobs.items() if wanted(work)}
    if not has_java():
        yield from (Row(work, "not measured: Spark needs Java") for work in jobs)
    elif jobs:
        with tempfile.TemporaryDirectory() as root, cluster(Path(root)) as spark:
            for work, (job, detector) in jobs.items():
                ours, idle = job(spark, Path(root) / "job")
                shutil.rmtree(Path(root) / "job")
                measured = f"{ours:,.0f} rows/s against {idle:,.0f}: {ours / idle:.2f}"
                target = ("at least 0.5", ours >= idle / 2) if detector is DETECTOR else ()
                yield Row(work, measured, *target)


def batch(
    detector: Any, keys: int, length: int, spark: SparkSession, folder: Path
) -> tuple[float, float]:
    """Rows a second with detectors and without: the best of three runs each, taken in turn."""
    values = fleet(keys, length)
    write(folder, values, 0, length)
    frame = spark.read.schema(SCHEMA).parquet(str(folder))
    detecting = plan_of(detector)
    seconds: dict[Plan, list[float]] = {detecting: [], batch_doing_nothing: []}
    for _ in range(3):
        for plan, runs in seconds.items():
            began = time.perf_counter()
            found = plan(frame).collect()
            runs.append(time.perf_counter() - began)
            if plan is detecting:
                check(found, values, detector)
    return keys * length / min(seconds[detecting]), keys * length / min(
        seconds[batch_doing_nothing]
    )


def streaming(
    detector: Any, keys: int, history: int, spark: SparkSession, folder: Path
) -> tuple[float, float]:
    """Rows a second with detectors and without: the median of three micro-batches after one."""
    values = fleet(keys, history + 30)
    write(folder / "in", values, 0, history)
    for start in range(history, history + 30, 10):
        write(folder / "in", values, start, start + 10)
    reader = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)

    def rate(plan: Plan, name: str) -> float:
        writer = plan(reader.parquet(str(folder / "in"))).writeStream.trigger(availableNow=True)
        query = writer.start(str(folder / name), checkpointLocation=str(folder / f"{name}.state"))
        query.awaitTermination()
        steps = query.recentProgress[1:]
        assert [step.numInputRows for step in steps] == 3 * [10 * keys]
        return 10 * keys / statistics.median(s.durationMs["triggerExecution"] / 1e3 for s in steps)

    idle, ours = rate(stream_doing_nothing, "idle"), rate(plan_of(detector), "ours")
    check(spark.read.parquet(str(folder / "ours")).collect(), values, detector)
    return ours, idle


def plan_of(detector: Any) -> Plan:
    return lambda frame: detect(frame, detector, key="key", time="time", columns=COLUMNS)


def batch_doing_nothing(frame: DataFrame) -> DataFrame:
    def read_all(pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in pieces:
            pass
        yield from ()

    ordered = frame.repartition("key").sortWithinPartitions("key", "time")
    return ordered.mapInArrow(read_all, "key long")


def stream_doing_nothing(frame: DataFrame) -> DataFrame:
    def read_all(key: Any, pieces: Iterable[Any], state: Any) -> Iterator[Any]:
        for _ in pieces:
            pass
        yield from ()

    return frame.groupBy("key").applyInPandasWithState(
        read_all, "key long", "state binary", "append", "NoTimeout"
    )


def fleet(keys: int, length: int) -> np.ndarray:
    """Values by key, row and column. One key in a hundred shifts near the end."""
    values = np.random.default_rng(0).normal(size=(keys, length, 3))
    values[::100, -15:] += 3.0
    return values


def write(folder: Path, values: np.ndarray, start: int, end: int) -> None:
    """One file of every key's rows between two positions, in time order."""
    folder.mkdir(parents=True, exist_ok=True)
    times, keys = np.mgrid[start:end, : len(values)].reshape(2, -1)
    table = pa.table(
        [keys, START + SECOND * times, *values[keys, times].T], ["key", "time", *COLUMNS]
    )
    pq.write_table(table, folder / f"{start}.parquet", row_group_size=100_000)


def check(found: list[Any], values: np.ndarray, detector: Any) -> None:
    expected = [
        (key, alarm.time, alarm.changepoint, START + SECOND * alarm.changepoint)
        for key, rows in enumerate(values)
        for alarm in copy.deepcopy(detector).update_many(rows)
    ]
    assert expected
    assert sorted((r.key, r.time, r.changepoint, r.changepoint_label) for r in found) == expected
