"""Give a file's rows oldest first where that can be done, and say so where it cannot."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator

from mdfocus._files import spool
from mdfocus._files.reader import ReadOptions
from mdfocus._files.source import Bytes
from mdfocus._frames.batch import Batch
from mdfocus._frames.clock import REVERSED, Clock
from mdfocus._frames.timeline import Timeline
from mdfocus._notes import Note
from mdfocus._settings import as_flag

# So many steps show which way rows run. A stream is not blamed for its order before that.
_STEPS = 50
# The batches that are held while waiting for those steps.
_PATIENCE = 4


def in_order(
    batches: Iterator[Batch], clock: Clock, stream: Bytes, options: ReadOptions
) -> Iterator[Batch]:
    """`batches` come with the clock's readings as their `seconds`, and keep only real ones."""
    if stream.whole and (clock.real or clock.wraps):
        batches = _oldest_first(batches, clock, stream.stopped, options)
    timeline = Timeline(clock.local, options.kept.setdefault("trails", {}))
    for batch in batches:
        assert batch.seconds is not None
        seconds = timeline.follow(batch.seconds, batch.keys)
        _tell(timeline, clock, options, ended=False)
        yield batch._replace(seconds=seconds if clock.real else None)
    _tell(timeline, clock, options, ended=True)


def _tell(timeline: Timeline, clock: Clock, options: ReadOptions, ended: bool) -> None:
    for note in clock.remarks(remedy, ended):
        options.add(note)
    if remark := timeline.remark(clock.names[0], as_flag, clock.wraps, 0 if ended else _STEPS):
        options.add(remark)


def remedy(day_first: bool) -> str:
    return f"give --dates {'day' if day_first else 'month'}-first"


def _oldest_first(
    batches: Iterator[Batch], clock: Clock, stopped: Callable[[], bool], options: ReadOptions
) -> Iterator[Batch]:
    timeline, first = Timeline(clock.local), []

    def follow(batch: Batch) -> None:
        assert batch.seconds is not None
        timeline.follow(batch.seconds, batch.keys)

    try:
        for batch in itertools.islice(batches, _PATIENCE):
            follow(batch)
            first.append(batch)
            if timeline.moves >= _STEPS:
                break
    except ValueError:
        yield from () if timeline.backward else first
        raise
    if not timeline.backward:
        while first:
            yield first.pop(0)
        yield from batches
        return
    with contextlib.closing(spool.Batches()) as aside:
        while first:
            aside.add(first.pop(0))
        for batch in batches:
            follow(batch)
            aside.add(batch)
        if timeline.backward and not stopped():
            options.add(Note(REVERSED, (clock.names[0],)))
        # A run that is stopped before the end of the file has not come to the oldest row.
        yield from itertools.takewhile(lambda _: not stopped(), aside.replay(timeline.backward))
