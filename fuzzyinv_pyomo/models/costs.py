"""A cost of the user's own in a cycle, written on the cycle's flows."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import InputError
from ..formulas.formula import COST_PARTS, OWN_COST
from ..inventory.cycle import Flows
from ..numerics.quadrature import Grid
from ..recording.program import Program
from ..recording.running import Curve, Run, rounding
from ..recording.tracing import recorded
from ..symbolic.algebra import Num, Scenario

FLOWS = {
    "order_quantity": "received",
    "peak_stock": "peak",
    "held": "area",
    **{name: name for name in ("sold", "decayed", "backordered", "waited", "lost")},
}
"""The names that a cost's function knows, each with its field in ``Flows``."""

SUPPLIED = (*FLOWS, "T", "t1", "stock")


class Cost:
    """A further cost of one cycle. Pass it to a ``Cycle`` under the name that it is to have in the breakdown.

    The function takes what it needs, by name:

    - ``T``, ``t1`` and ``price``;
    - the cycle's totals ``order_quantity``, ``peak_stock``, ``sold``, ``decayed``, ``backordered`` and
      ``lost``; ``held``, the integral of the stock; and ``waited``, that of the backlog;
    - ``stock``, a function of the time from 0 to t1;
    - any parameter of the cycle or its laws, and its own ``parameters``, which may be fuzzy or decisions.
    """

    def __init__(self, function: Callable[..., Any], **parameters: Any) -> None:
        if not callable(function):
            raise InputError(f"a Cost takes a function first, not {function!r}")
        self.function, self.parameters = function, parameters
        self.arguments = tuple(inspect.signature(function).parameters)
        for name in parameters.keys() - self.arguments:
            raise InputError(f"Cost: the function does not take '{name}'; add that argument, or remove it")
        with recorded("Cost: the function") as recorder:
            symbols = {name: recorder.argument(name) for name in self.arguments if name != "stock"}
            if "stock" in self.arguments:
                symbols["stock"] = lambda time: recorder.call("curve", time)
            self.program = recorder.program({"cost": function(**symbols)})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cost) and self.program == other.program

    def __hash__(self) -> int:
        return hash(self.program)

    def __repr__(self) -> str:
        return f"Cost({getattr(self.function, '__name__', '...')})"


class OwnCost(NamedTuple):
    """A ``Cost`` as its formula has it: without the values of its parameters."""

    name: str
    program: Program
    parameters: tuple[str, ...]
    bend: int

    @property
    def part(self) -> str:
        return self.name if self.name in COST_PARTS else OWN_COST + self.name

    @property
    def reads(self) -> frozenset[str]:
        return self.program.reads("cost")


def runs(
    costs: Sequence[OwnCost], v: Scenario, flows: Flows, t1: Num, length: Num, stock: Curve, grid: Grid
) -> Iterator[Run]:
    known = {**v, "T": length, "t1": t1, **{name: getattr(flows, own) for name, own in FLOWS.items()}}
    return (Run(cost.program, known, grid, cost.bend, stock) for cost in costs)


def amount(run: Run) -> Num:
    """Per unit time."""
    return run.outputs(["cost"])["cost"] / run.v["T"]


def error(run: Run, value: Num) -> Num:
    if not run.program.may_cancel:
        return 0.0
    return rounding({"cost": value}, {"cost": amount(replace(run, shaken=True))})
