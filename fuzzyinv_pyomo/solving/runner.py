"""The solver of one call of ``solve``, with its time limit and its count of runs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import pyomo.environ as pyo

from ..algebra import evaluate
from .additions import excess
from .backends import Attempt, Backend, Bundled
from .plugin.engine import Engine
from .task import Plan, Task

_PATIENCE = 20.0
"""After this many seconds, a solve that is failing tries no further starting points."""


def engine_of(task: Task) -> Engine:
    return task.blocks[0].state.compiled.setdefault("engine", Engine())


class Runner:
    def __init__(
        self, backend: Backend, time_limit: float | None = None, report: Callable[[str], None] | None = None
    ) -> None:
        self.backend, self.report, self.runs = backend, report or (lambda _: None), 0
        self.begun, self.time_limit = time.monotonic(), time_limit or math.inf

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.begun

    @property
    def expired(self) -> bool:
        return self.seconds > self.time_limit

    @property
    def weary(self) -> bool:
        return self.seconds > min(self.time_limit, _PATIENCE)

    def run(
        self, task: Task, plan: Plan, branch: bool = False, duals: Mapping[int, float] | None = None
    ) -> Attempt:
        """Solve once, from the variables' values. ``plan`` is the one that the model shows."""
        if self.expired:
            return Attempt(False, "the time limit was reached")
        self.runs += 1
        self.report(f"Solving with {self.backend.name}")
        # Whole seconds, since the bundled solvers are set up anew for each different limit.
        left = None if self.time_limit == math.inf else float(math.ceil(self.time_limit - self.seconds))
        with scaled(task, plan):
            if duals is not None and isinstance(self.backend, Bundled):
                return self.backend.run(task.model, left, branch, duals)
            return self.backend.run(task.model, left, branch)

    @contextmanager
    def bundled(self, task: Task) -> Iterator[None]:
        """The bundled solvers with their default options, for the time being."""
        backend, self.backend = self.backend, Bundled("bonmin", {}, False, engine_of(task))
        try:
            yield
        finally:
            self.backend = backend


@contextmanager
def scaled(task: Task, plan: Plan) -> Iterator[None]:
    """Scale the user's constraints and objective by their size in a plan, unless the user has scaled them."""
    suffix, known = task.blocks[0].state.block.scaling_factor, task.known(plan)
    parts = [*task.additions.constraints, *([] if task.lone else [task.additions.objective])]
    given = [s for s in task.model.component_objects(pyo.Suffix) if s.local_name == "scaling_factor"]
    parts = [p for p in parts if not any(p in s or p.parent_component() in s for s in given)]
    for part in parts:
        size = (
            abs(evaluate(part.expr, known)) / 100 if part.ctype is pyo.Objective else excess(part, known)[1]
        )
        suffix[part] = 1 / float(size) if 1e-100 < size < 1e100 else 1.0
    try:
        yield
    finally:
        for part in parts:
            suffix.pop(part, None)
