"""Trade credit: the supplier is paid a ``credit_period`` M after each delivery.

Until then the takings earn interest, and from then on the stock is financed. Both of the literature's cases,
M < t1 and M ≥ t1, are the same two integrals, split at min(M, t1). Their slopes agree where the cases meet.
"""

from __future__ import annotations

from ..symbolic.algebra import Num, Scenario
from .discounting import Worth
from .stepping import Tally


def tallies(v: Scenario, worth: Worth) -> dict[str, Tally]:
    """The units, times the time, on which interest is earned and on which it is paid."""
    period = v["credit_period"]
    return {
        "banked": Tally("sold", lambda t, overdue: 0.0 if overdue else worth.over(t, period - t)),
        "financed": Tally("held", lambda t, overdue: worth.at(t) if overdue else 0.0),
    }


def interest(v: Scenario, totals: Scenario, backordered: Num, worth: Worth, priced: bool) -> dict[str, Num]:
    """The costs of one cycle. Backorders, here at their present value, earn for a whole credit period."""
    banked = totals["banked"] + backordered * worth.from_now(v["credit_period"])
    takings = v["price"] if priced else v["unit_cost"]
    return {
        "interest_earned": -takings * v["interest_earned"] * banked,
        "interest_charged": v["unit_cost"] * v["interest_charged"] * totals["financed"],
    }
