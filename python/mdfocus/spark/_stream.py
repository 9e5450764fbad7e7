"""One key's stream: what becomes of each row, and the state that outlives a micro-batch."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdfocus import _native as native
from mdfocus._native import Detector, Model, SnapshotError
from mdfocus._notes import APPROXIMATE
from mdfocus._streams.series import LabelledAlarm, Series
from mdfocus.spark._order import in_order

_MAGIC = b"MDFK"
_VERSION = 1
# Magic, version, clock, offset, candidates after the last compaction, and the latest time in the
# clock's number type. A snapshot of the labelled detector follows.
_HEADER = struct.Struct("<4sHcQQ8s")

# Settings that may differ between a saved state and the query: they only say how it is stored.
_STORAGE_SETTINGS = ("pruning", "max_memory")


class Event(NamedTuple):
    """A row of the output without its key: an alarm, or else a `problem`."""

    time: int | None = None
    changepoint: int | None = None
    time_label: float | None = None
    changepoint_label: float | None = None
    statistic: str | None = None
    value: float | None = None
    threshold: float | None = None
    evidence: list[float] | None = None
    before: list[float] | None = None
    after: list[float] | None = None
    problem: str | None = None
    detail: str | None = None
    # Only a monitor's result has these two.
    kind: str | None = None
    columns: list[str] | None = None


class Rows(NamedTuple):
    """Rows of one key. Where `timed` is false the time was null, and `times` holds a filler."""

    times: NDArray[Any]
    timed: NDArray[np.bool_]
    values: NDArray[np.float64]


@dataclass(frozen=True)
class Spec:
    """What every key has in common. With no `model`, the `settings` are a monitor's."""

    model: Model | None
    settings: dict[str, Any]
    columns: list[str]
    clock: bytes

    @classmethod
    def like(cls, detector: Any, columns: list[str], clock: bytes) -> Spec:
        return cls(getattr(detector, "model", None), detector.settings, columns, clock)

    def new_detector(self) -> Series[Any]:
        if self.model is None:
            return Series(native.Monitor(len(self.columns), **self.settings))
        return Series(Detector(self.model, **self.settings))

    @property
    def fields(self) -> tuple[str, ...]:
        """Those of `Event` that the result has."""
        return Event._fields if self.model is None else Event._fields[:-2]

    def seconds(self, times: NDArray[Any]) -> NDArray[np.float64] | None:
        """The times for a monitor. Plain numbers have no unit, so they only order the rows."""
        if self.model is not None or self.clock not in b"twd":
            return None
        return np.asarray(times * 86_400.0 if self.clock == b"d" else times / 1e6)

    @property
    def time_format(self) -> str:
        return "<d" if self.clock == b"f" else "<q"


@dataclass
class KeyStream:
    """The detector of one key, and how far it has got."""

    spec: Spec
    labelled: Series[Any]
    offset: int = 0  # rows taken by earlier detectors, which reached max_memory
    compacted: int = 0  # candidates left by the last compaction
    latest: float | None = None  # the time of the last row taken

    @classmethod
    def new(cls, spec: Spec) -> KeyStream:
        return cls(spec, spec.new_detector())

    def feed(self, rows: Rows) -> list[Event]:
        """Take rows in any order. Each one reaches the detector or is reported as a problem."""
        times, timed, values = rows
        events = []
        if not timed.all():
            events += [_left_out("no time", None, row) for row in values[~timed].tolist()]
            times, values = times[timed], values[timed]
        times, values = in_order(times, values)
        late = 0 if self.latest is None else int(times.searchsorted(self.latest))
        events += [_left_out("late", times[i].item(), values[i].tolist()) for i in range(late)]
        return events + self._detect(times[late:], values[late:])

    def _detect(self, times: NDArray[Any], values: NDArray[np.float64]) -> list[Event]:
        events: list[Event] = []
        start, size = 0, len(times)
        while start < len(times):
            try:
                events += self._take(times[start : start + size], values[start : start + size])
            except ValueError as error:
                bad = start + error.row  # type: ignore[attr-defined]
                events += self._take(times[start:bad], values[start:bad])
                events.append(self._bad_value(error, times[bad].item()))
                # Each call reads all that it is given, so short ones keep many bad rows cheap.
                start, size = bad + 1, 16
            else:
                start, size = start + size, 2 * size
        return events

    def _take(self, times: NDArray[Any], values: NDArray[np.float64]) -> list[Event]:
        """Apply all of the rows, or raise `ValueError` and apply none."""
        events: list[Event] = []
        while len(times):
            detector = self.labelled.detector
            before, at = detector.time, self.spec.seconds(times)
            had_fallen_back = _has_fallen_back(detector)
            try:
                events += map(self._alarm, self.labelled.update_many(values, times, at))
            except MemoryError as error:
                if not hasattr(error, "alarms") or detector.time == 0:
                    raise
                events += map(self._alarm, error.alarms)
                label = times[detector.time - before].item()
                events.append(Event(time_label=label, problem="memory", detail=str(error)))
                self.labelled, self.compacted = self.spec.new_detector(), 0
                self.offset += detector.time
            if _has_fallen_back(detector) and not had_fallen_back:
                label = times[detector.time - before - 1].item()
                events.append(Event(time_label=label, problem="approximate", detail=APPROXIMATE))
            self.latest = times[-1].item()
            times, values = times[detector.time - before :], values[detector.time - before :]
        return events

    def _alarm(self, labelled: LabelledAlarm) -> Event:
        alarm = labelled.alarm
        event = Event(
            self.offset + alarm.time,
            self.offset + alarm.changepoint,
            labelled.time,
            labelled.changepoint,
            alarm.statistic,
            alarm.value,
            alarm.threshold,
            alarm.evidence.tolist(),
            alarm.before.tolist(),
            alarm.after.tolist(),
        )
        if self.spec.model is not None:
            return event
        moved = [self.spec.columns[place] for place in alarm.columns]
        return event._replace(kind=alarm.kind, columns=moved)

    def close(self) -> list[Event]:
        """A report if a batch frame's key ends with columns that its monitor never watched."""
        habits = zip(self.spec.columns, getattr(self.labelled.detector, "habits", ()), strict=False)
        blind = [name for name, column in habits if not column.watched]
        if not blind or self.latest is None:
            return []
        detail = f"too few values to watch {', '.join(blind)}"
        return [Event(time_label=self.latest, problem="not watched", detail=detail, columns=blind)]

    def _bad_value(self, error: Any, label: float) -> Event:
        # The message begins with a place in a piece of the batch, which means nothing to the user.
        cause = str(error).removeprefix(f"row {error.row}, column {error.column}: ")
        detail = f"{self.spec.columns[error.column]}: {cause}"
        return Event(time_label=label, problem="bad value", detail=detail)

    def save(self) -> bytes:
        """The state as bytes. There is one only after a row has been taken."""
        detector = self.labelled.detector
        exact = isinstance(detector, Detector) and detector.exact
        if exact and len(detector.candidates) > 2 * self.compacted + 64:
            detector.compact()
            self.compacted = len(detector.candidates)
        latest = struct.pack(self.spec.time_format, self.latest)
        header = _HEADER.pack(
            _MAGIC, _VERSION, self.spec.clock, self.offset, self.compacted, latest
        )
        return header + self.labelled.snapshot()

    @classmethod
    def load(cls, spec: Spec, state: bytes) -> KeyStream:
        """Go on from a saved state, which must be one of the same spec."""
        if len(state) < _HEADER.size or not state.startswith(_MAGIC):
            raise SnapshotError("the checkpoint's state was not written by mdfocus.spark.detect")
        _, version, clock, offset, compacted, latest = _HEADER.unpack_from(state)
        if version != _VERSION:
            raise SnapshotError(
                f"the checkpoint has state format version {version}; this release reads {_VERSION}"
            )
        labelled = Series.restore(state[_HEADER.size :])
        if difference := _difference(spec, clock, labelled.detector):
            raise ValueError(
                f"the checkpoint was made with {difference}: "
                "go back to that, or give the query a new checkpointLocation"
            )
        return cls(spec, labelled, offset, compacted, *struct.unpack(spec.time_format, latest))


def _has_fallen_back(detector: Any) -> bool:
    return isinstance(detector, Detector) and detector._has_fallen_back


def _left_out(problem: str, label: float | None, row: list[float]) -> Event:
    return Event(time_label=label, problem=problem, detail=f"left out the row {row}")


def _difference(spec: Spec, clock: bytes, saved: Any) -> str | None:
    if clock != spec.clock:
        return "another type of time column"
    old = Spec.like(saved, spec.columns, clock)
    if (old.model is None) != (spec.model is None):
        return "a Detector, not a Monitor" if spec.model is None else "a Monitor, not a Detector"
    if old.model != spec.model:
        return f"the model {old.model!r}, not {spec.model!r}"
    if old.model is None and saved.dim != len(spec.columns):
        return f"{saved.dim} columns, not {len(spec.columns)}"
    for name, value in old.settings.items():
        if name not in _STORAGE_SETTINGS and value != spec.settings[name]:
            return f"{name}={value!r}, not {spec.settings[name]!r}"
    return None
