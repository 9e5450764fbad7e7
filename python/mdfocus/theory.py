"""What can be proved without simulation: safe thresholds, bounds on the delay, and hull sizes.

The thresholds and delays are for a `Gaussian` model. They take a detector, so that settings which
the proofs do not cover are refused with a `ValueError`.

>>> import mdfocus as mf
>>> model = mf.Gaussian(3, mean=0.0)
>>> threshold = mf.theory.arl_threshold(mf.Detector(model), arl=5000)
>>> round(threshold[0], 1)
97.1
>>> mf.theory.delay_bound(mf.Detector(model, threshold=threshold), [1.0, 0.0, 0.0], alpha=0.05)
224.0
>>> round(mf.theory.expected_vertices(1025, 3), 2)
144.62
"""

from mdfocus._native import (
    anytime_threshold,
    arl_threshold,
    average_delay_bound,
    delay_bound,
    expected_facets,
    expected_vertices,
)

__all__ = [
    "anytime_threshold",
    "arl_threshold",
    "average_delay_bound",
    "delay_bound",
    "expected_facets",
    "expected_vertices",
]
