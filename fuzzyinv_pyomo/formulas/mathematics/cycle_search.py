"""A cycle's decisions: their natural sizes, where a search looks for them, and how they can run off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...inventory.cycle import CycleLaws
from ...inventory.finance import Finance
from ...inventory.own_laws import DecayLaw, DemandLaw
from ...models.ordering import Ordering
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import FAR, MARGIN, PRICED_AWAY, Formula, log_axis, shortest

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
_PUT_OFF = "the best cycle runs off to infinity: with this discount_rate, it pays to put orders off for ever"
_BOUGHT_AHEAD = (
    "the best cycle runs off to infinity: with this inflation_rate, it pays to buy ever further ahead"
)
_SOLD_LATER = (
    "the best cycle runs off to infinity: with this inflation_rate, "
    "a backorder gains more than its wait costs"
)
_LAST_ORDER = "it is better not stocked: the best policy never orders again"
_NO_INTEREST = "the credit_period has no effect without interest_earned or interest_charged"
_USURY = (
    "the interest over one credit_period is more than half of the goods' value; "
    "check that the period and the rates have the same unit of time"
)
_DISCOUNTED_AWAY = 12.0
"""With |ρ|·T beyond this, one end of a cycle counts for next to nothing, so a longer one is much the same."""
_SPENT = 300.0
"""The hazard of a production run beyond which its stock is next to nothing, and cannot be integrated."""
_BOOM = 10.0
"""The logarithm of a growth of demand within one cycle that is enough to explain a runaway."""
_NO_SHORTAGE = -7.0
"""The search's coordinate at which a shortage has length 0."""


@dataclass(frozen=True)
class CycleSearch(Formula):
    laws: CycleLaws
    sense: str
    priced: bool
    """Whether the price is a decision."""
    has_price: bool
    has_fraction: bool
    has_stock_effect: bool
    ordering: Ordering
    finance: Finance
    has_credit_period: bool

    @property
    def _free_t1(self) -> bool:
        return self.laws.backlog is not None and not self.has_fraction

    @property
    def variables(self) -> tuple[str, ...]:
        present = {"T": True, "t1": self._free_t1, "p": self.priced}
        return tuple(symbol for symbol in present if present[symbol])

    @property
    def price(self) -> str | None:
        return "p" if self.priced else None

    def _at_price(self, v: Scenario, x: Scenario) -> Scenario:
        return {**v, "price": x["p"]} if self.priced else v

    def _holding_cost(self, v: Scenario) -> Num:
        if not self.ordering.holding_rate:
            return v["holding_cost"]
        return v["holding_cost"] + v["holding_rate"] * v["unit_cost"]

    def _cost_of_capital(self, v: Scenario) -> Num:
        """Roughly what the financial terms add to the holding cost."""
        rate = np.maximum(v["discount_rate"] - v["inflation_rate"], 0.0) if self.finance.discounted else 0.0
        if self.finance.credit:
            rate = rate + np.maximum(v["interest_earned"], v["interest_charged"])
        return rate * v["unit_cost"]

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        natural = self._natural_price(v, low, high) if self.priced else {}
        v = self._at_price(v, natural)
        laws = self.laws
        own_times = [v[name] for name in (*laws.demand.breaks, *laws.decay.breaks, laws.decay.life) if name]
        probe = 0.0 if not isinstance(laws.demand, DemandLaw) else own_times[0] / 2 if own_times else 1.0
        per_unit = v["order_cost"] / abs(laws.demand.rate(probe, v))
        if isinstance(laws.decay, DecayLaw):
            scale, shape = abs(laws.decay.rate(own_times[-1] / 2 if own_times else 1.0, v)), 1.0
        else:
            scale, shape = v["decay_rate"], v.get("decay_shape", 1.0)
        delay, waste = v.get("decay_delay", 0.0), (v["unit_cost"] + v["decay_cost"]) * scale
        net_rate = np.asarray(v["discount_rate"] - v["inflation_rate"] if self.finance.discounted else 0.0)
        economic = shortest(
            np.sqrt(2 * per_unit / (self._holding_cost(v) + self._cost_of_capital(v))),
            (6 * per_unit / v["holding_growth"]) ** (1 / 3),
            delay + ((shape + 1) * per_unit / waste) ** (1 / (shape + 1)),
            delay + (3 / np.asarray(scale)) ** (1 / shape),
            3 / v["stock_effect"],
            1 / abs(net_rate),
            3 / abs(np.asarray(v.get("demand_growth", 0.0))),
            *([low[laws.decay.life] + delay] if laws.decay.life else []),
            *([low["shelf_life"]] if self.ordering.shelf_life else []),
        )
        fallback = shortest(np.sqrt(2 * per_unit / v["shortage_cost"]), *own_times)
        length = np.where(np.isfinite(economic), economic, np.where(np.isfinite(fallback), fallback, 1.0))
        spent = np.fmin(delay + (_SPENT / np.asarray(scale)) ** (1 / shape), _SPENT / v["stock_effect"])
        elastic, growth = v.get("price_elasticity", 2.0) > 1, np.asarray(v.get("demand_growth", 0.0))
        outgrowth = growth - np.maximum(net_rate, 0.0)
        natural |= self._natural_finance(low, high)
        if self.finance.discounted and self.laws.backlog and self.sense == "profit":
            # Above this price, inflation may add more to the margin than waiting costs.
            gain = np.maximum(high["inflation_rate"] - low["discount_rate"], 0.0)
            patient = v["unit_cost"] + v["shortage_cost"] / gain
            natural |= {"patient_price": patient, "usual_price": v["price"]}
        return natural | {
            "T": length,
            "spent": spent / v.get("stock_fraction", 1.0),
            "on_show": (v["stock_effect"] > 0) & elastic & (self.sense == "profit"),
            "dying": (growth < 0) & (self.sense == "cost"),
            "booms": np.where((outgrowth > 0) & (self.sense == "profit"), _BOOM / outgrowth, np.inf),
        }

    def _natural_finance(self, low: Scenario, high: Scenario) -> dict[str, Num]:
        natural = {}
        if self.finance.discounted:
            least = low["discount_rate"] - high["inflation_rate"]
            most = high["discount_rate"] - low["inflation_rate"]
            nearest_zero = np.clip(0.0, least, most)
            natural = {"endless": _DISCOUNTED_AWAY / abs(nearest_zero), "inflating": nearest_zero < 0}
            if self.sense == "cost" and not self._free_t1:
                # Stock is paid for at once, so only a shortage puts its cost off.
                natural["endless"] = np.where(natural["inflating"], natural["endless"], np.inf)
        if self.has_credit_period:
            least, most = (np.maximum(own["interest_earned"], own["interest_charged"]) for own in (low, high))
            natural["no_interest"] = (most == 0) & (high["credit_period"] > 0)
            natural["usury"] = low["credit_period"] * least > 0.5
        return natural

    def _natural_price(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        cost, capacity = v["unit_cost"], low.get("production_rate", np.inf)
        if self.laws.demand.response == "price_slope":
            choke = low["demand"] / high["price_slope"]
            floor = np.fmax((high["demand"] - capacity) / low["price_slope"], 0.0)
            best = (v["demand"] / v["price_slope"] + cost) / 2
            return {
                **({"floor": floor} if self.laws.produced else {}),
                "p": np.clip(best, floor + (choke - floor) / 20, choke * 0.98 + floor * 0.02),
                # Right at the choke price, rounding could make demand negative.
                "top": choke * (1 - MARGIN),
                "chokes": high["demand"] <= low["price_slope"] * choke * (1 + 1e-12),
            }
        base = shortest(np.where(cost > 0, cost, v["holding_cost"]))
        base = np.where(np.isfinite(base), base, 1.0)
        if self.laws.demand.response == "price_elasticity":
            e = v["price_elasticity"]
            floor = (high["demand"] / capacity) ** (1 / e)
            best = base * np.where(e > 1.01, e / (e - 1), 2.0)
            return {
                **({"floor": floor} if self.laws.produced else {}),
                "p": np.fmax(best, 1.2 * floor),
                "fades": low["price_elasticity"] > 1.01,
            }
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

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        x = {"T": natural["T"] * np.exp(z[0])}
        if self._free_t1:
            x = {"t1": x["T"], "T": x["T"] + natural["T"] * (np.exp(z[1]) - np.exp(_NO_SHORTAGE))}
        if "top" in natural:
            x["p"] = natural["top"] * np.exp((1 - z[-1]) * np.log(natural["p"] / natural["top"]))
        elif self.priced:
            x["p"] = natural["p"] * np.exp(z[-1])
        return x

    def starts(self, natural: Scenario) -> list[np.ndarray]:
        """At the ``floor`` of the price, demand takes all that the plant makes, and next to nothing is held.
        That can be an optimum of its own, and a narrow one."""
        if "floor" not in natural:
            return []
        floor = np.where(natural["floor"] > 0, natural["floor"], np.nan)
        start = np.full((len(self.axes(False)), len(floor)), np.nan)
        start[-1] = np.log(floor / natural["p"])
        if "top" in natural:
            start[-1] /= np.log(natural["top"] / natural["p"])
        return [start]

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x | {"t1": np.minimum(x["t1"], x["T"])} if self._free_t1 else x

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return {**x, "t1": np.maximum(x["t1"], x["T"] / 100)} if self._free_t1 else dict(x)

    def ceilings(self, natural: Scenario) -> dict[str, Num]:
        return {"p": natural["top"]} if "top" in natural else {}

    @property
    def open_below(self) -> tuple[str, ...]:
        return ("T", "p") if self.priced and self.laws.demand.response != "price_slope" else ("T",)

    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        endless = x[self.variables[0]] > natural.get("endless", np.inf)
        long, ways = (x["T"] > natural["T"] * far) | endless, {}
        dear = x["p"] > natural["p"] * far if self.priced else False
        stocked = np.greater_equal(x["t1"], x["T"] / 100) if self._free_t1 else np.True_
        ways[_ON_SHOW] = natural["on_show"] & ((long & stocked & ("top" not in natural)) | dear)
        ways[_DYING] = natural["dying"] & long
        ways[_BOOMING] = (x["T"] > natural["booms"]) & (long | dear)
        if self.states and not isinstance(self.laws.decay, DecayLaw):
            ways[_NEVER_STOPS] = x.get("t1", x["T"]) > natural["spent"]
        if "patient_price" in natural:
            price = x.get("p", natural["usual_price"])
            selling = price < natural.get("top", np.inf) * (1 - 1e-3)
            ways[_SOLD_LATER] = long & selling & (price > natural["patient_price"])
        if self.priced and "top" not in natural:
            ways[_FADES] = dear & natural.get("fades", False)
            ways["the best price runs off to infinity: demand falls too slowly as the price rises"] = dear
            ways["the best price falls to zero; give a unit_cost"] = x["p"] < natural["p"] / far
        if self._free_t1 and not self.laws.produced:
            ways["it is better not stocked: the best cycle is an endless shortage"] = long & ~stocked
        if "top" in natural:
            unsold = natural["chokes"] & (x["p"] > natural["top"] * (1 - 1e-6))
            ways[PRICED_AWAY] = unsold | (long & (x["p"] > natural["top"] * (1 - 1e-3)))
        if self.finance.discounted:
            ways[_BOUGHT_AHEAD] = endless & natural["inflating"]
            ways[_LAST_ORDER if self.sense == "profit" else _PUT_OFF] = endless
        return ways | {
            "the best cycle runs off to infinity: a longer cycle always does better": long,
            "the best cycle shrinks to zero; give an order_cost or an orders limit": x["T"]
            < natural["T"] / far,
        }

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        elastic = self.priced and self.laws.demand.response == "price_elasticity"
        caveats = {_SELLS_AT_ANY_PRICE: natural["on_show"]} if elastic and self.has_stock_effect else {}
        if self.has_credit_period:
            caveats |= {_NO_INTEREST: natural["no_interest"], _USURY: natural["usury"]}
        return caveats | ({_DIES_OUT: natural["dying"]} if self._free_t1 else {})
