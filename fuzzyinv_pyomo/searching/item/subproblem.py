"""What a search minimises for each item, and what it must honour."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...formulas.names import OBJECTIVE
from ...numerics.newton import INFEASIBLE, log_excess
from ...numerics.quadrature import Grid
from ...scenarios.batch import Batch, Index
from ...scenarios.batch_values import Family, Key, Readings
from ...symbolic.algebra import Num

SEARCH_GRID = Grid(16, numeric=True)

Sides = Callable[[Readings], Sequence[tuple[Num, Num]]]
"""Further constraints, each as a side that must be no larger than another."""


@dataclass(frozen=True)
class Terms:
    """Arrays in here have the item as their last axis. The merit is the cost, or minus the profit.

    Attributes:
        limits: what the limits hold down. An item's ``uses`` are its own values of these.
        weights: factors on those uses, a row for each limit.
        most, least: bounds on the item's own uses, a row for each limit.
        worst: a bound on its merit.
        bounds: the user's lower and upper bounds on decisions.
        sides: a single item's other constraints, which may read the ``families``.
        index: whether the merit is the shortfall of a single item's agreement index.
        slopes: for a total that does not add up, the weights on the ends of an item's cuts that stand in.
    """

    limits: tuple[Key, ...] = ()
    weights: np.ndarray | None = None
    most: np.ndarray | None = None
    least: np.ndarray | None = None
    worst: np.ndarray | None = None
    bounds: Mapping[str, np.ndarray] = field(default_factory=dict)
    sides: Sides | None = None
    families: tuple[Family, ...] = ()
    index: bool = False
    slopes: Mapping[Key, np.ndarray] = field(default_factory=dict)

    @property
    def needed(self) -> list[Family]:
        return list(dict.fromkeys([Family(OBJECTIVE), *(key.family for key in self.limits), *self.families]))

    @property
    def arrays(self) -> dict[str, Any]:
        """The attributes that are one array with a column for each item, as far as they are set."""
        named = {"weights": self.weights, "most": self.most, "least": self.least, "worst": self.worst}
        return {name: values for name, values in named.items() if values is not None}

    def take(self, index: Index) -> Terms:
        taken = {name: values[..., index] for name, values in self.arrays.items()}
        return replace(self, bounds={s: ends[:, index] for s, ends in self.bounds.items()}, **taken)

    def plus(self, other: Terms) -> Terms:
        """With the items of other terms of the same form."""
        joined: dict[str, Any] = {
            name: np.concatenate([values, other.arrays[name]], axis=-1)
            for name, values in self.arrays.items()
        }
        bounds = {s: np.hstack([ends, other.bounds[s]]) for s, ends in self.bounds.items()}
        return replace(self, bounds=bounds, **joined)

    def for_batch(self, batch: Batch) -> Terms:
        """From terms for all the items of a block."""
        bounds = {symbol: ends for symbol, ends in self.bounds.items() if symbol in batch.traits.variables}
        return replace(self, bounds=bounds).take(batch.rows)

    def admit(self, batch: Batch, x: Mapping[str, Num], clip: bool = False) -> dict[str, Num]:
        """``x`` with fixed decisions at their values and dependent ones worked out.

        With ``clip`` it is also brought within the user's bounds, and within each decision's range.
        """
        x = dict(x)
        for symbol in x.keys() & batch.bounds.keys() if clip else ():
            x[symbol] = np.clip(x[symbol], *batch.bounds[symbol])
        for symbol in x.keys() & self.bounds.keys():
            low, high = self.bounds[symbol]
            x[symbol] = np.clip(x[symbol], low, high) if clip else np.where(low == high, low, x[symbol])
        with np.errstate(all="ignore"):
            return batch.formula.complete(batch.centre if batch.traits.dependents else {}, x, SEARCH_GRID)

    def locate(self, batch: Batch, z: np.ndarray, clip: bool = False) -> dict[str, Num]:
        with np.errstate(all="ignore"):
            return self.admit(batch, batch.space.locate(list(z), batch.natural), clip)

    def read(self, readings: Readings, key: Key) -> np.ndarray:
        if key in self.slopes:
            return np.tensordot(self.slopes[key], readings.ends(key.name))
        return readings.read(key)

    def merit(self, readings: Readings) -> np.ndarray:
        if self.index:
            return readings.spread.shortfall(readings.ends(OBJECTIVE))
        value = self.read(readings, Key(OBJECTIVE))
        return -value if readings.spread.profit else value

    def values(self, readings: Readings, located: bool = True) -> np.ndarray:
        """The merit, each use and each constraint's excess, indexed by that, trial point and item.

        ``located`` says that the policies come from ``locate``, and so meet the implied guards.
        """
        with np.errstate(all="ignore"):
            merit, uses = self.merit(readings), [self.read(readings, key) for key in self.limits]
            uses = uses if self.weights is None else [use * own for use, own in zip(uses, self.weights)]
            pairs = self._own_sides(readings, located)
            pairs += [] if self.most is None else zip(uses, self.most)
            pairs += [] if self.least is None else zip(self.least, uses)
            excesses = [log_excess(small, big) for small, big in pairs]
            excesses += [] if self.worst is None else [np.maximum(merit - self.worst, -1e100)]
            rows = [np.where(abs(merit) < 1e150, merit, np.inf), *uses, *excesses]
        return np.array([np.broadcast_to(row, readings.points) for row in rows])

    def _own_sides(self, readings: Readings, placed: bool) -> list[tuple[Num, Num]]:
        batch, x, located = readings.batch, readings.x, placed and not self.bounds
        guards = batch.formula.guards(*batch.support, x, readings.grid).values()
        pairs = [(g.small, g.big) for g in guards if not g.equal and not (g.implied and located)]
        pairs += [(low, x[s]) for s, (low, _) in batch.traits.ranges.items() if s in batch.traits.integers]
        for symbol, (low, high) in () if placed else batch.bounds.items():
            pairs += [(low, x[symbol]), (x[symbol], high)]
        for symbol, (low, high) in self.bounds.items():
            pairs += [(low, x[symbol]), (x[symbol], high)]
        return pairs + list(self.sides(readings) if self.sides else ())

    def score(
        self, readings: Readings, prices: Sequence[float] | np.ndarray = (), slack: float = 1e-12
    ) -> np.ndarray:
        """The priced merit of each policy, its rank among the infeasible ones, or infinity on overflow."""
        return self.score_and_merit(readings, prices, slack)[0]

    def score_and_merit(
        self, readings: Readings, prices: Sequence[float] | np.ndarray = (), slack: float = 1e-12
    ) -> np.ndarray:
        """The score, and the priced merit whether or not the policy is feasible."""
        values = self.values(readings, located=False)
        with np.errstate(all="ignore"):
            merit = values[0] + sum(price * use for price, use in zip(prices, values[1:]) if price)
            excess = np.fmax(values[1 + len(self.limits) :], 0).sum(axis=0)
            score = np.where(np.isnan(values).any(axis=0), np.inf, merit)
            score = np.where(excess <= slack, score, INFEASIBLE * (1 + np.log1p(excess)))
        return np.array([np.where(np.isnan(score), np.inf, score), merit])
