"""A small, scaled copy of a model for global solvers.

Their Pyomo interfaces walk an expression as a tree, which repeats a shared part at every use and can take
minutes. In the copy, parameters are plain numbers, and each large shared part is a variable of its own.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from ..numerics.clock import check_time
from ..symbolic.algebra import evaluate
from ..symbolic.composite import Composite, SharedValue, Written
from ..symbolic.pyomo_internals import apply_operation
from ..symbolic.walking import fold, is_native
from .plugin.engine import scaling_factors
from .plugin.program import active_parts

_LARGE = 150


class Compact:
    """``model`` is the copy. Its objective is the original's times ``factor``."""

    def __init__(self, original: Any, factor: float) -> None:
        objective, constraints = active_parts(original)
        self.model, self.factor = pyo.ConcreteModel(), factor
        self.model.x, self.model.rows = pyo.VarList(), pyo.ConstraintList()
        self._factors = scaling_factors(original)
        self._pairs: list[tuple[Any, Any, float]] = []
        self._copies: dict[int, tuple[Any, int]] = {}
        self._written: Written = {}
        ranges = [constraint.to_bounded_expression(evaluate_bounds=True) for constraint in constraints]
        self._uses = _count_uses([objective.expr, *(body for _, body, _ in ranges)])
        self.model.objective = pyo.Objective(expr=factor * self._copy(objective.expr), sense=objective.sense)
        for constraint, (lower, body, upper) in zip(constraints, ranges):
            scale, copy = self._factors.get(id(constraint), 1.0), self._copy(body)
            if type(copy) in native_types:
                continue
            if lower == upper:
                self.model.rows.add(scale * copy == scale * lower)
                continue
            for bound, sign in ((lower, -1), (upper, 1)):
                if bound is not None:
                    self.model.rows.add(sign * scale * copy <= sign * scale * bound)

    def load(self) -> None:
        """Put the copy's point into the original."""
        for var, copy, factor in self._pairs:
            if copy.value is not None:
                var.set_value(copy.value / factor if var.is_continuous() else round(copy.value), True)

    def _variable(self, var: Any) -> Any:
        copy, factor = self.model.x.add(), self._factors.get(id(var), 1.0) if var.is_continuous() else 1.0
        copy.domain = pyo.Reals if var.is_continuous() else pyo.Integers
        copy.bounds = tuple(None if bound is None else bound * factor for bound in var.bounds)
        copy.set_value(None if var.value is None else var.value * factor, skip_validation=True)
        self._pairs.append((var, copy, factor))
        return copy / factor

    def _copy(self, root: Any) -> Any:
        if is_native(root):
            return root
        return fold(root, self._copy_of_leaf, self._copy_of_operator, self._copies)[0]

    def _copy_of_leaf(self, node: Any) -> tuple[Any, int] | None:
        """A copy comes with its size, which is its number of variables and operators."""
        if type(node) is Composite:
            steps = node.written_out(self._written)
            return (
                (steps, 0)
                if is_native(steps)
                else fold(steps, self._copy_of_leaf, self._copy_of_operator, self._copies)
            )
        if node.is_expression_type():
            return None
        if node.is_variable_type() and not node.fixed:
            return self._variable(node), 1
        return float(pyo.value(node)), 0

    def _copy_of_operator(self, node: Any, copies: list[Any]) -> tuple[Any, int]:
        check_time()
        parts = [(copy, 0) if is_native(arg) else copy for arg, copy in zip(node.args, copies)]
        args, size = [arg for arg, _ in parts], sum(size for _, size in parts)
        if isinstance(node, UnaryFunctionExpression) and size:
            copy = node.create_node_with_local_data(tuple(args))
        else:
            copy = apply_operation(node, args)
        if type(copy) in native_types:
            return copy, 0
        is_shared = self._uses[id(node)] > 1 or type(node) is SharedValue
        if size < _LARGE or not is_shared:
            return copy, size + 1
        part, value = self.model.x.add(), float(evaluate(copy))
        scale = abs(value) if 1e-100 < abs(value) < 1e100 else 1.0
        part.value = value / scale
        self.model.rows.add(copy / scale - part == 0)
        return scale * part, 1


def _count_uses(roots: list[Any]) -> Counter[int]:
    """By the id of each node, how many roots and other nodes have it as an argument."""
    uses = Counter(map(id, roots))

    def of_leaf(node: Any) -> bool | None:
        return None if node.is_expression_type() else True

    def count_arguments(node: Any, _: list[Any]) -> bool:
        uses.update(map(id, node.args))
        return True

    visited: dict[int, bool] = {}
    for root in roots:
        fold(root, of_leaf, count_arguments, visited)
    return uses
