"""The cycle under the quantity policy: the lot is the decision, and each scenario has its own length.

The decision is Q, or the number of ``packs``, and the price where that is free. With price breaks, each price
is a case. ``inventory/lots.py`` gives the flows, which are priced as those of any cycle.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...inventory.lots import LotCycle
from ...inventory.own_laws import Law
from ...inventory.stepping import Ledger
from ...numerics.quadrature import Grid
from ...recording.running import Curve
from ...symbolic.algebra import Num, Scenario
from ...symbolic.naming import named
from ..formula import Guard
from ..names import CASE, OBJECTIVE, ORDERS, QUANTITIES
from ..traits import Traits
from .cycle import TIMING_GRID, CycleFormula

_SHORT_OF_BREAK = 1 - 1e-5
"""A break's own quantity has the break's price, so the tier below ends this much short of it."""

_PACK_DECIMALS = 9
"""A given quantity over the pack size is rounded to this many, so that 0.3/0.1 is a whole number."""

_ENDS_OF_FEWEST_ORDERS = {
    **dict.fromkeys(("demand", "demand_growth", "stock_effect", "decay_rate"), 0.0),
    **dict.fromkeys(("price", "price_slope", "decay_delay", "shelf_life"), 1.0),
}


@dataclass(frozen=True)
class LotFormula(CycleFormula):
    @cached_property
    def cycle(self) -> LotCycle:
        return LotCycle(self.laws, self.ordering.shelf_life)

    # Traits

    def _describe(self) -> Traits:
        of_cycle, ordering = super()._describe(), self.ordering
        labels = {"packs": "packs"} if ordering.packs else {"order_quantity": "Q"}
        if self.decides_price:
            labels["price"] = "p"
        variables = tuple(labels.values())
        cases: tuple[str, ...] = ()
        if ordering.breaks:
            variables += (CASE,)
            cases = ("no price break", *(f"price break {number}" for number in range(1, ordering.breaks + 1)))
        strictly_positive = [] if ordering.packs else ["Q"]
        if "p" in of_cycle.strictly_positive:
            strictly_positive.append("p")
        return replace(
            of_cycle,
            variables=variables,
            labels=labels,
            integers=tuple(symbol for symbol in variables if symbol in ("packs", CASE)),
            ranges={"packs": (1.0, np.inf)} if ordering.packs else {},
            strictly_positive=tuple(strictly_positive),
            length=None,
            lot=variables[0],
            times=(),
            can_price_demand_away=False,  # a lot is ordered however little sells
            cases=cases,
            quantities=(*QUANTITIES, ORDERS),
            crisp_quantities=QUANTITIES,
            linear_parameters=frozenset(),
            integral_depth=self._depth_of_user_costs(),
            states=() if self.laws.steady else ("lasts",),
            peak_times=(),
            has_kink=self.cycle.perishes or of_cycle.has_kink,
            has_expiry_kink=self.cycle.perishes,
            expiry_parameters=self._expiry_parameters(of_cycle),
        )

    def _expiry_parameters(self, of_cycle: Traits) -> frozenset[str]:
        names = frozenset(of_cycle.parameters) - of_cycle.cost_parameters - self._financial_parameters
        price_moves_demand = isinstance(self.laws.demand, Law) or self.laws.demand.response
        return names if price_moves_demand else names - {"price"}

    # Extremes over the scenarios

    def known_ends(self, output: str) -> Mapping[str, float]:
        if output == ORDERS:
            ends = {} if self.user_laws else _ENDS_OF_FEWEST_ORDERS
            return ends | dict.fromkeys(self._financial_parameters, 0.0)
        if output != OBJECTIVE:
            return dict.fromkeys(self.traits.parameters, 0.0)  # the lot is the same in every scenario
        ends = dict(super().known_ends(output))
        price_only_earns = not (self.user_laws or self.laws.demand.response or self.user_costs)
        if price_only_earns:
            ends["price"] = 0.0 if self.sense == "profit" else 1.0
        return ends

    def _other_harmful_parameters(self) -> tuple[str, ...]:
        """Faster decay is not one, since it also leaves less to hold, and less to bin."""
        return ()

    # Results

    def _units(self, v: Scenario, x: Scenario) -> Num:
        return v["pack_size"] * x["packs"] if self.ordering.packs else x["Q"]

    def _price_paid(self, v: Scenario, x: Scenario) -> Num:
        """For a unit, on average over the lot."""
        if not self.ordering.breaks:
            return v["unit_cost"]
        costs = [v[name] for name in ("unit_cost", *self.ordering.break_costs)]
        prices, surcharge = list(costs), 0.0
        if self.ordering.incremental:
            for tier, name in enumerate(self.ordering.break_quantities, 1):
                # The units below a break do not get its price.
                surcharge = surcharge + (costs[tier - 1] - costs[tier]) * v[name]
                prices[tier] = costs[tier] + surcharge / self._units(v, x)
        tier = np.clip(np.round(x[CASE]), 1, len(prices)).astype(int) - 1
        return prices[tier] if np.ndim(tier) == 0 else np.choose(tier, prices)

    def use_per_unit(self, limit: str, v: Scenario, x: Scenario) -> Num:
        if limit == "budget":
            return self._price_paid({**v, **x}, x)
        return super().use_per_unit(limit, v, x)

    def _as_cycle(self, v: Scenario, x: Scenario, grid: Grid) -> tuple[Scenario, Scenario]:
        """``v`` with the prices that are asked and paid, and ``x`` with the lot Q and the length T."""
        v, lot = self.at_price(v, x), self._units(v, x)
        length = named("length", "the length of the cycle", 1 / self.cycle.frequency(v, lot, grid))
        return {**v, "unit_cost": self._price_paid(v, x)}, {**x, "Q": lot, "T": length}

    def _stock_curve(self, v: Scenario, x: Scenario, grid: Grid) -> Curve:
        return self.cycle.curve(v, x["Q"], x["T"], grid)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        v, x = self._as_cycle(v, x, grid)
        flows = self.cycle.flows(v, x["Q"], x["T"], grid, self._divisions(v, x, grid))
        return self._money(flows, v, x, grid) | {ORDERS: 1 / x["T"], "gap": flows.gap}

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        if name == ORDERS:
            return self.cycle.frequency(self.at_price(v, x), self._units(v, x), grid)
        return self._units(v, x) if name in QUANTITIES else 0.0

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        derived = {}
        if self.ordering.packs:
            derived["Q"] = self._units(v, x)
        if self.has_price:
            derived["p"] = v["price"]
        return derived

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards, lot = self._demand_guards(low, high, x, 0.0), self._units(low, x)
        if self.ordering.minimum:
            guards["minimum_order"] = Guard(low["minimum_order"], lot, "the lot is held at the minimum_order")
        for number, name in enumerate(self.ordering.break_quantities, 1):
            guards[f"below_price_break_{number}"] = Guard(lot, _SHORT_OF_BREAK * low[name]).in_case(number, x)
            guards[f"from_price_break_{number}"] = Guard(low[name], lot).in_case(number + 1, x)
        return guards

    # On arrays only

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return self.cycle.timing(self.at_price(v, x), self._units(v, x), grid)

    def left_at_expiry(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.cycle.left_at_life(self.at_price(v, x), self._units(v, x), grid)

    def kink_distances(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        distances = [self.left_at_expiry(v, x, grid)] if self.cycle.perishes else []
        if self.user_costs:
            v, x = self._as_cycle(v, x, grid)
            for run in self._user_cost_runs(self.cycle.flows(v, x["Q"], x["T"], grid), v, x, grid):
                distances += run.gaps(run.program.kinks)
        return distances

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        v, x = self._as_cycle(v, x, TIMING_GRID)
        return self._stepped_money(partial(self.cycle.step, v, x["Q"], x["T"]), v, x, ledger)

    def _stock_time(self, v: Scenario, x: Scenario) -> Num:
        timed = {**v, **self.auxiliaries(v, x, TIMING_GRID, peak=False)}
        return 1 / self.quantity(ORDERS, timed, x, TIMING_GRID)

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        decisions = {"packs": x["packs"]} if self.ordering.packs else {}
        decisions |= {"order_quantity": self._units(v, x), "cycle_length": self._stock_time(v, x)}
        if self.decides_price:
            decisions["price"] = x["p"]
        return decisions

    def with_obvious_decisions(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        if self.ordering.packs and "packs" not in x and "order_quantity" in x:
            return x | {"packs": np.round(x["order_quantity"] / v["pack_size"], _PACK_DECIMALS)}
        return x
