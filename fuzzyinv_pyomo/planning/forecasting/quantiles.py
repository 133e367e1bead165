"""The ends of a forecast's cuts, from its mean and its variance.

The cut at α is the central 1 − α of the distribution, so its ends are the quantiles at α/2 and 1 − α/2. Small
counts have a negative binomial distribution, and any other demand has a gamma distribution.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from .arrays import ratio

SCENARIOS = 89
SHARES = (np.arange(SCENARIOS) + 0.5) / SCENARIOS
"""The share of the distribution below each quantile. Each stands for an equally likely scenario."""

_SHAPES = np.geomspace(1e-3, 1e8, 600)
"""The gamma shapes whose quantiles are tabulated."""

_LARGEST_COUNT, _MOST_DEVIATIONS = 100, 6
"""A demand is a small count if its mean and this many standard deviations come to no more than this."""

_LEAST_DISPERSION = 0.7
"""Counts whose variance is a smaller share of their mean are too steady to be Poisson."""

_NEARLY_POISSON = 1.001


def quantiles(mean: np.ndarray, variance: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
    """With a last axis for the ``SHARES``. ``is_whole`` says where demand comes in whole units."""
    is_small = mean + _MOST_DEVIATIONS * np.sqrt(variance) <= _LARGEST_COUNT
    is_count = is_whole & is_small & (mean > 0) & (variance > _LEAST_DISPERSION * mean)
    found = np.empty((*mean.shape, SCENARIOS))
    found[is_count] = _negative_binomial(mean[is_count], variance[is_count])
    found[~is_count] = _gamma(mean[~is_count], variance[~is_count])
    return found


@cache
def _gamma_table() -> np.ndarray:
    """For each of the ``_SHAPES``, the quantiles at a mean of 1. The last row is for a certain demand."""
    from scipy.special import gammaincinv

    table = gammaincinv(_SHAPES[:, None], SHARES) / _SHAPES[:, None]
    table[-1] = 1.0
    return table


def _gamma(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    shape = np.clip(ratio(mean**2, variance, _SHAPES[-1]), _SHAPES[0], _SHAPES[-1])
    position = np.interp(np.log(shape), np.log(_SHAPES), np.arange(len(_SHAPES)))
    below = np.minimum(position.astype(int), len(_SHAPES) - 2)
    share, table = (position - below)[:, None], _gamma_table()
    return mean[:, None] * ((1 - share) * table[below] + share * table[below + 1])


def _negative_binomial(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """A quantile is the number of counts whose cumulative probability is below its share."""
    success = mean / np.maximum(variance, _NEARLY_POISSON * mean)
    size = mean * success / (1 - success)
    probability = success**size
    cumulative, rows = probability.copy(), np.arange(len(mean))
    steps = np.zeros((len(mean), SCENARIOS + 1))
    for count in range(_LARGEST_COUNT):
        steps[rows, np.searchsorted(SHARES, cumulative, side="right")] += 1
        if (cumulative >= SHARES[-1]).all():
            break
        probability = probability * (1 - success) * (size + count) / (count + 1)
        cumulative = cumulative + probability
    return np.cumsum(steps[:, :-1], axis=1)
