"""The rows of a sheet as items. All faults are gathered, and reported together."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import InputError, finite, unknown
from ..fuzzy.numbers import Trapezoid, Triangle
from ..inventory.distributions import mean_of
from ..memory import collection_paused
from ..models.items import Item
from ..models.parameters import SETTINGS, VOCABULARY, read_decision, read_parameter
from .cells import Numbers, looks_numeric
from .examples import item_class
from .headers import CODES, COLUMNS, CORNERS, nearest, normal
from .sheets import Padded, Sheet, Unreadable

_MOST_SHOWN = 100
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+?\d\d", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub-?)?totals?:?|sum:?|#.*|(note|source)s?:.*", re.IGNORECASE)
_IDLE = {"none": ("impatience", "shortage_cost", "lost_sale_cost", "stock_fraction"), "full": ("impatience",)}


class Table(NamedTuple):
    items: dict[Hashable, Item]
    columns: list[dict[str, Any]]
    notes: list[str]


def read_rows(
    sheet: Sheet,
    model: Any,
    defaults: Mapping[str, Any],
    decimal: str | None = None,
    keep: Sequence[str] = (),
) -> Table:
    """``keep`` names columns to pass through, even if their header is or resembles a parameter's."""
    reader = _Reader(sheet, item_class(model), defaults, decimal, keep)
    with collection_paused():
        for number, cells in sheet.rows:
            reader.add(number, cells)
    reader.stop_at_faults()
    if not reader.table.items:
        raise InputError(f"{sheet.name} has a header but no items; add a row for each item")
    return reader.table


class _Reader:
    def __init__(
        self,
        sheet: Sheet,
        kind: type[Item],
        defaults: Mapping[str, Any],
        decimal: str | None,
        keep: Sequence[str],
    ) -> None:
        self.sheet, self.kind = sheet, kind
        self.faults: list[str] = []
        self.table = Table({}, [], list(sheet.notes))
        self.defaults = {
            name: self._default(name, value) for name, value in defaults.items() if value is not None
        }
        self.fields: dict[str, dict[str, int]] = {}
        self.others: dict[str, int] = {}
        self.code: int | None = None
        self.first_row: dict[Hashable, Any] = {}
        self._read_header({normal(name) for name in keep})
        self.stop_at_faults()
        numeric = [
            i for name, columns in self.fields.items() if name not in SETTINGS for i in columns.values()
        ]
        cells = (row[i] for _, row in sheet.rows for i in numeric if i < len(row) and type(row[i]) is str)
        self.numbers = Numbers(cells, decimal, sheet.usual)

    def _default(self, name: str, value: Any) -> Any:
        if name in SETTINGS or hasattr(value, "function"):
            return value
        if name not in self.kind.accepts:
            if name in VOCABULARY:
                raise InputError(f"{name} is not used by the {self.kind.model} model; remove it")
            raise unknown("parameter", name, self.kind.accepts)
        return read_decision(name, value) or read_parameter(
            name, mean_of(name, value) if self.kind.model == "harvest" else value
        )

    def stop_at_faults(self) -> None:
        if faults := self.faults:
            more = [f"and {len(faults) - _MOST_SHOWN} more"] * (len(faults) > _MOST_SHOWN)
            count = f"{len(faults)} faults" if len(faults) > 1 else "a fault"
            raise InputError("\n  ".join([f"{self.sheet.name} has {count}:", *faults[:_MOST_SHOWN], *more]))

    def _column(self, i: int) -> list[Any]:
        return [cells[i] for _, cells in self.sheet.rows if i < len(cells) and cells[i] is not None]

    def _read_header(self, keep: set[str]) -> None:
        header = self.sheet.header
        names = [None if cell is None else normal(cell) for cell in header]
        self.code = next((names.index(name) for name in CODES if name in names and name not in keep), None)
        self.width = max(i + 1 for i, name in enumerate(names) if name is not None)
        # A separator at the end of every row is a habit. In one row only, the cells may have slid.
        lengths = [len(cells) for _, cells in self.sheet.rows]
        self.longest = max(len(header), min(lengths) if len(lengths) > 1 else 0)
        unused = []
        for i, name in enumerate(names):
            label = str(header[i])
            if name is None:
                # A first column without a header is a row number, as pandas and R write it.
                if i and self._column(i):
                    self.faults.append(f"column {i + 1} has values but no header; name it, or delete it")
            elif (name in COLUMNS or name == "item") and names.index(name) != i or label in self.others:
                self.faults.append(f"column '{label}' is there twice; delete or rename one")
            elif name in COLUMNS and name not in keep:
                parameter, corner = COLUMNS[name]
                if parameter in self.kind.accepts or parameter in SETTINGS:
                    self.fields.setdefault(parameter, {})[corner] = i
                elif self._column(i):
                    self.faults.append(
                        f"column '{label}' is not used by the {self.kind.model} model; {_KEEP}"
                    )
            elif name != "item" or name in keep:
                self.others[label] = i
                values, near = self._column(i), nearest(name)
                numeric = any(map(looks_numeric, values[:200]))
                if name in keep or name in CODES:
                    continue
                if near and (numeric or near in SETTINGS):
                    self.faults.append(
                        f"column '{label}' is not a parameter; did you mean '{near}'? If not, {_KEEP}"
                    )
                elif near or numeric:
                    unused.append(label)
        if unused:
            self.table.notes.append(f"passed through, and not used as parameters: {', '.join(unused)}")
        self.fields = {name: {c: at[c] for c in CORNERS if c in at} for name, at in self.fields.items()}
        for name in self.kind.requires:
            if name not in self.fields and name not in self.defaults and not self.faults:
                self.faults.append(f"{name} is missing; add a column for it, or give a default")

    def add(self, number: Any, cells: list[Any]) -> None:
        sheet, before = self.sheet, len(self.faults)
        if cells == sheet.header:
            return
        ragged = sheet.delimited and not self.width <= len(cells) <= self.longest
        if ragged or any(cell is not None for cell in cells[len(sheet.header) :]):
            self.faults.append(
                f"row {number} has {len(cells)} cells, and the header {self.width}; "
                "give every cell, even if empty, and put quotes around any that holds the separator"
            )
            return
        cells = cells + [None] * (len(sheet.header) - len(cells))
        code, given = self._code(number, cells), {}
        for name, columns in self.fields.items():
            if (value := self._value(number, name, columns, cells)) is not None:
                given[name] = value
        if len(self.faults) > before:
            return
        try:
            self.table.items[code] = self.kind(**self._with_defaults(given))
        except InputError as error:
            word = re.split(r"[ :]", str(error).removeprefix("unknown "))[0]
            self.faults.append(f"row {number}{f', column {word}' * (word in self.fields)}: {error}")
        self.table.columns.append({label: _passed(cells[i]) for label, i in self.others.items()})

    def _with_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        """A default gives way where it has no meaning for the row."""
        idle: tuple[str, ...] = ()
        if "backlog" in self.fields and "backlog" not in self.kind.presets:
            idle = _IDLE.get(given.get("backlog", self.defaults.get("backlog", "none")), ())
        if "price_slope" in given or "price_elasticity" in given:
            idle += ("price_slope", "price_elasticity")
        return {name: value for name, value in self.defaults.items() if name not in idle} | given

    def _code(self, number: Any, cells: list[Any]) -> Hashable:
        if self.code is None:
            if any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in cells[:1]):
                self.faults.append(f"row {number} looks like a total or a note, not an item; delete it")
            return str(len(self.table.columns) + 1)
        cell, where = cells[self.code], f"row {number}, column {self.sheet.header[self.code]}"
        code = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        quoted = re.fullmatch(r'="(.*)"', code)
        code = quoted[1] if quoted else code
        if cell is None or isinstance(cell, Unreadable):
            self.faults.append(
                f"{where}: {cell.why if cell else 'the code is empty; give each item its own'}"
            )
        elif isinstance(cell, datetime.date):
            self.faults.append(f"{where}: the code has been turned into a date; format the column as text")
        elif _SUMMARY.fullmatch(code) and not re.fullmatch(r"#\w+", code):
            self.faults.append(
                f"{where}: '{code[:40]}' looks like a total or a note, not an item; delete the row"
            )
        elif code in self.first_row:
            rounded = _ROUNDED.fullmatch(code) or (
                not isinstance(cell, str) and len(code) > 11 and code.endswith("000")
            )
            remedy = (
                "a spreadsheet seems to have rounded long codes into scientific notation; "
                "export them again from the source, with the column formatted as text"
                if rounded
                else "give each item its own code"
            )
            self.faults.append(
                f"{where}: the code '{code}' is repeated from row {self.first_row[code]}; {remedy}"
            )
        elif _ROUNDED.fullmatch(code) and not any("scientific" in note for note in self.table.notes):
            self.table.notes.append(
                f"a spreadsheet seems to have rounded the code '{code}' into scientific notation"
            )
        self.first_row.setdefault(code, number)
        return code

    def _value(self, number: Any, name: str, columns: dict[str, int], cells: list[Any]) -> Any:
        values, sound = {}, True
        for corner, i in columns.items():
            cell = cells[i]
            try:
                if type(cell) is float:
                    values[corner] = cell
                elif cell is not None:
                    values[corner] = self._cell(name, cell)
            except InputError as error:
                self.faults.append(f"row {number}, column {self.sheet.header[i]}: {error}")
                sound = False
        if not values or not sound or name in SETTINGS:
            return values.get("")
        try:
            return read_parameter(name, self._joined(name, values))
        except InputError as error:
            self.faults.append(f"row {number}, column {name}: {str(error).removeprefix(name + ': ')}")
            return None

    def _cell(self, name: str, cell: Any) -> Any:
        if isinstance(cell, Unreadable):
            raise InputError(cell.why)
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            raise InputError(
                f"the spreadsheet holds a date or time here ({cell}); format the cell as a number"
            )
        if name in SETTINGS:
            return cell.lower() if isinstance(cell, str) else cell
        return (
            mean_of(name, self.numbers.value(cell))
            if self.kind.model == "harvest"
            else self.numbers.value(cell)
        )

    def _joined(self, name: str, values: dict[str, Any]) -> Any:
        corners = tuple(values)
        if corners == ("",):
            return values[""]
        if corners == ("_low", "", "_high"):
            return Triangle(*values.values())
        if corners == CORNERS:
            if (
                not finite(name, values["_core_low"])
                <= finite(name, values[""])
                <= finite(name, values["_core_high"])
            ):
                raise InputError(
                    f"{name} lies outside {name}_core_low to {name}_core_high; give only one form"
                )
            del values[""]
        if tuple(values) == ("_low", "_core_low", "_core_high", "_high"):
            return Trapezoid(*values.values())
        wanted = [c for c in CORNERS if c] if any("core" in c for c in corners) else ["_low", "", "_high"]
        missing = " and ".join(name + corner for corner in wanted if corner not in values)
        raise InputError(f"{missing} is missing; fill in every corner of a fuzzy value, or only {name}")


_KEEP = "rename it, or pass it through with --keep or `keep` under [reading]"


def _passed(cell: Any) -> Any:
    """A cell as something that JSON can hold."""
    return (
        cell
        if cell is None or isinstance(cell, str | int | float) and not isinstance(cell, Padded)
        else str(cell)
    )
