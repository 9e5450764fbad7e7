"""Reproduce the MdFOCuS paper, and print its numbers beside ours as Markdown.

The exit code is 1 if a result is further off than its sampling error allows.
"""

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benches.paper import PARTS
from benches.paper.study import Study

ROOT = Path(__file__).parents[2]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benches.paper", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="few runs, to check that all is well")
    folder = {"type": Path, "metavar": "FOLDER"}
    parser.add_argument(
        "--data",
        **folder,
        default=ROOT.parent / "shared" / "data",
        help="where the Cavaliers' games are (default: ../shared/data)",
    )
    parser.add_argument(
        "--figures",
        **folder,
        help="where the figures go (default: docs/images, or a temporary folder with --quick)",
    )
    parser.add_argument(
        "--cache",
        **folder,
        help="keep each simulation there and reuse it; empty the folder when the code changes",
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    return options


def main() -> int:
    options, misses = arguments(), []
    with tempfile.TemporaryDirectory() as scratch:
        figures = options.figures or (Path(scratch) if options.quick else ROOT / "docs" / "images")
        study = Study(options.quick, options.data, figures, options.cache)
        for part in options.parts or PARTS:
            print(f"## {part.capitalize()}\n", flush=True)
            for table in import_module(f"benches.paper.{part}").run(study):
                print(f"{table}\n", flush=True)
                misses += table.misses
    for miss in misses:
        print(f"Not met. {miss}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
