"""A result as an order that can be handed over."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...planning.orders import as_day, by_urgency, sheet_notes, why_undated
from ...solving.result import REPLENISHMENT, Result
from ..reading.tables.cells import Numbers, is_blank
from ..reading.tables.headers import NAMES, SUPPLIERS, first_among

if TYPE_CHECKING:
    import pandas as pd

ORDERED = (
    *("item", "name", "supplier", "packs", "pack_size"),
    *("order_quantity", "unit_cost", "order_value", "delivery_date"),
)
REASONS = (
    *("cover", "forecast", "forecast_low", "forecast_high"),
    *("usable_stock", "expected_waste", "expected_lost_sales", "gain"),
)
"""The columns of a morning's sheet: what is ordered, and why."""

_LABELS = {"name": NAMES, "supplier": SUPPLIERS, "in_season": ("in_season",)}
_FIGURES = (
    *("packs", "order_quantity", "order_quantity_low", "order_quantity_high", "order_value"),
    *("reorder_point", "safety_stock", "order_in", "order_date", "cycle_length"),
)
_UNITS = dict.fromkeys(
    ("order_quantity_low", "order_quantity_high", "reorder_point", "safety_stock"), "units"
)
_UNITS |= {"order_value": "money"}
_NUMBER = re.compile(r"-?(?!0\d)(?!\d{12})\d[\d.,]{0,16}")


def order_sheet(result: Result, today: datetime.date | str | None = None) -> pd.DataFrame:
    """What to order, what that costs, and when.

    Args:
        result: from ``solve``.
        today: the day of the stock on hand, from which the dates are counted. The default is this day.

    Returns:
        For standing lots, a row for each stocked item, the most urgent first. For a ``Replenishment``, a row
        for each line to order today, by supplier, with its reasons.

    Examples:
        >>> milk = fi.Cycle(demand=40, order_cost=8, holding_cost=0.1, lead_time=1, on_hand=120)
        >>> result = fi.solve(fi.build(fi.Catalogue({"milk": milk}), time_unit="day"))
        >>> str(fi.order_sheet(result, today="2026-06-01")["order_date"][0])
        '2026-06-03'
    """
    import pandas as pd

    if not isinstance(result, Result) or result.objective is None:
        raise InputError("order_sheet takes the result of fi.solve or fi.evaluate")
    if result.model == REPLENISHMENT:
        if today is not None and as_day(today).isoformat() != result.today:
            raise InputError(f"today: these orders are for {result.today}; give the day to fi.Replenishment")
        header, lines = morning_lines(result)
        return pd.DataFrame(lines, columns=header)
    sheet = pd.DataFrame(order_lines(by_urgency(result, as_day(today))))
    sheet.attrs["notes"] = sheet_notes(result)
    return sheet


def morning_lines(result: Result) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns of a morning's sheet, and its lines in the order of their stores and suppliers."""
    entries = result.items or []
    stores = [label for label in entries[0]["columns"] if label not in ORDERED] if entries else []
    header, lines = [*stores, *ORDERED, *REASONS], []
    for entry in entries:
        if entry["status"] == "ordered":
            figures = entry | entry["columns"] | entry["decisions"] | entry["quantities"]
            figures |= {"gain": entry["objective"], "delivery_date": as_day(figures["delivery_date"])}
            lines.append({name: figures.get(name) for name in header})
    lines.sort(key=lambda line: [line[name] or "" for name in (*stores, "supplier")])
    return header, lines


def label_of(entry: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    """The one passed-through column that has any of these headers, unless it only repeats the code."""
    columns = {label: cell for label, cell in entry.get("columns", {}).items() if cell != entry.get("item")}
    at = first_among(wanted, list(columns))
    return {} if at is None else dict([list(columns.items())[at]])


def order_lines(pairs: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> list[dict[str, Any]]:
    """From ``by_urgency``. A column that no item fills is left out."""
    lines = []
    for entry, record in pairs:
        if entry["decisions"]:
            labels = {
                name: next(iter(label_of(entry, headers).values()), None) for name, headers in _LABELS.items()
            }
            figures = {figure: record.get(figure) for figure in _FIGURES}
            note = why_undated(entry) if "order_date" in record else None
            lines.append({"item": entry.get("item"), **labels, **figures, "note": note})
    if not lines:
        return []
    filled = [name for name in lines[0] if any(line[name] is not None for line in lines)]
    return [{name: line[name] for name in filled} for line in lines]


def with_units(name: str, time_unit: str | None, every: bool) -> str:
    """A column's header in a workbook. Unless ``every`` one is wanted, those of format version 1 stay."""
    times = f"{time_unit}s" if time_unit else "time units"
    units = (
        _UNITS | {"order_in": times} | ({"order_quantity": "units", "cycle_length": times} if every else {})
    )
    return f"{name} ({units[name]})" if name in units else name


def as_numbers(cells: Sequence[Any]) -> Sequence[Any]:
    """A passed-through column, with numbers for its text if all of that is numbers and none is a code."""
    texts = {cell for cell in cells if isinstance(cell, str) and not is_blank(cell)}
    if not all(map(_NUMBER.fullmatch, texts)):
        return cells
    numbers = Numbers(texts, None, None)
    try:
        values = {text: numbers.value(text) for text in texts}
    except InputError:
        return cells
    return [values.get(cell, cell) for cell in cells]
