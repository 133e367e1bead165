"""Items of one structure as arrays, so that they are evaluated together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..formulas.formula import Formula
from ..formulas.names import CASE
from ..formulas.spaces.lookup import space_of
from ..formulas.spaces.space import SearchSpace
from ..formulas.traits import Traits
from ..fuzzy.shapes import CRISP, Packed, Shape, shape_of, unpacked
from ..models.items import Item
from ..models.parameters import VOCABULARY
from ..symbolic.algebra import Num

Arrays = dict[str, np.ndarray]
Index = np.ndarray | slice


class Heights(NamedTuple):
    """The heights at which cuts are taken. With ``hull``, each stands for all the cuts above it."""

    alphas: tuple[float, ...]
    hull: bool = False

    def take(self, index: Index) -> Heights:
        return self


@dataclass(frozen=True, eq=False)
class OwnHeights:
    """Heights that differ from item to item: ``alphas`` is indexed by height and item."""

    alphas: np.ndarray

    def take(self, index: Index) -> OwnHeights:
        return OwnHeights(self.alphas[:, index])


SUPPORT, CORE = Heights((0.0,), True), Heights((1.0,), True)
_MOST_KEPT = 20_000
"""The cuts of more items than this take too much memory to keep."""


@lru_cache(maxsize=512)
def bases(shape: Shape, heights: Heights) -> np.ndarray:
    """Indexed by end, height and coordinate."""
    return np.stack([shape.basis(alpha, heights.hull) for alpha in heights.alphas], axis=1)


@dataclass(frozen=True, eq=False)
class Batch:
    """``data[name]`` has a row for each coordinate of the parameter, and a column for each item.

    ``bounds`` has the two ends of each decision that is not simply 0 or more. ``rows`` are the items'
    positions in the whole model. Arrays of scenarios are indexed by end of the result, height, trial point
    and item, in that order.
    """

    formula: Formula
    space: SearchSpace
    shapes: Mapping[str, Shape]
    data: Arrays
    rows: np.ndarray
    bounds: Arrays
    _cuts: dict[Heights, tuple[Arrays, Arrays]] = field(default_factory=dict, repr=False)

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
        """The fuzzy parameters whose direction is not known beforehand."""
        return tuple(name for name in self.fuzzy if name not in self.formula.traits.cost_parameters)

    def take(self, index: Index) -> Batch:
        data = {name: values[:, index] for name, values in self.data.items()}
        bounds = {symbol: ends[:, index] for symbol, ends in self.bounds.items()}
        taken = Batch(self.formula, self.space, self.shapes, data, self.rows[index], bounds)
        if "natural" in self.__dict__ or self.space.is_sized_by_trial:
            taken.__dict__["natural"] = {name: values[index] for name, values in self.natural.items()}
        return taken

    @staticmethod
    def joined(batches: Sequence[Batch]) -> Batch:
        """Batches of one structure as one."""
        first = batches[0]
        data = {name: np.hstack([batch.data[name] for batch in batches]) for name in first.data}
        bounds = {symbol: np.hstack([batch.bounds[symbol] for batch in batches]) for symbol in first.bounds}
        rows = np.concatenate([batch.rows for batch in batches])
        joined = Batch(first.formula, first.space, first.shapes, data, rows, bounds)
        if all("natural" in batch.__dict__ for batch in batches):
            joined.__dict__["natural"] = {
                name: np.concatenate([batch.natural[name] for batch in batches]) for name in first.natural
            }
        return joined

    def range_of(self, symbol: str) -> np.ndarray:
        """The values that a decision has a meaning between, by side and item."""
        return self.bounds.get(symbol, np.broadcast_to([[0.0], [np.inf]], (2, self.size)))

    def sizes(self, x: Mapping[str, Num]) -> dict[str, Num]:
        """Each variable's order of magnitude near ``x``."""
        return self.space.sizes(x, self.natural)

    def chunks(self, scenarios: int) -> Iterator[tuple[slice, Batch]]:
        """Pieces small enough that ``scenarios`` values for each item stay in the processor's cache."""
        step = max(1, 16_000 // scenarios)
        if step >= self.size:
            yield slice(None), self
            return
        for start in range(0, self.size, step):
            yield slice(start, start + step), self.take(slice(start, start + step))

    def ends(self, heights: Heights | OwnHeights) -> tuple[Arrays, Arrays]:
        """The lower and the upper ends of every parameter. A crisp one is the same array in both."""
        if heights in self._cuts:
            return self._cuts[heights]  # type: ignore[index]
        low = {name: values[0] for name, values in self.data.items()}
        high = dict(low)
        for name in self.fuzzy:
            low[name], high[name] = _cut(self.shapes[name], self.data[name], heights)[:, :, None, :]
        if isinstance(heights, Heights) and self.size <= _MOST_KEPT:
            self._cuts[heights] = low, high
        return low, high

    @cached_property
    def support(self) -> tuple[Arrays, Arrays]:
        low, high = self.ends(SUPPORT)
        return low | {n: low[n][0, 0] for n in self.fuzzy}, high | {n: high[n][0, 0] for n in self.fuzzy}

    @cached_property
    def centre(self) -> Arrays:
        low, high = self.ends(CORE)
        return low | {name: (low[name] + high[name])[0, 0] / 2 for name in self.fuzzy}

    @cached_property
    def natural(self) -> Arrays:
        """The natural sizes of the decisions, and what else the formula's search keeps with them."""
        low, high = (
            ends | {s: own[side] for s, own in self.bounds.items()} for side, ends in enumerate(self.support)
        )
        with np.errstate(all="ignore"):
            natural = self.space.natural_sizes(self.centre, low, high)
        return {name: np.broadcast_to(value, self.size) for name, value in natural.items()}


def _cut(shape: Shape, coordinates: np.ndarray, heights: Heights | OwnHeights) -> np.ndarray:
    """One parameter's cuts, indexed by end, height and item."""
    if heights is SUPPORT and shape.straight:
        return coordinates[:: len(coordinates) - 1, None]
    if isinstance(heights, Heights):
        return bases(shape, heights) @ coordinates
    if shape.straight:
        return np.array(straight_cut(coordinates, heights.alphas))
    matrices = np.array([[shape.basis(alpha) for alpha in row] for row in heights.alphas.tolist()])
    return np.einsum("hiec,ci->ehi", matrices, coordinates)


def straight_cut(corners: Sequence[Num] | np.ndarray, alpha: Num) -> tuple[Num, Num]:
    """The cut of a triangle or a trapezoid."""
    return corners[0] + alpha * (corners[1] - corners[0]), corners[-1] + alpha * (corners[-2] - corners[-1])


def scenario(
    formula: Formula, low: Mapping[str, Num], high: Mapping[str, Num], at: Mapping[str, Num]
) -> dict:
    """Each parameter ``at`` a share of the way from its lower to its upper end."""

    def between(name: str, share: Num) -> Num:
        if isinstance(share, float) and share in (0, 1):
            return high[name] if share else low[name]
        return low[name] + share * (high[name] - low[name])

    v = {name: between(name, at[name]) if name in at else value for name, value in low.items()}
    for name in formula.traits.two_sided.keys() & v.keys():
        v[name + "_far"] = between(name, 1 - at[name]) if name in at else v[name]
    return v


def group(items: Sequence[Item], formulas: Sequence[Formula]) -> tuple[list[Batch], dict[str, Shape]]:
    """Sort items into batches, and give each parameter's column the simplest straight shape that holds all
    its straight values. They take that shape, so that few batches arise."""
    numbers = [item._numbers for item in items]
    columns = {name: _Column(values) for name, values in _by_name(numbers).items()}
    curved: dict[int, tuple[tuple[str, Shape], ...]] = {}
    for name, column in columns.items():
        for row, value in column.curved.items():
            curved[row] = (*curved.get(row, ()), (name, shape_of(value)))
    # Hashing a formula is slow, and items with equal formulas mostly hold the very same one.
    first: dict[Formula, int] = {}
    kinds = {key: first.setdefault(f, row) for key, (row, f) in _distinct(formulas).items()}
    members: dict[tuple, list[int]] = {}
    for row, formula in enumerate(formulas):
        members.setdefault((kinds[id(formula)], curved.get(row, ())), []).append(row)
    batches = []
    for (sample, own), rows in members.items():
        formula, shapes, data, index = formulas[sample], {}, {}, np.array(rows)
        for name in formula.traits.parameters:
            if name in dict(own):
                shapes[name], values = dict(own)[name], columns[name].curved
                data[name] = np.array([shapes[name].coordinates(values[r]) for r in rows]).T.copy()
            elif name in columns:
                shapes[name], data[name] = columns[name].shape, columns[name].corners.take(index, axis=1)
            else:
                shapes[name], data[name] = CRISP, np.full((1, len(rows)), _default(name))
        batches.append(Batch(formula, space_of(formula), shapes, data, index, _bounds(formula, items, rows)))
    return batches, {name: column.shape for name, column in columns.items()}


def _bounds(formula: Formula, items: Sequence[Item], rows: Sequence[int]) -> Arrays:
    fixed = {
        **formula.traits.ranges,
        **({CASE: (1.0, len(formula.traits.cases))} if formula.traits.cases else {}),
    }
    bounds = {symbol: np.repeat(np.array(ends)[:, None], len(rows), 1) for symbol, ends in fixed.items()}
    for symbol in items[rows[0]]._decisions.keys() & formula.traits.variables:
        bounds[symbol] = np.array([items[row].range_of(symbol) for row in rows]).T
        if symbol in formula.traits.integers and symbol in formula.traits.strictly_positive:
            bounds[symbol][0] = np.maximum(bounds[symbol][0], 1.0)
    return bounds


def _distinct(formulas: Sequence[Formula]) -> dict[int, tuple[int, Formula]]:
    """By identity, each formula and a row that has it."""
    return dict(zip(map(id, formulas), enumerate(formulas)))


def _default(name: str) -> float:
    default = VOCABULARY[name].default if name in VOCABULARY else None
    return np.nan if default is None else default


def _by_name(numbers: Sequence[Mapping[str, Packed]]) -> dict[str, Sequence[Any]]:
    """Each parameter's value for every item, with its default where it is absent."""
    orders = dict.fromkeys(map(tuple, numbers))
    names = dict.fromkeys(chain.from_iterable(orders))
    if len(orders) == 1:
        return dict(zip(names, zip(*(own.values() for own in numbers))))
    defaults = {name: _default(name) for name in names}
    return {name: [own.get(name, default) for own in numbers] for name, default in defaults.items()}


class _Column:
    """One parameter of every item: ``corners`` of the straight values, and by row the ``curved`` ones."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.curved: dict[int, Any] = {}
        if (kinds := set(map(type, values))) - {float, tuple}:
            self.curved = {row: v for row, v in enumerate(values) if type(v) not in (float, tuple)}
            values = [np.nan if row in self.curved else value for row, value in enumerate(values)]
        if tuple not in kinds:
            self.shape, self.corners = CRISP, np.array([values])
            return
        widths = set(map(len, values)) if len(kinds) == 1 else {len(v) for v in values if type(v) is tuple}
        self.shape = Shape(max(widths))
        if len(kinds) > 1 or len(widths) > 1:
            values = [self.shape.coordinates(unpacked(value)) for value in values]
        flat = np.fromiter(chain.from_iterable(values), float, len(values) * self.shape.size)
        self.corners = flat.reshape(len(values), -1).T
