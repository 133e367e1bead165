"""Grid search and random search, which give the starting points of a multistart.

In go each item's known descent and its best Lagrangian so far. Out come points worth a descent. Up to three
decisions are tried on a grid over many decades, whose local minima are the starts. More decisions are tried
at points drawn from the same axes. Points are scored in the scenarios of the known descent, except where
the extremes move with the policy, and in a large table of lots that may expire.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ...numerics.newton import INFEASIBLE
from ...scenarios.batch_values import VALUES_PER_PIECE, BatchValues
from ..ranking import lowest_of_each
from .boundary import boundary_starts, steps_across_boundary
from .descents import Descents
from .moving_extremes import extremes_move
from .subproblem import Subproblem

_MOST_FINE_POINTS = 60_000
"""Over all items. With more, the grid is the coarse one and gives fewer starts."""

_MANY_LOTS, _TABLE_ORDER = 30, 4
"""A descent is dear for a lot that may expire. With more than so many such items, each point of their grid is
valued in its own scenarios, at so many α-levels, and only a minimum of that table gets a descent."""

_POINTS_AT_ONCE = 32
"""Pieces of a batch are sized for this many points, and a larger grid is scored in blocks."""

_NEAR, _WITHIN_TWO_DECADES, _INNER = 0.8, 4.7, 9.5
"""Distances in z from the natural size: factors of about 2, 100 and 10,000."""

_COARSE_STARTS, _FINE_STARTS, _INNER_STARTS = 2, 4, 2
"""How many of the grid's local minima an item descends from. Runaways must not crowd out the inner ones."""

_MOST_BETTER_POINTS = 128
"""For each item, so many of the points that beat its best are kept, the nearest first."""

_RANDOM_RADII = (1.6, _WITHIN_TWO_DECADES, np.inf)
_RANDOM_POINTS_IN_ALL, _RANDOM_POINTS_FOR_EACH = 20_000, (20, 400)
_RANDOM_STARTS_OF_ONE_ITEM = 3
"""Points are drawn within each radius, and the best gives a start. A single item can afford more."""


class Points(NamedTuple):
    """Points of the search space, each for one of the known descents."""

    items: np.ndarray
    z: np.ndarray

    @staticmethod
    def joined(several: Sequence[Points]) -> Points:
        return Points(np.concatenate([one.items for one in several]), np.hstack([one.z for one in several]))


class BetterPoints(NamedTuple):
    """Points of the grid whose ``scores`` beat their items' best."""

    items: np.ndarray
    z: np.ndarray
    scores: np.ndarray


def grid_starts(known: Descents, prices: np.ndarray, best: np.ndarray) -> tuple[Points, BetterPoints]:
    space = known.batch.space
    fine_points = prod(map(len, space.axes(fine=True)))
    is_thorough = known.size == 1 or known.size * fine_points <= _MOST_FINE_POINTS
    is_tabulated = known.batch.traits.has_expiry_kink and space.dimensions == 1 and known.size > _MANY_LOTS
    if is_tabulated:
        is_thorough = False
    axes = space.axes(fine=is_thorough or space.dimensions == 1)
    mesh = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)

    starts, steps, better = [], [], []
    for place, piece in known.values.pieces(min(mesh.shape[1], _POINTS_AT_ONCE)):
        items, to_beat = np.arange(known.size)[place], best[place]
        subproblem = known.subproblem.take(place)
        has_moving_extremes = extremes_move(piece, subproblem.families_needed).any()
        scored = _true_scores if is_tabulated or has_moving_extremes else _scores
        scores, lagrangians = scored(piece, subproblem, mesh, prices)

        point, column = np.nonzero(
            _chosen_points(scores, mesh, axes, known.z[:, place], to_beat, is_thorough)
        )
        starts.append(Points(items[column], mesh[:, point]))

        inside, outside, column = steps_across_boundary(scores, lagrangians, list(map(len, axes)), to_beat)
        steps.append([inside, outside, items[column]])

        point, column = np.nonzero((scores < to_beat) & (to_beat < INFEASIBLE))
        distances = abs(mesh[:, point] - known.z[:, items[column]]).sum(axis=0)
        nearest = lowest_of_each(column, distances, _MOST_BETTER_POINTS)
        point, column = point[nearest], column[nearest]
        better.append(BetterPoints(items[column], mesh[:, point], scores[point, column]))

    inside, outside, items = np.hstack(steps)
    starts.append(Points(*boundary_starts(known, items, mesh[:, inside], mesh[:, outside], prices, best)))
    return Points.joined(starts), BetterPoints(*(np.concatenate(column, axis=-1) for column in zip(*better)))


def random_starts(known: Descents, prices: np.ndarray) -> Points:
    """The draws are seeded, so that a solve always gives the same answer."""
    rng, axes = np.random.default_rng(0), known.batch.space.axes(fine=True)
    draws = int(np.clip(_RANDOM_POINTS_IN_ALL / known.size, *_RANDOM_POINTS_FOR_EACH))
    count = _RANDOM_STARTS_OF_ONE_ITEM if known.size == 1 else 1
    starts = []
    for radius in _RANDOM_RADII:
        mesh = np.array([rng.choice(axis[abs(axis) <= radius], draws) for axis in axes])
        for place, piece in known.values.pieces(_POINTS_AT_ONCE):
            scores, _ = _scores(piece, known.subproblem.take(place), mesh, prices)
            point, column = np.nonzero(_lowest(scores, np.isfinite(scores), count))
            starts.append(Points(np.arange(known.size)[place][column], mesh[:, point]))
    return Points.joined(starts)


def _scores(part: BatchValues, subproblem: Subproblem, mesh: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The scores and the Lagrangians, each indexed by point and item."""
    points = mesh.shape[1]
    values = points * 2 * part.alpha_grid.count * part.batch.size
    block_count = max(1, min(points, values // VALUES_PER_PIECE))
    scores = []
    for z in np.array_split(mesh, block_count, axis=1):
        x = subproblem.locate(part.batch, z[:, :, None])
        scores.append(subproblem.score_and_lagrangian(part.at(x), prices))
    return np.concatenate(scores, axis=1)


def _true_scores(
    part: BatchValues, subproblem: Subproblem, mesh: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """As ``_scores``, but with each point in the scenarios that are extreme for it."""
    points, size = mesh.shape[1], part.batch.size
    copies = np.tile(np.arange(size), points)
    batch, of_copies, alpha_grid = part.batch.take(copies), subproblem.take(copies), part.alpha_grid
    if alpha_grid.has_item_breakpoints:
        alpha_grid = alpha_grid.with_breakpoints(()).at_order(_TABLE_ORDER)
    x = of_copies.locate(batch, np.repeat(mesh, size, axis=1))
    table = BatchValues(batch, alpha_grid, x, part.grid, {}).in_extreme_scenarios(subproblem.families_needed)
    return of_copies.score_and_lagrangian(table, prices).reshape(2, points, size)


def _chosen_points(
    scores: np.ndarray,
    mesh: np.ndarray,
    axes: list[np.ndarray],
    known_z: np.ndarray,
    best: np.ndarray,
    is_thorough: bool,
) -> np.ndarray:
    """By point and item, whether to descend from there."""
    is_better = scores < best
    is_inner = (mesh.max(axis=0) < _INNER)[:, None]
    leads_to_known = _is_beside(axes, known_z) & ~is_better & (best != np.inf)
    is_new_minimum = _is_local_minimum(scores, axes) & ~leads_to_known
    if not is_thorough:
        is_plausible = is_better | (is_inner & (scores < INFEASIBLE))
        return _lowest(scores, is_new_minimum & is_plausible, _COARSE_STARTS)
    chosen = _lowest(scores, is_new_minimum, _FINE_STARTS)
    chosen |= _lowest(scores, is_new_minimum & is_inner, _INNER_STARTS)
    for radius in (_NEAR, _WITHIN_TWO_DECADES):
        chosen |= _lowest(scores, (abs(mesh).max(axis=0) <= radius)[:, None], 1)
    return chosen


def _is_local_minimum(scores: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """By point and item, whether no neighbour along an axis is lower. Of equal ones, the first counts."""
    cube = scores.reshape(*map(len, axes), -1)
    is_minimum = np.isfinite(cube)
    for number in range(len(axes)):
        along, marks = np.moveaxis(cube, number, 0), np.moveaxis(is_minimum, number, 0)  # views
        marks[1:] &= along[1:] < along[:-1]
        marks[:-1] &= along[:-1] <= along[1:]
    return is_minimum.reshape(scores.shape)


def _is_beside(axes: list[np.ndarray], z: np.ndarray) -> np.ndarray:
    """By point and item, whether the point is within one cell of the item's z on every axis."""
    items = z.shape[1]
    is_beside = np.ones((*map(len, axes), items), dtype=bool)
    for number, axis in enumerate(axes):
        cells = np.arange(len(axis))
        marks = np.moveaxis(is_beside, number, -2)  # a view
        marks &= abs(cells[:, None] - np.interp(z[number], axis, cells)) <= 1
    return is_beside.reshape(-1, items)


def _lowest(scores: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    """Marks each item's ``count`` lowest finite scores ``among`` the marked points."""
    chosen, items = np.zeros(scores.shape, dtype=bool), np.arange(scores.shape[1])
    remaining = np.where(among, scores, np.inf)
    for _ in range(count):
        point = remaining.argmin(axis=0)
        chosen[point, items] |= np.isfinite(remaining[point, items])
        remaining[point, items] = np.inf
    return chosen
