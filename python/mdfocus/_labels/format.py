"""Time labels as bytes.

Labels that are all 64-bit integers, or all floats, are packed: the letter `q` or `d`, the numbers
little-endian, and the CRC-32 of both. Their positions are left to the detector. Any others are
zlib-compressed JSON, whose first byte is `x`: the gaps between the positions, and the labels.
"""

from __future__ import annotations

import contextlib
import datetime
import decimal
import importlib
import json
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from mdfocus._native import SnapshotError


def write_labels(labels: dict[int, Any]) -> bytes:
    """The labels of rising positions."""
    values = list(labels.values())
    kinds = set(map(type, values))
    if kinds in ({int}, {float}):
        letter = "q" if int in kinds else "d"
        with contextlib.suppress(struct.error):
            packed = letter.encode() + struct.pack(f"<{len(values)}{letter}", *values)
            return packed + _checksum(packed)
    gaps = np.diff(np.array([0, *labels], dtype=np.int64)).tolist()
    text = json.dumps([gaps, values], separators=(",", ":"), default=_tag)
    return zlib.compress(text.encode(), 1)


def read_labels(data: bytes, positions: list[int]) -> dict[int, Any]:
    """What `write_labels` was given, which had these positions."""
    try:
        if data[:1] in (b"q", b"d"):
            if _checksum(data[:-4]) != data[-4:]:
                raise ValueError("their checksum is wrong")
            values = struct.unpack(f"<{len(positions)}{data[:1].decode()}", data[1:-4])
            return dict(zip(positions, values, strict=True))
        gaps, values = json.loads(zlib.decompress(data), object_hook=_untag)
        return dict(zip(np.cumsum(gaps).tolist(), values, strict=True))
    except (struct.error, zlib.error, ArithmeticError, KeyError, TypeError, ValueError) as error:
        raise SnapshotError(f"the time labels are damaged: {error}") from error


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _tag(label: Any) -> Any:
    """A label that JSON has no type for, as `{kind: content}`."""
    if isinstance(label, np.datetime64 | np.timedelta64):
        return {"numpy": [int(label.astype(np.int64)), label.dtype.name]}
    if isinstance(label, np.generic):
        return label.item()
    if isinstance(label, datetime.datetime):
        return {"pandas" if getattr(label, "nanosecond", 0) else "datetime": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    if isinstance(label, datetime.time):
        return {"time": label.isoformat()}
    if isinstance(label, datetime.timedelta):
        return {"timedelta": [label.days, label.seconds, label.microseconds]}
    if isinstance(label, decimal.Decimal):
        return {"decimal": str(label)}
    raise TypeError(f"cannot save the time label {label!r}; expected text, a number or a time")


_READERS: dict[str, Callable[[Any], Any]] = {
    "numpy": lambda content: np.int64(content[0]).astype(content[1]),
    "pandas": lambda content: importlib.import_module("pandas").Timestamp(content),
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": lambda content: datetime.timedelta(*content),
    "decimal": decimal.Decimal,
}


def _untag(tagged: dict[str, Any]) -> Any:
    ((kind, content),) = tagged.items()
    return _READERS[kind](content)
