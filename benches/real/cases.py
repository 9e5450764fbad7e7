"""Small inputs with one right answer, each of which stands for a kind of mistake."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Case:
    data: Any
    changepoints: Sequence[int] = ()
    # The rows by which each may be off.
    margin: int = 1
    direction: Literal["both", "up"] = "both"

    def is_answered_by(self, found: Sequence[int]) -> bool:
        has_all = len(found) == len(self.changepoints)
        return has_all and np.allclose(found, self.changepoints, rtol=0, atol=self.margin)


def draw(seed: int) -> dict[str, Case]:
    rng, cases = np.random.default_rng(seed), {}
    normal, rows = rng.standard_normal, np.arange(1000)

    def held(levels: Any, lengths: Any) -> Any:
        return np.repeat(levels, lengths, axis=0)

    late = rows >= 600
    cpu, memory = rng.normal(held([50, 60], [400, 200]), 2), rng.normal(900, 20, 600)
    load = 30 + 40 * pd.Series(normal(1100)).ewm(alpha=0.1).mean().to_numpy()[100:, None]
    fortnight = pd.DataFrame({"time": pd.date_range("2025-03-03", periods=14 * 288, freq="5min")})
    fortnight["load"] = rng.normal(100 + 50 * np.sin(fortnight.index * np.pi / 144), 4)

    service = {"latency": normal(700), "errors": rng.poisson(held([0, 50], [300, 400]))}
    cases["no errors, then errors"] = Case(service, [300])
    cases["a step with no noise"] = Case(held([100.0, 10.0], 12), [12], 0)
    cases["a step in 17 rows"] = Case(rng.normal(held([0, 6], [8, 9])), [8])
    dip = rng.normal(held([100, 80, 90], [500, 300, 200]))
    cases["a rise after a fall"] = Case(dip, [800], direction="up")
    memory[380:] = np.nan
    cases["one sensor stops"] = Case(pd.DataFrame({"cpu": cpu, "mem": memory}), [400])
    cases["one spike"] = Case(rng.normal(held([100, 125, 100], [140, 1, 159])))
    cases["skewed timings"] = Case(rng.lognormal(3, 0.4, 5000))
    on, off = rng.normal(1e5, 8000, 1000), rng.normal(300, 8, 1000)
    cases["noisier when on"] = Case(np.r_[off[:500], on[500:800], off[800:]], [500, 800])
    cases["the spread grows"] = Case(rng.normal(0, 1 + 3 * late), [600], 15)
    cases["a sensor freezes"] = Case(np.where(late, 20.1, rng.normal(20, 1, 1000)), [600], 5)
    cases["a daily cycle"] = Case(fortnight)
    cases["a daily cycle with rows lost"] = Case(fortnight.drop(range(2000, 2100)))
    cases["a step on a trend"] = Case(rng.normal(rows / 50 + 6 * late), [600])
    counter = {"bytes_total": rng.poisson(50 + 50 * late).cumsum()}
    cases["a counter's rate doubles"] = Case(counter, [600], 3)
    hosts = load + normal((1000, 6))
    hosts[late, 2] += 10
    cases["one host leaves a shared load"] = Case(hosts, [600], 2)
    stairs = normal(3100) + held(rng.choice([-4, 4], 31).cumsum(), 100)
    cases["thirty steps"] = Case(stairs, range(100, 3100, 100), 3)
    stairs = normal((550, 3)) + held(rng.choice([-3, 3], (11, 3)).cumsum(axis=0), 50)
    cases["ten steps in three columns"] = Case(stairs, range(50, 550, 50), 2)
    return cases
