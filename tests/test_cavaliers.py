"""The paper's study of the Cleveland Cavaliers' winning margins."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mdfocus as mf
from catalogue import EXACT_STRATEGIES, class_name
from exactness import assert_exact

# The value and the changepoint after so many games, from an independent exhaustive search.
REFERENCE = [
    (
        mf.Gaussian(),
        {100: (1425.5327, 69), 312: (1897.5642, 48), 339: (4250.7001, 279), 640: (16521.9172, 279)},
    ),
    (
        mf.MeanVariance(min_variance=1),
        {100: (9.6401, 69), 312: (12.4123, 279), 339: (27.8097, 279), 640: (92.3811, 279)},
    ),
]


@pytest.fixture
def games(shared_data):
    return shared_data / "cavaliers_2010_2018.csv"


@pytest.fixture
def margins(games):
    return np.genfromtxt(games, delimiter=",", names=True)["plus_minus"]


@pytest.mark.parametrize("pruning", [None, *EXACT_STRATEGIES], ids=class_name)
@pytest.mark.parametrize(("model", "expected"), REFERENCE, ids=["mean", "mean and variance"])
def test_the_reference_values(margins, model, expected, pruning):
    trace = mf.Detector(model, pruning=pruning).trace(margins)
    for time, (value, changepoint) in expected.items():
        assert trace.values[time - 1, 0] == pytest.approx(value, abs=5e-5)
        assert trace.changepoints[time - 1, 0] == changepoint
    assert (trace.changepoints[320:] == 279).all()


@pytest.mark.parametrize("model", [model for model, _ in REFERENCE], ids=class_name)
def test_every_game_agrees_with_the_exhaustive_search(margins, model):
    assert_exact(model, margins)


def test_the_example_prints_the_change_of_february_2014(games):
    example = Path(__file__).parents[1] / "examples" / "cavaliers.py"
    output = subprocess.check_output([sys.executable, example, games], text=True)
    assert "between 2014-02-05 and 2014-02-07" in output.splitlines()[0]
