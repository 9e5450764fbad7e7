"""The order in which a key's rows reach its detector."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def in_order(
    times: NDArray[Any], rows: NDArray[np.float64]
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Sort by time, and shuffle the rows that share a time.

    Their order of arrival differs when Spark runs a task again, and sorting them by value would
    draw a ramp that looks like a change. So they are ranked by value, and ordered by a hash of the
    time and that rank.
    """
    if (times[1:] > times[:-1]).all():
        return times, rows
    order = np.argsort(times, kind="stable")
    times, rows = times[order], rows[order]
    if (times[1:] > times[:-1]).all():
        return times, rows
    rows = rows[np.lexsort((*rows.T, times))]
    ranks = np.arange(len(times)) - np.searchsorted(times, times)
    lots = _scramble(_scramble(times.view(np.uint64)) + ranks.astype(np.uint64))
    return times, rows[np.lexsort((lots, times))]


def _scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
