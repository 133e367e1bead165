"""The crisp model at the parameters' likeliest values, as a function of the absolute coordinates.

It is what ``sizing`` minimises. Points are indexed by coordinate, trial and item.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.newton import OVERFLOW, infeasible_score, log_excess
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import Formula
from ..unknowns import Unknown
from .coordinates import extent_of, value_at

_GRID = Grid(16, numeric=True)
"""Sizes need only be rough, so few nodes will do."""

_MOST_AT_ONCE = 20_000
"""So many trials of items are evaluated in one piece, which then stays in the processor's cache."""

_FEASIBLE = 1e-6
"""The sum of the guards' relative violations up to which a point is feasible."""

BaseDecisions = Callable[[Sequence[Num], Scenario, Scenario], dict[str, Num]]
"""From a built-in model's coordinates, the unknowns' values and the data, to that model's decisions."""


@dataclass(frozen=True)
class CrispProblem:
    """``data`` has the crisp parameters and the unknowns' ranges, with a value for each item.

    A built-in model has coordinates of its own, along ``base_axes``, which come before the unknowns'.
    """

    formula: Formula
    unknowns: Sequence[Unknown]
    data: Scenario
    base_axes: Sequence[np.ndarray] = ()
    base_decisions: BaseDecisions | None = None

    @property
    def size(self) -> int:
        """The number of items."""
        return len(self.data[f"{self.unknowns[0].symbol} low"])

    @property
    def box(self) -> np.ndarray:
        """The bounds on the coordinates, by side and coordinate, with an axis for the items."""
        ends = [(axis.min(), axis.max()) for axis in self.base_axes]
        ends += [extent_of(unknown) for unknown in self.unknowns]
        return np.array(ends, dtype=float).T[:, :, None]

    @property
    def sized_unknowns(self) -> list[tuple[int, Unknown]]:
        """All but the number of the case, each with the number of its coordinate."""
        numbered = enumerate(self.unknowns, len(self.base_axes))
        return [(axis, unknown) for axis, unknown in numbered if not unknown.cases]

    def take(self, items: np.ndarray) -> CrispProblem:
        return replace(self, data={name: values[items] for name, values in self.data.items()})

    def values(self, points: np.ndarray) -> np.ndarray:
        """The merit, and then by how much each condition is broken."""
        formula, traits, v, first = self.formula, self.formula.traits, self.data, len(self.base_axes)
        x = {unknown.symbol: value_at(unknown, z, v) for unknown, z in zip(self.unknowns, points[first:])}
        if self.base_decisions:
            x = self.base_decisions(list(points[:first]), x, v) | x
        x = formula.complete(v, x, _GRID)
        total = formula.total(
            formula.outcome({**v, **formula.auxiliaries(v, x, _GRID, peak=False)}, x, _GRID)
        )
        merit = -total if traits.sense == "profit" else total
        rows = [np.where(abs(total) < OVERFLOW, merit, np.inf)]
        for guard in formula.guards(v, v, x, _GRID).values():
            if not (guard.equal or guard.implied):
                rows.append(log_excess(guard.small, guard.big))
        for symbol in traits.integers:
            if symbol in traits.ranges:
                rows.append(log_excess(traits.ranges[symbol][0], x[symbol]))
        return np.array([np.broadcast_to(row, points.shape[1:]) for row in rows])

    def scores(self, points: np.ndarray) -> np.ndarray:
        """The merit of each feasible point. The others rank after all of those, by their violation."""
        count = min(points.shape[1], 1 + points[0].size // _MOST_AT_ONCE)
        values = np.concatenate(
            [self.values(piece) for piece in np.array_split(points, count, axis=1)], axis=1
        )
        violation = np.maximum(values[1:], 0).sum(axis=0)
        scores = np.where(violation <= _FEASIBLE, values[0], infeasible_score(violation))
        return np.where(np.isnan(scores), np.inf, scores)

    def scores_along(self, points: np.ndarray, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """With one coordinate of each point at each of these values: indexed by value, trial and item."""
        trials = np.repeat(points[:, None], len(coordinates), axis=1)
        trials[axis] = coordinates
        return self.scores(trials.reshape(len(points), -1, self.size)).reshape(trials.shape[1:])
