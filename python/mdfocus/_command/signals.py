"""Turn Ctrl-C and SIGTERM into a request to stop between two batches."""

import signal
import threading
import time
from typing import Any

_CAUGHT = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
# Supervisors such as timeout(1) send one signal twice, and that is no sign of impatience.
_ECHO_SECONDS = 1.0


class Signals:
    """While entered, the first signal is only noted. A later one raises `KeyboardInterrupt`."""

    def __init__(self) -> None:
        self.received = 0
        self._since = 0.0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in _CAUGHT:
                # Under nohup a hang-up is meant to be ignored.
                if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                    self._previous[number] = signal.signal(number, self._note)

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: object) -> None:
        if not self.received:
            self.received, self._since = number, time.monotonic()
        elif time.monotonic() - self._since > _ECHO_SECONDS:
            raise KeyboardInterrupt
