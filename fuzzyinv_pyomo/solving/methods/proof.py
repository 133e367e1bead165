"""A global solver's turn: it bounds the objective, and may find a better policy than the local solvers."""

from __future__ import annotations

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
from ...scenarios.batch_values import Key
from ...searching.item.multistart import idle_merits
from ..checks import Check
from ..polishing.polish import polish
from ..polishing.runner import Runner
from ..task.discrete import as_integers
from ..task.freedom import optional
from ..task.task import Plan, Task
from ..verify import Verdict, verify

SECONDS = 10.0
"""A global solver may never close its gap, so it has this long if there is no time limit."""

BOX = 10.0
GAP = 1e-4


class _Run(NamedTuple):
    """``found`` is the solver's best plan, and ``bound`` is on the objective."""

    attempt: Attempt
    found: Plan | None
    bound: float | None


def _run(task: Task, runner: Runner, plan: Plan, reach: float, end: float) -> _Run:
    """With each decision within a factor of ``reach`` of a plan's, unless the user has bounded it.

    ``end`` is on the runner's clock.
    """
    try:
        task.show(plan)
        for block in task.blocks:
            for template in block.mirror.written.templates:
                template.place_variables(reach)
        runner.runs += 1
        with as_integers(task.model, task.choices(plan)):
            copy = Compact(task.model, 100 / (abs(task.value(plan)) or 1.0))
        attempt = runner.backend.run(copy.model, max(end - runner.clock.seconds, 0.0), branch=True)
        bound = None if attempt.bound is None else attempt.bound / copy.factor
        if not attempt.loaded:
            return _Run(attempt, None, bound)
        copy.load()
        runner.clock.allow_overtime()
        return _Run(attempt, task.afresh(replace(plan, values=task.values())), bound)
    except OutOfTime:
        return _Run(Attempt(False, "maxTimeLimit", limit="time_limit"), None, None)


def _gap(task: Task, value: float, bound: float) -> float:
    return task.sign * (value - bound) / max(abs(value), 1e-300)


def _improved(task: Task, runner: Runner, best: Verdict, found: Plan | None) -> Verdict:
    margin = abs(best.merit)
    if found is None or not task.merit(found) < best.merit - 1e-7 * margin:
        return best
    with suppress(OutOfTime), runner.bundled(task):
        other = verify(task, polish(task, found, runner), runner.backend.name)
        if other.optimal and other.merit < best.merit - 1e-9 * margin:
            return other
    if runner.clock.has_cut_short and task.merit(found) < best.merit - GAP * margin:
        # The solver claims a better plan, and there was no time to check it.
        return replace(best, status="stopped")
    return best


def prove(task: Task, runner: Runner, best: Verdict) -> tuple[Verdict, dict[str, Any]]:
    """The verdict after the runner's global solver has run, and what to say of that solver."""
    assert best.plan is not None
    name, clock = runner.backend.name, runner.clock
    end = clock.stop_at if clock.limit < math.inf else clock.seconds + SECONDS
    runner.report(f"Bounding the optimum with {name}")
    attempt, found, bound = _run(task, runner, best.plan, BOX, end)
    facts: dict[str, Any] = {
        "message": attempt.message,
        "incumbent": found and task.value(found),
        "bound": None,
        "gap": None,
    }
    best = _improved(task, runner, best, found)
    assert best.plan is not None
    if not best.optimal:
        return best, facts
    if not attempt.loaded and bound is None and not attempt.limit:
        return Verdict("failed", f"{name} stopped: {attempt.message}"), facts
    if bound is None:
        return best.noting(f"{name} proved no bound within its limits"), facts
    gap = _gap(task, task.value(best.plan), bound)
    check = Check("proven_bound", gap > -GAP, f"the objective is {gap:.1e} short of the bound, relative")
    if not check.passed:
        return Verdict(
            "failed", f"the policy lies beyond {name}'s own bound", checks=[*best.checks, check]
        ), facts
    reservations, value = _held_fixed(task, best.plan), task.value(best.plan)
    if gap <= 1.01 * GAP and not reservations and clock.seconds < end:
        whole = _run(task, runner, best.plan, FAR, min(end, clock.seconds + SECONDS))
        best = _improved(task, runner, best, whole.found)
        assert best.plan is not None
        value = task.value(best.plan)
        gap = math.inf if whole.bound is None else _gap(task, value, whole.bound)
        if abs(gap) <= 1.01 * GAP and best.optimal:
            facts |= {"bound": whole.bound, "gap": max(gap, 0.0), "optimality": "global"}
            return replace(best, checks=[*best.checks, check]), facts
    words = ", ".join(
        [f"the bound holds for decisions within a factor of {BOX:g} of this policy", *reservations]
    )
    facts |= {"bound": bound, "gap": max(_gap(task, value, bound), 0.0)}
    return replace(best, checks=[*best.checks, check]).noting(words), facts


def _held_fixed(task: Task, plan: Plan) -> list[str]:
    """What the model that a global solver sees has settled beforehand."""
    held = []
    parts = [part for valuation in plan.valuations for part in valuation.parts]
    if any(extremes.searched(part.batch, family.output) for part in parts for family in part.positions):
        held.append("with the extreme scenarios as they are here")
    if any(block.cases for block in task.blocks):
        held.append("in this case only")
    if not _choice_is_plain(task, plan):
        held.append("and for this choice of items only")
    return held


def _choice_is_plain(task: Task, plan: Plan) -> bool:
    """Whether no item may be left out, or all are stocked, each earns its place, and none competes."""
    if not any(optional(task, block).any() for block in task.blocks):
        return not plan.reasons
    block, valuation = task.blocks[0], plan.valuations[0]
    if (
        plan.reasons
        or not task.decomposes
        or task.shared(block)
        or task.index
        or not valuation.adds_up(Key(OBJECTIVE))
    ):
        return False
    return bool(np.all(valuation.column(Key(OBJECTIVE)) >= -idle_merits(block.instance.batches, block.size)))
