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
from ..fuzzy.shapes import CRISP, Packed, Shape, in_a_shared_shape, in_its_own_shape, unpacked
from ..models.catalogue import ItemColumns
from ..models.parameters import VOCABULARY
from .batch import Arrays, Batch

_CurvedShapes = tuple[tuple[str, Shape], ...]
"""The name and the shape of each of an item's parameters whose sides are not straight."""

_SOURCES_OF_CORNERS = {1: [0], 3: [0, 1, 3], 4: [0, 1, 2, 3]}
"""By the size of a straight shape, which of a row's four corners are its coordinates."""


def group(items: ItemColumns, formulas: Sequence[Formula]) -> tuple[list[Batch], dict[str, Shape]]:
    """The batches, and for each parameter the simplest straight shape that holds all its straight values.

    ``formulas`` are those of the items' samples.
    """
    values_by_name = _values_by_name([sample._numbers for sample in items.samples])
    columns = {name: _Column(values, is_alone=len(items) == 1) for name, values in values_by_name.items()}
    curved: dict[int, _CurvedShapes] = {}
    for name, column in columns.items():
        for sample, (shape, _) in column.curved.items():
            curved[sample] = (*curved.get(sample, ()), (name, shape))

    equal_samples = _equal_samples(formulas)
    kinds: dict[tuple[int, _CurvedShapes], int] = {}
    kind_of_sample = [
        kinds.setdefault((equal_samples[id(formula)], curved.get(sample, ())), len(kinds))
        for sample, formula in enumerate(formulas)
    ]
    kind_of_row = np.array(kind_of_sample)[items.sample_of_row]
    rows_of_kind = np.split(np.argsort(kind_of_row, kind="stable"), np.cumsum(np.bincount(kind_of_row))[:-1])
    batches = [
        _batch(formulas[sample], dict(curved_shapes), columns, items, rows)
        for (sample, curved_shapes), rows in zip(kinds, rows_of_kind)
    ]
    batches.sort(key=lambda batch: batch.rows[0])
    return batches, {name: column.shape for name, column in columns.items()}


def _equal_samples(formulas: Sequence[Formula]) -> dict[int, int]:
    """By a formula's identity, one sample that stands for all the formulas equal to it.

    Hashing a formula is slow, and items with equal formulas mostly hold the very same object.
    """
    row_by_identity = {id(formula): row for row, formula in enumerate(formulas)}
    row_by_value: dict[Formula, int] = {}
    return {key: row_by_value.setdefault(formulas[row], row) for key, row in row_by_identity.items()}


def _batch(
    formula: Formula,
    curved_shapes: Mapping[str, Shape],
    columns: Mapping[str, _Column],
    items: ItemColumns,
    rows: np.ndarray,
) -> Batch:
    shapes, data, samples = {}, {}, items.sample_of_row[rows]
    for name in formula.traits.parameters:
        if name in curved_shapes:
            shapes[name] = curved_shapes[name]
            distinct, positions = np.unique(samples, return_inverse=True)
            coordinates = [columns[name].curved[sample][1] for sample in distinct.tolist()]
            data[name] = np.array(coordinates).T.take(positions, axis=1)
        elif name in columns:
            shapes[name] = columns[name].shape
            data[name] = columns[name].corners.take(samples, axis=1)
            _put_own_corners(data[name], items, name, rows)
        else:
            shapes[name] = CRISP
            data[name] = np.full((1, len(rows)), _default(name))
    return Batch(formula, space_of(formula), shapes, data, rows, _bounds(formula, items, rows))


def _put_own_corners(data: np.ndarray, items: ItemColumns, name: str, rows: np.ndarray) -> None:
    """Over those of the samples, for the rows that follow theirs."""
    has_own, corners = items.own_corners(name)
    if has_own.any():
        sources = _SOURCES_OF_CORNERS[len(data)] if len(corners) > 1 else [0] * len(data)
        for target, source in zip(data, sources):
            np.copyto(target, corners[source, rows], where=has_own[rows])


def _bounds(formula: Formula, items: ItemColumns, rows: np.ndarray) -> Arrays:
    traits = formula.traits
    ranges = dict(traits.ranges)
    if traits.cases:
        ranges[CASE] = (1.0, len(traits.cases))
    bounds = {symbol: np.repeat(np.array(ends)[:, None], len(rows), 1) for symbol, ends in ranges.items()}
    for symbol in items.sample(rows[0])._decisions.keys() & traits.variables:
        bounds[symbol] = np.array([items.sample(row).range_of(symbol) for row in rows.tolist()]).T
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
    """One parameter of every sample. A packed value is a float, a tuple of corners, or a curved number.

    Attributes:
        corners: of the straight values, in the common ``shape``, by corner and sample.
        curved: the shape and the coordinates of each other value, by sample.
    """

    def __init__(self, values: Sequence[Any], is_alone: bool) -> None:
        types = set(map(type, values))
        self.curved: dict[int, tuple[Shape, Sequence[float]]] = {}
        if not types <= {float, tuple}:
            in_a_shape = in_its_own_shape if is_alone else in_a_shared_shape
            self.curved = {
                row: in_a_shape(value)
                for row, value in enumerate(values)
                if type(value) not in (float, tuple)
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
