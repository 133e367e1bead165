"""One run of the solver that leaves every discrete variable on a value of its domain.

The values that the search has chosen are solved first. Then Bonmin branches. It is only a heuristic on these
models, so the neighbours of its answer are solved too, and a continuous solver gets to the optimum by solving
one value after another.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ...backends.interface import Attempt, Bundled
from ...numerics.clock import out_of_time
from ...scenarios.guards import guard_excess
from ...searching.separable.domains import Domain
from ...symbolic.temporary import relaxed, saved
from ..task.discrete import as_integers, plain
from ..task.feasibility import is_feasible
from ..task.sizes import Sizes
from ..task.task import Plan, Task
from .runner import Runner

MOST_BRANCHED = 20
"""With more discrete variables than this, branching takes too long, unless the user gives it options."""

MOST_CLIMBED = 60
"""With more than this, only the search on arrays looks at their neighbours."""

HEURISTIC = "a heuristic search chose their values, and it finds no better neighbour"
_MOST_ENUMERATED = 16
_LONGEST_STRIDE = 2**40
_WARM_FROM = 200
_CLOSE = 2e-4


def run_whole(task: Task, plan: Plan, runner: Runner, branch: bool = True, again: bool = False) -> Attempt:
    """Solve the model, which shows ``plan``. Without ``branch``, the discrete variables keep their values.

    ``again`` says that the solver has branched on all but the same model before.
    """
    choices = task.choices(plan)
    afar = branch and bool(task.additions.rough)
    if not choices:
        return runner.run(task, plan, afar=True) if afar else _run_warm(task, plan, runner)
    trials, count = _Trials(task, plan, runner, choices), len(choices)
    # The start comes first, since branching may end on a plateau from which no solve finds its way back.
    trials.solve_nearest(afar)
    too_many = f"{count} integers are too many to branch on" if count > MOST_BRANCHED else ""
    if not branch or (
        task.decomposes and task.blocks[0].instance.codes and count > 1 and trials.best is not None
    ):
        return trials.outcome("" if _packs_are_bounded(task) else too_many)
    # Under the user's parts, few combinations are quicker and surer to try than to branch on.
    few = not task.decomposes and math.prod(domain.count for domain in trials.domains) <= _MOST_ENUMERATED
    branches = runner.backend.integers and (bool(runner.backend.options) or not (too_many or few))
    settled = again and task.decomposes and count == 1 and trials.best is not None
    doubt = _branch(trials) if branches and not settled else too_many
    if not runner.backend.integers and any(id(var) in task.domains for var in trials.variables):
        doubt = doubt or "there is no Bonmin here to branch on your integers"
    if few:
        with runner.backend.in_haste():
            for values in product(*(domain.each() for domain in trials.domains)):
                trials.solve(values)
        return trials.outcome("")
    if trials.best is None or (count > 1 and not branches):
        _round_relaxation(trials)
    if trials.best is not None and count <= MOST_CLIMBED:
        with nullcontext() if task.decomposes else runner.backend.in_haste():
            _climb(trials)
    return trials.outcome(doubt)


def _packs_are_bounded(task: Task) -> bool:
    """Whether the integers are all packs and price breaks, for whose choice the result gives a bound."""
    instance = task.blocks[0].instance
    lots = all(formula.traits.lot for formula in instance.formulas if formula.traits.integers)
    return task.decomposes and instance.spread.linear and not task.index and lots


def _branch(trials: _Trials) -> str:
    """Let the solver branch, and say why its word is not to be relied on, if so."""
    task, runner = trials.task, trials.runner
    trials.return_to_best()
    with as_integers(task.model, trials.choices):
        attempt = runner.run(task, trials.plan, branch=True)
    if attempt.loaded:
        trials.solve_nearest()
    # Where the search's own value is all that there is to choose, a failure to branch casts no doubt.
    if attempt.converged or task.decomposes:
        return ""
    return f"{runner.backend.name} did not finish branching on the integers ({attempt.message})"


def _round_relaxation(trials: _Trials) -> None:
    trials.return_to_best()
    # The bundled Ipopt ignores integrality by itself. Other solvers must not see it.
    with nullcontext() if isinstance(trials.runner.backend, Bundled) else relaxed(trials.variables):
        attempt = trials.runner.run(trials.task, trials.plan)
    if not attempt.converged:
        return
    fractional = [round(var.value or 0.0, 6) for var in trials.variables]
    nearest = [domain.nearest(value) for domain, value in zip(trials.domains, fractional)]
    for side in (0, 1, -1):
        triples = zip(trials.domains, nearest, fractional)
        trials.solve(
            [own.beside(near, side) if side * (value - near) > 0 else near for own, near, value in triples]
        )


def _run_warm(task: Task, plan: Plan, runner: Runner) -> Attempt:
    """A large catalogue starts from the search's prices too, and without the guards, none of which binds.

    If that stalls or breaks a guard, it starts again from the policies alone.
    """
    if plan.prices is None or plan.valuations[0].size < _WARM_FROM or not isinstance(runner.backend, Bundled):
        return runner.run(task, plan)
    limits = task.blocks[0].mirror.block.within_limit
    attempt = runner.run(task, plan, duals={id(limits[n]): -task.sign * p for n, p in plan.prices.items()})
    guards = guard_excess(plan.valuations[0].at(task.blocks[0].mirror.components.point()))
    if attempt.converged and all((over <= 1e-9).all() for over, _ in guards.values()):
        return attempt
    task.show(plan)
    return runner.run(task, plan)


class _Trials:
    """Solves with the discrete variables pinned, and keeps the best."""

    def __init__(self, task: Task, plan: Plan, runner: Runner, choices: Sequence[tuple[Any, Domain]]) -> None:
        self.task, self.plan, self.runner, self.choices = task, plan, runner, choices
        self.variables, self.domains = [var for var, _ in choices], [domain for _, domain in choices]
        self.merits: dict[tuple[float, ...], float] = {}
        self.best: tuple[float, ...] | None = None
        self._attempt = Attempt(False, "no whole number lies within the bounds", infeasible=True)
        self._restore = saved(task.all_variables)

    def solve_nearest(self, afar: bool = False) -> None:
        """At the values nearest to those that the variables have now."""
        self.solve([domain.nearest(var.value or 0.0) for var, domain in self.choices], afar)

    def solve(self, values: Sequence[float], afar: bool = False) -> bool:
        """Whether these values are the best so far."""
        if (key := tuple(map(plain, values))) in self.merits:
            return False
        self.return_to_best()
        with self.runner.backend.pinned(self.variables, key):
            # A big M makes a constraint's size depend on the integers.
            plan = self.plan if self.task.decomposes else replace(self.plan, values=self.task.values())
            attempt = self.runner.run(self.task, plan, afar=afar)
        self.merits[key] = self._true_merit() if attempt.converged else np.inf
        if self.best is None:
            self._attempt = attempt
        best = self.merits[self.best] if self.best else np.inf
        if not self.merits[key] < best - self._least_gain(best):
            return False
        self.best, self._attempt, self._restore = key, attempt, saved(self.task.all_variables)
        return True

    def _least_gain(self, best: float) -> float:
        """Under the user's parts many values may tie, and the solver's noise must not lead through them."""
        return (1e-13 if self.task.decomposes else 1e-10) * min(abs(best), 1e300)

    def _true_merit(self) -> float:
        task, plan = self.task, self.plan
        if task.decomposes:
            kinked = any(formula.traits.has_expiry_kink for formula in task.blocks[0].instance.formulas)
            if kinked and task.blocks[0].size <= MOST_CLIMBED:
                return task.merit(task.afresh(plan))
            return task.merit_now(plan)
        if not is_feasible(task, held := task.held(plan), 1e-4):
            return np.inf
        merit, best = task.merit_now(plan), self.merits[self.best] if self.best else np.inf
        if 1e-9 < abs(merit - best) / self._scale < _CLOSE:
            # The plan's heights were fitted to its own kinks, and may misjudge a rival by this much.
            return task.merit(task.afresh(held))
        return merit

    @cached_property
    def _scale(self) -> float:
        return Sizes(self.task, self.plan).scale

    def return_to_best(self) -> None:
        self._restore()

    def outcome(self, doubt: str) -> Attempt:
        self.return_to_best()
        note = doubt and f"{doubt}, so {HEURISTIC}"
        return replace(self._attempt, note=note or self._attempt.note)

    def step(self, strides: dict[int, int]) -> bool:
        assert self.best is not None
        values = list(self.best)
        for i, stride in strides.items():
            values[i] = self.domains[i].beside(values[i], stride)
        return self.solve(values)


def _climb(trials: _Trials) -> None:
    """Move one variable at a time, in growing strides, until neither neighbour of any is better."""
    improved, count = True, len(trials.variables)
    while improved:
        improved = False
        for i in range(count):
            for stride in (-1, 1):
                while not out_of_time() and trials.step({i: stride}):
                    improved, stride = True, stride * 2
                    if abs(stride) > _LONGEST_STRIDE:
                        return
        if not improved and 1 < count <= 6:
            # Under a shared limit, one item can gain only if another gives way.
            pairs = ({i: 1, j: -1} for i in range(count) for j in range(count) if i != j)
            improved = any(trials.step(pair) for pair in pairs)
