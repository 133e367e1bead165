"""Polynomials in α, each as its Bernstein coefficients.

The first coefficient is the value at 0 and the last that at 1, so a straight side is just its two corners.
Coefficients in rising order give a rising polynomial.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import comb

import numpy as np


def weights(count: int, alpha: float) -> list[float]:
    """What each of so many coefficients counts for at an α-level. They add up to 1."""
    degree = count - 1
    return [comb(degree, i) * alpha**i * (1 - alpha) ** (degree - i) for i in range(count)]


def value(polynomial: Sequence[float], alpha: float) -> float:
    return sum(
        weight * coefficient for weight, coefficient in zip(weights(len(polynomial), alpha), polynomial)
    )


def times(first: Sequence[float], second: Sequence[float]) -> list[float]:
    m, n = len(first) - 1, len(second) - 1
    product = [0.0] * (m + n + 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            product[i + j] += comb(m, i) * comb(n, j) / comb(m + n, i + j) * a * b
    return product


def plus(first: Sequence[float], second: Sequence[float]) -> list[float]:
    """Multiplying by 1 gives the shorter as many coefficients as the longer."""
    shorter, longer = sorted((first, second), key=len)
    one = [1.0] * (len(longer) - len(shorter) + 1)
    return [a + b for a, b in zip(times(shorter, one), longer)]


@cache
def probes(count: int) -> np.ndarray:
    """Chebyshev points for a fit of so many coefficients. There are twice as many, so that a misfit shows."""
    return (1 - np.cos(np.linspace(0, np.pi, 2 * count))) / 2


@cache
def _factored(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights at the probes, and their QR factors."""
    at_probes = np.array([weights(count, alpha) for alpha in probes(count).tolist()])
    orthogonal, triangular = np.linalg.qr(at_probes)
    return at_probes, orthogonal, triangular


def fit(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The least-squares coefficients for each column of values at the ``probes``, and the largest misfit."""
    at_probes, orthogonal, triangular = _factored(len(values) // 2)
    coefficients = np.linalg.solve(triangular, orthogonal.T @ values)
    return coefficients, float(abs(at_probes @ coefficients - values).max())
