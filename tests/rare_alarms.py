"""The run length of the Gaussian dense statistic at any threshold, by importance sampling.

The segments that reach a threshold come in clusters, and each cluster is one alarm. So the rate of
alarms is the sum, over segment lengths, of the chance that a segment reaches it times the mean of
1 / (the size of its cluster). Only the cluster needs simulating, around a segment made to reach it.
"""

import numpy as np
from scipy import stats

LONGEST = 100


def dense_run_length(dim, threshold, samples=8000):
    rng, chance = np.random.default_rng(0), stats.chi2.sf(threshold, dim)
    excess = (threshold - dim + 1) ** 2 / threshold
    weights = (np.arange(1, LONGEST + 1) + excess / 4) ** -1.5
    weights /= weights.sum()
    lengths = 1 + np.searchsorted(np.cumsum(weights), (np.arange(samples) + 0.5) / samples)
    values = stats.chi2.isf(rng.random(samples) * chance, dim)
    shares = [
        1 / (cluster_size(rng, dim, length, value, threshold) * weights[length - 1])
        for length, value in zip(lengths, values, strict=True)
    ]
    # Longer segments behave as Brownian motion does, and add about a tenth.
    return 1 / (chance * (np.mean(shares) + excess**2 / (4 * (LONGEST + excess))))


def cluster_size(rng, dim, length, value, threshold):
    margin = length * 3 // 4 + 12
    rows = rng.normal(size=(length + 2 * margin, dim))
    segment = rows[margin : margin + length]
    segment -= segment.mean(axis=0)
    segment[:, 0] += np.sqrt(value / length)
    sums = np.vstack([np.zeros(dim), rows.cumsum(axis=0)])
    starts, ends = np.arange(margin + length), np.arange(margin, len(sums))
    norms = (sums**2).sum(axis=1)
    squares = norms[starts, None] + norms[ends] - 2 * sums[starts] @ sums[ends].T
    spans = ends - starts[:, None]
    return np.count_nonzero((spans > 0) & (squares >= threshold * spans))
