"""``Instance``: the data of one block of a model.

In go an item or a catalogue, a defuzzifier and the limits, which are checked against each other here. The
instance holds them with their batches and α-levels, and values any policy.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, one_of, unknown
from ..formulas.formula import Formula
from ..formulas.names import OBJECTIVE, ORDERS, QUANTITIES, USER_QUANTITY, users_quantities
from ..fuzzy.defuzzifiers import Defuzzifier
from ..fuzzy.shapes import Shape
from ..models.catalogue import Catalogue, ItemColumns, OtherColumns, Unsold
from ..models.items import FORMULATIONS, Item
from ..models.limits import LIMITS, NOT_WITH_INDEX, Limits, Soft
from .alpha_grid import PRINCIPLES, AlphaGrid
from .batch import AlphaLevels, Arrays, Batch
from .batch_values import Family, Key, is_fuzzy
from .grouping import group
from .layers import as_weights
from .policy_values import PolicyValues
from .refining import accuracy

_CODES_FOR_A_HINT = 50
"""A mistyped code is compared with this many of the catalogue's."""

_WHAT_A_LIMIT_NEEDS = {
    "storage": "storage is a limit on peak_stock, so the function has to return that",
    "budget": "budget is unit_cost times the order, so it needs a unit_cost above 0 and an order_quantity",
    "orders": "orders is 1/T, so it needs a decision named T, or orders=fi.Quantity(...) from the function",
}


@dataclass(frozen=True, eq=False)
class Instance:
    """It never changes: new data make a new one. ``codes`` is None for a single item.

    Attributes:
        columns: for each parameter, the straight shape in which a model holds its values.
        limited: each limit that the model has had, since the user's constraints may go on reading its use.
        cuts: the results and α-levels whose ends the user has asked for.
        extra, notes: a catalogue's other columns and its reader's notes, which pass through to results.
        unsold: its rows with no demand, which are in the results and not in the model.
        goal: that of the profit or the cost, beside soft limits.
        weights: those of the layers of layered numbers, if the user has given any.
    """

    items: ItemColumns
    codes: Sequence[Hashable] | None
    formulation: str
    defuzzifier: Defuzzifier
    limits: Limits
    batches: Sequence[Batch]
    columns: Mapping[str, Shape]
    alpha_grid: AlphaGrid
    limited: tuple[str, ...]
    cuts: tuple[tuple[str, float], ...] = ()
    extra: OtherColumns | None = None
    notes: Sequence[str] = ()
    unsold: Sequence[Unsold] = ()
    time_unit: str | None = None
    goal: Soft | None = None
    principle: str = "extension"
    weights: tuple[float, ...] | None = None

    @classmethod
    def of(
        cls,
        given: Item | Catalogue,
        formulation: str,
        defuzzifier: Defuzzifier,
        limits: Limits,
        time_unit: str | None = None,
        goal: Soft | None = None,
        principle: str = "extension",
        weights: Any = None,
    ) -> Instance:
        items = ItemColumns([given]) if isinstance(given, Item) else given._members
        codes = None if isinstance(given, Item) else given._codes
        batches, columns = _grouped(items, codes, one_of("formulation", formulation, FORMULATIONS))
        principle, weights = one_of("principle", principle, PRINCIPLES), as_weights(weights)
        alpha_grid = AlphaGrid.of(batches, defuzzifier, not codes, principle, weights)
        if weights and not alpha_grid.layers.places:
            raise InputError(
                "weights are for the layers of intuitionistic, neutrosophic or type-2 numbers, and the model "
                "has none; remove them"
            )
        instance = cls(
            items=items,
            codes=codes,
            formulation=formulation,
            defuzzifier=defuzzifier,
            limits=limits,
            batches=batches,
            columns=columns,
            alpha_grid=alpha_grid,
            limited=tuple(limits.levels),
            time_unit=time_unit,
            goal=goal,
            principle=principle,
            weights=weights,
        )
        if isinstance(given, Catalogue):
            if time_unit and given._time_unit not in (None, time_unit):
                raise InputError(
                    f"time_unit: the catalogue was read in {given._time_unit}s; leave it out here"
                )
            instance = replace(
                instance,
                extra=given._columns,
                notes=given._notes,
                unsold=given._unsold,
                time_unit=time_unit or given._time_unit,
            )
        instance._check()
        return instance

    def __deepcopy__(self, memo: Any) -> Instance:
        return self

    @property
    def size(self) -> int:
        return len(self.items)

    @property
    def is_catalogue(self) -> bool:
        return bool(self.codes)

    @property
    def sense(self) -> str:
        return "profit" if self.alpha_grid.is_profit else "cost"

    @cached_property
    def row_of(self) -> Mapping[Hashable, int]:
        return {code: row for row, code in enumerate(self.codes or ())}

    def row(self, code: Hashable) -> int:
        """The row of an item which the user names."""
        if code not in self.row_of:
            raise unknown("item", code, map(str, (self.codes or [])[:_CODES_FOR_A_HINT]))
        return self.row_of[code]

    def name(self, row: int) -> str:
        """How messages refer to an item."""
        return f"item {self.codes[row]}" if self.codes else "the item"

    def naming(self, row: int) -> Any:
        """A context in which input errors say that they are about this item."""
        return _naming(self.codes, row)

    @property
    def formulas(self) -> list[Formula]:
        return [batch.formula for batch in self.batches]

    @cached_property
    def deciders(self) -> Mapping[str, Formula]:
        """For each variable, a formula that has it."""
        return {symbol: formula for formula in self.formulas for symbol in formula.traits.variables}

    @cached_property
    def labels(self) -> Mapping[str, str]:
        """The variable behind each name by which results show a decision."""
        return {name: symbol for formula in self.formulas for name, symbol in formula.traits.labels.items()}

    @cached_property
    def ranges(self) -> Mapping[str, np.ndarray]:
        """The values that each variable has a meaning between, by side and item."""
        ranges = {symbol: np.full((2, self.size), [[0.0], [np.inf]]) for symbol in self.deciders}
        for batch in self.batches:
            for symbol, ends in batch.bounds.items():
                ranges[symbol][:, batch.rows] = ends
        return ranges

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas for name in formula.traits.parts))

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas for name in formula.traits.quantities))

    @property
    def users_quantities(self) -> list[str]:
        return users_quantities(self.quantities)

    @cached_property
    def limit_names(self) -> list[str]:
        """All that a limit could be set on, whether or not every item has a use of it."""
        return list(dict.fromkeys([*LIMITS, *self.users_quantities]))

    def use_of(self, limit: str) -> str:
        """The result that a limit is on. A quantity of the user's with its name comes first."""
        quantity = USER_QUANTITY + limit
        lacking = [batch for batch in self.batches if quantity not in batch.traits.quantities]
        if not lacking or limit not in LIMITS:  # an item without the quantity counts for 0
            return quantity
        # Lots state their orders as a quantity. Beside them, a fixed cycle's go by the same name.
        is_mixed = quantity == ORDERS and len(lacking) < len(self.batches)
        if is_mixed and all(limit in derived(batch) for batch in lacking):
            return quantity
        return limit

    def limit_key(self, limit: str) -> Key:
        """What a limit bounds: the defuzzified use, or with a necessity the upper end of one cut."""
        name = self.use_of(limit)
        if self.limits.necessity is None or not is_fuzzy(name):
            return Key(name)
        return Key(name, end=1, cut=AlphaLevels((1 - self.limits.necessity,), hull=True))

    @cached_property
    def families(self) -> list[Family]:
        """Those of every number that the model or its result needs."""
        keys = [*map(Key, (OBJECTIVE, *QUANTITIES, *self.quantities)), *map(self.limit_key, self.limited)]
        keys += [Key(name, cut=AlphaLevels((alpha,))) for name, alpha in self.cuts]
        return list(dict.fromkeys(key.family for key in keys))

    def valued(self, x: Arrays, stocked: np.ndarray) -> PolicyValues:
        """A policy in its extreme scenarios, accurately."""
        return accuracy.fit(PolicyValues.of(self.batches, self.alpha_grid, x, stocked), self.families)

    # Other data

    def is_limit(self, name: str) -> bool:
        """A function's own argument comes first."""
        return name in (*self.limit_names, "necessity") and not self.items.sample(0)._has(name)

    def changed(self, changes: Mapping[str, Any], row: int | None = None) -> tuple[ItemColumns, Limits]:
        """The items and the limits, with some values replaced in one row or in all."""
        levels = {name: value for name, value in changes.items() if self.is_limit(name)}
        values = {name: value for name, value in changes.items() if name not in levels}
        items = self.items
        if values:
            changed = {}
            for changed_row in range(self.size) if row is None else [row]:
                with self.naming(changed_row):
                    changed[changed_row] = items[changed_row].replace(**values)
            items = items.with_items(changed)
        limits = self.limits._changed(levels) if levels else self.limits
        return items, limits

    def with_data(
        self,
        items: ItemColumns,
        limits: Limits | None = None,
        defuzzifier: Defuzzifier | None = None,
        principle: str | None = None,
    ) -> Instance:
        """It keeps the very same ``alpha_grid`` if nothing but numbers has changed."""
        batches, columns = _grouped(items, self.codes, self.formulation)
        limits, defuzzifier = limits or self.limits, defuzzifier or self.defuzzifier
        alike = len(batches) == len(self.batches) and all(map(_alike, batches, self.batches))
        if not alike and _decided(batches, self.size) != _decided(self.batches, self.size):
            raise InputError(
                "this change alters what is decided (a price, a stock time, the policy, packs, a Decision or "
                "the objective); build a new model, or to hold a decision, fix its variable"
            )
        same_limits = limits.levels.keys() == self.limits.levels.keys()
        same_necessity = limits.necessity == self.limits.necessity
        principle = one_of("principle", principle or self.principle, PRINCIPLES)
        same_measure = defuzzifier is self.defuzzifier and principle == self.principle
        if alike and same_limits and same_necessity and same_measure:
            alpha_grid = self.alpha_grid
        else:
            alpha_grid = AlphaGrid.of(batches, defuzzifier, not self.is_catalogue, principle, self.weights)
        instance = replace(
            self,
            items=items,
            defuzzifier=defuzzifier,
            limits=limits,
            batches=batches,
            columns=columns,
            alpha_grid=alpha_grid,
            principle=principle,
            limited=tuple(dict.fromkeys([*self.limited, *limits.levels])),
        )
        instance._check()
        return instance

    # Checks of the input

    def _check(self) -> None:
        self._check_one_sense()
        self._check_goal()
        self._check_limits()
        self._check_integers()

    def _check_one_sense(self) -> None:
        row_of_sense = {batch.traits.sense: batch.rows[0] for batch in self.batches}
        if len(row_of_sense) > 1:
            raise InputError(
                f"{self.name(row_of_sense['cost'])} has no price, so its objective is cost, while "
                f"{self.name(row_of_sense['profit'])} is for profit; "
                "give every price, or set objective to 'cost'"
            )

    def _check_goal(self) -> None:
        if self.limits.soft and self.alpha_grid.goal:
            raise InputError(NOT_WITH_INDEX)
        goal = self.alpha_grid.goal or self.goal
        if not goal or goal.accept == goal.reject:
            return
        is_profit = self.alpha_grid.is_profit
        if (goal.accept > goal.reject) != is_profit:
            side = "above reject for a profit" if is_profit else "below reject for a cost"
            raise InputError(f"goal: accept ({goal.accept:g}) must be {side}; swap the two")

    def _check_limits(self) -> None:
        if self.limits._on_quantities:
            self.limits._check_names(self.users_quantities)
        for limit in self.limits.levels:
            lacks_a_cost = self.use_of(limit) == "budget" and not self._has_unit_cost
            if lacks_a_cost or not self.can_limit(limit):
                raise InputError(f"limits: {_WHAT_A_LIMIT_NEEDS[limit]}")

    def _check_integers(self) -> None:
        """Items share one Pyomo variable for each name, and it has one domain."""
        for formula in self.formulas:
            for symbol in formula.traits.variables:
                if (symbol in formula.traits.integers) != (symbol in self.deciders[symbol].traits.integers):
                    raise InputError(f"{symbol} is an integer for some items only; give those another name")

    def can_limit(self, limit: str) -> bool:
        """Whether every item has a use of this limit."""
        if self.use_of(limit) != limit:
            return True
        if limit == "orders":
            return all(limit in derived(batch) for batch in self.batches)
        return all(limit in batch.traits.limit_factors for batch in self.batches)

    @property
    def _has_unit_cost(self) -> bool:
        is_given = any(np.any(batch.data.get("unit_cost", 0)) for batch in self.batches)
        return is_given or "unit_cost" in self.deciders


def derived(batch: Batch) -> set[str]:
    """The names that follow from a batch's decisions alone."""
    any_scenario = dict.fromkeys(batch.traits.parameters, 1.0)
    any_policy = dict.fromkeys(batch.traits.variables, 1.0)
    return set(batch.formula.derived(any_scenario, any_policy))


@contextmanager
def _naming(codes: Sequence[Hashable] | None, row: int) -> Iterator[None]:
    """Says in input errors which item of a catalogue they are about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"item {codes[row]}: {error}" if codes else str(error)) from None


def _grouped(
    items: ItemColumns, codes: Sequence[Hashable] | None, formulation: str
) -> tuple[list[Batch], dict[str, Shape]]:
    formulas = []
    for number, sample in enumerate(items.samples):
        try:
            formulas.append(sample._written(formulation))
        except InputError:
            with _naming(codes, int(np.argmax(items.sample_of_row == number))):
                raise
    return group(items, formulas)


def _alike(a: Batch, b: Batch) -> bool:
    """A fitted outline is written into a model as plain numbers, so it belongs to the structure."""
    if a.formula != b.formula or a.shapes != b.shapes or not np.array_equal(a.rows, b.rows):
        return False
    return all(np.array_equal(a.data[name], b.data[name]) for name, shape in a.shapes.items() if shape.fitted)


def _decided(batches: Sequence[Batch], size: int) -> list[tuple]:
    """For each item, what no change of data may alter."""
    found: list[tuple] = [()] * size
    for batch in batches:
        decided = batch.traits.sense, set(batch.traits.variables), set(batch.traits.integers)
        for row in batch.rows.tolist():
            found[row] = decided
    return found
