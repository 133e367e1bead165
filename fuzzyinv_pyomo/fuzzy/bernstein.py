"""Polynomials in α, each as its Bernstein coefficients.

The first coefficient is the value at 0 and the last that at 1, so a straight side is just its two corners.
Coefficients in rising order give a rising polynomial.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import comb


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
