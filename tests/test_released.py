"""What release 0.1.0 saved opens whole, and goes on as that release did. See released.py."""

import json
import pickle
import shutil

import pytest
from matplotlib.figure import Figure

import mdfocus as mf
import released
from released import FOLDER, LENGTH

EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", released.RIVER)
def test_a_river_detector_goes_on(name):
    options, stream, cut = released.RIVER[name]
    detector = pickle.loads(unpickled("river")[name])
    assert released.go_on(pickle.loads(pickle.dumps(detector)), stream()[cut:]) == EXPECTED[name]
    assert options.items() <= detector.clone()._get_params().items()


@pytest.mark.parametrize("name", released.COMMAND)
def test_a_state_file_goes_on_and_is_saved_again(name, tmp_path):
    flags, cut = released.COMMAND[name]
    shutil.copy(FOLDER / f"{name}.state", tmp_path / "state")
    alarms = released.run(tmp_path, cut, cut + 2) + released.run(tmp_path, cut + 2, LENGTH, *flags)
    assert {alarm.pop("kind") for alarm in alarms} == {"level"}
    for alarm, expected in zip(alarms, EXPECTED[name], strict=True):
        assert alarm == {
            name: pytest.approx(it) if isinstance(it, float | dict) else it
            for name, it in expected.items()
        }


def test_reports_and_their_alarms_open_print_and_plot():
    again = released.reports(model="gaussian")
    for name, report in unpickled("reports").items():
        assert isinstance(report, mf.Report)
        assert report.alarms == again[name].alarms
        assert (report.models, report.thresholds) == (again[name].models, again[name].thresholds)
        assert report.to_frame("pandas").equals(again[name].to_frame("pandas"))
        words = [word for word in repr(report).split() if word not in ("kind", "level")]
        assert [word for word in words if word != "distribution"] == " ".join(
            EXPECTED["reports"][name]
        ).split()
        old, new = (it.plot(figure=Figure()).axes for it in (report, again[name]))
        assert old[0].get_title("left") == new[0].get_title("left")
        assert old[-1].lines[0].get_ydata() == pytest.approx(new[-1].lines[0].get_ydata())


def test_a_detector_with_labels_goes_on():
    labelled = pickle.loads(pickle.dumps(unpickled("labelled")))
    (found,) = labelled.update_many(released.rows()[495:600], [f"t{at}" for at in range(495, 600)])
    assert (found.time, found.changepoint) == (f"t{found.alarm.time - 1}", "t490")
    assert (
        found.alarm == mf.Detector(mf.Gaussian(2), threshold=40.0).update_many(released.rows())[1]
    )
