"""Sujata Saha and Chakrabarti (2017): finite production of a decaying item at a fixed price."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..algebra import Num
from ..errors import InputError
from ..inventory.cycle import Flows, money
from ..inventory.laws import Scenario
from ..inventory.quadrature import Grid
from ..models.cycle import Cycle
from ..models.cycle_formula import CycleFormula


class Production(Cycle):
    """A ``Cycle`` with a ``production_rate`` and the cost objective. The default is the signed distance.

    The paper's symbols: ``demand`` a, ``price_slope`` b, ``price`` p, ``production_rate`` k,
    ``decay_rate`` θ, ``order_cost`` C0, ``holding_cost`` C1 and ``decay_cost`` C2. It decides T.
    """

    model = "production"
    _presets = {"objective": "cost"}
    _requires = ("demand", "production_rate")
    _defuzzifier = "signed_distance"

    def _published(self) -> PublishedProduction:
        if self._exact().laws.backlog is not None:
            raise InputError("backlog is not in the published production formula; remove it, or use 'exact'")
        self._only_built_in(_PRINTED)
        return self._written_as(PublishedProduction)


_PRINTED = frozenset(
    (
        *("demand", "price_slope", "price", "production_rate", "decay_rate"),
        *("order_cost", "holding_cost", "decay_cost"),
    )
)


@dataclass(frozen=True)
class PublishedProduction(CycleFormula):
    """Equation (9): C0/T + (C1 + C2·θ)·D·(1 − D/k)·T/2."""

    steps = False
    corners = True

    @property
    def states(self) -> tuple[str, ...]:
        return ()

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        length, demand = x["T"], self.laws.demand.rate(0.0, v)
        peak = demand * (1 - demand / v["production_rate"]) * length
        area = peak * length / 2
        decayed = v["decay_rate"] * area
        flows = Flows(demand * length + decayed, peak, demand * length, decayed, area, moment=0.0)
        return money(flows, v, length, sells=False)


def slipped_cycle(item: Any, weight: int) -> float:
    """The cycle by the paper's formula for T with its slip: b2·c2 in the place of b2 + c2.

    ``weight`` is that of a triangle's middle: 2 for the signed distance, 4 for the graded mean.
    """
    order, holding, decay = item.order_cost, item.holding_cost, item.decay_cost
    demand = item.demand - item.price_slope * item.price
    carrying = (
        holding.a + weight * holding.b * holding.c + (decay.a + weight * decay.b + decay.c) * item.decay_rate
    )
    ordering = order.a + weight * order.b + order.c
    return math.sqrt(2 * ordering / (carrying * demand * (1 - demand / item.production_rate)))
