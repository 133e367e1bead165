"""Adaptive enumeration of an item whose one decision is a whole number, such as its number of packs.

In go a batch and its subproblem. Out comes a table of policies, each with its merit and its uses. There is no
continuous decision to descend in, so this takes the place of a multistart.

The table starts as a geometric grid. At given prices, the gaps are filled in beside each local minimum of the
Lagrangian, and beside each entry that could be in the best plan. Every entry is valued *roughly*, on a few
α-levels. Only those that matter are valued *exactly*, between their own breakpoints, which takes far longer.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...formulas.names import CASE
from ...formulas.reasons import no_reasons
from ...numerics.newton import INFEASIBLE, infeasible_score
from ...scenarios.alpha_grid import AlphaGrid
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import BatchValues
from ...scenarios.refining.breakpoints import find_breakpoints
from .runaways import find_runaways, runaways_beyond
from .subproblem import SEARCH_GRID, Subproblem

Lagrangian = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the items' rows and ``Entries.values``, to what each entry costs at some prices."""

_MOST_ITEMS_ON_A_FINE_GRID, _FIRST_NUMBERS = 2000, 8
"""Up to so many items start on the fine grid of their search space, and with so many of their least
numbers."""

_QUARTERS = np.array([[0.25], [0.5], [0.75]])
"""Where a gap is split."""

_FRACTIONS = np.linspace(0, 1, 33)[1:-1, None]
"""These are tried between two whole numbers, to say why neither is feasible."""

_ORDER_BETWEEN_BREAKPOINTS, _ORDER_WITHOUT_BREAKPOINTS = 8, 16
"""The α-levels in each panel of an exact value: if an item can have its own breakpoints, and if not."""

_ZOOMS = 2
"""A breakpoint is then placed to about 1e-3, which leaves an error of its square."""

_ROUGH_ERROR = 0.02
"""A rough Lagrangian is taken to be right within this share of the money that its item turns over."""

_FEASIBLE = 1e-9
"""The relative excess that a policy may have, for rounding."""

_ROUNDING = 1e-13
"""Scores within this share of each other are equal."""

_MOST_AT_ONCE = 20_000
"""So many entries are valued together, which bounds the memory."""


class Entries(NamedTuple):
    """Policies and their values. Every array has the entry as its last axis.

    Attributes:
        item: the position in the batch.
        values: the merit, each use, the number and the case, a row for each.
        violation: of the item's constraints. It is 0 if they hold, and infinite if the policy has no value.
    """

    item: np.ndarray
    values: np.ndarray
    violation: np.ndarray
    turnover: np.ndarray

    @property
    def number(self) -> np.ndarray:
        return self.values[-2]

    @property
    def case(self) -> np.ndarray:
        return self.values[-1]

    def take(self, index: np.ndarray) -> Entries:
        return Entries(*(array[..., index] for array in self))

    def joined_with(self, other: Entries) -> Entries:
        return Entries(*(np.concatenate(pair, axis=-1) for pair in zip(self, other)))


def is_enumerable(batch: Batch) -> bool:
    """Whether the items decide one whole number, and nothing else but their case."""
    traits = batch.traits
    return not traits.continuous and len(set(traits.integers) - {CASE}) == 1


class Enumeration:
    """The table of one batch. It only grows, and replaces its arrays when it does, so a copy is cheap.

    Attributes:
        rough: every entry, in the order of item, case and number.
        exact: those that have exact values, in the order in which they got them.
        optima: the feasible local minima of the rough merit.
        runaway: for each of those, the reason why its policy has run off, or None.
    """

    def __init__(self, batch: Batch, alpha_grid: AlphaGrid, subproblem: Subproblem) -> None:
        self.batch, self.alpha_grid, self.subproblem = batch, alpha_grid, subproblem
        self.symbol = next(symbol for symbol in batch.traits.integers if symbol != CASE)
        self.rough = self._valued(*self._first_policies(), exactly=False)
        self.exact = self.rough.take(np.empty(0, dtype=int))
        self._exact_twin = np.full(len(self.rough.item), -1)
        """For each rough entry, its position among the exact ones, or −1."""
        positions = self._local_optima()
        self.optima = self.rough.take(positions)
        self.runaway = self._runaways(self.optima)

    def copy(self) -> Enumeration:
        return copy(self)

    def policies(self, entries: Entries) -> Arrays:
        return self._as_policies(entries.number, entries.case)

    def rows_that_fit_as_fractions(self, among: np.ndarray) -> np.ndarray:
        """Of the marked rows, those with a feasible policy between two whole numbers that come nearest."""
        rough = self.rough
        is_nearest = self._is_local_minimum(rough.violation) & among[self.batch.rows[rough.item]]
        before = np.flatnonzero(self._continues & (is_nearest[:-1] | is_nearest[1:]))
        numbers = (rough.number[before] + _FRACTIONS).ravel()
        parents = rough.take(np.tile(before, len(_FRACTIONS)))
        between = self._valued(parents.item, numbers, parents.case, exactly=False)
        return np.unique(self.batch.rows[between.item[between.violation == 0]])

    def far_runaways(self, entries: Entries) -> np.ndarray:
        """For each entry, the reason why its policy has run off if it lies as far out as that, or None."""
        batch, subproblem = self.batch.take(entries.item), self.subproblem.take(entries.item)
        return runaways_beyond(batch, subproblem, self.policies(entries))

    def _runaways(self, entries: Entries) -> np.ndarray:
        """For each local optimum, the reason why its policy has run off, or None."""
        batch, subproblem = self.batch.take(entries.item), self.subproblem.take(entries.item)
        if not batch.size:
            return no_reasons(0)
        values = BatchValues(batch, self.alpha_grid, self.policies(entries), SEARCH_GRID, {})
        no_prices = np.zeros(len(subproblem.limits))
        return find_runaways(values.in_extreme_scenarios(subproblem.families_needed), subproblem, no_prices)

    # Growing

    def _local_optima(self) -> np.ndarray:
        """Close in on every local minimum of the merit, and give the positions of the feasible ones."""
        while True:
            is_minimum = self._is_local_minimum(self._scores(self.rough, at_prices(np.zeros(0))))
            if not self._split_gaps_beside(is_minimum):
                return np.flatnonzero(is_minimum & (self.rough.violation == 0))

    def value_optima_exactly(self) -> None:
        """They become the first exact entries. The table must not have been explored yet."""
        self._make_exact(self._local_optima())

    def explore_roughly(
        self, lagrangian: Lagrangian, rivals: np.ndarray, within: float = 0.0, most: float = np.inf
    ) -> bool:
        """Fill in the entries whose rough Lagrangian is ``within`` so much of their item's best.

        ``rivals`` has the Lagrangian of leaving each item out. It gives up once it has added the ``most``
        entries, and says whether it has finished.
        """
        most += len(self.rough.item)
        while len(self.rough.item) <= most:
            scores = self._scores(self.rough, lagrangian)
            errors = _ROUGH_ERROR * self.rough.turnover
            ceilings = self._ceilings(scores, rivals, within)
            if not self._split_gaps_beside(self._is_wanted(scores, ceilings, errors)):
                return True
        return False

    def explore(
        self, lagrangian: Lagrangian, rivals: np.ndarray, within: float = 0.0, most: float = np.inf
    ) -> bool:
        """As ``explore_roughly``, and those entries get their exact values. So do their close neighbours."""
        if not self.explore_roughly(lagrangian, rivals, within, most):
            return False
        most += len(self.exact.item)
        while True:
            is_rough = self._exact_twin < 0
            scores = self._best_known_scores(lagrangian)
            errors = np.where(is_rough, _ROUGH_ERROR * self.rough.turnover, 0.0)
            ceilings = self._ceilings(scores, rivals, within)
            is_wanted = self._is_wanted(scores, ceilings, errors)
            is_close = self._is_beside(is_wanted) & (scores - errors <= ceilings)
            due = np.flatnonzero((is_wanted | is_close) & is_rough)
            if len(self.exact.item) + len(due) > most:
                return False
            if due.size:
                self._make_exact(due)
            elif not self._split_gaps_beside(is_wanted):
                return True

    def _make_exact(self, positions: np.ndarray) -> None:
        entries = self.rough.take(positions)
        if self._exact_grid is not self.alpha_grid:
            entries = self._valued(entries.item, entries.number, entries.case, exactly=True)
        self._exact_twin = self._exact_twin.copy()
        self._exact_twin[positions] = len(self.exact.item) + np.arange(len(positions))
        self.exact = self.exact.joined_with(entries)

    def _split_gaps_beside(self, is_marked: np.ndarray) -> bool:
        """Say whether there were any."""
        rough = self.rough
        before = np.flatnonzero(self._is_gap & (is_marked[:-1] | is_marked[1:]))
        if not before.size:
            return False
        first, last = rough.number[before] + 1, rough.number[before + 1] - 1
        numbers = np.round(first + _QUARTERS * (last - first))
        is_new = np.diff(numbers, axis=0, prepend=-np.inf) > 0
        parents = np.broadcast_to(before, numbers.shape)[is_new]
        added = self._valued(rough.item[parents], numbers[is_new], rough.case[parents], exactly=False)
        rough = rough.joined_with(added)
        order = np.lexsort((rough.number, rough.case, rough.item))
        self.rough = rough.take(order)
        self._exact_twin = np.append(self._exact_twin, np.full(len(parents), -1))[order]
        return True

    # Judging the entries. A run is the entries of one item and case.

    @property
    def _continues(self) -> np.ndarray:
        """For each entry but the last, whether the next is of the same run."""
        return (np.diff(self.rough.item) == 0) & (np.diff(self.rough.case) == 0)

    @property
    def _is_gap(self) -> np.ndarray:
        """For each entry but the last, whether numbers are missing after it."""
        return self._continues & (np.diff(self.rough.number) > 1)

    def _scores(self, entries: Entries, lagrangian: Lagrangian) -> np.ndarray:
        """The Lagrangians, or the ranks of the entries that are not feasible."""
        lagrangians = lagrangian(self.batch.rows[entries.item], entries.values)
        return np.where(entries.violation == 0, lagrangians, infeasible_score(entries.violation))

    def _best_known_scores(self, lagrangian: Lagrangian) -> np.ndarray:
        """The exact scores. A rough one is corrected by the error of the last exact one of its run."""
        rough, exact = self._scores(self.rough, lagrangian), self._scores(self.exact, lagrangian)
        known = np.flatnonzero(self._exact_twin >= 0)
        exact = exact[self._exact_twin[known]]
        run = np.append(0, np.cumsum(~self._continues))
        corrections = np.zeros(run[-1] + 1)
        are_feasible = (exact < INFEASIBLE) & (rough[known] < INFEASIBLE)
        corrections[run[known[are_feasible]]] = exact[are_feasible] - rough[known[are_feasible]]
        scores = rough + corrections[run]
        scores[known] = exact
        return scores

    def _ceilings(self, scores: np.ndarray, rivals: np.ndarray, within: float) -> np.ndarray:
        """For each entry, the score above which it is of no use."""
        first_of_item = np.flatnonzero(np.diff(self.rough.item, prepend=-1))
        best = np.minimum(np.minimum.reduceat(scores, first_of_item), rivals[self.batch.rows])
        return best[self.rough.item] + within

    def _is_local_minimum(self, scores: np.ndarray) -> np.ndarray:
        """Of scores that differ only by rounding, the first counts."""
        with np.errstate(invalid="ignore"):
            falls = scores[1:] + _ROUNDING * abs(scores[1:]) < scores[:-1]
        continues, is_minimum = self._continues, np.isfinite(scores)
        is_minimum[1:] &= falls | ~continues
        is_minimum[:-1] &= ~falls | ~continues
        return is_minimum

    def _is_wanted(self, scores: np.ndarray, ceilings: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The entries below their ceilings, and the local minima that could lead below.

        Between its neighbours, a convex function dips by no more than about its rise to the higher one.
        """
        continues, is_gap, is_minimum = self._continues, self._is_gap, self._is_local_minimum(scores)
        with np.errstate(invalid="ignore"):
            steps = np.where(continues, abs(np.diff(scores)), 0.0)
            rises = np.maximum(np.append(steps, 0.0), np.append(0.0, steps))
            has_gap_beside = np.append(is_gap, False) | np.append(False, is_gap)
            lowest = scores - errors - np.where(has_gap_beside, rises, 0.0)
        is_feasible = scores < INFEASIBLE
        may_lead_to_feasibility = has_gap_beside & ~is_feasible
        is_hopeful = is_minimum & ((is_feasible & (lowest <= ceilings)) | may_lead_to_feasibility)
        return (is_feasible & (scores < ceilings)) | is_hopeful

    def _is_beside(self, is_marked: np.ndarray) -> np.ndarray:
        continues, is_beside = self._continues, np.zeros(len(is_marked), dtype=bool)
        is_beside[1:] |= is_marked[:-1] & continues
        is_beside[:-1] |= is_marked[1:] & continues
        return is_beside

    # Valuing

    def _first_policies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items, numbers and cases of the first entries, in order."""
        batch, space = self.batch, self.batch.space
        is_fine = batch.size <= _MOST_ITEMS_ON_A_FINE_GRID
        mesh = np.array(np.meshgrid(*space.axes(fine=is_fine))).reshape(space.dimensions, -1, 1)
        known = [np.nan_to_num(start)[:, None] for start in space.known_starts(batch.natural)]
        z = np.concatenate([np.repeat(mesh, batch.size, axis=2), *known], axis=1)
        x = self.subproblem.locate(batch, z, clip=True)
        numbers, cases = np.broadcast_arrays(x[self.symbol], x.get(CASE, 1.0))

        low, high = batch.range_of(self.symbol)
        if self.symbol in self.subproblem.bounds:
            low = np.maximum(low, self.subproblem.bounds[self.symbol][0])
            high = np.minimum(high, self.subproblem.bounds[self.symbol][1])
        low, high = np.ceil(low - _FEASIBLE), np.floor(high + _FEASIBLE)
        if is_fine and np.isfinite(low).all():
            least = low + np.arange(_FIRST_NUMBERS)[:, None]
            for case in np.unique(cases):
                numbers, cases = np.vstack([numbers, least]), np.vstack([cases, np.full(least.shape, case)])
        numbers = np.clip(np.round(np.nan_to_num(numbers)), low, high)

        order = np.lexsort((numbers, cases), axis=0)
        numbers, cases = np.take_along_axis(numbers, order, 0).T, np.take_along_axis(cases, order, 0).T
        is_new = (np.diff(numbers, prepend=np.nan) != 0) | (np.diff(cases, prepend=np.nan) != 0)
        return np.nonzero(is_new)[0], numbers[is_new], cases[is_new]

    def _as_policies(self, numbers: np.ndarray, cases: np.ndarray) -> Arrays:
        return {self.symbol: numbers, CASE: cases} if self.batch.traits.cases else {self.symbol: numbers}

    @cached_property
    def _exact_grid(self) -> AlphaGrid:
        """Weights on the ends of the cuts hold for their own α-levels only."""
        alpha_grid = self.alpha_grid
        if not alpha_grid.is_refinable or self.subproblem.end_weights:
            return alpha_grid
        if alpha_grid.has_item_breakpoints:
            return alpha_grid.at_order(_ORDER_BETWEEN_BREAKPOINTS)
        return alpha_grid.at_order(_ORDER_WITHOUT_BREAKPOINTS)

    def _valued(self, items: np.ndarray, numbers: np.ndarray, cases: np.ndarray, exactly: bool) -> Entries:
        count, families = len(items), self.subproblem.families_needed
        values = np.vstack([np.zeros((1 + len(self.subproblem.limits), count)), numbers, cases])
        entries = Entries(items, values, violation=np.zeros(count), turnover=np.zeros(count))
        for first in range(0, count, _MOST_AT_ONCE):
            some = np.arange(first, min(first + _MOST_AT_ONCE, count))
            batch, x = self.batch.take(items[some]), self._as_policies(numbers[some], cases[some])
            part = BatchValues(batch, self._exact_grid if exactly else self.alpha_grid, x, SEARCH_GRID, {})
            if exactly and part.alpha_grid.has_item_breakpoints:
                alpha_grid = part.alpha_grid.with_breakpoints(find_breakpoints(part, families, _ZOOMS))
                part = BatchValues(batch, alpha_grid, x, SEARCH_GRID, {})
            for place, piece in part.pieces():
                self._fill_in(entries, some[place], piece.in_extreme_scenarios(families))
        return entries

    def _fill_in(self, entries: Entries, positions: np.ndarray, part: BatchValues) -> None:
        subproblem = self.subproblem.take(entries.item[positions])
        merit, uses, excesses = subproblem.split(subproblem.evaluate(part, located=False)[:, 0])
        has_value = np.isfinite(merit) & np.isfinite(uses).all(axis=0) & ~np.isnan(excesses).any(axis=0)
        violation = np.where(excesses > _FEASIBLE, excesses, 0.0).sum(axis=0)
        entries.values[:-2, positions] = np.where(has_value, np.vstack([merit, uses]), 0.0)
        entries.violation[positions] = np.where(has_value, violation, np.inf)
        # An agreement index has a size of 1.
        turnover = 1.0 if subproblem.seeks_index else part.turnover[0]
        entries.turnover[positions] = np.where(has_value, turnover, 0.0)


def at_prices(prices: np.ndarray) -> Lagrangian:
    """The merit plus the price of the uses."""
    weights = np.concatenate([[1.0], prices])

    def lagrangian(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return weights @ values[: len(weights)]

    return lagrangian
