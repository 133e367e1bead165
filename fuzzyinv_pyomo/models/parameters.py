"""The one vocabulary of keyword arguments, problem files and catalogue columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

from ..errors import InputError
from ..fuzzy.layered import Layered, check_one_kind
from ..fuzzy.numbers import Gaussian, Value, support
from ..fuzzy.reading import as_value
from ..fuzzy.shapes import Packed, packed
from .decision import Decision, as_decision


class Parameter(NamedTuple):
    """``default`` is None where leaving the parameter out changes what the model is."""

    meaning: str
    default: float | None = 0.0
    sign: str = "non-negative"


VOCABULARY: dict[str, Parameter] = {
    "demand": Parameter("units demanded per unit time, before any price response", None, "positive"),
    "price_slope": Parameter("demand lost per unit of price", None),
    "price_elasticity": Parameter("demand falls as price^(-elasticity)", None),
    "demand_growth": Parameter("demand changes as e^(growth*t) through the cycle", sign="any"),
    "stock_effect": Parameter("extra sales per unit time for each unit in stock"),
    "decay_rate": Parameter("share of stock lost per unit time, or the Weibull scale"),
    "decay_shape": Parameter("Weibull shape; 1 is a constant rate", 1.0, "positive"),
    "decay_delay": Parameter("time before decay starts"),
    "production_rate": Parameter("units made per unit time", None, "positive"),
    "impatience": Parameter("how fast waiting customers give up, per unit time"),
    "stock_fraction": Parameter("share of the cycle with stock on hand", None, "positive"),
    "price": Parameter("selling price per unit", None),
    "order_cost": Parameter("cost per order or set-up"),
    "unit_cost": Parameter("cost per unit received"),
    "holding_cost": Parameter("cost per unit in stock per unit time"),
    "holding_growth": Parameter("rise of the holding cost per unit time"),
    "decay_cost": Parameter("cost per decayed unit, beyond its unit cost"),
    "shortage_cost": Parameter("cost per backordered unit per unit time"),
    "lost_sale_cost": Parameter("cost per lost sale"),
    "space": Parameter("storage taken per unit", 1.0),
    # A law may use the next eight names for parameters of its own, so the cycle checks their signs itself.
    "pack_size": Parameter("units in a pack; the lot is a whole number of packs", None, "any"),
    "minimum_order": Parameter("smallest lot", None, "any"),
    "shelf_life": Parameter("longest time for which stock is held", None, "any"),
    "holding_rate": Parameter("holding cost per unit time, as a share of the price paid", None, "any"),
    "lead_time": Parameter("time from an order to its delivery", None, "any"),
    "on_hand": Parameter("stock now", None, "any"),
    "on_order": Parameter("ordered, and not yet delivered", None, "any"),
    "reserved": Parameter("stock that is promised already", None, "any"),
    # So it may the next four.
    "credit_period": Parameter("time from a delivery to its payment", sign="any"),
    "interest_earned": Parameter("interest on the takings until payment, per unit time", sign="any"),
    "interest_charged": Parameter("interest on the stock after payment, per unit time", sign="any"),
    "salvage_value": Parameter("earned on each unit that decays or is binned", sign="any"),
    "horizon": Parameter("length of the planning horizon", None, "positive"),
    "inflation_rate": Parameter("continuous growth of prices and costs", sign="any"),
    "discount_rate": Parameter("continuous discount rate"),
    "growing_time": Parameter("time from sowing to the start of the harvest"),
    "growing_time_max": Parameter("latest start of the harvest", None),
    "storage_time": Parameter("time from the end of the harvest to the first sale"),
    "storage_time_max": Parameter("longest storage time", None),
    "harvest_decay_rate": Parameter("constant part of the decay rate during the harvest"),
    "harvest_decay_growth": Parameter("rise of the decay rate with time during the harvest"),
    "storage_decay_growth": Parameter("rise of the decay rate with time in storage and on sale"),
}

COUNTS_OF_STOCK = ("on_hand", "on_order", "reserved")
TIMING = frozenset(("lead_time", *COUNTS_OF_STOCK))
"""These say when to order, and no formula reads them."""

TERMS = frozenset(
    ("pack_size", "minimum_order", "shelf_life", "holding_rate", *TIMING)
    + ("price_breaks", "policy", "break_kind")
    + ("credit_period", "interest_earned", "interest_charged", "salvage_value")
)
"""A law or a cost of the user's may use these names for parameters of its own, and then keeps them."""

SETTINGS = ("backlog", "objective", "policy", "break_kind")
"""An item's choices that are words, not numbers."""


def read_parameter(name: str, given: Any) -> Value:
    """A parameter's value, checked against the sign that it must have."""
    value = as_value(name, given)
    if name in VOCABULARY:
        (low, high), sign = support(value), VOCABULARY[name].sign
        touches_zero = name == "demand" and low == 0 < high
        if sign != "any" and low < 0:
            bell = isinstance(value, Gaussian) and value.mean > 0
            remedy = "give a smaller sigma or a higher cutoff" if bell else "give 0 or more"
            raise InputError(f"{name} cannot be negative, but goes down to {low:g}; {remedy}", field=name)
        if sign == "positive" and low == 0 and not touches_zero:
            raise InputError(f"{name} must be above 0", field=name)
    return value


def read_decision(name: str, given: Any) -> Decision | None:
    """The decision that stands for a parameter, if one does, within the values that it may have."""
    decision = as_decision(name, given)
    if decision is None or name not in VOCABULARY:
        return decision
    low, high = decision.range
    if VOCABULARY[name].sign != "any" and low < 0:
        raise InputError(
            f"{name} cannot be negative, but its Decision goes down to {low:g}; give 0 or more", field=name
        )
    if VOCABULARY[name].sign == "positive" and high == 0:
        raise InputError(f"{name} must be above 0", field=name)
    return replace(decision, high=1.0) if name == "stock_fraction" and high == inf else decision


def read_parameters(given: Mapping[str, Any]) -> tuple[dict[str, Packed], dict[str, Decision]]:
    """All of an item's values and decisions. Positive floats in rising order suit every parameter, and are
    taken as they come, since a catalogue has very many."""
    numbers: dict[str, Packed] = {}
    decisions: dict[str, Decision] = {}
    for name, value in given.items():
        if type(value) is float and 0 < value < inf:
            numbers[name] = value
            continue
        if type(value) is list and 3 <= len(value) <= 4:
            a, b, c, d = value[0], value[1], value[-2], value[-1]
            if float is type(a) is type(b) is type(c) is type(d) and 0 < a <= b <= c <= d < inf:
                numbers[name] = tuple(value)
                continue
        if decision := read_decision(name, value):
            decisions[name] = decision
        else:
            numbers[name] = packed(read_parameter(name, value))
            if isinstance(numbers[name], Layered):
                check_one_kind(numbers)
    return numbers, decisions
