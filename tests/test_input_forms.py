"""However the same numbers are passed, the result is the same."""

from array import array
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import mdfocus as mf

ROWS = np.random.default_rng(0).integers(0, 100, (40, 3)).astype(float)
DTYPES = ["f2", "f4", "g", ">f8", "i1", "i2", "i4", "i8", ">i4", "u1", "u2", "u4", "u8"]


def read_only(rows):
    rows = rows.copy()
    rows.flags.writeable = False
    return rows


def unaligned(rows):
    return np.frombuffer(b"\0" + rows.tobytes(), offset=1).reshape(rows.shape)


def packed_field(rows):
    records = np.zeros(rows.shape, [("flag", "u1"), ("value", "f8")])
    records["value"] = rows
    return records["value"]


FORMS = {
    **{dtype: lambda rows, dtype=dtype: rows.astype(dtype) for dtype in DTYPES},
    "lists": lambda rows: rows.tolist(),
    "lists of ints": lambda rows: rows.astype(int).tolist(),
    "tuples": lambda rows: tuple(map(tuple, rows)),
    "list of arrays": list,
    "Fortran order": np.asfortranarray,
    "every other row": lambda rows: np.repeat(rows, 2, axis=0)[::2],
    "every other column": lambda rows: np.repeat(rows, 2, axis=1)[:, ::2],
    "negative strides": lambda rows: rows[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "packed field": packed_field,
}


def traced(rows, size=3):
    return mf.Detector(mf.Gaussian(size, sd=20), threshold=9).trace(rows)


def looped(rows, size=3):
    detector = mf.Detector(mf.Gaussian(size, sd=20), threshold=9)
    return [(detector.update(row), detector.statistic) for row in rows]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("run", [traced, looped])
def test_rows_in_any_form(run, size, form):
    rows = ROWS[:, :size].copy()
    assert run(FORMS[form](rows), size) == run(rows, size)


@pytest.mark.parametrize(
    "number", [float, int, Fraction, np.float32, np.float64, np.uint8, np.int64, np.array]
)
def test_one_column_takes_plain_numbers(number):
    assert looped([number(x) for x in ROWS[:, 0]], 1) == looped(ROWS[:, :1], 1)


@pytest.mark.parametrize("form", [np.asarray, list, tuple, pd.Series, lambda x: array("d", x)])
def test_one_column_takes_a_flat_batch(form):
    assert traced(form(ROWS[:, 0]), 1) == traced(ROWS[:, :1], 1)


def test_a_data_frame_and_its_rows():
    frame = pd.DataFrame(ROWS, columns=list("abc"))
    assert traced(frame) == traced(ROWS)
    assert looped(row for _, row in frame.iterrows()) == looped(ROWS)


def test_booleans_are_zeros_and_ones():
    flags = ROWS > 50
    expected = mf.Detector(mf.Binomial(3)).trace(flags.astype(float))
    assert mf.Detector(mf.Binomial(3)).trace(flags) == expected
    assert mf.Detector(mf.Binomial(3)).trace(flags.tolist()) == expected


def test_a_broadcast_row():
    assert traced(np.broadcast_to(ROWS[0], (9, 3))) == traced(np.tile(ROWS[0], (9, 1)))


@pytest.mark.parametrize("empty", [[], np.empty((0, 3))], ids=["list", "array"])
def test_an_empty_batch_does_nothing(empty):
    detector = mf.Detector(mf.Gaussian(3))
    assert detector.update_many(empty) == []
    assert detector.trace(empty).values.shape == (0, 1)
    assert detector.time == 0


def test_the_callers_array_is_neither_changed_nor_kept():
    rows = ROWS.copy()
    detector = mf.Detector(mf.Gaussian(3, mean=50, sd=20))
    detector.update_many(rows)
    assert (rows == ROWS).all()
    state = detector.snapshot()
    rows[:] = 0
    assert detector.snapshot() == state


def test_a_parameter_is_one_number_or_one_for_each_column():
    forms = [2, 2.0, np.float32(2), [2, 2, 2], (2.0,) * 3, np.full(3, 2)]
    traces = [mf.Detector(mf.Gaussian(3, mean=form, sd=form)).trace(ROWS) for form in forms]
    assert all(trace == traces[0] for trace in traces)
