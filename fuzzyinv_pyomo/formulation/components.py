"""The components that a block keeps for life: its variables and its parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError
from ..formulas.names import CASE
from ..models.parameters import VOCABULARY
from ..scenarios.batch import Arrays
from ..scenarios.instance import Instance
from . import variables
from .data import STRUCTURE, Data


@dataclass(frozen=True)
class Components:
    """``variables`` has for each symbol every item's variable, or None where the item has none.

    ``domains`` are those that the library gave them, and ``declared`` their ``Var``s.
    """

    block: Any
    variables: Mapping[str, list[Any]]
    declared: Mapping[str, Any]
    domains: dict[str, Any]
    data: Data

    @classmethod
    def declare(cls, block: Any, instance: Instance) -> Components:
        codes, members, domains = instance.codes, {}, {}
        if codes:
            block.codes = pyo.Set(initialize=codes, dimen=1, doc="the items")
        for symbol in instance.deciders:
            if hasattr(block, symbol) or symbol in STRUCTURE:
                raise InputError(
                    f"the name '{symbol}' is taken in a Pyomo model; call the decision something else"
                )
            rows = sorted(
                r for b in instance.batches if symbol in b.traits.variables for r in b.rows.tolist()
            )
            index = (
                [] if not codes else [block.codes] if len(rows) == len(codes) else [[codes[r] for r in rows]]
            )
            domains[symbol] = _domain(instance, symbol)
            block.add_component(
                symbol, pyo.Var(*index, domain=domains[symbol], doc=_meaning(instance, symbol))
            )
            by_row = dict(zip(rows, block.component(symbol).values()))
            members[symbol] = [by_row.get(row) for row in range(instance.size)]
        data = Data(block, instance)
        return cls(block, members, {symbol: block.component(symbol) for symbol in members}, domains, data)

    def follow(self, old: Instance, new: Instance) -> None:
        """Show other data. A ``Decision`` that has changed takes the place of its variable's bounds."""
        self.data.load(new)
        for symbol in {symbol for batch in new.batches for symbol in batch.bounds}:
            before, self.domains[symbol] = self.domains[symbol], _domain(new, symbol)
            moved = (old.ranges[symbol] != new.ranges[symbol]).any(axis=0)
            for row, var in enumerate(self.variables[symbol]):
                if var is not None and var.domain is before:
                    var.domain = self.domains[symbol]
                if moved[row]:
                    variables.free_ends(var, old.ranges[symbol][:, row] != new.ranges[symbol][:, row])

    def point(self) -> Arrays:
        """The decisions that the variables hold now, and NaN where an item has none."""
        return {symbol: variables.values(members) for symbol, members in self.variables.items()}


def _domain(instance: Instance, symbol: str) -> Any:
    rows = np.concatenate([batch.rows for batch in instance.batches if symbol in batch.traits.variables])
    low, formula = instance.ranges[symbol][0, rows].min(), instance.deciders[symbol]
    if symbol in formula.traits.integers:
        return pyo.PositiveIntegers if low >= 1 else pyo.NonNegativeIntegers if low >= 0 else pyo.Integers
    if formula.traits.ranges.get(symbol) == (0, 1):
        return pyo.UnitInterval
    return pyo.NonNegativeReals if low >= 0 else pyo.Reals


def _meaning(instance: Instance, symbol: str) -> str:
    formula = instance.deciders[symbol]
    if symbol == CASE and formula.traits.cases:
        return ", ".join(f"{number}: {case}" for number, case in enumerate(formula.traits.cases, 1))
    label = next(label for label, known in formula.traits.labels.items() if known == symbol)
    if label != symbol:
        return label.replace("_", " ")
    return (
        VOCABULARY[symbol].meaning
        if symbol in VOCABULARY and formula.traits.has_stock_equation
        else "a decision"
    )
