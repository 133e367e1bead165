"""When no run reaches an optimum: try other starts, and find out whether the constraints conflict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...formulas.names import OBJECTIVE
from ...scenarios.accuracy import loses_digits
from ...scenarios.batch_values import Family
from ...scenarios.guards import guard_excess
from ...searching.item.multistart import natural_policies
from ...symbolic.algebra import evaluate
from ..checks import FEASIBLE
from ..polishing.polish import polish
from ..polishing.runner import Runner
from ..result import show
from ..task.additions import excess
from ..task.feasibility import is_feasible
from ..task.freedom import optional
from ..task.task import Plan, Task, restated
from ..verify import Verdict, verify

_MET = 1e-7
_MOST_NAMED = 8
_NO_VALUE = (
    "the model has no finite value at any policy that was tried; look for a root or a logarithm of a "
    "negative number, or a division by a rate that is 0 or next to it, which fi.exprel avoids"
)


def _natural(task: Task, like: Plan, factor: float) -> Plan:
    """The decisions' natural sizes, with the cycle ``factor`` times as long."""
    points = [natural_policies(b.instance.batches, task.terms(b), np.log(factor)) for b in task.blocks]
    return task.plan_at(points, like)


def _is_an_answer(task: Task, verdict: Verdict, start: Plan) -> bool:
    """The search has looked at each item of a catalogue. If one runs off now, the poor start is to blame."""
    if task.lone and task.lone.instance.codes and task.decomposes:
        return verdict.optimal and verdict.plan is not None and verdict.plan.reasons == start.reasons
    return verdict.status in ("optimal", "unbounded")


def _restart(task: Task, runner: Runner, starts: Sequence[Plan], earlier: Sequence[Verdict]) -> Verdict:
    """Solve from other points. If none helps, the first failure is the one reported."""
    verdicts, tried = list(earlier), list(starts)
    for factor in (1.0, 0.5, 3.0, 0.05):
        if not runner.weary:
            tried.append(_natural(task, starts[0], factor))
            polished = polish(task, tried[-1], runner)
            verdicts.append(verify(task, polished, runner.backend.name, starts))
            if _is_an_answer(task, verdicts[-1], starts[0]):
                return verdicts[-1]
    failures = [verdict for verdict in verdicts if verdict.is_failure]
    first = next((verdict for verdict in failures if verdict.checks), failures[0])
    message = f"{first.message}; {len(verdicts)} starting points were tried"
    if not any(np.isfinite(own.objective) for plan in tried for own in plan.valuations):
        message = _NO_VALUE
    elif _loses_digits(starts[0]):
        message += "; rounding takes too many digits from the model's function, which fi.exprel may avoid"
    for constraint in task.additions.constraints:
        if any(np.isnan(excess(constraint, task.known(plan))[0]) for plan in tried):
            message += f", and at some of them constraint '{constraint.name}' cannot be evaluated"
            break
    return Verdict("failed", message, checks=first.checks)


def diagnose(task: Task, runner: Runner, starts: Sequence[Plan], earlier: Sequence[Verdict]) -> Verdict:
    """Look for any feasible policy. Solve from it if there is one, and else say what conflicts."""
    runner.report("Looking for a feasible policy")
    constraints = [*task.limits, *task.additions.constraints]
    unconstrained = not constraints and not any(block.bounds for block in task.blocks)
    broken = _broken_conditions(starts[0])
    if (unconstrained and not broken) or is_feasible(task, starts[0]):
        return _restart(task, runner, starts, earlier)
    nearest, slack = _loosen(
        task, runner, constraints, starts[0], (1.0, 0.05, 20.0) if task.decomposes else (None, 1.0, 0.05)
    )
    if nearest is None and slack == np.inf and broken and not any(block.bounds for block in task.blocks):
        return Verdict(
            "infeasible", f"no policy meets the condition on {broken[0]} and the others; loosen them"
        )
    if nearest is None and slack == np.inf:
        return Verdict(
            "infeasible", "the bounds or fixed values of the variables leave no valid policy; loosen them"
        )
    if nearest is None:
        return _restart(task, runner, starts, earlier)
    if slack > _MET:
        return _conflict(task, runner, constraints, nearest)
    verdict = verify(task, polish(task, nearest, runner), runner.backend.name, starts)
    if _is_an_answer(task, verdict, starts[0]):
        return verdict
    return _restart(task, runner, starts, [*earlier, verdict])


def _loses_digits(plan: Plan) -> bool:
    parts = (part for valuation in plan.valuations for part in valuation.parts)
    return any(loses_digits(part, part.scenarios(Family(OBJECTIVE)), 1e-8) for part in parts)


def _broken_conditions(plan: Plan) -> list[str]:
    found = (pair for valuation in plan.valuations for pair in guard_excess(valuation).items())
    return [name.rstrip("_0123456789") for name, (over, _) in found if np.any(over > FEASIBLE)]


def _conflict(task: Task, runner: Runner, constraints: Sequence[Any], nearest: Plan) -> Verdict:
    limits = {id(b.mirror.block.within_limit[name]): (b, name) for b in task.blocks for name in b.limits}

    def label(constraint: Any) -> str:
        if id(constraint) not in limits:
            return f"constraint '{constraint.name}'"
        block, name = limits[id(constraint)]
        return f"{name} = {show(block.limits[name][1])}" + f" of {block.mirror.block.name}" * (
            len(task.blocks) > 1
        )

    tight, least, remedies = _tight(task, nearest, constraints), {}, []
    culprits: list[Any] = []
    advice = "more than one of them must be loosened"
    for constraint in tight[:_MOST_NAMED]:
        plan, slack = _loosen(task, runner, [constraint], nearest, (None, 1.0))
        if plan is None:
            advice = advice if slack == np.inf else "loosen them"
            continue
        # What stops it from being met is part of the conflict, even if loosening that alone would not do.
        culprits += [c for c in _tight(task, plan, constraints) if not any(c is other for other in culprits)]
        over = float(excess(constraint, task.known(plan))[0])
        if id(constraint) in limits:
            block, name = limits[id(constraint)]
            least[id(constraint)] = block.limits[name][1] + over
            remedies.append(f"raise {name} to at least {_rounded_up(least[id(constraint)])}")
        else:
            remedies.append(f"loosen {label(constraint)} by {_rounded_up(over)}")
    culprits = culprits or tight
    culprits += [c for c in _needing_items(task, nearest) if not any(c is other for other in culprits)]
    named = [label(c) for c in culprits[:_MOST_NAMED]]
    named += ["the variables' bounds"] * any(block.bounds for block in task.blocks)
    message = f"no policy meets {' and '.join(named)}" + " together" * (len(named) > 1)
    return Verdict(
        "infeasible",
        f"{message}; {', or '.join(remedies) or advice}",
        least=least,
    )


def _needing_items(task: Task, plan: Plan) -> list[Any]:
    """The constraints that rule out making room by leaving items out."""
    if len(task.blocks) > 1 or not (out := optional(task, task.blocks[0])).any():
        return []
    known = task.additions.at(plan.valuations, plan.values, out)
    return [c for c in task.additions.constraints if (pair := excess(c, known))[0] > 1e-4 * pair[1]]


def _tight(task: Task, plan: Plan, constraints: Sequence[Any]) -> list[Any]:
    """The constraints that bind, or are broken."""
    return [c for c in constraints if (pair := excess(c, task.known(plan)))[0] > -1e-4 * pair[1]]


def _rounded_up(value: float) -> str:
    """Six digits that are enough when typed back in."""
    unit = 10.0 ** (np.floor(np.log10(max(value, 1e-300))) - 5)
    return f"{np.ceil(value / unit - 1e-3) * unit:.6g}"


def _loosen(
    task: Task, runner: Runner, constraints: Sequence[Any], near: Plan, factors: Sequence[float | None]
) -> tuple[Plan | None, float]:
    """The plan that breaks these constraints least while keeping the others, and its largest relative slack.

    It starts from natural sizes times each factor, or for None from ``near``. With no plan, the slack is
    infinite if the other constraints conflict.
    """
    slack = np.nan
    for factor in factors:
        start = _natural(task, near, factor) if factor else near
        added = _elastic(task, start, constraints)

        def largest(added: Any = added) -> float:
            return max((var.value for var in added.slack.values()), default=0.0)

        with restated(task, added, constraints) as elastic, runner.bundled(task):
            start = Plan(start.valuations, {**elastic.values(), **start.values}, start.reasons)
            polished = polish(elastic, start, runner, until=lambda: largest() <= _MET)
        if polished.plan is not None:
            return polished.plan, largest()
        slack = np.inf if polished.attempt.infeasible else np.nan
    return None, slack


def _elastic(task: Task, plan: Plan, constraints: Sequence[Any]) -> Any:
    """A block with each constraint and a slack on it, and the sum of those as its objective."""
    block = pyo.Block(concrete=True)
    block.slack = pyo.Var(range(len(constraints)), bounds=(0, None))
    block.rows = pyo.ConstraintList()
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for slack, constraint in zip(block.slack.values(), constraints):
        lower, body, upper = constraint.to_bounded_expression()
        over, size = map(float, excess(constraint, task.known(plan)))
        levels = [abs(float(evaluate(bound))) for bound in (lower, upper) if bound is not None]
        size = next((s for s in (*levels, size) if 1e-100 < s < 1e100), 1.0)
        slack.value = max(over / size, 0.0) if np.isfinite(over) else 1.0
        for bound, sign in ((lower, -1), (upper, 1)):
            if bound is not None:
                block.scaling_factor[block.rows.add(sign / size * (body - bound) <= slack)] = 1.0
    block.objective = pyo.Objective(expr=sum(block.slack.values()))
    block.scaling_factor[block.objective] = 1.0
    return block
