"""Many items of one model, each under its own code."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from ..errors import InputError
from .items import Item


class Catalogue(Mapping[Hashable, Item]):
    """Items that are solved together: the defuzzifier applies to their total, and limits are shared.

    Args:
        items: a list of items, whose codes are then 0, 1, 2, ...; a mapping from codes to items; or a
            DataFrame with a row for each item and the columns of a catalogue file.
        model: for a DataFrame, the model's name or class. The default is "cycle".
        defaults: for a DataFrame, the values of parameters whose cell is empty or whose column is absent.
    """

    def __init__(self, items: Any, model: Any = None, **defaults: Any) -> None:
        self._columns: list[dict[str, Any]] = []
        self._notes: list[str] = []
        if hasattr(items, "columns"):
            from ..files.rows import read_rows
            from ..files.sheets import sheet_of_frame

            items, self._columns, self._notes = read_rows(sheet_of_frame(items), model or "cycle", defaults)
        elif model is not None or defaults:
            raise InputError("model and defaults apply to a DataFrame only; give them to each item instead")
        if isinstance(items, Item | str) or not isinstance(items, Iterable):
            raise InputError(
                f"a catalogue takes a list of items, a mapping or a DataFrame, not {type(items).__name__}; "
                "to read a file, use fi.load"
            )
        self._items: dict[Hashable, Item] = dict(items if isinstance(items, Mapping) else enumerate(items))
        if not self._items:
            raise InputError("a catalogue needs at least one item")
        first = next(iter(self._items.values()))
        for code, item in self._items.items():
            if not isinstance(code, str | int):
                raise InputError(f"item code {code!r} must be text or a whole number")
            if not isinstance(item, Item):
                raise InputError(
                    f"item {code} is a {type(item).__name__}; give an item such as fi.Cycle(...)"
                )
            if item.model != first.model:
                raise InputError(
                    f"item {code} is of the {item.model} model, and the first of the {first.model} model; "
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
