"""A built-in model in which the user has made some parameters decisions.

Every method hands over to the built-in formula, with the values of those decisions put into the scenario.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...inventory.stepping import Ledger
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import Formula, Guard
from ..traits import Traits
from ..unknowns import Unknown


@dataclass(frozen=True)
class DecidedFormula(Formula):
    base: Formula
    unknowns: tuple[Unknown, ...]

    @cached_property
    def decided(self) -> tuple[str, ...]:
        """The names of the parameters that are decisions."""
        return tuple(unknown.symbol for unknown in self.unknowns)

    def _describe(self) -> Traits:
        base = self.base.traits
        integers = tuple(unknown.symbol for unknown in self.unknowns if unknown.integer)
        strictly_positive = tuple(unknown.symbol for unknown in self.unknowns if unknown.strictly_positive)
        return replace(
            base,
            variables=base.variables + self.decided,
            labels={**base.labels, **{name: name for name in self.decided}},
            integers=base.integers + integers,
            strictly_positive=base.strictly_positive + strictly_positive,
            can_price_demand_away=False,  # the price that ends demand may move with these decisions
            parameters=tuple(name for name in base.parameters if name not in self.decided),
        )

    def with_decided(self, v: Scenario, x: Scenario) -> Scenario:
        """The scenario as the built-in formula reads it."""
        values = {name: x[name] for name in self.decided}
        far_ends = {name + "_far": x[name] for name in self.decided if name in self.traits.two_sided}
        return {**v, **values, **far_ends}

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return self.base.outcome(self.with_decided(v, x), x, grid)

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.base.quantity(name, self.with_decided(v, x), x, grid)

    def use_per_unit(self, limit: str, v: Scenario, x: Scenario) -> Num:
        return self.base.use_per_unit(limit, self.with_decided(v, x), x)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return self.base.derived(self.with_decided(v, x), x)

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        return self.base.guards(self.with_decided(low, x), self.with_decided(high, x), x, grid)

    def known_ends(self, output: str) -> Mapping[str, float]:
        return self.base.known_ends(output)

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return self.base.auxiliaries(self.with_decided(v, x), x, grid, peak)

    def kink_distances(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        return self.base.kink_distances(self.with_decided(v, x), x, grid)

    def left_at_expiry(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.base.left_at_expiry(self.with_decided(v, x), x, grid)

    def rounding(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.base.rounding(self.with_decided(v, x), x, grid)

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        return self.base.step(self.with_decided(v, x), x, ledger)

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return self.base.complete(self.with_decided(v, x), x, grid)

    def with_obvious_decisions(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        if any(name not in x for name in self.decided):
            return x
        return self.base.with_obvious_decisions(self.with_decided(v, x), x)

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return self.base.decisions(self.with_decided(v, x), x) | {name: x[name] for name in self.decided}

    def unstocked_profit(self, v: Scenario) -> Num | None:
        """It is 0 if it would depend on one of the decisions."""
        profit = self.base.unstocked_profit({**v, **dict.fromkeys(self.decided, np.nan)})
        return None if profit is None else np.nan_to_num(profit)

    def regimes(self, v: Scenario, x: Scenario) -> list[str]:
        return self.base.regimes(self.with_decided(v, x), x)

    def stock_to_last(self, v: Scenario, x: Scenario, time: Num, grid: Grid) -> Num:
        return self.base.stock_to_last(self.with_decided(v, x), x, time, grid)
