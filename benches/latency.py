"""How long single updates take, against focus-cpt. Both give the statistic after every row."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mdfocus as mf
from benches import focus
from benches.streams import Stream, agree, require
from benches.table import Row, wanted
from benches.timing import Array, duration, no_collection

# How many times below focus-cpt's slowest update ours should be.
TARGETS = {Stream(3, 100_000): 1_200, Stream(5, 10_000): 2_000}
ROOT = Path(__file__).parents[1]

Step = Callable[[Any], float]


def run(quick: bool) -> list[Row]:
    rows, curves = [], {}
    for full, target in TARGETS.items():
        stream = full.shortened(quick)
        slowest, median = f"slowest update, {stream}", f"median update, {stream}"
        if not (wanted(slowest) or wanted(median)):
            continue
        ours, our_values = latencies(stepper, stream)
        theirs, their_values = latencies(focus.stepper, stream)
        require(agree(our_values, their_values), f"focus-cpt gives the same values on {stream}")
        rows.append(focus.versus(slowest, ours.max(), theirs.max(), (target,)))
        rows.append(focus.versus(median, np.median(ours), np.median(theirs)))
        curves[stream] = {"focus-cpt": theirs, "mdfocus": ours}
    # Only a whole run may replace the manual's figure.
    if len(curves) == len(TARGETS):
        plot(curves, ROOT / ("build" if quick else "docs/images") / "latency.png")
    return [*rows, *evenness(Stream(100, 100_000).shortened(quick))]


def evenness(stream: Stream) -> Iterator[Row]:
    if wanted(work := f"slowest update against the mean one, {stream}"):
        times, _ = latencies(stepper, stream)
        ratio = times.max() / times.mean()
        measured = f"**{ratio:.1f}×** ({duration(times.max())} against {duration(times.mean())})"
        yield Row(work, measured, "at most 4×", ratio <= 4)


def stepper(stream: Stream) -> Step:
    """A new detector, as a function from a row to the statistic after it."""
    detector = mf.Detector(stream.model())

    def step(row: Any) -> float:
        detector.update(row)
        return detector.statistic

    return step


def latencies(new: Callable[[Stream], Step], stream: Stream) -> tuple[Array, Array]:
    """Each row's best time of three runs, which leaves out interruptions, and its statistic."""
    rows, times, values = stream.one_by_one(), np.empty((3, stream.n)), np.empty(stream.n)
    for run_times in times:
        step = new(stream)
        with no_collection():
            for index, row in enumerate(rows):
                start = time.perf_counter()
                value = step(row)
                run_times[index] = time.perf_counter() - start
                values[index] = value
    return times.min(axis=0), values


def plot(curves: dict[Stream, dict[str, Array]], path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True)
    for axes, (stream, tools) in zip(panels, curves.items(), strict=True):
        one_in = stream.n / np.arange(stream.n, 0, -1)
        for (name, seconds), colour in zip(tools.items(), ["tab:orange", "tab:blue"], strict=True):
            axes.loglog(one_in, np.sort(seconds), label=name, color=colour, linewidth=2)
        ticks = [tick for tick in (2, 10, 100, 1_000, 10_000) if tick < stream.n / 2]
        axes.set_xticks([*ticks, stream.n], [*(f"{100 - 100 / tick:g}" for tick in ticks), "max"])
        axes.set(title=str(stream), xlabel="percentile of updates")
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set_yticks(10.0 ** np.arange(-6, 1), ["1 µs", "", "", "1 ms", "", "", "1 s"])
    panels[0].set_ylabel("time for one row")
    panels[0].legend(loc="upper left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
