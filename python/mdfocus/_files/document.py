"""Turn JSON into a record a line, where its objects span lines or one value holds all the rows."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from mdfocus._files import lines
from mdfocus._files.lines import LONGEST_LINE, Lines
from mdfocus._files.reader import ReadOptions
from mdfocus._frames.roles import SAMPLE_ROWS
from mdfocus._text import quoted

_SPREAD = re.compile(r"\s*\{(.*[\[{])?[ \t]*\n")
_BLANK = re.compile(r"\s*")


def unfolded(
    first: Lines, rest: Iterator[Lines], options: ReadOptions
) -> tuple[Iterator[Lines], str]:
    """The input with a record on each line, and what the number of such a line counts."""
    unit = "line"
    if _SPREAD.match(first.text):
        first, rest = lines.head(_one_a_line(itertools.chain([first], rest), options), 2)
        unit = "record"
    rows: list[Any] = []
    if "\n" not in first.text.strip():
        with contextlib.suppress(ValueError, RecursionError):
            path, rows = _table(json.loads(first.text))
    # A piece of a stream may well be one record with a list in it.
    if len(rows) < (SAMPLE_ROWS if options.piece else 2):
        return itertools.chain([first], rest), unit
    if path:
        options.note(f"read the rows under {quoted('.'.join(path))}, and nothing else in the file")
    return itertools.chain([_as_lines(rows, 1)], rest), "record"


def _as_lines(records: list[Any], number: int) -> Lines:
    return Lines("".join(json.dumps(record) + "\n" for record in records), number)


def _one_a_line(blocks: Iterable[Lines], options: ReadOptions) -> Iterator[Lines]:
    decode = json.JSONDecoder().raw_decode
    text, number = "", 1
    for block in blocks:
        text, at, records, fault = text + block.text, 0, [], None
        while (at := _BLANK.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            try:
                record, at = decode(text, at)
            except (ValueError, RecursionError) as error:
                # A block ends between tokens, so a fault before its end is not for lack of text.
                if getattr(error, "pos", 0) < len(text.rstrip()):
                    fault = getattr(error, "msg", "too deep")
                break
            records.append(record)
        yield _as_lines(records, number)
        text, number = text[at:], number + len(records)
        if fault:
            raise ValueError(f"cannot read JSON record {number} ({fault}): {quoted(text)}")
        if len(text) > LONGEST_LINE:
            raise ValueError(
                f"a JSON object must be held whole, and this one has over {LONGEST_LINE:,} "
                "characters: give its rows as an array, or one on each line"
            )
    if text and not options.growing:
        raise ValueError(f"JSON record {number} is cut short: {quoted(text)}")


def _table(value: Any) -> tuple[list[str], list[Any]]:
    """The longest table in a value, after the names that lead to it."""
    if isinstance(value, list):
        return [], [it if isinstance(it, dict | list) else [it] for it in value]
    if not isinstance(value, dict) or not value:
        return [], []
    inner = (([name, *path], rows) for name, it in value.items() for path, rows in [_table(it)])
    return max([([], _laid_out(value)), *inner], key=lambda found: len(found[1]))


def _laid_out(parts: dict[str, Any]) -> list[Any]:
    """The rows of an object that is a table itself, in any of the layouts that pandas writes."""
    lists = {name: it for name, it in parts.items() if isinstance(it, list)}
    if {"columns", "data"} <= lists.keys() and all(type(it) is list for it in lists["data"]):
        names, index = [str(name) for name in lists["columns"]], lists.get("index")
        rows = [dict(zip(names, row, strict=True)) for row in lists["data"]]
        return _indexed(zip(index, rows, strict=True)) if index else rows
    length = max(map(len, lists.values()), default=0)
    if columns := {name: it for name, it in lists.items() if len(it) == length and _is_flat(it)}:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if not all(isinstance(it, dict) and _is_flat(it.values()) for it in parts.values()):
        return []
    # Names outside and labels inside, or the other way about: there are more rows than columns.
    labels = dict.fromkeys(itertools.chain(*parts.values()))
    if len(parts) >= len(labels):
        return _indexed(parts.items())
    return _indexed((at, {name: it.get(at) for name, it in parts.items()}) for at in labels)


def _is_flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _indexed(rows: Iterable[tuple[Any, dict[str, Any]]]) -> list[Any]:
    return [{"index": label} | row for label, row in rows]
