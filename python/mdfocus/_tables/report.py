"""What `detect` found and what it assumed."""

from __future__ import annotations

import importlib.util
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from mdfocus._frames.roles import find
from mdfocus._native import Model
from mdfocus._tables.alarm import TableAlarm, fields
from mdfocus._tables.engine import Engine
from mdfocus._tables.extras import require
from mdfocus._tables.layout import Layout
from mdfocus._tables.notes import Note
from mdfocus._tables.text import counted, listing, plain, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 20


class Report:
    """The result of `detect`. It keeps a sketch of the data for `plot`, and not the data.

    Attributes:
        alarms: Every alarm, in the order in which a live stream would have raised them.
        rows: The number of rows.
        skipped: How many of them were skipped for a missing value.
        assumed: The model, the noise scales and the threshold, in a line.
        notices: What was chosen or left out on the user's behalf.
        warnings: How the data break the model's assumptions, and what to do.
        columns: The columns that were watched in any series.
        models: Each series' final model, by key. Without `by` the one key is `None`.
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
        self.assumed = engine.assumed() or "no column could be watched"
        self.notices = [str(note) for note in notes if not note.warning]
        self.warnings = [str(note) for note in notes if note.warning]
        series = engine.series.values()
        self.models: dict[Hashable, Model] = {s.key: s.detector.model for s in series if s.detector}
        self.thresholds = {s.key: s.detector.threshold for s in series if s.detector}
        watched = {place for s in series if s.fit for place in s.fit.watched}
        self.columns = [engine.names[place] for place in sorted(watched)]
        self._sketches = {s.key: s.sketch for s in series if s.sketch and s.sketch.values.rows}
        self._names = engine.names
        self._keyed = engine.keyed
        self._time = time
        self._library = library

    @property
    def changepoints(self) -> list[int]:
        """The position of each alarm's change."""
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
        types |= dict.fromkeys(["statistic", "columns"], nw.String)
        frame = nw.from_dict(table, backend=library)
        return frame.with_columns(nw.col(n).cast(kind) for n, kind in types.items()).to_native()

    def plot(
        self,
        key: Hashable = None,
        *,
        columns: Sequence[Hashable] | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Draw the series with its changes, alarms and levels, above the statistic.

        With `by`, the series is that of `key`, or else the one with the most alarms. Of many
        `columns`, those that moved most are drawn, under a map of all. The drawing goes on an empty
        `figure`, by default a new one of pyplot's.
        """
        require("matplotlib", "plot")
        from mdfocus._tables.plot import draw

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
        shown = columns or self.columns or self._names
        figure = figure or require("matplotlib.pyplot", "plot").figure()
        draw(figure, sketch, by_key[key], self._names, shown, self._time, title)
        return figure

    def __repr__(self) -> str:
        skipped = f", {self.skipped:,} skipped for a missing value" if self.skipped else ""
        lines = [f"{counted(len(self.alarms), 'alarm')} in {counted(self.rows, 'row')}{skipped}"]
        layout = Layout(self._keyed, self._time is not None)
        for alarm in self.alarms[:_SHOWN]:
            lines += layout.lines(alarm)
        if len(self.alarms) > _SHOWN:
            lines.append(f"... and {len(self.alarms) - _SHOWN:,} more")
        lines.append(f"assumed: {self.assumed}")
        lines += [f"note: {text}" for text in self.notices]
        lines += [f"warning: {text}" for text in self.warnings]
        return "\n".join(lines)
