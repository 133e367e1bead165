"""The search space of a fixed lot.

The natural lot is the one that lasts for the natural cycle. The coordinates are the logarithm of the lot,
that of the price if it is decided, and the number of the price break if there are any.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ...inventory.own_laws import DemandLaw
from ...symbolic.algebra import Num, Scenario
from ..mathematics.cycle import TIMING_GRID
from ..mathematics.lot import LotFormula
from ..names import CASE
from ..reasons import Reason
from .cycle import CycleSpace
from .space import FAR

_SHARE_OF_HIGHEST_DEMAND = 1 / 4
"""Where the likeliest demand is 0, this much of the highest stands in for it."""

_INSIDE_TIER = 0.999
"""A start stays this share of the next break, so that it is in its own tier."""


class LotSpace(CycleSpace):
    formula: LotFormula

    def __init__(self, formula: LotFormula) -> None:
        super().__init__(formula)
        self.ordering, self.lot = formula.ordering, self.traits.variables[0]

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        """They are all in packs, if the item has a pack size."""
        if not isinstance(self.laws.demand, DemandLaw):
            stand_in = high["demand"] * _SHARE_OF_HIGHEST_DEMAND
            v = {**v, "demand": np.where(v["demand"] > 0, v["demand"], stand_in)}
        natural, cycle = super().natural_sizes(v, low, high), self.formula.cycle

        def units_to_last(time: Num) -> Num:
            return self.laws.opening_stock(self.formula.at_price(v, natural), time, TIMING_GRID)

        def usable_or(lot: Num, otherwise: Num) -> Num:
            return np.where((lot > 0) & (lot < np.inf), lot, otherwise)

        pack = v["pack_size"] if self.ordering.packs else 1.0
        least = v["minimum_order"] / pack if self.ordering.minimum else 0.0
        if self.ordering.packs:
            least = np.maximum(least, 1.0)
        natural[self.lot] = np.maximum(usable_or(units_to_last(natural["T"]), 1.0) / pack, least)
        if self.finance.discounted:
            units = units_to_last(natural["as good as endless"])
            natural["as good as endless"] = np.where((units > 0) & (not cycle.perishes), units / pack, np.inf)
        if self.finance.names and cycle.perishes:
            natural["lifelong lot"] = usable_or(units_to_last(cycle.life(v)) / pack, natural[self.lot])
        return natural | {name: v[name] / pack for name in self.ordering.break_quantities}

    def axes(self, fine: bool) -> list[np.ndarray]:
        axes = super().axes(fine)
        if self.traits.cases:
            axes.append(np.arange(len(self.traits.cases), dtype=float))
        return axes

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        x = {self.lot: natural[self.lot] * np.exp(z[0])}
        if self.formula.decides_price:
            x["p"] = self._price_at(z[1], natural)
        if self.traits.cases:
            x[CASE] = 1 + np.round(z[-1]) % len(self.traits.cases)
        return x

    def known_starts(self, natural: Scenario) -> list[np.ndarray]:
        """For each price, the natural lot or the nearest that gets it.

        Inflation or salvage can make longer cycles pay again, up to a narrow optimum at the stock's life. So
        the lot that lasts just so long is a start too.
        """
        natural_lot, lots = natural[self.lot], []
        if self.traits.cases:
            lots.append(natural_lot)
        if "lifelong lot" in natural:
            lots.append(natural["lifelong lot"])
        breaks: list[Any] = [0.0, *(natural[name] for name in self.ordering.break_quantities), np.inf]
        starts = []
        for lot in lots:
            for tier, (least, most) in enumerate(pairwise(breaks)):
                start = np.zeros((self.dimensions, len(natural_lot)))
                start[0] = np.log(np.clip(lot, least, _INSIDE_TIER * most) / natural_lot)
                if self.traits.cases:
                    start[-1] = tier
                starts.append(start)
        return starts

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        lot = x[self.lot] * factor
        return {**x, self.lot: np.ceil(lot) if self.ordering.packs else lot}

    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        """A lot runs off as the cycle does that grows with it. One that a price break calls for has not."""
        usual = natural[self.lot]
        largest_usual = reduce(np.maximum, (natural[name] for name in self.ordering.break_quantities), usual)
        growth = np.maximum(x[self.lot] / largest_usual, np.minimum(x[self.lot] / usual, 1.0))
        return super().runaways({**x, "T": natural["T"] * growth}, natural, far)
