"""Run time against the stream's length, and against the settings of the paper's two algorithms."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import mdfocus as mf
from benches.paper import published
from benches.paper.figures import panels
from benches.paper.report import Estimate, Table
from benches.paper.study import Study, seeded

STREAMS = 3


def run(study: Study) -> Iterator[Table]:
    alphas = {alpha: mf.Quickhull(alpha) for alpha in study.size((1.25, 1.5, 2, 4, 8, 16), (2, 4))}
    q_mins = {q_min: mf.Dyadic(q_min) for q_min in study.size((4, 6, 7, 8, 10, 12), (6, 8))}
    with panels(
        study, "timing", ["Quickhull(), and dashed the default", "Quickhull", "Dyadic"]
    ) as axes:
        yield against_length(study, axes[0])
        yield against_setting(study, axes[1], "alpha", alphas, published.BEST_ALPHA)
        yield against_setting(study, axes[2], "q_min", q_mins, published.BEST_Q_MIN)
        axes[1].set_xscale("log", base=2)


def time_streams(
    p: int, pruning: mf.Pruning, lengths: Sequence[int]
) -> tuple[NDArray[np.float64], bool]:
    """Each stream's CPU seconds to trace that many rows, and whether the last values were right."""
    seconds, right = np.zeros((STREAMS, len(lengths))), True
    for stream in range(STREAMS):
        rows = seeded("timing", p, stream).normal(size=(lengths[-1], p))
        detector = mf.Detector(mf.Gaussian(p, mean=0.0), pruning=pruning)
        start = time.process_time()
        for i, n in enumerate(lengths):
            detector.trace(rows[detector.time : n])
            seconds[stream, i] = time.process_time() - start
        tails = np.cumsum(rows[::-1], axis=0)
        exhaustive = np.max(np.sum(tails**2, axis=1) / np.arange(1, len(rows) + 1))
        right &= math.isclose(detector.statistic, exhaustive, rel_tol=1e-8)
    return seconds, right


def against_length(study: Study, panel: Axes) -> Table:
    header = ["p", "longest n", "paper's slope", "`Quickhull` slope", "µs a row"]
    table = Table("Run time against n", [*header, "default slope", "µs a row"])
    for p, power in study.size({1: 18, 2: 17, 3: 16, 4: 14, 5: 12}, {1: 14, 3: 12}).items():
        lengths, cells = [2**q + 1 for q in range(10, power + 1)], []
        for pruning, line in [(mf.Quickhull(), "-"), (mf.Incremental(), "--")]:
            seconds, right = study.remember(time_streams, p, pruning, lengths)
            table.expect(right, f"{pruning} equals an exhaustive search at p = {p}")
            slopes = np.polyfit(np.log(lengths), np.log(seconds.T), 1)[0]
            cells += [Estimate.mean(slopes), Estimate.mean(seconds[:, -1]) * (1e6 / lengths[-1])]
            label = f"p = {p}" if line == "-" else None
            panel.loglog(lengths, seconds.mean(axis=0), f"C{p - 1}{line}", label=label)
        table.add(p, f"{lengths[-1]:,}", published.SLOPES[p], *cells)
    panel.set(xlabel="rows", ylabel="seconds")
    panel.legend(frameon=False, fontsize=8, loc="lower right")
    table.notes.append(f"Slopes are of log time on log n, from n = 1,025. {STREAMS} streams.")
    return table


def against_setting(
    study: Study, panel: Axes, name: str, prunings: dict[float, mf.Pruning], best: dict[int, str]
) -> Table:
    n = study.size(16_000, 1000)
    header = ["p", *(f"{name} = {value}" for value in prunings), "paper's best"]
    table = Table(f"Run time against {name}", header, [f"µs a row, on {STREAMS} streams of {n:,}."])
    for p in best:
        costs = []
        for pruning in prunings.values():
            seconds, right = study.remember(time_streams, p, pruning, [n])
            table.expect(right, f"{pruning} equals an exhaustive search at p = {p}")
            costs.append(Estimate.mean(seconds[:, 0]) * (1e6 / n))
        table.add(p, *costs, best[p])
        panel.semilogy(list(prunings), [cost.value for cost in costs], f"C{p - 1}.-")
    panel.set(xlabel=name, ylabel="µs a row")
    return table
