"""What `detect` found and what it assumed."""

from __future__ import annotations

import importlib.util
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from mdfocus._extras import require
from mdfocus._frames.roles import find
from mdfocus._notes import Note
from mdfocus._report.layout import AlarmLines, learned, summary
from mdfocus._streams.alarm import TableAlarm, fields
from mdfocus._streams.engine import Engine
from mdfocus._text import counted, listing, plain, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 20


class Report:
    """The result of `detect`. It keeps a sketch of the data for `plot`, and not the data.

    Printing it gives the first 20 alarms, what was assumed and learned, and any notes.

    Attributes:
        alarms: Each `TableAlarm`, in the order in which a live stream would have raised them.
        rows: The number of rows.
        missing: The number of missing values.
        skipped: The rows that were of no use: those with no value, or, under a named model, with
            any missing.
        assumed: How the table was watched, in a line.
        habits: The monitor's `Habits`, by key and then by column. Without `by` the key is None.
        notices: What was chosen or left out on the user's behalf.
        warnings: What is wrong with the data, and what to do. Each is also raised as a
            `DataWarning`.
        columns: The columns that were watched in any series.
        models: Each series' final model, by key. The monitor's is a `Gaussian` with its noise.
        thresholds: Each series' final thresholds, by key.
    """

    def __init__(
        self,
        engine: Engine,
        alarms: list[TableAlarm],
        notes: Sequence[Note],
        time: str | None,
        library: str | None = None,
    ) -> None:
        self.alarms = alarms
        self.rows = engine.rows
        self.skipped = engine.skipped
        self.missing = engine.missing
        self.assumed = engine.assumed() or "no column could be watched"
        self.notices = [str(note) for note in notes if not note.warning]
        self.warnings = [str(note) for note in notes if note.warning]
        watchers = engine.watchers
        self.habits = engine.habits()
        fits = {key: it for key, watcher in watchers.items() if (it := watcher.fitted())}
        self.models = {key: model for key, (model, _) in fits.items()}
        self.thresholds = {key: thresholds for key, (_, thresholds) in fits.items()}
        watched = {place for watcher in watchers.values() for place in watcher.watched()}
        self.columns = [engine.names[place] for place in sorted(watched)]
        self._sketches = {key: it.sketch for key, it in watchers.items() if it.sketch}
        self._names = engine.names
        self._keyed = engine.keyed
        self._time = time
        self._library = library

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 pickled neither.
        vars(self).update({"habits": {}, "missing": state["skipped"]} | state)

    @property
    def changepoints(self) -> list[int]:
        """The position of each alarm's change. They need not rise."""
        return [alarm.changepoint for alarm in self.alarms]

    def to_frame(self, library: str | None = None) -> Any:
        """The alarms as a "pandas", "polars" or "pyarrow" table: by default, the kind given."""
        nw = require("narwhals", "tables")
        installed = filter(importlib.util.find_spec, ("pandas", "polars", "pyarrow"))
        library = library or self._library or next(installed, None)
        if library is None:
            raise ImportError("to_frame needs pandas, polars or pyarrow: install one of them")
        names = fields(self._keyed, self._time is not None)
        table = {name: [getattr(alarm, name) for alarm in self.alarms] for name in names}
        table["columns"] = [", ".join(map(str, moved)) for moved in table["columns"]]
        if self._keyed and library != "pandas":
            table["key"] = [str(key) if isinstance(key, tuple) else key for key in table["key"]]
        types = dict.fromkeys(["time", "changepoint"], nw.Int64)
        types |= dict.fromkeys(["value", "threshold"], nw.Float64)
        types |= dict.fromkeys(["statistic", "columns", "kind"], nw.String)
        frame = nw.from_dict(table, backend=library)
        return frame.with_columns(nw.col(n).cast(kind) for n, kind in types.items()).to_native()

    def plot(
        self,
        key: Hashable = None,
        *,
        columns: Sequence[Hashable] | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Draw the series with its changes, alarms and expected values, above the statistic.

        Args:
            key: The series to draw. The default is the one with the most alarms.
            columns: The columns to draw, by default all. Of more than six, those that moved most
                are drawn, under a map of all.
            figure: An empty matplotlib figure to draw on, by default a new one of pyplot's.
        """
        require("matplotlib", "plot")
        from mdfocus._report.plot import draw

        by_key: dict[Hashable, list[TableAlarm]] = {key: [] for key in self._sketches}
        for alarm in self.alarms:
            by_key.setdefault(alarm.key, []).append(alarm)
        if not self._sketches:
            raise ValueError("there are no rows to plot")
        if key is None:
            key = max(self._sketches, key=lambda key: len(by_key[key]))
        if key not in self._sketches:
            known = listing(map(quoted, self._sketches))
            raise ValueError(f"there is no series {quoted(key)}; expected one of {known}")
        if columns is not None:
            columns = [columns] if isinstance(columns, str) else columns
            columns = [find(name, self._names) for name in columns]
        sketch = self._sketches[key]
        title = f"{counted(len(by_key[key]), 'change')} in {counted(sketch.values.rows, 'row')}"
        if self._keyed:
            title = f"{plain(key)}: {title} (one of {len(self._sketches):,} series)"
        watched = {*self.columns, *(name for alarm in by_key[key] for name in alarm.columns)}
        shown = columns or [name for name in self._names if name in watched] or self._names
        figure = figure or require("matplotlib.pyplot", "plot").figure()
        counters = [name for name, habits in self.habits.get(key, {}).items() if habits.counter]
        draw(figure, sketch, by_key[key], self._names, shown, counters, self._time, title)
        return figure

    def __repr__(self) -> str:
        missing = self.missing if self.habits else None
        lines = [summary(len(self.alarms), self.rows, self.skipped, missing)]
        layout = AlarmLines(self._keyed, self._time is not None)
        for alarm in self.alarms[:_SHOWN]:
            lines += layout.lines(alarm)
        if len(self.alarms) > _SHOWN:
            lines.append(f"... and {len(self.alarms) - _SHOWN:,} more")
        lines.append(f"assumed: {self.assumed}")
        lines += learned(self.habits, self._keyed)
        lines += [f"note: {text}" for text in self.notices]
        lines += [f"warning: {text}" for text in self.warnings]
        return "\n".join(lines)
