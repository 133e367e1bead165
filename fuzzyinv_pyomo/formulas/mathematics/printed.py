"""A paper's printed formula in the place of an exact model's values.

The paper gives a plain function of the exact model's decisions and parameters, which is recorded as a user's
is. The exact model keeps its decisions, its conditions and its search space.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from ...errors import InputError
from ...numerics.quadrature import Grid
from ...recording.running import ProgramRun
from ...symbolic.algebra import Num, Scenario
from ..formula import Formula, Guard
from ..statement_values import stated_guards, stated_values
from ..statements import Statement, record
from ..traits import Traits
from .cycle import CycleFormula
from .horizon import HorizonFormula

_BEYOND = "the printed formula is a series that holds only while {}, and that limit binds"


@dataclass(frozen=True, eq=False)
class Printed:
    """What ``formulation="published"`` solves.

    Args:
        function: as for a ``Custom``. A parameter that an item does not have takes the function's default,
            and an item with one that the function does not take is refused.
        corners: whether the paper takes a fuzzy result as the trapezoid through the results at the corners.
        two_sided: the parameters that the paper puts at both ends of a cut at once, each with its end (0
            low, 1 high) in the objective's low corner. The argument NAME_far is then the other end.
        straight: the parameters in which every result is linear. Naming them only saves time.
    """

    function: Callable[..., Any]
    corners: bool = False
    two_sided: Mapping[str, float] = field(default_factory=dict)
    straight: Sequence[str] = ()

    def __deepcopy__(self, memo: Any) -> Printed:
        return self

    @cached_property
    def arguments(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.function).parameters)

    def statement(self, *known: Sequence[str]) -> Statement:
        """For a model that has these decisions and parameters."""
        names = set().union(*known)
        names |= {f"{name}_far" for name in names if name in self.two_sided}
        return _recorded(self.function, tuple(sorted(names & self.arguments)))


@lru_cache(maxsize=64)
def _recorded(function: Callable[..., Any], names: tuple[str, ...]) -> Statement:
    for name, argument in inspect.signature(function).parameters.items():
        if name not in names and argument.default is argument.empty:
            raise InputError(f"{name} is missing; the published formula needs it")
    return record(function, list(names), {})


class AsPrinted(Formula):
    """A mixin that goes before a built-in formula."""

    printed: Printed

    def _as_printed(self, exact: Traits) -> Traits:
        two_sided = {name: end for name, end in self.printed.two_sided.items() if name in exact.parameters}
        return replace(
            exact,
            linear_parameters=frozenset(self.printed.straight),
            two_sided=two_sided,
            uses_corners=self.printed.corners,
            has_stock_equation=False,
            integral_depth=1,
            states=(),
            peak_times=(),
        )

    def _ends_of_least_stock(self) -> Mapping[str, float]:
        """Between its corners, a series need not move as the model does."""
        return super()._ends_of_least_stock() if self.printed.corners else {}

    @cached_property
    def statement(self) -> Statement:
        ones = dict.fromkeys((*self.traits.parameters, *self.traits.variables), 1.0)
        return self.printed.statement(self.traits.parameters, list(self.symbols(ones, ones)))

    def symbols(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """The decisions, under the names that the function knows."""
        return {symbol: x[symbol] for symbol in self.traits.variables}

    def _values(self, names: Sequence[str], v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        run = ProgramRun(self.statement.program, {**v, **self.symbols(v, x)}, grid)
        return stated_values(self.statement, names, run)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return self._values((*self.traits.parts, *self.traits.quantities), v, x, grid)

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self._values([name], v, x, grid)[name]

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = super().guards(low, high, x, grid)
        if not self.statement.branches[0].conditions:
            return guards
        # A fuzzy stock_fraction makes t1 one more parameter with two ends.
        at_low, at_high = self.symbols(low, x), self.symbols(high, x)
        decisions = {symbol: value for symbol, value in at_low.items() if symbol in x}
        of_series = stated_guards(
            self.statement, {**low, **at_low}, {**high, **at_high}, decisions, grid, bend=1, note=_BEYOND
        )
        for number, guard in enumerate(of_series.values()):
            guards[f"series_{number}"] = guard._replace(constant=False)
        return guards


@dataclass(frozen=True)
class PrintedCycle(AsPrinted, CycleFormula):
    printed: Printed

    def _describe(self) -> Traits:
        return self._as_printed(CycleFormula._describe(self))

    def symbols(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        symbols = {"T": x["T"], "t1": self._t1(v, x)}
        if self.decides_price:
            symbols["price"] = x["p"]
        return symbols


@dataclass(frozen=True)
class PrintedHorizon(AsPrinted, HorizonFormula):
    printed: Printed

    def _describe(self) -> Traits:
        return self._as_printed(HorizonFormula._describe(self))
