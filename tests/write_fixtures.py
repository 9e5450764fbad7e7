"""Wrote tests/fixtures/v1, which every later release must read: `python tests/write_fixtures.py`.

It never replaces a file. Beside each NAME.snapshot, NAME.txt has a line for each row to feed next:
the row, 1 if it alarms, the changepoint (-1 for none), and each statistic's value. An e-detector's
values are its statistic and its supremum. rust/mdfocus/tests/fixtures.rs wrote `from-rust`.

It also wrote tests/fixtures/v2, where a merge has saved a checkpoint.
"""

import io
import pickle
from itertools import cycle
from pathlib import Path

import numpy as np

import mdfocus as mf
from catalogue import BLOCK, STRATEGIES, cases, class_name, convex_statistics
from snapshot_format import decode, is_hulling

FOLDER = Path(__file__).parent / "fixtures" / "v1"
CHECKPOINTED = FOLDER.parent / "v2" / "checkpoint.snapshot"
FOLLOWING = 20


def step(detector, row):
    """Feed a row, and give the rest of its line."""
    alarm = detector.update(row)
    changepoint = -1 if detector.changepoint is None else detector.changepoint
    if isinstance(detector, mf.EDetector):
        values = [detector.statistic, detector.supremum]
    else:
        values = [score.value for score in detector.statistics().values()]
    return [alarm is not None, changepoint, *values]


def fed(detector, rows, until=lambda detector: detector.time >= 40):
    """The detector at the first row that meets the condition, and the rows that follow."""
    while not until(detector):
        detector.update(rows[detector.time])
    return detector, rows[detector.time :][:FOLLOWING]


def in_hull_work(detector):
    return detector.time >= 40 and is_hulling(detector.snapshot())


def every_model():
    for case, pruning in zip(cases(2), cycle(STRATEGIES)):
        statistics = convex_statistics(case.model)
        if isinstance(pruning, mf.Projected) and case.model.components > 1:
            # Only exact values are promised to stay the same.
            statistics = [mf.Sparse(1), mf.SumOfMaxima()]
        elif isinstance(pruning, mf.Projected):
            pruning = mf.Projected(block=BLOCK)
        detector = mf.Detector(case.model, statistics=statistics, pruning=pruning)
        assert detector.exact
        yield f"{case}-{class_name(pruning).lower()}", fed(detector, case.rows(60))


def every_state():
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(200, 3)) + (np.arange(200)[:, None] >= 45)
    holed = np.where(rng.random((200, 3)) < 0.05, np.nan, rows)
    counts, model = rng.poisson(3, (200, 3)), mf.Gaussian(3)
    small, grouped = mf.Incremental(block=BLOCK), mf.Projected(groups=[[0, 2], [1]], block=BLOCK)

    yield "new", fed(mf.Detector(model), rows, lambda detector: True)
    yield "one-coordinate", fed(mf.Detector(mf.Gaussian(), direction="up"), rows[:, :1])
    yield "hulling", fed(mf.Detector(model, pruning=small), rows, in_hull_work)
    detector = mf.Detector(mf.Poisson(3), statistics=[mf.Sparse(1)], pruning=grouped)
    yield "hulling-groups", fed(detector, counts, in_hull_work)
    detector = mf.Detector(model, min_segment=5, missing="skip", pruning=mf.Dyadic())
    yield "pending-and-skipped", fed(detector, holed)
    detector = mf.Detector(model, threshold=20)
    yield "at-an-alarm", fed(detector, rows, lambda detector: detector.statistic >= 20)
    detector = mf.Detector(model, threshold=mf.Anytime(0.5), restart=False, max_memory=10**6)
    yield "anytime", fed(detector, 2 * rows)
    settings = {"statistics": [mf.Thresholded(1.5)], "direction": "down", "pruning": mf.KeepAll()}
    yield "hard-threshold", fed(mf.Detector(model, **settings), -rows)
    yield "deferred", fed(mf.Detector(mf.Gaussian(7)), np.hstack([rows, counts, rows[::-1, :1]]))

    detector = mf.EDetector.bernoulli(0.3, arl=50, bets=[0.5, 1, 2])
    yield "e-bernoulli", fed(detector, rows[:, :1] > 0.5)
    detector = mf.EDetector.bounded(0, low=-4, high=4, arl=20, restart=False)
    yield "e-bounded", fed(detector, rows[:, :1].clip(-4, 4))


def at_a_checkpoint():
    """A small detector whose merge is past its first group, and in the middle of its second."""

    def is_there(detector):
        name, memo = decode(detector.snapshot())["memo"]
        return name == "MergingFrom" and memo["groups"] == 1 and memo["sweep"][0] == "present"

    pruning = mf.Projected(groups=[[0, 1], list(range(2, 10))], block=500)
    detector = mf.Detector(mf.Gaussian(10), statistics=[mf.Sparse(1)], pruning=pruning)
    rows = np.random.default_rng(2).normal(size=(1200, 10))
    detector.update_many(rows[:1000])
    return fed(detector, rows, is_there)[0]


def values():
    """One of each class that pickles by value. Tests compare these with the pickled ones."""
    alarm = mf.Alarm(9, 7, "dense", 31.5, 30.0, [30.0, 1.5], [0.0, 1.0], [4.0, 2.0])
    return [
        mf.Gaussian(2, mean=[0, 1], sd=2),
        mf.Gaussian(2, cov=[[2, 1], [1, 2]]),
        mf.MeanVariance(2, mean=0, variance=1, min_variance=0.1),
        mf.Poisson(rate=3),
        mf.Binomial(trials=4, prob=0.25),
        mf.Gamma(shape=2, scale=3, floor=0.5),
        mf.Exponential(rate=2, floor=0.25),
        mf.Pareto(minimum=1, shape=2, floor=0.25),
        mf.Categorical(3, probs=[0.5, 0.25, 0.25]),
        mf.Nonparametric([0, 1]),
        mf.Mixed([mf.Gaussian(), mf.Poisson(2)]),
        mf.Dense(),
        mf.Sparse(2),
        mf.Thresholded(1.5, soft=True),
        mf.SumOfMaxima(),
        mf.Incremental(block=64),
        mf.Quickhull(1.5, 3),
        mf.Dyadic(5),
        mf.Projected(groups=[[0, 2], [1]], block=64),
        mf.KeepAll(),
        mf.Anytime(0.05),
        mf.Score(2.5, 7),
        alarm,
        mf.Trace(np.array([[0.0], [31.5]]), np.array([[-1], [7]]), ["dense"], [alarm]),
    ]


def add(name, data):
    if not (FOLDER / name).exists():
        (FOLDER / name).write_bytes(data)


def main():
    if not CHECKPOINTED.exists():
        CHECKPOINTED.write_bytes(at_a_checkpoint().snapshot())
    detectors = dict([*every_model(), *every_state()])
    add("detectors.pickle", pickle.dumps({name: it for name, (it, _) in detectors.items()}, 4))
    add("values.pickle", pickle.dumps(values(), 4))
    for name, (detector, rows) in detectors.items():
        add(f"{name}.snapshot", detector.snapshot())
        table = io.BytesIO()
        np.savetxt(table, [[*row, *step(detector, row)] for row in rows], fmt="%.17g")
        add(f"{name}.txt", table.getvalue())


if __name__ == "__main__":
    main()
