"""A task's objective and constraints taken apart into terms, and the terms sorted into units.

A term reads one item, or one of the user's variables, through any function at all. A term that reads several
makes one unit of them. Inside such a term, a sum over several items counts as one further variable.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.core.expr as ex
from pyomo.common.numeric_types import native_types

from ...scenarios.batch_values import Key
from ...symbolic.algebra import evaluate
from ..task.additions import Mention
from ..task.task import Task

Owner = Hashable
"""An item, as the numbers of its block and row; or the id of a variable, or of a sum that stands for one."""


class Term(NamedTuple):
    """``factor`` times the ``source``, which is an expression or a quantity of the unit's item, in a row."""

    row: int
    factor: float
    source: Any


class Separation:
    """Row 0 is the merit, and each other row is at most 0, or is 0 if it is ``equal``.

    Only the ``free`` items of each block take part. If those are not all, the limits give way to ``prices``.

    Attributes:
        parts: for each row, the objective or the constraint that it comes from.
        totals: the terms that are a catalogue's total, whose items' values stand among the units' terms.
        sums: by id, the expressions that count as variables.
        tying: for an owner that shares a term with another, the part that has the term.
    """

    def __init__(self, task: Task, free: Sequence[Sequence[int]], prices: Mapping[str, float] | None) -> None:
        self.task, self.additions, self.free = task, task.additions, free
        self.parts: list[Any] = []
        self.constants: list[float] = []
        self.equal: list[bool] = []
        self.totals: list[Term] = []
        self.sums: dict[int, Any] = {}
        self._terms: dict[Owner, list[Term]] = {(b, row): [] for b, rows in enumerate(free) for row in rows}
        self.tying: dict[Owner, Any] = {}
        self._leader: dict[Owner, Owner] = {}
        self._curved: set[Owner] = set(self._terms)
        self._add(self._row(self.additions.objective), task.sign, self.additions.objective.expr)
        for name, price in (prices or {}).items():
            self._add(0, price, task.blocks[0].mirror.block.limit_use[name])
        for constraint in (*(task.limits if prices is None else ()), *self.additions.constraints):
            self._add_constraint(constraint)

    def _row(self, part: Any, constant: float = 0.0, equal: bool = False) -> int:
        self.parts.append(part)
        self.constants.append(constant)
        self.equal.append(equal)
        return len(self.parts) - 1

    def _add_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression()
        low, high = (None if bound is None else float(evaluate(bound)) for bound in (lower, upper))
        for level, sign in ((high, 1.0), (None if low == high else low, -1.0)):
            if level is not None and sign * level != float("inf"):
                self._add(self._row(constraint, -sign * level, low == high), sign, body)

    def tie(self, decision: Any, owner: Owner) -> None:
        """Add a row that makes a further variable equal to a decision."""
        row = self._row(decision, equal=True)
        self._add(row, 1.0, decision)
        self._terms[owner] = [Term(row, -1.0, owner)]

    def _add(self, row: int, sign: float, body: Any) -> None:
        for factor, node in self.additions.summands(body, self._reads_a_switch):
            if self.additions.is_constant(node):
                self.constants[row] += sign * factor * float(evaluate(node))
            elif (mention := self.additions.mention(node)) and isinstance(mention.what, Key):
                self._add_quantity(Term(row, sign * factor, mention))
            else:
                self._add_term(Term(row, sign * factor, node))

    def _reads_a_switch(self, node: Any) -> bool:
        """Multiplying out M·(1 − y) would lose all else in the row to rounding."""
        unknowns = self.additions.unknowns(node)
        domain = self.task.domains.get(id(next(unknowns, (None,))[0]))
        return domain is not None and domain.is_switch and next(unknowns, None) is None

    def _item(self, mention: Mention) -> tuple[int, int | None]:
        return self.additions.mirrors.index(mention.mirror), mention.row

    def _add_quantity(self, term: Term) -> None:
        number, row = self._item(term.source)
        if row is None:
            self.totals.append(term)
        for own in self.free[number] if row is None else (row,):
            self._terms[number, own].append(term._replace(source=term.source._replace(row=own)))

    def _add_term(self, term: Term) -> None:
        if term.source.is_variable_type() and id(term.source) in self.task.domains:
            self._terms.setdefault(id(term.source), []).append(term._replace(source=id(term.source)))
            return
        first, *others = owners = list(dict.fromkeys(self._owners(term.source, self.parts[term.row])))
        for owner in owners:
            self._terms.setdefault(owner, [])
        self._curved.update(owners)
        self._terms[first].append(term)
        for owner in others:
            self.tying[owner] = self.parts[term.row]
            self._leader[self._find(owner)] = self._find(first)

    def _owners(self, root: Any, part: Any) -> Iterator[Owner]:
        stack, seen = [root], set()
        while stack:
            node = stack.pop()
            if type(node) in native_types or id(node) in seen:
                continue
            seen.add(id(node))
            if node is not root and self._spans_items(node):
                self._stand_in_for(node, part)
                yield id(node)
            elif mention := self.additions.mention(node):
                yield from () if mention.is_data else [self._item(mention)]
            elif node.is_expression_type():
                stack += node.args
            elif id(node) in self.task.domains:
                yield id(node)

    def _spans_items(self, node: Any) -> bool:
        if not isinstance(node, ex.SumExpression) and not self.additions.mention(node):
            return False
        items: set[tuple[int, int | None]] = set()
        for _, mention in self.additions.unknowns(node):
            items |= {self._item(mention)} if mention else set()
            if len(items) > 1 or (mention and mention.row is None):
                return True
        return False

    def _stand_in_for(self, node: Any, part: Any) -> None:
        if id(node) not in self.sums:
            self.sums[id(node)], row = node, self._row(part, equal=True)
            self._terms.setdefault(id(node), []).append(Term(row, -1.0, id(node)))
            self._add(row, 1.0, node)

    def _find(self, owner: Owner) -> Owner:
        while self._leader.get(owner, owner) != owner:
            owner = self._leader[owner]
        return owner

    def sorted(
        self, gapped: set[Owner]
    ) -> tuple[list[tuple[list[Owner], list[Term]]], dict[Owner, list[Term]]]:
        """The units, each with its owners and terms, and the terms of the linear variables.

        A variable that is ``gapped`` cannot be a linear program's, so it is a unit too.
        """
        units: dict[Owner, tuple[list[Owner], list[Term]]] = {}
        linear = {}
        for owner, terms in self._terms.items():
            if owner in self._curved or owner in gapped:
                owners, own = units.setdefault(self._find(owner), ([], []))
                owners.append(owner)
                own += terms
            else:
                linear[owner] = terms
        return list(units.values()), linear
