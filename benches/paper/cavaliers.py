"""The Cleveland Cavaliers' margins: how the null model moves the threshold and the alarm."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mdfocus as mf
from benches.paper import published
from benches.paper.figures import panels
from benches.paper.nulls import Margins, Uniform
from benches.paper.report import Estimate, Table
from benches.paper.study import Study, seeded

GAMES, EARLIER_GAMES = "cavaliers_2010_2018.csv", "cavaliers_2003_2010.csv"
MODELS = {"mean": mf.Gaussian(), "mean and variance": mf.MeanVariance(min_variance=1.0)}

FORMS = [(None, 0), ("AR(1)", 2), ("AR(1)", 8), ("sine", 8)]
NULLS = [
    Margins(mean=95.0),
    Margins(mean=115.0),
    *(Margins(size, form=form, swing=swing) for size in (None, 50, 10) for form, swing in FORMS),
    Uniform(),
]

# A threshold is the mean of several calibrations, whose spread gives its standard error.
REPLICATES = 250


def run(study: Study) -> Iterator[Table]:
    if absent := [name for name in (GAMES, EARLIER_GAMES) if not (study.data / name).exists()]:
        notice = f"{study.data} has no {' or '.join(absent)}. Name the folder with --data."
        yield Table("Left out", [], [notice])
        return
    margins = read(study.data / GAMES)
    nulls = {str(null): null for null in study.size(NULLS, [Margins()])}
    nulls["the games of 2003 to 2010, resampled"] = read(study.data / EARLIER_GAMES).tolist()
    batches = range(study.size(4, 2))
    thresholds = {
        name: [
            Estimate.mean([study.remember(threshold, model, null, batch) for batch in batches])
            for model in MODELS.values()
        ]
        for name, null in nulls.items()
    }
    table = tabulate(margins, thresholds)
    table.notes.append(f"Each threshold is from {len(batches)} × {REPLICATES} runs.")
    yield table
    draw(study, margins, thresholds)


def read(path: Path) -> NDArray[np.float64]:
    with path.open(newline="") as file:
        return np.array([float(game["plus_minus"]) for game in csv.DictReader(file)])


def threshold(model: mf.Model, null: Any, batch: int) -> float:
    """For a 5% chance of a false alarm in 1,000 games."""
    detector, seed = mf.Detector(model), seeded("cavaliers", batch)
    options = {"false_alarm": 0.05, "horizon": 1000, "replicates": REPLICATES}
    return mf.calibrate(detector, **options, null=null, seed=seed).threshold[0]


def first_alarm(model: mf.Model, level: float, margins: NDArray[np.float64]) -> mf.Alarm | None:
    return next(iter(mf.Detector(model, threshold=level).update_many(margins)), None)


def tabulate(margins: NDArray[np.float64], thresholds: dict[str, list[Estimate]]) -> Table:
    header = [cell for name in MODELS for cell in (f"{name}: threshold", "alarm at game")]
    table = Table("Thresholds and alarms", ["null model", *header])
    first, last = published.BY_MEAN_AND_VARIANCE
    for null, levels in thresholds.items():
        cells = []
        for model, level in zip(MODELS.values(), levels, strict=True):
            alarm = first_alarm(model, level.value, margins)
            cells += [level, alarm.time if alarm else "never"]
            placed = alarm is None or alarm.changepoint == published.CHANGEPOINT
            table.expect(placed, f"{null} puts the change where the paper does, for {model}")
        table.add(null, *cells)
        # The threshold may be anywhere within its sampling error.
        level, model = levels[1], MODELS["mean and variance"]
        soonest, latest = (
            first_alarm(model, level.value + z * level.error, margins) for z in (-3, 3)
        )
        timely = (
            soonest is not None and soonest.time <= last and (not latest or latest.time >= first)
        )
        table.expect(timely, f"{null} alarms when the paper does, for mean and variance")
    earliest = f"{published.EARLIEST_BY_MEAN} to never"
    table.add("the paper, over its null models", "", earliest, "", f"{first} to {last}")
    return table


def draw(study: Study, margins: NDArray[np.float64], thresholds: dict[str, list[Estimate]]) -> None:
    games = np.arange(1, len(margins) + 1)
    titles = ["Winning margin", *(f"Change in {name}" for name in MODELS)]
    with panels(study, "cavaliers", titles) as axes:
        axes[0].vlines(games, 0, margins, np.where(margins > 0, "C0", "C3"), linewidth=0.6)
        for i, (panel, model) in enumerate(zip(axes[1:], MODELS.values(), strict=True)):
            levels = [levels[i].value for levels in thresholds.values()]
            panel.hlines(levels, 1, len(games), "C1", linewidth=0.6, label="thresholds")
            panel.plot(games, mf.Detector(model).trace(margins).values[:, 0], label="statistic")
        for panel in axes:
            panel.axvline(published.CHANGEPOINT, color="k", linestyle=":", label="February 2014")
            panel.set_xlabel("game")
        axes[2].legend(frameon=False, fontsize=8, loc="upper left")
