"""Niching: which of a unit's trial points to keep, so that they stay few, good and spread out.

In go the points in order of merit, with their cells and features. A feature is a coordinate, or what a point
adds to a row. Each feature is cut into bins, and a point counts if it is the best of its cell in some bin.
Out come the points to keep. Keeping the best alone would lose the far points that a mixture may need.
"""

from __future__ import annotations

import numpy as np

from ...scenarios.batch import TINY

_BIN_WIDTHS = (1.5, 0.5, 0.17, 0.06)
"""From coarse to fine, in the units of ``distances_from_first``."""

_FINEST_STEP, _NEAR_ZERO = 0.02, 1e-3
"""Distances count in steps of 2% nearby. A feature below this share of its typical size is about 0."""

_MOST_CELLS = 80
"""Each cell is a binary of the mixture."""

_BINS_PER_CELL = 1000
"""More than there can be, so that a cell and a bin make one number."""

_LEVEL_OF_A_CELLS_BEST = -2
_LEVEL_FACTOR, _RANK_FACTOR = 3.0, 3
"""Each finer level of bins makes a point so many times less urgent. So, at most, does its own rank."""


def distances_from_first(features: np.ndarray) -> np.ndarray:
    """By feature and point: in small steps close by, and in ever more decades far away."""
    with np.errstate(all="ignore"):
        features = np.nan_to_num(features)
        first = features[:, :1]
        typical = np.where(first != 0, abs(first), np.median(abs(features), axis=1)[:, None])
        logarithms = np.arcsinh(features / (_NEAR_ZERO * typical + TINY))
        distances = np.arcsinh((logarithms - logarithms[:, :1]) / _FINEST_STEP)
        return np.nan_to_num(distances, posinf=0.0, neginf=0.0)


def kept_points(distances: np.ndarray, cells: np.ndarray, is_protected: np.ndarray, most: int) -> np.ndarray:
    """The positions of the points to keep, in their order."""
    priorities = np.where(is_protected, 0.0, _priorities(distances, cells))
    count = min(most, np.isfinite(priorities).sum())
    return np.sort(np.argsort(priorities, kind="stable")[:count])


def _priorities(distances: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Lower is kept sooner: the wider the bin that a point leads, and the better its cell."""
    _, best_of_cell, cell_numbers = np.unique(cells, return_index=True, return_inverse=True)
    levels = np.full(len(cells), np.inf)
    for level, width in reversed(list(enumerate(_BIN_WIDTHS))):
        for bins in np.floor(distances / width).astype(int):
            _, best_of_bin = np.unique(cell_numbers * _BINS_PER_CELL + bins, return_index=True)
            levels[best_of_bin] = level
    levels[best_of_cell] = _LEVEL_OF_A_CELLS_BEST
    cell_ranks = np.argsort(np.argsort(best_of_cell))[cell_numbers]
    levels[cell_ranks >= _MOST_CELLS] = np.inf
    by_own_rank = 1 + _RANK_FACTOR * np.arange(len(cells)) / max(len(cells), 1)
    return _LEVEL_FACTOR**levels * (1 + cell_ranks) * by_own_rank
