"""A coordinate for a decision of which nothing is known but its range.

It is the logarithm of the decision's distance from its bound, the logit of its place between two bounds, or
the inverse hyperbolic sine of a decision that has none. A step then means the same at any size.

The *absolute* coordinate needs only the range. ``sizing`` finds the *origin* on it, which is where the
decision has its natural size. A search counts its coordinate ``z`` from there.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...symbolic.algebra import Num, Scenario
from ..reasons import Cause, Reason
from ..unknowns import Unknown
from .space import log_axis

_FARTHEST = float(log_axis(fine=True).max())
_FINE_STEPS = {
    1: [*np.arange(0.25, 5, 0.25), *range(5, 13), 14, _FARTHEST],
    2: [0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 4, 5.5, 7, 9, 12, _FARTHEST],
    3: [0.6, 1.5, 3, 6, _FARTHEST],
}
"""By the number of decisions, the steps of the fine grid to either side. It has about 1,000 points."""

_COARSE_STEPS = [1, 3, _FARTHEST]

_SINH_UNIT = 1e-6
"""A decision with no bounds is linear in its coordinate up to about this size, and logarithmic beyond."""

LOG_OF_ONE = 14.5
"""The absolute coordinate at which such a decision is 1."""

_BOUNDED_EXTENT, _HALF_BOUNDED_EXTENT, _UNBOUNDED_EXTENT = (-28, 17), (-23, 23), (-37, 37)
"""The absolute coordinates of the sizes from 1e-10 to 1e10, or of the places from 1e-12 to 1 − 4e-8."""

_LEAST_SIZE = 10
"""A decision that may be 0 has at least the size of its natural step over this."""

_REMEDY = "bound it, or add the cost that holds it back"


def ranges_of(unknowns: Sequence[Unknown], low: Scenario, high: Scenario) -> dict[str, Num]:
    """The unknowns' ranges, under the names by which the functions below read them."""
    ranges = {}
    for unknown in unknowns:
        ranges[f"{unknown.symbol} low"] = low[unknown.symbol]
        ranges[f"{unknown.symbol} high"] = high[unknown.symbol]
    return ranges


def extent_of(unknown: Unknown) -> tuple[float, float]:
    """The ends of the absolute coordinate."""
    if unknown.cases:
        return 0, unknown.cases - 1
    if unknown.is_bounded:
        return _BOUNDED_EXTENT
    return _HALF_BOUNDED_EXTENT if unknown.has_low or unknown.has_high else _UNBOUNDED_EXTENT


def value_at(unknown: Unknown, absolute: Num, ranges: Scenario) -> Num:
    low, high = ranges[f"{unknown.symbol} low"], ranges[f"{unknown.symbol} high"]
    if unknown.cases:
        return 1 + np.round(absolute) % unknown.cases
    if unknown.is_bounded:
        return low + (high - low) / (1 + np.exp(-absolute))
    if unknown.has_low:
        return low + np.exp(absolute)
    if unknown.has_high:
        return high - np.exp(-absolute)
    return _SINH_UNIT * np.sinh(absolute)


def located(unknowns: Sequence[Unknown], z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
    """The unknowns' values at a point of a search."""
    return {
        unknown.symbol: value_at(unknown, natural[f"{unknown.symbol} origin"] + coordinate, natural)
        for unknown, coordinate in zip(unknowns, z)
    }


def natural_step(symbol: str, natural: Scenario) -> Num:
    """What a decision moves by for a unit step of its coordinate, at the origin."""
    return natural[f"{symbol} step"]


def can_run_off_downwards(unknown: Unknown, ranges: Scenario) -> Num:
    return (not unknown.has_low) | (unknown.strictly_positive & (ranges[f"{unknown.symbol} low"] == 0))


def sizes_of(unknowns: Sequence[Unknown], x: Scenario, natural: Scenario) -> dict[str, Num]:
    sizes = {}
    for unknown in unknowns:
        size = abs(x[unknown.symbol])
        if unknown.integer:
            size = np.maximum(size, 1.0)
        elif not unknown.strictly_positive:
            size = np.maximum(size, natural_step(unknown.symbol, natural) / _LEAST_SIZE)
        sizes[unknown.symbol] = size
    return sizes


def runaways_of(unknowns: Sequence[Unknown], x: Scenario, natural: Scenario, far: Num) -> dict[Reason, Num]:
    ways = {}
    for unknown in unknowns:
        symbol, value = unknown.symbol, x[unknown.symbol]
        reach = far * np.maximum(abs(natural[symbol]), natural_step(symbol, natural))
        if not unknown.has_high:
            ways[_runaway(symbol, "runs off to infinity")] = value > reach
        if not unknown.has_low:
            ways[_runaway(symbol, "runs off to minus infinity")] = value < -reach
        elif unknown.strictly_positive:
            has_shrunk = can_run_off_downwards(unknown, natural) & (value < natural[symbol] / far)
            ways[_runaway(symbol, "shrinks to zero")] = has_shrunk
    return ways


def _runaway(symbol: str, how: str) -> Reason:
    return Reason(Cause.RUNS_OFF, f"the best {symbol} {how}; {_REMEDY}")


def axes_of(unknowns: Sequence[Unknown], fine: bool, others: int = 0) -> list[np.ndarray]:
    """The more decisions there are, with ``others`` besides, the coarser each one's axis."""
    count = others + sum(not unknown.cases for unknown in unknowns)
    steps = np.array(_FINE_STEPS[min(count, max(_FINE_STEPS))] if fine else _COARSE_STEPS, dtype=float)
    axis = np.concatenate([-steps[::-1], [0.0], steps])
    return [np.arange(unknown.cases, dtype=float) if unknown.cases else axis for unknown in unknowns]
