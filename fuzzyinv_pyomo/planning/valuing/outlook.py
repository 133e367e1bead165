"""What a new lot could sell in each period, and so what it would lose, hold and bin.

The stock on hand and on order is run down in each scenario of demand. What is left unmet is what a new lot
could sell. Its quantiles are the ends of the cuts of a fuzzy number. A lot's gain rises with it, so a linear
defuzzifier of the gain is a weighted sum over those ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...fuzzy.cuts import Cuts, Levels
from ...fuzzy.defuzzifiers import Defuzzifier
from ...units import DAYS
from ..forecasting.arrays import ratio
from ..forecasting.quantiles import SCENARIOS
from ..morning import Morning
from ..stock import run_down
from .cycles import Costs, Timing

_TIE_BREAK = 1e-4
"""If holding is free, a unit is charged this share of its margin a period, so that equal lots stay small."""


def scenario_weights(defuzzifier: Defuzzifier) -> np.ndarray:
    """The weight of each quantile in a defuzzified gain. Under the signed distance they are equal."""
    if not defuzzifier.linear:
        raise InputError(
            f"a morning's orders need a linear defuzzifier, and {defuzzifier.name} is not; "
            "use signed_distance, graded_mean, or one of your own with linear = True"
        )
    # Each quantile stands for a band of α, and the median for the last band on both sides.
    count = SCENARIOS // 2 + 1
    levels = Levels(1, tuple(2 * number / SCENARIOS for number in range(1, count)))
    ends = np.eye(SCENARIOS)
    weights = np.asarray(defuzzifier.reduce(Cuts(levels, list(ends[:count]), list(ends[::-1][:count]), True)))
    if weights.shape != (SCENARIOS,) or weights.min() < 0 or not np.isclose(weights.sum(), 1.0):
        raise InputError(
            f"the weights that {defuzzifier.name} gives the ends must be 0 or more, and sum to 1"
        )
    return weights


class _Sellable:
    """A fuzzy quantity for each item and period, and the defuzzified part of any lot that lies beyond it."""

    def __init__(self, scenarios: np.ndarray, weights: np.ndarray) -> None:
        ends = np.sort(scenarios, axis=2)
        self.most = ends[:, :, -1]
        self._weight_below = np.concatenate([[0.0], np.cumsum(weights)])
        self._sum_below = np.pad(np.cumsum(ends * weights, axis=2), ((0, 0), (0, 0), (1, 0)))
        self.value = self._sum_below[:, :, -1]
        # Each row is moved into a range of its own, so that one binary search serves them all.
        self._rows = np.arange(self.most.size).reshape(*self.most.shape, 1)
        self._scale = self.most[:, :, None] + 1.0
        self._keys = (2 * self._rows + ends / self._scale).ravel()

    def left_of(self, lots: np.ndarray) -> np.ndarray:
        """By item, lot and period. ``lots`` is by item and lot."""
        keys = 2 * self._rows + np.clip(lots[:, None, :] / self._scale, 0.0, 1.0)
        below = np.searchsorted(self._keys, keys) - SCENARIOS * self._rows
        left = lots[:, None, :] * self._weight_below[below] - np.take_along_axis(
            self._sum_below, below, axis=2
        )
        return np.maximum(left, 0.0).transpose(0, 2, 1)


class Flows(NamedTuple):
    """In units, by item, lot and period. ``binned`` is by item and lot, over the lot's whole life."""

    sold: np.ndarray
    lost: np.ndarray
    held: np.ndarray
    binned: np.ndarray


class Outlook:
    """For some items with the same lead time, over ``span`` periods from their delivery.

    Attributes:
        usable: each item's stock on the morning of the delivery, without the new lot.
        most_sold: the most that a new lot could sell within the span.
    """

    def __init__(self, morning: Morning, rows: np.ndarray, span: int, weights: np.ndarray) -> None:
        self.terms, self.rate = morning.terms.take(rows), morning.rate[rows]
        self.lead = lead = int(self.terms.lead_time[0])
        self.year = DAYS["year"] / morning.calendar.days
        stock, periods = morning.stock.take(rows), np.arange(span)
        old = run_down(stock, morning.forecast.scenarios(rows, lead, lead + span))
        unmet = old.unmet[:, lead:] + stock.owed[:, None, None]
        if lead > 0:
            unmet -= old.unmet[:, lead - 1 : lead]
        self._sellable = _Sellable(unmet, weights)
        self._unmet = np.diff(self._sellable.value, axis=1, prepend=0.0)
        self._deviation = unmet.std(axis=2)[:, None, :]
        self._old_held, self.usable = old.closing[:, lead:], old.opening[:, lead]
        self._last_fresh = np.minimum(self.terms.shelf_life, span).astype(int) - 1
        self.most_sold = self._sellable.most[np.arange(len(rows)), self._last_fresh]
        self._at_last_fresh = _Sellable(unmet[np.arange(len(rows)), self._last_fresh][:, None, :], weights)
        self._sold_later = self._sold_beyond(span, old.closing[:, -1])
        # A cycle's cost grows as the root of demand, which is about halfway between none and in proportion.
        busy = ratio(morning.forecast.expected[rows, lead : lead + span], self.rate[:, None], 1.0)
        can_end = self.terms.can_arrive(morning.calendar, np.tile(lead + periods, (len(rows), 1)))
        self.timing = Timing((1 + busy) / 2, can_end)

    def _sold_beyond(self, span: int, old_stock: np.ndarray) -> np.ndarray:
        """What a lot that outlives the span sells after it, at the mean rate and behind the old stock."""
        life = self.terms.shelf_life
        periods = np.where(np.isinf(life), 0.0, np.maximum(life - span, 0.0))
        return np.where(np.isinf(life), np.inf, np.maximum(self.rate * periods - old_stock, 0.0))

    def flows(self, lots: np.ndarray) -> Flows:
        periods = np.arange(self._unmet.shape[1])
        fresh_until = np.minimum(periods, self._last_fresh[:, None])[:, None, :]
        left = np.take_along_axis(self._sellable.left_of(lots), fresh_until, axis=2)
        sold = np.diff(lots[:, :, None] - left, axis=2, prepend=0.0)
        is_kept = periods + 1 < self.terms.shelf_life[:, None, None]
        binned = self._at_last_fresh.left_of(np.maximum(lots - self._sold_later[:, None], 0.0))[:, :, 0]
        return Flows(
            sold, np.maximum(self._unmet[:, None, :] - sold, 0.0), np.where(is_kept, left, 0.0), binned
        )

    def holding(self, unit_cost: np.ndarray) -> np.ndarray:
        holding = self.terms.holding(unit_cost)
        return np.where(holding > 0, holding, _TIE_BREAK * abs(self.terms.margin(unit_cost)))

    def costs(self, lots: np.ndarray, flows: Flows, usual_cost: np.ndarray) -> Costs:
        """Without the order's own cost. ``usual_cost`` is the unit cost at which later lots will be bought.

        A lot that is dearer pays the difference at once. One that is cheaper gains it as its units sell.
        """
        terms = self.terms
        margin = terms.margin(usual_cost)[:, None]
        unit_cost = ratio(terms.value_of(lots), lots)
        dearer = np.maximum(unit_cost - usual_cost[:, None], 0.0)
        cheaper = np.maximum(usual_cost[:, None] - unit_cost, 0.0)
        loss_on_a_sale, margin = np.maximum(-margin, 0.0), np.maximum(margin, 0.0)[:, :, None]
        waste_cost = np.maximum((usual_cost + terms.decay_cost - terms.salvage_value)[:, None] - cheaper, 0.0)
        # The variance of a period's lost sales is lost × sold if its demand is met whole or lost whole. For a
        # normal demand it is about lost × σ, and at most σ². When the next order is placed, the share of the
        # lot's periods that have passed is known.
        variance = np.minimum(flows.lost * np.clip(flows.sold, 0.0, self._deviation), self._deviation**2)
        periods = np.arange(flows.lost.shape[2])
        known = np.maximum(periods - self.lead, 0) / (periods + 1)
        return Costs(
            fixed=dearer * lots + loss_on_a_sale * (lots - flows.binned) + waste_cost * flows.binned,
            holding=self.holding(usual_cost)[:, None, None] * (flows.held + self._old_held[:, None, :]),
            shortage=margin * flows.lost - cheaper[:, :, None] * flows.sold,
            spread=margin * np.sqrt(known * variance),
        )

    def later_holding(self, costs: Costs, average: np.ndarray, usual_cost: np.ndarray) -> np.ndarray:
        """By item and lot, the holding beyond the span that exceeds the ``average`` cost of a period.

        It falls at the rate of sales, and lasts to the end of the shelf life or for a year at most.
        """
        excess = np.maximum(costs.holding[:, :, -1] - average[:, None], 0.0)
        longest = np.clip(self.terms.shelf_life - costs.holding.shape[2], 0.0, self.year)[:, None]
        fall = (self.holding(usual_cost) * self.rate)[:, None]
        lasts = np.minimum(ratio(excess, fall, np.inf), longest)
        return lasts * (excess - fall * lasts / 2)
