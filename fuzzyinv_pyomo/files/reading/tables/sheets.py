"""A CSV, TSV or XLSX file, or a DataFrame, as a header and rows of cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, unknown
from ....text import decode, read_bytes
from ...guard import may_have_guards, unguarded
from .cells import has_currency, looks_numeric, tidied
from .frame_rows import FrameRows, Row, as_cells, as_objects, column_of
from .headers import CODES, LOOSE_CODES, first_among, normal, recognised
from .settings import Reading

MOST_ROWS, MOST_BYTES = 2_000_000, 200 * 2**20
MOST_COLUMNS = 1000
MOST_UNPACKED = 500 * 2**20
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_HEADER_WITHIN, _SNIFFED, _MOST_SHOWN = 50, 2**20, 100
_UNCALCULATED = re.compile(
    rb'c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*>'  # a cell
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)"  # with a formula
    rb"(?!<(?:\w+:)?v>[^<])"  # and no value
)


@dataclass
class Sheet:
    """``usual`` is the decimal mark to assume, if any. In a ``delimited`` file, a short row is a fault.

    A long text file has only its first few ``rows``. All of them then come from ``raw``, as plain text, and
    there are about as many as it has ``lines``. A workbook shows the columns ``in_money`` with a currency.
    """

    name: str
    header: list[Any]
    rows: Sequence[Row]
    usual: str | None = None
    delimited: bool = False
    notes: list[str] = field(default_factory=list)
    header_row: int = 0
    raw: Iterator[Row] | None = None
    lines: int = 0
    in_money: Collection[int] = ()

    @cached_property
    def width(self) -> int:
        """The number of columns up to the last that has a header."""
        return max(i + 1 for i, name in enumerate(self.header) if name is not None)

    def cells(self, position: int) -> list[Any]:
        """Those of one column, with None where a row is too short."""
        if isinstance(self.rows, FrameRows):
            return as_cells(self.rows.columns[position])
        return [cells[position] if position < len(cells) else None for _, cells in self.rows]

    def floats(self, position: int) -> np.ndarray | None:
        """A column that is known to hold nothing but numbers, with NaN where it is empty."""
        if isinstance(self.rows, FrameRows) and self.rows.columns[position].dtype != object:
            return self.rows.columns[position].astype(float, copy=False)
        return None

    @property
    def row_names(self) -> Sequence[Any]:
        return self.rows.names if isinstance(self.rows, FrameRows) else [name for name, _ in self.rows]

    def row_lengths(self) -> np.ndarray:
        if isinstance(self.rows, FrameRows):
            return np.full(len(self.rows), len(self.header))
        return np.array([len(cells) for _, cells in self.rows], dtype=int)

    def misaligned(self, number: Any, cells: Sequence[Any]) -> str:
        """The fault of a row whose cells do not line up with the header."""
        return (
            f"row {number} has {len(cells)} cells, and the header {self.width}; "
            "give every cell, even if empty, and put quotes around any that holds the separator"
        )

    @property
    def listed(self) -> str:
        """The headers, for a message."""
        names = [str(cell)[:40] for cell in self.header if cell is not None]
        return ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")

    def position(self, label: str) -> int:
        """That of a column which the user names."""
        at = self.header.index(label) if label in self.header else first_among([normal(label)], self.header)
        if at is None:
            raise InputError(f"{self.name} has no column '{label}' to map; its headers are {self.listed}")
        return at


def refusal(name: str, faults: Sequence[str], remedy: str = "") -> InputError:
    more = [f"and {len(faults) - _MOST_SHOWN} more"] if len(faults) > _MOST_SHOWN else []
    count = f"{len(faults)} faults" if len(faults) > 1 else "a fault"
    lead = f"{name} has {count} ({remedy}):" if remedy else f"{name} has {count}:"
    return InputError("\n  ".join([lead, *faults[:_MOST_SHOWN], *more]))


class Kind(NamedTuple):
    """What a sheet is expected to hold.

    ``recognised`` counts a row's cells that are sure to be its headers, and those that may be.
    """

    recognised: Callable[[Sequence[Any]], tuple[int, int]]
    most_rows: int
    most_bytes: int
    most_columns: int = MOST_COLUMNS


class Unreadable:
    """A cell that holds something, but no value. Its text says what to do."""

    def __init__(self, why: str) -> None:
        self.why = why

    def __str__(self) -> str:
        return ""


def read_sheet(path: Path, reading: Reading, kind: Kind | None = None) -> Sheet:
    """A catalogue, or a sheet of another ``kind``, whose rows are left ``raw`` if it is text."""
    lazy, usual = kind is not None, kind or Kind(recognised, MOST_ROWS, MOST_BYTES)
    mapped = {normal(label) for label in reading.map.values()}

    def counts(cells: Sequence[Any]) -> tuple[int, int]:
        named = len(mapped.intersection(normal(cell) for cell in cells if mapped and isinstance(cell, str)))
        sure, known = usual.recognised(cells)
        return sure + named, known + named

    kind, data = usual._replace(recognised=counts), read_bytes(path, usual.most_bytes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file; save it as plain XLSX or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path, reading.sheet, kind)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        raise InputError(f"{path} is not an XLSX workbook; if it is text, name it .csv")
    return _delimited(data, path, reading.encoding, kind, lazy)


def _too_many(name: object, most: int) -> InputError:
    return InputError(f"{name} has more than the limit of {most:,} rows; split it")


def _filled(rows: Iterable[tuple[int, Sequence[Any]]], name: object, most: int) -> Iterator[Row]:
    for number, row in rows:
        cells = tidied(row)
        if any(cell is not None for cell in cells[most:]):
            raise InputError(f"{name}, row {number}, has more than the limit of {most} columns")
        if any(cell is not None for cell in cells):
            yield number, cells[:most]


def _header_at(rows: Sequence[Row], kind: Kind) -> tuple[tuple[int, int], int]:
    """How many headers the likeliest header row has, and its position.

    If none is known, it is the first of the rows with the most text, so that its headers can be listed.
    """
    first = [cells for _, cells in rows[:_HEADER_WITHIN]]
    counts = [kind.recognised(cells) for cells in first]
    ranks = [known for _, known in counts]
    if not any(ranks):
        ranks = [sum(isinstance(cell, str) and not looks_numeric(cell) for cell in cells) for cells in first]
    at = ranks.index(max(ranks)) if ranks else 0
    return counts[at] if counts else (0, 0), at


def _sheet(name: str, source: Iterator[Row], kind: Kind) -> Sheet:
    rows = list(islice(source, kind.most_rows + _HEADER_WITHIN + 1))
    if not rows:
        raise InputError(f"{name} is empty; it needs a row of headers, and the rows below that")
    (_, known), at = _header_at(rows, kind)
    if len(rows) - at - 1 > kind.most_rows:
        raise _too_many(name, kind.most_rows)
    if known:
        for number, cells in rows[:at]:
            if sum(cell is not None for cell in cells) > max(2, len(rows[at][1]) / 2):
                raise InputError(f"{name}, row {number}, looks like data above the header; move or delete it")
    return Sheet(name, rows[at][1], rows[at + 1 :], header_row=rows[at][0])


def _delimited(data: bytes, path: Path, encoding: str | None, kind: Kind, lazy: bool) -> Sheet:
    text, guessed = decode(data, path, encoding)
    if (lines := text.count("\n")) > (1 if lazy else 6) * kind.most_rows:
        raise _too_many(path, kind.most_rows)
    if guessed and (run := re.search(r"[^\x00-\x7f]{3,}|\ufffd|[\x80-\xbf×÷][^\x00-\x7f]", text)):
        raise InputError(
            f"{path}, line {text.count(chr(10), 0, run.start()) + 1}, is not UTF-8 or Western European text; "
            "save it as 'CSV UTF-8', or name its code page (gbk, cp1251, ...) "
            "with --encoding or under [reading]"
        )

    def rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
        return _filled(_raw_rows(text, delimiter, strict, path), path, kind.most_columns)

    def rank(delimiter: str) -> tuple[int, int]:
        first = list(islice(rows(text[:_SNIFFED], delimiter, False), _HEADER_WITHIN))
        (_, known), at = _header_at(first, kind)
        return known, len(first[at][1]) if first and not known else 0

    delimiter = max(",;\t|", key=rank)
    text = re.sub(f'" +(?=[{delimiter}\n])', '"', text)
    sheet = _sheet(str(path), islice(rows(text, delimiter, True), _HEADER_WITHIN if lazy else None), kind)
    if lazy:
        sheet.raw = dropwhile(lambda row: row[0] <= sheet.header_row, _raw_rows(text, delimiter, True, path))
        sheet.lines = lines
    sheet.usual, sheet.delimited = "." if delimiter == "," else None, True
    if guessed:
        sheet.notes.append(
            f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, give an encoding"
        )
    return sheet


def _raw_rows(text: str, delimiter: str, strict: bool, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    start, has_guards = 1, may_have_guards(text)
    try:
        for row in reader:
            spans = strict and reader.line_num > start
            if spans and any("\n" in cell and cell.count(delimiter) >= max(len(row), 3) - 1 for cell in row):
                raise csv.Error("a quoted cell runs on over whole rows")
            yield start, [unguarded(cell) for cell in row] if has_guards else row
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, row {start}: {error}; check its quotation marks") from None


def _workbook(data: bytes, path: Path, wanted: str | None, kind: Kind) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MOST_UNPACKED >> 20} MB; split it"
                )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = _page(book, path, wanted, kind)
            xml = archive.read(page._worksheet_path)
            if (
                len(re.findall(rb"</(?:\w+:)?row>", xml)) > kind.most_rows + _HEADER_WITHIN
                and xml.count(b"v>") > 2 * kind.most_rows
            ):
                raise _too_many(path, kind.most_rows)
            rows = _filled(_cells(page, xml), path, kind.most_columns)
            sheet = _sheet(f"{path} (sheet {page.title})", rows, kind)
            sheet.in_money = _columns_in_money(page, sheet.header_row)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and ZIP layers raise.
        raise InputError(
            f"{path} is not a readable XLSX workbook ({error}); save it again as XLSX or CSV"
        ) from None
    # The text 1,250 is taken as a thousand and more, unless some 1.250 makes the marks doubtful.
    texts = (cell for _, cells in sheet.rows for cell in cells if type(cell) is str)
    sheet.usual = None if any(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts) else "."
    return sheet


def _columns_in_money(page: Any, header_row: int) -> set[int]:
    rows = page.iter_rows(min_row=header_row + 1, max_row=header_row + _HEADER_WITHIN)
    return {
        position
        for row in rows
        for position, cell in enumerate(row)
        if type(cell.value) in (int, float)
        and has_currency(re.sub(r"\[\$-\w+\]", "", cell.number_format or ""))
    }


def _page(book: Any, path: Path, wanted: str | None, kind: Kind) -> Any:
    pages = {page.title: page for page in book.worksheets}
    for page in pages.values():
        page.reset_dimensions()
    if wanted is not None:
        if wanted not in pages:
            raise unknown("sheet", wanted, pages)
        return pages[wanted]
    both = {
        title: _header_at(
            list(_filled(enumerate(page.iter_rows(max_row=200, values_only=True)), path, kind.most_columns)),
            kind,
        )[0]
        for title, page in pages.items()
        if page.sheet_state == "visible"
    }
    surely = any(sure >= 2 for sure, _ in both.values())
    counts = {title: sure if surely else known for title, (sure, known) in both.items()}
    found = [title for title, count in counts.items() if count >= max(min(2, max(counts.values())), 1)]
    if len(found) > 1:
        raise InputError(
            f"{path} has items on several sheets ({', '.join(found)}); "
            "choose one with --sheet or under [reading]"
        )
    return pages[found[0]] if found else book.worksheets[0]


def _cells(page: Any, xml: bytes) -> Iterator[tuple[int, list[Any]]]:
    """Values as the sheet shows them. A merged cell's value holds in all its rows."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    merged = [
        range_boundaries(ref.decode()) for ref in re.findall(rb'mergeCell [^>]*ref="([A-Z0-9:]+)"', xml)
    ]
    tall = {(top, left - 1): bottom for left, top, _, bottom in merged if bottom > top}
    blank: dict[int, list[int]] = {}
    for row, column in (coordinate_to_tuple(ref.decode()) for ref in _UNCALCULATED.findall(xml)):
        blank.setdefault(row, []).append(column - 1)
    held: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(page.iter_rows(), 1):
        cells = [_shown(cell) for cell in row]
        held = {column: pair for column, pair in held.items() if pair[0] >= number}
        held |= {i: (tall[number, i], value) for i, value in enumerate(cells) if (number, i) in tall}
        cells += [None] * (max(held, default=-1) + 1 - len(cells))
        for column, (_, value) in held.items():
            cells[column] = value
        for column in blank.get(number, ()):
            cells[column] = Unreadable(
                "its formula was never calculated; open the workbook and save it again"
            )
        yield number, cells


class Padded(int):
    """A whole number that the sheet shows with leading zeros."""

    width = 0

    def __str__(self) -> str:
        return f"{int(self):0{self.width}d}"


class Share(float):
    """A number that the sheet shows as a percentage."""


def _shown(cell: Any) -> Any:
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        value = Padded(value)
        value.width = len(cell.number_format)
    elif type(value) in (int, float) and re.search(r'(?<![\\"])%', cell.number_format or ""):
        value = Share(value)
    return value


def sheet_of_frame(frame: Any, keep: Sequence[str] = (), coded: bool = False) -> Sheet:
    """Without a column for the code, the index gives the codes."""
    if len(frame) > MOST_ROWS:
        raise _too_many("the DataFrame", MOST_ROWS)
    header, columns = list(frame.columns), [column_of(series) for _, series in frame.items()]
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    loose = set(LOOSE_CODES) - set(map(normal, keep)) if numbered else ()
    notes = []
    if not coded and not any(normal(name) in (*CODES, *loose) for name in header):
        codes = frame.index.to_numpy() if numbered else as_objects(tidied(frame.index.tolist()))
        if numbered and not frame.index.is_unique:
            codes = np.arange(len(frame))
            notes.append("the DataFrame's index repeats its numbers, so the items go by their positions")
        header, columns = ["item", *header], [codes, *columns]
    rows = FrameRows(row_names(frame.index, np.arange(len(frame))), columns)
    return Sheet("the DataFrame", header, rows.without_empty_rows(), usual=".", notes=notes)


def row_names(index: Any, positions: Sequence[int] | np.ndarray) -> list[Any]:
    """How messages name some rows of a DataFrame. No two rows share a name, even if they share a label."""
    labels = index.take(positions).tolist()
    if index.is_unique:
        return labels
    return [f"{label} (at position {position})" for label, position in zip(labels, positions)]
