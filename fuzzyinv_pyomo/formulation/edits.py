"""Edits to the library's own components: those that count, and those that cannot take effect.

The search and the checks work from the items, not from the expressions. An edited expression would give a
solver one problem and them another, so it is refused by name.
"""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING

import pyomo.environ as pyo

from ..deferred import made_members, overwritten
from ..errors import InputError, finite, one_of
from ..fuzzy.numbers import FuzzyNumber
from ..models.limits import LIMITS

if TYPE_CHECKING:
    from .state import State

_MAY_GO = ("within_limit", "scaling_factor")
_OWN_TERMS = "build the model again, and put your own terms in its objective, or change data with fi.update"


def check_parts(state: State) -> None:
    """Refuse a block that lacks a component of the library's, or whose data were set in vain."""
    block = owner = state.block
    while owner is not None:
        if hasattr(owner, "component_scaling_factor_map"):
            raise InputError(
                "core.scale_model has rewritten this model, so its answer could not be checked; "
                "pass the original, which is scaled already, or give this one straight to a Pyomo solver"
            )
        owner = owner.parent_block()
    for name, component in (state.own_parts | state.expressions).items():
        now = block.component(name)
        if now is component or name == "scaling_factor" or (now is None and name in _MAY_GO):
            continue
        if name != "inner" or state.is_written:
            raise InputError(
                f"'{name}' is part of the model, and was deleted or replaced; build the model again, "
                "and give your own components other names"
            )
    for symbol, members in state.variables.items():
        if len(state.own_parts[symbol]) != len(members) - members.count(None):
            raise InputError(f"a member of '{symbol}' was deleted; build the model again without that item")
    for name in state.items[0]._accepts & vars(block).keys():
        if isinstance(vars(block)[name], Real | list | tuple | FuzzyNumber):
            raise InputError(
                f"'{name}' is no Param of this model, so setting it has no effect; "
                f"delete it, and use fi.update(model, {name}=...)"
            )


def check_contents(state: State) -> None:
    """Refuse expressions and conditions that no longer hold what the library wrote."""
    for name, component in state.expressions.items():
        for member in overwritten(component):
            remedy = f"build the model again, and set a limit with fi.update(model, {name}=...)"
            raise InputError(
                f"'{member.name}' follows from the item's data, and cannot be overwritten; "
                + (remedy if name in LIMITS else _OWN_TERMS)
            )
    limits = state.block.component("within_limit")
    for member in () if limits is None else overwritten(limits):
        raise InputError(
            f"'{member.name}' cannot be rewritten; delete it and add a constraint of your own, "
            "or change the limit with fi.update"
        )
    if changed := _changed_inside(state):
        raise InputError(
            f"'{changed}' is one of the model's own conditions, and cannot be switched off or changed; "
            "undo that, or build the model again"
        )


def _changed_inside(state: State) -> str | None:
    inner = state.block.inner
    if not inner.active:
        return inner.name
    for component in state.conditions:
        if component.parent_block() is not inner or not component.active:
            return component.name
        for member in (
            *overwritten(component),
            *(m for m in made_members(component).values() if not m.active),
        ):
            return member.name
    known = {id(component) for component in state.conditions}
    for component in inner.component_objects(pyo.Constraint):
        if id(component) not in known and component.local_name != "within_goal":
            return component.name
    return next((var.name for var in inner.component_data_objects(pyo.Var) if var.fixed), None)


def limit_levels(state: State) -> dict[str, float]:
    """The limits as the model has them now. One goes with its constraint, and comes with a level."""
    block, levels = state.block, {}
    constrained = () if block.component("within_limit") is None else block.within_limit
    for name, level in block.limit_level.items():
        if one_of("limit", name, LIMITS) not in state.limits.levels or name in constrained:
            levels[name] = finite(f"limits: {name}", level.value)
    return levels
