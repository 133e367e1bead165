"""Joins a buyer's tables by their items' codes: sales, the item list, the stock and any own forecast."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, one_of, some
from ...planning.forecasting.forecast import OwnForecast
from ...planning.forecasting.periods import PERIOD_DAYS, Calendar
from ...planning.history import History, title_of
from ...planning.morning import Shop
from ...planning.stock import NO_BATCHES, Batches
from ...planning.terms import Terms
from ...units import as_time_unit
from . import item_list
from .stock_and_forecast import FORECAST_HEADERS, STOCK_HEADERS, Listed, open_table, read_forecast, read_stock
from .tables.headers import first_among, normal
from .tables.long_table import Report
from .tables.settings import Reading
from .tables.sheets import Sheet
from .tills.reader import open_sales, read_sales, with_empty_shelves
from .tills.roles import ROLES

_LONGEST_LEAD_TIME = 730
"""In days. It bounds the size of the forecast."""


class Tables(NamedTuple):
    """As the user gave them: paths, DataFrames or None."""

    sales: Any
    items: Any = None
    stock: Any = None
    forecast: Any = None
    in_stock: Any = None


class Settings(NamedTuple):
    """How to read them. ``defaults`` are the terms of an item that has none of its own."""

    time_unit: str
    by: str | None
    date_order: str | None
    reading: Mapping[str, Any] | None
    defaults: Mapping[str, Any]


class _Maps:
    """Each of the user's maps applies to every table that has its column and knows its name."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.unused = reading, dict(reading.map)

    def reading_for(self, sheet: Sheet, names: Collection[str]) -> Reading:
        of_table = {
            name: label
            for name, label in self.reading.map.items()
            if name in names and first_among([normal(label)], sheet.header) is not None
        }
        self.unused = {name: label for name, label in self.unused.items() if name not in of_table}
        return replace(self.reading, map=of_table)

    def check(self) -> None:
        for name, label in self.unused.items():
            one_of("name to map", name, {*ROLES, *item_list.TERMS, *STOCK_HEADERS, *FORECAST_HEADERS})
            raise InputError(
                f"map: no table that could give {name} has a column '{label}'; check its spelling"
            )


def read_shop(
    tables: Tables, settings: Settings, today: datetime.date | None, report: Report = lambda _: None
) -> tuple[Shop, Batches]:
    """The shop and its stock. Without a ``today`` the whole history is kept, and there is no stock."""
    time_unit = one_of("time_unit", as_time_unit(settings.time_unit), PERIOD_DAYS)
    defaults, reading = item_list.read_defaults(settings.defaults), Reading.of(settings.reading)
    by, date_order = settings.by, settings.date_order
    maps, beside = _Maps(reading), replace(reading, sheet=None)
    if not isinstance(by, str | None):
        raise InputError(f"by must be the name of one column, such as 'Store', not {by!r}")
    sales, items = open_sales(tables.sales, reading), item_list.open_items(tables.items, beside)
    stock = open_table("stock", tables.stock, beside, STOCK_HEADERS)
    forecast = open_table("forecast", tables.forecast, beside, FORECAST_HEADERS)
    of_sales = maps.reading_for(sales.sheet, ROLES)
    of_items = maps.reading_for(items, ("item", "name", *item_list.TERMS)) if items else beside
    of_stock = maps.reading_for(stock.sheet, STOCK_HEADERS) if stock else beside
    of_forecast = maps.reading_for(forecast.sheet, FORECAST_HEADERS) if forecast else beside
    maps.check()

    history = read_sales(sales, of_sales, date_order, by, report)
    if tables.in_stock is not None:
        history = with_empty_shelves(history, tables.in_stock, beside, date_order)
    listed = (
        item_list.read_items(items, defaults, of_items, time_unit, by)
        if items
        else item_list.ItemList({}, [])
    )
    users_forecast = read_forecast(forecast, of_forecast, date_order, by) if forecast else None
    held = read_stock(stock, of_stock, date_order, by) if stock else None

    notes = [
        *history.notes,
        *listed.notes,
        *(users_forecast.notes if users_forecast else ()),
        *(held.notes if held else ()),
    ]
    has_rows, sold = bool(history.codes), set(history.codes)
    if (
        users_forecast
        and has_rows
        and (unsold := [title_of(code) for code in users_forecast.codes if code not in sold])
    ):
        notes.append(f"in the forecast, but not in the sales: {some(unsold)}")
    if today is not None:
        history = history.before(today.toordinal())
    history = history.with_items(_without_sales(history, listed, users_forecast))
    if not history.codes:
        reason = f"has no sales before {today}; check --today" if has_rows else "has no sales; add some"
        raise InputError(f"{sales.sheet.name} {reason}, or list items with a demand")
    given = _given_terms(history, listed, defaults, notes)
    terms = Terms.of(given)
    shop = Shop(
        history,
        terms,
        [of_item.get("name") for of_item in given],
        [of_item.get("supplier") for of_item in given],
        time_unit,
    )
    _check_terms(shop)
    if users_forecast is not None:
        shop = replace(shop, own_forecast=_own_forecast(history, users_forecast))
    if any("lead_time" not in of_item for of_item in given):
        without = np.array(["lead_time" not in of_item for of_item in given])
        notes.append(f"no lead_time is given, so these arrive before the day's sales: {shop.some(without)}")
    if today is None:
        return replace(shop, notes=notes), NO_BATCHES
    if held is None:
        if (unknown := np.isnan(terms.on_hand)).any():
            words = "the stock is not known, and was taken as none; give --stock or on_hand"
            notes.append(f"{words}: {shop.some(unknown)}")
        return replace(shop, notes=notes), NO_BATCHES
    shop, batches = _with_stock(shop, held, today, notes)
    return replace(shop, notes=notes), batches


def _without_sales(history: History, listed: item_list.ItemList, forecast: Listed | None) -> list[Any]:
    """The items that only the list or the forecast has. A new item with no store is every store's."""
    keys: list[Any] = [code for _, code in listed.rows]
    if history.by:
        stores = dict.fromkeys(store for store, _ in history.codes)
        sold = {code for _, code in history.codes}
        keys = [key for key in listed.rows if key[0] is not None]
        keys += [
            (store, code)
            for own_store, code in listed.rows
            if own_store is None and code not in sold
            for store in stores
        ]
    known = set(history.codes)
    if forecast:
        keys = [*keys, *forecast.codes]
    return [key for key in dict.fromkeys(keys) if key not in known]


def _given_terms(
    history: History, listed: item_list.ItemList, defaults: Mapping[str, Any], notes: list[str]
) -> list[dict[str, Any]]:
    """An item's own row comes first, then its supplier's other rows, the defaults, and the sales."""
    keys = history.codes if history.by else [(None, code) for code in history.codes]
    stores_by_code: dict[str, int] = defaultdict(int)
    for _, code in keys:
        stores_by_code[code] += 1
    given, unlisted = [], []
    for number, (store, code) in enumerate(keys):
        shared = listed.rows.get((None, code), {})
        if stores_by_code[code] > 1 and (counts := shared.keys() & {"on_hand", "on_order", "reserved"}):
            raise InputError(
                f"items: {min(counts)} of {code} is for no one store; add a column '{history.by}'"
            )
        if listed.rows and (None, code) not in listed.rows and (store, code) not in listed.rows:
            unlisted.append(title_of(history.codes[number]))
        labels = {
            name: labels[number] for name, labels in history.labels.items() if labels[number] is not None
        }
        if "supplier" in defaults:
            labels["supplier"] = defaults["supplier"]
        given.append(labels | shared | listed.rows.get((store, code), {}))
    if unlisted:
        notes.append(f"not in the item list, and so planned on the defaults: {some(unlisted)}")
    _share_supplier_terms([store for store, _ in keys], given)
    return [{**defaults, **of_item} for of_item in given]


def _share_supplier_terms(stores: Sequence[str | None], given: Sequence[dict[str, Any]]) -> None:
    """A supplier's term need be in only one of its rows. Its items may differ only in their delivery days."""
    groups: dict[Any, list[dict[str, Any]]] = defaultdict(list)
    for store, of_item in zip(stores, given):
        groups[store, of_item.get("supplier")].append(of_item)
    for (_, supplier), members in groups.items():
        for name in ("delivery_days", "minimum_order_value", "delivery_cost"):
            distinct = list(dict.fromkeys(of_item[name] for of_item in members if name in of_item))
            if len(distinct) > 1 and name != "delivery_days":
                whose = f"the supplier {supplier}" if supplier else "the items with no supplier"
                raise InputError(
                    f"items: {name} is both {distinct[0]:g} and {distinct[1]:g} for {whose}; it holds for a "
                    "whole order, so give one value for each supplier"
                )
            if len(distinct) == 1 and (supplier or name != "delivery_days"):
                for of_item in members:
                    of_item[name] = distinct[0]


def _check_terms(shop: Shop) -> None:
    terms = shop.terms_before(datetime.date.max.toordinal())
    if not terms.is_valued.any():
        absent = "price" if np.isnan(terms.price).all() else "unit_cost"
        raise InputError(
            f"{absent} is missing, so nothing says what a lost sale costs; give a price and a unit_cost in "
            f"the sales or the items, or as in --set {absent}=2.5, or give a lost_sale_cost"
        )
    has_no_cost = np.isnan(terms.unit_cost) & terms.is_valued
    needs_a_cost = {
        "holding_rate": terms.holding_rate > 0,
        "price_breaks": np.isfinite(terms.break_quantities).any(axis=1),
        "minimum_order_value": terms.minimum_order_value > 0,
    }
    for name, needs in needs_a_cost.items():
        if (needs & has_no_cost).any():
            raise InputError(
                f"{name} needs a unit_cost, which is missing for {shop.some(needs & has_no_cost)}"
            )
    if (too_long := terms.lead_time * PERIOD_DAYS[shop.time_unit] > _LONGEST_LEAD_TIME).any():
        raise InputError(
            f"lead_time is above two years for {shop.some(too_long)}; give it in {shop.time_unit}s"
        )
    gainful = np.isfinite(terms.shelf_life) & (terms.salvage_value > terms.base_cost + terms.decay_cost)
    if gainful.any():
        raise InputError(f"salvage_value is above the unit_cost for {shop.some(gainful)}; lower it")


def _own_forecast(history: History, forecast: Listed) -> OwnForecast:
    corners = np.column_stack([forecast.values[name] for name in ("low", "quantity", "quantity", "high")])
    return OwnForecast(history.numbers_of(forecast.codes)[forecast.item], forecast.values["date"], corners)


def _with_stock(shop: Shop, held: Listed, today: datetime.date, notes: list[str]) -> tuple[Shop, Batches]:
    """A batch sells in each period that begins by its expiry date, from the one in which it arrives."""
    item = shop.history.numbers_of(held.codes)[held.item]
    calendar = Calendar.of(shop.history, today, shop.time_unit)
    if strangers := [title_of(held.codes[at]) for at in np.unique(held.item[item < 0])]:
        notes.append(f"in the stock, but in neither the sales nor the item list: {some(strangers)}")
    values = {name: column[item >= 0] for name, column in held.values.items()}
    item, size = item[item >= 0], len(shop.codes)
    if (overdue := np.bincount(item[values["arrival_date"] < today.toordinal()], minlength=size) > 0).any():
        notes.append(f"taken to be on the shelf, since their arrival_date has passed: {shop.some(overdue)}")
    totals = {name: np.bincount(item, values[name], size) for name in ("on_order", "reserved")}
    terms = replace(
        shop.terms,
        **{name: np.where(total > 0, total, getattr(shop.terms, name)) for name, total in totals.items()},
    )
    first, last = (calendar.period_of(values[name]) for name in ("arrival_date", "expiry_date"))
    last = np.where(values["expiry_date"] < today.toordinal(), np.minimum(last, -1), last)
    return replace(shop, terms=terms), Batches(item, values["quantity"], first, last)
