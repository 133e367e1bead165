"""The exact cycle as a formula: its parameters, its outcome and its guards."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

from ...inventory.cycle import CycleLaws, Flows, money
from ...inventory.discounting import Worth
from ...inventory.finance import present_losses
from ...inventory.laws import Decay, Demand
from ...inventory.own_laws import DemandLaw, Law
from ...inventory.stepping import Ledger
from ...inventory.stock import Sample
from ...models import costs, finance
from ...models.costs import OwnCost
from ...models.parameters import COSTS
from ...numerics.quadrature import Grid
from ...recording.running import SOFTNESS, Curve, Run, flaw
from ...symbolic.algebra import Num, Scenario, maximum, minimum
from ..formula import FLAW, OBJECTIVE, OWN_COST, Guard
from .cycle_search import CycleSearch
from .printed import AsPrinted, Printed

_NO_DEMAND = "the price is held at the highest that leaves demand non-negative in every scenario"
_AT_CAPACITY = "the policy is held where demand reaches the production rate in some scenario"
_WHOLE_LIFE = "stock is held for its whole shelf life"
_FINE = Grid(48, numeric=True)
_LEAST_STOCK = {
    **dict.fromkeys(("demand", "demand_growth", "stock_effect", "decay_rate", "stock_fraction"), 0.0),
    **dict.fromkeys(("price", "price_slope", "decay_delay", "impatience"), 1.0),
}


def demand_rates(laws: CycleLaws, low: Scenario, high: Scenario, t: Num, price: Num | None) -> Iterator[Num]:
    """The demand at time ``t`` at each corner of the parameters on which it depends."""
    law = laws.demand
    if isinstance(law, DemandLaw):
        names = list(law.function.arguments)
    else:
        names = ["demand", *((law.response, "price") if law.response else ())]
        if law.growing:
            names.append("demand_growth")
    ends = [
        [price] if n == "price" and price is not None else [low[n]] + [high[n]] * (low[n] is not high[n])
        for n in names
    ]
    return (law.rate(t, dict(zip(names, corner))) for corner in product(*ends))


@dataclass(frozen=True)
class CycleFormula(CycleSearch):
    """``varies`` says that some parameter is a decision, so that guards stand in for checks of the data."""

    own_costs: tuple[OwnCost, ...]
    varies: bool

    @cached_property
    def names(self) -> tuple[str, ...]:
        laws = self.laws
        names = [*sorted(COSTS), "space", "stock_effect", *self.ordering.names, *self.finance.names]
        for law in (laws.demand, laws.decay, laws.backlog):
            names += law.parameters if isinstance(law, Law) else ()
        for cost in self.own_costs:
            names += cost.parameters
        if isinstance(laws.demand, Demand):
            names += filter(None, ("demand", laws.demand.response))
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
        return tuple(dict.fromkeys([*names, *(name for name, used in optional.items() if used)]))

    @cached_property
    def parts(self) -> tuple[str, ...]:
        terms = (OWN_COST + part for part in self.finance.parts)
        return tuple(dict.fromkeys([*super().parts, *terms, *(cost.part for cost in self.own_costs)]))

    @cached_property
    def costs(self) -> frozenset[str]:
        own = {*self.ordering.break_costs, *({"holding_rate"} & set(self.ordering.names))}
        return (super().costs | own).difference(self._earning, *(cost.reads for cost in self.own_costs))

    @property
    def _earning(self) -> list[str]:
        """Takings at cost earn interest, so that a dearer unit may even help."""
        at_cost = self.finance.credit and not self.finance.priced
        return ["unit_cost", *self.ordering.break_costs] if at_cost else []

    @cached_property
    def _money_only(self) -> frozenset[str]:
        """The parameters besides the ``costs`` that change no quantity."""
        laws = (self.laws.demand, self.laws.decay, self.laws.backlog)
        taken = (law.parameters for law in laws if isinstance(law, Law))
        return frozenset((*self.finance.names, *self._earning)).difference(*taken)

    @property
    def depth(self) -> int:
        return max([super().depth, *(cost.program.depth + 1 for cost in self.own_costs)])

    @cached_property
    def kinked(self) -> bool:
        laws = [law for law in (self.laws.demand, self.laws.decay, self.laws.backlog) if isinstance(law, Law)]
        in_laws = self.varies and any(law.function.program.kinks for law in laws)
        return in_laws or any(cost.program.kinks for cost in self.own_costs)

    @property
    def states(self) -> tuple[str, ...]:
        return ("stop",) if self.laws.produced and not self.laws.steady else ()

    @property
    def hints(self) -> tuple[str, ...]:
        return ("crest",) if self.states or self.laws.decay.negative else ()

    @property
    def straight(self) -> frozenset[str]:
        linear = ("demand", "price_slope", *self._earning)
        return frozenset(() if self.laws.produced or self.own_costs else linear)

    @property
    def harmful(self) -> tuple[str, ...]:
        """Faster decay needs a larger lot and more stock throughout. That may sell more if it is on show."""
        sells_more = self.has_stock_effect and (self.sense == "profit" or self.finance.credit)
        unknown = sells_more or self.finance.salvage or self.laws.produced or self.own_costs or not self.steps
        return () if unknown else ("decay_rate",)

    def known_ends(self, output: str) -> Mapping[str, float]:
        """A shelf life only bounds a fixed cycle, so either of its ends will do."""
        idle = self.ordering.shelf_life and not self.lot and not self.own_costs
        ends = {**super().known_ends(output), **({"shelf_life": 0.0} if idle else {})}
        if output != OBJECTIVE:
            return ends | dict.fromkeys(self._money_only, 0.0)
        unread = self._money_only.difference(*(cost.reads for cost in self.own_costs))
        for name in unread.intersection(finance.HELPS):
            ends[name] = 0.0 if finance.HELPS[name] == (self.sense == "profit") else 1.0
        return ends

    @property
    def least_stock(self) -> Mapping[str, float]:
        laws = self.laws
        if laws.produced or any(isinstance(law, Law) for law in (laws.demand, laws.decay, laws.backlog)):
            return {}
        return _LEAST_STOCK | {name: 0.0 for cost in self.own_costs for name in cost.parameters}

    def _t1(self, v: Scenario, x: Scenario) -> Num:
        return x["t1"] if self._free_t1 else v["stock_fraction"] * x["T"] if self.has_fraction else x["T"]

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        v = self._at_price(v, x)
        flows = self.laws.flows(v, self._t1(v, x), x["T"], grid)
        return self._money(flows, v, x, grid) | {"gap": flows.gap}

    def _own_runs(self, flows: Flows, v: Scenario, x: Scenario, grid: Grid) -> Iterator[Run]:
        t1 = self._t1(v, x)
        return costs.runs(self.own_costs, v, flows, t1, x["T"], self._curve(v, x, grid), grid)

    def _curve(self, v: Scenario, x: Scenario, grid: Grid) -> Curve:
        return self.laws.curve(v, self._t1(v, x), grid)

    def _samples(self, v: Scenario, x: Scenario, worth: Worth, grid: Grid) -> Sequence[Sample]:
        return self.laws.samples(v, self._t1(v, x), grid, self.finance.due(v), worth.breaks)

    def _with_terms(
        self, flows: Flows, v: Scenario, x: Scenario, grid: Grid, totals: Scenario | None
    ) -> dict[str, Num]:
        worth = self.finance.worth(v, x["T"], grid)
        if totals is None:
            stock = self._samples(v, x, worth, grid) if self.finance.timed else ()
            totals = self.finance.totals(v, stock, worth)
            if self.finance.discounted:
                totals |= present_losses(self.laws, v, flows, totals, self._t1(v, x), x["T"], worth, grid)
        usual, own = self.finance.money(flows, totals, v, x["T"], worth, self.sense == "profit")
        return usual | {OWN_COST + name: amount for name, amount in own.items()}

    def _money(
        self, flows: Flows, v: Scenario, x: Scenario, grid: Grid, stepped: Scenario | None = None
    ) -> dict[str, Num]:
        """``stepped`` has the financial terms' totals, if a ledger has kept them."""
        rates = {**v, "holding_cost": self._holding_cost(v)}
        if self.finance.names:
            found = self._with_terms(flows, rates, x, grid, stepped)
        else:
            found = money(flows, rates, x["T"], self.sense == "profit")
        if not self.own_costs:
            return found
        error = 0.0
        for cost, run in zip(self.own_costs, self._own_runs(flows, v, x, grid)):
            amount = costs.amount(run)
            found[cost.part] = found.get(cost.part, 0.0) + amount
            error = error + (costs.error(run, amount) if grid.numeric else 0.0)
        return (
            found
            if SOFTNESS in v
            else found | {FLAW: flaw({part: found[part] for part in self.parts}, error)}
        )

    def sides(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        v = self._at_price(v, x)
        runs = self._own_runs(self.laws.flows(v, self._t1(v, x), x["T"], grid), v, x, grid)
        return [gap for run in runs for gap in run.gaps(run.program.kinks)]

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        if name not in self.quantities:
            return super().quantity(name, v, x, grid)
        v = self._at_price(v, x)
        t1 = self._t1(v, x)
        if self.laws.produced or self.hints:
            flows = self.laws.flows(v, t1, x["T"], grid)
            return flows.peak if name == "peak_stock" else flows.received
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
        return self._stepped(partial(self.laws.step, v, t1, x["T"]), v, x, ledger)

    def _stepped(
        self, step: Callable[[Ledger], Flows], v: Scenario, x: Scenario, ledger: Ledger
    ) -> dict[str, Num]:
        ledger.keep(self.finance.tallies(v, self.finance.worth(v, x["T"], _FINE)), self.finance.due(v))
        return self._money(step(ledger), v, x, _FINE, ledger.tallied)

    @property
    def has_regimes(self) -> bool:
        return self.has_credit_period

    def regimes(self, v: Scenario, x: Scenario) -> list[str]:
        return finance.credit_case(v["credit_period"], self._stock_time(v, x))

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        symbols = {} if self._free_t1 else {"t1": self._t1(v, x)}
        return {"orders": 1 / x["T"]} | symbols | ({"p": v["price"]} if self.has_price else {})

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        laws = self.laws
        guards = {"stock_time": Guard(x["t1"], x["T"], implied=True)} if self._free_t1 else {}
        guards |= self._demand_guards(low, high, x, x["T"])
        if laws.decay.life:
            life = low[laws.decay.life] + (low["decay_delay"] if laws.delayed else 0.0)
            guards["shelf_life"] = Guard(self._t1(high, x), life, _WHOLE_LIFE)
        if self.ordering.shelf_life:
            guards["shortest_shelf_life"] = Guard(self._t1(high, x), low["shelf_life"], _WHOLE_LIFE)
        return guards

    def _demand_guards(self, low: Scenario, high: Scenario, x: Scenario, length: Num) -> dict[str, Guard]:
        """Up to the time ``length``, demand stays from 0 to the production rate."""
        laws, price, guards = self.laws, x.get("p"), {}
        if self.priced and laws.demand.response == "price_slope":
            guards["price"] = Guard(high["price_slope"] * price, low["demand"], _NO_DEMAND, implied=True)
        moves = self.priced or self.varies
        times: list[Num] = [0.0] if moves else []
        if not laws.demand.steady:
            times.append(length)
        if isinstance(laws.demand, DemandLaw):
            times += [minimum(high[name], length) for name in laws.demand.breaks]
        if moves and (
            isinstance(laws.demand, DemandLaw) or (laws.demand.response == "price_slope" and self.has_price)
        ):
            rates = demand_rates(laws, low, high, length, price)
            guards |= {f"demand_{i}": Guard(0.0, rate, _NO_DEMAND) for i, rate in enumerate(rates)}
        if laws.produced:
            rates = (rate for t in times for rate in demand_rates(laws, low, high, t, price))
            capacity = low["production_rate"]
            guards |= {f"production_{i}": Guard(rate, capacity, _AT_CAPACITY) for i, rate in enumerate(rates)}
        return guards

    def unstocked(self, v: Scenario) -> Num | None:
        if self.sense != "profit":
            return None
        lost = 0.0 if self.priced or self.laws.backlog is None else self.laws.demand.rate(0.0, v)
        return -v["lost_sale_cost"] * lost

    def _stock_time(self, v: Scenario, x: Scenario) -> Num:
        return self._t1(v, x)

    def need(self, v: Scenario, x: Scenario, time: Num, grid: Grid) -> Num:
        end = time if self.laws.steady else maximum(self._stock_time(v, x), time)
        return self.laws.stock(self._at_price(v, x), grid).drain(end - time, end, grid, level_only=True).level

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"cycle_length": x["T"], "stock_time": self._t1(v, x)} | (
            {"price": x["p"]} if self.priced else {}
        )

    @property
    def labels(self) -> dict[str, str]:
        names = {"T": "cycle_length", "t1": "stock_time", "p": "price"}
        return {names[symbol]: symbol for symbol in self.variables}


@dataclass(frozen=True)
class PrintedCycle(AsPrinted, CycleFormula):
    printed: Printed

    def symbols(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"T": x["T"], "t1": self._t1(v, x)} | ({"price": x["p"]} if self.priced else {})
