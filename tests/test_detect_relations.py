"""The models of related columns, by name in `detect` and in the command."""

import json

import numpy as np
import pandas as pd
import pytest

import mdfocus as mf
from mdfocus._command import main

pytestmark = pytest.mark.filterwarnings("error")


def pump(change=1500, rows=2000):
    """The flow stops following the speed, while its own mean and spread stay as they were."""
    speed, other, noise = np.random.default_rng(0).normal(size=(3, rows))
    flow = 20 + 3 * np.where(np.arange(rows) < change, speed, 0.8 * speed + 0.6 * other) + noise / 2
    return pd.DataFrame({"flow": flow, "speed": 900 + 50 * speed})


def slowed(change=1500):
    speed, noise = np.random.default_rng(1).normal(size=(2, 2000))
    slope = np.where(np.arange(2000) < change, 3, 2)
    return pd.DataFrame({"flow": 20 + slope * speed + noise / 2, "speed": speed})


def test_covariance_names_the_columns_that_came_apart():
    frame = pump().assign(heat=np.random.default_rng(2).normal(size=2000))
    report = mf.detect(frame, model="covariance", threshold=70)
    [alarm] = report.alarms
    assert abs(alarm.changepoint - 1500) < 5
    assert (alarm.kind, alarm.columns) == ("relation", ("flow", "speed"))
    assert "correlation of flow and speed 0.98" in str(report)
    assert alarm.moves[1].before == pytest.approx([900, 150, 2500, 0], rel=0.1, abs=4)


@pytest.mark.parametrize("model", ["covariance", mf.Covariance(2, min_variance=[0.01, 1])])
def test_covariance_finds_its_own_threshold(model):
    [changepoint] = mf.detect(pump(), model=model, arl=1e5).changepoints
    assert abs(changepoint - 1500) < 5


@pytest.mark.parametrize("options", [{"model": "covariance"}, {"response": 2}], ids=str)
def test_the_borrowed_gaussian_threshold_keeps_false_alarms_about_as_rare_as_asked(options):
    rows = np.random.default_rng(5).normal(size=(40_000, 3)) @ np.triu(np.ones((3, 3)))
    report = mf.detect(rows, arl=500, train=4000, **options)
    assert 500 < len(rows) / len(report.alarms) < 2500


@pytest.mark.parametrize(
    "options",
    [
        {"response": "flow"},
        {"response": "Flow", "columns": "speed", "model": "regression"},
        {"columns": ["speed", "flow"], "model": "regression"},
        {"response": "flow", "columns": ["flow", "speed"], "sd": 0.5},
        {"response": "flow", "model": mf.Regression(sd=0.5)},
    ],
    ids=str,
)
def test_regression_explains_the_response_by_the_other_columns(options):
    report = mf.detect(slowed(), **options)
    [alarm] = report.alarms
    assert abs(alarm.changepoint - 1500) < 10
    assert (alarm.columns, alarm.watched) == (("flow",), ("speed", "flow"))
    assert alarm.before == pytest.approx([20, 3], abs=0.05)
    assert report.models[None].sd == pytest.approx(0.5, rel=0.15)
    assert "flow: intercept 20" in str(report)
    assert ") on speed" in report.assumed


def test_a_change_in_the_first_rows_does_not_pass_for_noise():
    frame = slowed()[:200].copy()
    calm = mf.detect(frame, response="flow").models[None].sd
    frame.loc[70:, "flow"] += 5 * frame["speed"][70:]
    report = mf.detect(frame, response="flow")
    assert report.models[None].sd == pytest.approx(calm, rel=0.2)
    assert report.changepoints == [pytest.approx(70, abs=3)]


def test_a_stuck_covariate_and_missing_values_do_no_harm():
    frame = slowed().assign(valve=1.5)
    frame.loc[::17, "speed"] = np.nan
    [alarm] = mf.detect(frame, response="flow").alarms
    assert alarm.before == pytest.approx([20, 3, 0], abs=0.05)


def test_a_response_with_no_noise_alarms_only_at_its_change():
    speed = np.random.default_rng(0).normal(size=1000)
    flow = np.where(np.arange(1000) < 900, 0.1, 0.2) * speed
    assert mf.detect(np.c_[flow, speed], response=0).changepoints == [900]


def test_a_stuck_response_is_no_silent_all_clear():
    with pytest.warns(mf.DataWarning) as caught:
        mf.detect(slowed().assign(flow=1.0), response="flow")
    assert any("no regression was fitted" in str(warning.message) for warning in caught)


def filling():
    time = 10.0 * np.arange(2000)
    used = time / 50 + (time - 15_000).clip(0) / 200 + np.random.default_rng(3).normal(size=2000)
    return pd.DataFrame({"t": time, "used": used})


@pytest.mark.parametrize("options", [{}, {"columns": "t", "time": "t"}])
def test_time_is_the_covariate_if_there_is_no_other(options):
    [alarm] = mf.detect(filling(), response="used", **options).alarms
    assert alarm.changepoint_label == pytest.approx(15_000, abs=600)
    assert alarm.before[1] == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(("frame", "response"), [(slowed(), "flow"), (filling(), "used")])
def test_the_command_agrees_with_detect_across_a_restart(frame, response, tmp_path, capsys):
    [expected] = mf.detect(frame, response=response).alarms
    for piece, flags in (frame[:1000], ["--response", response]), (frame[1000:], []):
        piece.to_csv(tmp_path / "rows.csv", index=False)
        flags += ["--state", str(tmp_path / "state"), "--format", "jsonl"]
        assert main(["detect", str(tmp_path / "rows.csv"), *flags]) == 0
    [record] = map(json.loads, capsys.readouterr().out.splitlines())
    assert (record["changepoint"], record["kind"]) == (expected.changepoint, "relation")
    assert record["after"] == {response: pytest.approx(expected.after)}


def test_a_mixture_names_the_part_that_moved():
    frame = slowed()[["speed", "flow"]].assign(count=np.random.default_rng(4).poisson(5, 2000))
    model = mf.Mixed([mf.Regression(sd=0.5), mf.Poisson()])
    report = mf.detect(frame, model=model, threshold=40)
    assert [alarm.columns for alarm in report.alarms] == [("flow",)]
    assert "change of relation" in [text.get_text() for text in report.plot().legends[0].texts]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"response": "flux"}, "there is no column 'flux'"),
        ({"response": "flow", "columns": "flow"}, "needs a covariate"),
        ({"response": "flow", "model": "gaussian"}, "response= goes only with model='regression'"),
        ({"response": "flow", "sd": [1, 2]}, "takes one sd="),
        ({"response": "flow", "time": "flow"}, "named twice"),
    ],
)
def test_a_refusal_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        mf.detect(slowed(), **options)


def test_a_response_implies_a_regression_in_calibration_too(tmp_path, capsys):
    slowed()[:1500].to_csv(tmp_path / "rows.csv", index=False)
    flags = ["--response", "flow", "--arl", "500", "--replicates", "50"]
    assert main(["calibrate", str(tmp_path / "rows.csv"), *flags]) == 0
    printed = capsys.readouterr()
    assert "regression model of flow" in printed.err
    assert 10 < float(printed.out) < 20
