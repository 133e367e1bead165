"""A shop's sales, and the catalogue that is fitted to them."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, some
from .fitting import FEWEST_DAYS, FEWEST_SALES, Corners, Fitted, fit_demand, fit_price, net_of_returns

_WINDOWS = {"day": 1, "week": 7, "fortnight": 14, "month": 30}


@dataclass(frozen=True)
class History:
    """A sale in each position of the arrays. ``item`` counts into ``codes``, and ``day`` is a date's ordinal.

    Attributes:
        money: by ``price`` or ``unit_cost``, that of a unit in each sale, or NaN.
        labels: by ``name`` or ``supplier``, that of each item.
    """

    codes: Sequence[str]
    item: np.ndarray
    day: np.ndarray
    quantity: np.ndarray
    money: Mapping[str, np.ndarray] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    notes: Sequence[str] = ()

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


def _period(days: np.ndarray) -> int:
    """The days that a row stands for: 1, unless the rows are totals of weeks or months."""
    steps = np.diff(np.unique(days))
    regular = steps.size > 2 and steps.min() >= 7 and steps.max() <= 1.15 * steps.min()
    return int(np.median(steps)) if regular else 1


def fit_history(history: History, window: int, report: Callable[[float], None] = lambda _: None) -> Fit:
    """``report`` is told the share that is done."""
    first, period, notes = int(history.day.min()), _period(history.day), list(history.notes)
    span = int(history.day.max()) - first + period
    if period > 1:
        window = period * -(-window // period)
        notes.append(
            f"the rows were taken as totals over {period} days each, and the window as {window} days"
        )
    records, left_out, found = [], {}, {}
    for number, sales in history.by_item():
        days, units = history.daily(sales)
        code, fitted = history.codes[number], fit_demand(days - first, units, span, window)
        if isinstance(fitted, str):
            left_out[code] = fitted
            continue
        record = {"item": code, **{label: own[number] for label, own in history.labels.items()}}
        record |= _columns("demand", fitted.demand)
        for name, prices in history.money.items():
            own = sales[(prices[sales] > 0) & (history.quantity[sales] > 0)]
            corners = (
                fit_price(history.day[own], history.quantity[own], prices[own], window) if own.size else None
            )
            record |= _columns(name, corners)
        last = datetime.date.fromordinal(int(days[-1])).isoformat()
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
            record["item"] for record in records if record[name] is None
        ]
    return [f"{words}: {some(codes)}" for words, codes in about.items() if codes]
