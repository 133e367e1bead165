"""The order in which a result's items fall due, and their dates."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ..errors import InputError, some
from ..solving.result import Result
from ..units import DAYS

_UNKNOWN_STOCK, _OUT_OF_SEASON = "stock unknown", "out of season"
_FOR_DAILY_USE = "these are standing lots; for what to order this morning, use `fuzzyinv order`"

_NO = ("no", "n", "false", "0", "0.0")


def as_day(given: Any) -> datetime.date:
    """A date, its ISO text, or None for today."""
    if isinstance(given, datetime.date):
        return given.date() if isinstance(given, datetime.datetime) else given
    try:
        return datetime.date.today() if given is None else datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"today must be a date such as 2026-03-31, not {given!r}") from None


def order_date(order_in: float | None, time_unit: str | None, today: datetime.date) -> datetime.date | None:
    """The day during which the reorder point is reached. Without a unit of time, only "now" has a date."""
    if order_in is None or (order_in > 0 and time_unit is None):
        return None
    days = math.floor(order_in * DAYS[time_unit or "day"] + 1e-9)
    return today + datetime.timedelta(days) if days <= (datetime.date.max - today).days else None


def by_urgency(result: Result, today: datetime.date) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each item's entry and its record. If any has a time to order, with dates and the most urgent first.

    An item that is out of season has no time to order.
    """
    pairs = list(zip(result._entries(), result._records()))
    if not any("order_in" in entry["quantities"] for entry, _ in pairs):
        return pairs
    for entry, record in pairs:
        if is_out_of_season(entry):
            record["order_in"] = None
        record["order_date"] = order_date(_time_to_order(entry), result.time_unit, today)
    return sorted(pairs, key=lambda pair: _urgency(pair[0]))


def why_undated(entry: Mapping[str, Any]) -> str | None:
    """For a stocked item on a sheet that has dates."""
    if is_out_of_season(entry):
        return _OUT_OF_SEASON
    return None if "order_in" in entry["quantities"] else _UNKNOWN_STOCK


def sheet_notes(result: Result) -> list[str]:
    """What a buyer should know of a catalogue that says when to order, or that was fitted to sales."""
    entries = [entry for entry in result.items or () if entry["decisions"]]
    notes = []
    if any("order_in" in entry["quantities"] for entry in entries):
        for why in (_UNKNOWN_STOCK, _OUT_OF_SEASON):
            if codes := [entry["item"] for entry in entries if why_undated(entry) == why]:
                notes.append(f"{why}, and so no order date: {some(codes)}")
    elif not any(
        "reorder_point" in entry["quantities"] or "last_sale" in entry.get("columns", ()) for entry in entries
    ):
        return []
    return [*notes, _FOR_DAILY_USE]


def is_out_of_season(entry: Mapping[str, Any]) -> bool:
    """By the column ``in_season`` that ``fit`` writes."""
    for label, cell in entry.get("columns", {}).items():
        if _says_the_season(label):
            return str(cell).strip().casefold() in _NO
    return False


@lru_cache(maxsize=256)
def _says_the_season(label: str) -> bool:
    return re.sub(r"[\W_]", "", label.casefold()) == "inseason"


def _time_to_order(entry: Mapping[str, Any]) -> float | None:
    return None if is_out_of_season(entry) else entry["quantities"].get("order_in")


def _urgency(entry: Mapping[str, Any]) -> tuple[float, bool]:
    """Items with no time to order come last, and the last of those are not stocked."""
    wait = _time_to_order(entry)
    return math.inf if wait is None else wait, not entry["decisions"]
