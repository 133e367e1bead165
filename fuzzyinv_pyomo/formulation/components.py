"""The components that a block keeps for life: its variables and its parameters."""

from __future__ import annotations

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
from .decisions import Decisions, new_variable


@dataclass(frozen=True)
class Components:
    """``domains`` are those that the library gave the ``variables``."""

    block: Any
    variables: Decisions
    domains: dict[str, Any]
    data: Data

    @classmethod
    def declare(cls, block: Any, instance: Instance) -> Components:
        codes, decisions, domains = instance.codes, Decisions(block, instance.size), {}
        if codes:
            block.codes = pyo.Set(initialize=codes, dimen=1, doc="the items")
        for symbol, formula in instance.deciders.items():
            if hasattr(block, symbol) or symbol in STRUCTURE:
                raise InputError(
                    f"the name '{symbol}' is taken in a Pyomo model; call the decision something else"
                )
            rows, domains[symbol] = np.sort(_rows_with(instance, symbol)), _domain(instance, symbol)
            variable = new_variable(block, codes, rows, domains[symbol], _meaning(instance, symbol))
            decisions.declare(symbol, variable, rows, is_integer=symbol in formula.traits.integers)
        decisions.finish_declaring()
        return cls(block, decisions, domains, Data(block, instance))

    def follow(self, old: Instance, new: Instance) -> None:
        """Show other data. A ``Decision`` that has changed takes the place of its variable's bounds."""
        self.data.load(new)
        for symbol in {symbol for batch in new.batches for symbol in batch.bounds}:
            before, self.domains[symbol] = self.domains[symbol], _domain(new, symbol)
            moved = (old.ranges[symbol] != new.ranges[symbol]).any(axis=0)
            if self.domains[symbol] is before and not moved.any():
                continue
            for row, var in enumerate(self.variables[symbol]):
                if var is not None and var.domain is before:
                    var.domain = self.domains[symbol]
                if moved[row]:
                    variables.free_ends(var, old.ranges[symbol][:, row] != new.ranges[symbol][:, row])

    def point(self) -> Arrays:
        """The decisions that the variables hold now, and NaN where an item has none."""
        return self.variables.point()


def _rows_with(instance: Instance, symbol: str) -> np.ndarray:
    return np.concatenate([batch.rows for batch in instance.batches if symbol in batch.traits.variables])


def _domain(instance: Instance, symbol: str) -> Any:
    rows = _rows_with(instance, symbol)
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
