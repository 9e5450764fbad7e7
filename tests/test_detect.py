"""`mdfocus.detect` on arrays: its answers, what it assumes, and its warnings."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

import mdfocus as mf
from mdfocus import DataWarning
from mdfocus._frames.batch import Batch, Keys, LazyLabels
from mdfocus._named import detectors
from mdfocus._settings import Settings
from mdfocus._streams.engine import Engine
from table_tools import facts, stepped

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["auto", "gaussian"])
def model(request):
    return request.param


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("columns", [1, 3])
def test_three_segments_give_exactly_two_alarms(seed, columns, model):
    report = mf.detect(stepped(3000, (1000, 2000), columns, seed), model=model)
    assert report.changepoints == pytest.approx([1000, 2000], abs=3)
    assert [alarm.columns[0] for alarm in report.alarms] == [0, 0]


def test_the_alarms_are_those_of_a_detector_with_the_reported_settings():
    data = stepped(2000, (100, 700, 1500)) * [5, 0.01] + [1e6, 0]
    report = mf.detect(data, train=400)
    assert report.models[None] == mf.Gaussian.fit(data[:400])
    expected = mf.Detector(report.models[None], threshold=report.thresholds[None]).update_many(data)
    assert len(expected) == 3
    for alarm, plain in zip(report.alarms, expected, strict=True):
        assert (alarm.time, alarm.changepoint) == (plain.time, plain.changepoint)
        assert alarm.value == pytest.approx(plain.value)
        assert alarm.moves[0][:3] == pytest.approx((0, plain.before[0], plain.after[0]))


@pytest.mark.parametrize(("rows", "change"), [(60, 30), (150, 20), (1000, 50), (5000, 3190)])
def test_the_rows_that_are_learnt_from_are_searched_too(rows, change, model):
    report = mf.detect(stepped(rows, (change,)), model=model)
    assert report.changepoints == pytest.approx([change], abs=2)


def test_the_scale_is_refined_as_rows_come():
    data = stepped(5000, ())
    for rows, used in [(100, 100), (799, 200), (800, 800), (5000, 3200)]:
        report = mf.detect(data[:rows], model="gaussian")
        assert report.models[None] == mf.Gaussian.fit(data[:used])
        assert f"first {used:,} rows" in report.assumed


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_autocorrelated_noise_raises_few_false_alarms(correlation, model):
    noise = lfilter([1], [1, -correlation], np.random.default_rng(1).normal(size=(20, 5000)))
    assert sum(len(mf.detect(series, model=model).alarms) for series in noise) <= 2


@pytest.mark.parametrize("options", [{"model": "gaussian"}, {"window": 2000}, {"live": True}])
@pytest.mark.parametrize("keyed", [False, True])
def test_the_alarms_do_not_depend_on_how_the_rows_are_cut(keyed, options):
    rng = np.random.default_rng(2)
    data = stepped(8000, (150, 790, 1700, 3190, 7000))
    data[rng.integers(8000, size=50), 1] = np.nan
    labels = LazyLabels(lambda rows: [f"t{row}" for row in rows], np.arange(8000))
    whole = Batch(data, labels, Keys.of(rng.integers(2, size=8000).tolist()) if keyed else None)

    def alarms(edges):
        engine = Engine(Settings.of(options), "ab", keyed, draw=False)
        parts = map(whole.part, [0, *edges], [*edges, 8000])
        return [alarm for part in parts for alarm in engine.feed(part)], engine.skipped

    assert len(alarms([])[0]) >= 5
    assert alarms(np.unique(rng.integers(1, 8000, size=900))) == alarms([])


def test_rows_with_a_missing_value_are_skipped_and_keep_their_place():
    data = stepped()
    data[[5, 250, 251, 500], [0, 1, 1, 0]] = np.nan
    report = mf.detect(data, model="gaussian")
    assert (report.changepoints, report.skipped, report.rows) == ([300], 4, 600)
    masked = np.ma.masked_equal(np.nan_to_num(data, nan=99), 99)
    assert mf.detect(masked, model="gaussian").alarms == report.alarms


def test_a_stuck_column_is_left_out_with_a_notice():
    data = stepped()
    report = mf.detect(np.column_stack([np.full(600, 7), data]), model="gaussian")
    assert report.columns == [1, 2]
    assert report.notices == ["left out 0: stuck at one value in the first rows"]
    assert facts(report.alarms) == facts(mf.detect(data, model="gaussian").alarms)
    assert mf.detect(np.zeros(300), model="gaussian").alarms == []


def test_a_stuck_column_that_comes_to_life_gets_a_warning():
    data = stepped(1000, ())
    data[:700, 1] = 0
    with pytest.warns(DataWarning, match="1 was left out as stuck, but has moved"):
        mf.detect(data, train=200)


def awkward(kind):
    rng = np.random.default_rng(3)
    noise = rng.normal(size=1000)
    return {
        "trend": noise + np.arange(1000) / 50,
        "late trend": np.r_[np.tile(noise, 4), noise + np.arange(1000) / 20],
        "ties": rng.poisson(0.3, 1000),
        "cycle": noise + 30 * np.sin(np.arange(1000) / 20),
        "outliers": noise + 30 * (rng.random(1000) < 0.01),
        "twins": np.column_stack([noise, noise + rng.normal(size=1000) / 3]),
        "gaps": np.where(rng.random(1000) < 0.7, np.nan, noise),
        "short": noise[:20],
        "spread": rng.negative_binomial(2, 0.1, 1000),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "model", "advice"),
    [
        ("trend", "gaussian", "trend in 0.*differences"),
        ("late trend", "gaussian", "trend in 0.*differences"),
        ("ties", "gaussian", "tied.*model='poisson'"),
        ("cycle", "gaussian", "cycle.*differences"),
        ("outliers", "gaussian", "outliers.*model='nonparametric'"),
        ("twins", "gaussian", "0, 1 is correlated.*statistics='sparse'"),
        ("gaps", "gaussian", "missing.*columns="),
        ("short", "gaussian", "rough.*sd="),
        ("spread", "poisson", "vary more than Poisson.*model='gaussian'"),
    ],
)
def test_broken_assumptions_get_a_warning_that_says_what_to_do(kind, model, advice):
    with pytest.warns(DataWarning, match=advice) as caught:
        report = mf.detect(awkward(kind), model=model)
    assert report.warnings == [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        ("poisson", lambda rng, late: rng.poisson(np.where(late, 3, 0.5))),
        (mf.Poisson(), lambda rng, late: rng.poisson(np.where(late, 3, 0.5))),
        ("binomial", lambda rng, late: rng.random(len(late)) < np.where(late, 0.7, 0.05)),
        ("exponential", lambda rng, late: rng.exponential(np.where(late, 80, 10))),
        ("MeanVariance", lambda rng, late: rng.normal(5, np.where(late, 40, 10))),
        ("nonparametric", lambda rng, late: rng.standard_cauchy(len(late)) + 8 * late),
    ],
)
def test_each_model_finds_its_kind_of_change(model, draw):
    data = draw(np.random.default_rng(4), np.arange(700) >= 400)
    report = mf.detect(data, model=model)
    assert report.changepoints == pytest.approx([400], abs=10)
    assert report.alarms[0].columns == (0,)


def test_a_model_that_is_given_needs_no_first_rows():
    report = mf.detect([0, 0, 9], model=mf.Gaussian(sd=0.5))
    assert (report.changepoints, report.models[None]) == ([2], mf.Gaussian(sd=0.5))
    assert "first" not in report.assumed


def test_a_model_of_mixed_columns_names_the_one_that_moved():
    data = stepped(columns=3)[:, ::-1]
    model = mf.Mixed(
        [mf.MeanVariance(1, min_variance=0.1), mf.Nonparametric([-1, 0, 1]), mf.Gaussian()]
    )
    (alarm,) = mf.detect(data, model=model, threshold=70).alarms
    means = data[: alarm.changepoint, 2].mean(), data[alarm.changepoint : alarm.time, 2].mean()
    assert alarm.moves[0][:3] == pytest.approx((2, *means))


def test_options_reach_the_detector(model):
    data = stepped(900, (300, 600), columns=4)
    falls = mf.detect(data, model=model, direction="down")
    assert falls.changepoints == pytest.approx([600], abs=2)
    assert mf.detect(data, threshold=1e4).alarms == []
    assert mf.detect(data, sd=100).alarms == []
    assert (
        min(a.time - a.changepoint for a in mf.detect(data, min_segment=40, threshold=40).alarms)
        == 40
    )
    assert {a.statistic for a in mf.detect(data, statistics="sparse").alarms} == {"sparse(1)"}
    assert len(mf.detect(data, statistics="adaptive", threshold=60).thresholds[None]) == 4
    low, high = (mf.detect(data, model=model, arl=arl).thresholds[None] for arl in (1e4, None))
    assert low < high


def test_a_long_series_is_told_how_many_false_alarms_to_expect():
    (notice,) = mf.detect(stepped(3000, ()), arl=1000).notices
    assert "about 3 false alarms" in notice


def test_series_of_one_shape_are_calibrated_once():
    detectors._calibrated.cache_clear()
    keys = np.arange(6000) % 50
    data = stepped(6000, ()) * (1 + keys[:, None])
    report = mf.detect({"key": keys, "a": data[:, 0], "b": data[:, 1]}, by="key", model="gaussian")
    assert len(set(report.models.values())) == 50
    assert detectors._calibrated.cache_info().misses == 1


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([], {}, ValueError, "no rows"),
        ([1.0, 2.0], {}, ValueError, "from 2 rows.*sd="),
        (np.zeros((9, 2, 2)), {}, ValueError, r"shape \(9, 2, 2\)"),
        ([0, 1, np.inf] * 9, {}, ValueError, "row 2, column 0: got inf"),
        ([0, 1, 1e300] * 9, {"sd": 1}, ValueError, "row 2, column 0: got 1e"),
        ([0, 1, -1] * 9, {"model": mf.Poisson()}, ValueError, "row 2, column 0: got -1"),
        ([0, 1, -1] * 9, {"model": "poisson"}, ValueError, "row 2, column 0: got -1"),
        ([0, 1, 2] * 9, {"model": "binomial"}, ValueError, "0 to 1.*trials="),
        (["a"] * 9, {}, TypeError, "real numbers"),
        ([1j] * 9, {}, TypeError, "real numbers"),
        ("data.csv", {}, TypeError, "mdfocus detect"),
        (stepped(), {"model": "normal"}, ValueError, "expected gaussian"),
        (stepped(), {"model": mf.Gaussian(3)}, ValueError, "takes 3 columns"),
        (stepped(), {"arl": 100, "threshold": 9}, ValueError, "not both"),
        (stepped(), {"arl": np.nan}, ValueError, "arl= takes"),
        (stepped(), {"train": 2.5}, TypeError, "train= takes"),
        (stepped(), {"sd": [1, 2, 3]}, ValueError, "3 values"),
        (stepped(), {"statistics": "all"}, ValueError, "no statistic 'all'"),
        (stepped(), {"sd": 1, "window": 500}, ValueError, "window= is an option of the monitor"),
        (stepped(), {"min_shift": [1, 2, 3]}, ValueError, "min_shift= has 3 values"),
        (stepped(), {"min_shift": {0: 1}}, TypeError, "in the order of the columns"),
        (stepped(), {"watch": "mean"}, ValueError, 'watch is "mean"'),
        (stepped(), {"season": "daily"}, ValueError, "season= takes auto, none"),
        (stepped(), {"season": "1d"}, ValueError, "no dates.*time="),
        (stepped(), {"live": "no"}, TypeError, "True or False"),
        (stepped(), {"wach": "level"}, TypeError, "no option 'wach'"),
        (stepped(), {"time": [1, 2]}, ValueError, "2 time labels for 600 rows"),
    ],
)
def test_bad_input_is_named(data, options, error, message):
    with pytest.raises(error, match=message):
        mf.detect(data, **options)


@pytest.mark.parametrize(
    ("model", "words"),
    [("gaussian", ["sd", "threshold"]), ("auto", ["hindsight", "learned of 1: noise"])],
)
def test_a_report_pickles_and_prints(model, words):
    report = mf.detect(stepped(), time=[f"day {row}" for row in range(600)], model=model)
    copy = pickle.loads(pickle.dumps(report))
    assert copy.alarms == report.alarms
    assert all(text in repr(copy) for text in ("1 alarm in 600 rows", "day 300", *words))


def test_an_array_needs_numpy_alone_and_a_missing_extra_is_named():
    script = """
import sys
for name in "narwhals pandas polars pyarrow matplotlib tqdm river scipy".split():
    sys.modules[name] = None
import numpy as np, mdfocus as mf
from mdfocus._command import main
report = mf.detect(np.random.default_rng(0).normal(size=400) + 9 * (np.arange(400) >= 250))
print(report.changepoints)
for attempt in report.plot, report.to_frame, lambda: __import__("mdfocus.river"):
    try:
        attempt()
    except ImportError as error:
        print(error)
sys.exit(main(["detect", "-"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    found, *errors = done.stdout.splitlines()
    assert found == "[250]"
    assert [line.split()[-1] for line in errors] == [
        f"'mdfocus[{extra}]'" for extra in ("plot", "tables", "river")
    ]
    assert done.stderr == "mdfocus: error: this needs pyarrow: pip install 'mdfocus[cli]'\n"
