"""``PolicyValues``: a policy for every stocked item of a block, and what it earns and uses.

In go the values of each batch. Out come columns with a number for every item, and totals over the items. The
cuts of a total are the sums of the items' cuts, as in interval arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..formulas.names import CASE, OBJECTIVE, is_part
from ..numerics.quadrature import Grid
from .alpha_grid import AlphaGrid
from .batch import AlphaLevels, Arrays, Batch
from .batch_values import FUZZY_NAMES, TURNOVER_TO_SCALE, BatchValues, Family, Key, defuzzify, is_fuzzy

TURNOVER = Key("turnover")

_FIRST_NODES_OF_ONE_ITEM, _FIRST_NODES_OF_A_CATALOGUE = 6, 4
"""The nodes in time before any refinement. They cost little for one item, and much for thousands."""

_NO_WIDTH = 1e-11
"""A cut narrower than this share of its ends is a point, but for rounding."""

_DIFFERENCE_STEP = 1e-5
"""Of a central difference, as a share of the widest cut."""


class PolicyValues:
    """``parts`` hold the stocked ones among ``size`` items, each valued as finely as it needs.

    It never changes. A column has a value for every item, which is 0 for one that is not stocked.
    """

    def __init__(self, parts: Iterable[BatchValues], size: int) -> None:
        self.parts, self.size = tuple(parts), size
        self._columns: dict[Key, np.ndarray] = {}
        self._ends: dict[tuple[str, AlphaLevels | None], np.ndarray] = {}

    @classmethod
    def of(
        cls, batches: Sequence[Batch], alpha_grid: AlphaGrid, x: Arrays, stocked: np.ndarray
    ) -> PolicyValues:
        """With the fewest nodes, and no scenarios yet: ``accuracy.fit`` completes it."""
        grid = Grid(_FIRST_NODES_OF_ONE_ITEM if alpha_grid.is_single_item else _FIRST_NODES_OF_A_CATALOGUE)
        parts = []
        for batch in batches:
            for is_kept in _stocked_by_case(batch, x, stocked[batch.rows]):
                kept = batch if is_kept.all() else batch.take(np.flatnonzero(is_kept))
                policy = {symbol: x[symbol][kept.rows] for symbol in kept.traits.variables}
                parts.append(BatchValues(kept, alpha_grid, policy, grid, {}))
        return cls(parts, len(stocked))

    def with_parts(self, parts: Sequence[BatchValues]) -> PolicyValues:
        """The very same object if the parts are the same, so that its columns are kept."""
        if len(parts) == len(self.parts) and all(new is old for new, old in zip(parts, self.parts)):
            return self
        return PolicyValues(parts, self.size)

    def map(self, change: Callable[[BatchValues], BatchValues]) -> PolicyValues:
        return self.with_parts([change(part) for part in self.parts])

    def at(self, x: Mapping[str, np.ndarray]) -> PolicyValues:
        """At other policies, in the same scenarios."""

        def moved(part: BatchValues) -> BatchValues:
            policy = {symbol: x[symbol][part.batch.rows] for symbol in part.x}
            if all(np.array_equal(policy[symbol], part.x[symbol]) for symbol in policy):
                return part
            return part.at(policy)

        return self.map(moved)

    def only(self, stocked: np.ndarray) -> PolicyValues:
        """Without the items that are not marked."""
        parts = []
        for part in self.parts:
            kept = np.flatnonzero(stocked[part.batch.rows])
            if kept.size:
                parts.append(part.take(kept))
        return PolicyValues(parts, self.size)

    @property
    def alpha_grid(self) -> AlphaGrid:
        """Its α-levels are those of the total, unless each item has its own breakpoints."""
        return self.parts[0].alpha_grid

    # Item by item

    @cached_property
    def stocked(self) -> np.ndarray:
        return self.gather(lambda part: 1.0) > 0

    @cached_property
    def x(self) -> Arrays:
        """Each decision of each item, or NaN where there is none."""
        x: Arrays = {}
        for part in self.parts:
            for symbol, values in part.x.items():
                if symbol not in x:
                    x[symbol] = np.full(self.size, np.nan)
                x[symbol][part.batch.rows] = values
        return x

    def decides(self, symbol: str) -> np.ndarray:
        """For each item, whether it is stocked and has this decision."""
        return self.gather(lambda part: symbol in part.x) > 0

    def gather(self, measure: Callable[[BatchValues], Any], trials: int | None = None) -> np.ndarray:
        """A column from a value for each item of a part. With ``trials``, large parts go piece by piece."""
        column = np.zeros(self.size)
        for part in self.parts:
            if trials is None:
                column[part.batch.rows] = np.ravel(measure(part))
            else:
                for _, piece in part.pieces(trials):
                    column[piece.batch.rows] = np.ravel(measure(piece))
        return column

    def column(self, key: Key) -> np.ndarray:
        if key not in self._columns:
            if is_fuzzy(key.name) or key == TURNOVER:
                self._read_family_of(key)
            else:
                self._columns[key] = self.gather(lambda part: part.read(key))
        return self._columns[key]

    @cached_property
    def scales(self) -> np.ndarray:
        """What each item's tolerances refer to, also where its objective happens to be near 0."""
        return np.maximum(abs(self.column(Key(OBJECTIVE))), self.column(TURNOVER) / TURNOVER_TO_SCALE)

    def _names_in_family_of(self, key: Key) -> list[str]:
        names = [*FUZZY_NAMES, *(name for part in self.parts for name in part.batch.traits.parts)]
        if is_fuzzy(key.name):
            names.append(key.name)
        return [name for name in dict.fromkeys(names) if Key(name, cut=key.cut).family == key.family]

    def _read_family_of(self, wanted: Key) -> None:
        """Work out all that a key's scenarios give, so that their arrays need not be kept."""
        names, cut = self._names_in_family_of(wanted), wanted.cut
        if cut:
            keys = [Key(name, end, cut=cut) for name in names for end in (0, 1)]
        else:
            keys = [Key(name) for name in names]
        if wanted.family == Family(OBJECTIVE):
            keys.append(TURNOVER)
        columns = {key: np.zeros(self.size) for key in keys}
        items_share_levels = cut is not None or not self.alpha_grid.has_item_breakpoints
        totals = dict.fromkeys(names, 0.0) if items_share_levels else {}
        for part in self.parts:
            for _, piece in part.pieces():
                for key, column in columns.items():
                    values = piece.turnover if key == TURNOVER else piece.read(key)
                    column[piece.batch.rows] = values[0]
                for name in totals:
                    with np.errstate(all="ignore"):
                        totals[name] = totals[name] + piece.ends(name, cut)[:, :, 0].sum(axis=-1)
        self._columns |= columns
        self._ends |= {(name, cut): np.asarray(total) for name, total in totals.items()}

    # In total

    def ends(self, name: str, cut: AlphaLevels | None = None) -> np.ndarray:
        """The ends of a total, indexed by end and α-level. The items must share their α-levels."""
        if (name, cut) not in self._ends:
            self._read_family_of(Key(name, cut=cut))
        return self._ends[name, cut]

    def adds_up(self, key: Key) -> bool:
        """Whether a total is the sum of its column."""
        if key.end is not None or not is_fuzzy(key.name) or is_part(key.name):
            return True
        return self.alpha_grid.is_linear or self.alpha_grid.is_single_item

    def total(self, key: Key) -> float:
        with np.errstate(all="ignore"):
            if self.adds_up(key):
                return float(self.column(key).sum())
            return float(defuzzify(self.alpha_grid, key.name, self.ends(key.name)))

    @cached_property
    def objective(self) -> float:
        """The defuzzified profit or cost, or the agreement index."""
        if not self.alpha_grid.goal:
            return self.total(Key(OBJECTIVE))
        with np.errstate(all="ignore"):
            return float(self.alpha_grid.objective(self.ends(OBJECTIVE)))

    def has_no_width(self, name: str) -> bool:
        """Whether a total is crisp, although some parameter is fuzzy."""
        ends = self.ends(name)
        with np.errstate(invalid="ignore"):
            return bool(np.all(abs(ends[1] - ends[0]) <= _NO_WIDTH * abs(ends).max()))

    def slopes(self, key: Key, index: bool = False) -> np.ndarray:
        """How a total that does not add up moves with each end of its cuts, indexed by end and α-level.

        With ``index``, how the shortfall from the goal moves.
        """
        ends = self.ends(key.name)
        unit_ends = np.eye(ends.size).reshape(*ends.shape, -1)
        if self.has_no_width(key.name):
            return np.reshape(self.alpha_grid.part_value(unit_ends, False), ends.shape)

        def value(trial_ends: np.ndarray) -> np.ndarray:
            if index:
                return self.alpha_grid.shortfall(trial_ends)
            return defuzzify(self.alpha_grid, key.name, trial_ends)

        step = _DIFFERENCE_STEP * abs(ends[1] - ends[0]).max()
        with np.errstate(all="ignore"):
            up = value(ends[..., None] + step * unit_ends)
            down = value(ends[..., None] - step * unit_ends)
        return np.reshape((up - down) / (2 * step), ends.shape)


def _stocked_by_case(batch: Batch, x: Arrays, stocked: np.ndarray) -> Iterator[np.ndarray]:
    """Marks the stocked items, apart for each case, since a model is written for one."""
    if not stocked.any():
        return
    if not batch.traits.cases:
        yield stocked
        return
    cases = x[CASE][batch.rows].round()
    for case in np.unique(cases[stocked]):
        yield stocked & (cases == case)
