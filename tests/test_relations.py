"""Covariance and Regression, against searches that fit every segment's own rows afresh."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdfocus as mf
from snapshot_format import decode, encode

PRUNINGS = [mf.KeepAll(), mf.Incremental(block=16)]


def covariance_cost(rows, floor):
    """Minus twice the log-likelihood. Singular values of the rows resolve the low variances."""
    centred = rows - rows[0]
    centred = (centred - centred.mean(axis=0)) / np.sqrt(floor)
    variances = np.zeros(rows.shape[1])
    values = np.linalg.svd(centred, compute_uv=False)
    variances[: len(values)] = values**2 / len(rows)
    fitted = np.maximum(variances, 1)
    return len(rows) * np.sum(np.log(fitted) + variances / fitted)


def regression_cost(rows, sd):
    """The residual sum of squares, in units of the noise."""
    centred = rows - rows[0]
    centred -= centred.mean(axis=0)
    # In units of the values as given, what is below 1e-13 is their rounding.
    covariates = centred[:, :-1] / np.maximum(np.abs(rows[:, :-1]).max(axis=0), 1e-300)
    basis, values, _ = np.linalg.svd(covariates, full_matrices=False)
    basis = basis[:, values > 1e-13]
    residuals = centred[:, -1] - basis @ (basis.T @ centred[:, -1])
    return residuals @ residuals / sd**2


def exhaustive(model, rows, min_segment):
    """The evidence at each changepoint, with -inf at those that are not allowed."""
    if isinstance(model, mf.Covariance):
        cost, scale = covariance_cost, model.min_variance
    else:
        cost, scale = regression_cost, model.sd
    evidence, whole = np.full(len(rows), -np.inf), cost(rows, scale)
    for split in range(min_segment, len(rows) - min_segment + 1):
        evidence[split] = whole - cost(rows[:split], scale) - cost(rows[split:], scale)
    return evidence


def assert_agrees(model, rows, min_segment, prunings=PRUNINGS):
    """The values match at a few times, and at every row those of a search of all candidates."""
    traces = []
    for pruning in prunings:
        detector = mf.Detector(model, min_segment=min_segment, pruning=pruning)
        traces.append(detector.trace(rows))
        assert detector.exact
        assert_allclose(traces[-1].values, traces[0].values, rtol=1e-9, atol=1e-9)
    for time in (2 * min_segment, 2 * min_segment + 3, len(rows) // 2, len(rows) - 7, len(rows)):
        evidence = exhaustive(model, rows[:time], min_segment)
        found = [traces[-1].values[time - 1, 0], evidence[traces[-1].changepoints[time - 1, 0]]]
        assert_allclose(found, evidence.max(), rtol=1e-7, atol=1e-7)


def noise(columns, count=200):
    return np.random.default_rng(columns).normal(size=(count, columns))


def related(columns, count=200):
    rows = noise(columns, count) @ np.triu(np.ones((columns, columns)))
    rows[int(0.8 * count) :, -1] -= 0.7 * rows[int(0.8 * count) :, 0]
    return rows


def beside(*columns):
    return np.column_stack(np.broadcast_arrays(*columns))


A, B, C = noise(3).T
TIME = np.arange(200.0)
LATE = TIME >= 150

PAIRS = {
    "related": related(2),
    "offset": related(2) + np.array([1e4, -3e4]),
    "jump": beside(A + 1e4 * LATE, B - 1e4 * LATE),
    "first row far off": beside(A + 1e4 * (TIME == 0), B),
    "nearly equal": beside(A, A + 1e-3 * B),
    "equal": beside(A, A),
    "collinear": beside(A + 1e4, 0.3 * A - 7),
    "become equal": beside(A, np.where(LATE, A, B)),
    "one stuck": beside(A, 3.0),
    "both stuck": beside(0 * A + 0.1, 3.0),
    "below the floor": beside(A, B) * 1e-3,
    "ties": beside(A, B).round(),
    "trend": beside(TIME, 0.5 * TIME + A),
}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize(("floor", "min_segment"), [(0.3, 1), (1e-2, 3), (1e-8, 2)])
def test_covariance_of_two_columns(name, floor, min_segment):
    assert_agrees(mf.Covariance(2, min_variance=floor), PAIRS[name], min_segment)


@pytest.mark.parametrize("dim", [3, 4, 10])
@pytest.mark.parametrize("is_singular", [False, True])
def test_covariance_of_more_columns_in_their_own_units(dim, is_singular):
    units, rows = 10.0 ** np.linspace(-3, 5, dim), related(dim)
    if is_singular:
        rows[:, 2] = rows[:, 0] - rows[:, 1]
    model = mf.Covariance(dim, min_variance=0.05 * units**2)
    assert_agrees(model, (rows + 1e4) * units, 2, [mf.KeepAll(), None])


COVARIATES = {
    "noise": beside(A),
    "offset": beside(A + 1e4),
    "time": beside(TIME),
    "epoch seconds": beside(1.7e9 + 60 * TIME),
    "tiny": beside(1e-50 * A),
    "constant": beside(0 * A + 0.1),
    "set point": beside(TIME // 45 % 2 * 0.3 + 5),
    "ties": beside(A.round()),
    "two": beside(A, A + B),
    "equal": beside(A, A),
    "collinear": beside(A + 1e4, 0.3 * A - 7),
    "nearly collinear": beside(A, A + 1e-4 * B),
    "become collinear": beside(A, np.where(LATE, 2 * A, B)),
    "constant and time": beside(7.0, TIME),
    "parabola": beside(TIME, TIME**2),
    "ten": noise(10),
}


@pytest.mark.parametrize("name", COVARIATES)
@pytest.mark.parametrize(("slope", "min_segment"), [(2, 1), (1e4, 4)])
def test_regression(name, slope, min_segment):
    covariates = COVARIATES[name]
    driver = (covariates[:, -1] - covariates[0, -1]) / (covariates[:, -1].std() + 1e-60)
    response = 0.5 * (1e4 + (slope + 0.5 * LATE) * driver + C)
    model = mf.Regression(covariates.shape[1], sd=0.5)
    prunings = PRUNINGS if model.k <= 2 else [mf.KeepAll(), None]
    assert_agrees(model, beside(*covariates.T, response), min_segment, prunings)


def sheared(rows):
    """Two columns, less the line y = 3x. No statistic changes, and plain sums keep their digits."""
    x, y = (rows.astype(np.longdouble) - rows[0]).T
    return x, y - 3 * x


def plain_regression(rows):
    """The statistic for one covariate and unit noise, from sums that start at either end."""

    def explained(rows):
        x, y = sheared(rows)
        count = np.arange(1, len(x) + 1)
        sxx, sxy, syy = (
            np.cumsum(a * b) - np.cumsum(a) * np.cumsum(b) / count
            for a, b in ((x, x), (x, y), (y, y))
        )
        return syy - np.divide(sxy**2, sxx, out=0 * sxx, where=sxx > 0)

    heads, tails = explained(rows), explained(rows[::-1])[::-1]
    return float(np.max(heads[-1] - heads[:-1] - tails[1:]))


def plain_covariance(rows):
    """The statistic for two columns, no floor and segments of ten rows, from determinants."""

    def cost(rows):
        x, y = sheared(rows)
        count = np.arange(1, len(x) + 1)
        sxx, sxy, syy = (
            np.cumsum(a * b) / count - np.cumsum(a) * np.cumsum(b) / count**2
            for a, b in ((x, x), (x, y), (y, y))
        )
        return count[9:] * np.log((sxx * syy - sxy**2)[9:])

    heads, tails = cost(rows), cost(rows[::-1])[::-1]
    return float(np.max(heads[-1] - heads[:-10] - tails[10:]))


@pytest.mark.parametrize("kind", ["noise", "walk", "time", "close"])
def test_long_streams_keep_their_maximum_under_deep_trees_and_hulls(kind):
    a, b = noise(2, 20_000).T
    x = {"noise": a, "walk": a.cumsum(), "time": np.arange(len(a)), "close": 100 * a}[kind]
    rows = beside(x, 3 * x + b + 0.1 * (np.arange(len(a)) > 16_000))
    for detector, plain in [
        (mf.Detector(mf.Regression(sd=1)), plain_regression),
        (mf.Detector(mf.Covariance(2, min_variance=1e-9), min_segment=10), plain_covariance),
    ]:
        for piece in np.array_split(rows, 13):
            detector.update_many(piece)
            assert detector.statistic == pytest.approx(plain(rows[: detector.time]), rel=1e-7)


def test_one_column_is_mean_variance():
    ours, theirs = (
        mf.Detector(model(1, min_variance=0.1), threshold=15).trace(A * (1 + 3 * LATE))
        for model in (mf.Covariance, mf.MeanVariance)
    )
    assert ours == theirs
    assert ours.alarms


def test_an_alarm_gives_each_side_its_own_fit():
    rows = related(3, 1000) * [1, 10, 100] + 50
    floors = [1e-4, 1e-2, 1]
    alarm = mf.Detector(mf.Covariance(3, min_variance=floors), threshold=70).update_many(rows)[0]
    sides = np.split(rows[: alarm.time], [alarm.changepoint])
    for fit, side in zip((alarm.before, alarm.after), sides, strict=True):
        assert_allclose(fit, [*side.mean(axis=0), *np.cov(side.T, bias=True).ravel()])

    alarm = mf.Detector(mf.Regression(2, sd=100), threshold=40).update_many(rows)[0]
    sides = np.split(rows[: alarm.time], [alarm.changepoint])
    for fit, side in zip((alarm.before, alarm.after), sides, strict=True):
        assert_allclose(fit, np.linalg.lstsq(beside(1, *side[:, :2].T), side[:, 2], rcond=None)[0])


def test_a_coefficient_that_a_side_cannot_determine_keeps_its_no_change_value():
    rows = beside(A, 4.0, 1 + 2 * A + 30 * (TIME == 199))
    [alarm] = mf.Detector(mf.Regression(2, sd=1), threshold=100).update_many(rows)
    assert_allclose(alarm.before, [1, 2, 0], atol=1e-12)
    assert alarm.after[1:] == pytest.approx([np.polyfit(A, rows[:, 2], 1)[0], 0])
    assert alarm.after @ [1, *rows[-1, :2]] == pytest.approx(rows[-1, 2])


UNRESOLVED = {
    "a spike drowns the covariate": (mf.Regression(sd=1), beside(A + 1e20 * (TIME == 9), B)),
    "the first row drowns it": (mf.Regression(sd=1), beside(A + 1e20 * (TIME == 0), B)),
    "covariates differ in the last digits": (mf.Regression(2, sd=1), beside(A, A + 3e-12 * B, C)),
    "the fit dwarfs the noise": (mf.Regression(sd=1), beside(A, 1e13 * A + B)),
    "its squares underflow": (mf.Regression(sd=1), beside(1e-170 * A, B)),
    "a spike drowns the columns": (
        mf.Covariance(2, min_variance=0.01),
        beside(A, B) + 1e100 / 11 * (TIME == 9)[:, None],
    ),
}


@pytest.mark.parametrize("name", UNRESOLVED)
def test_exact_is_false_where_doubles_run_out(name):
    model, rows = UNRESOLVED[name]
    detector = mf.Detector(model)
    assert np.isfinite(detector.trace(rows).values).all()
    assert not detector.exact


def test_columns_too_close_for_a_hull_are_exact_only_while_all_are_kept():
    model, rows = mf.Covariance(2, min_variance=1e-16), beside(A, A + 1e-6 * B)
    detectors = [mf.Detector(model, pruning=pruning) for pruning in PRUNINGS]
    for detector in detectors:
        detector.update_many(rows)
    assert [detector.exact for detector in detectors] == [True, False]


def test_with_time_as_the_covariate_every_candidate_stays_until_max_memory():
    detector = mf.Detector(mf.Regression(sd=1), pruning=mf.Incremental(block=16), max_memory=10**5)
    detector.update_many(beside(TIME, A))
    detector.compact()
    assert_array_equal(detector.candidates, np.arange(1, 200))
    with pytest.raises(MemoryError):
        detector.update_many(beside(200 + np.arange(5000), 0))


def test_lagged_rows_find_a_change_in_an_autoregression():
    series = noise(1, 3000)[:, 0]
    for time in range(2, len(series)):
        series[time] += (0.5 if time < 2000 else -0.3) * series[time - 2]
    rows = mf.lagged(series, 2)
    assert_array_equal(rows[5], series[[6, 5, 7]])
    [alarm] = mf.Detector(mf.Regression(2, sd=1), threshold=40).update_many(rows)
    assert abs(alarm.changepoint + 2 - 2000) < 30
    assert alarm.before == pytest.approx([0, 0, 0.5], abs=0.08)
    assert mf.lagged([1.0], 2).shape == (0, 3)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: mf.Covariance(11, min_variance=1), "at most 10 columns, got 11: .* square"),
        (lambda: mf.Covariance(10**12, min_variance=1), "at most 10 columns"),
        (lambda: mf.Covariance(2, min_variance=0), "min_variance is 0"),
        (lambda: mf.Covariance(2, min_variance=[1, 2, 3]), "min_variance has 3 values"),
        (lambda: mf.Regression(11, sd=1), "at most 10 covariates, got 11: .* square"),
        (lambda: mf.Regression(0, sd=1), "use Gaussian"),
        (lambda: mf.Regression(sd=np.nan), "sd is NaN"),
        (lambda: mf.Detector(mf.Regression(sd=1), direction="up"), "direction does not apply"),
        (lambda: mf.Detector(mf.Covariance(2, min_variance=1), direction="up"), "does not apply"),
        (lambda: mf.lagged(np.ones((5, 2))), "one column"),
        (lambda: mf.lagged(A, 0), "at least 1"),
    ],
)
def test_a_refusal_names_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_a_move_within_the_rounding_of_a_covariate_is_no_move():
    detector = mf.Detector(mf.Regression(sd=1))
    detector.update_many(beside([*A[:198], 0.3, 0.1 + 0.2], B))
    assert detector.exact


@pytest.mark.parametrize("place", ["total", "candidate"])
def test_a_snapshot_whose_products_exceed_its_squares_is_refused(place):
    detector = mf.Detector(mf.Covariance(2, min_variance=0.01))
    detector.update_many(beside(A, B))
    record = decode(detector.snapshot())
    sums = record["running"][3]["total"] if place == "total" else record["open"]["sums"][3]
    sums["high"] = 1e50
    with pytest.raises(mf.SnapshotError, match="sums are impossible"):
        mf.Detector.restore(encode(record))
