"""The two walks over a Pyomo expression: from the root down, and from the leaves up.

An expression is a directed acyclic graph, in which one node may be shared by many others. Pyomo's own walkers
treat it as a tree, which can take exponential time. These visit each node once, and use no recursion.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pyomo.common.numeric_types import native_types

Known = Callable[[Any], Any]
"""Gives the value of a node, or None to have it worked out from its arguments."""


def is_native(node: Any) -> bool:
    """Whether it is a plain Python value, such as a float, and no object of Pyomo's."""
    return type(node) in native_types


def walk(
    root: Any, is_closed: Callable[[Any], Any] | None = None, last_argument_first: bool = False
) -> Iterator[Any]:
    """Each node that is not native, depth first, and before its arguments.

    A node for which ``is_closed`` holds is given, but its arguments are not.
    """
    stack, seen = [root], set()
    while stack:
        node = stack.pop()
        if type(node) in native_types or id(node) in seen:
            continue
        seen.add(id(node))
        yield node
        if node.is_expression_type() and not (is_closed and is_closed(node)):
            stack += node.args if last_argument_first else reversed(node.args)


def fold(
    root: Any, known: Known, combine: Callable[[Any, list[Any]], Any], memo: dict[int, Any] | None = None
) -> Any:
    """The value of the root, worked out from the leaves up.

    ``known`` sees every node first, and has to give the value of each leaf. The value of any other node is
    ``combine(node, the values of its arguments)``. A native value stands for itself. ``memo`` holds the
    values by the ids of their nodes, and may be shared between calls.
    """
    if type(root) in native_types:
        return root
    memo = {} if memo is None else memo
    stack = [(root, False)]
    while stack:
        node, arguments_are_done = stack.pop()
        if arguments_are_done:
            values = [arg if type(arg) in native_types else memo[id(arg)] for arg in node.args]
            memo[id(node)] = combine(node, values)
        elif id(node) not in memo:
            value = known(node)
            if value is not None:
                memo[id(node)] = value
            else:
                stack.append((node, True))
                stack.extend((arg, False) for arg in node.args if type(arg) not in native_types)
    return memo[id(root)]


def weighted_terms(
    root: Any, expand: Callable[[float, Any], Sequence[tuple[float, Any]] | None]
) -> Iterator[tuple[float, Any]]:
    """An expression as a weighted sum: each term with its factor, from left to right.

    ``expand(factor, node)`` gives the weighted terms that a node consists of, or None if it is one term.
    A term that occurs twice is given twice, so this is the one walk that does not skip shared nodes.
    """
    stack = [(1.0, root)]
    while stack:
        factor, node = stack.pop()
        terms = expand(factor, node)
        if terms is None:
            yield factor, node
        else:
            stack += reversed(terms)
