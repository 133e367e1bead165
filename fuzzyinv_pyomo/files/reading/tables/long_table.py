"""A long table from a file or a DataFrame, such as sales or stock, read a column at a time.

Such a table repeats itself, so each column is held as its distinct cells, which are read once.
"""

from __future__ import annotations

import math
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from itertools import count, islice
from operator import eq
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, finite, some
from .cells import Numbers, is_blank, tidied
from .codes import as_code, is_rounded, is_summary
from .dates import YEARS, is_date, read_days, unlikely_year
from .headers import normal
from .settings import Reading
from .sheets import Kind, Sheet, Unreadable, read_sheet, refusal, row_names
from .values import of_cell

MOST_ROWS, MOST_BYTES, MOST_COLUMNS = 10_000_000, 500 * 2**20, 16_384
_CHUNK = 20_000

Report = Callable[[float], None]
"""It is told the share of the work that is done."""


class Column(NamedTuple):
    """Row i holds ``cells[at[i]]``."""

    label: str
    cells: list[Any]
    at: np.ndarray

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        """Whether each row's cell passes the test."""
        return np.array([bool(test(cell)) for cell in self.cells], dtype=bool)[self.at]

    def take(self, rows: np.ndarray) -> Column:
        return self._replace(at=self.at[rows])

    def texts(self) -> Column:
        """With each cell as a code, or None if it is empty. Cells that are then the same are merged."""
        seen: dict[str | None, int] = defaultdict(count().__next__)
        merged = [seen[None if is_missing(cell) else as_key(cell)] for cell in self.cells]
        return Column(self.label, list(seen), np.array(merged, dtype=int)[self.at])


def is_missing(cell: Any) -> bool:
    return cell is None or isinstance(cell, Unreadable)


def as_key(cell: Any) -> str:
    """A code in the form by which tables are joined, however its accents are encoded."""
    return unicodedata.normalize("NFC", as_code(cell))


def without_unit(header: Any) -> str:
    """Without anything in brackets."""
    return re.sub(r"[(\[].*[)\]]", "", str(header))


def plain(header: Any) -> str:
    """A header without its unit, and without the marks between words."""
    return normal(without_unit(header)).replace("_", "")


def find_roles(header: Sequence[Any], wanted: Mapping[str, str], found: Mapping[str, int]) -> dict[str, int]:
    """The position of each role's column, beside those ``found`` already. No column has two roles.

    ``wanted`` has each role's headers, the preferred one first.
    """
    found = dict(found)
    names = [None if cell is None or at in found.values() else plain(cell) for at, cell in enumerate(header)]
    for role, headers in wanted.items():
        at = next((names.index(name) for name in headers.replace("_", "").split() if name in names), None)
        if role not in found and at is not None:
            found[role], names[at] = at, None
    return found


def refuse_repeated_headers(sheet: Sheet, positions: Iterable[int]) -> None:
    """A column that is to be read must not share its header with another."""
    names = [normal(cell) for cell in sheet.header if cell is not None]
    labels = [sheet.header[at] for at in positions]
    if twice := [label for label in labels if names.count(normal(label)) > 1]:
        faults = [f"column '{label}' is there twice; delete or rename one" for label in twice]
        raise refusal(sheet.name, faults)


class Rows:
    """Some columns of a sheet, by position, with the faults that have been found in its rows.

    Attributes:
        names: from the positions of some rows, to what messages call them.
        live: the rows that are data, as far as is known.
    """

    def __init__(
        self,
        sheet: Sheet,
        columns: dict[int, Column],
        names: Callable[[Any], list[Any]],
        faults: dict[Any, str],
    ) -> None:
        self.sheet, self.columns, self.names, self.faults = sheet, columns, names, faults
        self.notes = sheet.notes
        is_empty = [column.where(lambda cell: cell is None) for column in columns.values()]
        is_header = [column.where(partial(eq, column.label)) for column in columns.values()]
        self.live = ~np.all(is_empty, axis=0) & ~np.all(is_header, axis=0)

    def skip(self, rows: np.ndarray, why: str) -> None:
        if (rows := rows & self.live).any():
            self.notes.append(f"skipped {why}: row {some(self.names(np.flatnonzero(rows)))}")
        self.live &= ~rows

    def refuse(self, column: Column, errors: Mapping[int, str]) -> None:
        """``errors`` are by the position of a cell among the distinct ones."""
        rows = np.flatnonzero(self.live & np.isin(column.at, list(errors)))
        for name, at in zip(self.names(rows), column.at[rows].tolist()):
            self.faults[name] = f"row {name}, column {column.label}: {errors[at]}"
        self.live[rows] = False

    def refuse_where(self, column: Column, test: Callable[[Any], bool], why: str) -> None:
        self.refuse(column, {at: why for at, cell in enumerate(column.cells) if test(cell)})

    def numbers(self, columns: Iterable[Column], decimal: str | None) -> Numbers:
        """The reader of these columns' numbers, which share a decimal mark and a currency."""
        return Numbers((cell for column in columns for cell in column.cells), decimal, self.sheet.usual)

    def amounts(self, name: str, column: Column, numbers: Numbers) -> np.ndarray:
        """Each row's number, or NaN if its cell is blank. A row with anything else is refused."""
        values, errors = amounts_of(name, column, numbers)
        self.refuse(column, errors)
        return values

    def days(self, column: Column, order: str | None, *, may_be_blank: bool = False) -> np.ndarray:
        """The ordinal of each row's date, or 0. A row whose cell is no date is refused."""
        days = np.array([day or 0 for day in read_days(column.cells, order)], dtype=int)
        undated = (at for at in np.flatnonzero(days == 0).tolist())
        errors = {
            at: _no_date(column.cells[at])
            for at in undated
            if not (may_be_blank and is_blank(column.cells[at]))
        }
        self.refuse(column, errors)
        return days[column.at]

    def stop_at_faults(self, skip: bool) -> None:
        if self.faults and not (skip and self.live.any()):
            remedy = "to go on without these rows, give --skip-bad-rows" if self.live.any() else ""
            raise refusal(self.sheet.name, list(self.faults.values()), remedy)
        self.notes += [f"skipped {fault}" for fault in islice(self.faults.values(), 5)]
        if rest := list(self.faults)[5:]:
            self.notes.append(f"skipped for faults too: row {some(rest, 100)}")

    def keys(self, item: Column, store: Column | None) -> tuple[list[Any], np.ndarray]:
        """The items of the live rows, in the order of their first rows, and each row's position among them.

        An item is a code, or a store and a code.
        """
        item = item.texts()
        pairs = item.at[self.live]
        if store is not None:
            store = store.texts()
            pairs = pairs + len(item.cells) * store.at[self.live]
        distinct, first_rows, position = np.unique(pairs, return_index=True, return_inverse=True)
        order = np.argsort(first_rows)
        codes = [item.cells[at] for at in (distinct[order] % len(item.cells)).tolist()]
        if rounded := next((code for code in codes if is_rounded(code)), None):
            raise InputError(
                f"column {item.label}: a spreadsheet has rounded codes such as '{rounded}', "
                "so that items may have merged; export them again, with the column formatted as text"
            )
        if store is not None:
            codes = list(
                zip((store.cells[at] for at in (distinct[order] // len(item.cells)).tolist()), codes)
            )
        return codes, np.argsort(order)[position]


def amounts_of(name: str, column: Column, numbers: Numbers) -> tuple[np.ndarray, dict[int, str]]:
    """Each row's number or NaN, and the errors by the position of a cell among the distinct ones."""
    values, errors = np.full(len(column.cells), math.nan), {}
    for at, cell in enumerate(column.cells):
        # Accounts show a return as (3) or as 3-.
        returned = isinstance(cell, str) and re.fullmatch(r"\(([^;| ]+)\)|(.+)-", cell)
        try:
            if returned:
                values[at] = -finite(name, numbers.value(returned[1] or returned[2]))
            elif not is_blank(cell):
                values[at] = finite(name, of_cell(name, cell, numbers))
        except InputError as error:
            errors[at] = str(error).replace(", or leave the cell empty for the default", "")
    return values[column.at], errors


def _no_date(cell: Any) -> str:
    if cell is None:
        return "the date is empty; fill it in"
    if year := unlikely_year(cell):
        return f"'{str(cell)[:40]}' has the year {year}; correct it to one from {YEARS[0]} to {YEARS[-1]}"
    return f"'{str(cell)[:40]}' is not a date in the form of the others; write it as in 2026-03-31"


class Source:
    """A table whose header has been found, and whose columns are loaded on request, once."""

    def __init__(
        self, what: str, given: Any, reading: Reading, recognised: Callable[[Sequence[Any]], tuple[int, int]]
    ) -> None:
        self._frame = None
        if hasattr(given, "columns"):
            self._row_names = partial(row_names, given.index)
            self._frame = _with_index_as_columns(given)
            self.sheet = Sheet(f"the DataFrame of {what}", list(self._frame.columns), [], usual=".")
        elif isinstance(given, str | os.PathLike):
            self.sheet = read_sheet(
                Path(given), reading, Kind(recognised, MOST_ROWS, MOST_BYTES, MOST_COLUMNS)
            )
        else:
            raise InputError(f"{what} must be a DataFrame or the path of a file, not {type(given).__name__}")

    @property
    def is_empty_frame(self) -> bool:
        """A DataFrame with no rows needs no headers."""
        return self._frame is not None and len(self._frame) == 0

    def load(self, positions: Collection[int], report: Report = lambda _: None) -> Rows:
        if self._frame is None:
            return self._of_sheet(positions, report)
        import pandas as pd

        columns = {}
        for position in positions:
            at, cells = pd.factorize(self._frame.iloc[:, position])
            # A missing value has the position −1.
            columns[position] = self._column(position, [*cells.tolist(), None], at % (len(cells) + 1))
        return Rows(self.sheet, columns, self._row_names, {})

    def _column(self, position: int, cells: list[Any], at: np.ndarray) -> Column:
        return Column(str(self.sheet.header[position]), tidied(cells), at)

    def _of_sheet(self, positions: Collection[int], report: Report) -> Rows:
        sheet = self.sheet
        rows, width = iter(sheet.raw or sheet.rows), len(sheet.header)
        seen: dict[int, dict[Any, int]] = {position: defaultdict(count().__next__) for position in positions}
        pieces: dict[int, list[np.ndarray]] = {position: [np.empty(0, int)] for position in positions}
        numbers: list[int] = []
        faults: dict[Any, str] = {}
        while chunk := list(islice(rows, _CHUNK)):
            report(chunk[-1][0] / max(sheet.lines, len(sheet.rows), chunk[-1][0]))
            if any(len(cells) != width for _, cells in chunk):
                lined_up = ((number, _lined_up(sheet, number, cells, faults)) for number, cells in chunk)
                chunk = [(number, cells) for number, cells in lined_up if cells]
            numbers += [number for number, _ in chunk]
            for position, numbering in seen.items():
                pieces[position].append(
                    np.array([numbering[cells[position]] for _, cells in chunk], dtype=int)
                )
        columns = {at: self._column(at, list(seen[at]), np.concatenate(pieces[at])) for at in positions}
        return Rows(sheet, columns, lambda rows: [numbers[row] for row in rows], faults)


def _with_index_as_columns(frame: Any) -> Any:
    """A named index is a column. So is an unnamed one of a pivot table, which holds dates or items."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        return frame.reset_index(named)
    if frame.index.dtype.kind == "M" and "date" not in map(plain, frame.columns):
        return frame.rename_axis("date").reset_index()
    if len(frame.columns) and all(map(is_date, frame.columns)):
        return frame.rename_axis("item").reset_index()
    return frame


def _lined_up(sheet: Sheet, number: int, cells: list[Any], faults: dict[Any, str]) -> list[Any] | None:
    """A total, a remark or a heading that is only a date may be short. Any other short row is a fault."""
    filled = tidied(cells)
    texts = [cell for cell in filled if cell is not None]
    may_be_short = not texts or is_summary(filled, None) or (len(texts) == 1 and is_date(texts[0]))
    is_short = sheet.delimited and len(cells) < sheet.width and not may_be_short
    if is_short or any(cell is not None for cell in filled[len(sheet.header) :]):
        faults[number] = sheet.misaligned(number, cells)
        return None
    return cells + [None] * (len(sheet.header) - len(cells))
