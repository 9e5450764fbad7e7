"""What one run of `mdfocus detect` watches, from its flags and from the state of the run before."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Hashable
from typing import Any

from mdfocus._command import arguments, state
from mdfocus._command.seen import Seen
from mdfocus._files.reader import Options
from mdfocus._files.table import Table
from mdfocus._frames.roles import SAMPLE_ROWS, Roles, assign, find
from mdfocus._tables.engine import Engine
from mdfocus._tables.settings import DEFAULT_ARL, Settings, as_flag
from mdfocus._tables.text import folded


class Job:
    """Flags that are left out come from the state. Those that are given must agree with it."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._saved = state.load(args.state) if args.state else None
        given = {name: getattr(args, name) for name in arguments.SETTINGS}
        if self._saved is None:
            self.settings = Settings.of(**given, quiet=args.quiet, spell=as_flag)
            self.seen = Seen()
            return
        self.settings = Settings.of(**self._saved["settings"], quiet=args.quiet, spell=as_flag)
        self.seen = Seen(**self._saved["seen"])
        for name, value in given.items():
            kept = getattr(self.settings, name)
            if name == "arl" and self.settings.threshold is None:
                kept = kept or DEFAULT_ARL
            if name == "model" and value is not None:
                value = Settings.of(model=value).model
            self._agree(name, tuple(value) if isinstance(value, list) else value, kept)

    @property
    def resumed(self) -> bool:
        return self._saved is not None

    def _agree(self, flag: str, given: Any, kept: Any) -> None:
        if given is not None and given != kept:
            shown = ",".join(map(str, kept)) if isinstance(kept, tuple | list) else kept
            was = (
                f"without {as_flag(flag)}"
                if shown in (None, "")
                else f"with {as_flag(flag, shown)}"
            )
            raise ValueError(
                f"{self._args.state} was saved {was}: leave the flag out to go on, or give "
                "another state file to start afresh"
            )

    def reading(self) -> Options:
        """How to read the input. A live stream waits for no more rows than the first fit needs."""
        options = arguments.reading(self._args)
        options.growing = self._args.skip_seen
        options.rows = max(
            2 if self._args.columns else 10, min(self.settings.stages[0], SAMPLE_ROWS)
        )
        if self._saved:
            options.rows = 2
            options.names = self._saved["names"]
            options.decimal = options.decimal or self._saved["decimal"]
        return options

    def start(self, table: Table, options: Options) -> tuple[Roles, Engine]:
        """The roles of the table's columns, and detectors that are ready for its first row."""
        args, saved, draw = self._args, self._saved, self._args.plot is not None
        columns, by = (arguments.split(names, table.names) for names in (args.columns, args.by))
        if saved is None:
            roles, notes = assign(table.sample(), columns, args.time, by or [], as_flag)
            options.notes += notes
            self._roles = roles
            return roles, Engine(self.settings, roles.signals, bool(roles.by), draw)

        self._roles = kept = Roles(*saved["roles"])
        time = None if kept.time is None else [kept.time]
        for flag, given, names in (
            ("columns", columns, kept.signals),
            ("time", args.time and [args.time], time),
            ("by", by, kept.by),
        ):
            if given and sorted(map(folded, given)) != sorted(map(folded, names or ())):
                self._agree(flag, given, names)
        engine = Engine(self.settings, kept.signals, bool(kept.by), draw)
        for series in saved["series"]:
            engine.open(series["key"]).load(series)

        def present(name: Hashable) -> Hashable:
            try:
                return find(name, table.names)
            except ValueError as error:
                raise ValueError(f"the input does not match {args.state}: {error}") from None

        signals, keys = ([present(name) for name in names] for names in (kept.signals, kept.by))
        return Roles(signals, (time and present(kept.time)) or None, keys), engine

    def save(self, table: Table, engine: Engine) -> None:
        content = {
            "settings": {name: getattr(self.settings, name) for name in arguments.SETTINGS},
            "roles": self._roles,
            "names": table.names,
            "decimal": table.numbers.decimal,
            "seen": dataclasses.asdict(self.seen),
            "series": [series.dump() for series in engine.series.values()],
        }
        state.save(self._args.state, content)
