"""Local optimisation with repairs: in goes a plan, and out comes the solver's optimum near it.

The Pyomo model is exact only near the plan that it shows. After a run it may turn out to have held the wrong
extreme scenarios, too few quadrature nodes, or bounds and scaling that no longer fit. Each is repaired, and
the model is solved again, until a run needs no repair.

Holding the scenarios during a run is enough while they lie at the corners of their cuts. The model follows an
extreme inside a cut: at once in a user's function, and in a built-in one if the runs do not settle.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...backends.interface import Attempt
from ...formulas.reasons import Reason
from ...numerics.clock import out_of_time
from ...phrases import plural
from ..checks import ACCURATE, Errors, errors_of
from ..runaways import at_library_bounds, first_reason, runaway_variable, runaways_after_run, without_items
from ..task.feasibility import is_feasible
from ..task.plan import Plan
from ..task.route import Route
from ..task.sizes import Sizes
from ..task.task import Task
from .integers import run_whole
from .line_search import line_search, needs_line_search, overshoots
from .preparation import outgrows_scaling
from .refinement import INACCURATE, accurately, refined
from .runner import Runner
from .scenario_updates import ScenarioUpdates, has_moving_extreme

logger = logging.getLogger(__name__)

_MOST_ROUNDS, _MOST_ROUNDS_TO_HALVE = 300, 40
"""A kink takes dozens of rounds to find, and again after each change of α-levels. It is given up once the
scenarios' error has stopped halving."""

_PERSISTENT_STRAYS, _MOST_STRAYS = 4, 8
"""After so many runs that end far from their start, a policy is taken to run off; and then it is given up."""

_MOST_STALLS = 1
"""So many runs that do not converge are tried again from where they ended, with new scaling."""

_ROUNDS_BEFORE_FOLLOWING = 1
"""An inner extreme is followed once the scenarios' error has failed to halve in so many rounds."""

_MOST_RETREATS, _MOST_BRANCHINGS = 12, 6

_NO_GAIN, _NO_GAIN_IN_VIOLATION = 1e-10, 1e-6
"""The relative gain of a run that has merely drifted: in an objective, and in a sum of violations."""


@dataclass(frozen=True)
class Polished:
    """``plan`` is None if the solver got nowhere. If it has run off, ``runaway`` says how."""

    attempt: Attempt
    plan: Plan | None = None
    errors: tuple[Errors, ...] = ()
    runaway: Reason | None = None


def polish(
    task: Task, plan: Plan, runner: Runner, until: Callable[[], bool] | None = None, branch: bool = True
) -> Polished:
    """Without ``branch``, the discrete variables keep their values.

    ``until`` is for the search for a feasible point: it stops as soon as that holds, and leaves the accuracy
    unmeasured.
    """
    if not needs_line_search(task, plan) and has_moving_extreme(task, plan):
        task = replace(task, follows_extremes=True)
    rounds, first = _Rounds(task, runner, until, branch), plan
    for number in range(_MOST_ROUNDS):
        if out_of_time():
            return Polished(Attempt(False, "the time limit was reached"))
        if rounds.rounds_without_halving > _MOST_ROUNDS_TO_HALVE:
            break
        outcome = rounds.run(plan, is_repeat=number > 0)
        if rounds.would_gain_by_following(first, outcome):
            logger.info("repair: an extreme moves inside its cut, so the model follows it from the start")
            return polish(replace(task, follows_extremes=True), first, runner, until, branch)
        if isinstance(outcome, Polished):
            return outcome
        plan = outcome
    return Polished(Attempt(False, "the extreme scenarios kept changing from one solve to the next"))


def without_a_solver(task: Task, plan: Plan, merit: float, prices: Mapping[str, float]) -> Polished:
    """A plan that the search has settled at this merit, with nodes enough. No solver runs."""
    # The search's value is compared on the search's own nodes, and then carried over to the finer ones.
    discrepancy = task.sign * (merit - task.merit(plan))
    plan, errors = accurately(plan)
    objective = task.value(plan) + discrepancy
    duals = {
        id(block.constraint_of(name)): prices.get(name, 0.0) for block in task.blocks for name in block.limits
    }
    return Polished(
        Attempt(True, "the search has settled it", objective=objective, duals=duals), plan, errors
    )


class _Rounds:
    """Each round solves once, and gives either the answer or the plan to solve next.

    A run has *strayed* if it ended too far from its start for the model to hold there.

    Attributes:
        strays, stalls: the runs that strayed, and the others that did not converge.
        least_error: of the scenarios, which has not halved for ``rounds_without_halving``.
        last_converged: under ``until``, the last run that converged as its policy ran off.
        branching_waits: whether it waits for the scenarios to come to rest.
    """

    def __init__(self, task: Task, runner: Runner, until: Callable[[], bool] | None, branch: bool) -> None:
        self.task, self.runner, self.until, self.branch = task, runner, until, branch
        self.scenarios = ScenarioUpdates(task)
        self.strays = self.stalls = self.refinements = self.retreats = self.branchings = 0
        self.least_error, self.rounds_without_halving = np.inf, 0
        self.last_converged: Attempt | None = None
        self.branching_waits = False

    def run(self, start: Plan, is_repeat: bool) -> Plan | Polished:
        task = self.task
        task.show(start)
        attempt = run_whole(task, start, self.runner, self.branch and not self.branching_waits, is_repeat)
        if self.last_converged and not attempt.converged:
            # The solver cannot follow the least violation any further.
            task.show(start)
            return Polished(self.last_converged, start)
        if not attempt.loaded:
            return Polished(attempt)
        end = task.current_plan_as_held(start)
        runaway = runaway_variable(task, end, attempt)
        if runaway:
            return Polished(attempt, end, runaway=runaway)

        if _has_strayed(start, end):
            return self._after_straying(start, end, attempt)
        if not attempt.converged:
            logger.info("repair: the run did not converge, so the model is scaled afresh where it ended")
            self.stalls += 1
            return self._if_running_off(start, end, attempt) or task.current_plan(end)
        return self._after_converging(start, end, attempt)

    def would_gain_by_following(self, first: Plan, outcome: Plan | Polished) -> bool:
        """Whether the runs are in trouble, and have held an extreme that lies inside its cut."""
        if needs_line_search(self.task, first) or self.runner.limit_met:
            return False
        if isinstance(outcome, Polished):
            is_in_trouble = outcome.plan is None and not outcome.attempt.infeasible
        else:
            is_in_trouble = self.rounds_without_halving >= _ROUNDS_BEFORE_FOLLOWING or self.stalls > 0
        return (is_in_trouble or self.strays > 0) and self.scenarios.has_met_inner_extreme(first)

    def _after_straying(self, start: Plan, end: Plan, attempt: Attempt) -> Plan | Polished:
        task = self.task
        if self.until and attempt.converged:
            # The least violation may be approached only as a policy runs off, which is near enough.
            self.last_converged = attempt
            if self.until() or _gains_nothing(task, start, end, _NO_GAIN_IN_VIOLATION):
                return self._after_converging(start, end, attempt)
        elif not self.until and not self.runner.limit_met and _gains_nothing(task, start, end, _NO_GAIN):
            # An interior-point solver drifts where the objective is flat, so the checks judge its start.
            logger.info("repair: the run drifted over a flat objective, so its start stands")
            duals = attempt.duals if attempt.converged else {}
            at_start = replace(attempt, converged=True, infeasible=False, objective=None, duals=duals)
            return self._after_converging(start, start, at_start)

        if needs_line_search(task, start) and overshoots(task, start, end):
            plan, gains = line_search(task, start, end)
            self.rounds_without_halving += 1
            if gains:
                return plan
            return Polished(
                replace(attempt, converged=False, message="its step led far off, to a policy that is worse")
            )
        if self.scenarios.have_changed and self.retreats < _MOST_RETREATS:
            retreat = self.scenarios.retreat(start, end)
            if retreat:
                logger.info("repair: the run strayed in the wrong scenarios, so it is undone")
                self.retreats += 1
                return retreat
        logger.info("repair: the run ended far from its start, so bounds and scaling are set afresh there")
        self.strays += 1
        return self._if_running_off(start, end, attempt) or task.current_plan(end)

    def _after_converging(self, start: Plan, end: Plan, attempt: Attempt) -> Plan | Polished:
        if needs_line_search(self.task, start):
            plan, gains = line_search(self.task, start, end)
            self.rounds_without_halving += 1
            if gains:
                return plan
            # The solver's value is that of the model, which is not the truth at the end of a long step.
            attempt = replace(attempt, objective=None)
        else:
            plan, error = self.scenarios.updated(start, end)
            if error:
                logger.info(
                    "repair: other scenarios are extreme at the new policy (relative error %.1e)", error
                )
                self._note_scenario_error(error)
                return plan
            self.least_error, self.rounds_without_halving = np.inf, 0
            if self.branching_waits and self.branchings < _MOST_BRANCHINGS:
                logger.info("repair: the scenarios have settled, so the integers are let go again")
                self.branching_waits = False
                self.branchings += 1
                return end
        if self.until:
            return Polished(attempt, plan)
        return self._if_running_off(start, plan, attempt) or self._if_accurate(plan, attempt)

    def _note_scenario_error(self, error: float) -> None:
        if error < self.least_error / 2:
            self.least_error, self.rounds_without_halving = error, 0
        else:
            self.rounds_without_halving += 1
        # Under the user's parts branching is slow.
        self.branching_waits = self.branch and self.task.route is Route.GENERAL and not self.until

    def _if_running_off(self, start: Plan, plan: Plan, attempt: Attempt) -> Plan | Polished | None:
        """What follows if some policy has run off, or the solver keeps failing. Otherwise None."""
        task = self.task
        runaways = runaways_after_run(
            task, start, plan, attempt, is_persistent=self.strays > _PERSISTENT_STRAYS
        )
        if runaways:
            fewer = without_items(task, plan, runaways)
            if fewer is None:
                return Polished(
                    attempt, plan if attempt.converged else None, runaway=first_reason(task, runaways)
                )
            logger.info("repair: leaving out %s that ran off", plural(len(runaways), "item"))
            self.strays = 0
            return task.current_plan(fewer)
        most_stalls = 0 if attempt.infeasible else _MOST_STALLS
        if self.strays > _MOST_STRAYS or self.stalls > most_stalls:
            return Polished(attempt)
        return None

    def _if_accurate(self, plan: Plan, attempt: Attempt) -> Plan | Polished:
        """The answer, unless the plan needs more nodes or has items that no nodes make accurate."""
        self.runner.report("Checking the answer")
        if needs_line_search(self.task, plan):
            # A line search values every step afresh, so another round would lose the added nodes.
            plan, errors = accurately(plan)
            repaired = plan
        else:
            errors = tuple(map(errors_of, plan.policies))
            repaired = refined(plan, errors, self.refinements)
        if repaired is plan:
            repaired = _without_inaccurate_items(self.task, plan, errors[0])
        if repaired is plan:
            return Polished(attempt, plan, errors)
        self.refinements += 1
        self.scenarios.forget()
        return repaired


def _gains_nothing(task: Task, before: Plan, after: Plan, tolerance: float) -> bool:
    """Whether a run ended no better than its feasible start, under an objective that is not the library's."""
    if task.has_library_objective or not is_feasible(task, before):
        return False
    return task.merit(after) >= task.merit(before) - tolerance * Sizes(task, before).scale


def _has_strayed(before: Plan, after: Plan) -> bool:
    """Whether a policy has moved too far for its scaling, or has reached the library's bounds."""
    if any(
        outgrows_scaling(old.batch, old.x, new.x).any() for old, new in zip(before.parts(), after.parts())
    ):
        return True
    return any(at_library_bounds(old, new).any() for old, new in zip(before.policies, after.policies))


def _without_inaccurate_items(task: Task, plan: Plan, errors: Errors) -> Plan:
    """The very same plan if there are none, or if it cannot do without them."""
    inaccurate = {(0, row): INACCURATE for row in errors.items_beyond(ACCURATE).tolist()}
    fewer = without_items(task, plan, inaccurate) if inaccurate else None
    if fewer is None:
        return plan
    logger.info("repair: leaving out %s that no nodes make accurate", plural(len(inaccurate), "item"))
    return fewer
