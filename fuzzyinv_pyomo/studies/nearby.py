"""The true objective and the constraints of a solved model of one item, at many points near its optimum.

The model's own expressions hold the scenarios that are extreme at the optimum, so their second derivatives
are not those of the defuzzified objective. Here each point is valued in its own extreme scenarios.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..formulas.formula import condition_behind
from ..numerics.quadrature import Grid
from ..phrases import in_words
from ..scenarios.batch_values import BatchValues
from ..scenarios.refining.breakpoints import ZOOMS_FOR_A_SLOPE, find_breakpoints
from ..solving.task.additions import excess
from ..solving.task.reading import read
from ..symbolic.algebra import Num, evaluate
from ..symbolic.walking import Known

_LEAST_TIME_ORDER, _LEAST_ALPHA_ORDER = 16, 8
"""Second differences magnify the error of a quadrature, so they take more nodes than a solve does."""

_ORDER_WITHOUT_BREAKPOINTS = 32
"""Where the points cannot each have their own breakpoints, more α-levels make up for them."""

_POINTS_AT_ONCE = 64
"""This bounds the memory."""


class Condition(NamedTuple):
    """It holds where ``excess`` is at most 0, or for an equation where it is 0. ``size`` is its terms'."""

    name: str
    excess: Num
    size: Num
    is_equation: bool = False


class Neighbourhood:
    """A point has the continuous decisions that are free, and then such variables of the user's.

    Attributes:
        names, optimum, sizes: of those coordinates.
        held: the names of the other decisions and variables.
    """

    def __init__(self, model: Any) -> None:
        self.task = read(model)
        self.block = self.task.blocks[0]
        self.part = self.block.mirror.valued().parts[0]
        labels, variables = self.part.batch.traits.labels, self.task.additions.variables
        free = {name: symbol for name, symbol in labels.items() if self._is_free(symbol)}
        self._symbols = list(free.values())
        self._variables = [var for var in variables if not self.task.domains[id(var)].discrete]
        self.names = [*free, *(var.name for var in self._variables)]
        self.held = [name for name in (*labels, *(var.name for var in variables)) if name not in self.names]

        sizes = self.part.batch.sizes(self.part.x)
        of_user = [var.value for var in self._variables]
        self.optimum = np.array([*(self.part.x[symbol][0] for symbol in self._symbols), *of_user])
        self.sizes = np.array(
            [*(np.ravel(sizes[symbol])[0] for symbol in self._symbols), *(max(abs(v), 1.0) for v in of_user)]
        )

    def _is_free(self, symbol: str) -> bool:
        domain = self.block.domain(self.part.batch.formula, symbol, 0)
        return not domain.discrete and domain.low < domain.high

    def is_allowed(self, points: np.ndarray) -> np.ndarray:
        """Whether the model has a meaning at each, as far as it has one at the optimum."""
        with np.errstate(all="ignore"):
            conditions = _guards(self._copies(np.hstack([self.optimum[:, None], points])))
        allowed = np.ones(points.shape[1], dtype=bool)
        for symbol, values in zip(self._symbols, points):
            low, high = self.part.batch.range_of(symbol)[:, 0]
            allowed &= (low <= values) & (values <= high)
        for condition in conditions:
            if not condition.is_equation:
                excesses = np.broadcast_to(condition.excess, 1 + points.shape[1])
                allowed &= excesses[1:] <= max(excesses[0], 0.0)
        return allowed

    def conditions_at_optimum(self) -> list[Condition]:
        _, conditions = self._evaluated(self.optimum[:, None])
        return [c._replace(excess=np.ravel(c.excess)[0], size=np.ravel(c.size)[0]) for c in conditions]

    def values(self, points: np.ndarray) -> np.ndarray:
        """The objective and then each condition's excess, indexed by that and by point."""
        columns = []
        for start in range(0, points.shape[1], _POINTS_AT_ONCE):
            some = points[:, start : start + _POINTS_AT_ONCE]
            objective, conditions = self._evaluated(some)
            rows = (objective, *(condition.excess for condition in conditions))
            columns.append([np.broadcast_to(row, (1, some.shape[1]))[0] for row in rows])
        return np.hstack(columns)

    def _evaluated(self, points: np.ndarray) -> tuple[Num, list[Condition]]:
        additions = self.task.additions
        with np.errstate(all="ignore"):
            part = self._in_true_scenarios(self._copies(points))
            known = self._known(part, points)
            conditions = [*_guards(part), *self._bounds(points)]
            for name, (key, level) in self.block.limits.items():
                conditions.append(Condition(f"the {in_words(name)} limit", part.read(key) - level, level))
            for constraint in additions.constraints:
                conditions.append(_of_user(constraint, known))
            return evaluate(additions.objective.expr, known), conditions

    def _copies(self, points: np.ndarray) -> BatchValues:
        """Each point as an item of its own, with no scenarios yet."""
        copies = np.zeros(points.shape[1], dtype=int)
        x = {symbol: values[copies] for symbol, values in self.part.x.items()}
        x.update(zip(self._symbols, points))
        grid = Grid(max(_LEAST_TIME_ORDER, 2 * self.part.grid.order), numeric=True)
        return BatchValues(self.part.batch.take(copies), self.block.instance.alpha_grid, x, grid, {})

    def _in_true_scenarios(self, part: BatchValues) -> BatchValues:
        alpha_grid, families = self.part.alpha_grid, self.block.instance.families
        least_order = _ORDER_WITHOUT_BREAKPOINTS
        if alpha_grid.has_item_breakpoints:
            alpha_grid = alpha_grid.with_breakpoints(find_breakpoints(part, families, ZOOMS_FOR_A_SLOPE))
            least_order = _LEAST_ALPHA_ORDER
        if alpha_grid.is_refinable:
            alpha_grid = alpha_grid.at_order(max(least_order, alpha_grid.order))
        return part.in_extreme_scenarios(families, alpha_grid)

    def _known(self, part: BatchValues, points: np.ndarray) -> Known:
        of_library = self.task.additions.over(part)
        of_user = dict(zip(map(id, self._variables), points[len(self._symbols) :]))
        return lambda node: of_user[id(node)] if id(node) in of_user else of_library(node)

    def _bounds(self, points: np.ndarray) -> Iterator[Condition]:
        domains = [self.block.domain(self.part.batch.formula, symbol, 0) for symbol in self._symbols]
        domains += [self.task.domains[id(var)] for var in self._variables]
        for name, values, domain, size in zip(self.names, points, domains, self.sizes):
            if domain.low > -np.inf:
                yield Condition(f"the lower bound of {in_words(name)}", domain.low - values, size)
            if domain.high < np.inf:
                yield Condition(f"the upper bound of {in_words(name)}", values - domain.high, size)


def _guards(part: BatchValues) -> list[Condition]:
    """The model's own conditions."""
    conditions = []
    for name, guard in part.batch.formula.guards(*part.batch.support, part.x, part.grid).items():
        size = np.maximum(abs(guard.small), abs(guard.big))
        words = f"the model's {in_words(condition_behind(name))} condition"
        conditions.append(Condition(words, guard.small - guard.big, size, guard.equal))
    return conditions


def _of_user(constraint: Any, known: Known) -> Condition:
    amount, size = excess(constraint, known)
    if constraint.equality:  # its excess has a kink where it holds
        _, body, level = constraint.to_bounded_expression()
        amount = evaluate(body, known) - evaluate(level, known)
    return Condition(f"the constraint {constraint.name}", amount, size, constraint.equality)
