"""A drift detector for river's pipelines."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import numpy as np

from mdfocus._frames.batch import no_labels
from mdfocus._tables.alarm import TableAlarm
from mdfocus._tables.extras import require
from mdfocus._tables.notes import DataWarning
from mdfocus._tables.series import Series
from mdfocus._tables.settings import Settings
from mdfocus._tables.support import unsupported
from mdfocus._tables.text import quoted

require("river", "river")

from river import base  # noqa: E402

__all__ = ["MdFOCuS"]

_NO_LABEL = no_labels(1)
_NUMBER = numbers.Real | np.bool_


class MdFOCuS(base.DriftAndWarningDetector):
    """The detector of `mdfocus.detect`, fed a number or a dict of features at a time.

    Args:
        model: A model's name, as for `mdfocus.detect`. By default "binomial" if the first value is
            a `bool`, as the errors of a classifier are, and otherwise "gaussian".
        arl: The mean number of updates between false alarms. By default a million.
        threshold: In place of `arl`.
        warning: The share of the threshold from which `warning_detected` is true.
        train: How many first values to fit. By default 200, and again at 800 and 3,200.
        sd: The Gaussian noise scale, in place of the estimate.
        direction: By default "up" for a classifier's errors, and otherwise "both".

    Attributes:
        alarm: The latest alarm, which says when the change began and which features moved.

    >>> import random
    >>> from mdfocus.river import MdFOCuS
    >>> rng = random.Random(1)
    >>> detector = MdFOCuS()
    >>> for step in range(1000):
    ...     detector.update({"load": rng.gauss(0, 1), "heat": rng.gauss(5 * (step >= 600), 1)})
    ...     if detector.drift_detected:
    ...         print(detector.alarm.changepoint, detector.alarm.columns)
    600 ('heat',)
    """

    def __init__(
        self,
        model: str | None = None,
        arl: float | None = None,
        threshold: float | None = None,
        warning: float = 0.5,
        train: int | None = None,
        sd: float | None = None,
        direction: Literal["both", "up", "down"] | None = None,
    ) -> None:
        super().__init__()
        if not 0 < warning <= 1:
            raise ValueError(f"warning must be above 0 and at most 1, got {warning!r}")
        self.model = model
        self.arl = arl
        self.threshold = threshold
        self.warning = warning
        self.train = train
        self.sd = sd
        self.direction = direction
        self._settings(errors=False)
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self.alarm: TableAlarm | None = None
        self._series: Series | None = None
        self._warned: set[str] = set()

    def _settings(self, errors: bool) -> Settings:
        return Settings.of(
            model="binomial" if errors else self.model,
            direction=self.direction or ("up" if errors else "both"),
            arl=self.arl,
            threshold=self.threshold,
            train=self.train,
            sd=self.sd,
        )

    def update(self, x: float | Mapping[Hashable, Any]) -> None:
        """Take one value, or the numeric features that the first dict had.

        An update in which one of them is absent, `None` or NaN is skipped.
        """
        features: Mapping[Hashable, Any] = x if isinstance(x, Mapping) else {"x": x}
        series = self._series or self._begin(features)
        if not any(name in features for name in series.names):
            raise ValueError(f"expected the features {series.names}, got {x!r}")
        row = np.array([[_number(name, features.get(name)) for name in series.names]])
        refused, expected = unsupported(row, series.settings)
        if refused.any():
            name = series.names[int(refused.argmax())]
            raise ValueError(f"feature {quoted(name)}: got {features[name]}, expected {expected}")
        alarms = series.feed(row, _NO_LABEL)
        self._series = series
        if alarms:
            self.alarm = alarms[-1][1]
        self._drift_detected = bool(alarms)
        detector: Any = series.detector
        self._warning_detected = bool(
            not alarms and detector and detector.statistic >= self.warning * detector.threshold[0]
        )
        for note in series.notes:
            if note.warning and note.text not in self._warned:
                self._warned.add(note.text)
                warnings.warn(str(note), DataWarning, stacklevel=2)

    def _begin(self, features: Mapping[Hashable, Any]) -> Series:
        names = [name for name, value in features.items() if isinstance(value, _NUMBER | None)]
        if not names:
            raise TypeError(f"expected a number or a dict with numbers, got {[*features.values()]}")
        flags = all(isinstance(features[name], bool | np.bool_) for name in names)
        return Series(self._settings(flags and self.model is None and self.sd is None), names)


def _number(name: Hashable, value: Any) -> float:
    if not isinstance(value, _NUMBER | None):
        raise TypeError(f"feature {quoted(name)}: got {value!r}, expected a number")
    return math.nan if value is None else float(value)
