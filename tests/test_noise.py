"""`Gaussian.fit`: the noise scale of records that are dependent, tied, short or hold changes."""

import numpy as np
import pytest
from scipy.signal import lfilter

import mdfocus as mf


def test_each_column_gets_its_long_run_scale():
    noise = np.random.default_rng(1).normal(size=(50_000, 3))
    columns = [lfilter([1], [1, -rho], noise[:, i]) for i, rho in enumerate([0.0, 0.5, 0.8])]
    model = mf.Gaussian.fit(1e6 + np.column_stack(columns))
    assert model.mean is None
    assert model.sd == pytest.approx([1, 2, 5], rel=0.08)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_the_scale_follows_the_units(unit):
    rows = np.random.default_rng(2).normal(size=300)
    assert np.divide(mf.Gaussian.fit(unit * rows).sd, mf.Gaussian.fit(rows).sd) == pytest.approx(
        unit, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("rows", [10, 30, 100])
def test_a_short_record_shows_a_clear_change_and_seldom_a_false_one(rows):
    def alarms(values):
        return mf.Detector(mf.Gaussian.fit(values), threshold=25.0).update_many(values)

    records = np.random.default_rng(3).normal(size=(200, rows))
    step = 15.0 * (np.arange(rows) >= rows // 2)
    assert np.mean([bool(alarms(values)) for values in records]) < 0.03
    assert np.mean([bool(alarms(values + step)) for values in records]) > 0.95


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.5])
def test_flags_give_no_false_alarms(rate):
    flags = np.random.default_rng(4).random(20_000) < rate
    detector = mf.Detector(mf.Gaussian.fit(flags[:1000]), threshold=30.0)
    assert detector.update_many(flags) == []
    assert detector.update_many(np.ones(40))


def test_a_runners_stages_are_found(shared_data):
    pace = np.loadtxt(shared_data / "run_log.csv", delimiter=",", skiprows=1, usecols=3)
    alarms = mf.Detector(mf.Gaussian.fit(pace[:100]), threshold=27.0).update_many(pace)
    found = np.array([alarm.changepoint for alarm in alarms])
    assert all(min(abs(found - stage)) <= 5 for stage in [60, 96, 114, 174, 204, 240, 258, 317])
    assert len(found) <= 11


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[1.0, 5.0], [2.0, 5.0], [0.0, 5.0]], "column 1 never moves"),
        ([[1.0, 5.0], [2.0, np.inf]], "row 1, column 1"),
        ([[1.0, 2.0]], "at least 2 rows"),
        ([], "at least 2 rows"),
    ],
)
def test_what_cannot_be_fitted_is_named(rows, cause):
    with pytest.raises(ValueError, match=cause):
        mf.Gaussian.fit(rows)
