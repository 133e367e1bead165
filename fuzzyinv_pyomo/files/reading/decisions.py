"""The ``[decisions]`` of a problem file, which bound, fix or restrict the variables of its model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import pyomo.environ as pyo

from ...errors import InputError, finite, one_of
from ...formulation.mirror import mirror_of

_KEYS = ("min", "max", "step", "integer", "values")
_MOST_VALUES = 10_000


def restrict(model: Any, decisions: Mapping[str, Any]) -> None:
    """Each decision goes by its name in results or by its symbol, and holds for every item that has it."""
    symbols = mirror_of(model).instance.labels
    given: dict[str, Any] = {}
    for name, rule in decisions.items():
        symbol = (
            name if name in symbols.values() else symbols[one_of("decision of this model", name, symbols)]
        )
        if symbol in given:
            raise InputError(f"decisions: {given[symbol]} and {name} are one decision; keep one")
        given[symbol], variable = name, model.component(symbol)
        if isinstance(rule, Mapping):
            _narrow(model, variable, f"decisions: {name}", rule)
        elif isinstance(rule, list | tuple):
            raise InputError(
                f"decisions: {name} is a list; write {{ min = 1, max = 7 }} for a range, "
                "or { values = [1, 2, 7] } for a choice"
            )
        else:
            variable.fix(_amount(f"decisions: {name}", rule), skip_validation=True)


def _amount(field: str, value: Any) -> float:
    if finite(field, value) < 0:
        raise InputError(f"{field} cannot be negative; give 0 or more")
    return float(value)


def _narrow(model: Any, variable: Any, field: str, rule: Mapping[str, Any]) -> None:
    integers = [
        symbol for formula in mirror_of(model).instance.formulas for symbol in formula.traits.integers
    ]
    for key in rule:
        one_of(f"key of {field}", key, _KEYS)
    low, high = (_amount(f"{field}.{key}", rule[key]) if key in rule else None for key in ("min", "max"))
    if low is not None and high is not None and low > high:
        raise InputError(f"{field}: min ({low:g}) is above max ({high:g}); swap the two")
    if (allowed := _allowed(field, rule, low or 0.0, high)) is not None:
        if variable.local_name in integers and allowed.isfinite() and any(value % 1 for value in allowed):
            raise InputError(f"{field} is a whole number; give whole steps or values")
        model.add_component(f"allowed_{variable.local_name}", allowed)
    for member in variable.values():
        member.domain = member.domain if allowed is None else allowed
        if low is not None:
            member.setlb(low)
        if high is not None:
            member.setub(high)


def _allowed(field: str, rule: Mapping[str, Any], low: float, high: float | None) -> Any:
    if not isinstance(rule.get("integer", False), bool):
        raise InputError(f"{field}.integer must be true or false, not {rule['integer']!r}")
    kinds = [key for key in ("step", "integer", "values") if rule.get(key, False) is not False]
    if len(kinds) > 1:
        raise InputError(f"{field} has both {kinds[0]} and {kinds[1]}; keep one")
    if not kinds:
        return None
    if "values" in kinds:
        if not isinstance(rule["values"], list | tuple) or not rule["values"]:
            raise InputError(f"{field}.values must be a list of one or more numbers")
        return _listed(_amount(f"each of {field}.values", value) for value in rule["values"])
    step = 1.0 if "integer" in kinds else _amount(f"{field}.step", rule["step"])
    if step == 0:
        raise InputError(f"{field}.step must be above 0")
    if step.is_integer():
        return pyo.RangeSet(0, None, int(step))
    if high is None or (high - low) / step > _MOST_VALUES:
        raise InputError(
            f"{field} has a fractional step, so give a min and a max within {_MOST_VALUES} steps"
        )
    multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
    return _listed(float(Decimal(repr(step)) * multiple) for multiple in multiples)


def _listed(values: Any) -> Any:
    allowed = pyo.Set(initialize=sorted(set(values)))
    allowed.construct()
    return allowed
