"""Tables in booktabs that fit a page: headers and long text wrap, and what is still too large is split.

Widths are estimated in points, for 10-point Computer Modern, and err on the wide side.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from ....phrases import in_words
from .text import escaped, numbers

_PAGE_WIDTH = 345
"""That of LaTeX's article class, which is about as narrow as a page gets."""

_MOST_LINES = 36
_GAP = 7
_WIDEST_HEADER, _WIDEST_TEXT = 45, 130
"""A header wraps at this width or its column's, and text at this unless the page has room for more."""

_WIDTHS = {
    **dict.fromkeys(" .,:;'!ijl", 3.4),
    **dict.fromkeys("frstI()[]-", 4.0),
    **dict.fromkeys("0123456789aceogz/$*", 5.0),
    **dict.fromkeys("bdhknpquvxy", 5.6),
    **dict.fromkeys("mMW%", 10.3),
}
_OTHER_WIDTH = 7.8
_COMMAND = re.compile(r"\\[A-Za-z]+|\$-\$")


class Column(NamedTuple):
    """The ``header`` is plain text. So are the ``cells``, unless they are numbers, which are LaTeX already."""

    header: str
    cells: Sequence[str]
    is_numeric: bool = False


class Table(NamedTuple):
    """Its first ``keys`` columns stand in each part of it. A new group of rows opens at each of ``groups``."""

    columns: Sequence[Column]
    keys: int = 1
    groups: Sequence[int] = ()


def of_numbers(header: str, values: Sequence[float | None], digits: int = 6) -> Column:
    return Column(header, numbers(values, digits), is_numeric=True)


def column_of(name: str, values: Sequence[Any], digits: int = 6) -> Column:
    """Of numbers if it holds nothing else, and otherwise of text."""
    if all(value is None or (isinstance(value, int | float) and type(value) is not bool) for value in values):
        return of_numbers(in_words(name), values, digits)
    return Column(in_words(name), ["" if value is None else str(value) for value in values])


def table_of(records: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Table:
    return Table([column_of(name, [record.get(name) for record in records]) for name in names])


def as_latex(table: Table) -> str:
    return "\n\\bigskip\n\n".join(tabulars(table))


def tabulars(table: Table) -> list[str]:
    """One for each part of the table. A column with nothing in it is left out."""
    keys = table.columns[: table.keys]
    others = [column for column in table.columns[table.keys :] if any(column.cells)]
    parts = []
    for columns in _side_by_side(keys, others):
        widths = _shared_widths(columns)
        cells = [
            [_lines(cell, column, width) for cell in column.cells] for column, width in zip(columns, widths)
        ]
        rows = list(zip(*cells))
        for numbers_of_rows in _pages(rows, table.groups):
            parts.append(
                _tabular(columns, widths, {number: rows[number] for number in numbers_of_rows}, table.groups)
            )
    return parts


def _width(latex: str) -> float:
    shown = re.sub(r"[{}\\^]", "", _COMMAND.sub("+", latex))
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in shown)


def _natural_width(column: Column, widest_text: float) -> float:
    """With its text wrapped at some width."""
    cells = column.cells if column.is_numeric else map(escaped, column.cells)
    of_cells = max(map(_width, cells), default=0.0)
    if not column.is_numeric:
        of_cells = min(of_cells, widest_text)
    longest_word = max((_width(escaped(word)) for word in column.header.split()), default=0.0)
    of_header = min(_width(escaped(column.header)), max(_WIDEST_HEADER, min(longest_word, _WIDEST_TEXT)))
    return max(of_cells, max(map(_width, _wrapped(column.header, max(of_header, of_cells)))))


def _room_left(widths: Sequence[float]) -> float:
    return _PAGE_WIDTH - sum(widths) - _GAP * (len(widths) - 1)


def _side_by_side(keys: Sequence[Column], others: Sequence[Column]) -> list[list[Column]]:
    """The keys with as many of the other columns as fit, and so on."""
    parts = [list(keys)]
    for column in others:
        widths = [_natural_width(one, _WIDEST_TEXT) for one in (*parts[-1], column)]
        if _room_left(widths) < 0 and len(parts[-1]) > len(keys):
            parts.append(list(keys))
        parts[-1].append(column)
    return parts


def _shared_widths(columns: Sequence[Column]) -> list[float]:
    """Text gets as much as the page has room for."""
    widths: list[float] = []
    for widest_text in range(_PAGE_WIDTH, _WIDEST_HEADER, -_GAP):
        widths = [_natural_width(column, widest_text) for column in columns]
        if _room_left(widths) >= 0:
            break
    return widths


def _lines(cell: str, column: Column, width: float) -> list[str]:
    return [cell] if column.is_numeric else _wrapped(cell, width)


def _wrapped(text: str, width: float) -> list[str]:
    """Escaped lines. A word that is too long for any line is broken."""
    lines = [""]
    for word in text.split():
        if lines[-1] and _width(escaped(f"{lines[-1]} {word}")) <= width:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        for character in word:
            if lines[-1] and _width(escaped(lines[-1] + character)) > width:
                lines.append("")
            lines[-1] += character
    return list(map(escaped, lines))


def _pages(rows: Sequence[Sequence[list[str]]], groups: Sequence[int]) -> Iterator[range]:
    """The rows of each. A page ends with a group, unless one group is longer than a page."""
    first, lines = 0, [max(map(len, row)) for row in rows]
    for number in range(len(rows)):
        if number > first and sum(lines[first : number + 1]) > _MOST_LINES:
            end = max((start for start in groups if first < start <= number), default=number)
            yield range(first, end)
            first = end
    yield range(first, len(rows))


def _tabular(
    columns: Sequence[Column],
    widths: Sequence[float],
    rows: Mapping[int, Sequence[list[str]]],
    groups: Sequence[int],
) -> str:
    alignment = f"@{{\\hspace{{{_GAP}pt}}}}".join("r" if column.is_numeric else "l" for column in columns)
    headers = [_wrapped(column.header, width) for column, width in zip(columns, widths)]
    height = max(map(len, headers))
    lines = [f"\\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule"]
    lines += _row([[""] * (height - len(header)) + header for header in headers])
    lines.append(r"\midrule")
    for number, cells in rows.items():
        if number in groups and number > min(rows):
            lines.append(r"\addlinespace")
        lines += _row(cells)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _row(cells: Sequence[list[str]]) -> list[str]:
    lines = [" & ".join(line) + r" \\" for line in zip_longest(*cells, fillvalue="")]
    # A rule would take a bracket that follows it for its trimming.
    return ["{}" + line if line.startswith("(") else line for line in lines]
