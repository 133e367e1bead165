"""Fuzzy numbers from one item's sales. Days are counted from the first of the whole history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

Corners = tuple[float, float, float]

SHORTEST_BREAK = 28
"""Fewer days than this without a sale are always days on which nothing sold."""

FEWEST_SALES, FEWEST_DAYS = 4, 14
_BY_CHANCE = 0.01


class Fitted(NamedTuple):
    """``idle`` is the share of the windows with no sale. ``on_sale`` is about the history's last day."""

    demand: Corners
    days_on_sale: int
    on_sale: bool
    idle: float


def net_of_returns(units: np.ndarray) -> np.ndarray:
    """Each day's units, where what is returned beyond a day's sales cancels the latest sales before it."""
    if (units >= 0).all():
        return units
    total = np.cumsum(units)
    # A return of what was sold before the history began cancels nothing.
    total -= np.minimum(np.minimum.accumulate(total), 0.0)
    net = np.diff(np.minimum.accumulate(total[::-1])[::-1], prepend=0.0)
    return np.where(net > 1e-9 * abs(units).max(), net, 0.0)


def breaks(days: np.ndarray, span: int) -> np.ndarray:
    """For the gap before each day with a sale, and for the last one: its length if the item was off sale.

    It was if the gap is long, and would hardly occur by chance at the rate at which it sold otherwise.
    """
    gaps = np.diff(days, prepend=-1, append=span) - 1
    usual = np.median(gaps[1:-1]) if len(days) > 1 and gaps.max() >= SHORTEST_BREAK else 0.0
    for length in np.unique(gaps[gaps >= max(SHORTEST_BREAK, 3 * usual)]):
        otherwise = span - gaps[gaps >= length].sum()
        # Poisson sales, at a rate known only from those seen, leave a given gap this often.
        chance = (1 + length / otherwise) ** (1.0 - len(days))
        if len(gaps) * chance < _BY_CHANCE:
            return np.where(gaps >= length, gaps, 0)
    return np.zeros_like(gaps)


def without_breaks(days: np.ndarray, span: int) -> tuple[np.ndarray, int, bool]:
    """The days with a sale, counted among the days on sale; how many those are; whether the last is one."""
    off = breaks(days, span)
    return days - np.cumsum(off)[:-1], span - int(off.sum()), not off[-1]


def window_sums(days: np.ndarray, amounts: np.ndarray, span: int, window: int) -> np.ndarray:
    """Over each run of ``window`` days."""
    total = np.concatenate([[0.0], np.cumsum(np.bincount(days, amounts, span))])
    return total[window:] - total[:-window]


def triangle(centre: float, values: np.ndarray, weights: np.ndarray, widen: float = 1.0) -> Corners:
    """The triangle about ``centre`` whose α-cut comes nearest to holding a share 1 − α of the values.

    It would do so exactly if the distances on each side were spread evenly up to that side's width w. The
    distance at rank u, from 0 to 1, is then w·u, and least squares gives w = 3·mean(u·distance).
    """
    widths = []
    for distances in (centre - values, values - centre):
        side = np.flatnonzero(distances > 1e-9 * centre)
        side = side[np.argsort(distances[side])]
        shares = weights[side] / weights[side].sum()
        ranks = np.cumsum(shares) - shares / 2
        widths.append(widen * 3 * float(shares @ (ranks * distances[side])))
    return max(centre - widths[0], 0.0), centre, centre + widths[1]


def fit_demand(days: np.ndarray, units: np.ndarray, span: int, window: int) -> Fitted | str:
    """From the distinct days with a sale, in order. If that is too little to go on, how little it is."""
    if len(days) < FEWEST_SALES:
        return "sold on 1 day" if len(days) == 1 else f"sold on {len(days)} days"
    days, count, on_sale = without_breaks(days, span)
    if count < max(FEWEST_DAYS, 2 * window):
        return f"on sale for {count} days"
    rates = window_sums(days, units, count, window) / window
    # The windows stray less from their own mean than another window will, and that mean is in doubt too.
    widen = np.sqrt((count + window) / (count - window))
    demand = triangle(float(units.sum()) / count, rates, np.ones(len(rates)), float(widen))
    return Fitted(demand, count, on_sale, float(np.mean(rates <= 1e-9 * demand[1])))


def fit_price(days: np.ndarray, units: np.ndarray, prices: np.ndarray, window: int) -> Corners:
    """A price or a cost, from single sales in order of time: its average over a window, by units sold."""
    lowest, highest = float(prices.min()), float(prices.max())
    if lowest == highest:
        return lowest, lowest, lowest
    # No window spans a gap of its own length, so longer gaps need no days.
    days = np.cumsum(np.minimum(np.diff(days, prepend=days[0]), window)) + window - 1
    sold, money = (
        window_sums(days, amounts, int(days[-1]) + window, window) for amounts in (units, units * prices)
    )
    some = sold > 1e-9 * sold.max()
    mean = min(max(float(units @ prices / units.sum()), lowest), highest)
    low, _, high = triangle(mean, money[some] / sold[some], sold[some])
    return max(low, lowest), mean, min(high, highest)
