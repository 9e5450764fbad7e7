"""Calibrated thresholds, tried on fresh streams from NumPy's generators."""

import io
import multiprocessing
import os
import signal
import sys
import threading

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import mdfocus as mf
from rare_alarms import dense_run_length

pytestmark = pytest.mark.filterwarnings("error::mdfocus.CalibrationWarning")

SEVERAL = [mf.Sparse(1), mf.Dense(), mf.SumOfMaxima()]
COV = [[2.0, 1.2], [1.2, 1.0]]


def normal(dim, mean=0.0, sd=1.0):
    return lambda rng, n: rng.normal(mean, sd, (n, dim))


def poisson(rates):
    return lambda rng, n: rng.poisson(rates, (n, len(rates)))


def autoregressive(rng, n):
    return lfilter([1], [1, -0.5], rng.normal(size=n))


def run_length(detector, stream, rows):
    """The detector restarts at each alarm, so one long stream holds many runs."""
    rng = np.random.default_rng(100)
    pieces = [min(rows, 500_000)] * max(rows // 500_000, 1)
    return sum(pieces) / sum(len(detector.update_many(stream(rng, n))) for n in pieces)


# The detector, its null, and the same stream from NumPy.
MAIN_CASES = {
    "gaussian": (mf.Detector(mf.Gaussian(2, sd=3.0)), None, normal(2, 50.0, 3.0)),
    "gaussian, several": (
        mf.Detector(mf.Gaussian(3, mean=0.0), statistics=SEVERAL),
        None,
        normal(3),
    ),
    "poisson": (mf.Detector(mf.Poisson(2)), mf.Poisson(2, rate=[3.0, 0.5]), poisson([3.0, 0.5])),
    "poisson, several": (
        mf.Detector(mf.Poisson(3, rate=[4.0, 7.5, 20.0]), statistics=SEVERAL),
        None,
        poisson([4.0, 7.5, 20.0]),
    ),
    "mean and variance": (
        mf.Detector(mf.MeanVariance(min_variance=0.1)),
        mf.MeanVariance(mean=0.0, variance=4.0, min_variance=0.1),
        normal(1, 7.0, 2.0),
    ),
    "mean and variance, several": (
        mf.Detector(
            mf.MeanVariance(2, mean=1.0, variance=4.0, min_variance=0.1), statistics=SEVERAL
        ),
        None,
        normal(2, 1.0, 2.0),
    ),
}

OTHER_CASES = {
    "cov": (
        mf.Detector(mf.Gaussian(2, mean=[1.0, 2.0], cov=COV)),
        None,
        lambda rng, n: rng.multivariate_normal([1.0, 2.0], COV, n),
    ),
    "binomial": (
        mf.Detector(mf.Binomial(trials=30)),
        mf.Binomial(trials=30, prob=0.2),
        lambda rng, n: rng.binomial(30, 0.2, n),
    ),
    "gamma": (mf.Detector(mf.Gamma(shape=0.3)), None, lambda rng, n: rng.gamma(0.3, 9.0, n)),
    "exponential": (
        mf.Detector(mf.Exponential(rate=4.0, floor=0.01)),
        None,
        lambda rng, n: rng.exponential(0.25, n),
    ),
    "pareto": (
        mf.Detector(mf.Pareto(minimum=2.0, shape=3.0)),
        None,
        lambda rng, n: 2.0 * (1 + rng.pareto(3.0, n)),
    ),
    "categorical": (
        mf.Detector(mf.Categorical(3, probs=[0.5, 0.3, 0.2])),
        None,
        lambda rng, n: rng.choice(3, n, p=[0.5, 0.3, 0.2]),
    ),
    "nonparametric": (
        mf.Detector(mf.Nonparametric([-1.0, 0.0, 1.0])),
        mf.Gaussian(mean=0.0),
        normal(1),
    ),
    "mixed": (
        mf.Detector(mf.Mixed([mf.Poisson(rate=2.0), mf.Gaussian(2)])),
        None,
        lambda rng, n: np.hstack([poisson([2.0])(rng, n), normal(2)(rng, n)]),
    ),
    "one way, long segments": (
        mf.Detector(mf.Gaussian(2), direction="up", min_segment=20),
        None,
        normal(2),
    ),
    "hard threshold, qhull": (
        mf.Detector(mf.Gaussian(2), statistics=[mf.Thresholded(1.5)], pruning=mf.Quickhull()),
        None,
        normal(2),
    ),
    "projected": (
        mf.Detector(mf.Gaussian(8), statistics=mf.adaptive(8), pruning=mf.Projected(block=16)),
        None,
        normal(8),
    ),
    "wider than the model": (mf.Detector(mf.Gaussian()), normal(1, sd=2.0), normal(1, sd=2.0)),
    "simulator": (mf.Detector(mf.Gaussian()), autoregressive, autoregressive),
}
CASES = MAIN_CASES | OTHER_CASES


@pytest.mark.parametrize("case", CASES)
def test_the_run_length_is_the_one_asked_for(case):
    detector, null, stream = CASES[case]
    calibrated = mf.calibrate(detector, arl=150, null=null, seed=1)
    assert run_length(calibrated, stream, 200_000) == pytest.approx(150, rel=0.15)


@pytest.mark.parametrize("case", MAIN_CASES)
def test_the_false_alarm_probability_is_the_one_asked_for(case):
    detector, null, stream = CASES[case]
    calibrated = mf.calibrate(
        detector, false_alarm=0.1, horizon=100, null=null, replicates=2000, seed=2
    )
    rng, alarmed = np.random.default_rng(3), 0
    for _ in range(2000):
        calibrated.reset()
        alarmed += bool(calibrated.update_many(stream(rng, 100)))
    assert abs(alarmed / 2000 - 0.1) < 3 * np.sqrt(2 * 0.1 * 0.9 / 2000)


@pytest.mark.parametrize(
    ("dim", "statistic", "null", "arl"),
    [
        (1, mf.Dense(), None, 1e6),
        (3, mf.Dense(), None, 1e12),
        pytest.param(30, mf.Dense(), None, 1e6, marks=pytest.mark.long),
        # The same statistic, but with the tail's power to be fitted, and then its slope.
        (2, mf.Sparse(2), None, 1e6),
        (1, mf.Dense(), mf.Gaussian(mean=0.0), 1e6),
    ],
    ids=repr,
)
def test_an_extrapolated_run_length_is_the_one_asked_for(dim, statistic, null, arl):
    detector = mf.Detector(mf.Gaussian(dim), statistics=[statistic])
    (threshold,) = mf.calibrate(detector, arl=arl, null=null, seed=4).threshold
    assert dense_run_length(dim, threshold) == pytest.approx(arl, rel=0.15)


@pytest.mark.long
def test_importance_sampling_agrees_with_counting_alarms():
    counted = run_length(mf.Detector(mf.Gaussian(2), threshold=21.0), normal(2), 6_000_000)
    assert dense_run_length(2, 21.0) == pytest.approx(counted, rel=0.1)


def test_a_long_horizon_is_met_through_the_run_length():
    detector = mf.Detector(mf.Gaussian(2))
    by_chance = mf.calibrate(detector, false_alarm=0.01, horizon=10**9, seed=5)
    by_length = mf.calibrate(detector, arl=10**9 / -np.log(0.99), seed=5)
    assert by_chance.threshold == pytest.approx(by_length.threshold)


def test_a_probability_too_small_to_count_is_extrapolated():
    # One row against a known mean is chi-squared.
    detector = mf.Detector(mf.Gaussian(4, mean=0.0))
    calibrated = mf.calibrate(detector, false_alarm=1e-6, horizon=1, replicates=50_000, seed=6)
    assert stats.chi2.sf(calibrated.threshold[0], 4) == pytest.approx(1e-6, rel=0.3)


def test_a_tail_of_another_shape_gets_a_warning():
    detector = mf.Detector(mf.Gaussian())
    with pytest.warns(mf.CalibrationWarning, match="extrapolated"):
        mf.calibrate(
            detector, arl=1e8, null=lambda rng, n: rng.standard_t(2, n), replicates=200, seed=7
        )


@pytest.mark.long
def test_the_steps_in_a_tail_of_counts_get_no_warning():
    # A warning is an error here. Counts have nearly the threshold of Gaussian noise.
    counts = mf.calibrate(mf.Detector(mf.Poisson(1, rate=1.0)), arl=1e6, seed=0)
    gaussian = mf.calibrate(mf.Detector(mf.Gaussian(mean=0.0)), arl=1e6, seed=0)
    assert counts.threshold == pytest.approx(gaussian.threshold, abs=1.5)


def test_a_statistic_with_few_values_errs_on_the_quiet_side_and_says_so():
    detector = mf.Detector(mf.Binomial(prob=0.01), direction="up")
    with pytest.warns(mf.CalibrationWarning, match="few values"):
        calibrated = mf.calibrate(detector, arl=150, seed=8)
    assert calibrated.update(1) is None


def test_several_statistics_get_the_thresholds_of_an_exhaustive_search():
    detector = mf.Detector(mf.Gaussian(3, mean=0.0), statistics=SEVERAL)
    calibrated = mf.calibrate(detector, arl=5000, seed=9)
    assert calibrated.threshold == pytest.approx((21.2, 25.8, 35.1), abs=0.6)


def test_the_result_is_new_and_keeps_the_settings():
    detector = mf.Detector(
        mf.Gaussian(2), threshold=1.0, pruning=mf.Dyadic(), restart=False, max_memory=10**6
    )
    detector.update_many(np.eye(2))
    calibrated = mf.calibrate(detector, arl=50, replicates=50, seed=1)
    assert (calibrated.time, detector.time, detector.threshold) == (0, 2, (1.0,))
    assert calibrated.model == detector.model
    assert calibrated.settings == detector.settings | {"threshold": calibrated.threshold}


def quick(seed=1, **options):
    detector = mf.Detector(mf.Gaussian(2))
    return mf.calibrate(detector, **{"arl": 100, "replicates": 100, **options}, seed=seed).threshold


@pytest.mark.parametrize(
    "null",
    [None, normal(2), normal(2)(np.random.default_rng(1), 1000)],
    ids=["model", "simulator", "rows"],
)
def test_the_seed_alone_fixes_the_result(null):
    assert quick(null=null, workers=1) == quick(null=null, workers=5) != quick(2, null=null)
    assert quick(None, null=null) != quick(None, null=null)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_works_in_a_forked_child():
    expected = quick()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(quick).get(timeout=60) == expected


def test_ctrl_c_stops_it(request):
    # A process started in the background inherits an ignored SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    timer = threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])
    detector = mf.Detector(mf.Gaussian(3), statistics=SEVERAL)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        mf.calibrate(detector, false_alarm=0.1, horizon=10**12)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (False, True, True), (True, False, False)],
)
def test_the_bar_shows_on_a_terminal_or_on_request(monkeypatch, terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("mdfocus._bar._QUIET_SECONDS", 0.0)
    quick(progress=progress)
    assert "100/100 runs" in stream.getvalue() if shown else stream.getvalue() == ""


def test_blocks_carry_dependence_into_the_threshold():
    record = autoregressive(np.random.default_rng(10), 50_000)
    detector = mf.Detector(mf.Gaussian())
    with pytest.warns(mf.CalibrationWarning, match="autocorrelated"):
        shuffled = mf.calibrate(detector, arl=300, null=record, seed=1)
    blocked = mf.calibrate(detector, arl=300, null=record, block=100, seed=1)
    assert run_length(shuffled, autoregressive, 300_000) < 150
    assert run_length(blocked, autoregressive, 300_000) == pytest.approx(300, rel=0.15)


def test_a_short_record_gets_a_warning():
    with pytest.warns(mf.CalibrationWarning, match="too few"):
        quick(null=normal(2)(np.random.default_rng(11), 40))


def test_skipped_rows_count_towards_the_run_length():
    def gappy(rng, n):
        return np.where(rng.random(n) < 0.5, np.nan, rng.normal(size=n))

    record = gappy(np.random.default_rng(12), 100_000)
    detector = mf.Detector(mf.Gaussian(), missing="skip")
    calibrated = mf.calibrate(detector, arl=150, null=record, seed=1)
    assert run_length(calibrated, gappy, 200_000) == pytest.approx(150, rel=0.15)


@pytest.mark.parametrize(
    ("model", "parameter"),
    [
        (mf.Poisson(), "rate"),
        (mf.Binomial(), "prob"),
        (mf.MeanVariance(min_variance=1.0), "variance"),
        (mf.Exponential(floor=0.1), "rate"),
        (mf.Categorical(3), "probs"),
        (mf.Nonparametric([0.0]), "distribution"),
        (mf.Mixed([mf.Gaussian(), mf.Poisson()]), "rate"),
    ],
    ids=repr,
)
def test_a_parameter_that_the_null_depends_on_is_asked_for(model, parameter):
    with pytest.raises(ValueError, match=f"{parameter}.*null"):
        mf.calibrate(mf.Detector(model), arl=100)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arl": None}, "arl"),
        ({"arl": 0.5}, "arl"),
        ({"arl": np.nan}, "arl"),
        ({"false_alarm": 0.1, "horizon": 10}, "arl"),
        ({"arl": None, "false_alarm": 0.1}, "horizon"),
        ({"arl": None, "false_alarm": 1.0, "horizon": 10}, "false_alarm"),
        ({"arl": None, "false_alarm": 0.1, "horizon": -1}, "horizon"),
        ({"replicates": 1}, "replicates"),
        ({"workers": 0}, "workers"),
        ({"block": 5}, "block"),
        ({"null": np.eye(2), "block": 2}, "block"),
        ({"null": mf.Gaussian(2)}, "known"),
        ({"null": mf.Gaussian(3, mean=0.0)}, "3 columns"),
        ({"null": [[0.0, 1.0], [np.nan, 0.0]]}, "row 1, column 0"),
        ({"null": np.ones((1000, 2))}, "must vary"),
        ({"null": lambda rng, n: np.ones((n - 1, 2))}, "rows"),
        ({"null": lambda rng, n: np.ones((2, n))}, "columns|shape"),
        ({"null": lambda rng, n: np.full((n, 2), np.inf)}, "simulated from null"),
    ],
)
def test_a_bad_request_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        quick(**options)


def test_a_simulators_own_error_comes_through():
    with pytest.raises(ZeroDivisionError):
        quick(null=lambda rng, n: 1 / 0)
