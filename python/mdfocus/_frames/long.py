"""Tell whether a table is long: several series in one column, with their names in another."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from mdfocus._frames.batch import Floats, Indices, Keys
from mdfocus._frames.roles import Column, Roles, is_calendar, is_identifier, words
from mdfocus._notes import Note

# The rows that are weighed: several for each of some ten thousand series, in a tenth of a second.
SURVEY_ROWS = 200_000

# What `melt` and its relatives call the column of names, and what else such a column is called.
_MELTED = {"metric", "variable", "series"}
_NAMED = _MELTED | {"sensor", "device", "host", "channel", "signal", "tag", "key", "symbol"}
# Every choice of up to three columns is tried, so there cannot be many to choose from.
_MOST_CANDIDATES, _MOST_KEYS = 6, 3
# With fewer rows than this for each value, a column is free text.
_FEWEST_ROWS = 3


def candidates(sample: Sequence[Column], roles: Roles) -> list[Hashable]:
    """The columns that could name series, likeliest first. A month's name is part of the time."""
    names = [
        column.name
        for column in sample
        if column.name not in (roles.time, *roles.signals)
        and len(column.values)
        and (column.kind == "text" or is_identifier(column) or column.in_index)
        and not is_calendar(column)
    ]
    return sorted(names, key=lambda name: not words(name) & _NAMED)[:_MOST_CANDIDATES]


def keys(
    columns: Mapping[Hashable, Indices], times: Floats | None, values: Floats
) -> list[Hashable]:
    """The columns that plainly tell series apart, if any. Each is given as a code for each row."""
    if times is not None:
        rows, ranks = _thinned(times)
        if found := _by_times({name: codes[rows] for name, codes in columns.items()}, ranks):
            return found
    for name, codes in columns.items():
        if not 1 < len(np.unique(codes[:SURVEY_ROWS])) <= len(codes) / _FEWEST_ROWS:
            continue
        if times is None and words(name) & _MELTED:
            return [name]
        if _take_turns(name, codes[:SURVEY_ROWS], values[:SURVEY_ROWS]):
            return [name]
    return []


def keyed(
    roles: Roles, notes: Sequence[Note], names: list[Hashable], spell: Callable[..., str]
) -> tuple[Roles, list[Note]]:
    """The roles with these keys, and the notes with word of that, and none of leaving them out."""
    kept = [
        note._replace(columns=tuple(it for it in note.columns if it not in names)) for note in notes
    ]
    off = spell("by", "''" if spell("by").startswith("-") else [])
    text = f"the rows are several series, keyed by {{columns}}: for one series, give {off}"
    notes = [note for note in kept if note.columns]
    return roles._replace(by=names), [*notes, Note(text, tuple(names))]


def _thinned(times: Floats) -> tuple[Indices, Indices]:
    """The rows of evenly chosen times, which keeps ties and order, and the ranks of those times."""
    rows = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[rows])
    if (steps > 0).all() or (steps < 0).all():
        return rows[:0], rows[:0]
    ranks = np.unique(times[rows], return_inverse=True)[1]
    kept = ranks % -(-len(rows) // SURVEY_ROWS) == 0
    return rows[kept], ranks[kept]


def _by_times(columns: Mapping[Hashable, Indices], ranks: Indices) -> list[Hashable]:
    """The fewest columns under which times that repeat or go back become series side by side.

    Any column with many values parts most ties by luck, so the same values are also shuffled. The
    true order must leave under a tenth as many rows out of step, and luck at least one row in 20.
    """
    if not len(ranks):
        return []
    usable = [name for name, codes in columns.items() if np.ptp(codes)]
    shuffle = np.random.default_rng(0).permutation(len(ranks))
    for size in range(1, _MOST_KEYS + 1):
        plain = {}
        for names in itertools.combinations(usable, size):
            codes = Keys.numbered(*(columns[name] for name in names))[0]
            if _FEWEST_ROWS * (codes.max() + 1) > len(codes):
                continue
            left, by_luck = _out_of_step(codes, ranks), _out_of_step(codes[shuffle], ranks)
            if 10 * left < by_luck and 20 * by_luck >= len(ranks) and _overlap(codes, ranks):
                plain[names] = left
        if plain:
            return list(min(plain, key=plain.__getitem__))
    return []


def _out_of_step(codes: Indices, ranks: Indices) -> int:
    """The rows that get no further in time than their series has been, in the better direction."""
    order = np.argsort(codes, kind="stable")
    # Lifting each series above the one before lets one running maximum serve them all.
    lift = codes[order] * (ranks.max() + 1)
    furthest = (np.maximum.accumulate(lift + way * ranks[order]) for way in (1, -1))
    return min(int(np.count_nonzero(np.diff(reached) == 0)) for reached in furthest)


def _overlap(codes: Indices, ranks: Indices) -> bool:
    """Whether the series share a quarter of the time, as stages that follow each other do not."""
    first, last = np.full(codes.max() + 1, ranks.max()), np.zeros(codes.max() + 1, np.intp)
    np.minimum.at(first, codes, ranks)
    np.maximum.at(last, codes, ranks)
    return bool((last - first).sum() >= 1.25 * np.ptp(ranks))


def _take_turns(name: Hashable, codes: Indices, values: Floats) -> bool:
    """Whether series with times of their own are interleaved, at levels that are far apart.

    A status can follow from the value, so the column must go round in turn or be named as a key is.
    """
    count = len(np.unique(codes))
    in_turn = np.mean(codes[count:] == codes[:-count]) > 0.95
    # Two series in random order swap on half of the rows.
    if np.mean(codes[1:] != codes[:-1]) < 1 / 3 or not (in_turn or words(name) & _NAMED):
        return False
    order = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(values[order], axis=0))[np.diff(codes[order]) == 0]
    across = np.abs(np.diff(values, axis=0))
    return bool(
        (
            2 * np.nansum(within, axis=0) / len(within) < np.nansum(across, axis=0) / len(across)
        ).any()
    )
