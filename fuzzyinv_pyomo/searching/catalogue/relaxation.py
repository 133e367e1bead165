"""The Lagrangian relaxation of a catalogue's shared limits: what each item would do at given prices.

In go the items' local optima, which become the candidates. For any prices λ, out comes each candidate's least
``merit + λ · uses``, found by Newton's method from where the candidate last stood.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...formulas.reasons import no_reasons
from ...numerics.newton import Minima
from ...scenarios.batch import Arrays
from ..item.descents import Descents
from ..item.enumeration import Enumeration, at_prices
from ..item.local_optima import LocalOptima
from ..item.multistart import BatchOptima
from ..item.subproblem import Subproblem
from ..ranking import lowest_of_each

_LONGEST_MOVE = 5
"""A candidate whose cycle grows by more than this in z, a factor of 150, has left its local optimum."""

_PREDICTED_MOVES = (-3.0, 0.35)
"""The range of first-order moves in z that is trusted. The square-root law has a pole at 0.5."""


class Response(NamedTuple):
    """The candidates at some prices. The Lagrangian is infinite for one that was not asked for."""

    prices: np.ndarray
    lagrangian: np.ndarray
    uses: np.ndarray
    d_use_d_price: np.ndarray


class Selection(NamedTuple):
    """The candidate ``chosen`` for each item, and the policies ``x`` with which they meet the limits."""

    merit: float
    chosen: np.ndarray
    x: Arrays
    prices: np.ndarray

    @property
    def stocked(self) -> np.ndarray:
        return self.chosen >= len(self.chosen)


def better(first: Selection | None, second: Selection | None) -> Selection | None:
    """The first, in a tie."""
    if first is None or second is None:
        return first or second
    return first if first.merit <= second.merit else second


@dataclass
class Group:
    """The candidates of one batch. ``descents.z`` is where each starts, and ``minima`` where it last ended.

    Attributes:
        integer_bounds: by side, integer and item, once each descent is held at one value of its integers.
    """

    descents: Descents
    minima: Minima
    candidates: np.ndarray
    integer_bounds: np.ndarray | None = None


@dataclass
class Table:
    """The candidates of a batch that is enumerated: one for each exact entry. No price moves them."""

    enumeration: Enumeration
    candidates: np.ndarray


class Relaxation:
    """A list of candidates, which grows as the search goes on.

    The first ``size`` candidates leave each item out. Each of the others is a descent, or an entry of a
    table. An item's candidates are grouped into *options*, which are what ``branching`` chooses among. An
    option has the number of its first candidate.

    Attributes by candidate:
        item, option: those that it belongs to.
        merit, uses, d_use_d_price: as they were at its ``last_prices``.
        peak_uses: the most that it has used at any prices.
        is_open: whether it may still be chosen.
        is_anchored: whether its descent always starts from the same point.
        is_pending: whether it has not been worked out at any prices.

    Other attributes:
        levels: of the limits.
        is_barred: by item, whether it has no candidate but being left out.
        first_runaways: for each candidate that it starts with, the reason why that has run off, or None.
        is_fractional: whether some integers are still allowed to be fractions.
        incumbent: the best selection met so far, for a search that runs out of time.
    """

    def __init__(
        self, optima: Sequence[BatchOptima], unstocked_merits: np.ndarray, levels: np.ndarray
    ) -> None:
        size, limits = len(unstocked_merits), len(levels)
        self.size, self.levels = size, levels
        self.item = np.arange(size)
        self.option = np.arange(size)
        self.merit = unstocked_merits.copy()
        self.uses = np.zeros((limits, size))
        self.d_use_d_price = np.zeros((limits, limits, size))
        self.last_prices = np.zeros((limits, size))
        self.peak_uses = np.zeros((limits, size))
        self.is_open = np.isfinite(unstocked_merits)
        self.is_anchored = np.zeros(size, dtype=bool)
        self.is_pending = np.zeros(size, dtype=bool)
        self.is_barred = np.zeros(size, dtype=bool)
        self.is_fractional = False
        self.incumbent: Selection | None = None
        self.groups: list[Group] = []
        self.tables: list[Table] = []
        self.first_runaways = no_reasons(size)
        for found in optima:
            if isinstance(found, Enumeration):
                self._start_table(found.copy())
            else:
                self._start_group(found)
            self.first_runaways = np.append(self.first_runaways, found.runaway)

    def _start_group(self, found: LocalOptima) -> None:
        candidates = self._append(found.descents.batch.rows, found.minima, np.zeros(len(self.levels)))
        minima = Minima(*(values.copy() for values in found.minima))
        self.groups.append(Group(found.descents, minima, candidates))
        _, first_of_item, item_number = np.unique(
            self.item[candidates], return_index=True, return_inverse=True
        )
        self.option[candidates] = candidates[first_of_item][item_number]
        self.is_fractional |= bool(found.descents.batch.traits.integers)

    def _start_table(self, enumeration: Enumeration) -> None:
        enumeration.value_optima_exactly()
        self.tables.append(Table(enumeration, np.empty(0, dtype=int)))
        self.take_in_entries()

    @property
    def count(self) -> int:
        """The number of candidates."""
        return len(self.item)

    @property
    def unstocked_merits(self) -> np.ndarray:
        return self.merit[: self.size]

    @property
    def open_unstocked_merits(self) -> np.ndarray:
        """They are infinite for the items that may no longer be left out."""
        return np.where(self.is_open[: self.size], self.unstocked_merits, np.inf)

    @property
    def subproblem(self) -> Subproblem:
        """That of some batch. All have the same form."""
        return self.groups[0].descents.subproblem if self.groups else self.tables[0].enumeration.subproblem

    # Adding candidates

    def add(
        self,
        group: Group,
        descents: Descents,
        options: np.ndarray | int | None = None,
        minima: Minima | None = None,
    ) -> np.ndarray:
        """Add candidates, within existing ``options`` or each as an option. Gives their numbers."""
        is_pending = minima is None
        if minima is None:
            minima = Minima.blank(descents.z, len(self.levels))
        candidates = self._append(descents.batch.rows, minima, np.full(len(self.levels), np.nan))
        self.is_pending[candidates] = is_pending
        if options is not None:
            self.option[candidates] = options
        group.descents = group.descents.joined_with(descents)
        group.minima = group.minima.joined_with(minima)
        group.candidates = np.append(group.candidates, candidates)
        return candidates

    def explore_tables(
        self, prices: np.ndarray, among: np.ndarray | None = None, within: float = 0.0, most: float = np.inf
    ) -> bool:
        """Add the entries that are ``within`` so much of their item's best at these prices.

        ``among`` marks items whose best entry is wanted even if they are better left out. The others are
        then passed over. Says whether no table had to stop at the ``most`` new entries.
        """
        rivals = self.open_unstocked_merits if among is None else np.where(among, np.inf, -np.inf)
        rivals[self.is_barred] = -np.inf
        finished = [
            table.enumeration.explore(at_prices(prices), rivals, within, most) for table in self.tables
        ]
        self.take_in_entries()
        return all(finished)

    def take_in_entries(self) -> None:
        """Make a candidate of each exact entry that is none yet."""
        limits = len(self.levels)
        for table in self.tables:
            exact = table.enumeration.exact
            new = exact.take(np.arange(len(table.candidates), len(exact.item)))
            items, is_feasible = table.enumeration.batch.rows[new.item], new.violation == 0
            minima = Minima.blank(np.zeros((0, len(items))), limits)._replace(
                merit=np.where(is_feasible, new.values[0], np.inf), uses=new.values[1 : 1 + limits]
            )
            candidates = self._append(items, minima, np.zeros(limits))
            self.is_open[candidates] = is_feasible & ~self.is_barred[items]
            table.candidates = np.append(table.candidates, candidates)

    def _append(self, items: np.ndarray, minima: Minima, prices: np.ndarray) -> np.ndarray:
        count = len(items)
        candidates = self.count + np.arange(count)
        self.item = np.append(self.item, items)
        self.option = np.append(self.option, candidates)
        self.merit = np.append(self.merit, minima.merit)
        self.uses = np.append(self.uses, minima.uses, axis=-1)
        self.d_use_d_price = np.append(self.d_use_d_price, minima.d_use_d_price, axis=-1)
        self.last_prices = np.append(self.last_prices, np.repeat(prices[:, None], count, axis=1), axis=-1)
        self.peak_uses = np.append(self.peak_uses, minima.uses, axis=-1)
        self.is_open = np.append(self.is_open, np.ones(count, dtype=bool))
        self.is_anchored = np.append(self.is_anchored, np.zeros(count, dtype=bool))
        self.is_pending = np.append(self.is_pending, np.zeros(count, dtype=bool))
        return candidates

    # Finding candidates

    def mask_of(self, candidates: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.count, dtype=bool)
        mask[candidates] = True
        return mask

    def by_group(self, mask: np.ndarray) -> Iterator[tuple[Group, np.ndarray]]:
        """Each group that has marked candidates, with their positions in it."""
        for group in self.groups:
            index = np.flatnonzero(mask[group.candidates])
            if index.size:
                yield group, index

    def best_candidates(self, values: np.ndarray) -> np.ndarray:
        """For each item, its candidate with the lowest value."""
        return lowest_of_each(self.item, values)

    def leaders(self, values: np.ndarray) -> np.ndarray:
        """For each candidate, the one of the same item with the lowest value."""
        return self.best_candidates(values)[self.item]

    # Solving the subproblems

    def lagrangians(self, prices: np.ndarray) -> np.ndarray:
        """With each candidate's policy as it last was."""
        return self.merit + prices @ self.uses

    def respond(self, prices: np.ndarray, among: np.ndarray | None = None) -> Response:
        """Work out the marked candidates. By default, all the open ones that could beat leaving out."""
        is_wanted = self.is_open if among is None else among
        is_due = is_wanted & (self.last_prices != prices[:, None]).any(axis=0)
        rival = np.full(self.count, np.inf)
        if among is None:
            rival = self.unstocked_merits[self.item]
            is_due &= ~(self._least_lagrangians(prices) > rival)
        is_due |= is_wanted & self.is_pending
        self.is_pending &= ~is_due
        for group, index in self.by_group(is_due):
            self._descend(group, index, prices, rival[group.candidates])
        lagrangian = np.where(is_wanted, self.lagrangians(prices), np.inf)
        return Response(prices, lagrangian, self.uses.copy(), self.d_use_d_price.copy())

    def _least_lagrangians(self, prices: np.ndarray) -> np.ndarray:
        """Lower prices help a candidate by no more than they save on the most that it uses."""
        saving = (self.peak_uses * np.maximum(self.last_prices - prices[:, None], 0)).sum(axis=0)
        return self.merit + (self.last_prices * self.uses).sum(axis=0) - saving

    def _descend(self, group: Group, index: np.ndarray, prices: np.ndarray, rival: np.ndarray) -> None:
        is_at_minimum = (group.descents.z == group.minima.z).all(axis=0) & ~self.is_anchored[group.candidates]
        predicted = _by_square_root_law(self._first_order_move(group, prices))
        start = group.descents.z + np.where(is_at_minimum, predicted, 0.0)
        descents, minima = group.descents.run(prices, rival, index, start)

        candidates = group.candidates[index]
        group.minima.put(index, minima)
        self.merit[candidates] = minima.merit
        self.uses[:, candidates] = minima.uses
        self.d_use_d_price[:, :, candidates] = minima.d_use_d_price
        self.last_prices[:, candidates] = prices[:, None]
        self.peak_uses[:, candidates] = np.maximum(self.peak_uses[:, candidates], minima.uses)

        # A candidate that no longer pays slides towards not stocking the item, and could not climb back. So
        # its next descent starts where this one did.
        pays = minima.merit + prices @ minima.uses < self.unstocked_merits[self.item[candidates]]
        is_near = minima.z[0] < descents.z[0, index] + _LONGEST_MOVE
        moves_on = pays & is_near & ~self.is_anchored[candidates]
        z = descents.z.copy()
        z[:, index[moves_on]] = minima.z[:, moves_on]
        group.descents = replace(descents, z=z)

    def _first_order_move(self, group: Group, prices: np.ndarray) -> np.ndarray:
        change = np.nan_to_num(prices[:, None] - self.last_prices[:, group.candidates])
        return (group.minima.d_z_d_price * change).sum(axis=1)

    # Selections

    def selection(self, merit: float, chosen: np.ndarray, prices: np.ndarray) -> Selection:
        """With the chosen candidates' decisions at prices next to their last ones, and NaN where left out."""
        x: Arrays = {}
        is_chosen = self.mask_of(chosen)
        for table in self.tables:
            entries = table.enumeration.exact.take(np.flatnonzero(is_chosen[table.candidates]))
            items = table.enumeration.batch.rows[entries.item]
            for symbol, values in table.enumeration.policies(entries).items():
                x.setdefault(symbol, np.full(self.size, np.nan))[items] = values
        for group, index in self.by_group(is_chosen):
            z = np.clip(group.minima.z + self._first_order_move(group, prices), *group.descents.box)
            items = self.item[group.candidates[index]]
            for symbol, values in group.descents.policies(z).items():
                x.setdefault(symbol, np.full(self.size, np.nan))[items] = values[index]
        return Selection(merit, chosen, x, prices)

    def remember(self, selection: Selection) -> None:
        if not self.is_fractional:
            self.incumbent = better(self.incumbent, selection)


def _by_square_root_law(move: np.ndarray) -> np.ndarray:
    """A first-order move in a logarithm, bent to follow the textbook cycle, T ∝ 1/√(holding cost + price)."""
    return -np.log1p(-2 * move.clip(*_PREDICTED_MOVES)) / 2
