"""What a run has to say besides its alarms."""

from collections.abc import Hashable
from typing import NamedTuple

from mdfocus._text import listing, quoted


class DataWarning(UserWarning):
    """The data break an assumption of the model, so alarms may be false or late."""


class Note(NamedTuple):
    """A notice or a warning. `{columns}` in its text stands for the columns' names."""

    text: str
    columns: tuple[Hashable, ...] = ()
    warning: bool = False

    def __str__(self) -> str:
        return self.text.replace("{columns}", listing(map(quoted, self.columns)))
