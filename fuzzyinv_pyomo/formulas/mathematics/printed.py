"""A paper's printed formula, as a function of the decisions and parameters of the exact model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from ...errors import InputError
from ...numerics.quadrature import Grid
from ...recording.running import Run
from ...symbolic.algebra import Num, Scenario
from .. import stated
from ..formula import Formula, Guard
from ..statements import Statement, record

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
        names = {name for own in known for name in own}
        names |= {f"{name}_far" for name in names if name in self.two_sided}
        return _recorded(self.function, tuple(sorted(names & self.arguments)))


@lru_cache(maxsize=64)
def _recorded(function: Callable[..., Any], names: tuple[str, ...]) -> Statement:
    for name, own in inspect.signature(function).parameters.items():
        if name not in names and own.default is own.empty:
            raise InputError(f"{name} is missing; the published formula needs it")
    return record(function, list(names), {})


class AsPrinted(Formula):
    """Goes before a built-in formula, which keeps its decisions and their search, and replaces its values."""

    printed: Printed

    @property
    def steps(self) -> bool:
        return False

    @property
    def corners(self) -> bool:
        return self.printed.corners

    @cached_property
    def two_sided(self) -> Mapping[str, float]:
        return {name: end for name, end in self.printed.two_sided.items() if name in self.names}

    @property
    def states(self) -> tuple[str, ...]:
        return ()

    @property
    def straight(self) -> frozenset[str]:
        return frozenset(self.printed.straight)

    @property
    def least_stock(self) -> Mapping[str, float]:
        """Between its corners, a series need not move as the model does."""
        return super().least_stock if self.corners else {}

    @cached_property
    def statement(self) -> Statement:
        ones = dict.fromkeys((*self.names, *self.variables), 1.0)
        return self.printed.statement(self.names, list(self.symbols(ones, ones)))

    def symbols(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """The decisions, under the names that the function knows."""
        return {symbol: x[symbol] for symbol in self.variables}

    def _values(self, names: Sequence[str], v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return stated.values(
            self.statement, names, Run(self.statement.program, {**v, **self.symbols(v, x)}, grid)
        )

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return self._values((*self.parts, *self.quantities), v, x, grid)

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self._values([name], v, x, grid)[name]

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = super().guards(low, high, x, grid)
        if not self.statement.branches[0].conditions:
            return guards
        # A fuzzy stock_fraction makes t1 one more parameter with two ends.
        ends = [self.symbols(own, x) for own in (low, high)]
        crisp = {s: value for s, value in ends[0].items() if s in x}
        low, high = ({**own, **symbols} for own, symbols in zip((low, high), ends))
        own = stated.conditions(self.statement, low, high, crisp, grid, 1, _BEYOND)
        return guards | {
            f"series_{i}": guard._replace(constant=False) for i, guard in enumerate(own.values())
        }
