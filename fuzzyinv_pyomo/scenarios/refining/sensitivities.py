"""First-order sensitivities of the breakpoints and the extreme scenarios to the decisions.

They are forward differences, and matter where a function of the user's has a kink or an extreme inside a cut.
A fuzzy demand meets a lot at some α-level, and a larger lot at another. A model that held that α-level still
would miss the curvature which this gives the objective, and that may be all the curvature there is. An
extreme on the kink itself, if held still, would even make any policy look optimal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...formulas.traits import Traits
from ..batch import Arrays
from ..batch_values import BatchValues, Positions
from ..extremes import is_inside
from .breakpoints import ZOOMS_FOR_A_SLOPE, find_breakpoints

_STEP = 1e-3
"""As a share of the decision's size. It is long, since breakpoints are found to about six digits."""

_ZOOMS_FOR_A_VALUE = 3
"""A value has the square of a breakpoint's error, so it needs them less exactly than a difference does."""

_SAME_BREAKPOINT = 0.1
"""A breakpoint that has moved further than this in α is taken for another one."""

_SAME_EXTREME = 0.02
"""A position that has moved further than this along a wave has jumped to another crest."""


class Drift(NamedTuple):
    """The slopes in one decision: of the breakpoints, by breakpoint and item, and of the positions."""

    breakpoints: np.ndarray
    positions: Positions


def drifts(part: BatchValues) -> dict[str, Drift]:
    """For each continuous decision."""
    alpha_grid, batch = part.alpha_grid, part.batch
    if alpha_grid.differs_by_item:
        held = np.array(alpha_grid.breakpoints)
        matched = _matching(held, find_breakpoints(part, part.positions, ZOOMS_FOR_A_SLOPE))
        alpha_grid = alpha_grid.with_breakpoints(np.where(np.isnan(matched), held, matched))
    here = part.in_extreme_scenarios(alpha_grid=alpha_grid)

    found = {}
    for symbol, size in batch.sizes(part.x).items():
        if symbol in batch.traits.integers:
            continue
        value, highest = part.x[symbol], batch.range_of(symbol)[1]
        step = _STEP * np.where(value + _STEP * size > highest, -size, size)
        moved = here.at({**part.x, symbol: value + step})
        shifts = np.empty((0, batch.size))
        if alpha_grid.differs_by_item:
            found_there = find_breakpoints(moved, moved.positions, ZOOMS_FOR_A_SLOPE)
            shifts = np.nan_to_num(_matching(matched, found_there) - matched)
            shifted = alpha_grid.with_breakpoints(np.array(alpha_grid.breakpoints) + shifts)
            moved = moved.in_extreme_scenarios(alpha_grid=shifted)
        moved_positions = moved.in_extreme_scenarios().positions
        found[symbol] = Drift(shifts / step, _slopes(here.positions, moved_positions, step, batch.traits))
    return found


def moved_to(part: BatchValues, x: Arrays) -> BatchValues:
    """A policy close by, in its extreme scenarios and with the breakpoints where it has them."""
    moved, alpha_grid = part.at(x).in_extreme_scenarios(), part.alpha_grid
    breakpoints_can_follow = alpha_grid.differs_by_item or alpha_grid.is_single_item
    if not alpha_grid.breakpoints or not breakpoints_can_follow:
        return moved
    held = np.reshape(alpha_grid.breakpoints, (len(alpha_grid.breakpoints), -1))
    found = find_breakpoints(moved, moved.positions, _ZOOMS_FOR_A_VALUE)
    matched = _matching(held, found)
    # A breakpoint that has moved too far to be known again stays, and its new place is added.
    is_matched = (found[:, None] == matched).any(axis=1)
    added = np.where(is_matched, 1.0, found)
    kept = np.where(np.isnan(matched), held, matched)
    breakpoints = np.sort(np.vstack([kept, added[(added < 1).any(axis=1)]]), axis=0)
    if not alpha_grid.differs_by_item:
        return moved.in_extreme_scenarios(alpha_grid=alpha_grid.with_breakpoints(breakpoints[:, 0].tolist()))
    return moved.in_extreme_scenarios(alpha_grid=alpha_grid.with_breakpoints(breakpoints))


def _matching(held: np.ndarray, found: np.ndarray) -> np.ndarray:
    """For each held breakpoint: the found one of its rank, or else one next to it alone, or NaN."""
    nowhere = np.full(held.shape[1], np.inf)
    found = np.vstack([np.where(found < 1, found, np.inf), nowhere])
    distances = np.nan_to_num(abs(found[None] - held[:, None]), nan=np.inf, posinf=np.inf)
    distances = np.where(distances <= distances.min(axis=0), distances, np.inf)
    nearest = np.take_along_axis(found, distances.argmin(axis=1), axis=0)
    matched = np.where((distances.min(axis=1) < _SAME_BREAKPOINT) & (held < 1), nearest, np.nan)
    return np.where(_keep_their_order(held, found), _by_rank(held, found), matched)


def _by_rank(held: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The first found breakpoint for the first held one, and so on, or NaN. Both are in rising order."""
    padded = np.vstack([found, np.full(held.shape, np.inf)])[: len(held)]
    return np.where((held < 1) & (padded < 1), padded, np.nan)


def _keep_their_order(held: np.ndarray, found: np.ndarray) -> np.ndarray:
    """For each item, whether it has as many as before, each near that of its rank.

    Those of two similar layers lie closer together than they move, so that the nearest is the wrong one.
    """
    is_near = abs(_by_rank(held, found) - held) < _SAME_BREAKPOINT
    return ((held < 1).sum(axis=0) == (found < 1).sum(axis=0)) & (is_near | (held >= 1)).all(axis=0)


def _slopes(here: Positions, moved: Positions, step: np.ndarray, traits: Traits) -> Positions:
    """Only a position inside its cut moves smoothly."""
    slopes: Positions = {family: {} for family in here}
    for family, positions in here.items():
        for name, before in positions.items():
            after = moved[family][name]
            stays_inside = is_inside(before) & is_inside(after)
            if name in traits.periodic_parameters:
                stays_inside &= abs(after - before) < _SAME_EXTREME
            slopes[family][name] = np.where(stays_inside, (after - before) / step, 0.0)
    return slopes
