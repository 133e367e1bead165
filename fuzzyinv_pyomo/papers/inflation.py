"""Jaggi, Pareek, Khanna and Nidhi (2016): n cycles over a horizon, with inflation and discounting."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from pyomo.environ import exp

from ..errors import InputError
from ..models import (
    Bench,
    Cell,
    Horizon,
    Paper,
    Printed,
    Run,
    agrees,
    exprel,
    figures,
    integral,
    number,
    rows,
)

_RATES = ("inflation_rate", "discount_rate", "decay_rate", "impatience")


class Inflation(Horizon):
    """A finite horizon of n equal cycles of T = H/n, each opening with a shortage of kT.

    The present value of the profit is maximised over the integer n and the share k. Its default defuzzifier
    is the signed distance.

    Args:
        parameters: with the paper's symbols, ``demand`` D, ``price`` p0, ``horizon`` H, ``order_cost`` A0,
            ``unit_cost`` C0, ``holding_cost`` h0, ``shortage_cost`` S0, ``lost_sale_cost`` L0, ``decay_rate``
            θ, ``impatience`` δ, ``inflation_rate`` α and ``discount_rate`` r. All but the horizon may be
            fuzzy.

    Examples:
        >>> item = fi.Inflation(
        ...     demand=1000, price=15, horizon=10, order_cost=300, unit_cost=8, holding_cost=2,
        ...     shortage_cost=4, decay_rate=0.05, impatience=0.5, inflation_rate=0.04, discount_rate=0.1,
        ... )
        >>> fi.solve(fi.build(item)).decisions["cycles"]
        21
    """

    model = "inflation"
    default_defuzzifier = "signed_distance"

    def printed(self) -> Printed:
        alpha, r, theta, delta = map(self.range_of, _RATES)
        divisors = {
            "decay_rate": theta,
            "impatience": delta,
            "discount_rate": r,
            "inflation_rate - discount_rate": [a - b for a, b in product(alpha, r)],
            "inflation_rate - 2*discount_rate": [a - 2 * b for a, b in product(alpha, r)],
            "impatience - discount_rate": [a - b for a, b in product(delta, r)],
        }
        tiny = 1e-4 / self.range_of("horizon")[1]
        vanishing = [name for name, ends in divisors.items() if min(ends) < tiny and max(ends) > -tiny]
        if not vanishing:
            return _PRINTED
        if all(low == high for low, high in (alpha, r, theta, delta)):
            return _LIMIT
        raise InputError(
            f"the published inflation formula divides by {vanishing[0]}, which reaches 0 here; "
            "use formulation 'exact'"
        )


def printed_profit(
    n: Any, k: Any, horizon: Any, demand: Any, price: Any, order_cost: Any, unit_cost: Any, holding_cost: Any,
    shortage_cost: Any, lost_sale_cost: Any, inflation_rate: Any, inflation_rate_far: Any, discount_rate: Any,
    discount_rate_far: Any, decay_rate: Any, decay_rate_far: Any, impatience: Any, impatience_far: Any,
) -> dict[str, Any]:  # fmt: skip
    """The printed corner X1, which takes each occurrence of a rate at whichever end is worse.

    The suffixes 1 and 3 are the paper's. Swapping them gives X3, and equal ends give X2.
    """
    a1, r1, t1, d1 = inflation_rate, discount_rate, decay_rate, impatience
    a3, r3, t3, d3 = inflation_rate_far, discount_rate_far, decay_rate_far, impatience_far
    length = horizon / n

    def e(rate: Any) -> Any:
        return exp(rate * length)

    stayed = (1 - e(-d1 * k)) / d3
    sales = (1 - exp((a3 - 2 * r1) * horizon)) / (1 - e(a1 - 2 * r3)) * (e(-r3 * k) - e(-r1)) / r3
    later = (1 - e((a3 - r1) * (n - 1))) / (1 - e(a1 - r3)) * e(-r3) * stayed
    due = e((a3 - r1) * k) * (1 - exp((a1 - r3) * horizon)) / (1 - e(a3 - r1))
    flowing = e((a3 - r1) * k) * (1 - exp((a1 - 2 * r3) * horizon)) / (1 - e(a3 - 2 * r1))
    bought = (e(t3 * (1 - k)) - 1) / t1 + (1 - e(-d3 * k)) / d1
    held = (e(-r1) - e(-r3 * k)) / (r1 * t1) + (e(-r1 * k) * e(t3 * (1 - k)) - e(-r3)) / (t1 * (t1 + r1))
    waited = (e(-r1 * k) - e(-d3 * k)) / (d1 * (d1 - r3)) + e(-d1 * k) * (e(-r1 * k) - 1) / (d1 * r1)
    peak = demand * (e(t1 * (1 - k)) - 1) / t1
    return {
        "revenue": price * demand * (e((a1 - r3) * k) * (sales + later) + e(-r3 * k) * stayed),
        "ordering": order_cost * due,
        "purchasing": unit_cost * demand * bought * due,
        "holding": holding_cost * demand * held * flowing,
        "shortage": shortage_cost * demand * waited * flowing,
        "lost_sales": lost_sale_cost * demand * (k * length + (e(-d1 * k) - 1) / d1) * due,
        "order_quantity": peak + demand * (1 - e(-d1 * k)) / d1,
        "peak_stock": peak,
    }


def printed_limit(
    n: Any, k: Any, horizon: Any, demand: Any, price: Any, order_cost: Any, unit_cost: Any, holding_cost: Any,
    shortage_cost: Any, lost_sale_cost: Any, inflation_rate: Any, discount_rate: Any, decay_rate: Any,
    impatience: Any,
) -> dict[str, Any]:  # fmt: skip
    """The same at crisp rates, in a form that also holds where the printed one reads 0/0."""
    r, net, length = discount_rate, inflation_rate - discount_rate, horizon / n
    short, held = k * length, (1 - k) * length
    stayed, peak = short * exprel(-impatience * short), held * exprel(decay_rate * held)
    area = integral(lambda u: exp(decay_rate * u) * u * exprel(-(decay_rate + r) * u), 0, held)
    waited = integral(lambda w: exp(-impatience * w) * w * exprel(r * w), 0, short)

    def over_cycles(rate: Any, count: Any) -> Any:
        return exp(rate * short) * count * exprel(rate * length * count) / exprel(rate * length)

    # The paper discounts the continuous flows a second time.
    due, flowing = over_cycles(net, n), over_cycles(net - r, n)
    backorders = exp(-r * short) + exp(-r * length) * over_cycles(net, n - 1)
    return {
        "revenue": price * demand * (held * exprel(-r * held) * flowing + stayed * backorders),
        "ordering": order_cost * due,
        "purchasing": unit_cost * demand * (peak + stayed) * due,
        "holding": holding_cost * demand * area * flowing,
        "shortage": shortage_cost * demand * waited * flowing,
        "lost_sales": lost_sale_cost * demand * impatience * short**2 * exprel(-impatience * short, 2) * due,
        "order_quantity": demand * (peak + stayed),
        "peak_stock": demand * peak,
    }


_PRINTED = Printed(
    printed_profit, corners=True, two_sided=dict.fromkeys(_RATES, 0.0), straight=("demand", "price")
)
_LIMIT = Printed(printed_limit, corners=True, straight=("demand", "price"))

# The inflation rate and the decay rate, then n, T in days, Q and the profit.
_TABLE_1 = rows("""
0.040,0.050,0.060  0.075,0.080,0.085  6 121.6  98 3421.22
0.040,0.050,0.060  0.081,0.090,0.095  7 104.2  86 3222.62
0.040,0.050,0.060  0.090,0.100,0.110  8  91.2  65 3149.75
0.054,0.060,0.066  0.075,0.080,0.085  5 146.0 104 3658.61
0.054,0.060,0.066  0.081,0.090,0.095  6 121.6  91 3435.10
0.054,0.060,0.066  0.090,0.100,0.110  7 104.2  76 3295.93
0.067,0.070,0.072  0.075,0.080,0.085  4 182.5 107 3898.67
0.067,0.070,0.072  0.081,0.090,0.095  5 146.0  96 3656.29
0.067,0.070,0.072  0.090,0.100,0.110  6 121.6  80 3467.66
""")

# The impatience, then n, T in days, Q and the profit.
_TABLE_2 = rows("""
0.61,0.72,0.82  7 137.6 105 3637.24
0.65,0.81,0.95  6 143.1 102 3524.18
0.75,0.99,1.18  5 143.2  96 3401.58
0.79,1.08,1.32  4 144.2  94 3369.74
""")


def _tables(bench: Bench) -> Iterator[Cell]:
    for table, lines, names in (
        (1, _TABLE_1, ("inflation_rate", "decay_rate")),
        (2, _TABLE_2, ("impatience",)),
    ):
        changes = [{name: number(text) for name, text in zip(names, line)} for line in lines]
        for line, found in zip(lines, bench.solved(changes)):
            label = ", ".join(f"{name} ({text})" for name, text in zip(names, line))
            cycles, days, lot, profit = line[len(names) :]
            cause = ""
            if not agrees(days, 365 * bench.item.horizon / int(cycles)):
                cause = "the printed T is not the horizon over the printed n"
            yield Cell(table, label, "cycles", cycles, found.get("cycles"), tolerance=0)
            yield Cell(table, label, "cycle_days", days, 365 * found.get("cycle_length", math.nan), cause)
            yield Cell(table, label, "order_quantity", lot, found.get("order_quantity"))
            yield Cell(table, label, "objective", profit, found["objective"])


_FIGURES = "objective cycles shortage_fraction order_quantity"

PAPER = Paper(
    Inflation,
    title="The example of Jaggi, Pareek, Khanna and Nidhi (2016): inflation over a finite horizon.",
    example={
        "defuzzifier": "signed_distance",
        "parameters": {
            "demand": 300,
            "price": 75,
            "horizon": 2,
            "order_cost": 400,
            "unit_cost": 50,
            "holding_cost": 10,
            "shortage_cost": 35,
            "lost_sale_cost": 42,
            "decay_rate": [0.075, 0.08, 0.085],
            "impatience": [0.82, 0.9, 0.98],
            "inflation_rate": [0.04, 0.05, 0.06],
            "discount_rate": [0.11, 0.12, 0.13],
        },
    },
    runs=[
        Run(
            "crisp",
            figures(_FIGURES, "6994.86 5 0.28 119"),
            exact="the paper discounts sales, holding and shortage twice",
            crisp=True,
        ),
        Run(
            "fuzzy",
            figures(_FIGURES, "3421.22 6 0.38 98"),
            exact="the paper discounts twice, and lets each occurrence of a rate take its own value",
        ),
    ],
    tables=_tables,
)
