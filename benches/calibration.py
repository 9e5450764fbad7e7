"""The cost of calibrating, against the time that focus-cpt takes to trace a few of its runs."""

import focus_cpt
import numpy as np

import mdfocus as mf
from benches.streams import require
from benches.table import Row, wanted
from benches.timing import best_of, duration

STATISTICS = [mf.Sparse(1), mf.Dense(), mf.SumOfMaxima()]


def run(quick: bool) -> list[Row]:
    rows = []
    arl = 500 if quick else 5000
    work = f"`calibrate`: p = 3, three statistics, run length {arl:,}, 1,000 runs"
    if wanted(work):
        rows.append(against_focus(work, arl))
    for p in (1, 10) if quick else (1, 10, 100):
        work = f"`calibrate`: p = {p}, `Dense`, run length 1,000,000, 1,000 runs"
        if wanted(work):
            rows.append(extrapolated(work, p))
    return rows


def against_focus(work: str, arl: int) -> Row:
    detector = mf.Detector(mf.Gaussian(3), statistics=STATISTICS)
    ours, calibrated = best_of(lambda: mf.calibrate(detector, arl=arl, seed=1, progress=False))
    streams = np.random.default_rng(2).normal(size=(600, arl, 3))
    alarms = len(calibrated.update_many(streams.reshape(-1, 3)))
    require(abs(len(streams) / alarms - 1) < 0.15, "the run length is within 15% of the target")
    theirs, _ = best_of(
        lambda: [
            focus_cpt.focus_offline(rows, np.inf, "multivariate", "gaussian")
            for rows in streams[:20]
        ]
    )
    measured = f"**{20 * ours / theirs:.1f}** of its runs ({duration(ours)})"
    return Row(work, measured, "under 20 of focus-cpt's runs", ours < theirs)


def extrapolated(work: str, p: int) -> Row:
    detector = mf.Detector(mf.Gaussian(p))
    seconds, calibrated = best_of(lambda: mf.calibrate(detector, arl=1e6, seed=1, progress=False))
    (threshold,), (proved,) = calibrated.threshold, mf.theory.arl_threshold(detector, 1e6)
    require(p < threshold < proved, "the threshold lies between the mean and the proved bound")
    return Row(work, f"{duration(seconds)} (threshold {threshold:.1f})")
