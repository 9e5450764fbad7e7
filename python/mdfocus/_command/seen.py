"""Recognise an input that begins with rows which the state has already seen."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mdfocus._command.console import say
from mdfocus._frames.batch import Batch
from mdfocus._text import counted


@dataclass
class Seen:
    """How many rows of the latest input were taken, and digests of the first and the last."""

    rows: int = 0
    first: str = ""
    last: str = ""

    def new_rows(self, batches: Iterable[Batch], skip: bool) -> Iterator[Batch]:
        """Follow an input's batches, and with `skip` leave out the rows that were seen before."""
        row = 0
        for batch in batches:
            start, row = row, row + len(batch.values)
            if start == 0:
                self._begin(_digest(batch, 0), skip)
            if start < self.rows <= row and _digest(batch, self.rows - 1 - start) != self.last:
                raise ValueError(
                    f"the input begins like the last one, but its row {self.rows - 1} is not the "
                    "same: if it is new data, leave out --skip-seen"
                )
            if row > self.rows:
                new = batch.part(self.rows - start, row - start) if self.rows > start else batch
                self.rows, self.last = row, _digest(batch, row - 1 - start)
                yield new

    def _begin(self, first: str, skip: bool) -> None:
        if first == self.first and skip:
            return
        if first == self.first:
            say(
                "warning",
                "this input begins with the same row as the last one, and is taken to follow it: "
                f"to pass over the {counted(self.rows, 'row')} already seen, give --skip-seen",
            )
        self.rows, self.first = 0, first


def _digest(batch: Batch, row: int) -> str:
    key = batch.keys and batch.keys.names[batch.keys.codes[row]]
    parts = [batch.values[row].tolist(), batch.labels.take(np.array([row])).to_pylist(), key]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
