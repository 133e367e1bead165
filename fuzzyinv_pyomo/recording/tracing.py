"""Recording a function as a ``Program``, by calling it once on Pyomo variables."""

from __future__ import annotations

import linecache
import logging
import math
import numbers
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from typing import Any

import pyomo.core.expr as ex
from pyomo.common.errors import PyomoException
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ..errors import InputError
from ..symbolic.algebra import SMOOTH
from ..symbolic.identity import Identity
from .counterparts import is_users, is_within_scipy, remedy_for
from .program import KINKS, Program, Step, behind, times_of

_BINARY = {ex.ProductExpression: "multiply", ex.DivisionExpression: "divide", ex.PowExpression: "power"}

_BRANCHES = (
    "branches on one of its arguments, with `if`, `min`, `max` or the like; write fi.minimum(a, b) or "
    "fi.maximum(a, b), or state each branch with fi.Cases"
)
_CANNOT_BE_RECORDED = (
    "it is called on symbols, so it cannot use an argument as a plain number, as math.exp, np.exp, float "
    "and range do; write pyo.exp, pyo.log or pyo.sqrt from pyomo.environ, and otherwise keep to arithmetic, "
    "fi.minimum, fi.maximum, fi.integral and fi.ode"
)

recording: ContextVar[Recorder | None] = ContextVar("recording", default=None)


class Recorder:
    """Equal steps are recorded once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._numbers: dict[Step, int] = {}
        self._times: list[frozenset[int]] = []
        self._read: dict[int, tuple[Any, int]] = {}
        """By the id of a Pyomo node, the node itself and its step."""
        self._depth = 0

    def symbol(self, step: int) -> Any:
        """A variable that stands for a step in the user's arithmetic."""
        variable = VarData()
        self._read[id(variable)] = variable, step
        return variable

    def argument(self, name: str) -> Any:
        return self.symbol(self._step("argument", detail=name))

    def call(self, operation: str, *inputs: Any, detail: Any = None) -> Any:
        return self.symbol(self._step(operation, *map(self.read, inputs), detail=detail))

    def program(self, outputs: Mapping[str, Any]) -> Program:
        named = tuple((name, self.read(value)) for name, value in outputs.items())
        return Program(tuple(self.steps), named)

    # Steps

    def _step(self, operation: str, *inputs: int, detail: Any = None) -> int:
        step = Step(operation, inputs, detail)
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self._times.append(times_of(step, len(self.steps), self._times))
            self.steps.append(step)
        return self._numbers[step]

    def _number(self, value: float) -> int:
        return self._step("number", detail=float(value))

    def _is(self, step: int, value: float) -> bool:
        return self.steps[step] == ("number", (), value)

    def _negated(self, a: int) -> int:
        operation, inputs, value = self.steps[a]
        if operation == "number":
            return self._number(-value)
        return inputs[0] if operation == "negate" else self._step("negate", a)

    def _sum(self, a: int, b: int) -> int:
        if self._is(a, 0) or self._is(b, 0):
            return b if self._is(a, 0) else a
        if self.steps[a].operation == "negate":
            a, b = b, a
        operation, inputs, value = self.steps[b]
        if operation == "negate" or (operation == "number" and value < 0):
            return self._step("subtract", a, self._negated(b))
        return self._step("add", a, b)

    def _binary(self, operation: str, a: int, b: int) -> int:
        if operation == "multiply" and self.steps[a].operation == "number":
            a, b = b, a
        if operation != "power" and self._is(b, -1):
            return self._negated(a)
        return a if self._is(b, 1) else self._step(operation, a, b)

    # Pyomo's expressions

    def read(self, root: Any) -> int:
        """The step that gives a number or a Pyomo expression."""
        if isinstance(root, numbers.Real) and not isinstance(root, bool):
            if not math.isfinite(root):
                raise InputError(f"uses the number {root}; write a finite one")
            return self._number(float(root))
        if not getattr(root, "is_numeric_type", bool)():
            raise InputError(f"gives a {type(root).__name__} where a number is needed")
        if id(root) not in self._read:
            self._read[id(root)] = root, self._node(root)
        return self._read[id(root)][1]

    def _node(self, node: Any) -> int:
        if not node.is_expression_type() and node.is_constant():
            return self._number(node())
        if not node.is_expression_type() or node.is_named_expression_type():
            return self._step("component", detail=Identity(node))
        if isinstance(node, ex.Expr_ifExpression):
            raise InputError(_BRANCHES.replace("`if`", "Expr_if, `if`"))
        inputs = [self.read(arg) for arg in node.args]
        if isinstance(node, ex.SumExpression):
            return reduce(self._sum, inputs)
        if isinstance(node, ex.NegationExpression):
            return self._negated(*inputs)
        for kind, operation in _BINARY.items():
            if isinstance(node, kind):
                return self._binary(operation, *inputs)
        if isinstance(node, MaxExpression | MinExpression):
            operation = "maximum" if isinstance(node, MaxExpression) else "minimum"
            return reduce(lambda a, b: self._step(operation, a, b), inputs)
        if node.getname() in (*SMOOTH, "abs", "floor", "ceil"):
            return self._step(node.getname(), *inputs)
        raise InputError(f"uses {node.getname()}; keep to arithmetic and functions such as pyo.exp")

    # Integrals and differential equations

    def integral(self, integrand: Callable[[Any], Any], start: Any, end: Any, breaks: Sequence[Any]) -> Any:
        time = self._step("time", detail=self._depth)
        self._depth += 1
        try:
            body = self.read(integrand(self.symbol(time)))
        finally:
            self._depth -= 1
        limits = self.read(start), self.read(end)
        edges = dict.fromkeys([*map(self.read, breaks), *self._kinks_in(body, time)])
        return self.symbol(
            self._step("integral", time, body, *limits, *(e for e in edges if e not in limits))
        )

    def ode(
        self,
        rates: Callable[[Any, Sequence[Any]], Sequence[Any]],
        start: Any,
        end: Any,
        initial: Sequence[Any],
        breaks: Sequence[Any],
    ) -> list[Any]:
        time = self._step("time", detail=self._depth)
        states = [self.symbol(self._step("state", time, detail=number)) for number in range(len(initial))]
        self._depth += 1
        try:
            bodies = [self.read(rate) for rate in rates(self.symbol(time), states)]
        finally:
            self._depth -= 1
        if any(
            self.steps[step].operation == "curve" and self._times[step] for step in behind(self.steps, bodies)
        ):
            raise InputError("reads the cycle's stock within fi.ode; use fi.integral, or write a fi.Custom")
        limits = self.read(start), self.read(end)
        kinks = (edge for body in bodies for edge in self._kinks_in(body, time))
        edges = [edge for edge in dict.fromkeys([*map(self.read, breaks), *kinks]) if edge not in limits]
        inputs = (time, *bodies, *limits, *map(self.read, initial), *edges)
        solution = self._step("ode", *inputs, detail=len(initial))
        return [self.symbol(self._step("element", solution, detail=number)) for number in range(len(initial))]

    def _kinks_in(self, body: int, time: int) -> Iterator[int]:
        """The breaks that can be told: where two straight lines cross, and those of inner integrals."""
        for number in behind(self.steps, [body]):
            operation, inputs, _ = self.steps[number]
            found: Sequence[int] = ()
            if operation == "integral" and time in self._times[number]:
                found = inputs[4:]
            elif operation in KINKS and time in self._times[number]:
                gap = inputs[0] if operation == "abs" else self._sum(inputs[0], self._negated(inputs[1]))
                if line := self._line(gap, time):
                    found = [self._binary("divide", self._negated(line[0]), line[1])]
            for edge in found:
                if all(self.steps[other].detail < self._depth for other in self._times[edge]):
                    yield edge

    def _line(self, number: int, time: int) -> tuple[int, int] | None:
        """A step's value at time 0 and its slope, if it is straight in time."""
        if time not in self._times[number]:
            return number, self._number(0)
        if number == time:
            return self._number(0), self._number(1)
        operation, inputs, _ = self.steps[number]
        if operation not in ("add", "subtract", "negate", "multiply", "divide"):
            return None
        lines = [line for i in inputs if (line := self._line(i, time))]
        if len(lines) < len(inputs):
            return None
        if operation in ("negate", "subtract"):
            lines[-1] = self._negated(lines[-1][0]), self._negated(lines[-1][1])
        if operation == "negate":
            return lines[0]
        if operation in ("add", "subtract"):
            return self._sum(lines[0][0], lines[1][0]), self._sum(lines[0][1], lines[1][1])
        if operation == "multiply" and time not in self._times[inputs[0]]:
            lines, inputs = lines[::-1], inputs[::-1]
        if time in self._times[inputs[1]]:
            return None
        return self._binary(operation, lines[0][0], inputs[1]), self._binary(
            operation, lines[0][1], inputs[1]
        )


@contextmanager
def recorded(subject: str) -> Iterator[Recorder]:
    """Errors in a user's function are turned into what to write. ``subject`` says which function it is."""
    recorder, log = Recorder(), logging.getLogger("pyomo.core")
    token = recording.set(recorder)
    log.addFilter(_drop)
    try:
        yield recorder
    except InputError as error:
        raise InputError(f"{subject} {error}{_where(error)}") from None
    except PyomoException as error:  # which Pyomo raises when an expression is used as True or False
        remedy = remedy_for(error) if is_within_scipy(error) else None
        raise InputError(f"{subject} {remedy or _BRANCHES}{_where(error)}") from None
    except (TypeError, ValueError) as error:
        remedy = remedy_for(error) or f"fails with '{_first_sentence(error)}'; {_CANNOT_BE_RECORDED}"
        raise InputError(f"{subject} {remedy}{_where(error)}") from error
    finally:
        log.removeFilter(_drop)
        recording.reset(token)


def _first_sentence(error: Exception) -> str:
    return " ".join(str(error).split()).partition(". ")[0]


def _drop(record: logging.LogRecord) -> bool:
    """Pyomo logs what it is about to raise."""
    return False


def _where(error: Exception) -> str:
    """The user's own line, if it is in the traceback."""
    lines = [
        f" (line {number}: {linecache.getline(frame.f_code.co_filename, number).strip()})"
        for frame, number in traceback.walk_tb(error.__traceback__)
        if is_users(frame)
    ]
    return lines[-1].replace(": )", ")") if lines else ""
