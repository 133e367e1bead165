"""Steps that are held to the true objective, for fuzzy scenarios that pass a kink of the user's.

The model follows such scenarios only near the policy that it shows, so a solver's step may overshoot.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .feasibility import is_feasible
from .sizes import Sizes
from .task import Plan, Task

_HALVINGS, _NEGLIGIBLE = 12, 1e-10


def needs_line_search(plan: Plan) -> bool:
    parts = (part for valuation in plan.valuations for part in valuation.parts)
    return any(part.batch.formula.kinked and part.batch.fuzzy for part in parts)


def stepped(task: Task, start: Plan, end: Plan) -> tuple[Plan, bool]:
    """The longest of the halved steps that gains, valued afresh, and whether it is worth another."""
    pairs = list(zip(start.valuations, end.valuations))
    whole = task.plan_at([new.x for _, new in pairs], end)
    if not is_feasible(task, start):
        return whole, True
    merit, slight = task.merit(start), _NEGLIGIBLE * Sizes(task, start).scale
    if (gain := merit - task.merit(whole)) > -slight:
        return whole, gain > slight or not is_feasible(task, whole)
    if _integers(task, start) != _integers(task, end):
        return start, False
    best, plan = merit - slight, start
    for share in 0.5 ** np.arange(1, _HALVINGS + 1):
        points = [{s: old.x[s] + share * (new.x[s] - old.x[s]) for s in old.x} for old, new in pairs]
        values = {key: _between(start.values[key], value, share) for key, value in end.values.items()}
        trial = task.plan_at(points, replace(end, values=values))
        if (own := task.merit(trial)) < best:
            best, plan = own, trial
        elif plan is not start:
            break
    return plan, plan is not start


def _between(start: float | None, end: float | None, share: float) -> float | None:
    return end if start is None or end is None else start + share * (end - start)


def _integers(task: Task, plan: Plan) -> list[float | None]:
    own = [plan.values[key] for key, domain in task.domains.items() if domain.discrete]
    for block, valuation in zip(task.blocks, plan.valuations):
        symbols = {s for formula in block.instance.formulas for s in formula.integers} | {
            s for s, _ in block.domains
        }
        for symbol in sorted(symbols & valuation.x.keys()):
            own += np.nan_to_num(valuation.x[symbol]).tolist()
    return own
