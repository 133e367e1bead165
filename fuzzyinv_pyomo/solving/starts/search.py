"""The search of a task, by its route: in goes the task, and out come the ``Findings``.

The search by prices sees the library's objective, bounds and shared limits. The general route runs it first,
as a relaxation. It goes on to the table only if that answer breaks what else the user has added.
"""

from __future__ import annotations

import logging

from ...formulas.reasons import Cause, Reason
from ..task.feasibility import contradiction, is_feasible
from ..task.plan import Plan
from ..task.route import Route
from ..task.task import Task
from .by_knapsack import by_knapsack
from .by_prices import by_prices, optima_of
from .by_table import by_table
from .findings import Findings, Origin, Start, StartList

logger = logging.getLogger(__name__)


def search(task: Task, earlier: Plan | None = None) -> Findings:
    """``earlier`` is the answer to another task on the same model."""
    conflict = contradiction(task)
    if conflict:
        return Findings(ending=Reason(Cause.CONFLICT, conflict))
    earlier_starts = [Start.of(Origin.EARLIER_TASK, earlier, task.merit(earlier))] if earlier else []
    if task.route is Route.GENERAL and task.within_goal:
        return Findings(StartList(earlier_starts))  # the table cannot hold an index at 1

    optima = [optima_of(task, block) for block in task.blocks]
    if task.route is Route.KNAPSACK:
        return by_knapsack(task, optima[0].best)
    if task.priced_block is None:
        logger.info("search: the objective is not the library's, so it goes straight to the table")
        return by_table(task, optima, Findings())
    found = by_prices(task, task.priced_block, optima[0], earlier)
    if _needs_the_table(task, found):
        logger.info("search: the table now takes in the constraints and domains of the user's")
        found = by_table(task, optima, found)
    found.starts.add(earlier_starts)
    return found


def _needs_the_table(task: Task, priced: Findings) -> bool:
    if task.route is Route.PRICED_CATALOGUE:
        return False
    if task.route is Route.ONE_ITEM:
        # The user's inequalities may leave a feasible set that the multistart's grid misses.
        is_missable = bool(task.other_constraints) and not task.is_enumerated
        return is_missable and priced.ending is None and not task.within_goal
    if priced.ending:
        # What loses money when it is free to choose, also does within a narrower domain.
        return bool(task.additions.constraints) or priced.ending.cause is not Cause.LOSES_MONEY
    if task.additions.variables or task.blocks[0].domains or priced.gap is None or priced.priced_plan is None:
        return True
    return not is_feasible(task, priced.priced_plan())
