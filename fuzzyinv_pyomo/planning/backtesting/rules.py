"""Rules of thumb for a backtest: reorder-point rules on a moving average, each under many settings.

If the stock that will be left on the day of delivery is below the reorder point, a rule orders up to that
point and a number of periods' sales more. The reorder point is the sales until the delivery after, and a
safety stock. The rules keep to packs, delivery days, suppliers' minimums and the limits.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ...models.limits import Limits
from ..forecasting.arrays import ratio
from ..morning import Morning
from .shelves import Shelves, sums_over

SAME_WEEKDAY = 0
"""The window that stands for the mean of the last four of the same weekday."""

_WINDOWS = {1: (7, 28, 91, SAME_WEEKDAY), 7: (4, 13, 52)}
"""By the days in a period."""

_SAFETY = (-0.3, 0.0, 0.2, 0.4, 0.7, 1.0, 2.0, 4.0, 8.0)
"""In periods' sales, for each root of a period from today to the delivery after."""

_CYCLES = (0.0, 0.5, 1.0)
"""What a lot covers beyond the reorder point, as shares of the economic order quantity's cycle."""

_LONGEST_CYCLE_DAYS = 28

_WORTH_FILLING = 0.5
"""An order of at least this share of its supplier's minimum is raised to that. A smaller one waits."""


class Rule(NamedTuple):
    window: int
    safety: float
    cycles: float


def all_rules(period_days: int) -> list[Rule]:
    return [Rule(*settings) for settings in product(_WINDOWS[period_days], _SAFETY, _CYCLES)]


def title_of(window: int, unit: str) -> str:
    if window == SAME_WEEKDAY:
        return "rule: the same weekday's mean"
    return f"rule: {window} {unit}s' mean"


def orders_of(rules: list[Rule], morning: Morning, shelves: Shelves, limits: Limits) -> np.ndarray:
    """By rule and item, in units. Of the morning they use only the recorded sales and the terms."""
    terms, calendar, lead = morning.terms, morning.calendar, morning.terms.lead_time
    gap = 1 + terms.can_arrive(calendar, lead[:, None] + 1 + np.arange(7)).argmax(axis=1)
    sums = {window: _sums(morning, window, gap) for window in {rule.window for rule in rules}}
    before, after, rate = np.array([sums[rule.window] for rule in rules]).transpose(1, 0, 2)
    safety, cycles = np.array([rule[1:] for rule in rules]).T[:, :, None]

    expiring, lasting = shelves.split_at(lead)
    left = np.maximum(lasting - np.maximum(before - expiring, 0.0), 0.0)
    reorder_point = after + safety * np.sqrt(lead + gap) * rate
    order_cost = terms.order_cost + terms.delivery_cost * ratio(
        rate, sums_over(morning.shop.order_numbers, rate)
    )
    cycle = np.sqrt(ratio(2 * order_cost, terms.holding(terms.base_cost) * rate, np.inf))
    cycle = np.minimum(
        np.minimum(cycle, _LONGEST_CYCLE_DAYS / calendar.days), np.maximum(terms.shelf_life - gap, 0)
    )
    wanted = np.where(left < reorder_point, reorder_point + cycles * cycle * rate - left, 0.0)
    packs = np.round(wanted / terms.pack_size) * (terms.is_due(calendar) & terms.is_valued)
    packs = np.where(packs > 0, np.maximum(packs, terms.least_packs), 0.0)
    return _within_terms(packs, left, morning, limits) * terms.pack_size


def _sums(morning: Morning, window: int, gap: np.ndarray) -> list[np.ndarray]:
    """The sales to expect before the delivery, from then until the next one, and in an average period."""
    units, lead = morning.sales.units, morning.terms.lead_time
    ahead = np.arange(int(lead.max()) + 7)
    if window == SAME_WEEKDAY and units.shape[1] >= 7:
        weeks = min(units.shape[1] // 7, 4)
        by_weekday = units[:, -7 * weeks :].reshape(len(units), weeks, 7).mean(axis=1)
        expected = by_weekday[:, (ahead - morning.sales.end) % 7]
    else:
        expected = np.tile(units[:, -(window or 7) :].mean(axis=1, keepdims=True), len(ahead))
    is_before = ahead < lead[:, None]
    is_after = ~is_before & (ahead < (lead + gap)[:, None])
    return [
        (expected * is_before).sum(axis=1),
        (expected * is_after).sum(axis=1),
        expected[:, :7].mean(axis=1),
    ]


def _within_terms(packs: np.ndarray, left: np.ndarray, morning: Morning, limits: Limits) -> np.ndarray:
    """All of an order's lines are scaled up to a minimum, and all of a store's down to a limit."""
    terms, shop = morning.terms, morning.shop

    def value(packs: np.ndarray) -> np.ndarray:
        return terms.value_of((packs * terms.pack_size).T).T

    shortfall = ratio(terms.minimum_order_value, sums_over(shop.order_numbers, value(packs)))
    packs = np.where((shortfall > 1) & (shortfall <= 1 / _WORTH_FILLING), np.ceil(packs * shortfall), packs)
    if limits.storage is not None:
        room = np.maximum(limits.storage - sums_over(shop.store_numbers, terms.space * left), 0.0)
        use = sums_over(shop.store_numbers, terms.space * terms.pack_size * packs)
        packs = np.floor(packs * np.minimum(ratio(room, use, 1.0), 1.0))
    if limits.budget is not None:
        # At the unit cost before any price break, since a smaller lot may lose its break.
        use = sums_over(
            shop.store_numbers, np.maximum(value(packs), terms.base_cost * terms.pack_size * packs)
        )
        packs = np.floor(packs * np.minimum(ratio(limits.budget, use, 1.0), 1.0))
    packs = np.where(packs >= terms.least_packs, packs, 0.0)
    return np.where(sums_over(shop.order_numbers, value(packs)) >= terms.minimum_order_value, packs, 0.0)
