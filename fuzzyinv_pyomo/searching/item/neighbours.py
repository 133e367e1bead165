"""Whether a small change of an item's policy does better."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...numerics.newton import INFEASIBLE
from ...scenarios.batch import Arrays
from ...scenarios.batch_values import Readings
from ...scenarios.policy_values import Valuation
from ...scenarios.sensitivities import moved_to
from ...symbolic.algebra import Num
from .subproblem import Terms


def gains_nearby(valuation: Valuation, terms: Terms, prices: np.ndarray, free: np.ndarray) -> np.ndarray:
    """For each ``free`` item, what its best feasible neighbour gains on it at these prices of the limits.

    As many items as there are binding limits may rightly sit where their own priced merit curves downwards,
    since the others have to make up for any change in their use. Those are charged for that.
    """
    gains = np.zeros((2, valuation.size))
    for part in valuation.parts:
        for _, piece in (
            part.pieces(12, np.flatnonzero(free[part.batch.rows])) if free[part.batch.rows].any() else ()
        ):
            gains[:, piece.batch.rows] = _gains(piece, terms.for_batch(piece.batch), prices)
    marginal = np.argsort(-gains[0])[: np.count_nonzero(prices)]
    gains[0, marginal] = gains[1, marginal]
    return gains[0]


def _gains(readings: Readings, terms: Terms, prices: np.ndarray) -> np.ndarray:
    """Without and with the charge for a change of use."""
    if readings.batch.traits.integers == readings.batch.traits.variables:
        return np.zeros((2, readings.batch.size))
    trials = terms.admit(readings.batch, _neighbours(readings), clip=True)
    values = terms.values(readings.at(trials), located=False)
    with np.errstate(all="ignore"):
        charged = np.tensordot(prices, values[1 : 1 + len(prices)], 1)
        feasible = ~(values[1 + len(prices) :] > 1e-12).any(axis=0)
        own = terms.score(readings, prices, slack=np.inf)[0]
        gains = np.nan_to_num(np.where(feasible, own - values[0] - charged, 0.0), posinf=0.0, neginf=0.0)
        hopeful = np.asarray((gains > 1e-8 * (1.0 if terms.index else abs(own))).any(axis=1))
        if kinked := readings.batch.searched and readings.batch.traits.has_moving_kink:
            # A scenario that is held on a kink of the user's makes every neighbour look worse.
            hopeful[1:], gains[1:] = True, np.inf
        if readings.batch.searched:
            # At a kink the neighbour's extremes are other scenarios than this policy's.
            for trial in np.flatnonzero(hopeful):
                x = {symbol: np.broadcast_to(v, gains.shape)[trial] for symbol, v in trials.items()}
                moved = moved_to(readings, x) if kinked else readings.at(x).extreme(terms.needed)
                true = terms.score(moved, prices)[0]
                gains[trial] = np.where(true < INFEASIBLE, np.minimum(gains[trial], own - true), 0.0)
        charge = np.nan_to_num(20 * (charged - charged[0]) ** 2 / charged[0])
    return np.maximum([gains.max(axis=0), (gains - charge).max(axis=0)], 0.0)


def _neighbours(readings: Readings) -> Arrays:
    """The policy itself, then small steps either way in each continuous decision and in the whole cycle."""
    formula, x = readings.batch.formula, readings.x
    sizes = readings.batch.sizes(x)
    free = [
        s
        for s in formula.traits.variables
        if s not in formula.traits.integers and s not in formula.traits.dependents
    ]
    moves: list[Mapping[str, Num]] = [{}]
    # A solver may stop just short of a kink that lies in an equation.
    slight = (-3e-5, 3e-5) if formula.traits.has_kink and formula.traits.states else ()
    for step in (-2e-2, -1e-3, 1e-3, 2e-2, *slight):
        moves += [{symbol: step * sizes[symbol]} for symbol in free]
        if len(times := [symbol for symbol in formula.traits.times if symbol in free]) > 1:
            moves.append({symbol: step * x[symbol] for symbol in times})
    return {
        s: np.maximum([x[s] + move.get(s, 0.0) for move in moves], readings.batch.range_of(s)[0]) for s in x
    }
