"""Streams with no change, and the answers to expect on them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import mdfocus as mf
from benches.timing import Array

# High enough that no segment is all zeros, which focus-cpt does not score.
POISSON_RATE = 20


@dataclass(frozen=True)
class Stream:
    """`n` seeded rows of `p` columns, for a model with unknown pre-change parameters."""

    p: int
    n: int
    family: str = "gaussian"

    def __str__(self) -> str:
        return f"{self.family.capitalize()}, p = {self.p}, n = {self.n:,}"

    def shortened(self, quick: bool) -> "Stream":
        return replace(self, n=self.n // 20) if quick else self

    def model(self) -> mf.Gaussian | mf.Poisson:
        return mf.Gaussian(self.p) if self.family == "gaussian" else mf.Poisson(self.p)

    def rows(self) -> Array:
        rng, shape = np.random.default_rng(self.p), (self.n, self.p)
        if self.family == "gaussian":
            return rng.normal(size=shape)
        return rng.poisson(POISSON_RATE, shape).astype(float)

    def one_by_one(self) -> list[Any]:
        """The rows as a Python loop gets them: floats for one column, or else arrays."""
        return self.rows()[:, 0].tolist() if self.p == 1 else list(self.rows())


def exhaustive(rows: Array) -> float:
    """The Gaussian dense statistic after the last row, from every changepoint."""
    before = np.arange(1.0, len(rows))
    sums = (rows - rows.mean(axis=0)).cumsum(axis=0)[:-1]
    return float(np.max((sums**2).sum(axis=1) * len(rows) / (before * (len(rows) - before))))


def agree(ours: Any, theirs: Any) -> Any:
    """Where values are equal, allowing for the digits that the peers' formulas lose."""
    return np.isclose(ours, theirs, rtol=1e-6, atol=1e-6)


def require(condition: Any, claim: str) -> None:
    """Stops the benchmark unless the condition holds throughout: wrong answers are not timed."""
    if not np.all(condition):
        raise AssertionError(f"it is not true that {claim}")
