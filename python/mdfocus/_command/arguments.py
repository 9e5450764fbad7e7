"""The command's flags."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING, Any, NoReturn

from mdfocus._command.console import say
from mdfocus._native import __version__
from mdfocus._tables.settings import MODELS

if TYPE_CHECKING:
    from mdfocus._files.reader import Options

# The flags that `Settings` takes.
SETTINGS = (
    *("model", "train", "arl", "threshold", "sd"),
    *("trials", "statistics", "direction", "min_segment"),
)

_EXIT_CODES = (
    "exit codes: 0 done, 1 bad input or another failure, 2 bad usage, 3 an alarm with "
    "--fail-on-alarm, 130 Ctrl-C, 141 the output was closed, 143 SIGTERM"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say("error", f"{message} (see {self.prog} --help)")
        self.exit(2)


def parser() -> argparse.ArgumentParser:
    main = _Parser(prog="mdfocus", description="Find changes in a table or a stream of rows.")
    main.add_argument("--version", action="version", version=f"mdfocus {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    text = "print an alarm for each change in a file or in standard input"
    detect = commands.add_parser("detect", help=text, description=text, epilog=_EXIT_CODES)
    add = detect.add_argument
    add("file", metavar="FILE", help="CSV, TSV, JSON Lines or Parquet; - for standard input")
    _add_columns(add)
    add("--time", metavar="NAME", help="the column that labels the alarms (default: found)")
    add("--by", **_LIST, metavar="NAMES", help="run one detector for each value of these columns")
    add = _add_detector(detect)
    add(
        "--threshold", type=_numbers, metavar="X", help="in place of --arl; one, or one a statistic"
    )
    add("--train", type=int, metavar="ROWS", help="rows to fit (default: 200, then 800, then 3200)")
    add = detect.add_argument_group("output").add_argument
    add("--format", choices=("table", "csv", "jsonl"), default="table", help="default: table")
    add("--plot", metavar="FILE", help="draw the series and its changes, as PNG, SVG or PDF")
    add("--plot-key", metavar="KEY", help="the series to draw (default: that with most alarms)")
    add("--state", metavar="FILE", help="go on from this file if it exists, and save to it")
    add("--skip-seen", action="store_true", help="pass over the rows that --state has already seen")
    add("--fail-on-alarm", action="store_true", help="exit with 3 if there was an alarm")
    add("-q", "--quiet", action="store_true", help="no notes and no progress bar")
    _add_input(detect)

    text = "print the threshold that gives a chosen rate of false alarms"
    calibrate = commands.add_parser("calibrate", help=text, description=text)
    add = calibrate.add_argument
    add(
        "file",
        metavar="FILE",
        nargs="?",
        help="rows with no change, to resample (default: simulate)",
    )
    _add_columns(add)
    add("--dim", type=int, metavar="N", help="the number of columns, with no FILE (default: 1)")
    add("--mean", type=float, metavar="X", help="the mean count, for poisson and binomial")
    add("--false-alarm", type=float, metavar="P", help="in place of --arl: the chance of any ...")
    add("--horizon", type=_whole, metavar="ROWS", help="... in this many rows")
    add("--block", type=int, default=1, metavar="ROWS", help="resample runs of so many rows")
    add(
        "--replicates", type=int, default=1000, metavar="N", help="runs to simulate (default: 1000)"
    )
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--workers", type=int, metavar="N", help="threads (default: one a core)")
    _add_detector(calibrate)
    _add_input(calibrate)
    return main


_LIST: dict[str, Any] = {"action": "extend", "nargs": "+"}


def _add_columns(add: Any) -> None:
    text = "the signals, with commas between (default: the numeric columns)"
    add("--columns", **_LIST, metavar="NAMES", help=text)


def _add_detector(command: argparse.ArgumentParser) -> Any:
    add = command.add_argument_group("detector").add_argument
    add("--model", metavar="NAME", help=f"{', '.join(MODELS)} (default: gaussian)")
    add("--arl", type=float, metavar="ROWS", help="mean rows between false alarms (default: 1e6)")
    add("--sd", type=_numbers, metavar="X", help="the noise scale: one, or one a column")
    add("--trials", type=int, metavar="N", help="for the binomial model (default: 1)")
    text = "dense (default), sparse, sparse(S), sum_of_maxima or adaptive, with commas between"
    add("--statistics", type=lambda text: text.split(","), metavar="NAMES", help=text)
    add("--direction", choices=("both", "up", "down"), help="which moves count (default: both)")
    add("--min-segment", type=int, metavar="ROWS", help="the fewest rows on each side of a change")
    return add


def _add_input(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("input (all worked out from the file by default)").add_argument
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="MARK", help="a character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--header", choices=("yes", "no"), help="whether the first row names the columns")
    add("--skip-lines", type=_whole, default=0, metavar="N", help="lines above the table")
    add("--bad-rows", choices=("error", "skip"), default="error", help="default: error")


def reading(args: argparse.Namespace) -> Options:
    """How the flags say to read the input."""
    from mdfocus._files.reader import Options

    return Options(
        encoding=args.encoding,
        delimiter=args.delimiter,
        decimal=args.decimal,
        header=None if args.header is None else args.header == "yes",
        skip_lines=args.skip_lines,
        skip_bad=args.bad_rows == "skip",
    )


def split(given: list[str] | None, names: list[str]) -> list[str] | None:
    """Names with commas between them, apart. A column's own name may have a comma too."""
    if given is None:
        return None
    return [
        part for text in given for part in ([text] if text in names else text.split(",")) if part
    ]


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected numbers with commas between, got {text!r}"
        ) from None


def _whole(text: str) -> int:
    if not re.fullmatch(r"\d+(e\d)?", text):
        raise argparse.ArgumentTypeError(f"expected a whole number, got {text!r}")
    return int(float(text))


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise argparse.ArgumentTypeError(f"there is no text encoding {name!r}") from None
    return name


def _delimiter(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise argparse.ArgumentTypeError(
            f"expected one ASCII character, tab or space, got {text!r}"
        )
    return mark
