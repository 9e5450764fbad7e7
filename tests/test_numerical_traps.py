"""Data on which plain formulas and plain hulls go wrong."""

import numpy as np
import pytest

import mdfocus as mf
from catalogue import BLOCK, EXACT_STRATEGIES, class_name
from densities import decimals
from exactness import assert_exact

HULL_STRATEGIES = EXACT_STRATEGIES[1:]
known_or_not = pytest.mark.parametrize(
    "given", [lambda _: None, np.array], ids=["unknown", "known"]
)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@known_or_not
@pytest.mark.parametrize("offset", [1e6, -1e9])
@pytest.mark.parametrize("size", range(1, 7))
def test_a_large_offset(rng, size, offset, given):
    rows = offset + rng.normal(size=(150, size))
    model = mf.Gaussian(size, mean=given(offset), sd=0.7)
    assert_exact(model, rows, coordinates=size, number=decimals, times=range(2, 151, 2))


@known_or_not
@pytest.mark.parametrize("offset", [1e6, -1e9])
def test_a_variance_at_a_large_offset(rng, offset, given):
    model = mf.MeanVariance(mean=given(offset), variance=given(1.0), min_variance=0.01)
    assert_exact(model, offset + rng.normal(size=140), number=decimals, times=range(4, 141, 4))


@known_or_not
@pytest.mark.parametrize("size", [1, 2])
def test_counts_near_a_billion(rng, size, given):
    times = range(2, 141, 6)
    rows = rng.poisson(1e9, (140, size))
    assert_exact(mf.Poisson(size, rate=given(1e9)), rows, number=decimals, times=times)
    rows = rng.binomial(4 * 10**9, 0.25, (140, size))
    model = mf.Binomial(size, trials=4 * 10**9, prob=given(0.25))
    assert_exact(model, rows, number=decimals, times=times)


@known_or_not
def test_a_few_failures_in_a_billion_trials(rng, given):
    model = mf.Binomial(trials=10**9, prob=given(1 - 2**-29))
    assert_exact(model, 10**9 - rng.poisson(2, 140), number=decimals, times=range(2, 141, 6))


@known_or_not
@pytest.mark.parametrize("size", range(1, 7))
def test_rare_counts(rng, size, given):
    assert_exact(
        mf.Poisson(size, rate=given(0.05)), rng.poisson(0.05, (300, size)), coordinates=size
    )


@known_or_not
@pytest.mark.parametrize("size", [1, 3])
def test_a_column_of_zeros_and_one_of_successes(rng, size, given):
    rows = rng.binomial(3, 0.5, (200, size))
    rows[:, 0] = 0
    assert_exact(mf.Poisson(size, rate=given(1.5)), rows)
    assert_exact(mf.Binomial(size, trials=3, prob=given(0.5)), rows)
    assert_exact(mf.Binomial(size, trials=3, prob=given(0.5)), 3 - rows)


@known_or_not
def test_a_count_that_starts_late_and_stops_early(rng, given):
    rows = rng.poisson(2, (240, 2))
    rows[:100, 0] = rows[150:, 1] = 0
    assert_exact(mf.Poisson(2, rate=given(2.0)), rows)


@known_or_not
@pytest.mark.parametrize("seen", [[0, 1, 2], [1, 2, 3], [2]], ids=str)
def test_a_class_that_is_never_seen(rng, seen, given):
    assert_exact(mf.Categorical(4, probs=given([0.1, 0.2, 0.3, 0.4])), rng.choice(seen, 200))


def test_values_on_the_cut_points_and_cuts_that_are_never_crossed(rng):
    assert_exact(mf.Nonparametric([-5, 1, 2, 50]), rng.integers(0, 4, 200), coordinates=4)


@known_or_not
def test_zeros_under_a_floor(rng, given):
    rows = rng.exponential(size=(200, 2)) * (rng.random((200, 2)) < 0.7)
    rows[:5, 0] = rows[120:160, 1] = 0
    assert_exact(mf.Exponential(2, rate=given(1.0), floor=0.05), rows)
    assert_exact(mf.Gamma(2, shape=3, scale=given(0.4), floor=[0.3, 1e-6]), rows)
    assert_exact(mf.Pareto(2, minimum=2, shape=given(1.0), floor=0.05), 2 * np.exp(rows))


@known_or_not
def test_a_stuck_stretch_under_the_variance_floor(rng, given):
    rows = rng.normal(size=(200, 1))
    rows[:10], rows[100:150] = 0.3, -1.7
    assert_exact(mf.MeanVariance(mean=given(0.0), variance=given(1.0), min_variance=1e-3), rows)


FLAT = {
    "stuck": lambda x: np.column_stack([x[:, 1:], np.full(len(x), 0.1)]),
    "duplicated": lambda x: np.column_stack([x[:, 1:], x[:, -1]]),
    "dependent": lambda x: np.column_stack([x[:, 1:], x[:, 1:].sum(axis=1) + 2]),
    "constant": lambda x: np.full_like(x, 0.1),
    "periodic": lambda x: np.resize(x[:3].round(), x.shape),
}


@known_or_not
@pytest.mark.parametrize("flatten", FLAT)
@pytest.mark.parametrize("size", range(2, 7))
def test_flat_point_sets(rng, size, flatten, given):
    rows = FLAT[flatten](rng.normal(size=(150, size)))
    assert_exact(mf.Gaussian(size, mean=given(0.0)), rows, coordinates=size)


@pytest.mark.parametrize("flatten", FLAT)
@pytest.mark.parametrize("pruning", HULL_STRATEGIES, ids=class_name)
def test_flat_point_sets_are_still_pruned(rng, flatten, pruning):
    detector = mf.Detector(mf.Gaussian(3), pruning=pruning)
    detector.update_many(FLAT[flatten](rng.normal(size=(5000, 3))))
    assert len(detector.candidates) < 700
    detector.compact()
    assert len(detector.candidates) < (10 if flatten in ("constant", "periodic") else 150)


@known_or_not
@pytest.mark.parametrize("size", range(1, 7))
def test_integers_that_put_many_points_on_a_face(rng, size, given):
    rows = rng.integers(-1, 2, (280, size))
    assert_exact(mf.Gaussian(size, mean=given(0.0), sd=0.7), rows, coordinates=size)


@known_or_not
def test_tiny_values_after_a_long_run_of_large_ones(rng, given):
    """The running sums reach 1e13, where a plain double no longer sees 1e-6."""
    rows = np.concatenate([rng.exponential(1e9, 20_000), rng.exponential(1e-6, 40)])
    times = [20_001, 20_002, 20_010, 20_040]
    assert_exact(mf.Exponential(rate=given(1e-9)), rows, [None, *EXACT_STRATEGIES], times=times)


@known_or_not
def test_a_tiny_variance_after_a_long_run_of_a_large_one(rng, given):
    rows = np.concatenate([[0], rng.normal(0, 1e4, 19_999), rng.normal(0, 1e-3, 40)])
    model = mf.MeanVariance(mean=given(0.0), variance=given(1e8), min_variance=1e-12)
    assert_exact(model, rows, [None, *EXACT_STRATEGIES], times=[20_002, 20_010, 20_040])


@known_or_not
@pytest.mark.parametrize("size", range(1, 7))
def test_a_forbidden_changepoint_does_not_hide_an_allowed_one(rng, size, given):
    """Outliers put forbidden points far out, where they would swallow their neighbours."""
    rows = rng.normal(size=(150, size))
    rows[1::9] *= 30
    assert_exact(mf.Gaussian(size, mean=given(0.0)), rows, coordinates=size, min_segment=6)


@known_or_not
@pytest.mark.parametrize("size", range(1, 7))
def test_a_smooth_trend(size, given):
    rows = np.linspace(0, 2, 200)[:, None] ** np.arange(1, size + 1)
    assert_exact(mf.Gaussian(size, mean=given(0.0)), rows, coordinates=size)


def test_a_smooth_trend_keeps_every_point():
    detector = mf.Detector(mf.Gaussian(), pruning=mf.Incremental(block=BLOCK))
    detector.update_many(np.arange(500))
    detector.compact()
    assert detector.candidates.tolist() == list(range(1, 500))
