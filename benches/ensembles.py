"""river's adaptive classifiers with mdfocus as their detectors, beside their own ADWIN."""

import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from river import ensemble, forest, tree

from benches.table import Row, wanted
from mdfocus.river import MdFOCuS

_FEATURES = "abcde"
_NOISE = 0.05


def stream(length: int, concepts: int, seed: int) -> Iterator[tuple[dict[str, float], bool]]:
    """Rows whose class is the side of a plane that turns at each new concept, with noisy labels."""
    rng = random.Random(seed)
    for _ in range(concepts):
        weights = {name: rng.gauss(0, 1) for name in _FEATURES}
        for _ in range(length):
            x = {name: rng.gauss(0, 1) for name in _FEATURES}
            side = sum(weights[name] * x[name] for name in _FEATURES) > 0
            yield x, side != (rng.random() < _NOISE)


def accuracy(model: Any, rows: Iterator[tuple[dict[str, float], bool]]) -> float:
    """The share of right answers, with each row predicted before it is learned."""
    right = []
    for x, y in rows:
        right.append(model.predict_one(x) == y)
        model.learn_one(x, y)
    return float(np.mean(right))


def classifiers(size: int, seed: int) -> dict[str, Callable[..., Any]]:
    """Each takes a drift and a warning detector, or nothing for river's defaults."""

    def adaptive_tree(drift_detector: Any = None, warning_detector: Any = None) -> Any:
        # Only a branch acts on a drift, and by default the tree is slow to grow one.
        return tree.HoeffdingAdaptiveTreeClassifier(
            grace_period=50, delta=0.01, drift_detector=drift_detector, seed=seed
        )

    return {
        "ARFClassifier": lambda **given: forest.ARFClassifier(size, seed=seed, **given),
        "SRPClassifier": lambda **given: ensemble.SRPClassifier(n_models=size, seed=seed, **given),
        "HoeffdingAdaptiveTreeClassifier": adaptive_tree,
    }


def detectors() -> dict[str, Any]:
    return {"drift_detector": MdFOCuS(), "warning_detector": MdFOCuS(arl=1000)}


def run(quick: bool) -> list[Row]:
    length, seeds, rows = (1000, 1, []) if quick else (3000, 3, [])
    for name in classifiers(0, 0):
        if wanted(work := f"{name}: accuracy over 4 concepts of {length:,} rows"):
            ours, theirs = np.mean(
                [
                    [
                        accuracy(classifiers(5, seed)[name](**given), stream(length, 4, seed))
                        for given in (detectors(), {})
                    ]
                    for seed in range(seeds)
                ],
                axis=0,
            )
            rows.append(Row(work, f"{ours:.1%}, against {theirs:.1%} with ADWIN"))
    return rows
