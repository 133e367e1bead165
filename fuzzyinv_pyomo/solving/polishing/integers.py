"""The solve of a MINLP: in goes a model that shows a plan, and every discrete variable comes out whole.

The values that the search has chosen are solved first, with the integers held. Then Bonmin branches. It is
only a heuristic on these nonconvex models, so a local search over the neighbours of its answer follows. A
continuous solver gets to the optimum by rounding and that local search alone. Few combinations are simply
enumerated.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from itertools import permutations, product
from typing import Any

import numpy as np

from ...backends.interface import Attempt, Bundled
from ...numerics.clock import out_of_time
from ...scenarios.guards import guard_excess
from ...searching.separable.domains import Domain
from ...symbolic.temporary import relaxed, saved
from ..task.discrete import as_integers, int_if_whole
from ..task.feasibility import NEARLY_FEASIBLE, is_feasible
from ..task.plan import Plan
from ..task.route import Route
from ..task.sizes import Sizes
from ..task.task import Task
from .runner import Runner

logger = logging.getLogger(__name__)

_MOST_BRANCHED = 20
"""With more discrete variables than this, branching takes too long, unless the user gives it options."""

_MOST_CLIMBED, _MOST_EXCHANGED = 60, 6
"""With more than the first, only the search on arrays looks at their neighbours. Up to the second, pairs
move."""

_MOST_ENUMERATED = 16
"""Under the user's parts, so few combinations are quicker and surer to try than to branch on."""

_LONGEST_STRIDE = 2**40
"""An integer that still gains at such strides is running off."""

_WHOLE_DIGITS = 6
"""A relaxed value that is whole to so many decimals is not rounded the other way."""

_TIE, _TIE_UNDER_USER_PARTS = 1e-13, 1e-10
"""Relative. Under the user's parts many values may tie, and the solver's noise must not lead through them."""

_SAME_MERIT, _CLOSE_MERIT = 1e-9, 2e-4
"""A plan's α-levels were fitted to its own kinks, and may misjudge a rival by a share between these."""

_WARM_FROM, _GUARD_HOLDS = 200, 1e-9
"""A catalogue of so many items starts from the search's prices, if its guards then hold to this share."""


def run_whole(
    task: Task, plan: Plan, runner: Runner, branch: bool = True, is_repeat: bool = False
) -> Attempt:
    """Without ``branch``, the discrete variables keep their values.

    ``is_repeat`` says that the solver has branched on all but the same model before.
    """
    discrete = task.discrete_variables(plan)
    distant_pieces = branch and bool(task.additions.nonsmooth)
    if not discrete:
        return (
            runner.run(task, plan, distant_pieces=True) if distant_pieces else _run_warm(task, plan, runner)
        )

    # The start comes first, since branching may end on a plateau from which no solve finds its way back.
    trials, count = _Trials(task, plan, runner, discrete), len(discrete)
    trials.solve_nearest(distant_pieces)
    doubt = f"{count} integers are too many to branch on" if count > _MOST_BRANCHED else ""
    chooses_for_all = task.route in (Route.PRICED_CATALOGUE, Route.KNAPSACK)
    search_has_chosen = chooses_for_all and count > 1 and trials.best is not None
    if not branch or search_has_chosen:
        return trials.outcome("" if _result_bounds_the_integers(task) else doubt)

    are_few = (
        task.route is Route.GENERAL
        and math.prod(domain.count for domain in trials.domains) <= _MOST_ENUMERATED
    )
    branches = runner.backend.integers and (bool(runner.backend.options) or not (doubt or are_few))
    is_settled = is_repeat and task.route is not Route.GENERAL and count == 1 and trials.best is not None
    if branches and not is_settled:
        doubt = _branch(trials)
    if not doubt and not runner.backend.integers and any(id(var) in task.domains for var in trials.variables):
        doubt = "there is no Bonmin here to branch on your integers"
    if are_few:
        _enumerate(trials)
        return trials.outcome("")
    if trials.best is None or (count > 1 and not branches):
        _round_relaxation(trials)
    if trials.best is not None and count <= _MOST_CLIMBED:
        with runner.backend.in_haste() if task.route is Route.GENERAL else nullcontext():
            _local_search(trials)
    return trials.outcome(doubt)


def _result_bounds_the_integers(task: Task) -> bool:
    """Whether they are in a knapsack, or are all packs and price breaks: the result bounds such a choice."""
    if task.route is Route.KNAPSACK:
        return True
    if task.route is Route.GENERAL or task.seeks_index or not task.blocks[0].instance.alpha_grid.is_linear:
        return False
    return all(formula.traits.lot for formula in task.formulas if formula.traits.integers)


def _run_warm(task: Task, plan: Plan, runner: Runner) -> Attempt:
    """A large catalogue starts from the search's prices too, and without the guards, none of which binds.

    If that stalls or breaks a guard, it starts again from the policies alone.
    """
    block, policy = task.blocks[0], plan.policies[0]
    if plan.prices is None or policy.size < _WARM_FROM or not isinstance(runner.backend, Bundled):
        return runner.run(task, plan)
    duals = {id(block.constraint_of(name)): -task.sign * price for name, price in plan.prices.items()}
    attempt = runner.run(task, plan, duals=duals)
    guards = guard_excess(policy.at(block.mirror.components.point()))
    if attempt.converged and all((excesses <= _GUARD_HOLDS).all() for excesses, _ in guards.values()):
        return attempt
    logger.info("repair: the warm start has failed, so the solver starts from the policies alone")
    task.show(plan)
    return runner.run(task, plan)


class _Trials:
    """Solves with the discrete variables held at one set of values after another, and keeps the best."""

    def __init__(
        self, task: Task, plan: Plan, runner: Runner, discrete: Sequence[tuple[Any, Domain]]
    ) -> None:
        self.task, self.plan, self.runner, self.discrete = task, plan, runner, discrete
        self.variables = [var for var, _ in discrete]
        self.domains = [domain for _, domain in discrete]
        self.best: tuple[float, ...] | None = None
        self._best_merit = np.inf
        self._tried: set[tuple[float, ...]] = set()
        self._attempt = Attempt(False, "no whole number lies within the bounds", infeasible=True)
        self.return_to_best = saved(task.all_variables)

    def solve_nearest(self, distant_pieces: bool = False) -> None:
        """At the values nearest to those that the variables have now."""
        self.solve([domain.nearest(var.value or 0.0) for var, domain in self.discrete], distant_pieces)

    def solve_beside_best(self, strides: dict[int, int]) -> bool:
        """With some variables, by their numbers, moved so many places on."""
        assert self.best is not None
        values = list(self.best)
        for i, stride in strides.items():
            values[i] = self.domains[i].beside(values[i], stride)
        return self.solve(values)

    def solve(self, values: Sequence[float], distant_pieces: bool = False) -> bool:
        """Say whether these values are the best so far."""
        task, held = self.task, tuple(map(int_if_whole, values))
        if held in self._tried:
            return False
        self._tried.add(held)
        self.return_to_best()
        with self.runner.backend.pinned(self.variables, held):
            plan = self.plan
            if task.route is Route.GENERAL:  # a big M makes a constraint's size depend on the integers
                plan = replace(plan, values=task.current_values())
            attempt = self.runner.run(task, plan, distant_pieces=distant_pieces)
        if self.best is None:
            self._attempt = attempt
        if not attempt.converged:
            return False
        merit = self._true_merit()
        if not merit < self._merit_to_beat():
            return False
        self.best, self._best_merit, self._attempt = held, merit, attempt
        self.return_to_best = saved(task.all_variables)
        return True

    def _merit_to_beat(self) -> float:
        if self.best is None:
            return np.inf
        tie = _TIE_UNDER_USER_PARTS if self.task.route is Route.GENERAL else _TIE
        return self._best_merit - tie * abs(self._best_merit)

    def _true_merit(self) -> float:
        """Of the variables' values. Where the plan's α-levels might misjudge them, they are valued afresh."""
        task, plan = self.task, self.plan
        if task.route is not Route.GENERAL:
            breakpoints_move = any(formula.traits.has_expiry_kink for formula in task.formulas)
            if breakpoints_move and task.blocks[0].size <= _MOST_CLIMBED:
                return task.merit(task.current_plan(plan))
            return task.current_merit(plan)
        held = task.current_plan_as_held(plan)
        if not is_feasible(task, held, NEARLY_FEASIBLE):
            return np.inf
        merit = task.current_merit(plan)
        if _SAME_MERIT < abs(merit - self._best_merit) / self._scale < _CLOSE_MERIT:
            return task.merit(task.current_plan(held))
        return merit

    @cached_property
    def _scale(self) -> float:
        return Sizes(self.task, self.plan).scale

    def outcome(self, doubt: str) -> Attempt:
        """The best run, with the variables at its point. ``doubt`` says why it may not be the optimum."""
        self.return_to_best()
        if not doubt:
            return self._attempt
        note = f"{doubt}, so a heuristic search chose their values, and it finds no better neighbour"
        return replace(self._attempt, note=note, is_heuristic=True)


def _branch(trials: _Trials) -> str:
    """Let the solver branch, and say why its word is not to be relied on, if so."""
    task, runner = trials.task, trials.runner
    trials.return_to_best()
    with as_integers(task.model, trials.discrete):
        attempt = runner.run(task, trials.plan, branch=True)
    if attempt.loaded:
        trials.solve_nearest()
    # Where the search's own value is all that there is to choose, a failure to branch casts no doubt.
    if attempt.converged or task.route is not Route.GENERAL:
        return ""
    return f"{runner.backend.name} did not finish branching on the integers ({attempt.message})"


def _enumerate(trials: _Trials) -> None:
    logger.info("polish: the integers have few combinations, and each is solved")
    with trials.runner.backend.in_haste():
        for values in product(*(domain.each() for domain in trials.domains)):
            trials.solve(values)


def _round_relaxation(trials: _Trials) -> None:
    """Solve with fractions allowed, and then with those rounded to the nearest, up and down."""
    logger.info("polish: the integers are relaxed and rounded")
    trials.return_to_best()
    # The bundled Ipopt ignores integrality by itself. Other solvers must not see it.
    with nullcontext() if isinstance(trials.runner.backend, Bundled) else relaxed(trials.variables):
        attempt = trials.runner.run(trials.task, trials.plan)
    if not attempt.converged:
        return
    fractions = [round(var.value or 0.0, _WHOLE_DIGITS) for var in trials.variables]
    for direction in (0, 1, -1):
        trials.solve([_rounded(domain, value, direction) for domain, value in zip(trials.domains, fractions)])


def _rounded(domain: Domain, value: float, direction: int) -> float:
    nearest = domain.nearest(value)
    if direction * (value - nearest) > 0:
        return domain.beside(nearest, direction)
    return nearest


def _local_search(trials: _Trials) -> None:
    """Move one variable at a time, in doubling strides, until neither neighbour of any is better."""
    logger.info("polish: a local search tries the neighbours of the integers")
    count, has_improved = len(trials.variables), True
    while has_improved:
        has_improved = False
        for i, stride in product(range(count), (-1, 1)):
            while not out_of_time() and trials.solve_beside_best({i: stride}):
                has_improved = True
                stride *= 2
                if abs(stride) > _LONGEST_STRIDE:
                    return
        if not has_improved and count <= _MOST_EXCHANGED:
            # Under a shared limit, one item can gain only if another gives way.
            exchanges = ({up: 1, down: -1} for up, down in permutations(range(count), 2))
            has_improved = any(map(trials.solve_beside_best, exchanges))
