"""A forecast of each item's demand in each coming period: ours, and any that the user gives in its place."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...fuzzy.arithmetic import FuzzyNumber
from . import closures
from .periods import Calendar, SalesTable
from .quantiles import SCENARIOS, SHARES, quantiles
from .seasons import weekday_factors, yearly_factors
from .smoothing import smooth

_FEWEST_PERIODS = 4
"""An item that has been on sale for fewer periods is new. It goes by its stated demand, if it has one."""

_PAIRING = (55 * np.arange(SCENARIOS) + 27) % SCENARIOS
"""A Fibonacci lattice. It pairs the quantiles of two independent demands evenly, with no random draws."""


class OwnForecast(NamedTuple):
    """The user's rows. ``corners`` has the four corners of a trapezoid in each, and ``day`` is an ordinal."""

    item: np.ndarray
    day: np.ndarray
    corners: np.ndarray


@dataclass(frozen=True)
class Forecast:
    """The tables have a row for each item, and a column for each period from today's on.

    A period's demand is ours or is stated, and the other of the two is 0.

    Attributes:
        mean, dispersion, inflation: ours; see ``Smoothed``.
        stated: the four corners of a trapezoid, along the last axis.
        is_whole: whether the item sells in whole units.
        has_history, is_off_sale: whether it has sold at all, and whether it has stopped.
        is_new: whether it goes by its stated demand.
    """

    mean: np.ndarray
    dispersion: np.ndarray
    inflation: np.ndarray
    stated: np.ndarray
    is_whole: np.ndarray
    has_history: np.ndarray
    is_off_sale: np.ndarray
    is_new: np.ndarray

    @cached_property
    def expected(self) -> np.ndarray:
        """The signed distance of each period's demand, which is its mean."""
        return self.mean + self.stated @ np.full(4, 1 / 4)

    def quantiles(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        """By item, period and share: the demand from period ``start`` to the end of each before ``stop``."""
        mean = np.cumsum(self.mean[rows, start:stop], axis=1)
        variance = self.dispersion[rows, None] * mean * self.inflation[: stop - start]
        found = quantiles(mean, variance, self.is_whole[rows, None])
        if self.stated[rows, start:stop].any():
            found += np.cumsum(self.stated[rows, start:stop], axis=1) @ _corner_weights()
        return np.maximum.accumulate(found, axis=1)

    def scenarios(self, rows: np.ndarray, lead: int, stop: int) -> np.ndarray:
        """By item, period and scenario: the demand from today to the end of each period before ``stop``.

        The demand before a delivery and that after it vary apart. Sales that are lost before the delivery
        are not made up after it, so one range for their total would overstate what a lot has to cover.
        """
        after = self.quantiles(rows, lead, stop)
        if lead == 0:
            return after
        before = self.quantiles(rows, 0, lead)
        return np.concatenate([before, before[:, -1:] + after[:, :, _PAIRING]], axis=1)


def _corner_weights() -> np.ndarray:
    """From a trapezoid's corners to the ends of its cuts, at the ``SHARES``."""
    alpha = 1 - abs(2 * SHARES - 1)
    lower = (1 + np.sign(0.5 - SHARES)) / 2
    upper = 1 - lower
    return np.array([lower * (1 - alpha), lower * alpha, upper * alpha, upper * (1 - alpha)])


def cut_of(found: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper end at ``alpha``, from quantiles along the last axis."""
    position = max(alpha * SCENARIOS / 2 - 0.5, 0.0)
    outer, share = int(position), position % 1
    lower = (1 - share) * found[..., outer] + share * found[..., outer + 1]
    upper = (1 - share) * found[..., -1 - outer] + share * found[..., -2 - outer]
    return lower, upper


class FuzzyDemand(FuzzyNumber):
    """A forecast whose cut at α is the central 1 − α of the demand that past errors suggest."""

    def __init__(self, found: np.ndarray) -> None:
        self._quantiles = found

    def cut(self, alpha: float) -> tuple[float, float]:
        lower, upper = cut_of(self._quantiles, alpha)
        return float(lower), float(upper)

    def __repr__(self) -> str:
        low, high = self.cut(0.0)
        return f"FuzzyDemand(about {self.cut(1.0)[0]:.4g}, from {low:.4g} to {high:.4g})"


def forecast(
    table: SalesTable, store: np.ndarray, calendar: Calendar, horizon: int, demand: np.ndarray
) -> Forecast:
    """From the sales alone. ``demand`` has the corners of each item's stated rate, or NaN."""
    closed = closures.closed_periods(table, store, calendar)
    has_sold = np.maximum.accumulate(table.units > 0, axis=1)
    observed = has_sold & ~closed[store] & ~_left_out(table)
    factors = _factors(table, observed, closed, store, calendar, horizon)
    past, coming = factors[:, : table.units.shape[1]], factors[:, -horizon:]
    observed &= past > 0
    off_sale = closures.off_sale(table.units, observed)
    observed[:, 1:] &= ~(off_sale[:, :-1] & off_sale[:, 1:])
    level, dispersion, inflation = smooth(table.units * observed, past * observed, horizon)
    is_stated = ~np.isnan(demand[:, 0]) & (observed.sum(axis=1) < _FEWEST_PERIODS)
    is_off_sale = off_sale[:, -1] & ~is_stated
    stated = np.zeros((*coming.shape, 4))
    stated[is_stated] = demand[is_stated, None, :] * coming[is_stated, :, None]
    return Forecast(
        mean=np.where(is_stated | is_off_sale, 0.0, level)[:, None] * coming,
        dispersion=dispersion,
        inflation=inflation,
        stated=stated,
        is_whole=(table.units == np.round(table.units)).all(axis=1),
        has_history=has_sold[:, -1],
        is_off_sale=is_off_sale,
        is_new=is_stated,
    )


def _left_out(table: SalesTable) -> np.ndarray:
    """The unusual periods, except those of an item that has sold in no others."""
    has_usual_sales = ((table.units > 0) & ~table.unusual).any(axis=1, keepdims=True)
    return table.unusual & (has_usual_sales | (table.units == 0))


def _factors(
    table: SalesTable,
    observed: np.ndarray,
    closed: np.ndarray,
    store: np.ndarray,
    calendar: Calendar,
    horizon: int,
) -> np.ndarray:
    """For each item, from the table's first period to the horizon."""
    periods, length = table.units.shape[1], horizon - table.first
    factors = np.ones((len(store), length))
    if calendar.days == 1:
        is_open = ~closures.closed_weekdays(table, store)[store][:, np.arange(length) % 7]
        observed = observed & is_open[:, :periods]
        factors = is_open * weekday_factors(table.units * observed, observed, store, length)
        factors[:, -horizon:] *= ~closures.closed_dates(closed, table, calendar, horizon)[store]
    exposure = factors[:, :periods] * observed
    return factors * yearly_factors(table.units * observed, exposure, calendar.days, length)


def with_own(ours: Forecast, given: OwnForecast, calendar: Calendar) -> Forecast:
    """The user's forecast holds in each period that it has a row for, and ours in the others.

    An item of which we have no forecast goes on after its last row at the mean of its rows.
    """
    size, horizon = ours.mean.shape
    period = calendar.period_of(given.day).astype(int)
    used = (period >= 0) & (period < horizon)
    cells = given.item[used], period[used]
    stated, is_given = np.zeros_like(ours.stated), np.zeros((size, horizon), dtype=bool)
    np.add.at(stated, cells, given.corners[used])
    is_given[cells] = True
    has_rows = is_given.any(axis=1)
    for row in np.flatnonzero(has_rows & ~ours.expected.any(axis=1)):
        first, last = np.flatnonzero(is_given[row])[[0, -1]]
        stated[row, last + 1 :] = stated[row, first : last + 1].mean(axis=0)
        is_given[row] = True
    return replace(
        ours,
        mean=np.where(is_given, 0.0, ours.mean),
        stated=np.where(is_given[:, :, None], stated, ours.stated),
        is_off_sale=ours.is_off_sale & ~has_rows,
        is_new=ours.is_new & ~has_rows,
    )
