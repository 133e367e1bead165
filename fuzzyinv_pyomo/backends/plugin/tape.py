"""Pyomo expressions as a tape of elementary operations, from which CasADi expressions are made in bulk.

A call into CasADi costs about as much for a thousand operations as for one. So operations of one kind that
are equally far from the leaves are made together. One that is already on the tape is not recorded again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import pyomo.core.expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ...numerics.clock import check_time
from ...symbolic.algebra import SMOOTH, UnsupportedExpression
from ...symbolic.composite import Composite, prototype
from ...symbolic.walking import fold

_OF_TWO = {
    ex.ProductExpression: ca.OP_MUL,
    ex.SumExpression: ca.OP_ADD,
    ex.DivisionExpression: ca.OP_DIV,
    ex.PowExpression: ca.OP_POW,
    MaxExpression: ca.OP_FMAX,
    MinExpression: ca.OP_FMIN,
}
_OF_ONE = {"neg": ca.OP_NEG, "abs": ca.OP_FABS} | {
    name: getattr(ca, f"OP_{name.upper()}") for name in SMOOTH - {"log10"}
}
_LOG10_OF_E = 0.4342944819032518

_MOST_IN_A_ROW = 64
"""Each term that is added in a row makes the tape one step deeper, which costs a call into CasADi."""


class Entry:
    """A value on the tape. Its ``depth`` is the length of the longest path from it to a leaf."""

    __slots__ = ("depth", "place")

    def __init__(self, place: int, depth: int) -> None:
        self.place, self.depth = place, depth


class _Operation(NamedTuple):
    result: Entry
    first: Entry
    second: Entry


@cache
def _operation_of_class(kind: Any) -> int | None:
    """CasADi's code for what a class of nodes does to its arguments, two at a time."""
    return next((code for base, code in _OF_TWO.items() if issubclass(kind, base)), None)


def operation_of_two(node: Any) -> int | None:
    return _operation_of_class(node.__class__)


class Tape:
    def __init__(self) -> None:
        self._size = 0
        self._symbols: list[Entry] = []
        self._constants: dict[float, Entry] = {}
        self._results: dict[tuple[int, int, int], Entry] = {}
        self._by_depth_and_code: dict[tuple[int, int], list[_Operation]] = defaultdict(list)
        self._calculations: dict[tuple, list[Entry]] = {}

    def _new(self, depth: int) -> Entry:
        self._size += 1
        return Entry(self._size - 1, depth)

    def symbol(self) -> Entry:
        self._symbols.append(self._new(0))
        return self._symbols[-1]

    def entry(self, value: Entry | float) -> Entry:
        if type(value) is Entry:
            return value
        if value not in self._constants:
            self._constants[value] = self._new(0)  # type: ignore[index]
        return self._constants[value]  # type: ignore[index]

    def record(self, node: Any, arguments: Sequence[Entry | float]) -> Entry:
        """The value of a Pyomo node, given those of its arguments."""
        code = operation_of_two(node)
        if code is not None:
            return self._reduce(code, arguments)
        if node.is_named_expression_type() and arguments[0] is not None:
            return self.entry(arguments[0])
        if type(node) is Composite:
            return self._steps_of(node, arguments)
        name = node.getname()
        if isinstance(node, ex.ExternalFunctionExpression):
            raise UnsupportedExpression(f"ExternalFunction {name}")
        if name == "log10":
            return self._apply(ca.OP_MUL, self._apply(ca.OP_LOG, arguments[0], 0.0), _LOG10_OF_E)
        if name not in _OF_ONE:
            raise UnsupportedExpression(name)
        return self._apply(_OF_ONE[name], arguments[0], 0.0)

    def _steps_of(self, node: Composite, arguments: Sequence[Entry | float]) -> Entry:
        """Its calculation is recorded once for all its outputs."""
        entries = [self.entry(argument) for argument in arguments]
        key = node.calculation, tuple(entry.place for entry in entries)
        if key not in self._calculations:
            inputs, outputs = prototype(node.calculation, len(entries))
            known: dict[int, Any] = dict(zip(map(id, inputs), entries))
            self._calculations[key] = [
                self.entry(fold(output, lambda _: None, self.record, known)) for output in outputs
            ]
        return self._calculations[key][node.output]

    def weighted_sum(self, terms: Sequence[tuple[float, Entry | float]]) -> Entry:
        return self._reduce(ca.OP_ADD, [self._apply(ca.OP_MUL, factor, term) for factor, term in terms])

    def _reduce(self, code: int, values: Sequence[Entry | float]) -> Entry:
        """From left to right, as Pyomo does. A long sum goes by halves, which keeps it shallow."""
        if len(values) <= _MOST_IN_A_ROW:
            result = self.entry(values[0] if values else 0.0)
            for value in values[1:]:
                result = self._apply(code, result, value)
            return result
        half = len(values) // 2
        return self._apply(code, self._reduce(code, values[:half]), self._reduce(code, values[half:]))

    def _apply(self, code: int, first: Entry | float, second: Entry | float) -> Entry:
        """An operation of one argument takes no notice of the ``second``."""
        first, second = self.entry(first), self.entry(second)
        key = code, first.place, second.place
        result = self._results.get(key)
        if result is None:
            check_time()
            result = self._results[key] = self._new(max(first.depth, second.depth) + 1)
            self._by_depth_and_code[result.depth, code].append(_Operation(result, first, second))
        return result

    def expressions(self, *wanted: Sequence[Entry]) -> list[ca.SX]:
        """A column of CasADi expressions for each list of entries."""
        values = ca.SX.zeros(self._size, 1)
        values.nz[_places(self._symbols)] = ca.SX.sym("s", len(self._symbols))
        values.nz[_places(list(self._constants.values()))] = ca.SX(ca.DM(list(map(float, self._constants))))
        for (_, code), operations in sorted(self._by_depth_and_code.items()):
            check_time()
            results, firsts, seconds = map(_places, zip(*operations))
            if code in _OF_TWO.values():
                values.nz[results] = ca.SX.binary(code, values.nz[firsts], values.nz[seconds])
            else:
                values.nz[results] = ca.SX.unary(code, values.nz[firsts])
        return [values.nz[_places(entries)] if entries else ca.SX(0, 1) for entries in wanted]


def _places(entries: Sequence[Entry]) -> list[int]:
    return [entry.place for entry in entries]
