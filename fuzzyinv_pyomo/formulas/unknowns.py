"""Decisions of which nothing is known but their ranges, as coordinates of a search.

A coordinate is the logarithm of a decision's distance from its bound, or the logit of its place between two.
A step in it then means the same at any size. A search counts it from the decision's natural size.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..symbolic.algebra import Num, Scenario
from .formula import CASE, log_axis

_FARTHEST = float(log_axis(True).max())
_STEPS = {
    1: [*np.arange(0.25, 5, 0.25), *range(5, 13), 14, _FARTHEST],
    2: [0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 4, 5.5, 7, 9, 12, _FARTHEST],
    3: [0.6, 1.5, 3, 6, _FARTHEST],
}
"""By the number of decisions, the steps of a search's grid to either side."""

_FEW_STEPS = [1, 3, _FARTHEST]


class Unknown(NamedTuple):
    """One decision. ``open`` says that the model has no value where it is 0, as with the length of a cycle.

    Its methods read its range, and what a ``Prospect`` has found, among the ``natural`` sizes.
    """

    symbol: str
    integer: bool
    has_low: bool
    has_high: bool
    open: bool
    cases: int = 0
    """If it is the number of a case, how many there are."""

    @classmethod
    def within(cls, symbol: str, ends: tuple[float, float], integer: bool, open: bool) -> Unknown:
        return cls(symbol, integer, ends[0] > -math.inf, ends[1] < math.inf, open)

    @classmethod
    def case(cls, count: int) -> Unknown:
        return cls(CASE, True, True, True, False, count)

    @property
    def extent(self) -> tuple[float, float]:
        """The coordinates of all the sizes that it might have: from 1e-10 to 1e10."""
        if self.cases:
            return 0, self.cases - 1
        if self.has_low and self.has_high:
            return -28, 17
        return (-23, 23) if self.has_low or self.has_high else (-37, 37)

    def at(self, coordinate: Num, natural: Scenario) -> Num:
        low, high = natural[self.symbol + " low"], natural[self.symbol + " high"]
        if self.cases:
            return 1 + np.round(coordinate) % self.cases
        if self.has_low and self.has_high:
            return low + (high - low) / (1 + np.exp(-coordinate))
        if self.has_low:
            return low + np.exp(coordinate)
        return high - np.exp(-coordinate) if self.has_high else 1e-6 * np.sinh(coordinate)

    def located(self, z: Num, natural: Scenario) -> Num:
        return self.at(natural[self.symbol + " origin"] + z, natural)

    def has_no_end(self, side: int, natural: Scenario) -> Num:
        """Whether it can run off downwards (-1) or upwards (1)."""
        if side > 0:
            return not self.has_high
        return (not self.has_low) | (self.open & (natural[self.symbol + " low"] == 0))

    def size(self, value: Num, natural: Scenario) -> Num:
        if self.integer:
            return np.maximum(abs(value), 1.0)
        return abs(value) if self.open else np.maximum(abs(value), natural[self.symbol + " step"] / 10)

    def runaways(self, value: Num, natural: Scenario, far: Num) -> dict[str, Num]:
        reach = far * np.maximum(abs(natural[self.symbol]), natural[self.symbol + " step"])
        remedy = "bound it, or add the cost that holds it back"
        ways = {}
        if not self.has_high:
            ways[f"the best {self.symbol} runs off to infinity; {remedy}"] = value > reach
        if not self.has_low:
            ways[f"the best {self.symbol} runs off to minus infinity; {remedy}"] = value < -reach
        elif self.open:
            shrunk = self.has_no_end(-1, natural) & (value < natural[self.symbol] / far)
            ways[f"the best {self.symbol} shrinks to zero; {remedy}"] = shrunk
        return ways


def axes_of(unknowns: Sequence[Unknown], thorough: bool, others: int = 0) -> list[np.ndarray]:
    """The more decisions there are, with ``others`` besides, the coarser each one's axis."""
    count = others + sum(not unknown.cases for unknown in unknowns)
    steps = np.array(_STEPS[min(count, 3)] if thorough else _FEW_STEPS, dtype=float)
    axis = np.concatenate([-steps[::-1], [0.0], steps])
    return [np.arange(unknown.cases, dtype=float) if unknown.cases else axis for unknown in unknowns]
