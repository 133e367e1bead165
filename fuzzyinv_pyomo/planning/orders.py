"""The order in which a result's items fall due, and their dates."""

from __future__ import annotations

import datetime
import math
from typing import Any

from ..errors import InputError
from ..models.units import DAYS
from ..solving.result import Result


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
    """Each item's entry and its record. If any has a time to order, with dates and the most urgent first."""
    pairs = list(zip(result._entries(), result._records()))
    if not any("order_in" in entry["quantities"] for entry, _ in pairs):
        return pairs
    for entry, record in pairs:
        record["order_date"] = order_date(entry["quantities"].get("order_in"), result.time_unit, today)
    return sorted(
        pairs, key=lambda pair: (pair[0]["quantities"].get("order_in", math.inf), not pair[0]["decisions"])
    )
