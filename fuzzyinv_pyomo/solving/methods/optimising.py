"""One ordinary task, from its search to its verdict.

The search gives a list of starts, each with the merit that it may reach at best. They are polished and
verified in turn, for as long as one of them could beat the best optimum so far. Out comes the best verdict.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ..checks import BEATEN
from ..polishing.polish import polish, without_a_solver
from ..polishing.runner import Runner
from ..starts.findings import Findings, Origin, Start, StartList
from ..starts.search import search
from ..tabulating.tabulation import plans_nearby
from ..task.feasibility import is_feasible
from ..task.plan import Plan
from ..task.route import Route
from ..task.sizes import Sizes
from ..task.task import Task
from ..verdict import Verdict
from ..verify import verify
from .bounding import with_linear_parts_priced
from .diagnosis import diagnose
from .stopping import best_checked

logger = logging.getLogger(__name__)

_MOST_REFUTATIONS = 3
"""So many times, the solver goes on from a neighbour that has beaten its answer."""

_MISJUDGED = 4.0
"""The table may have misjudged a rival by this many times what polishing gained on its best."""

_SAME_START = 1e-12
"""Starts whose merits are within this share of each other are the same."""

_CLEARLY_WORSE = 1e-4
"""An optimum that is worse than the table's first choice by this share is not that choice."""

_UNCONFIRMED = "the solver could not confirm the search's first choice, so a better plan may exist"
_UNFINISHED = "the solver could not finish the search's best plan ({}), and all that it finished are worse"


def optimise(task: Task, runner: Runner, found: Findings | None = None) -> Verdict:
    """If time runs out, the verdict is ``stopped`` or the best optimum so far."""
    runner.report("Searching for the best plan")
    try:
        found = found or search(task)
        if found.needs_the_general_route:
            task = replace(task, route=Route.GENERAL)
            found = search(task)
        return _from_findings(task, runner, found)
    except OutOfTime:
        return Verdict("stopped")


def _from_findings(task: Task, runner: Runner, found: Findings) -> Verdict:
    if found.ending:
        logger.info("search: there is nothing to polish, since %s", found.ending.text)
        return Verdict.without_optimum(found.ending).noting(*found.notes)
    if found.gap is not None and task.blocks[0].instance.is_catalogue:
        logger.info("search: no plan beats its best by more than %.3g", found.gap)
    if out_of_time():
        allow_finishing()
    polishing = _Polishing(task, runner)
    try:
        best = polishing.best_of(found.starts)
    except OutOfTime:
        allow_finishing()
        best = polishing.best_so_far()

    plans = polishing.plans
    if not plans and found.priced_plan:
        plans = [found.priced_plan()]
    if runner.limit_met and not best.optimal:
        best = best_checked(task, plans)
    if best.plan is None:
        return best
    best = _with_shadow_prices(task, best.noting(*found.notes), found)
    if polishing.has_passed_over_its_first_choice(best):
        if found.is_reliable and not runner.limit_met:
            return Verdict("failed", _UNFINISHED.format(polishing.verdicts[0].message))
        best = best.noting(_UNCONFIRMED)
    return with_linear_parts_priced(task, _with_gap(task, best, found, plans))


def _with_shadow_prices(task: Task, verdict: Verdict, found: Findings) -> Verdict:
    block = task.blocks[0]
    if not found.shadow_prices or not block.instance.is_catalogue:
        return verdict
    prices = {id(block.constraint_of(name)): price for name, price in found.shadow_prices.items()}
    return replace(verdict, prices=prices, is_all_discrete=True)


def _with_gap(task: Task, verdict: Verdict, found: Findings, plans: list[Plan]) -> Verdict:
    """The search's gap holds unless polishing has left out an item that the bound counts on."""
    assert verdict.plan is not None
    left_out = verdict.plan.reasons.keys()
    if found.gap is None or not any(left_out <= plan.reasons.keys() for plan in plans):
        return verdict
    return replace(verdict, gap=max(found.gap + verdict.merit - task.merit(plans[0]), 0.0))


class _Polishing:
    """The ``plans`` that have been polished, and the verdict on each."""

    def __init__(self, task: Task, runner: Runner) -> None:
        self.task, self.runner = task, runner
        self.plans: list[Plan] = []
        self.verdicts: list[Verdict] = []
        self._table_merits: list[float] = []
        """On the general route, those of the plans, by which one that comes up again is known."""

    def best_of(self, starts: StartList) -> Verdict:
        self._go_through(starts)
        best = min(self.verdicts, key=_rank)
        if self.task.route is Route.GENERAL:
            best = self._with_integers_let_go(best)
        if not best.optimal and self.verdicts[0].is_failure and not self.runner.limit_met:
            return diagnose(self.task, self.runner, self.plans, self.verdicts)
        return best

    def best_so_far(self) -> Verdict:
        return min(self._optima, key=_rank, default=Verdict("stopped"))

    def has_passed_over_its_first_choice(self, best: Verdict) -> bool:
        """Whether the solver failed on the table's best plan, and found only clearly worse ones."""
        if self.task.route is not Route.GENERAL or not self.verdicts or not self.verdicts[0].is_failure:
            return False
        first = self.plans[0]
        return best.merit - self.task.merit(first) > _CLEARLY_WORSE * Sizes(self.task, first).scale

    @property
    def _optima(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.optimal]

    def _has_reached(self, merit: float) -> bool:
        return any(verdict.merit <= merit for verdict in self._optima)

    def _go_through(self, starts: StartList) -> None:
        table_error: float | None = None
        for start in starts:
            if not start.origin.is_table_rival:
                if not self._try_first_choice(start):
                    return
                continue
            if table_error is None:
                table_error = self._table_error()
            if not self._try_rival(start, table_error):
                starts.drop_rest_of_ranking()

    def _try_first_choice(self, start: Start) -> bool:
        """Say whether to go on with other starts."""
        if self._has_reached(start.merit):
            logger.info("start: %s is passed over, since it cannot win", start.origin.value)
            return True
        plan = start.plan()
        if start.settled is not None and self.runner.is_dispensable(self.task):
            start.origin.log()
            settled = without_a_solver(self.task, plan, *start.settled)
            verdict = verify(self.task, settled, "the search", [plan])
            if verdict.optimal:
                self.plans.append(plan)
                self.verdicts.append(verdict)
                return True
            # It has failed a check, so the solver gets it after all, with the nodes that it needs.
            plan = settled.plan or plan
        # On the general route, the integers are let go only at the end. On the others, the search has tried
        # the neighbours of a runner-up's integers, so the solver branches from the best alone.
        route = self.task.route
        verdict = self._polish(start.origin, plan, branch=route is not Route.GENERAL and not self._optima)
        if route is Route.GENERAL and verdict.is_failure and len(self.verdicts) == 1:
            self._retry_first_when_feasible()
        if self._optima:
            return True
        # In a catalogue the other starts are other choices of items, which help only if this one cannot fit.
        if route is Route.PRICED_CATALOGUE and verdict.status != "infeasible":
            return False
        return self.runner.has_time_to_retry

    def _try_rival(self, start: Start, table_error: float) -> bool:
        """Say whether to go on with the rivals that rank below this one."""
        if self._has_reached(start.merit - table_error) or self.runner.limit_met:
            return False
        if not self._optima and not self.runner.has_time_to_retry:
            return False
        plan, branch = start.plan(), start.origin.has_rough_integers and self._has_long_integer_ranges()
        is_new = not np.isclose(self.task.merit(plan), self._table_merits, rtol=_SAME_START, atol=0).any()
        if branch or is_new:
            self._polish(start.origin, plan, branch)
        return True

    def _table_error(self) -> float:
        for plan, verdict in zip(self.plans, self.verdicts):
            if verdict.optimal:
                return _MISJUDGED * max(0.0, self.task.merit(plan) - verdict.merit)
        return 0.0

    def _has_long_integer_ranges(self) -> bool:
        domains = (domain for block in self.task.blocks for _, _, domain in block.discrete)
        return any(domain.step and not domain.is_switch for domain in domains)

    def _polish(self, origin: Origin, plan: Plan, branch: bool) -> Verdict:
        """Where a check finds a better neighbour, the solver goes on from there."""
        self.plans.append(plan)
        if self.task.route is Route.GENERAL:
            self._table_merits.append(self.task.merit(plan))
        for _ in range(1 + _MOST_REFUTATIONS):
            origin.log()
            polished = polish(self.task, plan, self.runner, branch=branch)
            verdict = verify(self.task, polished, self.runner.backend.name, self.plans)
            if verdict.better_plan is None:
                break
            origin, plan = Origin.BETTER_NEIGHBOUR, verdict.better_plan
        self.verdicts.append(verdict)
        return verdict

    def _retry_first_when_feasible(self) -> None:
        """The table's choice meets the constraints only roughly.

        Once it meets them, the solver has another try, and no worse plan can pass for the optimum.
        """
        if self.runner.limit_met:
            return
        for plan in plans_nearby(self.task, self.plans[0]):
            if is_feasible(self.task, plan):
                self._polish(Origin.MADE_FEASIBLE, plan, branch=False)
                return

    def _with_integers_let_go(self, best: Verdict) -> Verdict:
        """The best verdict after the solver has branched, and tried the distant pieces of kinked parts."""
        plan = best.plan or self.plans[0]
        has_choices = self.task.discrete_variables(plan) or self.task.additions.nonsmooth
        if best.status == "unbounded" or not has_choices:
            return best
        verdict = self._polish(Origin.BEST_SO_FAR, plan, branch=True)
        if verdict.optimal or _rank(verdict) < _rank(best):
            return verdict
        if best.optimal:
            return best.noting(f"the neighbours of the integers could not all be solved ({verdict.message})")
        return best


def _rank(verdict: Verdict) -> tuple[float, bool]:
    """Lower is better. A policy that runs off has to beat an optimum by more than the checks allow."""
    margin = BEATEN * abs(verdict.merit) if verdict.status == "unbounded" else 0.0
    return verdict.merit + margin, not verdict.optimal
