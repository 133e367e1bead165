"""Jaggi, Pareek, Khanna and Nidhi (2016): n cycles over a horizon, with inflation and discounting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..algebra import Num, exp
from ..errors import InputError
from ..inventory import horizon
from ..inventory.laws import Scenario
from ..inventory.quadrature import Grid
from ..inventory.stepping import Ledger
from ..models.formula import FAR, Formula
from ..models.items import Item

_RATES = ("inflation_rate", "discount_rate", "decay_rate", "impatience")
_NAMES = (
    *("demand", "price", "horizon", "space", *_RATES),
    *("order_cost", "unit_cost", "holding_cost", "shortage_cost", "lost_sale_cost"),
)


class Inflation(Item):
    """n equal cycles of T = H/n, each opening with a shortage of kT. The default is the signed distance.

    The present value of the profit is maximised over the integer n and the share k. The paper's symbols:
    ``demand`` D, ``price`` p0, ``horizon`` H, ``order_cost`` A0, ``unit_cost`` C0, ``holding_cost`` h0,
    ``shortage_cost`` S0, ``lost_sale_cost`` L0, ``decay_rate`` θ, ``impatience`` δ, ``inflation_rate`` α
    and ``discount_rate`` r. All but the horizon may be fuzzy.
    """

    model = "inflation"
    _accepts = frozenset(_NAMES)
    _requires = ("demand", "price", "horizon")
    _presets = {"backlog": "exponential", "objective": "profit"}
    _defuzzifier = "signed_distance"

    def _validate(self) -> None:
        if not isinstance(self._values["horizon"], float):
            raise InputError("horizon must be a crisp number, since it sets the length of every cycle")

    def _exact(self) -> InflationFormula:
        return InflationFormula()

    def _published(self) -> Formula:
        alpha, r, theta, delta = map(self._range, _RATES)
        divisors = {
            "decay_rate": theta,
            "impatience": delta,
            "discount_rate": r,
            "inflation_rate - discount_rate": [a - b for a, b in product(alpha, r)],
            "inflation_rate - 2*discount_rate": [a - 2 * b for a, b in product(alpha, r)],
            "impatience - discount_rate": [a - b for a, b in product(delta, r)],
        }
        tiny = 1e-4 / self._range("horizon")[0]
        vanishing = [name for name, ends in divisors.items() if min(ends) < tiny and max(ends) > -tiny]
        if not vanishing:
            return PublishedInflation()
        if all(low == high for low, high in (alpha, r, theta, delta)):
            return PublishedLimit()
        raise InputError(
            f"the published inflation formula divides by {vanishing[0]}, which reaches 0 here; "
            "use formulation 'exact'"
        )


@dataclass(frozen=True)
class InflationFormula(Formula):
    sense: str = "profit"
    integers = ("n",)
    shares = ("k",)

    @property
    def variables(self) -> tuple[str, ...]:
        return "n", "k"

    @property
    def names(self) -> tuple[str, ...]:
        return _NAMES

    @property
    def straight(self) -> frozenset[str]:
        return frozenset(("demand", "price"))

    @property
    def least_stock(self) -> Mapping[str, float]:
        money = dict.fromkeys(("price", "inflation_rate", "discount_rate"), 0.0)
        return money | {"demand": 0.0, "decay_rate": 0.0, "impatience": 1.0}

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return horizon.present_values(v, x["n"], x["k"], grid)

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        return horizon.step(v, x["n"], x["k"], ledger)

    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"orders": x["n"] / v["horizon"], "T": v["horizon"] / x["n"]}

    def anchors(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        carrying = v["holding_cost"] + v["unit_cost"] * (v["decay_rate"] + v["discount_rate"])
        count = v["horizon"] * np.sqrt(v["demand"] * carrying / (2 * v["order_cost"]))
        return {"n": np.clip(np.nan_to_num(count, nan=1.0, posinf=1.0), 1, 1e5)}

    def axes(self, thorough: bool) -> list[np.ndarray]:
        near = np.linspace(-3, 3, 31 if thorough else 7)
        shares = (
            [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 0.97, 1] if thorough else [0, 0.1, 0.4, 1]
        )
        return [np.array([-12, -8, -6, -4.5, *near, 4.5, 6, 8, 12, 16]), np.array(shares, dtype=float)]

    def locate(self, z: Sequence[Num], anchors: Scenario) -> dict[str, Num]:
        return {"n": anchors["n"] * np.exp(z[0]), "k": z[1]}

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x | {"k": np.clip(x["k"], 0, 1)}

    def sizes(self, x: Scenario) -> dict[str, Num]:
        return {"n": x["n"], "k": 1.0}

    def runaways(self, x: Scenario, anchors: Scenario, far: float = FAR) -> dict[str, Num]:
        reason = "the best number of cycles runs off to infinity; give an order_cost or an orders limit"
        return {reason: x["n"] > anchors["n"] * np.maximum(far / 10, 1e3)}

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"cycles": x["n"], "shortage_fraction": x["k"], "cycle_length": v["horizon"] / x["n"]}

    @property
    def labels(self) -> dict[str, str]:
        return {"cycles": "n", "shortage_fraction": "k"}


@dataclass(frozen=True)
class PublishedLimit(InflationFormula):
    """The printed formula's limit at crisp rates for which it reads 0/0."""

    steps = False
    corners = True

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        return horizon.present_values(v, x["n"], x["k"], grid, twice=True)


@dataclass(frozen=True)
class PublishedInflation(InflationFormula):
    """The printed corner X1, which takes each occurrence of a rate at whichever end is worse.

    The suffixes 1 and 3 are the paper's. Swapping them gives X3, and equal ends give X2.
    """

    steps = False
    corners = True
    two_sided = dict.fromkeys(_RATES, 0.0)

    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        n, k, demand = x["n"], x["k"], v["demand"]
        a1, r1, t1, d1 = (v[name] for name in _RATES)
        a3, r3, t3, d3 = (v[name + "_far"] for name in _RATES)
        whole, length = v["horizon"], v["horizon"] / n

        def e(rate: Num) -> Num:
            return exp(rate * length)

        stayed = (1 - e(-d1 * k)) / d3
        sales = (1 - exp((a3 - 2 * r1) * whole)) / (1 - e(a1 - 2 * r3)) * (e(-r3 * k) - e(-r1)) / r3
        later = (1 - e((a3 - r1) * (n - 1))) / (1 - e(a1 - r3)) * e(-r3) * stayed
        due = e((a3 - r1) * k) * (1 - exp((a1 - r3) * whole)) / (1 - e(a3 - r1))
        flowing = e((a3 - r1) * k) * (1 - exp((a1 - 2 * r3) * whole)) / (1 - e(a3 - 2 * r1))
        bought = (e(t3 * (1 - k)) - 1) / t1 + (1 - e(-d3 * k)) / d1
        held = (e(-r1) - e(-r3 * k)) / (r1 * t1) + (e(-r1 * k) * e(t3 * (1 - k)) - e(-r3)) / (t1 * (t1 + r1))
        waited = (e(-r1 * k) - e(-d3 * k)) / (d1 * (d1 - r3)) + e(-d1 * k) * (e(-r1 * k) - 1) / (d1 * r1)
        peak = demand * (e(t1 * (1 - k)) - 1) / t1
        return {
            "revenue": v["price"] * demand * (e((a1 - r3) * k) * (sales + later) + e(-r3 * k) * stayed),
            "ordering": v["order_cost"] * due,
            "purchasing": v["unit_cost"] * demand * bought * due,
            "holding": v["holding_cost"] * demand * held * flowing,
            "shortage": v["shortage_cost"] * demand * waited * flowing,
            "lost_sales": v["lost_sale_cost"] * demand * (k * length + (e(-d1 * k) - 1) / d1) * due,
            "order_quantity": peak + demand * (1 - e(-d1 * k)) / d1,
            "peak_stock": peak,
        }
