"""The standard normal distribution, on floats, arrays and Pyomo expressions.

Neither Pyomo nor the solvers' file formats have the error function. So a model writes

    Φ(z) = (1 + tanh(z·w·P(1/w)))/2,  with w = √(z² + c),

where the polynomial P is a least-squares fit to the exact values. That is smooth for every z, has the right
limits, and errs by less than 1e-13.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import pyomo.core.expr as ex
from numpy.polynomial import chebyshev

from .algebra import Num, exp, is_numeric
from .naming import named

_OFFSET, _DEGREE = 9.0, 18
"""The constant c, and the degree of P. A much larger c, or a lower degree, fits less well."""

_FITTED_POINTS, _FARTHEST_FITTED = 400, 35.0
"""Beyond this z the tail is too small for a float."""

_LEAST_WEIGHT = 1e-11
"""Where Φ is 1 to the last digit, the fit still has to keep P above 0."""


def density(z: Num) -> Num:
    return exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def cdf(z: Num) -> Num:
    if is_numeric(z):
        from scipy.special import ndtr

        return ndtr(z)
    z = named("score", "the argument of a normal distribution", z)
    width = named("score_size", "a smooth stand-in for the size of that", ex.sqrt(z**2 + _OFFSET))
    place = named("score_place", "the same, brought between -1 and 1", _place(width))
    polynomial: Num = 0.0
    for coefficient in _coefficients():
        polynomial = coefficient + place * polynomial
    return named("normal_cdf", "the normal distribution", (1 + ex.tanh(z * width * polynomial)) / 2)


def loss(z: Num) -> Num:
    return density(z) - z * cdf(-z)


def _place(width: Num) -> Num:
    return 2 * math.sqrt(_OFFSET) / width - 1


@cache
def _coefficients() -> list[float]:
    """Of P as a polynomial in the place, from the highest power down."""
    places = chebyshev.chebpts1(_FITTED_POINTS)
    widths = 2 * math.sqrt(_OFFSET) / (places + 1)
    z = np.sqrt(widths**2 - _OFFSET)
    is_near = z < _FARTHEST_FITTED
    tails = np.array([math.erfc(score / math.sqrt(2)) / 2 for score in z[is_near]])
    wanted = np.full(len(z), 0.25)  # the limit far out, where the tail falls as exp(−z²/2)
    wanted[is_near] = (np.log1p(-tails) - np.log(tails)) / (2 * z * widths)[is_near]
    # Each point counts by how far an error in P would move Φ there.
    weights = np.full(len(z), _LEAST_WEIGHT)
    weights[is_near] += tails * (1 - tails) * (z * widths)[is_near]
    return chebyshev.cheb2poly(chebyshev.chebfit(places, wanted, _DEGREE, w=weights))[::-1].tolist()
