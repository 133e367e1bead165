"""A shop's sales, and the catalogue that is fitted to them."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, some
from .fitting import FEWEST_DAYS, FEWEST_SALES, Corners, Fitted, fit_demand, fit_price, net_of_returns

_WINDOWS = {"day": 1, "week": 7, "fortnight": 14, "month": 30}
_LONGEST_TO_SHORTEST_MONTH = 1.15


def title_of(code: Any) -> str:
    """How a message names an item, which may be one store's."""
    return f"{code[1]} ({code[0]})" if isinstance(code, tuple) else str(code)


@dataclass(frozen=True)
class History:
    """A sale in each position of the arrays. ``item`` counts into ``codes``, and ``day`` is a date's ordinal.

    Attributes:
        codes: each item's code, or its store and its code if the stores are kept apart ``by`` a column.
        unusual: whether the shelf was empty, or the item promoted, on the day of each sale.
        money: by ``price`` or ``unit_cost``, that of a unit in each sale, or NaN.
        labels: by ``name`` or ``supplier``, that of each item.
    """

    codes: Sequence[Any]
    item: np.ndarray
    day: np.ndarray
    quantity: np.ndarray
    unusual: np.ndarray
    money: Mapping[str, np.ndarray] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    by: str | None = None

    @cached_property
    def period(self) -> int:
        """The days that a row stands for: 1, unless the rows are totals of weeks or months."""
        steps = np.diff(np.unique(self.day))
        if steps.size < 3 or steps.min() < 7:
            return 1
        if steps.max() <= _LONGEST_TO_SHORTEST_MONTH * steps.min():
            return int(np.median(steps))
        # A week in which nothing sold has no rows.
        return 7 if (steps % 7 == 0).all() and np.median(steps) == 7 else 1

    def before(self, day: int) -> History:
        """Without the sales from that day on, and without the items that have no others."""
        rows = self.day < day
        kept, item = np.unique(self.item[rows], return_inverse=True)
        return replace(
            self,
            codes=[self.codes[number] for number in kept],
            item=item,
            day=self.day[rows],
            quantity=self.quantity[rows],
            unusual=self.unusual[rows],
            money={name: prices[rows] for name, prices in self.money.items()},
            labels={name: [labels[number] for number in kept] for name, labels in self.labels.items()},
        )

    def numbers_of(self, codes: Sequence[Any]) -> np.ndarray:
        """Each code's position among the items, or −1."""
        numbers = {code: number for number, code in enumerate(self.codes)}
        return np.array([numbers.get(code, -1) for code in codes], dtype=int)

    def with_items(self, codes: Sequence[Hashable]) -> History:
        """With further items, which have no sales."""
        labels = {name: [*labels, *[None] * len(codes)] for name, labels in self.labels.items()}
        return replace(self, codes=[*self.codes, *codes], labels=labels)

    def latest(self, name: str, before: int) -> np.ndarray:
        """Each item's price or unit cost on the last day that shows one, averaged over the units, or NaN.

        The price of an unusual day, such as a promotion's, is taken only if there is no other.
        """
        size = len(self.codes)
        found = np.full(size, np.nan)
        if name not in self.money:
            return found
        known = (self.money[name] > 0) & (self.quantity > 0) & (self.day < before)
        for rows in (np.flatnonzero(known & self.unusual), np.flatnonzero(known & ~self.unusual)):
            last_day = np.zeros(size, dtype=self.day.dtype)
            np.maximum.at(last_day, self.item[rows], self.day[rows])
            rows = rows[self.day[rows] == last_day[self.item[rows]]]
            units = np.bincount(self.item[rows], self.quantity[rows], size)
            money = np.bincount(self.item[rows], self.quantity[rows] * self.money[name][rows], size)
            np.divide(money, units, out=found, where=units > 0)
        return found

    def by_item(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each item's sales, in order of time."""
        order = np.lexsort((self.day, self.item))
        for sales in np.split(order, np.flatnonzero(np.diff(self.item[order])) + 1):
            yield int(self.item[sales[0]]), sales

    def daily(self, sales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The days on which some of one item's ``sales`` stood after returns, and the units."""
        days = self.day[sales]
        starts = np.flatnonzero(np.diff(days, prepend=-1))
        units = net_of_returns(np.add.reduceat(self.quantity[sales], starts))
        sold = units > 1e-9 * abs(self.quantity[sales]).max()
        return days[starts][sold], units[sold]


class Fit(NamedTuple):
    """A catalogue's rows. ``left_out`` has the items with too little history, and how little."""

    records: list[dict[str, Any]]
    left_out: dict[str, str]
    notes: list[str]


def as_window(given: Any) -> int:
    text = str(given).strip().lower().removesuffix(".0")
    days = _WINDOWS.get(text) or (int(text) if text.isascii() and text.isdigit() else 0)
    if days < 1:
        raise InputError(f"window must be a whole number of days from 1, or week or month, not {given!r}")
    return days


def _usual_days(history: History, sales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """One item's sales without its unusual days, unless it has sold on no others.

    Returns those sales, the days with a sale as if the unusual ones had not been, the units on these, and
    the number of days that are left out.
    """
    days, units = history.daily(sales)
    unusual = np.unique(history.day[sales[history.unusual[sales]]])
    if not unusual.size or np.isin(days, unusual).all():
        return sales, days, units, 0
    kept = ~np.isin(days, unusual)
    days = days[kept] - history.period * np.searchsorted(unusual, days[kept])
    return sales[~np.isin(history.day[sales], unusual)], days, units[kept], history.period * len(unusual)


def fit_history(history: History, window: int, report: Callable[[float], None] = lambda _: None) -> Fit:
    """``report`` is told the share that is done."""
    first, period, notes = int(history.day.min()), history.period, list(history.notes)
    span = int(history.day.max()) - first + period
    if period > 1:
        window = period * -(-window // period)
        notes.append(
            f"the rows were taken as totals over {period} days each, and the window as {window} days"
        )
    records, left_out, found = [], {}, {}
    for number, all_sales in history.by_item():
        sales, days, units, days_left_out = _usual_days(history, all_sales)
        code = title_of(history.codes[number])
        fitted = fit_demand(days - first, units, span - days_left_out, window)
        if isinstance(fitted, str):
            left_out[code] = fitted
            continue
        record: dict[str, Any] = {"item": code}
        if history.by:
            store, own_code = history.codes[number]
            record = {"item": own_code, history.by: store}
        record |= {label: labels[number] for label, labels in history.labels.items()}
        record |= _columns("demand", fitted.demand)
        for name, prices in history.money.items():
            priced = sales[(prices[sales] > 0) & (history.quantity[sales] > 0)]
            corners = (
                fit_price(history.day[priced], history.quantity[priced], prices[priced], window)
                if priced.size
                else None
            )
            record |= _columns(name, corners)
        last_day = history.daily(all_sales)[0][-1] if days_left_out else days[-1]
        last = datetime.date.fromordinal(int(last_day)).isoformat()
        records.append(
            record | {"time_unit": "day", "last_sale": last, "in_season": "yes" if fitted.on_sale else "no"}
        )
        found[code] = fitted
        report((number + 1) / len(history.codes))
    enough = f"sales on {FEWEST_SALES} days, and {max(FEWEST_DAYS, 2 * window)} days on sale"
    short = [f"{code} ({why})" for code, why in left_out.items()]
    if not records:
        raise InputError(f"no item has history enough: {some(short)}; a fit needs {enough}")
    if short:
        notes.append(f"left out, since a fit needs {enough}: {some(short, len(short))}")
    return Fit(
        _without_idle_corners(records), left_out, notes + _remarks(records, found, list(history.money))
    )


def _columns(name: str, corners: Corners | None) -> dict[str, float | None]:
    """To six digits. A crisp value fills only the middle."""
    low, centre, high = (float(f"{corner:.6g}") for corner in corners) if corners else (None,) * 3
    ends = (low, high) if low != high else (None, None)
    return {f"{name}_low": ends[0], name: centre, f"{name}_high": ends[1]}


def _without_idle_corners(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A demand always has its three columns, and a price only those that some item fills."""
    for record in records:
        if record["demand_low"] is None:
            record["demand_low"] = record["demand_high"] = record["demand"]
    filled = [name for name in records[0] if any(record[name] is not None for record in records)]
    return [{name: record[name] for name in filled} for record in records]


def _remarks(
    records: Sequence[Mapping[str, Any]], found: Mapping[str, Fitted], money: Sequence[str]
) -> list[str]:
    about = {
        "not on sale at the end, and fitted for the days on which they were; order them only in season": [
            code for code, fitted in found.items() if not fitted.on_sale
        ],
        "slow movers, with no sale in most windows; a longer window gives them a narrower demand": [
            code for code, fitted in found.items() if fitted.idle > 0.5
        ],
    }
    for name in money:
        about[f"no {name} is known, so fill it in"] = [
            code for code, record in zip(found, records) if record[name] is None
        ]
    return [f"{words}: {some(codes)}" for words, codes in about.items() if codes]
