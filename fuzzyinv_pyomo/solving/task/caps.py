"""The user's constraints that the search by prices can take: bounds on a decision, and caps on a sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...formulas.names import ORDERS, QUANTITIES
from ...scenarios.batch_values import PRODUCTS, Key
from ...scenarios.policy_values import Valuation
from ...searching.item.subproblem import Terms
from ...symbolic.algebra import evaluate
from .additions import Additions, Mention

MOST_LIMITS = 5
"""The work of finding the best prices grows steeply with their number."""

_USES = (*QUANTITIES, *PRODUCTS, "orders", ORDERS)


class Pool(NamedTuple):
    """The values of ``key`` of the items at ``rows``, times their weights, add up to at most ``level``."""

    constraint: Any
    key: Key
    rows: list[int | slice]
    factors: list[float]
    level: float

    def weights(self, size: int) -> np.ndarray:
        weights = np.zeros(size)
        for row, factor in zip(self.rows, self.factors):
            weights[row] += factor
        return weights

    def load(self, valuation: Valuation) -> float:
        return float(self.weights(valuation.size) @ valuation.column(self.key)) / self.level


def with_pools(terms: Terms, pools: Sequence[Pool]) -> Terms:
    if not pools:
        return terms
    assert terms.most is not None
    weights = np.array([pool.weights(terms.most.shape[1]) for pool in pools])
    levels = np.array([[pool.level] for pool in pools])
    return replace(
        terms,
        limits=(*terms.limits, *(pool.key for pool in pools)),
        weights=np.vstack([np.ones(terms.most.shape), weights]),
        most=np.vstack([terms.most, np.broadcast_to(levels, weights.shape)]),
    )


def _linear(additions: Additions, constraint: Any) -> tuple[float, list[tuple[float, Mention]], float] | None:
    """A constraint as a weighted sum of the library's components between two numbers, if it is one."""
    if additions.is_open(constraint):
        return None
    lower, body, upper = constraint.to_bounded_expression()
    constant, terms = 0.0, []
    for factor, node in additions.summands(body):
        if additions.is_constant(node):
            constant += factor * float(evaluate(node))
        elif mention := additions.mention(node):
            terms.append((factor, mention))
        else:
            return None
    low = -np.inf if lower is None else float(evaluate(lower))
    high = np.inf if upper is None else float(evaluate(upper))
    return low - constant, terms, high - constant


def as_pool(additions: Additions, constraint: Any) -> Pool | None:
    if (linear := _linear(additions, constraint)) is None:
        return None
    low, terms, high = linear
    sign, level = (1.0, high) if low == -np.inf else (-1.0, -low) if high == np.inf else (0.0, 0.0)
    keys, factors = {mention.what for _, mention in terms}, [sign * factor for factor, _ in terms]
    if len(keys) != 1 or not 0 < level < np.inf or not min(factors) >= 0:
        return None
    if not isinstance(key := keys.pop(), Key) or key.name not in _USES:
        return None
    return Pool(constraint, key, [slice(None) if m.row is None else m.row for _, m in terms], factors, level)


def as_bound(additions: Additions, constraint: Any) -> tuple[Mention, float, float] | None:
    """The one decision that a constraint bounds, and the bounds. They must not move with the item's data."""
    mentions = additions.mentions[id(constraint)]
    if len(mentions) != 1 or not isinstance(mentions[0].what, str):
        return None
    linear = _linear(additions, constraint)
    if linear is None or not 0 < abs(factor := sum(factor for factor, _ in linear[1])) < np.inf:
        return None
    low, high = (linear[0] / factor, linear[2] / factor)[:: 1 if factor > 0 else -1]
    return (mentions[0], low, high) if low <= high else None
