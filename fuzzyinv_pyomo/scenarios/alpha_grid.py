"""Composite Gauss–Legendre quadrature over α: the α-levels of a model, and the value of the cuts at them.

In go the two ends of a result's cut at each α-level, as arrays or as Pyomo expressions. Out comes the
defuzzified value. With layered numbers each α-level stands once for each layer, and the value is the weighted
mean of the layers' values.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fuzzy.cuts import Cuts, Levels
from ..fuzzy.defuzzifiers import NAMED, AgreementIndex, Centroid, Defuzzifier, GradedMean, SignedDistance
from ..fuzzy.shapes import ordinary_shapes
from ..symbolic.algebra import Num, dot
from .batch import AlphaLevels, Batch, Index, ItemAlphaLevels
from .layers import Layers

PRINCIPLES = ("extension", "function")

GAUSS_ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""The numbers of nodes in a panel that a refinement goes through."""

_FIRST_ORDER = 3

_REMOTE = 1e6
"""A result that misses the goal by this many times the goal's size is ranked by that distance alone."""

_SUPPORT_AND_CORE = AlphaLevels((0.0, 1.0), hull=True)

Ends = Sequence[Sequence[Num]] | np.ndarray
"""Indexed by end (lower, upper), and then by α-level."""


@dataclass(frozen=True, eq=False)
class AlphaGrid:
    """The integral over α, split into panels at the ``breakpoints``, where the cuts have kinks.

    Attributes:
        base: the quadrature without those breakpoints.
        uses_corners: whether a result is the trapezoid through its values at α = 0 and α = 1: under the
            function principle, and in some printed formulas.
        has_item_breakpoints: whether each item has its own breakpoints. They are then arrays padded with 1,
            which a model holds as parameters. That needs straight sides, and items that are defuzzified one
            by one. Otherwise the breakpoints are numbers that all items share.
    """

    defuzzifier: Defuzzifier
    base: Levels
    is_profit: bool
    is_crisp: bool
    uses_corners: bool
    is_single_item: bool
    has_item_breakpoints: bool
    by_function_principle: bool = False
    layers: Layers = Layers()
    breakpoints: tuple[Num, ...] = ()

    @classmethod
    def of(
        cls,
        batches: Sequence[Batch],
        defuzzifier: Defuzzifier,
        is_single_item: bool,
        principle: str = "extension",
        weights: Sequence[float] | None = None,
    ) -> AlphaGrid:
        given_shapes = dict.fromkeys(shape for batch in batches for shape in batch.shapes.values())
        shapes, is_crisp = ordinary_shapes(given_shapes), not any(batch.fuzzy for batch in batches)
        by_function = principle == "function" and not is_crisp
        is_straight = all(shape.straight for shape in shapes)
        is_additive = type(defuzzifier) in (GradedMean, SignedDistance)
        is_item_by_item = is_additive or (is_single_item and type(defuzzifier) is Centroid)
        return cls(
            defuzzifier,
            Levels(_FIRST_ORDER) if by_function else Levels.for_shapes(shapes, _FIRST_ORDER),
            is_profit=batches[0].traits.sense == "profit",
            is_crisp=is_crisp,
            uses_corners=by_function or (is_straight and all(batch.traits.uses_corners for batch in batches)),
            is_single_item=is_single_item,
            has_item_breakpoints=is_straight and is_item_by_item and not by_function,
            by_function_principle=by_function,
            layers=Layers.of(given_shapes, weights),
        )

    # The α-levels

    @property
    def order(self) -> int:
        """The number of nodes in each panel."""
        return self.base.order

    def at_order(self, order: int) -> AlphaGrid:
        if order == self.order:
            return self
        return replace(self, base=replace(self.base, order=order))

    def with_breakpoints(self, breakpoints: Sequence[Num] | np.ndarray) -> AlphaGrid:
        if len(breakpoints) == 0 and not self.breakpoints:
            return self
        return replace(self, breakpoints=tuple(breakpoints))

    @property
    def differs_by_item(self) -> bool:
        return self.has_item_breakpoints and bool(self.breakpoints)

    def take(self, index: Index) -> AlphaGrid:
        if not self.differs_by_item:
            return self
        return self.with_breakpoints([alphas[index] for alphas in self.breakpoints])

    @cached_property
    def quadrature(self) -> Levels:
        if not self.breakpoints:
            return self.base
        if self.has_item_breakpoints:
            return replace(self.base, breaks=self.breakpoints)
        return replace(self.base, breaks=tuple(sorted({*self.base.breaks, *self.breakpoints})))

    @property
    def shows_kinks(self) -> bool:
        """Whether a change of the extreme scenario between two α-levels would show in the cuts."""
        return not (self.is_crisp or self.uses_corners)

    @property
    def scenarios_can_change(self) -> bool:
        """Whether the extreme scenarios may depend on the policy. A printed formula's corners do not."""
        return self.shows_kinks or self.by_function_principle

    @property
    def is_refinable(self) -> bool:
        """Whether more α-levels could change a value. The built-in integrals are exact on a trapezoid."""
        is_exact = self.uses_corners and type(self.defuzzifier) in NAMED.values()
        return not (self.is_crisp or is_exact)

    @property
    def count(self) -> int:
        """The number of α-levels, over all layers."""
        return self.count_in_a_layer * self.layers.size

    @property
    def count_in_a_layer(self) -> int:
        if self.is_crisp:
            return 1
        if self.uses_corners:
            return 2
        return self.order * (1 + len(self.quadrature.breaks))

    @cached_property
    def alpha_levels(self) -> AlphaLevels | ItemAlphaLevels:
        if self.differs_by_item:
            return ItemAlphaLevels(np.array(self.quadrature.alphas), self.layers.places)
        if self.is_crisp:
            return AlphaLevels((1.0,))
        if self.uses_corners:
            return _SUPPORT_AND_CORE.in_layers(self.layers.places)
        return AlphaLevels(tuple(self.quadrature.alphas), layers=self.layers.places)

    def levels_of(self, cut: AlphaLevels | None) -> AlphaLevels | ItemAlphaLevels:
        """Those at which a result's ``cut`` is worked out. For None they are the model's own."""
        return self.alpha_levels if cut is None else self.levels_of_cut(cut)

    def count_of(self, cut: AlphaLevels | None) -> int:
        return self.count if cut is None else self.levels_of_cut(cut).size

    def levels_of_cut(self, cut: AlphaLevels) -> AlphaLevels:
        return (_SUPPORT_AND_CORE if self.by_function_principle else cut).in_layers(self.layers.places)

    def end_of_cut(self, cut: AlphaLevels, at_its_levels: Sequence[Num] | np.ndarray) -> Num:
        """One end of the cut at a single α-level, from its values at the ``levels_of_cut``."""
        if len(at_its_levels) == 1:
            return at_its_levels[0]
        shares = [1 - cut.alphas[0], cut.alphas[0]] if self.by_function_principle else [1.0]
        return dot([share * weight for share in shares for weight in self.layers.weights], at_its_levels)

    # Defuzzification

    @property
    def goal(self) -> AgreementIndex | None:
        return self.defuzzifier if isinstance(self.defuzzifier, AgreementIndex) else None

    @property
    def measure(self) -> Defuzzifier:
        """What gives amounts of money or stock: under the agreement index, the signed distance."""
        return SignedDistance() if self.goal else self.defuzzifier

    @property
    def is_linear(self) -> bool:
        return self.is_crisp or self.measure.linear

    def _cuts_by_layer(self, ends: Ends, higher_is_better: bool) -> list[Cuts]:
        count = self.layers.size
        return [self._cuts([end[layer::count] for end in ends], higher_is_better) for layer in range(count)]

    def _reduced(self, reduce: Callable[[Cuts], Num], ends: Ends, higher_is_better: bool) -> Num:
        if not self.layers.places:
            return reduce(self._cuts(ends, higher_is_better))
        return dot(self.layers.weights, map(reduce, self._cuts_by_layer(ends, higher_is_better)))

    def _cuts(self, ends: Ends, higher_is_better: bool) -> Cuts:
        alphas = self.quadrature.alphas
        if self.is_crisp:
            lower = upper = [ends[0][0]] * len(alphas)
        elif self.uses_corners:
            lower, upper = ([(1 - alpha) * end[0] + alpha * end[1] for alpha in alphas] for end in ends)
        else:
            lower, upper = list(ends[0]), list(ends[1])
        return Cuts(self.quadrature, lower, upper, higher_is_better)

    @property
    def _linear_measure(self) -> Defuzzifier:
        return self.measure if self.measure.linear else SignedDistance()

    @cached_property
    def _weights(self) -> dict[bool, list[float]]:
        """A linear defuzzifier's weight on each end, so that a model holds each scenario once."""
        unit_ends = np.eye(2 * self.count).reshape(2, self.count, -1)
        weights = {}
        for higher_is_better in (False, True):
            values = self._reduced(self._linear_measure.reduce, unit_ends, higher_is_better)
            weights[higher_is_better] = np.asarray(values).tolist()
        return weights

    def value(self, ends: Ends, higher_is_better: bool = False) -> Num:
        if self.is_linear:
            return self.part_value(ends, higher_is_better)
        if isinstance(ends, np.ndarray):
            # Far from where its scenarios were found, a cut may be upside down, and its centroid anywhere.
            ends = np.array([ends.min(axis=0), ends.max(axis=0)])
        return self._reduced(self.measure.reduce, ends, higher_is_better)

    def part_value(self, ends: Ends, higher_is_better: bool) -> Num:
        """A part of the objective, from its values in the objective's scenarios.

        These are not ordered, so a defuzzifier that is not linear gives way to the signed distance.
        """
        if self.is_crisp:
            return ends[0][0]
        if self.differs_by_item:
            return self._reduced(self._linear_measure.reduce, ends, higher_is_better)
        return dot(self._weights[higher_is_better], [*ends[0], *ends[1]])

    def objective(self, ends: Ends) -> Num:
        """The defuzzified profit or cost, or the agreement index."""
        if not self.goal:
            return self.value(ends, self.is_profit)
        if self.is_crisp:
            return self.goal.of_crisp(ends[0][0], self.is_profit)
        return self._reduced(self.goal.reduce, ends, self.is_profit)

    def margins(self, ends: Ends) -> tuple[np.ndarray, np.ndarray]:
        """Those of ``AgreementIndex.margins``, in all the layers that count."""
        assert self.goal is not None
        by_layer = zip(self.layers.weights, self._cuts_by_layer(ends, self.is_profit))
        better, worse = zip(*(self.goal.margins(cuts) for weight, cuts in by_layer if weight > 0))
        return np.concatenate(better, axis=-1), np.concatenate(worse, axis=-1)

    def shortfall(self, ends: Ends) -> Num:
        """What a search for the highest agreement index minimises. Arrays only.

        It is minus the index. Where that is flat at 0, the distance to the goal shows the way.
        """
        assert self.goal is not None
        margins, _ = self.margins(ends)
        goal_size = abs(self.goal.accept) + abs(self.goal.reject) or 1.0
        distance = np.maximum(-margins.max(axis=-1), 0) / goal_size
        # Margins are interpolated between α-levels, and that is mere noise once every end dwarfs the goal.
        best_case_cost = -np.asarray(ends[1]) if self.is_profit else np.asarray(ends[0])
        remote_distance = best_case_cost.min(axis=0) / goal_size - _REMOTE
        return np.maximum(distance, remote_distance) - self.objective(ends)
