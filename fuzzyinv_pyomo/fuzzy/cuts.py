"""A fuzzy result as its cuts at the nodes of a quadrature rule in the height α."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .shapes import Shape


@dataclass(frozen=True)
class Levels:
    """Gauss nodes on [0, 1], ``order`` of them between each two breaks.

    With ``cusp`` the nodes crowd towards height ½, where an LU-bud's outline is not smooth.
    """

    order: int
    breaks: tuple[float, ...] = ()
    cusp: bool = False
    segments: int = 96

    @classmethod
    def for_shapes(cls, shapes: Iterable[Shape], order: int, segments: int = 96) -> Levels:
        shapes = list(shapes)
        breaks = sorted({float(b) for shape in shapes for b in shape.breaks if 0 < b < 1})
        return cls(order, tuple(breaks), any(shape.order is not None for shape in shapes), segments)

    def _place(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Heights and their slopes, a row for each panel, at the positions ``s`` in [0, 1]."""
        edges = (0.0, *self.breaks, 1.0)
        heights, slopes = [], []
        for low, high in zip(edges, edges[1:]):
            share, slope = s, np.ones_like(s)
            if self.cusp and low == 0.5:
                share, slope = s**2, 2 * s
            elif self.cusp and high == 0.5:
                share, slope = 1 - (1 - s) ** 2, 2 * (1 - s)
            heights.append(low + (high - low) * share)
            slopes.append((high - low) * slope)
        return np.array(heights), np.array(slopes)

    @cached_property
    def _rule(self) -> tuple[list[float], list[float]]:
        nodes, weights = legendre.leggauss(self.order)
        heights, slopes = self._place((nodes + 1) / 2)
        return heights.ravel().tolist(), (slopes * weights / 2).ravel().tolist()

    @property
    def alphas(self) -> list[float]:
        return self._rule[0]

    @property
    def weights(self) -> list[float]:
        return self._rule[1]

    @cached_property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Closely spaced heights, and the matrix that interpolates values at the nodes to them."""
        s = np.linspace(0, 1, self.segments + 1)
        at_nodes = legendre.legvander(legendre.leggauss(self.order)[0], self.order - 1)
        panel = legendre.legvander(2 * s - 1, self.order - 1) @ np.linalg.inv(at_nodes)
        heights = self._place(s)[0]
        keep = np.ones(heights.shape, dtype=bool)
        keep[1:, 0] = False
        return heights[keep], np.kron(np.eye(len(heights)), panel)[keep.ravel()]


@dataclass(frozen=True)
class Cuts:
    """What a defuzzifier is given: the ends ``lower[i]`` and ``upper[i]`` at each height ``alphas[i]``.

    The ends are floats, arrays or Pyomo expressions, so use plain arithmetic on them.
    ``higher_is_better`` is true for a profit, and false for a cost or the use of a resource.
    """

    levels: Levels
    lower: Sequence[Any]
    upper: Sequence[Any]
    higher_is_better: bool = False

    @property
    def alphas(self) -> list[float]:
        return self.levels.alphas

    def integrate(self, integrand: Callable[[float, Any, Any], Any]) -> Any:
        """The integral of ``integrand(alpha, lower, upper)`` over the heights from 0 to 1."""
        rows = zip(self.levels.weights, self.alphas, self.lower, self.upper)
        return sum(weight * integrand(alpha, low, high) for weight, alpha, low, high in rows)
