"""What a user has added to a model: constraints, variables and an objective, and their values on arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from ..algebra import Num, UnsupportedExpression, evaluate
from ..errors import InputError
from ..formulation.assembly import ENDS
from ..formulation.batch import Heights
from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key, Readings
from ..formulation.state import State
from ..formulation.valuation import Valuation

INDEX = Key("objective_value")

Known = Callable[[Any], Any]
"""For ``evaluate``: the value of a node of an expression, or None to have it worked out."""


class Mention(NamedTuple):
    """A component of the library's in a user's expression: a variable (by symbol), a coordinate of a
    parameter (name and number) or a named expression. ``row`` is None for a catalogue's total."""

    state: State
    what: str | tuple[str, int] | Key
    row: int | None


class Additions:
    def __init__(self, model: Any, states: Sequence[State]) -> None:
        self.states = states
        self._blocks = {id(state.block): state for state in states}
        inner = {id(state.block.inner) for state in states}
        own = {id(state.block.within_limit) for state in states}
        own |= {id(state.block.component(symbol)) for state in states for symbol in state.variables}
        self.constraints: list[Any] = []
        declared: list[Any] = []
        for block in model.block_data_objects(active=True):
            for kind, found in ((pyo.Constraint, self.constraints), (pyo.Var, declared)):
                for component in (
                    () if id(block) in inner else block.component_objects(kind, True, descend_into=False)
                ):
                    if id(component) not in own:
                        found += [member for member in component.values() if getattr(member, "active", True)]
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"the model has {len(objectives)} active objectives, and needs one; "
                "for a block, use its objective_value in a pyo.Objective"
            )
        self.objective = objectives[0]
        self.mentions: dict[int, list[Mention]] = {}
        self.variables: list[Any] = []
        """The user's own free variables, where they enter the model."""
        self._open: set[int] = set()
        seen: set[int] = set()
        for part in (self.objective, *self.constraints):
            self.mentions[id(part)] = []
            for node in self._leaves(part.expr):
                if mention := self.mention(node):
                    self.mentions[id(part)].append(mention)
                elif node.is_variable_type() and not node.fixed:
                    self._open.add(id(part))
                    self.variables += [node] * (id(node) not in seen)
                    seen.add(id(node))

    def _leaves(self, root: Any) -> Iterator[Any]:
        stack, seen = [root], set()
        while stack:
            node = stack.pop()
            if type(node) not in native_types and id(node) not in seen:
                seen.add(id(node))
                if node.is_expression_type() and not self.mention(node):
                    stack += node.args
                else:
                    yield node

    def mention(self, node: Any) -> Mention | None:
        if not node.is_component_type():
            return None
        state = self._blocks.get(id(node.parent_block()))
        if state is None:
            return None
        name, index = node.parent_component().local_name, node.index()
        if name in state.data.widths:
            row, j = state.data.split(name, index)
            return Mention(state, (name, j), row)
        if name in state.variables or name in state.names:
            return Mention(state, state.names.get(name, name), state.data.row_of[index] if state.codes else 0)
        total = None if state.codes else 0
        if name == "cut_end":
            key = Key(index[0], ENDS.index(index[2]), cut=Heights((index[1],)))
            return Mention(state, key, state.data.row_of[index[3]] if state.codes else 0)
        if name == "total" and state.codes:
            return Mention(state, state.names[index], total)
        if name == "limit_use":
            return Mention(state, state.limit_key(index), total)
        return Mention(state, INDEX, total) if name == "objective_value" else None

    def screenable(self, constraint: Any) -> bool:
        """Whether a search over the library's decisions alone can honour the constraint."""
        return id(constraint) not in self._open and not constraint.equality

    def rows(self, state: State, constraint: Any) -> set[int | None]:
        found = self.mentions[id(constraint)]
        return {m.row for m in found if m.state is state and type(m.what) is not tuple}

    def decided(self, state: State, constraint: Any) -> list[int]:
        """The items whose own variables a constraint uses."""
        found = self.mentions[id(constraint)]
        return [m.row for m in found if m.state is state and isinstance(m.what, str) and m.row is not None]

    def at(
        self,
        valuations: Sequence[Valuation],
        values: Mapping[int, float | None],
        out: np.ndarray | None = None,
    ) -> Known:
        """The library's components under these policies, without writing its expressions out.

        ``values`` are those of the user's variables. The items marked in ``out`` count as not stocked.
        """

        def known(node: Any) -> Any:
            mention = self.mention(node)
            if mention is None or type(mention.what) is tuple:
                return None if values.get(id(node)) is None else np.float64(values[id(node)])
            valuation, what, row = valuations[self.states.index(mention.state)], mention.what, mention.row
            if isinstance(what, str):
                return valuation.x[what][row] if valuation.stocked[row] else None
            assert isinstance(what, Key)
            if what == INDEX:
                return np.float64(valuation.objective)
            if row is not None:
                return valuation.column(what)[row] * (out is None or not out[row])
            return np.float64(valuation.total(what) if out is None else valuation.column(what)[~out].sum())

        return known

    def over(self, readings: Readings) -> Known:
        """For ``evaluate``: a single item's components at all the trial points of ``readings``."""

        def known(node: Any) -> Any:
            mention = self.mention(node)
            if mention is None:
                return None
            what, spread = mention.what, readings.spread
            if what == INDEX:
                return spread.objective(readings.ends(OBJECTIVE))
            if isinstance(what, Key):
                return readings.read(what)
            if isinstance(what, str):
                return readings.x[what]
            values = readings.batch.data.get(what[0])
            return values[what[1]] if values is not None and what[1] < len(values) else None

        return known


def excess(constraint: Any, known: Known) -> tuple[Num, Num]:
    """By how much a constraint is broken (negative if it is slack), and the size of its terms."""
    lower, body, upper = constraint.to_bounded_expression()
    try:
        terms = [evaluate(t, known) for t in (body.args if isinstance(body, ex.SumExpression) else (body,))]
    except UnsupportedExpression as error:
        raise InputError(
            f"'{constraint.name}' uses {error}, which is not a smooth function; rewrite it"
        ) from None
    with np.errstate(all="ignore"):
        value, size, over = sum(terms), sum(map(abs, terms)), -np.inf
        for bound, sign in ((lower, -1), (upper, 1)):
            level = None if bound is None else evaluate(bound, known)
            if level is not None and np.all(np.isfinite(level)):
                over = np.maximum(over, sign * (value - level))
                size = np.where(sign * (value - level) >= over, np.maximum(size, abs(level)), size)
    return over, size
