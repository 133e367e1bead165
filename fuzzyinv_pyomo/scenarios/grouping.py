"""Sorting items into batches.

In go the items and their formulas. Out comes one batch for each formula and set of curved shapes. Crisp,
triangular and trapezoidal values of one parameter all take the widest of those shapes, so that few batches
arise.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..formulas.formula import Formula
from ..formulas.names import CASE
from ..formulas.spaces.lookup import space_of
from ..fuzzy.shapes import CRISP, Packed, Shape, shape_of, unpacked
from ..models.items import Item
from ..models.parameters import VOCABULARY
from .batch import Arrays, Batch

_CurvedShapes = tuple[tuple[str, Shape], ...]
"""The name and the shape of each of an item's parameters whose sides are not straight."""


def group(items: Sequence[Item], formulas: Sequence[Formula]) -> tuple[list[Batch], dict[str, Shape]]:
    """The batches, and for each parameter the simplest straight shape that holds all its straight values."""
    values_by_name = _values_by_name([item._numbers for item in items])
    columns = {name: _Column(values) for name, values in values_by_name.items()}
    curved: dict[int, _CurvedShapes] = {}
    for name, column in columns.items():
        for row, value in column.curved.items():
            curved[row] = (*curved.get(row, ()), (name, shape_of(value)))

    sample_rows = _sample_rows(formulas)
    members: dict[tuple[int, _CurvedShapes], list[int]] = {}
    for row, formula in enumerate(formulas):
        members.setdefault((sample_rows[id(formula)], curved.get(row, ())), []).append(row)

    batches = [
        _batch(formulas[sample], dict(curved_shapes), columns, items, rows)
        for (sample, curved_shapes), rows in members.items()
    ]
    return batches, {name: column.shape for name, column in columns.items()}


def _sample_rows(formulas: Sequence[Formula]) -> dict[int, int]:
    """By a formula's identity, one row that stands for all the formulas equal to it.

    Hashing a formula is slow, and items with equal formulas mostly hold the very same object.
    """
    row_by_identity = {id(formula): row for row, formula in enumerate(formulas)}
    row_by_value: dict[Formula, int] = {}
    return {key: row_by_value.setdefault(formulas[row], row) for key, row in row_by_identity.items()}


def _batch(
    formula: Formula,
    curved_shapes: Mapping[str, Shape],
    columns: Mapping[str, _Column],
    items: Sequence[Item],
    rows: Sequence[int],
) -> Batch:
    shapes, data, index = {}, {}, np.array(rows)
    for name in formula.traits.parameters:
        if name in curved_shapes:
            shapes[name] = curved_shapes[name]
            data[name] = np.array(
                [shapes[name].coordinates(columns[name].curved[row]) for row in rows]
            ).T.copy()
        elif name in columns:
            shapes[name] = columns[name].shape
            data[name] = columns[name].corners.take(index, axis=1)
        else:
            shapes[name] = CRISP
            data[name] = np.full((1, len(rows)), _default(name))
    return Batch(formula, space_of(formula), shapes, data, index, _bounds(formula, items, rows))


def _bounds(formula: Formula, items: Sequence[Item], rows: Sequence[int]) -> Arrays:
    traits = formula.traits
    ranges = dict(traits.ranges)
    if traits.cases:
        ranges[CASE] = (1.0, len(traits.cases))
    bounds = {symbol: np.repeat(np.array(ends)[:, None], len(rows), 1) for symbol, ends in ranges.items()}
    for symbol in items[rows[0]]._decisions.keys() & traits.variables:
        bounds[symbol] = np.array([items[row].range_of(symbol) for row in rows]).T
        if symbol in traits.integers and symbol in traits.strictly_positive:
            bounds[symbol][0] = np.maximum(bounds[symbol][0], 1.0)
    return bounds


def _default(name: str) -> float:
    default = VOCABULARY[name].default if name in VOCABULARY else None
    return np.nan if default is None else default


def _values_by_name(numbers: Sequence[Mapping[str, Packed]]) -> dict[str, Sequence[Any]]:
    """Each parameter's value for every item, with its default where it is absent."""
    name_lists = dict.fromkeys(map(tuple, numbers))
    names = dict.fromkeys(chain.from_iterable(name_lists))
    if len(name_lists) == 1:
        transposed = zip(*(of_item.values() for of_item in numbers))
        return dict(zip(names, transposed))
    defaults = {name: _default(name) for name in names}
    return {name: [of_item.get(name, default) for of_item in numbers] for name, default in defaults.items()}


class _Column:
    """One parameter of every item. A packed value is a float, a tuple of corners, or a curved number.

    Attributes:
        corners: of the straight values, in the common ``shape``, by corner and item.
        curved: the other values, by row.
    """

    def __init__(self, values: Sequence[Any]) -> None:
        types = set(map(type, values))
        self.curved: dict[int, Any] = {}
        if not types <= {float, tuple}:
            self.curved = {
                row: value for row, value in enumerate(values) if type(value) not in (float, tuple)
            }
            values = [np.nan if row in self.curved else value for row, value in enumerate(values)]
        if tuple not in types:
            self.shape, self.corners = CRISP, np.array([values])
            return
        corner_counts = {len(value) for value in values if type(value) is tuple}
        self.shape = Shape(max(corner_counts))
        if len(types) > 1 or len(corner_counts) > 1:
            values = [self.shape.coordinates(unpacked(value)) for value in values]
        flat = np.fromiter(chain.from_iterable(values), float, len(values) * self.shape.size)
        self.corners = flat.reshape(len(values), -1).T
