"""Sums and ratios on tables with a row for each item and a column for each period."""

from __future__ import annotations

from typing import Any

import numpy as np

_NOTHING = 1e-12


def ratio(numerator: Any, denominator: Any, otherwise: float = 0.0) -> np.ndarray:
    """The quotient, or ``otherwise`` where the denominator is not above 0."""
    out = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    return np.divide(numerator, denominator, out=out, where=denominator > _NOTHING)


def running_totals(table: np.ndarray) -> np.ndarray:
    """Column t holds the sum of the columns before t, so there is one column more."""
    totals = np.zeros((table.shape[0], table.shape[1] + 1))
    np.cumsum(table, axis=1, out=totals[:, 1:])
    return totals


def sums_around(table: np.ndarray, reach: int) -> np.ndarray:
    """The sum over each period and the ``reach`` periods on either side, as far as there are any."""
    totals = running_totals(np.pad(table, ((0, 0), (reach, reach))))
    width = 2 * reach + 1
    return totals[:, width:] - totals[:, :-width]


def sums_ahead(table: np.ndarray, length: int) -> np.ndarray:
    """The sum over each whole run of ``length`` periods, by its first period."""
    totals = running_totals(table)
    return totals[:, length:] - totals[:, :-length]


def sums_by_group(table: np.ndarray, group: np.ndarray) -> np.ndarray:
    """A row for each group, from the rows of its members."""
    return np.array([table[group == number].sum(axis=0) for number in range(group.max() + 1)])


def fading(count: int, half_life: float) -> np.ndarray:
    """Weights for so many periods, which halve with each ``half_life`` back from the last."""
    return 0.5 ** (np.arange(count)[::-1] / half_life)
