"""Ordinary differential equations in a fixed number of steps, on floats, arrays or Pyomo expressions.

The method is Butcher's explicit Runge–Kutta method of order 6, which has seven stages. See Butcher,
*Numerical Methods for Ordinary Differential Equations*, section 326.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..symbolic.algebra import Num, positive
from ..symbolic.naming import named
from .panels import Panel, split

Rate = Callable[[Num, Sequence[Num]], Sequence[Num]]
"""From a time and the states, to the states' rates of change."""

_Clock = Callable[[float], tuple[Num, float]]
"""From a share of the steps, to the time there and to the pace at which it passes, relative to its mean."""


class _Method(NamedTuple):
    """A Butcher tableau."""

    nodes: Sequence[float]
    stages: Sequence[Sequence[float]]
    weights: Sequence[float]


_BUTCHER = _Method(
    nodes=(0, 1 / 3, 2 / 3, 1 / 3, 1 / 2, 1 / 2, 1),
    stages=(
        (),
        (1 / 3,),
        (0, 2 / 3),
        (1 / 12, 1 / 3, -1 / 12),
        (-1 / 16, 9 / 8, -3 / 16, -3 / 8),
        (0, 9 / 8, -3 / 8, -3 / 4, 1 / 2),
        (9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11),
    ),
    weights=(11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120),
)
_CLASSICAL = _Method(
    (0, 1 / 2, 1 / 2, 1), ((), (1 / 2,), (0, 1 / 2), (0, 0, 1)), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
)
"""For the first steps of a steep grading, which are tiny. There Butcher's negative coefficients would take
a stock that rises from 0 to below 0, where a root of it has no value."""

_MILD_GRADING = 3
"""A steeper grading than this leaves long steps in the middle, and gets more steps in proportion."""


def state_at_end(
    rate: Rate, start: Num, end: Num, initial: Sequence[Num], breaks: Sequence[Num], steps: int, grading: int
) -> Sequence[Num]:
    """Forwards or backwards, with so many ``steps`` from each of the ``breaks`` to the next.

    A ``grading`` above 1 crowds the steps towards both ends of each stretch, by the substitution
    t = s^grading. That is for a rate with a root or a fractional power, which may not be smooth there.
    """
    state = initial
    for first, last in pairwise(_times_in_order(start, end, breaks)):
        length = named("span", "the length of a stretch of time", last - first)
        if grading == 1:
            state = _stepped(rate, _even_clock(first, length), length, state, [_BUTCHER] * steps)
            continue
        half, count = length / 2, math.ceil(steps / 2 * max(1, grading / _MILD_GRADING))
        tiny = min(math.ceil(grading / _MILD_GRADING) - 1, count)
        opening = [_CLASSICAL] * tiny + [_BUTCHER] * (count - tiny)
        state = _stepped(rate, _clock_away_from(first, half, grading), half, state, opening)
        state = _stepped(rate, _clock_towards(last, half, grading), half, state, [_BUTCHER] * count)
    return state


def _times_in_order(start: Num, end: Num, breaks: Sequence[Num]) -> list[Num]:
    """The start, the breaks as they are met, and the end. The direction may not be known yet."""
    if not breaks:
        return [start, end]
    forwards = split(Panel(0.0, positive(end - start)), [time - start for time in breaks])
    backwards = split(Panel(0.0, positive(start - end)), [start - time for time in breaks])
    between = [start + ahead.start - behind.start for ahead, behind in zip(forwards[1:], backwards[1:])]
    return [start, *(named("span", "a time at which a rate has a kink", time) for time in between), end]


def _even_clock(first: Num, length: Num) -> _Clock:
    return lambda s: (first + length * s, 1.0)


def _clock_away_from(first: Num, length: Num, grading: int) -> _Clock:
    return lambda s: (first + length * s**grading, grading * s ** (grading - 1))


def _clock_towards(last: Num, length: Num, grading: int) -> _Clock:
    return lambda s: (last - length * (1 - s) ** grading, grading * (1 - s) ** (grading - 1))


def _stepped(
    rate: Rate, clock: _Clock, length: Num, state: Sequence[Num], methods: Sequence[_Method]
) -> Sequence[Num]:
    """One step by each of the methods."""
    steps = len(methods)
    step = named("step", "the mean length of a step", length / steps)
    for number, method in enumerate(methods):
        slopes: list[Sequence[Num]] = []
        paces: list[float] = []
        for node, shares in zip(method.nodes, method.stages):
            time, pace = clock((number + node) / steps)
            if pace == 0:  # time stands still here, and the rate may be infinite
                slopes.append([0.0] * len(state))
            else:
                stage = _advanced(state, step, shares, paces, slopes)
                slopes.append([named("slope", "a rate of change", slope) for slope in rate(time, stage)])
            paces.append(pace)
        state = _advanced(state, step, method.weights, paces, slopes)
    return state


def _advanced(
    state: Sequence[Num],
    step: Num,
    shares: Sequence[float],
    paces: Sequence[float],
    slopes: Sequence[Sequence[Num]],
) -> Sequence[Num]:
    terms = [(share * pace, slope) for share, pace, slope in zip(shares, paces, slopes) if share * pace != 0]
    if not terms:
        return state
    advanced = []
    for i, value in enumerate(state):
        first, *others = (weight * slope[i] for weight, slope in terms)
        advanced.append(
            named("state", "a state of a differential equation", step * sum(others, first) + value)
        )
    return advanced
