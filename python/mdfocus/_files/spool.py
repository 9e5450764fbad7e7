"""Set data aside, in memory while they are small and then in a temporary file that has no name."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, cast

from mdfocus._frames.batch import Batch

# Some hundred thousand rows, so that most files need no temporary folder.
_IN_MEMORY = 16 << 20


def file() -> IO[bytes]:
    return cast(IO[bytes], tempfile.SpooledTemporaryFile(_IN_MEMORY))


def write(spool: IO[bytes], data: bytes) -> None:
    try:
        spool.write(data)
    except OSError as error:
        raise ValueError(
            f"cannot set the rows aside in a temporary file ({error.strerror or error}): point "
            "TMPDIR at a folder with room"
        ) from None


class Batches:
    """Batches that can be given again, in either direction."""

    def __init__(self) -> None:
        self._file = file()
        self._starts: list[int] = []

    def add(self, batch: Batch) -> None:
        self._starts.append(self._file.tell())
        write(self._file, pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))

    def replay(self, backward: bool) -> Iterator[Batch]:
        for start in self._starts[:: -1 if backward else 1]:
            self._file.seek(start)
            batch: Batch = pickle.load(self._file)
            yield batch.backward() if backward else batch

    def close(self) -> None:
        self._file.close()
