"""All that is known on the morning of an order: the shop's items and terms, their stock, and a forecast."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, some
from .forecasting.arrays import ratio
from .forecasting.closures import ends_early
from .forecasting.forecast import FuzzyDemand, OwnForecast, forecast, with_own
from .forecasting.periods import Calendar, tabulate
from .history import History, title_of
from .stock import Batches, stock_of
from .terms import Terms

USUAL_DEFUZZIFIER = "signed_distance"
"""On a forecast's cuts it gives the expected value."""

LONGEST_COVER = 182
"""In days. No lot is valued further ahead than this."""

_DAYS_FOR_A_RATE = 28
_RECENT_DAYS = 28
"""A note names the items that went off sale within this many days."""

_ABSURD_MULTIPLE = 1000
"""A note names the items that once sold this many times their usual quantity."""


@dataclass(frozen=True)
class Shop:
    """What stays the same from one morning to the next. Its items are those of the ``history``.

    Attributes:
        terms: with NaN for a price or a unit cost that the sales are to give.
        names, suppliers: each item's, or None.
    """

    history: History
    terms: Terms
    names: Sequence[str | None]
    suppliers: Sequence[str | None]
    time_unit: str
    own_forecast: OwnForecast | None = None
    notes: Sequence[str] = ()

    @property
    def codes(self) -> Sequence[Any]:
        return self.history.codes

    @cached_property
    def stores(self) -> list[str | None]:
        """Each item's store, or None if stores are not kept apart."""
        return [code[0] if self.history.by else None for code in self.codes]

    @cached_property
    def store_numbers(self) -> np.ndarray:
        return _numbered(self.stores)

    @cached_property
    def order_numbers(self) -> np.ndarray:
        """Items that share a store and a supplier share a purchase order, and this number."""
        return _numbered(list(zip(self.stores, self.suppliers)))

    def terms_before(self, day: int) -> Terms:
        """With the latest prices and unit costs of the sales before that day, where none is given."""
        latest = {}
        for name in ("price", "unit_cost"):
            given = getattr(self.terms, name)
            latest[name] = np.where(np.isnan(given), self.history.latest(name, day), given)
        return replace(self.terms, **latest)

    def some(self, chosen: np.ndarray) -> str:
        """The first few of the ``chosen`` items, for a message."""
        return some([title_of(self.codes[row]) for row in np.flatnonzero(chosen).tolist()])


def _numbered(keys: Sequence[Any]) -> np.ndarray:
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


class Morning:
    """Nothing in it depends on a sale from today on.

    Attributes:
        rate: each item's mean demand in a period, over the weeks after its delivery.
        can_order: whether it is due today, has a demand, and has terms by which to value a lot.
    """

    def __init__(self, shop: Shop, today: datetime.date, listed: Batches) -> None:
        self.shop = shop
        self.calendar = calendar = Calendar.of(shop.history, today, shop.time_unit)
        self.terms = terms = shop.terms_before(calendar.origin)
        self.sales = tabulate(shop.history, calendar)
        if not ends_early(self.sales):
            self.sales = self.sales.up_to_today()
        horizon = int(terms.lead_time.max()) + LONGEST_COVER // calendar.days
        self.forecast = forecast(self.sales, shop.store_numbers, calendar, horizon, terms.demand)
        if shop.own_forecast is not None:
            self.forecast = with_own(self.forecast, shop.own_forecast, calendar)
        after_delivery = terms.lead_time[:, None] + np.arange(_DAYS_FOR_A_RATE // calendar.days)
        self.rate = np.take_along_axis(self.forecast.expected, after_delivery, axis=1).mean(axis=1)
        self.stock = stock_of(listed, terms, self.rate)
        self.has_demand = (self.rate > 0) | (self.stock.owed > 0)
        self.can_order = self.has_demand & terms.is_valued & terms.is_due(calendar)

    def fuzzy_demand(self, row: int, periods: int) -> FuzzyDemand:
        horizon = self.forecast.mean.shape[1]
        if not isinstance(periods, int) or not 1 <= periods <= horizon:
            raise InputError(f"periods must be a whole number from 1 to {horizon}, not {periods!r}")
        return FuzzyDemand(self.forecast.quantiles(np.array([row]), 0, periods)[0, -1])

    def reasons(self) -> list[str]:
        """For each item, why it cannot be ordered today, or an empty string."""
        delivery = self.terms.days_to_delivery(self.calendar)
        wait = delivery - self.terms.lead_time * self.calendar.days
        is_valued, reasons = self.terms.is_valued, [""] * len(delivery)
        for row in np.flatnonzero(~self.can_order):
            if self.forecast.is_off_sale[row]:
                reasons[row] = "it is no longer on sale"
            elif not self.has_demand[row]:
                reasons[row] = "no demand is forecast for it"
            elif not is_valued[row]:
                reasons[row] = "its price or its unit_cost is not known"
            else:
                order_day, arrival = (self._day(days[row]) for days in (wait, delivery))
                reasons[row] = f"its next order is due on {order_day}, for {arrival}"
        return reasons

    def _day(self, days_ahead: int) -> str:
        return (self.calendar.today + datetime.timedelta(int(days_ahead))).isoformat()

    def notes(self) -> list[str]:
        """What a buyer should know of this morning's data."""
        terms, found = self.terms, self.forecast
        sold_lately = self.sales.units[:, -(_RECENT_DAYS // self.calendar.days) :].any(axis=1)
        is_due = terms.is_due(self.calendar)
        is_unlimited = np.isinf(terms.shelf_life) & (terms.holding(terms.base_cost) == 0)
        about = {
            "no longer on sale, and not ordered; if the shelf was only empty, mark those days in a column "
            "in_stock, or give a forecast": found.is_off_sale & sold_lately,
            "not ordered, since they have no sales yet; give each a demand": (
                ~found.has_history & ~self.has_demand
            ),
            "planned on their stated demand, since they have few or no sales": found.is_new,
            "not ordered, since what a lost sale costs is not known; give a price and a unit_cost": (
                self.has_demand & ~terms.is_valued
            ),
            "valued by their lost_sale_cost alone, since they have a price but no unit_cost": (
                self.can_order & ~np.isnan(terms.price) & np.isnan(terms.unit_cost)
            ),
            "not ordered, since they sell for no more than they cost": (
                self.can_order
                & (terms.margin(terms.base_cost) <= 0)
                & np.isinf(terms.break_quantities).all(axis=1)
            ),
            "not due today, since a later order reaches the same delivery": self.has_demand & ~is_due,
            "lots last four weeks at most, since nothing else limits them; give a shelf_life, a holding_cost "
            "or a holding_rate": self.can_order & is_unlimited,
            f"one {self.calendar.unit} sold over {_ABSURD_MULTIPLE:,} times the usual; if that is a slip, "
            "such as a barcode in the quantity, correct it": _has_an_absurd_period(self.sales.units),
            "stock past its expiry date is not counted": self.stock.expired > 0,
        }
        notes = [f"{words}: {self.shop.some(chosen)}" for words, chosen in about.items() if chosen.any()]
        if self.sales.end < 0:
            last = datetime.date.fromordinal(int(self.shop.history.day.max()))
            notes.insert(
                0,
                f"the sales end on {last}, and the time from then to {self.calendar.today} was taken as "
                "unknown; if the shop was open, export them again, or give another --today",
            )
        return [*self.shop.notes, *notes]


def _has_an_absurd_period(units: np.ndarray) -> np.ndarray:
    """Against the mean of the item's other periods with a sale."""
    most = units.max(axis=1)
    usual = ratio(units.sum(axis=1) - most, np.count_nonzero(units, axis=1) - 1)
    return (usual > 0) & (most > _ABSURD_MULTIPLE * usual)
