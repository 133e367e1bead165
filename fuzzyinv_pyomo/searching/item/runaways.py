"""Telling an optimum from a policy that *runs off*: one that keeps improving as a decision goes to 0 or ∞.

In go the policies at which descents have ended. Out comes a ``Reason`` for each that is no optimum. A policy
has run off if nothing holds it, and it is

- a million times its natural size; or
- a thousand times, on a plateau where longer cycles do no worse; or
- three times, and it still gains steeply or all but overflows.
"""

from __future__ import annotations

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.reasons import Cause, Reason, has_reason, no_reasons
from ...formulas.spaces.space import FAR, OBJECTIVE_SIZE
from ...numerics.newton import INFEASIBLE
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import BatchValues, Key
from ...symbolic.algebra import Num
from .subproblem import Subproblem, is_infeasible

FAR_ON_A_PLATEAU, FAR_WHEN_STEEP = 1e3, 3.0

_SLIGHTLY_LONGER, _SLIGHTLY_SHORTER, _LONGER, _DOUBLE = 1.02, 0.98, 1.1, 2.0
"""The factors on a policy by which its surroundings are probed."""

_STEEP_GAIN = 0.05
"""A slightly longer cycle gains this share only where the objective grows exponentially."""

_NEGLIGIBLE = 1e-6
"""A share of the objective, or an excess of a constraint, that counts as nothing."""

_EXPONENTIAL_MONEY = 1e30
"""Only stock that grows exponentially reaches such sums, and the search's quadrature then loses track."""

_ON_A_BOUND = 1e-3
"""A decision within this share of the user's bound rests on it."""

_LOT_TO_SALES, _TRACE_OF_A_LOT = 100, 1e-3
"""A lot decays unsold if it is so many times its sales, unless it is below this share of the usual lot."""

_PROBES = 8
"""About how many policies are tried around each."""

_EARNS_NOTHING = Reason(
    Cause.FADES_AWAY, "it is better not stocked: its best policy runs off, and still earns nothing"
)


def find_runaways(part: BatchValues, subproblem: Subproblem, prices: np.ndarray) -> np.ndarray:
    """For each policy, the reason why it has run off, or None."""
    batch, x = part.batch, dict(part.x)
    reasons = runaways_beyond(batch, subproblem, x)
    cycle_time = batch.traits.cycle_time
    if cycle_time:  # a cycle is not suspect for being a little short
        x[cycle_time] = np.maximum(x[cycle_time], batch.natural[cycle_time])
    is_large = has_reason(runaways_beyond(batch, subproblem, x, FAR_WHEN_STEEP))
    suspects = np.flatnonzero(has_reason(reasons) | is_large)
    if not suspects.size:
        return reasons

    # The built-in models know when they tend to not stocking. A user's model shows it only by its profit.
    may_fade_unnoticed = batch.space.is_sized_by_trial and batch.traits.sense == "profit"
    for place, piece in part.pieces(_PROBES, suspects):
        items = suspects[place]
        of_piece = subproblem.take(items)
        reasons[items] = runaways_beyond(
            piece.batch, of_piece, dict(piece.x), _thresholds(piece, of_piece, prices)
        )
        if may_fade_unnoticed and not subproblem.seeks_index:
            with np.errstate(all="ignore"):
                earns_nothing = (
                    piece.read(Key(OBJECTIVE))[0] <= _NEGLIGIBLE * piece.batch.natural[OBJECTIVE_SIZE]
                )
            for item in items[earns_nothing & has_reason(reasons[items])]:
                if not reasons[item].is_not_stocked:
                    reasons[item] = _EARNS_NOTHING
    return reasons


def runaways_beyond(batch: Batch, subproblem: Subproblem, x: Arrays, far: Num = FAR) -> np.ndarray:
    """For each policy, the first way in which it is more than ``far`` times its natural size, or None."""
    reasons, is_open = no_reasons(batch.size), np.ones(batch.size, dtype=bool)
    length = batch.traits.length or batch.traits.variables[0]
    if length in subproblem.bounds:
        # A policy that rests on the user's bound is where the user wants it.
        for bound in subproblem.bounds[length]:
            is_open &= ~np.isclose(x[length], bound, rtol=_ON_A_BOUND, atol=0)
    for reason, applies in batch.space.runaways(x, batch.natural, far).items():
        reasons[is_open & applies] = reason
        is_open &= ~np.asarray(applies)
    return reasons


def _thresholds(part: BatchValues, subproblem: Subproblem, prices: np.ndarray) -> np.ndarray:
    """For each policy, the multiple of its natural size from which it has run off, by how it fares nearby."""
    batch, traits, x = part.batch, part.batch.traits, dict(part.x)
    cycle = [traits.cycle_time, traits.stock_time] if traits.cycle_time else []
    moves = [
        dict.fromkeys(cycle, factor)
        for factor in (1.0, _SLIGHTLY_LONGER, _DOUBLE, _LONGER, _SLIGHTLY_SHORTER)
    ]
    moves += [{symbol: _LONGER} for symbol in x if symbol not in traits.dependents]
    trials = {
        symbol: np.array([move.get(symbol, 1.0) for move in moves])[:, None] * x[symbol] for symbol in x
    }
    scores = subproblem.score(part.at(subproblem.admit(batch, trials)), prices, slack=_NEGLIGIBLE)
    here, slightly_longer, double, longer, slightly_shorter, *each_larger = scores
    money = part.scale[0]
    size = 1.0 if subproblem.seeks_index else money

    thresholds = np.full(batch.size, FAR)
    with np.errstate(invalid="ignore"):
        if traits.cycle_time:
            length = np.where(here < INFEASIBLE, x[traits.cycle_time] / batch.natural[traits.cycle_time], 0.0)
            further = np.array([slightly_longer, double])
            is_on_a_plateau = (np.isinf(further) | (further <= here + _NEGLIGIBLE * size)).all(axis=0)
            gains_steeply = slightly_longer < here - _STEEP_GAIN * size
            thresholds[is_on_a_plateau & (length > FAR_ON_A_PLATEAU)] = FAR_ON_A_PLATEAU
            thresholds[gains_steeply & (length > 1)] = FAR_WHEN_STEEP
        overflows_nearby = np.isinf([longer, slightly_shorter, *each_larger]).any(axis=0)
        thresholds[overflows_nearby | (money > _EXPONENTIAL_MONEY)] = FAR_WHEN_STEEP
    if len(x) == 1:  # a constraint right beside the only decision holds it
        thresholds[is_infeasible(slightly_longer) | is_infeasible(slightly_shorter)] = np.inf
    return thresholds


def decays_unsold(part: BatchValues) -> np.ndarray:
    """Whether a policy orders a lot of which next to nothing is sold."""
    traits = part.batch.traits
    if not traits.can_price_demand_away:
        return np.zeros(part.points, dtype=bool)
    assert traits.price and traits.cycle_time
    with np.errstate(all="ignore"):
        sold = part.read(Key("revenue")) / part.x[traits.price] * part.x[traits.cycle_time]
        least_lot = np.maximum(_LOT_TO_SALES * sold, _TRACE_OF_A_LOT * usual_lots(part))
        return part.read(Key("order_quantity")) > least_lot


def usual_lots(part: BatchValues) -> np.ndarray:
    """With each decision at its natural size."""
    batch = part.batch
    x = Subproblem().locate(batch, np.zeros((batch.space.dimensions, batch.size)))
    return part.at(x).read(Key("order_quantity"))
