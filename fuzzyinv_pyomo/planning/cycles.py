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

from .forecasting.arrays import ratio

_NEWTON_STEPS = 3
_LEAST_SPREAD = 1e-12
_SURE = 10.0
"""So many standard deviations leave no doubt."""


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
    found = _stopped_at_best(net, costs.spread, timing)
    return found._replace(value=found.value - costs.fixed - excess.sum(axis=2))


def least_average(costs: Costs, timing: Timing, allowed: np.ndarray) -> np.ndarray:
    """For each item, the average cost at which the best of its ``allowed`` lots is worth 0.

    Dinkelbach's method finds it, from the best cycle of a fixed length.
    """
    running = costs.holding + costs.shortage
    averages = (costs.fixed[:, :, None] + np.cumsum(running, axis=2)) / np.cumsum(timing.weight, axis=1)[
        :, None
    ]
    ends_a_cycle = np.hstack([timing.can_end[:, 1:], np.ones((len(running), 1), dtype=bool)])
    average = np.where(allowed[:, :, None] & ends_a_cycle[:, None, :], averages, np.inf).min(axis=(1, 2))
    items = np.arange(len(running))
    for _ in range(_NEWTON_STEPS):
        found = _stopped_at_best(
            (average[:, None] * timing.weight)[:, None, :] - running, costs.spread, timing
        )
        values = np.where(allowed, found.value - costs.fixed, -np.inf)
        best = values.argmax(axis=1)
        average = average - ratio(values[items, best], found.weighted_length[items, best])
    return average


def _stopped_at_best(net: np.ndarray, spread: np.ndarray, timing: Timing) -> Worth:
    """The expected sum of ``net`` over a cycle that ends as soon as going on is expected to lose.

    That expectation is taken to be normal, so the choice is worth the normal loss function.
    """
    from scipy.special import ndtr

    value, length, weighted, doubt = np.zeros((4, *net.shape[:2]))
    for period in reversed(range(net.shape[2])):
        value = value + net[:, :, period]
        length, weighted = length + 1, weighted + timing.weight[:, period, None]
        if period == 0:
            break
        doubt = doubt + spread[:, :, period]
        can_end = timing.can_end[:, period, None]
        z = np.clip(value / (doubt + _LEAST_SPREAD), -_SURE, _SURE)
        goes_on = np.where(can_end, ndtr(z), 1.0)
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        value = np.where(can_end, value * goes_on + doubt * density, value)
        length, weighted, doubt = goes_on * length, goes_on * weighted, np.where(can_end, 0.0, doubt)
    return Worth(value, length, weighted)
