"""Whether the proved thresholds, delay bounds and e-detector run lengths hold in simulation."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

import mdfocus as mf
from benches.paper.branching import delay, quiet_start
from benches.paper.quiet import Noise, run_length
from benches.paper.report import Estimate, Table
from benches.paper.study import Study, seeded

DIM = 5
STATISTICS = [
    mf.Dense(),
    mf.Sparse(1),
    mf.Sparse(2),
    mf.Thresholded(1.5),
    mf.Thresholded(1.5, soft=True),
]
SHIFTS = {"one column": np.eye(DIM)[0], "all columns": np.full(DIM, DIM**-0.5)}


def run(study: Study) -> Iterator[Table]:
    yield thresholds(study)
    yield delay_bounds(study)
    yield e_detectors(study)


def exact(
    statistics: list[mf.Statistic], mean: float | None, threshold: tuple[float, ...] | None = None
) -> mf.Detector:
    model = mf.Gaussian(DIM, mean=mean)
    return mf.Detector(model, statistics=statistics, threshold=threshold, pruning=mf.KeepAll())


def quiet_traces(mean: float | None, rows: int, runs: int) -> NDArray[np.float64]:
    """Values by run, row and statistic."""
    streams = seeded("proved thresholds", mean).normal(size=(runs, rows, DIM))
    return np.array([exact(STATISTICS, mean).trace(stream).values for stream in streams])


def thresholds(study: Study) -> Table:
    alpha = 0.2
    rows, runs = study.size((1000, 400), (100, 100))
    arl = rows // 2
    header = ["statistic", "mean", f"runs that reach `Anytime({alpha})`", "highest / threshold"]
    table = Table("Proved thresholds", [*header, f"runs that reach `arl_threshold({arl})`"])
    traces = study.each(quiet_traces, [(mean, rows, runs) for mean in (0.0, None)])
    for mean, trace in zip((0.0, None), traces, strict=True):
        for i, statistic in enumerate(STATISTICS):
            values, alone = trace[:, :, i], exact([statistic], mean)
            rising = [mf.theory.anytime_threshold(alone, alpha, n + 1)[0] for n in range(rows)]
            highest = (values / rising).max(axis=1)
            reached = values >= mf.theory.arl_threshold(alone, arl)[0]
            table.add(
                f"`{statistic.name}`",
                "unknown" if mean is None else "known",
                np.sum(highest >= 1),
                f"{highest.max():.2f}",
                reached.any(axis=1).sum(),
            )
            table.expect(np.mean(highest >= 1) <= alpha, f"{statistic} keeps its alpha")
            # A run that is cut short only lowers the mean.
            lengths = np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, rows)
            table.expect(lengths.mean() >= arl, f"{statistic} keeps its run length")
    table.notes.append(f"p = {DIM}, {runs} runs of {rows:,} rows, each statistic on its own.")
    return table


def delays(detector: mf.Detector, shift: NDArray[np.float64], runs: int) -> list[int]:
    rng = seeded("delay bounds", shift)
    return [delay(quiet_start(detector, 100, run), shift, 10**6, rng) for run in range(runs)]


def delay_bounds(study: Study) -> Table:
    miss, runs = 0.05, study.size(500, 40)
    header = ["statistic", "shift", "mean delay", "bound", "95% quantile", "bound"]
    table = Table("Proved delays", header)
    for statistic, (name, shift) in product(STATISTICS, SHIFTS.items()):
        detector = exact([statistic], 0.0, mf.theory.arl_threshold(exact([statistic], 0.0), 5000))
        found = study.remember(delays, detector, shift, runs)
        mean, on_mean = Estimate.mean(found), mf.theory.average_delay_bound(detector, shift)
        late, on_late = np.quantile(found, 1 - miss), mf.theory.delay_bound(detector, shift, miss)
        table.add(
            f"`{statistic.name}`", name, mean, f"{on_mean:.0f}", f"{late:.0f}", f"{on_late:.0f}"
        )
        case = f"{statistic} with a shift in {name}"
        table.expect(mean.value <= on_mean + 3 * mean.error, f"{case} keeps its mean delay")
        table.expect(late <= on_late, f"{case} keeps its 95% quantile")
    table.notes.append(
        f"p = {DIM}, `arl_threshold(5000)`, a shift of length 1 after 100 rows, {runs} runs."
    )
    return table


def e_detectors(study: Study) -> Table:
    rows = study.size(10**7, 200_000)
    table = Table("E-detectors", ["e-detector", "rows", "`arl`", "run length", "alarms counted"])
    for arl in study.size((20, 200), (20,)):
        bounded = mf.EDetector.bounded(0.5, low=0, high=1, arl=arl)
        even, rare = (mf.EDetector.bernoulli(prob, arl=arl) for prob in (0.49, 0.02))
        trials = [
            ("bernoulli(0.49)", "at that rate", even, Noise("binomial", (1, 0.49))),
            ("bernoulli(0.02)", "at that rate", rare, Noise("binomial", (1, 0.02))),
            ("bounded(0.5)", "uniform on 0..1", bounded, Noise("uniform", (0, 1))),
            ("bounded(0.5)", "0 or 1, evenly", bounded, Noise("binomial", (1, 0.5))),
        ]
        for name, kind, detector, noise in trials:
            achieved, alarms = run_length(study, detector, noise, rows)
            table.add(f"`{name}`", kind, f"{arl:,}", achieved, f"{alarms:,}")
            table.expect(
                achieved.value >= arl, f"{name} on rows {kind} keeps a run length of {arl}"
            )
    return table
