"""The stock on hand and on order, by age, and how demand runs it down. The oldest units sell first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .forecasting.arrays import ratio
from .terms import Terms


class Batches(NamedTuple):
    """A batch in each position. It sells from the period ``first`` to ``last``, with today's as 0.

    Either may be NaN where it is not known.
    """

    item: np.ndarray
    units: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def take(self, rows: np.ndarray) -> Batches:
        return Batches(*(column[rows] for column in self))


NO_BATCHES = Batches(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0))


class Stock(NamedTuple):
    """A row of batches for each item, in the order in which they sell. A row is filled up with empty ones.

    Attributes:
        owed: what is reserved beyond all the stock, and so has to come out of the next lot.
        expired: what was given as stock, but can no longer be sold.
    """

    units: np.ndarray
    first: np.ndarray
    last: np.ndarray
    owed: np.ndarray
    expired: np.ndarray

    def take(self, rows: np.ndarray) -> Stock:
        return Stock(*(column[rows] for column in self))


def stock_of(listed: Batches, terms: Terms, rate: np.ndarray) -> Stock:
    """An item's ``listed`` batches take the place of its ``on_hand``, and its open ones of ``on_order``."""
    size = len(rate)
    batches = _with_dates(_with_totals(listed, terms), terms, rate)
    is_expired = batches.last < np.maximum(batches.first, 0)
    expired = np.bincount(batches.item[is_expired], batches.units[is_expired], size)
    batches = batches.take(~is_expired & (batches.units > 0))
    batches = batches.take(np.lexsort((batches.first, batches.last, batches.item)))
    place = np.arange(len(batches.item)) - np.searchsorted(batches.item, batches.item)
    units, first, last = np.zeros((3, size, place.max(initial=0) + 1))
    units[batches.item, place] = batches.units
    first[batches.item, place] = np.maximum(batches.first, 0)
    last[batches.item, place] = batches.last
    unreserved = np.maximum(np.cumsum(units, axis=1) - terms.reserved[:, None], 0.0)
    owed = np.maximum(terms.reserved - units.sum(axis=1), 0.0)
    return Stock(np.diff(unreserved, axis=1, prepend=0.0), first.astype(int), last, owed, expired)


def _with_totals(listed: Batches, terms: Terms) -> Batches:
    """An ``on_order`` has no date, and is taken to be halfway through its lead time."""
    items = np.arange(len(terms.on_hand))
    is_open = ~np.isnan(listed.first)
    unknown = np.full(len(items), np.nan)
    on_hand = Batches(items, terms.on_hand, unknown, unknown)
    on_order = Batches(items, terms.on_order, terms.lead_time // 2, unknown)
    on_hand = on_hand.take((terms.on_hand > 0) & ~np.isin(items, listed.item[~is_open]))
    on_order = on_order.take((terms.on_order > 0) & ~np.isin(items, listed.item[is_open]))
    return Batches(*(np.concatenate(columns) for columns in zip(listed, on_hand, on_order)))


def _with_dates(batches: Batches, terms: Terms, rate: np.ndarray) -> Batches:
    """Stock with no date came in over as many periods as it takes to sell, and at most over its shelf life.

    It is taken to be half that old.
    """
    life = terms.shelf_life[batches.item]
    is_undated = np.isnan(batches.first)
    on_hand = np.bincount(batches.item[is_undated], batches.units[is_undated], len(rate))
    age = np.floor(np.minimum(ratio(on_hand, rate)[batches.item], life - 1) / 2)
    first = np.where(is_undated, -age, batches.first)
    return batches._replace(
        first=first, last=np.where(np.isnan(batches.last), first + life - 1, batches.last)
    )


class RunDown(NamedTuple):
    """What becomes of the stock if nothing more is ordered.

    Attributes:
        unmet: by item, period and scenario, the demand up to that period's end that finds no stock.
        opening, closing: by item and period, the mean stock after the deliveries, and after binning.
    """

    unmet: np.ndarray
    opening: np.ndarray
    closing: np.ndarray


def run_down(stock: Stock, demand: np.ndarray) -> RunDown:
    """``demand`` is by item, period and scenario, and runs from today to that period's end."""
    size, length, _ = demand.shape
    unmet, periods = demand.copy(), np.arange(length)
    opening, closing = np.zeros((2, size, length))
    for place in range(stock.units.shape[1]):
        rows = np.flatnonzero((stock.units[:, place] > 0) & (stock.first[:, place] < length))
        units, first, last = (column[rows, place, None] for column in (stock.units, stock.first, stock.last))
        before = np.where(first > 0, unmet[rows, first[:, 0] - 1], 0.0)
        while_fresh = unmet[rows[:, None], np.minimum(periods, last).astype(int)]
        sold = np.clip(while_fresh - before[:, None, :], 0.0, units[:, :, None])
        unmet[rows] -= sold
        left = units - sold.mean(axis=2)
        opening[rows] += np.where(
            (first <= periods) & (periods <= last), np.hstack([units, left[:, :-1]]), 0.0
        )
        closing[rows] += np.where((first <= periods) & (periods < last), left, 0.0)
    return RunDown(unmet, opening, closing)
