"""The paper's four studies of delay: their detectors, thresholds and numbers of runs."""

from dataclasses import dataclass

import mdfocus as mf
from benches.paper import published
from benches.paper.branching import Change, Setup, branch
from benches.paper.quiet import calibrated
from benches.paper.study import Study

# Changes of less than this take thousands of rows to find, so they get fewer runs.
CLEAR = 0.5

# The paper's approximation holds a few dozen newest rows whole, where our default holds 1,024.
PAIRS = mf.Projected(size=2, block=64)


@dataclass(frozen=True)
class Design:
    dim: int
    pruning: mf.Pruning | None
    # What `calibrate` is asked for, and with how many runs. None takes the recorded thresholds.
    target: dict[str, float]
    replicates: int | None
    # Quiet starts for clear changes and for faint ones, and runs of a clear change from each.
    starts: int
    faint_starts: int = 0
    repeats: int = 1
    before: int = 1000
    after: int = 4000

    def setup(self, known: bool) -> Setup:
        model = mf.Gaussian(self.dim, mean=0.0 if known else None)
        few = [mf.Sparse(1), mf.Dense(), mf.SumOfMaxima()]
        statistics = few if self.dim <= 5 else mf.adaptive(self.dim)
        return Setup(model, tuple(statistics), self.pruning, self.before, self.after)

    def changes(self) -> list[Change]:
        changes = [Change(*cell) for cell in published.DELAYS[self.dim]]
        # The authors' generator does this to a change in 4 columns of 5: see docs/paper.md.
        echoes = [Change(c.magnitude, 4, echoed=True) for c in changes if c.sparsity == 4]
        return sorted(changes + echoes, key=lambda change: (change.magnitude, change.sparsity))


RUN_LENGTH = {"arl": 5000}
# How the authors' scripts reach that run length at p = 100. It takes runs of half the length.
BY_QUANTILE = {"false_alarm": 0.555, "horizon": 5100}
RARE = {"false_alarm": 0.01, "horizon": 10_000}
LONG = {"before": 10_000, "after": 10_000}

# Each table's designs: the paper's first, then any to set beside it.
FULL = [
    [Design(3, None, RUN_LENGTH, replicates=1000, starts=1000, faint_starts=300)],
    [Design(5, None, RUN_LENGTH, replicates=1000, starts=600, faint_starts=150)],
    [Design(50, PAIRS, RARE, replicates=150, starts=30, faint_starts=8, repeats=4, **LONG)],
    [
        Design(100, pruning, BY_QUANTILE, replicates=64, starts=80, faint_starts=8)
        for pruning in (PAIRS, mf.KeepAll())
    ],
]
QUICK = [
    [Design(3, None, RUN_LENGTH, replicates=30, starts=40)],
    [Design(5, None, RUN_LENGTH, replicates=20, starts=20)],
    [Design(50, PAIRS, RARE, replicates=None, starts=3, **LONG)],
    [Design(100, pruning, BY_QUANTILE, None, starts=3) for pruning in (PAIRS, mf.KeepAll())],
]

# By p and whether the mean is known: the full run's thresholds, which take minutes to find.
RECORDED = {
    (50, True): (36.9, 47.6, 65.0, 85.5, 110.1, 122.5, 127.8, 365.2),
    (50, False): (41.6, 52.9, 64.7, 83.1, 109.0, 124.9, 128.9, 420.7),
    (100, True): (30.7, 40.3, 57.5, 80.4, 109.8, 145.2, 173.3, 177.8, 585.9),
    (100, False): (30.6, 41.9, 57.6, 79.9, 112.1, 145.7, 172.6, 176.4, 702.2),
}


def thresholds(study: Study, design: Design, known: bool) -> tuple[tuple[float, ...], list[str]]:
    """The design's thresholds, and any doubts of them."""
    if design.replicates is None:
        return RECORDED[design.dim, known], ["these thresholds were recorded from a full run"]
    options = {**design.target, "replicates": design.replicates}
    return study.remember(calibrated, design.setup(known).detector(), options)


def simulate(
    study: Study, design: Design, known: bool, threshold: tuple[float, ...]
) -> dict[Change, list[list[int]]]:
    """For each change, the delays from each quiet start."""
    setup, changes = design.setup(known), design.changes()
    clear = [change for change in changes if change.magnitude >= CLEAR]
    faint = [change for change in changes if change.magnitude < CLEAR]
    calls = [(setup, threshold, start, clear, design.repeats) for start in range(design.starts)]
    calls += [(setup, threshold, start, faint, 1) for start in range(design.faint_starts)]
    starts = study.each(branch, calls)
    found = {change: [start[change] for start in starts if change in start] for change in changes}
    return {change: delays for change, delays in found.items() if delays}
