"""One step of sequential quadratic programming (SQP), for many small problems at once.

In go the Taylor expansions of each problem's merit, uses and constraints. Out comes the step that minimises
the Lagrangian's expansion within the linearised constraints, the box and a trust region.

The quadratic program is solved by an active-set method, with a stiff quadratic penalty on each active
constraint. A modified LDLᵀ factorisation makes the Hessian positive definite. The last axis is the problem.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

FEASIBLE = 1e-7
"""How far, in z, a point may lie outside a constraint."""

_FAR_OUTSIDE = 1e-3
"""From this violation up, a step is judged only by whether it lessens the violation."""

_PENALTY = 1e9
"""The weight of an active constraint, relative to the Lagrangian's steepness. Its error is the inverse."""

_VIOLATION_WEIGHT = 3
"""A step is judged by an exact penalty function, in which a violation costs this many times the steepness."""

_NEARLY_ACTIVE = 1e-8
"""A constraint with less slack than this starts in the active set."""

_CONSISTENT = 1e-6
"""If the penalised step breaks a linearised constraint by more than this, they contradict each other."""

_USE_CHANGE = 5
"""The expansions are trusted while no use changes by a larger share than this times the precision."""

_NEGATIVE_CURVATURE_CUT = 8
"""A negative pivot is replaced by its size over this, which gives a long step downhill."""

_ROUNDING, _LEAST_STEEPNESS = 1e-15, 1e-12
"""As shares of the objective: a loss that still counts as no loss, and the steepness of a flat function."""

_TINY, _TINY_NORM = 1e-300, 1e-200
"""They keep divisors above 0."""


class Quadratic(NamedTuple):
    """The Taylor expansions of several functions, indexed by function first."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    def take(self, problems: np.ndarray) -> Quadratic:
        return Quadratic(*(values[..., problems] for values in self))

    def rows(self, functions: slice) -> Quadratic:
        return Quadratic(*(values[functions] for values in self))

    def at(self, step: np.ndarray) -> np.ndarray:
        mean_gradient = self.gradient + (self.hessian * step).sum(axis=2) / 2
        return self.value + (mean_gradient * step).sum(axis=1)


class Step:
    """The step from ``z``. The rows of ``here`` are the merit, each use, and then the constraints.

    Attributes:
        move: the step itself, which is no longer than ``radius`` in any unknown.
        size: what relative changes of the ``lagrangian`` refer to.
        constrained: whether Newton's plain step would have left the box or broken a constraint.
    """

    def __init__(
        self, here: Quadratic, z: np.ndarray, box: np.ndarray, prices: np.ndarray, radius: np.ndarray
    ) -> None:
        self.here, self.z, self.box = here, z, box
        self.weights = np.append(1.0, prices)
        self.first_constraint = len(self.weights)
        merit_and_uses = here.rows(slice(self.first_constraint))
        self.constraints = here.rows(slice(self.first_constraint, None))
        self.lagrangian, self.gradient, hessian = (
            np.tensordot(self.weights, derivative, 1) for derivative in merit_and_uses
        )
        self.size = abs(self.lagrangian) + abs(here.value[0])
        derivatives = abs(self.gradient).sum(axis=0) + abs(hessian).sum(axis=(0, 1))
        self.steepness = derivatives + _LEAST_STEEPNESS * self.size + _TINY
        self.norms = np.sqrt((self.constraints.gradient**2).sum(axis=1)) + _TINY_NORM

        self.factors = _Factors(hessian, -self.gradient, radius)
        plain = self.factors.step
        linearised = self.constraints.value + (self.constraints.gradient * plain).sum(axis=1)
        leaves_box = (z + plain < box[0]) | (z + plain > box[1])
        self.constrained = (linearised > 0).any(axis=0) | leaves_box.any(axis=0)
        problems = np.flatnonzero(self.constrained)
        if problems.size:
            self.factors.put(problems, self._constrained(problems, hessian[..., problems], radius[problems]))

        shortening = np.minimum(1, radius / abs(self.factors.step).max(axis=0))
        self.move = np.clip(self.factors.step * shortening, box[0] - z, box[1] - z)

    def _constrained(self, problems: np.ndarray, hessian: np.ndarray, radius: np.ndarray) -> _Factors:
        """The step within the linearised constraints, with a second-order correction for their curvature."""
        z, norms, constraints = self.z[:, problems], self.norms[:, problems], self.constraints.take(problems)
        box_normals = np.broadcast_to(np.eye(len(z))[:, :, None], (len(z), *z.shape))
        values = np.vstack([constraints.value / norms, z - self.box[1], self.box[0] - z])
        normals = np.vstack([constraints.gradient / norms[:, None], box_normals, -box_normals])
        gradient, penalty = self.gradient[:, problems], _PENALTY * self.steepness[problems]
        factors, excess = _active_set_step(gradient, hessian, values, normals, penalty, radius)

        curved = slice(len(norms))  # the box's sides, which follow, are straight
        if not excess[curved].any():
            return factors
        is_consistent = excess.max(axis=0) < _CONSISTENT
        is_active = (excess[curved] > 0)[:, None, None] & is_consistent
        curvatures = np.where(is_active, constraints.hessian / norms[:, None, None], 0.0)
        values[curved] += ((curvatures * factors.step).sum(axis=2) * factors.step).sum(axis=1) / 2
        # The penalty times the excess estimates a constraint's multiplier.
        hessian = hessian + penalty * (excess[curved][:, None, None] * curvatures).sum(axis=0)
        corrected, _ = _active_set_step(gradient, hessian, values, normals, penalty, radius)
        return corrected

    def violation(self, near: Quadratic, problems: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Roughly how far, in z, a point is from meeting its constraints."""
        excess = np.maximum(near.value[self.first_constraint :], 0)
        return (excess / self.norms[:, problems]).sum(axis=0)

    def is_predictable(self, precision: float) -> np.ndarray:
        """Whether the step changes the uses so little that the expansions hold, and ends up feasible."""
        predicted, uses = self.here.at(self.move), slice(1, self.first_constraint)
        change = abs(predicted[uses] - self.here.value[uses])
        is_small = change <= _USE_CHANGE * precision * abs(self.here.value[uses])
        is_feasible = predicted[self.first_constraint :] <= FEASIBLE * self.norms
        return is_small.all(axis=0) & is_feasible.all(axis=0)

    def is_better(self, there: Quadratic, problems: np.ndarray) -> np.ndarray:
        """Whether to accept the step of some problems, given their expansions at its end."""
        before, after = self.violation(self.here)[problems], self.violation(there, problems)
        gain = self.lagrangian[problems] - self.weights @ there.value[: self.first_constraint]
        gain += _VIOLATION_WEIGHT * self.steepness[problems] * (before - after)
        does_not_lose = gain > -_ROUNDING * self.size[problems]
        is_finite = np.isfinite(there.hessian).all(axis=(0, 1, 2))
        return is_finite & np.where(before > _FAR_OUTSIDE, after < before, does_not_lose)


def _active_set_step(
    gradient: np.ndarray,
    hessian: np.ndarray,
    values: np.ndarray,
    normals: np.ndarray,
    penalty: np.ndarray,
    radius: np.ndarray,
) -> tuple[_Factors, np.ndarray]:
    """The step subject to ``values + normals · step ≤ 0``, and by how much it exceeds each of those."""
    is_active, problems = values > -_NEARLY_ACTIVE, np.arange(values.shape[1])
    most_changes = 2 * len(gradient) + 3  # enough to add and to drop a constraint for each unknown
    for _ in range(most_changes):
        active_normals = np.where(is_active[:, None], normals, 0.0)
        active_values = np.where(is_active, values, 0.0)
        matrix = hessian + penalty * (active_normals[:, :, None] * active_normals[:, None]).sum(axis=0)
        penalty_gradient = penalty * (active_normals * active_values[:, None]).sum(axis=0)
        factors = _Factors(matrix, -gradient - penalty_gradient, radius)
        excess = values + (normals * factors.step).sum(axis=1)

        # Drop the constraints that have slack, and add the one that is broken most.
        next_active = is_active & (excess > 0)
        worst = np.argmax(np.where(is_active, -np.inf, excess), axis=0)
        next_active[worst, problems] |= excess[worst, problems] > 0
        if np.array_equal(next_active, is_active):
            break
        is_active = next_active
    return factors, np.maximum(excess, 0)


class _Factors:
    """L·D·Lᵀ of each matrix, and the ``step`` that it gives for a right-hand side.

    Pivots are made positive, and large enough to keep the step near ``radius``.
    """

    def __init__(self, matrix: np.ndarray, rhs: np.ndarray, radius: np.ndarray) -> None:
        matrix, rhs = matrix.copy(), rhs.copy()
        self.lower, self.pivots = np.zeros_like(matrix), np.empty_like(rhs)
        for i in range(len(rhs)):
            candidates = [matrix[i, i], -matrix[i, i] / _NEGATIVE_CURVATURE_CUT, abs(rhs[i]) / radius]
            self.pivots[i] = np.max(candidates, axis=0) + _TINY
            column = matrix[i + 1 :, i] / self.pivots[i]
            self.lower[i + 1 :, i] = column
            matrix[i + 1 :, i + 1 :] -= column[:, None] * matrix[i, i + 1 :]
            rhs[i + 1 :] -= column * rhs[i]
        self.step = self._substitute_back(rhs)

    def _substitute_back(self, rhs: np.ndarray) -> np.ndarray:
        solution = rhs / self.pivots
        for i in reversed(range(len(rhs) - 1)):
            solution[i] -= (self.lower[i + 1 :, i] * solution[i + 1 :]).sum(axis=0)
        return solution

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        rhs = rhs.copy()
        for i in range(len(rhs) - 1):
            rhs[i + 1 :] -= self.lower[i + 1 :, i] * rhs[i]
        return self._substitute_back(rhs)

    def put(self, problems: np.ndarray, other: _Factors) -> None:
        self.lower[..., problems] = other.lower
        self.pivots[:, problems] = other.pivots
        self.step[:, problems] = other.step
