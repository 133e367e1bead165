"""The search space of a harvest.

The natural length of the harvest is that of the economic production quantity, or less where decay acts
sooner. The coordinates are the logarithm of that length, and the share of each window that is used.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...symbolic.algebra import Num, Scenario
from ..mathematics.harvest import WINDOWS, HarvestFormula
from ..reasons import Cause, Reason
from .space import FAR, SearchSpace, finite_or, least_positive, log_axis

_EVER_LONGER = Reason(
    Cause.RUNS_OFF, "the best harvest runs off to infinity: a longer one always lowers the cost per unit time"
)
_SHRINKS = Reason(Cause.FADES_AWAY, "it is better not stocked: the best harvest shrinks to nothing")

_E_FOLDINGS = 3
"""A natural harvest is over before a constant decay has changed the stock by e to this power."""

_GROWING_DECAY_TIMES = 2
"""Under a decay rate g·t, it is over within this many of the times 1/√g."""

_FINE_POINTS, _COARSE_POINTS = 7, 3
"""On the grid for a window."""


class HarvestSpace(SearchSpace):
    def __init__(self, formula: HarvestFormula) -> None:
        super().__init__(formula)
        self.windows = formula.windows

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        rate, demand = v["production_rate"], v["demand"]
        lot = np.sqrt(2 * v["order_cost"] / (v["holding_cost"] * (1 / demand + 1 / rate)))
        first_decay_rate = v["harvest_decay_rate"] + v["harvest_decay_growth"] * v["growing_time"]
        length = least_positive(
            lot / rate,
            _E_FOLDINGS / first_decay_rate,
            _GROWING_DECAY_TIMES / np.sqrt(v["harvest_decay_growth"]),
            _GROWING_DECAY_TIMES / np.sqrt(v["storage_decay_growth"]),
        )
        natural = {"harvest length": finite_or(length, 1.0)} | {name: v[name] for name in WINDOWS}
        return natural | {f"{name} span": v[f"{name}_max"] - v[name] for name in self.windows}

    def axes(self, fine: bool) -> list[np.ndarray]:
        shares = np.linspace(0, 1, _FINE_POINTS if fine else _COARSE_POINTS)
        return [log_axis(fine), *(shares for _ in self.windows)]

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        extra = dict.fromkeys(WINDOWS, 0.0)
        for name, share in zip(self.windows, z[1:]):
            extra[name] = natural[f"{name} span"] * np.clip(share, 0, 1)
        t1 = natural["growing_time"] + extra["growing_time"]
        t2 = t1 + natural["harvest length"] * np.exp(z[0])
        return {"t1": t1, "t2": t2, "t3": t2 + natural["storage_time"] + extra["storage_time"]}

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return {"t1": x["t2"], "t2": x["t2"], "t3": x["t3"], "t4": x["t4"]}

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        longer = (factor - 1) * (x["t2"] - x["t1"])
        return {**x, "t2": x["t2"] + longer, "t3": x["t3"] + longer}

    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        growth = (x["t2"] - x["t1"]) / natural["harvest length"]
        return {_EVER_LONGER: growth > far, _SHRINKS: growth < 1 / far}
