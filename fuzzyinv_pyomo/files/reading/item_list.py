"""A buyer's list of items, with their terms and their suppliers', under a catalogue's headers."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from ...errors import InputError, one_of, some, unknown
from ...fuzzy.defuzzifiers import SignedDistance
from ...fuzzy.layered import Layered
from ...fuzzy.reading import as_value
from ...models.items import Item
from ...models.ordering import BREAK_KINDS, breaks_as_parameters
from ...models.parameters import COUNTS_OF_STOCK
from ...planning.terms import NUMBERS, WEEKDAYS
from .tables import values
from .tables.cells import Numbers, is_blank
from .tables.codes import as_code, is_summary
from .tables.columns import Column, Layout
from .tables.headers import NAMES, SUPPLIER_TERMS, SUPPLIERS, first_among, meaning, normal
from .tables.long_table import as_key, is_missing, without_unit
from .tables.settings import Reading
from .tables.sheets import Sheet, read_sheet, refusal, sheet_of_frame

TERMS = (*NUMBERS, "demand", "price_breaks", "break_kind", "delivery_days", "supplier")
_POSITIVE = ("shelf_life", "pack_size")
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS_OF_DAYS = {"daily": WEEKDAYS, "all": WEEKDAYS, "any": WEEKDAYS, "weekdays": WEEKDAYS[:5]}


class _Morning:
    """What ``Layout`` asks of a model."""

    model, settings, requires = "order", ("price_breaks", "break_kind"), ()
    accepts = frozenset(TERMS)


class ItemList(NamedTuple):
    """Each row's given terms and any ``name``, by its store, which may be None, and its code."""

    rows: dict[tuple[str | None, str], dict[str, Any]]
    notes: list[str]


def read_term(name: str, given: Any) -> Any:
    """One term, checked. A fuzzy number counts as its signed distance, unless it is a demand."""
    if name == "supplier":
        return as_code(given)
    if name == "delivery_days":
        return _weekdays(given)
    if name == "break_kind":
        return one_of("break_kind", given, BREAK_KINDS)
    if name == "price_breaks":
        flat = list(breaks_as_parameters(given).values())
        return [(quantity, read_term("unit_cost", cost)) for quantity, cost in zip(flat[::2], flat[1::2])]
    value = as_value(name, given)
    (low, high), core = (
        ((value, value),) * 2 if isinstance(value, float) else (value.support, value.hull(1.0))
    )
    if low < 0 and name not in COUNTS_OF_STOCK:
        raise InputError(f"{name} cannot be negative, but goes down to {low:g}; give 0 or more")
    if low == 0 and name in _POSITIVE:
        raise InputError(f"{name} must be above 0; leave it out if there is none")
    if name == "demand" and isinstance(value, Layered):
        return [
            sum(corner) / len(corner) for corner in zip(*(read_term(name, layer) for layer in value.layers))
        ]
    if name == "demand":
        return [low, *core, high]
    return max(value if isinstance(value, float) else SignedDistance()(value), 0.0)


def _weekdays(given: Any) -> tuple[str, ...]:
    """From text such as "Tue Fri" or "Mon-Sat", or from a list of days."""
    text = " ".join(map(str, given)) if isinstance(given, list | tuple | set) else str(given)
    words = re.split(r"[\s,;/|&+.]+", re.sub(r"\s*(-|–|\bto\b)\s*", "-", text.lower()).strip())
    days: set[str] = set()
    for word in (word for word in words if word not in ("", "and")):
        if word in _GROUPS_OF_DAYS:
            days.update(_GROUPS_OF_DAYS[word])
            continue
        ends = [_weekday(end, text) for end in word.split("-")]
        days.update(WEEKDAYS[(ends[0] + step) % 7] for step in range((ends[-1] - ends[0]) % 7 + 1))
    if not days:
        raise InputError("delivery_days is empty; name the days, as in 'Tue Fri', or leave it out")
    return tuple(day for day in WEEKDAYS if day in days)


def _weekday(word: str, text: str) -> int:
    for number, name in enumerate(_FULL_NAMES):
        if len(word) > 1 and (name + "s").startswith(word):
            return number
    raise InputError(f"delivery_days must name days, as in 'Tue Fri' or 'Mon-Sat', not '{text[:40]}'")


def read_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    for name in given.keys() - TERMS:
        raise unknown("parameter", name, TERMS)
    settings = values.of_settings({name: value for name, value in given.items() if value is not None})
    return {name: read_term(name, value) for name, value in settings.items()}


def open_items(given: Any, reading: Reading) -> Sheet | None:
    """None if there is no list, or an empty DataFrame."""
    if given is None or (hasattr(given, "columns") and len(given) == 0):
        return None
    if hasattr(given, "columns"):
        is_coded = "item" in reading.map and reading.map["item"] in given.columns
        has_numbers = given.index.name is None and given.index.dtype.kind in "iu"
        sheet = sheet_of_frame(given, reading.keep, coded=is_coded or has_numbers)
        return replace(sheet, name="the DataFrame of items")
    if isinstance(given, str | os.PathLike):
        return read_sheet(Path(given), reading)
    raise InputError(f"items must be a DataFrame or the path of a file, not {type(given).__name__}")


def read_items(
    sheet: Sheet, defaults: Mapping[str, Any], reading: Reading, time_unit: str, by: str | None
) -> ItemList:
    headers = {"name": NAMES, "supplier": SUPPLIERS, "store": [normal(by)] if by else [], **SUPPLIER_TERMS}
    readable = [
        None if cell is None or normal(cell) in map(normal, reading.keep) else cell for cell in sheet.header
    ]
    unitless = [cell and without_unit(cell) for cell in readable]
    positions = {role: first_among(wanted, unitless) for role, wanted in headers.items()}
    positions |= {role: sheet.position(label) for role, label in reading.map.items() if role in headers}
    extra = {role: at for role, at in positions.items() if at is not None}
    idle = [
        str(cell)
        for cell in readable
        if cell and (meant := meaning(str(cell))) and meant.parameter not in TERMS
    ]
    taken = [str(sheet.header[at]) for role, at in extra.items() if role != "name"]
    rest = {name: label for name, label in reading.map.items() if name not in headers}
    of_layout = replace(reading, keep=[*reading.keep, *idle, *taken], map=rest)
    layout = Layout(sheet, cast(type[Item], _Morning), defaults, of_layout, time_unit, {})
    if layout.code is None and "name" not in extra:
        layout.faults.append(
            f"item is missing, and the headers are {sheet.listed}; name it with --map item=COLUMN"
        )
    if layout.faults:
        raise refusal(sheet.name, layout.faults)
    found = _Rows(layout, extra, reading).read()
    if idle:
        found.notes.append(f"not used for a morning's orders: {', '.join(idle)}")
    return found


class _Rows:
    """``extra`` has the positions of the columns that a catalogue does not read."""

    def __init__(self, layout: Layout, extra: Mapping[str, int], reading: Reading) -> None:
        self.layout, self.sheet, self.extra, self.reading = layout, layout.sheet, extra, reading
        self.code = extra["name"] if layout.code is None else layout.code
        numeric = [
            column.index for column in layout.columns if column.meaning.parameter not in _Morning.settings
        ]
        numeric += [extra[name] for name in ("minimum_order_value", "delivery_cost") if name in extra]
        self.numbers = Numbers(
            (cell for at in numeric for cell in layout.cells(at)), reading.decimal, self.sheet.usual
        )
        self.in_percent = {column.index for column in layout.columns if self._is_in_percent(column)}

    def _is_in_percent(self, column: Column) -> bool:
        if column.meaning.percent == "pct":
            return values.holds_percentages(self.layout.cells(column.index), self.numbers)
        return bool(column.meaning.percent)

    def read(self) -> ItemList:
        sheet, rows, faults = self.sheet, {}, []
        first_rows: dict[Any, Any] = {}
        for number, cells in sheet.rows:
            if cells == sheet.header or is_summary(cells, self.code):
                continue
            if (sheet.delimited and len(cells) < sheet.width) or any(cells[len(sheet.header) :]):
                faults.append(sheet.misaligned(number, cells))
                continue
            cells = cells + [None] * (len(sheet.header) - len(cells))
            try:
                key = self._key(cells)
                if first_rows.setdefault(key, number) != number:
                    raise InputError(
                        f"column {sheet.header[self.code]}: the code '{key[1]}' is repeated from row "
                        f"{first_rows[key]}; give each item one row, or keep its stores apart with --by"
                    )
                rows[key] = self._terms(cells)
            except InputError as error:
                faults.append(f"row {number}, {error}")
        if faults and not (self.reading.skip_bad_rows and rows):
            raise refusal(
                sheet.name, faults, "to go on without these rows, give --skip-bad-rows" if rows else ""
            )
        skipped = [f"skipped in {sheet.name}: {some(faults, 5)}"] if faults else []
        return ItemList(rows, [*sheet.notes, *self.layout.notes, *skipped])

    def _key(self, cells: list[Any]) -> tuple[str | None, str]:
        if is_missing(cells[self.code]):
            raise InputError(
                f"column {self.sheet.header[self.code]}: the code is empty; give each item its own"
            )
        store = cells[self.extra["store"]] if "store" in self.extra else None
        return None if store is None else as_key(store), as_key(cells[self.code])

    def _terms(self, cells: list[Any]) -> dict[str, Any]:
        terms = {}
        for name, at in self.extra.items():
            if name == "store" or is_blank(cells[at]) or (name == "name" and at == self.code):
                continue
            try:
                value = values.of_cell(name, cells[at], self.numbers) if name in NUMBERS else cells[at]
                terms[name] = as_code(value) if name == "name" else read_term(name, value)
            except InputError as error:
                raise InputError(f"column {self.sheet.header[at]}: {error}") from None
        for name, columns in self.layout.fields.items():
            filled = {
                corner: column for corner, column in columns.items() if not is_blank(cells[column.index])
            }
            if not filled:
                continue
            first = next(iter(filled.values()))
            try:
                corners = {
                    corner: self._value(name, column, cells[column.index])
                    for corner, column in filled.items()
                }
                is_a_share = name == "holding_cost" and values.is_share(cells[first.index])
                terms["holding_rate" if is_a_share else name] = read_term(name, values.joined(name, corners))
            except InputError as error:
                raise InputError(f"column {first.label}: {error}") from None
        return terms

    def _value(self, name: str, column: Column, cell: Any) -> Any:
        factor = column.factor
        if column.index in self.in_percent and not values.is_share(cell):
            factor /= 100
        value = values.of_cell(name, cell, self.numbers)
        return value if math.isclose(factor, 1) else values.times(value, factor)
