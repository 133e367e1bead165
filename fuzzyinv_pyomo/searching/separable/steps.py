"""Successive linear programming with a shrinking trust region: whether small steps from a point do better.

In goes a separable problem, whose seed is the point to check. Out come points nearby. No nonlinear solver has
a say in them, so they are an independent check of one.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .mixing import Columns, Mixing
from .problem import Point, Separable, has_values, values_and_scales

_LENGTHS = (1e-1, 1e-2, 1e-3, 1e-4)
"""As shares of the coordinates' sizes. Each shorter step also mends what the one before broke."""

_UNMOVED = 1e-4
"""A step that changes no coordinate by this share has found nothing."""

_COST_OF_MOVING = 1e-7
"""In a tie, the point stays where it is."""


def nearby_points(problem: Separable) -> Iterator[Point]:
    """Points near the seed, with the same discrete values, that may be better.

    The longest step may overshoot. So if it moves at all, a second sequence starts with a shorter one.
    """
    constants, scales = _rows_at_seed(problem)
    for lengths in (_LENGTHS, _LENGTHS[1:]):
        points = [problem.seed]
        for length in lengths:
            points.append(_step(problem, points[-1], length, constants, scales))
        yield points[-1]
        if np.allclose(points[1].x, problem.seed.x, rtol=_UNMOVED, atol=0):
            return


def best_linear_variables(problem: Separable) -> np.ndarray:
    """With all else as at the seed, whether that is within its bounds or not."""
    return _best_mixture(problem, problem.seed, problem.seed.x[:, None], *_rows_at_seed(problem)).linear


def _rows_at_seed(problem: Separable) -> tuple[np.ndarray, np.ndarray]:
    """The rows' constants and scales."""
    constants = problem.centre_on(problem.seed.x)
    _, scales = values_and_scales(problem, problem.seed, constants)
    return constants, np.where(scales > 0, scales, 1.0)


def _step(
    problem: Separable, point: Point, length: float, constants: np.ndarray, scales: np.ndarray
) -> Point:
    """The best mixture of a step either way in each continuous coordinate, and in the whole cycle."""
    sizes = problem.sizes(point.x[:, None])[:, 0]
    widest_unit = max((len(unit.coordinates) for unit in problem.units), default=0)
    # Move 0 stretches every cycle. Move k changes the k-th coordinate of every unit at once.
    moves = np.zeros((len(problem.domains), 1 + widest_unit))
    moves[problem.is_time, 0] = point.x[problem.is_time]
    for unit in problem.units:
        moves[unit.coordinates, 1 + np.arange(len(unit.coordinates))] = sizes[unit.coordinates]
    moves[np.array([domain.discrete for domain in problem.domains], dtype=bool)] = 0.0
    moves *= length
    x = problem.admit(point.x[:, None] + np.column_stack([np.zeros(len(moves)), moves, -moves]))
    return _best_mixture(problem, point, x, constants, scales)


def _best_mixture(
    problem: Separable, point: Point, x: np.ndarray, constants: np.ndarray, scales: np.ndarray
) -> Point:
    """Of the trials ``x``. The first of them is ``point``, which stands if there is no mixture."""
    columns = []
    for unit, values in zip(problem.units, problem.values(x)):
        trials = np.flatnonzero(has_values(values))
        if not trials.size:
            return point
        one_cell, remoteness = np.zeros_like(trials), np.where(trials > 0, _COST_OF_MOVING, 0.0)
        columns.append(Columns(x[unit.coordinates][:, trials], values[:, trials], one_cell, remoteness))
    mixing = Mixing(problem, columns, constants, scales)
    mixing.hold_integers(point.linear)
    mixture = mixing.solve(relaxed=True)
    if mixture is None:
        return point
    linear = np.where([domain.discrete for domain in problem.linear], point.linear, mixture.point.linear)
    return Point(problem.admit(mixture.point.x[:, None])[:, 0], linear)
