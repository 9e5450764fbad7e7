"""The cost of a row under each model, and under the default pruning, against a plainer case."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mdfocus as mf
from benches.streams import POISSON_RATE, agree, require
from benches.table import Row, wanted
from benches.timing import Array, best_of, duration

# A model, its pruning, and its rows.
Case = tuple[mf.Model, Any, Array]


def rows(quick: bool) -> Iterator[Row]:
    rng, share = np.random.default_rng(0), 20 if quick else 1
    for p, n, most in [(1, 100_000 // share, 6), (3, 20_000 // share, 3)]:
        noise, waits = rng.normal(size=(n, 2 * p)), rng.exponential(size=(n, p))
        spreads = mf.MeanVariance(p, min_variance=1e-4), None, noise[:, :p].copy()
        work = f"`MeanVariance({p})` against `Gaussian({2 * p})`"
        yield from against(work, spreads, (mf.Gaussian(2 * p), None, noise), most)
        counts = mf.Poisson(p), None, rng.poisson(POISSON_RATE, (n, p)).astype(float)
        for model, values in [
            (mf.Exponential(p), waits),
            (mf.Gamma(p, shape=3), rng.gamma(3, size=(n, p))),
            (mf.Pareto(p, minimum=1), np.exp(waits)),
        ]:
            work = f"`{type(model).__name__}({p})` against `Poisson({p})`"
            yield from against(work, (model, None, values), counts, 2)
    for p, n in [(7, 20_000), (20, 20_000), (100, 5_000)]:
        model, noise = mf.Gaussian(p), rng.normal(size=(n // share, p))
        work = f"`Gaussian({p})`, the default pruning against `KeepAll`"
        yield from against(work, (model, None, noise), (model, mf.KeepAll(), noise), 1.5)


def against(work: str, case: Case, plainer: Case, most: float) -> Iterator[Row]:
    if wanted(work := f"`trace`, {work}, n = {len(case[2]):,}"):
        ours, theirs = cost(*case), cost(*plainer)
        measured = f"**{ours / theirs:.1f}×** ({duration(ours)} against {duration(theirs)})"
        yield Row(work, measured, f"at most {most}×", ours <= most * theirs)


def cost(model: mf.Model, pruning: Any, values: Array) -> float:
    seconds, trace = best_of(lambda: mf.Detector(model, pruning=pruning).trace(values))
    whole = mf.Detector(model, pruning=mf.KeepAll())
    whole.update_many(values)
    require(agree(trace.values[-1, 0], whole.statistic), f"{model!r} ends on the maximum")
    return seconds / len(values)
