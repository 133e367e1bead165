"""The general cycle item, of which three of the papers' models are presets."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, one_of
from ..fuzzy.numbers import support
from ..inventory.custom import BacklogLaw, DecayLaw, DemandLaw, Law
from ..inventory.cycle import CycleLaws
from ..inventory.laws import Backlog, Decay, Demand
from .cycle_formula import CycleFormula, demand_rates
from .items import Item
from .parameters import COSTS, VOCABULARY

BACKLOGS = ("none", "full", "hyperbolic", "exponential")
_SLOTS: dict[str, type[Law]] = {"demand": DemandLaw, "decay": DecayLaw, "backlog": BacklogLaw}
_REPLACED = {
    "demand": ("price_slope", "price_elasticity", "demand_growth"),
    "decay": ("decay_rate", "decay_shape"),
    "backlog": ("impatience",),
}


class Cycle(Item):
    """A repeating cycle: stock on [0, t1], then a shortage until T.

    Stock follows dI/dt = production − D(t) − (stock_effect + θ(t))·I, with I(t1) = 0.

    Args:
        demand: a in D(t) = (a − b·p)·e^(g·t) or a·p^(−e)·e^(g·t), or a ``DemandLaw``.
        price_slope, price_elasticity, demand_growth: b, e and g.
        stock_effect: extra sales per unit in stock per unit time.
        decay_rate, decay_shape, decay_delay: β, γ and d in θ(t) = βγ(t − d)^(γ − 1) after d.
        decay: a ``DecayLaw`` in place of the rate and the shape.
        production_rate: if absent, the lot arrives at once.
        backlog: "none", "full", "hyperbolic", "exponential" or a ``BacklogLaw``.
        impatience: δ in the share 1/(1 + δw) or e^(−δw) of demand that stays for a wait w.
        stock_fraction: t1/T, a decision if absent.
        price: p, a decision if absent and demand depends on it.
        order_cost, unit_cost, holding_cost, holding_growth, decay_cost, shortage_cost,
            lost_sale_cost: the costs, 0 if absent.
        space: storage per unit, 1 if absent.
        objective: "profit" or "cost". If absent, profit where there is a price, and else cost.

    The textbook lot size:

        >>> import fuzzyinv_pyomo as fi
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> round(fi.solve(fi.build(item)).quantities["order_quantity"], 3)
        200.0
    """

    model = "cycle"
    _accepts = COSTS | {
        *("demand", "price_slope", "price_elasticity", "demand_growth", "stock_effect", "price", "space"),
        *("decay_rate", "decay_shape", "decay_delay", "production_rate", "impatience", "stock_fraction"),
    }

    def _numeric(self, given: dict[str, Any]) -> dict[str, Any]:
        rest = {name: value for name, value in given.items() if name not in ("backlog", "objective")}
        own: dict[str, Any] = {}
        for slot, kind in _SLOTS.items():
            law = given.get(slot)
            if isinstance(law, kind):
                rest.pop(slot, None)
                self._check_own(slot, law, own, given)
                own |= {name: rest.pop(name, value) for name, value in law.parameters.items()}
            elif isinstance(law, Law) or (slot == "decay" and law is not None):
                hint = "; for a constant rate use decay_rate" if slot == "decay" else ""
                raise InputError(f"{slot} takes a {kind.__name__}, not {law!r}{hint}")
        return super()._numeric(rest) | own

    @staticmethod
    def _check_own(slot: str, law: Law, taken: dict[str, Any], given: dict[str, Any]) -> None:
        for name in law.parameters:
            if name in VOCABULARY or name in taken or name in (*_SLOTS, "objective", "stop", "crest"):
                raise InputError(f"{slot}: the parameter name '{name}' is taken; call it something else")
        for name in given.keys() & _REPLACED[slot]:
            raise InputError(f"{name} has no meaning with your own {slot} law; put it in the law")

    @cached_property
    def _laws(self) -> CycleLaws:
        given, values = self._given, self._values
        demand, decay = given["demand"], given.get("decay")
        if not isinstance(demand, DemandLaw):
            response = next((name for name in ("price_slope", "price_elasticity") if name in values), None)
            demand = Demand(response, "demand_growth" in values)
        if decay is None:
            low, high = self._range("decay_shape")
            smooth = low >= 3 or (low == high and low.is_integer())
            decay = Decay("decay_shape" in values, 1 if smooth else 2 if low >= 1 else 3)
        backlog = self._presets.get("backlog") or given.get("backlog", "none")
        if not isinstance(backlog, BacklogLaw):
            backlog = None if one_of("backlog", backlog, BACKLOGS) == "none" else Backlog(backlog)
        return CycleLaws(demand, decay, backlog, "decay_delay" in values, "production_rate" in values)

    @cached_property
    def _responds(self) -> bool:
        law = self._laws.demand
        if isinstance(law, DemandLaw):
            return "price" in law.function.arguments
        return law.response is not None and self._range(law.response)[1] > 0

    @cached_property
    def _sense(self) -> str:
        inferred = "profit" if "price" in self._values or self._responds else "cost"
        given = self._presets.get("objective") or self._given.get("objective", inferred)
        return one_of("objective", given, ("profit", "cost"))

    def _validate(self) -> None:
        self._validate_price()
        self._validate_shortage()
        self._validate_demand()

    def _validate_price(self) -> None:
        values, laws = self._values, self._laws
        if "price_slope" in values and "price_elasticity" in values:
            raise InputError("price_slope and price_elasticity are two laws of demand; give only one")
        selling = self._sense == "profit"
        if "price" in values:
            if "price_elasticity" in values and self._range("price")[0] == 0:
                raise InputError("price must be above 0 when demand has a price_elasticity")
        elif selling and not self._responds:
            raise InputError(
                "price is missing: give it, or give a price_slope or price_elasticity above 0 "
                "to have it chosen"
            )
        elif not selling and (self._responds or laws.demand.response):
            raise InputError(
                "price is missing: demand depends on it, and only the profit objective can choose a price"
            )
        for law in (laws.decay, laws.backlog):
            if isinstance(law, Law) and "price" in law.function.arguments and "price" not in values:
                raise InputError(f"{type(law).__name__} takes 'price', so give a fixed price")

    def _validate_shortage(self) -> None:
        backlog = self._laws.backlog
        kind = backlog.kind if backlog else "none"
        if self._range("stock_fraction")[1] > 1:
            raise InputError("stock_fraction is a share of the cycle, and cannot be above 1")
        unused = {"none": ("impatience", "shortage_cost", "lost_sale_cost"), "full": ("impatience",)}
        culprits = [name for name in unused.get(kind, ()) if self._differs(name)]
        if kind == "none" and self._differs("stock_fraction") and self._range("stock_fraction")[0] < 1:
            culprits.append("stock_fraction")
        if culprits:
            raise InputError(
                f"{culprits[0]} is not used with backlog '{kind}'; remove it, or set backlog to "
                + (
                    "'hyperbolic' or 'exponential'"
                    if culprits[0] == "impatience"
                    else "'full' or a partial law"
                )
            )
        if self._laws.produced and kind not in ("none", "full"):
            raise InputError(
                f"production_rate cannot be combined with backlog '{kind}'; "
                "remove it, or use a model with backlog 'none' or 'full'"
            )

    def _validate_demand(self) -> None:
        values, laws = self._values, self._laws
        slope = laws.demand.response == "price_slope"
        if not (slope or laws.produced):
            return
        capacity = self._range("production_rate")[0] if laws.produced else np.inf
        price = None
        if self._responds and "price" not in values:
            if not slope:
                return
            price = self._range("demand")[0] / self._range("price_slope")[1]
            if price == 0:
                raise InputError("demand goes down to 0, so any price leaves no demand; raise its low end")
            if not laws.produced:
                return
        low, high = {}, {}
        for name, value in values.items():
            low[name], high[name] = support(value)
        with np.errstate(all="ignore"):
            rates = [float(rate) for rate in demand_rates(laws, low, high, 0.0, price)]
        if slope and price is None and (min(rates) < -1e-12 * high["demand"] or max(rates) <= 0):
            raise InputError(
                f"price {high['price']:g} leaves no demand: demand - price_slope*price goes down to "
                f"{min(rates):g}; keep the price below {low['demand'] / high['price_slope']:g}"
            )
        if laws.produced and max(rates) >= capacity:
            raise InputError(
                f"production_rate ({capacity:g}) must be faster than demand ({max(rates):g}) "
                "in every scenario; raise it"
            )

    def _structure(self) -> dict[str, Any]:
        """The fields of this item's ``CycleFormula``."""
        fixed = "price" in self._values
        return {
            "laws": self._laws,
            "sense": self._sense,
            "priced": self._responds and not fixed,
            "has_price": fixed,
            "has_fraction": "stock_fraction" in self._values and self._laws.backlog is not None,
        }

    def _exact(self) -> CycleFormula:
        return CycleFormula(**self._structure())

    def _only_built_in(self, names: tuple[str, ...]) -> None:
        self._only(names)
        if any(isinstance(value, Law) for value in self._given.values()):
            raise InputError(f"the published {self.model} formula takes no law of your own; use 'exact'")
