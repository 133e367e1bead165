"""``Runner``: the solver of one call of ``solve``, with its limits and its count of runs.

In goes a model that shows a plan, and out comes an ``Attempt``, with the solver's point in the variables. A
solver needs smooth functions. So kinks in the items' functions are rounded and then sharpened, which is a
smoothing homotopy. Kinks in the user's parts are solved piece by piece.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo

from ...backends.interface import Attempt, Backend, Bundled, Hints
from ...backends.plugin.engine import HAIR, Engine
from ...backends.selection import backend_of, route_of
from ...formulation.template import SOFTNESS
from ...numerics.clock import Clock, out_of_time, seconds_left
from ...symbolic.temporary import attached, saved
from ..result import show
from ..task.plan import Plan
from ..task.sizes import Sizes, negligible_gain
from ..task.task import Task
from .pieces import Pieces
from .preparation import scaled, scaling_factor, with_safe_bounds

logger = logging.getLogger(__name__)

_SECONDS_FOR_RETRIES = 20.0
"""After this long, a solve that is failing tries no further starting points."""

_LEAST_SECONDS = 1e-3
"""Solvers take a time limit of 0 as an error, or as no limit."""

_MOST_CROSSINGS, _LEAST_GAIN = 20, 1e-9
"""So many times, the answer may move on to another smooth piece that gains this share."""

_SOFTNESSES, _SOFTNESS_WHILE_BRANCHING = (1e-4, 1e-6, 1e-8, 1e-10), 1e-6
"""The relative widths over which a kink is rounded. Branching is too slow to go through them all."""

_NO_DUALS = "there are no shadow prices or duals: the solver gives none, and Ipopt found none at its point"


def engine_of(task: Task) -> Engine:
    """What the bundled solvers keep of the model from one solve to the next."""
    return task.blocks[0].mirror.compiled.setdefault("engine", Engine())


class Runner:
    """``is_requested`` says that the user has named the solver, asked for its log or given it options."""

    def __init__(
        self,
        backend: Backend,
        clock: Clock | None = None,
        report: Callable[[str], None] | None = None,
        is_requested: bool = True,
    ) -> None:
        self.backend, self.is_requested = backend, is_requested
        self.clock = clock or Clock()
        self.report = report or (lambda _: None)
        self.runs = 0
        self._solver_limit_met = ""
        self._sizes: Sizes | None = None

    @property
    def limit_met(self) -> str:
        """The limit of the user's that has left some work undone, or an empty string."""
        if self.clock.has_cut_short:
            return f"time_limit of {show(self.clock.limit)} s"
        return self._solver_limit_met

    @property
    def has_time_to_retry(self) -> bool:
        return not self.limit_met and not out_of_time() and self.clock.seconds <= _SECONDS_FOR_RETRIES

    def is_dispensable(self, task: Task) -> bool:
        """Whether a settled plan may do without the solver. Only a solver can fill a suffix of duals."""
        return not self.is_requested and task.dual_suffix is None

    @contextmanager
    def bundled(self, task: Task) -> Iterator[None]:
        """The bundled solvers with their default options, for the time being."""
        backend = self.backend
        try:
            self.backend = backend_of(route_of(None, integers=True), {}, False, engine_of(task))
            yield
        finally:
            self.backend = backend

    def run(
        self,
        task: Task,
        plan: Plan,
        branch: bool = False,
        duals: Mapping[int, float] | None = None,
        distant_pieces: bool = False,
    ) -> Attempt:
        """Solve from the variables' values, and from any ``duals``. ``plan`` is the one that the model shows.

        With ``distant_pieces``, those beyond kinks and jumps are tried even if the answer does not rest on
        them.
        """
        if self._sizes is None or self._sizes.plan is not plan or self._sizes.task is not task:
            self._sizes = Sizes(task, plan)
        sizes = self._sizes
        with scaled(sizes), with_safe_bounds(task, plan):
            if task.additions.nonsmooth:
                return _with_kinks_smoothed(
                    task, partial(self._run_by_pieces, sizes, branch, distant_pieces), branch
                )
            return _with_kinks_smoothed(
                task, partial(self._run_once, sizes, branch, duals), branch, is_warm=bool(duals)
            )

    # One run

    def _run_once(self, sizes: Sizes, branch: bool, duals: Mapping[int, float] | None = None) -> Attempt:
        if out_of_time():
            return Attempt(False, "the time limit was reached")
        task = sizes.task
        self.runs += 1
        self.report(f"Solving with {self.backend.name}")
        hints = Hints(
            duals,
            cramped=bool(task.additions.constraints),
            cautious=_has_kink_beside_equations(task),
        )
        if isinstance(self.backend, Bundled):
            attempt = self.backend.run(task.model, _time_left(), branch, hints)
        else:
            attempt = self._run_external(sizes, branch, hints)
        if attempt.limit and not out_of_time():
            self._solver_limit_met = self._solver_limit_met or attempt.limit
        _log_run(self.runs, self.backend.name, branch, attempt)
        return attempt

    def _run_external(self, sizes: Sizes, branch: bool, hints: Hints) -> Attempt:
        task, unknowns = sizes.task, _count_unknowns(sizes.task, sizes.plan)
        if unknowns == 0:  # Pyomo's writers refuse such a model
            return _bundled_ipopt(task).run(task.model, None, False)
        equations = [
            constraint
            for constraint in task.additions.constraints
            if constraint.equality and constraint.active
        ]
        if len(equations) < unknowns:
            attempt = self.backend.run(task.model, _time_left(), branch, hints)
        else:
            attempt = self._run_with_equations_widened(sizes, equations, branch, hints)
        if attempt.converged and not attempt.duals and not branch:
            return _with_duals(task, attempt, hints)
        return attempt

    def _run_with_equations_widened(
        self, sizes: Sizes, equations: list[Any], branch: bool, hints: Hints
    ) -> Attempt:
        """Ipopt refuses more equations than unknowns, so each becomes a band as wide as a hair."""
        block = pyo.Block(concrete=True)
        block.bands = pyo.ConstraintList()
        factors = [scaling_factor(sizes, equation) for equation in equations]
        bands = [
            block.bands.add((-HAIR, factor * (equation.body - equation.upper), HAIR))
            for equation, factor in zip(equations, factors)
        ]
        with attached(sizes.task.model, block, equations):
            attempt = self.backend.run(sizes.task.model, _time_left(), branch, hints)
        for equation, band, factor in zip(equations, bands, factors):
            if id(band) in attempt.duals:
                attempt.duals[id(equation)] = factor * attempt.duals[id(band)]
        return attempt

    # Runs over the smooth pieces of the user's parts

    def _run_by_pieces(self, sizes: Sizes, branch: bool, distant_pieces: bool) -> Attempt:
        pieces, restore = _pieces_here(sizes), saved(sizes.task.all_variables)
        best = self._run_within(pieces, branch)
        if branch:
            return best
        if not best.converged:
            # The constraints may lead to other pieces than the start's. Without the walls they show which.
            restore()
            pieces.block.walls.deactivate()
            if self._run_within(pieces, branch=False).loaded:
                pieces = _pieces_here(sizes)
                best = self._run_within(pieces, branch=False)
        if not best.converged:
            return best
        for _ in range(_MOST_CROSSINGS):
            crossed = self._better_pieces(pieces, distant_pieces)
            if crossed is None:
                break
            pieces, best = crossed
        return best

    def _better_pieces(self, pieces: Pieces, distant_pieces: bool) -> tuple[Pieces, Attempt] | None:
        """The first choice of pieces across a wall that beats the variables' present values."""
        sizes, task = pieces.sizes, pieces.sizes.task
        here, restore = task.known(task.current_plan_as_held(sizes.plan)), saved(task.all_variables)
        to_beat = task.current_merit(sizes.plan) - _LEAST_GAIN * sizes.scale
        for chosen in pieces.across_walls(here, distant_pieces):
            other = Pieces(sizes, here, chosen)
            attempt = self._run_within(other, branch=False)
            if attempt.converged and task.current_merit(sizes.plan) < to_beat:
                return other, attempt
            restore()
        return None

    def _run_within(self, pieces: Pieces, branch: bool) -> Attempt:
        task = pieces.sizes.task
        for part in task.additions.nonsmooth:
            pieces.block.scaling_factor[pieces.copies[id(part)]] = scaling_factor(pieces.sizes, part)
        with attached(task.model, pieces.block, task.additions.nonsmooth):
            attempt = self._run_once(pieces.sizes, branch)
        for original, copy in pieces.copies.items():
            if id(copy) in attempt.duals:
                attempt.duals[original] = attempt.duals[id(copy)]
        return attempt


def _log_run(number: int, solver: str, branch: bool, attempt: Attempt) -> None:
    action = "branches and " if branch else ""
    if attempt.converged and attempt.objective is not None:
        logger.info("polish: in run %d, %s %sconverges at %.9g", number, solver, action, attempt.objective)
    else:
        logger.info("polish: in run %d, %s %sends with: %s", number, solver, action, attempt.message)


def _pieces_here(sizes: Sizes) -> Pieces:
    return Pieces(sizes, sizes.task.known(sizes.task.current_plan_as_held(sizes.plan)))


def _time_left() -> float | None:
    seconds = seconds_left()
    return None if seconds == math.inf else max(seconds, _LEAST_SECONDS)


def _bundled_ipopt(task: Task) -> Bundled:
    return Bundled("ipopt", {}, False, engine_of(task))


def _with_duals(task: Task, attempt: Attempt, hints: Hints) -> Attempt:
    """For a solver that gives no duals, such as Bonmin: those of the bundled Ipopt, started at its point."""
    needs_duals = task.limits or task.additions.constraints or task.dual_suffix is not None
    if not needs_duals:
        return attempt
    restore = saved(list(task.model.component_data_objects(pyo.Var)))
    second = _bundled_ipopt(task).run(task.model, _time_left(), False, hints)
    restore()
    return replace(attempt, duals=second.duals) if second.converged else replace(attempt, note=_NO_DUALS)


def _count_unknowns(task: Task, plan: Plan) -> int:
    variables = {id(var): var for var in task.read_variables}
    for block, policy in zip(task.blocks, plan.policies):
        for members in block.mirror.variables.values():
            variables |= {
                id(var): var for var, stocked in zip(members, policy.stocked) if stocked and var is not None
            }
    return sum(not var.fixed for var in variables.values())


def _has_kink_beside_equations(task: Task) -> bool:
    if any(formula.traits.has_kink and formula.traits.states for formula in task.formulas):
        return True
    written = (block.mirror.written for block in task.blocks)
    return any(one.auxiliaries and any(template.has_ridge for template in one.templates) for one in written)


def _with_kinks_smoothed(
    task: Task, run: Callable[[], Attempt], branch: bool, is_warm: bool = False
) -> Attempt:
    """Run with the kinks of the items' functions well rounded, and then less so, while that matters.

    A run that fails is tried with sharper kinks, unless it was a warm start.
    """
    parameters = [block.mirror.block.inner.component("softness") for block in task.blocks]
    parameters = [parameter for parameter in parameters if parameter is not None]
    can_cross_a_kink = branch or task.follows_extremes or any(f.traits.has_moving_kink for f in task.formulas)
    if not parameters or not can_cross_a_kink:
        return run()

    softnesses = (_SOFTNESS_WHILE_BRANCHING,) if branch else _SOFTNESSES
    best: Attempt | None = None
    try:
        for softness in softnesses:
            for parameter in parameters:
                parameter.set_value(softness)
            attempt = run()
            if attempt.converged:
                has_settled = best is not None and _have_same_objective(task, best, attempt)
                best, restore_best = attempt, saved(task.all_variables)
                if has_settled:
                    break
            elif best is not None or is_warm or attempt.limit or attempt.infeasible:
                break
        if best is None:
            return attempt
        restore_best()
        return best
    finally:
        for parameter in parameters:
            parameter.set_value(SOFTNESS)


def _have_same_objective(task: Task, before: Attempt, after: Attempt) -> bool:
    if not before.objective or not after.objective:
        return False
    return abs(after.objective - before.objective) <= negligible_gain(task) * abs(before.objective)
