"""The solver of one call of ``solve``, with its limits and its count of runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pyomo.environ as pyo

from ...backends.interface import Attempt, Backend, Bundled, Hints
from ...backends.plugin.engine import HAIR, Engine
from ...backends.selection import backend_of, route_of
from ...formulation.template import SOFTNESS
from ...numerics.clock import Clock, out_of_time, seconds_left
from ...symbolic.temporary import attached, fixed, saved, within
from ..result import show
from ..task.sizes import Sizes, negligible
from ..task.task import Plan, Task
from .pieces import Pieces

_PATIENCE = 20.0
"""After this many seconds, a solve that is failing tries no further starting points."""

_MOST_CROSSINGS = 20
_SOFTNESSES = (1e-4, 1e-6, 1e-8, 1e-10)
_NO_DUALS = "there are no shadow prices or duals: the solver gives none, and Ipopt found none at its point"


def engine_of(task: Task) -> Engine:
    return task.blocks[0].mirror.compiled.setdefault("engine", Engine())


class Runner:
    def __init__(
        self, backend: Backend, clock: Clock | None = None, report: Callable[[str], None] | None = None
    ) -> None:
        self.backend, self.report, self.runs = backend, report or (lambda _: None), 0
        self.clock, self._limit = clock or Clock(), ""
        self._sizes: Sizes | None = None

    @property
    def limit_met(self) -> str:
        """The limit of the user's that has left some work undone, or an empty string."""
        return f"time_limit of {show(self.clock.limit)} s" if self.clock.has_cut_short else self._limit

    @property
    def weary(self) -> bool:
        return bool(self.limit_met) or out_of_time() or self.clock.seconds > _PATIENCE

    def run(
        self,
        task: Task,
        plan: Plan,
        branch: bool = False,
        duals: Mapping[int, float] | None = None,
        afar: bool = False,
    ) -> Attempt:
        """Solve from the variables' values. ``plan`` is the one that the model shows.

        With ``afar``, the pieces beyond kinks and jumps are tried even if the answer does not rest on them.
        """
        if self._sizes is None or self._sizes.plan is not plan or self._sizes.task is not task:
            self._sizes = Sizes(task, plan)
        with scaled(self._sizes), _narrowed(task, plan):
            if not task.additions.rough:
                return _ever_sharper(
                    task, partial(self._run, self._sizes, branch, duals), branch, bool(duals)
                )
            return _ever_sharper(task, partial(self._run_by_pieces, self._sizes, branch, afar), branch)

    def _run(self, sizes: Sizes, branch: bool, duals: Mapping[int, float] | None = None) -> Attempt:
        task = sizes.task
        if out_of_time():
            return Attempt(False, "the time limit was reached")
        self.runs += 1
        self.report(f"Solving with {self.backend.name}")
        left = _time_left()
        formulas = (formula for block in task.blocks for formula in block.instance.formulas)
        cramped, cautious = (
            bool(task.additions.constraints),
            any(f.traits.has_kink and f.traits.states for f in formulas),
        )
        hints = Hints(duals, cramped, cautious)
        if isinstance(self.backend, Bundled):
            attempt = self.backend.run(task.model, left, branch, hints)
        elif unknowns := _count_unknowns(task, sizes.plan):
            attempt = self._run_foreign(sizes, unknowns, left, branch, hints)
            if attempt.converged and not attempt.duals and not branch:
                attempt = _with_duals(task, attempt, hints)
        else:
            # There is nothing to solve for, which Pyomo's writers refuse.
            attempt = _bundled_ipopt(task).run(task.model, None, False)
        if attempt.limit and not out_of_time():
            self._limit = self._limit or attempt.limit
        return attempt

    def _run_foreign(
        self, sizes: Sizes, unknowns: int, seconds: float | None, branch: bool, hints: Hints
    ) -> Attempt:
        """As for the bundled Ipopt, equations that are as many as the unknowns are widened by a hair."""
        equations = [c for c in sizes.task.additions.constraints if c.equality and c.active]
        if len(equations) < unknowns:
            return self.backend.run(sizes.task.model, seconds, branch, hints)
        block = pyo.Block(concrete=True)
        block.bands, factors = pyo.ConstraintList(), [_factor(sizes, c) for c in equations]
        bands = [
            block.bands.add((-HAIR, factor * (c.body - c.upper), HAIR))
            for c, factor in zip(equations, factors)
        ]
        with attached(sizes.task.model, block, equations):
            attempt = self.backend.run(sizes.task.model, seconds, branch, hints)
        for equation, band, factor in zip(equations, bands, factors):
            if id(band) in attempt.duals:
                attempt.duals[id(equation)] = factor * attempt.duals[id(band)]
        return attempt

    def _run_by_pieces(self, sizes: Sizes, branch: bool, afar: bool) -> Attempt:
        task, plan = sizes.task, sizes.plan
        pieces = Pieces(sizes, task.known(task.held(plan)))
        restore = saved(task.all_variables)
        best = self._run_within(pieces, branch)
        if not best.converged and not branch:
            # The constraints may lead to other pieces than the start's. Without the walls they show which.
            restore()
            pieces.block.walls.deactivate()
            if self._run_within(pieces, branch).loaded:
                pieces = Pieces(sizes, task.known(task.held(plan)))
                best = self._run_within(pieces, branch)
        for _ in range(_MOST_CROSSINGS if best.converged and not branch else 0):
            known, restore = task.known(task.held(plan)), saved(task.all_variables)
            to_beat = task.merit_now(plan) - 1e-9 * sizes.scale
            for chosen in pieces.beyond(known, afar):
                attempt = self._run_within(other := Pieces(sizes, known, chosen), branch)
                if attempt.converged and task.merit_now(plan) < to_beat:
                    best, pieces = attempt, other
                    break
                restore()
            else:
                break
        return best

    def _run_within(self, pieces: Pieces, branch: bool) -> Attempt:
        task = pieces.sizes.task
        for part in task.additions.rough:
            pieces.block.scaling_factor[pieces.copies[id(part)]] = _factor(pieces.sizes, part)
        with attached(task.model, pieces.block, task.additions.rough):
            attempt = self._run(pieces.sizes, branch)
        attempt.duals |= {
            key: attempt.duals[id(c)] for key, c in pieces.copies.items() if id(c) in attempt.duals
        }
        return attempt

    @contextmanager
    def bundled(self, task: Task) -> Iterator[None]:
        """The bundled solvers with their default options, for the time being."""
        backend = self.backend
        try:
            self.backend = backend_of(route_of(None, integers=True), {}, False, engine_of(task))
            yield
        finally:
            self.backend = backend


def _time_left() -> float | None:
    seconds = seconds_left()
    return None if seconds == math.inf else max(seconds, 1e-3)


def _bundled_ipopt(task: Task) -> Bundled:
    return Bundled("ipopt", {}, False, engine_of(task))


def _with_duals(task: Task, attempt: Attempt, hints: Hints) -> Attempt:
    """For a solver that gives no duals, such as Bonmin: those of the bundled Ipopt, started at its point."""
    if not (task.limits or task.additions.constraints or task.dual_suffix is not None):
        return attempt
    restore = saved(list(task.model.component_data_objects(pyo.Var)))
    second = _bundled_ipopt(task).run(task.model, _time_left(), False, hints)
    restore()
    return replace(attempt, duals=second.duals) if second.converged else replace(attempt, note=_NO_DUALS)


def _ever_sharper(task: Task, run: Callable[[], Attempt], once: bool, warm: bool = False) -> Attempt:
    """Run with the kinks of the items' functions well rounded, and then less so, while that matters.

    A ``warm`` start that fails is not tried again.
    """
    widths = [
        own for block in task.blocks if (own := block.mirror.block.inner.component("softness")) is not None
    ]
    moves = once or any(
        formula.traits.has_moving_kink for block in task.blocks for formula in block.instance.formulas
    )
    if not widths or not moves:
        return run()
    best, restore = None, saved(task.all_variables)
    try:
        for softness in _SOFTNESSES[1:2] if once else _SOFTNESSES:
            for width in widths:
                width.set_value(softness)
            attempt, before = run(), best and best.objective
            if attempt.converged:
                best, restore = attempt, saved(task.all_variables)
                if (
                    before
                    and attempt.objective
                    and abs(attempt.objective - before) <= negligible(task) * abs(before)
                ):
                    break
            elif best or warm or attempt.limit or attempt.infeasible:
                break
        if best:
            restore()
        return best or attempt
    finally:
        for width in widths:
            width.set_value(SOFTNESS)


def _count_unknowns(task: Task, plan: Plan) -> int:
    unknowns = {id(var): var for var in task.loose}
    for block, valuation in zip(task.blocks, plan.valuations):
        for members in block.mirror.variables.values():
            unknowns |= {
                id(var): var
                for var, stocked in zip(members, valuation.stocked)
                if stocked and var is not None
            }
    return sum(not var.fixed for var in unknowns.values())


def _factor(sizes: Sizes, part: pyo.Component) -> float:
    if part.ctype is pyo.Var:
        size = sizes.of_variable(part)
    else:
        size = sizes.of_objective if part.ctype is pyo.Objective else sizes.of_constraint(part)
    return 1 / size if 1e-100 < size < 1e100 else 1.0


@contextmanager
def scaled(sizes: Sizes) -> Iterator[None]:
    """Scale the user's parts and variables by their sizes, unless the user has scaled them."""
    task = sizes.task
    suffix = task.blocks[0].mirror.block.scaling_factor
    parts = [*task.additions.constraints, *([] if task.lone else [task.additions.objective])]
    parts += [var for var in task.additions.variables if var.is_continuous()]
    given = [s for s in task.model.component_objects(pyo.Suffix) if s.local_name == "scaling_factor"]
    parts = [p for p in parts if not any(p in s or p.parent_component() in s for s in given)]
    try:
        for part in parts:
            suffix[part] = _factor(sizes, part)
        yield
    finally:
        for part in parts:
            suffix.pop(part, None)


@contextmanager
def _narrowed(task: Task, plan: Plan) -> Iterator[None]:
    """Fix what its bounds pin, since a derivative may be infinite there, and keep the rest meaningful."""
    narrowed = [own for block in task.blocks for own in block.narrowed]
    pinned = [(var, low) for var, low, high in narrowed if low == high]
    read = {id(var) for var, _ in task.additions.decisions}
    pinned += [
        (var, var.value) for block in task.blocks for var in block.cases if id(var) in read and not var.fixed
    ]
    wide = [(var, low, high) for var, low, high in narrowed if low < high]
    if not task.decomposes:
        # A guard holds only to a tolerance, and over a long cycle a trace of negative demand earns a fortune.
        for block, valuation in zip(task.blocks, plan.valuations):
            for var, row, top in block.ceilings:
                if valuation.stocked[row] and var.is_continuous() and (var.lb or 0.0) < top:
                    wide.append((var, 0.0, top))
    with fixed([var for var, _ in pinned], [value for _, value in pinned]), within(wide):
        yield
