"""The `mdfocus` command."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence

from mdfocus._command import arguments
from mdfocus._command.console import say
from mdfocus._extras import require

__all__ = ["main"]

_FAILED, _INTERRUPTED, _CLOSED_PIPE = 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    try:
        args = arguments.parser().parse_args(argv)
        if args.file is not None:
            require("pyarrow", "cli").enable_signal_handlers(False)
        if args.command == "detect":
            from mdfocus._command.detect import run
        else:
            from mdfocus._command.calibrate import run
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            return run(args)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _abandon_output()
        return _CLOSED_PIPE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say("error", f"{place}{error.strerror or error}")
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_output()
    except (ValueError, TypeError, OverflowError, ImportError, MemoryError) as error:
        say("error", str(error) or "out of memory")
    return _FAILED


def _abandon_output() -> None:
    """Keep Python from trying standard output again, and complaining, as it exits."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
