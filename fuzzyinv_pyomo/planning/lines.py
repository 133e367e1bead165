"""What a result says of a morning: each item's line with its reasons, each purchase order, and the limits."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import some
from ..solving.checks import FEASIBLE, Check
from ..solving.result import REPLENISHMENT, Result
from .forecasting.forecast import cut_of
from .model import NO_SUPPLIER, Valued
from .morning import Morning

RANGE_ALPHA = 0.2
"""A forecast's range is its cut at this α, which is meant to hold 80% of outcomes."""

_NO_GAIN = "no lot would gain anything today"
_HELD_BACK = "a lot would gain, but a limit, a constraint or its supplier's terms hold it back"


def describe(
    result: Result,
    model: Any,
    valued: Valued,
    checks: Sequence[Check],
    prices: Mapping[int, float] | None,
) -> Result:
    """Fill in a result from the variables. If it has no objective, they hold no plan."""
    morning = valued.morning
    result.model, result.defuzzifier = REPLENISHMENT, valued.defuzzifier.name
    result.today, result.time_unit = morning.calendar.today.isoformat(), morning.calendar.unit
    result.checks, result.notes = [check._asdict() for check in checks], morning.notes()
    for key, constraint in model.within_limit.items():
        if constraint.active:
            name = key if isinstance(key, str) else f"{key[0]}.{key[1]}"
            result.limits[name] = _limit(constraint, result.objective is not None, prices)
    if result.objective is None:
        return result
    packs = np.array([model.packs[code].value for code in morning.shop.codes])
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    result.sense = "profit" if objective.expr is model.profit else None
    result.items = _entries(valued, packs)
    result.suppliers = _purchase_orders(valued, result.items)
    result.order_value = _tidy(sum(order["order_value"] for order in result.suppliers))
    result.variables = {
        variable.name: variable.value
        for component in model.component_objects(pyo.Var)
        if not any(component is ours for ours in (model.packs, model.piece, model.weight, model.delivery))
        for variable in component.values()
        if variable.value is not None
    }
    result.notes += _suppliers_passed_over(valued, packs)
    return result


def _limit(constraint: Any, has_plan: bool, prices: Mapping[int, float] | None) -> dict[str, Any]:
    """Its shadow price is that of the LP relaxation, and so its worth over a few packs."""
    use = float(pyo.value(constraint.body)) if has_plan else None
    price = None if prices is None else prices.get(id(constraint), 0.0)
    binding = use is not None and (bool(price) or use >= constraint.ub * (1 - FEASIBLE))
    return {"limit": constraint.ub, "use": use, "binding": binding, "shadow_price": price}


def _entries(valued: Valued, packs: np.ndarray) -> list[dict[str, Any]]:
    morning, entries = valued.morning, []
    shop, terms, today = morning.shop, morning.terms, morning.calendar.today
    lines, reasons = _lines(valued, packs), morning.reasons()
    days_to_delivery = terms.days_to_delivery(morning.calendar).tolist()
    for row, (code, lots) in enumerate(zip(shop.codes, valued.lots)):
        columns = {shop.history.by: code[0]} if shop.history.by else {}
        columns |= {"name": shop.names[row], "supplier": shop.suppliers[row]}
        entry = {
            "item": code[1] if shop.history.by else code,
            "status": "not_ordered",
            "message": reasons[row] or (_HELD_BACK if lots.gain.max() > 0 else _NO_GAIN),
            "objective": 0.0,
            "objective_support": None,
            "decisions": {},
            "quantities": {"order_quantity": 0.0, "usable_stock": lots.usable},
            "columns": columns,
        }
        if row in lines:
            columns["delivery_date"] = (today + datetime.timedelta(days_to_delivery[row])).isoformat()
            entry |= lines[row]
        entries.append(entry)
    return entries


def _lines(valued: Valued, packs: np.ndarray) -> dict[int, dict[str, Any]]:
    """By row, for the items that are ordered."""
    morning, terms, rows = valued.morning, valued.morning.terms, np.flatnonzero(packs)
    covers = np.array([max(round(valued.lots[row].at(packs[row], "cover")), 1) for row in rows], dtype=int)
    lines = {}
    for row, cover, (mean, low, high) in zip(
        rows.tolist(), covers.tolist(), _forecasts(morning, rows, covers)
    ):
        lots, count = valued.lots[row], float(packs[row])
        quantity = _tidy(count * terms.pack_size[row])
        quantities = {
            "order_quantity": quantity,
            "pack_size": float(terms.pack_size[row]),
            "cover": cover,
            "forecast": mean,
            "forecast_low": low,
            "forecast_high": high,
            "usable_stock": lots.usable,
            "expected_waste": lots.at(count, "binned"),
            "expected_lost_sales": lots.at(count, "lost"),
        }
        lines[row] = {
            "status": "ordered",
            "message": "",
            "objective": lots.at(count, "gain"),
            "decisions": {"packs": int(count) if count.is_integer() else count, "order_quantity": quantity},
            "quantities": quantities,
        }
        if not math.isnan(terms.unit_cost[row]):
            value = lots.at(count, "value")
            lines[row]["order_value"], quantities["unit_cost"] = _tidy(value), _tidy(value / quantity)
    return lines


def _tidy(number: float) -> float:
    """Without the rounding error of a product, so that 132 × 0.92 is written as 121.44."""
    return float(f"{number:.12g}")


def _forecasts(morning: Morning, rows: np.ndarray, covers: np.ndarray) -> list[list[float]]:
    """The mean demand from each line's delivery to the next, with the ends of its range."""
    found = np.zeros((len(rows), 3))
    spans = np.column_stack([morning.terms.lead_time[rows], covers])
    for lead, cover in np.unique(spans, axis=0).tolist():
        chosen = (spans == (lead, cover)).all(axis=1)
        mean = morning.forecast.expected[rows[chosen], lead : lead + cover].sum(axis=1)
        quantiles = morning.forecast.quantiles(rows[chosen], lead, lead + cover)[:, -1]
        found[chosen] = np.column_stack([mean, *cut_of(quantiles, RANGE_ALPHA)])
    return found.tolist()


def _purchase_orders(valued: Valued, entries: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    shop, terms = valued.morning.shop, valued.morning.terms
    orders: dict[Any, dict[str, Any]] = {}
    for row, entry in enumerate(entries):
        if entry["status"] != "ordered":
            continue
        date = entry["columns"]["delivery_date"]
        order = orders.setdefault(
            valued.order_key(row),
            {
                "store": shop.stores[row],
                "supplier": shop.suppliers[row],
                "delivery_date": date,
                "lines": 0,
                "order_value": 0.0,
                "delivery_cost": float(terms.delivery_cost[row]),
                "minimum_order_value": float(terms.minimum_order_value[row]),
            },
        )
        order["lines"] += 1
        order["order_value"] = _tidy(order["order_value"] + entry.get("order_value", 0.0))
        order["delivery_date"] = min(order["delivery_date"], date)
    return [orders[key] for key in sorted(orders)]


def _suppliers_passed_over(valued: Valued, packs: np.ndarray) -> list[str]:
    shop, terms = valued.morning.shop, valued.morning.terms
    is_unordered = np.bincount(shop.order_numbers, packs)[shop.order_numbers] == 0
    names = {
        shop.suppliers[row] or NO_SUPPLIER: None
        for row in np.flatnonzero(terms.has_order_terms & is_unordered).tolist()
        if valued.lots[row].gain.max() > 0
    }
    words = "no order today, since it would not pay with their minimum or delivery cost, or within the limits"
    return [f"{words}: {some(list(names))}"] if names else []
