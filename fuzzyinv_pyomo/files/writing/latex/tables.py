"""Tables in booktabs that fit a page: text wraps, the type shrinks, and what is still too large is split.

Widths are estimated in points, for 10-point Computer Modern, and err on the wide side.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from ....phrases import in_words
from .text import escaped, numbers

_PAGE_WIDTH = 345
"""That of LaTeX's article class, which is about as narrow as a page gets."""

_SIZES = {"": 1.0, r"\small": 0.925, r"\footnotesize": 0.85}
"""The width of each size of type, as a share of the normal one."""

_MOST_LINES = 33
"""With a header, a caption and the space between groups, so many lines fill such a page."""

_GAP = 7
"""Between two columns."""

_WIDEST_TEXT, _NARROWEST_TEXT = 130, 45
"""Text wraps at the first width unless the page has room for more, or needs less. Numbers never wrap."""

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
    """The ``header`` is plain text. So are the ``cells``, unless they are numbers, which are LaTeX."""

    header: str
    cells: Sequence[str]
    is_numeric: bool = False


class Table(NamedTuple):
    """Its first ``keys`` columns stand in each of its parts. Groups of rows open at the ``groups``."""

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


def table_of_text(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    return Table([Column(header, cells) for header, cells in zip(headers, zip(*rows))])


def as_latex(table: Table) -> str:
    return "\n\\bigskip\n\n".join(tabulars(table))


def tabulars(table: Table) -> list[str]:
    """One for each part of the table. A column with nothing in it is left out."""
    keys = table.columns[: table.keys]
    others = [column for column in table.columns[table.keys :] if any(column.cells)]
    parts = []
    for columns in _side_by_side(keys, others):
        size = _size_of_type(columns)
        widths = _shared_widths(columns, _SIZES[size])
        cells = [[_lines(cell, one, width) for cell in one.cells] for one, width in zip(columns, widths)]
        rows = list(zip(*cells))
        for page in _pages(rows, table.groups):
            tabular = _tabular(columns, widths, {number: rows[number] for number in page}, table.groups)
            parts.append(f"{{{size}\n{tabular}}}\n" if size else tabular)
    return parts


def _width(latex: str) -> float:
    shown = re.sub(r"[{}\\^]", "", _COMMAND.sub("+", latex))
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in shown)


def _natural_width(column: Column, widest_text: float) -> float:
    """With its text wrapped at some width, and its header between any two words."""
    of_header = max((_width(escaped(word)) for word in column.header.split()), default=0.0)
    if column.is_numeric:
        return max(min(of_header, widest_text), *map(_width, column.cells), 0.0)
    return min(max(of_header, *(_width(escaped(cell)) for cell in column.cells), 0.0), widest_text)


def _fits(columns: Sequence[Column], widest_text: float, shrinking: float) -> bool:
    width = sum(_natural_width(column, widest_text) for column in columns)
    return shrinking * width + _GAP * (len(columns) - 1) <= _PAGE_WIDTH


def _side_by_side(keys: Sequence[Column], others: Sequence[Column]) -> list[list[Column]]:
    """The keys with an even share of the other columns, in as few parts as fit."""
    parts = [list(keys)]
    for count in range(1, len(others) + 1):
        share = math.ceil(len(others) / count)
        parts = [[*keys, *others[start : start + share]] for start in range(0, len(others), share)]
        if all(_fits(part, _WIDEST_TEXT, min(_SIZES.values())) for part in parts):
            break
    return parts


def _size_of_type(columns: Sequence[Column]) -> str:
    """The largest that fits, or else the smallest."""
    fitting = (size for size, shrinking in _SIZES.items() if _fits(columns, _WIDEST_TEXT, shrinking))
    return next(fitting, min(_SIZES, key=_SIZES.__getitem__))


def _shared_widths(columns: Sequence[Column], shrinking: float) -> list[float]:
    """Text gets as much as the page has room for."""
    fitting = (
        width for width in range(_PAGE_WIDTH, _NARROWEST_TEXT, -_GAP) if _fits(columns, width, shrinking)
    )
    widest_text = next(fitting, _NARROWEST_TEXT)
    return [_natural_width(column, widest_text) for column in columns]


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
