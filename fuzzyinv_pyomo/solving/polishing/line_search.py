"""Steps that are held to the true objective, for fuzzy scenarios that pass a kink of the user's.

The model follows such scenarios only near the policy that it shows, so a solver's step may overshoot.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..task.feasibility import is_feasible
from ..task.sizes import Sizes, negligible
from ..task.task import Plan, Task

_HALVINGS, _DOUBLINGS = 16, 8
_STRICTLY = 1e-9


def needs_line_search(plan: Plan) -> bool:
    parts = (part for valuation in plan.valuations for part in valuation.parts)
    return any(part.batch.traits.has_moving_kink and part.batch.fuzzy for part in parts)


def stepped(task: Task, start: Plan, end: Plan) -> tuple[Plan, bool]:
    """The best of the solver's step, its halves and its doubles, and whether it is worth another."""
    whole = _along(task, start, end, 1.0)
    if not is_feasible(task, start):
        return whole, True
    merit, slight = task.merit(start), negligible(task) * Sizes(task, start).scale
    gain = merit - task.merit(whole)
    straight = _integers(task, start) == _integers(task, end)
    if gain > slight:
        return _longer(task, start, end, whole) if straight else whole, True
    if gain > -slight:
        # On a plateau, the solver may drift out of what is truly feasible.
        return whole if is_feasible(task, whole) else start, False
    plan = _shorter(task, start, end, merit - slight) if straight else start
    return plan, plan is not start


def overshoots(task: Task, start: Plan, end: Plan) -> bool:
    """Whether a step that gained in the model has in truth gained nothing."""
    return is_feasible(task, start) and not task.merit(_along(task, start, end, 1.0)) < task.merit(start)


def _shorter(task: Task, start: Plan, end: Plan, to_beat: float) -> Plan:
    plan = start
    for share in 0.5 ** np.arange(1, _HALVINGS + 1):
        trial = _along(task, start, end, share)
        if (merit := task.merit(trial)) < to_beat:
            to_beat, plan = merit, trial
        elif plan is not start:
            break
    return plan


def _longer(task: Task, start: Plan, end: Plan, plan: Plan) -> Plan:
    """An extreme that sits on the kink makes the model stiffer than the truth, and its steps too short."""
    to_beat = task.merit(plan)
    for share in 2.0 ** np.arange(1, _DOUBLINGS + 1):
        trial = _along(task, start, end, share)
        if not ((merit := task.merit(trial)) < to_beat and is_feasible(task, trial, _STRICTLY)):
            break
        to_beat, plan = merit, trial
    return plan


def _along(task: Task, start: Plan, end: Plan, share: float) -> Plan:
    """The plan at this share of a step, valued afresh."""
    if share == 1:
        return task.plan_at([new.x for new in end.valuations], end)
    pairs = zip(start.valuations, end.valuations)
    points = [{s: old.x[s] + share * (new.x[s] - old.x[s]) for s in old.x} for old, new in pairs]
    for block, x in zip(task.blocks, points):
        closed = x.keys() - {
            s for formula in block.instance.formulas for s in formula.traits.strictly_positive
        }
        x |= {s: np.clip(x[s], *block.instance.ranges[s]) for s in closed}
    values = {key: _between(start.values[key], value, share) for key, value in end.values.items()}
    with np.errstate(all="ignore"):
        return task.plan_at(points, replace(end, values=values))


def _between(start: float | None, end: float | None, share: float) -> float | None:
    return end if start is None or end is None else start + share * (end - start)


def _integers(task: Task, plan: Plan) -> list[float | None]:
    own = [plan.values[key] for key, domain in task.domains.items() if domain.discrete]
    for block, valuation in zip(task.blocks, plan.valuations):
        symbols = {s for formula in block.instance.formulas for s in formula.traits.integers} | {
            s for s, _ in block.domains
        }
        for symbol in sorted(symbols & valuation.x.keys()):
            own += np.nan_to_num(valuation.x[symbol]).tolist()
    return own
