"""Lagrangian heuristics: selections that meet the limits, from prices at which the items' choices do not.

In goes the response at the best prices. Out come selections, by the greedy rule for the knapsack problem.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..ranking import lowest_of_each
from .prices import best_prices
from .relaxation import Relaxation, Response, Selection

_PRICE_RISES = 1e-4 * 2.0 ** np.arange(20)
"""As shares of the cost of all the limits. They start too small to matter, and end far too large."""


def greedy_roundings(relaxation: Relaxation, response: Response) -> Iterator[np.ndarray]:
    """Switch the items that lose least by it until the limits are just met, and until they are just not."""
    prices, lagrangian, uses = response.prices, response.lagrangian, response.uses
    chosen = relaxation.best_candidates(lagrangian)
    leaders = chosen[relaxation.item]
    excess = prices @ (uses[:, chosen].sum(axis=1) - relaxation.levels)
    # What a switch takes off the excess, or off the room that is left. Both are in money, at the prices.
    relief = np.sign(excess) * (prices @ (uses[:, leaders] - uses))
    switches = np.flatnonzero(np.isfinite(lagrangian) & (relief > 0))
    loss_rate = (lagrangian[switches] - lagrangian[leaders[switches]]) / relief[switches]
    best = lowest_of_each(relaxation.item[switches], loss_rate)
    switches = switches[best[np.argsort(loss_rate[best], kind="stable")]]

    short_of_it = int(np.searchsorted(np.cumsum(relief[switches]), abs(excess)))
    fitting_first = (short_of_it + 1, short_of_it) if excess > 0 else (short_of_it, short_of_it + 1)
    for count in fitting_first:
        switched = chosen.copy()
        switched[relaxation.item[switches[:count]]] = switches[:count]
        yield _topped_up(relaxation, response, switched) if relaxation.is_rigid else switched


def _topped_up(relaxation: Relaxation, response: Response, chosen: np.ndarray) -> np.ndarray:
    """Where no policy can grow a little, the room that is left goes to the best candidates that fit it."""
    leaders, chosen = chosen[relaxation.item], chosen.copy()
    room = relaxation.levels - response.uses[:, chosen].sum(axis=1)
    extra_uses = response.uses - response.uses[:, leaders]
    worth = response.prices @ extra_uses
    with np.errstate(invalid="ignore"):
        reduced_cost = response.lagrangian - response.lagrangian[leaders]
    gains = (reduced_cost < worth) & (worth > 0)
    upgrades = np.flatnonzero(gains & (extra_uses <= room[:, None]).all(axis=0))
    for candidate in upgrades[np.argsort(reduced_cost[upgrades] / worth[upgrades], kind="stable")].tolist():
        item = relaxation.item[candidate]
        is_unchanged = chosen[item] == leaders[candidate]
        if is_unchanged and (extra_uses[:, candidate] <= room).all():
            chosen[item] = candidate
            room = room - extra_uses[:, candidate]
    return chosen


def any_feasible_selection(relaxation: Relaxation, prices: np.ndarray) -> Selection | None:
    """By raising the price of whatever limit is exceeded."""
    levels = relaxation.levels
    for rise in _PRICE_RISES:
        response = relaxation.respond(prices)
        chosen = relaxation.best_candidates(response.lagrangian)
        is_exceeded = response.uses[:, chosen].sum(axis=1) > levels
        if not is_exceeded.any():
            return best_prices(relaxation, prices, relaxation.mask_of(chosen)).selection
        prices = prices + np.where(is_exceeded, rise * (prices @ levels) / levels, 0.0)
    return None
