"""A crop that is harvested, stored and sold, with random rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.formula import FAR, Formula, Guard, log_axis, shortest
from ..inventory import harvest
from ..inventory.distributions import mean_of
from ..inventory.stepping import Ledger
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario
from .items import Item

_COSTS = ("order_cost", "holding_cost", "decay_cost")
_RATES = ("production_rate", "demand")
_WINDOWS = ("growing_time", "storage_time")
_NAMES = (
    *(*_COSTS, *_RATES, *_WINDOWS, "space"),
    *("harvest_decay_growth", "harvest_decay_rate", "storage_decay_growth"),
)


class Crop(Item):
    """A crop grows until t1, is harvested until t2, stored until t3 and sold until t4, at least cost."""

    accepts = frozenset((*_NAMES, "growing_time_max", "storage_time_max"))
    requires = _RATES
    presets = {"objective": "cost"}

    def _numeric(self, given: dict[str, Any]) -> dict[str, Any]:
        return {n: mean_of(n, v) if n in _RATES else v for n, v in super()._numeric(given).items()}

    def validate(self) -> None:
        for name, value in self._values.items():
            if name not in _COSTS and not isinstance(value, float):
                raise InputError(
                    f"{name} must be a crisp number: "
                    f"in the harvest model only {', '.join(_COSTS)} may be fuzzy"
                )
        for name in _WINDOWS:
            if self._has(f"{name}_max") and self.range_of(f"{name}_max")[0] < self.range_of(name)[1]:
                raise InputError(f"{name}_max cannot be below {name}; raise it, or remove it")

    def _exact(self) -> HarvestFormula:
        wide = (
            n
            for n in _WINDOWS
            if self._has(f"{n}_max") and self.range_of(f"{n}_max")[1] > self.range_of(n)[0]
        )
        return HarvestFormula(tuple(wide))


@dataclass(frozen=True)
class HarvestFormula(Formula):
    windows: tuple[str, ...]
    sense: str = "cost"

    @property
    def dependents(self) -> tuple[str, ...]:
        return "t3", "t4"

    @property
    def parts(self) -> tuple[str, ...]:
        return "ordering", "holding", "decay"

    @property
    def variables(self) -> tuple[str, ...]:
        return "t2", "t1", "t3", "t4"

    @property
    def names(self) -> tuple[str, ...]:
        return (*_NAMES, *(f"{name}_max" for name in self.windows))

    @property
    def hints(self) -> tuple[str, ...]:
        return ("crest",)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return harvest.costs(v, x, grid)

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return {"crest": harvest.crest(v, x, grid) if peak else 1.0}

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        return harvest.step({"crest": 1.0, **v}, x, ledger)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"orders": 1 / x["t4"], "T": x["t4"]}

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards = {"harvest_time": Guard(x["t1"], x["t2"], implied=True)}
        # Both windows are written as times since sowing, so that one of length 0 still has a scale.
        for name, start, end in (
            ("growing_time", x["t2"], x["t1"] + x["t2"]),
            ("storage_time", x["t2"], x["t3"]),
        ):
            guards[name] = Guard(start + low[name], end, equal=name not in self.windows, implied=True)
            if name in self.windows:
                guards[f"{name}_max"] = Guard(end, start + low[f"{name}_max"], implied=True)
        stock, need = harvest.for_sale(low, x, grid), harvest.needed(low, x["t3"], x["t4"] - x["t3"], grid)
        return guards | {"sold_out": Guard(stock, need, equal=True)}

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        rate, demand = v["production_rate"], v["demand"]
        lot = np.sqrt(2 * v["order_cost"] / (v["holding_cost"] * (1 / demand + 1 / rate)))
        loss = v["harvest_decay_rate"] + v["harvest_decay_growth"] * v["growing_time"]
        times = (
            lot / rate,
            3 / loss,
            2 / np.sqrt(v["harvest_decay_growth"]),
            2 / np.sqrt(v["storage_decay_growth"]),
        )
        run = shortest(*times)
        spans = {f"{name}_span": v[f"{name}_max"] - v[name] for name in self.windows}
        return {"run": np.where(np.isfinite(run), run, 1.0), **{name: v[name] for name in _WINDOWS}, **spans}

    def axes(self, thorough: bool) -> list[np.ndarray]:
        return [log_axis(thorough)] + [np.linspace(0, 1, 7 if thorough else 3)] * len(self.windows)

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        extra = {
            name: natural[f"{name}_span"] * np.clip(share, 0, 1) for name, share in zip(self.windows, z[1:])
        }
        t1 = natural["growing_time"] + extra.get("growing_time", 0.0)
        t2 = t1 + natural["run"] * np.exp(z[0])
        return {"t1": t1, "t2": t2, "t3": t2 + natural["storage_time"] + extra.get("storage_time", 0.0)}

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        def within(name: str, time: Num) -> Num:
            return np.clip(time, v[name], v.get(f"{name}_max", v[name]))

        x = x | {
            "t1": within("growing_time", x["t1"]),
            "t3": x["t2"] + within("storage_time", x["t3"] - x["t2"]),
        }
        return x | {"t4": harvest.sale_end(v, x, grid)}

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        longer = (factor - 1) * (x["t2"] - x["t1"])
        return {**x, "t2": x["t2"] + longer, "t3": x["t3"] + longer}

    def suggest(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        x = {"t1": v["growing_time"]} | x
        return {"t3": x["t2"] + v["storage_time"]} | x if "t2" in x else x

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return {"t1": x["t2"], "t2": x["t2"], "t3": x["t3"], "t4": x["t4"]}

    @property
    def open_below(self) -> tuple[str, ...]:
        return ("t4",)

    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        run = (x["t2"] - x["t1"]) / natural["run"]
        return {
            "the best harvest runs off to infinity: a longer one always lowers the cost per unit time": run
            > far,
            "it is better not stocked: the best harvest shrinks to nothing": run < 1 / far,
        }

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {label: x[symbol] for label, symbol in self.labels.items()}

    @property
    def labels(self) -> dict[str, str]:
        return {"harvest_start": "t1", "harvest_end": "t2", "sale_start": "t3", "sale_end": "t4"}
