"""Every patch of Pyomo, and every use of its private attributes.

None of this has a public route, and it is why ``pyproject.toml`` caps Pyomo at the tested minor version.
When raising that cap, this is the file to check.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import wraps
from typing import Any

import pyomo.core.expr as ex
from pyomo.common.dependencies import DeferredImportCallbackFinder
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import ExpressionData, IndexedExpression, ScalarExpression
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.core.expr.visitor import _ToStringVisitor
from pyomo.repn import ampl

# Imports


def import_scipy_only_as_needed() -> None:
    """Once any part of SciPy is imported, Pyomo imports ``scipy.stats`` too, which takes half a second.

    SciPy imports a subpackage by itself when it is first named, so Pyomo still finds all that it uses.
    """
    for waiting in DeferredImportCallbackFinder._callbacks.get("scipy", ()):
        waiting._callback = None


# Bounds. Pyomo's public ``lb`` and ``ub`` give the tighter of a variable's own bound and its domain's.


def stored_bounds(var: Any) -> tuple[Any, Any]:
    """The very objects that were set as a variable's lower and upper bound, or None."""
    return var._lb, var._ub


def stored_bounds_of_all(variables: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The lower bounds of these variables, and the upper ones."""
    return [var._lb for var in variables], [var._ub for var in variables]


def store_bounds(var: Any, lower: Any, upper: Any) -> None:
    var._lb, var._ub = lower, upper


# Members of indexed components


def made_members(component: Any) -> dict[Hashable, Any]:
    """The members that exist so far. Every public way to ask would make the others."""
    return vars(component)["_data"]


def add_member(component: Any, index: Hashable, member: Any) -> None:
    """Make an object that belongs to no component a member of this one."""
    component._data[index] = member
    member._component, member._index = weakref.ref(component), index


class ExpressionWithPlaceholder(ExpressionData):
    """A member of an ``Expression`` that holds any object in the place of its content."""

    __slots__ = ()
    _arg: Any

    @property
    def placeholder(self) -> Any:
        return self._arg


def hold_placeholders(
    component: Any, kind: type[ExpressionWithPlaceholder], placeholders: Iterable[tuple[Hashable, Any]]
) -> None:
    """Make the members at these indices of this ``kind``. Those that exist keep their identity."""
    owner, members = weakref.ref(component), component._data
    for index, placeholder in placeholders:
        member = members.get(index)
        if member is None:
            member = members[index] = kind.__new__(kind)
            member._component, member._index = owner, index
        else:
            member.__class__ = kind
        member._arg = placeholder


def _members_once_made(component: Any) -> Any:
    """Make the members of a waiting component, which is an ordinary one from then on."""
    component.__class__ = type(component).__base__
    make_members = vars(component).pop("_make_members", None)
    if make_members is not None:
        make_members(component)
    return component._data


def _set_members(component: Any, members: Any) -> None:
    vars(component)["_data"] = members


class _WaitingExpression(IndexedExpression):
    _data = property(_members_once_made, _set_members)


class _WaitingConstraint(IndexedConstraint):
    _data = property(_members_once_made, _set_members)


class _WaitingVar(IndexedVar):
    _data = property(_members_once_made, _set_members)


_WAITING = {IndexedConstraint: _WaitingConstraint, IndexedVar: _WaitingVar}


def fill_variable(variable: Any) -> list[Any]:
    """Give a ``Var`` without members one for each index, as a dense one has. Gives them, in order."""
    if not variable.is_indexed():
        return [variable]
    vars(variable).pop("_make_members", None)
    indices = list(variable.index_set())
    first = variable[indices[0]]
    members = variable._data
    for index in indices[1:]:
        members[index] = member = VarData.copy(first)
        member._index = index
    variable._dense = True
    return list(members.values())


def call_before_first_use(component: Any, make_members: Callable[[Any], None]) -> None:
    """Have an indexed ``Expression``, ``Constraint`` or ``Var`` make this call when it is first read."""
    waiting = (of_kind for kind, of_kind in _WAITING.items() if isinstance(component, kind))
    component.__class__ = next(waiting, _WaitingExpression)
    component._make_members = make_members


def waiting_call(constraint: Any) -> Any:
    """The call that will make a constraint's members, or None if they have been made."""
    return vars(constraint).get("_make_members") if type(constraint) is _WaitingConstraint else None


# A node of the library's own


class FunctionNode(ex.NumericExpression):
    """A smooth function of any number of arguments, which a subclass gives as ``value_at``."""

    __slots__ = ("_args_",)
    PRECEDENCE = None

    def __init__(self, args: tuple[Any, ...]) -> None:
        self._args_ = args

    @property
    def args(self) -> tuple[Any, ...]:
        return self._args_

    def value_at(self, inputs: Sequence[Any]) -> Any:
        raise NotImplementedError

    def nargs(self) -> int:
        return len(self._args_)

    def _apply_operation(self, values: Sequence[Any]) -> float:
        return float(self.value_at(values))

    def _to_string(self, values: Sequence[str], verbose: bool, smap: Any) -> str:
        return f"{self.getname()}({', '.join(values)})"


# Printing and evaluation

_MOST_PRINTED, _PRINTED_SAMPLE = 100, 6
"""An expression with more members than the first prints only as many as the second."""


class AbridgedExpression(IndexedExpression):
    """Where it has very many members, all of one form, it prints the first few. So do long arrays."""

    def _pprint(self) -> tuple[Any, ...]:
        facts, members, *table = super()._pprint()
        if len(self) <= _MOST_PRINTED:
            return facts, members, *table
        return [*facts, ("Shown", _PRINTED_SAMPLE)], list(self.items())[:_PRINTED_SAMPLE], *table


def apply_operation(node: Any, arguments: list[Any]) -> Any:
    """A node's operator on other arguments, which gives a plain number if they are all numbers."""
    return node._apply_operation(arguments)


def wrap_printing_of_leaves(wrap: Callable[[Any], Any]) -> None:
    _ToStringVisitor.visiting_potential_leaf = wrap(_ToStringVisitor.visiting_potential_leaf)


def wrap_evaluation_of_named_expressions(wrap: Callable[[Any], Any]) -> None:
    ExpressionData.__call__ = wrap(ExpressionData.__call__)
    ScalarExpression.__call__ = wrap(ScalarExpression.__call__)


def teach_latex_printer_constant_terms() -> None:
    """It knows few of the classes that Pyomo uses for expressions of parameters alone."""
    from pyomo.contrib.latex_printer.latex_printer import _LatexVisitor

    initialise = _LatexVisitor.__init__

    @wraps(initialise)
    def with_constant_terms(visitor: Any) -> None:
        initialise(visitor)
        for kind, handler in list(visitor._operator_handles.items()):
            if constant := getattr(ex, f"NPV_{kind.__name__}", None):
                visitor._operator_handles.setdefault(constant, handler)

    _LatexVisitor.__init__ = with_constant_terms


# The writer of .nl files

NL_GENERAL = ampl._GENERAL
"""The writer's tag for a result that is neither a constant nor a monomial."""


def set_nl_handler(kind: type, handler: Callable[..., Any]) -> None:
    """Have the writer call ``handler(visitor, node, *arguments)`` for each node of this class."""
    ampl._operator_handles[kind] = handler


def set_nl_arguments(kind: type, arguments: Callable[[Any, Any], Sequence[Any]]) -> None:
    """Have the writer walk ``arguments(visitor, node)`` in place of those of each node of this class."""
    enter = ampl.AMPLRepnVisitor.enterNode

    @wraps(enter)
    def with_other_arguments(visitor: Any, node: Any) -> Any:
        return (arguments(visitor, node), []) if type(node) is kind else enter(visitor, node)

    ampl.AMPLRepnVisitor.enterNode = with_other_arguments
