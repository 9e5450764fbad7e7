"""Online detectors side by side in a Python loop, with how exact each is, and the floors."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import changepoint_online
import gridcp
import numpy as np
from gridcp.scores import CUSUM
from river.drift import PageHinkley

import mdfocus as mf
from benches import focus, latency
from benches.latency import Step
from benches.streams import Stream, agree, exhaustive, require
from benches.table import Row, wanted
from benches.timing import Array, Timed, best_of, duration, figure


def run(quick: bool) -> list[Row]:
    return [
        *compare(Stream(1, 50_000).shortened(quick)),
        *compare(Stream(3, 20_000).shortened(quick)),
        *floors(Stream(1, 1_000_000).shortened(quick)),
    ]


def changepoint_online_stepper(stream: Stream) -> Step:
    if stream.p == 1:
        detector, scale = changepoint_online.Focus(changepoint_online.Gaussian()), 2
    else:
        detector, scale = changepoint_online.MDFocus(changepoint_online.MDGaussian()), 1

    def step(row: Any) -> float:
        detector.update(row)
        return scale * detector.statistic()

    return step


def gridcp_stepper(stream: Stream) -> Step:
    detector = gridcp.GridDetector(CUSUM(stream.p, "sum", enable_penalty=False), threshold=1e9)
    state = detector.init_state()

    def step(row: Any) -> float:
        nonlocal state
        state, output = detector.update(state, row)
        # Its score is centred by the degrees of freedom.
        return output["max_score"][0] + stream.p

    return step


def page_hinkley_stepper(_: Stream) -> Step:
    detector = PageHinkley()

    def step(row: Any) -> float:
        detector.update(row)
        return detector.drift_detected

    return step


TOOLS = {
    "mdfocus": latency.stepper,
    "focus-cpt": focus.stepper,
    "changepoint_online": changepoint_online_stepper,
    "gridcp": gridcp_stepper,
    "river's PageHinkley": page_hinkley_stepper,
}


def time_loop(new: Callable[[Stream], Step], stream: Stream) -> Timed:
    rows = stream.one_by_one()
    # The first calls are not timed, because gridcp compiles its kernels in them.
    deque(map(new(stream), rows[:50]), maxlen=0)
    return best_of(lambda: list(map(new(stream), rows)))


def compare(stream: Stream) -> Iterator[Row]:
    tools = {f"{name}, {stream}": new for name, new in TOOLS.items()}
    tools = {work: new for work, new in tools.items() if wanted(work)}
    if not tools:
        return
    rows, times = stream.rows(), np.linspace(2, stream.n, 500).astype(int)
    best = np.array([exhaustive(rows[:time]) for time in times])
    ours = time_loop(latency.stepper, stream)
    require(agree(np.array(ours.result)[times - 1], best), f"mdfocus is exact on {stream}")
    for work, new in tools.items():
        if new is page_hinkley_stepper and stream.p > 1:
            continue
        seconds, values = ours if new is latency.stepper else time_loop(new, stream)
        cost = f"**{duration(seconds / stream.n)}** a row ({figure(seconds / ours.seconds)}×)"
        if new is page_hinkley_stepper:
            yield Row(work, f"{cost}; another statistic, of one column only")
        else:
            yield Row(work, f"{cost}; {exactness(np.array(values)[times - 1], best)}")


def exactness(values: Array, best: Array) -> str:
    """How the values compare with those of an exhaustive search."""
    equal = agree(values, best)
    if equal.all():
        return f"exact at all {len(best)} steps checked"
    return (
        f"not exact: the maximum at {equal.mean():.0%} of {len(best)} steps checked, "
        f"and as little as {(values / best).min():.0%} of it"
    )


def floors(stream: Stream) -> Iterator[Row]:
    """What no detector can beat, in a batch and in a loop, each beside mdfocus."""
    rows, numbers = stream.rows()[:, 0], stream.one_by_one()

    def call_on_each(method: Callable[[float], Any]) -> None:
        for number in numbers:
            method(number)

    def detector() -> mf.Detector:
        return mf.Detector(stream.model(), threshold=40)

    works = {
        "floor: one pass of running sums": partial(np.cumsum, rows, out=np.empty(stream.n)),
        "mdfocus: `update_many` with a threshold": lambda: detector().update_many(rows),
        # A deque of no length drops what it is given.
        "floor: an empty native method in a loop": partial(call_on_each, deque(maxlen=0).append),
        "mdfocus: `update` with a threshold in a loop": lambda: call_on_each(detector().update),
    }
    for name, action in works.items():
        if wanted(work := f"{name}, {stream}"):
            yield Row(work, f"**{duration(best_of(action).seconds / stream.n)}** a row")
