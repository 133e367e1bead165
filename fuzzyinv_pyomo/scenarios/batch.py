"""Items of one structure as arrays, so that one NumPy operation evaluates them all.

A ``Batch`` holds the coordinates of its items' fuzzy numbers. It gives their α-cuts, and ``scenario`` picks
a value within each cut.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..formulas.formula import Formula
from ..formulas.spaces.space import SearchSpace
from ..formulas.traits import Traits
from ..fuzzy.shapes import CRISP, Shape
from ..symbolic.algebra import Num

Arrays = dict[str, np.ndarray]
Index = np.ndarray | slice

TINY = 1e-300
"""Added to a size that may be 0, before dividing by it."""

_MOST_CACHED_ITEMS = 20_000
"""The cuts of more items than this take too much memory to keep."""

_VALUES_PER_CHUNK = 64_000
"""Arrays of this many values take far longer than the calls that work on them, and still fit in a cache."""


class AlphaLevels(NamedTuple):
    """The α-levels at which cuts are taken. With ``hull``, each stands for all the cuts above it.

    With the places of some ``layers``, each α-level is taken in each of those in turn. Without, the cut of a
    layered number spans all its layers.
    """

    alphas: tuple[float, ...]
    hull: bool = False
    layers: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        """The length of the axis of the levels."""
        return len(self.alphas) * max(len(self.layers), 1)

    def take(self, index: Index) -> AlphaLevels:
        return self

    def in_layers(self, layers: tuple[float, ...]) -> AlphaLevels:
        return self if layers == self.layers else self._replace(layers=layers)


@dataclass(frozen=True, eq=False)
class ItemAlphaLevels:
    """α-levels that differ from item to item: ``alphas`` is indexed by level and item."""

    alphas: np.ndarray
    layers: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return len(self.alphas) * max(len(self.layers), 1)

    def take(self, index: Index) -> ItemAlphaLevels:
        return ItemAlphaLevels(self.alphas[:, index], self.layers)

    def in_layers(self, layers: tuple[float, ...]) -> ItemAlphaLevels:
        return ItemAlphaLevels(self.alphas, layers)


AnyAlphaLevels = AlphaLevels | ItemAlphaLevels

SUPPORT = AlphaLevels((0.0,), hull=True)
CORE = AlphaLevels((1.0,), hull=True)


@lru_cache(maxsize=512)
def bases(shape: Shape, alpha_levels: AlphaLevels) -> np.ndarray:
    """The weight of each coordinate of a fuzzy number in its cuts: indexed by end, α-level and coordinate."""
    return np.stack([shape.basis(alpha, alpha_levels.hull) for alpha in alpha_levels.alphas], axis=1)


def take_items(arrays: Mapping[str, Num], index: Index) -> Arrays:
    """Some of the items of each array, whose last axis they are."""
    return {name: values[..., index] for name, values in arrays.items()}


@dataclass(frozen=True, eq=False)
class Batch:
    """Items that share a formula, and the shape of each parameter.

    Attributes:
        data: for each parameter, a row for each of its coordinates and a column for each item.
        rows: the items' positions in the whole block.
        bounds: the two ends of each decision that is not simply 0 or more.
    """

    formula: Formula
    space: SearchSpace
    shapes: Mapping[str, Shape]
    data: Arrays
    rows: np.ndarray
    bounds: Arrays
    _cuts: dict[AnyAlphaLevels, tuple[Arrays, Arrays]] = field(default_factory=dict, repr=False)

    @property
    def traits(self) -> Traits:
        return self.formula.traits

    @property
    def size(self) -> int:
        return len(self.rows)

    @cached_property
    def fuzzy(self) -> tuple[str, ...]:
        return tuple(name for name, shape in self.shapes.items() if shape != CRISP)

    @cached_property
    def searched(self) -> tuple[str, ...]:
        """The fuzzy parameters of which it is not known beforehand whether they raise or lower a result."""
        return tuple(name for name in self.fuzzy if name not in self.traits.cost_parameters)

    def take(self, index: Index) -> Batch:
        data, bounds = take_items(self.data, index), take_items(self.bounds, index)
        taken = Batch(self.formula, self.space, self.shapes, data, self.rows[index], bounds)
        if self._knows_natural_sizes or self.space.is_sized_by_trial:
            taken._keep_natural_sizes(take_items(self.natural, index))
        return taken

    @staticmethod
    def joined(batches: Sequence[Batch]) -> Batch:
        """Batches of one structure as one."""
        first = batches[0]
        data = {name: np.hstack([batch.data[name] for batch in batches]) for name in first.data}
        bounds = {symbol: np.hstack([batch.bounds[symbol] for batch in batches]) for symbol in first.bounds}
        rows = np.concatenate([batch.rows for batch in batches])
        joined = Batch(first.formula, first.space, first.shapes, data, rows, bounds)
        if all(batch._knows_natural_sizes for batch in batches):
            joined._keep_natural_sizes(
                {name: np.concatenate([batch.natural[name] for batch in batches]) for name in first.natural}
            )
        return joined

    def chunks(self, values_per_item: int) -> Iterator[tuple[slice, Batch]]:
        """The batch in pieces that are quick to work on, each with its place in the batch."""
        step = max(1, _VALUES_PER_CHUNK // values_per_item)
        if step >= self.size:
            yield slice(None), self
            return
        for start in range(0, self.size, step):
            place = slice(start, start + step)
            yield place, self.take(place)

    def layers(self) -> list[Batch]:
        """A batch of ordinary numbers for each layer of its layered ones, or else just this batch."""
        count = max((len(shape.layers) for shape in self.shapes.values()), default=0)
        if count == 0:
            return [self]
        batches = []
        for layer in range(count):
            shapes, data = {}, {}
            for name, shape in self.shapes.items():
                shapes[name], data[name] = shape.layer_at((layer + 0.5) / count, self.data[name])
            batches.append(Batch(self.formula, self.space, shapes, data, self.rows, self.bounds))
        return batches

    # The parameters

    def ends(self, alpha_levels: AnyAlphaLevels) -> tuple[Arrays, Arrays]:
        """The lower and the upper ends of every parameter. A crisp one is the same array in both."""
        if alpha_levels in self._cuts:
            return self._cuts[alpha_levels]
        low = {name: values[0] for name, values in self.data.items()}
        high = dict(low)
        for name in self.fuzzy:
            low[name], high[name] = _cut(self.shapes[name], self.data[name], alpha_levels)[:, :, None, :]
        if isinstance(alpha_levels, AlphaLevels) and self.size <= _MOST_CACHED_ITEMS:
            self._cuts[alpha_levels] = low, high
        return low, high

    @cached_property
    def support(self) -> tuple[Arrays, Arrays]:
        """The least and the greatest value of every parameter, by item."""
        low, high = (ends | {name: ends[name][0, 0] for name in self.fuzzy} for ends in self.ends(SUPPORT))
        return low, high

    @cached_property
    def centre(self) -> Arrays:
        """The likeliest scenario: the middle of every parameter's core."""
        low, high = self.ends(CORE)
        return low | {name: (low[name] + high[name])[0, 0] / 2 for name in self.fuzzy}

    # The decisions

    def range_of(self, symbol: str) -> np.ndarray:
        """The values that a decision has a meaning between, by side and item."""
        return self.bounds.get(symbol, np.broadcast_to([[0.0], [np.inf]], (2, self.size)))

    def sizes(self, x: Mapping[str, Num]) -> dict[str, Num]:
        """Each variable's order of magnitude near ``x``."""
        return self.space.sizes(x, self.natural)

    @cached_property
    def natural(self) -> Arrays:
        """The natural sizes of the decisions, and what else the search space keeps with them."""
        low, high = self.support
        low = low | {symbol: ends[0] for symbol, ends in self.bounds.items()}
        high = high | {symbol: ends[1] for symbol, ends in self.bounds.items()}
        with np.errstate(all="ignore"):
            natural = self.space.natural_sizes(self.centre, low, high)
        return {name: np.broadcast_to(value, self.size) for name, value in natural.items()}

    @property
    def _knows_natural_sizes(self) -> bool:
        return "natural" in self.__dict__

    def _keep_natural_sizes(self, natural: Arrays) -> None:
        """Fill the cache of ``natural``, which may be dear to work out again."""
        self.__dict__["natural"] = natural


def _cut(shape: Shape, coordinates: np.ndarray, alpha_levels: AnyAlphaLevels) -> np.ndarray:
    """One parameter's cuts, indexed by end, α-level and item."""
    if alpha_levels.layers:
        in_one_layer = alpha_levels.in_layers(())
        cuts = np.array(
            [_cut(*shape.layer_at(place, coordinates), in_one_layer) for place in alpha_levels.layers]
        )
        return np.moveaxis(cuts, 0, 2).reshape(2, alpha_levels.size, -1)
    if shape.layers:
        cuts = np.array([_cut(layer, own, alpha_levels) for layer, own in shape.split(coordinates)])
        return np.array([cuts[:, 0].min(axis=0), cuts[:, 1].max(axis=0)])
    if alpha_levels is SUPPORT and shape.straight:
        first_and_last = slice(None, None, len(coordinates) - 1)
        return coordinates[first_and_last, None]
    if isinstance(alpha_levels, AlphaLevels):
        return bases(shape, alpha_levels) @ coordinates
    if shape.straight:
        return np.array(straight_cut(coordinates, alpha_levels.alphas))
    weights = np.array([[shape.basis(alpha) for alpha in level] for level in alpha_levels.alphas.tolist()])
    return np.einsum("liec,ci->eli", weights, coordinates)  # level, item, end, coordinate


def straight_cut(corners: Sequence[Num] | np.ndarray, alpha: Num) -> tuple[Num, Num]:
    """The cut of a triangle or a trapezoid."""
    lower = corners[0] + alpha * (corners[1] - corners[0])
    upper = corners[-1] + alpha * (corners[-2] - corners[-1])
    return lower, upper


def scenario(
    formula: Formula, low: Mapping[str, Num], high: Mapping[str, Num], positions: Mapping[str, Num]
) -> dict[str, Num]:
    """Each parameter at its position, which is a share of the way from its lower to its upper end."""

    def value_at(name: str, position: Num) -> Num:
        if isinstance(position, float) and position in (0, 1):
            return high[name] if position == 1 else low[name]
        return low[name] + position * (high[name] - low[name])

    v = {name: value_at(name, positions[name]) if name in positions else low[name] for name in low}
    for name in formula.traits.two_sided.keys() & v.keys():
        v[name + "_far"] = value_at(name, 1 - positions[name]) if name in positions else v[name]
    return v
