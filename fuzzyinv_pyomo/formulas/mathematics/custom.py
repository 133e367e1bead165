"""A user's function as a formula. All that a search needs to know of it is found by trial."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.quadrature import Grid
from ...recording.running import SOFTNESS, Run, flaw, rounding
from ...symbolic.algebra import Num, Scenario
from .. import stated
from ..formula import FAR, FLAW, OBJECTIVE, QUANTITIES, Formula, Guard, is_part, is_quantity
from ..statements import Statement
from ..unknowns import Unknown, axes_of
from .prospecting import Prospect, ranges_of, starts_in

_HELD = "the policy is held by the condition '{}'"
_AT_ZERO = "the policy is held where {} reaches 0 in some scenario"
_UNUSED_REVENUE = "revenue is no part of a cost; to have it count, give objective='profit'"
_FUZZY_CASE = (
    "a case counts only if its conditions hold in every scenario, so policies between the cases were not "
    "considered; to let each scenario take its own side, use fi.minimum or fi.maximum"
)
_MOST_CORNERS = 16

LENGTHS = ("T", "cycle_length")
"""An argument with one of these names is the length of the cycle."""


@dataclass(frozen=True)
class CustomFormula(Formula):
    statement: Statement
    sense: str
    unknowns: tuple[Unknown, ...]
    arguments: tuple[str, ...]
    bend: int

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(unknown.symbol for unknown in self.unknowns)

    @property
    def names(self) -> tuple[str, ...]:
        return self.arguments

    @cached_property
    def integers(self) -> tuple[str, ...]:
        return tuple(unknown.symbol for unknown in self.unknowns if unknown.integer)

    @property
    def open_below(self) -> tuple[str, ...]:
        return tuple(unknown.symbol for unknown in self.unknowns if unknown.open)

    @property
    def length(self) -> str | None:
        return next((symbol for symbol in LENGTHS if symbol in self.variables), None)

    @property
    def cases(self) -> tuple[str, ...]:
        return tuple(branch.name for branch in self.statement.branches if branch.name)

    @cached_property
    def parts(self) -> tuple[str, ...]:
        parts = filter(is_part, self.statement.values)
        return tuple(part for part in parts if part != "revenue" or self.sense == "profit")

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        return tuple(filter(is_quantity, self.statement.values))

    @property
    def factors(self) -> Mapping[str, str | None]:
        factors: dict[str, str | None] = {}
        if "order_quantity" in self.quantities and "unit_cost" in (*self.arguments, *self.variables):
            factors["budget"] = "unit_cost"
        if "peak_stock" in self.quantities:
            factors["storage"] = None
        return factors

    @property
    def amount(self) -> str:
        return self.sense

    @property
    def steps(self) -> bool:
        return False

    @property
    def depth(self) -> int:
        return self.statement.program.depth

    @property
    def by_trial(self) -> bool:
        return True

    @property
    def kinked(self) -> bool:
        return bool(self.statement.program.kinks)

    @property
    def straight(self) -> frozenset[str]:
        return frozenset()

    @property
    def costs(self) -> frozenset[str]:
        return frozenset()

    def _reads(self, names: Sequence[str]) -> frozenset[str]:
        outputs = (
            own.prefix + name for own in self.statement.branches for name in own.values if name in names
        )
        return frozenset().union(*map(self.statement.program.reads, outputs))

    def known_ends(self, output: str) -> Mapping[str, float]:
        """It makes no difference where a parameter is that the output does not read."""
        read = self._reads(self.parts if output == OBJECTIVE else [output])
        return {name: 0.0 for name in self.arguments if name not in read}

    # The mathematics

    def _run(self, v: Scenario, x: Scenario, grid: Grid) -> Run:
        return Run(self.statement.program, {**v, **x}, grid, self.bend)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        run = self._run(v, x, grid)
        found = stated.values(self.statement, (*self.parts, *self.quantities), run)
        if SOFTNESS not in v:
            parts = {part: found[part] for part in self.parts}
            found[FLAW] = flaw(parts, self._rounding(run, parts) if grid.numeric else 0.0)
            if grid.numeric and self._signed:
                found[FLAW] = np.where(self._gains_by_sign(found), np.inf, found[FLAW])
        return dict.fromkeys(QUANTITIES, 0.0) | found

    @cached_property
    def _signed(self) -> dict[int, str]:
        """By the number of a case, the output that is kept from falling below 0.

        A price that leaves less than no demand would turn every cost into a gain.
        """
        program, signed = self.statement.program, {}
        for number, branch in enumerate(self.statement.branches, 1):
            for name in (name for name in ("revenue", *QUANTITIES) if name in branch.values):
                output = branch.prefix + name
                if program.reads(output).intersection(self.variables) and stated.may_be_negative(
                    program, output
                ):
                    signed[number] = name
                    break
        return signed

    def _gains_by_sign(self, found: dict[str, Num]) -> Num:
        """A search meets a guard only to its tolerance, and a long cycle turns that trace into a fortune."""
        gains = self.total(found) > 0 if self.sense == "profit" else self.total(found) < 0
        return gains & (sum(found.get(name, 0.0) < 0 for name in set(self._signed.values())) > 0)

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return stated.values(self.statement, [name], self._run(v, x, grid))[name]

    def _rounding(self, run: Run, parts: dict[str, Num]) -> Num:
        if not run.program.may_cancel:
            return 0.0
        return rounding(parts, stated.values(self.statement, self.parts, replace(run, shaken=True)))

    def rounding(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        run = self._run(v, x, grid)
        return self._rounding(run, stated.values(self.statement, self.parts, run))

    def sides(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        return self._run(v, x, grid).gaps(self.statement.program.kinks)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        lengths = (own[name] for name in LENGTHS for own in (x, v) if name in own)
        return next(({"orders": 1 / length} for length in lengths), {})

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = stated.conditions(self.statement, low, high, x, grid, self.bend, _HELD)
        program = self.statement.program
        for number, name in self._signed.items():
            branch = self.statement.branches[number - 1]
            output = branch.prefix + name
            corners = list(stated.corners(list(program.reads(output)), low, high, inset=1e-9))
            if len(corners) > _MOST_CORNERS:
                continue
            for i, v in enumerate(corners):
                guard = Guard(0.0, self._run(v, x, grid).outputs([output])[output], _AT_ZERO.format(name))
                guards[f"{branch.name}_{name}_sign_{i}".lstrip("_")] = stated.in_case(
                    guard, branch, number, x
                )
        return guards

    # The search

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        ranges = ranges_of(self.unknowns, low, high)
        return ranges | Prospect(self, self.unknowns, {**v, **ranges}, (), _as_they_are).natural_sizes()

    def axes(self, thorough: bool) -> list[np.ndarray]:
        return axes_of(self.unknowns, thorough)

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        return {own.symbol: own.located(coordinate, natural) for own, coordinate in zip(self.unknowns, z)}

    def starts(self, natural: Scenario) -> list[np.ndarray]:
        starts = starts_in(natural, len(self.unknowns))
        if self.cases:
            for start in starts:
                start[-1] = start[-1].round() % len(self.cases)
        return starts

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return {own.symbol: own.size(x[own.symbol], natural) for own in self.unknowns}

    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        ways: dict[str, Num] = {}
        for own in self.unknowns:
            ways |= own.runaways(x[own.symbol], natural, far)
        return ways

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        program = self.statement.program
        sides = [
            f"{branch.prefix}{side} {name}"
            for branch in self.statement.branches
            for name in branch.conditions
            for side in ("small", "big")
        ]
        return {
            _UNUSED_REVENUE: self.sense == "cost" and "revenue" in self.statement.values,
            _FUZZY_CASE: bool(self.cases) and any(program.reads(side).intersection(fuzzy) for side in sides),
        }

    def unstocked(self, v: Scenario) -> Num | None:
        return 0.0 if self.sense == "profit" else None

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {name: x[name] for name in self.labels}

    @property
    def labels(self) -> dict[str, str]:
        return {own.symbol: own.symbol for own in self.unknowns if not own.cases}


def _as_they_are(leading: Sequence[Num], values: dict[str, Num], data: Scenario) -> dict[str, Num]:
    return values
