"""Turn a series into the rows of an autoregression."""

import operator

import numpy as np
from numpy.typing import ArrayLike, NDArray


def lagged(series: ArrayLike, lags: int = 1) -> NDArray[np.float64]:
    """The rows with which `Regression(lags, sd=...)` watches a series' autoregression.

    Each row holds a value's `lags` predecessors, nearest first, and then the value. The first
    `lags` values have no row of their own, so add `lags` to an alarm's `time` and `changepoint`
    to place them in the series. On a stream, put the last `lags` values before each new batch.

    Args:
        series: One column of values, in time order.
        lags: The number of earlier values that each one may depend on.

    >>> import mdfocus as mf
    >>> mf.lagged([1.0, 2.0, 3.0, 4.0], 2).tolist()
    [[2.0, 1.0, 3.0], [3.0, 2.0, 4.0]]
    """
    values, lags = np.asarray(series, dtype=np.float64), operator.index(lags)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"series must be one column of values, got shape {values.shape}")
    if lags < 1:
        raise ValueError(f"lags must be at least 1, got {lags}")
    rows = np.arange(lags, len(values))[:, None]
    table: NDArray[np.float64] = values[rows - np.array([*range(1, lags + 1), 0])]
    return table
