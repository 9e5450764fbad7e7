"""What ten times the rows costs: `python -m benches.scaling [--only REGEX]`."""

import argparse
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

import mdfocus as mf
from benches.table import Row, markdown

MOST = 15
RUNS = 3


def noise(count: int, dim: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, dim))


def trend(count: int, dim: int) -> np.ndarray:
    return np.linspace(0, 1, count)[:, None] ** np.arange(1, dim + 1)


def cycle(count: int, dim: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count)[:, None] / 1440
    return np.sin(angles * np.arange(1, dim + 1) + np.arange(dim))


def constant(count: int, dim: int) -> np.ndarray:
    return np.full((count, dim), 3.0)


@dataclass(frozen=True)
class Case:
    stream: Callable[[int, int], np.ndarray]
    model: mf.Model
    count: int = 100_000
    pruning: mf.Pruning | None = None

    def __str__(self) -> str:
        pruning = f", `{type(self.pruning).__name__}`" if self.pruning else ""
        model = f"`{type(self.model).__name__}({self.model.dim})`"
        return f"{self.stream.__name__}, {model}{pruning}, from {self.count:,} rows"

    def seconds_a_row(self, count: int) -> float:
        rows, detector = (
            self.stream(count, self.model.dim),
            mf.Detector(self.model, pruning=self.pruning),
        )
        start = time.process_time()
        detector.trace(rows)
        return (time.process_time() - start) / count

    def measure(self) -> Row:
        """The two lengths take turns, so that both meet the machine's changes of speed."""
        runs = [[self.seconds_a_row(times * self.count) for times in (1, 10)] for _ in range(RUNS)]
        short, long = np.min(runs, axis=0)
        ratio = 10 * long / short
        measured = f"**{ratio:.1f}×** ({short * 1e6:.2f}, then {long * 1e6:.2f} µs a row)"
        return Row(str(self), measured, f"at most {MOST}×", bool(ratio <= MOST))


def cases() -> Iterator[Case]:
    for stream in (noise, trend):
        yield Case(stream, mf.Gaussian(1), 1_000_000)
        yield from (Case(stream, mf.Gaussian(dim)) for dim in (3, 6, 20))
    yield Case(cycle, mf.Gaussian(3))
    for model in (mf.Gaussian(3), mf.Binomial(3, trials=3), mf.Exponential(3)):
        yield Case(constant, model, pruning=mf.KeepAll())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.scaling", description=__doc__)
    parser.add_argument("--only", metavar="REGEX", default="", help="such as trend")
    only = parser.parse_args().only
    rows = [case.measure() for case in cases() if re.search(only, str(case))]
    print(markdown(rows))
    raise SystemExit(not all(row.met for row in rows))


if __name__ == "__main__":
    main()
