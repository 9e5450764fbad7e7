"""Inputs for the fixtures of release 0.1.0, and, run with that release, the writer of them.

Each fixture is a pickle or a state file made part of the way through a stream. `expected.json`
holds what that release went on to do with the rest.
"""

import json
import pickle
import random
import shutil
import tempfile
import warnings
from pathlib import Path
from statistics import NormalDist

import numpy as np

import mdfocus as mf
from mdfocus.river import MdFOCuS
from table_tools import as_csv, detect_file

FOLDER = Path(__file__).parent / "fixtures" / "released"
LENGTH = 4200


def rows():
    """Two columns that step 10 rows before each cut, and later. Python keeps `random()` stable."""
    rng = random.Random(0)
    noise = [[NormalDist().inv_cdf(rng.random()) for _ in "ab"] for _ in range(LENGTH)]
    steps = np.searchsorted([90, 490, 1500, 3290, 3900], np.arange(LENGTH), side="right")
    return (np.array(noise) + np.outer(steps, [1.25, 0])).round(3)


def features():
    return [{"a": a, "b": b, "idle": 7.0} for a, b in rows().tolist()]


def errors():
    return (rows()[:, 1] > np.where(np.arange(LENGTH) < 1000, 1.5, 0)).tolist()


# The parameters, the stream, and the number of updates before the pickle.
RIVER = {
    "new": ({}, features, 0),
    "before the first fit": ({}, features, 100),
    "between fits": ({"arl": 1e5}, features, 500),
    "after the last fit": ({"train": 300, "direction": "up"}, features, 3300),
    "given a scale": ({"sd": 1.0, "threshold": 40.0}, features, 500),
    "errors": ({}, errors, 1005),
}
# The flags, and the number of rows before the state was saved.
COMMAND = {
    "unfitted": ([], 100),
    "keyed": (["--by", "site"], 500),
    "rising": (["--train", 300, "--direction", "up", "--statistics", "sparse"], 3300),
}


def go_on(detector, stream):
    """The drifts of a river detector, and the number of its warnings."""
    found, warned = [], 0
    for x in stream:
        detector.update(x)
        warned += detector.warning_detected
        if detector.drift_detected:
            alarm = detector.alarm
            found.append([alarm.time, alarm.changepoint, [*alarm.columns], round(alarm.value, 6)])
    return {"drifts": found, "warnings": warned}


def run(folder, start, stop, *flags):
    table = [[f"t{at}", "xy"[at % 2], *row] for at, row in enumerate(rows().tolist())]
    content = as_csv(["t", "site", "a", "b"], table[start:stop])
    return detect_file(folder / "data.csv", content, "--state", folder / "state", *flags).alarms


def reports(**options):
    a, b = rows()[:600].T
    days = np.datetime64("2024-01-01") + np.arange(600)
    return {
        "array": mf.detect(a[:150], **options),
        "keyed": mf.detect(
            {"day": days, "site": np.arange(600) % 2, "a": a, "b": b}, by="site", **options
        ),
        "spread": mf.detect(a[:150], model="mean-variance", threshold=25),
    }


def write():
    from mdfocus._labels import LabelledDetector

    expected, detectors = {}, {}
    for name, (options, stream, cut) in RIVER.items():
        detector = MdFOCuS(**options)
        go_on(detector, stream()[:cut])
        detectors[name] = pickle.dumps(detector, 4)
        expected[name] = go_on(detector, stream()[cut:])
    for name, (flags, cut) in COMMAND.items():
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            run(folder, 0, cut, "--time", "t", *flags)
            shutil.copy(folder / "state", FOLDER / f"{name}.state")
            expected[name] = run(folder, cut, LENGTH)
    labelled = LabelledDetector(mf.Detector(mf.Gaussian(2), threshold=40.0))
    for start, stop in (0, 470), (470, 495):
        labelled.update_many(rows()[start:stop], [f"t{at}" for at in range(start, stop)])
    made = reports()
    expected["reports"] = {name: repr(report).splitlines() for name, report in made.items()}
    for name, value in ("river", detectors), ("reports", made), ("labelled", labelled):
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(value, 4))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER.mkdir(exist_ok=True)
    write()
