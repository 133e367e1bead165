"""One model solved at many nearby points.

Each point takes one run of the compiled solver, from the last solution. The runs are then checked together,
as the rows of one batch. A point that does not pass is left to ``solve``, which mends the model for those
after it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backends.interface import Bundled
from ...formulas.names import OBJECTIVE
from ...numerics.newton import INFEASIBLE
from ...scenarios.batch import Batch
from ...scenarios.batch_values import Key, Readings
from ...scenarios.guards import guard_excess
from ...scenarios.kinks import misjudged
from ...scenarios.policy_values import Valuation
from ...searching.item.grid import runaways
from ...searching.item.multistart import beaten_elsewhere, idle_merits
from ...searching.item.neighbours import gains_nearby
from ..checks import ACCURATE, BEATEN, FEASIBLE, errors_of
from ..polishing.runner import engine_of, scaled
from ..reporting.entries import policies
from ..task.sizes import Sizes
from ..task.task import Plan, Task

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

    def __init__(self, task: Task) -> None:
        assert task.lone is not None
        self.task, self.mirror, self.terms = task, task.lone.mirror, task.terms(task.lone)
        self.limits, self.shown = list(task.lone.limits), self.mirror.shown
        self.variables = {
            s: self.mirror.variables[s][0] for s in self.mirror.instance.batches[0].formula.traits.variables
        }
        self.runs: list[Run] = []
        self._solver, self._again = Bundled("ipopt", WARM, False, engine_of(task)), False

    @staticmethod
    def suits(task: Task) -> bool:
        """Whether the model is one that a single run solves, and that can be checked on arrays."""
        if task.lone is None or task.lone.instance.codes or task.lone.instance.spread.goal:
            return False
        if any(formula.traits.has_kink or formula.traits.cases for formula in task.lone.instance.formulas):
            return False
        return task.decomposes and not (task.additions.variables or task.choices() or task.lone.narrowed)

    def run(self) -> bool:
        """Solve the model as it now is, and say whether the solver converged."""
        before = [var.value for var in self.variables.values()]
        if self._again:
            attempt = self._solver.rerun()
        else:
            with scaled(Sizes(self.task, Plan((self.shown,), {}))):
                attempt, self._again = self._solver.run(self.task.model, None, branch=False), True
        if not attempt.converged or attempt.objective is None:
            for var, value in zip(self.variables.values(), before):
                var.set_value(value, skip_validation=True)
            return False
        x = [var.value for var in self.variables.values()]
        self.runs.append(
            Run(self.mirror.instance.batches[0], x, attempt.objective, self.mirror.instance.limits.levels)
        )
        return True

    def judge(self, must_stock: bool) -> list[dict[str, Any] | None]:
        """For each run its policy, or None if it fails one of the checks that ``solve`` makes."""
        runs, self.runs = self.runs, []
        if not runs:
            return []
        count, shown = len(runs), self.shown.parts[0]
        copies, batch = np.zeros(count, dtype=int), Batch.joined([run.batch for run in runs])
        batch, x = (
            replace(batch, rows=np.arange(count)),
            dict(zip(self.variables, np.array([run.x for run in runs]).T)),
        )
        levels = np.array([[run.levels[name] for run in runs] for name in self.limits]).reshape(-1, count)
        terms, prices = replace(self.terms.take(copies), most=levels), np.zeros(len(levels))
        held = shown.take(copies)
        held = Readings(batch, held.spread, x, held.grid, held.positions)
        valuation = Valuation([true := held.extreme()], count)
        value, size, errors = (
            valuation.column(Key(OBJECTIVE)),
            valuation.scales,
            errors_of(valuation, apart=True),
        )
        score = terms.score(true, slack=FEASIBLE)[0]
        good = (score < INFEASIBLE) & (abs(value - [run.objective for run in runs]) <= 1e-7 * size)
        good &= (errors.negative <= FEASIBLE) & (errors.heights.items <= 1e-6)
        good[errors.beyond(ACCURATE / 4)] = False
        for over, _ in guard_excess(valuation).values():
            good &= over <= FEASIBLE
        for now, then in zip(batch.sizes(x).values(), batch.sizes(shown.x).values()):
            good &= (now < 20 * then) & (then < 20 * now)
        short, sizes = misjudged(held, true, terms.needed)
        good &= (short <= 1e-7 * sizes).all(axis=0) & (runaways(true, terms, prices) == "")
        good &= gains_nearby(valuation, terms, prices, valuation.stocked) <= BEATEN * size
        good &= ~beaten_elsewhere(
            batch, self.mirror.instance.spread.at_order(shown.spread.order), terms, score - BEATEN * size
        )
        good &= must_stock | (score <= idle_merits([batch], count))
        return [policy if passed else None for policy, passed in zip(policies(valuation), good.tolist())]
