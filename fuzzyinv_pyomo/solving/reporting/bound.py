"""A catalogue's bound and relative gap: in goes a verdict, and out come those, with any note on them."""

from __future__ import annotations

from typing import Any

from ...scenarios.batch import TINY
from ..result import show
from ..task.route import Route
from ..task.task import Task
from ..verdict import Verdict

_WIDE_GAP = 1e-4
"""A smaller relative gap is below what the data can be known to."""


def with_bound(task: Task, verdict: Verdict) -> tuple[Verdict, dict[str, Any]]:
    block, plan = task.blocks[0], verdict.plan
    may_have_a_bound = task.has_library_objective or verdict.gap is not None
    if not may_have_a_bound or not block.instance.is_catalogue or plan is None:
        return verdict, {}
    if verdict.gap is None:
        note = f"there is no bound on the best plan, since {_why_no_bound(task, verdict)}"
        return verdict.noting(note), {"bound": None, "gap": None}

    value, gap = task.value(plan), verdict.gap
    relative_gap = gap / max(abs(value), TINY)
    if relative_gap > _WIDE_GAP:
        note = f"a better plan may exist, by up to {show(gap)} ({relative_gap:.2%})"
        if task.route is Route.GENERAL and not verdict.bound_has_all_parts:
            note += "; the bound may take no account of your own constraints and domains"
        verdict = verdict.noting(note)
    if plan.reasons and block.lost_sales.any():
        verdict = verdict.noting("plans are compared, and bounded, with the lost sales of the items left out")
    return verdict, {"bound": float(value - task.sign * gap), "gap": float(relative_gap)}


def _why_no_bound(task: Task, verdict: Verdict) -> str:
    instance = task.blocks[0].instance
    if task.seeks_index or not instance.alpha_grid.is_linear:
        return f"the {instance.defuzzifier.name.replace('_', ' ')} does not add up over items"
    if verdict.status == "stopped":
        return "the search was cut short"
    return "the search could not position every item"
