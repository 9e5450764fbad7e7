"""An alarm in the terms of the table that it came from."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple

from mdfocus import _native as native

# The chance that any column that did not move is named as one that did.
_MISNAMED = 0.01


class Move(NamedTuple):
    """A column's fitted parameter on each side of a change: a tuple if there are several."""

    column: Hashable
    before: float | tuple[float, ...]
    after: float | tuple[float, ...]
    evidence: float


@dataclass(frozen=True)
class TableAlarm:
    """An `Alarm`, with its series' key, its rows' time labels and its columns' names.

    Attributes:
        time: The rows of its series that had been seen, the one that raised the alarm included.
        changepoint: The rows of its series before the change.
        time_label: The label of the row that raised the alarm, or None if the rows have none.
        changepoint_label: The label of the first row after the change.
        key: The series, or None without `by`.
        statistic: The name of the statistic that reached its threshold.
        value: Its value.
        threshold: The threshold that it reached.
        moves: For each column that moved, strongest first, a named tuple of its `column`, `before`,
            `after` and `evidence`. They hold levels for a change of level, and noise scales for one
            of spread. A counter's level is its rise in a row.
        watched: The names of the columns that the next three cover.
        evidence: As in `Alarm`.
        before: As in `Alarm`.
        after: As in `Alarm`.
        kind: "level" or "spread", or "distribution" for a named model that fits several parameters
            to a column.
    """

    time: int
    changepoint: int
    time_label: Any
    changepoint_label: Any
    key: Hashable
    statistic: str
    value: float
    threshold: float
    moves: tuple[Move, ...]
    watched: tuple[Hashable, ...] = field(repr=False)
    evidence: tuple[float, ...] = field(repr=False)
    before: tuple[float, ...] = field(repr=False)
    after: tuple[float, ...] = field(repr=False)
    kind: str = "level"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 pickled no kind.
        vars(self).update({"kind": _kind(state["moves"])} | state)

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The names of the columns that moved, strongest first."""
        return tuple(move.column for move in self.moves)


def explain(
    alarm: Any, model: native.Model | None, names: Sequence[Hashable], origin: int = 0
) -> TableAlarm:
    """The alarm of a detector of `model`, or else of a monitor, that began at row `origin`.

    It has no key and no labels yet.
    """
    evidence, before, after = (
        tuple(array.tolist()) for array in (alarm.evidence, alarm.before, alarm.after)
    )
    if model is None:
        moves = [Move(names[at], before[at], after[at], evidence[at]) for at in alarm.columns]
    else:
        moves = _moves(model, names, evidence, before, after)
    return TableAlarm(
        time=origin + alarm.time,
        changepoint=origin + alarm.changepoint,
        time_label=None,
        changepoint_label=None,
        key=None,
        statistic=alarm.statistic,
        value=alarm.value,
        threshold=alarm.threshold,
        moves=tuple(moves),
        watched=tuple(names),
        evidence=evidence,
        before=before,
        after=after,
        kind=alarm.kind if model is None else _kind(moves),
    )


def _moves(
    model: native.Model,
    names: Sequence[Hashable],
    evidence: tuple[float, ...],
    before: tuple[float, ...],
    after: tuple[float, ...],
) -> list[Move]:
    moves = []
    component = parameter = 0
    for name, (components, parameters) in zip(names, _widths(model), strict=True):
        span = parameter if parameters == 1 else slice(parameter, parameter + parameters)
        strength = max(evidence[component : component + components])
        moves.append(Move(name, before[span], after[span], strength))
        component, parameter = component + components, parameter + parameters
    moves.sort(key=lambda move: -move.evidence)
    enough = min(NormalDist().inv_cdf(_MISNAMED / 2 / len(evidence)) ** 2, moves[0].evidence)
    return [move for move in moves if move.evidence >= enough]


def _kind(moves: Sequence[Move]) -> str:
    return "distribution" if isinstance(moves[0].before, tuple) else "level"


def _widths(model: native.Model) -> Iterator[tuple[int, int]]:
    """How many components and how many parameters each column has."""
    match model:
        case native.Mixed():
            for part in model.models:
                yield from _widths(part)
        case native.Categorical():
            yield model.components, model.categories
        case native.Nonparametric():
            yield model.components, model.components
        case _:
            yield from [(1, 2 if isinstance(model, native.MeanVariance) else 1)] * model.dim


def fields(keyed: bool, labelled: bool) -> list[str]:
    """The attributes that make up an alarm's row in a table."""
    return [
        *["key"] * keyed,
        "time",
        "changepoint",
        *["time_label", "changepoint_label"] * labelled,
        "statistic",
        "value",
        "threshold",
        "columns",
        "kind",
    ]
