"""Look for data that break the model's assumptions, and say what to do."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdfocus import _native as native
from mdfocus._frames.batch import Floats
from mdfocus._notes import Note
from mdfocus._settings import FEWEST_ROWS, Settings

TREND = (
    "a trend in {columns} will raise alarm after alarm, as the model expects a level that moves "
    "in steps: watch the differences between rows instead, or take the trend out"
)
# With fewer rows than this a scale is rough, and none of the checks means much.
_ENOUGH = 50


class LongRunScale(NamedTuple):
    """A column's long-run standard deviation and autocorrelation, and whether many values tie."""

    sd: float
    correlation: float
    tied: bool

    @classmethod
    def of(cls, column: Floats) -> LongRunScale:
        present = column[~np.isnan(column)]
        if len(present) < FEWEST_ROWS:
            return cls(0.0, 0.0, False)
        return cls(*native.noise_scale(present))


def concerns(
    rows: Floats, names: Sequence[Hashable], scales: Sequence[LongRunScale], settings: Settings
) -> list[Note]:
    """Warnings about a series that begins with `rows`."""
    if len(rows) < _ENOUGH:
        text = f"estimates from under {_ENOUGH} rows are rough: give more rows, or "
        text += (
            settings.spell("sd") if _level_model(settings) == "gaussian" else "choose another model"
        )
        return [Note(text, warning=True)] if settings.estimates else []
    found: dict[str, list[Hashable]] = {}
    for name, column, scale in zip(names, rows.T, scales, strict=True):
        for text in _column_concerns(column, scale, settings):
            found.setdefault(text, []).append(name)
    independent = isinstance(settings.model, str) and settings.statistics != ("sparse",)
    independent &= settings.model != "covariance"
    if independent and (related := _related(rows)):
        text = (
            "the noise in {columns} is correlated, which makes false alarms more frequent: watch "
            f"fewer columns, or only the strongest with {settings.spell('statistics', 'sparse')}"
        )
        found[text] = [names[place] for place in related]
    return [Note(text, tuple(columns), warning=True) for text, columns in found.items()]


def _level_model(settings: Settings) -> str | native.Model:
    """A regression is checked by its residuals, which are to be Gaussian noise."""
    return "gaussian" if settings.model == "regression" else settings.model


def _column_concerns(column: Floats, scale: LongRunScale, settings: Settings) -> Iterator[str]:
    spell, model = settings.spell, _level_model(settings)
    values = column[~np.isnan(column)]
    if len(values) < len(column) / 2:
        yield (
            "most values of {columns} are missing, and a row with a missing value is skipped: "
            f"choose the others with {spell('columns')}"
        )
    if len(values) < _ENOUGH or scale.sd == 0:
        return
    if _trends(values):
        yield TREND
    elif model in ("gaussian", "mean-variance", "covariance") and scale.tied:
        yield (
            "many values of {columns} are tied, so the noise is not Gaussian: use "
            f"{spell('model', 'poisson')} for counts or {spell('model', 'binomial')} for 0 and 1"
        )
    elif model == "gaussian" and _wanders(values, scale):
        yield (
            "slow drift or a cycle in {columns} may raise alarms: watch the differences between "
            f"rows, average over longer steps, or give a wider {spell('sd')}"
        )
    elif model == "gaussian" and _spikes(values, scale) > max(1, len(values) / 1000):
        yield (
            "outliers in {columns} can each raise an alarm: clip them, or use "
            f"{spell('model', 'nonparametric')}"
        )
    elif model != "gaussian" and isinstance(model, str) and _wanders(values, scale, 0.5):
        yield (
            "neighbouring values of {columns} are correlated, which this model does not allow "
            f"for, so false alarms will be frequent: use {spell('model', 'gaussian')}"
        )
    elif model == "poisson" and np.mean(np.diff(values) ** 2) / 2 > 2 * np.mean(values):
        yield (
            "the counts in {columns} vary more than Poisson counts do, so false alarms will be "
            f"frequent: use {spell('model', 'gaussian')}"
        )


def _trends(values: Floats) -> bool:
    """Whether the means of ten stretches are in order, which noise does once in 1.8 million."""
    steps = np.diff([stretch.mean() for stretch in np.array_split(values, 10)])
    return bool((steps > 0).all() or (steps < 0).all())


def _wanders(values: Floats, scale: LongRunScale, limit: float = 0.9) -> bool:
    """Whether values 16 rows apart differ by more than autocorrelation `limit` would explain."""
    near, far = (np.quantile(np.abs(values[lag:] - values[:-lag]), 0.3) for lag in (1, 16))
    slack = 1 + 6 / math.sqrt(len(values))
    return bool(not scale.tied and far > slack * near / math.sqrt(1 - limit))


def _spikes(values: Floats, scale: LongRunScale) -> int:
    """The number of values that lie far beyond both their neighbours."""
    steps = np.diff(values) / scale.sd
    large = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) > 7
    return int(np.count_nonzero(large & (steps[1:] * steps[:-1] < 0)))


def _related(rows: Floats) -> list[int]:
    """The columns whose steps go with another's. Signs are used, so changes hardly count."""
    signs = np.nan_to_num(np.sign(np.diff(rows, axis=0)))
    signs /= np.maximum(np.linalg.norm(signs, axis=0), 1)
    agreement = np.abs(signs.T @ signs)
    np.fill_diagonal(agreement, 0)
    limit = max(0.25, 6 / math.sqrt(len(signs)))
    return [int(place) for place in np.flatnonzero(agreement.max(axis=0) > limit)]
