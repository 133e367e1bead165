"""A cycle under the quantity policy: the lot is the decision, and each scenario has its own length."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import product
from typing import Any

import numpy as np

from ...inventory.discounting import Worth
from ...inventory.lots import LotCycle
from ...inventory.own_laws import DemandLaw, Law
from ...inventory.stepping import Ledger
from ...inventory.stock import Sample
from ...numerics.quadrature import Grid
from ...recording.running import Curve
from ...symbolic.algebra import Num, Scenario
from ...symbolic.naming import named
from ..formula import CASE, FAR, OBJECTIVE, ORDERS, QUANTITIES, Guard
from .cycle import CycleFormula

_SHORT_OF_BREAK = 1 - 1e-5
"""A break's own quantity has the break's price, so the tier below ends this much short of it."""

_FEWEST_ORDERS = {
    **dict.fromkeys(("demand", "demand_growth", "stock_effect", "decay_rate"), 0.0),
    **dict.fromkeys(("price", "price_slope", "decay_delay", "shelf_life"), 1.0),
}
_EXACT = Grid(32, numeric=True)


@dataclass(frozen=True)
class LotFormula(CycleFormula):
    """The decision is ``Q``, or the number of ``packs``. With price breaks, each price is a case."""

    @cached_property
    def cycle(self) -> LotCycle:
        return LotCycle(self.laws, self.ordering.shelf_life)

    @property
    def lot(self) -> str:
        return "packs" if self.ordering.packs else "Q"

    @cached_property
    def variables(self) -> tuple[str, ...]:
        present = {self.lot: True, "p": self.priced, CASE: self.cases}
        return tuple(symbol for symbol in present if present[symbol])

    @cached_property
    def integers(self) -> tuple[str, ...]:
        return tuple(symbol for symbol in self.variables if symbol in ("packs", CASE))

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:  # type: ignore[override]
        return {"packs": (1.0, np.inf)} if self.ordering.packs else {}

    @cached_property
    def cases(self) -> tuple[str, ...]:
        breaks = tuple(f"price break {number}" for number in range(1, self.ordering.breaks + 1))
        return ("no price break", *breaks) if breaks else ()

    @property
    def length(self) -> None:
        return None

    @property
    def price(self) -> None:
        """A lot is ordered however little sells, so no price makes the costs vanish."""
        return None

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*QUANTITIES, ORDERS)

    @property
    def certain(self) -> tuple[str, ...]:
        return QUANTITIES

    @property
    def has_seam(self) -> bool:
        return self.cycle.perishes

    @cached_property
    def seam_names(self) -> frozenset[str]:
        responds = isinstance(self.laws.demand, Law) or self.laws.demand.response
        return frozenset(self.names) - self.costs - self._money_only - (set() if responds else {"price"})

    @cached_property
    def kinked(self) -> bool:
        return self.cycle.perishes or super().kinked

    @property
    def states(self) -> tuple[str, ...]:
        return () if self.laws.steady else ("lasts",)

    @property
    def hints(self) -> tuple[str, ...]:
        return ()

    @property
    def depth(self) -> int:
        return max([1, *(cost.program.depth + 1 for cost in self.own_costs)])

    @property
    def straight(self) -> frozenset[str]:
        return frozenset()

    @property
    def harmful(self) -> tuple[str, ...]:
        """Faster decay also leaves less to hold, and less to bin."""
        return ()

    def known_ends(self, output: str) -> Mapping[str, float]:
        plain = not any(isinstance(law, Law) for law in (self.laws.demand, self.laws.decay))
        if output == ORDERS:
            return (_FEWEST_ORDERS if plain else {}) | dict.fromkeys(self._money_only, 0.0)
        if output != OBJECTIVE:
            return dict.fromkeys(self.names, 0.0)
        only_earns = plain and not self.laws.demand.response and not self.own_costs
        return {
            **super().known_ends(output),
            **({"price": float(self.sense == "cost")} if only_earns else {}),
        }

    # The mathematics

    def _units(self, v: Scenario, x: Scenario) -> Num:
        return v["pack_size"] * x["packs"] if self.ordering.packs else x["Q"]

    def _price_paid(self, v: Scenario, x: Scenario) -> Num:
        """For a unit, on average over the lot."""
        if not self.cases:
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

    def factor(self, limit: str, v: Scenario, x: Scenario) -> Num:
        return self._price_paid({**v, **x}, x) if limit == "budget" else super().factor(limit, v, x)

    def _scenario(self, v: Scenario, x: Scenario, grid: Grid) -> tuple[Scenario, Scenario]:
        """With the prices that are asked and paid, and with the lot and the length of its cycle."""
        v, lot = self._at_price(v, x), self._units(v, x)
        length = named("length", "the length of the cycle", 1 / self.cycle.frequency(v, lot, grid))
        return {**v, "unit_cost": self._price_paid(v, x)}, {**x, "Q": lot, "T": length}

    def _curve(self, v: Scenario, x: Scenario, grid: Grid) -> Curve:
        return self.cycle.curve(v, x["Q"], x["T"], grid)

    def _samples(self, v: Scenario, x: Scenario, worth: Worth, grid: Grid) -> Sequence[Sample]:
        return self.cycle.samples(v, x["Q"], x["T"], grid, self.finance.due(v), worth.breaks)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        v, x = self._scenario(v, x, grid)
        flows = self.cycle.flows(v, x["Q"], x["T"], grid)
        return self._money(flows, v, x, grid) | {ORDERS: 1 / x["T"], "gap": flows.gap}

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        if name == ORDERS:
            return self.cycle.frequency(self._at_price(v, x), self._units(v, x), grid)
        return self._units(v, x) if name in QUANTITIES else 0.0

    def seam(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        return self.cycle.left_at_life(self._at_price(v, x), self._units(v, x), grid)

    def sides(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        sides = [self.seam(v, x, grid)] if self.has_seam else []
        if self.own_costs:
            v, x = self._scenario(v, x, grid)
            for run in self._own_runs(self.cycle.flows(v, x["Q"], x["T"], grid), v, x, grid):
                sides += run.gaps(run.program.kinks)
        return sides

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        return self.cycle.timing(self._at_price(v, x), self._units(v, x), grid)

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        v, x = self._scenario(v, x, _EXACT)
        return self._stepped(partial(self.cycle.step, v, x["Q"], x["T"]), v, x, ledger)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        derived = {"Q": self._units(v, x)} if self.ordering.packs else {}
        return derived | ({"p": v["price"]} if self.has_price else {})

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        guards, lot = self._demand_guards(low, high, x, 0.0), self._units(low, x)
        if self.ordering.minimum:
            guards["minimum_order"] = Guard(low["minimum_order"], lot, "the lot is held at the minimum_order")
        for number, name in enumerate(self.ordering.break_quantities, 1):
            guards[f"below_price_break_{number}"] = Guard(lot, _SHORT_OF_BREAK * low[name]).in_case(number, x)
            guards[f"from_price_break_{number}"] = Guard(low[name], lot).in_case(number + 1, x)
        return guards

    def _stock_time(self, v: Scenario, x: Scenario) -> Num:
        return 1 / self.quantity(ORDERS, {**v, **self.auxiliaries(v, x, _EXACT, False)}, x, _EXACT)

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        decisions = {"packs": x["packs"]} if self.ordering.packs else {}
        decisions |= {"order_quantity": self._units(v, x), "cycle_length": self._stock_time(v, x)}
        return decisions | ({"price": x["p"]} if self.priced else {})

    @property
    def labels(self) -> dict[str, str]:
        names = {"Q": "order_quantity", "packs": "packs", "p": "price"}
        return {names[symbol]: symbol for symbol in self.variables if symbol != CASE}

    def suggest(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        if self.ordering.packs and "packs" not in x and "order_quantity" in x:
            return x | {"packs": np.round(x["order_quantity"] / v["pack_size"], 9)}
        return x

    # The search

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        if not isinstance(self.laws.demand, DemandLaw):
            v = {**v, "demand": np.where(v["demand"] > 0, v["demand"], high["demand"] / 4)}
        natural = super().natural_sizes(v, low, high)
        lot = self.laws.opening_stock(self._at_price(v, natural), natural["T"], _EXACT)
        lot = np.where((lot > 0) & (lot < np.inf), lot, 1.0)
        unit = v["pack_size"] if self.ordering.packs else 1.0
        least = v["minimum_order"] / unit if self.ordering.minimum else 0.0
        natural[self.lot] = np.maximum(lot / unit, np.maximum(least, 1.0 * self.ordering.packs))
        if self.finance.discounted:
            lasting = self.laws.opening_stock(self._at_price(v, natural), natural["endless"], _EXACT)
            natural["endless"] = np.where((lasting > 0) & (not self.cycle.perishes), lasting / unit, np.inf)
        if self.finance.names and self.cycle.perishes:
            lasting = self.laws.opening_stock(self._at_price(v, natural), self.cycle.life(v), _EXACT) / unit
            natural["lifelong"] = np.where((lasting > 0) & (lasting < np.inf), lasting, natural[self.lot])
        return natural | {name: v[name] / unit for name in self.ordering.break_quantities}

    def axes(self, thorough: bool) -> list[np.ndarray]:
        axes = super().axes(thorough)
        return [*axes, np.arange(len(self.cases), dtype=float)] if self.cases else axes

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        x = {self.lot: natural[self.lot] * np.exp(z[0])}
        if self.priced:
            x["p"] = super().locate(z[:2], natural)["p"]
        return x | ({CASE: 1 + np.round(z[-1]) % len(self.cases)} if self.cases else {})

    def starts(self, natural: Scenario) -> list[np.ndarray]:
        """For each price, the natural lot or the nearest that gets it.

        Inflation or salvage can make longer cycles pay again, up to a narrow optimum at the stock's life. So
        the lot that lasts just so long is a start too.
        """
        size, starts = natural[self.lot], []
        lots = [size] if self.cases else []
        lots += [natural["lifelong"]] if "lifelong" in natural else []
        ends: list[Any] = [0.0, *(natural[name] for name in self.ordering.break_quantities), np.inf]
        for lot, tier in product(lots, range(len(ends) - 1)):
            start = np.zeros((len(self.variables), len(size)))
            start[-1] = tier
            start[0] = np.log(np.clip(lot, ends[tier], 0.999 * ends[tier + 1]) / size)
            starts.append(start)
        return starts

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        lot = x[self.lot] * factor
        return {**x, self.lot: np.ceil(lot) if self.ordering.packs else lot}

    @property
    def open_below(self) -> tuple[str, ...]:
        return tuple("Q" if s == "T" else s for s in super().open_below if s != "T" or self.lot == "Q")

    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        """A lot runs off as a cycle does. One that a price break calls for has not."""
        usual = natural[self.lot]
        largest = reduce(np.maximum, (natural[name] for name in self.ordering.break_quantities), usual)
        growth = np.maximum(x[self.lot] / largest, np.minimum(x[self.lot] / usual, 1.0))
        return super().runaways({**x, "T": natural["T"] * growth}, natural, far)
