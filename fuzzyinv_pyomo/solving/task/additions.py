"""What a user has added to a model: constraints, variables and an objective, and their values on arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from ...errors import InputError
from ...formulas.names import OBJECTIVE
from ...formulation.assembly import ENDS
from ...formulation.mirror import Mirror
from ...scenarios.batch import Heights
from ...scenarios.batch_values import Key, Readings
from ...scenarios.policy_values import Valuation
from ...symbolic.algebra import Num, UnsupportedExpression, evaluate, has_jump, has_kink
from ...symbolic.walking import Known

INDEX = Key("objective_value")


_UNTRANSFORMED = ("Disjunction", "LogicalConstraint")


class Mention(NamedTuple):
    """A component of the library's in a user's expression: a variable (by symbol), a coordinate of a
    parameter (name and number) or a named expression. ``row`` is None for a catalogue's total."""

    mirror: Mirror
    what: str | tuple[str, int] | Key
    row: int | None

    @property
    def is_data(self) -> bool:
        return type(self.what) is tuple


class Additions:
    """The parts are the objective and the constraints.

    Attributes:
        mentions: by the id of a part, what it reads of the library's.
        variables, fixed: the user's own, where they enter a part.
        decisions: the library's variables that enter a part, each with its mention.
        rough: the parts with a kink or a jump.
        copied: the parts that hold a copy of one of the library's fuzzy expressions.
    """

    def __init__(self, model: Any, mirrors: Sequence[Mirror]) -> None:
        self.mirrors = mirrors
        self._blocks = {id(mirror.block): mirror for mirror in mirrors}
        self._inner = {id(mirror.block.inner) for mirror in mirrors}
        self.objective, self.constraints = _objective_of(model), self._constraints_of(model)
        self.mentions: dict[int, list[Mention]] = {}
        self.variables: list[Any] = []
        self.fixed: list[Any] = []
        self.decisions: list[tuple[Any, Mention]] = []
        self.rough: list[Any] = []
        self.copied: list[Any] = []
        self._open: set[int] = set()
        seen: set[int] = set()
        for part in (self.objective, *self.constraints):
            self._read(part, seen)

    def _constraints_of(self, model: Any) -> list[Any]:
        own = {id(mirror.block.within_limit) for mirror in self.mirrors}
        constraints = []
        for block in model.block_data_objects(active=True):
            for component in () if id(block) in self._inner else block.component_map(active=True).values():
                if component.ctype.__name__ in _UNTRANSFORMED and any(m.active for m in component.values()):
                    raise InputError(
                        f"'{component.name}' is a {component.ctype.__name__}; transform it into constraints "
                        "first, as with pyo.TransformationFactory('gdp.bigm').apply_to(model)"
                    )
                if component.ctype is pyo.Constraint and id(component) not in own:
                    constraints += [member for member in component.values() if member.active]
        return constraints

    def _read(self, part: Any, seen: set[int]) -> None:
        mentions = self.mentions[id(part)] = []
        rough = copied = False
        for node, mention in self._nodes(part.expr):
            new = id(node) not in seen
            if mention:
                mentions.append(mention)
                if new and isinstance(mention.what, str):
                    self.decisions.append((node, mention))
            elif node.is_expression_type():
                if node.is_named_expression_type() and node.expr is None:
                    raise InputError(
                        f"'{part.name}' uses '{node.name}', which is empty; give it an expression"
                    )
                rough |= has_kink(node) or (has_jump(node) and part is self.objective)
                continue
            elif node.is_component_type():
                copied |= self._check_leaf(part, node)
                if node.is_variable_type() and not node.fixed:
                    self._open.add(id(part))
                if node.is_variable_type() and new:
                    (self.fixed if node.fixed else self.variables).append(node)
            seen.add(id(node))
        self.rough += [part] if rough else []
        self.copied += [part] if copied else []

    def jumps_in(self, part: Any) -> list[str]:
        """The names of the operators in a part that jump, such as ``floor``."""
        nodes = (node for node, mention in self._nodes(part.expr) if not mention and has_jump(node))
        return [node.getname() for node in nodes if not self.is_constant(node)]

    def _check_leaf(self, part: Any, node: Any) -> bool:
        """Refuse a variable or a parameter that cannot be used, and say whether it is one from ``inner``."""
        inner, gone = id(node.parent_block()) in self._inner, node.parent_block() is None
        if node.is_variable_type() and (inner or gone):
            raise InputError(
                f"'{part.name}' uses a variable that has been deleted; write it again"
                if gone
                else f"'{part.name}' holds a copy of an expression of the model's, as gdp.hull makes, which "
                "cannot be checked here; tie a variable of your own to that quantity, and use it instead"
            )
        if name := getattr(node.parent_component(), "outdated", None):
            raise InputError(
                f"'{part.name}' uses {name} as it was before fi.update reshaped it; write it again"
            )
        if (not node.is_variable_type() or node.fixed) and np.isnan(evaluate(node)):
            raise InputError(
                f"'{part.name}' cannot be evaluated, since '{node.name}' has no value; give it one"
            )
        return inner

    def _nodes(self, root: Any) -> Iterator[tuple[Any, Mention | None]]:
        """Each node of an expression once, without opening the library's."""
        stack, seen = [root], set()
        while stack:
            node = stack.pop()
            if type(node) not in native_types and id(node) not in seen:
                seen.add(id(node))
                yield node, (mention := self.mention(node))
                if not mention and node.is_expression_type():
                    stack += reversed(node.args)

    def unknowns(self, root: Any) -> Iterator[tuple[Any, Mention | None]]:
        """What an expression varies with: the library's components, and the user's free variables."""
        for node, mention in self._nodes(root):
            if not mention.is_data if mention else node.is_variable_type() and not node.fixed:
                yield node, mention

    def is_constant(self, node: Any) -> bool:
        return type(node) in native_types or next(self.unknowns(node), None) is None

    def summands(self, root: Any, whole: Callable[[Any], bool] | None = None) -> Iterator[tuple[float, Any]]:
        """The terms of a sum, each with its constant factor. A product that is ``whole`` stays one term."""
        stack = [(1.0, root)]
        while stack:
            factor, node = stack.pop()
            if type(node) in native_types or not node.is_expression_type() or self.mention(node):
                yield factor, node
            elif isinstance(node, ex.SumExpression) or node.is_named_expression_type():
                stack += [(factor, term) for term in reversed(node.args)]
            elif isinstance(node, ex.NegationExpression):
                stack.append((-factor, node.args[0]))
            elif (scaled := self._scaled(node)) is None or (whole and whole(scaled[1])):
                yield factor, node
            else:
                stack.append((factor * scaled[0], scaled[1]))

    def _scaled(self, node: Any) -> tuple[float, Any] | None:
        """A product or a quotient as a number and the rest, if it is one."""
        if isinstance(node, ex.ProductExpression):
            for number, rest in (node.args, node.args[::-1]):
                if self.is_constant(number):
                    return float(evaluate(number)), rest
        if isinstance(node, ex.DivisionExpression) and self.is_constant(node.args[1]):
            with np.errstate(divide="ignore"):
                return float(np.divide(1, evaluate(node.args[1]))), node.args[0]
        return None

    def mention(self, node: Any) -> Mention | None:
        if not node.is_component_type():
            return None
        mirror = self._blocks.get(id(node.parent_block()))
        if mirror is None:
            return None
        name, index = node.parent_component().local_name, node.index()
        if parameter := mirror.components.data.parameters.get(name):
            row, j = mirror.components.data.split(parameter, index)
            return Mention(mirror, (parameter, j), row)
        if name in mirror.variables or name in mirror.written.keys:
            return Mention(
                mirror,
                mirror.written.keys.get(name, name),
                mirror.instance.row_of[index] if mirror.instance.codes else 0,
            )
        total = None if mirror.instance.codes else 0
        if name == "cut_end":
            key = Key(index[0], ENDS.index(index[2]), cut=Heights((index[1],)))
            return Mention(mirror, key, mirror.instance.row_of[index[3]] if mirror.instance.codes else 0)
        if name == "total" and mirror.instance.codes:
            return Mention(mirror, mirror.written.keys[index], total)
        if name == "limit_use":
            return Mention(mirror, mirror.instance.limit_key(index), total)
        if name == "objective_value":
            return Mention(mirror, INDEX if mirror.instance.spread.goal else Key(OBJECTIVE), total)
        return None

    def is_open(self, part: Any) -> bool:
        """Whether it has a variable of the user's."""
        return id(part) in self._open

    def is_searchable(self, constraint: Any) -> bool:
        """Whether a search over the library's decisions alone can honour the constraint."""
        return not self.is_open(constraint) and not constraint.equality

    def rows(self, mirror: Mirror, part: Any) -> set[int | None]:
        return {m.row for m in self.mentions[id(part)] if m.mirror is mirror and not m.is_data}

    def decided(self, mirror: Mirror, part: Any) -> list[int]:
        """The items whose own variables a part uses."""
        found = self.mentions[id(part)]
        return [m.row for m in found if m.mirror is mirror and isinstance(m.what, str) and m.row is not None]

    def at(
        self,
        valuations: Sequence[Valuation],
        values: Mapping[int, float | None],
        out: np.ndarray | None = None,
        forgone: Sequence[np.ndarray] | None = None,
    ) -> Known:
        """The library's components under these policies, without writing its expressions out.

        ``values`` are those of other variables. The items marked in ``out`` count as not stocked. With
        ``forgone``, each block's items lose that much, as one does in sales when it is not stocked.
        """

        def known(node: Any) -> Any:
            mention = self.mention(node)
            if mention is None or mention.is_data:
                return None if values.get(id(node)) is None else np.float64(values[id(node)])
            number, what, row = self.mirrors.index(mention.mirror), mention.what, mention.row
            valuation = valuations[number]
            if isinstance(what, str):
                return valuation.x[what][row] if valuation.stocked[row] else np.float64(values[id(node)] or 0)
            assert isinstance(what, Key)
            if what == INDEX:
                return np.float64(valuation.objective)
            lost = (
                np.sum(forgone[number][slice(None) if row is None else row])
                if forgone and what == Key(OBJECTIVE)
                else 0.0
            )
            if row is not None:
                return valuation.column(what)[row] * (out is None or not out[row]) - lost
            return (
                np.float64(valuation.total(what) if out is None else valuation.column(what)[~out].sum())
                - lost
            )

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


def _objective_of(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives, and needs one; "
            "for a block, use its objective_value in a pyo.Objective"
        )
    if objectives[0].expr is None:
        raise InputError(f"the objective '{objectives[0].name}' is empty; give it an expression")
    return objectives[0]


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
            if level is not None and not np.all(sign * level == np.inf):
                over = np.maximum(over, sign * (value - level))
                size = np.where(sign * (value - level) >= over, np.maximum(size, abs(level)), size)
    return over, size
