"""Carry every key through a streaming query, which turns each into a Python object.

Python has no `str` for invalid UTF-8, and no `date` outside the years 1 to 9999. A checkpoint fixes
the number and the types of the keys, so these travel in disguise, and all others as they are:

- Such text becomes a mark and its bytes in hexadecimal.
- Such dates join the group of the first day of the year 1. A further column has their days since
  1970, by which the group's rows and its state are divided. It is 0 for any other date.
"""

from __future__ import annotations

import base64
import datetime
import json
from typing import NamedTuple

from pyspark.sql import Column, types
from pyspark.sql import functions as F

# One of the code points that Unicode sets aside for a program's own use, never to be exchanged.
_MARK = "\ufdd0"
_EPOCH = datetime.date(1970, 1, 1)
_FIRST, _LAST = ((day - _EPOCH).days for day in (datetime.date.min, datetime.date.max))
_MAGIC = b"MDFG"

Days = tuple[int, ...]


class Disguise(NamedTuple):
    """The columns to replace on the way in, those to add, and those to replace on the way out."""

    keys: dict[str, Column]
    days: dict[str, Column]
    restored: dict[str, Column]


def disguise(fields: list[types.StructField]) -> Disguise:
    keys, days, restored = {}, {}, {}
    for field in fields:
        name, key = field.name, F.col(field.name)
        if isinstance(field.dataType, types.StringType):
            marked = key.startswith(_MARK)
            hidden = F.concat(F.lit(_MARK), F.hex(key))
            keys[name] = F.when(marked | ~F.is_valid_utf8(key), hidden).otherwise(key)
            shown = F.unhex(F.substr(key, F.lit(2))).cast("string")
            restored[name] = F.when(marked, shown).otherwise(key)
        elif isinstance(field.dataType, types.DateType):
            far, column = ~F.unix_date(key).between(_FIRST, _LAST), f"{name}_days"
            keys[name] = F.when(far, F.date_from_unix_date(F.lit(_FIRST))).otherwise(key)
            days[column] = F.when(far, F.unix_date(key)).otherwise(0)
            restored[name] = F.when(F.col(column) == 0, key).otherwise(
                F.date_from_unix_date(column)
            )
    return Disguise(keys, days, restored)


def pack(states: dict[Days, bytes]) -> bytes:
    """A group's state, which is simply its key's unless it has far dates."""
    if not any(map(any, states)):
        (state,) = states.values()
        return state
    listed = [(days, base64.b64encode(state).decode()) for days, state in states.items()]
    return _MAGIC + json.dumps(listed).encode()


def unpack(data: bytes, dates: int) -> dict[Days, bytes]:
    if not data.startswith(_MAGIC):
        return {(0,) * dates: data}
    return {tuple(days): base64.b64decode(state) for days, state in json.loads(data[len(_MAGIC) :])}
