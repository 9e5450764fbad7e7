"""What a plot needs of a series, in bounded memory however long the series is."""

from typing import Any, cast

import numpy as np

from mdfocus._frames.batch import Floats, Labels
from mdfocus._native import Alarm, Detector

# More buckets than a plot has pixels across.
_BUCKETS = 4096
_FOLDS = (np.fmin, np.fmax, np.add, np.add)
_EMPTY = np.array([np.nan, np.nan, 0, 0])[:, None, None]


class Envelope:
    """Each column's least value, greatest value, sum and count, in buckets of `width` rows."""

    def __init__(self, origin: int, columns: int) -> None:
        self.origin = origin
        self.end = origin
        self.width = 1
        self._buckets = np.empty((len(_FOLDS), 0, columns))

    def add(self, start: int, values: Floats) -> None:
        """Take in the rows from position `start` on. Those before the origin are ignored."""
        values, start = values[max(self.origin - start, 0) :], max(start, self.origin)
        if not len(values):
            return
        self.end = max(self.end, start + len(values))
        while self.rows > self.width * _BUCKETS:
            self._halve()
        first, offset = divmod(start - self.origin, self.width)
        edges = np.arange(-offset, len(values), self.width).clip(0)
        if (lacking := first + len(edges) - self._buckets.shape[1]) > 0:
            empty = np.broadcast_to(_EMPTY, (len(_FOLDS), lacking, values.shape[1]))
            self._buckets = np.concatenate([self._buckets, empty], axis=1)
        present = ~np.isnan(values)
        parts = (values, values, np.where(present, values, 0), present)
        for fold, buckets, part in zip(_FOLDS, self._buckets, parts, strict=True):
            touched = buckets[first : first + len(edges)]
            fold(touched, fold.reduceat(part, edges, dtype=np.float64), out=touched)

    def _halve(self) -> None:
        pairs = np.arange(0, self._buckets.shape[1], 2)
        folded = zip(_FOLDS, self._buckets, strict=True)
        self._buckets = np.stack([fold.reduceat(buckets, pairs) for fold, buckets in folded])
        self.width *= 2

    @property
    def rows(self) -> int:
        return self.end - self.origin

    @property
    def starts(self) -> Floats:
        """The position of each bucket's first row."""
        return self.origin + self.width * np.arange(self._buckets.shape[1], dtype=np.float64)

    @property
    def low(self) -> Floats:
        return cast(Floats, self._buckets[0])

    @property
    def high(self) -> Floats:
        return cast(Floats, self._buckets[1])

    def means(self, edges: Any) -> Floats:
        """The mean of the whole buckets between each two of `edges`, or NaN if there are none."""
        edges = (np.clip(edges, self.origin, self.end) - self.origin) / self.width
        first = np.ceil(edges[:-1]).astype(int)
        last = np.maximum(np.floor(edges[1:]).astype(int), first)
        sums = np.pad(np.cumsum(self._buckets[2:], axis=1), ((0, 0), (1, 0), (0, 0)))
        total, count = sums[:, last] - sums[:, first]
        return cast(Floats, total / np.where(count > 0, count, np.nan))


class Sketch:
    """A series' values, its statistic beside the threshold, and evenly spaced time labels."""

    def __init__(self, origin: int, columns: int) -> None:
        self.values = Envelope(origin, columns)
        self.statistic = Envelope(origin, 2)
        self.statistic_name = "statistic"
        self.labels: dict[int, Any] = {}
        self._spacing = 1

    def add(self, start: int, values: Floats, labels: Labels) -> None:
        self.values.add(start, values)
        while self.values.rows > 64 * self._spacing:
            self._spacing *= 2
            self.labels = {at: it for at, it in self.labels.items() if at % self._spacing == 0}
        rows = np.arange(-start % self._spacing, len(values), self._spacing)
        if len(rows):
            found = labels.take(rows).to_pylist()
            self.labels.update(zip((start + rows).tolist(), found, strict=True))

    def watch(self, detector: Detector, origin: int) -> Detector:
        """`detector`, which began at row `origin`, made to draw its statistic here."""
        return cast(Detector, _Traced(detector, origin, self))


class _Traced:
    def __init__(self, detector: Detector, origin: int, sketch: Sketch) -> None:
        self._detector = detector
        self._origin = origin
        self._sketch = sketch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._detector, name)

    def update_many(self, rows: Floats) -> list[Alarm]:
        start = self._origin + self._detector.time
        trace = self._detector.trace(rows)
        values, threshold = trace.values, np.asarray(self._detector.threshold)
        if len(threshold) > 1:
            values, threshold = (values / threshold).max(axis=1), np.ones(1)
            self._sketch.statistic_name = "statistic ÷\nthreshold"
        self._sketch.statistic.add(start, np.column_stack([values, threshold.repeat(len(values))]))
        return trace.alarms
