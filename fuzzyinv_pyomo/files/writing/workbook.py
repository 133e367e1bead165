"""Tables as the sheets of an XLSX workbook, each with a frozen header and a filter."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _format(cells: Sequence[Any]) -> str:
    """For a column: whole numbers as such, and others with two decimals, or more if they are all small."""
    if any(isinstance(cell, datetime.date) for cell in cells):
        return "yyyy-mm-dd"
    numbers = [abs(cell) for cell in cells if type(cell) in (int, float)]
    if not numbers or any(isinstance(cell, str) for cell in cells) or 0 < max(numbers) < 1e-3:
        return "General"
    if all(abs(number - round(number)) <= 1e-6 * number for number in numbers):
        return "#,##0"
    return "#,##0.00" if max(numbers) >= 1 else "0.0000"


def workbook(pages: Mapping[str, Sequence[Sequence[Any]]], as_typed: Collection[str] = ()) -> bytes:
    """Each page is a header and rows. The columns named in ``as_typed`` get no format."""
    return saved_book(partial(_fill, pages=pages, as_typed=as_typed))


def saved_book(fill: Callable[[Any], None]) -> bytes:
    """A new write-only workbook, after ``fill`` has made its sheets.

    Raises:
        OSError: if there is no room for the temporary files in which openpyxl writes the sheets.
    """
    import openpyxl

    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        fill(book)
        book.save(data)
    except BaseException as error:
        _abandon(book)
        # openpyxl writes through lxml if that is installed, which has an error of its own for this.
        if type(error).__name__ == "SerialisationError":
            raise OSError(None, str(error)) from None
        raise
    return data.getvalue()


def _abandon(book: Any) -> None:
    """Close and remove the unfinished sheets. Left to the garbage collector, each prints a traceback."""
    for page in book.worksheets:
        for stream in (page._rows, page._writer):
            with suppress(Exception):
                stream.close()
        with suppress(Exception):
            page._writer.cleanup()


def text_cell(page: Any, text: str) -> Any:
    """It stays text, even if it looks like a formula or a number."""
    from openpyxl.cell import WriteOnlyCell

    made = WriteOnlyCell(page, _NOT_XML.sub("\ufffd", text))
    made.data_type, made.number_format = "s", "@"
    return made


def _fill(book: Any, pages: Mapping[str, Sequence[Sequence[Any]]], as_typed: Collection[str]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(page: Any, value: Any, form: str) -> Any:
        if value is None or (form == "General" and not isinstance(value, str)):
            return value
        if isinstance(value, str):
            return text_cell(page, value)
        made = WriteOnlyCell(page, value)
        made.number_format = form
        return made

    for title, (header, *rows) in pages.items():
        page, columns = book.create_sheet(title), list(zip(*rows)) or [()] * len(header)
        forms = ["General" if name in as_typed else _format(column) for name, column in zip(header, columns)]
        page.freeze_panes = "A2"
        page.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
        for i, (name, cells_of_column) in enumerate(zip(header, columns), 1):
            widths = [
                12 if isinstance(value, float) else len(str(value or "")) for value in cells_of_column[:200]
            ]
            page.column_dimensions[get_column_letter(i)].width = min(max([len(name) + 2, *widths]) + 2, 40)
        titles = [cell(page, name, "@") for name in header]
        for cells_of_column in titles:
            cells_of_column.font = Font(bold=True)
        page.append(titles)
        for row in rows:
            page.append([cell(page, value, form) for value, form in zip(row, forms)])
        page.close()
