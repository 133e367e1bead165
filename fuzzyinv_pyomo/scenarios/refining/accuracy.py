"""Adaptive quadrature for a whole policy: in goes one on coarse grids, and out comes an accurate one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...symbolic.algebra import Num
from ..batch_values import BatchValues, Family
from ..policy_values import PolicyValues
from .alpha_nodes import alpha_errors, with_alpha_levels_refined
from .time_nodes import needed_time_orders, with_time_orders


def fit(policy: PolicyValues, families: Sequence[Family]) -> PolicyValues:
    """The same policies in their extreme scenarios, with nodes enough. No item gets fewer than it had."""
    policy = policy.map(lambda part: part.in_extreme_scenarios(families))
    policy = with_time_orders(policy, needed_time_orders(policy))
    return with_alpha_levels_refined(policy, alpha_errors(policy))


def loses_digits(part: BatchValues, v: Mapping[str, Num], share: float) -> bool:
    """Whether rounding in the scenarios ``v`` moves some objective by more than this share of its scale."""
    with np.errstate(all="ignore"):
        error = part.batch.formula.rounding(v, part.x, part.grid)
        return bool(np.any(error > share * part.scale))
