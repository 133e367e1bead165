"""Each item's candidate lots, and what each gains over ordering nothing today.

The best lot of each item alone is found first, on a grid that is refined down to single packs. The candidates
then lie around it: below, for when a limit is tight, and above, for when a supplier has a minimum.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...fuzzy.defuzzifiers import Defuzzifier
from ..forecasting.arrays import ratio
from ..morning import LONGEST_COVER, Morning
from .cycles import Costs, Worth, least_average, worth
from .outlook import Outlook, scenario_weights

_SPANS = (1, 2, 3, 4, 5, 7, 10, 14, 21, 28, 42, 63, 91, 126, 182)
"""The numbers of periods over which lots are valued. Items with the same one are valued together."""

_CYCLES_AHEAD, _SPARE_PERIODS = 3, 5
"""A span holds this many of an item's likely cycles, and this many periods more."""

_UNLIMITED_DAYS = 28
"""The span of an item that has neither a shelf life nor a holding cost."""

_CELLS_AT_ONCE = 20_000
"""Items times periods, which bounds the memory in use."""

_ITEMS_FOR_A_THREAD, _MOST_THREADS = 1000, 4
"""Threads pay only on arrays so large that NumPy spends most of its time outside the interpreter."""

_SEARCH_POINTS, _ZOOM_POINTS = 12, 2
"""The lots of the first grid, and those that each refinement adds on either side of the best."""

_MOST_ZOOMS = 20
"""Each leaves a third of the interval, so these find a single pack among billions."""

_CANDIDATES_IN_ALL, _FEWEST_CANDIDATES, _MOST_CANDIDATES = 36_000, 9, 150
"""Each item gets an equal share of the candidates, within these bounds. A third are above its best lot."""

_LARGEST_MULTIPLE, _LEAST_ROOM = 10, 100
"""The largest lot is this multiple of the most that could sell, and at least this many packs more."""


class Lots(NamedTuple):
    """One item's candidates, in rising order from none. A lot between two of them is interpolated.

    Attributes:
        value: what the goods cost.
        cover: the expected number of periods until the next delivery.
        lost, binned: the sales that are lost in that time, and the units of the lot that expire.
        usable: the stock on the morning of the delivery, without the lot.
    """

    packs: np.ndarray
    gain: np.ndarray
    value: np.ndarray
    cover: np.ndarray
    lost: np.ndarray
    binned: np.ndarray
    usable: float

    def at(self, packs: float, name: str) -> float:
        return float(np.interp(packs, self.packs, getattr(self, name)))


class _Shares(NamedTuple):
    """Each item's part in its supplier's terms, in proportion to what is spent on it.

    Later orders will bear these too, which makes it worth more to put them off.
    """

    delivery_cost: np.ndarray
    least_lot: np.ndarray


def value_lots(morning: Morning, defuzzifier: Defuzzifier) -> list[Lots]:
    """For every item. One that cannot be ordered today has only the lot of no packs."""
    weights, shares = scenario_weights(defuzzifier), _shares(morning)
    share_of_all = _CANDIDATES_IN_ALL // max(int(morning.can_order.sum()), 1)
    count = min(max(share_of_all, _FEWEST_CANDIDATES), _MOST_CANDIDATES)

    def value_group(group: tuple[np.ndarray, int]) -> dict[int, Lots]:
        rows, span = group
        outlook = Outlook(morning, rows, span, weights)
        if morning.can_order[rows[0]]:
            own_shares = _Shares(shares.delivery_cost[rows], shares.least_lot[rows])
            lots = list(_Valuation(outlook, own_shares).lots(count))
        else:
            lots = [Lots._make([*np.zeros((6, 1)), usable]) for usable in outlook.usable.tolist()]
        return dict(zip(rows.tolist(), lots))

    threads = 1 + len(morning.rate) // _ITEMS_FOR_A_THREAD
    found: dict[int, Lots] = {}
    with ThreadPoolExecutor(min(threads, _MOST_THREADS, os.cpu_count() or 1)) as pool:
        for lots_of_group in pool.map(value_group, _groups(morning, shares)):
            found.update(lots_of_group)
    return [found[row] for row in range(len(found))]


def _shares(morning: Morning) -> _Shares:
    terms, order = morning.terms, morning.shop.order_numbers
    spending = morning.rate * terms.base_cost * terms.is_valued
    periods_to_minimum = ratio(terms.minimum_order_value, np.bincount(order, spending)[order])
    # Where no cost is known, the lost sales that a delivery prevents stand in for the spending.
    stake = np.where(spending > 0, spending, morning.rate * terms.lost_sale_cost)
    share = ratio(stake, np.bincount(order, stake)[order])
    return _Shares(share * terms.delivery_cost, periods_to_minimum * morning.rate)


def _groups(morning: Morning, shares: _Shares) -> Iterator[tuple[np.ndarray, int]]:
    """Rows that have the same lead time and the same span, and that all can or cannot be ordered."""
    spans = np.where(morning.can_order, _spans(morning, shares), 1)
    kinds = np.column_stack([morning.terms.lead_time, spans, morning.can_order])
    for lead, span, can_order in np.unique(kinds, axis=0).tolist():
        rows = np.flatnonzero((kinds == (lead, span, can_order)).all(axis=1))
        at_once = max(_CELLS_AT_ONCE // (lead + span), 1)
        for start in range(0, len(rows), at_once):
            yield rows[start : start + at_once], span


def _spans(morning: Morning, shares: _Shares) -> np.ndarray:
    """Long enough for any cycle that could pay, by the economic order quantity and the supplier's terms."""
    terms, rate, days = morning.terms, morning.rate, morning.calendar.days
    holding = terms.holding(terms.base_cost)
    economic_cycle = np.sqrt(ratio(2 * (terms.order_cost + shares.delivery_cost), holding * rate))
    largest_break = np.where(np.isinf(terms.break_quantities), 0.0, terms.break_quantities).max(
        axis=1, initial=0
    )
    forced_lot = np.maximum.reduce([terms.least_packs * terms.pack_size, shares.least_lot, largest_break])
    needed = _CYCLES_AHEAD * np.maximum(economic_cycle, ratio(forced_lot, rate)) + _SPARE_PERIODS
    unlimited = np.where(np.isinf(terms.shelf_life), _UNLIMITED_DAYS // days, np.inf)
    needed = np.minimum(np.where(holding > 0, needed, unlimited), terms.shelf_life)
    if days == 1:
        needed += np.where(terms.delivery_days.all(axis=1), 0, 6)
    longest = LONGEST_COVER // days
    return np.minimum(np.array(_SPANS)[np.searchsorted(_SPANS, np.minimum(needed, longest))], longest)


class _Valuation:
    """Values the lots of one ``Outlook``. Arrays of packs are by item and candidate."""

    def __init__(self, outlook: Outlook, shares: _Shares) -> None:
        self.outlook, self.terms, self.shares = outlook, outlook.terms, shares
        terms = self.terms
        self.least = terms.least_packs[:, None]
        self.most_sold = np.maximum(terms.packs_for(outlook.most_sold)[:, None], self.least)
        self.usual_least = np.maximum(terms.packs_for(shares.least_lot)[:, None], self.least)
        breaks = np.where(np.isinf(terms.break_quantities), 0.0, terms.break_quantities)
        self.breaks = np.maximum(terms.packs_for(breaks.T).T, self.least)
        self.usual_cost = terms.base_cost
        self.average, best = self._search()
        if breaks.any():
            lot = best * terms.pack_size[:, None]
            self.usual_cost = (terms.value_of(lot) / lot)[:, 0]
            self.average, best = self._search()
        self.best = best

    def _search(self) -> tuple[np.ndarray, np.ndarray]:
        """The average cost of later cycles, and the best lot at that average."""
        grid = _spread(self.least, self.most_sold, np.linspace(0, 1, _SEARCH_POINTS) ** 2)
        packs = np.hstack([grid, self.breaks, self.usual_least])
        costs = self._costs(packs)
        average = self._average(packs, costs)
        best = self._best(packs, self._worth(costs, average).value, average)
        # The grid's own average is too high by as much as it misses the best lot.
        usual = np.maximum(best, self.usual_least)
        return np.minimum(average, self._average(usual, self._costs(usual))), best

    def _costs(self, packs: np.ndarray) -> Costs:
        lots = packs * self.terms.pack_size[:, None]
        return self.outlook.costs(lots, self.outlook.flows(lots), self.usual_cost)

    def _average(self, packs: np.ndarray, costs: Costs) -> np.ndarray:
        """It is no more than the cost of never ordering."""
        ordering = (self.terms.order_cost + self.shares.delivery_cost)[:, None]
        allowed = packs >= self.usual_least
        average = least_average(costs._replace(fixed=costs.fixed + ordering), self.outlook.timing, allowed)
        return np.minimum(average, np.maximum(self.terms.margin(self.usual_cost), 0.0) * self.outlook.rate)

    def _worth(self, costs: Costs, average: np.ndarray) -> Worth:
        """Without the cost of the order."""
        found = worth(costs, self.outlook.timing, average)
        return found._replace(value=found.value - self.outlook.later_holding(costs, average, self.usual_cost))

    def _best(self, packs: np.ndarray, values: np.ndarray, average: np.ndarray) -> np.ndarray:
        """Refines the grid between the neighbours of its best lot, until those are single packs away."""
        shares = np.linspace(0, 1, _ZOOM_POINTS + 2)[1:-1]
        for _ in range(_MOST_ZOOMS):
            best = np.take_along_axis(packs, values.argmax(axis=1)[:, None], axis=1)
            below = np.where(packs < best, packs, -np.inf).max(axis=1, keepdims=True)
            above = np.where(packs > best, packs, np.inf).min(axis=1, keepdims=True)
            below, above = np.where(np.isinf(below), best, below), np.where(np.isinf(above), best, above)
            if (best - below <= 1).all() and (above - best <= 1).all():
                break
            between = np.round(np.hstack([below + shares * (best - below), best + shares * (above - best)]))
            packs = np.hstack([packs, between])
            values = np.hstack([values, self._worth(self._costs(between), average).value])
        return best

    def lots(self, count: int) -> Iterator[Lots]:
        packs = self._candidates(count)
        lots = packs * self.terms.pack_size[:, None]
        flows = self.outlook.flows(lots)
        costs = self.outlook.costs(lots, flows, self.usual_cost)
        found = self._worth(costs, self.average)
        gain = found.value - found.value[:, :1] - np.where(packs > 0, self.terms.order_cost[:, None], 0.0)
        gain[:, 1:] -= self._overstatement(gain, costs)[:, None]
        cover = np.maximum(np.round(found.length), 1.0)
        is_covered = np.arange(flows.lost.shape[2]) < cover[:, :, None]
        lost = (flows.lost * is_covered).sum(axis=2)
        table = np.stack([packs, gain, self.terms.value_of(lots), cover, lost, flows.binned], axis=1)
        is_new = np.diff(packs, axis=1, prepend=-1.0) > 0
        for columns, kept, usable in zip(table, is_new, self.outlook.usable.tolist()):
            yield Lots._make([*columns[:, kept], usable])

    def _overstatement(self, gain: np.ndarray, costs: Costs) -> np.ndarray:
        """By how much each item's best gain exceeds an exact bound, which it can if the stock is ample.

        A lot could be ordered for the next delivery instead. So it gains no more than the shortage that it
        prevents until then, less its holding. That does not hold if its supplier has terms for a whole order.
        """
        is_before_next = np.cumsum(self.outlook.timing.can_end, axis=1) <= 1
        until_next = ((costs.holding + costs.shortage) * is_before_next[:, None, :]).sum(axis=2)
        bound = (until_next[:, :1] - until_next[:, 1:]).max(axis=1)
        return np.where(self.terms.has_order_terms, 0.0, np.maximum(gain[:, 1:].max(axis=1) - bound, 0.0))

    def _candidates(self, count: int) -> np.ndarray:
        """They start with 0, and may repeat. The packs on either side of a price break are among them."""
        terms, best = self.terms, self.best
        cheapest = np.where(np.isinf(terms.break_quantities), np.inf, terms.break_costs).min(
            axis=1, initial=np.inf
        )
        fills_an_order = terms.packs_for(
            ratio(terms.minimum_order_value, np.minimum(terms.base_cost, cheapest))
        )
        largest = np.maximum(_LARGEST_MULTIPLE * self.most_sold, self.most_sold + _LEAST_ROOM)
        largest = np.maximum(
            largest, np.hstack([fills_an_order[:, None], self.breaks, best]).max(axis=1, keepdims=True)
        )
        below = _spread(self.least, best, np.linspace(0, 1, count - count // 3))
        steps = np.round(np.maximum(largest - best, 1.0) ** np.linspace(0, 1, count // 3))
        above = np.minimum(best + np.maximum(steps, np.arange(1, count // 3 + 1)), largest)
        before_breaks = np.maximum(self.breaks - 1, self.least)
        return np.sort(np.hstack([np.zeros_like(best), below, above, self.breaks, before_breaks]), axis=1)


def _spread(low: np.ndarray, high: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Whole numbers at these shares of the way from ``low`` to ``high``, or all of them if they are fewer."""
    shares = shares[: int((high - low).max()) + 1]
    steps = np.maximum(np.round(shares * (high - low)), np.arange(len(shares)))
    return np.minimum(low + steps, high)
