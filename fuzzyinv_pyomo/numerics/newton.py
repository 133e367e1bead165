"""Newton's method with a trust region, on many small problems at once.

Each problem has a few unknowns z in a box. It minimises the Lagrangian ``merit(z) + prices · uses(z)``,
subject to constraints ``c(z) ≤ 0``. In go a function that gives those values, and a start for each problem.
Out come the minima, and how they move with the prices.

Derivatives are central differences, and ``sqp_step`` works out each step. Arrays have the problem as their
last axis.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .clock import check_time
from .sqp_step import FEASIBLE, Quadratic, Step

Evaluate = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the problems' numbers, and points indexed by unknown, trial and problem, to the merit, each use and
each constraint, indexed by that, trial and problem."""

INFEASIBLE = 1e200
"""Scores from here up mark a point that breaks a constraint, and rank it by how much."""

OVERFLOW = 1e150
"""A value beyond this counts as infinite, since its square would overflow."""

MOST_SLACK = 1e100
"""Caps the slack of a constraint with an infinite side, so that differences of it stay finite."""

_DIFFERENCE_STEP = 4e-5
"""Near the fourth root of the machine precision, which suits a second difference."""

_MOST_ITERATIONS = 40

_LEAST_RADIUS, _MOST_RADIUS = 1e-6, 4.0
_RADIUS_GROWTH, _RADIUS_CUT = 2.5, 4
"""After a good step the trust region is this many times the step, and after a bad one a part of it."""

_NEGLIGIBLE_GAIN = 1e-14
"""A gain below this share of the objective is rounding."""

_TRUSTED_RADIUS, _HOPELESS_GAINS = 0.5, 10
"""A problem is given up if its expansion holds this far, and it trails its rival by so many steps' gains."""


def infeasible_score(violation: Any) -> Any:
    return INFEASIBLE * (1 + np.log1p(violation))


def log_excess(small: Any, big: Any) -> Any:
    """Above 0 where ``small`` exceeds ``big``. As a logarithm it is nearly straight in the search's terms."""
    log_ratio = np.log(np.divide(small, big))
    is_defined = np.isfinite(log_ratio) & (big > 0)
    if np.all(is_defined):
        return log_ratio
    return np.where(is_defined, log_ratio, np.maximum(small - big, -MOST_SLACK))


class Minima(NamedTuple):
    """The end of each problem's descent.

    Attributes:
        merit: without the prices, and infinite if no feasible point was found.
        d_z_d_price: indexed by unknown, price and problem.
        d_use_d_price: indexed by use, price and problem.
        constrained: whether a constraint or the box holds the point.
    """

    z: np.ndarray
    merit: np.ndarray
    uses: np.ndarray
    d_z_d_price: np.ndarray
    d_use_d_price: np.ndarray
    constrained: np.ndarray

    @classmethod
    def blank(cls, z: np.ndarray, limits: int) -> Minima:
        unknowns, count = z.shape
        return cls(
            z=z.copy(),
            merit=np.full(count, np.inf),
            uses=np.zeros((limits, count)),
            d_z_d_price=np.zeros((unknowns, limits, count)),
            d_use_d_price=np.zeros((limits, limits, count)),
            constrained=np.zeros(count, dtype=bool),
        )

    def put(self, index: np.ndarray | slice, other: Minima) -> None:
        for target, values in zip(self, other):
            target[..., index] = values

    def take(self, index: np.ndarray) -> Minima:
        return Minima(*(values[..., index] for values in self))

    def joined_with(self, other: Minima) -> Minima:
        return Minima(*(np.concatenate(pair, axis=-1) for pair in zip(self, other)))


def minimise(
    evaluate: Evaluate,
    start: np.ndarray,
    box: np.ndarray,
    prices: np.ndarray,
    precision: float,
    rival: np.ndarray,
    rounds: int = _MOST_ITERATIONS,
    difference_step: float = _DIFFERENCE_STEP,
) -> Minima:
    """Descend until the step is below ``precision``, which leaves an error of its square in z.

    A problem whose Lagrangian is far worse than its ``rival``, and gains little, is given up early. Values
    that are not right to the last digit need a longer ``difference_step``.
    """
    minima = Minima.blank(start, len(prices))
    problems = np.arange(start.shape[1])
    z, radius = np.clip(start, *box), np.ones(len(problems))
    with np.errstate(all="ignore"):
        here = _expand(evaluate, problems, z, box, difference_step)
        for iteration in range(rounds + 1):
            check_time()
            step = Step(here, z, box, prices, radius)
            length = abs(step.move).max(axis=0)
            gain = abs((step.gradient * step.move).sum(axis=0))
            is_feasible = step.violation(here) <= FEASIBLE

            has_converged = length < np.minimum(precision, radius / _RADIUS_CUT)
            if has_converged.any():
                has_converged &= step.is_predictable(precision)
            is_flat = is_feasible & (gain < _NEGLIGIBLE_GAIN * step.size)
            is_stuck = is_flat | (radius < _LEAST_RADIUS) | ~np.isfinite(length)
            trails = step.lagrangian - rival[problems] > _HOPELESS_GAINS * gain
            is_hopeless = is_feasible & (radius > _TRUSTED_RADIUS) & trails
            is_done = has_converged | is_stuck | is_hopeless | (iteration == rounds)
            if is_done.any():
                ends = _minima_after(step, has_converged, is_feasible)
                minima.put(problems[is_done], ends.take(np.flatnonzero(is_done)))
            if is_done.all():
                break

            going = np.flatnonzero(~is_done)
            problems, length = problems[going], length[going]
            trial = np.clip(z + step.move, *box)[:, going]
            there = _expand(evaluate, problems, trial, box, difference_step)
            is_better = step.is_better(there, going)
            here = Quadratic(*(np.where(is_better, new, old) for new, old in zip(there, here.take(going))))
            z = np.where(is_better, trial, z[:, going])
            grown = np.clip(_RADIUS_GROWTH * length, radius[going], _MOST_RADIUS)
            radius = np.where(is_better, grown, length / _RADIUS_CUT)
    return minima


def _minima_after(step: Step, has_converged: np.ndarray, is_feasible: np.ndarray) -> Minima:
    """The points after the step where it is so short that the expansions hold, and else before it."""
    move = np.where(has_converged, step.move, 0.0)
    merit_and_uses = step.here.rows(slice(step.first_constraint))
    values = np.where(has_converged, merit_and_uses.at(move), merit_and_uses.value)

    # By the implicit function theorem, dz/dλ = −H⁻¹ ∇use.
    use_gradients = _zero_if_not_finite(merit_and_uses.gradient[1:])
    d_z_d_price = np.zeros((len(move), len(use_gradients), len(has_converged)))
    for limit, gradient in enumerate(use_gradients):
        d_z_d_price[:, limit] = _zero_if_not_finite(step.factors.solve(-gradient))
    d_use_d_price = (use_gradients[:, :, None] * d_z_d_price).sum(axis=1)

    is_valid = (has_converged | is_feasible) & np.isfinite(values).all(axis=0)
    return Minima(
        z=np.clip(step.z + move, *step.box),
        merit=np.where(is_valid, values[0], np.inf),
        uses=np.where(is_valid, values[1:], 0.0),
        d_z_d_price=d_z_d_price,
        d_use_d_price=np.where(is_valid, d_use_d_price, 0.0),
        constrained=step.constrained,
    )


def _zero_if_not_finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


@cache
def _stencil(unknowns: int) -> np.ndarray:
    """The centre, a step up each axis, a step down each axis, and a step up each pair of axes."""
    axes = np.eye(unknowns)
    pairs = [axes[i] + axes[j] for i, j in combinations(range(unknowns), 2)]
    return np.array([np.zeros(unknowns), *axes, *-axes, *pairs]).T[:, :, None]


def _expand(evaluate: Evaluate, problems: np.ndarray, z: np.ndarray, box: np.ndarray, h: float) -> Quadratic:
    """Second-order Taylor expansions at z, from points a step h away that all lie within the box."""
    unknowns = len(z)
    centre = np.clip(z, box[0] + h, box[1] - h)
    values = evaluate(problems, centre[:, None] + h * _stencil(unknowns))
    value = values[:, 0]
    up = values[:, 1 : 1 + unknowns]
    down = values[:, 1 + unknowns : 1 + 2 * unknowns]
    both_up = values[:, 1 + 2 * unknowns :]

    hessian = np.empty((len(values), unknowns, *z.shape))
    for i in range(unknowns):
        hessian[:, i, i] = (up[:, i] - 2 * value + down[:, i]) / h**2
    for pair, (i, j) in enumerate(combinations(range(unknowns), 2)):
        hessian[:, i, j] = hessian[:, j, i] = (both_up[:, pair] - up[:, i] - up[:, j] + value) / h**2
    at_centre = Quadratic(value, (up - down) / (2 * h), hessian)
    if np.array_equal(centre, z):
        return at_centre
    offset = z - centre
    return Quadratic(at_centre.at(offset), at_centre.gradient + (hessian * offset).sum(axis=2), hessian)
