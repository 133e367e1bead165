"""Ordinary differential equations by the Gragg–Bulirsch–Stoer method.

A step is crossed by the midpoint rule in 2, 4, 6, ... substeps. The error of that rule is a series in the
square of the substep, so Richardson extrapolation gains two orders with each crossing, and the last gain
estimates the error. See Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*, II.9.

SciPy has integrators of the same order, but importing them takes longer than a whole solve of one item.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .clock import check_time

Slope = Callable[[float, np.ndarray], np.ndarray]

_SUBSTEPS = (2, 4, 6, 8, 10, 12)
_FEWEST_CROSSINGS = 3
"""Two crossings can agree by chance."""

_FIRST_STEP, _SHORTEST_STEP = 0.25, 1e-15
_MOST_TRIALS = 4000
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.85, 0.1, 4.0
"""A step is a safe share of the one that would just meet the tolerance. Its ratio to the last is bounded."""


class _Trial(NamedTuple):
    state: np.ndarray
    error: float
    """The largest of any element, as a multiple of what is allowed."""
    crossings: int


def steps(
    slope: Slope, state: np.ndarray, relative: float, absolute: np.ndarray, stops: Sequence[float] = ()
) -> Iterator[tuple[float, np.ndarray]]:
    """Integrate dy/ds = ``slope(s, y)`` from 0 to 1, and yield (s, y) after each step.

    Each element's error in a step is within ``absolute + relative * abs(y)``. A step ends at each of the
    rising ``stops``. If the equation cannot be integrated, the last s is below 1.
    """
    s, length = 0.0, _FIRST_STEP
    for _ in range(_MOST_TRIALS + len(stops)):
        check_time()
        end = min(s + length, next((stop for stop in stops if stop > s), 1.0))
        trial = _extrapolated(slope, s, end, state, relative, absolute)
        length = (end - s) * _growth(trial)
        if trial.error <= 1:
            s, state = end, trial.state
            yield s, state
        elif length < _SHORTEST_STEP:
            return
        if s == 1:
            return


def _extrapolated(
    slope: Slope, start: float, end: float, state: np.ndarray, relative: float, absolute: np.ndarray
) -> _Trial:
    """One step, by the Aitken–Neville scheme, with no more crossings than the tolerance needs."""
    first_slope = slope(start, state)
    row: list[np.ndarray] = []
    error = math.inf
    for index, substeps in enumerate(_SUBSTEPS):
        above, row = row, [_midpoint_rule(slope, start, end, state, first_slope, substeps)]
        for column, coarser in enumerate(above):
            divisor = (substeps / _SUBSTEPS[index - 1 - column]) ** 2 - 1
            row.append(row[-1] + (row[-1] - coarser) / divisor)
        if len(row) < _FEWEST_CROSSINGS:
            continue
        allowed = absolute + relative * np.maximum(abs(state), abs(row[-1]))
        error = float((abs(row[-1] - row[-2]) / allowed).max(initial=0.0))
        if error <= 1 or not math.isfinite(error):
            break
    return _Trial(row[-1], error, len(row))


def _midpoint_rule(
    slope: Slope, start: float, end: float, state: np.ndarray, first_slope: np.ndarray, substeps: int
) -> np.ndarray:
    """With Gragg's smoothing at the end, without which a slope that rises only there would go unseen."""
    length = (end - start) / substeps
    before, now = state, state + length * first_slope
    for substep in range(1, substeps):
        before, now = now, before + 2 * length * slope(start + substep * length, now)
    return (before + now + length * slope(end, now)) / 2


def _growth(trial: _Trial) -> float:
    """The ratio of the next step to this one."""
    if not math.isfinite(trial.error):
        return _LEAST_GROWTH
    if trial.error == 0 or trial.crossings < len(_SUBSTEPS) - 1:
        return _MOST_GROWTH
    just_enough = trial.error ** (-1 / (2 * trial.crossings - 1))
    if trial.crossings < len(_SUBSTEPS):
        # The crossing that was not needed makes room for a longer step.
        just_enough *= _SUBSTEPS[-1] / _SUBSTEPS[-2] / _SAFETY
    return min(max(_SAFETY * just_enough, _LEAST_GROWTH), _MOST_GROWTH)
