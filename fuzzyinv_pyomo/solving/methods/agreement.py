"""Maximising the agreement index, with lexicographic ties.

The index is flat at 0 and at 1, where a solver has nothing to follow. So the task is first solved in money,
by the signed distance. If the index is flat there, that answer stands. If the best index is 1, a last task
finds the best plan in money among those that reach it.
"""

from __future__ import annotations

import logging
from contextlib import AbstractContextManager
from dataclasses import replace

import pyomo.environ as pyo

from ...formulas.names import OBJECTIVE
from ..checks import BEATEN
from ..polishing.runner import Runner
from ..starts.findings import Findings
from ..starts.search import search
from ..task.feasibility import is_feasible
from ..task.plan import Plan
from ..task.reading import restated
from ..task.route import Route
from ..task.task import Task
from ..verdict import Verdict
from .optimising import optimise

logger = logging.getLogger(__name__)

_FLAT, _FLAT_IN_A_SEARCH = 1e-9, 1e-7
"""An index this near 0 or 1 is that: at a solver's optimum, and at a search's."""

_FEASIBLE_START = 1e-3
"""The index of a table's start counts if that meets the constraints to this share."""


def maximise_agreement(task: Task, runner: Runner) -> Verdict:
    logger.info("agreement index: first the best plan in money")
    with _in_money(task) as money:
        in_money = _without_gap(money, runner)
    if in_money.plan is None or runner.limit_met:
        return in_money
    policy = in_money.plan.policies[0]
    index = policy.objective
    if index >= 1 - _FLAT or policy.has_no_width(OBJECTIVE):
        is_sloping = _FLAT < index < 1 - _FLAT
        return _noting_money(task, in_money, flat_at=None if is_sloping else round(index))

    logger.info("agreement index: that plan has %.6g, and now the index itself is maximised", index)
    found = search(task, in_money.plan)
    starts = found.starts.sort_first_choices()
    if not found.ending:
        start = starts[0].plan()
        if task.route is not Route.GENERAL or is_feasible(task, start, _FEASIBLE_START):
            reached = task.value(start)
            if index <= _FLAT and reached <= _FLAT_IN_A_SEARCH:
                return _noting_money(task, in_money, flat_at=0)
            within_goal = _best_within_goal(task, runner, start) if reached >= 1 - _FLAT else None
            if within_goal:
                return within_goal
    best = _without_gap(task, runner, found)
    if best.plan is None or -best.merit < 1 - BEATEN:
        return best
    return _best_within_goal(task, runner, best.plan) or best


def _without_gap(task: Task, runner: Runner, found: Findings | None = None) -> Verdict:
    """A gap in money says nothing of the index, and the index has none."""
    return replace(optimise(task, runner, found), gap=None)


def _best_within_goal(task: Task, runner: Runner, start: Plan) -> Verdict | None:
    logger.info("agreement index: it reaches 1, and now the best such plan in money is sought")
    with _in_money(task, within_goal=True) as money:
        verdict = _without_gap(money, runner, search(money, start))
    return _noting_money(task, verdict, flat_at=1) if verdict.optimal else None


def _in_money(task: Task, within_goal: bool = False) -> AbstractContextManager[Task]:
    mirror, added = task.blocks[0].mirror, pyo.Block(concrete=True)
    sense = pyo.maximize if mirror.instance.alpha_grid.is_profit else pyo.minimize
    added.objective = pyo.Objective(expr=mirror.measure, sense=sense)
    return restated(task, added, within_goal=within_goal)


def _noting_money(task: Task, verdict: Verdict, flat_at: int | None) -> Verdict:
    if flat_at is not None:
        verdict = verdict.noting(
            f"the agreement index is {flat_at} for a range of policies, "
            "so the signed distance chose among them"
        )
    if task.limits:
        verdict = verdict.noting(f"shadow prices are in {task.blocks[0].instance.sense}, not in the index")
    return verdict
