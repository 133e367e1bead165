"""The checks that a plan meets every constraint, bound and domain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...formulation.variables import bounds_of
from ...scenarios.guards import guard_excess
from ...scenarios.instance import Instance
from ...scenarios.policy_values import Valuation
from ..checks import FEASIBLE, Check, bound_excess, measured
from .blocks import Block
from .discrete import read_domain
from .sizes import Sizes
from .task import Plan, Task

Worst = list[tuple[float, Callable[[], str]]]
"""Errors, each with a way to say what it is in."""

ROUGHLY_FEASIBLE = 1e-2
"""Enough for a policy that is running off, which no solver can settle."""


def by_item(instance: Instance, errors: np.ndarray, what: str = "") -> Worst:
    worst = int(np.argmax(np.where(np.isnan(errors), np.inf, errors)))
    return [(float(errors[worst]), lambda: what + instance.name(worst))]


def largest(name: str, errors: Worst, tolerance: float, what: str) -> Check:
    """A check on the largest error, with NaN as largest. Only a failure says what it is in."""
    error, where = max(errors, key=lambda pair: np.inf if np.isnan(pair[0]) else pair[0], default=(0.0, str))
    return measured(
        name, 0.0 if error <= 0 else error, tolerance, what + ("" if error <= tolerance else f" in {where()}")
    )


def feasibility(task: Task, plan: Plan, tolerance: float = FEASIBLE) -> list[Check]:
    sizes = Sizes(task, plan)
    broken: Worst = [
        (sizes.violation(c), partial("constraint '{0.name}'".format, c)) for c in task.additions.constraints
    ]
    outside: Worst = []
    fractions: Worst = []
    for var in task.additions.variables:
        value, domain = np.array([plan.values[id(var)]], dtype=float), task.domains[id(var)]
        outside.append((bound_excess(value, domain.low, domain.high)[0], partial(getattr, var, "name")))
        if domain.discrete:
            fractions.append((abs(value - domain.nearest(value))[0], partial(getattr, var, "name")))
    for block, valuation in zip(task.blocks, plan.valuations):
        for limit, (key, level) in block.limits.items():
            broken.append((valuation.total(key) / level - 1, partial("the {} limit".format, limit)))
        broken += [(1 - valuation.objective, lambda: "the goal")] if task.within_goal else []
        for guard, (overs, _) in guard_excess(valuation).items():
            broken += by_item(block.instance, overs, f"the condition on {guard.rstrip('_0123456789')} of ")
        for symbol, values in valuation.x.items():
            least, most = block.instance.ranges[symbol]
            low, high = block.bounds.get(symbol, (least, most))
            overs = bound_excess(values, np.maximum(low, least), np.minimum(high, most))
            outside += by_item(
                block.instance, np.where(valuation.decides(symbol), overs, 0.0), f"{symbol} of "
            )
        for symbol, errors in _fractions(block, valuation):
            fractions += by_item(block.instance, errors, f"{symbol} of ")
    checks = [
        largest("constraints", broken, tolerance, "largest relative violation"),
        largest("bounds", outside, FEASIBLE, "largest relative violation"),
    ]
    if fractions:
        checks.append(largest("integrality", fractions, 1e-9, "largest distance from a whole number"))
    return checks


def _fractions(block: Block, valuation: Valuation) -> Iterator[tuple[str, np.ndarray]]:
    """For each decision that is discrete, how far each item's value is from one that it may take."""
    integers = {symbol for formula in block.instance.formulas for symbol in formula.traits.integers}
    for symbol in valuation.x.keys() & {*integers, *(symbol for symbol, _ in block.domains)}:
        values = valuation.x[symbol]
        allowed = values.round() if symbol in integers else values.copy()
        for (own, row), domain in block.domains.items():
            if own == symbol and valuation.stocked[row]:
                allowed[row] = domain.nearest(values[row]) if domain.discrete else values[row]
        yield symbol, np.where(valuation.decides(symbol), abs(values - allowed), 0.0)


def is_feasible(task: Task, plan: Plan, tolerance: float = FEASIBLE) -> bool:
    return all(check.passed for check in feasibility(task, plan, tolerance))


def contradiction(task: Task) -> str:
    """Why the bounds and the domain of some variable leave it no value, or an empty string."""
    empty = [
        var for var in task.additions.variables if not task.domains[id(var)].low <= task.domains[id(var)].high
    ]
    empty += [var for var in task.additions.fixed if not _fixed_within(var)]
    for block in task.blocks:
        for symbol, (low, high) in block.bounds.items():
            members = block.mirror.variables[symbol]
            for batch in block.instance.batches:
                if symbol in batch.traits.variables:
                    least, most = block.instance.ranges[symbol]
                    void = (np.maximum(low, least) > np.minimum(high, most)) | (
                        (high <= 0) & (symbol in batch.traits.strictly_positive)
                    )
                    empty += [members[row] for row in batch.rows[void[batch.rows]]]
            empty += [members[row] for row in np.flatnonzero(low == high) if not _fixed_within(members[row])]
    for var in empty:
        if var.fixed:
            return f"'{var.name}' is fixed at {var.value:g}, outside its bounds or domain; change that"
        return f"no value of '{var.name}' lies within its bounds and its domain; loosen them"
    return ""


def _fixed_within(var: Any) -> bool:
    if not var.fixed:
        return True
    domain = read_domain(var, *bounds_of(var))
    return domain.low <= domain.high and abs(domain.nearest(var.value) - var.value) <= FEASIBLE * (
        abs(var.value) or 1.0
    )
