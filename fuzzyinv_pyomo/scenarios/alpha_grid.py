"""At which heights a model takes its cuts, and how it turns them into one value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fuzzy.cuts import Cuts, Levels
from ..fuzzy.defuzzifiers import NAMED, AgreementIndex, Centroid, Defuzzifier, GradedMean, SignedDistance
from ..symbolic.algebra import Num, dot
from .batch import Batch, Heights, Index, OwnHeights

GAUSS_ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)

Ends = Sequence[Sequence[Num]] | np.ndarray
"""Indexed by end (lower, upper) and then by a spread's ``heights``."""


@dataclass(frozen=True, eq=False)
class Spread:
    """The integral over the height is split into panels at ``edges``, where the extreme scenario switches.

    With ``own_edges`` each item has its own, as arrays padded with 1, which a model holds as parameters.
    That needs straight sides, and items whose values are worked out one by one. Otherwise the edges are
    numbers that all items share. ``alone`` marks a single item, whose total is just itself.
    """

    defuzzifier: Defuzzifier
    base: Levels
    profit: bool
    crisp: bool
    corners: bool
    alone: bool
    own_edges: bool
    edges: tuple[Num, ...] = ()

    @classmethod
    def of(cls, batches: Sequence[Batch], defuzzifier: Defuzzifier, alone: bool) -> Spread:
        shapes = dict.fromkeys(shape for batch in batches for shape in batch.shapes.values())
        straight = all(shape.straight for shape in shapes)
        one_by_one = (GradedMean, SignedDistance, Centroid) if alone else (GradedMean, SignedDistance)
        return cls(
            defuzzifier,
            Levels.for_shapes(shapes, 3),
            profit=batches[0].formula.traits.sense == "profit",
            crisp=not any(batch.fuzzy for batch in batches),
            corners=straight and all(batch.traits.uses_corners for batch in batches),
            alone=alone,
            own_edges=straight and type(defuzzifier) in one_by_one,
        )

    @property
    def order(self) -> int:
        return self.base.order

    def at_order(self, order: int) -> Spread:
        return self if order == self.order else replace(self, base=replace(self.base, order=order))

    def with_edges(self, edges: Sequence[Num] | np.ndarray) -> Spread:
        return replace(self, edges=tuple(edges)) if len(edges) or self.edges else self

    @property
    def varies(self) -> bool:
        """Whether the heights differ from item to item."""
        return self.own_edges and bool(self.edges)

    def take(self, index: Index) -> Spread:
        return self.with_edges([edge[index] for edge in self.edges]) if self.varies else self

    @cached_property
    def levels(self) -> Levels:
        breaks = self.edges if self.own_edges else sorted({*self.base.breaks, *self.edges})
        return replace(self.base, breaks=tuple(breaks)) if self.edges else self.base

    @property
    def kinked(self) -> bool:
        """Whether a switch of the extreme scenario would show in the cuts."""
        return not (self.crisp or self.corners)

    @property
    def refinable(self) -> bool:
        """Whether more heights could change a value. The built-in integrals are exact on straight sides."""
        return not self.crisp and not (self.corners and type(self.defuzzifier) in NAMED.values())

    @property
    def count(self) -> int:
        """The number of heights."""
        return 1 if self.crisp else 2 if self.corners else self.order * (1 + len(self.levels.breaks))

    @cached_property
    def heights(self) -> Heights | OwnHeights:
        if self.varies:
            return OwnHeights(np.array(self.levels.alphas))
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
        units = np.eye(2 * self.count).reshape(2, self.count, -1)
        return {up: np.asarray(self._additive.reduce(self.cuts(units, up))).tolist() for up in (False, True)}

    @property
    def _additive(self) -> Defuzzifier:
        return self.measure if self.measure.linear else SignedDistance()

    def value(self, ends: Ends, higher_is_better: bool = False) -> Num:
        if self.linear:
            return self.share(ends, higher_is_better)
        if isinstance(ends, np.ndarray):
            # Far from where its scenarios were found, a cut may be upside down, and its centroid anywhere.
            ends = np.array([ends.min(axis=0), ends.max(axis=0)])
        return self.measure.reduce(self.cuts(ends, higher_is_better))

    def share(self, ends: Ends, higher_is_better: bool) -> Num:
        """A part of the objective, from its values in the objective's scenarios.

        These are not ordered, so a defuzzifier that is not linear gives way to the signed distance.
        """
        if self.crisp:
            return ends[0][0]
        if self.varies:
            return self._additive.reduce(self.cuts(ends, higher_is_better))
        return dot(self._weights[higher_is_better], [*ends[0], *ends[1]])

    def objective(self, ends: Ends) -> Num:
        """The defuzzified profit or cost, or the agreement index."""
        if not self.goal:
            return self.value(ends, self.profit)
        if self.crisp:
            return self.goal.of_crisp(ends[0][0], self.profit)
        return self.goal.reduce(self.cuts(ends, self.profit))

    def shortfall(self, ends: Ends) -> Num:
        """What a search for the highest agreement index minimises. Arrays only.

        It is minus the index. Where that is flat at 0, the distance to the goal shows the way.
        """
        assert self.goal is not None
        better, _ = self.goal.margins(self.cuts(ends, self.profit))
        size = abs(self.goal.accept) + abs(self.goal.reject) or 1.0
        distance = np.maximum(-better.max(axis=-1), 0) / size
        # Margins are interpolated between the heights, and that is mere noise once every end dwarfs the goal.
        worsening = -np.asarray(ends[1]) if self.profit else np.asarray(ends[0])
        remote = worsening.min(axis=0) / size - 1e6
        return np.maximum(distance, remote) - self.objective(ends)
