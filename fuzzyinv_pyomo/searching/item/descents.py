"""Newton descents of many items' Lagrangians, alternating with updates of their extreme scenarios.

In go the starting points and the prices of the limits. Out come the minima. A descent holds its scenarios
fixed, which keeps its function smooth. Where others turn out to be extreme at its end, it goes on in those.
One whose extremes lie inside the cuts is handed to ``moving_extremes``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...numerics.newton import Minima, minimise
from ...scenarios.alpha_grid import AlphaGrid
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import BatchValues
from ...scenarios.expiry import crosses_core, expires_all_at_once, expiry_breakpoints
from ...scenarios.refining.breakpoints import find_breakpoints, worst_corner_breakpoints
from ...scenarios.refining.damping import Damper, scenario_errors
from .moving_extremes import descend_in_true_scenarios, extremes_move
from .subproblem import SEARCH_GRID, Subproblem

PRECISION = 1e-3
"""A descent ends with a step shorter than this in z, which leaves an error near 1e-6."""

_MOST_ROUNDS, _UNDAMPED_ROUNDS = 16, 3
"""Rounds of a descent and an update of its scenarios. Those that have not settled early are going in
circles."""

_MOST_AT_ONCE, _MOST_COMPARED_AT_ONCE = 20_000, 2000
"""So many descents are worked on together, which bounds the memory."""

_FEW_DESCENTS = 8
"""Taking so few descents apart costs more than evaluating them all."""

_SEARCH_ZOOMS = 3
"""A search needs the breakpoints less exactly than a model does."""

_MOVED, _MOVED_AMONG_MANY, _MANY_DESCENTS = 1e-3, 2e-2, 1000
"""Scenarios are sought again after a move this long in z. Many items without breakpoints may move further."""

_SAME_VALUE, _SAME_SCENARIOS = 1e-8, 2e-7
"""Relative differences below which new scenarios change nothing: of one descent, and of damped ones in
total."""

_BESIDE_KINK, _LEAST_GAIN_BESIDE_KINK = 3e-3, 1e-7
"""A minimum that may be a kink is compared with points this far off in z, which must gain this share."""


@dataclass(frozen=True)
class Descents:
    """Each descent follows one local minimum of one item. An item may have several.

    Attributes:
        values: the items, in the scenarios that the descents hold.
        z: where each stands, by coordinate and descent.
        scenarios_from: the z at which its scenarios were the extreme ones, or infinity.
    """

    values: BatchValues
    subproblem: Subproblem
    z: np.ndarray
    scenarios_from: np.ndarray

    @classmethod
    def at(cls, batch: Batch, alpha_grid: AlphaGrid, subproblem: Subproblem, z: np.ndarray) -> Descents:
        """With no breakpoints yet, so the scenarios will be sought again after the first descent."""
        values = BatchValues(batch, alpha_grid, subproblem.locate(batch, z, clip=True), SEARCH_GRID, {})
        return cls(
            values.in_extreme_scenarios(subproblem.families_needed), subproblem, z, np.full(z.shape, np.inf)
        )

    @property
    def batch(self) -> Batch:
        return self.values.batch

    @property
    def size(self) -> int:
        return self.z.shape[1]

    @property
    def box(self) -> np.ndarray:
        """The least and the greatest z."""
        axes = self.batch.space.axes(fine=True)
        return np.array([[axis.min() for axis in axes], [axis.max() for axis in axes]])[:, :, None]

    def policies(self, z: np.ndarray | None = None) -> Arrays:
        x = self.subproblem.locate(self.batch, self.z if z is None else z, clip=True)
        return {symbol: np.broadcast_to(values, self.size) for symbol, values in x.items()}

    def values_here(self) -> BatchValues:
        """At the points where the descents stand, in the scenarios that they hold."""
        return self.values.at(self.policies())

    # Other descents

    def take(self, index: np.ndarray) -> Descents:
        if np.array_equal(index, np.arange(self.size)):
            return self
        values, subproblem = self.values.take(index), self.subproblem.take(index)
        return Descents(values, subproblem, self.z[:, index], self.scenarios_from[:, index])

    def joined_with(self, other: Descents) -> Descents:
        """With further descents, whose subproblem has the same form."""
        return Descents(
            BatchValues.joined([self.values, other.values]),
            self.subproblem.joined_with(other.subproblem),
            np.hstack([self.z, other.z]),
            np.hstack([self.scenarios_from, other.scenarios_from]),
        )

    def restarted_at(self, z: np.ndarray) -> Descents:
        return replace(self, z=z, scenarios_from=np.full(z.shape, np.inf))

    def with_subproblem(self, **changes: Any) -> Descents:
        return replace(self, subproblem=replace(self.subproblem, **changes))

    def pinned(self, symbol: str, values: np.ndarray) -> Descents:
        """With one decision held at these values."""
        return self.with_subproblem(bounds={**self.subproblem.bounds, symbol: np.array([values, values])})

    # Descending

    def run(
        self,
        prices: np.ndarray,
        rival: np.ndarray | None = None,
        index: np.ndarray | None = None,
        start: np.ndarray | None = None,
    ) -> tuple[Descents, Minima]:
        """The descents with their scenarios updated, and the minima of all or of those at ``index``.

        ``rival`` has a Lagrangian for each descent, beside which a much worse minimum is of no interest.
        """
        index = np.arange(self.size) if index is None else index
        rival = np.full(self.size, np.inf) if rival is None else rival
        minima = Minima.blank(self.z if start is None else start, len(prices))
        scenarios_can_change = self.values.alpha_grid.scenarios_can_change and bool(self.batch.searched)
        descents, going, damper = self, index, Damper()
        for round_number in range(_MOST_ROUNDS):
            if scenarios_can_change and round_number <= _UNDAMPED_ROUNDS:
                descents, going = descents._with_moving_extremes_followed(going, minima, prices, rival)
            for first in range(0, len(going), _MOST_AT_ONCE):
                descents._descend(going[first : first + _MOST_AT_ONCE], minima, prices, rival)
            if not scenarios_can_change or not going.size:
                break
            if round_number > 0 and self.batch.traits.has_expiry_kink:
                going = descents._clear_of_expiry(going, minima)
                if not going.size:
                    break
            if round_number < _UNDAMPED_ROUNDS:
                descents, going = descents._in_new_scenarios(going, minima)
            else:
                descents, going = descents._in_damped_scenarios(going, minima, damper)
            if not going.size:
                break
        return descents, minima.take(index)

    def _descend(self, index: np.ndarray, minima: Minima, prices: np.ndarray, rival: np.ndarray) -> None:
        """Move some of the ``minima`` on from where they are."""

        def newton(some: np.ndarray, start: np.ndarray) -> Minima:
            return minimise(partial(self._evaluate, some), start, self.box, prices, PRECISION, rival[some])

        minima.put(index, newton(index, minima.z[:, index]))
        if not self.batch.traits.has_expiry_kink:
            return
        may_be_stuck = index[expires_all_at_once(self.batch)[index]]
        if may_be_stuck.size:
            stuck, better_z = self._stuck_on_a_kink(may_be_stuck, minima, prices)
            if stuck.size:
                minima.put(stuck, newton(stuck, better_z))

    def _with_moving_extremes_followed(
        self, index: np.ndarray, minima: Minima, prices: np.ndarray, rival: np.ndarray
    ) -> tuple[Descents, np.ndarray]:
        """Bring those whose extremes move to their ``minima``. Also gives the others, which have to go on."""
        moves = extremes_move(self.values, self.subproblem.families_needed)[index]
        if not moves.any():
            return self, index
        moving = index[moves]
        some, start = self.take(moving), minima.z[:, moving]
        found = descend_in_true_scenarios(
            some.values, some.subproblem, start, self.box, prices, PRECISION, rival[moving]
        )
        minima.put(moving, found)
        descents, _ = self._in_new_scenarios(moving, minima)
        return descents, index[~moves]

    def _stuck_on_a_kink(
        self, index: np.ndarray, minima: Minima, prices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The descents that do better a little way off, and those points.

        On a kink, Newton's step is next to nothing, whether or not that is a minimum.
        """
        z = np.repeat(minima.z[:, None, index], 2, axis=1)
        z[0] += np.array([[-_BESIDE_KINK], [_BESIDE_KINK]])
        merit, uses, excesses = self.subproblem.split(self._evaluate(index, np.arange(len(index)), z))
        with np.errstate(invalid="ignore"):
            is_feasible = (excesses <= 0).all(axis=0)
            beside = np.where(is_feasible, merit + np.tensordot(prices, uses, 1), np.inf)
            here = minima.merit[index] + prices @ minima.uses[:, index]
            stuck = np.flatnonzero(beside.min(axis=0) < here - _LEAST_GAIN_BESIDE_KINK * abs(here))
        return index[stuck], z[:, beside.argmin(axis=0)[stuck], stuck]

    # The function that Newton's method sees

    def _evaluate(self, descending: np.ndarray, problems: np.ndarray, z: np.ndarray) -> np.ndarray:
        index = descending[problems]
        values = self._evaluate_in_held_scenarios(index, z)
        if self.batch.traits.has_expiry_kink and self.batch.searched:
            return self._corrected_at_expiry(index, z, values)
        return values

    def _evaluate_in_held_scenarios(self, index: np.ndarray, z: np.ndarray) -> np.ndarray:
        if self.size <= _FEW_DESCENTS:
            points = np.repeat(z[:, :, :1], self.size, axis=2)
            points[:, :, index] = z
            x = self.subproblem.locate(self.batch, points)
            return self.subproblem.evaluate(self.values.at(x))[:, :, index]
        if not self.values.alpha_grid.differs_by_item and self.size <= _MOST_AT_ONCE:
            for family in self.subproblem.families_needed:
                self.values.scenarios(family)  # cached once, for all the pieces and steps
        values = np.empty(0)
        for place, piece in self.values.pieces(z.shape[1], index):
            subproblem = self.subproblem.take(index[place])
            of_piece = subproblem.evaluate(piece.at(subproblem.locate(piece.batch, z[:, :, place])))
            if not values.size:
                values = np.empty((*of_piece.shape[:2], len(index)))
            values[:, :, place] = of_piece
        return values

    def _corrected_at_expiry(self, index: np.ndarray, z: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Scenarios move with the kink at expiry. Where it crosses the cuts, each trial gets its own."""
        trials = z.shape[1]
        copies = np.tile(index, trials)  # each trial point is an item of this batch
        batch, subproblem = self.batch.take(copies), self.subproblem.take(copies)
        x = subproblem.locate(batch, z.reshape(len(z), -1))
        breakpoints, is_crossed = _expiry_crossings(batch, x)
        crossed_descents = np.flatnonzero(is_crossed.reshape(trials, -1).any(axis=0))
        points = (crossed_descents + len(index) * np.arange(trials)[:, None]).ravel()
        if not points.size:
            return values
        alpha_grid = self.values.alpha_grid
        if alpha_grid.has_item_breakpoints:
            held = alpha_grid.take(copies).breakpoints
            every = [*held, *breakpoints, *worst_corner_breakpoints(batch, x, SEARCH_GRID, breakpoints)]
            alpha_grid = alpha_grid.with_breakpoints(np.sort(every, axis=0))
        by_point = values.reshape(len(values), -1)
        for place, piece in BatchValues(batch, alpha_grid, x, SEARCH_GRID, {}).pieces(1, points):
            extreme = piece.in_extreme_scenarios(subproblem.families_needed)
            by_point[:, points[place]] = subproblem.take(points[place]).evaluate(extreme)[:, 0]
        values[...] = by_point.reshape(values.shape)
        return values

    # Updating the scenarios. Each update also gives the descents that have to go on.

    def _clear_of_expiry(self, index: np.ndarray, minima: Minima) -> np.ndarray:
        """Those that the kink does not cross. The others have descended in their true scenarios already."""
        some = self.take(index)
        _, is_crossed = _expiry_crossings(some.batch, some.policies(minima.z[:, index]))
        return index[~is_crossed]

    def _in_new_scenarios(self, index: np.ndarray, minima: Minima) -> tuple[Descents, np.ndarray]:
        """With the true breakpoints and scenarios for the descents that have moved."""
        smooth_move = _MOVED_AMONG_MANY if self.size > _MANY_DESCENTS else _MOVED
        least_move = np.where(self.values.breakpoint_counts[index] > 0, _MOVED, smooth_move)
        has_moved = abs(minima.z[:, index] - self.scenarios_from[:, index]).max(axis=0) > least_move
        index = index[has_moved & np.isfinite(minima.merit[index])]
        if not index.size:
            return self, index
        scenarios_from = self.scenarios_from.copy()
        scenarios_from[:, index] = minima.z[:, index]
        held = self._held_at(index, minima.z)
        alpha_grid = held.alpha_grid
        if alpha_grid.has_item_breakpoints:
            alpha_grid = alpha_grid.with_breakpoints(find_breakpoints(held, held.positions, _SEARCH_ZOOMS))
        true = held.in_extreme_scenarios(alpha_grid=alpha_grid)
        if true is held:
            return replace(self, scenarios_from=scenarios_from), index[:0]
        differs = _values_differ(self.subproblem.take(index), held, true)
        return replace(self, values=self._replaced(index, true), scenarios_from=scenarios_from), index[
            differs
        ]

    def _in_damped_scenarios(
        self, index: np.ndarray, minima: Minima, damper: Damper
    ) -> tuple[Descents, np.ndarray]:
        """With a step towards the true scenarios, and the breakpoints held."""
        held = self._held_at(index, minima.z)
        true = held.in_extreme_scenarios()
        errors, sizes = scenario_errors(held, true, held.positions).sum(axis=2)
        if not np.any(errors > _SAME_SCENARIOS * sizes):
            return self, index[:0]
        mixed = held.in_scenarios(damper.towards(held.positions, true.positions))
        return replace(self, values=self._replaced(index, mixed)), index

    def _held_at(self, index: np.ndarray, z: np.ndarray) -> BatchValues:
        some = self.take(index)
        return some.values.at(some.policies(z[:, index]))

    def _replaced(self, index: np.ndarray, values: BatchValues) -> BatchValues:
        """The descents' values, with those at ``index`` replaced."""
        if len(index) == self.size:
            return values
        order = np.arange(self.size)
        order[index] = self.size + np.arange(len(index))
        return BatchValues.joined([self.values, values]).take(order)


def _expiry_crossings(batch: Batch, x: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The breakpoints of the kink at expiry, and for each item whether the kink crosses any of its cuts."""
    breakpoints = expiry_breakpoints(batch, x, SEARCH_GRID)
    return breakpoints, (breakpoints < 1).any(axis=0) | crosses_core(batch, x, SEARCH_GRID)


def _values_differ(subproblem: Subproblem, held: BatchValues, true: BatchValues) -> np.ndarray:
    """For each item, whether its merit or a use differs between the two."""
    size, merit_and_uses = held.batch.size, slice(1 + len(subproblem.limits))
    differs = np.zeros(size, dtype=bool)
    for first in range(0, size, _MOST_COMPARED_AT_ONCE):
        place = slice(first, first + _MOST_COMPARED_AT_ONCE)
        pair = (held, true) if size <= _MOST_COMPARED_AT_ONCE else (held.take(place), true.take(place))
        before, after = (subproblem.take(place).evaluate(values)[merit_and_uses, 0] for values in pair)
        with np.errstate(invalid="ignore"):
            differs[place] = (abs(before - after) > _SAME_VALUE * abs(after)).any(axis=0)
    return differs
