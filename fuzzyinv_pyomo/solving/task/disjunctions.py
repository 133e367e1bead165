"""Disjunctive programming: the curved constraints that ``gdp.hull`` has transformed, in a searchable form.

The hull writes such a constraint on copies of the decisions. That hides from the search which item it is
about, and keeps the quadrature that the model had at the time. The indicator times the constraint allows
the same whole-numbered solutions, and has neither fault.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, GDP_Error
from pyomo.gdp.util import get_transformed_constraints

from ...formulation.mirror import mirrors_in
from ...symbolic.temporary import attached


def without_perspectives(model: Any) -> AbstractContextManager[None]:
    """For the time being, each such constraint stands in the place of the hull's perspective of it."""
    mirrors_in(model)  # refuses what is no model of ours
    curved = list(_curved_constraints(model))
    if not curved:
        return nullcontext()
    block = pyo.Block(concrete=True)
    block.if_chosen = pyo.Constraint(pyo.Any)
    for chosen, constraint in curved:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        for side, bound, sign in (("lower", lower, -1), ("upper", upper, 1)):
            if bound is not None:
                # Where the disjunct is not chosen, an interior-point solver needs room to spare.
                spare = (1 - chosen) * (abs(bound) or 1.0)
                block.if_chosen[constraint.name, side] = sign * chosen * body <= sign * chosen * bound + spare
    perspectives = [
        perspective for _, constraint in curved for perspective in get_transformed_constraints(constraint)
    ]
    return attached(model, block, perspectives)


def _curved_constraints(model: Any) -> Iterator[tuple[Any, Any]]:
    """Each with its disjunct's indicator. One whose perspective has been switched off is passed over."""
    for disjunct in model.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct)):
        relaxation = disjunct.transformation_block
        if relaxation is None or relaxation.component("disaggregatedVars") is None:
            continue
        for constraint in disjunct.component_data_objects(pyo.Constraint):
            if constraint.body.polynomial_degree() not in (0, 1) and _is_in_force(constraint, model):
                yield disjunct.binary_indicator_var, constraint


def _is_in_force(constraint: Any, model: Any) -> bool:
    try:
        perspectives = get_transformed_constraints(constraint)
    except GDP_Error:  # it was switched off before the transformation
        return False
    return bool(perspectives) and all(_is_active_in(perspective, model) for perspective in perspectives)


def _is_active_in(component: Any, model: Any) -> bool:
    while component is not None and component is not model and component.active:
        component = component.parent_block()
    return component is model
