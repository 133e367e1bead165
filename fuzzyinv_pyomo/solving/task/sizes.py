"""Scaling: the sizes to which the user's objective and constraints, and their tolerances, refer.

In go a task and a plan. A part's value may be next to 0 there, or carry a huge constant. So its *swing*
counts too: what it moves by when the variables move by their size, as a difference along a random direction.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...scenarios.batch import TINY
from ...scenarios.batch_values import TURNOVER_TO_SCALE, Key
from ...scenarios.policy_values import PolicyValues
from ...searching.item.runaways import usual_lots
from ...symbolic.algebra import evaluate
from ...symbolic.walking import Known
from .additions import excess
from .plan import Plan
from .route import Route
from .task import Task

_STEP, _STEP_FACTORS = 0.1, (0.3, 1)
"""Each variable moves by the step times a random factor, so that a difference of two does not cancel."""

_LEAST_VARIABLE_SIZE = 1e-2
"""For a variable that is near 0: as a share of its range, or of 1 if that is less."""

_ZERO_TERMS, _ALL_OF_IT = 1e-8, 0.999
"""A constraint whose terms are below the first, and all of them its excess, is ``x <= 0`` with x at 0."""

_SWING_TO_SIZE = 10
"""A violation is relative to the constraint's terms, or to its swing over this if that is more."""

_NO_SWING = 1e-13
"""A swing below this share of the value is rounding."""

_MOST_SWINGS, _SHARE_OF_A_CONSTANT = 1e3, 1e-9
"""An objective's scale is at most so many swings, whatever constant it has, plus this share of its value."""

_NEGLIGIBLE, _NEGLIGIBLE_AMONG_MANY, _MANY_ITEMS = 1e-10, 2e-8, 20

_USABLE_SIZES = (1e-100, 1e100)


def is_usable_size(size: float) -> bool:
    """Whether it is safe to divide a part of a model by it."""
    return _USABLE_SIZES[0] < size < _USABLE_SIZES[1]


def negligible_gain(task: Task) -> float:
    """The relative gain beside a kink that is not worth another solve.

    Among many items, each of which is at a kink, the last digits would take dozens.
    """
    return _NEGLIGIBLE_AMONG_MANY if any(block.size > _MANY_ITEMS for block in task.blocks) else _NEGLIGIBLE


class _Measures(NamedTuple):
    excess: float
    size: float
    swing: float


class Sizes:
    """Near one plan."""

    def __init__(self, task: Task, plan: Plan) -> None:
        self.task, self.plan, self.known = task, plan, task.known(plan)
        self._constraints: dict[int, _Measures] = {}

    def of_variable(self, var: Any) -> float:
        domain = self.task.domains.get(id(var))
        span = domain.high - domain.low if domain else 1.0
        return max(abs(self.plan.values[id(var)] or 0.0), _LEAST_VARIABLE_SIZE * min(span, 1.0)) or 1.0

    # Swings

    @cached_property
    def _nearby(self) -> list[Known]:
        decision_sizes = [_decision_sizes(policy) for policy in self.plan.policies]
        return [self._moved(step, decision_sizes) for step in (-_STEP, _STEP)]

    def _moved(self, step: float, decision_sizes: list[dict[str, np.ndarray]]) -> Known:
        task, plan, rng = self.task, self.plan, np.random.default_rng(0)
        policies = []
        for policy, sizes in zip(plan.policies, decision_sizes):
            x = {
                symbol: policy.x[symbol] + step * rng.uniform(*_STEP_FACTORS, policy.size) * size
                for symbol, size in sizes.items()
            }
            policies.append(policy.at(x))
        values = {key: value or 0.0 for key, value in plan.values.items()}
        for var in task.additions.variables:
            if not task.domains[id(var)].discrete:
                values[id(var)] += step * rng.uniform(*_STEP_FACTORS) * self.of_variable(var)
        return task.additions.at(policies, values)

    def swing(self, expression: Any) -> float:
        here = float(evaluate(expression, self.known))
        changes = [abs(float(evaluate(expression, known)) - here) for known in self._nearby]
        return max((change for change in changes if np.isfinite(change)), default=0.0) / _STEP

    # Constraints

    def _measures(self, constraint: Any) -> _Measures:
        if id(constraint) not in self._constraints:
            amount, size = excess(constraint, self.known)
            swing = 0.0  # bounds and pools have a size of their own
            if self.task.route is not Route.PRICED_CATALOGUE:
                swing = self.swing(constraint.to_bounded_expression()[1])
            self._constraints[id(constraint)] = _Measures(float(amount), float(size), swing)
        return self._constraints[id(constraint)]

    def of_constraint(self, constraint: Any) -> float:
        measures = self._measures(constraint)
        return max(measures.size, measures.swing)

    def excess(self, constraint: Any) -> float:
        return self._measures(constraint).excess

    def violation(self, constraint: Any) -> float:
        """The relative excess."""
        amount, size, swing = self._measures(constraint)
        has_no_size = size < _ZERO_TERMS and amount >= _ALL_OF_IT * size
        if amount == -np.inf or has_no_size:
            return 0.0
        return amount / max(size, swing / _SWING_TO_SIZE, TINY)

    # The objective

    @cached_property
    def of_objective(self) -> float:
        """For scaling an objective of the user's."""
        swing, value = self.swing(self.task.additions.objective.expr), abs(self.task.value(self.plan))
        if swing > _NO_SWING * value:
            return swing
        return value or 1.0

    @cached_property
    def scale(self) -> float:
        """What relative tolerances on the objective refer to."""
        if self.task.seeks_index:
            return 1.0
        value = abs(self.task.value(self.plan))
        if self.task.has_library_objective:
            return max(value, self.plan.policies[0].scales.sum(), TINY)
        swing = self.of_objective
        return (
            float(np.clip(value, swing / TURNOVER_TO_SCALE, _MOST_SWINGS * swing))
            + _SHARE_OF_A_CONSTANT * value
        )


def _decision_sizes(policy: PolicyValues) -> dict[str, np.ndarray]:
    """Each decision's size, but next to a ceiling only the step that adds a usual lot.

    Over a long cycle, a longer step from the price that leaves no demand would swing a quantity by so much
    that no violation counted beside it.
    """
    sizes = {symbol: np.array(values, dtype=float) for symbol, values in policy.x.items()}
    for part in policy.parts:
        batch, natural = part.batch, part.batch.natural
        for symbol in batch.space.ceilings(natural):
            distance = batch.space.sizes_under_ceilings(part.x, part.x, natural)[symbol]
            with np.errstate(all="ignore"):
                usual_over_actual = np.fmax(usual_lots(part) / abs(part.read(Key("order_quantity"))), 1.0)[0]
            sizes[symbol][batch.rows] = np.minimum(part.x[symbol], distance * usual_over_actual)
    return sizes
