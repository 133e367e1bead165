"""A morning's result as a workbook: a summary, a purchase order for each supplier, and the reasons."""

from __future__ import annotations

import datetime
import re
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from ...planning.lines import RANGE_ALPHA
from ...solving.result import Result
from .order_sheet import morning_lines
from .workbook import saved_book, text_cell

_MONEY, _UNIT_COST, _ROUGH, _DATE = "#,##0.00", "#,##0.00##", "#,##0.0", "ddd yyyy-mm-dd"
_LONGEST_TITLE, _WIDEST, _WIDEST_NOTE = 31, 45, 110
_LINE_HEIGHT = 15
_NOT_AT_THE_ENDS = "' "
_OWN_TITLES = ("Summary", "Reasons", "Not ordered", "Notes", "History")
"""No supplier's sheet may have one of these titles. Excel keeps the last for itself."""


class _Column(NamedTuple):
    """``form`` is a number format, or None for text."""

    key: str
    title: str
    form: str | None = None


class _Page(NamedTuple):
    """``facts`` stand above the table, and ``totals`` below it."""

    heading: str
    facts: Sequence[str]
    columns: Sequence[_Column]
    rows: Sequence[Mapping[str, Any]]
    totals: Sequence[Mapping[str, Any]] = ()
    is_wide: bool = False


_ITEM = (_Column("item", "Item"), _Column("name", "Name"))
_QUANTITY = _Column("order_quantity", "Quantity", "General")
_ORDER = (
    *_ITEM,
    _Column("packs", "Packs", "#,##0"),
    _Column("pack_size", "Pack size", "General"),
    _QUANTITY,
    _Column("unit_cost", "Unit cost", _UNIT_COST),
    _Column("order_value", "Value", _MONEY),
)
_SUMMARY = (
    _Column("store", "Store"),
    _Column("supplier", "Supplier"),
    _Column("delivery_date", "Delivery", _DATE),
    _Column("lines", "Lines", "#,##0"),
    _Column("order_value", "Goods", _MONEY),
    _Column("delivery_cost", "Delivery cost", _MONEY),
    _Column("total", "Total", _MONEY),
    _Column("minimum_order_value", "Minimum order", _MONEY),
)


def purchase_orders(result: Result) -> bytes:
    return saved_book(partial(_fill, pages=_pages(result)))


def _pages(result: Result) -> dict[str, _Page]:
    header, lines = morning_lines(result)
    by = header[0] if header[0] != "item" else None
    stores = [_Column(by, by)] if by else []
    lines_by_order: dict[Any, list[dict[str, Any]]] = {}
    for line in lines:
        lines_by_order.setdefault((line[by] if by else None, line["supplier"]), []).append(line)
    pages = {"Summary": _summary(result)}
    for order in result.suppliers or ():
        name = " ".join(filter(None, (order["store"], order["supplier"]))) or "Order"
        own_lines = lines_by_order[order["store"], order["supplier"]]
        pages[_title(name, [*pages, *_OWN_TITLES])] = _purchase_order(result, order, own_lines)
    pages["Reasons"] = _reasons(result, stores, lines)
    others = [entry | entry["columns"] for entry in result.items or () if entry["status"] != "ordered"]
    if others:
        columns = [*stores, *_ITEM, _Column("supplier", "Supplier"), _Column("message", "Why")]
        pages["Not ordered"] = _Page(f"Not ordered on {result.today}", (), columns, others, is_wide=True)
    if result.notes:
        notes = [{"note": note} for note in result.notes]
        pages["Notes"] = _Page("Notes on the data", (), [_Column("note", "Note")], notes, is_wide=True)
    return pages


def _title(name: str, taken: Sequence[str]) -> str:
    """One that Excel allows, and that differs from the others in more than case."""
    stem = re.sub(r"[\x00-\x1f\ufffe\uffff\[\]:*?/\\]", " ", name)
    title, number = stem[:_LONGEST_TITLE].strip(_NOT_AT_THE_ENDS) or "Order", 1
    while title.lower() in map(str.lower, taken):
        number += 1
        title = f"{stem[: _LONGEST_TITLE - len(str(number)) - 3].strip(_NOT_AT_THE_ENDS)} ({number})"
    return title


def _summary(result: Result) -> _Page:
    rows: list[dict[str, Any]] = [
        order
        | {
            "supplier": order["supplier"] or "(no supplier)",
            "delivery_date": datetime.date.fromisoformat(order["delivery_date"]),
            "total": order["order_value"] + order["delivery_cost"],
            "minimum_order_value": order["minimum_order_value"] or None,
        }
        for order in result.suppliers or ()
    ]
    sums = {key: sum(row[key] for row in rows) for key in ("lines", "order_value", "delivery_cost", "total")}
    facts = [] if rows else ["There is nothing to order today."]
    facts += [
        f"{name}: {limit['use']:,.2f} of {limit['limit']:,.2f} used" for name, limit in result.limits.items()
    ]
    if result.notes:
        facts.append("Read the sheet Notes before you send these.")
    return _Page(f"Orders of {result.today}", facts, _SUMMARY, rows, [{"supplier": "Total", **sums}])


def _purchase_order(result: Result, order: Mapping[str, Any], lines: Sequence[Mapping[str, Any]]) -> _Page:
    facts, columns = [f"Ordered on {result.today}"], list(_ORDER)
    if len({line["delivery_date"] for line in lines}) == 1:
        facts.append(f"Deliver on {lines[0]['delivery_date']:%A %Y-%m-%d}")
    columns.append(_Column("delivery_date", "Delivery", _DATE))
    if order["store"]:
        facts.append(f"Deliver to {order['store']}")
    goods, delivery = order["order_value"], order["delivery_cost"]
    totals = [("Goods", goods), ("Delivery", delivery)] if delivery else []
    rows = [{"item": words, "order_value": value} for words, value in (*totals, ("Total", goods + delivery))]
    heading = f"Purchase order: {order['supplier']}" if order["supplier"] else "Purchase order"
    return _Page(heading, facts, columns, lines, rows)


def _reasons(result: Result, stores: Sequence[_Column], lines: Sequence[Mapping[str, Any]]) -> _Page:
    facts = [
        f"The forecast and the lost sales are for the {result.time_unit}s from this delivery to the next.",
        f"Low to high should hold {1 - RANGE_ALPHA:.0%} of outcomes. The usable stock is what will be left "
        "on the day of delivery.",
    ]
    columns = [
        *stores,
        *_ITEM,
        _Column("supplier", "Supplier"),
        _QUANTITY,
        _Column("cover", f"To last ({result.time_unit}s)", "#,##0"),
        _Column("forecast", "Forecast", _ROUGH),
        _Column("forecast_low", "Low", _ROUGH),
        _Column("forecast_high", "High", _ROUGH),
        _Column("usable_stock", "Usable stock", _ROUGH),
        _Column("expected_waste", "Expected waste", _ROUGH),
        _Column("expected_lost_sales", "Expected lost sales", _ROUGH),
        _Column("gain", "Gain over no order", _MONEY),
    ]
    return _Page("Reasons for each line", facts, columns, lines, is_wide=True)


def _fill(book: Any, pages: Mapping[str, _Page]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for title, page in pages.items():
        sheet = book.create_sheet(title)
        columns = [
            column for column in page.columns if any(row.get(column.key) is not None for row in page.rows)
        ]
        header_row = len(page.facts) + 3
        widths = [_width(column, page) for column in columns]
        for number, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(number)].width = width
        _make_room_for_wrapping(sheet, page, columns, widths, header_row)
        _one_page_wide(sheet, page, header_row)
        heading = text_cell(sheet, page.heading)
        heading.font = Font(name="Calibri", bold=True, size=14)
        for row in ([heading], *([text_cell(sheet, fact)] for fact in page.facts), []):
            sheet.append(row)
        if page.rows:
            _append_table(sheet, page, columns)
        sheet.close()


def _width(column: _Column, page: _Page) -> int:
    """In characters. A title may wrap between its words."""
    cells = [row[column.key] for row in (*page.rows, *page.totals) if row.get(column.key) is not None]
    if column.form is None:
        lengths = [sum(2 if character >= "\u2e80" else 1 for character in str(cell)) for cell in cells]
    else:
        lengths = [len(_DATE if column.form == _DATE else f"{cell:,.4f}") for cell in cells]
    widest = _WIDEST_NOTE if column.key in ("note", "message") else _WIDEST
    return min(max(*lengths, *map(len, column.title.split()), 8) + 3, widest)


def _make_room_for_wrapping(
    sheet: Any, page: _Page, columns: Sequence[_Column], widths: Sequence[int], header_row: int
) -> None:
    """Not every spreadsheet program fits a row to its text when it opens a file."""
    titles = {column.key: column.title for column in columns}
    for number, row in enumerate((titles, *page.rows), header_row):
        texts = [(row.get(column.key), width) for column, width in zip(columns, widths)]
        counts = [
            len(textwrap.wrap(text, width - 2))
            for text, width in texts
            if isinstance(text, str) and len(text) > width - 2
        ]
        if counts:
            sheet.row_dimensions[number].height = _LINE_HEIGHT * max(counts)


def _one_page_wide(sheet: Any, page: _Page, header_row: int) -> None:
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = 1, 0
    sheet.page_setup.orientation = "landscape" if page.is_wide else "portrait"
    sheet.print_title_rows = f"{header_row}:{header_row}"
    sheet.oddFooter.center.text = "&A, page &P"
    sheet.freeze_panes = f"A{header_row + 1}"
    sheet.sheet_view.showGridLines = False


def _append_table(sheet: Any, page: _Page, columns: Sequence[_Column]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

    left = Alignment(horizontal="left", vertical="top", wrap_text=True)
    right = Alignment(horizontal="right", vertical="top", wrap_text=True)
    rule, bold = Border(bottom=Side(style="thin", color="CCCCCC")), Font(bold=True, name="Calibri", size=11)

    def cell(column: _Column, value: Any) -> Any:
        made = text_cell(sheet, value) if isinstance(value, str) else WriteOnlyCell(sheet, value)
        if column.form and not isinstance(value, str):
            made.number_format = column.form
        made.alignment = right if column.form else left
        return made

    titles = [cell(column, column.title) for column in columns]
    for made in titles:
        made.font, made.fill = bold, PatternFill("solid", fgColor="E7ECF2")
    sheet.append(titles)
    for row in page.rows:
        cells = [cell(column, row.get(column.key)) for column in columns]
        for made in cells:
            made.border = rule
        sheet.append(cells)
    if any(column.key == "order_value" for column in columns):
        for row in page.totals:
            cells = [cell(column, row.get(column.key)) for column in columns]
            for made in cells:
                made.font = bold
            sheet.append(cells)
