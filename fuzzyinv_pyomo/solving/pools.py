"""A user's constraints that cap a sum over a catalogue's items, which the search takes as further limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo

from ..formulation.formula import QUANTITIES
from ..formulation.readings import PRODUCTS, Key
from ..formulation.valuation import Valuation
from ..searching.terms import Terms
from .additions import Additions
from .task import Block, Task

_MOST_LIMITS = 5
"""The work of finding the best prices grows steeply with their number."""

_USES = (*QUANTITIES, *PRODUCTS, "orders")


class Pool(NamedTuple):
    """The items' values of ``key``, times their ``weights``, add up to no more than ``level``."""

    constraint: Any
    key: Key
    weights: np.ndarray
    level: float

    def load(self, valuation: Valuation) -> float:
        return float(self.weights @ valuation.column(self.key)) / self.level


def pools_in(task: Task, block: Block, alone: Valuation) -> list[Pool]:
    """The tightest ones, judged by what each item would use if it were ``alone``."""
    state = block.state
    if not state.codes or not state.spread.linear or task.index:
        return []
    found = (
        _as_pool(task.additions, constraint, len(state.items)) for constraint in task.additions.constraints
    )
    pools = sorted(filter(None, found), key=lambda pool: -pool.load(alone))
    return pools[: _MOST_LIMITS - len(block.limits)]


def with_pools(terms: Terms, pools: Sequence[Pool]) -> Terms:
    if not pools:
        return terms
    assert terms.most is not None
    weights = np.array([pool.weights for pool in pools])
    levels = np.array([[pool.level] for pool in pools])
    return replace(
        terms,
        limits=(*terms.limits, *(pool.key for pool in pools)),
        weights=np.vstack([np.ones(terms.most.shape), weights]),
        most=np.vstack([terms.most, np.broadcast_to(levels, weights.shape)]),
    )


def _as_pool(additions: Additions, constraint: Any, size: int) -> Pool | None:
    lower, body, upper = constraint.to_bounded_expression()
    if (lower is None) == (upper is None):
        return None
    sign = 1.0 if lower is None else -1.0
    level, weights, keys = sign * pyo.value(upper if lower is None else lower), np.zeros(size), set()
    for factor, node in _terms(additions, body, sign):
        if _is_number(node):
            level -= factor * pyo.value(node)
            continue
        mention = additions.mention(node)
        if mention is None or not isinstance(mention.what, Key) or mention.what.name not in _USES:
            return None
        keys.add(mention.what)
        weights[slice(None) if mention.row is None else mention.row] += factor
    if len(keys) != 1 or not 0 < level < np.inf or (weights < 0).any():
        return None
    return Pool(constraint, keys.pop(), weights, level)


def _is_number(node: Any) -> bool:
    return not pyo.is_potentially_variable(node)


def _terms(additions: Additions, node: Any, factor: float) -> Iterator[tuple[float, Any]]:
    """The terms of a sum, each with its constant factor."""
    if _is_number(node) or not node.is_expression_type() or additions.mention(node):
        yield factor, node
    elif isinstance(node, ex.SumExpression) or node.is_named_expression_type():
        for term in node.args:
            yield from _terms(additions, term, factor)
    elif isinstance(node, ex.NegationExpression):
        yield from _terms(additions, node.args[0], -factor)
    elif isinstance(node, ex.ProductExpression) and any(map(_is_number, node.args)):
        term, number = sorted(node.args, key=_is_number)
        yield from _terms(additions, term, factor * pyo.value(number))
    elif isinstance(node, ex.DivisionExpression) and _is_number(node.args[1]):
        yield from _terms(additions, node.args[0], factor / pyo.value(node.args[1]))
    else:
        yield factor, node
