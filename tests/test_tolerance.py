"""`Gaussian(tolerance=)` against a search of every changepoint, with a constrained fit at each."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdfocus as mf
from catalogue import EXACT_STRATEGIES, STRATEGIES, affordable, class_name, convex_statistics
from oracle import Exhaustive
from snapshot_format import decode, encode

SD, TOLERANCE = np.array([0.5, 2.0, 1.0]), np.array([0.2, 0.3, 0.0])


class Tolerant(Exhaustive):
    """The null's two means are the nearest to the segments' own that are within the tolerance."""

    def __init__(self, plain, rows, tolerances, **settings):
        self._tolerances = iter(tolerances)
        super().__init__(plain, rows, **settings)

    def _evidence(self, component, lengths, splits, direction):
        if (tolerance := next(self._tolerances)) is None:
            return super()._evidence(component, lengths, splits, direction)
        sums = np.r_[0, np.cumsum(component.terms[0])]
        head = np.concatenate(splits)
        tail = np.repeat(lengths, [len(allowed) for allowed in splits]) - head
        after, (known,) = (sums[head + tail] - sums[head]) / tail, component.known
        before = sums[head] / head if known is None else known
        gap = np.clip(after - before, -tolerance, tolerance)
        null = (head * before + tail * (after - gap)) / (head + tail) if known is None else known
        squares = head * (before - null) ** 2 + tail * (after - null - gap) ** 2
        is_wanted = {"both": True, "up": after > before, "down": after < before}[direction]
        return np.where(is_wanted, squares / component.sd**2, 0).astype(float)


def stream(dim, length=400):
    change = (np.arange(length)[:, None] >= 0.6 * length) * np.array([1.0, -0.7, 0.3])[:dim]
    return np.random.default_rng(dim).normal(3 + change * SD[:dim], SD[:dim])


def models(dim, mean=None):
    plain = {"mean": mean, "sd": SD[:dim]}
    return mf.Gaussian(dim, **plain), mf.Gaussian(dim, **plain, tolerance=TOLERANCE[:dim])


@pytest.mark.parametrize("pruning", EXACT_STRATEGIES, ids=class_name)
@pytest.mark.parametrize("mean", [None, 3.0])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_every_statistic_is_the_maximum_over_all_changepoints(dim, mean, pruning):
    (plain, model), rows = models(dim, mean), affordable(stream(dim), pruning, dim)
    oracle = Tolerant(plain, rows, TOLERANCE)
    for statistics in convex_statistics(model), [mf.Dense()]:
        detector = mf.Detector(model, statistics=statistics, pruning=pruning)
        oracle.check(detector.trace(rows), statistics)
        assert detector.exact


def test_projections_give_the_strongest_column_exactly():
    (plain, model), rows, statistics = models(3), stream(3), [mf.Sparse(1), mf.SumOfMaxima()]
    trace = mf.Detector(model, statistics=statistics, pruning=STRATEGIES[-1]).trace(rows)
    Tolerant(plain, rows, TOLERANCE).check(trace, statistics)


@pytest.mark.parametrize(
    "settings", [{"direction": "up"}, {"direction": "down"}, {"min_segment": 7}]
)
@pytest.mark.parametrize("dim", [1, 2])
def test_it_goes_with_a_direction_and_a_least_segment(dim, settings):
    (plain, model), rows = models(dim), stream(dim)
    trace = mf.Detector(model, **settings).trace(rows)
    Tolerant(plain, rows, TOLERANCE, **settings).check(trace, [mf.Dense()])


def mixed():
    rows = np.c_[stream(1), np.random.default_rng(0).poisson(4, 400)]
    return *(mf.Mixed([part, mf.Poisson()]) for part in models(1)), rows


def test_it_mixes_with_another_model():
    plain, model, rows = mixed()
    Tolerant(plain, rows, [TOLERANCE[0], None]).check(mf.Detector(model).trace(rows), [mf.Dense()])


@pytest.mark.parametrize("threshold", [7, 12, 20])
@pytest.mark.parametrize("given", [(*models(1), stream(1)), mixed()], ids=["alone", "mixed"])
def test_the_shortcuts_to_an_alarm_miss_no_crossing(given, threshold):
    _, model, rows = given
    expected = np.flatnonzero(mf.Detector(model).trace(rows).values[:, 0] >= threshold) + 1
    batch, loop = (mf.Detector(model, threshold=threshold, restart=False) for _ in range(2))
    assert len(expected) > 10
    assert [alarm.time for alarm in batch.update_many(rows)] == expected.tolist()
    assert [alarm.time for alarm in map(loop.update, rows) if alarm] == expected.tolist()


def test_a_tolerance_of_zero_is_the_plain_model():
    plain, zero = (mf.Detector(mf.Gaussian(2, tolerance=it)).trace(stream(2)) for it in (None, 0))
    assert_allclose(zero.values, plain.values, rtol=1e-12)


def test_a_bias_within_the_tolerance_never_raises_an_alarm():
    rows = np.random.default_rng(0).normal(np.repeat([0, 0.1], 50_000))
    assert mf.Detector(mf.Gaussian(), threshold=30).update_many(rows)
    assert not mf.Detector(mf.Gaussian(tolerance=0.15), threshold=30).update_many(rows)


def test_it_survives_a_snapshot_and_a_pickle():
    model, rows = models(2)[1], stream(2)
    detector = mf.Detector(model)
    detector.update_many(rows[:250])
    snapshot = detector.snapshot()
    assert encode(decode(snapshot)) == snapshot
    assert pickle.loads(pickle.dumps(model)) == model == eval(repr(model), vars(mf).copy())
    assert mf.Detector.restore(snapshot).trace(rows[250:]) == detector.trace(rows[250:])


@pytest.mark.parametrize(
    "settings",
    [
        {"tolerance": -1},
        {"tolerance": np.nan},
        {"tolerance": [1, 2, 3]},
        {"tolerance": 1, "cov": np.eye(2)},
    ],
)
def test_a_bad_tolerance_is_named(settings):
    with pytest.raises(ValueError, match="tolerance"):
        mf.Gaussian(2, **settings)
