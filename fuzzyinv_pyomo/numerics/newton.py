"""Newton's method on many small problems at once. It knows no inventory.

Each problem has a few unknowns z in a box, and minimises a merit plus prices times uses, subject to
constraints c(z) ≤ 0. Derivatives are finite differences. Arrays have the problem as their last axis.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .clock import check_time

Evaluate = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the problems' numbers, and points indexed by unknown, trial and problem, to the merit, each use and
each constraint, indexed by that, trial and problem."""

FEASIBLE = 1e-7
"""How far, in z, a point may lie outside a constraint."""

INFEASIBLE = 1e200
"""Scores from here up mark a point that breaks a constraint, and rank it by how much."""

OVERFLOW = 1e150
"""A value beyond this counts as infinite, since its square would overflow."""

_STIFFNESS = 1e9


def infeasible_score(violation: Any) -> Any:
    return INFEASIBLE * (1 + np.log1p(violation))


def log_excess(small: Any, big: Any) -> Any:
    """Above 0 where ``small`` exceeds ``big``. As a logarithm it is nearly straight in the search's terms."""
    ratio = np.log(np.divide(small, big))
    plain = np.isfinite(ratio) & (big > 0)
    return ratio if np.all(plain) else np.where(plain, ratio, np.maximum(small - big, -1e100))


class Minima(NamedTuple):
    """``merit`` is without the prices, and infinite if no feasible point was found. ``drift`` is how z
    moves with each price, and ``give`` is how each use falls with each price."""

    z: np.ndarray
    merit: np.ndarray
    uses: np.ndarray
    drift: np.ndarray
    give: np.ndarray
    constrained: np.ndarray

    @classmethod
    def blank(cls, z: np.ndarray, limits: int) -> Minima:
        unknowns, count = z.shape
        zeros = (np.zeros((*shape, count)) for shape in ((limits,), (unknowns, limits), (limits, limits)))
        return cls(z.copy(), np.full(count, np.inf), *zeros, np.zeros(count, dtype=bool))  # type: ignore[call-arg]

    def put(self, index: np.ndarray | slice, other: Minima) -> None:
        for own, values in zip(self, other):
            own[..., index] = values

    def take(self, index: np.ndarray) -> Minima:
        return Minima(*(values[..., index] for values in self))


class _Quadratic(NamedTuple):
    """Functions near a point, indexed by function first."""

    value: np.ndarray
    slope: np.ndarray
    bend: np.ndarray

    def take(self, index: np.ndarray) -> _Quadratic:
        return _Quadratic(*(values[..., index] for values in self))

    def rows(self, rows: slice) -> _Quadratic:
        return _Quadratic(*(values[rows] for values in self))

    def at(self, step: np.ndarray) -> np.ndarray:
        return self.value + ((self.slope + (self.bend * step).sum(axis=2) / 2) * step).sum(axis=1)


def minimise(
    evaluate: Evaluate,
    start: np.ndarray,
    box: np.ndarray,
    prices: np.ndarray,
    precision: float,
    rival: np.ndarray,
    rounds: int = 40,
) -> Minima:
    """Descend until the step is below ``precision``, which leaves an error of its square in z.

    A problem whose priced merit is far worse than its ``rival``, and gains little, is given up early.
    """
    limits, index = len(prices), np.arange(start.shape[1])
    found, z, radius = Minima.blank(start, limits), np.clip(start, *box), np.ones(len(index))
    with np.errstate(all="ignore"):
        here = _expand(evaluate, index, z, box)
        for left in range(rounds, -1, -1):
            check_time()
            step = _Step(here, z, box, prices, radius)
            length, gain = abs(step.move).max(axis=0), abs((step.slope * step.move).sum(axis=0))
            inside = step.outside(here) <= FEASIBLE
            close = length < np.minimum(precision, radius / 4)
            close &= step.is_foreseeable(precision) if close.any() else False
            spent = (
                (radius < 1e-6) | (left == 0) | ~np.isfinite(length) | (inside & (gain < 1e-14 * step.size))
            )
            done = close | spent | (inside & (radius > 0.5) & (step.value - rival[index] > 10 * gain))
            if done.any():
                found.put(index[done], step.minima(close, inside).take(np.flatnonzero(done)))
            if done.all():
                break
            going = np.flatnonzero(~done)
            ahead = np.clip(z + step.move, *box)[:, going]
            there = _expand(evaluate, index[going], ahead, box)
            better = step.is_better(there, going)
            here = _Quadratic(*(np.where(better, new, old) for new, old in zip(there, here.take(going))))
            z, index, length = np.where(better, ahead, z[:, going]), index[going], length[going]
            radius = np.where(better, np.clip(2.5 * length, radius[going], 4.0), length / 4)
    return found


@cache
def _stencil(unknowns: int) -> np.ndarray:
    unit = np.eye(unknowns)
    pairs = [unit[i] + unit[j] for i, j in combinations(range(unknowns), 2)]
    return np.array([np.zeros(unknowns), *unit, *-unit, *pairs]).T[:, :, None]


def _expand(evaluate: Evaluate, index: np.ndarray, z: np.ndarray, box: np.ndarray) -> _Quadratic:
    """Second-order expansions at z, from points that all lie within the box."""
    h, unknowns = 4e-5, len(z)
    centre = np.clip(z, box[0] + h, box[1] - h)
    values = evaluate(index, centre[:, None] + h * _stencil(unknowns))
    value, up, down = values[:, 0], values[:, 1 : 1 + unknowns], values[:, 1 + unknowns : 1 + 2 * unknowns]
    bend = np.empty((len(values), unknowns, *z.shape))
    for i in range(unknowns):
        bend[:, i, i] = (up[:, i] - 2 * value + down[:, i]) / h**2
    for trial, (i, j) in enumerate(combinations(range(unknowns), 2), 1 + 2 * unknowns):
        bend[:, i, j] = bend[:, j, i] = (values[:, trial] - up[:, i] - up[:, j] + value) / h**2
    near = _Quadratic(value, (up - down) / (2 * h), bend)
    if np.array_equal(centre, z):
        return near
    return _Quadratic(near.at(z - centre), near.slope + (bend * (z - centre)).sum(axis=2), bend)


class _Step:
    """One step of sequential quadratic programming, no longer than ``radius``."""

    def __init__(
        self, here: _Quadratic, z: np.ndarray, box: np.ndarray, prices: np.ndarray, radius: np.ndarray
    ) -> None:
        self.here, self.z, self.box, self.weights = here, z, box, np.append(1.0, prices)
        self.first = first = len(self.weights)
        self.value, self.slope, bend = (np.tensordot(self.weights, part[:first], 1) for part in here)
        self.size = abs(self.value) + abs(here.value[0])
        self.steepness = abs(self.slope).sum(axis=0) + abs(bend).sum(axis=(0, 1)) + 1e-12 * self.size + 1e-300
        self.norms = np.sqrt((here.slope[first:] ** 2).sum(axis=1)) + 1e-200
        self.factors = _Factors(bend, -self.slope, radius)
        move = self.factors.step
        self.constrained = (here.value[first:] + (here.slope[first:] * move).sum(axis=1) > 0).any(axis=0)
        self.constrained |= ((z + move < box[0]) | (z + move > box[1])).any(axis=0)
        if (index := np.flatnonzero(self.constrained)).size:
            self._constrain(index, bend[..., index], radius[index])
        move = self.factors.step * np.minimum(1, radius / abs(self.factors.step).max(axis=0))
        self.move = np.clip(move, box[0] - z, box[1] - z)

    def _constrain(self, index: np.ndarray, bend: np.ndarray, radius: np.ndarray) -> None:
        """Solve with the constraints straight, and again with their curvature in the Hessian and the step."""
        z, norms, own = (
            self.z[:, index],
            self.norms[:, index],
            self.here.rows(slice(self.first, None)).take(index),
        )
        walls = np.broadcast_to(np.eye(len(z))[:, :, None], (len(z), *z.shape))
        values = np.vstack([own.value / norms, z - self.box[1], self.box[0] - z])
        normals = np.vstack([own.slope / norms[:, None], walls, -walls])
        slope, stiffness, curved = self.slope[:, index], _STIFFNESS * self.steepness[index], slice(len(norms))
        factors, excess = _with_penalties(slope, bend, values, normals, stiffness, radius)
        consistent = excess.max(axis=0) < 1e-6
        if excess[curved].any():
            bends = np.where(
                (excess[curved] > 0)[:, None, None] & consistent, own.bend / norms[:, None, None], 0.0
            )
            values[curved] += ((bends * factors.step).sum(axis=2) * factors.step).sum(axis=1) / 2
            bend = bend + stiffness * (excess[curved][:, None, None] * bends).sum(axis=0)
            factors, _ = _with_penalties(slope, bend, values, normals, stiffness, radius)
        self.factors.put(index, factors)

    def outside(self, near: _Quadratic, index: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Roughly how far a point is from meeting its constraints."""
        return (np.maximum(near.value[self.first :], 0) / self.norms[:, index]).sum(axis=0)

    def is_foreseeable(self, precision: float) -> np.ndarray:
        """Whether the step changes the uses so little that the expansions hold, and ends up feasible."""
        ahead, uses = self.here.at(self.move), slice(1, self.first)
        gentle = abs(ahead[uses] - self.here.value[uses]) <= 5 * precision * abs(self.here.value[uses])
        return gentle.all(axis=0) & (ahead[self.first :] <= FEASIBLE * self.norms).all(axis=0)

    def is_better(self, there: _Quadratic, index: np.ndarray) -> np.ndarray:
        before, after = self.outside(self.here)[index], self.outside(there, index)
        gain = self.value[index] - self.weights @ there.value[: self.first]
        gain += 3 * self.steepness[index] * (before - after)
        finite = np.isfinite(there.bend).all(axis=(0, 1, 2))
        return finite & np.where(before > 1e-3, after < before, gain > -1e-15 * self.size[index])

    def minima(self, close: np.ndarray, inside: np.ndarray) -> Minima:
        """The points after the step where it is so short that the expansions hold, and else before it."""
        move, own = np.where(close, self.move, 0.0), self.here.rows(slice(self.first))
        values = np.where(close, own.at(move), own.value)
        slopes = np.nan_to_num(own.slope[1:], posinf=0.0, neginf=0.0)
        drift = np.zeros((len(move), len(slopes), len(close)))
        for limit, slope in enumerate(slopes):
            drift[:, limit] = np.nan_to_num(self.factors.solve(-slope), posinf=0.0, neginf=0.0)
        give = -(slopes[:, :, None] * drift).sum(axis=1)
        valid = (close | inside) & np.isfinite(values).all(axis=0)
        merit, uses = np.where(valid, values[0], np.inf), np.where(valid, values[1:], 0.0)
        return Minima(np.clip(self.z + move, *self.box), merit, uses, drift, give * valid, self.constrained)


def _with_penalties(
    slope: np.ndarray,
    bend: np.ndarray,
    values: np.ndarray,
    normals: np.ndarray,
    stiffness: np.ndarray,
    radius: np.ndarray,
) -> tuple[_Factors, np.ndarray]:
    """The step with a stiff spring on each constraint that binds, and how far each spring is stretched."""
    active, columns = values > -1e-8, np.arange(values.shape[1])
    for _ in range(2 * len(slope) + 3):
        springs = np.where(active[:, None], normals, 0.0)
        matrix = bend + stiffness * (springs[:, :, None] * springs[:, None]).sum(axis=0)
        pull = stiffness * (springs * np.where(active, values, 0.0)[:, None]).sum(axis=0)
        factors = _Factors(matrix, -slope - pull, radius)
        excess = values + (normals * factors.step).sum(axis=1)
        following = active & (excess > 0)
        worst = np.argmax(np.where(active, -np.inf, excess), axis=0)
        following[worst, columns] |= excess[worst, columns] > 0
        if np.array_equal(following, active):
            break
        active = following
    return factors, np.maximum(excess, 0)


class _Factors:
    """L·D·Lᵀ of each matrix, and the ``step`` that it gives for a right-hand side.

    Pivots are made positive, and large enough to keep the step near ``radius``.
    """

    def __init__(self, matrix: np.ndarray, rhs: np.ndarray, radius: np.ndarray) -> None:
        matrix, rhs = matrix.copy(), rhs.copy()
        self.lower, self.pivots = np.zeros_like(matrix), np.empty_like(rhs)
        for i in range(len(rhs)):
            self.pivots[i] = np.max([matrix[i, i], -matrix[i, i] / 8, abs(rhs[i]) / radius], 0) + 1e-300
            self.lower[i + 1 :, i] = column = matrix[i + 1 :, i] / self.pivots[i]
            matrix[i + 1 :, i + 1 :] -= column[:, None] * matrix[i, i + 1 :]
            rhs[i + 1 :] -= column * rhs[i]
        self.step = self._backward(rhs)

    def _backward(self, rhs: np.ndarray) -> np.ndarray:
        solution = rhs / self.pivots
        for i in range(len(rhs) - 2, -1, -1):
            solution[i] -= (self.lower[i + 1 :, i] * solution[i + 1 :]).sum(axis=0)
        return solution

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        rhs = rhs.copy()
        for i in range(len(rhs) - 1):
            rhs[i + 1 :] -= self.lower[i + 1 :, i] * rhs[i]
        return self._backward(rhs)

    def put(self, index: np.ndarray, other: _Factors) -> None:
        self.lower[..., index], self.pivots[:, index], self.step[:, index] = (
            other.lower,
            other.pivots,
            other.step,
        )
