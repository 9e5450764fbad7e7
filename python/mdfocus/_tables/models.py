"""Make a model from its name and the first rows, and a threshold to go with it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mdfocus import _native as native
from mdfocus._calibrate import calibrate
from mdfocus._tables.batch import Floats
from mdfocus._tables.settings import DEFAULT_ARL, Settings

Null: TypeAlias = native.Model | Callable[[np.random.Generator, int], Floats] | None

_SEED = 0
_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9)
# The least variance or mean that a segment can be fitted, as a share of the first rows'.
_FLOOR = 0.01


def build(settings: Settings, rows: Floats, sd: Floats) -> native.Model:
    """The model for columns that begin with `rows` and have noise scales `sd`."""
    dim = rows.shape[1]
    match settings.model:
        case native.Model() as model:
            return model
        case "gaussian":
            return native.Gaussian(dim, sd=sd)
        case "mean-variance":
            return native.MeanVariance(dim, min_variance=_FLOOR * sd**2)
        case "poisson":
            return native.Poisson(dim)
        case "binomial":
            return native.Binomial(dim, trials=settings.trials or 1)
        case "exponential":
            return native.Exponential(dim, floor=_FLOOR * np.nanmean(rows, axis=0))
    cuts = np.nanquantile(rows, _CUTS, axis=0).T
    return native.Mixed([native.Nonparametric(np.unique(column)) for column in cuts])


def options(settings: Settings, model: native.Model) -> dict[str, Any]:
    """The detector's settings other than its model and threshold."""
    return {
        "statistics": tuple(settings.statistics_for(model.components)),
        "direction": settings.direction,
        "min_segment": settings.min_segment,
    }


def detector(settings: Settings, model: native.Model, rows: Floats) -> native.Detector:
    """A new detector for `model`, with the threshold that was given or a calibrated one."""
    threshold: Any = settings.threshold
    if threshold is None:
        arl = settings.arl or DEFAULT_ARL
        shape, null = _standard(settings, model, rows)
        threshold = _calibrated(shape, null, arl, settings.quiet, **options(settings, model))
    if len(threshold) == 1:
        (threshold,) = threshold
    return native.Detector(model, threshold=threshold, missing="skip", **options(settings, model))


@functools.lru_cache(maxsize=256)
def _calibrated(model: native.Model, null: Null, arl: float, quiet: bool, **options: Any) -> Any:
    # The plain Gaussian statistic needs only short runs, so many of them are affordable.
    plain = isinstance(model, native.Gaussian) and len(options["statistics"]) == 1
    plain &= options["min_segment"] in (None, 1)
    return calibrate(
        native.Detector(model, **options),
        arl=arl,
        null=null,
        replicates=int(np.clip(5000 // model.dim, 50, 500)) if plain else 50,
        seed=_SEED,
        progress=False if quiet else None,
    ).threshold


def _standard(settings: Settings, model: native.Model, rows: Floats) -> tuple[native.Model, Null]:
    """A model whose statistic behaves like that of `model`, and what to simulate it under.

    Scales and rates drop out, so that all series of one shape share a threshold. Counts take the
    Gaussian one, which theirs approaches as they grow.
    """
    if isinstance(model, native.Gaussian | native.Poisson | native.Binomial):
        return native.Gaussian(model.dim, mean=0 if model.known else None), None
    if model.known:
        return model, None
    if isinstance(settings.model, str):
        return unscaled(settings, model.dim)
    if isinstance(model, native.MeanVariance):
        mean = 0 if model.mean is None else model.mean
        variance = np.maximum(np.nanvar(np.diff(rows, axis=0), axis=0) / 2, model.min_variance)
        null = native.MeanVariance(
            model.dim, mean=mean, variance=variance, min_variance=model.min_variance
        )
        return model, null
    if isinstance(model, native.Gamma | native.Exponential | native.Pareto):
        return model, None
    raise ValueError(
        f"the threshold for {model!r} depends on its unknown parameters: find one with "
        "mdfocus.calibrate, and give it as threshold="
    )


def unscaled(settings: Settings, dim: int) -> tuple[native.Model, Null]:
    """The named model on a unit scale, and what to simulate it under. Not for counts."""
    match settings.model:
        case "gaussian":
            return native.Gaussian(dim), None
        case "mean-variance":
            null = native.MeanVariance(dim, mean=0, variance=1, min_variance=_FLOOR)
            return native.MeanVariance(dim, min_variance=_FLOOR), null
        case "exponential":
            return native.Exponential(dim, floor=_FLOOR), native.Exponential(
                dim, rate=1, floor=_FLOOR
            )
    return native.Mixed([native.Nonparametric(_CUTS)] * dim), _Uniform(dim)


@dataclass(frozen=True)
class _Uniform:
    dim: int

    def __call__(self, rng: np.random.Generator, rows: int) -> Floats:
        return rng.random((rows, self.dim))
