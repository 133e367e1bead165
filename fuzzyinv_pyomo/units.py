"""Units of time, and how each parameter depends on the choice of one."""

from __future__ import annotations

from .errors import one_of

DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}

TIMES = frozenset(("lead_time", "shelf_life", "decay_delay", "horizon", "credit_period"))
RATES = frozenset(
    ("demand", "production_rate", "price_slope", "demand_growth", "stock_effect", "decay_rate", "impatience")
    + ("holding_cost", "holding_rate", "shortage_cost", "inflation_rate", "discount_rate")
    + ("interest_earned", "interest_charged")
)


def as_time_unit(given: object) -> str | None:
    """In any case, and in the singular or the plural."""
    if given is None:
        return None
    return one_of("time_unit", given.lower().removesuffix("s") if isinstance(given, str) else given, DAYS)


def conversion(parameter: str, source: str, target: str) -> float:
    """The factor that takes a time or a rate from one unit, which may also be the hour, to another."""
    ratio = {**DAYS, "hour": 1 / 24}[source] / DAYS[target]
    return ratio if parameter in TIMES else 1 / ratio
