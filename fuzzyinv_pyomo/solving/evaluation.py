"""``evaluate``: in go a model and a policy, and out comes what that earns or costs, with no solver.

The policy gets as many quadrature nodes as it needs, and every check but those of optimality.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, finite, one_of, unknown
from ..formulas.names import CASE, OBJECTIVE
from ..formulas.reasons import Cause, Reason
from ..formulation.mirror import Mirror, mirror_of
from ..numerics.memory import collection_paused
from ..scenarios.alpha_grid import AlphaGrid
from ..scenarios.batch import Arrays, Batch
from ..scenarios.batch_values import BatchValues, Family
from ..scenarios.instance import Instance
from ..searching.item.subproblem import SEARCH_GRID, Subproblem
from .building import as_model
from .checks import FEASIBLE
from .methods.soft_limits import at_reject, given_goal
from .polishing.refinement import accurately
from .reporting.report import describe
from .result import Result
from .task.plan import Plan
from .task.reading import read
from .task.task import Task
from .verdict import Verdict
from .verify import value_checks

_FEASIBILITY_CHECKS = ("constraints", "bounds", "integrality", "no_negative_stock_or_demand")
_NOT_IN_POLICY = Reason(Cause.NOT_CHOSEN, "it is not stocked in this policy")

_AS_PRINTED = 1e-3
"""A decision that follows from the others may be given to this share, as when it is copied from a result."""


def evaluate(model: Any, decisions: Mapping[Any, Any] | None = None, /, **named: float) -> Result:
    """The value of a standing policy. ``door.evaluate`` describes the arguments."""
    model = as_model(model)
    with collection_paused(), at_reject(read(model)) as task:
        given = {**(decisions or {}), **named}
        plan, errors = accurately(_given_plan(task, given) if given else _shown_plan(task))
        checks = value_checks(task, plan, errors)
        failed = [check for check in checks if not check.passed]
        broken = [check for check in failed if check.name in _FEASIBILITY_CHECKS]
        if broken and np.isfinite(task.value(plan)):
            status, failed = "infeasible", broken
        else:
            status = "failed" if failed else "evaluated"
        message = "; ".join(f"{check.name}: {check.detail}" for check in failed)
        return describe(task, Verdict(status, message, plan=plan, checks=checks, goal=given_goal(task)))


def _shown_plan(task: Task) -> Plan:
    policies = tuple(block.mirror.valued() for block in task.blocks)
    reasons = {
        block.first + row: reason for block in task.blocks for row, reason in block.mirror.reasons.items()
    }
    return Plan(policies, task.current_values(), reasons)


def _given_plan(task: Task, given: Mapping[Any, Any]) -> Plan:
    mirror = mirror_of(task.model)
    instance, x = mirror.instance, mirror.components.point()
    policies = _policies_by_row(instance, given)
    for batch in instance.batches:
        for i, row in enumerate(batch.rows.tolist()):
            if row not in policies:
                continue
            current = {symbol: x[symbol][[row]] for symbol in batch.traits.variables}
            with instance.naming(row):
                decisions = _read_policy(mirror, batch.take(np.array([i])), current, policies[row])
            for symbol, value in decisions.items():
                x[symbol][row] = value[0]
    stocked = np.array([row in policies for row in range(instance.size)])
    reasons = dict.fromkeys(np.flatnonzero(~stocked).tolist(), _NOT_IN_POLICY)
    return Plan((instance.valued(x, stocked),), task.current_values(), reasons)


def _policies_by_row(instance: Instance, given: Mapping[Any, Any]) -> dict[int, Any]:
    """Those of the stocked items."""
    if not instance.is_catalogue:
        return {0: given}
    unsold = {row.code for row in instance.unsold}
    policies = {}
    for code, policy in given.items():
        if code in unsold and not policy:
            continue
        row = instance.row(code)
        if policy:
            policies[row] = policy
    if not policies:
        raise InputError("no item has a policy; give decisions for at least one")
    return policies


# One item's policy. Its batch has that item alone.


def _read_policy(mirror: Mirror, batch: Batch, current: Arrays, policy: Any) -> Arrays:
    """The value of each variable. ``current`` has those that the model holds now."""
    if not isinstance(policy, Mapping):
        raise InputError(f"a policy is a mapping such as {{'cycle_length': 0.5}}, not {policy!r}")
    formula, traits, policy = batch.formula, batch.traits, dict(policy)
    case = policy.pop(CASE, None) if traits.cases else None
    given = _by_result_names(batch, current, policy)

    x = {traits.labels.get(name, name): np.array([value]) for name, value in given.items()}
    x = formula.with_obvious_decisions(batch.centre, x)
    x = {symbol: values for symbol, values in x.items() if symbol in traits.variables}
    for name, symbol in traits.labels.items():
        var = mirror.variables[symbol][batch.rows[0]]
        if symbol not in x and var.fixed:
            x[symbol] = current[symbol]
        if symbol not in x and symbol not in traits.dependents:
            raise InputError(f"{name} is missing from the policy; give {name}=...")
        if symbol in x and var.is_integer() and x[symbol] % 1:
            raise InputError(f"{name} must be a whole number, not {x[symbol][0]:g}")
    if traits.cases:
        x[CASE] = (
            _best_case(batch, mirror.instance.alpha_grid, x) if case is None else _named_case(batch, case)
        )
    if not x.keys() >= set(traits.variables):
        with np.errstate(all="ignore"):
            x = formula.complete(batch.centre, x, SEARCH_GRID) | x

    for name, value in formula.decisions(batch.centre, x).items():
        if name in given and not np.isclose(given[name], value, rtol=_AS_PRINTED, atol=0).all():
            raise InputError(
                f"{name} follows from the other decisions, and is {np.ravel(value)[0]:.6g}; leave it out"
            )
    return x


def _by_result_names(batch: Batch, current: Arrays, policy: Mapping[str, Any]) -> dict[str, float]:
    """A decision may be given by its name in results, or by its symbol."""
    traits = batch.traits
    result_names = {name: name for name in batch.formula.decisions(batch.centre, current)}
    result_names |= {symbol: name for name, symbol in traits.labels.items()}
    if traits.lot:
        result_names["Q"] = "order_quantity"
    given = {}
    for name, value in policy.items():
        if name not in result_names:
            raise unknown("decision", name, result_names)
        given[result_names[name]] = finite(name, value)
        if _is_too_low(batch, traits.labels.get(result_names[name], ""), value):
            raise InputError(f"{name} must be above 0, not {value}")
    return given


def _is_too_low(batch: Batch, symbol: str, value: float) -> bool:
    least = batch.range_of(symbol)[0, 0]
    if value == 0:
        return symbol in batch.traits.strictly_positive or (symbol in batch.traits.integers and least > 0)
    return bool(value < 0 <= least)


def _named_case(batch: Batch, name: Any) -> np.ndarray:
    cases = batch.traits.cases
    if batch.traits.has_regimes:  # a result names the regime after the case, and that follows from the policy
        name = str(name).partition("; ")[0]
    return np.array([1.0 + cases.index(one_of("case", name, cases))])


def _best_case(batch: Batch, alpha_grid: AlphaGrid, x: Arrays) -> np.ndarray:
    """Among those whose conditions the policy meets."""
    numbers = 1.0 + np.arange(len(batch.traits.cases))[:, None]
    scores = []
    for number in numbers:
        values = BatchValues(batch, alpha_grid, x | {CASE: number}, SEARCH_GRID, {})
        scores.append(Subproblem().score(values.in_extreme_scenarios([Family(OBJECTIVE)]), slack=FEASIBLE))
    return numbers[int(np.argmin(scores))]
