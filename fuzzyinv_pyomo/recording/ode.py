"""``ode``: a differential equation in a model of one's own, for stock that has no closed form."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.extrapolation import steps
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, is_numeric
from .functions import as_breaks
from .running import SOFTNESS, ProgramRun
from .tracing import recorded, recording

_Rates = Callable[[Num, Sequence[Num]], Sequence[Num]]

_ORDER_OUTSIDE_A_MODEL = 32
"""For a Pyomo expression outside a model's function, where no check adds steps."""

_RELATIVE_ERROR, _ERROR_NEAR_ZERO = 1e-12, 1e-15
"""Allowed in one step on numbers: as a share of the state, and of the size that it is likely to reach."""

_TRIAL_SHARE = 0.45
"""The rate is tried this far from the start to the end, where it is unlikely to have a kink or a pole."""


def ode(
    rate: Callable[[Num, Any], Any], start: Num, end: Num, initial: Any, breaks: Iterable[Num] = ()
) -> Any:
    """The state at ``end`` of dy/dt = rate(t, y), forwards or backwards in time.

    It works on floats, arrays or Pyomo expressions. In a model's function the steps are added to until the
    checks pass, and on numbers until about 10 digits are right.

    Args:
        rate: a function of the time and the state. For a tuple of states it returns a tuple.
        start: the time at which the state is known.
        end: the time at which it is wanted, which may be earlier.
        initial: the state at ``start``: a number, or a tuple for several equations.
        breaks: the times at which the rate has a kink. None is needed where two straight lines cross, or
            where a state passes a level.

    Returns:
        A value, or a tuple of values, like ``initial``.

    Examples:
        Stock that decays and runs out at time 2, with the area under it as a second state:

        >>> def rate(t, y):
        ...     stock, held = y
        ...     return -0.1 * stock - 50, -stock
        >>> lot, held = fi.ode(rate, 2, 0, (0, 0))
        >>> round(lot, 4), round(held, 4)
        (110.7014, 107.0138)
    """
    if not callable(rate):
        raise InputError("fi.ode takes a function first, such as lambda t, stock: -decay * stock - demand")
    is_system = isinstance(initial, tuple | list)
    states = list(initial) if is_system else [initial]
    if not states:
        raise InputError("fi.ode needs an initial value, or a tuple of one or more")

    def rates(time: Num, y: Sequence[Num]) -> Sequence[Num]:
        found = rate(time, tuple(y) if is_system else y[0])
        is_several = isinstance(found, tuple | list)
        if is_several != is_system or (is_system and len(found) != len(states)):
            wanted = f"a tuple of {len(states)} rates" if is_system else "one rate"
            raise InputError(f"fi.ode needs {wanted} from its function, one for each initial value")
        return found if is_system else [found]

    final = _final_states(rates, start, end, states, as_breaks(breaks))
    return tuple(final) if is_system else final[0]


def _final_states(
    rates: _Rates, start: Num, end: Num, initial: list[Num], breaks: list[Num]
) -> Sequence[Num]:
    if recorder := recording.get():
        return recorder.ode(rates, start, end, initial, breaks)
    given = (start, end, *initial, *breaks)
    if all(map(is_numeric, given)):
        try:
            trial = rates(start + _TRIAL_SHARE * (end - start), initial)
        except TypeError:  # the functions of Pyomo and of math take no arrays
            if not any(map(np.ndim, given)):
                raise
            return _element_by_element(rates, given, len(initial))
        if all(map(is_numeric, trial)):
            return _on_numbers(rates, start, end, initial, breaks, trial)
    with recorded("the rate") as recorder:
        final = recorder.ode(rates, start, end, initial, breaks)
        program = recorder.program({str(number): state for number, state in enumerate(final)})
    run = ProgramRun(program, {SOFTNESS: 0.0}, Grid(_ORDER_OUTSIDE_A_MODEL), bend=3)
    return list(run.outputs(list(program.step_of)).values())


def _element_by_element(rates: _Rates, given: Sequence[Num], count: int) -> Sequence[Num]:
    def of_one(start: float, end: float, *others: float) -> np.ndarray:
        return np.array(_final_states(rates, start, end, list(others[:count]), list(others[count:])))

    signature = f"{','.join(['()'] * len(given))}->(n)"
    return list(np.moveaxis(np.vectorize(of_one, otypes=[float], signature=signature)(*given), -1, 0))


def _on_numbers(
    rates: _Rates, start: Num, end: Num, initial: list[Num], breaks: list[Num], trial: Sequence[Num]
) -> Sequence[Num]:
    shape = np.broadcast_shapes(*map(np.shape, (start, end, *initial, *breaks, *trial)))

    def stacked(values: Sequence[Num]) -> np.ndarray:
        return np.array([np.broadcast_to(value, shape) for value in values], dtype=float)

    length = np.subtract(end, start)
    distances = [np.clip(np.sign(length) * (time - start), 0, abs(length)) for time in breaks]
    between = start + np.sign(length) * np.sort(stacked(distances), axis=0) if breaks else []
    state = stacked(initial)
    sizes = abs(state) + abs(length * stacked(trial))
    sizes = np.where(sizes > 0, sizes, sizes.max(axis=0) + np.finfo(float).tiny)
    for first, last in pairwise([start, *between, end]):
        state = _across(lambda time, y: stacked(rates(time, list(y))), first, last, state, sizes)
    return list(state) if shape else state.tolist()


def _across(
    rates: Callable[[Num, np.ndarray], np.ndarray],
    first: Num,
    last: Num,
    state: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """Time stands still at both ends, which tames a rate that is infinite there."""
    length = last - first
    if not np.any(length):
        return state

    def slope(s: float, y: np.ndarray) -> np.ndarray:
        if s in (0, 1):
            return np.zeros(y.shape)
        nearer = min(s, 1 - s)
        share = nearer**3 * (10 - 15 * nearer + 6 * nearer**2)
        time = first + length * share if s < 0.5 else last - length * share
        try:
            return rates(time, y) * length * 30 * (s * (1 - s)) ** 2
        except (ValueError, ArithmeticError):  # a step was too long, and left the function's domain
            return np.full(y.shape, np.nan)

    with np.errstate(all="ignore"):
        path = list(steps(slope, state, _RELATIVE_ERROR, _ERROR_NEAR_ZERO * sizes))
    if not path or path[-1][0] < 1:
        raise InputError(
            "fi.ode cannot reach the end, since the state grows without bound or leaves the range in which "
            "the rate has a value; check the rate's signs, and the start and the end"
        )
    return path[-1][1]
