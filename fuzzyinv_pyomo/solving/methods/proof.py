"""Spatial branch and bound by a global solver such as SCIP, which bounds the optimum of the local solvers.

In goes that optimum. The global solver first gets a box around it. Only if it closes its gap there, and the
model has settled nothing beforehand, does it get the whole range. Out come the bound, and any better plan.
"""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backends.compact import Compact
from ...backends.interface import Attempt
from ...formulas.names import OBJECTIVE
from ...formulas.spaces.space import FAR
from ...numerics.clock import OutOfTime
from ...scenarios import extremes
from ...scenarios.batch import TINY
from ...scenarios.batch_values import Key
from ..checks import Check
from ..polishing.polish import polish
from ..polishing.runner import Runner
from ..starts.findings import Origin
from ..task.discrete import as_integers
from ..task.plan import Plan
from ..task.route import Route
from ..task.stocking import optional
from ..task.task import Task
from ..verdict import Verdict
from ..verify import verify

logger = logging.getLogger(__name__)

_SECONDS = 10.0
"""A global solver may never close its gap, so it has this long if there is no time limit."""

_BOX = 10.0
"""The first run keeps each decision within this factor of the local optimum."""

_GAP = 1e-4
_CLOSED = 1.01 * _GAP
"""The relative gap at which the solver stops, and the same with room for its rounding."""

_OBJECTIVE_SIZE = 100
"""The objective is scaled to this, since the solver's tolerances are absolute."""

_WORTH_POLISHING, _BETTER = 1e-7, 1e-9
"""The relative gain of the solver's plan before it is polished, and after."""


class _GlobalRun(NamedTuple):
    """``plan`` is the solver's best, and ``bound`` is on the objective."""

    attempt: Attempt
    plan: Plan | None
    bound: float | None


def prove(task: Task, runner: Runner, best: Verdict) -> tuple[Verdict, dict[str, Any]]:
    """The verdict after the runner's global solver has run, and what to say of that solver."""
    assert best.plan is not None
    name, clock = runner.backend.name, runner.clock
    deadline = clock.stop_at if clock.limit < math.inf else clock.seconds + _SECONDS
    runner.report(f"Bounding the optimum with {name}")
    attempt, incumbent, bound = _run(task, runner, best.plan, _BOX, deadline)
    facts: dict[str, Any] = {
        "message": attempt.message,
        "incumbent": None if incumbent is None else task.value(incumbent),
        "bound": None,
        "gap": None,
    }
    best = _improved(task, runner, best, incumbent)
    if not best.optimal:
        return best, facts
    if bound is None:
        if not attempt.loaded and not attempt.limit:
            return Verdict("failed", f"{name} stopped: {attempt.message}"), facts
        return best.noting(f"{name} proved no bound within its limits"), facts

    assert best.plan is not None
    gap = _gap(task, best, bound)
    check = Check("proven_bound", gap > -_GAP, f"the objective is {gap:.1e} short of the bound, relative")
    if not check.passed:
        return Verdict(
            "failed", f"the policy lies beyond {name}'s own bound", checks=[*best.checks, check]
        ), facts
    reservations = _settled_beforehand(task, best.plan)
    if gap <= _CLOSED and not reservations and clock.seconds < deadline:
        whole = _run(task, runner, best.plan, FAR, min(deadline, clock.seconds + _SECONDS))
        best = _improved(task, runner, best, whole.plan)
        gap = math.inf if whole.bound is None else _gap(task, best, whole.bound)
        if abs(gap) <= _CLOSED and best.optimal:
            facts |= {"bound": whole.bound, "gap": max(gap, 0.0), "optimality": "global"}
            return replace(best, checks=[*best.checks, check]), facts
    note = ", ".join(
        [f"the bound holds for decisions within a factor of {_BOX:g} of this policy", *reservations]
    )
    facts |= {"bound": bound, "gap": max(_gap(task, best, bound), 0.0)}
    return replace(best, checks=[*best.checks, check]).noting(note), facts


def _run(task: Task, runner: Runner, plan: Plan, reach: float, deadline: float) -> _GlobalRun:
    """With each decision within a factor of ``reach`` of a plan's, unless the user has bounded it."""
    logger.info("proof: %s bounds the policies within a factor of %g of this one", runner.backend.name, reach)
    try:
        task.show(plan)
        for block in task.blocks:
            for template in block.mirror.written.templates:
                template.place_variables(reach)
        runner.runs += 1
        with as_integers(task.model, task.discrete_variables(plan)):
            copy = Compact(task.model, _OBJECTIVE_SIZE / (abs(task.value(plan)) or 1.0))
        attempt = runner.backend.run(copy.model, max(deadline - runner.clock.seconds, 0.0), branch=True)
        bound = None if attempt.bound is None else attempt.bound / copy.factor
        if not attempt.loaded:
            return _GlobalRun(attempt, None, bound)
        copy.load()
        runner.clock.allow_overtime()
        return _GlobalRun(attempt, task.current_plan(replace(plan, values=task.current_values())), bound)
    except OutOfTime:
        return _GlobalRun(Attempt(False, "maxTimeLimit", limit="time_limit"), None, None)


def _gap(task: Task, verdict: Verdict, bound: float) -> float:
    assert verdict.plan is not None
    value = task.value(verdict.plan)
    return task.sign * (value - bound) / max(abs(value), TINY)


def _improved(task: Task, runner: Runner, best: Verdict, plan: Plan | None) -> Verdict:
    """The global solver's plan takes the place of the best only after polishing and all the checks."""
    size = abs(best.merit)
    if plan is None or not task.merit(plan) < best.merit - _WORTH_POLISHING * size:
        return best
    with suppress(OutOfTime), runner.bundled(task):
        Origin.GLOBAL_SOLVER.log()
        other = verify(task, polish(task, plan, runner), runner.backend.name)
        if other.optimal and other.merit < best.merit - _BETTER * size:
            return other
    if runner.clock.has_cut_short and task.merit(plan) < best.merit - _GAP * size:
        # The solver claims a better plan, and there was no time to check it.
        return replace(best, status="stopped")
    return best


def _settled_beforehand(task: Task, plan: Plan) -> list[str]:
    """What the model that a global solver sees holds fixed, in words."""
    settled = []
    if any(
        extremes.searched(part.batch, family.output) for part in plan.parts() for family in part.positions
    ):
        settled.append("with the extreme scenarios as they are here")
    if any(block.cases for block in task.blocks):
        settled.append("in this case only")
    if not _choice_of_items_is_plain(task, plan):
        settled.append("and for this choice of items only")
    return settled


def _choice_of_items_is_plain(task: Task, plan: Plan) -> bool:
    """Whether all are stocked, and either none may be left out, or each earns its place and none competes."""
    if plan.reasons:
        return False
    if not any(optional(task, block).any() for block in task.blocks):
        return True
    block, policy = task.blocks[0], plan.policies[0]
    items_compete = task.route in (Route.KNAPSACK, Route.GENERAL) or bool(task.shared_constraints(block))
    if items_compete or task.seeks_index or not policy.adds_up(Key(OBJECTIVE)):
        return False
    return bool(np.all(policy.column(Key(OBJECTIVE)) >= -block.unstocked_merits))
