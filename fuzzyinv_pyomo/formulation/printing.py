"""Three small additions to Pyomo, which make the library's named expressions worth their names.

Pyomo prints and evaluates a named expression by expanding it anew wherever it is used, which takes megabytes
and seconds here. A subclass could do better, but Pyomo's other tools go by an expression's exact class. So
the printer and the evaluation are wrapped instead, and act as before on all that is not ``marked``.
"""

from __future__ import annotations

from functools import wraps
from typing import Any

import pyomo.core.expr as ex
from pyomo.contrib.latex_printer.latex_printer import _LatexVisitor
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.expr.visitor import _ToStringVisitor

from ..algebra import evaluate
from ..inlining import OF_AN_ITEM, WHOLE, inlined

_MARK = "_goes_by_name"


def marked(component: Any, short: bool = False) -> Any:
    """An ``Expression`` that prints as its name inside others.

    A ``short`` one is a part of one item's formula, and prints without the name of its block.
    """
    setattr(component, _MARK, "short" if short else "full")
    return inlined(component, OF_AN_ITEM if short else WHOLE)


def is_marked(component: Any) -> bool:
    return hasattr(component, _MARK)


def _mark(node: Any) -> str | None:
    if type(node) is not ExpressionData and type(node) is not ScalarExpression:
        return None
    return getattr(node.parent_component(), _MARK, None)


def _print_by_name(visit: Any) -> Any:
    @wraps(visit)
    def wrapped(visitor: Any, node: Any) -> Any:
        if visitor.smap is None and not visitor.verbose and (mark := _mark(node)):
            return True, node.local_name if mark == "short" else node.name
        return visit(visitor, node)

    return wrapped


def _evaluate_once(call: Any) -> Any:
    @wraps(call)
    def wrapped(node: Any, *args: Any, **kwargs: Any) -> Any:
        # Where there is no finite value, it is for Pyomo to say why.
        if _mark(node) and node.expr is not None and abs(value := evaluate(node)) < float("inf"):
            return float(value)
        return call(node, *args, **kwargs)

    return wrapped


def _with_constant_terms(start: Any) -> Any:
    """The LaTeX printer knows few of the classes that Pyomo uses for expressions of parameters alone."""

    @wraps(start)
    def wrapped(visitor: Any) -> None:
        start(visitor)
        for kind, handler in list(visitor._operator_handles.items()):
            if constant := getattr(ex, f"NPV_{kind.__name__}", None):
                visitor._operator_handles.setdefault(constant, handler)

    return wrapped


_ToStringVisitor.visiting_potential_leaf = _print_by_name(_ToStringVisitor.visiting_potential_leaf)
ExpressionData.__call__ = _evaluate_once(ExpressionData.__call__)
ScalarExpression.__call__ = _evaluate_once(ScalarExpression.__call__)
_LatexVisitor.__init__ = _with_constant_terms(_LatexVisitor.__init__)
