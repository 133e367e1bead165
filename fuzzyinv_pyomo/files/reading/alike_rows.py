"""The rows of a sheet that need not be read one by one, found by working on whole columns.

A row is *plain* if each of its cells for a number is blank or holds just a number, and its corners are in
order. Plain rows have the same *form* if they have the same blanks and words, and their numbers lie on the
same side of 0 and of their defaults. One row of a form is read as any other, with all the checks. The rest
follow that item, as far as it says that their values would pass its checks too.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.items import Item
from ...models.parameters import SETTINGS, VOCABULARY
from .tables import values
from .tables.cells import Numbers, is_blank
from .tables.codes import may_be_summary
from .tables.columns import Column, Layout

_DIGITS_ONLY = re.compile(r"[\d.,+\-eE]+")
_WORDS = (*SETTINGS, "price_breaks")

_FORMS = {
    ("",): ("", "", "", ""),
    ("_low", "", "_high"): ("_low", "", "", "_high"),
    ("_low", "_core_low", "_core_high", "_high"): ("_low", "_core_low", "_core_high", "_high"),
    ("_low", "_core_low", "", "_core_high", "_high"): ("_low", "_core_low", "_core_high", "_high"),
}
"""By the cells that are filled, the one that gives each of the four corners."""

_MOST_FORMS = 2**40
"""The forms are numbered afresh before their numbers can overflow."""


class AlikeRows:
    """``numbers`` reads the text of each parameter, and ``in_percent`` are those given as percentages.

    Attributes:
        corners: as for ``ItemColumns``, for every row of the sheet.
    """

    def __init__(
        self,
        layout: Layout,
        numbers: Mapping[str, Numbers],
        in_percent: Collection[str],
        is_aligned: np.ndarray,
    ) -> None:
        self.layout, self.corners = layout, dict[str, np.ndarray]()
        self._is_plain = is_aligned & ~_may_be_summaries(layout)
        self._forms, self._form_count = np.zeros(len(is_aligned), dtype=np.int64), 1
        for name, columns in layout.fields.items():
            if name in _WORDS:
                self._read_words(columns)
            else:
                self._read_numbers(name, columns, numbers[name], name in in_percent)
        self._order = np.argsort(self._forms, kind="stable")
        self._sorted_forms = self._forms[self._order]

    def followers(self, row: int, item: Item) -> np.ndarray:
        """The later rows that are like this one, which has been read as the ``item``."""
        given = [name for name, corners in self.corners.items() if not np.isnan(corners[0, row])]
        if not self._is_plain[row] or not all(self._is_as_read(name, row, item) for name in given):
            return np.empty(0, dtype=int)
        first, end = np.searchsorted(self._sorted_forms, [self._forms[row], self._forms[row] + 1])
        rows = self._order[first:end]
        rows = rows[(rows > row) & self._is_plain[rows]]
        ranges = {name: (self.corners[name][0, rows], self.corners[name][-1, rows]) for name in given}
        return rows[np.broadcast_to(item._admits(ranges), len(rows))]

    def _is_as_read(self, name: str, row: int, item: Item) -> bool:
        """The reader changes some values, as when it takes a negative stock for none."""
        number, corners = item._numbers.get(name), self.corners[name][:, row].tolist()
        ends = (number[0], number[-1]) if isinstance(number, tuple) else (number, number)
        return ends == (corners[0], corners[-1])

    def _tell_apart(self, classes: np.ndarray, count: int) -> None:
        """Rows whose classes differ get different forms."""
        if (classes == classes[0]).all():
            return
        if self._form_count > _MOST_FORMS:
            distinct, self._forms = np.unique(self._forms, return_inverse=True)
            self._form_count = len(distinct)
        self._forms, self._form_count = self._forms * count + classes, self._form_count * count

    def _read_words(self, columns: Mapping[str, Column]) -> None:
        for column in columns.values():
            cells = self.layout.sheet.cells(column.index)
            self._is_plain &= [cell is None or type(cell) is str for cell in cells]
            known: dict[str, int] = {}
            classes = [known.setdefault(str(cell), len(known)) for cell in cells]
            self._tell_apart(np.array(classes), len(known))

    def _read_numbers(
        self, name: str, columns: Mapping[str, Column], numbers: Numbers, in_percent: bool
    ) -> None:
        cells = {corner: self._floats(column, numbers, in_percent) for corner, column in columns.items()}
        is_filled = {corner: ~np.isnan(of_corner) for corner, of_corner in cells.items()}
        filled_count = np.sum(list(is_filled.values()), axis=0)
        corners = np.full((1 if list(cells) == [""] else 4, len(filled_count)), np.nan)
        is_known = filled_count == 0
        for filled, sources in _FORMS.items():
            if cells.keys() >= set(filled):
                has_form = (filled_count == len(filled)) & np.all(
                    [is_filled[corner] for corner in filled], axis=0
                )
                for of_corner, source in zip(corners, sources):
                    np.copyto(of_corner, cells[source], where=has_form)
                is_known |= has_form
        self._is_plain &= is_known & ~(np.diff(corners, axis=0) < 0).any(axis=0)
        if "" in cells and len(corners) > 1:
            self._is_plain &= ~((cells[""] < corners[1]) | (cells[""] > corners[2]))
        self.corners[name] = corners

        low, high = corners[0], corners[-1]
        self._tell_apart(filled_count, len(cells) + 1)
        for fact in (low < 0, low == 0, high < 0, high == 0, low == high):
            self._tell_apart(fact, 2)
        if name in VOCABULARY and VOCABULARY[name].default:
            self._tell_apart(low == VOCABULARY[name].default, 2)

    def _floats(self, column: Column, numbers: Numbers, in_percent: bool) -> np.ndarray:
        """NaN where a cell is blank. A row with anything else but a finite number is not plain."""
        floats = self.layout.sheet.floats(column.index)
        if floats is None:
            floats = np.array([_as_float(cell, numbers) for cell in self.layout.sheet.cells(column.index)])
        is_odd = np.isinf(floats)
        self._is_plain &= ~is_odd
        floats = np.where(is_odd, np.nan, floats)
        factor = column.factor / 100 if column.meaning.percent and in_percent else column.factor
        if factor == 1:
            return floats
        floats = np.array(values.times(floats.tolist(), factor))
        self._is_plain &= ~np.isinf(floats)
        return floats


def _as_float(cell: Any, numbers: Numbers) -> float:
    """NaN if it is blank, and infinite if it is anything but a plain number."""
    if numbers.is_plain(cell):
        return float(cell)
    if is_blank(cell):
        return np.nan
    if type(cell) is str and _DIGITS_ONLY.fullmatch(cell):
        try:
            cell = numbers.value(cell)
        except InputError:
            return np.inf
    if type(cell) is float or (type(cell) is int and abs(cell) < 2**53):
        return np.inf if np.isnan(cell) else cell
    return np.inf


def _may_be_summaries(layout: Layout) -> np.ndarray:
    return np.array([may_be_summary(cell) for cell in layout.sheet.cells(layout.code or 0)], dtype=bool)
