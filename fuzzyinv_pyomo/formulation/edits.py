"""Edits to the library's own components: those that count, and those that cannot take effect.

The search and the checks work from the items, not from the expressions. An edited expression would give a
solver one problem and them another, so it is refused by name.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError, finite
from ..fuzzy.arithmetic import FuzzyNumber
from ..models.catalogue import ItemColumns
from ..models.items import Item
from ..models.limits import LIMITS
from ..scenarios.instance import Instance
from ..symbolic.deferred import overwritten
from ..symbolic.printing import is_marked
from ..symbolic.pyomo_internals import made_members
from .assembly import Written
from .components import Components
from .variables import widened

_OWN_TERMS = "build the model again, and put your own terms in its objective, or change data with fi.update"


def check_parts(components: Components, written: Written, complete: bool) -> None:
    """Refuse a block that lacks a component of the library's, or whose data were set in vain.

    Unless it is ``complete``, its writing was interrupted.
    """
    block = owner = components.block
    while owner is not None:
        if hasattr(owner, "component_scaling_factor_map"):
            raise InputError(
                "core.scale_model has rewritten this model, so its answer could not be checked; "
                "pass the original, which is scaled already, or give this one straight to a Pyomo solver"
            )
        owner = owner.parent_block()
    for name, component in {**components.variables.declared, **written.parts, **written.expressions}.items():
        now = block.component(name)
        if now is component or (now is None and name == "within_limit"):
            continue
        if name != "inner" or complete:
            raise InputError(
                f"'{name}' is part of the model, and was deleted or replaced; build the model again, "
                "and give your own components other names"
            )
    decisions = components.variables
    for symbol, variable in decisions.declared.items():
        if decisions.are_made and len(variable) != len(decisions.rows[symbol]):
            raise InputError(f"a member of '{symbol}' was deleted; build the model again without that item")
    for name in components.data.items.sample(0).accepted & vars(block).keys():
        if isinstance(vars(block)[name], Real | list | tuple | FuzzyNumber):
            raise InputError(
                f"'{name}' is no Param of this model, so setting it has no effect; "
                f"delete it, and use fi.update(model, {name}=...)"
            )


def check_contents(block: Any, written: Written) -> None:
    """Refuse expressions and conditions that no longer hold what the library wrote."""
    inside = {
        expression.local_name: expression
        for expression in block.inner.component_objects(pyo.Expression)
        if is_marked(expression)
    }
    for name, component in (*written.expressions.items(), *inside.items()):
        for member in overwritten(component):
            remedy = f"build the model again, and set a limit with fi.update(model, {name}=...)"
            raise InputError(
                f"'{member.name}' follows from the item's data, and cannot be overwritten; "
                + (remedy if name in LIMITS else _OWN_TERMS)
            )
    limits = block.component("within_limit")
    member = None if limits is None else next(overwritten(limits), None)
    if member is not None:
        raise InputError(
            f"'{member.name}' cannot be rewritten; delete it and add a constraint of your own, "
            "or change the limit with fi.update"
        )
    if changed := _changed_inside(block.inner, written.conditions):
        raise InputError(
            f"'{changed}' is one of the model's own conditions, and cannot be switched off or changed; "
            "undo that, or build the model again"
        )


def _changed_inside(inner: Any, conditions: Sequence[Any]) -> str | None:
    if not inner.active:
        return inner.name
    for component in conditions:
        if component.parent_block() is not inner or not component.active:
            return component.name
        for member in (
            *overwritten(component),
            *(m for m in made_members(component).values() if not m.active),
        ):
            return member.name
    known = {id(component) for component in conditions}
    for component in inner.component_objects(pyo.Constraint):
        if id(component) not in known and component.local_name != "within_goal":
            return component.name
    return next((var.name for var in inner.component_data_objects(pyo.Var) if var.fixed), None)


def limit_levels(block: Any, instance: Instance) -> dict[str, float]:
    """The limits as the model has them now. One goes with its constraint, and comes with a level."""
    constrained = () if block.component("within_limit") is None else block.within_limit
    levels = {}
    for name, level in made_members(block.limit_level).items():
        new = name not in instance.limits.levels
        if level(exception=False) is not None if new else name in constrained:
            levels[str(name)] = finite(f"limits: {name}", level.value)
    return levels


def with_wider_decisions(components: Components, items: ItemColumns) -> ItemColumns | None:
    """With each ``Decision`` as wide as its variable's bounds have been made; or None if none was."""
    if not components.variables.are_made:
        return None
    changed: dict[int, Item] = {}
    for symbol, members in components.variables.items():
        for row, var in enumerate(members):
            decision = items.sample(row)._decisions.get(symbol)
            if decision is not None and var is not None:
                low, high = widened(var, *decision.range)
                wider = replace(decision, low=low, high=high)
                if wider.range != decision.range:
                    changed[row] = changed.get(row, items[row]).replace(**{symbol: wider})
    return items.with_items(changed) if changed else None
