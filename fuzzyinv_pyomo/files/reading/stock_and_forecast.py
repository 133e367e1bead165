"""Two tables that go with a morning's sales: the stock with its open orders, and a user's own forecast."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, some
from .tables.cells import is_blank
from .tables.codes import is_summary
from .tables.headers import first_among, normal
from .tables.long_table import Column, Rows, Source, find_roles, is_missing, refuse_repeated_headers
from .tables.settings import Reading
from .tables.sheets import refusal
from .tills.roles import DATE_HEADERS, ITEM_HEADERS, missing

STOCK_HEADERS = {
    "item": ITEM_HEADERS,
    "quantity": "quantity qty on_hand stock_on_hand qty_on_hand quantity_on_hand on_hand_qty "
    "on_hand_quantity current_stock current_quantity stock stock_level stock_qty stock_quantity in_stock "
    "inventory units count",
    "expiry_date": "expiry_date expiry expires expires_on expiration_date expiration exp_date best_before "
    "best_before_date use_by use_by_date sell_by sell_by_date bbd",
    "arrival_date": "arrival_date arrival arrives arrives_on eta due due_date expected expected_date "
    "expected_arrival expected_delivery delivery_date received received_date date_received received_on",
    "on_order": "on_order qty_on_order quantity_on_order in_transit incoming",
    "reserved": "reserved reserved_qty reserved_quantity allocated committed",
}
FORECAST_HEADERS = {
    "item": ITEM_HEADERS,
    "date": f"{DATE_HEADERS} forecast_date day week",
    "quantity": "quantity forecast yhat demand qty units mean prediction sales",
    "low": "low quantity_low forecast_low demand_low yhat_lower lower lo min",
    "high": "high quantity_high forecast_high demand_high yhat_upper upper hi max",
}


class Listed(NamedTuple):
    """A table's rows. ``item`` counts into ``codes``. In ``values`` a date is an ordinal, a blank NaN."""

    codes: list[Any]
    item: np.ndarray
    values: dict[str, np.ndarray]
    notes: list[str]


def open_table(what: str, given: Any, reading: Reading, headers: Mapping[str, str]) -> Source | None:
    return None if given is None else Source(what, given, reading, partial(_recognised, headers))


def _recognised(headers: Mapping[str, str], cells: Sequence[Any]) -> tuple[int, int]:
    found = find_roles([cell if isinstance(cell, str) else None for cell in cells], headers, {})
    return len(found) if found.keys() >= {"item", "quantity"} else 0, len(found)


def read_stock(source: Source, reading: Reading, date_order: str | None, by: str | None) -> Listed:
    if source.is_empty_frame:
        return _nothing(STOCK_HEADERS)
    rows, columns = _load(source, reading, STOCK_HEADERS, ("item", "quantity"), by)
    found = _amounts(rows, columns, ("quantity", "on_order", "reserved"), reading)
    found |= _dates(rows, columns, ("expiry_date", "arrival_date"), date_order)
    rows.skip(np.isnan(found["quantity"]) & np.isnan(found["on_order"]), "for its blank quantity")
    if (negative := rows.live & (found["quantity"] < 0)).any():
        rows.notes.append(
            f"a negative stock was taken as none: row {some(rows.names(np.flatnonzero(negative)))}"
        )
    for name in ("quantity", "on_order", "reserved"):
        found[name] = np.maximum(np.nan_to_num(found[name]), 0.0)
    return _listed(rows, columns, found, reading)


def read_forecast(source: Source, reading: Reading, date_order: str | None, by: str | None) -> Listed:
    if source.is_empty_frame:
        return _nothing(FORECAST_HEADERS)
    rows, columns = _load(source, reading, FORECAST_HEADERS, ("item", "date", "quantity"), by)
    rows.skip(columns["quantity"].where(is_blank), "for its blank quantity")
    found = _amounts(rows, columns, ("quantity", "low", "high"), reading)
    found["date"] = rows.days(columns["date"], date_order).astype(float)
    for end in ("low", "high"):
        found[end] = np.where(np.isnan(found[end]), found["quantity"], found[end])
    is_ordered = (
        (found["low"] <= found["quantity"]) & (found["quantity"] <= found["high"]) & (found["quantity"] >= 0)
    )
    wrong = Column(columns["quantity"].label, [False, True], (~is_ordered).astype(int))
    rows.refuse_where(
        wrong, bool, "it must be 0 or more, and lie from the low to the high; correct one of them"
    )
    # A statistical package's lower end may well be negative.
    found["low"] = np.maximum(found["low"], 0.0)
    return _listed(rows, columns, found, reading)


def _nothing(headers: Mapping[str, str]) -> Listed:
    return Listed([], np.zeros(0, dtype=int), {name: np.zeros(0) for name in headers}, [])


def _load(
    source: Source, reading: Reading, headers: Mapping[str, str], needed: Sequence[str], by: str | None
) -> tuple[Rows, dict[str, Column]]:
    sheet = source.sheet
    kept = {first_among([normal(label)], sheet.header) for label in reading.keep}
    mapped = {role: sheet.position(label) for role, label in reading.map.items()}
    if by is not None and (store := first_among([normal(by)], sheet.header)) is not None:
        mapped["store"] = store
    found = find_roles(
        [None if at in kept else cell for at, cell in enumerate(sheet.header)], headers, mapped
    )
    if faults := [missing(sheet, role) for role in needed if role not in found]:
        raise refusal(sheet.name, faults)
    refuse_repeated_headers(sheet, found.values())
    rows = source.load(list(found.values()))
    columns = {role: rows.columns[at] for role, at in found.items()}
    if by is not None and "store" not in columns and rows.live.any():
        raise InputError(
            f"by: {sheet.name} has no column '{by}'; add it, so that each store has its own rows"
        )
    rows.skip(
        columns["item"].where(lambda cell: is_summary([cell], 0) and not cell.startswith("#")),
        "as a total or a remark",
    )
    read = {*found.values(), *kept}
    if unused := [str(cell) for at, cell in enumerate(sheet.header) if cell is not None and at not in read]:
        rows.notes.append(f"columns not used: {some(unused)}")
    return rows, columns


def _amounts(
    rows: Rows, columns: Mapping[str, Column], names: Sequence[str], reading: Reading
) -> dict[str, Any]:
    numbers = rows.numbers((columns[name] for name in names if name in columns), reading.decimal)
    blank = np.full(len(rows.live), np.nan)
    return {name: rows.amounts(name, columns[name], numbers) if name in columns else blank for name in names}


def _dates(
    rows: Rows, columns: Mapping[str, Column], names: Sequence[str], order: str | None
) -> dict[str, Any]:
    """The columns are read together, since any of them may show whether the day comes first."""
    cells = [cell for name in names if name in columns for cell in columns[name].cells]
    found, start = {}, 0
    for name in names:
        found[name] = np.full(len(rows.live), np.nan)
        if column := columns.get(name):
            days = rows.days(Column(column.label, cells, column.at + start), order, may_be_blank=True)
            found[name], start = np.where(days > 0, days, np.nan), start + len(column.cells)
    return found


def _listed(rows: Rows, columns: Mapping[str, Column], found: Mapping[str, Any], reading: Reading) -> Listed:
    for role in ("item", "store"):
        if role in columns:
            rows.refuse_where(columns[role], is_missing, f"the cell is empty; say which {role} this is")
    rows.stop_at_faults(reading.skip_bad_rows)
    codes, item = (
        rows.keys(columns["item"], columns.get("store")) if rows.live.any() else ([], np.zeros(0, int))
    )
    notes = [f"{rows.sheet.name}: {note}" for note in rows.notes]
    return Listed(codes, item, {name: column[rows.live] for name, column in found.items()}, notes)
