"""The scenario that comes second at the worse end of a cut, where the two are nearly tied.

A cost that is least inside a cut is greatest at either side of it. Mostly the two sides take turns at one
α-level, which is a breakpoint. With an interval, a symmetric number or the function principle they tie at
many α-levels at once, so that the objective has a ridge, and the optimum mostly lies on it. A model then
holds the worse of both scenarios, which lets a solver move along the ridge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE
from .. import extremes
from ..batch import Arrays, Batch
from ..batch_values import BatchValues, Family

_NEARLY_TIED = 0.02
"""As a share of the width of the result's cut."""

_MANY_LEVELS = 1 / 3
"""A smaller share of a layer's α-levels may be tied just because they lie beside a breakpoint."""


class Rivals(NamedTuple):
    """The ``positions`` are indexed as those of the extremes. Where there is no rival, they are the same."""

    positions: dict[Family, Arrays]
    are_tied: bool


def worse_end(batch: Batch, family: Family) -> int:
    return 0 if family.output == OBJECTIVE and batch.traits.sense == "profit" else 1


def rivals_of(part: BatchValues) -> Rivals:
    positions, are_tied = {}, False
    for family, held in part.positions.items():
        if not held:
            continue
        levels = part.alpha_grid.levels_of(family.cut)
        positions[family], gaps = extremes.runners_up(
            part.batch, levels, part.x, part.grid, family.output, held
        )
        is_tied = gaps[worse_end(part.batch, family)] < _NEARLY_TIED
        by_layer = is_tied.reshape(-1, part.alpha_grid.layers.size, part.batch.size)
        are_tied |= bool(np.any(by_layer.mean(axis=0) >= _MANY_LEVELS))
    return Rivals(positions, are_tied)


def has_ridge(part: BatchValues, follows: bool) -> bool:
    """Only a user's function has such ties, and they matter only if the model follows its extremes."""
    traits = part.batch.traits
    if not traits.has_users_function or traits.states or not (follows or traits.has_moving_kink):
        return False
    # Between two sides that tie there is an extreme of the other kind.
    return bool(part.has_inner_extreme(part.positions).any()) and rivals_of(part).are_tied
