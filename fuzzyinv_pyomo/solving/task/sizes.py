"""The sizes to which the scaling and the tolerances of the user's objective and constraints refer."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...scenarios.batch_values import Key
from ...scenarios.policy_values import Valuation
from ...searching.item.grid import usual_lots
from ...symbolic.algebra import evaluate
from ...symbolic.walking import Known
from .additions import excess
from .task import Plan, Task

_STEP = 0.1


def _room(valuation: Valuation) -> dict[str, np.ndarray]:
    """Each decision's size, but next to a ceiling only the step that adds a usual lot.

    Over a long cycle, a longer step from the price that leaves no demand would swing a quantity by so much
    that no violation counted beside it.
    """
    room = {symbol: np.array(x, dtype=float) for symbol, x in valuation.x.items()}
    for part in valuation.parts:
        batch, natural = part.batch, part.batch.natural
        for symbol in batch.space.ceilings(natural):
            distance = batch.space.sizes_under_ceilings(part.x, part.x, natural)[symbol]
            with np.errstate(all="ignore"):
                shortfall = np.fmax(usual_lots(part) / abs(part.read(Key("order_quantity"))), 1.0)[0]
            room[symbol][part.batch.rows] = np.minimum(part.x[symbol], distance * shortfall)
    return room


class Sizes:
    """Near one plan. A part's value may be next to 0 there, or carry a huge constant, so its swing counts
    too: what it moves by when the variables move by their own size."""

    def __init__(self, task: Task, plan: Plan) -> None:
        self.task, self.plan, self.known = task, plan, task.known(plan)
        self._constraints: dict[int, tuple[float, float, float]] = {}

    def of_variable(self, var: Any) -> float:
        domain = self.task.domains.get(id(var))
        span = domain.high - domain.low if domain else 1.0
        return max(abs(self.plan.values[id(var)] or 0.0), 1e-2 * min(span, 1.0)) or 1.0

    @cached_property
    def _nearby(self) -> list[Known]:
        task, plan, found = self.task, self.plan, []
        smooth = [var for var in task.additions.variables if not task.domains[id(var)].discrete]
        rooms = [_room(own) for own in plan.valuations]
        for side in (-_STEP, _STEP):
            rng = np.random.default_rng(0)
            valuations = [
                own.at({s: own.x[s] + side * rng.uniform(0.3, 1, own.size) * r for s, r in room.items()})
                for own, room in zip(plan.valuations, rooms)
            ]
            steps = {id(var): side * rng.uniform(0.3, 1) * self.of_variable(var) for var in smooth}
            values = {key: (value or 0.0) + steps.get(key, 0.0) for key, value in plan.values.items()}
            found.append(task.additions.at(valuations, values))
        return found

    def swing(self, expression: Any) -> float:
        here = float(evaluate(expression, self.known))
        changes = [abs(float(evaluate(expression, known)) - here) for known in self._nearby]
        return max((change for change in changes if np.isfinite(change)), default=0.0) / _STEP

    def _measured(self, constraint: Any) -> tuple[float, float, float]:
        if id(constraint) not in self._constraints:
            over, size = map(float, excess(constraint, self.known))
            plain = self.task.decomposes and bool(self.task.blocks[0].instance.codes)
            swing = 0.0 if plain else self.swing(constraint.to_bounded_expression()[1])
            self._constraints[id(constraint)] = over, size, swing
        return self._constraints[id(constraint)]

    def of_constraint(self, constraint: Any) -> float:
        return max(self._measured(constraint)[1:])

    def excess(self, constraint: Any) -> float:
        return self._measured(constraint)[0]

    def violation(self, constraint: Any) -> float:
        """Relative. Where all its terms are next to 0, as in ``x <= 0``, it has no size to relate to."""
        over, size, swing = self._measured(constraint)
        if over == -np.inf or (size < 1e-8 and over >= 0.999 * size):
            return 0.0
        return over / max(size, swing / 10, 1e-300)

    @cached_property
    def of_objective(self) -> float:
        """For the user's own objective."""
        swing, value = self.swing(self.task.additions.objective.expr), abs(self.task.value(self.plan))
        return swing if swing > 1e-13 * value else value or 1.0

    @cached_property
    def scale(self) -> float:
        """What relative tolerances on the objective refer to."""
        task, value = self.task, abs(self.task.value(self.plan))
        if task.index:
            return 1.0
        if task.lone:
            return max(value, self.plan.valuations[0].scales.sum(), 1e-300)
        return float(np.clip(value, self.of_objective / 100, 1e3 * self.of_objective)) + 1e-9 * value


def negligible(task: Task) -> float:
    """The relative gain beside a kink that is not worth another solve. Among many items, each of which is at
    a kink of its own, the last digits would take dozens."""
    return 2e-8 if any(block.size > 20 for block in task.blocks) else 1e-10
