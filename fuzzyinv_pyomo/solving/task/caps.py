"""The user's constraints that a Lagrangian decomposition can take.

In goes a constraint. Out comes a ``Bound`` if it bounds one decision, or a ``Pool`` if it caps a weighted sum
of one quantity over items, as the library's limits do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...formulas.names import ORDERS, QUANTITIES
from ...scenarios.batch_values import PRODUCTS, Key
from ...scenarios.policy_values import PolicyValues
from ...searching.item.subproblem import Subproblem
from .additions import Additions, Mention
from .linear import Linear, as_linear

MOST_LIMITS = 5
"""The work of finding the best prices grows steeply with their number."""

_USES = (*QUANTITIES, *PRODUCTS, "orders", ORDERS)
"""The results that are never negative, and are 0 for an item that is left out."""


class Bound(NamedTuple):
    decision: Mention
    low: float
    high: float


class Pool(NamedTuple):
    """The values of ``key`` at ``rows``, times their ``factors``, add up to at most ``level``."""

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

    def share_used(self, policy: PolicyValues) -> float:
        return float(self.weights(policy.size) @ policy.column(self.key)) / self.level


def with_pools(subproblem: Subproblem, pools: Sequence[Pool]) -> Subproblem:
    """With the pools as further limits."""
    if not pools:
        return subproblem
    most_use = subproblem.most_use
    assert most_use is not None
    weights = np.array([pool.weights(most_use.shape[1]) for pool in pools])
    levels = np.array([[pool.level] for pool in pools])
    return replace(
        subproblem,
        limits=(*subproblem.limits, *(pool.key for pool in pools)),
        use_weights=np.vstack([np.ones(most_use.shape), weights]),
        most_use=np.vstack([most_use, np.broadcast_to(levels, weights.shape)]),
    )


def _as_linear(additions: Additions, constraint: Any) -> Linear | None:
    """None unless it is linear in the library's components alone."""
    if additions.has_user_variable(constraint):
        return None
    return as_linear(additions, *constraint.to_bounded_expression())


def as_pool(additions: Additions, constraint: Any) -> Pool | None:
    linear = _as_linear(additions, constraint)
    if linear is None:
        return None
    if linear.low == -np.inf:
        factors, level = [factor for factor, _ in linear.mentions], linear.high
    elif linear.high == np.inf:
        factors, level = [-factor for factor, _ in linear.mentions], -linear.low
    else:
        return None
    keys = {mention.what for _, mention in linear.mentions}
    if len(keys) != 1:
        return None
    key = keys.pop()
    is_a_cap = 0 < level < np.inf and min(factors) >= 0
    if not (is_a_cap and isinstance(key, Key) and key.name in _USES):
        return None
    rows = [slice(None) if mention.row is None else mention.row for _, mention in linear.mentions]
    return Pool(constraint, key, rows, factors, level)


def as_bound(additions: Additions, constraint: Any) -> Bound | None:
    """The bounds must not move with the item's data."""
    mentions = additions.mentions[id(constraint)]
    if len(mentions) != 1 or not mentions[0].is_decision:
        return None
    linear = _as_linear(additions, constraint)
    if linear is None:
        return None
    factor = sum(factor for factor, _ in linear.mentions)
    if not 0 < abs(factor) < np.inf:
        return None
    low, high = linear.low / factor, linear.high / factor
    if factor < 0:
        low, high = high, low
    return Bound(mentions[0], low, high) if low <= high else None
