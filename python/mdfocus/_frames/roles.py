"""Decide from the first rows which columns are signals, which is the time and which the keys."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mdfocus._tables.notes import Note
from mdfocus._tables.text import folded, listing, quoted

SAMPLE_ROWS = 200

_TIME_NAMES = {"time", "timestamp", "date", "datetime", "ts", "t", "epoch", "year", "month", "day"}
_COUNTER_NAMES = {"index", "idx", "row", "step", "seq", "unnamed", "at"}
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    r"\d{4}[-/]\d\d?\b|\d\d?([-/.])\d\d?\1\d{2,4}\b|\d{4}\.\d\d\.\d\d|\d\d?:\d\d\b"
    rf"|(\d\d?[- .]+)?({_MONTHS})[a-z]*[- .,]+\d",
    re.IGNORECASE,
)


class Column(NamedTuple):
    """A column's first values, without the missing ones. Those of a number are floats."""

    name: Hashable
    kind: Literal["number", "time", "text", "flag"]
    values: Sequence[Any]


class Roles(NamedTuple):
    signals: list[Hashable]
    time: Hashable | None
    by: list[Hashable]


def is_date(value: object) -> bool:
    """Whether text begins like a date or a time of day. Labels are never parsed."""
    return isinstance(value, str) and _DATE.match(value.strip()) is not None


def find(name: Hashable, names: Sequence[Hashable]) -> Hashable:
    """The one of `names` that is meant, whatever its letter case and spacing."""
    if name in names:
        return name
    matches = [other for other in names if folded(other) == folded(name)]
    if len(matches) == 1:
        return matches[0]
    problem = "several columns match" if matches else "there is no column"
    choices = listing(map(quoted, matches or names), 20)
    raise ValueError(f"{problem} {quoted(name)}; expected one of {choices}")


def assign(
    sample: Sequence[Column],
    signals: Sequence[Hashable] | None,
    time: Hashable | None,
    by: Sequence[Hashable],
    spell: Callable[..., str],
    indexed: bool = False,
) -> tuple[Roles, list[Note]]:
    """Look up the names given, and choose the rest. An `indexed` table has labels already."""
    names = [column.name for column in sample]
    by = [find(name, names) for name in by]
    time = None if time is None else find(time, names)
    signals = None if signals is None else [find(name, names) for name in signals]
    taken = [*by, *(signals or ()), *([] if time is None else [time])]
    if repeated := [name for name in taken if taken.count(name) > 1]:
        raise ValueError(f"column {quoted(repeated[0])} is named twice; each can have one role")
    free = [column for column in sample if column.name not in taken]
    counters = [column for column in free if _counts(column)]
    if signals is None and all(c in counters for c in free if c.kind == "number"):
        counters = [column for column in counters if _named_like_a_clock(column.name)]

    notes = []
    if time is None and not indexed:
        clocks = [column for column in free if _tells_time(column)]
        clocks += [column for column in counters if _words(column.name) & _TIME_NAMES]
        if clocks:
            time = clocks[0].name
            notes.append(Note("{columns} labels the alarms", (time,)))
    if time is not None and not by:
        notes += _order(sample[names.index(time)], spell)

    if signals is None:
        reasons: dict[str, list[Hashable]] = {}
        for column in free:
            if column.name != time:
                reasons.setdefault(_objection(column, counters), []).append(column.name)
        signals = reasons.pop("", [])
        left_out = [Note(f"left out {{columns}}: {why}", tuple(it)) for why, it in reasons.items()]
        notes += left_out
        if not signals:
            why = "".join(f" ({note})" for note in left_out)
            raise ValueError(f"found no column of numbers{why}: name one with {spell('columns')}")
    if not signals:
        raise ValueError(f"{spell('columns')} names no column")
    return Roles(list(signals), time, list(by)), notes


def _words(name: Hashable) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return set(re.findall(r"[^\W\d]+", folded(spaced)))


def _named_like_a_clock(name: Hashable) -> bool:
    return bool(_words(name) & (_TIME_NAMES | _COUNTER_NAMES))


def _tells_time(column: Column) -> bool:
    dates = sum(map(is_date, column.values))
    return column.kind == "time" or dates > len(column.values) / 2


def _counts(column: Column) -> bool:
    """Whether a numeric column counts rows or time, as a "time" that is a duration does not."""
    if column.kind != "number" or len(column.values) < 3 or not np.isfinite(column.values).all():
        return False
    steps = np.diff(column.values)
    if steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return True
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    # A timestamp in seconds or finer, whatever its name.
    stamp = min(column.values) > 1e9 and falls == 0 and rises > len(steps) / 2
    return bool(
        stamp or (_named_like_a_clock(column.name) and 4 * min(rises, falls) <= max(rises, falls))
    )


def _objection(column: Column, counters: Sequence[Column]) -> str:
    """Why the column is no signal, or nothing."""
    if not len(column.values):
        return "no values in the first rows"
    if column.kind != "number":
        return "not numbers"
    whole = all(value.is_integer() for value in column.values)
    if column in counters or ("id" in _words(column.name) and whole):
        return "an index, an identifier or a time"
    return ""


def _order(column: Column, spell: Callable[..., str]) -> list[Note]:
    """A warning if the times do not run forward. Of text, only ISO dates can be compared."""
    times = column.values
    if column.kind == "text" and not all(re.match(r"\d{4}-\d\d-\d\d", str(at)) for at in times):
        return []
    if column.kind == "text":
        times = [str(at).replace("T", " ") for at in times]
    falls = sum(later < earlier for earlier, later in itertools.pairwise(times))
    if falls > max(1, len(times) / 10):
        text = "the rows are not in the order of {columns}: sort them, oldest first"
        return [Note(text, (column.name,), warning=True)]
    if 0 < len(set(times)) <= len(times) / 2:
        text = f"times repeat in {{columns}}: if several series are mixed, give {spell('by')}"
        return [Note(text, (column.name,))]
    return []
