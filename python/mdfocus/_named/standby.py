"""The columns that a fit left out, as stuck or as empty. A monitor takes them over if one stirs."""

from __future__ import annotations

import base64
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from mdfocus import _native as native
from mdfocus._frames.batch import Floats
from mdfocus._named.fit import Fit
from mdfocus._notes import Note
from mdfocus._settings import Settings
from mdfocus._streams.alarm import TableAlarm, explain
from mdfocus._streams.labels import Positions
from mdfocus._streams.watcher import as_text, nameable

_MOVED = "{columns} was left out as stuck, but has moved since: the monitor watches it from there"
# The rows of the stuck past that the monitor is shown. They must outlast its warm-up.
_PAST = 200


class Standby:
    def __init__(self, outcome: Fit, names: Sequence[Hashable], settings: Settings) -> None:
        self._places = sorted(set(range(len(names))) - set(outcome.watched))
        self._names = [names[place] for place in self._places]
        self._levels = np.array([outcome.stuck.get(place, np.nan) for place in self._places])
        self._settings = settings
        self._monitor: native.Monitor | None = None
        self._origin = 0

    @classmethod
    def of(
        cls, outcome: Fit, names: Sequence[Hashable], settings: Settings, state: Any = None
    ) -> Standby | None:
        """One for the columns that `outcome` left out, if any, that goes on from `state`."""
        if len(outcome.watched) == len(names):
            return None
        standby = cls(outcome, names, settings)
        if state:
            standby._origin = state[0]
            standby._monitor = native.Monitor.restore(base64.b64decode(state[1]))
        return standby

    def dump(self) -> tuple[int, str] | None:
        return None if self._monitor is None else (self._origin, as_text(self._monitor.snapshot()))

    def update_many(
        self, values: Floats, start: int, warn: Callable[[Note], None]
    ) -> list[TableAlarm]:
        """The alarms of whole rows that begin at position `start`."""
        values = values[:, self._places]
        stirs = (values != self._levels) & ~np.isnan(values)
        for place in np.flatnonzero(stirs.any(axis=0) & ~np.isnan(self._levels)).tolist():
            warn(Note(_MOVED, (self._names[place],), warning=True))
        if self._monitor is None:
            if not stirs.any():
                return []
            first = int(stirs.any(axis=1).argmax())
            self._monitor = self._settings.monitor(len(self._places))
            self._monitor.update_many(np.tile(self._levels, (_PAST, 1)))
            self._origin, values = start + first - _PAST, values[first:]
        alarms = self._monitor.update_many(values)
        return [explain(alarm, None, self._names, self._origin) for alarm in alarms]

    def nameable(self) -> Positions:
        if self._monitor is None:
            return np.arange(0)
        positions = self._origin + nameable(self._monitor)
        return positions[positions >= 0]  # the past that it was shown may be longer than the real

    def unwatched(self) -> list[int]:
        """A column that stays stuck is known not to have changed."""
        seen = ~np.isnan(self._levels)
        if self._monitor is not None:
            seen |= [habits.watched for habits in self._monitor.habits]
        return [place for place, known in zip(self._places, seen, strict=True) if not known]
