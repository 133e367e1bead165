"""How the library's named expressions go into an ``.nl`` file, so that the AMPL library differentiates them.

Pyomo writes a named expression as an AMPL *defined variable*. The AMPL Solver Library (ASL), through which
Ipopt and Bonmin read the file, takes defined variables apart to find linear and separable terms. Where they
read one another, as ours do, it may then lose a part of the gradient, and a wrong point passes for optimal.

So Pyomo's writer is told to write each of the library's expressions out in full wherever it is used. That
would take gigabytes for the largest models. Their long parts stay defined variables, in the form
``if 0 <= 1 then part else 0``, which the ASL does not take apart. All other expressions are written as ever.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pyomo.core.base.expression import Expression, ExpressionData, ScalarExpression
from pyomo.repn import ampl

from .pyomo_internals import NL_GENERAL, set_nl_handler
from .walking import fold, is_native

_MARK = "_written_out"
WHOLE, OF_AN_ITEM, OF_A_ROW = "whole", "of an item", "of a row"
"""The kinds of expression: a result, a part of a single item's formula, and a part of one in a catalogue."""

_MOST_NODES = 2_000_000
"""If the parts of a single item have more nodes than this when written out, they are shared."""

_SHORTEST_SHARED = 500
"""In characters. The ASL's second derivatives are more often wrong with many short defined variables."""

_HUGE_PART = 100_000
"""In characters. Once a part of a catalogue's item is this long, the parts from there on are shared."""

_ALWAYS_TRUE = "o35\no23\nn0\nn1\n"
"""``if 0 <= 1``, in the prefix notation of the format."""

_users_too: ContextVar[bool] = ContextVar("users_too", default=False)


def inlined(component: Any, kind: str = WHOLE) -> Any:
    """Mark an ``Expression`` as the library's."""
    setattr(component, _MARK, kind)
    return component


@contextmanager
def users_expressions_too() -> Iterator[None]:
    """For the files that the library writes itself, in this thread."""
    token = _users_too.set(True)
    try:
        yield
    finally:
        _users_too.reset(token)


def _write_named(visitor: Any, node: Any, content: Any) -> Any:
    mark = getattr(node.parent_component(), _MARK, None)
    if not visitor.use_named_exprs or (mark is None and not _users_too.get()):
        return ampl.handle_named_expression_node(visitor, node, content)
    written = visitor.node_result_to_amplrepn(content)
    if _is_shared(visitor, node, mark, _length(written)):
        return write_as_defined_variable(visitor, node, (NL_GENERAL, written))
    try:
        visitor.use_named_exprs = False
        return ampl.handle_named_expression_node(visitor, node, (NL_GENERAL, written))
    finally:
        visitor.use_named_exprs = True


def write_as_defined_variable(visitor: Any, node: Any, content: Any) -> Any:
    """In the form that the ASL does not take apart. A constant stays one."""
    written = visitor.node_result_to_amplrepn(content)
    if written.linear or written.nonlinear:
        written = _opaque(visitor, written)
    return ampl.handle_named_expression_node(visitor, node, (NL_GENERAL, written))


def _is_shared(visitor: Any, node: Any, mark: str | None, length: int) -> bool:
    if length < _SHORTEST_SHARED:
        return False
    if mark == OF_A_ROW:
        if length >= _HUGE_PART:
            visitor._has_huge_rows = True
        return hasattr(visitor, "_has_huge_rows")
    return mark == OF_AN_ITEM and _is_huge(visitor, node.parent_block())


def _length(written: Any) -> int:
    """Of the nonlinear part's text."""
    if type(written.nonlinear) is list:
        written.compile_nonlinear_fragment()
    return len(written.nonlinear[0]) if written.nonlinear else 0


def _opaque(visitor: Any, written: Any) -> Any:
    text, variables, defined = written.compile_repn(_ALWAYS_TRUE)
    return visitor.Result(0, None, (text + visitor.template.const % 0, variables, defined))


def _is_huge(visitor: Any, block: Any) -> bool:
    """Worked out once for each file and block."""
    known = vars(visitor).setdefault("_huge_blocks", {})
    if id(block) not in known:
        sizes: dict[int, int] = {}
        nodes = sum(_nodes(member, sizes) for member in block.component_data_objects(Expression))
        known[id(block)] = nodes > _MOST_NODES
    return known[id(block)]


def _nodes(root: Any, sizes: dict[int, int]) -> int:
    """Of an expression that is written out in full, with each constant part as one."""

    def of_leaf(node: Any) -> int | None:
        return None if node.is_expression_type() and node.is_potentially_variable() else 1

    def of_operator(node: Any, counts: list[Any]) -> int:
        return 1 + sum(1 if is_native(arg) else count for arg, count in zip(node.args, counts))

    return fold(root, of_leaf, of_operator, sizes)


set_nl_handler(ExpressionData, _write_named)
set_nl_handler(ScalarExpression, _write_named)
