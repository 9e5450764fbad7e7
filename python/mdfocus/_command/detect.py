"""`mdfocus detect`: read rows, print alarms, save the state."""

from __future__ import annotations

import argparse
import contextlib
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from mdfocus._command.atomic import check_writable
from mdfocus._command.console import Progress, say
from mdfocus._command.job import Job
from mdfocus._command.output import Output
from mdfocus._command.picture import Picture
from mdfocus._command.signals import Signals
from mdfocus._files.reader import EmptyInput, Options
from mdfocus._files.source import Source
from mdfocus._files.table import Table
from mdfocus._frames.batch import Batch
from mdfocus._tables.alarm import TableAlarm
from mdfocus._tables.report import Report
from mdfocus._tables.settings import FEWEST_ROWS
from mdfocus._tables.text import counted

_ALARMED = 3
# A live stream's state is saved this often, in case the process is killed outright.
_SAVE_SECONDS = 60.0


def run(args: argparse.Namespace) -> int:
    for flag, needed in (("skip_seen", "state"), ("plot_key", "plot")):
        if getattr(args, flag) and not getattr(args, needed):
            raise ValueError(f"--{flag.replace('_', '-')} goes only with --{needed}")
    job = Job(args)
    if args.state:
        check_writable(args.state)
    picture = Picture(args.plot) if args.plot else None
    signals = Signals()
    source = Source(args.file, lambda: bool(signals.received))
    alarms = 0
    with source.file, signals:
        options = job.reading()
        try:
            table = Table(source, options)
        except EmptyInput:
            if not job.resumed and not signals.received:
                raise
        else:
            alarms = _Run(args, job, source, table, options).watch(picture)
    if signals.received:
        return 128 + signals.received
    return _ALARMED if alarms and args.fail_on_alarm else 0


class _Run:
    def __init__(
        self, args: argparse.Namespace, job: Job, source: Source, table: Table, options: Options
    ) -> None:
        self._args = args
        self._job = job
        self._source = source
        self._table = table
        self._notes = options.notes
        self._roles, self._engine = job.start(table, options)
        self._output = Output(args.format, self._engine.keyed, self._roles.time is not None)
        self._drawn: list[TableAlarm] = []
        self._said = 0
        self._assumed: str | None = None

    def watch(self, picture: Picture | None) -> int:
        """Go through the input, and return the number of alarms."""
        args, engine, source = self._args, self._engine, self._source
        rows, skipped, saved = engine.rows, engine.skipped, time.monotonic()
        with contextlib.closing(Progress(source.size, args.quiet)) as progress:
            for batch in self._batches():
                alarms = engine.feed(batch)
                with progress.aside(source.position):
                    self._tell(alarms)
                if source.size is None and time.monotonic() - saved > _SAVE_SECONDS:
                    self._save()
                    saved = time.monotonic()
        # With a state file the stream goes on, so a short series waits for the rest of its rows.
        if not args.state and not (source.stopped() and engine.rows < FEWEST_ROWS):
            self._tell(engine.finish())
        self._save()
        if waiting := sum(series.fit is None for series in engine.series.values()):
            who = f"{waiting:,} series" if engine.keyed else "the series"
            say(
                "warning",
                f"{who} will be searched once there are {engine.settings.stages[0]:,} rows to "
                "learn from: to start sooner, begin with a smaller --train",
            )
        summary = f"{counted(self._output.count, 'alarm')} in {counted(engine.rows - rows, 'row')}"
        if engine.skipped > skipped:
            why = "a missing or bad value" if args.bad_rows == "skip" else "a missing value"
            summary += f", of which {engine.skipped - skipped:,} skipped for {why}"
        for note in summary, *engine.caution(engine.rows - rows):
            self._note(note)
        if picture and engine.rows > rows:
            clock = None if self._roles.time is None else str(self._roles.time)
            picture.save(Report(engine, self._drawn, [], clock), args.plot_key)
        return self._output.count

    def _batches(self) -> Iterator[Batch]:
        batches = self._table.batches(self._roles, self._engine.settings)
        if self._source.size is not None:
            batches = _read_ahead(batches)
        try:
            yield from self._job.seen.new_rows(batches, self._args.skip_seen)
        except ValueError:
            # A file can be mended and read again. A stream's rows are gone, so their state is kept.
            if self._source.size is None:
                self._save()
            raise

    def _save(self) -> None:
        if self._args.state:
            self._job.save(self._table, self._engine)

    def _tell(self, alarms: list[TableAlarm]) -> None:
        unsaid = self._notes[self._said :]
        self._said += len(unsaid)
        for note in [*unsaid, *self._engine.news()]:
            if note.warning:
                say("warning", note)
            else:
                self._note(note)
        if (assumed := self._engine.assumed()) != self._assumed:
            self._assumed = assumed
            self._note(f"using the {assumed}")
        self._output.write(alarms)
        if self._args.plot:
            self._drawn += alarms

    def _note(self, text: object) -> None:
        if not self._args.quiet:
            say("note", text)


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Read each batch while the one before is searched. Not for a pipe, which may wait for ever."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch
