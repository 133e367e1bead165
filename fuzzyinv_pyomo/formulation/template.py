"""One batch of items inside a model: its arrays, and the Pyomo components that mirror them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from ..deferred import Prototype
from ..inventory.quadrature import Grid
from .batch import Arrays, Batch
from .formula import Guard
from .readings import Family, Places, Readings, find_places
from .writer import Case, Slot, Writer, state_case

if TYPE_CHECKING:
    from .state import State


class BatchTemplate:
    """Writes the batch's expressions on request (see ``deferred.Template``). Rows count within the batch."""

    def __init__(self, state: State, batch: Batch, grid: Grid) -> None:
        self.state, self.batch, self.grid = state, batch, grid
        self.places: Places = {}
        self.states: dict[Slot, list[Any]] = {}
        self._hints: dict[Family, Arrays] = {}
        self._params: dict[tuple[Slot, int], Any] = {}
        self._writer: tuple[int, Writer] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_writer": None}

    def forget(self) -> None:
        """Drop what refers to the model's inner block, before that is rebuilt."""
        self.states, self._params, self._writer = {}, {}, None

    def state_cases(self, family: Family) -> list[Case]:
        levels = range(len((family.cut or self.state.spread.heights).alphas))
        cases = (state_case(self.batch, Case(family, end, level)) for end in (0, 1) for level in levels)
        return list(dict.fromkeys(cases)) if self.batch.formula.states else []

    def expression(self, output: Hashable, row: int) -> Any:
        if self._writer is None or self._writer[0] != row:
            writer = Writer(self.batch, self.state.spread, self.grid, lambda slot: self._component(slot, row))
            self._writer = row, writer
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
        variables: dict[Hashable, Any] = {}
        parameters: dict[Hashable, Any] = {}

        def leaf(slot: Slot) -> Any:
            known = variables if slot.kind in ("x", "state") else parameters
            if slot not in known:
                known[slot] = pyo.Var() if known is variables else pyo.Param(mutable=True, initialize=1.0)
                known[slot].construct()
            return known[slot]

        writer = Writer(self.batch, self.state.spread, self.grid, leaf)
        return Prototype([writer.write(output) for output in outputs], variables, parameters)

    def variables(self, slot: Any) -> Sequence[Any]:
        if slot.kind == "state":
            return self.states[slot]
        members, rows = self.state.variables[slot.name], self.batch.rows
        return members if len(rows) == len(members) else [members[row] for row in rows.tolist()]

    def values(self, slot: Any) -> np.ndarray:
        if slot.kind == "data":
            return self.state.data.column(self.batch, slot.name, slot.where)
        family, end, level = slot.where
        return (self.places if slot.kind == "place" else self._hints)[family][slot.name][end, level, 0]

    def point(self) -> Arrays:
        """The decisions that the model's variables hold now."""
        return {
            symbol: np.array([var._value for var in self.variables(Slot("x", symbol))], dtype=float)
            for symbol in self.batch.formula.variables
        }

    def move(self, x: Arrays) -> None:
        """Put the variables that are not fixed at ``x``."""
        for symbol, values in x.items():
            whole = symbol in self.batch.formula.integers
            for var, value in zip(self.variables(Slot("x", symbol)), np.ravel(values).tolist()):
                if not var.fixed:
                    var.set_value(round(value) if whole else value, skip_validation=True)

    def guards(self, x: Arrays) -> dict[str, Guard]:
        with np.errstate(all="ignore"):
            return self.batch.formula.guards(*self.batch.support, x, self.grid)

    def readings(self, places: Places | None = None, x: Arrays | None = None) -> Readings:
        """The quantities at the current point and in the model's own scenarios, unless others are given."""
        return Readings(self.batch, self.state.spread, x or self.point(), self.grid, places or self.places)

    def extremes(self) -> Places:
        """The scenarios that are in fact extreme at the current point."""
        return find_places(self.batch, self.state.spread, self.point(), self.grid, self.state.families)

    def adopt(self, places: Places) -> None:
        """Make these the model's scenarios, and bring states and hints in line with the current point."""
        self.places = places
        formula = self.batch.formula
        if formula.states or formula.hints:
            readings = self.readings()

            def solved(family: Family, name: str) -> np.ndarray:
                return np.nan_to_num(readings.full(readings.outcome(family)[name], family.cut), nan=0.5)

            peaks = [family for family in places if family.output == "peak_stock"]
            self._hints = {family: {name: solved(family, name) for name in formula.hints} for family in peaks}
            for slot, members in self.states.items():
                family, end, level = slot.where
                for var, value in zip(members, solved(family, slot.name)[end, level, 0].tolist()):
                    var.set_value(value, skip_validation=True)
        for (slot, row), param in self._params.items():
            param.set_value(float(self.values(slot)[row]))

    def stale_hints(self, readings: Readings) -> bool:
        """Whether the model's hints give another peak stock than the right ones, as in ``readings``."""
        for family, hints in self._hints.items() if self.batch.formula.hints else ():
            right = readings.outcome(family)
            v = readings.scenarios(family) | {name: right[name] for name in self.batch.formula.states} | hints
            with np.errstate(all="ignore"):
                peak = self.batch.formula.outcome(v, readings.x, self.grid)["peak_stock"]
            if np.any(abs(peak - right["peak_stock"]) > 1e-9 * right["peak_stock"]):
                return True
        return False
