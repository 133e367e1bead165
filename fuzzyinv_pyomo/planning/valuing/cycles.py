"""What a lot is worth, if it starts a replenishment cycle that lasts until the next delivery of its item.

A cycle costs its order, what its lot bins, and in each period the holding and the lost sales. Each period
that it covers spares a later cycle, and so earns the least average cost of a cycle. That average is Silver
and Meal's criterion, which Askin took to random demand. Here the cycle's end is not fixed beforehand, since
the next order will be placed in the light of the sales until then. So it is a problem of optimal stopping,
which is solved backwards in time.

Arrays are indexed by item, by candidate lot, and by period from the delivery on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..forecasting.arrays import ratio

_NEWTON_STEPS = 3

_LEAST_VARIATION = 1e-6
"""A shortage with a smaller coefficient of variation is certain."""


class Timing(NamedTuple):
    """By item and period.

    Attributes:
        weight: how much of an average period's cost it spares. A busy one spares more.
        can_end: whether the next delivery could arrive then.
    """

    weight: np.ndarray
    can_end: np.ndarray


class Costs(NamedTuple):
    """Of each lot's cycle.

    Attributes:
        fixed: by item and lot, what does not depend on the cycle's length.
        holding, shortage: in each period, if the cycle lasts that long.
        spread: the standard deviation of what will be expected of ``shortage`` when it is time to order.
    """

    fixed: np.ndarray
    holding: np.ndarray
    shortage: np.ndarray
    spread: np.ndarray


class Worth(NamedTuple):
    """By item and lot. ``length`` is the cycle's expected length, in periods."""

    value: np.ndarray
    length: np.ndarray
    weighted_length: np.ndarray


def worth(costs: Costs, timing: Timing, average: np.ndarray) -> Worth:
    """What each cycle spares less what it costs, if later cycles cost ``average`` a period.

    Stock that costs more than that to hold cannot be got rid of by ending the cycle. So the excess is
    charged whenever the cycle ends.
    """
    spared = (average[:, None] * timing.weight)[:, None, :]
    excess = np.maximum(costs.holding - spared, 0.0)
    net = spared - (costs.holding - excess) - costs.shortage
    found = _stopped_at_best(net, costs, timing)
    return found._replace(value=found.value - costs.fixed - excess.sum(axis=2))


def least_average(costs: Costs, timing: Timing, allowed: np.ndarray) -> np.ndarray:
    """For each item, the average cost at which the best of its ``allowed`` lots is worth 0.

    Dinkelbach's method finds it, from the best cycle of a fixed length.
    """
    running = costs.holding + costs.shortage
    totals = costs.fixed[:, :, None] + np.cumsum(running, axis=2)
    averages = totals / np.cumsum(timing.weight, axis=1)[:, None]
    ends_a_cycle = np.hstack([timing.can_end[:, 1:], np.ones((len(running), 1), dtype=bool)])
    average = np.where(allowed[:, :, None] & ends_a_cycle[:, None, :], averages, np.inf).min(axis=(1, 2))
    items = np.arange(len(running))
    for _ in range(_NEWTON_STEPS):
        found = _stopped_at_best((average[:, None] * timing.weight)[:, None, :] - running, costs, timing)
        values = np.where(allowed, found.value - costs.fixed, -np.inf)
        best = values.argmax(axis=1)
        average = average - ratio(values[items, best], found.weighted_length[items, best])
    return average


def _stopped_at_best(net: np.ndarray, costs: Costs, timing: Timing) -> Worth:
    """The expected sum of ``net`` over a cycle that ends as soon as going on is expected to lose.

    ``shortage`` and ``spread`` are summed over the periods to which going on commits the cycle.
    """
    value, length, weighted, shortage, spread = np.zeros((5, *net.shape[:2]))
    for period in reversed(range(net.shape[2])):
        value = value + net[:, :, period]
        length, weighted = length + 1, weighted + timing.weight[:, period, None]
        if period == 0:
            break
        shortage = shortage + np.maximum(costs.shortage[:, :, period], 0.0)
        spread = spread + costs.spread[:, :, period]
        can_end = timing.can_end[:, period]
        rows = slice(None) if can_end.all() else can_end
        value[rows], chance = _option_to_go_on(value[rows], shortage[rows], spread[rows])
        length[rows] *= chance
        weighted[rows] *= chance
        shortage[rows] = spread[rows] = 0.0
    return Worth(value, length, weighted)


def _option_to_go_on(value: np.ndarray, shortage: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, ...]:
    """The worth of going on only if it then looks gainful, and the chance that it does.

    Going on has the mean ``value``, after a cost of shortage that is taken to be lognormal, since it is never
    negative. The choice is a put option on that cost, and this is Black's formula for it.
    """
    from scipy.special import ndtr

    worth, chance, strike = np.maximum(value, 0.0), (value > 0).astype(float), value + shortage
    in_doubt = (strike > 0) & (shortage > 0) & (spread > _LEAST_VARIATION * shortage)
    strike, mean = strike[in_doubt], shortage[in_doubt]
    sigma = np.sqrt(np.log1p((spread[in_doubt] / mean) ** 2))
    z = np.log(strike / mean) / sigma + sigma / 2
    chance[in_doubt] = ndtr(z)
    worth[in_doubt] = strike * chance[in_doubt] - mean * ndtr(z - sigma)
    return worth, chance
