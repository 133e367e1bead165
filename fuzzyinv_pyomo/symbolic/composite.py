"""``Composite``: one node of a Pyomo expression that stands for a long calculation.

Each step of a differential equation reads the step before it several times. Pyomo walks an expression as a
tree, so that evaluating, copying or printing such a chain would never end. A composite shows Pyomo only the
calculation's inputs. Solvers get its steps: the bundled ones from its ``prototype``, and the others
``written_out``, with a named expression for each value that is read again.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData

from .inlining import write_as_defined_variable
from .naming import naming
from .pyomo_internals import FunctionNode, set_nl_arguments, set_nl_handler
from .walking import is_native

Written = dict[tuple, Sequence[Any]]
"""What one reader of a model has had written out. Nodes with the same calculation and inputs share it."""


class Calculation(ABC):
    """Subclasses are frozen and can be hashed."""

    name: str

    @abstractmethod
    def values(self, inputs: Sequence[Any]) -> Sequence[Any]:
        """The outputs, from floats or arrays."""

    @abstractmethod
    def expressions(self, inputs: Sequence[Any]) -> Sequence[Any]:
        """The outputs, from Pyomo expressions. Each value that is read again is ``named``."""


class Composite(FunctionNode):
    """The ``output`` of a ``calculation`` that has this number."""

    __slots__ = ("calculation", "output")

    def __init__(self, inputs: tuple[Any, ...], calculation: Calculation, output: int) -> None:
        super().__init__(inputs)
        self.calculation, self.output = calculation, output

    def getname(self, *args: Any, **kwargs: Any) -> str:
        return f"{self.calculation.name}_{self.output}"

    def create_node_with_local_data(self, args: tuple[Any, ...], classtype: Any = None) -> Composite:
        return Composite(args, self.calculation, self.output)

    def value_at(self, inputs: Sequence[Any]) -> Any:
        return self.calculation.values(inputs)[self.output]

    def written_out(self, written: Written) -> Any:
        key = (self.calculation, *(arg if is_native(arg) else (id(arg),) for arg in self.args))
        if key not in written:
            with naming(lambda name, meaning, value: _shared(value)):
                written[key] = self.calculation.expressions([_shared(arg) for arg in self.args])
        return written[key][self.output]


class SharedValue(ExpressionData):
    """A value within a composite that is written out. It belongs to no model."""

    __slots__ = ()


def _shared(value: Any) -> Any:
    is_operator = not is_native(value) and value.is_expression_type() and type(value) is not SharedValue
    return SharedValue(value) if is_operator else value


@lru_cache(maxsize=16)
def prototype(calculation: Calculation, input_count: int) -> tuple[list[Any], Sequence[Any]]:
    """Variables that stand for the inputs, and the outputs in terms of them."""
    inputs = [VarData() for _ in range(input_count)]
    with naming(None):
        return inputs, calculation.expressions(inputs)


def _steps_for_the_nl_writer(visitor: Any, node: Composite) -> list[Any]:
    return [node.written_out(vars(visitor).setdefault("_written_composites", {}))]


set_nl_arguments(Composite, _steps_for_the_nl_writer)
set_nl_handler(Composite, lambda visitor, node, steps: steps)
set_nl_handler(SharedValue, write_as_defined_variable)
