"""Say what moved in an alarm of `Covariance` or `Regression`, whose columns are one component."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mdfocus._text import plain, step

# An alarm names up to so many features, if they moved by this share of the strongest's evidence.
_NAMED = 3
_STRONG = 0.5
# A correlation's Fisher transform is infinite at 1.
_HIGHEST = 1 - 1e-15

Parameters = tuple[float, ...]


class Account(NamedTuple):
    """The columns that moved, each with its parameters on both sides, and the same in words."""

    moved: list[tuple[Hashable, Parameters, Parameters]]
    text: str


def of_regression(names: Sequence[Hashable], before: Parameters, after: Parameters) -> Account:
    """The response moved. Its parameters are the intercept and the coefficients."""
    *covariates, response = names
    labels = ["intercept", *(f"per {plain(name)}" for name in covariates)]
    steps = (f"{label} {step(*sides)}" for label, *sides in zip(labels, before, after, strict=True))
    return Account([(response, before, after)], f"{plain(response)}: {', '.join(steps)}")


def of_covariance(names: Sequence[Hashable], before: Parameters, after: Parameters) -> Account:
    """A column's parameters are its mean and its row of the covariance matrix.

    Each mean, deviation and correlation is ranked by its squared change over its variance in a row.
    """
    dim, sides = len(names), np.array([before, after])
    means, cov = sides[:, :dim], sides[:, dim:].reshape(2, dim, dim)
    sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    features: list[tuple[float, str, tuple[int, ...], Sequence[float]]] = []
    for at in range(dim):
        shift = (means[1, at] - means[0, at]) / sd[0, at]
        features.append((shift**2, "mean", (at,), means[:, at].tolist()))
        features.append((2 * math.log(sd[1, at] / sd[0, at]) ** 2, "sd", (at,), sd[:, at].tolist()))
    for a, b in itertools.combinations(range(dim), 2):
        pair = (cov[:, a, b] / sd[:, a] / sd[:, b]).clip(-_HIGHEST, _HIGHEST).tolist()
        shift = math.atanh(pair[1]) - math.atanh(pair[0])
        features.append((shift**2, "correlation", (a, b), pair))
    features.sort(key=lambda feature: -feature[0])
    named = [feature for feature in features[:_NAMED] if feature[0] >= _STRONG * features[0][0]]

    def own(side: int, at: int) -> Parameters:
        return (float(means[side, at]), *cov[side, at].tolist())

    places = dict.fromkeys(at for _, _, columns, _ in named for at in columns)
    texts = (
        f"{what} of {' and '.join(plain(names[at]) for at in columns)} {step(*values)}"
        for _, what, columns, values in named
    )
    return Account([(names[at], own(0, at), own(1, at)) for at in places], ", ".join(texts))
