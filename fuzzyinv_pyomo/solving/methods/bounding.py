"""A gap that takes account of the user's linear parts, for a catalogue on the general route.

In goes an optimum, whose gap so far is to a bound without those parts. Branch and price gives a bound with
them. A constraint that it cannot take is left out, which only loosens the bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...formulas.names import OBJECTIVE
from ...scenarios.batch_values import Key
from ...scenarios.policy_values import PolicyValues
from ...searching.knapsack.bounding import TOLERANCE, lower_bound
from ...searching.knapsack.pricing import Policies, Pricing
from ..starts.as_knapsack import Stated, as_knapsack
from ..starts.by_prices import limit_levels, optima_of
from ..task.linear import Linear, LinearParts
from ..task.route import Route
from ..task.task import Task
from ..verdict import Verdict


def with_linear_parts_priced(task: Task, verdict: Verdict) -> Verdict:
    parts, block = _priced_parts(task), task.blocks[0]
    if parts is None or not verdict.optimal or verdict.plan is None:
        return verdict
    is_closed = verdict.gap is not None and verdict.gap <= TOLERANCE * abs(verdict.merit)
    has_runaways = any(not reason.is_not_stocked for reason in verdict.plan.reasons.values())
    if is_closed or has_runaways:
        return verdict

    stated = as_knapsack(task, parts, optima_of(task, block).best, limit_levels(block))
    problem, instance = stated.problem, block.instance
    known = _policies(stated, verdict.plan.policies[0])
    if not (problem.weights[0] > 0).all() or not problem.has_candidates_for_all(
        problem.candidates(*known)[0]
    ):
        return verdict
    pricing = Pricing(problem, instance.batches, instance.alpha_grid, stated.subproblem)
    cost = verdict.merit - stated.constant
    gap = cost - lower_bound(problem, pricing, known, cost)
    if not gap < (np.inf if verdict.gap is None else verdict.gap):
        return verdict
    return replace(verdict, gap=gap, bound_has_all_parts=parts.is_complete and not block.domains)


def _priced_parts(task: Task) -> LinearParts | None:
    """None unless there are linear parts that the bound of the search has not seen."""
    parts, block = task.linear, task.blocks[0]
    if (
        parts is None
        or task.route is not Route.GENERAL
        or task.within_goal
        or not block.instance.is_catalogue
    ):
        return None
    relaxes_an_integer = any(symbol in block.integers for symbol, _ in block.domains)
    if relaxes_an_integer or any(mention.is_decision for _, mention in parts.objective.mentions):
        return None
    constraints = list(filter(_reads_only_uses, parts.constraints))
    if not constraints and task.has_library_objective:
        return None
    return LinearParts(
        parts.objective, constraints, parts.is_complete and len(constraints) == len(parts.constraints)
    )


def _reads_only_uses(linear: Linear) -> bool:
    return not any(mention.is_decision or mention.what == Key(OBJECTIVE) for _, mention in linear.mentions)


def _policies(stated: Stated, policy: PolicyValues) -> Policies:
    """Those of the stocked items, with 0 for their decisions, which no row reads."""
    objectives, items = policy.column(Key(OBJECTIVE)), np.flatnonzero(policy.stocked)
    merits = -objectives if policy.alpha_grid.is_profit else objectives
    uses = [policy.column(key) for key in stated.subproblem.limits]
    return items, np.vstack([merits, *uses, np.zeros((2, policy.size))])[:, items]
