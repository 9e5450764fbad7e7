"""One sheet of an Excel or OpenDocument workbook as tabbed text, within a limit on memory."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import json
import os
import subprocess
import sys
import zipfile
from typing import IO, Any

from mdfocus._files import spool
from mdfocus._files.reader import EmptyInput, ReadOptions
from mdfocus._files.source import Bytes, Stored
from mdfocus._text import listing, quoted

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# A full sheet of 1,048,576 rows by ten columns fits within each of these.
_LARGEST_FILE, _LARGEST_UNPACKED, _MEMORY = 128 << 20, 512 << 20, 1 << 30
_PIECE = 1 << 20
# The child finds modules where this process does, and not in the current folder. Running the file
# by its path spares it the package's imports.
_LAUNCH = (
    "import sys; script, sys.path[:] = sys.argv[2], sys.argv[3:]; "
    "import runpy; runpy.run_path(script, run_name='__main__')"
)


def sheet_as_text(stream: Bytes, options: ReadOptions) -> Bytes:
    """The sheet that `options` names, or the first with data."""
    content = _held(stream)
    if content.startswith(ZIP):
        _check_archive(content)
    if importlib.util.find_spec("python_calamine") is None:
        raise ImportError("a workbook needs python-calamine: pip install 'mdfocus[cli]'")
    script = os.path.join(os.path.dirname(__file__), "sheet.py")
    arguments = [json.dumps([options.sheet, _MEMORY]), script, *filter(None, sys.path)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", _LAUNCH, *arguments]
    text = spool.file()
    with subprocess.Popen(command, stderr=subprocess.PIPE, bufsize=0, **pipes) as child:
        try:
            found = _converse(child, content, text, stream)
            complaint = child.communicate()[1].decode(errors="replace")
        finally:
            child.kill()
    if stream.stopped():
        raise EmptyInput
    # Newer releases of calamine refuse the very largest rectangles themselves.
    if (child.returncode and "memory" in complaint.lower()) or "Cell limit" in found.get(
        "error", ""
    ):
        raise _too_large(f"needs over {_MEMORY >> 20:,} MiB of memory, or more than is allowed")
    if child.returncode or "error" in found:
        cause = found.get("error") or listing(complaint.strip().splitlines()[-2:])
        raise ValueError(f"cannot read the workbook ({cause}): save the table as CSV")
    _tell(found["sheet"], found["sheets"], options)
    return Stored(text, 0, stream.stopped)


def _held(stream: Bytes) -> bytearray:
    content = bytearray()
    while more := stream.read():
        content += more
        if len(content) > _LARGEST_FILE:
            raise _too_large(f"is over {_LARGEST_FILE >> 20} MiB")
    if stream.stopped():
        raise EmptyInput
    return content


def _check_archive(content: bytearray) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise ValueError("the workbook or archive is damaged: save the table as CSV") from None
    if not {"[Content_Types].xml", "content.xml"} & {member.filename for member in members}:
        raise ValueError("the input is a zip archive: try unzip -p FILE | mdfocus detect -")
    if max(member.file_size for member in members) > _LARGEST_UNPACKED:
        raise _too_large(f"has a part that unpacks to over {_LARGEST_UNPACKED >> 20} MiB")


def _converse(child: Any, content: bytearray, text: IO[bytes], stream: Bytes) -> dict[str, Any]:
    """Hand the child the workbook, copy its rows to `text`, and return its first line."""
    with contextlib.suppress(BrokenPipeError):
        left = memoryview(content)
        while left:
            left = left[child.stdin.write(left) :]
    child.stdin.close()
    child.stdin = None
    first = child.stdout.readline()
    while not stream.stopped() and (more := child.stdout.read(_PIECE)):
        spool.write(text, more)
    if stream.stopped():
        child.kill()
    return dict(json.loads(first)) if first.endswith(b"\n") else {}


def _too_large(how: str) -> ValueError:
    return ValueError(
        f"the workbook is too large: it must be held whole, and {how}. Save the table as CSV, "
        "which has no limit"
    )


def _tell(sheet: str | None, sheets: list[str], options: ReadOptions) -> None:
    if sheet is None and options.sheet is None:
        raise EmptyInput
    if sheet is None:
        choices = listing(map(quoted, sheets), 20)
        raise ValueError(f"there is no sheet {quoted(options.sheet)}; expected one of {choices}")
    if options.sheet is None and len(sheets) > 1:
        others = listing(quoted(name) for name in sheets if name != sheet)
        options.note(f"read the sheet {quoted(sheet)}, and not {others}: see --sheet")
