"""The search space of a cycle.

The natural length of a cycle is that of the economic order quantity (EOQ), or less where decay, discounting
or growth acts sooner. The natural price is the monopolist's. The coordinates are the logarithm of the time
with stock, that of the shortage if it is decided, and that of the price if it is decided.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...inventory.own_laws import DecayLaw, DemandLaw
from ...symbolic.algebra import Num, Scenario
from ..mathematics.cycle import CycleFormula
from ..reasons import Cause, Reason
from .space import CEILING_MARGIN, FAR, SearchSpace, finite_or, least_positive, log_axis

_SELLS_AT_ANY_PRICE = (
    "stock on show sells at any price in this model, so far higher prices with far longer cycles earn more, "
    "unless you have bounded one of the two"
)
_DIES_OUT = (
    "with this demand_growth demand dies out, so a far longer cycle may cost less, unless you have bounded it"
)
_NO_INTEREST = "the credit_period has no effect without interest_earned or interest_charged"
_USURY = (
    "the interest over one credit_period is more than half of the goods' value; "
    "check that the period and the rates have the same unit of time"
)

_ON_SHOW = Reason(
    Cause.RUNS_OFF,
    "the best policy runs off to infinity: with this stock_effect, more stock or a higher price earns more",
)
_DYING = Reason(
    Cause.RUNS_OFF,
    "the best cycle runs off to infinity: with this demand_growth, demand dies out and so costs nothing",
)
_BOOMING = Reason(
    Cause.RUNS_OFF, "the best cycle runs off to infinity: with this demand_growth, later sales earn ever more"
)
_NEVER_STOPS = Reason(
    Cause.RUNS_OFF,
    "the best cycle runs off: the plant does best never to stop, and to let all that it cannot sell decay",
)
_PUT_OFF = Reason(
    Cause.RUNS_OFF,
    "the best cycle runs off to infinity: with this discount_rate, it pays to put orders off for ever",
)
_BOUGHT_AHEAD = Reason(
    Cause.RUNS_OFF,
    "the best cycle runs off to infinity: with this inflation_rate, it pays to buy ever further ahead",
)
_SOLD_LATER = Reason(
    Cause.RUNS_OFF,
    "the best cycle runs off to infinity: with this inflation_rate, "
    "a backorder gains more than its wait costs",
)
_EVER_DEARER = Reason(
    Cause.RUNS_OFF, "the best price runs off to infinity: demand falls too slowly as the price rises"
)
_EVER_CHEAPER = Reason(Cause.RUNS_OFF, "the best price falls to zero; give a unit_cost")
_EVER_LONGER = Reason(
    Cause.RUNS_OFF, "the best cycle runs off to infinity: a longer cycle always does better"
)
_EVER_SHORTER = Reason(
    Cause.RUNS_OFF, "the best cycle shrinks to zero; give an order_cost or an orders limit"
)
_NOTHING_SELLS = Reason(
    Cause.FADES_AWAY, "it is better not stocked: the best price is so high that next to nothing sells"
)
_ENDLESS_SHORTAGE = Reason(
    Cause.FADES_AWAY, "it is better not stocked: the best cycle is an endless shortage"
)
_LAST_ORDER = Reason(Cause.FADES_AWAY, "it is better not stocked: the best policy never orders again")
_PRICED_AWAY = Reason(
    Cause.PRICED_AWAY, "it is better not stocked: the best policy prices demand away and never orders"
)

CEILING_ENDS_DEMAND = "the ceiling ends demand"
"""Among the natural sizes: whether the price's ceiling leaves no demand in any scenario."""

_E_FOLDINGS = 3
"""A natural cycle is over before decay, display or growth has changed the stock by e to this power."""

_DISCOUNTED_AWAY = 12.0
"""With |ρ|·T beyond this, one end of a cycle counts for next to nothing, so a longer one is much the same."""

_MOST_HAZARD = 300.0
"""The hazard of a production run beyond which its stock is next to nothing, and cannot be integrated."""

_BOOM = 10.0
"""The logarithm of a growth of demand within one cycle that is enough to explain a runaway."""

_LEAST_STOCK_SHARE = 100
"""A cycle that has stock for less than one part in this many is all but a shortage."""

_MOST_USUAL_INTEREST = 0.5
"""More than this share of the goods' value over one credit period suggests a slip in the units."""

_ELASTIC = 1.01
"""Above this elasticity the monopolist's mark-up e/(e − 1) is of use. Below it, the usual mark-up is."""

_USUAL_MARK_UP, _LEAST_MARK_UP = 2.0, 1.2
"""On the unit cost, where no formula gives the natural price: under an elasticity, and under a user's law."""

_CLEARS_FLOOR, _CLEARS_CEILING = 20, 0.02
"""A natural price keeps one part in 20 of its range above the floor, and this share below the ceiling."""

_AT_CEILING, _NEAR_CEILING = 1e-6, 1e-3
"""A price this share below its ceiling sells nothing, or nothing worth a cycle that has run off."""

_ROUNDING = 1e-12

_NO_SHORTAGE = -7.0
"""The coordinate at which a shortage has length 0."""

_AXIS_UNDER_CEILING = {
    True: (-300, -16, -6, -3, -1.5, -0.7, -0.3, 0, 0.25, 0.5, 0.75, 0.9, 0.98, 1),
    False: (-300, 0, 0.5, 1),
}
"""The fine and the coarse grid for a price with a ceiling: 0 is the natural price, and 1 the ceiling."""

_AXIS_OF_LOG_PRICE = {
    True: (-16, -6, -3, -1.5, -0.7, -0.3, 0, 0.3, 0.7, 1.2, 2, 4, 8, 16),
    False: (-16, 0, 1, 16),
}
"""The same for a price with none. Their ends lie past ``FAR``."""


class CycleSpace(SearchSpace):
    def __init__(self, formula: CycleFormula) -> None:
        super().__init__(formula)
        self.formula, self.laws, self.finance = formula, formula.laws, formula.finance
        self.is_for_profit = formula.sense == "profit"

    # Natural sizes

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        natural = self._natural_price(v, low, high) if self.formula.decides_price else {}
        v = self.formula.at_price(v, natural)
        natural["T"] = self._natural_length(v, low)
        natural |= self._signs_of_runaways(v)
        if self.finance.discounted:
            natural |= self._signs_under_discounting(v, low, high)
        if self.formula.has_credit_period:
            least, most = (np.maximum(end["interest_earned"], end["interest_charged"]) for end in (low, high))
            natural["has no interest"] = (most == 0) & (high["credit_period"] > 0)
            natural["is usury"] = low["credit_period"] * least > _MOST_USUAL_INTEREST
        return natural

    def _times_in_laws(self, v: Scenario) -> list[Num]:
        """Those at which a user's laws change their form."""
        names = (*self.laws.demand.breaks, *self.laws.decay.breaks, self.laws.decay.life)
        return [v[name] for name in names if name]

    def _weibull_decay(self, v: Scenario) -> tuple[Num, Num]:
        """The scale and the shape of the decay. A user's law counts as the constant rate of its midlife."""
        if not isinstance(self.laws.decay, DecayLaw):
            return v["decay_rate"], v.get("decay_shape", 1.0)
        times = self._times_in_laws(v)
        return abs(self.laws.decay.rate(times[-1] / 2 if times else 1.0, v)), 1.0

    def _net_discount_rate(self, v: Scenario) -> np.ndarray:
        return np.asarray(v["discount_rate"] - v["inflation_rate"] if self.finance.discounted else 0.0)

    def _cost_of_capital(self, v: Scenario) -> Num:
        """Roughly what the financial terms add to the holding cost."""
        rate = np.maximum(self._net_discount_rate(v), 0.0)
        if self.finance.credit:
            rate = rate + np.maximum(v["interest_earned"], v["interest_charged"])
        return rate * v["unit_cost"]

    def _natural_length(self, v: Scenario, low: Scenario) -> Num:
        """The shortest of the cycles that each cost, or each exponential effect, would call for alone."""
        laws, times_in_laws = self.laws, self._times_in_laws(v)
        typical_time = 0.0
        if isinstance(laws.demand, DemandLaw):
            typical_time = times_in_laws[0] / 2 if times_in_laws else 1.0
        order_cost_over_demand = v["order_cost"] / abs(laws.demand.rate(typical_time, v))
        scale, shape = self._weibull_decay(v)
        delay, cost_of_decay = v.get("decay_delay", 0.0), (v["unit_cost"] + v["decay_cost"]) * scale
        lengths = [
            np.sqrt(2 * order_cost_over_demand / (self.formula.holding_cost(v) + self._cost_of_capital(v))),
            (6 * order_cost_over_demand / v["holding_growth"]) ** (1 / 3),
            delay + ((shape + 1) * order_cost_over_demand / cost_of_decay) ** (1 / (shape + 1)),
            delay + (_E_FOLDINGS / np.asarray(scale)) ** (1 / shape),
            _E_FOLDINGS / v["stock_effect"],
            1 / abs(self._net_discount_rate(v)),
            _E_FOLDINGS / abs(np.asarray(v.get("demand_growth", 0.0))),
        ]
        if laws.decay.life:
            lengths.append(low[laws.decay.life] + delay)
        if self.formula.ordering.shelf_life:
            lengths.append(low["shelf_life"])
        by_shortage_cost = np.sqrt(2 * order_cost_over_demand / v["shortage_cost"])
        fallback = finite_or(least_positive(by_shortage_cost, *times_in_laws), 1.0)
        return finite_or(least_positive(*lengths), fallback)

    def _signs_of_runaways(self, v: Scenario) -> dict[str, Num]:
        """What the data say about the ways in which a policy might run off."""
        scale, shape = self._weibull_decay(v)
        decayed_by = v.get("decay_delay", 0.0) + (_MOST_HAZARD / np.asarray(scale)) ** (1 / shape)
        emptied_by = np.fmin(decayed_by, _MOST_HAZARD / v["stock_effect"])
        is_elastic = v["price_elasticity"] > 1 if "price_elasticity" in v else True
        growth = np.asarray(v.get("demand_growth", 0.0))
        net_growth = growth - np.maximum(self._net_discount_rate(v), 0.0)
        return {
            "longest run": emptied_by / v.get("stock_fraction", 1.0),
            "display pays": (v["stock_effect"] > 0) & is_elastic & self.is_for_profit,
            "demand dies out": (growth < 0) & (not self.is_for_profit),
            "time of boom": np.where((net_growth > 0) & self.is_for_profit, _BOOM / net_growth, np.inf),
        }

    def _signs_under_discounting(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        least_rate = low["discount_rate"] - high["inflation_rate"]
        most_rate = high["discount_rate"] - low["inflation_rate"]
        rate_nearest_zero = np.clip(0.0, least_rate, most_rate)
        inflation_wins = rate_nearest_zero < 0
        endless = _DISCOUNTED_AWAY / abs(rate_nearest_zero)
        if not self.is_for_profit and not self.formula.decides_t1:
            # Stock is paid for at once, so only a shortage puts its cost off.
            endless = np.where(inflation_wins, endless, np.inf)
        signs = {"as good as endless": endless, "inflation wins": inflation_wins}
        if self.laws.backlog and self.is_for_profit:
            # Above this price, inflation may add more to the margin than waiting costs.
            gain = np.maximum(high["inflation_rate"] - low["discount_rate"], 0.0)
            signs["price of patience"] = v["unit_cost"] + v["shortage_cost"] / gain
            signs["usual price"] = v["price"]
        return signs

    def _natural_price(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        """The floor of a plant's price is where demand takes all that it makes."""
        cost, capacity = v["unit_cost"], low.get("production_rate", np.inf)
        base = finite_or(least_positive(np.where(cost > 0, cost, v["holding_cost"])), 1.0)
        if self.laws.demand.response == "price_slope":
            choke = low["demand"] / high["price_slope"]
            floor = np.fmax((high["demand"] - capacity) / low["price_slope"], 0.0)
            monopoly = (v["demand"] / v["price_slope"] + cost) / 2
            lowest = floor + (choke - floor) / _CLEARS_FLOOR
            highest = choke * (1 - _CLEARS_CEILING) + floor * _CLEARS_CEILING
            natural = {
                "p": np.clip(monopoly, lowest, highest),
                "price ceiling": choke * (1 - CEILING_MARGIN),
                CEILING_ENDS_DEMAND: high["demand"] <= low["price_slope"] * choke * (1 + _ROUNDING),
            }
        elif self.laws.demand.response == "price_elasticity":
            elasticity = v["price_elasticity"]
            floor = (high["demand"] / capacity) ** (1 / elasticity)
            mark_up = np.where(elasticity > _ELASTIC, elasticity / (elasticity - 1), _USUAL_MARK_UP)
            natural = {
                "p": np.fmax(base * mark_up, _LEAST_MARK_UP * floor),
                "revenue fades": low["price_elasticity"] > _ELASTIC,
            }
        else:
            return {"p": _LEAST_MARK_UP * base}
        if self.laws.produced:
            natural["price floor"] = floor
        return natural

    # Coordinates

    def axes(self, fine: bool) -> list[np.ndarray]:
        times = log_axis(fine)
        axes = [times]
        if self.formula.decides_t1:
            axes.append(np.array([_NO_SHORTAGE, *times[times > _NO_SHORTAGE + 1]]))
        if self.formula.decides_price:
            has_ceiling = self.laws.demand.response == "price_slope"
            prices = _AXIS_UNDER_CEILING if has_ceiling else _AXIS_OF_LOG_PRICE
            axes.append(np.array(prices[fine], dtype=float))
        return axes

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        with_stock = natural["T"] * np.exp(z[0])
        x = {"T": with_stock}
        if self.formula.decides_t1:
            shortage = natural["T"] * (np.exp(z[1]) - np.exp(_NO_SHORTAGE))
            x = {"t1": with_stock, "T": with_stock + shortage}
        if self.formula.decides_price:
            x["p"] = self._price_at(z[-1], natural)
        return x

    @staticmethod
    def _price_at(coordinate: Num, natural: Scenario) -> Num:
        if "price ceiling" not in natural:
            return natural["p"] * np.exp(coordinate)
        ceiling = natural["price ceiling"]
        return ceiling * np.exp((1 - coordinate) * np.log(natural["p"] / ceiling))

    def known_starts(self, natural: Scenario) -> list[np.ndarray]:
        """At the floor of a plant's price next to nothing is held. That can be a narrow optimum."""
        if "price floor" not in natural:
            return []
        floor = np.where(natural["price floor"] > 0, natural["price floor"], np.nan)
        start = np.full((self.dimensions, len(floor)), np.nan)
        start[-1] = np.log(floor / natural["p"])
        if "price ceiling" in natural:
            start[-1] /= np.log(natural["price ceiling"] / natural["p"])
        return [start]

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        sizes = dict(x)
        if self.formula.decides_t1:
            sizes["t1"] = np.maximum(x["t1"], x["T"] / _LEAST_STOCK_SHARE)
        return sizes

    def ceilings(self, natural: Scenario) -> dict[str, Num]:
        return {"p": natural["price ceiling"]} if "price ceiling" in natural else {}

    # Runaways

    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        formula, ceiling = self.formula, natural.get("price ceiling")
        is_endless = x[self.traits.variables[0]] > natural.get("as good as endless", np.inf)
        is_long = (x["T"] > natural["T"] * far) | is_endless
        is_dear = x["p"] > natural["p"] * far if formula.decides_price else False
        has_stock = np.True_
        if formula.decides_t1:
            has_stock = np.greater_equal(x["t1"], x["T"] / _LEAST_STOCK_SHARE)
        piles_up_stock = is_long & has_stock & (ceiling is None)
        ways = {
            _ON_SHOW: natural["display pays"] & (piles_up_stock | is_dear),
            _DYING: natural["demand dies out"] & is_long,
            _BOOMING: (x["T"] > natural["time of boom"]) & (is_long | is_dear),
        }
        if self.traits.states and not isinstance(self.laws.decay, DecayLaw):
            ways[_NEVER_STOPS] = x.get("t1", x["T"]) > natural["longest run"]
        if "price of patience" in natural:
            price = x.get("p", natural["usual price"])
            sells = price < natural.get("price ceiling", np.inf) * (1 - _NEAR_CEILING)
            ways[_SOLD_LATER] = is_long & sells & (price > natural["price of patience"])
        if formula.decides_price and ceiling is None:
            ways[_NOTHING_SELLS] = is_dear & natural.get("revenue fades", False)
            ways[_EVER_DEARER] = is_dear
            ways[_EVER_CHEAPER] = x["p"] < natural["p"] / far
        if formula.decides_t1 and not self.laws.produced:
            ways[_ENDLESS_SHORTAGE] = is_long & ~has_stock
        if ceiling is not None:
            sells_nothing = natural[CEILING_ENDS_DEMAND] & (x["p"] > ceiling * (1 - _AT_CEILING))
            ways[_PRICED_AWAY] = sells_nothing | (is_long & (x["p"] > ceiling * (1 - _NEAR_CEILING)))
        if self.finance.discounted:
            ways[_BOUGHT_AHEAD] = is_endless & natural["inflation wins"]
            ways[_LAST_ORDER if self.is_for_profit else _PUT_OFF] = is_endless
        ways[_EVER_LONGER] = is_long
        ways[_EVER_SHORTER] = x["T"] < natural["T"] / far
        return ways

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        formula, caveats = self.formula, {}
        is_elastic = formula.decides_price and self.laws.demand.response == "price_elasticity"
        if is_elastic and formula.has_stock_effect:
            caveats[_SELLS_AT_ANY_PRICE] = natural["display pays"]
        if formula.has_credit_period:
            caveats[_NO_INTEREST] = natural["has no interest"]
            caveats[_USURY] = natural["is usury"]
        if formula.decides_t1:
            caveats[_DIES_OUT] = natural["demand dies out"]
        return caveats
