"""Where a formula's seam, as between running out and binning, passes through the box of the cuts.

A result has a kink along the seam. So its extremes may lie where the seam crosses an edge of the box, and
its cuts have a kink at each height at which the seam passes a corner. Both are roots, and quick to find.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np

from ..numerics.quadrature import Grid
from ..numerics.roots import root_between
from ..symbolic.algebra import Num
from .batch import Arrays, Batch, Heights, OwnHeights, scenario

MOST_NAMES = 5
"""With more fuzzy parameters than this, the box has too many edges."""


def corners_of(names: Sequence[str]) -> Arrays:
    """Each parameter's position at every corner, along the axis of the trials."""
    corners = np.array(list(product((0.0, 1.0), repeat=len(names)))).T
    return {name: own.reshape(1, 1, -1, 1) for name, own in zip(names, corners)}


def crossings(seam: Callable[[Arrays], np.ndarray], names: Sequence[str]) -> Arrays | None:
    """For each edge of the box, the point where the seam crosses it, or else a corner. None if it crosses
    none. ``seam`` takes the positions of these parameters."""
    corners = corners_of(names)
    at_corners = seam(corners)
    found: list[Arrays] = []
    for name in names:
        low, high = (np.flatnonzero(corners[name] == end) for end in (0, 1))
        at_low, at_high = at_corners[:, :, low], at_corners[:, :, high]
        if np.any(at_low * at_high < 0):
            edges = {other: corners[other][:, :, low] for other in names}
            share = root_between(lambda at, e=edges, n=name: seam(e | {n: at}), 0.0, 1.0, at_low, at_high)  # type: ignore[misc]
            found.append({n: np.broadcast_to(at, share.shape) for n, at in (edges | {name: share}).items()})
    return {name: np.concatenate([own[name] for own in found], axis=2) for name in names} if found else None


def _names(batch: Batch) -> list[str]:
    """The fuzzy parameters that move the seam, or none if they are too many."""
    names = [name for name in batch.searched if name in batch.traits.expiry_parameters]
    return names if batch.traits.has_expiry_kink and len(names) <= MOST_NAMES else []


def _seam(batch: Batch, x: Mapping[str, Num], grid: Grid, heights: Heights | OwnHeights, at: Arrays) -> Num:
    with np.errstate(all="ignore"):
        return batch.formula.left_at_expiry(scenario(batch.formula, *batch.ends(heights), at), x, grid)


def _at_corners(batch: Batch, x: Mapping[str, Num], grid: Grid, alpha: float) -> np.ndarray:
    """Indexed by corner and item."""
    corners = corners_of(_names(batch))
    return np.reshape(_seam(batch, x, grid, Heights((alpha,)), corners), (2 ** len(corners), batch.size))


def crosses_core(batch: Batch, x: Mapping[str, Num], grid: Grid) -> np.ndarray:
    """For each item, whether the seam passes through the cuts at every height."""
    if not _names(batch):
        return np.zeros(batch.size, dtype=bool)
    values = _at_corners(batch, x, grid, 1.0)
    return values.min(axis=0) * values.max(axis=0) < 0


def seam_heights(batch: Batch, x: Mapping[str, Num], grid: Grid) -> np.ndarray:
    """The heights at which the seam passes a corner, in rising order and padded with 1: by that and item."""
    if not (names := _names(batch)):
        return np.empty((0, batch.size))
    bottom, top = _at_corners(batch, x, grid, 0.0), _at_corners(batch, x, grid, 1.0)
    corner, items = np.nonzero(bottom * top < 0)
    heights = np.ones(bottom.shape)
    if items.size:
        some, point = batch.take(items), {symbol: values[items] for symbol, values in x.items()}
        at = {name: own.ravel()[corner] for name, own in corners_of(names).items()}

        def seam(alphas: np.ndarray) -> np.ndarray:
            return np.ravel(_seam(some, point, grid, OwnHeights(alphas[None]), at))

        heights[corner, items] = root_between(seam, 0.0, 1.0, bottom[corner, items], top[corner, items])
    heights = np.sort(heights, axis=0)
    return heights[(heights < 1).any(axis=1)]
