"""The items' parameters as mutable Pyomo ``Param``s, and the way back from those to items."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError
from ..formulas.names import QUANTITIES
from ..fuzzy.shapes import CRISP, Shape, fitted_outline, shape_of
from ..models.catalogue import ItemColumns
from ..models.limits import LIMITS
from ..models.parameters import VOCABULARY
from ..scenarios.batch import Batch
from ..scenarios.instance import Instance
from ..symbolic.pyomo_internals import made_members

STRUCTURE = (
    *("codes", "inner", "total", "objective", "objective_value", "cut_end", "scaling_factor", "dual"),
    *("limit_level", "limit_use", "within_limit"),
)
"""Names that every block keeps for itself."""

_RESULTS = ("cost", "profit", "revenue", *QUANTITIES, *LIMITS)


_SHIFT, _SCALE = 0, 1
"""The coordinates of a number with a shape of its own, also where its batch has a fitted one."""


class Data:
    """One ``Param`` for each parameter, indexed by item in a catalogue and by coordinate if fuzzy.

    A catalogue's members come into being when first read, which keeps a large one small. A ``Param`` has its
    parameter's name, or NAME_parameter if that is taken: ``parameters`` goes from the one to the other.
    """

    def __init__(self, block: Any, instance: Instance) -> None:
        self.block, self.codes = block, instance.codes
        self.widths: dict[str, int] = {}
        self.labels: dict[str, str] = {}
        self.parameters: dict[str, str] = {}
        self.load(instance)

    def load(self, instance: Instance) -> None:
        """Show these items. A ``Param`` is replaced only if its number of coordinates changes."""
        self._instance, self.items, self.columns = instance, instance.items, instance.columns
        optional = self.items.sample(0).optional
        widths = dict.fromkeys(sorted(optional - instance.deciders.keys()), 1)
        widths |= {name: shape.size for name, shape in self.columns.items()}
        for batch in instance.batches:
            for name, shape in batch.shapes.items():
                widths[name] = max(_SCALE + 1 if shape.fitted else shape.size, widths.get(name, 1))
        for name, width in list(self.widths.items()):
            if widths.get(name) != width:
                self.param(name).outdated = name
                self.block.del_component(self.labels[name])
                del self.widths[name], self.parameters[self.labels.pop(name)]
        for name, width in widths.items():
            if name not in self.widths:
                self._declare(name, width)
            for member, _, _, value in self._differing(name):
                member.set_value(value)

    def param(self, name: str) -> Any:
        return self.block.component(self.labels[name])

    def _declare(self, name: str, width: int) -> None:
        label = name
        while hasattr(self.block, label) or label in (*STRUCTURE, *_RESULTS):
            label += "_parameter"
        self.widths[name], self.labels[name], self.parameters[label] = width, label, name
        sets = ([self.block.codes] if self.codes else []) + ([range(width)] if width > 1 else [])
        values = {"default" if self.codes else "initialize": _Lookup(self, name)}
        doc = (
            VOCABULARY[name].meaning
            if name in VOCABULARY and self.items.sample(0).accepts
            else "a parameter of your own"
        )
        self.block.add_component(label, pyo.Param(*sets, mutable=True, within=pyo.Any, doc=doc, **values))

    def _shape(self, name: str, row: int) -> Shape:
        shape = shape_of(self.items[row]._values.get(name, 0.0))
        return self.columns.get(name, CRISP) if shape.straight else shape

    def _coordinates(self, name: str, row: int) -> tuple[float, ...]:
        default = VOCABULARY[name].default if name in VOCABULARY else None
        return self._shape(name, row).coordinates(self.items[row]._values.get(name, default or 0.0))

    def _coordinate(self, name: str, row: int, j: int) -> float:
        return self._padded(name, row)[j]

    def _padded(self, name: str, row: int) -> tuple[float, ...]:
        """With zeros for the coordinates that only other items have."""
        return self._coordinates(name, row) + (0.0,) * self.widths[name]

    def split(self, name: str, index: Any) -> tuple[int, int]:
        index = index if isinstance(index, tuple) else (index,)
        return self._instance.row_of[index[0]] if self.codes else 0, index[-1] if self.widths[name] > 1 else 0

    def _members(self, name: str) -> list[tuple[Any, int, int]]:
        members = made_members(self.param(name))
        return [(member, *self.split(name, index)) for index, member in members.items()]

    def _differing(self, name: str) -> Iterator[tuple[Any, int, int, float]]:
        """The members that do not show their item's value: each with its row, coordinate and that value."""
        known: dict[int, tuple[float, ...]] = {}
        for member, row, j in self._members(name):
            if row not in known:
                known[row] = self._padded(name, row)
            if member.value != known[row][j]:
                yield member, row, j, known[row][j]

    def member(self, name: str, row: int, j: int) -> Any:
        index = ((self.codes[row],) if self.codes else ()) + ((j,) if self.widths[name] > 1 else ())
        return self.param(name)[index if len(index) > 1 else index[0] if index else None]

    def coordinates(self, shape: Shape, name: str, row: int) -> list[Any]:
        """An item's coordinates in the shape of its batch, in terms of the ``Param``."""
        if not shape.fitted:
            return [self.member(name, row, j) for j in range(shape.size)]
        shift, scale = self.member(name, row, _SHIFT), self.member(name, row, _SCALE)
        return [shift + scale * coordinate for coordinate in self._outline(name, row).tolist()]

    def _outline(self, name: str, row: int) -> np.ndarray:
        outline = fitted_outline(self.items[row]._values[name])
        assert outline is not None
        return outline

    def column(self, batch: Batch, name: str, j: int) -> np.ndarray:
        """One coordinate of a batch's items, with whatever the user has changed in the ``Param``."""
        values = batch.data[name][j]
        if batch.shapes[name].fitted:
            edited = {row for _, row, _, _ in self._differing(name)}.intersection(batch.rows.tolist())
            changed = {row: self.coordinates(batch.shapes[name], name, row)[j]() for row in edited}
        else:
            changed = {row: member.value for member, row, k in self._members(name) if k == j}
        return (
            np.array([changed.get(r, v) for r, v in zip(batch.rows.tolist(), values)]) if changed else values
        )

    def edited(self) -> ItemColumns | None:
        """The items as the ``Param``s now describe them, checked; or None if nothing was changed."""
        edits: dict[int, dict[str, list[Any]]] = {}
        for name in self.widths:
            if self.param(name) is None or self.param(name).ctype is not pyo.Param:
                raise InputError(f"the model's Param '{name}' was replaced; give your component another name")
            for member, row, j, _ in self._differing(name):
                coordinates = edits.setdefault(row, {}).setdefault(name, list(self._coordinates(name, row)))
                coordinates[j : j + 1] = [member.value]
        items = {}
        for row, changes in edits.items():
            try:
                items[row] = self.items[row].replace(
                    **{n: self._number(n, row, c) for n, c in changes.items()}
                )
            except InputError as error:
                raise InputError(f"item {self.codes[row]}: {error}" if self.codes else str(error)) from None
        return self.items.with_items(items) if edits else None

    def _number(self, name: str, row: int, coordinates: list[Any]) -> Any:
        shape = self._shape(name, row)
        if shape.straight:
            return coordinates if shape.size > 1 else coordinates[0]
        try:
            return shape.number(coordinates)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


class _Lookup:
    """A ``Param``'s rule. It is an object, not a closure, so that a cloned model gets its own."""

    def __init__(self, data: Data, name: str) -> None:
        self.data, self.name = data, name

    def __call__(self, block: Any, *index: Any) -> float:
        return self.data._coordinate(self.name, *self.data.split(self.name, index))
