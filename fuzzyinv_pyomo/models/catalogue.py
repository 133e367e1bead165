"""Many items, each under its own code."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from .custom import Custom
from .items import Item


class Unsold(NamedTuple):
    """A row of a sheet that has no demand, and so is no item. ``position`` is its place among the results."""

    position: int
    code: Hashable
    columns: dict[str, Any]


class Catalogue(Mapping[Hashable, Item]):
    """Items that are solved together: the defuzzifier applies to their total, and limits are shared."""

    def __init__(self, items: Any) -> None:
        self._columns: list[dict[str, Any]] = []
        self._notes: list[str] = []
        self._unsold: list[Unsold] = []
        self._time_unit: str | None = None
        if isinstance(items, Item | str) or not isinstance(items, Iterable):
            raise InputError(
                f"a catalogue takes a list of items, a mapping or a DataFrame, not {type(items).__name__}; "
                "to read a file, use fi.load"
            )
        self._items: dict[Hashable, Item] = dict(items if isinstance(items, Mapping) else enumerate(items))
        if not self._items:
            raise InputError("a catalogue needs at least one item")
        model = None
        for code, item in self._items.items():
            if not isinstance(code, str | int):
                raise InputError(f"item code {code!r} must be text or a whole number")
            if not isinstance(item, Item):
                raise InputError(
                    f"item {code} is a {type(item).__name__}; give an item such as fi.Cycle(...)"
                )
            if item.model == Custom.model:
                continue
            if item.model != (model := model or item.model):
                raise InputError(
                    f"item {code} is of the {item.model} model, and the first of the {model} model; "
                    "use one model for a catalogue, or fi.block for each item"
                )

    def __getitem__(self, code: Hashable) -> Item:
        return self._items[code]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self)} {next(iter(self.values())).model} items>"
