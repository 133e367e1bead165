"""The decision variables of a block. Those of a catalogue are made when the first of them is asked for.

Until then nobody can have changed them, so their values, bounds and scaling factors are kept as arrays. A
solve that needs no solver, as of a large catalogue, never makes them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..scenarios.batch import Arrays
from ..symbolic.pyomo_internals import call_before_first_use, fill_variable
from . import variables

_VALUE, _LOW, _FACTOR = 0, 1, 3
"""Among the four rows of what is placed."""


class Decisions(Mapping[str, list[Any]]):
    """For each symbol, every item's variable, or None where the item has none. Reading one makes them all.

    Attributes:
        declared: each symbol's ``Var``.
        rows: the items that have each.
    """

    def __init__(self, block: Any, size: int) -> None:
        self.block, self.size = block, size
        self.declared: dict[str, Any] = {}
        self.rows: Arrays = {}
        self._members: dict[str, list[Any]] | None = None
        self._integers: set[str] = set()
        self._placed: Arrays = {}
        """By item: the value, the two bounds and the scaling factor that were placed last, or NaN."""

    def declare(self, symbol: str, variable: Any, rows: np.ndarray, is_integer: bool) -> None:
        """An indexed ``variable`` has no members yet."""
        self.block.add_component(symbol, variable)
        self.declared[symbol], self.rows[symbol] = variable, rows
        self._placed[symbol] = np.full((4, self.size), np.nan)
        if is_integer:
            self._integers.add(symbol)
        if variable.is_indexed():
            call_before_first_use(variable, self._make)

    def finish_declaring(self) -> None:
        """A single item's variables exist from the start."""
        if not any(variable.is_indexed() for variable in self.declared.values()):
            self._make()

    @property
    def are_made(self) -> bool:
        return self._members is not None

    def __getitem__(self, symbol: str) -> list[Any]:
        self._make()
        assert self._members is not None
        return self._members[symbol]

    def __iter__(self) -> Iterator[str]:
        return iter(self.declared)

    def __len__(self) -> int:
        return len(self.declared)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self.declared

    def made(self) -> list[Any]:
        """All the variables that exist so far."""
        return [var for members in (self._members or {}).values() for var in members if var is not None]

    def _make(self, asked_for: Any = None) -> None:
        if self._members is not None:
            return
        self._members = {}
        for symbol, variable in self.declared.items():
            members = self._members[symbol] = [None] * self.size
            for row, var in zip(self.rows[symbol].tolist(), fill_variable(variable)):
                members[row] = var
        restore = self.saved()
        self.forget_scaling()
        restore()

    def place(
        self, symbol: str, rows: np.ndarray, at: np.ndarray, bounds: np.ndarray, factors: np.ndarray
    ) -> None:
        """Move some items' variables and the library's bounds. An integer ignores its scaling factor."""
        placed = self._placed[symbol]
        if self._members is not None:
            of_all = self._members[symbol]
            members = [of_all[row] for row in rows.tolist()]
            variables.place(members, at, bounds, whole=symbol in self._integers)
            if symbol not in self._integers:
                self._scale(members, factors, placed[_FACTOR, rows])
        placed[:, rows] = np.vstack([at, bounds, factors])

    def _scale(self, members: list[Any], factors: np.ndarray, earlier: np.ndarray) -> None:
        suffix, changed = self.block.component("scaling_factor"), np.flatnonzero(factors != earlier)
        if suffix is None:  # the user has deleted it
            return
        for position, factor in zip(changed.tolist(), factors[changed].tolist()):
            suffix[members[position]] = factor

    def forget_scaling(self) -> None:
        """For a new suffix, which has none of the factors."""
        if self.are_made:
            for placed in self._placed.values():
                placed[_FACTOR] = np.nan

    def point(self) -> Arrays:
        """The values that the variables hold now, and NaN where an item has none."""
        if self._members is None:
            return {symbol: placed[_VALUE].copy() for symbol, placed in self._placed.items()}
        return {symbol: variables.values(members) for symbol, members in self._members.items()}

    def saved(self) -> Callable[[], None]:
        """A function that places again what was placed last. It knows nothing of the user's changes."""
        before = {symbol: placed.copy() for symbol, placed in self._placed.items()}

        def restore() -> None:
            for symbol, placed in before.items():
                rows = np.flatnonzero(~np.isnan(placed[_LOW]))
                value, low, high, factors = placed[:, rows]
                self.place(symbol, rows, value, np.array([low, high]), factors)

        return restore


def new_variable(block: Any, codes: Any, rows: np.ndarray, domain: Any, doc: str) -> Any:
    """For the items in these rows. ``codes`` is None for a single item."""
    if codes is None:
        return pyo.Var(domain=domain, doc=doc)
    index = block.codes if len(rows) == len(codes) else [codes[row] for row in rows.tolist()]
    return pyo.Var(index, domain=domain, doc=doc, dense=False)
