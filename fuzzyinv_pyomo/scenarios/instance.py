"""The data of one block of a model: its items, defuzzifier and limits, and their arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, one_of, unknown
from ..formulas.formula import Formula
from ..formulas.names import OBJECTIVE, ORDERS, QUANTITIES, USER_QUANTITY
from ..fuzzy.defuzzifiers import AgreementIndex, Defuzzifier
from ..fuzzy.shapes import Shape
from ..models.catalogue import Catalogue, Unsold
from ..models.items import FORMULATIONS, Item
from ..models.limits import LIMITS, NOT_WITH_INDEX, Limits, Soft
from . import accuracy
from .alpha_grid import Spread
from .batch import Arrays, Batch, Heights, group
from .batch_values import Family, Key, is_fuzzy
from .policy_values import Valuation

_NEEDS = {
    "storage": "storage is a limit on peak_stock, so the function has to return that",
    "budget": "budget is unit_cost times the order, so it needs a unit_cost above 0 and an order_quantity",
    "orders": "orders is 1/T, so it needs a decision named T, or orders=fi.Quantity(...) from the function",
}


@dataclass(frozen=True, eq=False)
class Instance:
    """It never changes: new data make a new one. ``codes`` is None for a single item.

    Attributes:
        limited: each limit that the model has had, since the user's constraints may go on reading its use.
        cuts: the results and heights whose ends the user has asked for.
        extra, notes: a catalogue's other columns and its reader's notes, which pass through to results.
        unsold: its rows with no demand, which are in the results and not in the model.
        goal: that of the profit or the cost, beside soft limits.
    """

    items: Sequence[Item]
    codes: Sequence[Hashable] | None
    formulation: str
    defuzzifier: Defuzzifier
    limits: Limits
    batches: Sequence[Batch]
    columns: Mapping[str, Shape]
    spread: Spread
    limited: tuple[str, ...]
    cuts: tuple[tuple[str, float], ...] = ()
    extra: Sequence[Mapping[str, Any]] = ()
    notes: Sequence[str] = ()
    unsold: Sequence[Unsold] = ()
    time_unit: str | None = None
    goal: Soft | None = None

    @classmethod
    def of(
        cls,
        given: Item | Catalogue,
        formulation: str,
        defuzzifier: Defuzzifier,
        limits: Limits,
        time_unit: str | None = None,
        goal: Soft | None = None,
    ) -> Instance:
        items, codes = (
            ([given], None) if isinstance(given, Item) else (list(given._items.values()), list(given))
        )
        batches, columns = _grouped(items, codes, one_of("formulation", formulation, FORMULATIONS))
        spread = Spread.of(batches, defuzzifier, alone=not codes)
        made = cls(
            items, codes, formulation, defuzzifier, limits, batches, columns, spread, tuple(limits.levels)
        )
        if isinstance(given, Catalogue):
            if time_unit and given._time_unit not in (None, time_unit):
                raise InputError(
                    f"time_unit: the catalogue was read in {given._time_unit}s; leave it out here"
                )
            made = replace(made, extra=given._columns, notes=given._notes, unsold=given._unsold)
            time_unit = time_unit or given._time_unit
        return replace(made, time_unit=time_unit, goal=goal)._checked()

    def __deepcopy__(self, memo: Any) -> Instance:
        return self

    @property
    def size(self) -> int:
        return len(self.items)

    @property
    def sense(self) -> str:
        return "profit" if self.spread.profit else "cost"

    @cached_property
    def row_of(self) -> Mapping[Hashable, int]:
        return {code: row for row, code in enumerate(self.codes or ())}

    def row(self, code: Hashable) -> int:
        """That of an item which the user names."""
        if code not in self.row_of:
            raise unknown("item", code, map(str, (self.codes or [])[:50]))
        return self.row_of[code]

    def name(self, row: int) -> str:
        """How messages refer to an item."""
        return f"item {self.codes[row]}" if self.codes else "the item"

    def naming(self, row: int) -> Any:
        return _naming(self.codes, row)

    @property
    def formulas(self) -> list[Formula]:
        return [batch.formula for batch in self.batches]

    @cached_property
    def deciders(self) -> Mapping[str, Formula]:
        """For each variable, a formula that has it."""
        return {symbol: formula for formula in self.formulas for symbol in formula.traits.variables}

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

    def use_of(self, limit: str) -> str:
        """The result that a limit is on. A quantity of the user's with its name comes first."""
        own = USER_QUANTITY + limit
        having = [own in formula.traits.quantities for formula in self.formulas]
        if own == ORDERS and any(having):
            having = [has or limit in derived(batch) for has, batch in zip(having, self.batches)]
        return own if all(having) else limit

    def limit_key(self, limit: str) -> Key:
        name = self.use_of(limit)
        if self.limits.necessity is None or not is_fuzzy(name):
            return Key(name)
        return Key(name, end=1, cut=Heights((1 - self.limits.necessity,), True))

    @cached_property
    def families(self) -> list[Family]:
        keys = [*map(Key, (OBJECTIVE, *QUANTITIES, *self.quantities)), *map(self.limit_key, self.limited)]
        keys += [Key(name, cut=Heights((alpha,))) for name, alpha in self.cuts]
        return list(dict.fromkeys(key.family for key in keys))

    def valued(self, x: Arrays, stocked: np.ndarray) -> Valuation:
        """A policy in its extreme scenarios, accurately."""
        return accuracy.fit(Valuation.of(self.batches, self.spread, x, stocked), self.families)

    # Other data

    def is_limit(self, name: str) -> bool:
        """A function's own argument comes first."""
        return name in (*LIMITS, "necessity") and not self.items[0]._has(name)

    def changed(self, changes: Mapping[str, Any], row: int | None = None) -> tuple[list[Item], Limits]:
        """The items and the limits, with some values replaced in one row or in all."""
        levels = {name: value for name, value in changes.items() if self.is_limit(name)}
        values = {name: value for name, value in changes.items() if name not in levels}
        items = list(self.items)
        for i in () if not values else range(len(items)) if row is None else (row,):
            with self.naming(i):
                items[i] = items[i].replace(**values)
        return items, replace(self.limits, **levels) if levels else self.limits

    def with_data(
        self, items: Sequence[Item], limits: Limits | None = None, defuzzifier: Defuzzifier | None = None
    ) -> Instance:
        """It keeps the very same ``spread`` if nothing but numbers has changed."""
        batches, columns = _grouped(items, self.codes, self.formulation)
        limits, defuzzifier = limits or self.limits, defuzzifier or self.defuzzifier
        alike = len(batches) == len(self.batches) and all(map(_alike, batches, self.batches))
        if not alike and _decided(batches, self.size) != _decided(self.batches, self.size):
            raise InputError(
                "this change alters what is decided (a price, a stock time, the policy, packs, a Decision or "
                "the objective); build a new model, or to hold a decision, fix its variable"
            )
        alike &= (limits.levels.keys(), limits.necessity) == (
            self.limits.levels.keys(),
            self.limits.necessity,
        )
        keeps = alike and defuzzifier is self.defuzzifier
        return replace(
            self,
            items=list(items),
            defuzzifier=defuzzifier,
            limits=limits,
            batches=batches,
            columns=columns,
            spread=self.spread if keeps else Spread.of(batches, defuzzifier, alone=not self.codes),
            limited=tuple(dict.fromkeys([*self.limited, *limits.levels])),
        )._checked()

    def _checked(self) -> Instance:
        senses = {batch.traits.sense: batch.rows[0] for batch in self.batches}
        if len(senses) > 1:
            raise InputError(
                f"{self.name(senses['cost'])} has no price, so its objective is cost, while "
                f"{self.name(senses['profit'])} is for profit; give every price, or set objective to 'cost'"
            )
        if self.limits.soft and isinstance(self.defuzzifier, AgreementIndex):
            raise InputError(NOT_WITH_INDEX)
        goal = self.defuzzifier if isinstance(self.defuzzifier, AgreementIndex) else self.goal
        if goal and goal.accept != goal.reject:
            profit = "profit" in senses
            if (goal.accept > goal.reject) != profit:
                side = "above reject for a profit" if profit else "below reject for a cost"
                raise InputError(f"goal: accept ({goal.accept:g}) must be {side}; swap the two")
        for limit in self.limits.levels:
            if not self.can_limit(limit) or (self.use_of(limit) == "budget" and not self._has_unit_cost):
                raise InputError(f"limits: {_NEEDS[limit]}")
        for formula in self.formulas if len(self.batches) > 1 else ():
            for symbol in formula.traits.variables:
                if (symbol in formula.traits.integers) != (symbol in self.deciders[symbol].traits.integers):
                    raise InputError(f"{symbol} is an integer for some items only; give those another name")
        return self

    def can_limit(self, limit: str) -> bool:
        """Whether every item has a use of this limit."""
        if self.use_of(limit) != limit:
            return True
        return all(
            limit in (derived(batch) if limit == "orders" else batch.traits.limit_factors)
            for batch in self.batches
        )

    @property
    def _has_unit_cost(self) -> bool:
        return "unit_cost" in self.deciders or any(np.any(b.data.get("unit_cost", 0)) for b in self.batches)


def derived(batch: Batch) -> set[str]:
    """The names that follow from a batch's decisions alone."""
    formula = batch.formula
    return set(
        formula.derived(
            dict.fromkeys(formula.traits.parameters, 1.0), dict.fromkeys(formula.traits.variables, 1.0)
        )
    )


@contextmanager
def _naming(codes: Sequence[Hashable] | None, row: int) -> Iterator[None]:
    """Says in input errors which item of a catalogue they are about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"item {codes[row]}: {error}" if codes else str(error)) from None


def _grouped(
    items: Sequence[Item], codes: Sequence[Hashable] | None, formulation: str
) -> tuple[list[Batch], dict[str, Shape]]:
    formulas = []
    for row, item in enumerate(items):
        try:
            formulas.append(item._written(formulation))
        except InputError:
            with _naming(codes, row):
                raise
    return group(items, formulas)


def _alike(a: Batch, b: Batch) -> bool:
    return a.formula == b.formula and a.shapes == b.shapes and np.array_equal(a.rows, b.rows)


def _decided(batches: Sequence[Batch], size: int) -> list[tuple]:
    """For each item, what no change of data may alter."""
    found: list[tuple] = [()] * size
    for batch in batches:
        own = batch.traits.sense, set(batch.traits.variables), set(batch.traits.integers)
        for row in batch.rows.tolist():
            found[row] = own
    return found
