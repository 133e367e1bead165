"""The general cycle under the time policy: stock on [0, t1], and then a shortage until T.

The decisions are T, and t1 and the price p where those are free. ``inventory/cycle.py`` solves the stock
equation for the cycle's flows. This module prices those flows per unit time, with any financial terms and
costs of the user's, and states the conditions under which the cycle has a meaning.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from ...inventory.cycle import CycleLaws, Flows, money
from ...inventory.finance import Finance, present_losses
from ...inventory.laws import Decay, Demand
from ...inventory.own_laws import DemandLaw, Law
from ...inventory.stepping import Ledger
from ...inventory.stock import Divisions
from ...numerics.quadrature import Grid
from ...recording.running import Curve, ProgramRun, flaw, is_symbolic
from ...symbolic.algebra import Num, Scenario, maximum, minimum
from ..formula import Formula, Guard
from ..names import COST_PARTS, COSTS, FLAW, OBJECTIVE, PARTS, USER_COST
from ..traits import Traits, times_among
from .cycle_terms import RISE_HELPS, Ordering, credit_cases
from .user_costs import OwnCost, cost_per_unit_time, cost_rounding, cost_runs

_NO_DEMAND = "the price is held at the highest that leaves demand non-negative in every scenario"
_AT_CAPACITY = "the policy is held where demand reaches the production rate in some scenario"
_WHOLE_LIFE = "stock is held for its whole shelf life"

_FINE_GRID = Grid(48, numeric=True)
"""For the integrals that remain when the stock is stepped. Their error has to be far below the checks'."""

TIMING_GRID = Grid(32, numeric=True)
"""For finding when production stops or a lot runs out, where no model's grid is at hand."""

_ENDS_OF_LEAST_STOCK = {
    **dict.fromkeys(("demand", "demand_growth", "stock_effect", "decay_rate", "stock_fraction"), 0.0),
    **dict.fromkeys(("price", "price_slope", "decay_delay", "impatience"), 1.0),
}


def demand_rates(laws: CycleLaws, low: Scenario, high: Scenario, t: Num, price: Num | None) -> Iterator[Num]:
    """The demand at time ``t`` at each corner of the parameters on which it depends.

    ``price`` is None unless it is a decision.
    """
    law = laws.demand
    if isinstance(law, DemandLaw):
        names = list(law.function.arguments)
    else:
        names = ["demand"]
        if law.response:
            names += [law.response, "price"]
        if law.growing:
            names.append("demand_growth")

    def ends(name: str) -> list[Num]:
        if name == "price" and price is not None:
            return [price]
        return [low[name]] if low[name] is high[name] else [low[name], high[name]]

    return (law.rate(t, dict(zip(names, corner))) for corner in product(*map(ends, names)))


@dataclass(frozen=True)
class CycleFormula(Formula):
    """
    Attributes:
        decides_price, has_price: whether the price is a decision, and whether it is a parameter.
        has_fraction: whether t1 is a given share of T.
        has_decided_parameters: whether the user has made some parameter a ``Decision``. Guards then stand in
            for the checks of the data.
    """

    laws: CycleLaws
    sense: str
    decides_price: bool
    has_price: bool
    has_fraction: bool
    has_stock_effect: bool
    ordering: Ordering
    finance: Finance
    has_credit_period: bool
    user_costs: tuple[OwnCost, ...]
    has_decided_parameters: bool

    @property
    def decides_t1(self) -> bool:
        return self.laws.backlog is not None and not self.has_fraction

    @cached_property
    def user_laws(self) -> list[Law]:
        laws = (self.laws.demand, self.laws.decay, self.laws.backlog)
        return [law for law in laws if isinstance(law, Law)]

    # Traits

    def _describe(self) -> Traits:
        laws = self.laws
        labels = {"cycle_length": "T"}
        if self.decides_t1:
            labels["stock_time"] = "t1"
        if self.decides_price:
            labels["price"] = "p"
        variables = tuple(labels.values())
        # Unless all rates are constant, the time at which production stops is the root of an equation.
        states = ("stop",) if laws.produced and not laws.steady else ()
        has_positive_price = self.decides_price and laws.demand.response != "price_slope"
        linear = () if laws.produced or self.user_costs else ("demand", "price_slope", *self._earning_costs())
        programs = [law.function.program for law in self.user_laws]
        programs += [cost.program for cost in self.user_costs]
        return Traits(
            variables=variables,
            labels=labels,
            strictly_positive=("T", "p") if has_positive_price else ("T",),
            length="T",
            times=times_among(variables),
            can_price_demand_away=self.decides_price,
            sense=self.sense,
            objective_label=f"{self.sense} per unit time",
            parts=self._parts(),
            has_regimes=self.has_credit_period,
            parameters=self._parameters(),
            cost_parameters=self._cost_parameters(),
            linear_parameters=frozenset(linear),
            integral_depth=max(2 if states else 1, self._depth_of_user_costs()),
            states=states,
            peak_times=("crest",) if states or laws.decay.negative else (),
            periodic_parameters=frozenset().union(*(program.periodic_arguments for program in programs)),
            has_users_function=bool(programs),
            has_kink=self._has_users_kink(),
        )

    def _parameters(self) -> tuple[str, ...]:
        laws = self.laws
        names = [*sorted(COSTS), "space", "stock_effect", *self.ordering.names, *self.finance.names]
        for law in self.user_laws:
            names += law.parameters
        for cost in self.user_costs:
            names += cost.parameters
        if isinstance(laws.demand, Demand):
            names.append("demand")
            if laws.demand.response:
                names.append(laws.demand.response)
        optional = {
            "demand_growth": isinstance(laws.demand, Demand) and laws.demand.growing,
            "decay_rate": isinstance(laws.decay, Decay),
            "decay_shape": isinstance(laws.decay, Decay) and laws.decay.shaped,
            "impatience": laws.backlog and laws.backlog.kind in ("hyperbolic", "exponential"),
            "decay_delay": laws.delayed,
            "production_rate": laws.produced,
            "price": self.has_price,
            "stock_fraction": self.has_fraction,
        }
        names += [name for name, is_used in optional.items() if is_used]
        return tuple(dict.fromkeys(names))

    def _parts(self) -> tuple[str, ...]:
        parts = list(PARTS if self.sense == "profit" else COST_PARTS)
        parts += [USER_COST + part for part in self.finance.parts]
        parts += [cost.part for cost in self.user_costs]
        return tuple(dict.fromkeys(parts))

    def _cost_parameters(self) -> frozenset[str]:
        costs = COSTS | {"space", *self.ordering.break_costs}
        if self.ordering.holding_rate:
            costs |= {"holding_rate"}
        return costs.difference(self._earning_costs(), *(cost.reads for cost in self.user_costs))

    def _earning_costs(self) -> list[str]:
        """With no price, the takings earn interest at cost, so that a dearer unit may even help."""
        if self.finance.credit and not self.finance.priced:
            return ["unit_cost", *self.ordering.break_costs]
        return []

    @cached_property
    def _financial_parameters(self) -> frozenset[str]:
        """Those besides the costs that change no quantity."""
        names = frozenset((*self.finance.names, *self._earning_costs()))
        return names.difference(*(law.parameters for law in self.user_laws))

    def _depth_of_user_costs(self) -> int:
        """The stock that a cost may read is an integral itself."""
        return max((cost.program.depth + 1 for cost in self.user_costs), default=1)

    def _has_users_kink(self) -> bool:
        in_laws = self.has_decided_parameters and any(law.function.program.kinks for law in self.user_laws)
        return in_laws or any(cost.program.kinks for cost in self.user_costs)

    # Extremes over the scenarios

    def known_ends(self, output: str) -> Mapping[str, float]:
        ends = dict(super().known_ends(output))
        if self.ordering.shelf_life and not self.traits.lot and not self.user_costs:
            ends["shelf_life"] = 0.0  # it only bounds a fixed cycle, so either of its ends will do
        if output != OBJECTIVE:
            return ends | dict.fromkeys(self._financial_parameters, 0.0)
        unread = self._financial_parameters.difference(*(cost.reads for cost in self.user_costs))
        for name in unread.intersection(RISE_HELPS):
            objective_rises_with_it = RISE_HELPS[name] == (self.sense == "profit")
            ends[name] = 0.0 if objective_rises_with_it else 1.0
        return ends

    def _other_harmful_parameters(self) -> tuple[str, ...]:
        """Faster decay needs a larger lot and more stock throughout. That may sell more if it is on show."""
        sells_more = self.has_stock_effect and (self.sense == "profit" or self.finance.credit)
        may_help = sells_more or self.finance.salvage or self.laws.produced or self.user_costs
        return () if may_help or not self.traits.has_stock_equation else ("decay_rate",)

    def _ends_of_least_stock(self) -> Mapping[str, float]:
        if self.laws.produced or self.user_laws:
            return {}
        return _ENDS_OF_LEAST_STOCK | {name: 0.0 for cost in self.user_costs for name in cost.parameters}

    # Results

    def at_price(self, v: Scenario, x: Scenario) -> Scenario:
        """The scenario with the price among its parameters, which is where the laws read it."""
        return {**v, "price": x["p"]} if self.decides_price else v

    def holding_cost(self, v: Scenario) -> Num:
        if not self.ordering.holding_rate:
            return v["holding_cost"]
        return v["holding_cost"] + v["holding_rate"] * v["unit_cost"]

    def _t1(self, v: Scenario, x: Scenario) -> Num:
        if self.decides_t1:
            return x["t1"]
        return v["stock_fraction"] * x["T"] if self.has_fraction else x["T"]

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        v = self.at_price(v, x)
        flows = self.laws.flows(v, self._t1(v, x), x["T"], grid, self._divisions(v, x, grid))
        return self._money(flows, v, x, grid) | {"gap": flows.gap}

    def _divisions(self, v: Scenario, x: Scenario, grid: Grid) -> Divisions | None:
        """None if it does not matter when in the cycle a flow comes."""
        if not self.finance.timed:
            return None
        return Divisions(self.finance.due(v), self.finance.worth(v, x["T"], grid).breaks)

    def _money(
        self, flows: Flows, v: Scenario, x: Scenario, grid: Grid, stepped_totals: Scenario | None = None
    ) -> dict[str, Num]:
        """``stepped_totals`` are those of the financial terms, if a ledger has kept them."""
        rates = {**v, "holding_cost": self.holding_cost(v)}
        if self.finance.names:
            found = self._money_with_terms(flows, rates, x, grid, stepped_totals)
        else:
            found = money(flows, rates, x["T"], self.sense == "profit")
        if not self.user_costs:
            return found
        error = 0.0
        for cost, run in zip(self.user_costs, self._user_cost_runs(flows, v, x, grid)):
            amount = cost_per_unit_time(run)
            found[cost.part] = found.get(cost.part, 0.0) + amount
            if grid.numeric:
                error = error + cost_rounding(run, amount)
        if not is_symbolic(v):
            found[FLAW] = flaw({part: found[part] for part in self.traits.parts}, error)
        return found

    def _money_with_terms(
        self, flows: Flows, v: Scenario, x: Scenario, grid: Grid, totals: Scenario | None
    ) -> dict[str, Num]:
        worth = self.finance.worth(v, x["T"], grid)
        if totals is None:
            totals = self.finance.totals(v, flows.samples, worth)
            if self.finance.discounted:
                totals |= present_losses(self.laws, v, flows, totals, self._t1(v, x), x["T"], worth, grid)
        usual, financial = self.finance.money(flows, totals, v, x["T"], worth, self.sense == "profit")
        return usual | {USER_COST + name: amount for name, amount in financial.items()}

    def _user_cost_runs(self, flows: Flows, v: Scenario, x: Scenario, grid: Grid) -> list[ProgramRun]:
        t1 = self._t1(v, x)
        return cost_runs(self.user_costs, v, flows, t1, x["T"], self._stock_curve(v, x, grid), grid)

    def _stock_curve(self, v: Scenario, x: Scenario, grid: Grid) -> Curve:
        return self.laws.curve(v, self._t1(v, x), grid)

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        if name not in self.traits.quantities:
            return super().quantity(name, v, x, grid)
        v = self.at_price(v, x)
        t1 = self._t1(v, x)
        if self.laws.produced or self.traits.peak_times:
            flows = self.laws.flows(v, t1, x["T"], grid)
            return flows.peak if name == "peak_stock" else flows.received
        delivered = self.laws.opening_stock(v, t1, grid)
        if name == "peak_stock" or self.laws.backlog is None:
            return delivered
        return delivered + self.laws.backordered(v, t1, x["T"], grid)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        derived = {"orders": 1 / x["T"]}
        if not self.decides_t1:
            derived["t1"] = self._t1(v, x)
        if self.has_price:
            derived["p"] = v["price"]
        return derived

    # Conditions

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        laws, guards = self.laws, {}
        if self.decides_t1:
            guards["stock_time"] = Guard(x["t1"], x["T"], implied=True)
        guards |= self._demand_guards(low, high, x, x["T"])
        if laws.decay.life:
            life = low[laws.decay.life] + (low["decay_delay"] if laws.delayed else 0.0)
            guards["shelf_life"] = Guard(self._t1(high, x), life, _WHOLE_LIFE)
        if self.ordering.shelf_life:
            guards["shortest_shelf_life"] = Guard(self._t1(high, x), low["shelf_life"], _WHOLE_LIFE)
        return guards

    def _demand_guards(self, low: Scenario, high: Scenario, x: Scenario, length: Num) -> dict[str, Guard]:
        """Up to the time ``length``, demand stays from 0 to the production rate.

        What no decision moves has been checked with the data, and needs no guard.
        """
        laws, price, guards = self.laws, x.get("p"), {}
        is_linear_in_price = laws.demand.response == "price_slope"
        if self.decides_price and is_linear_in_price:
            guards["price"] = Guard(high["price_slope"] * price, low["demand"], _NO_DEMAND, implied=True)
        decisions_move_demand = self.decides_price or self.has_decided_parameters
        may_turn_negative = isinstance(laws.demand, DemandLaw) or (is_linear_in_price and self.has_price)
        times_of_peak_demand: list[Num] = [0.0] if decisions_move_demand else []
        if not laws.demand.steady:
            times_of_peak_demand.append(length)
        if isinstance(laws.demand, DemandLaw):
            times_of_peak_demand += [minimum(high[name], length) for name in laws.demand.breaks]
        if decisions_move_demand and may_turn_negative:
            for number, rate in enumerate(demand_rates(laws, low, high, length, price)):
                guards[f"demand_{number}"] = Guard(0.0, rate, _NO_DEMAND)
        if laws.produced:
            rates = (rate for t in times_of_peak_demand for rate in demand_rates(laws, low, high, t, price))
            for number, rate in enumerate(rates):
                guards[f"production_{number}"] = Guard(rate, low["production_rate"], _AT_CAPACITY)
        return guards

    # On arrays only

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        if not self.traits.peak_times:
            return {}
        return self.laws.timing(self.at_price(v, x), self._t1(v, x), grid, peak)

    def kink_distances(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        v = self.at_price(v, x)
        flows = self.laws.flows(v, self._t1(v, x), x["T"], grid)
        return [gap for run in self._user_cost_runs(flows, v, x, grid) for gap in run.gaps(run.program.kinks)]

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        v = self.at_price(v, x)
        t1 = self._t1(v, x)
        if self.laws.produced and "stop" not in v:
            v = {**v, **self.laws.timing(v, t1, TIMING_GRID, crest=True)}
        return self._stepped_money(partial(self.laws.step, v, t1, x["T"]), v, x, ledger)

    def _stepped_money(
        self, step: Callable[[Ledger], Flows], v: Scenario, x: Scenario, ledger: Ledger
    ) -> dict[str, Num]:
        worth = self.finance.worth(v, x["T"], _FINE_GRID)
        ledger.keep(self.finance.tallies(v, worth), self.finance.due(v))
        return self._money(step(ledger), v, x, _FINE_GRID, ledger.tallied)

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x | {"t1": np.minimum(x["t1"], x["T"])} if self.decides_t1 else x

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        decisions = {"cycle_length": x["T"], "stock_time": self._t1(v, x)}
        if self.decides_price:
            decisions["price"] = x["p"]
        return decisions

    def unstocked_profit(self, v: Scenario) -> Num | None:
        """Where shortages are allowed and the price is given, the whole demand becomes lost sales."""
        if self.sense != "profit":
            return None
        lost = 0.0 if self.decides_price or self.laws.backlog is None else self.laws.demand.rate(0.0, v)
        return -v["lost_sale_cost"] * lost

    def _stock_time(self, v: Scenario, x: Scenario) -> Num:
        return self._t1(v, x)

    def regimes(self, v: Scenario, x: Scenario) -> list[str]:
        return credit_cases(v["credit_period"], self._stock_time(v, x))

    def stock_to_last(self, v: Scenario, x: Scenario, time: Num, grid: Grid) -> Num:
        end = time if self.laws.steady else maximum(self._stock_time(v, x), time)
        stock = self.laws.stock(self.at_price(v, x), grid)
        return stock.drain(end - time, end, grid, level_only=True).level
