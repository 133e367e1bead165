"""From a till's export to a ``History``. Every column is used, or is named in a note."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError, some
from ....numerics.memory import collection_paused
from ....planning.history import History
from ..tables.cells import is_blank
from ..tables.codes import as_code, is_summary
from ..tables.dates import is_date, stray_days, year_long_gaps
from ..tables.headers import normal
from ..tables.long_table import Column, Report, Rows, Source, is_missing
from ..tables.settings import Reading
from ..tables.sheets import refusal
from . import flags, items, quantities
from .forms import Till, as_sales
from .roles import NEEDED, Roles, missing, recognised, roles_of

_MOST_NAMED = 30


def open_sales(given: Any, reading: Reading) -> Source:
    return Source("sales", given, reading, recognised)


def read_sales(
    source: Source,
    reading: Reading,
    date_order: str | None = None,
    by: str | None = None,
    report: Report = lambda _: None,
) -> History:
    """It may have no sales. With ``by``, each item of each store in that column is an item of its own."""
    if source.is_empty_frame:
        nothing = np.zeros(0, dtype=int)
        return History([], nothing, nothing, np.zeros(0), np.zeros(0, dtype=bool), by=by)
    with collection_paused():
        till, roles = _till_of(source, reading, by, report)
        return _history(till, roles, reading, date_order, by)


def _till_of(source: Source, reading: Reading, by: str | None, report: Report) -> tuple[Till, Roles]:
    sheet = source.sheet
    roles = roles_of(sheet, reading, by)
    is_usual = roles.at.keys() >= set(NEEDED)
    rows = source.load(list(roles.at.values() if is_usual else range(len(sheet.header))), report)
    till = as_sales(rows, roles)
    absent = [role for role in NEEDED if role not in till.columns]
    if absent and absent != ["quantity"]:
        raise refusal(sheet.name, [missing(sheet, role) for role in absent])
    for at, label in enumerate(sheet.header):
        if at not in rows.columns and at not in roles.kept and label is not None:
            till.others.append(Column(str(label), [], np.zeros(0, dtype=int)))
    return till, roles


def _history(till: Till, roles: Roles, reading: Reading, date_order: str | None, by: str | None) -> History:
    rows, columns = till.rows, till.columns
    _skip_totals(till)
    shown_as_money = roles.at.get("quantity") in rows.sheet.in_money
    quantities.settle_quantity(till, "quantity" in roles.mapped, shown_as_money, reading.decimal)
    unusual = flags.unusual_rows(till)
    if "quantity" in columns:
        rows.skip(columns["quantity"].where(is_blank) & ~unusual, "for its blank quantity")
    day = rows.days(columns["date"], date_order)
    items.tell_items_apart(till, "item" in roles.mapped)
    rows.refuse_where(columns["item"], is_missing, "the code is empty; say which item was sold")
    if by is not None:
        rows.refuse_where(columns["store"], is_missing, "the cell is empty; say where the item was sold")
    amounts = quantities.read_amounts(till, day, reading.decimal)
    rows.stop_at_faults(reading.skip_bad_rows)
    rows.skip(np.isnan(amounts["quantity"]) & ~unusual, "since its units are not known")
    quantity = flags.net_quantities(till, np.nan_to_num(amounts.pop("quantity")))
    _mind_the_years(rows, day)
    items.check_units(till)
    flags.name_repeats(till)
    codes, item = rows.keys(columns["item"], columns["store"] if by else None)
    if doubtful := items.look_alike([code[1] for code in codes] if by else codes):
        rows.notes.append(f"taken as separate items, although their codes look alike: {some(doubtful)}")
    _name_columns(till, by)
    live = rows.live
    return History(
        codes,
        item,
        day[live],
        quantity[live],
        unusual[live],
        money={role: amount[live] for role, amount in amounts.items() if np.any(amount[live] > 0)},
        labels={
            role: _latest(columns[role].take(live), item, len(codes))
            for role in ("name", "supplier")
            if role in columns
        },
        notes=rows.notes,
        by=columns["store"].label if by else None,
    )


def _skip_totals(till: Till) -> None:
    """A total has no date, unless it is that of a day under a heading."""
    item, date = till.columns["item"], till.columns["date"]
    is_remark = item.where(lambda cell: is_summary([cell], 0)) | date.where(
        lambda cell: is_summary([cell], 0)
    )
    if is_remark.any():
        is_total = item.where(lambda cell: isinstance(cell, str) and "total" in cell.lower())
        till.rows.skip(is_remark & (is_total | ~date.where(_may_be_a_date)), "as a total or a remark")
    needed = [till.columns[role] for role in NEEDED if role in till.columns]
    till.rows.live &= ~np.all([column.where(lambda cell: cell is None) for column in needed], axis=0)


def _may_be_a_date(cell: Any) -> bool:
    return is_date(cell) or isinstance(cell, int | float) or (isinstance(cell, str) and cell.isdigit())


def _mind_the_years(rows: Rows, day: np.ndarray) -> None:
    """One mistyped year would stretch the history, and make every item look out of season."""
    for stray in stray_days(np.unique(day[rows.live])):
        why = f"for its date {_iso(stray)}, which is far from all the others (is the year mistyped?)"
        rows.skip(day == stray, why)
    for before, after in year_long_gaps(np.unique(day[rows.live])):
        rows.notes.append(
            f"nothing at all was sold between {_iso(before)} and {_iso(after)}; check the years"
        )


def _iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def _name_columns(till: Till, by: str | None) -> None:
    notes, columns = till.rows.notes, till.columns
    main = {
        role: columns[role] for role in (*NEEDED, "price", "unit_cost", "name", "supplier") if role in columns
    }
    if said := [f"{column.label} as {role}" for role, column in main.items() if normal(column.label) != role]:
        notes.insert(0, f"columns read: {', '.join(said)}")
    if by is None and "store" in columns:
        store = columns["store"].texts()
        names = [store.cells[at] or "a blank" for at in np.unique(store.at[till.rows.live])]
        if len(names) > 1:
            option = store.label if store.label.isidentifier() else f'"{store.label}"'
            notes.append(
                f"the sales of each {store.label} were added up ({some(names)}); "
                f"to keep them apart, give --by {option}"
            )
    if till.others:
        notes.append(f"columns not used: {some([column.label for column in till.others], _MOST_NAMED)}")


def _latest(column: Column, item: np.ndarray, size: int) -> list[Any]:
    """For each item, the last of its cells that is filled."""
    latest, filled = np.full(size, -1), np.flatnonzero(~column.where(is_blank))
    np.maximum.at(latest, item[filled], filled)
    return [as_code(column.cells[column.at[row]]) if row >= 0 else None for row in latest.tolist()]


def with_empty_shelves(history: History, given: Any, reading: Reading, date_order: str | None) -> History:
    """Adds a table of its own that says whether each item was in stock, with a column for each date."""
    source = Source("in_stock", given, reading, recognised)
    roles = roles_of(source.sheet, replace(reading, map={}), history.by)
    till = as_sales(source.load(range(len(source.sheet.header))), roles)
    rows, columns = till.rows, till.columns
    flag = columns.get("in_stock") or columns.get("quantity")
    if flag is None or not columns.keys() >= {"item", "date"}:
        raise InputError(
            f"{rows.sheet.name} must have a row for each item, and a yes or a no under each date"
        )
    day = rows.days(columns["date"], date_order)
    rows.refuse_where(flag, lambda cell: flags.truth_of(cell) is None, "this is no yes or no; write one")
    rows.refuse_where(columns["item"], is_missing, "the code is empty; say which item this is")
    rows.stop_at_faults(reading.skip_bad_rows)
    rows.live &= ~flag.where(flags.truth_of)
    codes, position = rows.keys(columns["item"], columns["store"] if history.by else None)
    item, day = history.numbers_of(codes)[position], day[rows.live]
    kept = (
        (item >= 0)
        & (day >= history.day.min(initial=day.max(initial=0)))
        & (day <= history.day.max(initial=0))
    )
    count = int(kept.sum())
    return replace(
        history,
        item=np.concatenate([history.item, item[kept]]),
        day=np.concatenate([history.day, day[kept]]),
        quantity=np.pad(history.quantity, (0, count)),
        unusual=np.pad(history.unusual, (0, count), constant_values=True),
        money={
            name: np.pad(column, (0, count), constant_values=np.nan) for name, column in history.money.items()
        },
        notes=[
            *history.notes,
            f"days with an empty shelf are left out: {count:,} are marked in {rows.sheet.name}",
        ],
    )
