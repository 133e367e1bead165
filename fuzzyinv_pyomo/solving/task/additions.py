"""What a user has added to a model: constraints, variables and an objective.

In goes the Pyomo model. Each *part*, the objective or a constraint, is walked once, down to the library's
components and no further. Out comes what each part reads, and a way to evaluate it on the arrays of a plan.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo

from ...errors import InputError
from ...formulas.names import OBJECTIVE
from ...formulation.assembly import ENDS
from ...formulation.mirror import Mirror
from ...scenarios.batch import AlphaLevels
from ...scenarios.batch_values import BatchValues, Key
from ...scenarios.policy_values import PolicyValues
from ...symbolic.algebra import Num, UnsupportedExpression, evaluate, has_jump, has_kink
from ...symbolic.walking import Known, is_native, walk, weighted_terms

INDEX = Key("objective_value")
"""The agreement index."""

_UNTRANSFORMED = ("Disjunction", "LogicalConstraint")


class Mention(NamedTuple):
    """A component of the library's in a user's expression.

    Attributes:
        what: a decision's symbol, a parameter's name and coordinate, or the key of a result.
        row: the item's, or None for a catalogue's total.
    """

    mirror: Mirror
    what: str | tuple[str, int] | Key
    row: int | None

    @property
    def is_data(self) -> bool:
        return type(self.what) is tuple

    @property
    def is_decision(self) -> bool:
        return isinstance(self.what, str)

    @property
    def symbol(self) -> str:
        assert isinstance(self.what, str)
        return self.what


class Excess(NamedTuple):
    """By how much a constraint is broken, which is negative if it has slack, and the size of its terms."""

    amount: Num
    size: Num


class Additions:
    """The objective and the constraints of the user's, and what they read.

    Attributes:
        mentions: by the id of a part, what it reads of the library's.
        variables, fixed: the user's, where they enter a part.
        decisions: the library's variables that enter a part, each with its mention.
        nonsmooth: the parts with a kink or a jump.
        copied: the parts that hold a copy of one of the library's fuzzy expressions.
    """

    def __init__(self, model: Any, mirrors: Sequence[Mirror]) -> None:
        self.mirrors = mirrors
        self._mirror_of_block = {id(mirror.block): mirror for mirror in mirrors}
        self._inner_blocks = {id(mirror.block.inner) for mirror in mirrors}
        self.objective = _objective_of(model)
        self.constraints = self._constraints_of(model)
        self.mentions: dict[int, list[Mention]] = {}
        self.variables: list[Any] = []
        self.fixed: list[Any] = []
        self.decisions: list[tuple[Any, Mention]] = []
        self.nonsmooth: list[Any] = []
        self.copied: list[Any] = []
        self._parts_with_user_variables: set[int] = set()
        listed: set[int] = set()
        for part in (self.objective, *self.constraints):
            self._read(part, listed)

    # Reading the model

    def _constraints_of(self, model: Any) -> list[Any]:
        limits = {id(mirror.block.within_limit) for mirror in self.mirrors}
        constraints = []
        for block in model.block_data_objects(active=True):
            if id(block) in self._inner_blocks:
                continue
            for component in block.component_map(active=True).values():
                kind = component.ctype.__name__
                if kind in _UNTRANSFORMED and any(member.active for member in component.values()):
                    raise InputError(
                        f"'{component.name}' is a {kind}; transform it into constraints "
                        "first, as with pyo.TransformationFactory('gdp.bigm').apply_to(model)"
                    )
                if component.ctype is pyo.Constraint and id(component) not in limits:
                    constraints += [member for member in component.values() if member.active]
        return constraints

    def _read(self, part: Any, listed: set[int]) -> None:
        """``listed`` has the ids of the variables that earlier parts have brought."""
        self.mentions[id(part)] = []
        is_nonsmooth = holds_a_copy = False
        for node, mention in self._nodes(part.expr):
            if mention:
                self.mentions[id(part)].append(mention)
                if mention.is_decision and id(node) not in listed:
                    self.decisions.append((node, mention))
                    listed.add(id(node))
            elif node.is_expression_type():
                if node.is_named_expression_type() and node.expr is None:
                    raise InputError(
                        f"'{part.name}' uses '{node.name}', which is empty; give it an expression"
                    )
                is_nonsmooth |= has_kink(node) or (has_jump(node) and part is self.objective)
            elif node.is_component_type():
                is_inner = id(node.parent_block()) in self._inner_blocks
                _check_leaf(part, node, is_inner)
                holds_a_copy |= is_inner
                if _is_free_variable(node):
                    self._parts_with_user_variables.add(id(part))
                if node.is_variable_type() and id(node) not in listed:
                    (self.fixed if node.fixed else self.variables).append(node)
                    listed.add(id(node))
        if is_nonsmooth:
            self.nonsmooth.append(part)
        if holds_a_copy:
            self.copied.append(part)

    # Expressions

    def mention(self, node: Any) -> Mention | None:
        """None unless the node is one of the library's components that a user may read."""
        if not node.is_component_type():
            return None
        mirror = self._mirror_of_block.get(id(node.parent_block()))
        if mirror is None:
            return None
        name, index, instance = node.parent_component().local_name, node.index(), mirror.instance
        parameter = mirror.components.data.parameters.get(name)
        if parameter:
            row, coordinate = mirror.components.data.split(parameter, index)
            return Mention(mirror, (parameter, coordinate), row)
        if name in mirror.variables or name in mirror.written.keys:
            row = instance.row_of[index] if instance.is_catalogue else 0
            return Mention(mirror, mirror.written.keys.get(name, name), row)
        if name == "cut_end":
            result, alpha, end, *code = index
            row = instance.row_of[code[0]] if instance.is_catalogue else 0
            return Mention(mirror, Key(result, ENDS.index(end), cut=AlphaLevels((alpha,))), row)
        total = None if instance.is_catalogue else 0
        if name == "total" and instance.is_catalogue:
            return Mention(mirror, mirror.written.keys[index], total)
        if name == "limit_use":
            return Mention(mirror, instance.limit_key(index), total)
        if name == "objective_value":
            return Mention(mirror, INDEX if instance.alpha_grid.goal else Key(OBJECTIVE), total)
        return None

    def block_of(self, mention: Mention) -> int:
        return self.mirrors.index(mention.mirror)

    def _nodes(self, root: Any) -> Iterator[tuple[Any, Mention | None]]:
        """Each node of an expression once, without opening the library's."""
        for node in walk(root, is_closed=self.mention):
            yield node, self.mention(node)

    def unknowns(self, root: Any) -> Iterator[tuple[Any, Mention | None]]:
        """What an expression varies with: the library's components, and the user's free variables."""
        for node, mention in self._nodes(root):
            varies = _is_free_variable(node) if mention is None else not mention.is_data
            if varies:
                yield node, mention

    def is_constant(self, node: Any) -> bool:
        return is_native(node) or next(self.unknowns(node), None) is None

    def summands(
        self, root: Any, stays_whole: Callable[[Any], bool] | None = None
    ) -> Iterator[tuple[float, Any]]:
        """The terms of a sum, each with its factor. A multiple of what ``stays_whole`` is one term."""

        def expand(factor: float, node: Any) -> list[tuple[float, Any]] | None:
            if is_native(node) or not node.is_expression_type() or self.mention(node):
                return None
            if isinstance(node, ex.SumExpression) or node.is_named_expression_type():
                return [(factor, term) for term in node.args]
            if isinstance(node, ex.NegationExpression):
                return [(-factor, node.args[0])]
            multiple = self._as_multiple(node)
            if multiple is None:
                return None
            number, rest = multiple
            return None if stays_whole and stays_whole(rest) else [(factor * number, rest)]

        return weighted_terms(root, expand)

    def _as_multiple(self, node: Any) -> tuple[float, Any] | None:
        """A product or a quotient as a number and the rest, if it is one."""
        if isinstance(node, ex.ProductExpression):
            left, right = node.args
            if self.is_constant(left):
                return float(evaluate(left)), right
            if self.is_constant(right):
                return float(evaluate(right)), left
        if isinstance(node, ex.DivisionExpression) and self.is_constant(node.args[1]):
            with np.errstate(divide="ignore"):
                return float(np.divide(1, evaluate(node.args[1]))), node.args[0]
        return None

    # Parts

    def jumps_in(self, part: Any) -> list[str]:
        """The names of the operators in a part that jump, such as ``floor``."""
        jumps = (node for node, mention in self._nodes(part.expr) if not mention and has_jump(node))
        return [node.getname() for node in jumps if not self.is_constant(node)]

    def has_user_variable(self, part: Any) -> bool:
        return id(part) in self._parts_with_user_variables

    def is_searchable(self, constraint: Any) -> bool:
        """Whether a search over the library's decisions alone can honour the constraint."""
        return not self.has_user_variable(constraint) and not constraint.equality

    def rows_read(self, mirror: Mirror, part: Any) -> set[int | None]:
        """The items whose decisions or results a part reads, and None if it reads a total."""
        mentions = self.mentions[id(part)]
        return {mention.row for mention in mentions if mention.mirror is mirror and not mention.is_data}

    def reads_decisions(self, mirror: Mirror, part: Any) -> bool:
        return any(mention.mirror is mirror and mention.is_decision for mention in self.mentions[id(part)])

    # Values, for ``evaluate``

    def at(
        self,
        policies: Sequence[PolicyValues],
        values: Mapping[int, float | None],
        left_out: np.ndarray | None = None,
        lost_sales: Sequence[np.ndarray] | None = None,
    ) -> Known:
        """The library's components under these policies, without writing its expressions out.

        ``values`` are those of other variables. The items marked as ``left_out`` count as not stocked. Each
        block's ``lost_sales``, by item, are taken off its profit.
        """

        def known(node: Any) -> Any:
            mention = self.mention(node)
            if mention is None or mention.is_data:
                value = values.get(id(node))
                return None if value is None else np.float64(value)
            number, row = self.block_of(mention), mention.row
            policy = policies[number]
            if mention.is_decision:
                return (
                    policy.x[mention.symbol][row]
                    if policy.stocked[row]
                    else np.float64(values[id(node)] or 0)
                )
            assert isinstance(mention.what, Key)
            result = _result(policy, mention.what, row, left_out)
            if lost_sales and mention.what == Key(OBJECTIVE):
                result -= lost_sales[number].sum() if row is None else lost_sales[number][row]
            return result

        return known

    def over(self, part: BatchValues) -> Known:
        """A single item's components at all its trial points."""

        def known(node: Any) -> Any:
            mention = self.mention(node)
            if mention is None:
                return None
            what = mention.what
            if what == INDEX:
                return part.alpha_grid.objective(part.ends(OBJECTIVE))
            if isinstance(what, Key):
                return part.read(what)
            if isinstance(what, str):
                return part.x[what]
            name, coordinate = what
            coordinates = part.batch.data.get(name, ())
            return coordinates[coordinate] if coordinate < len(coordinates) else None

        return known


def _result(policy: PolicyValues, key: Key, row: int | None, left_out: np.ndarray | None) -> np.float64:
    if key == INDEX:
        return np.float64(policy.objective)
    if row is None:
        return np.float64(policy.total(key) if left_out is None else policy.column(key)[~left_out].sum())
    if left_out is not None and left_out[row]:
        return np.float64(0.0)
    return np.float64(policy.column(key)[row])


def _is_free_variable(node: Any) -> bool:
    return node.is_variable_type() and not node.fixed


def _check_leaf(part: Any, node: Any, is_inner: bool) -> None:
    """Refuse a variable or a parameter that cannot be used."""
    if node.is_variable_type() and node.parent_block() is None:
        raise InputError(f"'{part.name}' uses a variable that has been deleted; write it again")
    if node.is_variable_type() and is_inner:
        raise InputError(
            f"'{part.name}' holds a copy of an expression of the model's, as gdp.hull makes, which "
            "cannot be checked here; tie a variable of your own to that quantity, and use it instead"
        )
    outdated = getattr(node.parent_component(), "outdated", None)
    if outdated:
        raise InputError(
            f"'{part.name}' uses {outdated} as it was before fi.update reshaped it; write it again"
        )
    if not _is_free_variable(node) and np.isnan(evaluate(node)):
        raise InputError(f"'{part.name}' cannot be evaluated, since '{node.name}' has no value; give it one")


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


def excess(constraint: Any, known: Known) -> Excess:
    lower, body, upper = constraint.to_bounded_expression()
    summands = body.args if isinstance(body, ex.SumExpression) else [body]
    try:
        terms = [evaluate(term, known) for term in summands]
    except UnsupportedExpression as error:
        raise InputError(
            f"'{constraint.name}' uses {error}, which is not a smooth function; rewrite it"
        ) from None
    with np.errstate(all="ignore"):
        value, size, amount = sum(terms), sum(map(abs, terms)), -np.inf
        for bound, sign in ((lower, -1), (upper, 1)):
            if bound is None:
                continue
            level = evaluate(bound, known)
            if np.all(sign * level == np.inf):
                continue
            beyond = sign * (value - level)
            amount = np.maximum(amount, beyond)
            size = np.where(beyond >= amount, np.maximum(size, abs(level)), size)  # the nearer bound counts
    return Excess(amount, size)
