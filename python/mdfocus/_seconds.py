"""Times and durations as seconds, for the monitor's binding.

A time with no zone is taken as it reads, as if it were UTC. Every type gives the same double for
the same instant, since each adds the fraction of a second to the whole seconds last.
"""

import math
from datetime import date, datetime, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

_EPOCH = datetime(1970, 1, 1)
_EPOCH_IN_UTC = _EPOCH.replace(tzinfo=timezone.utc)
_EXPECTED = "expected seconds, a datetime or a timedelta"


def of_one(time: Any) -> float:
    """The seconds since 1970, or in a duration. `None` and NaT give NaN."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return float(of_many([time])[0])
    if isinstance(time, datetime):
        if time != time:  # pandas' NaT
            return math.nan
        time = time - (_EPOCH if time.utcoffset() is None else _EPOCH_IN_UTC)
    elif isinstance(time, date):
        time = time - _EPOCH.date()
    if isinstance(time, timedelta):
        nanoseconds: int = 1000 * time.microseconds + getattr(time, "nanoseconds", 0)
        return 86_400 * time.days + time.seconds + nanoseconds / 1e9
    if time is None:
        return math.nan
    if isinstance(time, str | bytes) or np.ndim(time) or not hasattr(time, "__float__"):
        raise TypeError(f"at is a {type(time).__name__}, {_EXPECTED}")
    return float(time)


def of_many(times: Any) -> NDArray[np.float64]:
    """The same for a flat sequence."""
    # pandas would make an object of each time that has a zone.
    has_zone = getattr(getattr(times, "dtype", None), "tz", None) is not None
    array = np.asarray(times, f"datetime64[{times.dtype.unit}]" if has_zone else None)
    if array.ndim != 1:
        raise ValueError(f"at has the shape {array.shape}, expected one time for each row")
    if array.dtype.kind in "Mm":
        whole = array.astype(f"{array.dtype.kind}8[s]")
        is_fine = np.datetime_data(array.dtype)[0] not in ("Y", "M", "generic")
        fraction = (array - whole) / np.timedelta64(1, "s") if is_fine else 0.0
        return np.where(np.isnat(array), np.nan, whole.astype(np.int64) + fraction)
    if array.dtype.kind == "O":
        return np.array([of_one(time) for time in array], np.float64)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"at has the dtype {array.dtype}, {_EXPECTED}")
    return array.astype(np.float64)
