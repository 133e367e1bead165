"""One run of the solver that leaves every integer whole.

Where the search has chosen the integers, they stay as they are. Otherwise Bonmin branches. It is only a
heuristic on these models, so the neighbours of its answer are solved too, and a continuous solver gets to
the optimum by solving one value after another.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError
from ..formulation.variables import saved
from .backends import Attempt, Bundled
from .checks import guard_excess
from .runner import Runner
from .task import Plan, Task

MOST_BRANCHED = 20
"""With more integers than this, branching takes too long, and the relaxed optimum is rounded."""

MOST_CLIMBED = 100
_WARM_FROM = 200


def free_integers(task: Task) -> tuple[list[Any], list[Any]]:
    """The integer variables that are not fixed: those of the items in the model, and the user's."""
    own = [
        var
        for block in task.blocks
        for part in block.state.shown.parts
        for symbol in part.batch.formula.integers
        for row in part.batch.rows.tolist()
        if not (var := block.state.variables[symbol][row]).fixed
    ]
    return own, [var for var in task.additions.variables if not var.is_continuous()]


def run_whole(task: Task, plan: Plan, runner: Runner) -> Attempt:
    """Solve the model, which shows ``plan``."""
    own, theirs = free_integers(task)
    if not own and not theirs:
        return _run_warm(task, plan, runner)
    if theirs and not runner.backend.integers:
        raise InputError(
            f"'{theirs[0].name}' is an integer variable of your own, and {runner.backend.name} is a "
            "continuous solver; use solver 'bonmin' or 'scip'"
        )
    trials = _Trials(task, plan, runner, own + theirs)
    # The start comes first, since branching may end on a plateau from which no solve finds its way back.
    trials.solve([np.round(var.value or 0) for var in trials.variables])
    if task.screened and len(own) > 1 and trials.best is not None:
        return trials.return_to_best()
    if runner.backend.integers and (theirs or len(own) <= MOST_BRANCHED):
        trials.return_to_best()
        if runner.run(task, plan, branch=True).loaded:
            trials.solve(np.round([var.value or 0 for var in trials.variables]))
    if trials.best is None or len(own) > (MOST_BRANCHED if runner.backend.integers else 1):
        trials.return_to_best()
        with _relaxed(runner, trials.variables):
            relaxed = runner.run(task, plan)
        fractional = np.array([var.value or 0 for var in trials.variables])
        for rounded in (np.round, np.ceil, np.floor) if relaxed.converged else ():
            trials.solve(rounded(np.round(fractional, 6)))
    if trials.best is not None and len(own) <= MOST_CLIMBED:
        _climb(trials, len(own))
    return trials.return_to_best()


def _run_warm(task: Task, plan: Plan, runner: Runner) -> Attempt:
    """A large catalogue starts from the search's prices too, and without the guards, none of which binds.

    If that stalls or breaks a guard, it starts again from the policies alone.
    """
    if plan.prices is None or plan.valuations[0].size < _WARM_FROM or not isinstance(runner.backend, Bundled):
        return runner.run(task, plan)
    limits = task.blocks[0].state.block.within_limit
    attempt = runner.run(task, plan, duals={id(limits[n]): -task.sign * p for n, p in plan.prices.items()})
    guards = guard_excess(plan.valuations[0].at(task.blocks[0].state.point()))
    if attempt.converged and all((over <= 1e-9).all() for over, _ in guards.values()):
        return attempt
    task.show(plan)
    return runner.run(task, plan)


class _Trials:
    """Solves with the integers pinned, and keeps the best."""

    def __init__(self, task: Task, plan: Plan, runner: Runner, variables: list[Any]) -> None:
        self.task, self.plan, self.runner, self.variables = task, plan, runner, variables
        self.merits: dict[tuple[float, ...], float] = {}
        self.best: tuple[float, ...] | None = None
        self._attempt = Attempt(False, "no whole number lies within the bounds", infeasible=True)
        members = [var for block in task.blocks for own in block.state.variables.values() for var in own]
        self._all = [var for var in members + task.additions.variables if var is not None]
        self._restore = saved(self._all)

    def solve(self, values: Any) -> bool:
        """Whether these values are the best so far."""
        key, task = tuple(map(float, values)), self.task
        outside = any(
            (var.lb is not None and value < var.lb) or (var.ub is not None and value > var.ub)
            for var, value in zip(self.variables, key)
        )
        if key in self.merits or outside:
            return False
        self.return_to_best()
        with self.runner.backend.pinned(self.variables, [round(value) for value in key]):
            attempt = self.runner.run(task, self.plan)
        self.merits[key] = self._true_merit() if attempt.converged else np.inf
        if self.best is None:
            self._attempt = attempt
        best = self.merits[self.best] if self.best else np.inf
        if not self.merits[key] < best - 1e-13 * min(abs(best), 1e300):
            return False
        self.best, self._attempt, self._restore = key, attempt, saved(self._all)
        return True

    def _true_merit(self) -> float:
        """The scenarios that the model holds are those of one integer, and would flatter another."""
        pairs = zip(self.plan.valuations, self.task.blocks)
        moved = (own.at(block.state.point()).map(lambda part: part.extreme()) for own, block in pairs)
        return self.task.merit(Plan(tuple(moved), self.task.values()))

    def return_to_best(self) -> Attempt:
        self._restore()
        return self._attempt


def _step(trials: _Trials, changes: dict[int, int]) -> bool:
    assert trials.best is not None
    return trials.solve([value + changes.get(i, 0) for i, value in enumerate(trials.best)])


def _climb(trials: _Trials, count: int) -> None:
    """Move one integer at a time, in growing strides, until neither neighbour of any is better."""
    improved = True
    while improved and not trials.runner.expired:
        improved = False
        for i in range(count):
            for direction in (-1, 1):
                stride = direction
                while _step(trials, {i: stride}):
                    improved, stride = True, stride * 2
        if not improved and 1 < count <= 6:
            # Under a shared limit, one item can gain only if another gives way.
            pairs = ({i: 1, j: -1} for i in range(count) for j in range(count) if i != j)
            improved = any(_step(trials, pair) for pair in pairs)


@contextmanager
def _relaxed(runner: Runner, variables: list[Any]) -> Iterator[None]:
    """The bundled Ipopt ignores integrality by itself. Other solvers must not see it."""
    before = [(v, v.domain, v._lb, v._ub) for v in variables if not isinstance(runner.backend, Bundled)]
    for var, *_ in before:
        var.bounds, var.domain = var.bounds, pyo.Reals
    try:
        yield
    finally:
        for var, domain, low, high in before:
            var.domain, var._lb, var._ub = domain, low, high
