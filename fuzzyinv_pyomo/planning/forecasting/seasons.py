"""Multiplicative factors for the weekday and the time of year, by the ratio to a moving average.

Each factor is shrunk towards that of a larger group, by as much as it could be chance (empirical Bayes).
``units`` is 0 wherever an item was not observed. The factors are for ``length`` periods from the first column
on, so they reach into the future.
"""

from __future__ import annotations

import numpy as np

from .arrays import fading, ratio, sums_around, sums_by_group

_WEEKDAY_HALF_LIFE = 180
"""In days: how fast old weeks lose their weight in the weekday factors."""

_LEAST_NOISE = 0.01
"""A variance that is added to each item's own, so that no one item decides how far the items differ."""

_WEEKS_FOR_THE_SHOP, _WEEKS_FOR_AN_ITEM = 8, 26
"""A yearly season is used once so many weeks can be compared with the same weeks a year before."""

_WEEKS_AROUND = 2
"""An item's yearly season is averaged over this many weeks on either side."""

_LEAST_FACTOR = 0.1
"""No season lowers demand by more than this factor. An item that stops selling is off sale instead."""


def weekday_factors(units: np.ndarray, observed: np.ndarray, store: np.ndarray, length: int) -> np.ndarray:
    """Each store's factors are shrunk towards 1, and each item's towards its store's."""
    periods = units.shape[1]
    weekday = np.arange(length) % 7
    totals, is_open = sums_by_group(units, store), sums_by_group(observed, store) > 0
    factors = _by_weekday(totals, is_open.astype(float))[store]
    factors = factors * _by_weekday(units, observed * factors[:, weekday[:periods]])
    return ratio(factors, factors.mean(axis=1, keepdims=True))[:, weekday]


def _by_weekday(units: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """For each row and weekday, its sales as a multiple of what the ``exposure`` explains already."""
    periods = units.shape[1]
    weekday = np.arange(periods) % 7
    weights = (weekday[:, None] == np.arange(7)) * fading(periods, _WEEKDAY_HALF_LIFE)[:, None]
    expected = _moving_average(units, exposure, 3)
    expected_sums = expected @ weights
    factors = ratio(units @ weights, expected_sums, 1.0)
    # Each week's mean and each weekday's factor take a degree of freedom from the residuals.
    weeks = (expected > 0).sum(axis=1) / 7
    freedom = 6 / 7 * ratio(weeks - 1, weeks)
    squares = ((units - expected * factors[:, weekday]) ** 2 @ weights).sum(axis=1)
    dispersion = ratio(squares, freedom * expected_sums.sum(axis=1))[:, None]
    noise = ratio(dispersion * (expected @ weights**2), expected_sums**2)
    is_known = (expected_sums > 0) & (weeks[:, None] > 1)
    excess = 7 / 6 * (factors - 1) ** 2 - noise
    precision = is_known / (noise + _LEAST_NOISE) ** 2
    usual_spread = max(float(ratio((precision * excess).sum(), precision.sum())), 0.0)
    own_spread = (is_known * (excess - noise)).mean(axis=1, keepdims=True)
    spread = np.maximum(own_spread, usual_spread)
    return 1 + is_known * ratio(spread, spread + noise) * (factors - 1)


def yearly_factors(units: np.ndarray, exposure: np.ndarray, days: int, length: int) -> np.ndarray:
    """The whole shop's season times each item's own. ``days`` is the length of a period."""
    periods, week = units.shape[1], 7 // days
    year, factors = 52 * week, np.ones((1, length))
    if periods >= year + _WEEKS_FOR_THE_SHOP * week:
        # Weighting by the inverse root of its sales keeps a few large items from speaking for the shop.
        weight = ratio(1.0, np.sqrt(units.mean(axis=1)))[None]
        expected = _moving_average(units, exposure, year // 2)
        factors = _by_time_of_year(weight @ units, weight @ expected, week // 2, year, length)
    if periods >= year + _WEEKS_FOR_AN_ITEM * week:
        expected = _moving_average(units, exposure * factors[:, :periods], year // 2)
        factors = factors * _by_time_of_year(units, expected, _WEEKS_AROUND * week, year, length)
    return factors


def _by_time_of_year(
    units: np.ndarray, expected: np.ndarray, reach: int, year: int, length: int
) -> np.ndarray:
    """A period's factor comes from the other years alone, so that past errors do not flatter it.

    It counts as far as one year agrees with the next (the Spearman-Brown formula for reliability).
    """
    periods = units.shape[1]
    deviation = ratio(sums_around(units, reach), sums_around(expected, reach), 1.0) - 1
    earlier, later = deviation[:, :-year], deviation[:, year:]
    agreement = ratio(2 * (earlier * later).sum(axis=1), (earlier**2 + later**2).sum(axis=1))
    agreement = np.maximum(agreement, 0.0)[:, None]
    time_of_year = np.arange(length) % year
    whole_years = np.pad(deviation, ((0, 0), (0, -periods % year))).reshape(len(units), -1, year)
    of_other_years = whole_years.sum(axis=1)[:, time_of_year]
    of_other_years[:, :periods] -= deviation
    other_years = np.bincount(time_of_year[:periods])[time_of_year]
    other_years[:periods] -= 1
    shrunk = ratio(agreement * of_other_years, 1 + (other_years - 1) * agreement)
    return np.maximum(1 + shrunk, _LEAST_FACTOR)


def _moving_average(units: np.ndarray, exposure: np.ndarray, reach: int) -> np.ndarray:
    """The sales to expect in each period, from those around it."""
    return exposure * ratio(sums_around(units, reach), sums_around(exposure, reach))
