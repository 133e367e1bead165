"""``evaluate``: what a given policy earns or costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, finite, one_of, unknown
from ..formulas.names import CASE, OBJECTIVE
from ..formulation.mirror import Mirror, mirror_of
from ..numerics.memory import collection_paused
from ..scenarios.alpha_grid import Spread
from ..scenarios.batch import Arrays, Batch
from ..scenarios.batch_values import Family, Readings
from ..searching.item.subproblem import SEARCH_GRID, Terms
from .building import as_model
from .checks import FEASIBLE
from .methods.soft_limits import at_reject, given_goal
from .polishing.polish import accurately
from .reporting.report import describe
from .result import Result
from .task.task import Plan, read
from .verify import Verdict, value_checks

_FEASIBILITY = ("constraints", "bounds", "integrality", "no_negative_stock_or_demand")


def evaluate(model: Any, decisions: Mapping[Any, Any] | None = None, /, **named: float) -> Result:
    """The value of a standing policy. ``door.evaluate`` describes the arguments."""
    model = as_model(model)
    with collection_paused(), at_reject(read(model)) as task:
        given = {**(decisions or {}), **named}
        if given:
            mirror = mirror_of(model)
            valuation = mirror.instance.valued(*_policies(mirror, given))
            out = np.flatnonzero(~valuation.stocked).tolist()
            plan = Plan((valuation,), task.values(), dict.fromkeys(out, "it is not stocked in this policy"))
        else:
            valuations = tuple(block.mirror.valued() for block in task.blocks)
            reasons = {b.first + row: why for b in task.blocks for row, why in b.mirror.reasons.items()}
            plan = Plan(valuations, task.values(), reasons)
        plan, errors = accurately(plan)
        checks = value_checks(task, plan, errors)
        failed = [check for check in checks if not check.passed]
        broken = [check for check in failed if check.name in _FEASIBILITY and np.isfinite(task.value(plan))]
        status = "infeasible" if broken else "failed" if failed else "evaluated"
        message = "; ".join(f"{check.name}: {check.detail}" for check in broken or failed)
        return describe(task, Verdict(status, message, plan=plan, checks=checks, goal=given_goal(task)))


def _policies(mirror: Mirror, given: Mapping[Any, Any]) -> tuple[Arrays, np.ndarray]:
    """The decisions of all items, and which of them are stocked."""
    policies: dict[int, Any] = {0: given}
    if mirror.instance.codes:
        unsold = {row.code for row in mirror.instance.unsold if not given.get(row.code)}
        for code in given.keys() - mirror.instance.row_of.keys() - unsold:
            raise unknown("item", code, map(str, mirror.instance.codes[:50]))
        policies = {mirror.instance.row_of[code]: policy for code, policy in given.items() if policy}
        if not policies:
            raise InputError("no item has a policy; give decisions for at least one")
    x = mirror.components.point()
    for batch in mirror.instance.batches:
        for i, row in enumerate(batch.rows.tolist()):
            if row in policies:
                with mirror.instance.naming(row):
                    now = {symbol: x[symbol][[row]] for symbol in batch.traits.variables}
                    for symbol, value in _read(mirror, batch.take(np.array([i])), now, policies[row]).items():
                        x[symbol][row] = value[0]
    return x, np.array([row in policies for row in range(mirror.instance.size)])


def _above_zero(batch: Batch) -> list[str]:
    whole = (symbol for symbol in batch.traits.integers if batch.range_of(symbol)[0, 0] > 0)
    return [*batch.traits.strictly_positive, *whole]


def _case(batch: Batch, spread: Spread, x: Arrays, name: Any) -> np.ndarray:
    """The number of the case that is named, or else of the best whose conditions the policy meets."""
    formula = batch.formula
    if name is not None:
        # A regime follows from the policy.
        chosen = str(name).partition("; ")[0] if formula.traits.has_regimes else name
        return np.array([1.0 + formula.traits.cases.index(one_of("case", chosen, formula.traits.cases))])
    numbers = 1.0 + np.arange(len(formula.traits.cases))[:, None]
    trials = (Readings(batch, spread, x | {CASE: number}, SEARCH_GRID, {}) for number in numbers)
    scores = [Terms().score(own.extreme([Family(OBJECTIVE)]), slack=FEASIBLE) for own in trials]
    return numbers[int(np.argmin(scores))]


def _read(mirror: Mirror, batch: Batch, now: Arrays, policy: Any) -> Arrays:
    if not isinstance(policy, Mapping):
        raise InputError(f"a policy is a mapping such as {{'cycle_length': 0.5}}, not {policy!r}")
    formula, labels = batch.formula, batch.traits.labels
    names = {
        **dict(zip(formula.decisions(batch.centre, now), formula.decisions(batch.centre, now))),
        **{s: n for n, s in labels.items()},
        **({"Q": "order_quantity"} if formula.traits.lot else {}),
    }
    values, policy = {}, dict(policy)
    case = policy.pop(CASE, None) if formula.traits.cases else None
    for name, value in policy.items():
        if name not in names:
            raise unknown("decision", name, names)
        values[names[name]] = finite(name, value)
        symbol = labels.get(names[name], "")
        if (value < 0 <= batch.range_of(symbol)[0, 0]) or (value == 0 and symbol in _above_zero(batch)):
            raise InputError(f"{name} must be above 0, not {value}")
    x = {symbol: np.array([values[name]]) for name, symbol in labels.items() if name in values}
    others = {name: np.array([value]) for name, value in values.items() if name not in labels}
    x = {
        s: own
        for s, own in formula.with_obvious_decisions(batch.centre, others | x).items()
        if s in formula.traits.variables
    }
    for name, symbol in labels.items():
        if symbol not in x and mirror.variables[symbol][batch.rows[0]].fixed:
            x[symbol] = now[symbol]
        if symbol not in x and symbol not in formula.traits.dependents:
            raise InputError(f"{name} is missing from the policy; give {name}=...")
        if symbol in x and mirror.variables[symbol][batch.rows[0]].is_integer() and x[symbol] % 1:
            raise InputError(f"{name} must be a whole number, not {x[symbol][0]:g}")
    if formula.traits.cases:
        x[CASE] = _case(batch, mirror.instance.spread, x, case)
    if formula.traits.variables != tuple(s for s in formula.traits.variables if s in x):
        with np.errstate(all="ignore"):
            x = formula.complete(batch.centre, x, SEARCH_GRID) | x
    for name, value in formula.decisions(batch.centre, x).items():
        if name in values and not np.isclose(values[name], value, rtol=1e-3, atol=0).all():
            raise InputError(
                f"{name} follows from the other decisions, and is {np.ravel(value)[0]:.6g}; leave it out"
            )
    return x
