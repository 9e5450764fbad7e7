"""The check that most tests of values come down to."""

import mdfocus as mf
from catalogue import EXACT_STRATEGIES, affordable, convex_statistics
from densities import extended
from oracle import Exhaustive


def assert_exact(
    model, rows, strategies=EXACT_STRATEGIES, *, coordinates=1, times=None, number=extended, **rules
):
    """Assert that each strategy traces what the exhaustive search finds, for every statistic.

    `rules` are the settings that change the answer: `min_segment` and `direction`.
    """
    oracle = Exhaustive(model, rows, times=times, number=number, **rules)
    together = convex_statistics(model)
    for pruning in strategies:
        # The dense statistic alone is the default, and takes a path of its own.
        for statistics in (together, [mf.Dense()]):
            detector = mf.Detector(
                model, statistics=statistics, pruning=pruning, missing="skip", **rules
            )
            assert detector.exact
            oracle.check(detector.trace(affordable(rows, pruning, coordinates)), statistics)
    return oracle
