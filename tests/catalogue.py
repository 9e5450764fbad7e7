"""Every model with a seeded stream to suit it, and every statistic and exact strategy."""

import zlib
from dataclasses import dataclass

import numpy as np

import mdfocus as mf

# The smallest block, so that a short stream is hulled and merged many times.
BLOCK = 16


@dataclass(frozen=True)
class Case:
    """A model of `size` columns, classes less one, or cut points."""

    family: str
    size: int
    known: bool

    def __str__(self):
        return f"{self.family}-{self.size}-{'known' if self.known else 'unknown'}"

    @property
    def coordinates(self):
        if self.family in ("covariance", "regression"):
            return self.size * (self.size + 3) // 2 - (self.family == "regression")
        return self.size * (2 if self.family == "mean_variance" else 1)

    @property
    def model(self):
        return self._build(0)[0]

    def rows(self, count):
        """A stream in which two columns of three change after 60% of the rows, up and down."""
        return self._build(count)[1].astype(float)

    def _build(self, count):
        rng = np.random.default_rng(zlib.crc32(str(self).encode()))
        changed = np.arange(count)[:, None] >= 0.6 * count
        change = changed * np.resize([1, -1, 0], self.size)
        return FAMILIES[self.family](rng, change, lambda value: value if self.known else None)


def _spread(low, high, change):
    return np.linspace(low, high, change.shape[1])


def _gaussian(rng, change, given):
    mean, sd = _spread(-3, 5, change), _spread(0.5, 4, change)
    return mf.Gaussian(len(sd), mean=given(mean), sd=sd), rng.normal(mean + change * sd, sd)


def _correlated(rng, change, given):
    mean, sd = _spread(-3, 5, change), _spread(0.5, 4, change)
    lags = np.abs(np.subtract.outer(range(len(sd)), range(len(sd))))
    cov = np.outer(sd, sd) * 0.6**lags
    noise = rng.normal(size=change.shape) @ np.linalg.cholesky(cov).T
    return mf.Gaussian(len(sd), mean=given(mean), cov=cov), mean + change * sd + noise


def _mean_variance(rng, change, given):
    mean, sd = _spread(2, -4, change), _spread(1.5, 3, change)
    model = mf.MeanVariance(len(sd), mean=given(mean), variance=given(sd**2), min_variance=0.2)
    return model, rng.normal(mean + change, sd * 2.0**change)


def _poisson(rng, change, given):
    rate = _spread(2, 9, change)
    return mf.Poisson(len(rate), rate=given(rate)), rng.poisson(rate * 2.0**change)


def _binomial(rng, change, given):
    trials, prob = np.resize([4, 1, 30], change.shape[1]), _spread(0.3, 0.6, change)
    model = mf.Binomial(len(prob), trials=trials, prob=given(prob))
    return model, rng.binomial(trials, prob + 0.25 * change)


def _gamma(rng, change, given):
    shape, scale = _spread(2.5, 0.8, change), _spread(0.5, 20, change)
    model = mf.Gamma(len(shape), shape=shape, scale=given(scale))
    return model, rng.gamma(shape, scale * 2.0**change)


def _exponential(rng, change, given):
    rate = _spread(0.2, 8, change)
    return mf.Exponential(len(rate), rate=given(rate)), rng.exponential(3.0**change / rate)


def _pareto(rng, change, given):
    minimum, shape = _spread(2, 0.1, change), _spread(3, 1.5, change)
    model = mf.Pareto(len(shape), minimum=minimum, shape=given(shape))
    return model, minimum * (1 + rng.pareto(shape / 3.0**change))


def _categorical(rng, change, given):
    weights = np.arange(change.shape[1] + 1, 0, -1)
    probs = weights / weights.sum()
    uniform = rng.random((len(change), 1)) ** (1 / (1 + 3 * change[:, :1]))
    return mf.Categorical(len(probs), probs=given(probs)), np.searchsorted(probs.cumsum(), uniform)


def _nonparametric(rng, change, _):
    return mf.Nonparametric(_spread(0.4, 1.8, change)), rng.normal(1.5 * change[:, :1])


def _covariance(rng, change, _):
    """Its floor applies to most of the shortest segments."""
    sd, noise = _spread(1.5, 3, change), rng.normal(size=change.shape)
    rows = 4 + sd * (noise * 2.0**change + (1 - 2 * change[:, :1]) * noise.mean(1, keepdims=True))
    return mf.Covariance(len(sd), min_variance=0.1 * sd**2), rows


def _regression(rng, change, _):
    rows = rng.normal(2, 1.5, change.shape)
    rows[:, -1] += ((1 + change[:, :-1]) * rows[:, :-1]).sum(axis=1)
    return mf.Regression(change.shape[1] - 1, sd=1.5), rows


def _mixed(rng, change, given):
    """Its first part is always known, so that the unknown form mixes the two kinds."""
    parts = [_poisson(rng, change[:, :1], lambda value: value)]
    families = [_gaussian, _binomial, _exponential, _gamma, _pareto]
    parts += [families[(j - 1) % 5](rng, change[:, [j]], given) for j in range(1, change.shape[1])]
    models, columns = zip(*parts, strict=True)
    return mf.Mixed(models), np.hstack(columns)


FAMILIES = {
    "gaussian": _gaussian,
    "correlated": _correlated,
    "mean_variance": _mean_variance,
    "poisson": _poisson,
    "binomial": _binomial,
    "gamma": _gamma,
    "exponential": _exponential,
    "pareto": _pareto,
    "categorical": _categorical,
    "nonparametric": _nonparametric,
    "mixed": _mixed,
    "covariance": _covariance,
    "regression": _regression,
}
NEVER_KNOWN = ("nonparametric", "covariance", "regression")
SIZES = {"covariance": range(1, 11), "regression": range(2, 12)}


def cases(*sizes, without=()):
    return [
        Case(family, size, known)
        for family in FAMILIES
        for size in sizes
        for known in (False, True)
        if family not in without and not (known and family in NEVER_KNOWN)
        if size in SIZES.get(family, [size])
    ]


def convex_statistics(model):
    """One of each kind of statistic that applies to the model and peaks on the hull."""
    if isinstance(model, mf.Gaussian) and model.cov is not None:
        return [mf.Dense()]
    sparse = [mf.Sparse(s) for s in (1, 2, 4) if s <= model.components]
    return [mf.Dense(), *sparse, mf.Thresholded(1.3, soft=True), mf.SumOfMaxima()]


EXACT_STRATEGIES = [mf.KeepAll(), mf.Incremental(block=BLOCK), mf.Quickhull(), mf.Dyadic(q_min=4)]
STRATEGIES = [*EXACT_STRATEGIES, mf.Projected(1, block=BLOCK)]


def class_name(value):
    return type(value).__name__


def affordable(rows, pruning, coordinates):
    """As many of the rows as a strategy handles quickly: qhull is slow in many dimensions."""
    if not isinstance(pruning, mf.Quickhull | mf.Dyadic):
        return rows
    return rows[: {4: 140, 5: 70, 6: 40}.get(coordinates)]
