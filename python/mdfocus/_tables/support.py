"""Find values that a model cannot take, before any row of their batch is held or applied."""

import numpy as np
from numpy.typing import NDArray

from mdfocus._frames.batch import Floats
from mdfocus._tables.settings import Settings

_LARGEST = 1e100


def unsupported(values: Floats, settings: Settings) -> tuple[NDArray[np.bool_], str]:
    """A mask of the refused values, and what was expected. NaN is missing, and not refused."""
    refused = np.abs(values) > _LARGEST
    if settings.model == "exponential":
        return refused | (values < 0), "a number from 0 to 1e100"
    if settings.model not in ("poisson", "binomial"):
        return refused, "a number within ±1e100"
    refused |= (values < 0) | (values > np.floor(values))
    if settings.model == "poisson":
        return refused, "a whole number of at least 0"
    trials = settings.trials or 1
    expected = f"a whole number from 0 to {trials} (see {settings.spell('trials')})"
    return refused | (values > trials), expected
