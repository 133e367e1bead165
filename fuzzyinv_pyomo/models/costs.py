"""A cost of the user's own in a cycle, written on the cycle's flows."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..formulas.mathematics.user_costs import FLOWS, OwnCost
from ..recording.tracing import recorded

SUPPLIED = (*FLOWS, "T", "t1", "stock")


class Cost:
    """A further cost of one cycle. Pass it to a ``Cycle`` under the name that it is to have in the breakdown.

    Args:
        function: gives the cost of one cycle. It takes what it needs by name: ``T``, ``t1`` and ``price``;
            the cycle's totals ``order_quantity``, ``peak_stock``, ``sold``, ``decayed``, ``backordered`` and
            ``lost``; ``held``, the integral of the stock, and ``waited``, that of the backlog; ``stock``, a
            function of the time from 0 to t1; and any parameter of the cycle or its laws.
        parameters: the function's further ones, which may be fuzzy or decisions.

    Examples:
        >>> cooling = fi.Cost(lambda held, tariff: tariff * held, tariff=3)
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=1, cooling=cooling)
        >>> round(fi.solve(fi.build(item)).breakdown["cooling"], 3)
        300.0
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


__all__ = ["SUPPLIED", "Cost", "OwnCost"]  # users' pickles name OwnCost in this module
