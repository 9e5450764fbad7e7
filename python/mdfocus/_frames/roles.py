"""Decide from the first rows which columns are signals, which is the time and which the keys."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from mdfocus._notes import Note
from mdfocus._text import folded, listing, quoted

SAMPLE_ROWS = 200

Kind: TypeAlias = Literal["number", "time", "duration", "text", "flag"]

_TIME_NAMES = {"time", "timestamp", "date", "datetime", "ts", "t", "epoch", "year", "month", "day"}
_STEP_NAMES = {"step", "seq"}
_COUNTER_NAMES = _STEP_NAMES | {"index", "idx", "row", "unnamed", "at"}
# These name a time only if the column's numbers can be one.
_STAMP_NAMES = {
    *("unix", "utc", "stamp", "at", "when", "millis", "dt", "start", "end", "zeit", "fecha"),
    *("created", "updated", "logged", "recorded", "received", "sent", "measured", "observed"),
}
# Text under a name of only these words is a time, even in a spelling that is not known.
_LABEL_NAMES = _TIME_NAMES | {"stamp", "utc", "local", "week", "quarter", "period"}
# Seconds from 1973 to 2100. The range is under a factor of 1,000, so each unit has its own.
_EPOCHS = (1e8, 4.1e9)
_FRACTION = re.compile(r" *[-+]?\d+[.,]\d+ *")
_INDEX = "an index, an identifier or a time"
_AS_TEXT = "not numbers, but text that is mostly numbers: convert it to watch it"
_LATE = "no values in the first rows. If it is a signal, name it in"
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_WEEKDAY = "(mon|tue|wed|thu|fri|sat|sun)"
_DATE = re.compile(
    # A fourth number after three makes a network address.
    r"\d{4}[-/]\d\d?(\b|[T_])|\d\d?([-/.])\d\d?\2\d{2,4}\b(?!\.\d)|\d{4}\.\d\d\.\d\d|\d\d?:\d\d\b"
    r"|\d{8}[T_ ]\d\d:?\d\d|\d{4}-?Q[1-4]$|\d{4}-W\d\d|\d{4}年\d|\d\d?\. \d\d?\. \d{4}"
    rf"|({_WEEKDAY}[a-z]*,? +)?{_MONTH}[- .,/]+\d|\d\d{_MONTH}\d\d"
    # After a day, three letters will do: they begin the month in many languages.
    rf"|({_WEEKDAY}[a-z]*,? +)?\d\d?(st|nd|rd|th)?[- ./]+{_MONTH}[a-z]*[- .,/]+\d",
    re.IGNORECASE,
)
_CALENDAR = re.compile(rf"{_MONTH}|{_WEEKDAY}([a-z]*day)?|[qh][1-4]|[ap]m", re.IGNORECASE)


class Column(NamedTuple):
    """A column's first values, without the missing ones. Those of a number are floats.

    A `late` column has no value in the first rows, but has or may have some further on.
    """

    name: Hashable
    kind: Kind
    values: Sequence[Any]
    in_index: bool = False
    late: bool = False


class Roles(NamedTuple):
    signals: list[Hashable]
    time: Hashable | None
    by: list[Hashable]


def is_date(value: object) -> bool:
    """Whether text begins like a date or a time of day."""
    return isinstance(value, str) and _DATE.match(value.strip()) is not None


def is_stored_index(name: Hashable) -> bool:
    """Whether this is pandas' name for an index in a file, which outlasts its metadata."""
    return re.fullmatch(r"__index_level_\d+__", str(name)) is not None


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
    labelled: bool = False,
    late: bool = False,
    response: Hashable | None = None,
) -> tuple[Roles, list[Note]]:
    """Look up the names given, and choose the rest.

    A `labelled` table has labels already. With `late`, a signal may begin after the first rows.
    A `response` is a signal in any case, and the time can then be one too, as its covariate.
    """
    names = [column.name for column in sample]
    by = [find(name, names) for name in by]
    time = None if time is None else find(time, names)
    signals = None if signals is None else [find(name, names) for name in signals]
    explained = [] if response is None else [find(response, names)]
    taken = [*by, *(name for name in signals or () if name not in explained), *explained]
    if time is not None and not (explained and time in (signals or ())):
        taken.append(time)
    if repeated := [name for name in taken if taken.count(name) > 1]:
        raise ValueError(f"column {quoted(repeated[0])} is named twice; each can have one role")
    free = [column for column in sample if column.name not in taken]
    levels = [column for column in free if column.in_index]
    free = [column for column in free if not column.in_index]
    counters = [column for column in free if _counts(column)]
    if signals is None and all(c in counters for c in free if c.kind == "number"):
        counters = [column for column in counters if _named_like_a_clock(column.name)]

    notes = []
    if time is None and not labelled:
        clocks = [column for column in levels if tells_time(column)]
        clocks += [column for column in free if tells_time(column)]
        clocks += [column for column in counters if is_clock(column)]
        clocks += [column for column in counters if _ticks_like_a_clock(column)]
        clocks += [column for column in free if is_stamp(column)]
        # Of an index of several levels, the innermost runs fastest.
        clocks += [level for level in levels[::-1] if level.kind == "number"] + levels[::-1]
        if clocks:
            time = clocks[0].name
        if clocks and not clocks[0].in_index:
            notes.append(Note("{columns} labels the alarms", (time,)))

    if signals is None:
        reasons: dict[str, list[Hashable]] = {}
        for column in free:
            if column.name != time:
                why = _objection(column, counters, spell) or _unnamed(column, free)
                if column.late and (not column.values or not (why or late)):
                    why = f"{_LATE} {spell('columns')}"
                reasons.setdefault(why, []).append(column.name)
        signals = reasons.pop("", [])
        left_out = [
            Note(f"left out {{columns}}: {why}", tuple(it), why.startswith((_LATE, _AS_TEXT)))
            for why, it in reasons.items()
        ]
        notes += left_out
        if explained and not signals:
            signals = [it.name for it in sample if it.name == time and it.kind == "number"]
        elif not signals:
            why = "".join(f" ({note})" for note in left_out)
            raise ValueError(f"found no column of numbers{why}: name one with {spell('columns')}")
    signals = [*signals, *(name for name in explained if name not in signals)]
    if not signals:
        raise ValueError(f"{spell('columns')} names no column")
    return Roles(list(signals), time, list(by)), notes


def pace(sample: Sequence[Column], roles: Roles) -> Hashable | None:
    """The column that puts the rows in order: their time, or else one that numbers their steps."""
    steps = (it.name for it in sample if words(it.name) & _STEP_NAMES and _counts(it))
    return next(steps, None) if roles.time is None else roles.time


def words(name: Hashable) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return set(re.findall(r"[^\W\d]+", folded(spaced)))


def epoch_unit(values: Sequence[float]) -> float | None:
    """How many of these numbers make a second, if they can be times since 1970."""
    low, high = min(values), max(values)
    return next(
        (
            unit
            for unit in (1, 1e3, 1e6, 1e9)
            if _EPOCHS[0] < low / unit and high / unit < _EPOCHS[1]
        ),
        None,
    )


def tells_time(column: Column) -> bool:
    """Whether a column holds dates or times, or durations that run one way as a stopwatch's do."""
    if column.kind == "duration":
        pairs = list(itertools.pairwise(column.values))
        rises, falls = sum(a < b for a, b in pairs), sum(a > b for a, b in pairs)
        return column.in_index or _one_way(rises, falls)
    return column.kind == "time" or sum(map(is_date, column.values)) > len(column.values) / 2


def is_clock(column: Column) -> bool:
    """Whether a column that counts does so in time, by its name."""
    named = words(column.name)
    stamped = column.kind == "number" and len(column.values) and epoch_unit(column.values)
    hinted = named & _STAMP_NAMES or any(word.endswith(("time", "stamp")) for word in named)
    return bool(named & _TIME_NAMES or (stamped and hinted))


def is_stamp(column: Column) -> bool:
    """Whether a column is text with numbers in it, which its name shows to be times."""
    named = words(column.name)
    if column.kind != "text" or not named & (_LABEL_NAMES | _STAMP_NAMES) or not column.values:
        return False
    shape = r"\d" if named <= _LABEL_NAMES else r"^1\d{9}(\d{3})*$"
    return all(isinstance(it, str) and re.search(shape, it) for it in column.values)


def is_identifier(column: Column) -> bool:
    whole = column.kind == "number" and all(value.is_integer() for value in column.values)
    return whole and "id" in words(column.name)


def is_calendar(column: Column) -> bool:
    """Whether a column holds times or a part of them, such as the names of months."""
    named = sum(_CALENDAR.fullmatch(str(value).strip()) is not None for value in column.values)
    return tells_time(column) or is_clock(column) or 2 * named > len(column.values)


def _named_like_a_clock(name: Hashable) -> bool:
    return bool(words(name) & (_TIME_NAMES | _COUNTER_NAMES))


def _ticks_like_a_clock(column: Column) -> bool:
    """Whether the numbers are evenly spaced times of this century, whatever their name."""
    unit = epoch_unit(column.values)
    recent = unit is not None and column.values[0] / unit > 1e9
    return recent and _even(np.diff(column.values)) and not is_identifier(column)


def _even(steps: Any) -> bool:
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def _one_way(rises: int, falls: int) -> bool:
    """Whether steps keep a direction. Noise turns on half of them, and a clock on under a fifth."""
    return 4 * min(rises, falls) <= max(rises, falls)


def _counts(column: Column) -> bool:
    """Whether a numeric column counts rows or time, as a "time" that is a duration does not."""
    if column.kind != "number" or len(column.values) < 3 or not np.isfinite(column.values).all():
        return False
    steps = np.diff(column.values)
    if _even(steps):
        return True
    rises, falls = int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))
    # A timestamp in seconds or finer, whatever its name.
    stamp = min(column.values) > 1e9 and falls == 0 and rises > len(steps) / 2
    named = _named_like_a_clock(column.name) or is_clock(column)
    return stamp or (named and _one_way(rises, falls))


def _objection(column: Column, counters: Sequence[Column], spell: Callable[..., str]) -> str:
    """Why the column is no signal, or nothing."""
    if not len(column.values):
        return "no values in the first rows"
    if column.kind == "duration":
        return f"durations, which are watched in seconds if named in {spell('columns')}"
    if column.kind != "number":
        spelt = sum(_FRACTION.fullmatch(str(value)) is not None for value in column.values)
        return _AS_TEXT if 2 * spelt > len(column.values) else "not numbers"
    if column in counters or is_identifier(column):
        return _INDEX
    return ""


def _unnamed(column: Column, columns: Sequence[Column]) -> str:
    """Why a column of numbers with no name is no signal beside named ones, or nothing."""
    named = [it for it in columns if it.kind == "number" and words(it.name) != {"unnamed"}]
    rows = max((len(it.values) for it in named), default=0)
    if words(column.name) != {"unnamed"} or not rows:
        return ""
    if 2 * len(column.values) < rows:
        return "no name and few values"
    # The index of a frame that was sorted before it was saved.
    whole = all(value.is_integer() and value >= 0 for value in column.values)
    return _INDEX if whole and len(set(column.values)) == len(column.values) else ""
