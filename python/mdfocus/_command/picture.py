"""Write the plot of `--plot`, with no window and no display."""

import logging
import os
import warnings
from collections.abc import Hashable

from mdfocus._command.atomic import check_writable, replacing
from mdfocus._command.console import say
from mdfocus._extras import require
from mdfocus._report.report import Report


class Picture:
    """Made before any row is read, so that a plot that cannot be written fails at once."""

    def __init__(self, path: str) -> None:
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        self._figure = require("matplotlib.figure", "plot").Figure()
        self._path = path
        self._format = os.path.splitext(path)[1][1:].lower() or "png"
        if self._format not in ("png", "svg", "pdf", "jpg", "jpeg", "webp", "eps"):
            raise ValueError(f"cannot draw {path}: expected a name ending in .png, .svg or .pdf")
        check_writable(path)

    def save(self, report: Report, key: Hashable) -> None:
        with warnings.catch_warnings(record=True) as caught, replacing(self._path) as file:
            warnings.simplefilter("always")
            report.plot(key, figure=self._figure).savefig(file, format=self._format, dpi=110)
        if any("Glyph" in str(warning.message) for warning in caught):
            say("warning", "the plot's font lacks some letters: set font.family in matplotlibrc")
