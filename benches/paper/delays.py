"""The paper's tables of mean detection delay, beside ours."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import mdfocus as mf
from benches.paper import designs, published
from benches.paper.branching import Change
from benches.paper.designs import CLEAR, Design
from benches.paper.figures import panels
from benches.paper.report import Estimate, Table
from benches.paper.study import Study

TOLERANCE = 0.1
MEANS = {True: "known", False: "unknown"}


@dataclass(frozen=True)
class Column:
    """One detector's delays: for each change, those from each quiet start."""

    design: Design
    known: bool
    delays: dict[Change, list[list[int]]]

    def paper(self, change: Change) -> float:
        known, unknown = published.DELAYS[self.design.dim][change.magnitude, change.sparsity]
        return known if self.known else unknown

    def by_start(self, change: Change) -> NDArray[np.float64]:
        """Runs from one start are not independent, so their mean counts as one value."""
        return np.mean(self.delays[change], axis=1)

    def comparable(self) -> list[Change]:
        """The changes that the paper's rows were really run on."""
        return [c for c in self.delays if c.echoed or replace(c, echoed=True) not in self.delays]

    def clear(self) -> list[Change]:
        return [change for change in self.comparable() if change.magnitude >= CLEAR]

    def ratio(self, change: Change) -> Estimate:
        """Ours over the paper's. Its error is taken from the spread of our runs."""
        ours = Estimate.mean(self.by_start(change))
        theirs = np.std(self.delays[change], ddof=1) / math.sqrt(published.RUNS)
        return Estimate(ours.value, math.hypot(ours.error, theirs)) * (1 / self.paper(change))

    def __str__(self) -> str:
        exact = isinstance(self.design.pruning, mf.KeepAll)
        return f"{MEANS[self.known]} mean{', exact' * exact}"


def run(study: Study) -> Iterator[Table]:
    tables = study.size(designs.FULL, designs.QUICK)
    header = ["p", "model", "within 10%", "mean ratio", "least", "greatest"]
    summary = Table(f"Ours over the paper's, at magnitudes from {CLEAR}", header)
    with panels(study, "delays", [f"p = {first.dim}" for first, *_ in tables]) as axes:
        for panel, compared in zip(axes, tables, strict=True):
            table, columns = Table(f"Delays at p = {compared[0].dim}", []), []
            for known in MEANS:
                columns.append([measure(study, design, known, table) for design in compared])
                summarise(columns[-1][0], summary)
                draw(columns[-1][0], panel)
            tabulate(columns, table)
            yield table
        axes[0].set_ylabel("our delay / the paper's")
        axes[0].legend(frameon=False, fontsize=8, loc="lower left")
    yield summary


def measure(study: Study, design: Design, known: bool, table: Table) -> Column:
    threshold, doubts = designs.thresholds(study, design, known)
    column = Column(design, known, designs.simulate(study, design, known, threshold))
    levels = ", ".join(f"{level:.1f}" for level in threshold)
    table.notes.append(f"- Thresholds for the {column}: {'; '.join([levels, *doubts])}.")
    return column


def tabulate(groups: list[list[Column]], table: Table) -> None:
    """A group holds the paper's detector and then, at p = 100, the exact one."""
    table.header = ["magnitude", "sparsity"]
    for ours, *exact in groups:
        table.header += [f"{MEANS[ours.known]}: paper", "ours", *["exact"] * len(exact)]
    for change in groups[0][0].delays:
        cells = [change.magnitude, f"{change.sparsity}{', echoed' * change.echoed}"]
        for group in groups:
            cells.append(f"{group[0].paper(change):,.1f}")
            cells += [Estimate.mean(column.by_start(change)) for column in group]
        table.add(*cells)
    design = groups[0][0].design
    table.notes.append(
        f"- Runs: {design.starts:,} × {design.repeats} at magnitudes from {CLEAR}, "
        f"{design.faint_starts} below, {design.replicates or 0:,} to calibrate."
    )
    for ours, *others in groups:
        for exact in others:
            compare(ours, exact, table)


def compare(projected: Column, exact: Column, table: Table) -> None:
    """The two saw the same rows, so they are compared run by run."""
    first, second = (
        np.concatenate([np.ravel(delays) for delays in column.delays.values()])
        for column in (projected, exact)
    )
    ratio = np.mean(second / first)
    table.notes.append(
        f"- With the {MEANS[exact.known]} mean, `KeepAll()` alarms at the same row in "
        f"{np.sum(first == second):,} of {len(first):,} runs. Its delay is {ratio:.4f} times as "
        "long on average."
    )
    table.expect(ratio <= 1 + TOLERANCE, f"the exact statistic is as quick, for the {exact}")


def summarise(column: Column, summary: Table) -> None:
    ratios = {change: column.ratio(change) for change in column.clear()}
    values = [ratio.value for ratio in ratios.values()]
    overall = Estimate.mean(np.mean([column.by_start(c) / column.paper(c) for c in ratios], axis=0))
    beyond = [change for change in ratios if abs(ratios[change].value - 1) > TOLERANCE]
    within = f"{len(ratios) - len(beyond)} of {len(ratios)}"
    dim = column.design.dim
    summary.add(dim, column, within, overall, f"{min(values):.2f}", f"{max(values):.2f}")
    summary.expect(agrees(overall), f"p = {dim}, {column} agrees on the whole")
    # A few runs tell too little of their own spread to judge a single row.
    if column.design.starts >= 30:
        for change in beyond:
            row = f"p = {dim}, {column}, magnitude {change.magnitude}, sparsity {change.sparsity}"
            summary.notes.append(f"- Beyond 10%: {row}: {ratios[change]}.")
            summary.expect(agrees(ratios[change]), f"{row} agrees")


def agrees(ratio: Estimate) -> bool:
    return abs(ratio.value - 1) <= TOLERANCE + 3 * ratio.error


def draw(column: Column, panel: Axes) -> None:
    changes = column.comparable()
    magnitudes = sorted({change.magnitude for change in changes})
    sparsities = sorted({change.sparsity for change in changes})
    places = [
        magnitudes.index(change.magnitude)
        + 0.3 * sparsities.index(change.sparsity) / len(sparsities)
        - 0.3 * column.known
        for change in changes
    ]
    ratios = [column.ratio(change) for change in changes]
    values, errors = [ratio.value for ratio in ratios], [ratio.error for ratio in ratios]
    panel.errorbar(places, values, errors, fmt=".", linewidth=0.6, label=MEANS[column.known])
    panel.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="0.92", zorder=0)
    panel.set_xticks(range(len(magnitudes)), [f"{size:g}" for size in magnitudes], fontsize=8)
    panel.set(xlabel="magnitude", ylim=(0.4, 1.8))
