"""The exact cycle as a formula: its variables, its guards and where to look for its optimum."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..algebra import Num, minimum
from ..inventory.cycle import CycleLaws, money
from ..inventory.laws import Scenario
from ..inventory.own_laws import DecayLaw, DemandLaw, Law
from ..inventory.quadrature import Grid
from ..inventory.stepping import Ledger
from .formula import FAR, MARGIN, PRICED_AWAY, Formula, Guard, log_axis
from .parameters import COSTS

_NO_DEMAND = "the price is held at the highest that leaves demand non-negative in every scenario"
_SELLS_AT_ANY_PRICE = (
    "stock on show sells at any price in this model, so far higher prices with far longer cycles earn more, "
    "unless you have bounded one of the two"
)
_ON_SHOW = (
    "the best policy runs off to infinity: with this stock_effect, more stock or a higher price earns more"
)
_FADES = "it is better not stocked: the best price is so high that next to nothing sells"
_DYING = "the best cycle runs off to infinity: with this demand_growth, demand dies out and so costs nothing"
_BOOMING = "the best cycle runs off to infinity: with this demand_growth, later sales earn ever more"
_DIES_OUT = (
    "with this demand_growth demand dies out, so a far longer cycle may cost less, unless you have bounded it"
)
_NEVER_STOPS = (
    "the best cycle runs off: the plant does best never to stop, and to let all that it cannot sell decay"
)
_SPENT = 300.0
"""The hazard of a production run beyond which its stock is next to nothing, and cannot be integrated."""
_BOOM = 10.0
"""The logarithm of a growth of demand within one cycle that is enough to explain a runaway."""
_AT_CAPACITY = "the policy is held where demand reaches the production rate in some scenario"
_LEAST_STOCK = {
    **dict.fromkeys(("demand", "demand_growth", "stock_effect", "decay_rate", "stock_fraction"), 0.0),
    **dict.fromkeys(("price", "price_slope", "decay_delay", "impatience"), 1.0),
}
_NO_SHORTAGE = -7.0
"""The search's coordinate at which a shortage has length 0."""


def demand_rates(laws: CycleLaws, low: Scenario, high: Scenario, t: Num, price: Num | None) -> Iterator[Num]:
    """The demand at time ``t`` at each corner of the parameters on which it depends."""
    law = laws.demand
    if isinstance(law, DemandLaw):
        names = list(law.function.arguments)
    else:
        names = ["demand", *((law.response, "price") if law.response else ())]
        names += ["demand_growth"] * law.growing
    ends = [
        [price] if n == "price" and price is not None else [low[n]] + [high[n]] * (low[n] is not high[n])
        for n in names
    ]
    return (law.rate(t, dict(zip(names, corner))) for corner in product(*ends))


@dataclass(frozen=True)
class CycleFormula(Formula):
    laws: CycleLaws
    sense: str
    priced: bool
    """Whether the price is a decision."""
    has_price: bool
    has_fraction: bool
    has_stock_effect: bool

    @property
    def _free_t1(self) -> bool:
        return self.laws.backlog is not None and not self.has_fraction

    @property
    def variables(self) -> tuple[str, ...]:
        return ("T",) + ("t1",) * self._free_t1 + ("p",) * self.priced

    @property
    def names(self) -> tuple[str, ...]:
        laws = self.laws
        names = [*sorted(COSTS), "space", "stock_effect"]
        for law in (laws.demand, laws.decay, laws.backlog):
            names += law.parameters if isinstance(law, Law) else ()
        if not isinstance(laws.demand, Law):
            names += ["demand"] + ["demand_growth"] * laws.demand.growing
            names += [laws.demand.response] if laws.demand.response else []
        if not isinstance(laws.decay, Law):
            names += ["decay_rate"] + ["decay_shape"] * laws.decay.shaped
        optional = {
            "impatience": laws.backlog and laws.backlog.kind in ("hyperbolic", "exponential"),
            "decay_delay": laws.delayed,
            "production_rate": laws.produced,
            "price": self.has_price,
            "stock_fraction": self.has_fraction,
        }
        return (*names, *(name for name, used in optional.items() if used))

    @property
    def states(self) -> tuple[str, ...]:
        return ("stop",) if self.laws.produced and not self.laws.steady else ()

    @property
    def hints(self) -> tuple[str, ...]:
        return ("crest",) if self.states or self.laws.decay.negative else ()

    @property
    def straight(self) -> frozenset[str]:
        return frozenset(() if self.laws.produced else ("demand", "price_slope"))

    @property
    def harmful(self) -> tuple[str, ...]:
        """Faster decay needs a larger lot and more stock throughout. That may sell more if it is on show."""
        sells_more = self.has_stock_effect and self.sense == "profit"
        return ("decay_rate",) if self.steps and not self.laws.produced and not sells_more else ()

    @property
    def least_stock(self) -> Mapping[str, float]:
        laws = self.laws
        if laws.produced or any(isinstance(law, Law) for law in (laws.demand, laws.decay, laws.backlog)):
            return {}
        return _LEAST_STOCK

    def _t1(self, v: Scenario, x: Scenario) -> Num:
        return x["t1"] if self._free_t1 else v["stock_fraction"] * x["T"] if self.has_fraction else x["T"]

    def _at_price(self, v: Scenario, x: Scenario) -> Scenario:
        return {**v, "price": x["p"]} if self.priced else v

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        v = self._at_price(v, x)
        flows = self.laws.flows(v, self._t1(v, x), x["T"], grid)
        return money(flows, v, x["T"], self.sense == "profit") | {"gap": flows.gap}

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        if not self.steps or self.laws.produced or self.hints:
            return super().quantity(name, v, x, grid)
        v = self._at_price(v, x)
        t1 = self._t1(v, x)
        delivered = self.laws.opening_stock(v, t1, grid)
        if name == "peak_stock" or self.laws.backlog is None:
            return delivered
        return delivered + self.laws.backordered(v, t1, x["T"], grid)

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return self.laws.timing(self._at_price(v, x), self._t1(v, x), grid, peak) if self.hints else {}

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        v = self._at_price(v, x)
        t1 = self._t1(v, x)
        if self.laws.produced and "stop" not in v:
            v = {**v, **self.laws.timing(v, t1, Grid(32, numeric=True), crest=True)}
        return money(self.laws.step(v, t1, x["T"], ledger), v, x["T"], self.sense == "profit")

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        symbols = {} if self._free_t1 else {"t1": self._t1(v, x)}
        return {"orders": 1 / x["T"]} | symbols | ({"p": v["price"]} if self.has_price else {})

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        laws, length, price = self.laws, x["T"], x.get("p")
        guards = {"stock_time": Guard(x["t1"], length, implied=True)} if self._free_t1 else {}
        if self.priced and laws.demand.response == "price_slope":
            guards["price"] = Guard(high["price_slope"] * price, low["demand"], _NO_DEMAND, implied=True)
        times = [0.0] * self.priced + [length] * (not laws.demand.steady)
        if isinstance(laws.demand, DemandLaw):
            times += [minimum(high[name], length) for name in laws.demand.breaks]
            rates = demand_rates(laws, low, high, length, price) if self.priced else ()
            guards |= {f"demand_{i}": Guard(0.0, rate, _NO_DEMAND) for i, rate in enumerate(rates)}
        if laws.produced:
            rates = (rate for t in times for rate in demand_rates(laws, low, high, t, price))
            capacity = low["production_rate"]
            guards |= {f"production_{i}": Guard(rate, capacity, _AT_CAPACITY) for i, rate in enumerate(rates)}
        if laws.decay.life:
            life = low[laws.decay.life] + (low["decay_delay"] if laws.delayed else 0.0)
            guards["shelf_life"] = Guard(self._t1(high, x), life, "stock is held for its whole shelf life")
        return guards

    def anchors(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        anchors = self._price_anchors(v, low, high) if self.priced else {}
        v = self._at_price(v, anchors)
        laws = self.laws
        own_times = [v[name] for name in (*laws.demand.breaks, *laws.decay.breaks, laws.decay.life) if name]
        probe = 0.0 if not isinstance(laws.demand, DemandLaw) else own_times[0] / 2 if own_times else 1.0
        per_unit = v["order_cost"] / abs(laws.demand.rate(probe, v))
        if isinstance(laws.decay, DecayLaw):
            scale, shape = abs(laws.decay.rate(own_times[-1] / 2 if own_times else 1.0, v)), 1.0
        else:
            scale, shape = v["decay_rate"], v.get("decay_shape", 1.0)
        delay, waste = v.get("decay_delay", 0.0), (v["unit_cost"] + v["decay_cost"]) * scale
        economic = _shortest(
            np.sqrt(2 * per_unit / v["holding_cost"]),
            (6 * per_unit / v["holding_growth"]) ** (1 / 3),
            delay + ((shape + 1) * per_unit / waste) ** (1 / (shape + 1)),
            delay + (3 / np.asarray(scale)) ** (1 / shape),
            3 / v["stock_effect"],
            3 / abs(np.asarray(v.get("demand_growth", 0.0))),
            *([low[laws.decay.life] + delay] if laws.decay.life else []),
        )
        fallback = _shortest(np.sqrt(2 * per_unit / v["shortage_cost"]), *own_times)
        length = np.where(np.isfinite(economic), economic, np.where(np.isfinite(fallback), fallback, 1.0))
        spent = np.fmin(delay + (_SPENT / np.asarray(scale)) ** (1 / shape), _SPENT / v["stock_effect"])
        elastic, growth = v.get("price_elasticity", 2.0) > 1, np.asarray(v.get("demand_growth", 0.0))
        return anchors | {
            "T": length,
            "spent": spent / v.get("stock_fraction", 1.0),
            "on_show": (v["stock_effect"] > 0) & elastic & (self.sense == "profit"),
            "dying": (growth < 0) & (self.sense == "cost"),
            "booms": np.where((growth > 0) & (self.sense == "profit"), _BOOM / growth, np.inf),
        }

    def _price_anchors(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        cost, capacity = v["unit_cost"], low.get("production_rate", np.inf)
        if self.laws.demand.response == "price_slope":
            choke = low["demand"] / high["price_slope"]
            floor = np.fmax((high["demand"] - capacity) / low["price_slope"], 0.0)
            best = (v["demand"] / v["price_slope"] + cost) / 2
            return {
                "p": np.clip(best, floor + (choke - floor) / 20, choke * 0.98 + floor * 0.02),
                # Right at the choke price, rounding could make demand negative.
                "top": choke * (1 - MARGIN),
                "chokes": high["demand"] <= low["price_slope"] * choke * (1 + 1e-12),
            }
        base = _shortest(np.where(cost > 0, cost, v["holding_cost"]))
        base = np.where(np.isfinite(base), base, 1.0)
        if self.laws.demand.response == "price_elasticity":
            e = v["price_elasticity"]
            floor = 1.2 * (high["demand"] / capacity) ** (1 / e)
            best = base * np.where(e > 1.01, e / (e - 1), 2.0)
            return {"p": np.fmax(best, floor), "fades": low["price_elasticity"] > 1.01}
        return {"p": 1.2 * base}

    def axes(self, thorough: bool) -> list[np.ndarray]:
        times = log_axis(thorough)
        axes = [times]
        if self._free_t1:
            axes.append(np.array([_NO_SHORTAGE, *times[times > _NO_SHORTAGE + 1]]))
        if self.priced and self.laws.demand.response == "price_slope":
            wide = [-300, -16, -6, -3, -1.5, -0.7, -0.3, 0, 0.25, 0.5, 0.75, 0.9, 0.98, 1]
            axes.append(np.array(wide if thorough else [-300, 0, 0.5, 1], dtype=float))
        elif self.priced:
            wide = [-16, -6, -3, -1.5, -0.7, -0.3, 0, 0.3, 0.7, 1.2, 2, 4, 8, 16]
            axes.append(np.array(wide if thorough else [-16, 0, 1, 16], dtype=float))
        return axes

    def locate(self, z: Sequence[Num], anchors: Scenario) -> dict[str, Num]:
        x = {"T": anchors["T"] * np.exp(z[0])}
        if self._free_t1:
            x = {"t1": x["T"], "T": x["T"] + anchors["T"] * (np.exp(z[1]) - np.exp(_NO_SHORTAGE))}
        if "top" in anchors:
            x["p"] = anchors["top"] * np.exp((1 - z[-1]) * np.log(anchors["p"] / anchors["top"]))
        elif self.priced:
            x["p"] = anchors["p"] * np.exp(z[-1])
        return x

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x | {"t1": np.minimum(x["t1"], x["T"])} if self._free_t1 else x

    def sizes(self, x: Scenario) -> dict[str, Num]:
        return {**x, "t1": np.maximum(x["t1"], x["T"] / 100)} if self._free_t1 else dict(x)

    def ceilings(self, anchors: Scenario) -> dict[str, Num]:
        return {"p": anchors["top"]} if "top" in anchors else {}

    @property
    def open_below(self) -> tuple[str, ...]:
        return ("T",) + ("p",) * (self.priced and self.laws.demand.response != "price_slope")

    def runaways(self, x: Scenario, anchors: Scenario, far: float = FAR) -> dict[str, Num]:
        long, ways = x["T"] > anchors["T"] * far, {}
        dear = x["p"] > anchors["p"] * far if self.priced else False
        stocked = np.greater_equal(x["t1"], x["T"] / 100) if self._free_t1 else np.True_
        ways[_ON_SHOW] = anchors["on_show"] & ((long & stocked & ("top" not in anchors)) | dear)
        ways[_DYING] = anchors["dying"] & long
        ways[_BOOMING] = (x["T"] > anchors["booms"]) & (long | dear)
        if self.states and not isinstance(self.laws.decay, DecayLaw):
            ways[_NEVER_STOPS] = x.get("t1", x["T"]) > anchors["spent"]
        if self.priced and "top" not in anchors:
            ways[_FADES] = dear & anchors.get("fades", False)
            ways["the best price runs off to infinity: demand falls too slowly as the price rises"] = dear
            ways["the best price falls to zero; give a unit_cost"] = x["p"] < anchors["p"] / far
        if self._free_t1 and not self.laws.produced:
            ways["it is better not stocked: the best cycle is an endless shortage"] = long & ~stocked
        if "top" in anchors:
            unsold = anchors["chokes"] & (x["p"] > anchors["top"] * (1 - 1e-6))
            ways[PRICED_AWAY] = unsold | (long & (x["p"] > anchors["top"] * (1 - 1e-3)))
        return ways | {
            "the best cycle runs off to infinity: a longer cycle always does better": long,
            "the best cycle shrinks to zero; give an order_cost or an orders limit": x["T"]
            < anchors["T"] / far,
        }

    def caveats(self, anchors: Scenario) -> dict[str, Num]:
        elastic = self.priced and self.laws.demand.response == "price_elasticity"
        caveats = {_SELLS_AT_ANY_PRICE: anchors["on_show"]} if elastic and self.has_stock_effect else {}
        return caveats | ({_DIES_OUT: anchors["dying"]} if self._free_t1 else {})

    def unstocked(self, v: Scenario) -> Num | None:
        if self.sense != "profit":
            return None
        lost = 0.0 if self.priced or self.laws.backlog is None else self.laws.demand.rate(0.0, v)
        return -v["lost_sale_cost"] * lost

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"cycle_length": x["T"], "stock_time": self._t1(v, x)} | (
            {"price": x["p"]} if self.priced else {}
        )

    @property
    def labels(self) -> dict[str, str]:
        names = {"T": "cycle_length", "t1": "stock_time", "p": "price"}
        return {names[symbol]: symbol for symbol in self.variables}


def _shortest(*times: Num) -> Num:
    """The least of the times that are above 0, or infinity."""
    return np.min([np.where(t > 0, t, np.inf) for t in np.broadcast_arrays(*times)], axis=0)
