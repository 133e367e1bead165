"""What a solve gives if a limit stops it: the best plan at hand that is feasible and rightly valued."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from ...numerics.clock import Clock, OutOfTime, allow_finishing
from ...scenarios.batch import Arrays
from ...scenarios.policy_values import Valuation
from ...searching.catalogue.fallback import quick_valuation
from ...searching.item.multistart import idle_merits, natural_policies
from ..checks import ACCURATE_INTEGRAL, Errors, errors_of
from ..polishing.polish import UNCHECKED, refined
from ..runaways import without
from ..task.blocks import Block
from ..task.feasibility import is_feasible
from ..task.freedom import optional
from ..task.task import Plan, Task
from ..verify import Verdict, value_checks
from .completion import with_own_variables

_LEFT_OUT = "it is not stocked in the quick plan that was made when time ran short"
_NEARLY_FEASIBLE = 1e-4
"""Adding nodes moves a plan's uses by less than this, so a plan that is further out is not worth checking."""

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
    if not is_feasible(task, plan, _NEARLY_FEASIBLE):
        return Verdict("stopped")
    for refits in count():
        errors = tuple(map(errors_of, plan.valuations))
        checks = value_checks(task, plan, errors)
        if all(check.passed for check in checks):
            return Verdict("stopped", merit=task.merit(plan), plan=plan, checks=checks)
        fewer = _without_least_accurate(task, plan, errors) if refits else None
        following = fewer or refined(plan, errors, refits)
        if following is plan:
            break
        plan = following
    return Verdict("stopped")


def _without_least_accurate(task: Task, plan: Plan, errors: Sequence[Errors]) -> Plan | None:
    gone: dict[tuple[int, int], str] = {}
    for number, (block, found) in enumerate(zip(task.blocks, errors)):
        own = found.heights.items
        if found.heights.total > ACCURATE_INTEGRAL:
            rows = np.flatnonzero((own > _NEAR_THE_WORST * own.max()) & optional(task, block))
            gone |= {(number, row): UNCHECKED for row in rows.tolist()}
    return without(task, plan, gone) if gone else None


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
        """The fallback, unless the solve has a better plan of its own. Each comes with its task."""
        self._clock.cancel_alarm()
        if verdict.plan is None and self._verdict is None and self._clock.limit < math.inf:
            allow_finishing()
            self._make()
        if self._verdict is None or self._verdict.plan is None:
            return task, verdict
        # Under soft limits a plan of the solve's is held to tighter ones, so the objective cannot decide.
        if verdict.plan is None or (task is self._task and self._verdict.merit < task.merit(verdict.plan)):
            return self._task, self._verdict
        return task, verdict

    def _make(self) -> None:
        begun, self._verdict = self._clock.seconds, Verdict("stopped")
        try:
            if (plan := self._plan()) is not None:
                self._verdict = checked(self._task, plan)
        except OutOfTime:
            return
        self._clock.reserve(_FINISHING_FACTOR * (self._clock.seconds - begun))

    def _plan(self) -> Plan | None:
        task, valuations, reasons = self._task, [], dict[int, str]()
        points = [_with_every_item(task, block, shown) for block, shown in zip(task.blocks, self._shown)]
        for block, x in zip(task.blocks, points):
            idle = np.where(optional(task, block), idle_merits(block.instance.batches, block.size), np.inf)
            valuation = quick_valuation(block.instance, task.terms(block), idle, x)
            if valuation is None:
                return None
            valuations.append(valuation)
            reasons |= dict.fromkeys((block.first + np.flatnonzero(~valuation.stocked)).tolist(), _LEFT_OUT)
        plan = Plan(tuple(valuations), task.first_values(points), reasons)
        return with_own_variables(task, plan)


def _with_every_item(task: Task, block: Block, shown: Valuation) -> Arrays:
    """The policies that the model showed, and natural ones for the items that it left out."""
    natural = natural_policies(block.instance.batches, task.terms(block))
    return {s: np.where(shown.decides(s), shown.x.get(s, own), own) for s, own in natural.items()}
