"""Periods whose lack of sales says nothing of demand: the store was closed, or the item was off sale.

Each is a run with no sale that would hardly occur by chance. A store's chance of a period with no sale at all
is the product of its items' chances. An item's own comes from a beta-binomial model of its recent sales.
"""

from __future__ import annotations

import datetime

import numpy as np

from .arrays import sums_around, sums_by_group
from .periods import Calendar, SalesTable

_CLOSED_BELOW = 0.002
"""A store was closed during a run with no sale whose chance is below this."""

_OFF_SALE_BELOW = 0.01
"""An item is off sale, or an export has ended early, once a run with no sale has a chance below this."""

_LONGEST_CLOSURE = 14
"""In days. A store that has sold nothing for longer, while the history goes on, is not about to reopen."""

_WEEKS_COMPARED = 4
"""A store is closed on a weekday if it sold nothing on this many of them in a row."""

_YEARS_COMPARED = 2
"""A store is closed on a date if it was in this many years in a row."""

_KEPT_AT_EACH_SALE = 0.97
"""How the counts of periods with and without a sale fade. They reach back about 30 sales."""

_JEFFREYS_PRIOR = 0.5


def chance_of_no_sale(units: np.ndarray, store: np.ndarray) -> np.ndarray:
    """For each store, that of a period in which it is open and sells nothing."""
    sold = units > 0
    periods = np.maximum.accumulate(sold, axis=1).sum(axis=1)
    unsold = (periods - sold.sum(axis=1) + _JEFFREYS_PRIOR) / (periods + 2 * _JEFFREYS_PRIOR)
    return np.exp(np.bincount(store, np.log(np.where(periods > 0, unsold, 1.0))))


def ends_early(table: SalesTable) -> bool:
    """Whether the periods between the last row and today are missing, and not periods that sold nothing."""
    chance = chance_of_no_sale(table.units, np.zeros(len(table.units), dtype=int))[0]
    return bool(chance**-table.end < _OFF_SALE_BELOW)


def closed_periods(table: SalesTable, store: np.ndarray, calendar: Calendar) -> np.ndarray:
    """For each store and each period of the table, whether it was closed."""
    silent = sums_by_group(table.units, store) == 0
    closed = np.zeros_like(silent)
    for number, chance in enumerate(chance_of_no_sale(table.units, store)):
        edges = np.flatnonzero(np.diff(silent[number], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            shut_down = stop == silent.shape[1] and (stop - start) * calendar.days > _LONGEST_CLOSURE
            if chance ** (stop - start) < _CLOSED_BELOW and not shut_down:
                closed[number, start:stop] = True
    return closed


def closed_weekdays(table: SalesTable, store: np.ndarray) -> np.ndarray:
    """For each store, whether it is closed on the weekday of each of the table's first seven columns."""
    totals = sums_by_group(table.units, store)
    in_a_working_week = sums_around(totals > 0, 3) > 0
    weekday = np.arange(totals.shape[1]) % 7
    closed = np.zeros((len(totals), 7), dtype=bool)
    for number, chance in enumerate(chance_of_no_sale(table.units, store)):
        for day in range(7):
            latest = totals[number, (weekday == day) & in_a_working_week[number]][-_WEEKS_COMPARED:]
            closed[number, day] = (
                len(latest) > 1 and not latest.any() and chance ** len(latest) < _CLOSED_BELOW
            )
    return closed


def closed_dates(closed: np.ndarray, table: SalesTable, calendar: Calendar, horizon: int) -> np.ndarray:
    """For each store and each coming day, whether it closes on that date every year, as at Christmas."""
    coming = np.zeros((len(closed), horizon), dtype=bool)
    for ahead in range(horizon):
        date = calendar.date_of(ahead)
        if (date.month, date.day) == (2, 29):
            continue
        years = range(date.year - _YEARS_COMPARED, date.year)
        earlier = np.array([datetime.date(year, date.month, date.day).toordinal() for year in years])
        columns = earlier - calendar.origin - table.first
        if columns.min() >= 0 and columns.max() < closed.shape[1]:
            coming[:, ahead] = closed[:, columns].all(axis=1)
    return coming


def off_sale(units: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """For each item and period, whether it was off sale at that period's end. Its next sale ends that."""
    size = len(units)
    with_sale, without, run, chance = np.zeros(size), np.zeros(size), np.zeros(size), np.ones(size)
    off = np.zeros(units.shape, dtype=bool)
    for period in range(units.shape[1]):
        sold = units[:, period] > 0
        unsold = observed[:, period] & ~sold
        once_more = (without + run + _JEFFREYS_PRIOR) / (with_sale + without + run + 2 * _JEFFREYS_PRIOR)
        chance = np.where(sold, 1.0, np.where(unsold, chance * once_more, chance))
        with_sale = np.where(sold, _KEPT_AT_EACH_SALE * with_sale + 1, with_sale)
        without = np.where(sold, _KEPT_AT_EACH_SALE * without + run, without)
        run = np.where(sold, 0.0, run + unsold)
        off[:, period] = chance < _OFF_SALE_BELOW
    return off
