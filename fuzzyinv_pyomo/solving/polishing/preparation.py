"""Temporary changes that make a model safe for an interior-point solver: scaling, and tighter bounds.

Each is a context, and the model is put back on leaving it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...scenarios.batch import Batch
from ...symbolic.algebra import Num
from ...symbolic.temporary import fixed, within
from ..task.plan import Plan
from ..task.route import Route
from ..task.sizes import Sizes, is_usable_size
from ..task.task import Task

_SCALING_REACH = 20
"""A model's scaling holds while no decision's size changes by more than this factor."""


def outgrows_scaling(batch: Batch, scaled_at: Mapping[str, Num], x: Mapping[str, Num]) -> np.ndarray:
    """For each item, whether a policy is too far from the one for which the model was scaled."""
    is_too_far = np.zeros(batch.size, dtype=bool)
    for before, now in zip(batch.sizes(scaled_at).values(), batch.sizes(x).values()):
        is_too_far |= (before > _SCALING_REACH * now) | (now > _SCALING_REACH * before)
    return is_too_far


def scaling_factor(sizes: Sizes, component: Any) -> float:
    if component.ctype is pyo.Var:
        size = sizes.of_variable(component)
    elif component.ctype is pyo.Objective:
        size = sizes.of_objective
    else:
        size = sizes.of_constraint(component)
    return 1 / size if is_usable_size(size) else 1.0


@contextmanager
def scaled(sizes: Sizes) -> Iterator[None]:
    """Scale the user's parts and variables by their sizes, unless the user has scaled them."""
    task = sizes.task
    components = list(task.additions.constraints)
    if not task.has_library_objective:
        components.append(task.additions.objective)
    components += [var for var in task.additions.variables if var.is_continuous()]
    suffixes = [
        suffix for suffix in task.model.component_objects(pyo.Suffix) if suffix.local_name == "scaling_factor"
    ]

    def is_scaled(component: Any) -> bool:
        return any(component in suffix or component.parent_component() in suffix for suffix in suffixes)

    unscaled = [component for component in components if not is_scaled(component)]
    factors = task.blocks[0].mirror.block.scaling_factor
    try:
        for component in unscaled:
            factors[component] = scaling_factor(sizes, component)
        yield
    finally:
        for component in unscaled:
            factors.pop(component, None)


@contextmanager
def with_safe_bounds(task: Task, plan: Plan) -> Iterator[None]:
    """Fix what its bounds pin, since a derivative may be infinite there, and keep the rest meaningful."""
    awkward = [entry for block in task.blocks for entry in block.awkwardly_bounded]
    pinned = [(var, low) for var, low, high in awkward if low == high]
    narrowed = [(var, low, high) for var, low, high in awkward if low < high]
    read = {id(var) for var, _ in task.additions.decisions}
    for block in task.blocks:
        pinned += [(var, var.value) for var in block.cases if id(var) in read and not var.fixed]
    if task.route is Route.GENERAL:
        # A guard holds only to a tolerance, and over a long cycle a trace of negative demand earns a fortune.
        for block, policy in zip(task.blocks, plan.policies):
            for var, row, ceiling in block.ceilings:
                if policy.stocked[row] and var.is_continuous() and (var.lb or 0.0) < ceiling:
                    narrowed.append((var, 0.0, ceiling))
    with fixed([var for var, _ in pinned], [value for _, value in pinned]), within(narrowed):
        yield
