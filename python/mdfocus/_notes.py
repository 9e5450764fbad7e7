"""What a run has to say besides its alarms."""

from collections.abc import Hashable
from typing import NamedTuple

from mdfocus._text import listing, quoted

APPROXIMATE = (
    "the search is no longer exact, until the next alarm: so many rows have gone by without one "
    "that some old changepoints were dropped, and a faint change may be found a little later"
)


class DataWarning(UserWarning):
    """The data break an assumption of the model, so alarms may be false or late."""


class Note(NamedTuple):
    """A notice or a warning. `{columns}` in its text stands for the columns' names."""

    text: str
    columns: tuple[Hashable, ...] = ()
    warning: bool = False

    def __str__(self) -> str:
        return self.text.replace("{columns}", listing(map(quoted, self.columns)))
