"""A user's function as a formula.

The function has been recorded as a ``Statement``. Its traits are read from that record, and its results come
from running it. One condition is added to the user's: revenue or stock may not turn negative.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.quadrature import Grid
from ...recording.running import ProgramRun, flaw, is_symbolic, rounding
from ...symbolic.algebra import Num, Scenario
from ..formula import Formula, Guard
from ..names import FLAW, OBJECTIVE, QUANTITIES, is_part, is_quantity
from ..statement_values import corner_scenarios, may_be_negative, stated_guards, stated_values
from ..statements import Statement
from ..traits import Traits, times_among
from ..unknowns import Unknown

_HELD = "the policy is held by the condition '{}'"
_AT_ZERO = "the policy is held where {} reaches 0 in some scenario"

_MOST_CORNERS = 16
"""An output whose parameters have more corners gets no guards on its sign. The checks still see it."""

_INSET = 1e-9
"""Those guards stand this share inside the corners, where a parameter that starts at 0 is not quite 0."""

LENGTHS = ("T", "cycle_length")
"""An argument with one of these names is the length of the cycle."""


@dataclass(frozen=True)
class CustomFormula(Formula):
    """Users' pickles hold these, so the fields keep their names.

    Attributes:
        arguments: the function's numeric ones that are not decisions.
        bend: how hard its integrals crowd their nodes (see ``Grid.rule``).
    """

    statement: Statement
    sense: str
    unknowns: tuple[Unknown, ...]
    arguments: tuple[str, ...]
    bend: int

    def _describe(self) -> Traits:
        statement, unknowns = self.statement, self.unknowns
        variables = tuple(unknown.symbol for unknown in unknowns)
        parts = [name for name in statement.values if is_part(name)]
        if self.sense != "profit" and "revenue" in parts:
            parts.remove("revenue")
        quantities = tuple(name for name in statement.values if is_quantity(name))
        limit_factors: dict[str, str | None] = {}
        if "order_quantity" in quantities and "unit_cost" in (*self.arguments, *variables):
            limit_factors["budget"] = "unit_cost"
        if "peak_stock" in quantities:
            limit_factors["storage"] = None
        return Traits(
            variables=variables,
            labels={unknown.symbol: unknown.symbol for unknown in unknowns if not unknown.cases},
            integers=tuple(unknown.symbol for unknown in unknowns if unknown.integer),
            strictly_positive=tuple(unknown.symbol for unknown in unknowns if unknown.strictly_positive),
            length=next((symbol for symbol in LENGTHS if symbol in variables), None),
            times=times_among(variables),
            cases=tuple(branch.name for branch in statement.branches if branch.name),
            sense=self.sense,
            objective_label=self.sense,
            parts=tuple(parts),
            quantities=quantities,
            limit_factors=limit_factors,
            parameters=self.arguments,
            cost_parameters=frozenset(),
            periodic_parameters=statement.program.periodic_arguments,
            has_stock_equation=False,
            has_users_function=True,
            integral_depth=statement.program.depth,
            has_kink=bool(statement.program.kinks),
        )

    def known_ends(self, output: str) -> Mapping[str, float]:
        """It makes no difference where a parameter is that the output does not read."""
        names = self.traits.parts if output == OBJECTIVE else (output,)
        read: set[str] = set()
        for branch in self.statement.branches:
            for name in branch.values:
                if name in names:
                    read |= self.statement.program.reads(branch.prefix + name)
        return {name: 0.0 for name in self.arguments if name not in read}

    # Results

    def _run(self, v: Scenario, x: Scenario, grid: Grid) -> ProgramRun:
        return ProgramRun(self.statement.program, {**v, **x}, grid, self.bend)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        run = self._run(v, x, grid)
        found = stated_values(self.statement, (*self.traits.parts, *self.traits.quantities), run)
        if not is_symbolic(v):
            parts = {part: found[part] for part in self.traits.parts}
            found[FLAW] = flaw(parts, self._rounding(run, parts) if grid.numeric else 0.0)
            if grid.numeric and self._non_negative_outputs:
                found[FLAW] = np.where(self._gains_by_a_wrong_sign(found), np.inf, found[FLAW])
        return dict.fromkeys(QUANTITIES, 0.0) | found

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return stated_values(self.statement, [name], self._run(v, x, grid))[name]

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        for name in LENGTHS:
            for values in (x, v):
                if name in values:
                    return {"orders": 1 / values[name]}
        return {}

    # Conditions

    @cached_property
    def _non_negative_outputs(self) -> dict[int, str]:
        """By the number of a case, the first of its revenue, lot and peak that a decision can make negative.

        A price that leaves less than no demand would turn every cost into a gain.
        """
        program, found = self.statement.program, {}
        for number, branch in enumerate(self.statement.branches, 1):
            for name in ("revenue", *QUANTITIES):
                if name not in branch.values:
                    continue
                output = branch.prefix + name
                is_decided = not program.reads(output).isdisjoint(self.traits.variables)
                if is_decided and may_be_negative(program, output):
                    found[number] = name
                    break
        return found

    def _gains_by_a_wrong_sign(self, outcome: dict[str, Num]) -> Num:
        """A search meets a guard only to its tolerance, and a long cycle turns that trace into a fortune."""
        gains = self.total(outcome) > 0 if self.sense == "profit" else self.total(outcome) < 0
        is_negative = False
        for name in set(self._non_negative_outputs.values()):
            is_negative = is_negative | (outcome.get(name, 0.0) < 0)
        return gains & is_negative

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = stated_guards(self.statement, low, high, x, grid, self.bend, _HELD)
        for number, name in self._non_negative_outputs.items():
            branch = self.statement.branches[number - 1]
            output = branch.prefix + name
            corners = list(corner_scenarios(self.statement.program.reads(output), low, high, _INSET))
            if len(corners) > _MOST_CORNERS:
                continue
            for corner, v in enumerate(corners):
                value = self._run(v, x, grid).outputs([output])[output]
                guard = Guard(0.0, value, _AT_ZERO.format(name))
                if branch.name:
                    guard = guard.in_case(number, x)
                guards[branch.guard_name(f"{name}_sign", corner)] = guard
        return guards

    # On arrays only

    def _rounding(self, run: ProgramRun, parts: dict[str, Num]) -> Num:
        if not run.program.may_cancel:
            return 0.0
        return rounding(parts, stated_values(self.statement, self.traits.parts, replace(run, shaken=True)))

    def rounding(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        run = self._run(v, x, grid)
        return self._rounding(run, stated_values(self.statement, self.traits.parts, run))

    def kink_distances(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        return self._run(v, x, grid).gaps(self.statement.program.kinks)

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {name: x[name] for name in self.traits.labels}

    def unstocked_profit(self, v: Scenario) -> Num | None:
        return 0.0 if self.sense == "profit" else None
