"""The time labels of chosen rows, kept in the form in which they came until one is asked for."""

from __future__ import annotations

import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Positions: TypeAlias = NDArray[np.int64]

# Rows that come one at a time join a piece up to this length.
_SHORT = 256


class Ledger:
    """Pieces of rising positions, each with a NumPy or Arrow array or a list of their labels."""

    def __init__(self) -> None:
        self.pieces: list[tuple[Positions, Any]] = []
        self.size = 0

    def __getstate__(self) -> dict[str, Any]:
        """A table's labels are looked up in the table, which is not to be pickled."""
        return {"pieces": [(at, listed(labels)) for at, labels in self.pieces], "size": self.size}

    def add(self, positions: Positions, labels: Any) -> None:
        """Keep the labels of `positions`, which lie after all those that are kept."""
        self.size += len(positions)
        last: Any = self.pieces[-1] if self.pieces else ((), None)
        if type(labels) is type(last[1]) is list and len(last[0]) < _SHORT:
            self.pieces[-1] = np.concatenate([last[0], positions]), last[1] + labels
        elif len(positions):
            self.pieces.append((positions, labels))

    def at(self, wanted: Positions) -> Any:
        """The label of each of the rising positions `wanted`, or `None` where there is none."""
        found = []
        for positions, labels in self.pieces:
            first, last = wanted.searchsorted([positions[0], positions[-1] + 1])
            places = positions.searchsorted(wanted[first:last])
            hits = np.flatnonzero(positions[places] == wanted[first:last])
            if len(hits):
                found.append((first + hits, take(labels, places[hits])))
        kinds = {part.dtype if isinstance(part, np.ndarray) else "other" for _, part in found}
        whole = sum(len(hits) for hits, _ in found) == len(wanted)
        if whole and len(kinds) == 1 and isinstance(found[0][1], np.ndarray):
            return np.concatenate([part for _, part in found])
        if whole:
            return list(itertools.chain.from_iterable(listed(part) for _, part in found))
        result = [None] * len(wanted)
        for hits, part in found:
            for place, label in zip(hits.tolist(), listed(part), strict=True):
                result[place] = label
        return result

    def keep(self, wanted: Positions) -> None:
        """Forget all labels but those of `wanted`."""
        labels = self.at(wanted)
        self.pieces, self.size = [], 0
        self.add(wanted, labels)


def union(parts: list[Positions]) -> Positions:
    """The positions in any of these rising runs, which a merge finds quicker than `np.unique`."""
    merged = np.sort(np.concatenate(parts), kind="stable")
    return merged[np.diff(merged, prepend=merged[:1] - 1) > 0]


def take(labels: Any, indices: Positions) -> Any:
    """A copy of some labels, so that their batch can be freed or used again."""
    if hasattr(labels, "take"):
        return labels.take(indices)
    return [labels[index] for index in indices.tolist()]


def listed(labels: Any) -> list[Any]:
    """Labels as Python objects. NumPy's times stay as they are: `tolist` makes some integers."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM":
        return list(labels.tolist())
    return list(labels.to_pylist() if hasattr(labels, "to_pylist") else labels)
