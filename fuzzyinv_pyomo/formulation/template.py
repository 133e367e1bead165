"""Some items of one structure inside a model: their arrays, and the Pyomo components that mirror them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from ..deferred import Prototype
from ..models.formula import REACH, Guard
from ..scenarios.batch import Arrays, Batch
from ..scenarios.readings import Family, Readings
from . import variables
from .writer import Case, Slot, Writer, state_case

if TYPE_CHECKING:
    from .state import State


class BatchTemplate:
    """Writes its items' expressions on request (see ``deferred.Template``). Rows count within it."""

    def __init__(self, state: State, readings: Readings) -> None:
        self.state = state
        self.states: dict[Slot, list[Any]] = {}
        self._params: dict[tuple[Slot, int], Any] = {}
        self.factors: Arrays = {}
        self._writer: tuple[int, Writer] | None = None
        self.adopt(readings)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_writer": None}

    @property
    def size(self) -> int:
        return self.batch.size

    def adopt(self, readings: Readings) -> None:
        """Take the scenarios, edges and sizes of another policy with the same structure."""
        self.readings, self.batch = readings, readings.batch
        self._scales: Arrays = {}
        for name, guard in self.guards().items():
            sizes = np.maximum(abs(guard.small), abs(guard.big)) * np.ones(self.size)
            self._scales[name] = 1 / variables.usable(sizes)
        for (slot, row), param in self._params.items():
            param.set_value(float(self.values(slot)[row]))

    def take_data(self, batches: Sequence[Batch]) -> None:
        """Follow a change in the parameters' values."""
        rows = self.batch.rows
        whole = next(batch for batch in batches if rows[0] in batch.rows)
        self.batch = whole if whole.size == len(rows) else whole.take(np.searchsorted(whole.rows, rows))

    def place_variables(self, reach: float = REACH) -> None:
        """Move the decisions, their bounds and scaling factors, and the states to the adopted policy."""
        formula, x = self.batch.formula, dict(self.readings.x)
        bounds, sizes = variables.own_bounds(formula, x, reach), formula.sizes(x)
        for symbol in formula.variables:
            members = self.variables(Slot("x", symbol))
            variables.place(members, x[symbol], bounds[symbol], symbol in formula.integers)
            if symbol not in formula.integers:
                self._scale(symbol, members, variables.usable(sizes[symbol] * np.ones(self.size)))
        for slot, members in self.states.items():
            for var, value in zip(members, self.values(slot).tolist()):
                var.set_value(value, skip_validation=True)

    def _scale(self, symbol: str, members: Sequence[Any], sizes: np.ndarray) -> None:
        """The factors are powers of two, so that few change from one policy to the next."""
        suffix, factors = self.state.block.scaling_factor, 2.0 ** -np.round(np.log2(sizes))
        changed = np.flatnonzero(factors != self.factors.get(symbol, np.nan))
        for row, factor in zip(changed.tolist(), factors[changed].tolist()):
            suffix[members[row]] = factor
        self.factors[symbol] = factors

    def guards(self) -> dict[str, Guard]:
        with np.errstate(all="ignore"):
            return self.batch.formula.guards(*self.batch.support, self.readings.x, self.readings.grid)

    def state_cases(self, family: Family) -> list[Case]:
        levels = range(1 if family.cut else self.readings.spread.count)
        cases = (state_case(self.batch, Case(family, end, level)) for end in (0, 1) for level in levels)
        return list(dict.fromkeys(cases)) if self.batch.formula.states else []

    def expression(self, output: Hashable, row: int) -> Any:
        if self._writer is None or self._writer[0] != row:
            spread, grid = self.readings.spread, self.readings.grid
            self._writer = row, Writer(self.batch, spread, grid, lambda slot: self._component(slot, row))
        return self._writer[1].write(output)

    def _component(self, slot: Slot, row: int) -> Any:
        state = self.state
        if slot.kind == "x":
            return state.variables[slot.name][self.batch.rows[row]]
        if slot.kind == "state":
            return self.states[slot][row]
        if slot.kind == "data":
            return state.data.member(slot.name, int(self.batch.rows[row]), slot.where)
        if (slot, row) not in self._params:
            index = len(state.block.inner.place)
            state.block.inner.place[index] = float(self.values(slot)[row])
            self._params[slot, row] = state.block.inner.place[index]
        return self._params[slot, row]

    def prototype(self, outputs: Sequence[Hashable]) -> Prototype:
        unknowns: dict[Hashable, Any] = {}
        parameters: dict[Hashable, Any] = {}

        def leaf(slot: Slot) -> Any:
            known = unknowns if slot.kind in ("x", "state") else parameters
            if slot not in known:
                known[slot] = pyo.Var() if known is unknowns else pyo.Param(mutable=True, initialize=1.0)
                known[slot].construct()
            return known[slot]

        writer = Writer(self.batch, self.readings.spread, self.readings.grid, leaf)
        return Prototype([writer.write(output) for output in outputs], unknowns, parameters)

    def variables(self, slot: Any) -> Sequence[Any]:
        if slot.kind == "state":
            return self.states[slot]
        members, rows = self.state.variables[slot.name], self.batch.rows
        return members if len(rows) == len(members) else [members[row] for row in rows.tolist()]

    def values(self, slot: Any) -> np.ndarray:
        readings = self.readings
        if slot.kind == "data":
            return self.state.data.column(self.batch, slot.name, slot.where)
        if slot.kind == "edge":
            return readings.spread.edges[slot.where]
        if slot.kind == "scale":
            return self._scales[slot.name]
        family, end, level = slot.where
        if slot.kind == "place":
            return readings.places[family][slot.name][end, level, 0]
        solved = readings.full(readings.outcome(family)[slot.name], family.cut)[end, level, 0]
        return np.nan_to_num(solved, nan=0.5)


def stale_hints(held: Readings, true: Readings) -> bool:
    """Whether the hints that a model took from ``held`` give another peak stock than those of ``true``."""
    formula = true.batch.formula
    for family in true.places if formula.hints else ():
        if family.output == "peak_stock":
            right, hints = true.outcome(family), held.outcome(family)
            v = true.scenarios(family) | {name: right[name] for name in formula.states}
            with np.errstate(all="ignore"):
                peak = formula.outcome(v | {n: hints[n] for n in formula.hints}, true.x, true.grid)[
                    "peak_stock"
                ]
                if np.any(abs(peak - right["peak_stock"]) > 1e-9 * right["peak_stock"]):
                    return True
    return False
