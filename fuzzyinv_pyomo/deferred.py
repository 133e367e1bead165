"""Named Pyomo expressions that are written out only when something reads them.

A catalogue repeats one formula for every item. Its expressions start as references to a template.
Any Pyomo writer or solver that looks inside one turns it into an ordinary expression. The bundled
solvers do not look: they compile the template once and map it over the items.
"""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from pyomo.core.base.expression import ExpressionData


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

    def values(self, slot: Hashable) -> np.ndarray:
        """Each row's current value in the place of a stand-in parameter."""


Reference = tuple[Template, Hashable, Sequence[int]]
"""The sum of one output of a template over some of its rows."""


class DeferredData(ExpressionData):
    """Becomes a plain ``ExpressionData`` when its content is first read or set."""

    __slots__ = ()
    _arg: Any

    @property
    def reference(self) -> Reference:
        return self._arg

    def _expand(self) -> None:
        template, output, rows = self._arg
        self.set_value(sum(template.expression(output, row) for row in rows))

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
    owner, members = weakref.ref(component), component._data
    for index, rows in groups:
        member = members.get(index)
        if member is None:
            member = members[index] = DeferredData.__new__(DeferredData)
            member._component, member._index = owner, index
        else:
            member.__class__ = DeferredData
        member._arg = template, output, rows
