"""The search of enumerated items under the user's linear parts: all of it is one multiple-choice knapsack.

In go the task and its items' best policies on their own. Out comes the best plan as the one start, with its
gap, or the reason why there is none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.reasons import Reason, has_reason
from ...scenarios.batch_values import Key
from ...scenarios.policy_values import PolicyValues
from ...searching.catalogue.screening import loses_money
from ...searching.item.enumeration import Enumeration
from ...searching.item.multistart import search_grid
from ...searching.knapsack.choice import Choice, choose
from ..runaways import variable_runs_off
from ..tabulating.tabulation import NOT_CHOSEN
from ..task.plan import Plan
from ..task.task import Task
from .as_knapsack import Stated, as_knapsack
from .by_prices import limit_levels
from .by_table import NOTHING_IS_WORTH_IT
from .findings import Findings, Origin, Settled, Start, StartList


def by_knapsack(task: Task, alone: PolicyValues) -> Findings:
    assert task.linear is not None
    block, instance = task.blocks[0], task.blocks[0].instance
    stated = as_knapsack(task, task.linear, alone, limit_levels(block))
    alpha_grid = search_grid(instance.alpha_grid, block.size)
    tables = [
        Enumeration(batch, alpha_grid, stated.subproblem.for_batch(batch)) for batch in instance.batches
    ]

    runaways: dict[int, Reason] = {}
    while True:
        is_barred = np.isin(np.arange(block.size), list(runaways))
        problem = replace(stated.problem, can_be_left_out=stated.problem.can_be_left_out | is_barred)
        choice = choose(problem, tables, is_barred)
        if choice.status == "unbounded":
            return Findings(ending=variable_runs_off(_endless_variable(task, stated)))
        if choice.status == "failed":
            return Findings(needs_the_general_route=True)
        if choice.status == "infeasible":
            plan = Plan((alone,), task.first_values([alone.x]))
            return Findings(StartList([Start.of(Origin.ITEMS_ALONE, plan)]))
        found = _runaways(tables, choice)
        if not found:
            return _findings(task, alone, tables, choice, runaways, stated.constant)
        for row, reason in found.items():
            if not stated.problem.can_be_left_out[row]:
                return Findings(ending=reason.about(instance.name(row)) if instance.is_catalogue else reason)
        runaways |= found


def _endless_variable(task: Task, stated: Stated) -> str:
    """The name of one that gains towards a side on which it has no bound."""
    variables = stated.problem.variables
    is_open = np.where(variables.cost < 0, variables.upper == np.inf, variables.lower == -np.inf)
    return task.additions.variables[int(np.argmax(is_open & (variables.cost != 0)))].name


def _runaways(tables: list[Enumeration], choice: Choice) -> dict[int, Reason]:
    """The chosen entries at the far end of their tables. Any other is held by a row, or is a minimum."""
    found: dict[int, Reason] = {}
    for table, positions in zip(tables, choice.entries):
        entries = table.exact.take(positions)
        reasons = table.far_runaways(entries)
        runs_off = has_reason(reasons)
        found |= dict(zip(table.batch.rows[entries.item[runs_off]].tolist(), reasons[runs_off]))
    return found


def _findings(
    task: Task,
    alone: PolicyValues,
    tables: list[Enumeration],
    choice: Choice,
    runaways: dict[int, Reason],
    constant: float,
) -> Findings:
    block = task.blocks[0]
    x = {symbol: values.copy() for symbol, values in alone.x.items()}
    stocked = np.zeros(block.size, dtype=bool)
    for table, positions in zip(tables, choice.entries):
        entries = table.exact.take(positions)
        rows = table.batch.rows[entries.item]
        stocked[rows] = True
        for symbol, chosen in table.policies(entries).items():
            x[symbol][rows] = chosen
    if not stocked.any():
        return Findings(ending=NOTHING_IS_WORTH_IT)

    reasons = {row: _why_left_out(task, alone, row) for row in np.flatnonzero(~stocked).tolist()} | runaways
    values = task.first_values([x]) | dict(zip(task.domains, choice.variables.tolist()))
    plan = Plan((block.instance.valued(x, stocked),), values, reasons)
    return Findings(
        StartList([Start(Origin.ENUMERATION, -np.inf, lambda: plan, Settled(choice.cost + constant, {}))]),
        gap=choice.cost - choice.bound if np.isfinite(choice.bound) else None,
        shadow_prices=dict(zip(block.limits, choice.prices.tolist())),
    )


def _why_left_out(task: Task, alone: PolicyValues, row: int) -> Reason:
    profit, unstocked_profit = alone.column(Key(OBJECTIVE))[row], 0.0 - task.blocks[0].unstocked_merits[row]
    return loses_money(profit, unstocked_profit) if profit < unstocked_profit else NOT_CHOSEN
