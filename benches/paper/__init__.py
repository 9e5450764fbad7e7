"""The MdFOCuS paper's experiments, and full-size checks of thresholds: `python -m benches.paper`.

A part is a module with `def run(study: Study) -> Iterator[Table]`.
"""

PARTS = ("delays", "hulls", "timing", "cavaliers", "calibration", "guarantees")
