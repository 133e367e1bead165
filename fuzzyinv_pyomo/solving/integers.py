"""Whole numbers of cycles. Bonmin is only a heuristic on these models, so its neighbours are solved too,
and a continuous solver gets to the optimum by solving one value after another."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError
from ..formulation.search import Scorer, Terms
from .backends import Attempt, Bundled
from .job import Job

MOST_BRANCHED = 20
"""With more integers than this, branching takes too long, and the relaxed optimum is rounded."""


def run_whole(job: Job) -> Attempt:
    """Solve from the current point, and leave every integer variable at a whole number."""
    own, theirs = job.integers()
    if not own and not theirs:
        return job.run()
    if theirs and not job.backend.integers:
        raise InputError(
            f"'{theirs[0].name}' is an integer variable of your own, and {job.backend.name} is a continuous "
            "solver; use solver 'bonmin' or 'scip'"
        )
    trials = _Trials(job, own + theirs)
    # The start comes first, since branching may end on a plateau from which no solve finds its way back.
    trials.solve([np.round(var.value or 0) for var in trials.variables])
    if job.backend.integers and (theirs or len(own) <= MOST_BRANCHED):
        trials.return_to_best()
        branched = job.run(branch=True)
        if branched.loaded:
            trials.solve(np.round([var.value or 0 for var in trials.variables]))
    if trials.best is None or len(own) > 1 and not job.backend.integers or len(own) > MOST_BRANCHED:
        trials.return_to_best()
        with _relaxed(job, trials.variables):
            relaxed = job.run()
        fractional = np.array([var.value or 0 for var in trials.variables])
        for rounded in (np.round, np.ceil, np.floor) if relaxed.converged else ():
            trials.solve(rounded(np.round(fractional, 6)))
    if trials.best is not None:
        (_climb if len(own) <= MOST_BRANCHED else _climb_together)(trials, len(own))
    return trials.return_to_best()


class _Trials:
    """Solves with the integers pinned, and keeps the best."""

    def __init__(self, job: Job, variables: list[Any]) -> None:
        self.job, self.variables = job, variables
        self.merits: dict[tuple[float, ...], float] = {}
        self.best: tuple[float, ...] | None = None
        self._attempt = Attempt(False, "no whole number lies within the bounds", infeasible=True)
        self._all = [var for state in job.states for members in state.variables.values() for var in members]
        self._all = [var for var in self._all + job.additions.variables if var is not None and not var.fixed]
        self._values = [var.value for var in self._all]

    def solve(self, values: Any) -> bool:
        """Whether these values are the best so far."""
        key, job = tuple(map(float, values)), self.job
        outside = any(
            (var.lb is not None and value < var.lb) or (var.ub is not None and value > var.ub)
            for var, value in zip(self.variables, key)
        )
        if key in self.merits or outside:
            return False
        self.return_to_best()
        with job.backend.pinned(self.variables, [round(value) for value in key]):
            attempt = job.run()
        self.merits[key] = job.sign * job.value() if attempt.converged else np.inf
        if self.best is None:
            self._attempt = attempt
        best = self.merits[self.best] if self.best else np.inf
        if not self.merits[key] < best - 1e-13 * min(abs(best), 1e300):
            return False
        self.best, self._attempt, self._values = key, attempt, [var.value for var in self._all]
        return True

    def return_to_best(self) -> Attempt:
        for var, value in zip(self._all, self._values):
            var.set_value(value, skip_validation=True)
        return self._attempt


def _step(trials: _Trials, changes: dict[int, int]) -> bool:
    assert trials.best is not None
    return trials.solve([value + changes.get(i, 0) for i, value in enumerate(trials.best)])


def _climb(trials: _Trials, count: int) -> None:
    """Move one integer at a time, in growing strides, until neither neighbour of any is better."""
    improved = True
    while improved and not trials.job.expired:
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


def _climb_together(trials: _Trials, count: int) -> None:
    """For many integers: make all the moves that look good at the limits' prices, or the best of them."""
    for _ in range(30):
        gains = _gains(trials)
        moves = sorted(((gain, i, step) for (i, step), gain in gains.items() if gain > 0), reverse=True)
        groups: list[list[Any]] = [moves[: len(moves) >> k] for k in range(len(moves).bit_length())]
        groups += [[move] for move in moves[1:10]]
        if not any(_step(trials, {i: step for _, i, step in group}) for group in groups):
            return


def _gains(trials: _Trials) -> dict[tuple[int, int], float]:
    job, duals = trials.job, trials.return_to_best().duals
    position = {id(var): i for i, var in enumerate(trials.variables)}
    gains: dict[tuple[int, int], float] = {}
    for template in job.templates():
        state, x = template.state, template.point()
        prices = {
            state.limit_key(n): abs(duals.get(id(state.block.within_limit[n]), 0))
            for n in state.active_limits
        }
        scorer = Scorer(template.batch, state.spread, template.grid, template.places, Terms(prices=prices))
        for symbol in template.batch.formula.integers:
            scores = scorer.score(scorer.admit(x | {symbol: x[symbol] + np.array([[0], [-1], [1]])}))
            for column, row in enumerate(template.batch.rows.tolist()):
                if (i := position.get(id(state.variables[symbol][row]))) is not None:
                    gains |= {
                        (i, step): scores[0, column] - scores[k, column] for k, step in ((1, -1), (2, 1))
                    }
    return gains


@contextmanager
def _relaxed(job: Job, variables: list[Any]) -> Iterator[None]:
    """The bundled Ipopt ignores integrality by itself. Other solvers must not see it."""
    saved = [(v, v.domain, v._lb, v._ub) for v in variables if not isinstance(job.backend, Bundled)]
    for var, *_ in saved:
        var.bounds, var.domain = var.bounds, pyo.Reals
    try:
        yield
    finally:
        for var, domain, low, high in saved:
            var.domain, var._lb, var._ub = domain, low, high
