"""A check of local optimality by compass search: whether a small change of an item's policy does better.

In go a solver's policy and the prices of the limits. Out comes what each item's best neighbour gains in its
Lagrangian, which is 0 at a local optimum.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...numerics.newton import INFEASIBLE
from ...scenarios.batch import Arrays
from ...scenarios.batch_values import BatchValues
from ...scenarios.policy_values import PolicyValues
from ...scenarios.refining.sensitivities import moved_to
from ...symbolic.algebra import Num
from .moving_extremes import extremes_move
from .subproblem import ROUNDING, Subproblem

_STEPS = (-2e-2, -1e-3, 1e-3, 2e-2)
"""As shares of a decision's size. The short ones show a slope, and the long ones a saddle point."""

_STEPS_TO_A_KINK = (-3e-5, 3e-5)
"""A solver may stop just short of a kink that lies in an equation."""

_TYPICAL_NEIGHBOURS = 12

_LEAST_GAIN = 1e-8
"""A relative gain below this is not worth checking in the neighbour's true scenarios."""

_PRICE_RESPONSE = 20
"""If an item changes its use by a share, the prices are taken to move by up to this many times that share."""


def gains_nearby(
    policy: PolicyValues, subproblem: Subproblem, prices: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """For each ``free`` item, what its best feasible neighbour gains on it.

    As many items as there are binding limits may rightly sit where their Lagrangian curves downwards, since
    the others have to make up for any change in their use. Those are charged for that.
    """
    gains, charged_gains = np.zeros((2, policy.size))
    for part in policy.parts:
        items = np.flatnonzero(free[part.batch.rows])
        if not items.size or not part.batch.traits.continuous:
            continue
        for _, piece in part.pieces(_TYPICAL_NEIGHBOURS, items):
            rows = piece.batch.rows
            gains[rows], charged_gains[rows] = _best_gains(piece, subproblem.for_batch(piece.batch), prices)
    marginal = np.argsort(-gains)[: np.count_nonzero(prices)]
    gains[marginal] = charged_gains[marginal]
    return gains


def best_neighbour(part: BatchValues, subproblem: Subproblem) -> Arrays:
    """The policy of the one that gains most, for one item on its own."""
    trials, gains, _ = _tried(part, subproblem.for_batch(part.batch), np.zeros(len(subproblem.limits)))
    best = int(np.argmax(gains[:, 0]))
    return {symbol: np.broadcast_to(values, gains.shape)[best] for symbol, values in trials.items()}


def _best_gains(part: BatchValues, subproblem: Subproblem, prices: np.ndarray) -> np.ndarray:
    """Without and with the charge for a change of use."""
    _, gains, charge = _tried(part, subproblem, prices)
    return np.maximum([gains.max(axis=0), (gains - charge).max(axis=0)], 0.0)


def _tried(
    part: BatchValues, subproblem: Subproblem, prices: np.ndarray
) -> tuple[Arrays, np.ndarray, np.ndarray]:
    """The neighbours, their gains and their charges, each by neighbour and item."""
    trials = subproblem.admit(part.batch, _neighbours(part), clip=True)
    merit, uses, excesses = subproblem.split(subproblem.evaluate(part.at(trials), located=False))
    with np.errstate(all="ignore"):
        cost_of_uses = np.tensordot(prices, uses, 1)
        is_feasible = ~(excesses > ROUNDING).any(axis=0)
        here = subproblem.score(part, prices, slack=np.inf)[0]
        gains = np.nan_to_num(np.where(is_feasible, here - merit - cost_of_uses, 0.0), posinf=0.0, neginf=0.0)
        if part.batch.searched:
            gains = _in_true_scenarios(part, subproblem, prices, trials, here, gains)
        charge = np.nan_to_num(_PRICE_RESPONSE * (cost_of_uses - cost_of_uses[0]) ** 2 / cost_of_uses[0])
    return trials, gains, charge


def _in_true_scenarios(
    part: BatchValues,
    subproblem: Subproblem,
    prices: np.ndarray,
    trials: Arrays,
    here: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    """The gains that hold up in each neighbour's extreme scenarios, which at a kink are not this policy's."""
    gains, has_moving_kink = gains.copy(), part.batch.traits.has_moving_kink
    size = 1.0 if subproblem.seeks_index else abs(here)
    is_hopeful = np.asarray((gains > _LEAST_GAIN * size).any(axis=1))
    if has_moving_kink:
        # A scenario that is held on a kink of the user's makes every neighbour look worse.
        is_hopeful[1:], gains[1:] = True, np.inf
    breakpoints_move = has_moving_kink or extremes_move(part, subproblem.families_needed).any()
    for trial in np.flatnonzero(is_hopeful):
        x = {symbol: np.broadcast_to(values, gains.shape)[trial] for symbol, values in trials.items()}
        moved = (
            moved_to(part, x)
            if breakpoints_move
            else part.at(x).in_extreme_scenarios(subproblem.families_needed)
        )
        score = subproblem.score(moved, prices)[0]
        gains[trial] = np.where(score < INFEASIBLE, np.minimum(gains[trial], here - score), 0.0)
    return gains


def _neighbours(part: BatchValues) -> Arrays:
    """The policy itself, then small steps either way in each continuous decision and in the whole cycle."""
    batch, traits, x = part.batch, part.batch.traits, part.x
    sizes = batch.sizes(x)
    free = [symbol for symbol in traits.continuous if symbol not in traits.dependents]
    times = [symbol for symbol in traits.times if symbol in free]
    steps = list(_STEPS)
    if traits.has_kink and traits.states:
        steps += _STEPS_TO_A_KINK
    moves: list[Mapping[str, Num]] = [{}]
    for step in steps:
        moves += [{symbol: step * sizes[symbol]} for symbol in free]
        if len(times) > 1:
            moves.append({symbol: step * x[symbol] for symbol in times})
    return {
        symbol: np.maximum([x[symbol] + move.get(symbol, 0.0) for move in moves], batch.range_of(symbol)[0])
        for symbol in x
    }
