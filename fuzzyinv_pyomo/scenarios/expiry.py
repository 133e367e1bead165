"""The kink between the scenarios in which a fixed lot runs out, and those in which it expires first.

It is the surface on which ``Formula.left_at_expiry`` is 0. A result's extremes may lie where it crosses an
edge of the box of the parameters' cuts. And the result's cuts have a breakpoint at each α-level at which it
passes a corner. Both are found as roots, by the Illinois method.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np

from ..numerics.quadrature import Grid
from ..numerics.roots import root_between
from ..symbolic.algebra import Num
from .batch import AlphaLevels, AnyAlphaLevels, Arrays, Batch, ItemAlphaLevels, scenario, take_items

MOST_PARAMETERS = 5
"""With more fuzzy parameters than this, the box has too many edges."""


def corners_of(names: Sequence[str]) -> Arrays:
    """Each parameter's position at every corner, along the axis of the trials."""
    corners = np.array(list(product((0.0, 1.0), repeat=len(names)))).T
    return {name: positions.reshape(1, 1, -1, 1) for name, positions in zip(names, corners)}


def sorted_breakpoints(alphas: np.ndarray) -> np.ndarray:
    """Each item's breakpoints in rising order, without the rows that are all padding."""
    alphas = np.sort(alphas, axis=0)
    return alphas[(alphas < 1).any(axis=1)]


def crossings(left_at_expiry: Callable[[Arrays], np.ndarray], names: Sequence[str]) -> Arrays | None:
    """For each edge of the box, the point where the kink crosses it, or else a corner.

    It is None if the kink crosses no edge. ``left_at_expiry`` takes the positions of the named parameters.
    """
    corners = corners_of(names)
    at_corners = left_at_expiry(corners)

    def on_edges_along(name: str) -> Arrays | None:
        low, high = np.flatnonzero(corners[name] == 0), np.flatnonzero(corners[name] == 1)
        at_low, at_high = at_corners[:, :, low], at_corners[:, :, high]
        if not np.any(at_low * at_high < 0):
            return None
        edges = {other: corners[other][:, :, low] for other in names}
        root = root_between(
            lambda position: left_at_expiry(edges | {name: position}), 0.0, 1.0, at_low, at_high
        )
        points = edges | {name: root}
        return {other: np.broadcast_to(position, root.shape) for other, position in points.items()}

    found = [points for points in map(on_edges_along, names) if points is not None]
    if not found:
        return None
    return {name: np.concatenate([points[name] for points in found], axis=2) for name in names}


def crosses_core(batch: Batch, x: Mapping[str, Num], grid: Grid) -> np.ndarray:
    """For each item, whether the kink passes through the cuts at every α-level."""
    if not _moving_parameters(batch):
        return np.zeros(batch.size, dtype=bool)
    left = _left_at_corners(batch, x, grid, alpha=1.0)
    return left.min(axis=0) * left.max(axis=0) < 0


def expires_all_at_once(batch: Batch) -> np.ndarray:
    """For each item, whether one lot may put a corner on the kink at many α-levels together.

    The defuzzified value then has a kink too. It has none if both ends of a parameter move with the α-level.
    """
    all_at_once = np.ones(batch.size, dtype=bool)
    for name in _moving_parameters(batch):
        if batch.shapes[name].straight:
            corners = batch.data[name]
            all_at_once &= (corners[0] == corners[1]) | (corners[-2] == corners[-1])
    return all_at_once


def expiry_breakpoints(batch: Batch, x: Mapping[str, Num], grid: Grid) -> np.ndarray:
    """The α-levels at which the kink passes a corner, rising and padded with 1: by breakpoint and item."""
    names = _moving_parameters(batch)
    if not names:
        return np.empty((0, batch.size))
    in_support = _left_at_corners(batch, x, grid, alpha=0.0)
    in_core = _left_at_corners(batch, x, grid, alpha=1.0)
    corners, items = np.nonzero(in_support * in_core < 0)
    breakpoints = np.ones(in_support.shape)
    if items.size:
        passed, policy = batch.take(items), take_items(x, items)
        positions = {name: position.ravel()[corners] for name, position in corners_of(names).items()}

        def left(alphas: np.ndarray) -> np.ndarray:
            return np.ravel(_left_at_expiry(passed, policy, grid, ItemAlphaLevels(alphas[None]), positions))

        ends = in_support[corners, items], in_core[corners, items]
        breakpoints[corners, items] = root_between(left, 0.0, 1.0, *ends)
    return sorted_breakpoints(breakpoints)


def _moving_parameters(batch: Batch) -> list[str]:
    """The fuzzy parameters that move the kink, or none if they are too many."""
    names = [name for name in batch.searched if name in batch.traits.expiry_parameters]
    if not batch.traits.has_expiry_kink or len(names) > MOST_PARAMETERS:
        return []
    return names


def _left_at_expiry(
    batch: Batch, x: Mapping[str, Num], grid: Grid, alpha_levels: AnyAlphaLevels, positions: Arrays
) -> Num:
    with np.errstate(all="ignore"):
        v = scenario(batch.formula, *batch.ends(alpha_levels), positions)
        return batch.formula.left_at_expiry(v, x, grid)


def _left_at_corners(batch: Batch, x: Mapping[str, Num], grid: Grid, alpha: float) -> np.ndarray:
    """Indexed by corner and item."""
    names = _moving_parameters(batch)
    left = _left_at_expiry(batch, x, grid, AlphaLevels((alpha,)), corners_of(names))
    return np.reshape(left, (2 ** len(names), batch.size))
