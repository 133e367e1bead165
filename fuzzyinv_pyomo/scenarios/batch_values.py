"""A model's named quantities as arrays, at one policy or at many."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..formulas.names import OBJECTIVE, PARTS, QUANTITIES, is_part, is_quantity
from ..formulas.spaces.space import OBJECTIVE_SIZE
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num
from . import extremes
from .alpha_grid import Spread
from .batch import Arrays, Batch, Heights, Index

PRODUCTS = {"budget": "order_quantity", "storage": "peak_stock"}
"""Each is a quantity times a parameter that does not affect it, so it has that quantity's extremes."""

FUZZY_NAMES = (OBJECTIVE, *PARTS, *QUANTITIES, *PRODUCTS)


def is_fuzzy(name: str) -> bool:
    """Whether a name has a value in each scenario, and does not follow from the policy alone."""
    return name in FUZZY_NAMES or is_part(name) or is_quantity(name)


class Family(NamedTuple):
    """The scenarios in which ``output`` is extreme: at the model's heights, or at the one ``cut``."""

    output: str
    cut: Heights | None = None


class Key(NamedTuple):
    """One number that a model can express.

    It is the defuzzified ``name``, or with ``end`` (0 lower, 1 upper) one end of its cut: at the model's
    height number ``level``, or at the single height ``cut``.
    """

    name: str
    end: int | None = None
    level: int = 0
    cut: Heights | None = None

    @property
    def family(self) -> Family:
        output = PRODUCTS.get(self.name, self.name)
        return Family(output if is_quantity(output) else OBJECTIVE, self.cut)


_UPPER = np.array([False, True]).reshape(2, 1, 1, 1)

Positions = dict[Family, Arrays]


FEW = 64
"""Up to this many items are not worth sorting by the work that each needs."""


class Readings:
    """Some items at a policy ``x``, with the heights, time grid and scenarios by which they are valued.

    It evaluates on demand and never changes. Each value is indexed by trial point and item, after any end
    and height.
    """

    def __init__(
        self, batch: Batch, spread: Spread, x: Mapping[str, Num], grid: Grid, positions: Positions
    ) -> None:
        self.batch, self.spread, self.x, self.grid, self.positions = batch, spread, x, grid, positions
        self.points = np.broadcast_shapes((1, batch.size), *(np.shape(values) for values in x.values()))
        self._scenarios: dict[Family, dict[str, Num]] = {}
        self._outcomes: dict[Family, dict[str, Num]] = {}

    def at(self, x: Mapping[str, Num]) -> Readings:
        """At other policies, in the same scenarios."""
        moved = Readings(self.batch, self.spread, x, self.grid, self.positions)
        moved._scenarios = self._scenarios
        return moved

    def holding(self, positions: Positions) -> Readings:
        return Readings(self.batch, self.spread, self.x, self.grid, positions)

    def on(self, grid: Grid) -> Readings:
        return self if grid == self.grid else Readings(self.batch, self.spread, self.x, grid, self.positions)

    def extreme(self, families: Iterable[Family] | None = None, spread: Spread | None = None) -> Readings:
        """In the scenarios that are in fact extreme at this policy, at the heights of ``spread`` if given."""
        spread = spread or self.spread
        positions = {
            family: extremes.find(self.batch, family.cut or spread.heights, self.x, self.grid, family.output)
            for family in (self.positions if families is None else families)
        }
        if spread is self.spread and _same(positions, self.positions):
            return self
        return Readings(self.batch, spread, self.x, self.grid, positions)

    @property
    def edge_counts(self) -> np.ndarray:
        """For each item, how many edges of its own it uses."""
        own = self.spread.edges if self.spread.varies else ()
        return sum((edge < 1 for edge in own), np.zeros(self.batch.size, dtype=int))

    def take(self, index: Index) -> Readings:
        """Some of the items, without the panels that none of them uses."""
        spread = self.spread.take(index)
        if spread.varies:
            spread = spread.with_edges([edge for edge in spread.edges if (edge < 1).any()])
        positions = {
            family: {
                name: position[:, : 1 if family.cut else spread.count, :, index]
                for name, position in own.items()
            }
            for family, own in self.positions.items()
        }
        x = {symbol: values[..., index] for symbol, values in self.x.items()}
        taken = Readings(self.batch.take(index), spread, x, self.grid, positions)
        for family, known in () if self.spread.varies else self._scenarios.items():
            taken._scenarios[family] = {name: values[..., index] for name, values in known.items()}
        return taken

    def pieces(self, trials: int = 1, index: np.ndarray | None = None) -> Iterator[tuple[Index, Readings]]:
        """The items, or those at ``index``, in pieces that are quick to work on at ``trials`` points each.

        Each comes with its positions among them.
        """
        size = self.batch.size if index is None else len(index)
        counts = self.edge_counts[slice(None) if index is None else index] if self.spread.varies else None
        groups: list[np.ndarray | None] = [None]
        if counts is not None and size > FEW:
            groups = [np.flatnonzero(counts == count) for count in np.unique(counts)]
        for group in groups:
            heights = self.spread.count if group is None else self.spread.order * (1 + counts[group[0]])  # type: ignore[index]
            step = max(1, 24_000 // (2 * heights * trials))
            if group is None and size == self.batch.size <= step:
                yield slice(None), self
                return
            for start in range(0, size if group is None else len(group), step):
                at = slice(start, start + step) if group is None else group[start : start + step]
                yield at, self.take(at if index is None or size == self.batch.size else index[at])

    @staticmethod
    def joined(parts: Sequence[Readings]) -> Readings:
        """Parts that differ only in their items and in those items' own edges, as one."""
        first, spread = parts[0], max((part.spread for part in parts), key=lambda own: len(own.edges))
        if spread.varies:
            edges = [np.reshape(part.spread.edges, (-1, part.batch.size)) for part in parts]
            spread = spread.with_edges(np.hstack([_padded(own, 0, len(spread.edges)) for own in edges]))
        positions = {
            family: {
                name: np.concatenate(
                    [_padded(p.positions[family][name], 1, 1 if family.cut else spread.count) for p in parts],
                    3,
                )
                for name in own
            }
            for family, own in first.positions.items()
        }
        x = {symbol: np.concatenate([part.x[symbol] for part in parts]) for symbol in first.x}
        return Readings(Batch.joined([part.batch for part in parts]), spread, x, first.grid, positions)

    def scenarios(self, family: Family) -> dict[str, Num]:
        if family not in self._scenarios:
            heights = family.cut or self.spread.heights
            self._scenarios[family] = extremes.scenarios(
                self.batch, heights, family.output, self.positions[family]
            )
        return self._scenarios[family]

    def outcome(self, family: Family) -> dict[str, Num]:
        if family not in self._outcomes:
            self._outcomes[family] = extremes.outcome(
                self.batch, self.scenarios(family), self.x, self.grid, family.output
            )
        return self._outcomes[family]

    def full(self, values: Num, cut: Heights | None = None) -> np.ndarray:
        return np.broadcast_to(values, (2, len(cut.alphas) if cut else self.spread.count, *self.points))

    def ends(self, name: str, cut: Heights | None = None) -> np.ndarray:
        formula = self.batch.formula
        if not is_fuzzy(name := formula.result_name(name)):
            return self.full(formula.derived(self.batch.centre, self.x)[name], cut)
        values = self.outcome(Key(name, cut=cut).family).get(PRODUCTS.get(name, name), 0.0)
        if formula.traits.limit_factors.get(name):
            ends = self.batch.ends(cut or self.spread.heights)
            low, high = (formula.use_per_unit(name, own, self.x) for own in ends)
            values = values * (low if low is high else np.where(_UPPER, high, low))
        return self.full(values, cut)

    def read(self, key: Key) -> np.ndarray:
        with np.errstate(all="ignore"):
            ends = self.ends(key.name, key.cut)
            return ends[key.end, key.level] if key.end is not None else defuzzify(self.spread, key.name, ends)

    @property
    def turnover(self) -> np.ndarray:
        """The sum of the objective's parts without their signs: the size that its errors scale with."""
        outcome, formula = self.outcome(Family(OBJECTIVE)), self.batch.formula
        with np.errstate(all="ignore"):
            turnover = self.full(sum(abs(outcome[part]) for part in formula.traits.parts)).mean(axis=(0, 1))
        return (
            np.maximum(turnover, self.batch.natural[OBJECTIVE_SIZE])
            if self.batch.space.is_sized_by_trial
            else turnover
        )

    @property
    def scale(self) -> np.ndarray:
        """What relative tolerances on the objective refer to, also where it happens to be near 0."""
        return np.maximum(abs(self.read(Key(OBJECTIVE))), self.turnover / 100)


def _same(a: Positions, b: Positions) -> bool:
    return a.keys() == b.keys() and all(
        np.array_equal(position, b[family][name]) for family in a for name, position in a[family].items()
    )


def _padded(values: np.ndarray, axis: int, length: int) -> np.ndarray:
    widths = [(0, length - size if i == axis else 0) for i, size in enumerate(values.shape)]
    return np.pad(values, widths, constant_values=1.0) if widths[axis][1] else values


def defuzzify(spread: Spread, name: str, ends: Num) -> Num:
    """One value from a named quantity's ends, as arrays or as Pyomo expressions."""
    if not is_fuzzy(name):
        return ends[0][0]
    if is_part(name):
        return spread.share(ends, spread.profit)
    return spread.value(ends, spread.profit and name == OBJECTIVE)
