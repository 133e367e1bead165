"""The general cycle item, of which three of the papers' models are presets."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import InputError, one_of
from ..formulas.mathematics.cycle import CycleFormula, demand_rates
from ..formulas.mathematics.cycle_terms import Ordering
from ..formulas.mathematics.lot import LotFormula
from ..formulas.mathematics.printed import Printed, PrintedCycle
from ..formulas.mathematics.user_costs import OwnCost
from ..formulas.names import COSTS, QUANTITIES
from ..inventory.cycle import CycleLaws
from ..inventory.finance import Finance
from ..inventory.laws import Backlog, Decay, Demand
from ..inventory.own_laws import BacklogLaw, DecayLaw, DemandLaw, Law
from ..recording.running import bend_for
from . import finance
from .costs import SUPPLIED, Cost
from .items import Item
from .ordering import (
    NUMBERS,
    PLAIN,
    breaks_as_parameters,
    check_fixed_lot,
    read_ordering,
    with_changed_breaks,
)
from .parameters import SETTINGS, TERMS, VOCABULARY

BACKLOGS = ("none", "full", "hyperbolic", "exponential")
_SLOTS: dict[str, type[Law]] = {"demand": DemandLaw, "decay": DecayLaw, "backlog": BacklogLaw}
_OBJECTS = frozenset((*_SLOTS.values(), Cost))
_RESPONSES = ("price_slope", "price_elasticity")
_UNUSED = {"none": ("impatience", "shortage_cost", "lost_sale_cost"), "full": ("impatience",)}
_REPLACED = {
    "demand": ("price_slope", "price_elasticity", "demand_growth"),
    "decay": ("decay_rate", "decay_shape"),
    "backlog": ("impatience",),
}


class _Form(NamedTuple):
    """All that an item's formula depends on. Most items of a catalogue have the same, and share one."""

    names: tuple[str, ...]
    demand: DemandLaw | None
    decay: DecayLaw | None
    backlog: BacklogLaw | str
    objective: str | None
    responds: bool
    """Whether demand changes with the price."""
    bend: int
    costs: tuple[OwnCost, ...]
    varies: bool
    ordering: Ordering
    finance: Finance


_shared_form = lru_cache(maxsize=256)(_Form)


@lru_cache(maxsize=256)
def _formula(form: _Form, printed: Printed | None = None) -> CycleFormula:
    names, backlog, fixed = form.names, form.backlog, "price" in form.names
    response = next((name for name in _RESPONSES if name in names), None)
    laws = CycleLaws(
        form.demand or Demand(response, "demand_growth" in names),
        form.decay or Decay("decay_shape" in names, form.bend),
        backlog if isinstance(backlog, BacklogLaw) else None if backlog == "none" else Backlog(backlog),
        delayed="decay_delay" in names,
        produced="production_rate" in names,
    )
    exact = LotFormula if form.ordering.fixed_lot else CycleFormula
    kind: Any = exact if printed is None else partial(PrintedCycle, printed=printed)
    return kind(
        laws,
        sense=form.objective or ("profit" if fixed or form.responds else "cost"),
        decides_price=form.responds and not fixed,
        has_price=fixed,
        has_fraction="stock_fraction" in names and laws.backlog is not None,
        has_stock_effect="stock_effect" in names,
        ordering=form.ordering,
        finance=form.finance,
        has_credit_period="credit_period" in names and form.finance.credit,
        user_costs=form.costs,
        has_decided_parameters=form.varies,
    )


def _bend(low: Any, high: Any) -> Any:
    """How the nodes in time crowd towards age 0, for a Weibull shape with this range."""
    is_smooth = (low >= 3) | ((low == high) & (low % 1 == 0))
    return np.where(is_smooth, 1, np.where(low >= 1, 2, 3))


CycleT = TypeVar("CycleT", bound="Cycle")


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
        order_cost, unit_cost: for each order, and for each unit received. Any cost that is absent is 0.
        holding_cost, holding_growth: h and h′, where a unit in stock at time t costs h + h′t per unit time.
        decay_cost: for each decayed unit, on top of its unit cost.
        shortage_cost, lost_sale_cost: for each backordered unit per unit time, and for each lost sale.
        space: storage per unit, 1 if absent.
        objective: "profit" or "cost". If absent, profit where there is a price, and else cost.
        policy: "time" fixes the cycle, so that the lot varies. "quantity" fixes the lot, and the cycle ends
            when it has run out or has reached its ``shelf_life``.
        pack_size, minimum_order: the lot is a whole number of packs, and no less than this.
        price_breaks, break_kind: pairs of a quantity and the unit cost from there on, for "all_units" or
            "incremental". These and the two above imply the quantity policy.
        shelf_life: stock is held no longer than this.
        holding_rate: a share of the price paid, per unit time, which adds to ``holding_cost``.
        lead_time, on_hand, on_order, reserved: these give the reorder point and the time to order, and leave
            the policy alone.
        credit_period, interest_earned, interest_charged: trade credit. Until the supplier is paid the takings
            earn interest, and afterwards the stock is charged it.
        discount_rate, inflation_rate: continuous rates. The objective is then the steady flow of money that
            has the same present value as the cycles.
        salvage_value: earned on each unit that decays or is binned.

    Any parameter may be a ``Decision``. A ``Cost`` under a name of your choice adds a cost of your own.

    Examples:
        The textbook lot size:

        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> round(fi.solve(fi.build(item)).quantities["order_quantity"], 3)
        200.0
    """

    model = "cycle"
    accepts = COSTS | {
        *("demand", "price_slope", "price_elasticity", "demand_growth", "stock_effect", "price", "space"),
        *("decay_rate", "decay_shape", "decay_delay", "production_rate", "impatience", "stock_fraction"),
        *NUMBERS,
        *finance.NUMBERS,
    }

    settings = (*SETTINGS, "price_breaks")
    checks_columns = True
    _form: _Form

    def _numeric(self, given: dict[str, Any]) -> dict[str, Any]:
        if self.accepts.issuperset(given) and _OBJECTS.isdisjoint(map(type, given.values())):
            return given
        rest = {name: value for name, value in given.items() if not isinstance(value, Cost)}
        of_laws: dict[str, Any] = {}
        for slot, kind in _SLOTS.items():
            if (law := given.get(slot)) is None:
                continue
            if isinstance(law, kind):
                rest.pop(slot, None)
                self._check_own(slot, law, of_laws, given)
                of_laws |= {name: rest.pop(name, value) for name, value in law.parameters.items()}
            elif isinstance(law, Law) or slot == "decay":
                hint = "; for a constant rate use decay_rate" if slot == "decay" else ""
                raise InputError(f"{slot} takes a {kind.__name__}, not {law!r}{hint}", field=slot)
        for slot, cost in given.items():
            if isinstance(cost, Cost):
                if slot in (*_SLOTS, "objective", *QUANTITIES, "revenue", "profit"):
                    raise InputError(f"a Cost cannot go by the name '{slot}'; call it something else")
                self._check_own(slot, cost, of_laws, given)
                of_laws |= {name: rest.pop(name, value) for name, value in cost.parameters.items()}
        for name in SETTINGS:
            rest.pop(name, None)
        breaks = breaks_as_parameters(rest.pop("price_breaks", ()))
        return super()._numeric(rest) | breaks | of_laws

    @property
    def optional(self) -> frozenset[str]:
        """Without its financial terms, a cycle's model leaves their names to the user."""
        return super().optional - finance.NUMBERS

    def replace(self: CycleT, **changes: Any) -> CycleT:
        if "price_breaks" in self._terms:
            changes = with_changed_breaks(self._given, changes)
        return super().replace(**changes)

    @property
    def _terms(self) -> dict[str, Any]:
        """The arguments that are among the ``TERMS``, and not the parameters of a part of the user's."""
        given = self._given
        terms = {name: given[name] for name in TERMS.intersection(given)}
        if terms and given is not self._numbers:
            for slot, part in given.items():
                if isinstance(part, Law | Cost):
                    terms = {
                        name: terms[name] for name in terms if name != slot and name not in part.parameters
                    }
        return terms

    @staticmethod
    def _check_own(slot: str, part: Law | Cost, taken: dict[str, Any], given: dict[str, Any]) -> None:
        """Two parts may share a parameter, if they give it one value."""
        reserved = (*VOCABULARY.keys() - TERMS, *_SLOTS, "objective", "stop", "crest")
        for name, value in part.parameters.items():
            shadowed = isinstance(part, Cost) and name in SUPPLIED
            differs = name in taken and name not in given and not np.array_equal(taken[name], value)
            if name in reserved or shadowed or differs:
                raise InputError(
                    f"{slot}: the parameter name '{name}' is taken; call it something else", field=slot
                )
        for name in given.keys() & _REPLACED.get(slot, ()):
            raise InputError(f"{name} has no meaning with your own {slot} law; put it in the law", field=name)

    def _read_form(self) -> _Form:
        given, bend = self._given, 1
        numbers = {**self._numbers, **self._decisions} if self._decisions else self._numbers
        demand = given["demand"] if isinstance(given["demand"], DemandLaw) else None
        if demand:
            responds = "price" in demand.function.arguments
        else:
            responds = self.range_of("price_slope" if "price_slope" in numbers else "price_elasticity")[1] > 0
        if "decay_shape" in numbers:
            bend = int(_bend(*self.range_of("decay_shape")))
        backlog = given.get("backlog", self.presets.get("backlog", "none"))
        if "backlog" in given and not isinstance(backlog, BacklogLaw):
            one_of("backlog", backlog, BACKLOGS)
        objective = given.get("objective", self.presets.get("objective"))
        if "objective" in given:
            one_of("objective", objective, ("profit", "cost"))
        demand, decay = self._probed("demand", demand), self._probed("decay", given.get("decay"))
        costs = () if given is self._numbers else self._own_costs()
        varies = bool(self._decisions)
        ordering = PLAIN if TERMS.isdisjoint(given) else read_ordering(self, self._terms)
        terms = finance.NO_FINANCE
        if not finance.NUMBERS.isdisjoint(given):
            terms = finance.read_finance(self, self._terms, responds or "price" in numbers)
        return _shared_form(
            tuple(numbers), demand, decay, backlog, objective, responds, bend, costs, varies, ordering, terms
        )

    def _own_costs(self) -> tuple[OwnCost, ...]:
        found = []
        for name, cost in self._given.items():
            if isinstance(cost, Cost):
                v = dict.fromkeys(cost.arguments, np.ones(2)) | self._samples()
                found.append(OwnCost(name, cost.program, tuple(cost.parameters), bend_for(cost.program, v)))
        return tuple(found)

    def _probed(self, slot: str, law: Any) -> Any:
        """The law as it behaves with all its parameters low, and with all of them high."""
        if law is None:
            return None
        v = {"price": np.ones(2)} | self._samples()
        try:
            return law.probed(v, v[law.life]) if getattr(law, "life", None) else law.probed(v)
        except InputError as error:
            raise InputError(f"{slot}: {error}; give a milder one", field=slot) from None

    def validate(self) -> None:
        self.__dict__["_form"] = self._read_form()
        formula = self._exact()
        if formula.ordering.fixed_lot:
            check_fixed_lot(formula.laws, self._given)
        if formula.finance.salvage and formula.laws.decay.negative:
            raise InputError(
                "salvage_value has no meaning for stock that gains weight; remove it", field="salvage_value"
            )
        self._validate_price(formula)
        self._validate_shortage(formula.laws)
        if not self._decisions:
            self._validate_demand(formula)
        if formula.user_costs:
            self._validate_costs(formula)

    def _admits(self, ranges: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Any:
        """These are the checks of ``validate`` that look at more than signs, on arrays."""
        ranges = {name: self.range_of(name) for name in self._numbers} | dict(ranges)  # type: ignore[assignment]
        low, high = ({name: ends[side] for name, ends in ranges.items()} for side in (0, 1))
        formula = self._exact()
        is_admitted: Any = np.True_
        laws = formula.laws
        if "decay_shape" in ranges:
            is_admitted = is_admitted & (_bend(*ranges["decay_shape"]) == self._form.bend)
        if "stock_fraction" in ranges:
            least = 1.0 if laws.backlog is None else 0.0
            is_admitted = is_admitted & (low["stock_fraction"] >= least) & (high["stock_fraction"] <= 1)
        has_slope = laws.demand.response == "price_slope"
        is_checked = laws.produced and has_slope if formula.decides_price else laws.produced or has_slope
        if not is_checked:
            return is_admitted

        price = low["demand"] / high["price_slope"] if formula.decides_price else None
        with np.errstate(all="ignore"):
            rates = np.array(np.broadcast_arrays(*demand_rates(laws, low, high, 0.0, price)))
        if has_slope and price is None:
            is_admitted = is_admitted & (rates.min(axis=0) >= 0) & (rates.max(axis=0) > 0)
        if laws.produced:
            is_admitted = is_admitted & (rates.max(axis=0) < low["production_rate"])
        return is_admitted

    @staticmethod
    def _validate_costs(formula: CycleFormula) -> None:
        known = {*SUPPLIED, *formula.traits.parameters, *(["price"] if formula.decides_price else [])}
        for cost in formula.user_costs:
            for name in sorted(cost.reads - known):
                raise InputError(
                    f"{cost.name}: the function takes '{name}'; give its value as {name}=..., "
                    f"or use one of {', '.join(SUPPLIED)}",
                    field=cost.name,
                )
            if "peak_stock" in cost.reads and formula.traits.peak_times:
                raise InputError(
                    f"{cost.name}: stock may crest at any time in this model, so a cost cannot read "
                    "peak_stock; put m.peak_stock in the objective instead",
                    field=cost.name,
                )

    def _validate_price(self, formula: CycleFormula) -> None:
        values, laws = self._form.names, formula.laws
        if "price_slope" in values and "price_elasticity" in values:
            raise InputError(
                "price_slope and price_elasticity are two laws of demand; give only one", field="price_slope"
            )
        selling = formula.traits.sense == "profit"
        if "price" in values:
            if "price_elasticity" in values and "price" in self._numbers and self.range_of("price")[0] == 0:
                raise InputError("price must be above 0 when demand has a price_elasticity", field="price")
        elif selling and not formula.decides_price:
            raise InputError(
                "price is missing: give it, or give a price_slope or price_elasticity above 0 "
                "to have it chosen",
                field="price",
            )
        elif not selling and (formula.decides_price or laws.demand.response):
            raise InputError(
                "price is missing: demand depends on it, and only the profit objective can choose a price",
                field="price",
            )
        for law in (laws.decay, laws.backlog):
            if isinstance(law, Law) and "price" in law.function.arguments and "price" not in values:
                raise InputError(f"{type(law).__name__} takes 'price', so give a fixed price")

    def _validate_shortage(self, laws: CycleLaws) -> None:
        kind = laws.backlog.kind if laws.backlog else "none"
        if self.range_of("stock_fraction")[1] > 1:
            raise InputError(
                "stock_fraction is a share of the cycle, and cannot be above 1", field="stock_fraction"
            )
        culprits = [name for name in _UNUSED.get(kind, ()) if self._differs(name)]
        if kind == "none" and self._differs("stock_fraction") and self.range_of("stock_fraction")[0] < 1:
            culprits.append("stock_fraction")
        if culprits:
            culprit = culprits[0]
            suitable = (
                "'hyperbolic' or 'exponential'" if culprit == "impatience" else "'full' or a partial law"
            )
            raise InputError(
                f"{culprit} is not used with backlog '{kind}'; remove it, or set backlog to {suitable}",
                field=culprit,
            )
        if laws.produced and kind not in ("none", "full"):
            raise InputError(
                f"production_rate cannot be combined with backlog '{kind}'; "
                "remove it, or use a model with backlog 'none' or 'full'",
                field="production_rate",
            )

    def _validate_demand(self, formula: CycleFormula) -> None:
        laws = formula.laws
        slope = laws.demand.response == "price_slope"
        if not (slope or laws.produced):
            return
        capacity = self.range_of("production_rate")[0] if laws.produced else np.inf
        price = None
        if formula.decides_price:
            if not slope:
                return
            price = self.range_of("demand")[0] / self.range_of("price_slope")[1]
            if price == 0:
                raise InputError(
                    "demand goes down to 0, so any price leaves no demand; raise its low end", field="demand"
                )
            if not laws.produced:
                return
        low, high = {}, {}
        for name in self._numbers:
            low[name], high[name] = self.range_of(name)
        with np.errstate(all="ignore"):
            rates = [float(rate) for rate in demand_rates(laws, low, high, 0.0, price)]
        if slope and price is None and (min(rates) < -1e-12 * high["demand"] or max(rates) <= 0):
            raise InputError(
                f"price {high['price']:g} leaves no demand: demand - price_slope*price goes down to "
                f"{min(rates):g}; keep the price below {low['demand'] / high['price_slope']:g}",
                field="price",
            )
        if laws.produced and max(rates) >= capacity:
            raise InputError(
                f"production_rate ({capacity:g}) must be faster than demand ({max(rates):g}) "
                "in every scenario; raise it",
                field="production_rate",
            )

    def _exact(self) -> CycleFormula:
        return _formula(self._form)

    def _as_printed(self, printed: Printed) -> CycleFormula:
        form = self._form
        if form.ordering.fixed_lot:
            raise InputError(
                f"policy 'quantity' is not in the published {self.model} formula; use formulation 'exact'",
                field="policy",
            )
        self._only(_with_fraction(printed.arguments))
        if form.demand or form.decay or form.costs or isinstance(form.backlog, Law):
            raise InputError(
                f"the published {self.model} formula takes no law or cost of your own; use 'exact'"
            )
        if form.backlog != "none" and "t1" not in printed.arguments:
            raise InputError(
                f"backlog is not in the published {self.model} formula; remove it, or use 'exact'",
                field="backlog",
            )
        return _formula(form._replace(finance=finance.NO_FINANCE), printed)


@lru_cache(maxsize=64)
def _with_fraction(arguments: frozenset[str]) -> frozenset[str]:
    """A formula that reads t1 has a place for the share that sets it."""
    return arguments | {"stock_fraction"} if "t1" in arguments else arguments
