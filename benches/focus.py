"""focus-cpt, which the speed targets are set against, called in its fastest way."""

from collections.abc import Callable
from functools import cache
from typing import Any

import focus_cpt
import numpy as np

from benches.streams import Stream
from benches.table import Row
from benches.timing import Timed, best_of, duration, figure


def kind(stream: Stream) -> str:
    return "univariate" if stream.p == 1 else "multivariate"


@cache
def offline(stream: Stream) -> Timed:
    """`focus_offline`, and its statistic after each row on mdfocus's scale."""
    rows = stream.rows()[:, 0].copy() if stream.p == 1 else stream.rows()
    # Pairs that do not overlap are its cheapest choice, and the groups that `Projected` uses.
    pairs = [[j, j + 1] for j in range(0, stream.p, 2)] if stream.p > 5 else None
    seconds, result = best_of(
        lambda: focus_cpt.focus_offline(
            rows, np.inf, kind(stream), stream.family, dim_indexes=pairs
        )
    )
    scale = 1 if stream.family == "gaussian" else 2
    return Timed(seconds, scale * np.ravel(result["stat"]))


def stepper(stream: Stream) -> Callable[[Any], float]:
    """A new detector, as a function from a row to the statistic after it."""
    detector = focus_cpt.Detector(kind(stream))

    def step(row: Any) -> float:
        detector.update(row)
        return detector.get_statistics("gaussian")["stat"] or 0.0

    return step


def versus(work: str, ours: float, theirs: float, targets: tuple[int, ...] = ()) -> Row:
    """A row that compares two times. A second target is a stricter one, and is the one judged."""
    ratio = theirs / ours
    measured = f"**{figure(ratio)}×** ({duration(ours)} against {duration(theirs)})"
    if not targets:
        return Row(work, measured)
    earlier = [f"{target:,}× ({'met' if ratio >= target else 'missed'})" for target in targets[:-1]]
    return Row(
        work, measured, ", then ".join([*earlier, f"{targets[-1]:,}×"]), ratio >= targets[-1]
    )
