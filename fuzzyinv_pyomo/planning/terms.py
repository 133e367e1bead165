"""What each item earns and costs, and on what terms it is supplied, as arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .forecasting.periods import Calendar

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
SUPPLIER_TERMS = ("delivery_days", "minimum_order_value", "delivery_cost")

NUMBERS = {
    "price": np.nan,
    "unit_cost": np.nan,
    "order_cost": 0.0,
    "holding_cost": 0.0,
    "holding_rate": 0.0,
    "lost_sale_cost": 0.0,
    "decay_cost": 0.0,
    "salvage_value": 0.0,
    "shelf_life": np.inf,
    "pack_size": 1.0,
    "minimum_order": 0.0,
    "lead_time": 0.0,
    "space": 1.0,
    "on_hand": np.nan,
    "on_order": 0.0,
    "reserved": 0.0,
    "minimum_order_value": 0.0,
    "delivery_cost": 0.0,
}
"""The terms that are one number each, and what stands for one that is not given. NaN is unknown."""

ROUNDING = 1e-9
"""What is allowed for before a quotient is rounded to whole packs or periods."""


@dataclass(frozen=True)
class Terms:
    """A position for each item. Times are in whole periods, and rates are for a period.

    Attributes:
        demand: the four corners of a stated rate, or NaN.
        delivery_days: whether it can be delivered on each of the ``WEEKDAYS``.
        break_quantities, break_costs: its price breaks in rising order, and then infinite quantities.
        is_incremental: whether only the units beyond a break get its cost.
    """

    price: np.ndarray
    unit_cost: np.ndarray
    order_cost: np.ndarray
    holding_cost: np.ndarray
    holding_rate: np.ndarray
    lost_sale_cost: np.ndarray
    decay_cost: np.ndarray
    salvage_value: np.ndarray
    shelf_life: np.ndarray
    pack_size: np.ndarray
    minimum_order: np.ndarray
    lead_time: np.ndarray
    space: np.ndarray
    on_hand: np.ndarray
    on_order: np.ndarray
    reserved: np.ndarray
    minimum_order_value: np.ndarray
    delivery_cost: np.ndarray
    demand: np.ndarray
    delivery_days: np.ndarray
    break_quantities: np.ndarray
    break_costs: np.ndarray
    is_incremental: np.ndarray

    @classmethod
    def of(cls, items: Sequence[Mapping[str, Any]]) -> Terms:
        """From each item's given terms. A lead time is rounded up, and a shelf life down, to 1 at least."""
        numbers = {
            name: np.array([item.get(name, absent) for item in items], dtype=float)
            for name, absent in NUMBERS.items()
        }
        numbers["lead_time"] = np.ceil(numbers["lead_time"] - ROUNDING).astype(int)
        numbers["shelf_life"] = np.maximum(np.floor(numbers["shelf_life"] + ROUNDING), 1.0)
        most_breaks = max(len(item.get("price_breaks", ())) for item in items)
        breaks = np.full((len(items), most_breaks, 2), (np.inf, 0.0))
        for row, item in enumerate(items):
            for number, pair in enumerate(item.get("price_breaks", ())):
                breaks[row, number] = pair
        return cls(
            **numbers,
            demand=np.array([item.get("demand", [np.nan] * 4) for item in items]),
            delivery_days=np.array(
                [[day in item.get("delivery_days", WEEKDAYS) for day in WEEKDAYS] for item in items]
            ),
            break_quantities=breaks[:, :, 0],
            break_costs=breaks[:, :, 1],
            is_incremental=np.array([item.get("break_kind") == "incremental" for item in items]),
        )

    def take(self, rows: np.ndarray) -> Terms:
        return Terms(**{term.name: getattr(self, term.name)[rows] for term in fields(self)})

    @property
    def base_cost(self) -> np.ndarray:
        """The unit cost below any price break, or 0 if it is unknown."""
        return np.nan_to_num(self.unit_cost)

    @property
    def is_valued(self) -> np.ndarray:
        """Whether anything is known of what a lost sale costs."""
        return ~np.isnan(self.price - self.unit_cost) | (self.lost_sale_cost > 0)

    @property
    def has_order_terms(self) -> np.ndarray:
        """Whether its supplier has a minimum order value or charges for a delivery."""
        return (self.minimum_order_value > 0) | (self.delivery_cost > 0)

    @property
    def least_packs(self) -> np.ndarray:
        return np.maximum(self.packs_for(self.minimum_order), 1.0)

    def packs_for(self, units: np.ndarray) -> np.ndarray:
        """The fewest packs that hold so many units."""
        return np.ceil(units / self.pack_size - ROUNDING)

    def margin(self, unit_cost: np.ndarray) -> np.ndarray:
        """What a lost sale costs, if the goods are bought at this cost."""
        has_margin = ~np.isnan(self.price - self.unit_cost)
        return np.where(has_margin, self.price - unit_cost, 0.0) + self.lost_sale_cost

    def holding(self, unit_cost: np.ndarray) -> np.ndarray:
        """What it costs to hold a unit for a period."""
        return self.holding_cost + self.holding_rate * unit_cost

    def value_of(self, lots: np.ndarray) -> np.ndarray:
        """What the goods of lots cost. ``lots`` has a row of quantities for each item."""
        unit_cost = self.base_cost[:, None]
        all_units = incremental = unit_cost * lots
        for quantity, cost in zip(self.break_quantities.T[:, :, None], self.break_costs.T[:, :, None]):
            all_units = np.where(lots >= quantity * (1 - ROUNDING), cost * lots, all_units)
            incremental = incremental + (cost - unit_cost) * np.maximum(lots - quantity, 0.0)
            unit_cost = cost
        return np.where(self.is_incremental[:, None], incremental, all_units)

    def can_arrive(self, calendar: Calendar, periods: np.ndarray) -> np.ndarray:
        """Whether the supplier delivers in each of an item's row of periods. Each week has a delivery day."""
        if calendar.days > 1:
            return np.ones(periods.shape, dtype=bool)
        return np.take_along_axis(self.delivery_days, (calendar.today.weekday() + periods) % 7, axis=1)

    def is_due(self, calendar: Calendar) -> np.ndarray:
        """Whether today is the last day to order for a delivery."""
        return self.can_arrive(calendar, self.lead_time[:, None])[:, 0]

    def days_to_delivery(self, calendar: Calendar) -> np.ndarray:
        """From today to the first delivery day that an order of today could reach."""
        earliest = self.lead_time * calendar.days
        weekdays = (calendar.today.weekday() + earliest[:, None] + np.arange(7)) % 7
        return earliest + np.take_along_axis(self.delivery_days, weekdays, axis=1).argmax(axis=1)
