"""Time labels as bytes, in a form that the first byte tells. Numbers are little-endian.

| first byte | the labels | what follows |
|---|---|---|
| `q`, `d` | 64-bit integers, or floats | The numbers, and the CRC-32 of all before it |
| `Q`, `D` | The same, of consecutive rows | zlib of the steps between their bits, as integers |
| `x` | Text, or a mix | The rest of zlib of JSON: the gaps between the positions, and the labels |

The positions of numbers are left to the detector.
"""

from __future__ import annotations

import json
import zlib
from typing import Any

import numpy as np

from mdfocus._native import SnapshotError
from mdfocus._streams.labels import Positions, listed


def write_labels(positions: Positions, labels: Any) -> bytes:
    """The labels of rising positions. The command and Spark have only text, numbers and nulls."""
    numbers = _numbers(labels)
    if numbers is None:
        gaps = np.diff(positions, prepend=0).tolist()
        text = json.dumps([gaps, listed(labels)], separators=(",", ":"))
        return zlib.compress(text.encode(), 1)
    letter = b"q" if numbers.dtype.kind == "i" else b"d"
    if positions[-1] - positions[0] == len(positions) - 1:
        steps = np.diff(numbers.view("<i8"), prepend=0).astype("<i8")
        return letter.upper() + zlib.compress(steps.tobytes(), 1)
    packed: bytes = letter + numbers.tobytes()
    return packed + _checksum(packed)


def _numbers(labels: Any) -> Any:
    """The labels as an array, if all are 64-bit integers or all are floats."""
    if not isinstance(labels, np.ndarray):
        if set(map(type, labels)) not in ({int}, {float}):
            return None
        try:
            labels = np.array(labels, np.int64 if type(labels[0]) is int else np.float64)
        except OverflowError:
            return None
    return labels.astype(f"<{labels.dtype.kind}8") if labels.dtype.kind in "if" else None


def read_labels(data: bytes, positions: Positions) -> tuple[Positions, Any]:
    """What `write_labels` was given, which had these positions."""
    try:
        letter = data[:1]
        if letter in (b"q", b"d"):
            if _checksum(data[:-4]) != data[-4:]:
                raise ValueError("their checksum is wrong")
            bits = np.frombuffer(data[1:-4], "<i8")
        elif letter in (b"Q", b"D"):
            bits = np.cumsum(np.frombuffer(zlib.decompress(data[1:]), "<i8")).astype("<i8")
        else:
            gaps, labels = json.loads(zlib.decompress(data))
            return np.cumsum(gaps, dtype=np.int64), labels
        return positions, bits.reshape(len(positions)).view("<i8" if letter in b"qQ" else "<f8")
    except (zlib.error, ArithmeticError, TypeError, ValueError) as error:
        raise SnapshotError(f"the time labels are damaged: {error}") from error


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")
