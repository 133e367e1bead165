"""Starting points on the boundary of the feasible policies, found by bisection along the steps of a grid.

A merit may worsen away from one optimum, and then improve again until a constraint stops it, as when a
growing demand reaches a plant's capacity. That second optimum can lie wholly between two points of a grid.
"""

from __future__ import annotations

import numpy as np

from ...numerics.newton import INFEASIBLE
from ...numerics.roots import bisect
from ...scenarios.batch_values import BatchValues
from ..ranking import lowest_of_each
from .descents import Descents
from .subproblem import Subproblem, is_infeasible

_HALVINGS = 8
"""That comes near enough for Newton's method to finish."""

_MOST_STEPS_FOR_EACH_ITEM = 32


def steps_across_boundary(
    scores: np.ndarray, lagrangians: np.ndarray, shape: list[int], best: np.ndarray
) -> np.ndarray:
    """Where a step of the grid leaves the feasible policies, on its way to beating the item's ``best``.

    ``scores`` and ``lagrangians``, which ignore the constraints, are indexed by the grid's point and item.
    The answer has three rows: the point inside, the point outside, and the item.
    """
    points, pairs = np.arange(len(scores)).reshape(shape), []
    for axis in range(len(shape)):
        along = np.moveaxis(points, axis, 0)
        before, after = along[:-1].ravel(), along[1:].ravel()
        pairs += [(before, after), (after, before)]
    inside, outside = np.hstack(pairs)
    is_feasible = scores < INFEASIBLE
    is_better_but_infeasible = is_infeasible(scores) & (lagrangians < best)
    step, item = np.nonzero(is_feasible[inside] & is_better_but_infeasible[outside])
    kept = lowest_of_each(item, lagrangians[outside[step], item], _MOST_STEPS_FOR_EACH_ITEM)
    return np.array([inside[step], outside[step], item])[:, kept]


def boundary_starts(
    known: Descents,
    items: np.ndarray,
    inside: np.ndarray,
    outside: np.ndarray,
    prices: np.ndarray,
    best: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The items that beat their ``best`` on the boundary between two points, and the best z of each."""
    if not items.size:
        return items, inside
    descents, z, scores = known.take(items), np.empty(inside.shape), np.empty(len(items))
    for place, piece in descents.values.pieces():
        subproblem = descents.subproblem.take(place)
        z[:, place], scores[place] = _last_feasible(
            piece, subproblem, inside[:, place], outside[:, place], prices
        )
    chosen = lowest_of_each(items, scores)
    chosen = chosen[scores[chosen] < best[items[chosen]]]
    return items[chosen], z[:, chosen]


def _last_feasible(
    part: BatchValues, subproblem: Subproblem, inside: np.ndarray, outside: np.ndarray, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points and their scores. A score is infinite if no point but ``inside`` itself was feasible."""
    scores = np.full(part.batch.size, np.inf)

    def is_feasible(z: np.ndarray) -> np.ndarray:
        score = subproblem.score(part.at(subproblem.locate(part.batch, z[:, None])), prices)[0]
        feasible = score < INFEASIBLE
        scores[feasible] = score[feasible]
        return feasible

    z, _ = bisect(is_feasible, inside, outside, _HALVINGS)
    return z, scores
