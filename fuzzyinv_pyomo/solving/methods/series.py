"""Continuation: one model of one item, solved at many nearby values of its data.

Each point takes one run of the compiled solver, warm from the last solution. The runs are then checked
together, as the items of one batch, by the measures and tolerances of an ordinary solve. Out comes a policy
for each run that passes. A point that does not is left to ``solve``, which repairs the model for those after
it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backends.interface import Bundled
from ...formulas.names import OBJECTIVE
from ...formulas.reasons import has_reason
from ...numerics.newton import INFEASIBLE
from ...scenarios.batch import Batch
from ...scenarios.batch_values import BatchValues, Key
from ...scenarios.guards import guard_excess
from ...scenarios.policy_values import PolicyValues
from ...scenarios.refining.damping import scenario_errors
from ...searching.item.multistart import beaten_elsewhere, unstocked_merits
from ...searching.item.neighbours import gains_nearby
from ...searching.item.runaways import find_runaways
from ...searching.item.subproblem import Subproblem
from ..checks import AMPLY_ACCURATE, AMPLY_ACCURATE_INTEGRAL, BEATEN, FEASIBLE, errors_of
from ..polishing.preparation import outgrows_scaling, scaled
from ..polishing.runner import engine_of
from ..polishing.scenario_updates import SAME_SCENARIOS
from ..reporting.entries import policy_entries
from ..task.plan import Plan
from ..task.route import Route
from ..task.sizes import Sizes
from ..task.task import Task

_WARM_OPTIONS = {
    "mu_init": 1e-10,
    "bound_mult_init_method": "mu-based",
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "nlp_scaling_method": "none",
    "constr_mult_init_max": 0.0,
    "fast_step_computation": "yes",
    "max_iter": 40,
}
"""Ipopt's, for a start that is all but optimal."""


class _Solution(NamedTuple):
    """One run: its data, its decisions, the solver's objective and the levels of the limits."""

    batch: Batch
    x: list[float]
    objective: float
    levels: dict[str, float]


class Series:
    """Holds the runs since the last ``judge``. The model's structure must stay the same between two."""

    def __init__(self, task: Task) -> None:
        block = task.priced_block
        assert block is not None
        self.task, self.mirror, self.shown = task, block.mirror, block.mirror.shown
        self.subproblem, self.limits = task.subproblem(block), list(block.limits)
        symbols = block.instance.batches[0].traits.variables
        self.variables = {symbol: self.mirror.variables[symbol][0] for symbol in symbols}
        self._solutions: list[_Solution] = []
        self._solver, self._is_compiled = Bundled("ipopt", _WARM_OPTIONS, False, engine_of(task)), False

    @staticmethod
    def suits(task: Task) -> bool:
        """Whether the model is one that a single run solves, and that can be checked on arrays."""
        if task.route is not Route.ONE_ITEM:
            return False
        block, traits = task.blocks[0], task.formulas[0].traits
        if block.instance.alpha_grid.goal or traits.has_kink or traits.cases:
            return False
        return not (task.additions.variables or task.discrete_variables() or block.awkwardly_bounded)

    def run(self) -> bool:
        """Solve the model as it now is, and say whether the solver converged."""
        before = [var.value for var in self.variables.values()]
        if self._is_compiled:
            attempt = self._solver.rerun()
        else:
            with scaled(Sizes(self.task, Plan((self.shown,), {}))):
                attempt = self._solver.run(self.task.model, None, branch=False)
            self._is_compiled = True
        if not attempt.converged or attempt.objective is None:
            for var, value in zip(self.variables.values(), before):
                var.set_value(value, skip_validation=True)
            return False
        instance, x = self.mirror.instance, [var.value for var in self.variables.values()]
        self._solutions.append(_Solution(instance.batches[0], x, attempt.objective, instance.limits.levels))
        return True

    def judge(self, must_stock: bool) -> list[dict[str, Any] | None]:
        """For each run its policy, or None if a solve would have repaired or refused it."""
        solutions, self._solutions = self._solutions, []
        if not solutions:
            return []
        held, subproblem = self._as_one_batch(solutions)
        true = held.in_extreme_scenarios()
        policy = PolicyValues([true], len(solutions))
        merits = subproblem.score(true, slack=FEASIBLE)[0]
        passes = _is_feasible(policy, merits) & _is_rightly_valued(
            policy, [solution.objective for solution in solutions]
        )
        passes &= self._needs_no_repair(held, true, subproblem) & self._is_optimal(policy, subproblem, merits)
        if not must_stock:
            passes &= merits <= unstocked_merits([true.batch], len(solutions))
        return [entry if passed else None for entry, passed in zip(policy_entries(policy), passes.tolist())]

    def _as_one_batch(self, solutions: list[_Solution]) -> tuple[BatchValues, Subproblem]:
        """The runs as items, in the scenarios that the model held."""
        count = len(solutions)
        batch = replace(Batch.joined([solution.batch for solution in solutions]), rows=np.arange(count))
        x = dict(zip(self.variables, np.array([solution.x for solution in solutions]).T))
        levels = np.array([[solution.levels[name] for solution in solutions] for name in self.limits])
        copies = np.zeros(count, dtype=int)
        shown = self.shown.parts[0].take(copies)
        subproblem = replace(self.subproblem.take(copies), most_use=levels.reshape(-1, count))
        return BatchValues(batch, shown.alpha_grid, x, shown.grid, shown.positions), subproblem

    def _needs_no_repair(self, held: BatchValues, true: BatchValues, subproblem: Subproblem) -> np.ndarray:
        errors, sizes = scenario_errors(held, true, subproblem.families_needed)
        held_the_extremes = (errors <= SAME_SCENARIOS * sizes).all(axis=0)
        return held_the_extremes & ~outgrows_scaling(held.batch, self.shown.parts[0].x, held.x)

    def _is_optimal(self, policy: PolicyValues, subproblem: Subproblem, merits: np.ndarray) -> np.ndarray:
        part, no_prices, tolerance = policy.parts[0], np.zeros(len(self.limits)), BEATEN * policy.scales
        runs_off = has_reason(find_runaways(part, subproblem, no_prices))
        is_local_optimum = gains_nearby(policy, subproblem, no_prices, policy.stocked) <= tolerance
        alpha_grid = self.mirror.instance.alpha_grid.at_order(part.alpha_grid.order)
        return (
            ~runs_off
            & is_local_optimum
            & ~beaten_elsewhere(part.batch, alpha_grid, subproblem, merits - tolerance)
        )


def _is_feasible(policy: PolicyValues, scores: np.ndarray) -> np.ndarray:
    is_feasible = scores < INFEASIBLE
    for excesses, _ in guard_excess(policy).values():
        is_feasible &= excesses <= FEASIBLE
    return is_feasible


def _is_rightly_valued(policy: PolicyValues, solver_objectives: list[float]) -> np.ndarray:
    """The solver's objective is that of the scenarios which the model held, so it has their tolerance."""
    errors = errors_of(policy, apart=True)
    is_right = abs(policy.column(Key(OBJECTIVE)) - solver_objectives) <= SAME_SCENARIOS * policy.scales
    is_right &= (errors.negative <= FEASIBLE) & (errors.alpha.items <= AMPLY_ACCURATE_INTEGRAL)
    is_right[errors.items_beyond(AMPLY_ACCURATE)] = False
    return is_right
