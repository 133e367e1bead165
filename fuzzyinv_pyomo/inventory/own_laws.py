"""Laws of demand, decay and backlog that a user writes as a plain function."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..errors import InputError, one_of
from ..numerics.quadrature import Grid, crowding_for
from ..recording.program import TIME
from ..recording.running import SOFTNESS, ProgramRun
from ..recording.tracing import recorded
from ..symbolic.algebra import Num, Scenario, is_numeric, minimum

LawT = TypeVar("LawT", bound="Law")

_GRID = Grid(24)
"""For an integral inside a law."""

_JUST_AFTER = 1e-80
"""A rate that is not smooth at time 0 may be infinite there, so it is taken this much later."""


class _Function:
    """A function of a time and of parameters, recorded so that it works on arrays and in a model."""

    def __init__(self, function: Callable[..., Any], known: Sequence[str], kind: str) -> None:
        if not callable(function) or not inspect.signature(function).parameters:
            raise InputError(f"{kind} needs a function whose first argument is a time, not {function!r}")
        self.name = getattr(function, "__name__", "...")
        self.arguments = tuple(inspect.signature(function).parameters)[1:]
        for name in self.arguments:
            if name not in known:
                raise InputError(f"{kind}: the function takes '{name}'; give its value as {name}=...")
        with recorded(f"{kind}: the function") as recorder:
            symbols = {name: recorder.argument(name) for name in self.arguments}
            self.program = recorder.program({"rate": function(recorder.argument(TIME), **symbols)})

    def __call__(self, time: Num, v: Scenario) -> Num:
        arguments = {name: v[name] for name in self.arguments} | {TIME: time}
        if not all(map(is_numeric, arguments.values())):
            arguments[SOFTNESS] = v.get(SOFTNESS, 0.0)
        return ProgramRun(self.program, arguments, _GRID).outputs(["rate"])["rate"]


class Law:
    """``crowding`` says how hard to crowd nodes at time 0, and ``negative`` whether the rate is ever so."""

    steady: ClassVar[bool] = False
    crowding, negative = 1, False

    def __init__(
        self, function: Callable[..., Any], breaks: Sequence[str], parameters: dict[str, Any]
    ) -> None:
        kind = type(self).__name__
        self.parameters = parameters
        self.function = _Function(function, [*parameters, "price"], kind)
        breaks = [breaks] if isinstance(breaks, str) else breaks
        self.breaks = tuple(one_of(f"parameter in the breaks of {kind}", b, parameters) for b in breaks)

    def _key(self) -> tuple[Any, ...]:
        form = self.breaks, tuple(self.parameters), self.crowding, self.negative
        return type(self), self.function.program, *form

    def rate(self, time: Num, v: Scenario) -> Num:
        return self.function(time if self.crowding == 1 else time + _JUST_AFTER, v)

    def probed(self: LawT, v: Scenario, longest: Num = 1e6) -> LawT:
        """A copy that knows how the rate behaves in these scenarios, up to the ``longest`` time."""
        law = copy.copy(self)
        with np.errstate(all="ignore"):
            rates = self.function(np.geomspace(1e-12, 1, 49)[:, None] * longest, v)
            first = self.function(1e-9 * np.array([[1.0], [4.0], [16.0]]), v)
        law.negative = bool(np.any(rates < 0))
        law.crowding = _crowding(np.broadcast_to(first, np.broadcast_shapes(np.shape(first), (3, 1))))
        return law

    def __eq__(self, other: object) -> bool:
        """Laws that differ only in their parameters' values give models of one structure."""
        return isinstance(other, Law) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.function.name})"


def _crowding(rates: np.ndarray) -> int:
    """From the rates at three tiny times, each four times the last, between which they change as t^power."""
    with np.errstate(all="ignore"):
        changes = np.diff(rates, axis=0)
        powers = np.log(changes[1] / changes[0]) / math.log(4)
        rough = (abs(changes[0]) > 1e-11 * abs(rates[0])) & (powers < 2) & (abs(powers - 1) > 0.01)
    if not rough.any():
        return 1
    if (power := powers[rough].min()) <= -0.96:
        raise InputError("its rate grows like 1/t or faster towards time 0, and so has no finite integral")
    return crowding_for(power)


class DemandLaw(Law):
    """A demand that varies within the cycle. Pass it as a cycle's ``demand``.

    Args:
        rate: the demand per unit time as ``rate(t, ...)``, with t counted from the start of the cycle. It
            also takes its ``parameters``, and ``price`` if demand depends on that.
        breaks: the names of the parameters that are times at which the rate has a kink.
        parameters: numbers, fuzzy numbers or decisions.

    Examples:
        >>> ramp = fi.DemandLaw(lambda t, top: 5000 * fi.minimum(t, top), top=0.2, breaks=["top"])
        >>> item = fi.Cycle(demand=ramp, order_cost=200, holding_cost=4)
        >>> round(fi.solve(fi.build(item)).decisions["cycle_length"], 3)
        0.294
    """

    response: ClassVar[None] = None

    def __init__(self, rate: Callable[..., Any], *, breaks: Sequence[str] = (), **parameters: Any) -> None:
        super().__init__(rate, breaks, parameters)


class DecayLaw(Law):
    """A decay that varies with the age of the stock. Pass it as a cycle's ``decay``.

    The age counts from the start of the cycle, or from the end of ``decay_delay``.

    Args:
        rate: the share of the stock lost per unit time, as ``rate(age, ...)``. It is negative for stock that
            gains weight, and may be infinite at 0 if its integral is finite.
        cumulative: the integral of the rate from age 0. It is optional, and makes the model smaller.
        life: the name of a parameter that is the greatest age at which stock may be held.
        breaks: the names of the parameters that are ages at which the rate has a kink.
        parameters: numbers, fuzzy numbers or decisions.

    Examples:
        >>> spoilage = fi.DecayLaw(lambda age, days: 1 / (1 + days - age), days=[5, 6, 8], life="days")
        >>> item = fi.Cycle(demand=20, decay=spoilage, order_cost=30, unit_cost=2, holding_cost=0.1)
        >>> round(fi.solve(fi.build(item)).decisions["cycle_length"], 2)
        2.24
    """

    def __init__(
        self,
        rate: Callable[..., Any],
        *,
        cumulative: Callable[..., Any] | None = None,
        life: str | None = None,
        breaks: Sequence[str] = (),
        **parameters: Any,
    ) -> None:
        super().__init__(rate, breaks, parameters)
        self.life = life and one_of("parameter as the life of DecayLaw", life, parameters)
        self.cumulative = cumulative and _Function(cumulative, [*parameters, "price"], "DecayLaw")

    def _key(self) -> tuple[Any, ...]:
        return *super()._key(), self.life, self.cumulative and self.cumulative.program

    @property
    def bend(self) -> int:
        return min(self.crowding, 3)

    def hazard(self, age: Num, v: Scenario, grid: Grid) -> Num:
        if self.cumulative:
            return self.cumulative(age if self.crowding == 1 else age + _JUST_AFTER, v)
        # Each piece is signed, so the breaks need no sorting for the sum to be right.
        edges = [0.0, *(minimum(v[name], age) for name in self.breaks), age]
        return sum(
            grid.integrate(lambda s, start=start: self.rate(start + s, v), end - start, self.crowding)  # type: ignore[misc]
            for start, end in zip(edges, edges[1:])
        )


class BacklogLaw(Law):
    """How customers react to a shortage. Pass it as a cycle's ``backlog``.

    Args:
        share: the share of demand, from 0 to 1, that stays when it faces a wait, as ``share(wait, ...)``.
        breaks: the names of the parameters that are waits at which the share has a kink.
        parameters: numbers, fuzzy numbers or decisions.

    Examples:
        >>> staying = fi.BacklogLaw(lambda wait, patience: pyo.exp(-wait / patience), patience=0.2)
        >>> item = fi.Cycle(demand=600, backlog=staying, price=12, unit_cost=7, order_cost=60, holding_cost=3)
        >>> round(fi.solve(fi.build(item)).decisions["stock_time"], 3)
        0.243
    """

    kind: ClassVar[str] = "own"

    def __init__(self, share: Callable[..., Any], *, breaks: Sequence[str] = (), **parameters: Any) -> None:
        super().__init__(share, breaks, parameters)

    def share(self, wait: Num, v: Scenario) -> Num:
        return self.function(wait, v)
