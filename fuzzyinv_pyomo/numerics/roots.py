"""Roots of many functions of one unknown at once: bisection, and the Illinois method of false position.

In go a function that works on arrays, and a bracket or a guess for each element. Out comes each one's root.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..symbolic.algebra import Num

_MOST_STEPS = 80
"""The Illinois method mostly takes ten. Halving alone would reach the tolerance in 44."""

_STEP_TOLERANCE, _VALUE_TOLERANCE = 1e-13, 1e-14
"""A root is found when a step is this share of the first bracket, or the function is this near 0."""

_LOG_STRIDES = 0.5 * 2.0 ** np.arange(8)
"""A bracket is sought by doubling strides in the logarithm, which together span a factor of 1e55."""


def bisect(
    is_inside: Callable[[Num], Num], inside: Num, outside: Num, steps: int, geometric: bool = False
) -> tuple[Num, Num]:
    """Close in on where a condition stops holding: the last points at which it holds, and at which not.

    A ``geometric`` bisection halves the ratio of the two, and not their distance.
    """
    for _ in range(steps):
        middle = np.sqrt(inside * outside) if geometric else (inside + outside) / 2
        holds = is_inside(middle)
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return inside, outside


def root_between(
    function: Callable[[np.ndarray], Num], low: Num, high: Num, at_low: Num, at_high: Num
) -> np.ndarray:
    """Where a function changes its sign, by the Illinois method. Where it does not, ``low``.

    ``at_low`` and ``at_high`` are its values at the two ends. An infinite value counts by its sign.
    """
    older, newer, at_older, at_newer = np.broadcast_arrays(low, high, at_low, at_high)
    with np.errstate(all="ignore"):
        root, is_open = older, at_older * at_newer < 0
        tolerance = _STEP_TOLERANCE * abs(newer - older)
        for _ in range(_MOST_STEPS):
            if not is_open.any():
                break
            secant_share = at_newer / (at_newer - at_older)
            is_within = (secant_share > 0) & (secant_share < 1)
            trial = newer + np.where(is_within, secant_share, 0.5) * (older - newer)
            root = np.where(is_open, trial, root)
            value = function(root)
            is_open = is_open & (abs(value) > _VALUE_TOLERANCE) & (abs(trial - newer) > tolerance)
            # Halving the value at an end that stays keeps that end from staying for ever.
            has_crossed = value * at_newer < 0
            older = np.where(has_crossed, newer, older)
            at_older = np.where(has_crossed, at_newer, at_older / 2)
            newer, at_newer = trial, value
    return root


def time_to_reach(amount_by: Callable[[np.ndarray], Num], amount: Num, guess: Num, latest: Num) -> np.ndarray:
    """When an amount that grows from 0 reaches a given one, or ``latest`` if it has not by then."""

    def excess(log_time: np.ndarray) -> np.ndarray:
        log_ratio = np.log(amount_by(np.exp(log_time)) / amount)
        return np.where(np.isnan(log_ratio), np.inf, log_ratio)

    with np.errstate(all="ignore"):
        last = np.log(latest)
        early = late = np.fmin(np.log(guess), last)
        at_early = at_late = excess(early)
        for stride in _LOG_STRIDES:
            is_earlier = at_early > 0
            is_later = (at_late < 0) & (late < last)
            if not (np.any(is_earlier) or np.any(is_later)):
                break
            trial = np.where(is_earlier, early - stride, np.minimum(late + stride, last))
            value = excess(trial)
            # The bracket moves on, and its leading end becomes its trailing one.
            moves = [is_earlier, is_later]
            early, late = np.select(moves, [trial, late], early), np.select(moves, [early, trial], late)
            at_early, at_late = (
                np.select(moves, [value, at_late], at_early),
                np.select(moves, [at_early, value], at_late),
            )
        root = root_between(excess, early, late, at_early, at_late)
        return np.exp(np.where(at_late <= 0, late, root))
