"""One call of ``solve``: the model, its solver, and the means to return to an earlier point."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..algebra import Num, evaluate
from ..formulation import scaling
from ..formulation.batch import Arrays
from ..formulation.readings import Readings
from ..formulation.search import Terms
from ..formulation.state import State, states_in
from ..formulation.template import BatchTemplate
from .additions import Additions, excess
from .backends import Attempt, Backend, Bundled
from .checks import Check
from .plugin.engine import Engine


@dataclass
class Snapshot:
    points: list[list[Arrays]]
    stocked: list[np.ndarray]
    reasons: list[dict[int, str]]
    own_values: list[Any]


@dataclass
class Outcome:
    """How a search for the optimum ended. ``merit`` is the objective, signed so that lower is better."""

    status: str
    message: str = ""
    merit: float = np.inf
    checks: list[Check] = field(default_factory=list)
    prices: dict[int, float] = field(default_factory=dict)
    """The gain from one more unit of each limit, by the id of its constraint."""
    least: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    point: Snapshot | None = None

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"


class Job:
    def __init__(self, model: Any, progress: Callable[[str], None] | None = None) -> None:
        self.model, self.states = model, states_in(model)
        for state in self.states:
            state.refresh()
        self.additions = Additions(model, self.states)
        self.engine: Engine = self.states[0].compiled.setdefault("engine", Engine())
        self.bundled: Backend = Bundled("ipopt", {}, False, self.engine)
        self.backend: Backend = self.bundled
        self.report = progress or (lambda _: None)
        self.deadline: float | None = None
        self.runs = 0

    @property
    def lone(self) -> State | None:
        """The model's one block of items, if its value is the objective."""
        state = self.states[0]
        return state if len(self.states) == 1 and state.own_objective is not None else None

    def templates(self) -> list[BatchTemplate]:
        return [template for state in self.states for template in state.templates]

    def integers(self) -> tuple[list[Any], list[Any]]:
        """The free integer variables: the library's, and the user's."""
        own = [
            var
            for template in self.templates()
            for symbol in template.batch.formula.integers
            for row in template.batch.rows.tolist()
            if template.state.stocked[row] and not (var := template.state.variables[symbol][row]).fixed
        ]
        return own, [var for var in self.additions.variables if not var.is_continuous()]

    @property
    def expired(self) -> bool:
        return self.deadline is not None and time.monotonic() > self.deadline

    def run(self, branch: bool = False) -> Attempt:
        if self.expired:
            return Attempt(False, "the time limit was reached")
        self.runs += 1
        self.report(f"Solving with {self.backend.name}")
        # Whole seconds, since the bundled solvers are set up anew for each different limit.
        left = None if self.deadline is None else float(np.ceil(self.deadline - time.monotonic()))
        with self.scaled():
            return self.backend.run(self.model, left, branch)

    def readings(self) -> list[list[Readings]]:
        return [[template.readings() for template in state.templates] for state in self.states]

    @property
    def objective(self) -> Any:
        return next(self.model.component_data_objects(pyo.Objective, active=True))

    def value(self, readings: list[list[Readings]] | None = None) -> float:
        """The objective at the current point, from the arrays and not from the solver."""
        return float(evaluate(self.objective.expr, self.additions.at(readings or self.readings())))

    @property
    def sign(self) -> float:
        return -1.0 if self.objective.sense == pyo.maximize else 1.0

    @contextmanager
    def scaled(self) -> Iterator[None]:
        """Scale the user's constraints and objective by their size here, unless the user has scaled them."""
        suffix = self.states[0].block.scaling_factor
        parts = list(self.additions.constraints)
        parts += [self.additions.objective] * (self.states[0].own_objective is None)
        given = [s for s in self.model.component_objects(pyo.Suffix) if s.local_name == "scaling_factor"]
        parts = [p for p in parts if not any(p in s or p.parent_component() in s for s in given)]
        known = self.additions.at(self.readings()) if parts else None
        for part in parts:
            assert known is not None
            size = (
                abs(evaluate(part.expr, known)) / 100
                if part.ctype is pyo.Objective
                else excess(part, known)[1]
            )
            suffix[part] = 1 / float(size) if 1e-100 < size < 1e100 else 1.0
        try:
            yield
        finally:
            for part in parts:
                suffix.pop(part, None)

    def terms(self, template: BatchTemplate) -> Terms:
        """What a search for a single item honours. In a catalogue, the limits bind each item on its own."""
        state, additions = template.state, self.additions
        bounds = {s: (b[0], b[1]) for s, b in scaling.user_bounds(template).items() if np.isfinite(b).any()}
        caps = {state.limit_key(name): level for name, level in state.active_limits.items()}
        theirs = [c for c in additions.constraints if additions.screenable(c)]
        if not theirs or state.codes or len(self.states) > 1:
            return Terms(caps, bounds=bounds, index=state.seeks_index)

        def breach(readings: Readings) -> Num:
            pairs = (excess(constraint, additions.over(readings)) for constraint in theirs)
            return sum(-np.log1p(-np.clip(over / (size + 1e-300), 0, 1 - 1e-15)) for over, size in pairs)

        return Terms(caps, {}, bounds, breach, tuple(state.families), state.seeks_index)

    @property
    def screened(self) -> bool:
        """Whether ``terms`` holds all that constrains a single item."""
        return all(map(self.additions.screenable, self.additions.constraints))

    def align(self) -> None:
        for state in self.states:
            state.align()

    def snapshot(self) -> Snapshot:
        return Snapshot(
            [state.points() for state in self.states],
            [state.stocked.copy() for state in self.states],
            [dict(state.reasons) for state in self.states],
            [var.value for var in self.additions.variables],
        )

    def restore(self, point: Snapshot) -> None:
        for var, value in zip(self.additions.variables, point.own_values):
            var.set_value(value, skip_validation=True)
        for state, points, stocked, reasons in zip(self.states, point.points, point.stocked, point.reasons):
            same = all(
                np.array_equal(now[symbol], then[symbol])
                for now, then in zip(state.points(), points)
                for symbol in now
            )
            state.move(points)
            state.reasons = dict(reasons)
            if not state.restock(stocked) and not same:
                state.align()
