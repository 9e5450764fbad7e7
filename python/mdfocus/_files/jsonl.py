"""Read JSON Lines: an object or an array of values on each line."""

from __future__ import annotations

import contextlib
import functools
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from mdfocus._files.lines import Lines
from mdfocus._files.reader import Block, Options
from mdfocus._frames.roles import SAMPLE_ROWS
from mdfocus._tables.text import plain, quoted

# Records held as Python objects at one time.
_AT_ONCE = 1 << 14


class JsonLines:
    """Nested values are columns too, with names such as `cpu.load`."""

    delimiter: str | None = None

    def __init__(self, first: Lines, rest: Iterator[Lines], options: Options) -> None:
        self._options = options
        self._blocks = itertools.chain([first], rest)
        records = [record for _, record in itertools.islice(self._records(first), SAMPLE_ROWS)]
        # A value that is absent is missing, so a later piece of a stream may lack a known name.
        names = dict.fromkeys(itertools.chain(*records, options.names))
        self.sample = {name: [record.get(name) for record in records] for name in names}

    def blocks(self, wanted: Sequence[str]) -> Iterator[Block]:
        for block in self._blocks:
            records: list[tuple[int, dict[str, Any]]] = []
            try:
                for record in self._records(block):
                    records.append(record)
                    if len(records) == _AT_ONCE:
                        yield _block(records, wanted)
                        records = []
            except ValueError:
                yield _block(records, wanted)
                raise
            yield _block(records, wanted)

    def _records(self, block: Lines) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, line in enumerate(block.text.split("\n"), block.number):
            line = line.strip()
            if not line or line.startswith(("//", "#", "```")):
                continue
            try:
                record = _flat(json.loads(line))
            except (ValueError, RecursionError):
                if line[0] == "[" and line[1:].lstrip()[:1] in ("", "{", "["):
                    raise ValueError(
                        f"line {number} begins a JSON array; expected JSON Lines, with a record "
                        "on each line, such as jq -c '.[]' writes"
                    ) from None
                if not self._options.skip_bad:
                    raise ValueError(
                        f"line {number} is not a JSON record: {quoted(line)}; "
                        "pass over such rows with --bad-rows skip"
                    ) from None
                record = {}
            yield number, record


def _flat(record: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(record, list) and (prefix or not any(isinstance(x, dict | list) for x in record)):
        record = {str(place): value for place, value in enumerate(record, 1)}
    if not isinstance(record, dict):
        raise ValueError("not a record")
    flat = {}
    for name, value in record.items():
        if type(value) in (dict, list):
            flat.update(_flat(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = value
    return flat


def _block(records: list[tuple[int, dict[str, Any]]], wanted: Sequence[str]) -> Block:
    columns = {name: _array([record.get(name) for _, record in records]) for name in wanted}
    return Block(columns, functools.partial(_where, [number for number, _ in records]))


def _where(numbers: list[int], row: int) -> str:
    return f"line {numbers[row]}"


def _array(values: list[Any]) -> Any:
    with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
        return pa.array(values)
    return pa.array([None if value is None else plain(value) for value in values], pa.string())
