"""What a solve gives if a limit stops it: the best plan at hand that is feasible and rightly valued.

In go the plans of the search, or a quick one from a Lagrangian heuristic. Out comes a ``stopped`` verdict.
Its plan has passed every check but those of optimality.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import numpy as np

from ...formulas.reasons import Cause, Reason
from ...numerics.clock import Clock, OutOfTime, allow_finishing
from ...scenarios.batch import Arrays
from ...scenarios.policy_values import PolicyValues
from ...searching.catalogue.fallback import quick_plan
from ...searching.item.multistart import natural_policies
from ..checks import ACCURATE_INTEGRAL, Errors, errors_of
from ..polishing.refinement import INACCURATE, refined
from ..runaways import ItemReasons, without_items
from ..task.blocks import Block
from ..task.feasibility import NEARLY_FEASIBLE, is_feasible
from ..task.plan import Plan
from ..task.stocking import optional
from ..task.task import Task
from ..verdict import Verdict
from ..verify import value_checks
from .completion import with_user_variables

logger = logging.getLogger(__name__)

_LEFT_OUT = Reason(Cause.NOT_CHOSEN, "it is not stocked in the quick plan that was made when time ran short")

_NEAR_THE_WORST = 0.25
"""The items whose error is above this share of the worst are left out together."""

_LEAST_NOTICE = 3.0
"""The fallback is made when half of the time is left, or this many seconds if that is more."""

_FINISHING_FACTOR = 1.5
"""Checking the search's plan and putting the model back take up to this many times the fallback's time."""


def checked(task: Task, plan: Plan) -> Verdict:
    """A ``stopped`` verdict, with the plan if it passes the checks.

    There is time to add nodes only once. After that the least accurate items are left out, if they may be.
    """
    if not is_feasible(task, plan, NEARLY_FEASIBLE):
        return Verdict("stopped")
    repairs = 0
    while True:
        errors = tuple(map(errors_of, plan.policies))
        checks = value_checks(task, plan, errors)
        if all(check.passed for check in checks):
            return Verdict("stopped", merit=task.merit(plan), plan=plan, checks=checks)
        fewer = _without_least_accurate(task, plan, errors) if repairs > 0 else None
        repaired = fewer or refined(plan, errors, repairs)
        if repaired is plan:
            return Verdict("stopped")
        plan = repaired
        repairs += 1


def _without_least_accurate(task: Task, plan: Plan, errors: Sequence[Errors]) -> Plan | None:
    inaccurate: ItemReasons = {}
    for number, (block, found) in enumerate(zip(task.blocks, errors)):
        if found.alpha.total > ACCURATE_INTEGRAL:
            is_among_the_worst = found.alpha.items > _NEAR_THE_WORST * found.alpha.items.max()
            for row in np.flatnonzero(is_among_the_worst & optional(task, block)).tolist():
                inaccurate[number, row] = INACCURATE
    return without_items(task, plan, inaccurate) if inaccurate else None


def best_checked(task: Task, plans: Sequence[Plan]) -> Verdict:
    """The best of these plans that can be checked in the time that is left."""
    allow_finishing()
    try:
        verdicts = (checked(task, plan) for plan in sorted(plans, key=task.merit))
        return next((verdict for verdict in verdicts if verdict.plan is not None), Verdict("stopped"))
    except OutOfTime:
        return Verdict("stopped")


class Fallback:
    """A quick plan that owes nothing to the search. It is made only if the solve nears its time limit.

    Checking a large plan takes seconds, which cannot wait until the limit is met. So an alarm interrupts the
    search for it. That also shows how much time to reserve for checking the search's own plan.
    """

    def __init__(self, task: Task, clock: Clock) -> None:
        self._task, self._clock = task, clock
        self._shown = [block.mirror.shown for block in task.blocks]
        self._verdict: Verdict | None = None
        if clock.limit < math.inf:
            clock.set_alarm(clock.limit - max(clock.limit / 2, _LEAST_NOTICE), self._make)

    def or_better(self, task: Task, verdict: Verdict) -> tuple[Task, Verdict]:
        """The fallback, unless the solve has a better plan. Each comes with its task."""
        self._clock.cancel_alarm()
        if verdict.plan is None and self._verdict is None and self._clock.limit < math.inf:
            allow_finishing()
            self._make()
        if self._verdict is None or self._verdict.plan is None:
            return task, verdict
        if verdict.plan is None:
            return self._task, self._verdict
        # Under soft limits a plan of the solve's is held to tighter ones, so the objective cannot decide.
        if task is self._task and self._verdict.merit < task.merit(verdict.plan):
            return self._task, self._verdict
        return task, verdict

    def _make(self) -> None:
        logger.info("time limit: a quick plan is made, in case the search does not finish")
        begun, self._verdict = self._clock.seconds, Verdict("stopped")
        try:
            plan = self._plan()
            if plan is not None:
                self._verdict = checked(self._task, plan)
        except OutOfTime:
            return
        self._clock.reserve(_FINISHING_FACTOR * (self._clock.seconds - begun))

    def _plan(self) -> Plan | None:
        task = self._task
        points = [_shown_or_natural(task, block, shown) for block, shown in zip(task.blocks, self._shown)]
        policies, reasons = [], {}
        for block, x in zip(task.blocks, points):
            unstocked_merits = np.where(optional(task, block), block.unstocked_merits, np.inf)
            policy = quick_plan(
                block.instance, task.subproblem(block), task.shared_levels(block), unstocked_merits, x
            )
            if policy is None:
                return None
            policies.append(policy)
            for row in np.flatnonzero(~policy.stocked).tolist():
                reasons[block.first + row] = _LEFT_OUT
        return with_user_variables(task, Plan(tuple(policies), task.first_values(points), reasons))


def _shown_or_natural(task: Task, block: Block, shown: PolicyValues) -> Arrays:
    """The policies that the model showed, and natural ones for the items that it left out."""
    natural = natural_policies(block.instance.batches, task.subproblem(block))
    return {
        symbol: np.where(shown.decides(symbol), shown.x.get(symbol, values), values)
        for symbol, values in natural.items()
    }
