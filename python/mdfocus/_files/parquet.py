"""Read Parquet, a few rows at a time."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet

from mdfocus._files.reader import Block, EmptyInput
from mdfocus._files.source import Source
from mdfocus._frames.roles import SAMPLE_ROWS
from mdfocus._tables.text import distinct

_VALUES = 1 << 19


class Parquet:
    delimiter: str | None = None

    def __init__(self, source: Source) -> None:
        if source.size is None:
            raise ValueError("Parquet cannot be read from a pipe: give the file's path")
        self._source = source
        with _damage_named():
            self._file = pyarrow.parquet.ParquetFile(
                source.file, buffer_size=1 << 16, pre_buffer=False
            )
        self._stored = self._file.schema_arrow.names
        self._names = [str(name) for name in distinct([name.strip() for name in self._stored])]
        head = next(self._batches(SAMPLE_ROWS, None), None)
        if head is None:
            raise EmptyInput
        cells = [_simple(column).to_pylist() for column in head.columns]
        self.sample = dict(zip(self._names, cells, strict=True))

    def blocks(self, wanted: Sequence[str]) -> Iterator[Block]:
        places = [self._names.index(name) for name in wanted]
        # Columns can be asked for by name only, so repeated names mean reading them all.
        unique = len(set(self._stored)) == len(self._stored)
        stored = [self._stored[place] for place in places] if unique else None
        rows = max(_VALUES // len(stored or self._stored), 1)
        done = 0
        for batch in self._batches(rows, stored):
            if self._source.stopped():
                return
            columns = [_simple(batch.column(place)) for place in stored or places]
            yield Block(dict(zip(wanted, columns, strict=True)), functools.partial(_where, done))
            done += len(batch)
            self._source.position = (self._source.size or 0) * done // self._file.metadata.num_rows

    def _batches(self, rows: int, columns: list[str] | None) -> Iterator[Any]:
        with _damage_named():
            yield from self._file.iter_batches(rows, columns=columns, use_threads=False)


@contextlib.contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from None


def _where(before: int, row: int) -> str:
    return f"row {before + row}"


def _simple(column: Any) -> Any:
    """The column as numbers, flags or text, like those of the other formats."""
    types = pa.types
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_integer(kind) or types.is_boolean(kind):
        return column
    if types.is_floating(kind) or types.is_decimal(kind):
        return column.cast(pa.float64())
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        return pa.array([None if x is None else str(x) for x in column.to_pylist()], pa.string())
    if types.is_timestamp(kind) or types.is_time(kind):
        return pa.compute.replace_substring_regex(text, r"\.0+($|[Z+-])", r"\1")
    return text
