"""Bytes from a file or a pipe, handed on as soon as they arrive."""

import io
import os
import select
import stat
import sys
from collections.abc import Callable

_CHUNK = 1 << 22
_POLL_SECONDS = 0.1


class Source:
    """A file, or standard input for `-`. It ends early once `stopped()` is true."""

    def __init__(self, path: str, stopped: Callable[[], bool] = lambda: False) -> None:
        if path == "-" and sys.stdin is None:
            raise ValueError("standard input is closed")
        self.file = io.FileIO(sys.stdin.fileno(), closefd=False) if path == "-" else io.FileIO(path)
        self.stopped = stopped
        status = os.fstat(self.file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.position = 0
        self._peeked = b""
        self._ended = False

    def peek(self, count: int) -> bytes:
        """The first `count` bytes, or the first line if that is shorter. They are still to read."""
        while len(self._peeked) < count and b"\n" not in self._peeked and (more := self._read()):
            self._peeked += more
        return self._peeked[:count]

    def read(self) -> bytes:
        """What has arrived, after a wait if nothing has. Nothing means the end."""
        data, self._peeked = self._peeked, b""
        return data or self._read()

    def _read(self) -> bytes:
        # Waiting in short turns lets a signal end the input between reads, so no byte is lost.
        while not self.stopped() and not self._ended:
            if not self._ready(_POLL_SECONDS):
                continue
            data = bytearray(self._take(_CHUNK))
            while os.name == "posix" and len(data) < _CHUNK and not self._ended and self._ready(0):
                data += self._take(_CHUNK - len(data))
            if data:
                self.position += len(data)
                return bytes(data)
        return b""

    def _take(self, most: int) -> bytes:
        data = self.file.read(most if self.size is not None else min(most, 1 << 16))
        self._ended = data == b""
        return data or b""

    def _ready(self, seconds: float) -> bool:
        if self.size is not None or os.name != "posix":
            return True
        return bool(select.select([self.file], [], [], seconds)[0])

    @property
    def exhausted(self) -> bool:
        """Whether the input came to its own end, and was not cut short."""
        return self._ended
