"""A crop that grows until t1, is harvested until t2, is stored until t3 and is sold until t4.

The objective is the cost per unit time. ``inventory/harvest.py`` has the stock equations. This module adds
the conditions that tie the four times together.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...inventory import harvest
from ...inventory.stepping import Ledger
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import Formula, Guard
from ..traits import Traits

HARVEST_COSTS = ("order_cost", "holding_cost", "decay_cost")
HARVEST_RATES = ("production_rate", "demand")

WINDOWS = ("growing_time", "storage_time")
"""Each of these is fixed, unless the item also has NAME_max. It is then decided between the two."""

HARVEST_PARAMETERS = (
    *(*HARVEST_COSTS, *HARVEST_RATES, *WINDOWS, "space"),
    *("harvest_decay_growth", "harvest_decay_rate", "storage_decay_growth"),
)


@dataclass(frozen=True)
class HarvestFormula(Formula):
    """``windows`` are those of the ``WINDOWS`` that are decided."""

    windows: tuple[str, ...]

    def _describe(self) -> Traits:
        variables = ("t2", "t1", "t3", "t4")
        return Traits(
            variables=variables,
            labels={"harvest_start": "t1", "harvest_end": "t2", "sale_start": "t3", "sale_end": "t4"},
            dependents=("t3", "t4"),
            strictly_positive=("t4",),
            length="t2",
            times=variables,
            sense="cost",
            objective_label="cost per unit time",
            parts=("ordering", "holding", "decay"),
            parameters=(*HARVEST_PARAMETERS, *(f"{name}_max" for name in self.windows)),
            peak_times=("crest",),
        )

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return harvest.costs(v, x, grid)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"orders": 1 / x["t4"], "T": x["t4"]}

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = {"harvest_time": Guard(x["t1"], x["t2"], implied=True)}
        # Both windows are written as starting at t2, so that one of length 0 still has a scale.
        ends = {"growing_time": x["t1"] + x["t2"], "storage_time": x["t3"]}
        for name, end in ends.items():
            guards[name] = Guard(x["t2"] + low[name], end, equal=name not in self.windows, implied=True)
            if name in self.windows:
                guards[f"{name}_max"] = Guard(end, x["t2"] + low[f"{name}_max"], implied=True)
        for_sale = harvest.for_sale(low, x, grid)
        needed = harvest.needed(low, x["t3"], x["t4"] - x["t3"], grid)
        return guards | {"sold_out": Guard(for_sale, needed, equal=True)}

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return {"crest": harvest.crest(v, x, grid) if peak else 1.0}

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        return harvest.step({"crest": 1.0, **v}, x, ledger)

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        def within_window(name: str, time: Num) -> Num:
            return np.clip(time, v[name], v.get(f"{name}_max", v[name]))

        x = x | {
            "t1": within_window("growing_time", x["t1"]),
            "t3": x["t2"] + within_window("storage_time", x["t3"] - x["t2"]),
        }
        return x | {"t4": harvest.sale_end(v, x, grid)}

    def with_obvious_decisions(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        obvious = {"t1": v["growing_time"]}
        if "t2" in x:
            obvious["t3"] = x["t2"] + v["storage_time"]
        return obvious | x

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {label: x[symbol] for label, symbol in self.traits.labels.items()}
