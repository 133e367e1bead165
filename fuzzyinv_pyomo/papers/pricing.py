"""Jaggi, Bhunia, Sharma and Nidhi: price and cycle length for a decaying item with partial backlog."""

from __future__ import annotations

from dataclasses import dataclass

from ..algebra import Num
from ..inventory.cycle import Flows, money
from ..inventory.laws import Backlog, Scenario
from ..inventory.quadrature import Grid
from ..models.cycle import Cycle
from ..models.cycle_formula import CycleFormula
from ..models.parameters import COSTS


class Pricing(Cycle):
    """A ``Cycle`` with hyperbolic backlog and the profit objective. The default is the graded mean.

    The paper's symbols: ``demand`` a, ``price_slope`` b, ``order_cost`` A, ``unit_cost`` C,
    ``holding_cost`` h, ``holding_growth`` α, ``decay_rate`` θ, ``shortage_cost`` S, ``lost_sale_cost`` L,
    ``impatience`` δ and ``stock_fraction`` v. It decides T and p.
    """

    model = "pricing"
    _presets = {"backlog": "hyperbolic", "objective": "profit"}

    def _published(self) -> PublishedPricing:
        self._only_built_in(_PRINTED)
        return self._written_as(PublishedPricing)


_PRINTED = frozenset(
    (
        *(COSTS - {"decay_cost"}),
        *("demand", "price_slope", "price", "decay_rate", "impatience", "stock_fraction"),
    )
)


@dataclass(frozen=True)
class PublishedPricing(CycleFormula):
    """The printed profit: stock is cut off after θ², and a corner has low demand in the revenue and high
    demand in the costs at once."""

    steps = False
    corners = True
    two_sided = {"demand": 0.0, "price_slope": 1.0, "decay_rate": 1.0}

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        v, length, t1 = self._at_price(v, x), x["T"], self._t1(v, x)
        sold, costed = (
            v["demand" + end] - v.get("price_slope" + end, 0.0) * v["price"] for end in ("", "_far")
        )
        stayed, waited, lost = Backlog("hyperbolic").totals(length - t1, v, grid)
        decay, square = v["decay_rate"] * t1, t1**2
        peak = _opening_stock(t1, decay)
        flows = Flows(
            received=costed * (peak + stayed),
            peak=sold * peak,
            sold=sold * t1,
            decayed=0.0,
            area=costed * square * (1 / 2 + decay * (1 / 6 + decay / 24)),
            moment=costed * (square * t1) * (1 / 6 + decay * (1 / 24 + decay / 120)),
            backordered=sold * stayed,
            waited=costed * waited,
            lost=costed * lost,
        )
        return money(flows, v, length, sells=True) | {"order_quantity": sold * (peak + stayed)}

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        v, t1 = self._at_price(v, x), self._t1(v, x)
        lasting = _opening_stock(t1, v["decay_rate"] * t1)
        if name == "order_quantity":
            lasting = lasting + Backlog("hyperbolic").backordered(x["T"] - t1, v, grid)
        return (v["demand"] - v.get("price_slope", 0.0) * v["price"]) * lasting


def _opening_stock(t1: Num, decay: Num) -> Num:
    """At a demand of 1, where ``decay`` is θ·t1."""
    return t1 * (1 + decay * (1 / 2 + decay / 6))
