"""The time of each row, from the column that labels it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from mdfocus._frames.batch import Floats
from mdfocus._frames.roles import Column, epoch_unit, is_clock, is_date, is_identifier, words
from mdfocus._frames.spelling import Spelling, from_instants
from mdfocus._notes import Note
from mdfocus._text import quoted

REVERSED = "{columns} runs backward, so the rows were reversed: positions count from the oldest"


class Clock:
    """Reads the cells of `names`: the column of labels, and the other half of its time if any.

    Attributes:
        ticks: Whether the labels can be put in order at all.
        real: Whether the times are seconds, and not row numbers or times of day.
        wraps: Whether they are times of day, which start again at midnight.
        local: Whether they are those of a wall clock, which may have been changed for the summer.
    """

    def __init__(
        self,
        column: Column,
        others: Sequence[Column] = (),
        day_first: bool | None = None,
        memory: dict[str, Any] | None = None,
    ) -> None:
        memory = {} if memory is None else memory
        first = _Hand(column, day_first, memory.setdefault("", {}))
        self._hands = [first]
        # A date and a time of day often stand in two columns.
        for other in others:
            if first.ticks and other is not column and _is_half_of_a_time(other):
                hand = _Hand(other, day_first, memory.setdefault(str(other.name), {}))
                halves = {(it.has_date, it.has_hour) for it in (first, hand)}
                if hand.ticks and halves == {(True, False), (False, True)}:
                    self._hands.append(hand)
                    break
        self.columns = [hand.column for hand in self._hands]
        self.names: list[Hashable] = [column.name for column in self.columns]
        self.real = first.ticks and any(hand.has_date for hand in self._hands)
        self.wraps = first.ticks and not self.real and first.has_hour
        # The numbers of an index only say where the rows once were.
        self.ticks = first.ticks and (self.real or not column.in_index or is_clock(column))
        self.local = self.real and all(hand.local for hand in self._hands)

    @property
    def unsettled(self) -> bool:
        """Whether it would help to `study` more rows."""
        return any(hand.spelling and hand.spelling.unsettled for hand in self._hands)

    def study(self, columns: Sequence[Any]) -> None:
        """Look ahead at rows for the order of day and month."""
        for hand, cells in zip(self._hands, columns, strict=True):
            if hand.spelling and hand.spelling.unsettled:
                hand.spelling.study(cells)

    def read(self, columns: Sequence[Any]) -> Floats:
        """The rows' times. A column is NumPy's numbers, dates or durations, or else text."""
        times = [hand.read(cells) for hand, cells in zip(self._hands, columns, strict=True)]
        return times[0] if len(times) == 1 else times[0] + times[1]

    def remarks(self, remedy: Callable[[bool], str], ended: bool = True) -> list[Note]:
        """What could not be read. `remedy` says how to ask for the day first, or the month."""
        notes = []
        for hand in self._hands:
            name, values = (hand.column.name,), hand.column.values
            if not hand.ticks and len(values) and is_date(values[0]):
                text = f"cannot read {quoted(values[0])} in {{columns}} as a time"
                notes.append(Note(f"{text}, so the order of the rows is not checked", name))
            if hand.unread is not None:
                text = f"cannot read {quoted(hand.unread)} in {{columns}} as a time"
                notes.append(Note(f"{text}: such rows keep their place", name, warning=True))
            if ended and hand.spelling and (doubt := hand.spelling.doubt):
                date, day_first = doubt
                text = (
                    f"dates such as {quoted(date)} in {{columns}} are ambiguous, and were read "
                    f"{'day' if day_first else 'month'} first: otherwise, {remedy(not day_first)}"
                )
                notes.append(Note(text, name, warning=True))
        return notes


def _is_half_of_a_time(column: Column) -> bool:
    return column.kind == "time" or (column.kind == "text" and all(map(is_date, column.values[:3])))


class _Hand:
    """One column of a clock."""

    def __init__(self, column: Column, day_first: bool | None, memory: dict[str, Any]) -> None:
        self.column = column
        self.spelling: Spelling | None = None
        self.unread: str | None = None
        self.ticks = bool(len(column.values))
        self.has_date, self.has_hour, self.local = column.kind == "duration", False, False
        self._per_second = 1.0
        self._digits = False
        if column.kind == "number" and self.ticks:
            self._digits = _spells_dates(column)
            unit = None if self._digits or is_identifier(column) else epoch_unit(column.values)
            self._per_second, self.has_date = unit or 1.0, unit is not None
        if self.ticks and (self._digits or column.kind in ("time", "text")):
            texts = _digits(column.values) if self._digits else [str(it) for it in column.values]
            self.spelling = Spelling(texts, day_first, memory)
            trial = Spelling(texts, day_first, {})
            readable = 2 * np.isnan(trial.seconds(texts)).sum() < len(texts)
            self.ticks = bool(readable) or column.kind == "time"
            self.has_date, self.local = trial.has_date, not trial.has_offset
            # A typed date is written with a time of day, even if that is always midnight.
            self.has_hour = trial.has_hour and not (
                trial.has_date and all(text.endswith("00:00:00") for text in texts)
            )

    def read(self, cells: Any) -> Floats:
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
            return from_instants(cells)
        if self.spelling is None:
            return np.where(np.isfinite(cells), cells / self._per_second, np.nan)
        texts = _digits(cells.tolist()) if self._digits else cells
        seconds = self.spelling.seconds(texts)
        if self.unread is None and (rows := np.flatnonzero(np.isnan(seconds))).size:
            unread = [texts[row] for row in rows] if isinstance(texts, list) else texts.take(rows)
            unread = unread if isinstance(unread, list) else unread.unique().to_pylist()
            # A label with no digit is a word for a missing one.
            self.unread = next((it for it in unread if any(map(str.isdigit, it or ""))), None)
        return seconds


def _spells_dates(column: Column) -> bool:
    """Whether the numbers are years, or dates such as 20250314 or 20250314093000."""
    texts = _digits(column.values)
    if words(column.name) & {"year", "date"} and all(len(text) == 4 for text in texts):
        return all("1000" <= text < "3000" for text in texts)
    shaped = all(len(text) in (8, 14) and "1900" <= text < "2200" for text in texts)
    return shaped and not np.isnan(Spelling(texts, None, {}).seconds(texts)).any()


def _digits(numbers: Sequence[float]) -> list[str]:
    return [f"{number:.15g}" for number in numbers]
