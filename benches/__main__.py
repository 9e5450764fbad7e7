"""Measure speed and memory, and print the results as Markdown."""

import argparse
import os
import platform
import re
from importlib import import_module, metadata
from pathlib import Path

import mdfocus._native as native
from benches import SECTIONS
from benches.table import FILTER, markdown, wanted

PACKAGES = (
    "numpy",
    "focus-cpt",
    "changepoint-online",
    "gridcp",
    "river",
    "ruptures",
    "pyarrow",
    "pyspark",
)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()


def setting() -> str:
    """The hardware and the software that the figures come from."""
    installed = (found for name in PACKAGES for found in metadata.distributions(name=name))
    versions = ", ".join(f"{package.name} {package.version}" for package in installed)
    return (
        f"{processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}.\n"
        f"mdfocus {native.__version__} on its {native.backend()} back end, "
        f"Python {platform.python_version()}, {versions}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="short streams, to check that it runs")
    parser.add_argument("--only", metavar="REGEX", default="", help="the rows whose work matches")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    os.environ[FILTER] = options.only

    print(setting(), flush=True)
    if options.quick:
        print("A quick run: its streams are shorter than those that the targets are set for.")
    for section in options.sections or SECTIONS:
        rows = import_module(f"benches.{section}").run(options.quick)
        if rows := [row for row in rows if wanted(row.work)]:
            print(f"\n## {section.capitalize()}\n\n{markdown(rows)}", flush=True)


if __name__ == "__main__":
    main()
