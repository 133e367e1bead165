"""The Lagrangian subproblem of an item: minimise ``merit + prices · uses`` within the item's constraints.

In go an item's values at some policies. Out come the merit, the uses and the constraints at each, or one
score that ranks them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...formulas.names import OBJECTIVE
from ...numerics.newton import INFEASIBLE, MOST_SLACK, OVERFLOW, infeasible_score, log_excess
from ...numerics.quadrature import Grid
from ...scenarios.batch import Batch, Index, take_items
from ...scenarios.batch_values import BatchValues, Family, Key
from ...symbolic.algebra import Num

SEARCH_GRID = Grid(16, numeric=True)
"""One rule over time for all trial points, fine enough for the long cycles that a search meets."""

ROUNDING = 1e-12
"""The relative excess up to which a constraint counts as met, unless a caller allows more."""

Inequality = tuple[Num, Num]
"""A side that must be no larger than another."""

Prices = Sequence[float] | np.ndarray


def is_infeasible(scores: np.ndarray) -> np.ndarray:
    """Whether a score marks a policy that has a value, and breaks a constraint."""
    return np.isfinite(scores) & (scores >= INFEASIBLE)


@dataclass(frozen=True)
class Subproblem:
    """Arrays in here have the item as their last axis.

    Attributes:
        limits: the results that the limits hold down. An item's uses are its values of these.
        saturation: the most of each use that counts, a row for each limit.
        use_weights: factors on those uses, a row for each limit.
        most_use, least_use: bounds on the item's uses, a row for each limit.
        worst_merit: a bound on its merit.
        bounds: the user's lower and upper bounds on decisions.
        constraints: a single item's other constraints, which may read the ``families``.
        seeks_index: whether the merit is the shortfall of a single item's agreement index.
        end_weights: for a total that does not add up, the weights on the ends of an item's cuts that stand
            in.
    """

    limits: tuple[Key, ...] = ()
    saturation: np.ndarray | None = None
    use_weights: np.ndarray | None = None
    most_use: np.ndarray | None = None
    least_use: np.ndarray | None = None
    worst_merit: np.ndarray | None = None
    bounds: Mapping[str, np.ndarray] = field(default_factory=dict)
    constraints: Callable[[BatchValues], Sequence[Inequality]] | None = None
    families: tuple[Family, ...] = ()
    seeks_index: bool = False
    end_weights: Mapping[Key, np.ndarray] = field(default_factory=dict)

    @property
    def families_needed(self) -> list[Family]:
        return list(dict.fromkeys([Family(OBJECTIVE), *(key.family for key in self.limits), *self.families]))

    # Other items

    @property
    def arrays(self) -> dict[str, Any]:
        """The attributes that are one array with a column for each item, as far as they are set."""
        names = ("saturation", "use_weights", "most_use", "least_use", "worst_merit")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def take(self, index: Index) -> Subproblem:
        arrays: dict[str, Any] = take_items(self.arrays, index)
        return replace(self, bounds=take_items(self.bounds, index), **arrays)

    def joined_with(self, other: Subproblem) -> Subproblem:
        """With the items of another subproblem of the same form."""
        arrays: dict[str, Any] = {
            name: np.concatenate([values, other.arrays[name]], axis=-1)
            for name, values in self.arrays.items()
        }
        bounds = {symbol: np.hstack([ends, other.bounds[symbol]]) for symbol, ends in self.bounds.items()}
        return replace(self, bounds=bounds, **arrays)

    def for_batch(self, batch: Batch) -> Subproblem:
        """From the subproblem of all the items of a block."""
        bounds = {symbol: ends for symbol, ends in self.bounds.items() if symbol in batch.traits.variables}
        return replace(self, bounds=bounds).take(batch.rows)

    # Policies

    def admit(self, batch: Batch, x: Mapping[str, Num], clip: bool = False) -> dict[str, Num]:
        """``x`` with fixed decisions at their values and dependent ones worked out.

        With ``clip`` it is also brought within each decision's range, and within the user's bounds.
        """
        x = dict(x)
        if clip:
            for bounds in (batch.bounds, self.bounds):
                for symbol in x.keys() & bounds.keys():
                    x[symbol] = np.clip(x[symbol], *bounds[symbol])
        else:
            for symbol in x.keys() & self.bounds.keys():
                low, high = self.bounds[symbol]
                x[symbol] = np.where(low == high, low, x[symbol])
        likeliest = batch.centre if batch.traits.dependents else {}
        with np.errstate(all="ignore"):
            return batch.formula.complete(likeliest, x, SEARCH_GRID)

    def locate(self, batch: Batch, z: np.ndarray, clip: bool = False) -> dict[str, Num]:
        """The policy at a point of the search space."""
        with np.errstate(all="ignore"):
            return self.admit(batch, batch.space.locate(list(z), batch.natural), clip)

    # Values

    def read(self, part: BatchValues, key: Key) -> np.ndarray:
        if key in self.end_weights:
            return np.tensordot(self.end_weights[key], part.ends(key.name))
        return part.read(key)

    def merit(self, part: BatchValues) -> np.ndarray:
        if self.seeks_index:
            return part.alpha_grid.shortfall(part.ends(OBJECTIVE))
        value = self.read(part, Key(OBJECTIVE))
        return -value if part.alpha_grid.is_profit else value

    def evaluate(self, part: BatchValues, located: bool = True) -> np.ndarray:
        """The merit, each use and each constraint's excess, indexed by that, trial point and item.

        ``located`` says that the policies come from ``locate``, and so lie within the decisions' ranges.
        """
        with np.errstate(all="ignore"):
            merit = self.merit(part)
            uses = [self.read(part, key) for key in self.limits]
            if self.saturation is not None:
                uses = [np.minimum(use, cap) for use, cap in zip(uses, self.saturation)]
            if self.use_weights is not None:
                uses = [use * weight for use, weight in zip(uses, self.use_weights)]
            inequalities = self._inequalities_on_decisions(part, located)
            if self.constraints:
                inequalities += self.constraints(part)
            if self.most_use is not None:
                inequalities += zip(uses, self.most_use)
            if self.least_use is not None:
                inequalities += zip(self.least_use, uses)
            excesses = [log_excess(small, big) for small, big in inequalities]
            if self.worst_merit is not None:
                excesses.append(np.maximum(merit - self.worst_merit, -MOST_SLACK))
            rows = [np.where(abs(merit) < OVERFLOW, merit, np.inf), *uses, *excesses]
        return np.array([np.broadcast_to(row, part.points) for row in rows])

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What ``evaluate`` gives, as the merit, the uses and the excesses."""
        first_excess = 1 + len(self.limits)
        return values[0], values[1:first_excess], values[first_excess:]

    def _inequalities_on_decisions(self, part: BatchValues, located: bool) -> list[Inequality]:
        batch, x = part.batch, part.x
        implied_guards_hold = located and not self.bounds  # a fixed decision may break them
        inequalities = []
        for guard in batch.formula.guards(*batch.support, x, part.grid).values():
            if not guard.equal and not (guard.implied and implied_guards_hold):
                inequalities.append((guard.small, guard.big))
        for symbol, (low, _) in batch.traits.ranges.items():
            if symbol in batch.traits.integers:
                inequalities.append((low, x[symbol]))
        bounds = list(self.bounds.items())
        if not located:
            bounds = [*batch.bounds.items(), *bounds]
        for symbol, (low, high) in bounds:
            inequalities += [(low, x[symbol]), (x[symbol], high)]
        return inequalities

    def score(self, part: BatchValues, prices: Prices = (), slack: float = ROUNDING) -> np.ndarray:
        """Each policy's Lagrangian, or its rank among the infeasible ones, or infinity on overflow."""
        return self.score_and_lagrangian(part, prices, slack)[0]

    def score_and_lagrangian(
        self, part: BatchValues, prices: Prices = (), slack: float = ROUNDING
    ) -> np.ndarray:
        """The score, and the Lagrangian whether or not the policy is feasible."""
        values = self.evaluate(part, located=False)
        merit, uses, excesses = self.split(values)
        with np.errstate(all="ignore"):
            lagrangian = merit + sum(price * use for price, use in zip(prices, uses) if price != 0)
            violation = np.fmax(excesses, 0).sum(axis=0)
            score = np.where(np.isnan(values).any(axis=0), np.inf, lagrangian)
            score = np.where(violation <= slack, score, infeasible_score(violation))
        return np.array([np.where(np.isnan(score), np.inf, score), lagrangian])
