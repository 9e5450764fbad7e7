"""Give each alarm the time labels of its own row and of its changepoint's row.

A changepoint may lie many batches back, but it is always one of the detector's stored candidates,
so only their labels are kept.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mdfocus._labels.format import read_labels, write_labels
from mdfocus._native import Alarm, Detector, SnapshotError

_MAGIC = b"MDFL"
_VERSION = 1
_HEADER = struct.Struct("<4sHQ")  # magic, version, length of the detector's snapshot

# Up to this many labels, keeping them all for a while is cheaper than listing the candidates.
_FEW = 64


class LabelledAlarm(NamedTuple):
    """An alarm, with the labels of row `alarm.time - 1` and of row `alarm.changepoint`."""

    alarm: Alarm
    time: Any
    changepoint: Any


class LabelledDetector:
    """A detector that takes a label with each row.

    Every row must reach the detector through this object. Rows that it saw earlier have the label
    `None`.
    """

    def __init__(self, detector: Detector) -> None:
        self.detector = detector
        unlabelled = self._stored().tolist() if detector.time else []
        self._labels: dict[int, Any] = dict.fromkeys(unlabelled)
        self._limit = 2 * len(self._labels) + _FEW
        # Most candidates of a long batch are pruned during the next, so their positions and labels
        # wait here as arrays, and only the survivors become Python objects.
        self._newest: tuple[NDArray[np.int64], Any] | None = None

    def update_many(self, rows: ArrayLike, labels: Any) -> list[LabelledAlarm]:
        """Feed `rows`, with one of `labels` for each, and return their alarms.

        `labels` is a NumPy or Arrow array, a pandas index or a sequence. If the detector stops part
        of the way, the exception's `alarms` are labelled too, and feeding can go on from there.
        """
        count = len(rows)  # type: ignore[arg-type]
        if len(labels) != count:
            raise ValueError(f"got {len(labels)} labels for {count} rows; expected one for each")
        start = self.detector.time
        try:
            return self._label(self.detector.update_many(rows), start, labels)
        except BaseException as error:
            if hasattr(error, "alarms"):
                error.alarms = self._label(error.alarms, start, labels)
            raise
        finally:
            self._remember(start, labels)

    def labels(self) -> dict[int, Any]:
        """The label of every past row that a later alarm can name, by position."""
        self._forget_pruned()
        return dict(self._labels)

    def snapshot(self) -> bytes:
        """A header, the detector's own snapshot, and then the labels, for `restore`."""
        self._forget_pruned()
        detector = self.detector.snapshot()
        header = _HEADER.pack(_MAGIC, _VERSION, len(detector))
        return header + detector + write_labels(self._labels)

    @classmethod
    def restore(cls, data: bytes) -> LabelledDetector:
        """Go on from a `snapshot`. Bytes that are not one raise `SnapshotError`."""
        if len(data) < _HEADER.size or data[: len(_MAGIC)] != _MAGIC:
            raise SnapshotError("these bytes are not a snapshot of a detector with time labels")
        _, version, length = _HEADER.unpack_from(data)
        if version != _VERSION:
            raise SnapshotError(
                f"the time labels have format version {version}; this release reads {_VERSION}"
            )
        end = _HEADER.size + length
        restored = cls(Detector.restore(data[_HEADER.size : end]))
        restored._labels.update(read_labels(data[end:], list(restored._labels)))
        return restored

    def _stored(self) -> NDArray[np.int64]:
        """The past positions that a later alarm can name."""
        positions = np.concatenate([self.detector.candidates, self.detector.pending])
        return positions[positions < self.detector.time]

    def _label(self, alarms: list[Alarm], start: int, labels: Any) -> list[LabelledAlarm]:
        if not alarms:
            return []
        named = {position for alarm in alarms for position in (alarm.time - 1, alarm.changepoint)}
        fresh = np.array([position for position in named if position >= start], dtype=np.int64)
        found = dict(zip(fresh.tolist(), _values(_take(labels, fresh - start)), strict=True))
        earlier = [position for position in named if position < start]
        if earlier:
            self._settle_newest()
            found.update((position, self._labels[position]) for position in earlier)
        return [LabelledAlarm(a, found[a.time - 1], found[a.changepoint]) for a in alarms]

    def _remember(self, start: int, labels: Any) -> None:
        end = self.detector.time
        if len(labels) <= _FEW:
            self._labels.update(zip(range(start, end), _values(labels), strict=False))
        elif end > start:
            stored = self._stored()
            self._settle_newest(stored)
            fresh = stored[stored >= start]
            self._newest = fresh, _take(labels, fresh - start)
        if len(self._labels) > self._limit:
            self._forget_pruned()

    def _settle_newest(self, stored: NDArray[np.int64] | None = None) -> None:
        """Move the waiting labels, or those of them at `stored` positions, in with the rest."""
        if self._newest is None:
            return
        positions, labels = self._newest
        if stored is not None:
            survivors = np.flatnonzero(np.isin(positions, stored))
            positions, labels = positions[survivors], _take(labels, survivors)
        self._labels.update(zip(positions.tolist(), _values(labels), strict=True))
        self._newest = None

    def _forget_pruned(self) -> None:
        self._settle_newest()
        self._labels = {position: self._labels[position] for position in self._stored().tolist()}
        self._limit = 2 * len(self._labels) + _FEW


def _take(labels: Any, indices: NDArray[np.int64]) -> Any:
    if hasattr(labels, "take"):
        return labels.take(indices)
    return [labels[index] for index in indices.tolist()]


def _values(labels: Any) -> list[Any]:
    """Labels as Python objects. NumPy's times stay as they are: `tolist` makes some integers."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM":
        return list(labels.tolist())
    return list(labels.to_pylist() if hasattr(labels, "to_pylist") else labels)
