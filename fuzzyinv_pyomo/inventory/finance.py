"""A cycle's money under trade credit, discounting and salvage, in any combination.

Each term names the totals that it needs as tallies. Gauss nodes give those to the model, and the stepped
stock equation gives them to the checks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, dot
from ..symbolic.naming import named
from . import credit, discounting
from .cycle import CycleLaws, Flows, money
from .discounting import Discounted, Worth
from .stepping import Tally
from .stock import Sample

CREDIT = ("credit_period", "interest_earned", "interest_charged")
DISCOUNTING = ("discount_rate", "inflation_rate")

_MEANINGS = {
    "banked": "sales, each times the credit that is left after it",
    "financed": "the integral of the stock after the credit has ended",
}


@dataclass(frozen=True)
class Finance:
    """Which of the terms a cycle has. With ``priced`` its takings are at the price, and else at cost."""

    credit: bool = False
    discounted: bool = False
    salvage: bool = False
    priced: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that they read."""
        return (
            *(CREDIT if self.credit else ()),
            *(DISCOUNTING if self.discounted else ()),
            *(["salvage_value"] if self.salvage else ()),
        )

    @property
    def parts(self) -> tuple[str, ...]:
        """The costs that they add. Earnings are negative costs."""
        interest = ("interest_earned", "interest_charged") if self.credit else ()
        return (*interest, "salvage") if self.salvage else interest

    @property
    def timed(self) -> bool:
        """Whether it matters when in the cycle a flow comes."""
        return self.credit or self.discounted

    def due(self, v: Scenario) -> Num | None:
        return v["credit_period"] if self.credit else None

    def worth(self, v: Scenario, length: Num, grid: Grid) -> Worth:
        return Discounted.of(v, length, grid) if self.discounted else Worth()

    def tallies(self, v: Scenario, worth: Worth) -> dict[str, Tally]:
        found = credit.tallies(v, worth) if self.credit else {}
        return found | (discounting.tallies(worth) if self.discounted else {})

    def totals(self, v: Scenario, stock: Sequence[Sample], worth: Worth) -> dict[str, Num]:
        """The tallies of sales and of stock, by Gauss nodes."""
        found = {}
        for name, tally in self.tallies(v, worth).items():
            if tally.flow in ("sold", "held"):
                total = sum(_integral(tally, sample, v["stock_effect"]) for sample in stock)
                found[name] = named(name, _MEANINGS[name], total) if name in _MEANINGS else total
        return found

    def money(
        self, flows: Flows, totals: Scenario, v: Scenario, length: Num, worth: Worth, sells: bool
    ) -> tuple[dict[str, Num], dict[str, Num]]:
        """The usual parts and quantities, and the terms' own parts.

        Each is a cycle's present value over that of a flow of 1, which makes it an amount per unit time.
        """
        present, span = flows, worth.over(0.0, length)
        if self.discounted:
            stocked, late = _supplied(flows, v, length, worth)
            continuous = {name: totals[name] for name in Flows._fields if name in totals}
            present = flows._replace(received=stocked + late, backordered=late, **continuous)
            v = {**v, "order_cost": v["order_cost"] * worth.at(0.0)}
        further = credit.interest(v, totals, present.backordered, worth, self.priced) if self.credit else {}
        if self.salvage:
            further["salvage"] = -v["salvage_value"] * present.decayed
        usual = money(present, v, span, sells) | {"order_quantity": flows.received}
        return usual, {name: amount / span for name, amount in further.items()}


def _supplied(flows: Flows, v: Scenario, length: Num, worth: Worth) -> tuple[Num, Num]:
    """The units for stock and those for backorders, at present value. They are paid for as they come: at the
    cycle's start and at its end, or during the runs of production that start and end there."""
    # Not the lot less the backorders: after a very long shortage, that difference has no digits left.
    stocked = flows.sold + flows.decayed
    if "production_rate" not in v:
        return stocked * worth.at(0.0), flows.backordered * worth.at(length)
    rate = v["production_rate"]
    last_run = flows.backordered / rate
    return rate * worth.over(0.0, stocked / rate), rate * worth.over(length - last_run, last_run)


def _integral(tally: Tally, sample: Sample, effect: Num) -> Num:
    weights = [tally.weight(time, sample.panel.overdue) for time in sample.times]
    if all(type(weight) is float and weight == 0 for weight in weights):
        return 0.0
    rates = sample.levels
    if tally.flow == "sold":
        rates = [demand + effect * level for demand, level in zip(sample.demands, sample.levels)]
    return sample.panel.length * dot(sample.weights, (w * rate for w, rate in zip(weights, rates)))


def present_losses(
    laws: CycleLaws, v: Scenario, flows: Flows, held: Scenario, t1: Num, length: Num, worth: Worth, grid: Grid
) -> dict[str, Num]:
    """What decays, waits and is lost, at present value. ``held`` has the sales and the stock at theirs."""
    if laws.steady:
        binned = flows.decayed - v["decay_rate"] * flows.area
        decayed = v["decay_rate"] * held["area"] + binned * worth.at(length)
    else:
        # The balance of I(t)·e^(−ρt), which needs no rate of decay. That may be infinite at age 0.
        supplied, _ = _supplied(flows, v, length, worth)
        decayed = supplied - held["sold"] - worth.rate * held["area"]
    waited = lost = 0.0
    if laws.backlog:
        for wait, asking, staying in laws.arrivals(v, t1, length, grid, worth.breaks):
            waited = waited + staying * worth.over(length - wait, wait)
            lost = lost + (asking - staying) * worth.at(length - wait)
    if laws.backlog and laws.backlog.kind == "full":
        lost = 0.0
        if laws.produced:
            # Production restarts this long before the end, and what it makes no longer waits.
            run = flows.backordered / v["production_rate"]
            waited = waited - v["production_rate"] * worth.rising(length - run, run)
    return {"decayed": decayed, "waited": waited, "lost": lost}
