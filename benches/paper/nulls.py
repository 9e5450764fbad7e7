"""Ways to simulate a basketball team's winning margins when nothing changes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter


@dataclass(frozen=True)
class Margins:
    """The difference of two scores: Poisson, or negative binomial with this `size`.

    One team's mean is moved by `swing` times its `form`: an AR(1) series with coefficient 0.6 and
    unit shocks, or a sine wave with a period of 20 games.
    """

    size: int | None = None
    mean: float = 105.0
    form: str | None = None
    swing: float = 0.0

    def __call__(self, rng: np.random.Generator, n: int) -> NDArray[np.int64]:
        means = np.full((2, n), self.mean)
        if self.form == "AR(1)":
            means[0] += self.swing * lfilter([1], [1, -0.6], rng.normal(size=n))
        elif self.form == "sine":
            means[0] += self.swing * np.sin(2 * np.pi * np.arange(n) / 20)
        if self.size is None:
            scored, conceded = rng.poisson(means)
        else:
            scored, conceded = rng.negative_binomial(self.size, self.size / (self.size + means))
        return scored - conceded

    def __str__(self) -> str:
        family = "Poisson" if self.size is None else f"negative binomial of size {self.size}"
        form = f" + {self.swing:g} × {self.form}" if self.form else ""
        return f"{family}, mean {self.mean:g}{form}"


@dataclass(frozen=True)
class Uniform:
    def __call__(self, rng: np.random.Generator, n: int) -> NDArray[np.int64]:
        return rng.integers(-80, 80, n, endpoint=True)

    def __str__(self) -> str:
        return "uniform on −80..80"
