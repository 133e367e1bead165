"""A CSV, TSV or XLSX file, or a DataFrame, as a header and rows of cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from ..text import decode, read_bytes
from .cells import clean
from .headers import CODES, normal, recognised

MOST_ROWS = 200_000
MOST_COLUMNS = 1000
MOST_UNPACKED = 500 * 2**20
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_HEADER_WITHIN = 50
_UNCALCULATED = re.compile(
    rb'c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*>'  # a cell
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)"  # with a formula
    rb"(?!<(?:\w+:)?v>[^<])"  # and no value
)

Row = tuple[Any, list[Any]]
"""How messages number a row, and its cells. An empty cell is None."""


@dataclass
class Sheet:
    """``usual`` is the decimal mark to assume, if any. In a ``delimited`` file, a short row is a fault."""

    name: str
    header: list[Any]
    rows: list[Row]
    usual: str | None = None
    delimited: bool = False
    notes: list[str] = field(default_factory=list)


class Unreadable:
    """A cell that holds something, but no value. Its text says what to do."""

    def __init__(self, why: str) -> None:
        self.why = why

    def __str__(self) -> str:
        return ""


def read_sheet(path: Path, encoding: str | None = None, sheet: str | None = None) -> Sheet:
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file; save it as plain XLSX or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path, sheet)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        raise InputError(f"{path} is not an XLSX workbook; if it is text, name it .csv")
    return _delimited(data, path, encoding)


def _too_many(name: object) -> InputError:
    return InputError(f"{name} has more than the limit of {MOST_ROWS:,} rows; split it")


def _filled(rows: Iterable[tuple[int, Sequence[Any]]], name: object) -> Iterator[Row]:
    for number, row in rows:
        cells = [clean(cell) or None if isinstance(cell, str) else cell for cell in row]
        if any(cell is not None for cell in cells[MOST_COLUMNS:]):
            raise InputError(f"{name}, row {number}, has more than the limit of {MOST_COLUMNS} columns")
        if any(cell is not None for cell in cells):
            yield number, cells[:MOST_COLUMNS]


def _header_at(rows: Sequence[Row]) -> tuple[int, int]:
    """How many headers the likeliest header row has, and its position."""
    counts = [recognised(cells) for _, cells in rows[:_HEADER_WITHIN]]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def _sheet(name: str, source: Iterator[Row]) -> Sheet:
    rows = list(islice(source, MOST_ROWS + _HEADER_WITHIN + 1))
    count, at = _header_at(rows)
    if not count:
        what = "has no header row" if rows else "is empty"
        raise InputError(f"{name} {what}; it needs columns such as item, demand and order_cost")
    if len(rows) - at - 1 > MOST_ROWS:
        raise _too_many(name)
    for number, cells in rows[:at]:
        if sum(cell is not None for cell in cells) > max(2, len(rows[at][1]) / 2):
            raise InputError(f"{name}, row {number}, looks like data above the header; move or delete it")
    return Sheet(name, rows[at][1], rows[at + 1 :])


def _delimited(data: bytes, path: Path, encoding: str | None) -> Sheet:
    text, guessed = decode(data, path, encoding)
    if text.count("\n") > 6 * MOST_ROWS:
        raise _too_many(path)
    if guessed and (run := re.search(r"[^\x00-\x7f]{3,}|\ufffd|[\x80-\xbf×÷][^\x00-\x7f]", text)):
        raise InputError(
            f"{path}, line {text.count(chr(10), 0, run.start()) + 1}, is not UTF-8 or Western European text; "
            "save it as 'CSV UTF-8', or name its code page (gbk, cp1251, ...) "
            "with --encoding or under [reading]"
        )

    def rows(delimiter: str, strict: bool) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
        start = 1
        try:
            for row in reader:
                if (
                    any("\n" in cell and cell.count(delimiter) >= max(len(row), 3) - 1 for cell in row)
                    and strict
                ):
                    raise csv.Error("a quoted cell runs on over whole rows")
                yield from _filled([(start, row)], path)
                start = reader.line_num + 1
        except csv.Error as error:
            if strict:
                raise InputError(f"{path}, row {start}: {error}; check its quotation marks") from None

    delimiter = max(",;\t|", key=lambda d: _header_at(list(islice(rows(d, False), _HEADER_WITHIN)))[0])
    text = re.sub(f'" +(?=[{delimiter}\n])', '"', text)
    sheet = _sheet(str(path), rows(delimiter, True))
    sheet.usual, sheet.delimited = "." if delimiter == "," else None, True
    if guessed:
        sheet.notes.append(
            f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, give an encoding"
        )
    return sheet


def _workbook(data: bytes, path: Path, wanted: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MOST_UNPACKED >> 20} MB; split it"
                )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = _page(book, path, wanted)
            xml = archive.read(page._worksheet_path)
            if (
                len(re.findall(rb"</(?:\w+:)?row>", xml)) > MOST_ROWS + _HEADER_WITHIN
                and xml.count(b"v>") > 2 * MOST_ROWS
            ):
                raise _too_many(path)
            sheet = _sheet(f"{path} (sheet {page.title})", _filled(_cells(page, xml), path))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and ZIP layers raise.
        raise InputError(
            f"{path} is not a readable XLSX workbook ({error}); save it again as XLSX or CSV"
        ) from None
    return sheet


def _page(book: Any, path: Path, wanted: str | None) -> Any:
    pages = {page.title: page for page in book.worksheets}
    for page in pages.values():
        page.reset_dimensions()
    if wanted is not None:
        if wanted not in pages:
            raise unknown("sheet", wanted, pages)
        return pages[wanted]
    counts = {
        title: _header_at(list(_filled(enumerate(page.iter_rows(max_row=200, values_only=True)), path)))[0]
        for title, page in pages.items()
        if page.sheet_state == "visible"
    }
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


def _shown(cell: Any) -> Any:
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        value = Padded(value)
        value.width = len(cell.number_format)
    return value


def sheet_of_frame(frame: Any) -> Sheet:
    """Without a column for the code, the index gives the codes."""
    if len(frame) > MOST_ROWS:
        raise _too_many("the DataFrame")
    header, cells = list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    labels = frame.index.tolist()
    if not any(normal(name) in CODES for name in header):
        header, cells = ["item", *header], [[label, *row] for label, row in zip(labels, cells)]
    rows = [
        (label, [clean(c) or None if isinstance(c, str) else c for c in row])
        for label, row in zip(labels, cells)
    ]
    return Sheet(
        "the DataFrame", header, [row for row in rows if any(c is not None for c in row[1])], usual="."
    )
