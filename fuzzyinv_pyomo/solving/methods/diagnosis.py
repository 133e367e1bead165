"""When no start leads to an optimum: restarts, and elastic programming to find out what conflicts.

In go the starts that have failed. Each constraint gets a slack, and the sum of those is minimised. If it
reaches 0, the solver goes on from that feasible plan. Otherwise each constraint is loosened alone, and out
comes a verdict that says by how much.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...formulas.formula import condition_behind
from ...formulas.names import OBJECTIVE
from ...phrases import plural
from ...scenarios.batch import TINY
from ...scenarios.batch_values import Family
from ...scenarios.guards import guard_excess
from ...scenarios.refining.accuracy import loses_digits
from ...searching.item.multistart import natural_policies
from ...symbolic.algebra import evaluate
from ...symbolic.walking import Known
from ..checks import FEASIBLE, MOST_NAMED
from ..polishing.polish import polish
from ..polishing.runner import Runner
from ..result import show
from ..starts.by_table import NO_VALID_POLICY
from ..starts.findings import Origin
from ..task.additions import excess
from ..task.blocks import Block
from ..task.feasibility import NEARLY_FEASIBLE, is_feasible
from ..task.plan import Plan
from ..task.reading import restated
from ..task.route import Route
from ..task.sizes import is_usable_size
from ..task.stocking import optional
from ..task.task import Task
from ..verdict import Verdict
from ..verify import verify

logger = logging.getLogger(__name__)

# Starts, as multiples of the natural cycle. None stands for the plan in hand.
_RESTARTS = (1.0, 0.5, 3.0, 0.05)
_ELASTIC_STARTS, _ELASTIC_STARTS_AFTER_A_TABLE = (1.0, 0.05, 20.0), (None, 1.0, 0.05)
_STARTS_FOR_ONE_CONSTRAINT = (None, 1.0)

_NO_SLACK = 1e-7
"""Relative. It is a tenth of what the checks allow."""

_ROUNDING_THAT_HINDERS = 1e-8
"""With this share of rounding error in its objective, a solver cannot meet its tolerance."""

_DIGITS, _LAST_DIGIT_ERROR = 6, 1e-3
"""A remedy has so many digits. It is not rounded up for this share of the last."""

_NO_VALUE = (
    "the model has no finite value at any policy that was tried; look for a root or a logarithm of a "
    "negative number, or a division by a rate that is 0 or next to it, which fi.exprel avoids"
)


def diagnose(task: Task, runner: Runner, starts: Sequence[Plan], earlier: Sequence[Verdict]) -> Verdict:
    """Look for any feasible policy. Solve from it if there is one, and else say what conflicts."""
    runner.report("Looking for a feasible policy")
    logger.info("diagnosis: no start has led to an optimum")
    constraints, broken_conditions = (
        [*task.limits, *task.additions.constraints],
        _broken_conditions(starts[0]),
    )
    has_bounds = any(block.bounds for block in task.blocks)
    if not (constraints or has_bounds or broken_conditions) or is_feasible(task, starts[0]):
        return _restart(task, runner, starts, earlier)

    factors = _ELASTIC_STARTS_AFTER_A_TABLE if task.route is Route.GENERAL else _ELASTIC_STARTS
    nearest = _least_violation(task, runner, constraints, starts[0], factors)
    if nearest.rest_conflicts:
        if broken_conditions and not has_bounds:
            return Verdict(
                "infeasible",
                f"no policy meets the condition on {broken_conditions[0]} and the others; loosen them",
            )
        return Verdict.without_optimum(NO_VALID_POLICY)
    if nearest.plan is None:
        return _restart(task, runner, starts, earlier)
    if nearest.slack > _NO_SLACK:
        return _conflict(task, runner, constraints, nearest.plan)
    verdict = _solved_from(task, runner, Origin.LEAST_VIOLATION, nearest.plan, starts)
    if _is_an_answer(task, verdict, starts[0]):
        return verdict
    return _restart(task, runner, starts, [*earlier, verdict])


def _broken_conditions(plan: Plan) -> list[str]:
    return [
        condition_behind(guard)
        for policy in plan.policies
        for guard, (excesses, _) in guard_excess(policy).items()
        if np.any(excesses > FEASIBLE)
    ]


# Restarts


def _natural_plan(task: Task, like: Plan, factor: float) -> Plan:
    """The decisions' natural sizes, with the cycle ``factor`` times as long."""
    points = [
        natural_policies(block.instance.batches, task.subproblem(block), np.log(factor))
        for block in task.blocks
    ]
    return task.plan_at(points, like)


def _solved_from(task: Task, runner: Runner, origin: Origin, plan: Plan, starts: Sequence[Plan]) -> Verdict:
    origin.log()
    return verify(task, polish(task, plan, runner), runner.backend.name, starts)


def _is_an_answer(task: Task, verdict: Verdict, start: Plan) -> bool:
    """The search has looked at each item of a catalogue. If one runs off now, the poor start is to blame."""
    if task.route is Route.PRICED_CATALOGUE:
        return verdict.optimal and verdict.plan is not None and verdict.plan.reasons == start.reasons
    if task.seeks_index and verdict.status == "unbounded":  # a solver drifts off where the index is flat at 0
        return verdict.merit < task.merit(start)
    return verdict.status in ("optimal", "unbounded")


def _restart(task: Task, runner: Runner, starts: Sequence[Plan], earlier: Sequence[Verdict]) -> Verdict:
    """Solve from other points. If none helps, the first failure is the one reported."""
    verdicts, tried = list(earlier), list(starts)
    for factor in _RESTARTS:
        if not runner.has_time_to_retry:
            break
        plan = _natural_plan(task, starts[0], factor)
        verdict = _solved_from(task, runner, Origin.NATURAL_SIZES, plan, starts)
        if _is_an_answer(task, verdict, starts[0]):
            return verdict
        tried.append(plan)
        verdicts.append(verdict)

    failures = [verdict for verdict in verdicts if verdict.is_failure]
    first = next((verdict for verdict in failures if verdict.checks), failures[0])
    message = f"{first.message}; {len(verdicts)} starting points were tried"
    if not any(np.isfinite(policy.objective) for plan in tried for policy in plan.policies):
        message = _NO_VALUE
    elif any(
        loses_digits(part, part.scenarios(Family(OBJECTIVE)), _ROUNDING_THAT_HINDERS)
        for part in starts[0].parts()
    ):
        message += "; rounding takes too many digits from the model's function, which fi.exprel may avoid"
    for constraint in task.additions.constraints:
        if any(np.isnan(excess(constraint, task.known(plan)).amount) for plan in tried):
            message += f", and at some of them constraint '{constraint.name}' cannot be evaluated"
            break
    return Verdict("failed", message, checks=first.checks)


# Elastic programming


class _LeastViolation(NamedTuple):
    """The plan that breaks some constraints least while it keeps the rest, and its largest relative slack."""

    plan: Plan | None
    slack: float = np.nan
    rest_conflicts: bool = False


def _least_violation(
    task: Task, runner: Runner, constraints: Sequence[Any], near: Plan, factors: Sequence[float | None]
) -> _LeastViolation:
    logger.info("diagnosis: minimising the violation of %s", plural(len(constraints), "constraint"))
    for factor in factors:
        start = near if factor is None else _natural_plan(task, near, factor)
        block = _elastic_block(task, start, constraints)
        with restated(task, block, constraints) as elastic, runner.bundled(task):
            start = Plan(start.policies, {**elastic.current_values(), **start.values}, start.reasons)
            elastic = replace(elastic, route=Route.GENERAL)  # the solver minimises it, and no search
            polished = polish(elastic, start, runner, until=partial(_has_no_slack, block))
        if polished.plan is not None:
            return _LeastViolation(polished.plan, _largest_slack(block))
    return _LeastViolation(None, rest_conflicts=polished.attempt.infeasible)


def _largest_slack(block: Any) -> float:
    return max((var.value for var in block.slack.values()), default=0.0)


def _has_no_slack(block: Any) -> bool:
    return _largest_slack(block) <= _NO_SLACK


def _elastic_block(task: Task, plan: Plan, constraints: Sequence[Any]) -> Any:
    """Each constraint with a relative slack, and the sum of those as the objective."""
    block = pyo.Block(concrete=True)
    block.slack = pyo.Var(range(len(constraints)), bounds=(0, None))
    block.rows = pyo.ConstraintList()
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for slack, constraint in zip(block.slack.values(), constraints):
        lower, body, upper = constraint.to_bounded_expression()
        sides = [(bound, sign) for bound, sign in ((lower, -1), (upper, 1)) if bound is not None]
        amount, size_of_terms = map(float, excess(constraint, task.known(plan)))
        levels = [abs(float(evaluate(bound))) for bound, _ in sides]
        size = next(filter(is_usable_size, [*levels, size_of_terms]), 1.0)
        slack.value = max(amount / size, 0.0) if np.isfinite(amount) else 1.0
        for bound, sign in sides:
            row = block.rows.add(sign / size * (body - bound) <= slack)
            block.scaling_factor[row] = 1.0
    block.objective = pyo.Objective(expr=sum(block.slack.values()))
    block.scaling_factor[block.objective] = 1.0
    return block


# Naming the conflict


def _conflict(task: Task, runner: Runner, constraints: Sequence[Any], nearest: Plan) -> Verdict:
    limits = {id(block.constraint_of(name)): (block, name) for block in task.blocks for name in block.limits}
    tight = _exceeding(constraints, task.known(nearest), -NEARLY_FEASIBLE)
    culprits: dict[int, Any] = {}
    least_levels, remedies, advice = {}, [], "more than one of them must be loosened"
    for constraint in list(tight.values())[:MOST_NAMED]:
        loosened = _least_violation(task, runner, [constraint], nearest, _STARTS_FOR_ONE_CONSTRAINT)
        if loosened.plan is None:
            if not loosened.rest_conflicts:
                advice = "loosen them"
            continue
        # What stops it from being met is part of the conflict, even if loosening that alone would not do.
        known = task.known(loosened.plan)
        culprits |= _exceeding(constraints, known, -NEARLY_FEASIBLE)
        amount = float(excess(constraint, known).amount)
        if id(constraint) in limits:
            block, name = limits[id(constraint)]
            _, level = block.limits[name]
            least_levels[id(constraint)] = level + amount
            remedies.append(f"raise {name} to at least {_rounded_up(level + amount)}")
        else:
            remedies.append(f"loosen {_label(task, constraint, limits)} by {_rounded_up(amount)}")

    culprits = (culprits or tight) | _keeping_items_in(task, nearest)
    names = [_label(task, constraint, limits) for constraint in list(culprits.values())[:MOST_NAMED]]
    if any(block.bounds for block in task.blocks):
        names.append("the variables' bounds")
    message = f"no policy meets {' and '.join(names)}"
    if len(names) > 1:
        message += " together"
    return Verdict("infeasible", f"{message}; {', or '.join(remedies) or advice}", least_levels=least_levels)


def _exceeding(constraints: Sequence[Any], known: Known, share: float) -> dict[int, Any]:
    """By id, those whose relative excess is above a share. Just below 0, that takes in those which bind."""
    found = {}
    for constraint in constraints:
        amount, size = excess(constraint, known)
        if amount > share * size:
            found[id(constraint)] = constraint
    return found


def _keeping_items_in(task: Task, plan: Plan) -> dict[int, Any]:
    """The constraints that rule out making room by leaving items out."""
    if len(task.blocks) > 1:
        return {}
    is_optional = optional(task, task.blocks[0])
    if not is_optional.any():
        return {}
    known = task.additions.at(plan.policies, plan.values, left_out=is_optional)
    return _exceeding(task.additions.constraints, known, NEARLY_FEASIBLE)


def _label(task: Task, constraint: Any, limits: dict[int, tuple[Block, str]]) -> str:
    if id(constraint) not in limits:
        return f"constraint '{constraint.name}'"
    block, name = limits[id(constraint)]
    _, level = block.limits[name]
    label = f"{name} = {show(level)}"
    return f"{label} of {block.name}" if len(task.blocks) > 1 else label


def _rounded_up(value: float) -> str:
    """To digits that are enough when typed back in."""
    last_digit = 10.0 ** (np.floor(np.log10(max(value, TINY))) - (_DIGITS - 1))
    return f"{np.ceil(value / last_digit - _LAST_DIGIT_ERROR) * last_digit:.{_DIGITS}g}"
