"""One stream of rows: hold the first, fit them, search them too, and go on."""

from __future__ import annotations

import base64
import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from mdfocus._frames.batch import Floats, Labels
from mdfocus._labels import LabelledDetector
from mdfocus._native import Detector
from mdfocus._tables.alarm import TableAlarm, explain
from mdfocus._tables.checks import TREND
from mdfocus._tables.fit import Fit, describe, fit
from mdfocus._tables.notes import Note
from mdfocus._tables.settings import DEFAULT_ARL, Settings
from mdfocus._tables.sketch import Sketch
from mdfocus._tables.text import listing, quoted

# Values searched in one call, which bounds the memory that a trace or a sketch works in.
_PIECE = 1 << 19
# So many alarms running that move one column one way are taken for a trend.
_STAIRS = 6


class Series:
    """The alarms depend on the rows alone, and not on how they are cut into calls."""

    def __init__(
        self,
        settings: Settings,
        names: Sequence[Hashable],
        key: Hashable = None,
        draw: bool = False,
    ) -> None:
        self.settings = settings
        self.names = names
        self.key = key
        self.rows = 0
        self.skipped = 0
        self.fit: Fit | None = None
        self.notes: list[Note] = []
        self.sketch = Sketch(0, len(names)) if draw else None
        self._labelled: LabelledDetector | None = None
        self._origin = 0  # the row at which the detector began
        self._last_alarm = 0
        self._held = bytearray()
        self._held_labels: list[Any] = []
        self._stairs: tuple[Hashable, float, bool, int] = (None, 0.0, False, 0)

    @property
    def detector(self) -> Detector | None:
        return self._labelled.detector if self._labelled else None

    def assumed(self) -> str | None:
        """The model and the threshold in a line, once there is a detector."""
        if self.fit is None or self.detector is None:
            return None
        text = describe(self.fit, self.detector.model, self.names, self.settings)
        text += f"; threshold {listing(f'{x:.4g}' for x in np.asarray(self.detector.threshold))}"
        if self.settings.threshold is None:
            text += f", for a false alarm about every {self.settings.arl or DEFAULT_ARL:,.0f} rows"
        return text

    def feed(self, values: Floats, labels: Labels) -> list[tuple[int, TableAlarm]]:
        """The alarms of these rows, each after the index of the row that brought it to light."""
        found: list[tuple[int, TableAlarm]] = []
        first, start = self.rows, 0
        while start < len(values):
            stage = next((stage for stage in self.settings.stages if stage > self.rows), None)
            stop = min(len(values), start + max(_PIECE // values.shape[1], 1))
            if stage is not None:
                stop = min(stop, stage - first)
            piece, tags = values[start:stop], labels.slice(start, stop - start)
            if self.sketch:
                self.sketch.add(self.rows, piece, tags)
            if stage is not None:
                self._held += piece.tobytes()
                self._held_labels += tags.to_pylist()
            elif self.fit and self.fit.stuck:
                self._check_stuck(self.fit, piece)
            self.skipped += self._incomplete(piece)
            found += [(alarm.time - 1 - first, alarm) for alarm in self._search(piece, tags)]
            self.rows, start = self.rows + len(piece), stop
            if self.rows == stage:
                found += [(stop - 1, alarm) for alarm in self._refit()]
        return found

    def finish(self) -> list[TableAlarm]:
        """Search a series that ended before its first fit was due."""
        return self._refit() if self.fit is None and self.rows else []

    def _refit(self) -> list[TableAlarm]:
        """Fit the held rows, and search those since the last alarm with the new model."""
        rows = np.frombuffer(bytes(self._held)).reshape(self.rows, len(self.names))
        self.fit, detector, notes = fit(rows, self.names, self.settings)
        self.notes = notes + [note for note in self.notes if note.text == TREND]
        self.skipped = self._incomplete(rows)
        self._origin = self._last_alarm
        if detector and self.sketch:
            detector = self.sketch.watch(detector, self._origin)
        self._labelled = detector and LabelledDetector(detector)
        labels = self._held_labels[self._origin :]
        if self.rows == self.settings.stages[-1]:
            self._held, self._held_labels = bytearray(), []
        return self._search(rows[self._origin :], labels)

    def _watched(self, values: Floats) -> Floats:
        if self.fit is None or len(self.fit.watched) == len(self.names):
            return values
        return values[:, self.fit.watched]

    def _incomplete(self, values: Floats) -> int:
        missing = np.isnan(self._watched(values))
        return int(np.count_nonzero(missing.any(axis=1))) if missing.any() else 0

    def _search(self, values: Floats, labels: Labels | list[Any]) -> list[TableAlarm]:
        if self._labelled is None or self.fit is None:
            return []
        start = self._origin + self._labelled.detector.time
        try:
            found = self._labelled.update_many(self._watched(values), labels)
        except ValueError as error:
            raise self._located(error, self.fit, start) from None
        if not found:
            return []
        model = self._labelled.detector.model
        names = [self.names[place] for place in self.fit.watched]
        alarms = [explain(alarm, model, names, self.key, self._origin) for alarm in found]
        self._last_alarm = alarms[-1].time
        for alarm in alarms:
            self._check_stairs(alarm)
        return alarms

    def _located(self, error: Any, outcome: Fit, start: int) -> ValueError:
        """The detector's refusal of a value, in terms of the series' rows and names."""
        if not hasattr(error, "row"):
            return ValueError(*error.args)
        series = "" if self.key is None else f" of series {quoted(self.key)}"
        name = quoted(self.names[outcome.watched[error.column]])
        cause = str(error).partition(": ")[2]
        return ValueError(f"row {start + error.row}{series}, column {name}: {cause}")

    def _check_stairs(self, alarm: TableAlarm) -> None:
        """Warn if alarm after alarm takes a column on from where the last one left it."""
        move = alarm.moves[0]
        before, after = float(np.ravel(move.before)[0]), float(np.ravel(move.after)[0])
        column, halfway, rose, count = self._stairs
        onward = column == move.column and rose == (after > before) == (before > halfway)
        count = count + 1 if onward else 1
        self._stairs = (move.column, (before + after) / 2, after > before, count)
        if count == _STAIRS and (note := Note(TREND, (column,), True)) not in self.notes:
            self.notes.append(note)

    def _check_stuck(self, outcome: Fit, values: Floats) -> None:
        for place, level in list(outcome.stuck.items()):
            if (np.abs(values[:, place] - level) > 0).any():
                del outcome.stuck[place]
                spell = self.settings.spell
                text = (
                    "{columns} was left out as stuck, but has moved since: to watch it, give "
                    f"{spell('sd')} or a larger {spell('train')}"
                )
                self.notes.append(Note(text, (self.names[place],), warning=True))

    def dump(self) -> dict[str, Any]:
        """The state as JSON values, which the key and the labels must be."""
        fitted = self.fit and {**dataclasses.asdict(self.fit), "stuck": [*self.fit.stuck.items()]}
        return {
            "key": self.key,
            "rows": self.rows,
            "skipped": self.skipped,
            "fit": fitted,
            "detector": self._labelled and base64.b64encode(self._labelled.snapshot()).decode(),
            "origin": self._origin,
            "last_alarm": self._last_alarm,
            "held": base64.b64encode(np.frombuffer(self._held).astype("<f8").tobytes()).decode(),
            "held_labels": self._held_labels,
        }

    def load(self, state: dict[str, Any]) -> None:
        """Go on from what `dump` gave."""
        self.rows, self.skipped = state["rows"], state["skipped"]
        self._origin, self._last_alarm = state["origin"], state["last_alarm"]
        held = np.frombuffer(base64.b64decode(state["held"]), dtype="<f8")
        self._held = bytearray(held.astype(np.float64).tobytes())
        self._held_labels = state["held_labels"]
        if fitted := state["fit"]:
            self.fit = Fit(fitted["rows"], fitted["watched"], dict(fitted["stuck"]))
        if self.sketch:
            self.sketch = Sketch(self.rows, len(self.names))
        if state["detector"]:
            self._labelled = LabelledDetector.restore(base64.b64decode(state["detector"]))
            if self.sketch:
                self._labelled.detector = self.sketch.watch(self._labelled.detector, self._origin)
