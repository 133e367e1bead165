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
        yield switched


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
