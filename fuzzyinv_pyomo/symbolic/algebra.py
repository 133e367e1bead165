"""Arithmetic that works alike on floats, NumPy arrays and Pyomo expressions.

Each formula of the library is written once with these functions. Given Pyomo components it builds
the model; given arrays it prices many policies at once.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pyomo.core.expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from .pyomo_internals import FunctionNode
from .walking import Known, fold

Num = Any
"""A float, an array or a Pyomo expression."""

Scenario = Mapping[str, Num]
"""One crisp value for each parameter, or for each decision, by name."""

SMOOTH = frozenset(
    ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    + ("asin", "acos", "atan", "asinh", "acosh", "atanh")
)


_AT_A_JUMP = 1e-8
"""A solver reaches a jump only to within its tolerance, so a value this near, relative, counts as on it."""


def is_numeric(value: Num) -> bool:
    return isinstance(value, float | int | np.ndarray | np.generic)


def exp(x: Num) -> Num:
    return np.exp(x) if is_numeric(x) else ex.exp(x)


def log(x: Num) -> Num:
    return np.log(x) if is_numeric(x) else ex.log(x)


def positive(x: Num) -> Num:
    """max(x, 0), written with ``abs`` because solvers accept that and not conditionals."""
    return (x + abs(x)) / 2


def minimum(a: Num, b: Num) -> Num:
    """The smaller of two values, for use inside a law of your own."""
    return np.minimum(a, b) if is_numeric(a) and is_numeric(b) else a - positive(a - b)


def maximum(a: Num, b: Num) -> Num:
    """The larger of two values, for use inside a law of your own."""
    return np.maximum(a, b) if is_numeric(a) and is_numeric(b) else a + positive(b - a)


def rounded_maximum(a: Num, b: Num, width: Num) -> Num:
    """The larger of two values. In a model its corner is rounded over ``width``, so that a solver settles."""
    if is_numeric(width):
        return maximum(a, b)
    return (a + b + ex.sqrt((a - b) ** 2 + width**2)) / 2


def difference(a: Num, b: Num) -> Num:
    """a − b, without the variables that both sums have. Pyomo's presolve fails on a coefficient of 0."""
    left, right = (list(side.args) if isinstance(side, ex.SumExpression) else [side] for side in (a, b))
    for term in left:
        is_variable = not is_numeric(term) and term.is_variable_type()
        if is_variable and any(term is other for other in right):
            return difference(_sum_without(left, term), _sum_without(right, term))
    return a - b


def _sum_without(terms: list[Num], unwanted: Num) -> Num:
    at = next(number for number, term in enumerate(terms) if term is unwanted)
    return sum(terms[:at] + terms[at + 1 :])


def dot(weights: Any, values: Any) -> Num:
    return sum(w * v for w, v in zip(weights, values))


def has_kink(node: Any) -> bool:
    return isinstance(node, ex.AbsExpression | MaxExpression | MinExpression)


def has_jump(node: Any) -> bool:
    if isinstance(node, ex.UnaryFunctionExpression):
        return node.getname() in ("floor", "ceil")
    return isinstance(node, ex.Expr_ifExpression)


def holds(small: Num, big: Num, strict: bool) -> Num:
    """An inequality between numbers or arrays, as the condition of a jump."""
    near = _AT_A_JUMP * np.maximum(abs(small), abs(big))
    return small < big - near if strict else small <= big + near


def _jump(node: Any, args: list[Any]) -> Any:
    if isinstance(node, ex.Expr_ifExpression):
        return np.where(*args)[()]
    near = _AT_A_JUMP * np.maximum(abs(args[0]), 1)
    return np.floor(args[0] + near) if node.getname() == "floor" else np.ceil(args[0] - near)


class UnsupportedExpression(Exception):
    """An operator that has no counterpart in NumPy or in CasADi. The argument is its name."""


def _apply(node: Any, args: list[Any]) -> Any:
    """A node's operator on numbers or arrays."""
    if isinstance(node, ex.ProductExpression):
        return args[0] * args[1]
    if isinstance(node, ex.SumExpression):
        return reduce(add, args) if args else 0.0
    if isinstance(node, ex.NegationExpression):
        return -args[0]
    if isinstance(node, ex.DivisionExpression):
        return args[0] / args[1]
    if isinstance(node, ex.PowExpression):
        return args[0] ** args[1]
    if node.is_named_expression_type() and args[0] is not None:
        return args[0]
    if isinstance(node, ex.AbsExpression):
        return np.fabs(args[0])
    if isinstance(node, ex.UnaryFunctionExpression) and node.getname() in SMOOTH:
        name = node.getname()
        return getattr(np, "arc" + name[1:] if name.startswith("a") else name)(args[0])
    if isinstance(node, MaxExpression | MinExpression):
        return reduce(np.fmax if isinstance(node, MaxExpression) else np.fmin, args)
    if isinstance(node, FunctionNode):
        return node.value_at(args)
    if has_jump(node):
        return _jump(node, args)
    if isinstance(node, ex.InequalityExpression | ex.RangedExpression):
        links = zip(args, args[1:], np.broadcast_to(node.strict, len(args) - 1))
        return reduce(np.logical_and, (holds(*link) for link in links))
    if all(a is not None for a in args):
        return np.vectorize(lambda *values: _elementwise(node, values), otypes=[float])(*args)[()]
    external = isinstance(node, ex.ExternalFunctionExpression)
    raise UnsupportedExpression(f"ExternalFunction {node.getname()}" if external else node.getname())


def _elementwise(node: Any, values: tuple[Any, ...]) -> float:
    try:
        return node.create_node_with_local_data(tuple(map(float, values)))()
    except (ValueError, ArithmeticError):  # such as the floor of NaN
        return np.nan


def evaluate(root: Any, known: Known | None = None) -> Any:
    """The value of a Pyomo expression. ``known`` may give a value, or an array, for any node."""

    def leaf(node: Any) -> Any:
        value = known(node) if known else None
        if value is None and not node.is_expression_type():
            value = node(exception=False)
            return np.float64(np.nan if value is None else value)
        return value

    with np.errstate(all="ignore"):
        return fold(root, leaf, _apply)
