"""Named Pyomo expressions that are written out only when something reads them.

A catalogue repeats one formula for every item. Its expressions start as references to a template.
Any Pyomo writer or solver that looks inside one turns it into an ordinary expression. The bundled
solvers do not look: they compile the template once and map it over the items. A component with a member
for each item does not even make those members until one of them is asked for.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr.numvalue import NumericConstant

from .pyomo_internals import (
    ExpressionWithPlaceholder,
    add_member,
    call_before_first_use,
    hold_placeholders,
    made_members,
    waiting_call,
)


class Prototype(NamedTuple):
    """Some outputs of a template, written on stand-in variables and parameters."""

    outputs: list[Any]
    variables: dict[Hashable, Any]
    parameters: dict[Hashable, Any]


class Template(Protocol):
    """One set of formulas that many rows share."""

    def expression(self, output: Hashable, row: int) -> Any:
        """One output of one row, on the model's own components."""

    def prototype(self, outputs: Sequence[Hashable]) -> Prototype: ...

    def variables(self, slot: Hashable) -> Sequence[Any]:
        """Each row's variable in the place of a stand-in."""

    @property
    def size(self) -> int:
        """The number of rows."""

    def values(self, slot: Hashable) -> np.ndarray:
        """Each row's current value in the place of a stand-in parameter."""


Reference = tuple[Template, Hashable, Sequence[int]]
"""The sum of one output of a template over some of its rows."""


class DeferredData(ExpressionWithPlaceholder):
    """Becomes a plain ``ExpressionData`` when its content is first read or set."""

    __slots__ = ()

    @property
    def reference(self) -> Reference:
        return self.placeholder

    def _expand(self) -> None:
        template, output, rows = self.placeholder
        self.set_value(sum(template.expression(output, row) for row in rows))
        _written(self.parent_component())[self.index()] = self.expr

    def set_value(self, expr: Any) -> None:
        self.__class__ = ExpressionData
        self.set_value(expr)

    @property
    def args(self) -> Any:
        self._expand()
        return self.args

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self._expand()
        return self(*args, **kwargs)


def defer(
    component: Any, template: Template, output: Hashable, groups: Iterable[tuple[Hashable, Sequence[int]]]
) -> None:
    """Point members of an indexed ``Expression``, by index, at rows. Those that exist keep their identity."""
    references = ((index, (template, output, rows)) for index, rows in groups)
    hold_placeholders(component, DeferredData, references)


def adopt(component: Any, index: Hashable, member: Any) -> None:
    """Make an expression that belongs to no component a member of this one."""
    add_member(component, index, member)
    _written(component)[index] = member.expr


def _written(component: Any) -> dict[Hashable, Any]:
    return vars(component).setdefault("_written", {})


def remember(component: Any) -> None:
    """Note what the members of an expression or a constraint hold, for ``overwritten``."""
    members = made_members(component).items()
    component._written = {i: member.expr for i, member in members if type(member) is not DeferredData}


def overwritten(component: Any) -> Iterator[Any]:
    """The members that have been given other content since ``remember``."""
    written = _written(component)
    for index, member in made_members(component).items():
        if type(member) is not DeferredData:
            now, then = member.expr, written.get(index)
            if now is not then and not _same_constant(now, then):
                yield member


def _same_constant(now: Any, then: Any) -> bool:
    """A copy of a model has its own copies of these."""
    return type(now) is NumericConstant and type(then) is NumericConstant and now() == then()


@dataclass(frozen=True, eq=False)
class _Filling:
    """Sets the members of a component, and notes what they hold."""

    fill: Callable[[Any], None]

    def __call__(self, component: Any) -> None:
        self.fill(component)
        remember(component)


def fill_later(component: Any, fill: Callable[[Any], None]) -> None:
    """Have ``fill`` set the members of an indexed component when first needed: now, if it has any."""
    if made_members(component):
        fill(component)
    else:
        call_before_first_use(component, _Filling(fill))


@dataclass(frozen=True)
class EveryRow:
    """An output of a template, for each of its rows."""

    template: Template
    output: Hashable

    def __call__(self, expression: Any) -> None:
        defer(expression, self.template, self.output, ((row, (row,)) for row in range(self.template.size)))


@dataclass(frozen=True, eq=False)
class RowConstraints:
    """Each member of ``bodies``, which ``rows`` describes, is at most 0 or is ``equal`` to 0."""

    rows: EveryRow
    bodies: Any
    equal: bool

    def __call__(self, constraint: Any) -> None:
        for row, body in self.bodies.items():
            constraint[row] = (0 if self.equal else None, body, 0)


def waiting_rows(constraint: Any) -> RowConstraints | None:
    """What the members of a constraint will be, if they have not been made."""
    filling = waiting_call(constraint)
    return None if filling is None else filling.fill
