"""A sales history from a file or a DataFrame: a row for each sale, or for each item and day.

A history is long and repeats itself, so each column is held as its distinct cells, which are read once.
"""

from __future__ import annotations

import datetime
import math
import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError, finite, one_of, some
from ..memory import collection_paused
from ..planning.history import History, as_window, fit_history
from .cells import Numbers, is_blank, tidied
from .codes import as_code, is_rounded, is_summary
from .dates import YEARS, read_days, stray_days, unlikely_year, year_long_gaps
from .headers import CODES, LOOSE_CODES, NAMES, SUPPLIERS, first_among, normal
from .reading import Reading
from .sheets import Kind, Sheet, Unreadable, read_sheet, refusal, row_names
from .values import of_cell

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS, MOST_BYTES = 10_000_000, 500 * 2**20

_HEADERS = {
    "item": " ".join((*CODES[:-1], *LOOSE_CODES, "barcode ean upc plu unique_id", *NAMES, "id")),
    "date": "date sale_date sales_date date_sold invoice_date transaction_date order_date datetime "
    "timestamp ds day week month time",
    "quantity": "quantity qty units units_sold quantity_sold qty_sold sold_quantity sales_quantity sales_qty "
    "unit_sales sales_units order_quantity quantity_ordered sold demand sales_volume volume sales",
    "price": "price unit_price selling_price sale_price sales_price sell_price unit_selling_price "
    "retail_price price_each price_per_unit",
    "unit_cost": "unit_cost cost_price purchase_price wholesale_price cost_per_unit cost",
    "name": " ".join(NAMES),
    "supplier": " ".join(SUPPLIERS),
}
"""The headers under which each column is looked for, the preferred one first."""

_NEEDED, _MONEY = ("item", "date", "quantity"), ("price", "unit_cost")
_CHUNK = 20_000

RowNames = Callable[[Any], list[Any]]
"""From the positions of some rows, to what messages call them."""


class _Column(NamedTuple):
    """Row i holds ``cells[at[i]]``."""

    label: str
    cells: list[Any]
    at: np.ndarray


def fit(
    sales: Any,
    window: int | str = 7,
    *,
    date_order: str | None = None,
    reading: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """From a sales history, a catalogue with a fuzzy demand a day, and fuzzy prices where they vary.

    Args:
        sales: a DataFrame, or the path of a CSV, TSV or XLSX file, with the columns item, date and quantity,
            and any of price, unit_cost, name and supplier.
        window: the demand describes the average rate over this many days.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        reading: ``map``, ``keep``, ``skip_bad_rows`` and the other settings of a problem file.

    ``fi.Catalogue`` takes the table as it is. Its ``attrs["left_out"]`` has the items with too little
    history, of which there is also a warning, and ``attrs["notes"]`` has all else to know.
    """
    import pandas as pd

    days = as_window(window)
    found = fit_history(read_sales(sales, Reading.of(reading), date_order), days)
    table = pd.DataFrame(found.records)
    table.attrs = {"left_out": found.left_out, "notes": found.notes}
    if found.left_out:
        warnings.warn(f"too little history to fit {some(list(found.left_out))}", stacklevel=2)
    return table


def read_sales(
    source: Any,
    reading: Reading,
    date_order: str | None = None,
    report: Callable[[float], None] = lambda _: None,
) -> History:
    """``report`` is told the share of the rows that has been read."""
    with collection_paused():
        if hasattr(source, "columns"):
            sheet, names, columns, faults = _of_frame(source, reading)
        elif isinstance(source, str | os.PathLike):
            sheet = read_sheet(Path(source), reading, Kind(_recognised, MOST_ROWS, MOST_BYTES))
            names, columns, faults = _of_sheet(sheet, _positions(sheet, reading), report)
        else:
            raise InputError(f"sales must be a DataFrame or the path of a file, not {type(source).__name__}")
        return _Sales(sheet, names, columns, faults).history(reading, date_order)


def _plain(header: Any) -> str:
    """Without any unit in brackets, and without the marks between words."""
    return normal(re.sub(r"[(\[].*[)\]]", "", str(header))).replace("_", "")


def _find(header: Sequence[Any], found: dict[str, int]) -> dict[str, int]:
    """The position of each column that is not ``found`` already."""
    names = [None if cell is None or i in found.values() else _plain(cell) for i, cell in enumerate(header)]
    for role, wanted in _HEADERS.items():
        at = next((names.index(name) for name in wanted.replace("_", "").split() if name in names), None)
        dated = [i for i, name in enumerate(names) if role == "date" and name and "date" in name]
        if role not in found and (at := dated[0] if at is None and len(dated) == 1 else at) is not None:
            found[role], names[at] = at, None
    return found


def _recognised(cells: Sequence[Any]) -> tuple[int, int]:
    found = _find([cell if isinstance(cell, str) and len(cell) < 60 else None for cell in cells], {})
    return 3 * (found.keys() >= set(_NEEDED)), len(found)


def _positions(sheet: Sheet, reading: Reading) -> dict[str, int]:
    kept = {first_among([normal(label)], sheet.header) for label in reading.keep}
    mapped = {
        one_of("name to map", role, _HEADERS): sheet.position(label) for role, label in reading.map.items()
    }
    found = _find([None if i in kept else cell for i, cell in enumerate(sheet.header)], mapped)
    faults = [
        f"{role} is missing, and the headers are {sheet.listed}; name its column with --map {role}=COLUMN"
        for role in _NEEDED
        if role not in found
    ]
    names = [normal(cell) for cell in sheet.header if cell is not None]
    labels = (sheet.header[at] for at in found.values())
    faults += [
        f"column '{label}' is there twice; delete or rename one"
        for label in labels
        if names.count(normal(label)) > 1
    ]
    if faults:
        raise refusal(sheet.name, faults)
    if said := [
        f"{sheet.header[at]} as {role}" for role, at in found.items() if normal(sheet.header[at]) != role
    ]:
        sheet.notes.append(f"columns read: {', '.join(said)}")
    return found


def _of_frame(frame: Any, reading: Reading) -> tuple[Sheet, RowNames, dict[str, _Column], dict[Any, str]]:
    import pandas as pd

    names = partial(row_names, frame.index)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    sheet, columns = Sheet("the DataFrame", list(frame.columns), [], usual="."), {}
    for role, i in _positions(sheet, reading).items():
        at, cells = pd.factorize(frame.iloc[:, i])
        # A missing value has the position −1.
        columns[role] = _Column(str(sheet.header[i]), [*cells.tolist(), None], at % (len(cells) + 1))
    return sheet, names, columns, {}


def _of_sheet(
    sheet: Sheet, positions: Mapping[str, int], report: Callable[[float], None]
) -> tuple[RowNames, dict[str, _Column], dict[Any, str]]:
    """The rows' numbers, the columns, and the faults of the rows whose cells do not line up."""
    rows, width = iter(sheet.raw or sheet.rows), len(sheet.header)
    seen: dict[str, dict[Any, int]] = {role: defaultdict(count().__next__) for role in positions}
    pieces: dict[str, list[np.ndarray]] = {role: [np.empty(0, int)] for role in ("number", *positions)}
    faults: dict[Any, str] = {}
    while chunk := list(islice(rows, _CHUNK)):
        report(chunk[-1][0] / max(sheet.lines, len(sheet.rows), chunk[-1][0]))
        if any(len(cells) != width for _, cells in chunk):
            chunk = [
                (number, own) for number, cells in chunk if (own := _lined_up(sheet, number, cells, faults))
            ]
        pieces["number"].append(np.array([number for number, _ in chunk], dtype=int))
        for role, i in positions.items():
            pieces[role].append(np.array([seen[role][cells[i]] for _, cells in chunk], dtype=int))
    columns = {
        role: _Column(str(sheet.header[i]), list(seen[role]), np.concatenate(pieces[role]))
        for role, i in positions.items()
    }
    numbers = np.concatenate(pieces["number"])
    return lambda rows: numbers[rows].tolist(), columns, faults


def _lined_up(sheet: Sheet, number: int, cells: list[Any], faults: dict[Any, str]) -> list[Any] | None:
    filled = tidied(cells)
    short = sheet.delimited and len(cells) < sheet.width and any(filled) and not is_summary(filled, None)
    if short or any(cell is not None for cell in filled[len(sheet.header) :]):
        faults[number] = sheet.misaligned(number, cells)
        return None
    return cells + [None] * (len(sheet.header) - len(cells))


class _Sales:
    """Reads the columns. ``live`` marks the rows that are sales, as far as is known."""

    def __init__(
        self, sheet: Sheet, names: RowNames, columns: dict[str, _Column], faults: dict[Any, str]
    ) -> None:
        self.sheet, self.names, self.faults, self.notes = sheet, names, faults, sheet.notes
        self.columns = {role: own._replace(cells=tidied(own.cells)) for role, own in columns.items()}
        empty = [self._rows(role, lambda cell: cell is None) for role in _NEEDED]
        header = [
            self._rows(role, lambda cell, own=self.columns[role].label: cell == own) for role in _NEEDED
        ]
        self.live = ~np.all(empty, axis=0) & ~np.all(header, axis=0)

    def _rows(self, role: str, test: Callable[..., bool]) -> np.ndarray:
        column = self.columns[role]
        return np.array([test(cell) for cell in column.cells], dtype=bool)[column.at]

    def _skip(self, rows: np.ndarray, why: str) -> None:
        if (rows := rows & self.live).any():
            self.notes.append(f"skipped {why}: row {some(self.names(np.flatnonzero(rows)))}")
        self.live &= ~rows

    def _refuse(self, role: str, errors: Mapping[int, str]) -> None:
        """``errors`` are by the position of a cell among the distinct ones."""
        column = self.columns[role]
        rows = np.flatnonzero(self.live & np.isin(column.at, list(errors)))
        for number, at in zip(self.names(rows), column.at[rows].tolist()):
            self.faults[number] = f"row {number}, column {column.label}: {errors[at]}"
        self.live[rows] = False

    def history(self, reading: Reading, date_order: str | None) -> History:
        dates, items = self.columns["date"], self.columns["item"]
        days = np.array([day or 0 for day in read_days(dates.cells, date_order)], dtype=int)
        undated = days[dates.at] == 0
        remarks = self._rows("item", lambda cell: is_summary([cell], 0))
        remarks |= self._rows("date", lambda cell: is_summary([cell], 0))
        self._skip(remarks & undated, "as a total or a remark")
        self._skip(self._rows("quantity", is_blank), "for its blank quantity")
        self._refuse("date", {at: _no_date(dates.cells[at]) for at in np.flatnonzero(days == 0).tolist()})
        blank = (at for at, cell in enumerate(items.cells) if cell is None or isinstance(cell, Unreadable))
        self._refuse("item", dict.fromkeys(blank, "the code is empty; say which item was sold"))
        roles = [role for role in ("quantity", *_MONEY) if role in self.columns]
        cells = (cell for role in roles for cell in self.columns[role].cells)
        numbers = Numbers(cells, reading.decimal, self.sheet.usual)
        amounts = {role: self._amounts(role, numbers) for role in roles}
        self._stop_at_faults(reading.skip_bad_rows)
        self._mind_the_years(days[dates.at])
        live = self.live
        codes, item = self._codes()
        money = {role: amounts[role][live] for role in roles[1:] if np.any(amounts[role][live] > 0)}
        labels: dict[str, list[Any]] = {
            role: self._latest(role, item, len(codes))
            for role in ("name", "supplier")
            if role in self.columns
        }
        return History(
            codes, item, days[dates.at][live], amounts["quantity"][live], money, labels, self.notes
        )

    def _mind_the_years(self, days: np.ndarray) -> None:
        """One mistyped year would stretch the history, and make every item look out of season."""
        for day in stray_days(np.unique(days[self.live])):
            why = f"for its date {_iso(day)}, which is far from all the others (is the year mistyped?)"
            self._skip(days == day, why)
        for before, after in year_long_gaps(np.unique(days[self.live])):
            self.notes.append(
                f"nothing at all was sold between {_iso(before)} and {_iso(after)}; check the years"
            )

    def _amounts(self, role: str, numbers: Numbers) -> np.ndarray:
        column, errors = self.columns[role], {}
        values = np.full(len(column.cells), math.nan)
        for at, cell in enumerate(column.cells):
            # Accounts show a return as (3) or as 3-.
            returned = isinstance(cell, str) and re.fullmatch(r"\(([^;| ]+)\)|(.+)-", cell)
            try:
                if returned:
                    values[at] = -finite(role, numbers.value(returned[1] or returned[2]))
                elif not is_blank(cell):
                    values[at] = finite(role, of_cell(role, cell, numbers))
            except InputError as error:
                errors[at] = str(error).replace(", or leave the cell empty for the default", "")
        self._refuse(role, errors)
        return values[column.at]

    def _stop_at_faults(self, skip: bool) -> None:
        if self.faults and not (skip and self.live.any()):
            remedy = "to fit the other rows without these, give --skip-bad-rows" if self.live.any() else ""
            raise refusal(self.sheet.name, list(self.faults.values()), remedy)
        if not self.live.any():
            raise InputError(f"{self.sheet.name} has a header but no sales; add a row for each")
        self.notes += [f"skipped {fault}" for fault in islice(self.faults.values(), 5)]
        if rest := list(self.faults)[5:]:
            self.notes.append(f"skipped for faults too: row {some(rest, 100)}")

    def _codes(self) -> tuple[list[str], np.ndarray]:
        """The codes in the order of their first sales, and each sale's position among them."""
        column, seen = self.columns["item"], defaultdict(count().__next__)  # type: ignore[var-annotated]
        number = np.zeros(len(column.cells), dtype=int)
        for at in np.unique(column.at[self.live]).tolist():
            number[at] = seen[unicodedata.normalize("NFC", as_code(column.cells[at]))]
        if rounded := next((code for code in seen if is_rounded(code)), None):
            raise InputError(
                f"column {column.label}: a spreadsheet has rounded codes such as '{rounded}', "
                "so that items may have merged; export them again, with the column formatted as text"
            )
        alike: dict[str, list[str]] = defaultdict(list)
        for code in seen:
            alike[unicodedata.normalize("NFKC", code).casefold().rstrip(".").lstrip("0")].append(code)
        if doubtful := [" and ".join(codes) for codes in alike.values() if len(codes) > 1]:
            self.notes.append(f"fitted as separate items, although their codes look alike: {some(doubtful)}")
        return list(seen), number[column.at[self.live]]

    def _latest(self, role: str, item: np.ndarray, size: int) -> list[Any]:
        """For each item, the last of its cells that is filled."""
        column, latest = self.columns[role], np.full(size, -1)
        filled = np.flatnonzero(~self._rows(role, is_blank)[self.live])
        np.maximum.at(latest, item[filled], filled)
        at = column.at[self.live]
        return [as_code(column.cells[at[row]]) if row >= 0 else None for row in latest.tolist()]


def _iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def _no_date(cell: Any) -> str:
    if cell is None:
        return "the date is empty; give that of the sale"
    if year := unlikely_year(cell):
        return f"'{str(cell)[:40]}' has the year {year}; correct it to one from {YEARS[0]} to {YEARS[-1]}"
    return f"'{str(cell)[:40]}' is not a date in the form of the others; write it as in 2026-03-31"
