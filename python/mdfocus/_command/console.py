"""Standard error: messages and the progress bar."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from mdfocus._text import plain

_DELAY_SECONDS = 1.0


def say(kind: str, text: object) -> None:
    """One line on standard error."""
    if sys.stderr is not None:
        print(f"mdfocus: {kind}: {plain(text)}", file=sys.stderr, flush=True)


class ReadProgress:
    """A bar for a file of `size` bytes that takes long to read, if there is a terminal for it."""

    def __init__(self, size: int | None, quiet: bool) -> None:
        self._bar: Any = None
        if size and not quiet and sys.stderr is not None and sys.stderr.isatty():
            with contextlib.suppress(ImportError):
                from tqdm import tqdm

                self._bar = tqdm(
                    total=size, unit="B", unit_scale=True, leave=False, delay=_DELAY_SECONDS
                )

    @contextlib.contextmanager
    def aside(self, position: int) -> Iterator[None]:
        """Take the bar away while other lines are written, and then show it at `position`."""
        if self._bar is not None:
            self._bar.clear()
        yield
        if self._bar is not None:
            self._bar.update(position - self._bar.n)
            if self._bar.format_dict["elapsed"] > _DELAY_SECONDS:
                self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
