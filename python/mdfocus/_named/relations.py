"""Take the noise of the two models of related columns from the first rows."""

import numpy as np

from mdfocus._frames.batch import Floats

# The rows are cut into up to so many blocks, so that a change among them spoils only a few.
_BLOCKS = 8
# A block has this many rows for each coefficient, so that its fit takes little of the noise away.
_ROWS_EACH = 25
# A block with this many times the median block's variance is taken to hold a change.
_SPOILED = 2.0
# What a fit leaves below this share of the values is their rounding, and no noise.
_ROUNDING = 1e-12


def whole(rows: Floats) -> Floats:
    """The rows that have no missing value, which are those that a detector uses."""
    kept: Floats = rows[~np.isnan(rows).any(axis=1)]
    return kept


def residuals(rows: Floats) -> Floats:
    """What the other columns leave unexplained of the last, in the blocks that hold no change."""
    rows = whole(rows)
    count = min(_BLOCKS, len(rows) // (_ROWS_EACH * rows.shape[1])) or 1
    blocks = [_unexplained(block) for block in np.array_split(rows, count) if len(block)]
    if not blocks:
        return np.zeros(0)
    variances = [float(np.mean(block**2)) for block in blocks]
    most = _SPOILED * sorted(variances)[(len(blocks) - 1) // 2]
    return np.concatenate([it for it, own in zip(blocks, variances, strict=True) if own <= most])


def _unexplained(block: Floats) -> Floats:
    """The residuals, scaled up by what their fit took. A block that its fit uses up has none."""
    centred = block - block.mean(axis=0)
    sizes = np.abs(block[:, :-1]).max(axis=0)
    basis, lengths, _ = np.linalg.svd(centred[:, :-1] / np.where(sizes, sizes, 1), False)
    basis = basis[:, lengths > _ROUNDING]
    left: Floats = centred[:, -1] - basis @ (basis.T @ centred[:, -1])
    freedom = len(block) - 1 - basis.shape[1]
    return left * np.sqrt(len(block) / freedom) if freedom > 0 else 0 * left


def least_sd(response: Floats) -> float:
    """The noise to assume of a response that follows its covariates exactly."""
    return _ROUNDING * float(np.nanmax(np.abs(response)))


def noise_cov(rows: Floats) -> Floats:
    """The columns' covariance, from the steps between rows, which shifts of level hardly affect."""
    steps = np.diff(whole(rows), axis=0)
    cov: Floats = steps.T @ steps / (2 * max(len(steps), 1))
    return cov


def tightest(rows: Floats) -> float:
    """The least variance in any direction, with each column's own counted as 1."""
    cov = noise_cov(rows)
    sd = np.sqrt(np.diag(cov))
    sd[sd == 0] = 1
    return max(float(np.linalg.eigvalsh(cov / sd / sd[:, None])[0]), _ROUNDING)
