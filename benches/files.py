"""The command on long files, and the Gaussian model's false alarms on autocorrelated noise."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

import mdfocus as mf
from benches.table import Row, wanted

_REPEATS = 3
# The command is started by a small process, as a child's peak memory begins at its parent's.
_LAUNCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(quick: bool) -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        if wanted("CSV"):
            rows += _speed(Path(folder), 200_000 if quick else 10_000_000, judged=not quick)
    for correlation in (0, 0.5, 0.8):
        work = f"run length of the gaussian model, AR(1) noise with correlation {correlation}"
        if wanted(work):
            rows.append(Row(work, _run_length(correlation, quick)))
    return rows


def _speed(folder: Path, rows: int, judged: bool) -> Iterator[Row]:
    path, tenth = folder / "long.csv", folder / "tenth.csv"
    data = _write(path, rows)
    _write(tenth, rows // 10)
    seconds, megabytes, alarms = min(_command(path) for _ in range(_REPEATS if judged else 1))
    report = mf.detect(data)
    if alarms != [(alarm.time, alarm.changepoint) for alarm in report.alarms]:
        raise AssertionError("the command and mdfocus.detect disagree")
    if not any(abs(changepoint - rows // 2) < 20 for _, changepoint in alarms):
        raise AssertionError("the command missed the change")

    def search() -> None:
        mf.Monitor(data.shape[1]).update_many(data)

    reading = _best(lambda: pyarrow.csv.read_csv(path))
    searching = _best(search)
    ratio = seconds / (reading + searching)
    growth = seconds / min(_command(tenth) for _ in range(_REPEATS if judged else 1))[0]
    parts = f"{seconds:.2f} s against {reading:.2f} s + {searching:.2f} s"
    for work, measured, target, met in (
        (
            "time against Arrow's reader plus `update_many`",
            f"{ratio:.2f} times ({parts})",
            "at most 2 times",
            ratio <= 2,
        ),
        ("peak memory", f"{megabytes:.0f} MB", "under 300 MB", megabytes < 300),
        (
            "time against a tenth of the rows",
            f"{growth:.1f} times",
            "at most 12 times",
            growth <= 12,
        ),
    ):
        yield Row(f"CSV of {rows:,} rows by 3: {work}", measured, target, met if judged else None)


def _write(path: Path, rows: int) -> np.ndarray:
    data = np.random.default_rng(1).normal(size=(rows, 3))
    data[rows // 2 :, 1] += 2
    data = data.round(6)
    pyarrow.csv.write_csv(pa.table(dict(zip("abc", data.T, strict=True))), path)
    return data


def _command(path: Path) -> tuple[float, float, list[tuple[int, int]]]:
    """The command's time in seconds with its start-up, its peak megabytes, and its alarms."""
    detect = [sys.executable, "-m", "mdfocus", "detect", os.fspath(path), "-q", "--format", "jsonl"]
    *lines, last = subprocess.check_output([sys.executable, "-c", _LAUNCH, *detect]).splitlines()
    seconds, peak = map(float, last.split())
    alarms = [(alarm["time"], alarm["changepoint"]) for alarm in map(json.loads, lines)]
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, alarms


def _best(work) -> float:
    times = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _run_length(correlation: float, quick: bool) -> str:
    """Rows for each false alarm over many series, each with a scale estimated from its own rows."""
    series, rows = (5, 20_000) if quick else (400, 250_000)
    rng = np.random.default_rng(2)
    times = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(series):
            noise = lfilter([1], [1, -correlation], rng.normal(size=rows + 100))[100:]
            times.append([alarm.time for alarm in mf.detect(noise, model="gaussian").alarms])
    count = sum(map(len, times))
    early = sum(any(time <= 3200 for time in alarms) for alarms in times)
    length = f"{series * rows / count:,.0f}" if count else f"over {series * rows:,}"
    return (
        f"{length} rows, with 1,000,000 asked for ({count} alarms in {series} series of {rows:,}; "
        f"{early} series had one in the first 3,200 rows)"
    )
