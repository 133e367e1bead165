"""A fuzzy result as its cuts at the nodes of a quadrature rule in α."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .panels import further_breaks
from .shapes import Shape


@cache
def _gauss(order: int) -> list[tuple[float, float]]:
    """Each node on [0, 1], with its weight."""
    nodes, weights = legendre.leggauss(order)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist()))


@dataclass(frozen=True)
class Levels:
    """Gauss nodes on [0, 1], ``order`` of them on each panel between two breaks.

    A break is a number, or else an array or a Pyomo parameter where each item has its own. With ``cusp``
    the nodes crowd towards α = ½, where an LU-bud's outline is not smooth.
    """

    order: int
    breaks: tuple[Any, ...] = ()
    cusp: bool = False
    segments: int = 96

    @classmethod
    def for_shapes(cls, shapes: Iterable[Shape], order: int, segments: int = 96) -> Levels:
        shapes = list(shapes)
        breaks = tuple(sorted({float(b) for shape in shapes for b in shape.breaks if 0 < b < 1}))
        if users_shapes := tuple(shape for shape in shapes if shape.unit):
            breaks = further_breaks(users_shapes, breaks)
        return cls(order, breaks, any(shape.order is not None for shape in shapes), segments)

    @property
    def _panels(self) -> list[tuple[Any, Any]]:
        return list(pairwise((0.0, *self.breaks, 1.0)))

    def _place(self, low: Any, high: Any, s: Any) -> tuple[Any, Any]:
        """The α-level at position ``s`` in [0, 1] of a panel, and its slope in ``s``."""
        share, slope = s, 1.0
        if self.cusp and low == 0.5:
            share, slope = s**2, 2 * s
        elif self.cusp and high == 0.5:
            share, slope = 1 - (1 - s) ** 2, 2 * (1 - s)
        return low + (high - low) * share, (high - low) * slope

    @cached_property
    def _rule(self) -> tuple[list[Any], list[Any]]:
        alphas, weights = [], []
        for low, high in self._panels:
            for s, weight in _gauss(self.order):
                alpha, slope = self._place(low, high, s)
                alphas.append(alpha)
                weights.append(slope * weight)
        return alphas, weights

    @property
    def alphas(self) -> list[Any]:
        return self._rule[0]

    @property
    def weights(self) -> list[Any]:
        return self._rule[1]

    @cached_property
    def _traces(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each panel, closely spaced α-levels and the matrix that interpolates its nodes to them."""
        at_nodes = legendre.legvander(legendre.leggauss(self.order)[0], self.order - 1)
        traces = []
        for low, high in self._panels:
            pairs = max(4, round(self.segments * min(high - low, 0.5)))
            s = np.linspace(0, 1, 2 * pairs + 1)[0 if low == 0 else 1 :]
            matrix = legendre.legvander(2 * s - 1, self.order - 1) @ np.linalg.inv(at_nodes)
            traces.append((self._place(low, high, s)[0], matrix))
        return traces

    @cached_property
    def outline(self) -> np.ndarray:
        """Closely spaced α-levels from 0 to 1, an even number of steps on each panel."""
        return np.concatenate([alpha_levels for alpha_levels, _ in self._traces])

    def traced(self, values: np.ndarray) -> np.ndarray:
        """Values at the nodes, along the last axis, interpolated to the α-levels of ``outline``."""
        panels = np.split(values, len(self._traces), axis=-1)
        return np.concatenate([panel @ matrix.T for panel, (_, matrix) in zip(panels, self._traces)], axis=-1)


@dataclass(frozen=True)
class Cuts:
    """What a defuzzifier's ``reduce`` is given: the α-cuts of a fuzzy value, at quadrature nodes.

    The ends are floats, arrays or Pyomo expressions, so use plain arithmetic on them.

    Attributes:
        lower: the lower end of the cut at each of the ``alphas``.
        upper: the upper end of each.
        higher_is_better: true for a profit, and false for a cost or the use of a resource.

    Examples:
        >>> class MeanWidth(fi.Defuzzifier):
        ...     def reduce(self, cuts):
        ...         return cuts.integrate(lambda alpha, lower, upper: upper - lower)
        >>> round(MeanWidth()(fi.Triangle(70, 100, 190)), 6)
        60.0
    """

    levels: Levels
    lower: Sequence[Any]
    upper: Sequence[Any]
    higher_is_better: bool = False

    @property
    def alphas(self) -> list[float]:
        return self.levels.alphas

    def integrate(self, integrand: Callable[[float, Any, Any], Any]) -> Any:
        """The integral of ``integrand(alpha, lower, upper)`` over α from 0 to 1."""
        rows = zip(self.levels.weights, self.alphas, self.lower, self.upper)
        return sum(weight * integrand(alpha, low, high) for weight, alpha, low, high in rows)
