"""The benchmark. Run it as `python -m benches`, or as `scripts/bench` to install the peers first.

A section is a module with `run(quick: bool) -> list[Row]`. It checks the answers that it times.
"""

SECTIONS = (
    "real",
    "speed",
    "latency",
    "memory",
    "peers",
    "relations",
    "calibration",
    "files",
    "fleet",
)
