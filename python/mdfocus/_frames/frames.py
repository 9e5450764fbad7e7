"""Turn an array or a data frame into a batch of rows."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdfocus._frames.batch import Batch, Floats, Keys, Labels, LazyLabels, no_labels
from mdfocus._frames.roles import SAMPLE_ROWS, Column, assign, find
from mdfocus._tables.extras import require
from mdfocus._tables.notes import Note
from mdfocus._tables.settings import as_keyword
from mdfocus._tables.text import distinct, quoted

_LIBRARIES = ("pandas", "polars", "pyarrow")


class Table(NamedTuple):
    """The rows, the signals' names, the labels' name if there are any, and the data's library."""

    batch: Batch
    names: list[Hashable]
    time: str | None
    notes: list[Note]
    library: str | None


def read(data: Any, columns: Any, time: Any, by: Any) -> Table:
    """Arguments are those of `detect`."""
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise TypeError("expected an array or a data frame; for a file, run `mdfocus detect`")
    roots = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    library = next((name for name in _LIBRARIES if name in roots), None)
    signals = None if columns is None else _several(columns)
    keys = [] if by is None else _several(by)
    if library is None and not hasattr(data, "__arrow_c_stream__"):
        source: _Arrays | _Frame = _Arrays(data)
        if signals is None and source.names == list(range(len(source.names))):
            taken = [*keys, *([] if _is_sequence(time) else [time])]
            signals = [name for name in source.names if name not in taken]
    else:
        source = _Frame(data, [*keys, *([] if _is_sequence(time) else [time])])

    given = _labels(time, source.rows) if _is_sequence(time) else None
    labels, time = given or source.index, None if given else time
    sample = [source.sample(name) for name in source.names]
    # A lone series is the signal, whatever it is called.
    signals = source.names if signals is None and len(sample) == 1 else signals
    clock = None if labels is None else "time" if given else source.index_name
    indexed = given is not None or source.timed
    roles, notes = assign(sample, signals, time, keys, as_keyword, indexed)
    if roles.time is not None:
        labels, clock = source.labels(roles.time), str(roles.time)
    values = np.empty((source.rows, len(roles.signals)))
    for place, name in enumerate(roles.signals):
        try:
            values[:, place] = source.numbers(name)
        except (TypeError, ValueError) as error:
            raise TypeError(f"column {quoted(name)} does not hold real numbers") from error
    parts = [source.labels(name).to_pylist() for name in roles.by]
    parts = [[None if key != key else key for key in part] for part in parts]
    grouped = Keys.of(parts[0] if len(parts) == 1 else zip(*parts, strict=True)) if parts else None
    batch = Batch(values, labels or no_labels(source.rows), grouped)
    return Table(batch, roles.signals, clock, notes, library)


def _is_sequence(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | tuple)


def _several(names: Any) -> list[Any]:
    return list(names) if _is_sequence(names) or isinstance(names, tuple) else [names]


def _labels(labels: Any, rows: int) -> Labels:
    if len(labels) != rows:
        raise ValueError(f"got {len(labels)} time labels for {rows} rows; expected one for each")
    if isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM":
        return LazyLabels(lambda at: labels[at].tolist(), np.arange(rows))
    if isinstance(labels, np.ndarray) or hasattr(labels, "get_indexer"):
        return LazyLabels(lambda at: list(labels[at]), np.arange(rows))
    listed = labels.to_pylist() if hasattr(labels, "to_pylist") else list(labels)
    return LazyLabels(lambda at: [listed[row] for row in at], np.arange(rows))


class _Arrays:
    """An array of rows, a structured array or a dict of columns, read with NumPy alone."""

    index = index_name = None
    timed = False

    def __init__(self, data: Any) -> None:
        if not isinstance(data, Mapping):
            data = np.asanyarray(data)
            if data.dtype.names:
                data = {name: data[name] for name in data.dtype.names}
            elif data.ndim in (1, 2):
                data = dict(enumerate(data.T if data.ndim == 2 else [data]))
            else:
                raise ValueError(f"expected rows, or rows by columns; got the shape {data.shape}")
        self._columns = {name: np.asanyarray(column) for name, column in data.items()}
        shapes = sorted({column.shape for column in self._columns.values()})
        if len(shapes) != 1 or len(shapes[0]) != 1:
            raise ValueError(f"expected flat columns of one length; got the shapes {shapes}")
        self.names: list[Hashable] = list(self._columns)
        self.rows = shapes[0][0]

    def sample(self, name: Hashable) -> Column:
        head = self._columns[name][:SAMPLE_ROWS]
        values = [value for value in head.tolist() if value is not None and value == value]
        if head.dtype.kind in "fiuO" and all(isinstance(value, int | float) for value in values):
            return Column(name, "number", [float(value) for value in values])
        return Column(name, "time" if head.dtype.kind in "mM" else "text", values)

    def numbers(self, name: Hashable) -> Floats:
        column = self._columns[name]
        if column.dtype.kind not in "biufO":
            raise TypeError(column.dtype)
        return np.asarray(np.ma.filled(column.astype(np.float64), np.nan))

    def labels(self, name: Hashable) -> Labels:
        return _labels(self._columns[name], self.rows)


class _Frame:
    """A pandas, Polars or Arrow table or column, read through narwhals."""

    def __init__(self, data: Any, named: Sequence[Any]) -> None:
        self._nw = nw = require("narwhals", "tables")
        self.index: Labels | None = None
        self.index_name: str | None = None
        self.timed = False
        pandas, arrow = sys.modules.get("pandas"), sys.modules.get("pyarrow")
        if pandas and isinstance(data, pandas.Series | pandas.DataFrame):
            data = self._without_index(pandas, pandas.DataFrame(data), named)
        elif arrow and isinstance(data, arrow.Array | arrow.ChunkedArray):
            data = arrow.table({"0": data})
        elif arrow and hasattr(data, "__arrow_c_stream__") and "polars" not in str(type(data)):
            data = arrow.table(data)
            data = data.rename_columns(distinct(data.column_names))
        frame = nw.from_native(data, allow_series=True)
        frame = frame.to_frame() if isinstance(frame, nw.Series) else frame
        self._frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        self.names: list[Hashable] = list(self._frame.columns)
        self.rows = len(self._frame)

    def _without_index(self, pandas: Any, data: Any, named: Sequence[Any]) -> Any:
        """Make columns of the index's levels if one is named, and else labels of the index."""
        data = data.set_axis(
            pandas.Index(distinct(list(data.columns)), tupleize_cols=False), axis=1
        )
        index = data.index
        levels = [name for name in index.names if name is not None and name not in data.columns]
        if any(_among(name, levels) for name in named):
            return data.reset_index(levels)
        if not index.equals(pandas.RangeIndex(len(index))):
            self.timed = isinstance(index, pandas.DatetimeIndex | pandas.PeriodIndex)
            self.index = _labels(index, len(index))
            self.index_name = str(index.name or ("time" if self.timed else "index"))
        return data

    def sample(self, name: Hashable) -> Column:
        nw, head = self._nw, self._frame.get_column(name).head(SAMPLE_ROWS).drop_nulls()
        if head.dtype.is_numeric():
            values = head.cast(nw.Float64).to_numpy()
            return Column(name, "number", values[~np.isnan(values)].tolist())
        timed = head.dtype in (nw.Datetime, nw.Date, nw.Time)
        return Column(name, "time" if timed else "text", head.to_list())

    def numbers(self, name: Hashable) -> Floats:
        nw, column = self._nw, self._frame.get_column(name)
        if not (column.dtype.is_numeric() or column.dtype in (nw.Boolean, nw.Object)):
            raise TypeError(column.dtype)
        return np.asarray(column.cast(nw.Float64).to_numpy(), dtype=np.float64)

    def labels(self, name: Hashable) -> Labels:
        column = self._frame.get_column(name)

        def fetch(rows: Any) -> list[Any]:
            found = column[rows]
            pairs = zip(found.to_list(), found.is_null().to_list(), strict=True)
            return [None if null else label for label, null in pairs]

        return LazyLabels(fetch, np.arange(self.rows))


def _among(name: Hashable, names: Sequence[Hashable]) -> bool:
    try:
        find(name, names)
    except ValueError:
        return False
    return name is not None
