"""A detector that began part of the way through a series, and that keeps up with unseen moves.

With `direction="up"` a fall raises no alarm, so the detector is not restarted, and it measures a
later rise from the level before the fall. So a lookout watches the other way, and each of its
alarms starts one more detector. The first goes on too, as it may have evidence from other columns.
An alarm from any of them starts everything afresh.
"""

from __future__ import annotations

import base64
from typing import Any, NamedTuple

from mdfocus._frames.batch import Floats
from mdfocus._native import Alarm, Detector
from mdfocus._report.sketch import Sketch
from mdfocus._streams.labels import Positions, union
from mdfocus._streams.watcher import as_text, nameable

_OTHER_WAY = {"up": "down", "down": "up"}
# The detectors kept beside the first, which bounds the cost of a series that keeps falling.
_LATER = 2
# Rows past an alarm are searched again, so a one-way search takes only so many at a time.
_SPAN = 2048


class Run(NamedTuple):
    """A detector, and the row of the series at which it began."""

    origin: int
    detector: Detector


class AlarmSearch:
    def __init__(self, origin: int, detector: Detector) -> None:
        self.runs = [Run(origin, detector)]
        self.time = origin + detector.time
        self.has_fallen_back = False  # on an approximation, in any of its detectors
        # A known level is never learned, so it cannot go stale.
        other = None if detector.model.known else _OTHER_WAY.get(detector.settings["direction"])
        self._lookout = None if other is None else self._new(direction=other)

    @property
    def detector(self) -> Detector:
        return self.runs[0].detector

    def _new(self, **changes: Any) -> Run:
        return Run(self.time, Detector(self.detector.model, **self.detector.settings | changes))

    def update_many(self, values: Floats, sketch: Sketch | None) -> list[tuple[int, Alarm]]:
        """The alarms, each after the row at which its detector began."""
        found, first = [], self.time
        while self.time < first + len(values):
            start, rows = self.time, values[self.time - first :]
            if self._lookout is None:
                found += self._feed(self.runs[0], rows, sketch, restarts=True)
                self.time += len(rows)
                break
            turns = self._feed(self._lookout, rows := rows[:_SPAN], None)
            rows = rows[: _end(turns[0]) - start] if turns else rows
            alarms = [alarm for run in self.runs for alarm in self._feed(run, rows, sketch)]
            self.time += len(rows)
            if alarms:
                found.append(min(alarms, key=_end))
                self.time = _end(found[-1])
                self.runs = [self._new()]
            elif turns:
                self.runs = [self.runs[0], *[*self.runs[1:], self._new()][-_LATER:]]
            if alarms or turns:
                self._lookout = self._new(direction=self._lookout.detector.settings["direction"])
        return found

    def _feed(
        self, run: Run, rows: Floats, sketch: Sketch | None, restarts: bool = False
    ) -> list[tuple[int, Alarm]]:
        """A detector's alarms. Unless it `restarts` by itself, nothing counts after its first."""
        if sketch is None:
            alarms = run.detector.update_many(rows)
        else:
            trace = run.detector.trace(rows)
            alarms = trace.alarms
            stop = run.origin + alarms[0].time - self.time if alarms and not restarts else None
            sketch.add_statistic(self.time, trace.values[:stop], run.detector.threshold)
        self.has_fallen_back |= run.detector._has_fallen_back
        return [(run.origin, alarm) for alarm in (alarms if restarts else alarms[:1])]

    def nameable(self) -> Positions:
        return union([run.origin + nameable(run.detector) for run in self.runs])

    def dump(self) -> dict[str, Any]:
        runs = [*self.runs, *filter(None, [self._lookout])]
        saved = [(origin, as_text(detector.snapshot())) for origin, detector in runs]
        return {"runs": saved[: len(self.runs)], "lookout": saved[len(self.runs) :]}

    @classmethod
    def load(cls, state: dict[str, Any]) -> AlarmSearch:
        runs, lookout = (
            [Run(origin, Detector.restore(base64.b64decode(data))) for origin, data in state[name]]
            for name in ("runs", "lookout")
        )
        search = cls(*runs[0])
        search.runs = runs
        search._lookout = lookout[0] if lookout else search._lookout
        return search


def _end(found: tuple[int, Alarm]) -> int:
    return found[0] + found[1].time
