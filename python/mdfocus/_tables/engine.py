"""Send each row of a table to its key's series, and gather what the series have to say."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from mdfocus._frames.batch import Batch
from mdfocus._native import Model
from mdfocus._tables.alarm import TableAlarm
from mdfocus._tables.notes import Note
from mdfocus._tables.series import Series
from mdfocus._tables.settings import DEFAULT_ARL, FEWEST_ROWS, Settings
from mdfocus._tables.text import counted, listing, quoted


class Engine:
    """One `Series` for each key. A table with no keys is the series with the key `None`."""

    def __init__(
        self, settings: Settings, names: Sequence[Hashable], keyed: bool, draw: bool
    ) -> None:
        have = f"but the table has {counted(len(names), 'column')}: {listing(map(quoted, names))}"
        if isinstance(settings.model, Model) and settings.model.dim != len(names):
            raise ValueError(f"the model takes {counted(settings.model.dim, 'column')}, {have}")
        if settings.sd is not None and len(settings.sd) not in (1, len(names)):
            raise ValueError(f"{settings.spell('sd')} has {len(settings.sd)} values, {have}")
        self.settings = settings
        self.names = names
        self.keyed = keyed
        self.series: dict[Hashable, Series] = {}
        self._draw = draw
        self._touched: dict[Hashable, Series] = {}
        self._said: set[tuple[str, Hashable]] = set()

    def open(self, key: Hashable) -> Series:
        """The series of `key`, new if need be."""
        if key not in self.series:
            self.series[key] = Series(self.settings, self.names, key, self._draw)
        self._touched[key] = self.series[key]
        return self.series[key]

    def feed(self, batch: Batch) -> list[TableAlarm]:
        """The alarms that these rows bring to light, in that order."""
        if batch.keys is None:
            return [alarm for _, alarm in self.open(None).feed(batch.values, batch.labels)]
        codes, keys = batch.keys
        order = np.argsort(codes, kind="stable")
        values, labels = batch.values[order], batch.labels.take(order)
        edges = np.flatnonzero(np.diff(codes[order], prepend=-1, append=-1)).tolist()
        found = []
        for start, stop in sorted(itertools.pairwise(edges), key=lambda span: order[span[0]]):
            series = self.open(keys[codes[order[start]]])
            alarms = series.feed(values[start:stop], labels.slice(start, stop - start))
            found += [(order[start + index], alarm) for index, alarm in alarms]
        return [alarm for _, alarm in sorted(found, key=lambda pair: pair[0])]

    def finish(self) -> list[TableAlarm]:
        """The alarms of the series that ended before their first fit was due."""
        if self.settings.estimates and not self.keyed and 0 < self.rows < FEWEST_ROWS:
            raise ValueError(
                f"cannot estimate the noise from {counted(self.rows, 'row')}: give at least "
                f"{FEWEST_ROWS}, or {self.settings.spell('sd')}"
            )
        return [alarm for key in self.series for alarm in self.open(key).finish()]

    @property
    def rows(self) -> int:
        return sum(series.rows for series in self.series.values())

    @property
    def skipped(self) -> int:
        return sum(series.skipped for series in self.series.values())

    def assumed(self) -> str | None:
        """What the first series to have a detector assumes."""
        for series in self.series.values():
            if text := series.assumed():
                key = f" (series {quoted(series.key)}; each has a fit of its own)"
                return text + key * self.keyed
        return None

    def caution(self, rows: int) -> list[Note]:
        """A notice if `rows` are so many that some of their alarms are likely to be false."""
        expected = rows / (self.settings.arl or DEFAULT_ARL)
        if self.settings.threshold is not None or expected < 0.5:
            return []
        count = counted(math.floor(expected + 0.5), "false alarm")
        flag = self.settings.spell("arl")
        return [Note(f"expect about {count} in so many rows: for fewer, give a larger {flag}")]

    def news(self) -> Iterator[Note]:
        """The notes not given before. Each is given once a column, for the first series with it."""
        touched, self._touched = self._touched, {}
        for series in touched.values():
            for text, columns, warning in series.notes:
                new = [name for name in columns or (None,) if (text, name) not in self._said]
                self._said.update((text, name) for name in new)
                if new:
                    key = f" (first seen in series {quoted(series.key)})" if self.keyed else ""
                    yield Note(text + key, tuple(new), warning)
