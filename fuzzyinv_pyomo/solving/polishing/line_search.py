"""A backtracking and expanding line search on the true objective, along the step of a solver's run.

It is for extreme scenarios that move with the policy: inside their cuts, or across a kink of the user's. The
model follows them only near the policy that it shows, so the solver's step may be too long or too short. In
go the start and the end of that step.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from ..task.feasibility import is_feasible
from ..task.plan import Plan
from ..task.sizes import Sizes, negligible_gain
from ..task.task import Task

logger = logging.getLogger(__name__)

_HALVES = 0.5 ** np.arange(1, 17)
_DOUBLES = 2.0 ** np.arange(1, 9)
"""The multiples of the step that are tried."""

_NEGLIGIBLE_WITH_HELD_BREAKPOINTS = 2e-7
"""Shared breakpoints cannot follow the decisions, and a smaller relative gain is the quadrature's error."""

_STRICTLY_FEASIBLE = 1e-9
"""A longer step must not gain by using up the tolerance of a constraint."""


def needs_line_search(task: Task, plan: Plan) -> bool:
    passes_a_kink = any(part.batch.traits.has_moving_kink and part.batch.fuzzy for part in plan.parts())
    return task.follows_extremes or passes_a_kink


def line_search(task: Task, start: Plan, end: Plan) -> tuple[Plan, bool]:
    """The best of the solver's step, its halves and its doubles, and whether it is worth another run."""
    logger.info("repair: a line search holds the step to the true objective")
    whole_step = _along(task, start, end, 1.0)
    if not is_feasible(task, start):
        return whole_step, True
    merit, negligible = task.merit(start), _negligible_gain(task, start) * Sizes(task, start).scale
    gain = merit - task.merit(whole_step)
    is_continuous = _discrete_values(task, start) == _discrete_values(task, end)
    if gain > negligible:
        best = _best_double(task, start, end, whole_step) if is_continuous else whole_step
        return best, True
    if gain > -negligible:
        # On a plateau, the solver may drift out of what is truly feasible.
        best = whole_step if is_feasible(task, whole_step) else start
        return best, False
    best = _best_half(task, start, end, merit, negligible) if is_continuous else start
    return best, best is not start


def overshoots(task: Task, start: Plan, end: Plan) -> bool:
    """Whether a step that gained in the model has in truth gained nothing."""
    return is_feasible(task, start) and not task.merit(_along(task, start, end, 1.0)) < task.merit(start)


def _negligible_gain(task: Task, start: Plan) -> float:
    if task.follows_extremes and not all(part.alpha_grid.has_item_breakpoints for part in start.parts()):
        return _NEGLIGIBLE_WITH_HELD_BREAKPOINTS
    return negligible_gain(task)


def _best_half(task: Task, start: Plan, end: Plan, at_start: float, negligible: float) -> Plan:
    best, to_beat, was_level = start, at_start - negligible, False
    for share in _HALVES:
        trial = _along(task, start, end, share)
        merit = task.merit(trial)
        is_level = abs(merit - at_start) <= negligible
        if merit < to_beat:
            best, to_beat = trial, merit
        elif best is not start or (is_level and was_level):
            break
        was_level = is_level
    return best


def _best_double(task: Task, start: Plan, end: Plan, whole_step: Plan) -> Plan:
    """An extreme that sits on the kink makes the model stiffer than the truth, and its steps too short."""
    best, to_beat = whole_step, task.merit(whole_step)
    for share in _DOUBLES:
        trial = _along(task, start, end, share)
        merit = task.merit(trial)
        if not (merit < to_beat and is_feasible(task, trial, _STRICTLY_FEASIBLE)):
            break
        best, to_beat = trial, merit
    return best


def _along(task: Task, start: Plan, end: Plan, share: float) -> Plan:
    """The plan at this share of a step, valued afresh."""
    if share == 1:
        return task.plan_at([policy.x for policy in end.policies], end)
    points = []
    for block, old, new in zip(task.blocks, start.policies, end.policies):
        x = {symbol: values + share * (new.x[symbol] - values) for symbol, values in old.x.items()}
        never_zero = {
            symbol for formula in block.instance.formulas for symbol in formula.traits.strictly_positive
        }
        for symbol in x.keys() - never_zero:
            x[symbol] = np.clip(x[symbol], *block.instance.ranges[symbol])
        points.append(x)
    values = {key: _between(start.values[key], value, share) for key, value in end.values.items()}
    with np.errstate(all="ignore"):
        return task.plan_at(points, replace(end, values=values))


def _between(start: float | None, end: float | None, share: float) -> float | None:
    if start is None or end is None:
        return end
    return start + share * (end - start)


def _discrete_values(task: Task, plan: Plan) -> list[float | None]:
    values = [plan.values[key] for key, domain in task.domains.items() if domain.discrete]
    for block, policy in zip(task.blocks, plan.policies):
        for symbol in sorted(block.discrete_symbols & policy.x.keys()):
            values += np.nan_to_num(policy.x[symbol]).tolist()
    return values
