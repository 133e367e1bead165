"""n equal cycles over a horizon, with inflation and discounting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formulas.formula import FAR, Formula
from ..formulas.mathematics.printed import AsPrinted, Printed
from ..inventory import horizon
from ..inventory.stepping import Ledger
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario
from .items import Item

_RATES = ("inflation_rate", "discount_rate", "decay_rate", "impatience")
_NAMES = (
    *("demand", "price", "horizon", "space", *_RATES),
    *("order_cost", "unit_cost", "holding_cost", "shortage_cost", "lost_sale_cost"),
)


class Horizon(Item):
    """n equal cycles of T = H/n, each opening with a shortage of kT.

    The present value of the profit is maximised over the integer n and the share k.
    """

    accepts = frozenset(_NAMES)
    requires = ("demand", "price", "horizon")
    presets = {"backlog": "exponential", "objective": "profit"}

    def validate(self) -> None:
        if not isinstance(self._values.get("horizon", 0.0), float):
            raise InputError("horizon must be a crisp number, since it sets the length of every cycle")

    def _exact(self) -> HorizonFormula:
        return HorizonFormula()

    def _as_printed(self, printed: Printed) -> Formula:
        return PrintedHorizon(printed=printed)


@dataclass(frozen=True)
class HorizonFormula(Formula):
    sense: str = "profit"
    ranges = {"n": (1.0, np.inf), "k": (0.0, 1.0)}

    @property
    def integers(self) -> tuple[str, ...]:
        return ("n",)

    @property
    def amount(self) -> str:
        return "present value of profit"

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(part for part in super().parts if part != "decay")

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

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        carrying = v["holding_cost"] + v["unit_cost"] * (v["decay_rate"] + v["discount_rate"])
        count = v["horizon"] * np.sqrt(v["demand"] * carrying / (2 * v["order_cost"]))
        return {"n": np.clip(np.nan_to_num(count, nan=1.0, posinf=1.0), 1, 1e5)}

    def axes(self, thorough: bool) -> list[np.ndarray]:
        near = np.linspace(-3, 3, 31 if thorough else 7)
        shares = (
            [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 0.97, 1] if thorough else [0, 0.1, 0.4, 1]
        )
        return [np.array([-12, -8, -6, -4.5, *near, 4.5, 6, 8, 12, 16]), np.array(shares, dtype=float)]

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        return {"n": natural["n"] * np.exp(z[0]), "k": z[1]}

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x | {"k": np.clip(x["k"], 0, 1)}

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return {"n": x["n"], "k": 1.0}

    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        reason = "the best number of cycles runs off to infinity; give an order_cost or an orders limit"
        return {reason: x["n"] > natural["n"] * np.maximum(far / 10, 1e3)}

    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        return {"cycles": x["n"], "shortage_fraction": x["k"], "cycle_length": v["horizon"] / x["n"]}

    @property
    def labels(self) -> dict[str, str]:
        return {"cycles": "n", "shortage_fraction": "k"}


@dataclass(frozen=True, kw_only=True)
class PrintedHorizon(AsPrinted, HorizonFormula):
    printed: Printed
