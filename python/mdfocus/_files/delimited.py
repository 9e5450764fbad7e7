"""Read CSV and its relatives: with Arrow where a block is regular, and row by row where not."""

from __future__ import annotations

import csv
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mdfocus._files import dialect
from mdfocus._files.lines import LONGEST_LINE, Lines
from mdfocus._files.numbers import is_missing
from mdfocus._files.reader import Block, Options
from mdfocus._tables.text import counted

_TOTALS = re.compile(r'[ "]*(grand )?(totals?|sum|average|mean)[ :"]*[,;\t|]', re.IGNORECASE)


class Delimited:
    def __init__(self, first: Lines, rest: Iterator[Lines], options: Options) -> None:
        csv.field_size_limit(4 * LONGEST_LINE)
        found = dialect.sniff(first.text, options)
        self.delimiter: str | None = found.delimiter
        self._dialect = found
        self._options = options
        self._blocks = itertools.chain([first.after(found.start)], rest)
        rows = [row for row in found.sample if not self._is_remark(row)]
        totals = [bool(_TOTALS.match(row[0] + ",")) for row in rows]
        # A row of totals ends a table. A word that comes sooner is only a value of its column.
        self._has_totals = not any(totals[:-1])
        rows = rows[:-1] if self._has_totals and any(totals) else rows
        self.sample = {name: [row[at] for row in rows] for at, name in enumerate(found.names)}

    def blocks(self, wanted: Sequence[str]) -> Iterator[Block]:
        for block in self._whole_records():
            block = self._without_totals(block)
            if (columns := self._quickly(block.text, wanted)) is not None:
                yield Block(columns, functools.partial(self._where, block))
                continue
            rows, error = [], None
            try:
                for _, cells in self._rows(block):
                    rows.append(cells)
            except ValueError as caught:
                error = caught
            places = {name: self._dialect.names.index(name) for name in wanted}
            columns = {
                n: pa.array([row[at] for row in rows], pa.string()) for n, at in places.items()
            }
            yield Block(columns, functools.partial(self._where, block))
            if error:
                raise error

    def _whole_records(self) -> Iterator[Lines]:
        """The blocks, cut so that none ends inside a quoted cell."""
        mark = re.escape(self._dialect.delimiter)
        cell = re.compile(rf'(?:^|(?<={mark})) *"[^"]*(?:""[^"]*)*("?)', re.MULTILINE)
        carried = Lines("", 0)
        for block in self._blocks:
            if carried.text:
                block = Lines(carried.text + block.text, carried.number)
            text, end = block.text, len(block.text)
            if '"' in text and text.count('"') % 2:
                quoted = list(cell.finditer(text))
                if quoted and not quoted[-1][1]:
                    end = text.rfind("\n", 0, quoted.pop().start()) + 1
                while quoted and quoted[-1].end() > end:
                    end = text.rfind("\n", 0, quoted.pop().start()) + 1
            carried = Lines(
                text[end:], block.number + (end < len(text) and text.count("\n", 0, end))
            )
            yield Lines(text[:end], block.number)
            if len(carried.text) > LONGEST_LINE:
                break
        if carried.text and not self._options.growing:
            raise ValueError(f"line {carried.number} opens a quote that is never closed")

    def _without_totals(self, block: Lines) -> Lines:
        start = block.text.rfind("\n", 0, len(block.text.rstrip(" \n,;\t"))) + 1
        if not self._has_totals or not _TOTALS.match(block.text, start):
            return block
        self._options.note("passed over a row of totals")
        return Lines(block.text[:start], block.number)

    def _quickly(self, text: str, wanted: Sequence[str]) -> dict[str, Any] | None:
        """The wanted columns, unless the block has a row that `_rows` would treat specially."""
        delimiter, names, header = self._dialect[:3]
        if delimiter == " ":
            text, delimiter = dialect.tabbed(text), "\t"
        if '"' in text and f'{delimiter} "' in text:
            return None
        if ("#" in text or "`" in text) and re.search(r"^ *(#(?!N/A)|```)", text, re.MULTILINE):
            return None
        name = max(header or [""], key=len)
        if header and name[0] in text and name in text and not name.isdecimal():
            return None
        # The buffer must be Arrow's own. Its threads may let go of it late, and if they need the
        # GIL for that while Python is exiting, the process aborts.
        buffer = pa.scalar(text, pa.large_string()).as_buffer()
        try:
            table = pyarrow.csv.read_csv(
                buffer,
                pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 19),
                pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values='"' in text),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        shortest = pc.min(pc.binary_length(pc.ascii_ltrim_whitespace(table[0]))).as_py()
        if not shortest and re.search(rf'^[ "{re.escape(delimiter)}]+$', text, re.MULTILINE):
            return None
        return {name: table[name].combine_chunks() for name in wanted}

    def _is_remark(self, cells: list[str]) -> bool:
        """Whether a row is a comment, or the header again where files were joined."""
        header, width = self._dialect.header, len(self._dialect.names)
        if cells == header and not max(cells, key=len).isdecimal():
            return True
        uneven = width == 1 or len(cells) != width
        return uneven and cells[0].startswith("#") and not is_missing(cells[0])

    def _rows(self, block: Lines) -> Iterator[tuple[int, list[str]]]:
        """Each row of data, after the number of its line."""
        width = len(self._dialect.names)
        texts = block.text.split("\n")
        for cells, start, _ in dialect.records(block.text, self._dialect.delimiter):
            number = block.number + start
            # A lone empty cell is written in quotes, to tell it from a blank line.
            if not any(cells) and not (width == 1 and '"' in texts[start]):
                if len(cells) > 1:
                    self._options.note("rows with no value at all are not counted as rows")
            elif self._is_remark(cells):
                continue
            elif dialect.fits(cells, width) or len(cells) == self._named:
                yield number, cells + [""] * (width - len(cells))
            elif self._options.skip_bad:
                yield number, [""] * width
            else:
                raise ValueError(
                    f"line {number} has {counted(len(cells), 'cell')}, expected {width}: check "
                    "--delimiter, or pass over such rows with --bad-rows skip"
                )

    @property
    def _named(self) -> int:
        """The number of columns, without a last one that only a trailing delimiter makes."""
        header, width = self._dialect.header, len(self._dialect.names)
        return width - (header is not None and not any(header[width - 1 :]))

    def _where(self, block: Lines, row: int) -> str:
        return next(f"line {line}" for at, (line, _) in enumerate(self._rows(block)) if at == row)
