"""Gauss quadrature, and the exponential integrals that stay accurate when a rate is zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..symbolic.algebra import Num, dot, exp, is_numeric
from ..symbolic.naming import named

_SMALL = 16_000
"""With fewer values than this, a step costs more in Python than in arithmetic."""


_CROWDINGS = (2, 4, 6, 10, 16, 30, 60)


def crowding_for(power: float) -> int:
    """With t = s^crowding, the integral of t^power has an integrand of at least the second degree in s."""
    return next((crowding for crowding in _CROWDINGS if crowding * (1 + power) > 2.99), _CROWDINGS[-1])


class Rule(NamedTuple):
    """Nodes and weights on [0, 1]. Row i of ``tails`` integrates from node i up to 1."""

    nodes: list[float]
    weights: list[float]
    tails: list[list[float]]


@cache
def _rule(order: int, bend: int) -> Rule:
    x, w = legendre.leggauss(order)
    antiderivatives = legendre.legint(np.linalg.inv(legendre.legvander(x, order - 1)), lbnd=1)
    tails = -legendre.legval(x, antiderivatives).T / 2
    s = (x + 1) / 2
    slope = bend * s ** (bend - 1)
    return Rule((s**bend).tolist(), (slope * w / 2).tolist(), (tails * slope).tolist())


@cache
def _phi_weights(order: int, count: int) -> np.ndarray:
    """For each φ, the weight of each node."""
    nodes, weights, _ = _rule(order, 1)
    return np.array(
        [[w * (1 - s) ** k / math.factorial(k) for s, w in zip(nodes, weights)] for k in range(count)]
    )


def weighted_sums(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One sum over the first axis of the values for each row of the weights."""
    return (weights @ values.reshape(len(values), -1)).reshape(len(weights), *values.shape[1:])


@dataclass(frozen=True)
class Grid:
    """How integrals are taken: with ``order`` Gauss nodes.

    A ``numeric`` grid works on arrays only. It may branch on values, so it stays accurate for
    arguments of any size, where a model's fixed nodes do not.
    """

    order: int
    numeric: bool = False

    def rule(self, bend: int = 1) -> Rule:
        """The rule after the substitution t = s^bend, which crowds the nodes towards 0."""
        return _rule(self.order, bend)

    def integrate(self, integrand: Callable[[Num], Num], length: Num, bend: int = 1) -> Num:
        """The integral from 0 to ``length``. Small arrays take all nodes after the first in one step."""
        nodes, weights, _ = self.rule(bend)
        first = integrand(length * nodes[0])
        if isinstance(first, np.ndarray) and is_numeric(length) and first.size * self.order <= _SMALL:
            shape = (-1, *[1] * max(first.ndim, np.ndim(length)))
            rest = np.reshape(weights[1:], shape) * integrand(length * np.reshape(nodes[1:], shape))
            return length * (weights[0] * first + rest.sum(axis=0))
        heights = chain([first], (integrand(length * s) for s in nodes[1:]))
        return named("integral", "an integral over time, by Gauss nodes", length * dot(weights, heights))

    def phis(self, x: Num, count: int) -> list[Num]:
        """φ1(x) = (eˣ − 1)/x, φ2(x) = (eˣ − 1 − x)/x², and so on up to ``count``.

        Each is taken as the integral ∫e^(xs)(1 − s)^(k−1)/(k − 1)! ds, which has no 0/0 at x = 0.
        """
        if self.numeric:
            return _numeric_phis(np.asarray(x, dtype=float), count)
        nodes, factors = self.rule().nodes, _phi_weights(self.order, count)
        if isinstance(x, np.ndarray):
            return list(weighted_sums(factors, np.exp(np.multiply.outer(nodes, x))))
        x = named("exponent", "a rate times a time", x)
        powers = [exp(x * s) for s in nodes]
        return [
            named(
                f"phi{k}", f"the series of exp(x) from its term {k} on, over x^{k}", dot(weights_of_k, powers)
            )
            for k, weights_of_k in enumerate(factors.tolist(), 1)
        ]

    def phi1(self, x: Num) -> Num:
        return self.phis(x, 1)[0]


def _numeric_phis(x: np.ndarray, count: int) -> list[Num]:
    """Upwards from φ1 by φ(k+1) = (φk − 1/k!)/x, which cancels near 0. There, downwards from a series."""
    if count == 1:
        safe = np.where(x == 0, 1e-300, x)
        return [np.expm1(safe) / safe]
    size = abs(x)
    largest = size.max(initial=0.0)
    if largest < 0.5:
        return _phis_near_zero(x, count, largest)
    with np.errstate(divide="ignore", invalid="ignore"):
        phis = [np.asarray(np.expm1(x) / x)]
        for k in range(1, count):
            phis.append(np.asarray((phis[-1] - 1 / math.factorial(k)) / x))
    near = size < 0.02
    if near.any():
        for phi, values in zip(phis, _phis_near_zero(x[near], count, 0.02)):
            phi[near] = values
    return phis


def _phis_near_zero(x: np.ndarray, count: int, largest: float) -> list[Num]:
    terms = next(
        n for n in range(2, 20) if largest**n * math.factorial(count) < 1e-16 * math.factorial(count + n)
    )
    last = x / math.factorial(count + terms - 1)
    for power in range(terms - 2, 0, -1):
        last += 1 / math.factorial(count + power)
        last *= x
    phis = [last + 1 / math.factorial(count)]
    for k in range(count - 1, 0, -1):
        phis.insert(0, 1 / math.factorial(k) + x * phis[0])
    return phis
