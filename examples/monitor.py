"""Streams a file through a monitor, which moves to another process halfway, and draws its alarms.

The file is a CSV with a header, and a time and a value on each line, as NAB's files are.
"""

import argparse
import csv
import multiprocessing
import pickle
from datetime import datetime
from pathlib import Path

from matplotlib.figure import Figure

import mdfocus as mf

Reading = tuple[datetime, float]
COLOURS = {"level": "tab:red", "spread": "tab:purple"}


def read(path: Path) -> list[Reading]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        _, *lines = filter(None, csv.reader(file))
    return [(datetime.fromisoformat(time), float(value or "nan")) for time, value in lines]


def watch(
    pickled: bytes, readings: list[Reading], latest: datetime
) -> tuple[bytes, list[mf.MonitorAlarm]]:
    """Goes on from a pickled monitor a row at a time, and gives it back with its alarms."""
    monitor, alarms = pickle.loads(pickled), []
    for time, value in readings:
        # Where a logger's clock was set back, the time is not known until it has caught up.
        latest = max(latest, time)
        if alarm := monitor.update(value, at=time if time == latest else None):
            alarms.append(alarm)
    return pickle.dumps(monitor), alarms


def draw(readings: list[Reading], alarms: list[mf.MonitorAlarm], title: str) -> Figure:
    times, values = zip(*readings, strict=True)
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(times, values, color="0.35", linewidth=0.6)
    for kind, colour in COLOURS.items():
        if changes := [times[alarm.changepoint] for alarm in alarms if alarm.kind == kind]:
            style = {"color": colour, "label": f"change of {kind}", "linewidth": 1}
            axes.vlines(changes, 0, 1, transform=axes.get_xaxis_transform(), **style)
            axes.legend(loc="upper left")
    axes.set_title(title, parse_math=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    path = parser.parse_args().file
    try:
        readings = read(path)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read times and values from {path}: {error}")
    if len(readings) < 2:
        parser.error(f"{path} has fewer than two rows")

    first, second = readings[: len(readings) // 2], readings[len(readings) // 2 :]
    halfway, early = watch(pickle.dumps(mf.Monitor()), first, first[0][0])
    print(f"After {len(first):,} rows, a pickle of {len(halfway):,} bytes goes to another process.")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        finished, late = pool.apply(watch, (halfway, second, max(first)[0]))

    for alarm in early + late:
        print(
            f"row {alarm.changepoint} ({readings[alarm.changepoint][0]}): {alarm.kind} "
            f"{alarm.before[0]:.4g} -> {alarm.after[0]:.4g}, "
            f"known {alarm.time - alarm.changepoint} rows on"
        )
    habits, picture = pickle.loads(finished).habits[0], f"{path.stem}.png"
    draw(readings, early + late, f"{path.stem}: {habits}").savefig(picture, dpi=120)
    print(f"{len(early + late)} alarms. Habits: {habits}. Drawn in {picture}.")


if __name__ == "__main__":
    main()
