"""A global solver's turn: it bounds the objective, and may find a better policy than the local solvers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..formulation import scaling
from .backends import Backend
from .checks import Check
from .compact import Compact
from .job import Job, Outcome
from .settle import settle

SECONDS = 10.0
"""A global solver may never close its gap, so it always has a time limit."""

BOX = 10.0
GAP = 1e-4


def prove(
    job: Job, backend: Backend, best: Outcome, time_limit: float | None
) -> tuple[Outcome, dict[str, Any]]:
    """The outcome after ``backend`` has run, and what to say of the solver."""
    assert best.point is not None
    job.report(f"Bounding the optimum with {backend.name}")
    for template in job.templates():
        scaling.set_own_bounds(template, scaling.own_bounds(template, template.point(), BOX))
    job.runs += 1
    copy = Compact(job.model, 100 / (abs(best.merit) or 1.0))
    attempt = backend.run(copy.model, time_limit or SECONDS, branch=True)
    attempt.bound = None if attempt.bound is None else attempt.bound / copy.factor
    if attempt.loaded:
        copy.load()
    found = job.value() if attempt.loaded else None
    facts: dict[str, Any] = {"message": attempt.message, "incumbent": found, "bound": None, "gap": None}
    if found is not None and job.sign * found < best.merit - 1e-7 * abs(best.merit):
        job.align()
        outcome = settle(job)
        if outcome.merit < best.merit - 1e-9 * abs(best.merit):
            best = outcome
    if best.point is not None:
        job.restore(best.point)
        job.align()
    if not attempt.loaded and attempt.bound is None and "imeLimit" not in attempt.message:
        return Outcome("failed", f"{backend.name} stopped: {attempt.message}"), facts
    if attempt.bound is None or not best.optimal:
        best.notes.append(f"{backend.name} proved no bound within its time limit")
        return best, facts
    gap = (best.merit - job.sign * attempt.bound) / max(abs(best.merit), 1e-300)
    check = Check("proven_bound", gap > -GAP, f"the objective is {gap:.1e} short of the bound, relative")
    best = replace(best, checks=[*best.checks, check])
    if not check.passed:
        return replace(
            best, status="failed", message=f"the policy lies beyond {backend.name}'s own bound"
        ), facts
    fuzzy = any(template.batch.searched for template in job.templates())
    best.notes.append(
        f"the bound holds for decisions within a factor of {BOX:g} of this policy"
        + (", with the extreme scenarios as they are here" if fuzzy else "")
    )
    facts |= {"bound": attempt.bound, "gap": max(gap, 0.0)}
    return best, facts | {"optimality": "global" if gap <= 1.01 * GAP else "local"}
