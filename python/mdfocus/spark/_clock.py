"""Times cross into Python as plain numbers, so no time zone or rounding can touch them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pyspark.sql import Column, types
from pyspark.sql import functions as F


class TimeCodec(NamedTuple):
    """How one type of time column becomes numbers and comes back."""

    code: bytes  # names the unit in a saved state
    number_type: types.DataType
    to_number: Callable[[Column], Column]
    from_number: Callable[[Column], Column]


def clock_for(field: types.StructField) -> TimeCodec:
    kind, long = field.dataType, types.LongType()
    if isinstance(kind, types.TimestampType):
        return TimeCodec(b"t", long, F.unix_micros, F.timestamp_micros)
    if isinstance(kind, types.TimestampNTZType):
        return TimeCodec(b"w", long, _wall_micros, _wall_time)
    if isinstance(kind, types.DateType):
        return TimeCodec(b"d", long, lambda time: F.unix_date(time).cast(long), _date)
    if isinstance(kind, types.IntegralType):
        return TimeCodec(b"i", long, lambda time: time.cast(long), lambda number: number.cast(kind))
    if isinstance(kind, types.FloatType | types.DoubleType):
        return TimeCodec(b"f", types.DoubleType(), _finite, lambda number: number.cast(kind))
    raise TypeError(
        f"the time column {field.name!r} is of type {kind.simpleString()}; expected a timestamp, a "
        "date, an integer or a float (try_to_timestamp turns text into a timestamp)"
    )


def _wall_epoch() -> Column:
    return F.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")


def _wall_micros(time: Column) -> Column:
    seconds = (time - _wall_epoch()).cast("interval second").cast("decimal(19, 6)")
    return (seconds * 1_000_000).cast("long")


def _wall_time(micros: Column) -> Column:
    return _wall_epoch() + F.make_dt_interval(secs=micros.cast("decimal(19, 0)") / 1_000_000)


def _date(days: Column) -> Column:
    return F.date_from_unix_date(days.cast("int"))


def _finite(time: Column) -> Column:
    # Spark ranks NaN above infinity, so this makes both null.
    return F.when(F.abs(time) < float("inf"), time.cast("double"))
