"""The name under which release 0.1.0 pickled its detectors with time labels."""

import sys
from typing import Any

import numpy as np

from mdfocus._native import Detector
from mdfocus._streams.labels import listed
from mdfocus._streams.series import LabelledAlarm as LabelledAlarm
from mdfocus._streams.series import Series

sys.modules[f"{__name__}.detector"] = sys.modules[__name__]


class LabelledDetector(Series[Detector]):
    def __setstate__(self, state: dict[str, Any]) -> None:
        if "ledger" in state:
            vars(self).update(state)
            return
        super().__init__(state["detector"])
        positions, labels = state["_newest"] or ((), ())
        known = state["_labels"] | dict(zip(positions, listed(labels), strict=True))
        self.ledger.add(np.array(sorted(known)), [known[at] for at in sorted(known)])
