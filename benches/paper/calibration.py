"""Whether `calibrate` gives what it is asked for, on rows that it has not seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mdfocus as mf
from benches.paper.quiet import Noise, alarmed, calibrated, run_length
from benches.paper.report import Estimate, Table
from benches.paper.study import Study

TOLERANCE = 0.15
ONE = (mf.Dense(),)
SEVERAL = (mf.Sparse(1), mf.Dense(), mf.SumOfMaxima())


@dataclass(frozen=True)
class Case:
    model: mf.Model
    statistics: tuple[mf.Statistic, ...]
    null: mf.Model | None
    noise: Noise

    def calibrate(self, study: Study, table: Table, **options: float) -> mf.Detector:
        detector = mf.Detector(self.model, statistics=self.statistics)
        threshold, doubts = study.remember(calibrated, detector, {"null": self.null, **options})
        table.notes += [f"{self}: {doubt}." for doubt in doubts]
        return mf.Detector(self.model, statistics=self.statistics, threshold=threshold)

    def __str__(self) -> str:
        count = "one statistic" if self.statistics == ONE else "three statistics"
        return f"`{type(self.model).__name__}({self.model.dim})`, {count}"


def gaussian(dim: int, statistics: tuple[mf.Statistic, ...]) -> Case:
    return Case(mf.Gaussian(dim), statistics, None, Noise("normal", (7.0, 1.0), dim))


def poisson(dim: int, statistics: tuple[mf.Statistic, ...]) -> Case:
    return Case(mf.Poisson(dim), statistics, mf.Poisson(dim, rate=2.0), Noise("poisson", (2,), dim))


def mean_variance(dim: int, statistics: tuple[mf.Statistic, ...]) -> Case:
    null = mf.MeanVariance(dim, mean=0.0, variance=4.0, min_variance=0.1)
    model = mf.MeanVariance(dim, min_variance=0.1)
    return Case(model, statistics, null, Noise("normal", (7.0, 2.0), dim))


CASES = [
    gaussian(3, ONE),
    gaussian(3, SEVERAL),
    poisson(3, ONE),
    poisson(3, SEVERAL),
    mean_variance(1, ONE),
    mean_variance(2, SEVERAL),
]

# A case, the run length asked for, and the number of such runs to watch.
Trial = tuple[Case, int, int]

FAR: list[Trial] = [
    (gaussian(1, ONE), 10**6, 500),
    (poisson(1, ONE), 10**6, 300),
    (gaussian(2, SEVERAL), 10**5, 300),
    (mean_variance(1, ONE), 10**5, 300),
]


def run(study: Study) -> Iterator[Table]:
    arl, runs, replicates = study.size((1000, 1500, 1000), (100, 600, 400))
    yield run_lengths(study, "Run length", [(case, arl, runs) for case in CASES], replicates)
    yield false_alarms(study)
    far = study.size(FAR, [(gaussian(1, ONE), 10**5, 300)])
    yield run_lengths(study, "Extrapolated run length", far, 1000)


def run_lengths(study: Study, title: str, trials: Sequence[Trial], replicates: int) -> Table:
    table = Table(title, ["detector", "asked for", "achieved / asked for", "alarms counted"])
    for case, arl, runs in trials:
        detector = case.calibrate(study, table, arl=arl, replicates=replicates)
        achieved, alarms = run_length(study, detector, case.noise, arl * runs)
        error = math.sqrt(1 / runs + 1 / replicates)
        ratio = Estimate(achieved.value / arl, error)
        table.add(case, f"{arl:,}", ratio, f"{alarms:,}")
        allowed = max(TOLERANCE, 3 * error)
        table.expect(abs(ratio.value - 1) <= allowed, f"{case} is within {allowed:.0%} of {arl:,}")
    table.notes.append(f"Each calibration has {replicates:,} runs, which the errors allow for.")
    return table


def false_alarms(study: Study) -> Table:
    chance = 0.05
    horizon, runs = study.size((200, 3000), (40, 1000))
    table = Table(
        f"False alarms within {horizon} rows", ["detector", "asked for, %", "achieved, %"]
    )
    # The calibration's runs and the check's each add their error.
    error = math.sqrt(2 * chance * (1 - chance) / runs)
    for case in CASES:
        detector = case.calibrate(
            study, table, false_alarm=chance, horizon=horizon, replicates=runs
        )
        share = sum(study.remember(alarmed, detector, case.noise, horizon, runs)) / runs
        table.add(case, f"{100 * chance:g}", Estimate(share, error) * 100)
        table.expect(abs(share - chance) <= 3 * error, f"{case} is within sampling error")
    table.notes.append(f"{runs:,} runs to calibrate and as many to check. The error is of both.")
    return table
