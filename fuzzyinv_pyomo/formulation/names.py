"""The named expressions inside one item's model, which let a person read it against a paper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.expression import ExpressionData

from ..symbolic.composite import Composite
from ..symbolic.deferred import adopt
from ..symbolic.inlining import OF_A_ROW, inlined
from ..symbolic.naming import naming
from ..symbolic.printing import marked
from ..symbolic.pyomo_internals import AbridgedExpression
from ..symbolic.walking import walk


class _Draft(NamedTuple):
    name: str
    meaning: str
    scenario: tuple
    number: int


class Names:
    """Collects what formulas have ``named``. Only what a result reads joins the ``block``, and only once.

    Each is indexed by its scenario, and by a number if that has several.
    """

    def __init__(self, block: Any) -> None:
        self.block = block
        self._scenario: tuple = ()
        self._counts: Counter[tuple] = Counter()
        self._drafts: dict[int, _Draft] = {}
        self._by_form: dict[Hashable, Any] = {}
        self._forms: dict[Hashable, int] = {}
        self._seen: dict[int, tuple[Any, Hashable]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """All else goes by the ids of objects, which a copy does not keep."""
        return Names, (self.block,)

    @contextmanager
    def within(self, *scenario: Hashable) -> Iterator[None]:
        outer, self._scenario = self._scenario, scenario
        try:
            with naming(self._name):
                yield
        finally:
            self._scenario = outer

    def _name(self, name: str, meaning: str, value: Any) -> Any:
        if not _is_unnamed_expression(value):
            return value
        if (form := self._form(value)) not in self._by_form:
            self._by_form[form] = draft = ExpressionData(value)
            self._drafts[id(draft)] = _Draft(
                name, meaning, self._scenario, self._counts[name, self._scenario]
            )
            self._counts[name, self._scenario] += 1
        return self._by_form[form]

    def _form(self, node: Any) -> Hashable:
        """Equal for expressions that are written alike."""
        if type(node) in native_types:
            return (node,)
        if not node.is_expression_type() or node.is_named_expression_type():
            return "component", id(node)
        if id(node) not in self._seen:
            operator = (node.calculation, node.output) if type(node) is Composite else node.getname()
            form = operator, *map(self._form, node.args)
            self._seen[id(node)] = node, self._forms.setdefault(form, len(self._forms))
        return self._seen[id(node)][1]

    def kept(self, root: Any) -> Any:
        """``root``, with the names that it reads added to the block."""

        def is_in_the_model(node: Any) -> bool:
            return id(node) not in self._drafts and node.is_named_expression_type()

        reached = {id(node) for node in walk(root, is_in_the_model) if id(node) in self._drafts}
        if not reached:
            return root
        for member in self._by_form.values():
            if id(member) in reached:
                self._add(member, self._drafts.pop(id(member)))
        return root

    def _add(self, member: Any, draft: _Draft) -> None:
        if self.block.component(draft.name) is None:
            self.block.add_component(
                draft.name, marked(AbridgedExpression(pyo.Any, doc=draft.meaning), short=True)
            )
        component, number = self.block.component(draft.name), draft.number
        index = draft.scenario if self._counts[draft.name, draft.scenario] == 1 and draft.scenario else None
        while index is None or (index if len(index) > 1 else index[0]) in component:
            index, number = (*draft.scenario, number), number + 1
        adopt(component, index if len(index) > 1 else index[0], member)


class Numbered:
    """For a catalogue's items, whose parts become numbered members of one expression, ``part``.

    Nobody reads them, but Pyomo's writers then work out a part once, and not at each of its many uses.
    """

    def __init__(self, block: Any) -> None:
        self.parts = block.part = inlined(
            AbridgedExpression(pyo.Any, doc="parts of the items' formulas"), OF_A_ROW
        )

    def within(self, *scenario: Hashable) -> AbstractContextManager[None]:
        return naming(self._name)

    def _name(self, name: str, meaning: str, value: Any) -> Any:
        if not _is_unnamed_expression(value):
            return value
        member = ExpressionData(value)
        adopt(self.parts, len(self.parts), member)
        return member

    def kept(self, root: Any) -> Any:
        return root


def _is_unnamed_expression(value: Any) -> bool:
    return getattr(value, "is_expression_type", bool)() and not value.is_named_expression_type()
