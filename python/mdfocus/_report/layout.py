"""Lay alarms and what was learned out as text for people, one line at a time."""

import unicodedata
from collections.abc import Hashable, Mapping

from mdfocus._streams.alarm import Move, TableAlarm
from mdfocus._text import counted, listing, plain, quoted, step

_DESCRIBED = 20


class AlarmLines:
    """A table whose columns widen as they must, since later alarms are not known yet."""

    def __init__(self, keyed: bool, labelled: bool) -> None:
        self._shown = [keyed, True, labelled, True, labelled, True, True, True]
        self._widths = [10, 0, 0, 8, 0, 8, 6, 0]
        self._started = False

    def lines(self, alarm: TableAlarm) -> list[str]:
        """The alarm's line, under the heading if it is the first."""
        rows = [
            ["key", "changepoint", "changed at", "time", "alarm at", "value", "kind", "moved"],
            [
                _text(alarm.key),
                str(alarm.changepoint),
                _text(alarm.changepoint_label),
                str(alarm.time),
                _text(alarm.time_label),
                f"{alarm.value:.1f}" if alarm.value < 1e6 else f"{alarm.value:.2g}",
                alarm.kind,
                alarm.summary or listing(map(_move, alarm.moves), 4),
            ],
        ][self._started :]
        self._started = True
        for row in rows:
            self._widths = [max(w, _width(cell)) for w, cell in zip(self._widths, row, strict=True)]
        return [self._line(row) for row in rows]

    def _line(self, row: list[str]) -> str:
        cells = zip(row, self._widths, self._shown, strict=True)
        padded = (cell + " " * (width - _width(cell)) for cell, width, shown in cells if shown)
        return "  ".join(padded).rstrip()


def summary(
    alarms: int, rows: int, skipped: int, missing: int | None, what: str = "missing"
) -> str:
    """The counts of a run. `missing` is given where cells are skipped, and not whole rows."""
    text = f"{counted(alarms, 'alarm')} in {counted(rows, 'row')}"
    if missing:
        return f"{text}, with {counted(missing, f'{what} value')} skipped"
    return text + f", of which {skipped:,} skipped for a {what} value" * bool(skipped)


def learned(habits: Mapping[Hashable, Mapping[Hashable, object]], keyed: bool) -> list[str]:
    """A line for each column of the first few series."""
    lines: list[str] = []
    for key, columns in habits.items():
        for name, column in columns.items():
            if len(lines) == _DESCRIBED:
                rest = sum(map(len, habits.values())) - _DESCRIBED
                return [*lines, f"... and what was learned of {rest:,} more"]
            lines.append(f"learned of {quoted(name)}{f' in {quoted(key)}' * keyed}: {column}")
    return lines


def _text(value: object) -> str:
    return "-" if value is None else plain(value)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _move(move: Move) -> str:
    name, before, after = plain(move.column), move.before, move.after
    if isinstance(before, tuple) or isinstance(after, tuple):
        return name
    return f"{name} {step(before, after)}"
