"""One round of multistart: the local optima that lie away from the known ones.

In goes one known descent for each item. Out come the distinct minima of Newton's method from the starts that
``grid`` gives, and from any that the model's search space knows of.
"""

from __future__ import annotations

import numpy as np

from ..ranking import lowest_of_each
from .descents import Descents
from .grid import BetterPoints, Points, grid_starts, random_starts
from .local_optima import LocalOptima, descend, without_descending

_MOST_GRIDDED = 3
"""A grid over more decisions than this has too many points."""

_NEW_START, _NEW_MINIMUM = 0.1, 1e-4
"""A start, and a minimum, count as new from this distance in z to the known descent."""

_CELLS_PER_UNIT = 20
"""New minima are one if they round to the same cell of z."""

_CLEAR_GAIN = 1e-6
"""A relative gain above the search's accuracy."""


def other_optima(known: Descents, prices: np.ndarray, best: np.ndarray) -> LocalOptima | None:
    """``best`` is each item's lowest Lagrangian so far. None if there is no other minimum."""
    decisions = known.batch.space.dimensions
    if known.batch.traits.cases:
        decisions -= 1  # the axis of the cases is short
    if decisions <= _MOST_GRIDDED:
        points, better_points = grid_starts(known, prices, best)
    else:
        points, better_points = random_starts(known, prices), None
    items, z = Points.joined([points, *_starts_known_to_the_model(known)])
    if not items.size:
        return None

    starts = known.take(items).restarted_at(z)
    found = descend(starts, prices, rival=None if known.size == 1 else best[items])
    failed = np.flatnonzero(~np.isfinite(found.minima.merit))
    if failed.size:
        found = found.joined_with(without_descending(starts.take(failed), prices, best[items[failed]]))
        items = np.append(items, items[failed])
    if better_points is not None and known.batch.searched:
        reached = best.copy()
        np.fmin.at(reached, items, found.lagrangians(prices))
        overshot_items, overshot = _points_that_descents_overshot(known, better_points, prices, reached)
        found, items = found.joined_with(overshot), np.append(items, overshot_items)

    distinct = _distinct(found, items, known.z[:, items])
    return found.take(distinct) if distinct.size else None


def _starts_known_to_the_model(known: Descents) -> list[Points]:
    starts = []
    for z in known.batch.space.known_starts(known.batch.natural):
        z = np.clip(np.where(np.isnan(z), known.z, z), *known.box)
        items = np.flatnonzero(abs(z - known.z).max(axis=0) > _NEW_START)
        starts.append(Points(items, z[:, items]))
    return starts


def _points_that_descents_overshot(
    known: Descents, points: BetterPoints, prices: np.ndarray, reached: np.ndarray
) -> tuple[np.ndarray, LocalOptima | None]:
    """The items for which a point of the grid truly beats what was ``reached``, and each one's best point.

    The grid and the descents hold the known optimum's scenarios. Where the extreme ones differ far from it,
    a descent can run past a true optimum after a gain that is not there.
    """
    to_beat = reached[points.items]
    hopeful = np.flatnonzero(points.scores < to_beat - _CLEAR_GAIN * abs(to_beat))
    items = points.items[hopeful]
    if not hopeful.size:
        return items, None
    valued = without_descending(
        known.take(items).restarted_at(points.z[:, hopeful]), prices, to_beat[hopeful]
    )
    lagrangians = valued.lagrangians(prices)
    kept = lowest_of_each(items, lagrangians)
    kept = kept[np.isfinite(lagrangians[kept])]
    return items[kept], valued.take(kept) if kept.size else None


def _distinct(found: LocalOptima, items: np.ndarray, known_z: np.ndarray) -> np.ndarray:
    """The feasible minima that are neither the known one nor a repeat of a better one."""
    z, merits = found.descents.z, found.minima.merit
    new = np.flatnonzero(np.isfinite(merits) & (abs(z - known_z).max(axis=0) > _NEW_MINIMUM))
    new = new[np.argsort(merits[new], kind="stable")]
    cells = np.vstack([items[new], np.round(z[:, new] * _CELLS_PER_UNIT)])
    _, first_in_cell = np.unique(cells, axis=1, return_index=True)
    return np.sort(new[first_in_cell])
