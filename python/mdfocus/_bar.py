"""A progress bar for a terminal or a notebook, with no dependency."""

import sys
import time

_WIDTH = 24
_QUIET_SECONDS = 0.5


class Bar:
    """Counts runs on one line of standard error, and wipes the line when done.

    With `show=None` it appears only where someone is watching, and only once the work proves slow.
    """

    def __init__(self, label: str, show: bool | None) -> None:
        self._label = label
        self._show = sys.stderr is not None and (_is_watched() if show is None else show)
        self._quiet = _QUIET_SECONDS if show is None else 0.0
        self._start = time.monotonic()
        self._line = ""

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._line:
            self._write(" " * len(self._line) + "\r")

    def update(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self._start
        if not self._show or elapsed < self._quiet:
            return
        filled = "#" * (_WIDTH * done // total)
        line = f"{self._label} [{filled:<{_WIDTH}}] {done}/{total} runs, {elapsed:.0f} s"
        if line != self._line:
            self._line = line
            self._write(line)

    @staticmethod
    def _write(text: str) -> None:
        sys.stderr.write("\r" + text)
        sys.stderr.flush()


def _is_watched() -> bool:
    if "ipykernel" in sys.modules and type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # a stand-in for a stream, or a closed one
        return False
