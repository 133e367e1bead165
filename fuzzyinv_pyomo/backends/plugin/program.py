"""A Pyomo model read into pieces that CasADi can differentiate."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.contrib.solver.common.util import IncompatibleModelError

from ...numerics import sparse
from ...symbolic.algebra import UnsupportedExpression
from ...symbolic.deferred import DeferredData, RowConstraints, Template, waiting_rows
from ...symbolic.walking import fold, weighted_terms
from .tape import Entry, Tape, operation_of_two

_PASSIVE = {pyo.Block, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix, pyo.Set, pyo.RangeSet, pyo.SetOf}


def active_parts(model: Any, expand: bool = True) -> tuple[Any, list[Any]]:
    """The objective, if there is one, and the constraints. Anything else that would bind is refused.

    Without ``expand``, constraints that have not been made yet come last, as ``RowConstraints``.
    """
    for kind in model.collect_ctypes() - _PASSIVE - {pyo.Constraint, pyo.Objective}:
        for component in model.component_objects(kind, active=True):
            if hasattr(component, "deactivate") and kind.__name__ != "Port":
                raise IncompatibleModelError(
                    f"'{component.name}' is a {kind.__name__}, which this solver cannot take; "
                    "transform it into constraints first"
                )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise IncompatibleModelError(
            f"the model has {len(objectives)} active objectives "
            f"({', '.join(o.name for o in objectives[:3])}); "
            "deactivate all but one"
        )
    constraints, waiting = [], []
    for component in model.component_objects(pyo.Constraint, active=True):
        if not expand and (rows := waiting_rows(component)):
            waiting.append(rows)
        else:
            constraints += [member for member in component.values() if member.active]
    return objectives[0] if objectives else None, constraints + waiting


def _content(named: Any) -> Any:
    return named.reference if type(named) is DeferredData else named.expr


@dataclass
class Piece:
    """A small function that is applied to each row of ``columns``, which index the program's variables.

    The program's objective (row 0) and constraints are ``weights`` times all the outputs, row after row.
    """

    x: ca.SX
    p: ca.SX
    outputs: ca.SX
    columns: np.ndarray
    values: Callable[[], np.ndarray]
    weight_entries: tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]
    """The entries of ``weights``, with their rows and columns."""
    height: int

    @cached_property
    def weights(self) -> sparse.csr_matrix:
        shape = self.height, len(self.columns) * self.outputs.numel()
        return sparse.csr_matrix(self.weight_entries, shape=shape)


class Program:
    """Read once, and good for as long as ``matches`` says. Values and bounds are fetched at each solve."""

    def __init__(self, objective: Any, parts: Sequence[Any]) -> None:
        self.objective, self._parts = objective, parts
        self.constraints = [part for part in parts if type(part) is not RowConstraints]
        self._goal = getattr(objective, "expr", None)
        self._roots = [(constraint, constraint.expr) for constraint in self.constraints]
        self._named: dict[int, tuple[Any, Any]] = {}
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._held: list[tuple[Any, bool]] = []
        self._uses: dict[int, tuple[Template, dict[Hashable, list[Any]]]] = {}
        self.ranges = [constraint.to_bounded_expression() for constraint in self.constraints]
        bodies = [objective.expr if objective is not None else 0.0, *(body for _, body, _ in self.ranges)]
        rests = [self._peel(body, row) for row, body in enumerate(bodies)]
        self.floors = np.empty(0)
        """The lower bounds of the rows that follow ``constraints``. Their upper bounds are 0."""
        for waiting in parts[len(self.constraints) :]:
            template, output = waiting.rows.template, waiting.rows.output
            self._use(template, output, np.arange(template.size) + self.height + 1, 1.0, range(template.size))
            self.floors = np.append(self.floors, np.full(template.size, 0.0 if waiting.equal else -np.inf))
        self.pieces = [
            piece for template, uses in self._uses.values() for piece in self._mapped(template, uses)
        ]
        self.mapped = bool(self.pieces)
        self.pieces += self._plain(rests, [objective, *self.constraints])
        del self._uses

    @property
    def height(self) -> int:
        """The number of constraints that the solver sees."""
        return len(self.constraints) + len(self.floors)

    def matches(self, objective: Any, parts: Sequence[Any]) -> bool:
        """Another objective will do, if it has the very same expression."""
        return (
            getattr(objective, "expr", None) is self._goal
            and len(parts) == len(self._parts)
            and all(new is old for new, old in zip(parts, self._parts))
            and all(part.expr is root for part, root in self._roots)
            and all(_content(node) is content for node, content in self._named.values())
            and all(var.fixed == fixed for var, fixed in self._held)
        )

    def _use(
        self, template: Template, output: Hashable, target: Any, factor: float, rows: Sequence[int]
    ) -> None:
        """Note that ``rows`` of an output are added to the program's row ``target``, or each to its own."""
        uses = self._uses.setdefault(id(template), (template, {}))[1]
        uses.setdefault(output, []).append((target, factor, rows))

    def _indices(self, variables: Sequence[Any]) -> list[int]:
        """The positions of distinct variables among the program's, which the new ones join."""
        column, known = self._column, len(self.variables)
        indices = [column.setdefault(key, len(column)) for key in map(id, variables)]
        self.variables += [var for var, index in zip(variables, indices) if index >= known]
        return indices

    def _peel(self, body: Any, row: int) -> list[tuple[float, Any]]:
        """Note the deferred terms that enter ``body`` linearly, and return the other terms."""
        rest = []
        for factor, node in weighted_terms(body, self._linear_parts):
            if type(node) is DeferredData:
                template, output, rows = node.reference
                self._named[id(node)] = node, node.reference
                self._use(template, output, row, factor, rows)
            else:
                rest.append((factor, node))
        return rest

    def _linear_parts(self, factor: float, node: Any) -> list[tuple[float, Any]] | None:
        if type(node) is DeferredData or type(node) in native_types or not node.is_expression_type():
            return None
        if node.is_named_expression_type() and node.args[0] is not None:
            self._named[id(node)] = node, node.expr
            return [(factor, node.args[0])]
        if isinstance(node, ex.SumExpression) and not isinstance(node, ex.LinearExpression):
            return [(factor, arg) for arg in node.args]
        if isinstance(node, ex.NegationExpression):
            return [(-factor, node.args[0])]
        if isinstance(node, ex.ProductExpression) and type(node.args[0]) in native_types:
            return [(factor * node.args[0], node.args[1])]
        if isinstance(node, ex.ProductExpression) and type(node.args[1]) in native_types:
            return [(factor * node.args[1], node.args[0])]
        if isinstance(node, ex.DivisionExpression) and type(node.args[1]) in native_types:
            return [(factor / node.args[1], node.args[0])]
        return None

    def _mapped(self, template: Template, uses: dict[Hashable, list[Any]]) -> list[Piece]:
        """A piece for each set of a template's outputs that are needed on the same rows."""
        entries, together = {}, {}  # type: ignore[var-annotated]
        for output, terms in uses.items():
            counts = [len(rows) for _, _, rows in terms]
            factors = np.repeat([factor for _, factor, _ in terms], counts)
            targets = np.concatenate([np.full(len(rows), target) for target, _, rows in terms])
            rows = np.fromiter(chain.from_iterable(rows for _, _, rows in terms), int, sum(counts))
            if rows.size:
                needed, position = np.unique(rows, return_inverse=True)
                entries[output] = targets, factors, position
                together.setdefault(needed.tobytes(), (needed, []))[1].append(output)
        return [self._template_piece(template, rows, outputs, entries) for rows, outputs in together.values()]

    def _template_piece(
        self, template: Template, rows: np.ndarray, outputs: list[Hashable], entries: Any
    ) -> Piece:
        prototype = template.prototype(outputs)
        slots = {id(leaf): slot for slot, leaf in (prototype.variables | prototype.parameters).items()}
        reader = _Reader(lambda var: True)
        results = [reader.read(expression, "a catalogue's item") for expression in prototype.outputs]
        members = [template.variables(slots[id(var)]) for var, _ in reader.variables]
        needed = rows.tolist()
        columns = np.array(
            [self._indices([column[row] for row in needed]) for column in members], dtype=int
        ).T
        targets, factors, positions = (np.concatenate([entries[o][i] for o in outputs]) for i in range(3))
        offsets = np.concatenate([np.full(len(entries[o][0]), i) for i, o in enumerate(outputs)])
        weights = factors, (targets, positions * len(outputs) + offsets)

        def values() -> np.ndarray:
            return np.array(
                [
                    template.values(slots[id(leaf)])[rows]
                    if id(leaf) in slots
                    else np.full(len(rows), pyo.value(leaf))
                    for leaf, _ in reader.parameters
                ]
            ).reshape(len(reader.parameters), len(rows))

        columns = columns.reshape(len(rows), -1)
        return Piece(*reader.expressions(results), columns, values, weights, self.height + 1)

    def _plain(self, rests: list[list[tuple[float, Any]]], owners: list[Any]) -> list[Piece]:
        """The terms that come from no template. A fixed variable is a parameter, unless a template has it."""
        reader = _Reader(lambda var: not var.fixed or id(var) in self._column)
        rows = [row for row, rest in enumerate(rests) if rest or not self.mapped]
        results = [
            reader.tape.weighted_sum(
                [(factor, reader.read(node, owners[row])) for factor, node in rests[row]]
            )
            for row in rows
        ]
        self._named |= {id(node): (node, _content(node)) for node in reader.named}
        self._held = [
            (leaf, leaf.fixed) for leaf, _ in reader.variables + reader.parameters if leaf.is_variable_type()
        ]
        columns = np.array([self._indices([var for var, _ in reader.variables])], dtype=int)
        weights = np.ones(len(rows)), (np.array(rows), np.arange(len(rows)))
        leaves = [leaf for leaf, _ in reader.parameters]

        def values() -> np.ndarray:
            return np.array([leaf() for leaf in leaves], dtype=float).reshape(-1, 1)

        if not rows:
            return []
        return [Piece(*reader.expressions(results), columns, values, weights, self.height + 1)]


class _Reader:
    """Turns Pyomo expressions into CasADi ones, with a symbol for each variable and mutable parameter."""

    def __init__(self, is_free: Callable[[Any], bool]) -> None:
        self.is_free, self.tape = is_free, Tape()
        self.variables: list[tuple[Any, Entry]] = []
        self.parameters: list[tuple[Any, Entry]] = []
        self.named: list[Any] = []
        self._memo: dict[int, Any] = {}
        self._alive: list[Any] = []

    def _leaf(self, node: Any) -> Entry | None:
        if operation_of_two(node) is not None:
            return None
        if node.is_named_expression_type():
            self.named.append(node)
            return None
        if node.is_expression_type():
            # Any function of parameters alone is just a number, smooth or not.
            is_function = isinstance(node, ex.UnaryFunctionExpression | ex.NegationExpression)
            smooth = is_function and node.getname() in ("exp", "log", "abs", "neg")
            if smooth or node.is_potentially_variable() and any(True for _ in ex.identify_variables(node)):
                if isinstance(node, ex.Expr_ifExpression):  # before its condition, which has no name
                    raise UnsupportedExpression("Expr_if")
                return None
        elif node.is_constant():
            return self.tape.entry(pyo.value(node))
        symbol = self.tape.symbol()
        free = node.is_variable_type() and self.is_free(node)
        (self.variables if free else self.parameters).append((node, symbol))
        return symbol

    def read(self, expression: Any, owner: Any) -> Entry:
        self._alive.append(expression)
        try:
            return self.tape.entry(fold(expression, self._leaf, self.tape.record, self._memo))
        except UnsupportedExpression as error:
            raise IncompatibleModelError(
                f"'{getattr(owner, 'name', owner)}' uses {error}, which is not a smooth function that this "
                "solver supports; rewrite it, or use another solver"
            ) from None

    def expressions(self, results: Sequence[Entry]) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The variables, the parameters, and the results in terms of both. Nothing is read after this."""
        tape, self.tape, self._memo, self._alive = self.tape, Tape(), {}, []
        variables = [symbol for _, symbol in self.variables]
        parameters = [symbol for _, symbol in self.parameters]
        x, p, outputs = tape.expressions(variables, parameters, results)
        return x, p, outputs
