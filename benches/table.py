"""The benchmark's results, and the choice of which to measure."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

# The filter lives in the environment so that a section's child processes see it too.
FILTER = "MDFOCUS_BENCH_ONLY"


@dataclass(frozen=True)
class Row:
    """One measurement. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def wanted(work: str) -> bool:
    """Whether `--only` lets this row through. A section asks before it measures the row."""
    return re.search(os.environ.get(FILTER, ""), work) is not None


def markdown(rows: Sequence[Row]) -> str:
    """The rows as a Markdown table, without the columns of targets if no row has one."""
    verdicts = {True: "yes", False: "**no**", None: ""}
    width = 4 if any(row.target for row in rows) else 2
    lines = [
        ("work", "measured", "target", "met"),
        ("---",) * 4,
        *((row.work, row.measured, row.target, verdicts[row.met]) for row in rows),
    ]
    return "\n".join(f"| {' | '.join(cells[:width])} |" for cells in lines)
