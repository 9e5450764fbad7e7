"""A file of any format as a sample of its columns, and then as batches of rows."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mdfocus._files import lines
from mdfocus._files.delimited import Delimited
from mdfocus._files.jsonl import JsonLines
from mdfocus._files.numbers import Numbers, is_missing, loosely
from mdfocus._files.reader import Block, EmptyInput, Options, Reader
from mdfocus._files.source import Source
from mdfocus._frames.batch import Batch, Keys, no_labels
from mdfocus._frames.roles import Column, Roles, assign
from mdfocus._tables.settings import Settings
from mdfocus._tables.support import unsupported
from mdfocus._tables.text import quoted

_SPREADSHEET = "a spreadsheet or an archive: save the table as CSV"
_FOREIGN = {
    b"PK\x03\x04": _SPREADSHEET,
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"\x1f\x8b": "compressed: pipe it in, as in zcat FILE | mdfocus detect -",
    b"\x28\xb5\x2f\xfd": "compressed: pipe it in, as in zstdcat FILE | mdfocus detect -",
    b"\xfd7zX": "compressed: pipe it in, as in xzcat FILE | mdfocus detect -",
    b"\x93NUM": "a NumPy array: load it and call mdfocus.detect",
}
_JSON = re.compile(r'(\s*(//|#|```).*\n)*\s*(\{\s*["}]|\[\s*[{\[]|\[.*\]\s*\n)')


class Table:
    def __init__(self, source: Source, options: Options) -> None:
        self._reader = _reader(source, options)
        self._options = options
        self.numbers = Numbers(options, self._reader.delimiter)
        self.names = list(self._reader.sample)
        if not any(self._reader.sample.values()):
            raise EmptyInput

    def sample(self) -> list[Column]:
        return [_column(name, cells) for name, cells in self._reader.sample.items()]

    def roles(
        self,
        signals: Sequence[str] | None,
        time: str | None,
        by: Sequence[str] | None,
        spell: Callable[..., str],
    ) -> Roles:
        """Look up the names given, and choose the rest. What was chosen goes in the notes."""
        roles, notes = assign(self.sample(), signals, time, by or [], spell)
        self._options.notes += notes
        return roles

    def batches(self, roles: Roles, settings: Settings) -> Iterator[Batch]:
        """The rows. A bad cell raises `ValueError`, after the rows above it have been given."""
        signals, by = [str(name) for name in roles.signals], [str(name) for name in roles.by]
        time = [] if roles.time is None else [str(roles.time)]
        self.numbers.settle({name: self._reader.sample[name] for name in signals})
        for block in self._reader.blocks([*signals, *time, *by]):
            if not (rows := len(block.columns[signals[0]])):
                continue
            values, refused = np.empty((rows, len(signals))), np.zeros((rows, len(signals)), bool)
            for place, name in enumerate(signals):
                values[:, place], bad = self.numbers.convert(name, block.columns[name])
                if bad is not None:
                    refused[:, place] = bad
            outside, expected = unsupported(values, settings)
            refused |= outside
            labels = _labels(block.columns[time[0]]) if time else no_labels(rows)
            batch = Batch(values, labels, _keys([block.columns[name] for name in by]))
            if not refused.any():
                yield batch
            elif self._options.skip_bad:
                values[refused] = np.nan
                yield batch
            else:
                row, place = divmod(int(refused.argmax()), len(signals))
                if row:
                    yield batch.part(0, row)
                raise _refusal(block, row, signals[place], expected)


def _reader(source: Source, options: Options) -> Reader:
    start = source.peek(4)
    # A column may be called PAR1 too, but then text follows.
    if start == b"PAR1" and re.search(rb"[\0-\x08\x15\x19]", source.peek(8)):
        from mdfocus._files.parquet import Parquet

        return Parquet(source)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise ValueError(f"the input is {what}")
    first, rest = lines.head(lines.read(source, options), options.rows)
    if len(re.findall("[\x01-\x08\x0e-\x19]", first.text[:2000])) > 20:
        raise ValueError("the input is not text; expected CSV, TSV, JSON Lines or Parquet")
    return (JsonLines if _JSON.match(first.text) else Delimited)(first, rest, options)


def _column(name: str, cells: Sequence[Any]) -> Column:
    """A column is numeric if most of it is, so that a stray word is an error and not a surprise."""
    texts = [str(cell) for cell in cells if cell is not None and not is_missing(str(cell))]
    numbers = [value for value in map(loosely, texts) if value is not None and math.isfinite(value)]
    if 2 * len(numbers) >= len(texts):
        return Column(name, "number", numbers)
    return Column(name, "text", texts)


def _labels(cells: Any) -> Any:
    if pa.types.is_floating(cells.type):
        return pc.if_else(pc.is_finite(cells), cells, None)
    return pc.ascii_trim_whitespace(cells) if pa.types.is_string(cells.type) else cells


def _keys(columns: Sequence[Any]) -> Keys | None:
    """Keys are text in every format, so that a stream can go on in another."""
    if not columns:
        return None
    texts = [pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null("")) for cells in columns]
    encoded = pc.binary_join_element_wise(*texts, " / ").dictionary_encode()
    spellings: list[Hashable] = [
        unicodedata.normalize("NFC", k) for k in encoded.dictionary.to_pylist()
    ]
    keys = Keys.of(spellings)
    return Keys(keys.codes[encoded.indices.to_numpy()], keys.names)


def _refusal(block: Block, row: int, name: str, expected: str) -> ValueError:
    cell = block.columns[name][row].as_py()
    other_mark = isinstance(cell, str) and math.isfinite(loosely(cell) or math.inf)
    hint = "check --decimal, or " if other_mark and not re.fullmatch(r"[-\d. ]+", cell) else ""
    return ValueError(
        f"{block.where(row)}, column {quoted(name)}: got {quoted(cell)}, expected {expected}; "
        f"{hint}pass over such rows with --bad-rows skip"
    )
