"""The definition that detectors are held to: try every changepoint at every step."""

import decimal

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

import mdfocus as mf
from densities import components, extended

decimal.getcontext().prec = 40

# The absolute part only matters where the true value is 0, as on a constant stream.
TOLERANCE = {"rtol": 1e-8, "atol": 1e-10}


class Exhaustive:
    """Every component's evidence for every allowed changepoint, after each of `times` rows.

    The pairs of time and changepoint are listed in order in `times` and `changepoints`, with one
    row of `evidence` each. Rows with a NaN are skipped.
    """

    def __init__(
        self, model, rows, *, min_segment=None, direction="both", times=None, number=extended
    ):
        rows = np.asarray(rows, dtype=float).reshape(len(rows), -1)
        self._positions = np.flatnonzero(~np.isnan(rows).any(axis=1))
        self._components = components(model, rows[self._positions], number)
        self._number = number
        self._maxima = {}
        self.steps = np.arange(1, len(rows) + 1) if times is None else np.asarray(times)

        if min_segment is None:
            min_segment = max(getattr(c, "min_segment", 1) for c in self._components)
        all_known = all(value is not None for c in self._components for value in c.known)
        lengths = np.searchsorted(self._positions, self.steps)
        splits = [np.arange(0 if all_known else min_segment, n - min_segment + 1) for n in lengths]
        self.times = np.repeat(self.steps, [len(allowed) for allowed in splits])
        self.changepoints = self._positions[np.concatenate(splits)]
        self.evidence = np.column_stack(
            [self._evidence(c, lengths, splits, direction) for c in self._components]
        )

    def _evidence(self, component, lengths, splits, direction):
        terms = np.array(component.terms)
        split = np.concatenate(splits)
        length = np.repeat(lengths, [len(allowed) for allowed in splits])
        counts = self._number(np.arange(terms.shape[1] + 1))

        # Column n stands for the first n rows. Column 0, for none, gets the weight 0.
        heads = np.column_stack([terms[:, 0], terms.cumsum(axis=1) / counts[1:]])
        no_change = counts * component.log_density(heads, *component.fit(heads, *component.known))

        # Summing backwards from the newest row keeps small recent values from being lost.
        backwards = [
            terms[:, :n][:, ::-1].cumsum(axis=1)[:, n - 1 - allowed]
            for n, allowed in zip(lengths, splits, strict=True)
        ]
        tails = np.hstack(backwards) / counts[length - split]
        after = counts[length - split] * component.log_density(tails, *component.fit(tails))

        evidence = (2 * (no_change[split] + after - no_change[length])).astype(float)
        if direction == "both":
            return evidence
        level_before = component.level(*component.fit(heads, *component.known))[split]
        rise = (component.level(*component.fit(tails)) - level_before).astype(float)
        return np.where(rise > 0 if direction == "up" else rise < 0, evidence, 0)

    def at(self, time):
        """The allowed changepoints after `time` rows, and the evidence for each."""
        return self.changepoints[self.times == time], self.evidence[self.times == time]

    def fitted(self, time, changepoint):
        """The most likely parameters before and after a changepoint, component by component."""
        split, length = np.searchsorted(self._positions, [changepoint, time])
        before, after = [], []
        for component in self._components:
            terms = np.array(component.terms)
            head = terms[:, : max(split, 1)].mean(axis=1, keepdims=True)
            before += component.fit(head, *component.known)
            after += component.fit(terms[:, split:length].mean(axis=1, keepdims=True))
        return np.concatenate(before).astype(float), np.concatenate(after).astype(float)

    def values(self, statistic):
        """The statistic at each step, which is 0 while no changepoint is allowed."""
        if statistic.name not in self._maxima:
            self._maxima[statistic.name] = self._maximise(statistic)
        return self._maxima[statistic.name]

    def _maximise(self, statistic):
        times, starts = np.unique(self.times, return_index=True)
        values = np.zeros(len(self.steps))
        if isinstance(statistic, mf.SumOfMaxima):
            best = np.maximum.reduceat(self.evidence, starts).sum(axis=1)
        else:
            best = np.maximum.reduceat(score(statistic, self.evidence), starts)
        values[np.isin(self.steps, times)] = best
        return values

    def check(self, trace, statistics):
        """Assert that a trace has the maxima, and changepoints at which they are reached.

        The trace may stop short of the rows that were searched.
        """
        assert list(trace.names) == [statistic.name for statistic in statistics]
        steps = self.steps[self.steps <= len(trace.values)]
        has_candidate = np.isin(steps, self.times)
        assert has_candidate.any()
        pairs = self.times << 32 | self.changepoints
        for column, statistic in enumerate(statistics):
            note = {"err_msg": statistic.name}
            values, found = trace.values[steps - 1, column], trace.changepoints[steps - 1, column]
            assert_allclose(values, self.values(statistic)[: len(steps)], **TOLERANCE, **note)
            assert_array_equal(found >= 0, has_candidate, **note)

            named = (steps << 32 | found)[has_candidate]
            index = np.searchsorted(pairs, named).clip(max=len(pairs) - 1)
            assert_array_equal(pairs[index], named, f"{statistic.name}: not an allowed changepoint")
            # The strongest component gives the sum of maxima its changepoint.
            locator = mf.Sparse(1) if isinstance(statistic, mf.SumOfMaxima) else statistic
            best = self.values(locator)[: len(steps)][has_candidate]
            assert_allclose(score(locator, self.evidence[index]), best, **TOLERANCE, **note)


def score(statistic, evidence):
    """What a statistic makes of each row of evidence."""
    match statistic:
        case mf.Dense():
            return evidence.sum(axis=-1)
        case mf.Sparse(s=count):
            return np.sort(evidence)[..., -count:].sum(axis=-1)
        case mf.Thresholded(a=a, soft=False):
            return np.where(evidence >= a * a, evidence, 0).sum(axis=-1)
        case mf.Thresholded(a=a, soft=True):
            return np.maximum(evidence - a * a, 0).sum(axis=-1)
    raise TypeError(f"{statistic!r} is not a function of one changepoint's evidence")


def walk(rows, changepoints):
    """The point of each changepoint: its position, and the sums of the rows before it."""
    sums = np.vstack([np.zeros_like(rows[:1]), rows.cumsum(axis=0)])
    return np.column_stack([changepoints, sums[changepoints]])


def hull_vertices(rows, changepoints):
    """Those of the changepoints whose points are vertices of their hull, according to SciPy."""
    changepoints = np.asarray(changepoints)
    if len(changepoints) <= rows.shape[1] + 2:
        return set(changepoints.tolist())
    return set(changepoints[ConvexHull(walk(rows, changepoints)).vertices].tolist())
