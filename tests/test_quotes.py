"""No row vanishes into a quoted cell, and the rows do not depend on how the bytes are cut."""

import csv
import io
import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mdfocus._files import source
from mdfocus._files.formats import Content
from mdfocus._files.reader import ReadOptions
from table_reading import read_file
from table_tools import as_csv


def with_notes(notes):
    return as_csv(["note", "x"], [[notes.get(row, "fine"), row % 7] for row in range(400)])


@pytest.mark.parametrize("chunk", [1 << 22, 97])
@pytest.mark.parametrize(
    "notes",
    [
        {100: '"left open', 250: '"again'},
        {0: '"left open', 150: '"again'},
        {2: '"left open'},
        {100: ' "left open', 250: '"properly, quoted"'},
        {100: '"left open', 250: 'a 5" pipe'},
    ],
    ids=range(5),
)
def test_a_stray_quote_is_refused_by_its_line_or_read_as_text(tmp_path, monkeypatch, chunk, notes):
    monkeypatch.setattr(source, "_CHUNK", chunk)
    cause = f"line {min(notes) + 2} opens a quote that is never closed"
    with pytest.raises(ValueError, match=cause + ".*--bad-rows skip"):
        read_file(tmp_path, with_notes(notes))
    rows = read_file(tmp_path, with_notes(notes), ReadOptions(skip_bad=True), time="note")
    assert rows.values[:, 0].tolist() == [row % 7 for row in range(400)]
    assert rows.labels[min(notes)] == '"left open' and cause in rows.warned


def test_a_sound_cell_that_seems_to_hold_rows_gets_a_warning(tmp_path):
    rows = read_file(tmp_path, with_notes({100: '"', 250: '"'}))
    assert len(rows.values) == 250
    assert "line 102 opens a quote that takes the next 150 lines" in rows.warned
    assert read_file(tmp_path, with_notes({100: '"Dear all,\nit broke, twice\n"'})).warned == ""


@pytest.mark.parametrize("row", [0, 100, 399])
def test_a_cell_may_be_longer_than_the_sample_and_than_a_piece(tmp_path, monkeypatch, row):
    monkeypatch.setattr(source, "_CHUNK", 1 << 22 if row < 399 else 97)
    note = 'a "long" note,\n' * 900
    rows = read_file(tmp_path, with_notes({row: '"' + note.replace('"', '""') + '"'}), time="note")
    assert (len(rows.values), rows.labels[row], rows.warned) == (400, note.strip(), "")


def cells_of(path, chunk, **options):
    """The rows of a file as text, and the error that ends them or else the notes."""
    options, rows, error = ReadOptions(**options), [], None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "_CHUNK", chunk)
        stream = source.Source(path)
        with stream.file:
            try:
                for block in Content(stream, options).reader.blocks(["a", "x", "b"]):
                    columns = (column.to_pylist() for column in block.columns.values())
                    rows += [[str(it).strip() for it in row] for row in zip(*columns, strict=True)]
            except ValueError as caught:
                error = str(caught)
    return rows, error, None if error else set(options.notes)


# A pipe's dialect is told from the rows that have come, so these settle it for every cut.
START = [["p", "1.5", "q"]] * 3
TEXT = st.lists(st.sampled_from([*'",\n é1', "mean", "\r\n"]), max_size=6).map("".join)
ROWS = st.lists(st.tuples(TEXT, st.just("2.5"), TEXT).map(list), max_size=12)
CUTS = st.integers(1, 60)
TOLD = {"delimiter": ",", "header": True, "rows": 2}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cuts") / "table"


@settings(max_examples=60)
@given(ROWS, CUTS)
@example([["1\n1\r\n", "2.5", ""]], 20)
def test_what_a_writer_wrote_is_read_back_however_it_is_cut(path, rows, chunk):
    rows = [*START, *rows, *START]
    text = io.StringIO()
    csv.writer(text).writerows([["a", "x", "b"], *rows])
    path.write_bytes(text.getvalue().encode())
    expected = [[cell.replace("\r\n", "\n").strip() for cell in row] for row in rows]
    assert cells_of(path, chunk, **TOLD)[:2] == (expected, None)
    records = [dict(zip("axb", row, strict=True)) for row in rows]
    path.write_text(json.dumps(records, indent=chunk % 2 or None, ensure_ascii=False), "utf-8")
    assert cells_of(path, chunk, rows=2)[:2] == ([[it.strip() for it in row] for row in rows], None)


@settings(max_examples=80)
@given(ROWS, CUTS, st.booleans())
def test_any_text_gives_the_same_rows_however_it_is_cut(path, rows, chunk, skip):
    path.write_bytes(as_csv("axb", START * 140 + rows).encode())
    told = {**TOLD, "rows": 400, "skip_bad": skip}
    assert cells_of(path, chunk, **told) == cells_of(path, 1 << 22, **told)
