"""Bad rows and bad settings get an error that names the cause."""

import re

import numpy as np
import pytest

import mdfocus as mf

OUTSIDE_THE_SUPPORT = [
    (mf.Gaussian(), np.nan, "nan"),
    (mf.Gaussian(), np.inf, "inf"),
    (mf.MeanVariance(min_variance=1), -np.inf, "-inf"),
    (mf.Poisson(), -1, "-1"),
    (mf.Poisson(), 2.5, "2.5"),
    (mf.Binomial(trials=5), 6, "6"),
    (mf.Binomial(trials=5), -1, "-1"),
    (mf.Binomial(trials=5), 0.5, "0.5"),
    (mf.Gamma(shape=2), 0, "floor"),
    (mf.Gamma(shape=2, floor=0.1), -0.5, "-0.5"),
    (mf.Exponential(), 0, "floor"),
    (mf.Exponential(), -0.5, "-0.5"),
    (mf.Pareto(minimum=1.5), 1.5, "floor"),
    (mf.Pareto(minimum=1.5, floor=0.1), 1.25, "1.25"),
    (mf.Categorical(4), 4, "4"),
    (mf.Categorical(4), -1, "-1"),
    (mf.Categorical(4), 1.5, "1.5"),
    (mf.Nonparametric([0, 1]), np.nan, "nan"),
    (mf.Nonparametric([0, 1]), np.inf, "inf"),
]


@pytest.mark.parametrize(("model", "value", "word"), OUTSIDE_THE_SUPPORT, ids=repr)
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("method", ["update_many", "trace"])
def test_a_value_outside_the_support_names_its_row_and_column(model, value, word, column, method):
    if column:
        model = mf.Mixed([mf.Gaussian(column), model])
    rows = np.full((20, column + 1), 2.0)
    rows[17, column] = value
    detector = mf.Detector(model)
    with pytest.raises(ValueError, match=f"(?i){re.escape(word)}") as refusal:
        getattr(detector, method)(rows)
    assert (refusal.value.row, refusal.value.column) == (17, column)
    assert "row 17" in str(refusal.value)
    assert f"column {column}" in str(refusal.value)
    assert detector.time == 0
    with pytest.raises(ValueError, match=f"column {column}"):
        detector.update(rows[17])


@pytest.mark.parametrize("length", [16_384, 16_385, 40_000])
def test_a_bad_last_row_refuses_a_batch_of_one_piece_or_of_several(length):
    detector = mf.Detector(mf.Gaussian())
    with pytest.raises(ValueError, match=f"row {length - 1}"):
        detector.update_many(np.r_[np.zeros(length - 1), np.inf])
    assert detector.time == 0


def test_the_first_bad_value_is_the_one_named():
    with pytest.raises(ValueError, match=r"row 1\D+column 1"):
        mf.Detector(mf.Poisson(2)).update_many([[1, 1], [1, -1], [-1, 1]])


@pytest.mark.parametrize("value", [np.inf, -1])
def test_skipping_missing_rows_excuses_nothing_else(value):
    with pytest.raises(ValueError, match="row 1"):
        mf.Detector(mf.Poisson(), missing="skip").update_many([np.nan, value])


@pytest.mark.parametrize(
    "row", [1.0, [], [1, 2], [1, 2, 3, 4], np.ones(2), np.ones((3, 3))], ids=str
)
def test_a_row_of_the_wrong_shape(row):
    with pytest.raises(ValueError, match=r"3"):
        mf.Detector(mf.Gaussian(3)).update(row)


@pytest.mark.parametrize(
    "rows", [1.0, np.ones(6), np.ones((3, 2)), np.ones((2, 3, 1)), [[1, 2, 3], [1, 2]]], ids=str
)
def test_a_batch_of_the_wrong_shape(rows):
    detector = mf.Detector(mf.Gaussian(3))
    with pytest.raises(ValueError):
        detector.update_many(rows)
    assert detector.time == 0


@pytest.mark.parametrize(
    "value",
    ["1.5", b"1", None, 1j, {"a": 1}, np.array([1j]), np.array(["1"]), np.array([1], "M8[s]")],
    ids=repr,
)
def test_what_is_not_a_real_number_is_a_type_error(value):
    detector = mf.Detector(mf.Gaussian())
    with pytest.raises(TypeError):
        detector.update(value)
    with pytest.raises(TypeError):
        detector.update_many([value, value])
    assert detector.time == 0


def plain(**settings):
    return mf.Detector(mf.Gaussian(3), **settings)


CORRELATED = mf.Gaussian(2, cov=[[1, 0.5], [0.5, 1]])

# Each with a word that its message must have.
BAD_SETTINGS = [
    (lambda: mf.Gaussian(0), "dim"),
    (lambda: mf.Gaussian(-1), "dim"),
    (lambda: mf.Gaussian(sd=0), "sd"),
    (lambda: mf.Gaussian(sd=np.nan), "sd"),
    (lambda: mf.Gaussian(mean=np.inf), "mean"),
    (lambda: mf.Gaussian(3, mean=[0, 0]), "mean"),
    (lambda: mf.Gaussian(2, cov=[[1, 2], [2, 1]]), "cov"),
    (lambda: mf.Gaussian(2, cov=[[1, 0.5], [0, 1]]), "cov"),
    (lambda: mf.Gaussian(3, cov=np.eye(2)), "cov"),
    (lambda: mf.MeanVariance(min_variance=0), "min_variance"),
    (lambda: mf.MeanVariance(mean=0, variance=-1, min_variance=1), "variance"),
    (lambda: mf.Poisson(rate=0), "rate"),
    (lambda: mf.Binomial(trials=0), "trials"),
    (lambda: mf.Binomial(trials=2.5), "trials"),
    (lambda: mf.Binomial(prob=1), "prob"),
    (lambda: mf.Binomial(prob=np.nan), "prob"),
    (lambda: mf.Gamma(shape=0), "shape"),
    (lambda: mf.Gamma(shape=1, scale=-1), "scale"),
    (lambda: mf.Exponential(rate=0), "rate"),
    (lambda: mf.Exponential(floor=-1), "floor"),
    (lambda: mf.Pareto(minimum=0), "minimum"),
    (lambda: mf.Pareto(minimum=1, shape=0), "shape"),
    (lambda: mf.Categorical(1), "categories"),
    (lambda: mf.Categorical(2, probs=[0.5, 0.6]), "probs"),
    (lambda: mf.Categorical(3, probs=[0.5, 0.5]), "probs"),
    (lambda: mf.Nonparametric([]), "quantiles"),
    (lambda: mf.Nonparametric([0, np.nan]), "quantiles"),
    (lambda: mf.Mixed([]), "model"),
    (lambda: plain(statistics=[]), "statistic"),
    (lambda: plain(statistics=[mf.Dense(), mf.Dense()]), "dense"),
    (lambda: plain(statistics=[mf.Sparse(0)]), "sparse"),
    (lambda: plain(statistics=[mf.Sparse(4)]), "sparse"),
    (lambda: plain(statistics=[mf.Thresholded(-1)]), "threshold"),
    (lambda: plain(statistics=[mf.Thresholded(np.nan)]), "threshold"),
    (lambda: plain(threshold=np.nan), "threshold"),
    (lambda: plain(threshold=-1), "threshold"),
    (lambda: plain(threshold=[10, 20]), "threshold"),
    (lambda: plain(threshold=mf.Anytime(0)), "alpha"),
    (lambda: plain(threshold=mf.Anytime(1.5)), "alpha"),
    (lambda: plain(min_segment=0), "min_segment"),
    (lambda: plain(min_segment=-1), "min_segment"),
    (lambda: plain(max_memory=-1), "max_memory"),
    (lambda: plain(direction="left"), "down"),
    (lambda: plain(missing="drop"), "skip"),
    (lambda: plain(pruning=mf.Incremental(block=15)), "block"),
    (lambda: plain(pruning=mf.Quickhull(alpha=0.5)), "alpha"),
    (lambda: plain(pruning=mf.Quickhull(beta=np.nan)), "beta"),
    (lambda: plain(pruning=mf.Dyadic(q_min=100)), "q_min"),
    (lambda: plain(pruning=mf.Projected(0)), "size"),
    (lambda: plain(pruning=mf.Projected(groups=[[0, 1], [2, 3]])), "group"),
    (lambda: plain(pruning=mf.Projected(groups=[])), "group"),
    (lambda: mf.Detector(mf.Poisson(), threshold=mf.Anytime(0.1)), "gaussian"),
    (lambda: mf.Detector(CORRELATED, statistics=[mf.Sparse(1)]), "dense"),
    (lambda: mf.Detector(CORRELATED, direction="up"), "direction"),
    (lambda: mf.Detector(mf.Categorical(3), direction="up"), "direction"),
    (lambda: mf.Detector(mf.MeanVariance(min_variance=1), direction="up"), "direction"),
]


@pytest.mark.parametrize(("build", "word"), BAD_SETTINGS, ids=[word for _, word in BAD_SETTINGS])
def test_a_bad_setting_is_named(build, word):
    with pytest.raises(ValueError, match=f"(?i){word}"):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: mf.Gaussian(2.5),
        lambda: mf.Gaussian(1, 0.0),
        lambda: mf.Gaussian(sd="1"),
        lambda: mf.MeanVariance(1),
        lambda: mf.Mixed([mf.Dense()]),
        lambda: mf.Detector("gaussian"),
        lambda: mf.Detector(mf.Gaussian),
        lambda: plain(statistics=["dense"]),
        lambda: plain(pruning="quickhull"),
        lambda: plain(threshold="high"),
        lambda: mf.Detector.restore("text"),
    ],
)
def test_a_setting_of_the_wrong_type(build):
    with pytest.raises(TypeError):
        build()


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-1], lambda data: data[::-1]])
def test_bad_snapshot_bytes(damage):
    assert issubclass(mf.SnapshotError, ValueError)
    with pytest.raises(mf.SnapshotError):
        mf.Detector.restore(damage(plain().snapshot()))
