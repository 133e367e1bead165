"""Detecting separability: a task's objective and constraints taken apart into terms, and those into units.

A term reads one item, or one of the user's variables, through any function at all. A term that reads several
makes one unit of them, by union–find. Inside such a term, a sum over several items is replaced by an
auxiliary variable and an equation, which keeps the units small.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pyomo.core.expr as ex

from ...scenarios.batch_values import Key
from ...symbolic.algebra import evaluate
from ...symbolic.walking import walk
from ..task.additions import Mention
from ..task.task import Task

Owner = Hashable
"""What a term reads: an item, as the numbers of its block and row; or the key of a variable."""


class Term(NamedTuple):
    """``factor`` times the ``source``, which is an expression, a mention or a variable's key, in a row."""

    row: int
    factor: float
    source: Any


class UnitTerms(NamedTuple):
    owners: list[Owner]
    terms: list[Term]


class Separation:
    """Row 0 is the merit. Each other row is at most 0, or is 0 if it is an equation.

    Only the ``free`` items of each block take part. If those are not all, the limits give way to ``prices``.

    Attributes:
        parts, constants, is_equation: by row. A part is the objective or the constraint that it comes from.
        totals: the terms that are a catalogue's total, whose items' values stand among the units' terms.
        sums: by id, the expressions that auxiliary variables stand for.
        tying_part: for an owner that shares a term with another, the part that has the term.
    """

    def __init__(self, task: Task, free: Sequence[Sequence[int]], prices: Mapping[str, float] | None) -> None:
        self.task, self.additions, self.free = task, task.additions, free
        self.parts: list[Any] = []
        self.constants: list[float] = []
        self.is_equation: list[bool] = []
        self.totals: list[Term] = []
        self.sums: dict[int, Any] = {}
        self.tying_part: dict[Owner, Any] = {}
        self._terms: dict[Owner, list[Term]] = {
            (block, row): [] for block, rows in enumerate(free) for row in rows
        }
        self._nonlinear: set[Owner] = set(self._terms)
        self._parent: dict[Owner, Owner] = {}

        merit_row = self._new_row(self.additions.objective)
        self._add(merit_row, task.sign, self.additions.objective.expr)
        if prices is None:
            for limit in task.limits:
                self._add_constraint(limit)
        else:
            for name, price in prices.items():
                self._add(merit_row, price, task.blocks[0].mirror.block.limit_use[name])
        for constraint in self.additions.constraints:
            self._add_constraint(constraint)

    # Rows

    def _new_row(self, part: Any, constant: float = 0.0, is_equation: bool = False) -> int:
        self.parts.append(part)
        self.constants.append(constant)
        self.is_equation.append(is_equation)
        return len(self.parts) - 1

    def _add_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression()
        low = -float("inf") if lower is None else float(evaluate(lower))
        high = float("inf") if upper is None else float(evaluate(upper))
        if high != float("inf"):
            self._add(self._new_row(constraint, -high, is_equation=low == high), 1.0, body)
        if low not in (-float("inf"), high):
            self._add(self._new_row(constraint, low), -1.0, body)

    def tie(self, decision: Any, variable: Owner) -> None:
        """Add a row that makes a further variable equal to a decision."""
        row = self._new_row(decision, is_equation=True)
        self._add(row, 1.0, decision)
        self._terms[variable] = [Term(row, -1.0, variable)]

    # Terms

    def _add(self, row: int, sign: float, body: Any) -> None:
        for factor, node in self.additions.summands(body, stays_whole=self._reads_one_switch):
            if self.additions.is_constant(node):
                self.constants[row] += sign * factor * float(evaluate(node))
                continue
            mention = self.additions.mention(node)
            if mention and isinstance(mention.what, Key):
                self._add_result(Term(row, sign * factor, mention))
            elif node.is_variable_type() and id(node) in self.task.domains:
                self._terms.setdefault(id(node), []).append(Term(row, sign * factor, id(node)))
            else:
                self._add_expression(Term(row, sign * factor, node))

    def _reads_one_switch(self, node: Any) -> bool:
        """Multiplying out M·(1 − y) would lose all else in the row to rounding."""
        unknowns = [unknown for unknown, _ in islice(self.additions.unknowns(node), 2)]
        if len(unknowns) != 1:
            return False
        domain = self.task.domains.get(id(unknowns[0]))
        return domain is not None and domain.is_switch

    def _item(self, mention: Mention) -> tuple[int, int | None]:
        return self.additions.block_of(mention), mention.row

    def _add_result(self, term: Term) -> None:
        block, row = self._item(term.source)
        if row is not None:
            self._terms[block, row].append(term)
            return
        self.totals.append(term)
        for row in self.free[block]:
            self._terms[block, row].append(term._replace(source=term.source._replace(row=row)))

    def _add_expression(self, term: Term) -> None:
        part = self.parts[term.row]
        owners = list(dict.fromkeys(self._owners(term.source, part)))
        for owner in owners:
            self._terms.setdefault(owner, [])
        self._nonlinear.update(owners)
        first, *others = owners
        self._terms[first].append(term)
        for owner in others:
            self.tying_part[owner] = part
            self._parent[self._root(owner)] = self._root(first)

    def _owners(self, root: Any, part: Any) -> Iterator[Owner]:
        def is_inner_sum(node: Any) -> bool:
            return node is not root and self._spans_items(node)

        def is_closed(node: Any) -> bool:
            return is_inner_sum(node) or self.additions.mention(node) is not None

        for node in walk(root, is_closed, last_argument_first=True):
            mention = self.additions.mention(node)
            if is_inner_sum(node):
                self._add_auxiliary_variable(node, part)
                yield id(node)
            elif mention:
                if not mention.is_data:
                    yield self._item(mention)
            elif id(node) in self.task.domains:
                yield id(node)

    def _spans_items(self, node: Any) -> bool:
        """Whether it is a total, or a sum that reads several items."""
        if not isinstance(node, ex.SumExpression) and not self.additions.mention(node):
            return False
        items = set()
        for _, mention in self.additions.unknowns(node):
            if mention:
                items.add(self._item(mention))
                if len(items) > 1 or mention.row is None:
                    return True
        return False

    def _add_auxiliary_variable(self, node: Any, part: Any) -> None:
        if id(node) in self.sums:
            return
        self.sums[id(node)] = node
        row = self._new_row(part, is_equation=True)
        self._terms.setdefault(id(node), []).append(Term(row, -1.0, id(node)))
        self._add(row, 1.0, node)

    # Units

    def _root(self, owner: Owner) -> Owner:
        while self._parent.get(owner, owner) != owner:
            owner = self._parent[owner]
        return owner

    def units_and_linear_terms(self, listed: set[Owner]) -> tuple[list[UnitTerms], dict[Owner, list[Term]]]:
        """A variable whose values are ``listed`` cannot be a linear program's, so it is a unit too."""
        units: dict[Owner, UnitTerms] = {}
        linear = {}
        for owner, terms in self._terms.items():
            if owner in self._nonlinear or owner in listed:
                unit = units.setdefault(self._root(owner), UnitTerms([], []))
                unit.owners.append(owner)
                unit.terms.extend(terms)
            else:
                linear[owner] = terms
        return list(units.values()), linear
