"""What the default pruning costs on a long stream: in a row's time, and in a restore."""

import time
from collections.abc import Iterator

import numpy as np

import mdfocus as mf
from benches.streams import Stream, agree, exhaustive, require
from benches.table import Row, wanted
from benches.timing import best_of, duration

# A stream is restored at this many evenly spaced rows. A large merge lasts for several of them.
RESTORES = 200


def rows(quick: bool) -> Iterator[Row]:
    for p in range(3, 7):
        yield from hull_work(Stream(p, 2_000_000).shortened(quick))
    yield from slowest_restore(Stream(6, 1_000_000).shortened(quick))


def hull_work(stream: Stream) -> Iterator[Row]:
    """With no threshold, `update_many` does not search: it only stores and prunes."""
    if not wanted(work := f"hull work for a row, {stream}"):
        return
    values = stream.rows()

    def feed() -> mf.Detector:
        detector = mf.Detector(stream.model())
        detector.update_many(values)
        return detector

    seconds, detector = best_of(feed)
    require(agree(detector.statistic, exhaustive(values)), f"{stream} ends exactly")
    yield Row(work, f"**{duration(seconds / stream.n)}** ({len(detector.candidates):,} candidates)")


def slowest_restore(stream: Stream) -> Iterator[Row]:
    if not wanted(work := f"slowest `restore`, {stream}"):
        return
    detector, slowest = mf.Detector(stream.model()), (0.0, 0)
    for piece in np.array_split(stream.rows(), RESTORES):
        detector.update_many(piece)
        snapshot, times = detector.snapshot(), []
        for _ in range(2):
            start = time.thread_time()
            restored = mf.Detector.restore(snapshot)
            times.append(time.thread_time() - start)
        require(restored.snapshot() == snapshot, "a restored detector is the same")
        slowest = max(slowest, (min(times), len(snapshot)))
    yield Row(work, f"**{duration(slowest[0])}** of CPU time ({slowest[1] / 1e6:.1f} MB)")
