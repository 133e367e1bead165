"""A shop's shelves in a replay, under several policies at once, and the accounts of each.

In a period, deliveries arrive, the order is placed, and the oldest units sell first. Demand that finds no
stock is lost. Then expired units are binned, and the rest pay for holding. Arrays are by policy and item.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..forecasting.arrays import ratio
from ..morning import Shop
from ..stock import NO_BATCHES, Batches
from ..terms import Terms

FIGURES = ("profit", "sold", "waste", "lost_sales", "lines")


class Delivery(NamedTuple):
    """One period's orders. ``share_paid`` is their cost as a share of the unit cost, after price breaks."""

    first: np.ndarray
    last: np.ndarray
    units: np.ndarray
    share_paid: np.ndarray


class Shelves:
    """They start empty. ``totals`` has each of the ``FIGURES`` so far, by period and policy.

    The profit counts the stock on hand and on order at its cost.
    """

    def __init__(self, shop: Shop, policies: int) -> None:
        self.shop, self.period = shop, 0
        self.deliveries: list[Delivery] = []
        self.totals: dict[str, list[np.ndarray]] = {name: [] for name in FIGURES}
        self._sums = {name: np.zeros(policies) for name in FIGURES}

    def batches(self) -> Batches:
        """The first policy's stock and open orders, with periods counted from the present one."""
        found = [NO_BATCHES]
        for delivery in self.deliveries:
            items = np.flatnonzero(delivery.units[0])
            found.append(
                Batches(
                    items,
                    delivery.units[0, items],
                    delivery.first[items] - self.period,
                    delivery.last[items] - self.period,
                )
            )
        return Batches(*(np.concatenate(columns) for columns in zip(*found)))

    def split_at(self, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stock on hand and on order that expires before each item's period ahead, and the rest."""
        expiring, lasting = np.zeros((2, len(self._sums["profit"]), len(periods)))
        for delivery in self.deliveries:
            lasts = delivery.last >= self.period + periods
            expiring, lasting = expiring + delivery.units * ~lasts, lasting + delivery.units * lasts
        return expiring, lasting

    def pass_period(self, orders: np.ndarray, demand: np.ndarray, terms: Terms) -> None:
        """``terms`` has this period's prices. An item with no known margin sells at its cost."""
        cost = terms.base_cost
        price = np.where(np.isnan(terms.price - terms.unit_cost), cost, terms.price)
        cash = -self._order(orders, terms)
        unmet = np.tile(demand, (len(orders), 1))
        binned, stock_value = np.zeros_like(unmet), np.zeros(len(orders))
        for delivery in self.deliveries:
            has_arrived = delivery.first <= self.period
            taken = np.minimum(delivery.units, unmet) * has_arrived
            unmet -= taken
            delivery.units[:] -= taken
            expired = delivery.units * (delivery.last <= self.period)
            binned += expired
            delivery.units[:] -= expired
            paid = cost * delivery.share_paid
            cash -= (delivery.units * has_arrived * terms.holding(paid)).sum(axis=1)
            stock_value += (delivery.units * paid).sum(axis=1)
        sold = demand - unmet
        cash += (
            sold @ price - unmet @ terms.lost_sale_cost - binned @ (terms.decay_cost - terms.salvage_value)
        )
        figures = (cash, sold.sum(axis=1), binned.sum(axis=1), unmet.sum(axis=1), (orders > 0).sum(axis=1))
        for name, own_figure in zip(FIGURES, figures):
            self._sums[name] = self._sums[name] + own_figure
            self.totals[name].append(self._sums[name])
        self.totals["profit"][-1] = self._sums["profit"] + stock_value
        self.deliveries = [delivery for delivery in self.deliveries if delivery.units.any()]
        self.period += 1

    def _order(self, orders: np.ndarray, terms: Terms) -> np.ndarray:
        """Places the orders, and gives what they cost each policy."""
        value = terms.value_of(orders.T).T
        first = self.period + terms.lead_time.astype(float)
        share_paid = ratio(value, orders * terms.base_cost)
        self.deliveries.append(Delivery(first, first + terms.shelf_life - 1, orders.copy(), share_paid))
        lines = sums_over(self.shop.order_numbers, orders > 0)
        share_of_delivery = ratio(orders > 0, lines)
        return value.sum(axis=1) + (orders > 0) @ terms.order_cost + share_of_delivery @ terms.delivery_cost


def sums_over(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By policy and item, the sum of the values over the item's group."""
    return np.array([np.bincount(groups, column)[groups] for column in values])
