"""Roots of many functions of one unknown at once. It knows no inventory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..symbolic.algebra import Num

_MOST_STEPS = 80


def root_between(
    function: Callable[[np.ndarray], Num], low: Num, high: Num, at_low: Num, at_high: Num
) -> np.ndarray:
    """Where a function changes its sign, by the Illinois method. Where it does not, ``low``.

    ``at_low`` and ``at_high`` are its values at the two ends. An infinite value counts by its sign.
    """
    low, high, at_low, at_high = np.broadcast_arrays(low, high, at_low, at_high)
    with np.errstate(all="ignore"):
        going, found = at_low * at_high < 0, low
        tolerance = 1e-13 * abs(high - low)
        for _ in range(_MOST_STEPS):
            if not going.any():
                break
            share = at_high / (at_high - at_low)
            trial = high + np.where((share > 0) & (share < 1), share, 0.5) * (low - high)
            found = np.where(going, trial, found)
            value = function(found)
            crossed = value * at_high < 0
            going = going & (abs(value) > 1e-14) & (abs(trial - high) > tolerance)
            # Halving the value at an end that stays keeps that end from staying for ever.
            low, at_low = np.where(crossed, high, low), np.where(crossed, at_high, at_low / 2)
            high, at_high = trial, value
    return found


def time_to_reach(amount_by: Callable[[np.ndarray], Num], amount: Num, guess: Num, latest: Num) -> np.ndarray:
    """When an amount that grows from 0 reaches a given one, or ``latest`` if it has not by then."""

    def excess(logarithm: np.ndarray) -> np.ndarray:
        ratio = np.log(amount_by(np.exp(logarithm)) / amount)
        return np.where(np.isnan(ratio), np.inf, ratio)

    with np.errstate(all="ignore"):
        last = np.log(latest)
        early = late = np.fmin(np.log(guess), last)
        at_early = at_late = excess(early)
        for stride in 0.5 * 2.0 ** np.arange(8):
            down, up = at_early > 0, (at_late < 0) & (late < last)
            if not (np.any(down) or np.any(up)):
                break
            trial = np.where(down, early - stride, np.minimum(late + stride, last))
            value = excess(trial)
            early, late, at_early, at_late = (
                np.select([down, up], [trial, late], early),
                np.select([down, up], [early, trial], late),
                np.select([down, up], [value, at_late], at_early),
                np.select([down, up], [at_early, value], at_late),
            )
        return np.exp(np.where(at_late <= 0, late, root_between(excess, early, late, at_early, at_late)))
