"""n equal cycles over a finite horizon, each opening with a shortage of the share k of its length.

The objective is the present value of the profit, under inflation and discounting. ``inventory/horizon.py``
has the sums.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...inventory import horizon
from ...inventory.stepping import Ledger
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import Formula
from ..names import PARTS
from ..traits import Traits

HORIZON_PARAMETERS = (
    *("demand", "price", "horizon", "space", "inflation_rate", "discount_rate", "decay_rate", "impatience"),
    *("order_cost", "unit_cost", "holding_cost", "shortage_cost", "lost_sale_cost"),
)


@dataclass(frozen=True)
class HorizonFormula(Formula):
    def _describe(self) -> Traits:
        return Traits(
            variables=("n", "k"),
            labels={"cycles": "n", "shortage_fraction": "k"},
            integers=("n",),
            ranges={"n": (1.0, np.inf), "k": (0.0, 1.0)},
            length="n",
            sense="profit",
            objective_label="present value of profit",
            parts=tuple(part for part in PARTS if part != "decay"),
            parameters=HORIZON_PARAMETERS,
            linear_parameters=frozenset(("demand", "price")),
        )

    def _ends_of_least_stock(self) -> Mapping[str, float]:
        without_effect = dict.fromkeys(("price", "inflation_rate", "discount_rate"), 0.0)
        return without_effect | {"demand": 0.0, "decay_rate": 0.0, "impatience": 1.0}

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return horizon.present_values(v, x["n"], x["k"], grid)

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        return horizon.step(v, x["n"], x["k"], ledger)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"orders": x["n"] / v["horizon"], "T": v["horizon"] / x["n"]}

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x | {"k": np.clip(x["k"], 0, 1)}

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"cycles": x["n"], "shortage_fraction": x["k"], "cycle_length": v["horizon"] / x["n"]}
