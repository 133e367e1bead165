"""Whether small steps from a point of a separable problem do better. No nonlinear solver has a say in it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .mixing import Columns, Mixing
from .problem import Point, Separable, row_scales

_LENGTHS = (1e-1, 1e-2, 1e-3, 1e-4)
"""Each shorter step also mends what the one before broke in the constraints."""


def descents(problem: Separable) -> Iterator[Point]:
    """Points near the problem's seed, with the same discrete values, that may be better."""
    constants, scales = _rows_at_seed(problem)
    for first in range(2):
        points = [problem.seed]
        for length in _LENGTHS[first:]:
            points.append(_step(problem, points[-1], length, constants, scales))
        yield points[-1]
        if np.allclose(points[1].x, problem.seed.x, rtol=1e-4, atol=0):
            return


def balanced(problem: Separable) -> np.ndarray:
    """The best values of the linear variables, with all else as at the seed, in bounds or not."""
    return _mixture(problem, problem.seed, problem.seed.x[:, None], *_rows_at_seed(problem)).linear


def _rows_at_seed(problem: Separable) -> tuple[np.ndarray, np.ndarray]:
    """The rows' constants and scales."""
    constants = problem.look_from(problem.seed.x)
    values = [own[:, 0] for own in problem.values(problem.seed.x[:, None])]
    scales = row_scales(problem, values, problem.seed.linear, constants)
    return constants, np.where(scales > 0, scales, 1.0)


def _step(
    problem: Separable, point: Point, length: float, constants: np.ndarray, scales: np.ndarray
) -> Point:
    """The best mixture of a step either way in each continuous coordinate, and in the whole cycle."""
    smooth = np.array([not domain.discrete for domain in problem.domains], dtype=bool)
    sizes = problem.sizes(point.x[:, None])[:, 0]
    moves = np.zeros((len(smooth), 1 + max((len(unit.coordinates) for unit in problem.units), default=0)))
    moves[:, 0] = point.x * problem.timelike
    for unit in problem.units:
        moves[unit.coordinates, 1 + np.arange(len(unit.coordinates))] = sizes[unit.coordinates]
    moves *= length * smooth[:, None]
    x = problem.admit(point.x[:, None] + np.column_stack([np.zeros(len(smooth)), moves, -moves]))
    return _mixture(problem, point, x, constants, scales)


def _mixture(
    problem: Separable, point: Point, x: np.ndarray, constants: np.ndarray, scales: np.ndarray
) -> Point:
    """The best mixture of the trials ``x``. The first is ``point``, which stands if there is none."""
    columns = []
    for unit, values in zip(problem.units, problem.values(x)):
        valid = np.flatnonzero((abs(values) < 1e150).all(axis=0))
        if not valid.size:
            return point
        columns.append(
            Columns(x[unit.coordinates][:, valid], values[:, valid], valid * 0, 1e-7 * (valid > 0))
        )
    mixing = Mixing(problem, columns, constants, scales)
    mixing.hold_integers(point.linear)
    if (found := mixing.solve(relaxed=True)) is None:
        return point
    linear = np.where([domain.discrete for domain in problem.linear], point.linear, found.point.linear)
    return Point(problem.admit(found.point.x[:, None])[:, 0], linear)
