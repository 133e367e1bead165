"""Which column of a sheet is read as what, and in which units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ....errors import InputError, one_of
from ....models.items import Item
from ....models.parameters import SETTINGS
from ....units import DAYS, RATES, TIMES, conversion
from .cells import is_blank, looks_numeric
from .headers import (
    CODES,
    COLUMNS,
    CORNERS,
    LOOSE_CODES,
    PARAMETERS,
    SUPPLIER_TERMS,
    Meaning,
    first_among,
    in_units,
    meaning,
    nearest,
    normal,
)
from .settings import Reading
from .sheets import Sheet

_KEEP = "rename it, or pass it through with --keep or `keep` under [reading]"
_NO_UNIT = "the unit of time of the other columns is not known; name it with --time-unit"
_MAPPABLE = (
    "item",
    *PARAMETERS,
    *(name + corner for name in RATES | TIMES | {"price"} for corner in CORNERS),
    *COLUMNS,
)
_FOR_A_MORNING = frozenset(header for headers in SUPPLIER_TERMS.values() for header in headers)
_UNIT_WORDS = re.compile(
    "(unit|pc|piece|item|case|pack|order|litre|liter|hour|day|week|month|year)s?"
    "|each|ea|kg|g|l|m3|d|wk|yr|per|usd|eur|gbp|inr|rmb|cny|share|percent|text|id|1|"
)


@dataclass(frozen=True)
class Column:
    """Its numbers are multiplied by ``factor``. An unusable cell is a fault, unless it is ``lenient``."""

    index: int
    label: str
    meaning: Meaning
    lenient: bool = False
    factor: float = 1.0


class Layout:
    """Reads the header, and takes any row of units out of the sheet.

    Attributes:
        fields: the columns of each parameter, by corner.
        others: the position of each column that is passed through to the results, by its label.
        code: the position of the items' codes. If it is ``loose``, they may be missing or repeated.
    """

    def __init__(
        self,
        sheet: Sheet,
        kind: type[Item],
        defaults: Mapping[str, Any],
        reading: Reading,
        time_unit: str | None,
        unplaced: Mapping[str, str],
    ) -> None:
        self.sheet, self.kind, self.defaults, self.unplaced = sheet, kind, defaults, unplaced
        self.keep = {normal(name) for name in reading.keep}
        self.faults: list[str] = []
        self.notes: list[str] = []
        self.fields: dict[str, dict[str, Column]] = {}
        self.others: dict[str, int] = {}
        mapped = {
            sheet.position(column): one_of("name to map", name, _MAPPABLE)
            for name, column in reading.map.items()
        }
        if len(mapped) < len(reading.map):
            raise InputError("map gives one column for two names; give each its own")
        self._find_code(mapped)
        columns = self._with_units_row(self._read_header(mapped))
        self._place(self._converted(columns, time_unit))
        self._check_the_rest()
        self._describe(mapped)

    def cells(self, i: int) -> list[Any]:
        return [cell for cell in self.sheet.cells(i) if not is_blank(cell)]

    def _is_numeric(self, i: int) -> bool:
        return any(map(looks_numeric, self.cells(i)[:200]))

    def _find_code(self, mapped: Mapping[int, str]) -> None:
        header = [None if i in mapped else cell for i, cell in enumerate(self.sheet.header)]
        self.code = next((i for i, name in mapped.items() if name == "item"), None)
        if self.code is None:
            self.code = first_among([name for name in CODES if name not in self.keep], header)
        self.loose = self.code is None
        if self.loose:
            self.code = first_among([name for name in LOOSE_CODES if name not in self.keep], header)

    def _read_header(self, mapped: Mapping[int, str]) -> list[Column]:
        """The columns that may be parameters: first the mapped ones, then those under a parameter's name."""
        names = [None if cell is None else normal(cell) for cell in self.sheet.header]
        found: list[Column] = []
        for i, name in enumerate(names):
            label = str(self.sheet.header[i])
            if name is None:
                # A first column without a header is a row number, as pandas and R write it.
                if i and self.cells(i):
                    self.faults.append(f"column {i + 1} has values but no header; name it, or delete it")
                continue
            if (name in COLUMNS or name == "item") and names.index(name) != i or label in self.others:
                self.faults.append(f"column '{label}' is there twice; delete or rename one")
                continue
            if name in self.keep or name not in COLUMNS and (name, i) != ("item", self.code):
                self.others[label] = i
            if i in mapped:
                if target := meaning(mapped[i]):
                    found.append(Column(i, label, in_units(target.parameter, target.corner, label)))
            elif name not in self.keep and (meant := meaning(label)):
                strict = name in COLUMNS or (nearest(name) and self._is_numeric(i))
                found.append(Column(i, label, meant, lenient=not strict))
        found.sort(
            key=lambda column: (
                column.index not in mapped,
                normal(column.label) != "".join(column.meaning[:2]),
            )
        )
        costed = "unit_cost" in {*self.defaults, *(column.meaning.parameter for column in found)}
        either = Meaning("price" if costed else "unit_cost")
        return [
            replace(column, meaning=either) if column.meaning.parameter == "unit_price" else column
            for column in found
        ]

    def _with_units_row(self, columns: list[Column]) -> list[Column]:
        """A row of units such as kg/day right below the header counts as a part of that."""
        number, cells = self.sheet.rows[0] if self.sheet.rows else (0, [])
        cells = cells + [None] * len(self.sheet.header)
        read = [cells[column.index] for column in columns if column.meaning.parameter not in SETTINGS]
        code = [] if self.code is None else [cells[self.code]]
        units = [cell for cell in (*read, *code) if not is_blank(cell)]
        if all(map(is_blank, read)) or not all(map(_is_unit, units)):
            return columns
        self.sheet.rows = self.sheet.rows[1:]
        self.notes.append(f"row {number} gives units, and was not read as an item")
        changed = []
        for column in columns:
            in_header, words = column.meaning, str(cells[column.index] or "")
            said = in_units(in_header.parameter, in_header.corner, re.sub(r"\bd\b", "day", words))
            said = said._replace(unit=in_header.unit or said.unit, percent=in_header.percent or said.percent)
            changed.append(replace(column, meaning=said))
        return changed

    def _own_unit(self) -> str | None:
        """That of the sheet's plain rates and times, if a column says which it is."""
        i = first_among([] if "time_unit" in self.keep else ["time_unit"], self.sheet.header)
        words = set() if i is None else {str(cell).lower().removesuffix("s") for cell in self.cells(i)}
        if len(words) == 1 and words <= DAYS.keys():
            return words.pop()
        if words:
            self.notes.append(
                f"time_unit is passed through, as it is not one of {', '.join(DAYS)} in every row"
            )
        return None

    def _converted(self, columns: list[Column], given: str | None) -> list[Column]:
        """With their factors. Without a unit of time, that of the demand is taken."""
        in_headers = self._own_unit()
        of_demand = next((c.meaning.unit for c in columns if c.meaning.parameter == "demand"), None)
        self.time_unit = given or in_headers or (of_demand if of_demand in DAYS else None)
        # Beside an annual demand, a plain lead time is hardly in years.
        doubtful = not (given or in_headers) and self.time_unit not in (None, "day")
        kept = []
        for column in columns:
            parameter, unit = column.meaning.parameter, column.meaning.unit or in_headers
            if parameter in TIMES | RATES and unit and self.time_unit:
                kept.append(replace(column, factor=conversion(parameter, unit, self.time_unit)))
            elif column.meaning.unit:
                self._set_aside(column, _NO_UNIT)
            elif parameter in TIMES and doubtful and column.lenient:
                self._set_aside(
                    column, "its unit of time is not known; add that to its header, or give --time-unit"
                )
            else:
                kept.append(column)
        return kept

    def _set_aside(self, column: Column, why: str) -> None:
        if column.lenient or self._is_spare(column):
            self.notes.append(f"{column.label} is passed through, as {why}")
        else:
            self.faults.append(f"column '{column.label}': {why}")
        self.keep.add(normal(column.label))

    def _is_spare(self, column: Column) -> bool:
        """Whether its parameter has a column under its own name as well."""
        name = "".join(column.meaning[:2])
        return name != normal(column.label) and first_among([name], self.sheet.header) is not None

    def _place(self, columns: list[Column]) -> None:
        kind = self.kind
        for column in columns:
            parameter, corner = column.meaning[:2]
            takes = parameter in (*kind.accepts, *kind.settings) or (
                parameter in SETTINGS and not column.lenient
            )
            if corner in self.fields.get(parameter, ()):
                self.others[column.label] = column.index
                self.keep.add(normal(column.label))
                other = self.fields[parameter][corner].label
                self.notes.append(f"{column.label} is passed through, as {other} gives {parameter}{corner}")
            elif column.lenient and (not takes or parameter in self.unplaced):
                why = self.unplaced.get(parameter) if takes else None
                self._set_aside(column, why or f"the {kind.model} model has no place for it")
            elif takes:
                self.fields.setdefault(parameter, {})[corner] = column
            elif self.cells(column.index):
                self.faults.append(f"column '{column.label}' is not used by the {kind.model} model; {_KEEP}")
                self.keep.add(normal(column.label))
        self.fields = {name: {c: at[c] for c in CORNERS if c in at} for name, at in self.fields.items()}

    @property
    def columns(self) -> list[Column]:
        return sorted(
            (column for at in self.fields.values() for column in at.values()), key=lambda c: c.index
        )

    def _check_the_rest(self) -> None:
        """A column that is not read may be a slip for a parameter that has none."""
        read, unused = {self.code, *(column.index for column in self.columns)}, []
        for label, i in self.others.items():
            if i in read or (name := normal(label)) in (*self.keep, *CODES, "time_unit", *_FOR_A_MORNING):
                continue
            near, numeric = nearest(name), self._is_numeric(i)
            if near and (numeric or near in SETTINGS) and not self._has_its_column(near, name):
                self.faults.append(
                    f"column '{label}' is not a parameter; did you mean '{near}'? "
                    f"Then give --map {near}={_quoted(label)}. If not, {_KEEP}"
                )
            elif near or numeric:
                unused.append(label)
        if unused:
            self.notes.append(f"passed through, and not used as parameters: {', '.join(unused)}")
        dated = first_among(["date"], self.sheet.header) is not None
        for name in self.kind.requires:
            if name not in self.fields and name not in self.defaults:
                self.faults.append(
                    f"{name} is missing, and the headers are {self.sheet.listed}; "
                    f"name its column with --map {name}=COLUMN, or give all items --set {name}=VALUE"
                    + (". If these are sales, `fuzzyinv fit` makes a catalogue of them" if dated else "")
                )

    def _has_its_column(self, near: str, name: str) -> bool:
        """A header such as demand_min is in doubt even beside a demand, since it may be meant as a corner."""
        parameter, corner = COLUMNS[near]
        bound = re.search(r"(^|_)(min|max|lo|hi|low|high|lower|upper|minimum|maximum)(_|$)", name)
        return corner in self.fields.get(parameter, ()) and not bound

    def _describe(self, mapped: Mapping[int, str]) -> None:
        """Say how each column was read, unless its header leaves no doubt."""
        said = []
        if self.code is not None and (self.loose or self.code in mapped):
            said.append(f"{self.sheet.header[self.code]} as the item's code")
        for column in self.columns:
            parameter, corner, unit, _ = column.meaning
            if normal(column.label) in COLUMNS and column.index not in mapped and not unit:
                continue
            unit = unit or (self.time_unit if column.factor == 1 else None)
            words = f" in {unit}s" if parameter in TIMES else f" per {unit}" if parameter in RATES else ""
            name, words = parameter + corner, words if unit else ""
            said.append(
                f"{column.label}{words}" if name == column.label else f"{column.label} as {name}{words}"
            )
        if said:
            self.notes.insert(0, f"columns read: {', '.join(said)}")


def _is_unit(cell: Any) -> bool:
    return (
        isinstance(cell, str)
        and not looks_numeric(cell)
        and all(map(_UNIT_WORDS.fullmatch, normal(cell).split("_")))
    )


def _quoted(label: str) -> str:
    return label if re.fullmatch(r"\w+", label) else f'"{label}"'
