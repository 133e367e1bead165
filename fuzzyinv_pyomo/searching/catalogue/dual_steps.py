"""The two steps by which the Lagrangian dual is maximised: Newton's, and one by the ellipsoid method.

Both work on a ``DualModel``, in which each candidate's Lagrangian is a quadratic in the prices. So they cost
no descents. Both keep each price between 0 and a given highest one.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ...scenarios.batch import TINY
from .relaxation import Relaxation, Response

_REGULARISATION = 1e-13
"""As a share of the problem's size. It keeps the Hessian invertible where no use responds to a price."""

_ROUNDING = 1e-12

_ELLIPSOID_STEPS = 24
"""With n limits the method takes this times n(n + 1) steps, which shrink the ellipsoid to rounding."""

_SETTLED = 1e-11
"""The method stops when the whole ellipsoid can raise the bound by no more than this share."""

_ZERO_PRICE = 1e-8
"""A price below this share of its highest is 0, which the ellipsoid's centre never quite reaches."""


class Plane(NamedTuple):
    """A tangent of the dual function, which lies above it everywhere."""

    intercept: float
    slope: np.ndarray

    def at(self, prices: np.ndarray) -> float:
        return self.intercept + self.slope @ prices


class DualModel:
    """The dual function near the prices of one response, its ``centre``."""

    def __init__(self, relaxation: Relaxation, response: Response) -> None:
        candidates = np.flatnonzero(np.isfinite(response.lagrangian))
        self.candidates = candidates[np.argsort(relaxation.item[candidates], kind="stable")]
        self.item = relaxation.item[self.candidates]
        self.first_of_item = np.flatnonzero(np.diff(self.item, prepend=-1))
        self.covers_every_item = len(self.first_of_item) == relaxation.size
        self.levels, self.centre = relaxation.levels, response.prices
        self.lagrangian = response.lagrangian[self.candidates]
        self.uses = response.uses[..., self.candidates]
        self.d_use_d_price = response.d_use_d_price[..., self.candidates]

    def at(self, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The bound, the excess of each limit, and the position in ``candidates`` of each item's best."""
        change = prices - self.centre
        change_of_uses = change @ self.d_use_d_price if change.size else np.zeros_like(self.uses)
        lagrangian = self.lagrangian + change @ (self.uses + change_of_uses / 2)
        least = np.minimum.reduceat(lagrangian, self.first_of_item)
        best = np.flatnonzero(lagrangian == least[self.item])
        if len(best) != len(least):  # of candidates that tie, the first
            best = best[np.diff(self.item[best], prepend=-1) > 0]
        excess = (self.uses + change_of_uses)[:, best].sum(axis=1) - self.levels
        return float(least.sum() - prices @ self.levels), excess, best


def newton_step(
    prices: np.ndarray, excess: np.ndarray, hessian: np.ndarray, highest: np.ndarray
) -> np.ndarray:
    """The best prices if no item changes its candidate: a quadratic program over a box.

    There are few limits, so every active set is tried. In each, a price is free, at 0, or at its highest.
    """
    # Prices are measured as shares of their highest.
    here, gradient, curvature = prices / highest, excess * highest, -hessian * np.outer(highest, highest)
    ridge = _REGULARISATION * (np.trace(curvature) + abs(gradient).sum()) + TINY
    curvature = curvature + np.eye(len(highest)) * ridge
    best_prices, best_gain = prices, 0.0
    for ends in product((np.nan, 0.0, 1.0), repeat=len(highest)):
        is_free = np.isnan(ends)
        step = np.nan_to_num(np.array(ends) - here)
        step[is_free] = np.linalg.solve(
            curvature[np.ix_(is_free, is_free)], (gradient - curvature @ step)[is_free]
        )
        there = here + step
        if not np.all((there >= 0) & (there <= 1 + _ROUNDING)):
            continue
        gain = step @ (gradient - curvature @ step / 2)
        if gain > best_gain:
            best_prices, best_gain = there * highest, gain
    return best_prices


def ellipsoid_step(model: DualModel, planes: list[Plane], highest: np.ndarray) -> tuple[np.ndarray, float]:
    """The prices at the top of the model under the planes, and its value there.

    The ellipsoid is the image of the unit ball under ``shape``. With one limit, the method is bisection.
    """
    n = len(highest)
    intercepts = np.array([plane.intercept for plane in planes])
    slopes = np.array([plane.slope for plane in planes])
    centre, shape = highest / 2, np.diag(highest * np.sqrt(n) / 2)
    best_prices, best_value = model.centre, -np.inf
    for _ in range(_ELLIPSOID_STEPS * n * (n + 1)):
        if (centre < 0).any() or (centre > highest).any():
            ascent = np.select([centre < 0, centre > highest], [1 / highest, -1 / highest], 0.0)
        else:
            value, ascent, _ = model.at(centre)
            on_planes = intercepts + slopes @ centre
            if on_planes.min() < value:
                value, ascent = on_planes.min(), slopes[on_planes.argmin()]
            if value > best_value:
                best_prices, best_value = centre, value

        direction = shape.T @ ascent
        most_gain = math.hypot(*direction)
        if most_gain == 0 or (np.isfinite(best_value) and most_gain <= _SETTLED * abs(best_value)):
            break
        axis = shape @ direction / most_gain
        centre = centre + axis / (n + 1)
        if n == 1:
            shape = shape / 2
        else:
            squeeze = 1 - np.sqrt((n - 1) / (n + 1))
            shape = n / np.sqrt(n**2 - 1) * (shape - squeeze * np.outer(axis, direction / most_gain))
    return np.where(best_prices < _ZERO_PRICE * highest, 0.0, best_prices), best_value
