"""The cost of a row, against focus-cpt on the same stream."""

from collections.abc import Iterator
from typing import Any

import focus_cpt
import numpy as np

import mdfocus as mf
from benches import focus, hulls, models
from benches.streams import Stream, agree, exhaustive, require
from benches.table import Row, wanted
from benches.timing import Timed, best_of, duration, in_new_process
from mdfocus._native import backend, backends

# A little above the highest value on these streams: a higher threshold would skip more work.
THRESHOLD = 40.0

# Each with its pruning, and how many times faster it should be.
TRACES = [
    (Stream(1, 1_000_000), None, (60, 120)),
    (Stream(2, 100_000), None, (50, 100)),
    (Stream(3, 100_000), None, (100, 200)),
    (Stream(4, 20_000), None, (100, 200)),
    (Stream(5, 10_000), None, (100, 200)),
    (Stream(1, 200_000, "poisson"), None, (30,)),
    (Stream(3, 20_000, "poisson"), None, (50,)),
    (Stream(10, 10_000), None, (40,)),
    (Stream(100, 5_000), None, (25,)),
    (Stream(10, 10_000), mf.KeepAll(), (50,)),
    (Stream(100, 5_000), mf.KeepAll(), (30, 60)),
]


def run(quick: bool) -> list[Row]:
    return [
        *traces(quick, backend()),
        *batch(Stream(3, 100_000).shortened(quick), (300,)),
        *adaptive(Stream(100, 5_000).shortened(quick), (15,)),
        *loop(Stream(1, 100_000).shortened(quick), (25, 40)),
        *loop(Stream(3, 100_000).shortened(quick), (100,)),
        *reading_loop(Stream(1, 50_000).shortened(quick), (20,)),
        *reading_loop(Stream(3, 20_000).shortened(quick), (70,)),
        *growth(Stream(3, 10_000_000).shortened(quick)),
        *models.rows(quick),
        *hulls.rows(quick),
        *(row for other in backends() if other != backend() for row in traces(quick, other)),
    ]


def versus(work: str, stream: Stream, ours: Timed, theirs: Timed, targets: tuple[int, ...]) -> Row:
    return focus.versus(work, ours.seconds / stream.n, theirs.seconds / stream.n, targets)


def time_trace(stream: Stream, pruning: Any, expected_backend: str) -> Timed:
    require(backend() == expected_backend, f"the {expected_backend} back end is in use")
    rows = stream.rows()
    return best_of(lambda: mf.Detector(stream.model(), pruning=pruning).trace(rows))


def traces(quick: bool, name: str) -> Iterator[Row]:
    """The targets are for the default back end. The others are shown beside it."""
    default = name == backend()
    for full, pruning, targets in TRACES:
        stream = full.shortened(quick)
        work = f"`trace`, {stream}" + (", `KeepAll`" if pruning else "")
        work += "" if default else f", {name} back end"
        if not wanted(work):
            continue
        if default:
            ours = time_trace(stream, pruning, name)
        else:
            ours = in_new_process(time_trace, stream, pruning, name, backend=name)
        check_trace(stream, ours.result.values[:, 0], exact=stream.p <= 5 or pruning is not None)
        yield versus(work, stream, ours, focus.offline(stream), targets if default else ())


def check_trace(stream: Stream, values: Any, exact: bool) -> None:
    # After one row there is no changepoint to score, yet focus-cpt can give a value.
    ours, theirs = values[1:], focus.offline(stream).result[1:]
    if stream.p <= 5:
        require(agree(ours, theirs), f"focus-cpt gives the same values on {stream}")
        return
    rows, times = stream.rows(), np.linspace(2, stream.n, 20).astype(int)
    best = np.array([exhaustive(rows[:time]) for time in times])
    if exact:
        require(agree(values[times - 1], best), f"the values are the maxima on {stream}")
        require((ours > theirs) | agree(ours, theirs), f"focus-cpt finds no more on {stream}")
    else:
        share = values[times - 1] / best
        require((share > 0.8) & (share < 1 + 1e-8), f"the values are near the maxima on {stream}")


def time_batch(stream: Stream, **settings: Any) -> Timed:
    """`update_many` on a stream that raises no alarm, and the detector after it."""
    rows = stream.rows()

    def work() -> mf.Detector:
        detector = mf.Detector(stream.model(), **settings)
        require(not detector.update_many(rows), f"no alarm is raised on {stream}")
        return detector

    return best_of(work)


def batch(stream: Stream, targets: tuple[int, ...]) -> Iterator[Row]:
    if wanted(work := f"`update_many` with a threshold, {stream}"):
        ours, theirs = time_batch(stream, threshold=THRESHOLD), focus.offline(stream)
        require(theirs.result.max() < THRESHOLD, "focus-cpt raises no alarm either")
        require(agree(ours.result.statistic, theirs.result[-1]), "both end on the same value")
        yield versus(work, stream, ours, theirs, targets)


def adaptive(stream: Stream, targets: tuple[int, ...]) -> Iterator[Row]:
    if wanted(work := f"`update_many` with `adaptive` against its dense statistic, {stream}"):
        statistics = mf.adaptive(stream.p)
        values = mf.Detector(stream.model(), statistics=statistics).trace(stream.rows()).values
        ours = time_batch(stream, statistics=statistics, threshold=1.05 * values.max(axis=0))
        last = [score.value for score in ours.result.statistics().values()]
        require(agree(last, values[-1]), "the batch ends where the trace does")
        check_trace(stream, values[:, statistics.index(mf.Dense())], exact=False)
        yield versus(work, stream, ours, focus.offline(stream), targets)


def loop(stream: Stream, targets: tuple[int, ...]) -> Iterator[Row]:
    if not wanted(work := f"Python loop of `update` with a threshold, {stream}"):
        return
    rows = stream.one_by_one()

    def our_loop() -> tuple[int, float]:
        detector = mf.Detector(stream.model(), threshold=THRESHOLD)
        for row in rows:
            if detector.update(row):
                break
        return detector.time, detector.statistic

    def their_loop() -> tuple[int, float]:
        detector = focus_cpt.Detector(focus.kind(stream))
        for row in rows:
            detector.update(row)
            if (detector.get_statistics("gaussian")["stat"] or 0) >= THRESHOLD:
                break
        return detector.get_n(), detector.get_statistics("gaussian")["stat"]

    ours, theirs = best_of(our_loop), best_of(their_loop)
    require(ours.result[0] == stream.n, f"no alarm is raised on {stream}")
    require(agree(ours.result, theirs.result), "both loops end on the same row and value")
    yield versus(work, stream, ours, theirs, targets)


def reading_loop(stream: Stream, targets: tuple[int, ...]) -> Iterator[Row]:
    if not wanted(work := f"Python loop of `update` then `statistics()`, {stream}"):
        return
    rows = stream.one_by_one()

    def our_loop() -> float:
        detector = mf.Detector(stream.model())
        for row in rows:
            detector.update(row)
            scores = detector.statistics()
        return scores["dense"].value

    def their_loop() -> float:
        detector = focus_cpt.Detector(focus.kind(stream))
        for row in rows:
            detector.update(row)
            scores = detector.get_statistics("gaussian")
        return float(scores["stat"])

    ours, theirs = best_of(our_loop), best_of(their_loop)
    require(agree(ours.result, theirs.result), "both loops end on the same value")
    yield versus(work, stream, ours, theirs, targets)


def growth(long: Stream) -> Iterator[Row]:
    short = Stream(long.p, long.n // 10)
    if wanted(work := f"`trace`, cost of a row, {long} against n = {short.n:,}"):
        costs = []
        for stream in (long, short):
            seconds, trace = time_trace(stream, None, backend())
            require(agree(trace.values[-1], exhaustive(stream.rows())), f"{stream} ends exactly")
            costs.append(seconds / stream.n)
        ratio = costs[0] / costs[1]
        measured = f"**{ratio:.2f}×** ({duration(costs[0])} against {duration(costs[1])})"
        yield Row(work, measured, "at most 1.5×", ratio <= 1.5)
