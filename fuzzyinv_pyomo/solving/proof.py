"""A global solver's turn: it bounds the objective, and may find a better policy than the local solvers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .checks import Check
from .compact import Compact
from .polish import polish
from .runner import Runner
from .task import Task
from .verify import Verdict, verify

SECONDS = 10.0
"""A global solver may never close its gap, so it always has a time limit."""

BOX = 10.0
GAP = 1e-4


def prove(
    task: Task, runner: Runner, best: Verdict, time_limit: float | None
) -> tuple[Verdict, dict[str, Any]]:
    """The verdict after the runner's global solver has run, and what to say of that solver."""
    assert best.plan is not None
    backend, templates = runner.backend, []
    runner.report(f"Bounding the optimum with {backend.name}")
    task.show(best.plan)
    for block in task.blocks:
        templates += block.state.templates
    for template in templates:
        template.place_variables(BOX)
    runner.runs += 1
    value = task.value(best.plan)
    copy = Compact(task.model, 100 / (abs(value) or 1.0))
    attempt = backend.run(copy.model, time_limit or SECONDS, branch=True)
    facts: dict[str, Any] = {"message": attempt.message, "incumbent": None, "bound": None, "gap": None}
    if attempt.loaded:
        copy.load()
        found = task.plan_at([block.state.point() for block in task.blocks], best.plan)
        facts["incumbent"] = task.value(found)
        if task.sign * (value - facts["incumbent"]) > 1e-7 * abs(value):
            with runner.bundled(task):
                other = verify(task, polish(task, found, runner), runner.backend.name)
            if other.plan and task.sign * (value - task.value(other.plan)) > 1e-9 * abs(value):
                best, value = other, task.value(other.plan)
    if not attempt.loaded and attempt.bound is None and "imeLimit" not in attempt.message:
        return Verdict("failed", f"{backend.name} stopped: {attempt.message}"), facts
    if attempt.bound is None:
        return best.noting(f"{backend.name} proved no bound within its time limit"), facts
    bound = attempt.bound / copy.factor
    gap = task.sign * (value - bound) / max(abs(value), 1e-300)
    check = Check("proven_bound", gap > -GAP, f"the objective is {gap:.1e} short of the bound, relative")
    best = replace(best, checks=[*best.checks, check])
    if not check.passed:
        message = f"the policy lies beyond {backend.name}'s own bound"
        return replace(best, status="failed", message=message, plan=None), facts
    fuzzy = any(template.batch.searched for template in templates)
    best = best.noting(
        f"the bound holds for decisions within a factor of {BOX:g} of this policy"
        + (", with the extreme scenarios as they are here" if fuzzy else "")
    )
    return best, facts | {
        "bound": bound,
        "gap": max(gap, 0.0),
        "optimality": "global" if gap <= 1.01 * GAP else "local",
    }
