"""Draw a sketch of a series with its alarms. Only this module imports matplotlib."""

import datetime
import math
import textwrap
import warnings
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mdfocus._frames.batch import Floats
from mdfocus._report.sketch import Envelope, Sketch
from mdfocus._streams.alarm import TableAlarm
from mdfocus._text import plain

_PANELS = 6
# With more alarms than this, lines through the panels would hide the data.
_MARKED = 60
# A gap of so many times a column's usual one is drawn as a gap.
_OUTAGE = 10
# More rows than this fill their band, and must be paler to let what was expected show.
_DENSE = 1000
_ALARM = "#d1382c"
# What was expected lies under the data, and is wider, so that each shows where they coincide.
_DATA: dict[str, Any] = {"color": "#0b4a85", "lw": 0.8, "zorder": 2}
_LEVEL: dict[str, Any] = {"color": "#ffa319", "lw": 2.5, "zorder": 1}
# Each kind of change has its own dashes as well, for those who cannot tell the colours apart.
_KINDS: dict[str, dict[str, Any]] = {
    "level": {"color": "#2a9d63", "linestyle": "--"},
    "spread": {"color": "#a34fc4", "linestyle": "-."},
    "distribution": {"color": "#2a9d63", "linestyle": "--"},
    "relation": {"color": "#2a9d63", "linestyle": "--"},
}
# Users' text is shown as it is, and never read as markup.
_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


def draw(
    figure: Figure,
    sketch: Sketch,
    alarms: Sequence[TableAlarm],
    names: Sequence[Hashable],
    shown: Sequence[Hashable],
    counters: Collection[Hashable],
    time: str | None,
    title: str,
) -> None:
    """Fill `figure` with the `shown` of the sketch's columns, which are called `names`."""
    values = sketch.values
    places = {name: place for place, name in enumerate(names)}
    crowded = len(shown) > _PANELS
    panels = _strongest(shown, alarms)[: _PANELS - 2] if crowded else shown
    heights = [*[2.2] * crowded, *[2.0 if len(panels) == 1 else 1.0] * len(panels), 1.0]
    figure.set_size_inches(10, 1.1 + 1.25 * sum(heights))
    figure.set_layout_engine("constrained")
    axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))

    if crowded:
        _map(axes[0], values, [places[name] for name in shown], shown)
    for panel, name in zip(axes[crowded:], panels, strict=False):
        # A monitor follows each column by itself, but a detector's alarm restarts them all.
        own = [alarm for alarm in alarms if sketch.expected is None or name in alarm.columns]
        _column(panel, sketch, places[name], own, name in counters)
        _marks(panel, own)
        label = textwrap.fill(_short(name, 36), 14) + "\n(rise a row)" * (name in counters)
        panel.set_ylabel(label, **_VERBATIM)
    _statistic(axes[-1], sketch, alarms)
    for panel in *axes[:crowded], axes[-1]:
        _marks(panel, alarms)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    _time_axis(axes[-1], sketch, time)
    axes[0].set_title(title, loc="left", **_VERBATIM)
    figure.align_ylabels(axes)
    figure.legend(
        handles=_legend(sketch, alarms), loc="outside lower center", ncols=5, frameon=False
    )


def _strongest(names: Sequence[Hashable], alarms: Sequence[TableAlarm]) -> list[Hashable]:
    evidence = dict.fromkeys(names, 0.0)
    for alarm in alarms:
        shares = {move.column: move.evidence for move in alarm.moves}
        if len(alarm.evidence) == len(alarm.watched):
            shares = dict(zip(alarm.watched, alarm.evidence, strict=True))
        for name in shares.keys() & evidence.keys():
            evidence[name] += shares[name]
    return sorted(names, key=lambda name: -evidence[name])


def _column(
    panel: Axes, sketch: Sketch, place: int, alarms: Sequence[TableAlarm], counter: bool
) -> None:
    """A column over what was expected of it, or else over the means between its changes."""
    values, expected = sketch.values, sketch.expected
    middle, means, offset = values.middles, values.mean[:, place], np.zeros(1)
    if counter:  # its alarms are about its rate, which its total would hide
        rises, known = means.copy(), ~np.isnan(means)
        rises[known] = np.diff(means[known], prepend=np.nan) / np.diff(middle[known], prepend=-1)
        offset = np.where(rises >= 0, rises - means, np.nan)  # a fall is a reset
    style: dict[str, Any] = _DATA | {"alpha": 0.65 if values.rows <= _DENSE else 0.35}
    if values.width > 1 and not counter:
        panel.fill_between(middle, values.low[:, place], values.high[:, place], **style)
    else:
        panel.plot(*_joined(middle, means + offset), **style)
    if expected is not None:
        shown = np.where(np.isnan(means), np.nan, expected.mean[:, place] + offset)
        panel.plot(*_joined(middle, shown), **_LEVEL)
    else:
        edges = np.unique([values.origin, *(alarm.changepoint for alarm in alarms), values.end])
        panel.stairs(values.means(edges)[:, place], edges - 0.5, baseline=None, **_LEVEL)


def _joined(rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A line that passes over a column's usual gaps, and breaks at an outage."""
    present = np.flatnonzero(~np.isnan(values))
    gaps = np.diff(present)
    outages = present[:-1][gaps > _OUTAGE * np.median(gaps)] + 1 if len(gaps) else gaps
    kept = np.union1d(present, outages)
    return rows[kept], values[kept]


def _marks(panel: Axes, alarms: Sequence[TableAlarm]) -> None:
    if len(alarms) > _MARKED:
        return
    whole: dict[str, Any] = {"ymin": 0, "ymax": 1, "transform": panel.get_xaxis_transform()}
    panel.vlines([alarm.time - 1 for alarm in alarms], color=_ALARM, alpha=0.6, lw=1, **whole)
    for kind in sorted({alarm.kind for alarm in alarms}):
        changes = [alarm.changepoint - 0.5 for alarm in alarms if alarm.kind == kind]
        panel.vlines(changes, **_KINDS[kind], **whole, lw=1, zorder=4)


def _map(panel: Axes, values: Envelope, places: list[int], names: Sequence[Hashable]) -> None:
    """Every column as a strip, coloured by how far its local mean is from its usual one."""
    step = values.width * math.ceil(values.rows / values.width / 150)
    edges = np.arange(values.origin, values.end + step, step)
    means = values.means(edges)[:, places]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a column may be all missing
        noise = np.nanmedian(np.abs(np.diff(means, axis=0)), axis=0)
        shifts = (means - np.nanmedian(means, axis=0)) / np.where(noise > 0, noise, 1)
    extent = (edges[0], edges[-1], len(places) - 0.5, -0.5)
    image = panel.imshow(
        shifts.T, "RdBu_r", aspect="auto", interpolation="nearest", vmin=-8, vmax=8, extent=extent
    )
    ticks = range(0, len(names), math.ceil(len(names) / 12))
    panel.set_yticks(ticks, [_short(names[tick], 18) for tick in ticks], size=8, **_VERBATIM)
    panel.set_ylabel(f"all {len(names)} columns")
    bar = panel.figure.colorbar(image, cax=panel.inset_axes((1.01, 0, 0.012, 1)))
    bar.set_ticks([-8, 0, 8], labels=["low", "usual", "high"], size=8)


def _statistic(panel: Axes, sketch: Sketch, alarms: Sequence[TableAlarm]) -> None:
    statistic = sketch.statistic
    panel.set_ylabel(sketch.statistic_name)
    if not statistic.rows:
        return
    middle, thresholds = statistic.middles, statistic.high[:, 1]
    panel.plot(middle, statistic.high[:, 0], color="0.35", lw=0.8)
    panel.plot(middle, thresholds, color=_ALARM, lw=1, linestyle=":")
    top = 1.5 * np.nanmax(thresholds)
    times = [alarm.time - 1 for alarm in alarms]
    marks = np.full(len(times), 0.92 * top)
    panel.plot(times, marks, "v", color=_ALARM, ms=6 if len(times) <= _MARKED else 2)
    panel.set_ylim(0, top)


def _time_axis(panel: Axes, sketch: Sketch, time: str | None) -> None:
    panel.set_xlim(sketch.values.origin - 0.5, sketch.values.end - 0.5)
    panel.set_xlabel("row" if time is None else _short(time, 60), **_VERBATIM)
    if time is None:
        panel.xaxis.set_major_formatter("{x:,.0f}")
        return
    ticks = sorted(at for at, label in sketch.labels.items() if label is not None)
    ticks = ticks[:: math.ceil(len(ticks) / 7) or 1]
    panel.set_xticks(ticks, [_tick(sketch.labels[at]) for at in ticks], size=9, **_VERBATIM)


def _tick(label: Any) -> str:
    """A label in at most two short lines: a date above its time of day."""
    if isinstance(label, np.datetime64):
        label = np.datetime_as_string(label, unit="auto")
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        label = label.date()
    text = plain(label)
    if len(text) > 11 and text[10] in "T ":
        return f"{text[:10]}\n{_short(text[11:], 16)}"
    return _short(text, 16)


def _short(name: object, width: int) -> str:
    text = plain(name)
    tail = width // 3  # names often differ only at their ends
    return text if len(text) <= width else f"{text[: width - tail - 1]}…{text[-tail:]}"


def _legend(sketch: Sketch, alarms: Sequence[TableAlarm]) -> list[Line2D]:
    kinds = sorted({alarm.kind for alarm in alarms})
    return [
        Line2D([], [], **_LEVEL, label="expected" if sketch.expected else "fitted level"),
        *(Line2D([], [], **_KINDS[kind], label=f"change of {kind}") for kind in kinds),
        Line2D([], [], color=_ALARM, lw=1, marker="v", label="alarm"),
        Line2D([], [], color=_ALARM, linestyle=":", label="threshold"),
    ]
