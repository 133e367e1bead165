"""At which heights a model takes its cuts, and how it turns them into one value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algebra import Num, dot
from ..fuzzy.cuts import Cuts, Levels
from ..fuzzy.defuzzifiers import NAMED, AgreementIndex, Defuzzifier, SignedDistance
from .batch import Batch, Heights

ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)

Ends = Sequence[Sequence[Num]] | np.ndarray
"""Indexed by end (lower, upper) and then by a spread's ``heights``."""


@dataclass(frozen=True, eq=False)
class Spread:
    defuzzifier: Defuzzifier
    levels: Levels
    profit: bool
    crisp: bool
    corners: bool

    @classmethod
    def of(cls, batches: Sequence[Batch], defuzzifier: Defuzzifier, order: int) -> Spread:
        shapes = {shape for batch in batches for shape in batch.shapes.values()}
        corners = all(b.formula.corners for b in batches) and all(shape.straight for shape in shapes)
        return cls(
            defuzzifier,
            Levels.for_shapes(shapes, order),
            profit=batches[0].formula.sense == "profit",
            crisp=not any(batch.fuzzy for batch in batches),
            corners=corners,
        )

    def at_order(self, order: int) -> Spread:
        return replace(self, levels=replace(self.levels, order=order))

    @property
    def refinable(self) -> bool:
        """Whether more heights could change a value. The built-in integrals are exact on straight sides."""
        return not self.crisp and not (self.corners and type(self.defuzzifier) in NAMED.values())

    @cached_property
    def heights(self) -> Heights:
        return Heights((1.0,) if self.crisp else (0.0, 1.0) if self.corners else tuple(self.levels.alphas))

    @property
    def goal(self) -> AgreementIndex | None:
        return self.defuzzifier if isinstance(self.defuzzifier, AgreementIndex) else None

    @property
    def measure(self) -> Defuzzifier:
        """What gives amounts of money or stock: under the agreement index, the signed distance."""
        return SignedDistance() if self.goal else self.defuzzifier

    @property
    def linear(self) -> bool:
        return self.crisp or self.measure.linear

    def cuts(self, ends: Ends, higher_is_better: bool) -> Cuts:
        alphas = self.levels.alphas
        if self.crisp:
            lower = upper = [ends[0][0]] * len(alphas)
        elif self.corners:
            lower, upper = ([(1 - a) * side[0] + a * side[1] for a in alphas] for side in ends)
        else:
            lower, upper = list(ends[0]), list(ends[1])
        return Cuts(self.levels, lower, upper, higher_is_better)

    @cached_property
    def _weights(self) -> dict[bool, list[float]]:
        """A linear defuzzifier's weight on each end, so that a model holds each scenario once."""
        count = len(self.heights.alphas)
        units = np.eye(2 * count).reshape(2, count, -1)
        measure = self.measure if self.measure.linear else SignedDistance()
        return {up: np.asarray(measure.reduce(self.cuts(units, up))).tolist() for up in (False, True)}

    def value(self, ends: Ends, higher_is_better: bool = False) -> Num:
        if self.linear:
            return self.share(ends, higher_is_better)
        return self.measure.reduce(self.cuts(ends, higher_is_better))

    def share(self, ends: Ends, higher_is_better: bool) -> Num:
        """A part of the objective, from its values in the objective's scenarios.

        These are not ordered, so a defuzzifier that is not linear gives way to the signed distance.
        """
        if self.crisp:
            return ends[0][0]
        return dot(self._weights[higher_is_better], [*ends[0], *ends[1]])

    def objective(self, ends: Ends) -> Num:
        """The defuzzified profit or cost, or the agreement index."""
        if not self.goal:
            return self.value(ends, self.profit)
        if self.crisp:
            return self.goal.of_crisp(ends[0][0], self.profit)
        return self.goal.reduce(self.cuts(ends, self.profit))
