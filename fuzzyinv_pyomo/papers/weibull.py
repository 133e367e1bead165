"""Sumana Saha and Chakrabarti: Weibull decay, exponential demand and partial backlog."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..algebra import Num, exp
from ..errors import InputError
from ..inventory.cycle import Flows, money
from ..inventory.laws import Scenario
from ..inventory.quadrature import Grid
from ..models.cycle import Cycle
from ..models.cycle_formula import CycleFormula
from ..models.formula import Guard
from ..models.parameters import COSTS


class Weibull(Cycle):
    """A ``Cycle`` with hyperbolic backlog and the profit objective. The default is the centroid.

    The paper's symbols: ``demand`` a, ``demand_growth`` b, ``decay_rate`` β, ``decay_shape`` γ,
    ``impatience`` δ, ``price`` P′, ``unit_cost`` P, ``order_cost`` K, ``holding_cost`` h, ``decay_cost`` d,
    ``shortage_cost`` s and ``lost_sale_cost`` π. It decides t1 and T.
    """

    model = "weibull"
    _presets = {"backlog": "hyperbolic", "objective": "profit"}
    _defuzzifier = "centroid"

    def _published(self) -> PublishedWeibull:
        if "price" not in self._numbers:
            raise InputError("price is missing: the published weibull formula does not choose it")
        self._only_built_in(_PRINTED)
        return self._written_as(PublishedWeibull)


_PRINTED = frozenset(
    (
        *(COSTS - {"holding_growth"}),
        *("demand", "demand_growth", "decay_rate", "decay_shape", "impatience", "price", "stock_fraction"),
    )
)
_BEYOND = "the printed formula is a series that holds only while {} is below 1, and that limit binds"


@dataclass(frozen=True)
class PublishedWeibull(CycleFormula):
    """Equation (14) as printed, with its 4·T1³ in the shortage cost and its last holding term."""

    steps = False

    @property
    def straight(self) -> frozenset[str]:
        return frozenset(("demand", "price", "decay_rate", "impatience"))

    @property
    def least_stock(self) -> Mapping[str, float]:
        """None is known, since the series need not move as the model does."""
        return {}

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        length, t1 = x["T"], self._t1(v, x)
        a, b, delta = v["demand"], v.get("demand_growth", 0.0), v["impatience"]
        gamma, wait = v.get("decay_shape", 1.0), length - t1
        hazard = v["decay_rate"] * t1**gamma
        # The printed terms in 1/b and 1/b² are these two integrals, which also hold at b = 0.
        phi1, phi2 = grid.phis(b * wait, 2)
        backordered = a * exp(b * t1) * wait * (phi1 - delta * wait * phi2)
        decayed = a * hazard * t1 * (1 / (gamma + 1) + b * t1 / (gamma + 2))
        peak = a * t1 * (1 + b * t1 / 2) + decayed
        bracket = gamma / (gamma + 2) + b * t1 * gamma / (gamma + 3) + b * t1 ** (gamma + 1) / (2 * gamma + 3)
        waited = (
            wait**2 / 2
            - b / 2 * (length * t1**2 - 4 * t1**3 - length**3 / 3)
            + b * delta / 12 * (6 * length**2 * t1**2 - 8 * length * t1**3 - length**4 + 3 * t1**4)
        )
        flows = Flows(
            received=peak + backordered,
            peak=peak,
            sold=a * t1 * grid.phi1(b * t1),
            decayed=decayed,
            area=a * t1**2 * (1 / 2 + b * t1 / 3 - hazard / (gamma + 1) * bracket),
            moment=0.0,
            backordered=backordered,
            waited=a * waited,
            lost=delta * a * (wait**2 / 2 + b * (length**3 / 6 - length * t1**2 / 2 + t1**3 / 3)),
        )
        return money(flows, v, length, sells=True)

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = super().guards(low, high, x, grid)
        shapes = [low.get("decay_shape", 1.0)]
        shapes += [high["decay_shape"]] if high.get("decay_shape", shapes[0]) is not shapes[0] else []
        for i, shape in enumerate(shapes):
            hazard = high["decay_rate"] * self._t1(high, x) ** shape
            guards[f"series_decay_{i}"] = Guard(hazard, 1.0, _BEYOND.format("β·T1^γ"))
        waiting = high["impatience"] * (x["T"] - self._t1(low, x))
        return guards | {"series_backlog": Guard(waiting, 1.0, _BEYOND.format("δ(T − T1)"))}
