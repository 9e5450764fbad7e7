"""Watches a pump's readings on standard input, and goes on after a restart."""

import csv
import os
import sys
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path

import mdfocus as mf

COLUMNS = ["pressure", "flow", "temperature"]
STATE = Path("pump.snapshot")
SAVE_EVERY = 24  # readings: the most that a restart has to read again


def readings(start: int) -> Iterator[tuple[datetime, list[float]]]:
    """The feed from reading number `start` on. Put your queue or database here."""
    for record in islice(csv.DictReader(sys.stdin), start, None):
        row = [float(record[name] or "nan") for name in COLUMNS]
        yield datetime.fromisoformat(record["time"]), row


def save(monitor: mf.Monitor) -> None:
    """Writes beside the state and then renames, so that a crash cannot leave half a file."""
    draft = STATE.with_suffix(".new")
    with draft.open("wb") as file:
        file.write(monitor.snapshot())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(STATE)


monitor = mf.Monitor.restore(STATE.read_bytes()) if STATE.exists() else mf.Monitor(len(COLUMNS))
print(f"starting at reading {monitor.time}", flush=True)

for time, row in readings(start=monitor.time):
    if alarm := monitor.update(row, at=time):
        moved = " and ".join(COLUMNS[column] for column in alarm.columns)
        age = alarm.time - alarm.changepoint
        print(f"{time}: the {alarm.kind} of {moved} changed {age} readings ago", flush=True)
    if alarm or monitor.time % SAVE_EVERY == 0:
        save(monitor)
