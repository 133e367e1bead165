"""Many items, each under its own code, and held in columns where they come from a table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..notebook import html_table
from ..phrases import plural
from .custom import Custom
from .items import Item

_MOST_SHOWN = 20
"""So many items are shown in a notebook."""


class Unsold(NamedTuple):
    """A row of a sheet that has no demand, and so is no item. ``position`` is its place among the results."""

    position: int
    code: Hashable
    columns: dict[str, Any]


class ItemColumns(Sequence[Item]):
    """Items that are made only when they are asked for. It never changes.

    Each row has one of the ``samples``. It either is that item, or ``follows`` it: it then has the same
    formula and the same shapes of numbers, with its own values of the parameters that have ``corners``.

    Attributes:
        sample_of_row: the position of each row's sample.
        corners: by parameter, its four corners for each row, or one if none is fuzzy. They are NaN where a
            row has its sample's value. A triangle's peak stands twice.
    """

    def __init__(
        self,
        samples: Sequence[Item],
        sample_of_row: np.ndarray | None = None,
        follows: np.ndarray | None = None,
        corners: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.samples, self.corners = samples, corners or {}
        self.sample_of_row = np.arange(len(samples)) if sample_of_row is None else sample_of_row
        self.follows = np.zeros(len(self.sample_of_row), dtype=bool) if follows is None else follows
        self._made: dict[int, Item] = {}

    def __len__(self) -> int:
        return len(self.sample_of_row)

    def __getitem__(self, row: Any) -> Any:
        sample = self.sample(row)
        if not self.follows[row]:
            return sample
        if row not in self._made:
            self._made[row] = sample.replace(**dict(self._values(row, sample)))
        return self._made[row]

    def __deepcopy__(self, memo: Any) -> ItemColumns:
        return self

    def sample(self, row: int) -> Item:
        """An item that differs from this row's in its numbers at most."""
        return self.samples[self.sample_of_row[row]]

    def _values(self, row: int, sample: Item) -> Iterator[tuple[str, Any]]:
        for name, corners in self.corners.items():
            values = corners[:, row].tolist()
            if np.isnan(values[0]):
                continue
            number = sample._numbers[name]
            if not isinstance(number, tuple):
                yield name, values[0]
            else:
                yield name, values if len(number) == 4 else [values[0], values[1], values[3]]

    def with_items(self, changed: Mapping[int, Item]) -> ItemColumns:
        """With other items in some rows."""
        rows, count = list(changed), len(self.samples)
        sample_of_row, follows = self.sample_of_row.copy(), self.follows.copy()
        sample_of_row[rows], follows[rows] = count + np.arange(len(rows)), False
        still_used, sample_of_row = np.unique(sample_of_row, return_inverse=True)
        samples = [*self.samples, *changed.values()]
        corners = self.corners if follows.any() else {}
        return ItemColumns(
            [samples[number] for number in still_used.tolist()], sample_of_row, follows, corners
        )

    def own_corners(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Marks of the rows that have values of a parameter apart from their samples, and all the corners."""
        if name not in self.corners:
            return np.zeros(len(self), dtype=bool), np.broadcast_to(np.nan, (1, len(self)))
        return self.follows & ~np.isnan(self.corners[name][0]), self.corners[name]


class OtherColumns(Sequence[dict[str, Any]]):
    """The cells that pass through to results: a list for each label, and a mapping for each row."""

    def __init__(self, by_label: Mapping[str, Sequence[Any]], size: int) -> None:
        self.by_label, self.size = by_label, size

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]], size: int) -> OtherColumns:
        """``rows`` may be empty."""
        if not rows:
            return cls({}, size)
        return cls({label: [row[label] for row in rows] for label in rows[0]}, size)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, row: Any) -> Any:
        if row >= self.size:
            raise IndexError(row)
        return {label: cells[row] for label, cells in self.by_label.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)


class Catalogue(Mapping[Hashable, Item]):
    """Items that are solved together: the defuzzifier applies to their total, and limits are shared."""

    def __init__(self, items: Any) -> None:
        if isinstance(items, Item | str) or not isinstance(items, Iterable):
            raise InputError(
                f"a catalogue takes a list of items, a mapping or a DataFrame, not {type(items).__name__}; "
                "to read a file, use fi.load"
            )
        by_code = dict(items if isinstance(items, Mapping) else enumerate(items))
        _check_items(by_code)
        self._hold(list(by_code), ItemColumns(list(by_code.values())))

    def _hold(
        self,
        codes: Sequence[Hashable],
        items: ItemColumns,
        columns: OtherColumns | None = None,
        notes: Sequence[str] = (),
        unsold: Sequence[Unsold] = (),
        time_unit: str | None = None,
    ) -> None:
        """All but the codes and the items pass through to results."""
        self._codes, self._members = codes, items
        self._columns = OtherColumns({}, len(codes)) if columns is None else columns
        self._notes, self._unsold, self._time_unit = list(notes), list(unsold), time_unit

    @cached_property
    def _row_of(self) -> dict[Hashable, int]:
        return {code: row for row, code in enumerate(self._codes)}

    def __getitem__(self, code: Hashable) -> Item:
        return self._members[self._row_of[code]]

    def __contains__(self, code: object) -> bool:
        return code in self._row_of

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._codes)

    def __len__(self) -> int:
        return len(self._codes)

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self)} {self._members.sample(0).model} items>"

    def _repr_html_(self) -> str:
        shown = {code: item._in_words() for code, item in zip(self._codes[:_MOST_SHOWN], self._members)}
        names = list(dict.fromkeys(name for of_item in shown.values() for name in of_item))
        rows = []
        for code, of_item in shown.items():
            cells = ("; ".join(value for _, value in of_item.get(name, ())) for name in names)
            rows.append([str(code), *cells])
        first = "" if len(shown) == len(self) else f"the first {len(shown)} of "
        return html_table(first + plural(len(self), "item"), ("item", *names), rows)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds whole items, so that it does not depend on how the columns are kept."""
        return {
            "_items": dict(zip(self._codes, self._members)),
            "_columns": list(self._columns) if self._columns.by_label else [],
            "_notes": self._notes,
            "_unsold": self._unsold,
            "_time_unit": self._time_unit,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        items = state["_items"]
        columns = OtherColumns.of_rows(state["_columns"], len(items))
        passed = columns, state["_notes"], state["_unsold"], state["_time_unit"]
        self._hold(list(items), ItemColumns(list(items.values())), *passed)


def _check_items(by_code: Mapping[Hashable, Any]) -> None:
    if not by_code:
        raise InputError("a catalogue needs at least one item")
    model = None
    for code, item in by_code.items():
        if not isinstance(code, str | int):
            raise InputError(f"item code {code!r} must be text or a whole number")
        if not isinstance(item, Item):
            raise InputError(f"item {code} is a {type(item).__name__}; give an item such as fi.Cycle(...)")
        if item.model == Custom.model:
            continue
        if item.model != (model := model or item.model):
            raise InputError(
                f"item {code} is of the {item.model} model, and the first of the {model} model; "
                "use one model for a catalogue, or fi.block for each item"
            )
