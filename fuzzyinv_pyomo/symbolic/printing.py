"""Three small additions to Pyomo, which make the library's named expressions worth their names.

Pyomo prints and evaluates a named expression by expanding it anew wherever it is used, which takes megabytes
and seconds here. A subclass could do better, but Pyomo's other tools go by an expression's exact class. So
the printer and the evaluation are wrapped instead, and act as before on all that is not ``marked``.
"""

from __future__ import annotations

from functools import wraps
from typing import Any

from pyomo.core.base.expression import ExpressionData, ScalarExpression

from .algebra import evaluate
from .inlining import OF_AN_ITEM, WHOLE, inlined
from .pyomo_internals import (
    teach_latex_printer_constant_terms,
    wrap_evaluation_of_named_expressions,
    wrap_printing_of_leaves,
)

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


wrap_printing_of_leaves(_print_by_name)
wrap_evaluation_of_named_expressions(_evaluate_once)
teach_latex_printer_constant_terms()
