"""The checks that a plan meets every constraint, bound and domain.

In go a task and a plan, and out come ``Check``s. Each violation is worked out on the arrays, and is relative
to the size of its terms. ``contradiction`` finds bounds that no plan can meet.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...formulas.formula import condition_behind
from ...formulation.variables import bounds_of
from ...scenarios.guards import guard_excess
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ...searching.separable.domains import WHOLE
from ..checks import FEASIBLE, Check, bound_excess, measured
from .blocks import Block
from .discrete import read_domain
from .plan import Plan
from .sizes import Sizes
from .task import Task

NEARLY_FEASIBLE = 1e-4
"""Interpolation, or other quadrature nodes, move a plan's constraints by less than this."""

ROUGHLY_FEASIBLE = 1e-2
"""Enough for a policy that is running off, which no solver can settle."""


class Fault(NamedTuple):
    """An error, and a way to say what it is in. Pyomo is slow to give names, so they are made on request."""

    error: float
    place: Callable[[], str]


def worst_item(instance: Instance, errors: np.ndarray, prefix: str = "") -> Fault:
    row = int(np.argmax(np.where(np.isnan(errors), np.inf, errors)))
    return Fault(float(errors[row]), lambda: prefix + instance.name(row))


def check_largest(name: str, faults: list[Fault], tolerance: float, what: str) -> Check:
    """A check on the largest error, with NaN as largest. Only a failure says what it is in."""
    if not faults:
        return measured(name, 0.0, tolerance, what)
    error, place = max(faults, key=lambda fault: np.inf if np.isnan(fault.error) else fault.error)
    if error <= tolerance:
        return measured(name, max(error, 0.0), tolerance, what)
    return measured(name, error, tolerance, f"{what} in {place()}")


def feasibility(task: Task, plan: Plan, tolerance: float = FEASIBLE) -> list[Check]:
    """``tolerance`` is that of the constraints alone."""
    checks = [
        check_largest("constraints", list(_violations(task, plan)), tolerance, "largest relative violation"),
        check_largest("bounds", list(_bound_violations(task, plan)), FEASIBLE, "largest relative violation"),
    ]
    fractions = list(_fractions(task, plan))
    if fractions:
        checks.append(check_largest("integrality", fractions, WHOLE, "largest distance from a whole number"))
    return checks


def is_feasible(task: Task, plan: Plan, tolerance: float = FEASIBLE) -> bool:
    return all(check.passed for check in feasibility(task, plan, tolerance))


def _violations(task: Task, plan: Plan) -> Iterator[Fault]:
    sizes = Sizes(task, plan)
    for constraint in task.additions.constraints:
        yield Fault(sizes.violation(constraint), partial("constraint '{0.name}'".format, constraint))
    for block, policy in zip(task.blocks, plan.policies):
        for limit, (key, level) in block.limits.items():
            yield Fault(policy.total(key) / level - 1, partial("the {} limit".format, limit))
        if task.within_goal:
            yield Fault(1 - policy.objective, lambda: "the goal")
        for guard, (excesses, _) in guard_excess(policy).items():
            yield worst_item(block.instance, excesses, f"the condition on {condition_behind(guard)} of ")


def _bound_violations(task: Task, plan: Plan) -> Iterator[Fault]:
    for var in task.additions.variables:
        value, domain = np.array([plan.values[id(var)]], dtype=float), task.domains[id(var)]
        yield Fault(bound_excess(value, domain.low, domain.high)[0], partial(getattr, var, "name"))
    for block, policy in zip(task.blocks, plan.policies):
        for symbol, values in policy.x.items():
            least, most = block.instance.ranges[symbol]
            low, high = block.bounds.get(symbol, (least, most))
            excesses = bound_excess(values, np.maximum(low, least), np.minimum(high, most))
            yield worst_item(block.instance, np.where(policy.decides(symbol), excesses, 0.0), f"{symbol} of ")


def _fractions(task: Task, plan: Plan) -> Iterator[Fault]:
    """How far each discrete variable is from a value that it may take."""
    for var in task.additions.variables:
        value, domain = np.array([plan.values[id(var)]], dtype=float), task.domains[id(var)]
        if domain.discrete:
            yield Fault(abs(value - domain.nearest(value))[0], partial(getattr, var, "name"))
    for block, policy in zip(task.blocks, plan.policies):
        yield from _fractions_of_decisions(block, policy)


def _fractions_of_decisions(block: Block, policy: PolicyValues) -> Iterator[Fault]:
    for symbol in policy.x.keys() & block.discrete_symbols:
        values = policy.x[symbol]
        allowed = values.round() if symbol in block.integers else values.copy()
        for (changed_symbol, row), domain in block.domains.items():
            if changed_symbol == symbol and policy.stocked[row]:
                allowed[row] = domain.nearest(values[row]) if domain.discrete else values[row]
        distances = np.where(policy.decides(symbol), abs(values - allowed), 0.0)
        yield worst_item(block.instance, distances, f"{symbol} of ")


def contradiction(task: Task) -> str | None:
    """Why the bounds and the domain of some variable leave it no value, if they do."""
    var = next(_variables_without_a_value(task), None)
    if var is None:
        return None
    if var.fixed:
        return f"'{var.name}' is fixed at {var.value:g}, outside its bounds or domain; change that"
    return f"no value of '{var.name}' lies within its bounds and its domain; loosen them"


def _variables_without_a_value(task: Task) -> Iterator[Any]:
    yield from (var for var in task.additions.variables if task.domains[id(var)].is_empty)
    yield from filter(_is_fixed_outside, task.additions.fixed)
    for block in task.blocks:
        for symbol, (low, high) in block.bounds.items():
            members, (least, most) = block.mirror.variables[symbol], block.instance.ranges[symbol]
            for batch in block.instance.batches:
                if symbol not in batch.traits.variables:
                    continue
                is_empty = np.maximum(low, least) > np.minimum(high, most)
                if symbol in batch.traits.strictly_positive:
                    is_empty |= high <= 0
                yield from (members[row] for row in batch.rows[is_empty[batch.rows]])
            yield from filter(_is_fixed_outside, (members[row] for row in np.flatnonzero(low == high)))


def _is_fixed_outside(var: Any) -> bool:
    if not var.fixed:
        return False
    domain = read_domain(var, *bounds_of(var))
    if domain.is_empty:
        return True
    return not abs(domain.nearest(var.value) - var.value) <= FEASIBLE * (abs(var.value) or 1.0)
