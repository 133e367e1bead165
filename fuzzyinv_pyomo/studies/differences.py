"""Gradients and Hessians by five-point finite differences, with a step that shrinks until they settle."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

Functions = Callable[[np.ndarray], np.ndarray]
"""From points, indexed by coordinate and point, to values, indexed by function and point."""

_STEPS = 1e-2 / 4.0 ** np.arange(5)
"""As shares of each coordinate's size."""

_SETTLED, _AT_A_KINK = 1e-5, 2e-2
"""Relative changes of a Hessian from one step to the next. At a kink it grows as the step shrinks."""

_LEAST_CURVATURE = 1e-3
"""Changes count relative to the Hessian, or to this share of the function's size if that is more."""

_OFFSETS = np.arange(-2.0, 3.0)


class Derivatives(NamedTuple):
    """Indexed by function, and then by coordinate. They are per unit of each coordinate's size.

    Attributes:
        errors: of each function's Hessian, from its change with the step.
        is_smooth: whether each function's Hessian has settled, so that the function has one.
    """

    gradients: np.ndarray
    hessians: np.ndarray
    errors: np.ndarray
    is_smooth: np.ndarray


def derivatives(
    functions: Functions,
    is_allowed: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    sizes: np.ndarray,
    scales: np.ndarray,
) -> Derivatives:
    """``scales`` are the functions' sizes. Beside points that are not allowed, differences are one-sided."""

    def at_step(step: float) -> tuple[np.ndarray, np.ndarray]:
        offsets = step * _stencils(is_allowed, point, step * sizes)
        return _differences(lambda moves: functions(point[:, None] + sizes[:, None] * moves), offsets)

    gradients, hessians = at_step(_STEPS[0])
    best_gradients, best_hessians = gradients.copy(), hessians.copy()
    best_errors, least_changes = np.full((2, len(scales)), np.inf)
    for step in _STEPS[1:]:
        coarser = hessians
        gradients, hessians = at_step(step)
        errors = abs(hessians - coarser).max(axis=(1, 2))
        changes = errors / np.maximum(abs(hessians).max(axis=(1, 2)), _LEAST_CURVATURE * scales)
        is_better = changes < least_changes
        least_changes[is_better] = changes[is_better]
        best_gradients[is_better], best_hessians[is_better] = gradients[is_better], hessians[is_better]
        best_errors[is_better] = errors[is_better]
        if np.all(least_changes < _SETTLED):
            break
    return Derivatives(best_gradients, best_hessians, best_errors, is_smooth=least_changes < _AT_A_KINK)


def _stencils(
    is_allowed: Callable[[np.ndarray], np.ndarray], point: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """For each coordinate its five offsets in steps: about the point, or all on its one allowed side."""
    reach = _OFFSETS[-1]
    can_rise = is_allowed(point[:, None] + reach * np.diag(steps))
    can_fall = is_allowed(point[:, None] - reach * np.diag(steps))
    shifts = np.where(can_rise == can_fall, 0.0, np.where(can_rise, reach, -reach))
    return _OFFSETS + shifts[:, None]


def _weights(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the first and the second derivative at 0 of the polynomial through the offsets."""
    step = offsets[1] - offsets[0]
    coefficients = np.linalg.inv(np.vander(offsets / step, increasing=True))
    return coefficients[1] / step, 2 * coefficients[2] / step**2


def _differences(functions: Functions, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each coordinate has a line of points through 0, and each pair of coordinates a square of them."""
    count, width = offsets.shape
    axes, pairs = np.eye(count), list(combinations(range(count), 2))
    lines = [np.outer(axes[i], offsets[i]) for i in range(count)]
    squares = [(lines[i][:, :, None] + lines[j][:, None, :]).reshape(count, -1) for i, j in pairs]
    values = functions(np.hstack([np.zeros((count, 1)), *lines, *squares]))
    rises = values[:, 1:] - values[:, :1]
    on_lines = rises[:, : count * width].reshape(len(values), count, width)
    on_squares = rises[:, count * width :].reshape(len(values), len(pairs), width, width)

    first, second = zip(*map(_weights, offsets))
    gradients, hessians = np.empty((len(values), count)), np.empty((len(values), count, count))
    for i in range(count):
        gradients[:, i], hessians[:, i, i] = on_lines[:, i] @ first[i], on_lines[:, i] @ second[i]
    for number, (i, j) in enumerate(pairs):
        hessians[:, i, j] = hessians[:, j, i] = on_squares[:, number] @ first[j] @ first[i]
    return gradients, hessians
