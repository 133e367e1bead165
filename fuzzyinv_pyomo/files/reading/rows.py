"""The rows of a sheet as items. All faults are gathered, and reported together.

A row that is like an earlier one is not read by itself, and stays in columns. See ``alike_rows``.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, some, unknown
from ...fuzzy.numbers import centre, support
from ...fuzzy.reading import as_value
from ...inventory.distributions import mean_of
from ...models.catalogue import Catalogue, ItemColumns, OtherColumns, Unsold
from ...models.decision import Decision
from ...models.items import Item
from ...models.parameters import COUNTS_OF_STOCK, SETTINGS, VOCABULARY, read_decision, read_parameter
from ...numerics.memory import collection_paused
from ...planning.history import title_of
from .alike_rows import AlikeRows
from .tables import values
from .tables.cells import Numbers, is_blank
from .tables.codes import Codes, as_code, is_summary
from .tables.columns import Column, Layout
from .tables.headers import STORES, first_among
from .tables.settings import Reading
from .tables.sheets import Padded, Sheet, refusal

_IDLE = {"none": ("impatience", "shortage_cost", "lost_sale_cost", "stock_fraction"), "full": ("impatience",)}
_MOST_LISTED = 20


class Table(NamedTuple):
    codes: list[str]
    items: ItemColumns
    columns: OtherColumns
    notes: list[str]
    unsold: list[Unsold]
    time_unit: str | None

    def fill(self, catalogue: Catalogue) -> None:
        catalogue._hold(self.codes, self.items, self.columns, self.notes, self.unsold, self.time_unit)


class _Sample(NamedTuple):
    """A row that was read by itself. The ``remarks`` on it hold for the rows that follow it too."""

    item: Item
    remarks: list[str]


_UNREAD, _NO_DEMAND = -1, -2
"""In the place of the number of a row's sample. A row that has a fault, or is no item, stays unread."""


def read_rows(
    sheet: Sheet,
    kind: type[Item],
    defaults: Mapping[str, Any],
    reading: Reading,
    time_unit: str | None,
    unplaced: Mapping[str, str],
) -> Table:
    """``unplaced`` has the ordering terms that this problem has no place for, each with the reason."""
    defaults = {name: _default(kind, name, value) for name, value in defaults.items() if value is not None}
    layout = Layout(sheet, kind, defaults, reading, time_unit, unplaced)
    if layout.faults:
        raise refusal(sheet.name, layout.faults)
    reader = _Reader(layout, reading.decimal)
    with collection_paused():
        reader.read()
    reader.refuse_the_unpriced()
    faults = [fault for of_row in reader.faults.values() for fault in of_row]
    good = np.flatnonzero(reader.sample_of_row != _UNREAD)
    if faults and not (reading.skip_bad_rows and good.size):
        remedy = "to plan the other rows without these, give --skip-bad-rows" if good.size else ""
        raise refusal(sheet.name, faults, remedy)
    has_demand = reader.sample_of_row[good] != _NO_DEMAND
    if not has_demand.any():
        what = (
            "no item with any demand; check that column"
            if good.size
            else "a header but no items; add a row for each item"
        )
        raise InputError(f"{sheet.name} has {what}")

    passed = OtherColumns(
        {label: list(map(_passed, sheet.cells(i))) for label, i in layout.others.items()}, len(sheet.rows)
    )
    stocked, codes = good[has_demand].tolist(), reader.code_of_row
    return Table(
        [codes[row] for row in stocked],
        reader.items(good[has_demand]),
        OtherColumns(
            {label: [cells[row] for row in stocked] for label, cells in passed.by_label.items()}, len(stocked)
        ),
        [*sheet.notes, *layout.notes, *reader.notes()],
        [Unsold(i, codes[good[i]], passed[good[i]]) for i in np.flatnonzero(~has_demand).tolist()],
        layout.time_unit,
    )


def _default(kind: type[Item], name: str, value: Any) -> Any:
    if name in (*SETTINGS, *kind.settings) or hasattr(value, "function"):
        return value
    if name not in kind.accepts:
        if name in VOCABULARY:
            raise InputError(f"{name} is not used by the {kind.model} model; remove it")
        raise unknown("parameter", name, kind.accepts)
    return read_decision(name, value) or read_parameter(
        name, mean_of(name, value) if kind.model == "harvest" else value
    )


def _column_of_stores(layout: Layout) -> int | None:
    """Its position, if a code that has to be unique is repeated. Each store's item is then one of its own."""
    store = first_among(STORES, layout.sheet.header)
    if store is None or layout.code is None or layout.loose:
        return None
    codes = layout.cells(layout.code)
    return store if len(set(codes)) < len(codes) else None


class _Reader:
    """For each row, ``sample_of_row`` has the number of its sample, and ``code_of_row`` its code."""

    def __init__(self, layout: Layout, decimal: str | None) -> None:
        self.layout, self.sheet, self.kind, self.defaults = layout, layout.sheet, layout.kind, layout.defaults
        size = len(self.sheet.rows)
        self.samples: list[_Sample] = []
        self.sample_of_row, self.follows = np.full(size, _UNREAD), np.zeros(size, dtype=bool)
        self.code_of_row = [""] * size
        self.faults: dict[Any, list[str]] = defaultdict(list)
        self.remarks: dict[str, list[Any]] = defaultdict(list)
        """Notes, each with a gap for the items or rows that it is about."""
        self.passed_over: dict[str, tuple[str, list[str]]] = {}
        """For each parameter with lenient cells that could not be used: the first reason, and the items."""
        self.unused, self.codes = set(self.defaults), Codes(layout.loose)
        self.store = _column_of_stores(layout)
        self.lenient = {name for name, at in layout.fields.items() if all(c.lenient for c in at.values())}
        # The lenient columns have no say in the decimal mark or the currency of the others.
        self.numbers = {lenient: self._numbers(decimal, lenient) for lenient in {False, bool(self.lenient)}}
        self.percentages = {name for name in layout.fields if self._in_percent(name)}
        # A separator at the end of every row is a habit. In one row only, the cells may have slid.
        lengths = self.sheet.row_lengths()
        self.longest = max(len(self.sheet.header), lengths.min() if size > 1 else 0)
        self.alike = self._alike_rows(lengths) if size > 1 and self._can_follow() else None

    def _numbers(self, decimal: str | None, lenient: bool) -> Numbers:
        names = self.layout.fields.keys() - {*SETTINGS, "price_breaks"} - (set() if lenient else self.lenient)
        at = [column.index for name in names for column in self.layout.fields[name].values()]
        cells = (cell for i in at if self.sheet.floats(i) is None for cell in self.sheet.cells(i))
        return Numbers(cells, decimal, self.sheet.usual)

    def _can_follow(self) -> bool:
        """A law or a decision of the user's is checked with each item's own numbers."""
        has_users_parts = any(
            hasattr(value, "function") or isinstance(value, Decision) for value in self.defaults.values()
        )
        return vars(self.kind).get("checks_columns", False) and not has_users_parts

    def _alike_rows(self, lengths: np.ndarray) -> AlikeRows:
        header = self.sheet.header
        is_aligned = (self.sheet.width <= lengths) & (lengths <= self.longest)
        for beyond_header in range(len(header), self.longest):
            is_aligned &= [cell is None for cell in self.sheet.cells(beyond_header)]
        numbers = {name: self.numbers[name in self.lenient] for name in self.layout.fields}
        return AlikeRows(self.layout, numbers, self.percentages, is_aligned)

    def _in_percent(self, name: str) -> bool:
        columns = [column for column in self.layout.fields[name].values() if column.meaning.percent]
        if not any(column.meaning.percent == "pct" for column in columns):
            return bool(columns)
        cells = [cell for column in columns for cell in self.layout.cells(column.index)]
        found = values.holds_percentages(cells, self.numbers[name in self.lenient])
        taken = "percentages, so 25 is 0.25" if found else "shares, so 0.25 is 25%, since none is above 1"
        self.remarks[f"the numbers under {{}} were taken as {taken}"] += [column.label for column in columns]
        return found

    def read(self) -> None:
        sheet, nothing = self.sheet, [None] * len(self.sheet.rows)
        codes = nothing if self.layout.code is None else sheet.cells(self.layout.code)
        stores = nothing if self.store is None else sheet.cells(self.store)
        for row, (number, code_cell, store_cell) in enumerate(zip(sheet.row_names, codes, stores)):
            if not self.follows[row]:
                self._read_row(row, code_cell, store_cell)
                continue
            code = self.code_of_row[row] = self._code(number, code_cell, store_cell)
            if number in self.faults:
                self.sample_of_row[row] = _UNREAD
                continue
            for words in self.samples[self.sample_of_row[row]].remarks:
                self.remarks[words].append(code)

    def _read_row(self, row: int, code_cell: Any, store_cell: Any) -> None:
        sheet, layout = self.sheet, self.layout
        number, cells = sheet.rows[row]
        if cells == sheet.header:
            return
        if is_summary(cells, layout.code):
            self.remarks["skipped as a total or a remark: row {}"].append(number)
            return
        ragged = sheet.delimited and not sheet.width <= len(cells) <= self.longest
        if ragged or any(cell is not None for cell in cells[len(sheet.header) :]):
            self.faults[number].append(sheet.misaligned(number, cells))
            return
        cells = cells + [None] * (len(sheet.header) - len(cells))
        code = self.code_of_row[row] = self._code(number, code_cell, store_cell)
        given = self._given(number, code, cells)
        if number in self.faults:
            return
        if given.get("demand") == 0:
            self.sample_of_row[row] = _NO_DEMAND
            return
        counts = {words: len(about) for words, about in self.remarks.items()}
        try:
            item = self._item(code, given, cells)
        except InputError as error:
            column = error._field
            place = f"row {number}, column {column}" if column in layout.fields else f"row {number}"
            self.faults[number].append(f"{place}: {error}")
            return
        remarks = [words for words, about in self.remarks.items() if len(about) > counts.get(words, 0)]
        self._keep(row, _Sample(item, remarks))

    def _keep(self, row: int, sample: _Sample) -> None:
        """The later rows that are like this one follow it."""
        self.sample_of_row[row] = len(self.samples)
        is_as_given = not any(self._was_passed_over(name, self.code_of_row[row]) for name in self.lenient)
        if self.alike is not None and is_as_given:
            followers = self.alike.followers(row, sample.item)
            self.sample_of_row[followers], self.follows[followers] = len(self.samples), True
        self.samples.append(sample)

    def items(self, rows: np.ndarray) -> ItemColumns:
        """Those of these rows, which all have one."""
        used, sample_of_row = np.unique(self.sample_of_row[rows], return_inverse=True)
        corners = {} if self.alike is None else self.alike.corners
        if len(rows) < len(self.sample_of_row):
            corners = {name: of_all[:, rows] for name, of_all in corners.items()}
        samples = [self.samples[number].item for number in used.tolist()]
        return ItemColumns(samples, sample_of_row, self.follows[rows], corners)

    def _code(self, number: Any, cell: Any, store_cell: Any) -> str:
        if store_cell is not None and not is_blank(cell) and not is_blank(store_cell):
            cell = title_of((as_code(store_cell), as_code(cell)))
        try:
            return self.codes.of(cell, number)
        except InputError as error:
            self.faults[number].append(
                f"row {number}, column {self.sheet.header[self.layout.code or 0]}: {error}"
            )
            return ""

    def _given(self, number: Any, code: str, cells: list[Any]) -> dict[str, Any]:
        given = {}
        for name, columns in self.layout.fields.items():
            found, errors = {}, []
            for corner, column in columns.items():
                try:
                    if not is_blank(cell := cells[column.index]):
                        found[corner] = self._cell(name, column, cell)
                except InputError as error:
                    errors.append((column.label, str(error)))
            try:
                if found and not errors:
                    given[name] = _checked(name, values.joined(name, found))
            except InputError as error:
                errors.append((name, str(error).removeprefix(name + ": ")))
            for label, words in errors:
                if name in self.lenient:
                    self._pass_over(name, code, words)
                else:
                    self.faults[number].append(f"row {number}, column {label}: {words}")
        return given

    def _cell(self, name: str, column: Column, cell: Any) -> Any:
        value = (
            cell if type(cell) is float else values.of_cell(name, cell, self.numbers[name in self.lenient])
        )
        if self.kind.model == "harvest" and name not in SETTINGS:
            value = mean_of(name, value)
        factor = column.factor
        if column.meaning.percent and name in self.percentages and not values.is_share(cell):
            factor /= 100
        return value if factor == 1 else values.times(value, factor)

    def _pass_over(self, name: str, code: str, why: str) -> None:
        if not self._was_passed_over(name, code):
            self.passed_over.setdefault(name, (why.split(";")[0], []))[1].append(code)

    def _was_passed_over(self, name: str, code: str) -> bool:
        """For the row that is being read."""
        return name in self.passed_over and self.passed_over[name][1][-1] == code

    def _item(self, code: str, given: dict[str, Any], cells: list[Any]) -> Item:
        """A lenient value that the item cannot take is passed over."""
        idle = self._idle(given)
        if "holding_cost" in given and values.is_share(cells[self._holding.index]):
            given, idle = self._with_holding_share(code, given), (*idle, "holding_cost")
        defaults = {name: value for name, value in self.defaults.items() if name not in idle}
        dropped: dict[str, str] = {}
        while True:
            try:
                item = self.kind(**defaults | given)
                break
            except InputError as error:
                if not (suspects := self.lenient.intersection(given)):
                    raise
                for name in suspects & {error._field} or suspects:
                    dropped[name] = str(error)
                given = {name: value for name, value in given.items() if name not in dropped}
        for name, why in dropped.items():
            self._pass_over(name, code, why)
        self.unused -= defaults.keys() - given.keys()
        for name in (name for name in self.layout.fields if name not in given):
            default = VOCABULARY[name].default if name in VOCABULARY else None
            if (
                default is not None
                and name not in (*defaults, *idle)
                and not self._was_passed_over(name, code)
            ):
                self.remarks[f"{name} is blank for {{}}, and was taken as {default:g}"].append(code)
        return item

    @property
    def _holding(self) -> Column:
        columns = self.layout.fields["holding_cost"]
        return columns.get("") or next(iter(columns.values()))

    def _with_holding_share(self, code: str, given: dict[str, Any]) -> dict[str, Any]:
        """A holding cost of 25% is a share of the unit cost."""
        cost, share = {**self.defaults, **given}.get("unit_cost"), given["holding_cost"]
        if cost is None or "holding_rate" in given:
            words = "money, 25% as 0.25, since the unit_cost is missing or a holding_rate is given too"
        elif "holding_rate" in self.kind.accepts and "holding_rate" not in self.layout.unplaced:
            words = "a share of the unit cost"
            given = {name: given[name] for name in given if name != "holding_cost"} | {"holding_rate": share}
        else:
            words = "a share of the likeliest unit cost"
            given = given | {"holding_cost": values.times(share, centre(cost))}
        self.remarks[f"holding_cost is a percentage for {{}}, and was taken as {words}"].append(code)
        return given

    def _idle(self, given: dict[str, Any]) -> tuple[str, ...]:
        """The parameters that have no meaning for a row, so that their defaults give way."""
        idle: tuple[str, ...] = ()
        if "backlog" in self.layout.fields and "backlog" not in self.kind.presets:
            idle = _IDLE.get(given.get("backlog", self.defaults.get("backlog", "none")), ())
        if "price_slope" in given or "price_elasticity" in given:
            idle += ("price_slope", "price_elasticity")
        if "price_breaks" in self.layout.fields and "price_breaks" not in (*given, *self.defaults):
            idle += ("break_kind",)
        if "credit_period" in self.layout.fields and "credit_period" not in (*given, *self.defaults):
            idle += ("interest_earned",)
        return idle

    def refuse_the_unpriced(self) -> None:
        """Beside items that earn a profit, one whose price is blank has no objective to share."""
        items = [sample.item for sample in self.samples]
        if "price" not in self.layout.fields or len({item._has("price") for item in items}) < 2:
            return
        senses = [item._exact().traits.sense for item in items]
        if "profit" not in senses:
            return
        unpriced = [
            number for number, item in enumerate(items) if not item._has("price") and senses[number] == "cost"
        ]
        names = self.sheet.row_names
        for row in np.flatnonzero(np.isin(self.sample_of_row, unpriced)).tolist():
            words = f"item {self.code_of_row[row]} has no price; give every price, or set objective to 'cost'"
            self.faults[names[row]].append(f"row {names[row]}, column price: {words}")
            self.sample_of_row[row] = _UNREAD

    def notes(self) -> list[str]:
        notes = [
            *self.codes.notes,
            *(words.replace("{}", some(about)) for words, about in self.remarks.items()),
        ]
        for name, (why, codes) in self.passed_over.items():
            label = ", ".join(column.label for column in self.layout.fields[name].values())
            notes.append(f"{label} is passed through for {some(codes)}, as {why}")
        if unused := [name for name in self.defaults if name in self.unused]:
            notes.append(
                f"set, but used for no item, as each has its own or no use for it: {', '.join(unused)}"
            )
        skipped = list(self.faults)
        notes += [f"skipped {fault}" for number in skipped[:_MOST_LISTED] for fault in self.faults[number]]
        if rest := skipped[_MOST_LISTED:]:
            notes.append(f"skipped for faults too: rows {some(rest, 1000)}")
        return notes


def _checked(name: str, value: Any) -> Any:
    if name in SETTINGS or name == "price_breaks":
        return value
    if name == "demand" and type(value) is not float and support(as_value(name, value)) == (0, 0):
        value = 0.0
    if (name == "demand" and value == 0) or (
        name in COUNTS_OF_STOCK and isinstance(value, int | float) and value < 0
    ):
        return 0.0
    return read_parameter(name, value)


def _passed(cell: Any) -> Any:
    """A cell as something that JSON can hold."""
    if cell is None or isinstance(cell, str | int) and not isinstance(cell, Padded):
        return cell
    return float(cell) if isinstance(cell, float) else str(cell)
