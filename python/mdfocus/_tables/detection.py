"""Find every change in a table that is in memory."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np

from mdfocus._frames import frames
from mdfocus._native import Model, Statistic
from mdfocus._tables.engine import Engine
from mdfocus._tables.notes import DataWarning
from mdfocus._tables.report import Report
from mdfocus._tables.settings import Settings
from mdfocus._tables.support import unsupported
from mdfocus._tables.text import quoted


def detect(
    data: Any,
    *,
    columns: Hashable | Sequence[Hashable] | None = None,
    time: Any = None,
    by: Hashable | Sequence[Hashable] | None = None,
    model: str | Model = "gaussian",
    train: int | None = None,
    arl: float | None = None,
    threshold: float | Sequence[float] | None = None,
    sd: float | Sequence[float] | None = None,
    trials: int | None = None,
    statistics: str | Sequence[str | Statistic] = "dense",
    direction: Literal["both", "up", "down"] = "both",
    min_segment: int | None = None,
) -> Report:
    """Find the changes in an array, a dict of columns, or a pandas, Polars or Arrow table.

    Rows are taken in the order given, and one with a missing value is skipped. Data that break the
    model's assumptions get a `DataWarning`.

    Args:
        columns: The signals. By default, the numeric columns that are not times or identifiers.
        time: The column that labels the alarms, or a label for each row. By default, a time index
            or the first column of times.
        by: The column or columns that tell series apart. Each series has its own detector.
        model: "gaussian", "mean-variance", "poisson", "binomial", "exponential" or
            "nonparametric", fitted to the first rows; or a model, used as it is.
        train: How many first rows to fit. By default 200, and again at 800 and 3,200.
        arl: The mean number of rows between false alarms in a series. By default a million.
        threshold: In place of `arl`: a number, or one for each statistic.
        sd: The Gaussian noise scale, in place of the estimate: a number, or one for each column.
        trials: The binomial model's number of trials. By default 1.
        statistics: Statistics or their names, or "adaptive".
        direction: As for `Detector`.
        min_segment: As for `Detector`.

    >>> import numpy as np
    >>> import mdfocus as mf
    >>> data = np.random.default_rng(1).normal(size=(1000, 3))
    >>> data[600:, 2] += 4
    >>> [(alarm.changepoint, alarm.columns) for alarm in mf.detect(data).alarms]
    [(600, (2,))]
    """
    settings = Settings.of(
        model=model,
        train=train,
        arl=arl,
        threshold=threshold,
        sd=sd,
        trials=trials,
        statistics=statistics,
        direction=direction,
        min_segment=min_segment,
    )
    table = frames.read(data, columns, time, by)
    values = table.batch.values
    if not len(values):
        raise ValueError("the table has no rows")
    refused, expected = unsupported(values, settings)
    if refused.any():
        row, place = np.unravel_index(refused.argmax(), refused.shape)
        where = f"row {row}, column {quoted(table.names[place])}"
        raise ValueError(f"{where}: got {values[row, place]}, expected {expected}")

    engine = Engine(settings, table.names, keyed=table.batch.keys is not None, draw=True)
    alarms = engine.feed(table.batch) + engine.finish()
    notes = [*table.notes, *engine.news(), *engine.caution(engine.rows)]
    report = Report(engine, alarms, notes, table.time, table.library)
    for text in report.warnings:
        warnings.warn(text, DataWarning, stacklevel=2)
    return report
