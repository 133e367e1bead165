"""The code of each row of a sheet, and the rows that are no items."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Sequence
from typing import Any

from ....errors import InputError, some
from .cells import looks_numeric
from .sheets import Unreadable

_ROUNDED = re.compile(r"\d([.,]\d+)?E\+?\d\d", re.IGNORECASE)
_QUOTED = re.compile(r'="(.*)"')
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?", re.IGNORECASE)
_REMARK = re.compile(r"#(?!\w+$).*|(note|source)s?:.*", re.IGNORECASE)


def is_summary(cells: Sequence[Any], code: int | None) -> bool:
    """Whether a row is a total or a remark: by its code, or without one by its first cell."""
    code_cell = cells[code] if code is not None and code < len(cells) else None
    first = code_cell if code_cell is not None else next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, str):
        return False
    # An item may well be called "#2 pencil", and then has numbers.
    return bool(_TOTAL.fullmatch(first) or (_REMARK.fullmatch(first) and not any(map(looks_numeric, cells))))


def may_be_summary(cell: Any) -> bool:
    """Whether a row needs ``is_summary``, by its code, or by its first cell if the sheet has no codes."""
    return cell is None or (isinstance(cell, str) and bool(_TOTAL.fullmatch(cell) or _REMARK.fullmatch(cell)))


def as_code(cell: Any) -> str:
    code = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    quoted = _QUOTED.fullmatch(code)
    return quoted[1] if quoted else code


def is_rounded(code: str) -> bool:
    return bool(_ROUNDED.fullmatch(code))


class Codes:
    """Gives each row a code of its own. ``loose`` codes are made distinct, and others have to be."""

    def __init__(self, loose: bool) -> None:
        self.loose = loose
        self._first_row: dict[Hashable, Any] = {}
        self._repeats: dict[str, int] = {}
        self._rounded: str | None = None

    def of(self, cell: Any, row: Any) -> str:
        missing = cell is None or isinstance(cell, Unreadable)
        code = str(len(self._first_row) + 1) if missing else as_code(cell)
        if not self.loose:
            self._check(cell, code, row)
        stem = code
        while code in self._first_row:
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            code = f"{stem} ({self._repeats[stem]})"
        self._first_row[code] = row
        self._rounded = self._rounded or (code if is_rounded(code) else None)
        return code

    def _check(self, cell: Any, code: str, row: Any) -> None:
        if cell is None or isinstance(cell, Unreadable):
            raise InputError(cell.why if cell else "the code is empty; give each item its own")
        if isinstance(cell, datetime.date):
            raise InputError("the code has been turned into a date; format the column as text")
        if code in self._first_row:
            rounded = is_rounded(code) or (
                not isinstance(cell, str) and len(code) > 11 and code.endswith("000")
            )
            remedy = (
                "a spreadsheet seems to have rounded long codes into scientific notation; "
                "export them again from the source, with the column formatted as text"
                if rounded
                else "give each item its own code"
            )
            raise InputError(f"the code '{code}' is repeated from row {self._first_row[code]}; {remedy}")

    @property
    def notes(self) -> list[str]:
        notes = []
        if repeated := list(self._repeats):
            notes.append(
                f"codes are repeated: {some(repeated)}; each row is planned as an item of its own, "
                f"such as '{repeated[0]} (2)'"
            )
        if self._rounded:
            notes.append(
                f"a spreadsheet seems to have rounded the code '{self._rounded}' into scientific notation"
            )
        return notes
