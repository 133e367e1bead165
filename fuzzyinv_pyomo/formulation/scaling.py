"""Scaling factors for the totals of a block, taken from the policy that it shows."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from ..scenarios.extremes import OBJECTIVE
from ..scenarios.readings import Key
from ..scenarios.valuation import TURNOVER, Valuation
from .variables import usable

if TYPE_CHECKING:
    from .state import State


def suffix_of(block: Any) -> Any:
    """The block's factors. They are not marked for export, since the BARON writer refuses that."""
    if block.component("scaling_factor") is None:
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return block.scaling_factor


def typical_stake(valuation: Valuation) -> float:
    """The part of a typical item's objective that its policy trades off.

    Purchases and revenue can dwarf it, and would hide the optimum if they set the scale.
    """
    traded = sum(abs(valuation.column(Key(part))) for part in ("ordering", "holding", "shortage"))
    stakes = usable(np.maximum(traded, 1e-5 * valuation.column(TURNOVER)))
    return math.exp(np.log(stakes[valuation.stocked]).mean())


def _crowd(valuation: Valuation) -> float:
    """A sum over many items is scaled between one item and the whole: rounding grows with the sum."""
    return math.sqrt(valuation.stocked.sum())


def rescale(state: State) -> None:
    block, suffix, crowd = state.block, state.block.scaling_factor, _crowd(state.shown)
    for name, level in state.limits.levels.items():
        suffix[block.within_limit[name]] = crowd / level
    for name, (middle, width) in state.lifts.items():
        lower, upper = np.nan_to_num(state.shown.ends(name))
        size = float(usable(np.maximum(abs(lower), abs(upper)).max())) / crowd
        for level in middle:
            middle[level].value = float(lower[level] + upper[level]) / 2
            width[level].value = float(upper[level] - lower[level])
            suffix[middle[level]] = suffix[width[level]] = 1 / size
        for tie in block.inner.component(f"{name}_ties").values():
            suffix[tie] = 1 / size
    scale_objective(state)


def scale_objective(state: State) -> None:
    if state.scaled_objective is not None:
        # The user may have given it another expression since.
        state.block.scaling_factor.pop(state.scaled_objective, None)
    state.scaled_objective = objective = state.own_objective
    if objective is None:
        return
    if state.seeks_index and OBJECTIVE in state.lifts:
        state.block.scaling_factor[objective] = _crowd(state.shown) / max(state.shown.objective, 1e-6)
    else:
        state.block.scaling_factor[objective] = 1 / typical_stake(state.shown)
