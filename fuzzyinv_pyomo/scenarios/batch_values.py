"""``BatchValues``: the results of a batch of items, at one policy or at many.

In go a policy, the α-levels, the nodes in time and the positions of the extreme scenarios. Out come the cuts
of any named result, and its defuzzified value. A ``Key`` names one such number.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..formulas.names import OBJECTIVE, PARTS, QUANTITIES, is_part, is_quantity
from ..formulas.spaces.space import OBJECTIVE_SIZE
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num
from . import extremes
from .alpha_grid import AlphaGrid
from .batch import AlphaLevels, AnyAlphaLevels, Arrays, Batch, Index, take_items

PRODUCTS = {"budget": "order_quantity", "storage": "peak_stock"}
"""Each is a quantity times a parameter that does not affect it, so it has that quantity's extremes."""

FUZZY_NAMES = (OBJECTIVE, *PARTS, *QUANTITIES, *PRODUCTS)

FEW_ITEMS = 64
"""Up to this many items are not worth sorting by the work that each needs."""

TURNOVER_TO_SCALE = 100
"""Where revenue and costs nearly cancel, tolerances refer to their sum over this, not to the objective."""

VALUES_PER_PIECE = 96_000
"""Arrays of this many values take far longer than the calls that work on them, and still fit in a cache."""

_IS_UPPER_END = np.array([False, True]).reshape(2, 1, 1, 1)


def is_fuzzy(name: str) -> bool:
    """Whether a name has a value in each scenario, and does not follow from the policy alone."""
    return name in FUZZY_NAMES or is_part(name) or is_quantity(name)


class Family(NamedTuple):
    """The scenarios in which ``output`` is extreme: at the model's α-levels, or at the one level ``cut``."""

    output: str
    cut: AlphaLevels | None = None


class Key(NamedTuple):
    """One number that a model can express.

    It is the defuzzified ``name``, or with ``end`` (0 lower, 1 upper) one end of its cut: at the model's
    α-level number ``level``, or at the single α-level ``cut``.
    """

    name: str
    end: int | None = None
    level: int = 0
    cut: AlphaLevels | None = None

    @property
    def family(self) -> Family:
        output = PRODUCTS.get(self.name, self.name)
        return Family(output if is_quantity(output) else OBJECTIVE, self.cut)


Positions = dict[Family, Arrays]
"""For each family, the position of each searched parameter within its cut. See ``extremes``."""


class BatchValues:
    """Some items at a policy ``x``. It evaluates on demand, and never changes.

    Each value is indexed by trial point and item, after any end and α-level.
    """

    def __init__(
        self, batch: Batch, alpha_grid: AlphaGrid, x: Mapping[str, Num], grid: Grid, positions: Positions
    ) -> None:
        self.batch = batch
        self.alpha_grid = alpha_grid
        self.x = x
        self.grid = grid
        self.positions = positions
        self.points = np.broadcast_shapes((1, batch.size), *(np.shape(values) for values in x.values()))
        self._scenarios: dict[Family, dict[str, Num]] = {}
        self._outcomes: dict[Family, dict[str, Num]] = {}

    # The same items, valued otherwise

    def at(self, x: Mapping[str, Num]) -> BatchValues:
        """At other policies, in the same scenarios."""
        moved = BatchValues(self.batch, self.alpha_grid, x, self.grid, self.positions)
        moved._scenarios = self._scenarios
        return moved

    def in_scenarios(self, positions: Positions) -> BatchValues:
        return BatchValues(self.batch, self.alpha_grid, self.x, self.grid, positions)

    def on_grid(self, grid: Grid) -> BatchValues:
        if grid == self.grid:
            return self
        return BatchValues(self.batch, self.alpha_grid, self.x, grid, self.positions)

    def in_extreme_scenarios(
        self, families: Iterable[Family] | None = None, alpha_grid: AlphaGrid | None = None
    ) -> BatchValues:
        """In the scenarios that are in fact extreme at this policy, on another ``alpha_grid`` if given."""
        alpha_grid = alpha_grid or self.alpha_grid
        if families is None:
            families = self.positions
        positions = {}
        for family in families:
            alpha_levels = alpha_grid.levels_of(family.cut)
            positions[family] = extremes.find(self.batch, alpha_levels, self.x, self.grid, family.output)
        if alpha_grid is self.alpha_grid and _are_equal(positions, self.positions):
            return self
        return BatchValues(self.batch, alpha_grid, self.x, self.grid, positions)

    def has_inner_extreme(self, families: Iterable[Family]) -> np.ndarray:
        """For each item, whether any scenario of these families lies inside a cut, and not at a corner."""
        found = np.zeros(self.batch.size, dtype=bool)
        for family in families:
            for position in self.positions[family].values():
                found |= extremes.is_inside(position).any(axis=(0, 1, 2))
        return found

    # Splitting and joining

    @property
    def breakpoint_counts(self) -> np.ndarray:
        """For each item, how many breakpoints it has that the others do not share."""
        counts = np.zeros(self.batch.size, dtype=int)
        if self.alpha_grid.differs_by_item:
            for alphas in self.alpha_grid.breakpoints:
                counts += alphas < 1
        return counts

    def take(self, index: Index) -> BatchValues:
        """Some of the items, without the panels that none of them uses."""
        alpha_grid = self.alpha_grid.take(index)
        if alpha_grid.differs_by_item:
            used = [alphas for alphas in alpha_grid.breakpoints if (alphas < 1).any()]
            alpha_grid = alpha_grid.with_breakpoints(used)
        positions = {}
        for family, by_name in self.positions.items():
            levels = alpha_grid.count_of(family.cut)
            positions[family] = {name: position[:, :levels, :, index] for name, position in by_name.items()}
        taken = BatchValues(
            self.batch.take(index), alpha_grid, take_items(self.x, index), self.grid, positions
        )
        if not self.alpha_grid.differs_by_item:
            taken._scenarios = {family: take_items(v, index) for family, v in self._scenarios.items()}
        return taken

    def pieces(self, trials: int = 1, index: np.ndarray | None = None) -> Iterator[tuple[Index, BatchValues]]:
        """The items, or those at ``index``, in pieces that are quick to work on at ``trials`` points each.

        Each piece comes with its place among them.
        """
        items = np.arange(self.batch.size) if index is None else index
        are_all = len(items) == self.batch.size

        def items_per_piece(levels: int) -> int:
            return max(1, VALUES_PER_PIECE // (2 * levels * trials))

        def piece_at(place: Index) -> tuple[Index, BatchValues]:
            return place, self.take(place if are_all else items[place])

        if self.alpha_grid.differs_by_item and len(items) > FEW_ITEMS:
            # Items with few breakpoints go together, so that they are spared the others' panels.
            counts = self.breakpoint_counts[items]
            for count in np.unique(counts):
                alike = np.flatnonzero(counts == count)
                step = items_per_piece(self.alpha_grid.order * (1 + count) * self.alpha_grid.layers.size)
                for start in range(0, len(alike), step):
                    yield piece_at(alike[start : start + step])
            return
        step = items_per_piece(self.alpha_grid.count)
        if are_all and len(items) <= step:
            yield slice(None), self
            return
        for start in range(0, len(items), step):
            yield piece_at(slice(start, start + step))

    @staticmethod
    def joined(parts: Sequence[BatchValues]) -> BatchValues:
        """Parts that differ only in their items and in those items' breakpoints, as one."""
        first = parts[0]
        alpha_grid = max((part.alpha_grid for part in parts), key=lambda grid: len(grid.breakpoints))
        if alpha_grid.differs_by_item:
            columns = []
            for part in parts:
                breakpoints = np.reshape(part.alpha_grid.breakpoints, (-1, part.batch.size))
                columns.append(_padded(breakpoints, axis=0, length=len(alpha_grid.breakpoints)))
            alpha_grid = alpha_grid.with_breakpoints(np.hstack(columns))
        positions: Positions = {family: {} for family in first.positions}
        for family, names in first.positions.items():
            levels = alpha_grid.count_of(family.cut)
            for name in names:
                padded = [_padded(part.positions[family][name], axis=1, length=levels) for part in parts]
                positions[family][name] = np.concatenate(padded, axis=-1)
        x = {symbol: np.concatenate([part.x[symbol] for part in parts]) for symbol in first.x}
        return BatchValues(Batch.joined([part.batch for part in parts]), alpha_grid, x, first.grid, positions)

    # Values

    def scenarios(self, family: Family) -> dict[str, Num]:
        """The parameters in a family's scenarios."""
        if family not in self._scenarios:
            alpha_levels = self.alpha_grid.levels_of(family.cut)
            positions = self.positions[family]
            self._scenarios[family] = extremes.scenarios(self.batch, alpha_levels, family.output, positions)
        return self._scenarios[family]

    def outcome(self, family: Family) -> dict[str, Num]:
        """The formula's results in a family's scenarios."""
        if family not in self._outcomes:
            v = self.scenarios(family)
            self._outcomes[family] = extremes.outcome(self.batch.formula, v, self.x, self.grid, family.output)
        return self._outcomes[family]

    def full(self, values: Num, cut: AlphaLevels | None = None) -> np.ndarray:
        """Values with all four axes at their full length."""
        return np.broadcast_to(values, (2, self.alpha_grid.count_of(cut), *self.points))

    def ends(self, name: str, cut: AlphaLevels | None = None) -> np.ndarray:
        """The ends of a result's cuts."""
        formula = self.batch.formula
        name = formula.result_name(name)
        if not is_fuzzy(name):
            return self.full(formula.derived(self.batch.centre, self.x)[name], cut)
        values = self.outcome(Key(name, cut=cut).family).get(PRODUCTS.get(name, name), 0.0)
        return self.full(self._with_use_per_unit(name, values, self.alpha_grid.levels_of(cut)), cut)

    def range_at(self, name: str, alpha_levels: AlphaLevels) -> np.ndarray:
        """The ends of any result's cuts at just these levels. A part is in its own extreme scenarios here."""
        name = self.batch.formula.result_name(name)
        if not is_fuzzy(name):
            return np.broadcast_to(self.ends(name)[0, 0], (2, alpha_levels.size, *self.points))
        with np.errstate(all="ignore"):
            ends = extremes.range_of(self.batch, alpha_levels, self.x, self.grid, PRODUCTS.get(name, name))
            return np.broadcast_to(
                self._with_use_per_unit(name, ends, alpha_levels), (2, alpha_levels.size, *self.points)
            )

    def _with_use_per_unit(self, name: str, values: Num, alpha_levels: AnyAlphaLevels) -> Num:
        """The budget or the storage, from the ends of its quantity. Any other result stays as it is."""
        formula = self.batch.formula
        if not formula.traits.limit_factors.get(name):
            return values
        low, high = (formula.use_per_unit(name, v, self.x) for v in self.batch.ends(alpha_levels))
        return values * (low if low is high else np.where(_IS_UPPER_END, high, low))

    def read(self, key: Key) -> np.ndarray:
        with np.errstate(all="ignore"):
            ends = self.ends(key.name, key.cut)
            if key.end is not None and key.cut:
                return self.alpha_grid.end_of_cut(key.cut, ends[key.end])
            if key.end is not None:
                return ends[key.end, key.level]
            return defuzzify(self.alpha_grid, key.name, ends)

    @property
    def turnover(self) -> np.ndarray:
        """The sum of the objective's parts without their signs: the size that its errors scale with."""
        outcome = self.outcome(Family(OBJECTIVE))
        with np.errstate(all="ignore"):
            by_scenario = sum(abs(outcome[part]) for part in self.batch.traits.parts)
            turnover = self.full(by_scenario).mean(axis=(0, 1))
        if self.batch.space.is_sized_by_trial:
            return np.maximum(turnover, self.batch.natural[OBJECTIVE_SIZE])
        return turnover

    @property
    def scale(self) -> np.ndarray:
        """What relative tolerances on the objective refer to, also where it happens to be near 0."""
        return np.maximum(abs(self.read(Key(OBJECTIVE))), self.turnover / TURNOVER_TO_SCALE)


def _are_equal(these: Positions, those: Positions) -> bool:
    if these.keys() != those.keys():
        return False
    return all(
        np.array_equal(position, those[family][name])
        for family in these
        for name, position in these[family].items()
    )


def _padded(values: np.ndarray, axis: int, length: int) -> np.ndarray:
    """With ones added at the end of an axis, up to a length."""
    missing = length - values.shape[axis]
    if missing == 0:
        return values
    widths = [(0, 0)] * values.ndim
    widths[axis] = (0, missing)
    return np.pad(values, widths, constant_values=1.0)


def defuzzify(alpha_grid: AlphaGrid, name: str, ends: Num) -> Num:
    """One value from the ends of a named result's cuts, as arrays or as Pyomo expressions."""
    if not is_fuzzy(name):
        return ends[0][0]
    if is_part(name):
        return alpha_grid.part_value(ends, alpha_grid.is_profit)
    return alpha_grid.value(ends, higher_is_better=alpha_grid.is_profit and name == OBJECTIVE)
