"""Descents of items whose extremes lie inside their cuts, and so move with the policy.

Such an extreme is stationary in the scenario. Holding it fixed gives the right slope and the wrong curvature,
so that descending and updating the scenarios by turns never settles. Here every trial point is valued in its
own extreme scenarios instead, with its own breakpoints.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...numerics.newton import Minima, minimise
from ...scenarios.batch_values import BatchValues, Family
from ...scenarios.refining.breakpoints import find_breakpoints
from .subproblem import Subproblem

_DIFFERENCE_STEP = 1e-3
"""In z. Extremes and breakpoints are found on grids, which leaves noise of about 1e-10 in a value."""

_ZOOMS = 3
"""A value has the square of a breakpoint's error."""

_ORDER_WITHOUT_BREAKPOINTS = 12
"""Items that cannot have their own breakpoints make up for them with more α-levels."""


def extremes_move(values: BatchValues, families: Sequence[Family]) -> np.ndarray:
    """For each item, whether a user's smooth function has an extreme inside a cut, or soon may have.

    An extreme on a kink is left to the damped updates, as are the mild ones of the built-in models.
    """
    batch, traits = values.batch, values.batch.traits
    if not traits.has_users_function or traits.has_kink or not traits.continuous:
        return np.zeros(batch.size, dtype=bool)
    if not traits.periodic_parameters.isdisjoint(batch.searched):
        return np.ones(batch.size, dtype=bool)
    return values.has_inner_extreme(families)


def descend_in_true_scenarios(
    values: BatchValues,
    subproblem: Subproblem,
    start: np.ndarray,
    box: np.ndarray,
    prices: np.ndarray,
    precision: float,
    rival: np.ndarray,
) -> Minima:
    evaluate = partial(_true_values, values, subproblem)
    return minimise(evaluate, start, box, prices, precision, rival, difference_step=_DIFFERENCE_STEP)


def _true_values(values: BatchValues, subproblem: Subproblem, items: np.ndarray, z: np.ndarray) -> np.ndarray:
    """As ``Subproblem.evaluate``. Each trial point becomes an item of its own."""
    trials = z.shape[1]
    copies = np.tile(items, trials)
    batch, of_copies = values.batch.take(copies), subproblem.take(copies)
    located = of_copies.locate(batch, z.reshape(len(z), -1))
    x = {symbol: np.broadcast_to(decision, batch.size) for symbol, decision in located.items()}
    alpha_grid, families = values.alpha_grid, subproblem.families_needed
    if alpha_grid.has_item_breakpoints:
        unvalued = BatchValues(batch, alpha_grid.with_breakpoints(()), x, values.grid, {})
        alpha_grid = alpha_grid.with_breakpoints(find_breakpoints(unvalued, families, _ZOOMS))
    elif alpha_grid.is_refinable and not subproblem.end_weights:  # those belong to the present α-levels
        alpha_grid = alpha_grid.at_order(max(alpha_grid.order, _ORDER_WITHOUT_BREAKPOINTS))
    extreme = BatchValues(batch, alpha_grid, x, values.grid, {}).in_extreme_scenarios(families)
    return of_copies.evaluate(extreme).reshape(-1, trials, len(items))
