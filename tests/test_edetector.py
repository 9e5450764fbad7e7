"""E-detectors, against the plain recursion and an exhaustive search."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special

import mdfocus as mf

P0, MEAN, LOW, HIGH = 0.3, 2.0, -1.0, 9.0


class Bernoulli:
    widest_bet = 40.0

    def make(self, **settings):
        return mf.EDetector.bernoulli(P0, **settings)

    def rows(self, rng, n, rise=0.0):
        return (rng.random(n) < P0 + rise).astype(float)

    def gains(self, x, bet):
        return bet * (x - P0) - (np.log(1 - P0 + P0 * np.exp(bet)) - bet * P0)


class Bounded:
    widest_bet = 1 - 1e-12

    def make(self, **settings):
        return mf.EDetector.bounded(MEAN, low=LOW, high=HIGH, **settings)

    def rows(self, rng, n, rise=0.0):
        # Whole numbers, so that many rows equal the mean and have v = 0.
        return LOW + rng.binomial(10, 0.3 + rise, n)

    def gains(self, x, bet):
        s = (x - LOW) / (MEAN - LOW) - 1
        return bet * s - (-np.log(1 - bet) - bet) * s**2


@pytest.fixture(params=[Bernoulli(), Bounded()], ids=["bernoulli", "bounded"])
def kind(request):
    return request.param


def changing(kind, n, rise=0.3):
    rng = np.random.default_rng(1)
    return np.concatenate([kind.rows(rng, n), kind.rows(rng, n, rise)])


def test_the_mixture_follows_the_plain_recursion(kind):
    detector = kind.make(arl=100, restart=False)
    bets = np.array(detector.bets)
    wealth = np.zeros(len(bets))
    for x in changing(kind, 300):
        wealth = np.exp(kind.gains(x, bets)) * np.maximum(wealth, 1)
        alarm = detector.update(x)
        assert detector.statistic == pytest.approx(np.log(wealth.mean()), abs=1e-9)
        assert (alarm is not None) == (wealth.mean() >= 100)


def test_the_supremum_is_the_best_bet_at_the_best_changepoint(kind):
    def best(segment):
        found = optimize.minimize_scalar(
            lambda bet: -kind.gains(segment, bet).sum(),
            bounds=(0, kind.widest_bet),
            options={"xatol": 1e-10},
        )
        return max(-found.fun, 0.0)

    detector, rows = kind.make(arl=1e300), changing(kind, 25, rise=0.2)
    for n, x in enumerate(rows, 1):
        detector.update(x)
        values = [best(rows[start:n]) for start in range(n)]
        assert detector.supremum == pytest.approx(max(values), abs=1e-6)
        assert values[detector.changepoint] == pytest.approx(max(values), abs=1e-6)


def test_the_candidates_hold_every_bets_best_changepoint(kind):
    detector, rows = kind.make(arl=1e300), changing(kind, 5000, rise=0.02)
    for n in range(500, len(rows) + 1, 500):
        detector.update_many(rows[n - 500 : n])
        for bet in detector.bets[::4]:
            suffixes = np.cumsum(kind.gains(rows[:n], bet)[::-1])[::-1]
            assert max(*suffixes[detector.candidates], 0) == pytest.approx(max(*suffixes, 0))


def test_the_run_length_is_at_least_the_one_promised(kind):
    # The bounded bets are nearest to fair when rows are either at `low` or just above the mean.
    chance, values = (P0, [1, 0]) if isinstance(kind, Bernoulli) else (0.1, [LOW, MEAN + 1 / 3])
    rows = np.where(np.random.default_rng(2).random(400_000) < chance, *values)
    assert 100 < len(kind.make(arl=20).update_many(rows)) < len(rows) / 20


def test_the_run_length_holds_when_each_rows_spread_depends_on_the_last():
    rng, rows = np.random.default_rng(3), [0.5]
    for sign in rng.choice([-1.0, 1.0], 100_000):
        rows.append(0.5 + sign * (0.5 if rows[-1] > 0.5 else 0.05))
    alarms = mf.EDetector.bounded(0.5, low=0, high=1, arl=10).update_many(rows)
    assert 0 < len(alarms) < len(rows) / 10


def test_an_alarm_explains_itself_and_the_detector_starts_afresh():
    detector = mf.EDetector.bernoulli(0.1, arl=1000)
    first, second, *_ = detector.update_many([0] * 50 + [1] * 20)
    assert (first.changepoint, second.changepoint) == (50, first.time)
    assert first.value >= first.threshold == math.log(1000)
    assert [*first.before, *first.after] == pytest.approx([0.1, 1.0])
    assert first.evidence == pytest.approx([(first.time - 50) * math.log(10)])


def test_the_default_bets_come_close_to_the_best_one():
    detector = mf.EDetector.bernoulli(P0, arl=1e6, restart=False)
    for rise in [0.02, 0.2, 0.6]:
        detector.reset()
        detector.update_many(Bernoulli().rows(np.random.default_rng(4), 100_000, rise))
        best = 100_000 * special.rel_entr([P0 + rise, 1 - P0 - rise], [P0, 1 - P0]).sum()
        assert detector.supremum == pytest.approx(best, rel=0.3)
        assert 0.9 * detector.supremum < detector.statistic < detector.supremum


def test_the_cavaliers_hulls_stay_within_the_papers(shared_data):
    path = shared_data / "cavaliers_2010_2018.csv"
    scores = np.loadtxt(path, delimiter=",", skiprows=1, usecols=4)
    for detector, rows, most in [
        (mf.EDetector.bernoulli(0.49, arl=1e300), scores > 0, 16),
        (mf.EDetector.bounded(-0.96, low=-80, high=80, arl=1e300), scores, 18),
    ]:
        for x in rows:
            detector.update(x)
            assert len(detector.candidates) <= most
        assert detector.changepoint >= 279


@pytest.mark.parametrize("pattern", [[2.0], [3.0], [-1.0], [9.0, 2.0, 0.1], [2.1, 1.9]], ids=str)
def test_a_repeating_stream_keeps_few_candidates(pattern):
    detector = Bounded().make(arl=1e300, bets=[1e-9])
    assert detector.update_many(np.tile(pattern, 200_000)) == []
    assert len(detector.candidates) <= 8


def test_a_smooth_trend_meets_the_memory_limit_with_the_state_intact():
    detector = Bounded().make(arl=1e300, max_memory=2400)
    with pytest.raises(MemoryError, match="max_memory"):
        detector.update_many(np.linspace(2.1, 2.01, 1000))
    assert detector.time == len(detector.candidates) == 100


@pytest.mark.parametrize(
    "clone",
    [
        lambda detector: mf.EDetector.restore(detector.snapshot()),
        lambda detector: pickle.loads(pickle.dumps(detector)),
        copy.copy,
    ],
    ids=["snapshot", "pickle", "copy"],
)
def test_a_copy_made_at_any_row_goes_on_as_the_original_does(kind, clone):
    rows, original, resumed = changing(kind, 100), kind.make(arl=50), kind.make(arl=50)
    alarms = []
    for x in rows:
        resumed = clone(resumed)
        resumed.compact()
        alarms += filter(None, [resumed.update(x)])
    assert len(alarms) > 1
    assert alarms == original.update_many(rows)
    assert resumed.snapshot() == original.snapshot()


def test_a_damaged_or_foreign_snapshot_is_refused(kind):
    detector = kind.make(arl=50, bets=[0.1, 0.5])
    detector.update_many(changing(kind, 20))
    data = detector.snapshot()
    flipped = [data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :] for i in range(len(data))]
    cut = [data[:i] for i in range(len(data))]
    for bad in [*flipped, *cut, mf.Detector(mf.Gaussian()).snapshot()]:
        with pytest.raises(mf.SnapshotError):
            mf.EDetector.restore(bad)


@pytest.mark.parametrize("bad", [9.5, -2.0, np.nan, np.inf])
def test_a_refused_row_is_named_and_leaves_no_trace(kind, bad):
    detector = kind.make(arl=50)
    detector.update_many([1, 0, 1])
    before = detector.snapshot()
    with pytest.raises(ValueError, match="row 200000, column 0"):
        detector.update_many([1] * 200_000 + [bad])
    with pytest.raises(ValueError, match="expected"):
        detector.update(bad)
    assert detector.snapshot() == before


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mf.EDetector.bernoulli(1.0, arl=10), "prob"),
        (lambda: mf.EDetector.bernoulli(0.5, arl=1), "arl"),
        (lambda: mf.EDetector.bernoulli(0.5, arl=math.nan), "arl"),
        (lambda: mf.EDetector.bernoulli(0.5, arl=10, bets=[]), "bets"),
        (lambda: mf.EDetector.bernoulli(0.5, arl=10, bets=[-1.0]), "bet"),
        (lambda: mf.EDetector.bounded(0.5, low=0, high=1, arl=10, bets=[1.0]), "bet"),
        (lambda: mf.EDetector.bounded(0.0, low=0, high=1, arl=10), "mean"),
        (lambda: mf.EDetector.bounded(0.0, low=-math.inf, high=1, arl=10), "finite"),
    ],
)
def test_a_bad_setting_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
