"""Scaling factors for the totals of a block, taken from the policy that it shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..formulas.names import USER_COST
from ..scenarios.batch_values import Key
from ..scenarios.policy_values import TURNOVER, PolicyValues
from .assembly import Auxiliaries
from .variables import usable


def suffix_of(block: Any) -> Any:
    """The block's factors. They are not marked for export, since the BARON writer refuses that."""
    if block.component("scaling_factor") is None:
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return block.scaling_factor


def typical_stake(policy_values: PolicyValues) -> float:
    """The part of a typical item's objective that its policy trades off.

    Purchases and revenue can dwarf it, and would hide the optimum if they set the scale.
    """
    users_costs = {
        name for part in policy_values.parts for name in part.batch.traits.parts if name.startswith(USER_COST)
    }
    traded = sum(
        abs(policy_values.column(Key(name)))
        for name in ("ordering", "holding", "shortage", *sorted(users_costs))
    )
    stakes = usable(np.maximum(traded, 1e-5 * policy_values.column(TURNOVER)))
    return math.exp(np.log(stakes[policy_values.stocked]).mean())


def _crowd(policy_values: PolicyValues) -> float:
    """A sum over many items is scaled between one item and the whole: rounding grows with the sum."""
    return math.sqrt(policy_values.stocked.sum())


def rescale(block: Any, shown: PolicyValues, levels: Mapping[str, float], auxiliaries: Auxiliaries) -> None:
    suffix, crowd = block.scaling_factor, _crowd(shown)
    for name, level in levels.items():
        suffix[block.within_limit[name]] = crowd / level
    for name, (middle, width) in auxiliaries.items():
        lower, upper = np.nan_to_num(shown.ends(name))
        size = float(usable(np.maximum(abs(lower), abs(upper)).max())) / crowd
        for level in middle:
            middle[level].value = float(lower[level] + upper[level]) / 2
            width[level].value = float(upper[level] - lower[level])
            suffix[middle[level]] = suffix[width[level]] = 1 / size
        for tie in block.inner.component(f"{name}_ties").values():
            suffix[tie] = 1 / size


def objective_factor(shown: PolicyValues, index: bool) -> float:
    """For the block's profit or cost, or for its agreement ``index``."""
    return _crowd(shown) / max(shown.objective, 1e-6) if index else 1 / typical_stake(shown)
