"""No bound hides the best candidate, on streams long enough for whole runs to be skipped."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mdfocus as mf
from oracle import Exhaustive

LENGTH = 3000
RNG = np.random.default_rng(0)
NORMAL, WAITS = RNG.normal(size=(LENGTH, 2)), RNG.exponential(size=(LENGTH, 2))
# One column grows a little and then shrinks a lot, and the other does the reverse.
SCALES = np.repeat([[1, 1], [1.15, 0.87], [0.2, 5]], [1500, 1300, 200], axis=0)
EVENTS = RNG.random((LENGTH, 2)) < 0.03 * SCALES
FAR_FIRST_ROW = np.vstack([[30, -30], NORMAL[1:]])

STREAMS = {
    "waits": (mf.Exponential(2), WAITS * SCALES),
    "known waits": (mf.Exponential(2, rate=1), WAITS * SCALES),
    "waits near their floor": (mf.Exponential(2, floor=0.95), WAITS * SCALES),
    "a small shape": (mf.Gamma(2, shape=0.2), RNG.gamma(0.2, SCALES)),
    "rare counts": (mf.Poisson(2), EVENTS),
    "known counts": (mf.Poisson(2, rate=0.5), np.floor(WAITS * SCALES)),
    "rare successes": (mf.Binomial(2), EVENTS),
    "rare failures": (mf.Binomial(2, prob=0.97), ~EVENTS),
    "spreads": (mf.MeanVariance(2, min_variance=1e-6), NORMAL * SCALES),
    "levels": (mf.MeanVariance(2, min_variance=1e-6), FAR_FIRST_ROW + SCALES),
    "known spreads": (mf.MeanVariance(2, mean=0, variance=1, min_variance=0.1), NORMAL * SCALES),
    "a known mean": (mf.MeanVariance(2, mean=0, min_variance=0.1), NORMAL * SCALES),
    "a known variance": (mf.MeanVariance(2, variance=1, min_variance=0.1), NORMAL + SCALES),
    "spreads near their floor": (mf.MeanVariance(2, min_variance=0.98), NORMAL * SCALES),
    "ties": (mf.MeanVariance(2, min_variance=0.01), EVENTS),
}


@pytest.mark.parametrize("min_segment", [None, 40])
@pytest.mark.parametrize("name", STREAMS)
def test_a_batch_and_a_loop_find_the_exhaustive_maximum(name, min_segment):
    model, rows = STREAMS[name]
    rows = rows.astype(float)
    batch, looped = (
        mf.Detector(model, pruning=mf.KeepAll(), min_segment=min_segment) for _ in range(2)
    )
    trace = batch.trace(rows)
    oracle = Exhaustive(model, rows, min_segment=min_segment, times=range(100, LENGTH, 223))
    oracle.check(trace, [mf.Dense()])
    values = [looped.update(row) or looped.statistic for row in rows]
    assert_array_equal(trace.values[:, 0], values)


def test_a_loop_misses_no_alarm_where_the_sums_lose_the_newest_rows():
    rows = np.random.default_rng(0).gamma(0.01, size=20_000).clip(1e-100)
    traced, looped = (mf.Detector(mf.Gamma(shape=0.01, scale=1), threshold=15) for _ in range(2))
    expected = traced.trace(rows).alarms
    assert len(expected) > 50
    assert list(filter(None, map(looped.update, rows))) == expected
