"""The river adapter, alone and inside river's own estimators."""

import pickle
import random

import numpy as np
import pytest
from river import base, drift, naive_bayes

import mdfocus as mf
from mdfocus.river import MdFOCuS
from table_tools import stepped

DATA = stepped(1200, (400, 900))
FEATURES = [{"a": a, "b": b, "city": "Oslo"} for a, b in DATA.tolist()]


def drifts(detector, stream):
    found = []
    for time, x in enumerate(stream, 1):
        assert detector.update(x) is None
        assert not (detector.drift_detected and detector.warning_detected)
        found += [time] * detector.drift_detected
    return found


def test_numbers_and_dicts_give_the_alarms_of_detect():
    assert isinstance(MdFOCuS(), base.DriftDetector)
    for stream, data in (DATA[:, 0].tolist(), DATA[:, 0]), (FEATURES, DATA):
        times = [alarm.time for alarm in mf.detect(data).alarms]
        assert len(times) == 2
        assert drifts(MdFOCuS(), stream) == times


def test_features_are_matched_by_name_and_the_alarm_names_them():
    shuffled = [dict(reversed(x.items())) if at % 2 else x for at, x in enumerate(FEATURES)]
    shuffled[50] = {"a": 0.0, "new": 1.0}
    detector = MdFOCuS()
    with pytest.warns(mf.DataWarning, match="'new' is not watched"):
        assert drifts(detector, shuffled) == pytest.approx(drifts(MdFOCuS(), FEATURES), abs=1)
    assert (detector.alarm.changepoint, detector.alarm.columns) == (900, ("a",))


def test_a_clone_starts_afresh_and_a_pickle_goes_on():
    detector = MdFOCuS(arl=1e5, train=300)
    times = drifts(detector.clone(), FEATURES)
    drifts(detector, FEATURES[:500])
    assert drifts(detector.clone(), FEATURES) == times
    assert drifts(pickle.loads(pickle.dumps(detector)), FEATURES[500:]) == [times[1] - 500]
    assert detector.clone({"arl": 50}).arl == 50


def test_a_refused_value_leaves_no_trace():
    detector = MdFOCuS()
    for bad in ("text", {}):
        with pytest.raises(TypeError, match="expected a number"):
            detector.update(bad)
    drifts(detector, FEATURES[:10])
    for bad, error in ({"a": np.inf}, ValueError), ({"a": "x"}, TypeError), (1.0, ValueError):
        with pytest.raises(error, match="feature"):
            detector.update(bad)
    assert drifts(detector, FEATURES[10:]) == [time - 10 for time in drifts(MdFOCuS(), FEATURES)]


def test_of_a_classifiers_errors_only_a_rise_is_drift():
    errors = np.random.default_rng(0).random(1500) < np.repeat([0.4, 0.02, 0.6], 500)
    (time,) = drifts(MdFOCuS(), errors.tolist())
    assert 1000 < time < 1100
    assert len(drifts(MdFOCuS(direction="both"), errors.tolist())) == 2


@pytest.mark.parametrize("background", [True, False])
def test_rivers_retraining_classifier_recovers_from_a_drift(background):
    def late_accuracy(model):
        rng, right = random.Random(0), 0
        for step in range(2000):
            x = {"x": rng.gauss(0, 1)}
            y = (x["x"] + rng.gauss(0, 0.2) > 0) != (step >= 1200)
            right += step >= 1400 and model.predict_one(x) == y
            model.learn_one(x, y)
        return right / 600

    model = drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), MdFOCuS(), background)
    assert late_accuracy(model) > 0.85
    assert late_accuracy(naive_bayes.GaussianNB()) < 0.3
    assert model.drift_detector.alarm.changepoint == pytest.approx(1200, abs=10)
