"""Estimates with standard errors, and the tables that hold them."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float

    @staticmethod
    def mean(sample: ArrayLike) -> "Estimate":
        """The mean of independent values."""
        values = np.asarray(sample, dtype=float)
        return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * factor)

    def __str__(self) -> str:
        """Both numbers, rounded to the error's first digit, or its second if the first is 1."""
        places = max(0, -math.floor(math.log10(self.error / 2))) if self.error else 0
        return f"{self.value:,.{places}f} ± {self.error:,.{places}f}"


@dataclass
class Table:
    title: str
    header: list[str]
    notes: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        self.rows.append([str(cell) for cell in cells])

    def expect(self, holds: bool, claim: str) -> None:
        if not holds:
            self.misses.append(f"{self.title}: {claim}")

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows] if self.rows else []
        grid = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        return "\n\n".join(filter(None, [f"### {self.title}", grid, "\n".join(self.notes)]))
