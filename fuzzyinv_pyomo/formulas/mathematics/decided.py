"""A built-in model in which some parameters are decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...inventory.stepping import Ledger
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import FAR, Formula, Guard
from ..unknowns import Unknown, axes_of
from .prospecting import Prospect, ranges_of, starts_in

_SIDES = ("centre", "lower", "upper")


def _of_base(name: str) -> Any:
    return property(lambda self: getattr(self.base, name))


@dataclass(frozen=True)
class DecidedFormula(Formula):
    """The ``base`` formula, in a scenario that has the values of the ``unknowns`` among its parameters.

    Its own decisions are searched from the natural sizes that they have at those values.
    """

    base: Formula
    unknowns: tuple[Unknown, ...]

    sense, ranges, dependents, times = map(_of_base, ("sense", "ranges", "dependents", "times"))
    parts, quantities, factors, costs = map(_of_base, ("parts", "quantities", "factors", "costs"))
    length, lot, amount, cases = map(_of_base, ("length", "lot", "amount", "cases"))
    certain, has_seam, seam_names = map(_of_base, ("certain", "has_seam", "seam_names"))
    has_regimes = _of_base("has_regimes")
    steps, corners, two_sided, depth = map(_of_base, ("steps", "corners", "two_sided", "depth"))
    kinked, states, hints, straight = map(_of_base, ("kinked", "states", "hints", "straight"))

    @property
    def by_trial(self) -> bool:
        return True

    @cached_property
    def _own(self) -> tuple[str, ...]:
        return tuple(unknown.symbol for unknown in self.unknowns)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.base.variables + self._own

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.base.names if name not in self._own)

    @property
    def integers(self) -> tuple[str, ...]:
        return self.base.integers + tuple(own.symbol for own in self.unknowns if own.integer)

    @property
    def open_below(self) -> tuple[str, ...]:
        return self.base.open_below + tuple(own.symbol for own in self.unknowns if own.open)

    @property
    def labels(self) -> dict[str, str]:
        return self.base.labels | {name: name for name in self._own}

    def known_ends(self, output: str) -> Mapping[str, float]:
        return self.base.known_ends(output)

    def _with(self, v: Scenario, x: Scenario) -> Scenario:
        far = {name + "_far": x[name] for name in self._own if name in self.two_sided}
        return {**v, **{name: x[name] for name in self._own}, **far}

    # The mathematics

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return self.base.outcome(self._with(v, x), x, grid)

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.base.quantity(name, self._with(v, x), x, grid)

    def factor(self, limit: str, v: Scenario, x: Scenario) -> Num:
        return self.base.factor(limit, self._with(v, x), x)

    def seam(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.base.seam(self._with(v, x), x, grid)

    def regimes(self, v: Scenario, x: Scenario) -> list[str]:
        return self.base.regimes(self._with(v, x), x)

    def need(self, v: Scenario, x: Scenario, time: Num, grid: Grid) -> Num:
        return self.base.need(self._with(v, x), x, time, grid)

    def rounding(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.base.rounding(self._with(v, x), x, grid)

    def sides(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        return self.base.sides(self._with(v, x), x, grid)

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return self.base.auxiliaries(self._with(v, x), x, grid, peak)

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        return self.base.step(self._with(v, x), x, ledger)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return self.base.derived(self._with(v, x), x)

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        return self.base.guards(self._with(low, x), self._with(high, x), x, grid)

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return self.base.decisions(self._with(v, x), x) | {name: x[name] for name in self._own}

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return self.base.complete(self._with(v, x), x, grid)

    def suggest(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        return self.base.suggest(self._with(v, x), x) if x.keys() >= set(self._own) else x

    def unstocked(self, v: Scenario) -> Num | None:
        profit = self.base.unstocked({**v, **dict.fromkeys(self._own, np.nan)})
        return None if profit is None else np.nan_to_num(profit)

    # The search

    def _base_sizes(self, natural: Scenario, x: Scenario) -> dict[str, Num]:
        v, low, high = ({name: natural[f"{name} {side}"] for name in self.names} for side in _SIDES)
        return self.base.natural_sizes(*(self._with(own, x) for own in (v, low, high)))

    def _policy(self, z: Sequence[Num], values: dict[str, Num], natural: Scenario) -> dict[str, Num]:
        return self.base.locate(z, self._base_sizes(natural, values)) | values

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        data = {
            f"{name} {side}": own[name] for side, own in zip(_SIDES, (v, low, high)) for name in self.names
        }
        data |= ranges_of(self.unknowns, low, high)
        crisp = {**v, **{name + "_far": v[name] for name in self.two_sided if name in v}, **data}
        found = (
            data | Prospect(self, self.unknowns, crisp, self.base.axes(True), self._policy).natural_sizes()
        )
        return self._base_sizes(data, found) | found

    def axes(self, thorough: bool) -> list[np.ndarray]:
        own = self.base.axes(thorough)
        return own + axes_of(self.unknowns, thorough, len(own) + 1)

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        first = len(z) - len(self.unknowns)
        values = {own.symbol: own.located(at, natural) for own, at in zip(self.unknowns, z[first:])}
        return self._policy(z[:first], values, natural)

    def starts(self, natural: Scenario) -> list[np.ndarray]:
        at_usual_values = np.zeros((len(self.unknowns), len(natural[self._own[0]])))
        own = [np.vstack([start, at_usual_values]) for start in self.base.starts(natural)]
        return own + starts_in(natural, len(self.axes(False)))

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        return self.base.stretched(x, factor)

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        own = {unknown.symbol: unknown.size(x[unknown.symbol], natural) for unknown in self.unknowns}
        return self.base.sizes(x, natural) | own

    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        ways: dict[str, Num] = {}
        for own in self.unknowns:
            ways |= own.runaways(x[own.symbol], natural, far)
        with np.errstate(all="ignore"):
            return ways | self.base.runaways(x, self._base_sizes(natural, x), far)

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        return self.base.caveats(natural, fuzzy)
