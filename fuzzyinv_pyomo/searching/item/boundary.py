"""Starting points on the rim of the feasible policies.

A merit may worsen away from one optimum, and then improve again until a constraint stops it, as when a
growing demand reaches a plant's capacity. That second optimum can lie wholly between two points of a grid.
"""

from __future__ import annotations

import numpy as np

from ...numerics.newton import INFEASIBLE
from .descents import Tracks

_HALVINGS = 8
_MOST_FOR_EACH_ITEM = 32


def crossings(scores: np.ndarray, merits: np.ndarray, shape: list[int], best: np.ndarray) -> np.ndarray:
    """Where a step of the grid leaves the feasible policies, on its way to a merit below the item's ``best``.

    ``scores`` and ``merits``, which ignore the constraints, are indexed by the grid's point and item. The
    answer has three rows: the point inside, the point outside, and the item.
    """
    numbers, steps = np.arange(len(scores)).reshape(shape), []
    for axis in range(len(shape)):
        along = np.moveaxis(numbers, axis, 0)
        steps += [(along[:-1].ravel(), along[1:].ravel()), (along[1:].ravel(), along[:-1].ravel())]
    inside, outside = np.hstack(steps)
    tempting = (scores >= INFEASIBLE) & np.isfinite(scores) & (merits < best)
    step, item = np.nonzero((scores < INFEASIBLE)[inside] & tempting[outside])
    found = np.array([inside[step], outside[step], item])
    return found[:, lowest(item, merits[outside[step], item], _MOST_FOR_EACH_ITEM)]


def rim_starts(
    known: Tracks, mesh: np.ndarray, crossed: np.ndarray, prices: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bisect the ``crossed`` steps. Gives the items that do better on the rim, and the best point of each."""
    inside, outside, items = mesh[:, crossed[0]], mesh[:, crossed[1]], crossed[2]
    if not items.size:
        return items, inside
    tracks, reached = known.take(items), np.full(len(items), np.inf)
    for at, piece in tracks.readings.pieces():
        terms = tracks.terms.take(at)
        for _ in range(_HALVINGS):
            middle = (inside[:, at] + outside[:, at]) / 2
            score = terms.score(piece.at(terms.locate(piece.batch, middle[:, None])), prices)[0]
            fits = score < INFEASIBLE
            inside[:, at] = np.where(fits, middle, inside[:, at])
            outside[:, at] = np.where(fits, outside[:, at], middle)
            reached[at] = np.where(fits, score, reached[at])
    chosen = lowest(items, reached, 1)
    chosen = chosen[reached[chosen] < best[items[chosen]]]
    return items[chosen], inside[:, chosen]


def lowest(items: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The positions of each item's ``count`` lowest values."""
    order = np.lexsort((values, items))
    rank = np.arange(len(order)) - np.searchsorted(items[order], items[order])
    return order[rank < count]
