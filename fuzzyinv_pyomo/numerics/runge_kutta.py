"""Ordinary differential equations in a fixed number of steps, on floats, arrays or Pyomo expressions.

The method is Butcher's explicit Runge–Kutta method of order 6, which has seven stages.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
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

_GRADING_AT_A_SWITCH = 2
"""A switch is located only to the square of a step, so the rate is not to be read right beside it."""

_NO_DISTANCE, _TIE_BREAK = 1e-30, 1e-6
"""The first keeps 0/0 away. A switch that starts at 0 takes its first sign from the step that follows."""


class Equation(NamedTuple):
    """dy/dt = rate(t, y), from ``start`` to ``end``, forwards or backwards.

    Attributes:
        breaks: the times at which the rate has a kink.
        switches: like the rate, a function of the time and the states. The rate has a kink wherever one of
            its values changes sign.
    """

    rate: Rate
    start: Num
    end: Num
    initial: Sequence[Num]
    breaks: Sequence[Num]
    switches: Rate | None = None


def state_at_end(equation: Equation, steps: int, grading: int) -> Sequence[Num]:
    """With so many ``steps`` from each break to the next. A first pass turns any switches into breaks.

    A ``grading`` above 1 crowds the steps towards both ends of each stretch, by the substitution
    t = s^grading. That is for a rate with a root or a fractional power, which may not be smooth there.
    """
    if equation.switches is not None:
        crossings = _crossings(equation, equation.switches, _path(equation, steps, grading))
        equation = equation._replace(breaks=[*equation.breaks, *crossings])
        grading = max(grading, _GRADING_AT_A_SWITCH)
    state = equation.initial
    for _, after_a_step in _path(equation, steps, grading):
        state = after_a_step
    return state


def _path(equation: Equation, steps: int, grading: int) -> Iterator[tuple[Num, Sequence[Num]]]:
    """The time and the state after each step."""
    state = equation.initial
    for first, last in pairwise(_times_in_order(equation.start, equation.end, equation.breaks)):
        length = named("span", "the length of a stretch of time", last - first)
        for clock, span, methods in _legs(first, last, length, steps, grading):
            step = named("step", "the mean length of a step", span / len(methods))
            for number, method in enumerate(methods):
                ticks = [clock((number + node) / len(methods)) for node in method.nodes]
                state = _stepped(equation.rate, method, ticks, step, state)
                yield ticks[-1][0], state


def _legs(
    first: Num, last: Num, length: Num, steps: int, grading: int
) -> list[tuple[_Clock, Num, list[_Method]]]:
    """Of one stretch: each with its clock, its length, and a method for each of its steps."""
    if grading == 1:
        return [(_even_clock(first, length), length, [_BUTCHER] * steps)]
    half, count = length / 2, math.ceil(steps / 2 * max(1, grading / _MILD_GRADING))
    tiny = min(math.ceil(grading / _MILD_GRADING) - 1, count)
    return [
        (_clock_away_from(first, half, grading), half, [_CLASSICAL] * tiny + [_BUTCHER] * (count - tiny)),
        (_clock_towards(last, half, grading), half, [_BUTCHER] * count),
    ]


def _crossings(equation: Equation, switches: Rate, path: Iterable[tuple[Num, Sequence[Num]]]) -> list[Num]:
    """When each switch changes sign, by linear interpolation, or the end if it never does.

    A model cannot branch, so this adds up the time for which the switch has its first sign. That is right if
    it changes sign once. Otherwise it gives a break that does no harm and no good.
    """
    times, distances = [], []
    for time, state in chain([(equation.start, equation.initial)], path):
        times.append(named("span", "the time after a step", time))
        distances.append([named("switch", "the distance to a kink", gap) for gap in switches(time, state)])
    crossings = []
    for of_switch in zip(*distances):
        signs = [(a + b) / (abs(a) + abs(b) + _NO_DISTANCE) for a, b in pairwise(of_switch)]
        at_first = of_switch[0] + _TIE_BREAK * of_switch[1]
        first_sign = at_first / (abs(at_first) + _NO_DISTANCE)
        balance = sum(sign * (later - earlier) for sign, (earlier, later) in zip(signs, pairwise(times)))
        crossing = (equation.start + equation.end + first_sign * balance) / 2
        crossings.append(named("span", "the time at which a state reaches a kink", crossing))
    return crossings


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
    rate: Rate, method: _Method, ticks: Sequence[tuple[Num, float]], step: Num, state: Sequence[Num]
) -> Sequence[Num]:
    """After one step. The ``ticks`` are the clock's at each of the method's nodes."""
    slopes: list[Sequence[Num]] = []
    paces = [pace for _, pace in ticks]
    for (time, pace), shares in zip(ticks, method.stages):
        if pace == 0:  # time stands still here, and the rate may be infinite
            slopes.append([0.0] * len(state))
        else:
            stage = _advanced(state, step, shares, paces, slopes)
            slopes.append([named("slope", "a rate of change", slope) for slope in rate(time, stage)])
    return _advanced(state, step, method.weights, paces, slopes)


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
