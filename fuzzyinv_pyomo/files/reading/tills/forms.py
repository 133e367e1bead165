"""Layouts other than a row for each sale: a column for each date or item, and dates as headings."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ....errors import some
from ..tables.cells import is_blank, looks_numeric
from ..tables.codes import is_summary
from ..tables.dates import is_date
from ..tables.long_table import Column, Rows, plain
from .roles import FEWEST_DATE_HEADERS, Roles

_NO_QUANTITY = re.compile(
    r"year|quarter|month|week|day|hour|minute|time|weekday|dow|dayofweek|dayname|weekend|weeknumber|index"
    r"|(is)?holiday|(is)?closed|open|weather|temp|temperature|rain|wind|sunshine|clouds|customers|visitors"
    r"|covers|(grand)?total|sum|notes?|comments?|unnamed\d+"
)
"""Headers of what goes along with sales, and is neither an item nor a quantity."""

_AN_ID = re.compile(r".*(id|no|nr|nbr|number|code)")
_SAMPLE = 200


class Till(NamedTuple):
    """A row for each sale. ``columns`` go by role, and the ``others`` have none."""

    rows: Rows
    columns: dict[str, Column]
    others: list[Column]


def as_sales(rows: Rows, roles: Roles) -> Till:
    """``rows`` has all the sheet's columns, unless its header shows that it has the usual form."""
    header = rows.sheet.header
    columns = {role: rows.columns[at] for role, at in roles.at.items()}
    others = {
        at: column
        for at, column in rows.columns.items()
        if at not in roles.at.values() and at not in roles.kept and header[at] is not None
    }
    dated = [at for at in others if is_date(header[at])]
    if "date" not in columns and "item" in columns and len(dated) >= FEWEST_DATE_HEADERS:
        rows.notes.append(
            f"each of the {len(dated)} columns from {others[dated[0]].label} on was read as a date"
        )
        return _melted(rows, columns, others, dated, "date")
    has_only_dates = "date" in columns and "item" not in columns and "quantity" not in columns
    if has_only_dates and (items := _item_columns(rows, columns, others)):
        labels = [others[at].label for at in items]
        rows.notes.append(f"each of these columns was read as an item: {some(labels)}")
        return _melted(rows, columns, others, items, "item")
    _read_headings(rows, columns)
    return Till(rows, columns, list(others.values()))


def is_numeric(column: Column) -> bool:
    """Whether most of its cells are numbers. A few typing errors do not make it text."""
    cells = [cell for cell in column.cells[:_SAMPLE] if not is_blank(cell)]
    numbers = sum(looks_numeric(cell) and not isinstance(cell, bool) for cell in cells)
    return numbers > 0 and 2 * numbers >= len(cells)


def may_be_a_quantity(column: Column) -> bool:
    name = plain(column.label)
    return is_numeric(column) and not _NO_QUANTITY.fullmatch(name) and not _AN_ID.fullmatch(name)


def _item_columns(rows: Rows, columns: dict[str, Column], others: dict[int, Column]) -> list[int]:
    """None if the table looks like a list of sales under headers that are not known."""
    unknown = {at: column for at, column in others.items() if not _NO_QUANTITY.fullmatch(plain(column.label))}
    items = [at for at, column in unknown.items() if is_numeric(column)]
    has_text = any(
        not is_numeric(column) and not all(map(is_blank, column.cells)) for column in unknown.values()
    )
    keys = [columns[role].at[rows.live] for role in ("date", "store") if role in columns]
    dates_repeat = np.unique(keys, axis=1).shape[1] < rows.live.sum()
    has_hours = any(plain(column.label) in ("hour", "time") for column in others.values())
    if (has_text and len(items) < 2) or (dates_repeat and (has_text or not has_hours)):
        return []
    return items


def _melted(
    rows: Rows, columns: dict[str, Column], others: dict[int, Column], positions: list[int], role: str
) -> Till:
    """Each filled cell of these columns becomes a row, whose ``role`` is the column's header."""
    across = columns["item" if role == "date" else "date"]
    rows.skip(across.where(lambda cell: is_summary([cell], 0)), "as a total or a remark")
    sources, which, at = [], [], []
    cells: list[object] = []
    for number, position in enumerate(positions):
        filled = np.flatnonzero(rows.live & ~others[position].where(is_blank))
        sources.append(filled)
        which.append(np.full(len(filled), number))
        at.append(others[position].at[filled] + len(cells))
        cells += others[position].cells
    order = np.argsort(np.concatenate(sources), kind="stable")
    source, column_of, cell_of = (np.concatenate(parts)[order] for parts in (sources, which, at))
    headers = [rows.sheet.header[position] for position in positions]
    melted = {name: column.take(source) for name, column in columns.items()}
    melted |= {role: Column(role, headers, column_of), "quantity": Column("quantity", cells, cell_of)}

    def names(chosen: np.ndarray) -> list[str]:
        numbers = rows.names(source[chosen])
        return [f"{number} (under {headers[column]})" for number, column in zip(numbers, column_of[chosen])]

    rest = [column.take(source) for position, column in others.items() if position not in positions]
    if role == "date" and "quantity" in columns:
        rest.append(columns["quantity"].take(source))
    if role == "date" and "takings" in melted:
        rest.append(melted.pop("takings"))
    return Till(Rows(rows.sheet, dict(enumerate(melted.values())), names, rows.faults), melted, rest)


def _read_headings(rows: Rows, columns: dict[str, Column]) -> None:
    """A row that holds nothing but a date is that of the undated rows below it."""
    holder = columns.get("date") or rows.columns.get(0)
    if holder is None or (has_dates := "date" in columns) and None not in _cells_in_use(holder):
        return
    filled = np.sum([column.where(lambda cell: cell is not None) for column in rows.columns.values()], axis=0)
    is_heading = (filled == 1) & holder.where(is_date)
    if not is_heading.any():
        return
    heading = np.maximum.accumulate(np.where(is_heading, np.arange(len(filled)), -1))
    dates = np.where(heading >= 0, holder.at[heading], len(holder.cells))
    if has_dates:
        dates = np.where(holder.where(lambda cell: cell is None), dates, holder.at)
    used, at = np.unique(dates, return_inverse=True)
    cells = [*holder.cells, None]
    columns["date"] = Column(
        holder.label if has_dates else "date", [cells[position] for position in used], at
    )
    rows.live &= ~is_heading
    rows.notes.append(
        f"{is_heading.sum()} rows that hold only a date were read as headings for the rows below"
    )


def _cells_in_use(column: Column) -> list[object]:
    return [column.cells[at] for at in np.flatnonzero(np.bincount(column.at))]
