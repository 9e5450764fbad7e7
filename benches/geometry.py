"""Fuzzes the hulls and the searches: `python -m benches.geometry [--seeds N] [--rows N]`.

The trials are those of tests/trials.py, of which the tests run a few.
"""

import argparse
import sys
import time
import traceback
from pathlib import Path

from benches.table import Row, markdown

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from trials import SHAPES, Trial


def fuzz(shape, seeds: range, length: int) -> Row:
    failed, slowest = [], 0.0
    for seed in seeds:
        start = time.process_time()
        try:
            Trial.draw(shape, seed, length).check()
        except (AssertionError, ValueError):
            failed.append(seed)
            print(f"Trial.draw({shape.__name__}, {seed}, {length}).check()", file=sys.stderr)
            traceback.print_exc()
        slowest = max(slowest, time.process_time() - start)
    return Row(
        f"{shape.__name__.replace('_', ' ')}, {len(seeds):,} trials of {length:,} rows",
        f"{len(failed)} failed; the slowest took {slowest:.1f} s",
        "none fails",
        not failed,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.geometry", description=__doc__)
    parser.add_argument("--seeds", type=int, default=150, help="the trials of each kind of stream")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--rows", type=int, default=800, help="the length of a stream")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    rows = [fuzz(shape, seeds, options.rows) for shape in SHAPES]
    print(markdown(rows))
    raise SystemExit(not all(row.met for row in rows))


if __name__ == "__main__":
    main()
