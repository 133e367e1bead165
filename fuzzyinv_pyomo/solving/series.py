"""One model solved at many nearby points.

Each point takes one run of the compiled solver, from the last solution. The runs are then checked together,
as the rows of one batch. A point that does not pass is left to ``solve``, which mends the model for those
after it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..formulation import accuracy
from ..formulation.batch import Batch
from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key, Readings, find_places
from ..formulation.search import INFEASIBLE, Scorer, how_far, search
from .audit import gains_nearby
from .backends import Bundled
from .checks import ACCURATE, BEATEN, FEASIBLE, guard_excess, physics
from .job import Job
from .report import policies

WARM = {"mu_init": 1e-10, "bound_mult_init_method": "mu-based", "bound_push": 1e-8, "bound_frac": 1e-8}
WARM |= {
    "nlp_scaling_method": "none",
    "constr_mult_init_max": 0.0,
    "fast_step_computation": "yes",
    "max_iter": 40,
}


class Run(NamedTuple):
    batch: Batch
    x: list[float]
    objective: float
    levels: dict[str, float]


class Series:
    """Holds the runs since the last ``judge``. The model's structure must stay the same between two."""

    def __init__(self, job: Job) -> None:
        state = job.lone
        assert state is not None
        self.job, self.state, self.template, self.spread = job, state, state.templates[0], state.spread
        self.terms = job.terms(self.template)
        self.places, self.families = self.template.places, state.families
        self.limits = {name: state.limit_key(name) for name in state.active_limits}
        self.variables = [state.variables[symbol][0] for symbol in self.template.batch.formula.variables]
        self.centre = self.template.point()
        self.runs: list[Run] = []
        self._solver, self._again = Bundled("ipopt", WARM, False, job.engine), False

    @staticmethod
    def suits(job: Job) -> bool:
        """Whether the model is one that a single run solves, and that can be checked on arrays."""
        state = job.lone
        if state is None or state.codes or state.spread.goal or any(job.integers()):
            return False
        return job.screened and not job.additions.variables

    def run(self) -> bool:
        """Solve the model as it now is, and say whether the solver converged."""
        before = [var.value for var in self.variables]
        if self._again:
            attempt = self._solver.rerun()
        else:
            with self.job.scaled():
                attempt, self._again = self._solver.run(self.job.model, None, branch=False), True
        if not attempt.converged or attempt.objective is None:
            for var, value in zip(self.variables, before):
                var.set_value(value, skip_validation=True)
            return False
        x = [var.value for var in self.variables]
        self.runs.append(Run(self.template.batch, x, attempt.objective, self.state.limits.levels))
        return True

    def judge(self, must_stock: bool) -> list[dict[str, Any] | None]:
        """For each run its policy, or None if it fails one of the checks that ``solve`` makes."""
        runs, self.runs = self.runs, []
        if not runs:
            return []
        batch, spread, grid = _joined([run.batch for run in runs]), self.spread, self.template.grid
        x = dict(zip(batch.formula.variables, np.array([run.x for run in runs]).T))
        caps = {key: np.array([run.levels[name] for run in runs]) for name, key in self.limits.items()}
        terms = replace(self.terms.take(np.zeros(len(runs), dtype=int)), caps=caps)
        readings = Readings(batch, spread, x, grid, find_places(batch, spread, x, grid, self.families))
        scorer, size = Scorer(batch, spread, grid, readings.places, terms), readings.yardstick[0]
        value, errors = readings.read(Key(OBJECTIVE))[0], physics(readings)
        score = scorer.score(x, slack=FEASIBLE)[0]
        good = (score < INFEASIBLE) & (abs(value - [run.objective for run in runs]) <= 1e-7 * size)
        good &= (errors.value <= ACCURATE / 4) & (errors.negative <= FEASIBLE)
        good &= True if errors.balance is None else errors.balance <= ACCURATE / 4
        for over, _ in guard_excess(readings).values():
            good &= over <= FEASIBLE
        for symbol, now in batch.formula.sizes(x).items():
            then = batch.formula.sizes(self.centre)[symbol]
            good &= (now < 20 * then) & (then < 20 * now)
        if terms.caps or terms.breach:
            held = Readings(batch, spread, x, grid, self.places)
            for family in self.families[1:]:
                ends = readings.ends(family.output, family.cut)
                good &= np.isclose(held.ends(family.output, family.cut), ends, rtol=1e-7, atol=0).all(
                    axis=(0, 1, 2)
                )
        if spread.refinable:
            changes, sizes, _ = accuracy.height_errors(readings)
            good &= (changes <= accuracy.height_tolerance(spread.levels.order) * sizes).all(axis=0)
        good &= (gains_nearby(readings, terms) <= BEATEN * size) & (how_far(batch, terms, x) == "")
        found = search(batch, spread, terms, thorough=False)
        good &= (
            Scorer.at(batch, spread, grid, found.at(0), terms).score(found.at(0))[0] >= score - BEATEN * size
        )
        good &= found.runaway[0] == ""
        if not must_stock and (floor := batch.formula.unstocked(batch.centre)) is not None:
            good &= value >= floor
        return [policy if passed else None for policy, passed in zip(policies(readings), good.tolist())]


def _joined(batches: Sequence[Batch]) -> Batch:
    first = batches[0]
    data = {name: np.concatenate([batch.data[name] for batch in batches], axis=1) for name in first.data}
    return Batch(first.formula, first.shapes, data, np.arange(len(batches)))
