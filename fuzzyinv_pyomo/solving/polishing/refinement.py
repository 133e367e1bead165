"""Adaptive quadrature after a solve: in go a plan and its measured errors, and out comes it with more nodes.

The nodes in time come first, since an error there also shows in the integrals over α.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from ...formulas.reasons import Cause, Reason
from ...scenarios.policy_values import PolicyValues
from ...scenarios.refining.alpha_nodes import with_alpha_levels_refined
from ...scenarios.refining.time_nodes import next_time_order, with_time_orders
from ..checks import AMPLY_ACCURATE, AMPLY_ACCURATE_INTEGRAL, Errors, errors_of
from ..task.plan import Plan

logger = logging.getLogger(__name__)

INACCURATE = Reason(
    Cause.INACCURATE, "its best policy could not be worked out accurately enough to pass the checks"
)

_EAGER_REFINEMENTS, _MOST_REFINEMENTS = 3, 12
"""The first refinements aim for the tightest tolerance. If the breakpoints still move with the policy after
those, the order is raised instead, and only as far as the checks need."""


def refined(plan: Plan, errors: tuple[Errors, ...], refinements_so_far: int) -> Plan:
    """With more nodes where there were too few, or the very same plan if none can be added."""
    policies = [
        _refined_policy(policy, found, refinements_so_far) for policy, found in zip(plan.policies, errors)
    ]
    if all(new is old for new, old in zip(policies, plan.policies)):
        return plan
    return replace(plan, policies=tuple(policies))


def accurately(plan: Plan) -> tuple[Plan, tuple[Errors, ...]]:
    """The same policies with nodes enough, and the errors that remain."""
    refinements = 0
    while True:
        errors = tuple(map(errors_of, plan.policies))
        finer = refined(plan, errors, refinements)
        if finer is plan:
            return plan, errors
        plan = finer
        refinements += 1


def _with_enough_time_nodes(policy: PolicyValues, errors: Errors) -> PolicyValues:
    """Each order is tried on arrays, so that the model is written anew only for the last of them."""
    while True:
        next_orders = policy.gather(lambda part: next_time_order(part) or 0).astype(int)
        orders, inaccurate = np.zeros_like(next_orders), errors.items_beyond(AMPLY_ACCURATE)
        orders[inaccurate] = next_orders[inaccurate]
        finer = with_time_orders(policy, orders)
        if finer is policy:
            return policy
        policy, errors = finer, errors_of(finer)


def _refined_policy(policy: PolicyValues, errors: Errors, refinements_so_far: int) -> PolicyValues:
    finer = _with_enough_time_nodes(policy, errors)
    if finer is not policy:
        logger.info("repair: the integrals over time get more nodes")
        return finer
    if not _needs_more_alpha_levels(errors, refinements_so_far):
        return policy
    finer = with_alpha_levels_refined(policy, errors.alpha, insist=refinements_so_far >= _EAGER_REFINEMENTS)
    if _have_the_same_alpha_levels(finer, policy):
        return policy
    logger.info("repair: the α-levels are placed afresh (relative error %.1e)", errors.alpha.total)
    return finer


def _have_the_same_alpha_levels(first: PolicyValues, second: PolicyValues) -> bool:
    """As when a model has all the levels that it may have, and its policy no longer moves."""
    return len(first.parts) == len(second.parts) and all(
        one.alpha_grid.order == other.alpha_grid.order
        and np.array_equal(one.alpha_grid.breakpoints, other.alpha_grid.breakpoints)
        for one, other in zip(first.parts, second.parts)
    )


def _needs_more_alpha_levels(errors: Errors, refinements_so_far: int) -> bool:
    if refinements_so_far < _EAGER_REFINEMENTS:
        return True
    return refinements_so_far < _MOST_REFINEMENTS and errors.alpha.total > AMPLY_ACCURATE_INTEGRAL
