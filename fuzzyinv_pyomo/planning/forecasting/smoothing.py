"""Each item's level of demand, by exponential smoothing, and the size of that forecast's errors.

Several half-lives are smoothed at once. They are combined with the weights that would have made the least
squared error in the past (Bates and Granger's combination of forecasts). ``exposure`` is a period's seasonal
factor where the item was observed, and 0 elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .arrays import fading, ratio, running_totals, sums_ahead

_HALF_LIVES = np.array([1, 2, 4, 8, 16, 32, 64, 256])
"""In periods in which the item was observed."""

_KEPT = 0.5 ** (1 / _HALF_LIVES[:, None])

_PERIODS_SCORED, _SCORE_HALF_LIFE = 270, 90
"""Past errors count over this many periods, with weights that fade."""

_PERIODS_AHEAD = 4
"""The combination is chosen for the total of this many periods, which is about as long as a lot lasts."""

_WEIGHT_OF_THE_SHOP = 400
"""All the items' errors together count for an item as much as this many of its own."""

_RIDGE = 1e-3
"""Keeps the weights unique where two half-lives have made the same errors."""

_LEAST_EXPECTED = 0.25
"""A share of an item's usual forecast. It keeps errors on a forecast near 0 from outweighing the rest."""

_DISPERSION_HALF_LIFE = 40
_ERRORS_NEEDED, _USUAL_VARIATION = 14, 0.3
"""With fewer errors than this, the rest are taken to be Poisson, with this coefficient of variation added."""

_LENGTHS_MEASURED = (1, 2, 4, 8, 16, 32)

_ITEMS_AT_ONCE = 250
"""So many items' errors take a few megabytes."""


class Smoothed(NamedTuple):
    """The demand of n periods has the variance ``dispersion`` × its mean × ``inflation[n - 1]``.

    The inflation is 1 if errors are independent, and more if they persist. All items share it.
    """

    level: np.ndarray
    dispersion: np.ndarray
    inflation: np.ndarray


def smooth(units: np.ndarray, exposure: np.ndarray, horizon: int) -> Smoothed:
    """The levels are smoothed twice, to weigh them and to combine them, since they are too many to keep."""
    sums = np.zeros((2, len(_HALF_LIVES), len(units)))
    for new in zip(units[:, :-_PERIODS_SCORED].T.copy(), exposure[:, :-_PERIODS_SCORED].T.copy()):
        _add_period(sums, *new)
    units, exposure = units[:, -_PERIODS_SCORED:], exposure[:, -_PERIODS_SCORED:]
    scores = []
    for start in range(0, len(units), _ITEMS_AT_ONCE):
        rows = slice(start, start + _ITEMS_AT_ONCE)
        levels = np.array(list(_levels(sums[:, :, rows], units[rows], exposure[rows])))
        scores.append(_error_products(levels, units[rows], exposure[rows]))
    weights = _weights(*(np.concatenate(parts) for parts in zip(*scores))).T
    level = np.column_stack([(weights * level).sum(axis=0) for level in _levels(sums, units, exposure)])
    dispersion = _dispersion(level, units, exposure)
    return Smoothed(level[:, -1], dispersion, _inflation(level, units, exposure, dispersion, horizon))


def _add_period(sums: np.ndarray, units: np.ndarray, exposure: np.ndarray) -> None:
    """``sums`` has the faded units and the faded exposure, each by half-life and item."""
    sums *= np.where(exposure > 0, _KEPT, 1.0)
    sums[0] += units
    sums[1] += exposure


def _levels(sums_before: np.ndarray, units: np.ndarray, exposure: np.ndarray) -> Iterator[np.ndarray]:
    """By half-life and item: the level before each period, and after the last."""
    sums = sums_before.copy()
    yield ratio(*sums)
    for new in zip(units.T.copy(), exposure.T.copy()):
        _add_period(sums, *new)
        yield ratio(*sums)


def _weights(products: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """For each item, the weight of each half-life. They are not negative, and add up to 1."""
    from scipy.optimize import nnls

    count = len(_HALF_LIVES)
    products = products + _WEIGHT_OF_THE_SHOP * ratio(products.sum(axis=0), evidence.sum())
    products = ratio(products, np.einsum("ikk->i", products)[:, None, None] / count) + _RIDGE * np.eye(count)
    # To minimise w'Pw with the weights adding up to 1 is to minimise w'Pw + (sum of w - 1)², and to rescale.
    roots = np.linalg.cholesky(products + 1)
    targets = np.linalg.solve(roots, np.ones((len(roots), count, 1)))[:, :, 0]
    weights = np.array([nnls(root.T, target)[0] for root, target in zip(roots, targets)])
    return weights / weights.sum(axis=1, keepdims=True)


def _error_products(
    levels: np.ndarray, units: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each item, the summed products of the half-lives' standardised errors, and how many those are.

    ``levels`` is by period, half-life and item.
    """
    length = min(_PERIODS_AHEAD, units.shape[1])
    actual, exposed = sums_ahead(units, length), sums_ahead(exposure, length)
    forecasts = np.ascontiguousarray(levels[: actual.shape[1]].T) * exposed[:, None, :]
    expected = forecasts.mean(axis=1)
    weight = fading(actual.shape[1], _SCORE_HALF_LIFE) * (expected > 0) / length
    evidence = weight.sum(axis=1)
    total_expected = (weight * expected).sum(axis=1)
    dispersion = ratio((weight * (actual - expected) ** 2).sum(axis=1), total_expected)
    variance = dispersion[:, None] * (expected + _LEAST_EXPECTED * ratio(total_expected, evidence)[:, None])
    errors = (forecasts - actual[:, None, :]) * np.sqrt(ratio(weight, variance))[:, None, :]
    return errors @ errors.transpose(0, 2, 1), evidence


def _dispersion(level: np.ndarray, units: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The variance of the error one period ahead, as a multiple of the forecast."""
    expected = level[:, :-1] * exposure
    weight = fading(units.shape[1], _DISPERSION_HALF_LIFE) * (expected > 0)
    measured = ratio((weight * (units - expected) ** 2).sum(axis=1), (weight * expected).sum(axis=1))
    assumed = 1 + _USUAL_VARIATION**2 * level[:, -1]
    trust = np.minimum((expected > 0).sum(axis=1) / _ERRORS_NEEDED, 1.0)
    return trust * measured + (1 - trust) * assumed


def _inflation(
    level: np.ndarray, units: np.ndarray, exposure: np.ndarray, dispersion: np.ndarray, horizon: int
) -> np.ndarray:
    """Measured on totals of a few lengths, of which the history holds at least three, and interpolated."""
    lengths = [length for length in _LENGTHS_MEASURED if length == 1 or 3 * length <= units.shape[1]]
    sold, exposed = running_totals(units), running_totals(exposure)
    measured = []
    for length in lengths:
        actual = sold[:, length:] - sold[:, :-length]
        expected = level[:, : actual.shape[1]] * (exposed[:, length:] - exposed[:, :-length])
        weight = fading(actual.shape[1], _SCORE_HALF_LIFE)
        squares = np.where(expected > 0, (actual - expected) ** 2, 0.0) @ weight
        measured.append(ratio(ratio(squares, dispersion).sum(), (expected @ weight)[dispersion > 0].sum()))
    inflation = np.maximum(ratio(np.array(measured), measured[0]), 1.0)
    return np.interp(np.arange(1, horizon + 1), lengths, inflation)
