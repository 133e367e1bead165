"""Some items of one structure inside a model: their arrays, and the Pyomo components that mirror them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..formulas.formula import Guard
from ..formulas.names import CASE
from ..formulas.spaces.space import REACH
from ..scenarios.batch import Batch
from ..scenarios.batch_values import BatchValues, Family
from ..scenarios.guards import guard_sizes
from ..scenarios.refining.rivals import rivals_of
from ..scenarios.refining.sensitivities import Drift, drifts
from ..symbolic.deferred import Prototype
from . import variables
from .components import Components
from .names import Names, Numbered
from .writer import HELD, Case, Slot, Writer, index_of, state_case

SOFTNESS = 1e-8
"""Outside a solve, a kink is rounded too little to show in any result."""


class BatchTemplate:
    """Writes its items' expressions on request (see ``deferred.Template``). Rows count within it."""

    def __init__(
        self,
        components: Components,
        batch_values: BatchValues,
        names: Names | Numbered,
        follows: bool,
        has_ridge: bool,
    ) -> None:
        self.components, self.names = components, names
        self.follows = follows or batch_values.batch.traits.has_moving_kink
        self.has_ridge = has_ridge
        self.states: dict[Slot, list[Any]] = {}
        self._params: dict[tuple[Slot, int], Any] = {}
        self._writer: tuple[int, Writer] | None = None
        self.adopt(batch_values)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_writer": None}

    @property
    def size(self) -> int:
        return self.batch.size

    def adopt(self, batch_values: BatchValues) -> None:
        """Take the scenarios, edges and sizes of another policy with the same structure."""
        self.batch_values, self.batch = batch_values, batch_values.batch
        self._scales = {name: 1 / variables.usable(size) for name, size in guard_sizes(batch_values).items()}
        self._rivals = rivals_of(batch_values).positions if self.has_ridge else {}
        self._known_drifts: dict[str, Drift] | None = None
        for (slot, row), param in self._params.items():
            param.set_value(float(self.values(slot)[row]))

    @property
    def _drifts(self) -> dict[str, Drift]:
        """They are dear, and only expressions that are written out or compiled read them."""
        if self._known_drifts is None:
            self._known_drifts = drifts(self.batch_values)
        return self._known_drifts

    def take_data(self, batches: Sequence[Batch]) -> None:
        """Follow a change in the parameters' values."""
        rows = self.batch.rows
        whole = next(batch for batch in batches if rows[0] in batch.rows)
        self.batch = whole if whole.size == len(rows) else whole.take(np.searchsorted(whole.rows, rows))

    def place_variables(self, reach: float = REACH) -> None:
        """Move the decisions, their bounds and scaling factors, and the states to the adopted policy."""
        formula, x = self.batch.formula, dict(self.batch_values.x)
        bounds, sizes = variables.own_bounds(self.batch, x, reach), self.batch.sizes(x)
        for symbol in formula.traits.variables:
            # The factors are powers of two, so that few change from one policy to the next.
            factors = 2.0 ** -np.round(np.log2(variables.usable(sizes[symbol] * np.ones(self.size))))
            self.components.variables.place(symbol, self.batch.rows, x[symbol], bounds[symbol], factors)
        for slot, members in self.states.items():
            for var, value in zip(members, self.values(slot).tolist()):
                var.set_value(value, skip_validation=True)

    @property
    def case(self) -> int | None:
        """The number of the case that all its items are in."""
        return round(self.batch_values.x[CASE][0]) if self.batch.traits.cases else None

    def guards(self) -> dict[str, Guard]:
        """Those that a solver has to see."""
        with np.errstate(all="ignore"):
            guards = self.batch.formula.guards(
                *self.batch.support, self.batch_values.x, self.batch_values.grid
            )
        return {
            name: guard
            for name, guard in guards.items()
            if not guard.constant and guard.case in (None, self.case)
        }

    def state_cases(self, family: Family) -> list[Case]:
        levels = range(self.batch_values.alpha_grid.count_of(family.cut))
        cases = (state_case(self.batch, Case(family, end, level)) for end in (0, 1) for level in levels)
        return list(dict.fromkeys(cases)) if self.batch.traits.states else []

    def expression(self, output: Hashable, row: int) -> Any:
        if self._writer is None or self._writer[0] != row:
            alpha_grid, grid = self.batch_values.alpha_grid, self.batch_values.grid
            data = {
                name: self.components.data.coordinates(shape, name, int(self.batch.rows[row]))
                for name, shape in self.batch.shapes.items()
            }
            leaf = partial(self._component, row=row, data=data)
            self._writer = (
                row,
                Writer(self.batch, alpha_grid, grid, leaf, self.follows, self.has_ridge, self.names),
            )
        return self._writer[1].write(output)

    def _component(self, slot: Slot, row: int, data: Mapping[str, Sequence[Any]]) -> Any:
        if slot.kind == "x":
            return self.components.variables[slot.name][self.batch.rows[row]]
        if slot.kind == "state":
            return self.states[slot][row]
        if slot.kind == "data":
            return data[slot.name][slot.where]
        if slot.kind == "case":
            return self.case
        if slot.kind == "softness":
            return self.components.block.inner.softness
        if (slot, row) not in self._params:
            self._params[slot, row] = self._hold(slot, row)
        return self._params[slot, row]

    def _hold(self, slot: Slot, row: int) -> Any:
        inner, codes = self.components.block.inner, self.components.data.codes
        if inner.component(slot.kind) is None:
            inner.add_component(f"{slot.kind}s", indices := pyo.Set(dimen=None))
            inner.add_component(
                slot.kind, pyo.Param(indices, mutable=True, within=pyo.Any, doc=HELD[slot.kind])
            )
        keys = [*([codes[self.batch.rows[row]]] if codes else []), *self._keys(slot)]
        param, index = inner.component(slot.kind), tuple(keys) if len(keys) > 1 else keys[0]
        param.index_set().add(index)
        param[index] = float(self.values(slot)[row])
        return param[index]

    def _keys(self, slot: Slot) -> list[Hashable]:
        if isinstance(slot.where, Slot):
            return [slot.name, slot.where.kind, *self._keys(slot.where)]
        where = (
            index_of(slot.where, self.batch.traits.sense) if isinstance(slot.where, Case) else [slot.where]
        )
        return [key for key in (slot.name, *where) if key not in ("", None)]

    def prototype(self, outputs: Sequence[Hashable]) -> Prototype:
        unknowns: dict[Hashable, Any] = {}
        parameters: dict[Hashable, Any] = {}

        def leaf(slot: Slot) -> Any:
            if slot.kind == "case":
                return self.case
            known = unknowns if slot.kind in ("x", "state") else parameters
            if slot not in known:
                known[slot] = pyo.Var() if known is unknowns else pyo.Param(mutable=True, initialize=1.0)
                known[slot].construct()
            return known[slot]

        writer = Writer(
            self.batch,
            self.batch_values.alpha_grid,
            self.batch_values.grid,
            leaf,
            self.follows,
            self.has_ridge,
        )
        return Prototype([writer.write(output) for output in outputs], unknowns, parameters)

    def variables(self, slot: Any) -> Sequence[Any]:
        if slot.kind == "state":
            return self.states[slot]
        members, rows = self.components.variables[slot.name], self.batch.rows
        return members if len(rows) == len(members) else [members[row] for row in rows.tolist()]

    def values(self, slot: Any) -> np.ndarray:
        batch_values = self.batch_values
        if slot.kind == "data":
            return self.components.data.column(self.batch, slot.name, slot.where)
        if slot.kind == "softness":
            return np.full(self.size, self.components.block.inner.softness.value)
        if slot.kind == "origin":
            return batch_values.x[slot.name]
        if slot.kind == "slope":
            drift, moving = self._drifts[slot.name], slot.where
            if moving.kind == "edge":
                return drift.breakpoints[moving.where]
            return drift.positions[moving.where.family][moving.name][moving.where.end, moving.where.level, 0]
        if slot.kind == "edge":
            return batch_values.alpha_grid.breakpoints[slot.where]
        if slot.kind == "scale":
            return self._scales[slot.name]
        family, end, level, is_rival = slot.where
        if slot.kind == "position":
            positions = self._rivals if is_rival else batch_values.positions
            return positions[family][slot.name][end, level, 0]
        solved = batch_values.full(batch_values.outcome(family)[slot.name], family.cut)[end, level, 0]
        return np.nan_to_num(solved, nan=0.5)
