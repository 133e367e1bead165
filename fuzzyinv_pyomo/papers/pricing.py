"""Jaggi, Bhunia, Sharma and Nidhi: price and cycle length for a decaying item with partial backlog."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyomo.environ import log

from ..models import Bench, Cell, Cycle, Paper, Printed, Run, agrees, exprel, figures, rows


class Pricing(Cycle):
    """A ``Cycle`` with hyperbolic backlog and the profit objective, which decides T and p.

    Its default defuzzifier is the graded mean.

    Args:
        parameters: those of a ``Cycle``. The paper's symbols are ``demand`` a, ``price_slope`` b,
            ``order_cost`` A, ``unit_cost`` C, ``holding_cost`` h, ``holding_growth`` α, ``decay_rate`` θ,
            ``shortage_cost`` S, ``lost_sale_cost`` L, ``impatience`` δ and ``stock_fraction`` v.

    Examples:
        >>> item = fi.Pricing(
        ...     demand=[96, 100, 104], price_slope=0.5, decay_rate=0.08, order_cost=100, unit_cost=50,
        ...     holding_cost=10, shortage_cost=12, impatience=0.5,
        ... )
        >>> round(fi.solve(fi.build(item)).decisions["price"])
        127
    """

    model = "pricing"
    checks_columns = True
    presets = {"backlog": "hyperbolic", "objective": "profit"}

    def printed(self) -> Printed:
        return _PRINTED


def printed_profit(
    T: Any, t1: Any, price: Any, demand: Any, demand_far: Any, decay_rate: Any, impatience: Any,
    order_cost: Any, unit_cost: Any, holding_cost: Any, holding_growth: Any, shortage_cost: Any,
    lost_sale_cost: Any, price_slope: Any = 0, price_slope_far: Any = 0,
) -> dict[str, Any]:  # fmt: skip
    """Stock is cut off after θ², and a corner has low demand in the revenue and high demand in the costs."""
    sold, costed = demand - price_slope * price, demand_far - price_slope_far * price
    decay, wait = decay_rate * t1, T - t1
    opening = t1 * (1 + decay * (1 / 2 + decay / 6))
    area = t1 * t1 * (1 / 2 + decay * (1 / 6 + decay / 24))
    moment = t1 * t1 * t1 * (1 / 6 + decay * (1 / 24 + decay / 120))
    # These are ln(1 + δw)/δ and (w − that)/δ, in a form that holds at δ = 0 too.
    patience = log(1 + impatience * wait)
    stayed = wait / exprel(patience)
    waited = stayed * stayed * exprel(patience, 2)
    rate = costed / T
    return {
        "revenue": price * sold * (t1 + stayed) / T,
        "ordering": order_cost / T,
        "purchasing": unit_cost * rate * (opening + stayed),
        "holding": rate * (holding_cost * area + holding_growth * moment),
        "shortage": shortage_cost * (rate * waited),
        "lost_sales": lost_sale_cost * impatience * (rate * waited),
        "order_quantity": sold * (opening + stayed),
        "peak_stock": sold * opening,
    }


_PRINTED = Printed(
    printed_profit,
    corners=True,
    two_sided={"demand": 0.0, "price_slope": 1.0, "decay_rate": 1.0},
    straight=("demand", "price_slope"),
)

# Parameter, its change in percent, and the changes in percent of T, p, Q and the profit.
_TABLE_1 = rows("""
demand        -20   16.60 -15.50 -13.04 -50.65
demand        -10    7.34  -7.76  -4.35 -27.38
demand         10   -6.01   7.79   8.70  31.48
demand         20  -11.03  15.59  13.04  67.04
order_cost    -20  -10.50  -0.17  -8.69   1.37
order_cost    -10   -5.10  -0.08  -4.34   0.67
order_cost     10    4.85   0.08   4.34  -0.63
order_cost     20    9.47   0.15  13.04  -1.24
unit_cost     -20   -0.27  -4.03   8.69  15.65
unit_cost     -10   -0.18  -2.02   4.34   7.69
unit_cost      10    0.27   2.02   0.00  -7.43
unit_cost      20    0.63   4.03  -4.34 -14.59
holding_cost  -20    7.09  -0.13   8.69   0.87
holding_cost  -10    3.37  -0.06   4.34   0.43
holding_cost   10   -3.05   0.06   0.00  -0.42
holding_cost   20   -5.83   0.43  -4.34  -0.82
decay_rate    -20    3.02  -0.05   4.34   0.37
decay_rate    -10    1.48  -0.02   4.34   0.18
decay_rate     10   -1.41   0.02   0.00  -0.18
decay_rate     20   -2.78   0.05   0.00  -0.36
""")

# The stock fraction v, then T, p, Q and the profit.
_TABLE_2 = rows("""
0.75  0.6758 126.46 25 2496.91
0.80  0.6739 126.57 25 2497.35
0.85  0.6638 126.68 25 2493.71
0.90  0.6464 126.80 24 2486.06
""")

_COLUMNS = ("cycle_length", "price", "order_quantity", "objective")


def _tables(bench: Bench) -> Iterator[Cell]:
    found, base = bench.varied(list(dict.fromkeys(row[0] for row in _TABLE_1)), "shift")
    for (name, percent, *cells), row in zip(_TABLE_1, found):
        for column, text in zip(_COLUMNS, cells):
            cause = ""
            if column == "order_quantity":
                if agrees(text, 100 * (round(row[column]) / round(base[column]) - 1), 0.02):
                    cause = "the paper rounds Q to a whole number first"
            elif (name, percent, column) == ("holding_cost", "20", "price"):
                cause = "a misprint: the rows above it run -0.13, -0.06, 0.06"
            change = f"{column}_change"
            yield Cell(1, f"{name} {int(percent):+d}%", change, text, row[change], cause, 0.02)
    found = bench.solved([{"stock_fraction": float(row[0])} for row in _TABLE_2])
    for (share, *cells), row in zip(_TABLE_2, found):
        for column, text in zip(_COLUMNS, cells):
            yield Cell(2, f"stock_fraction {share}", column, text, row.get(column))


_FIGURES = "objective cycle_length stock_time price order_quantity"

PAPER = Paper(
    Pricing,
    title="The example of Jaggi, Bhunia, Sharma and Nidhi: price and cycle for a decaying item.",
    example={
        "defuzzifier": "graded_mean",
        "parameters": {
            "demand": [96, 98, 102, 104],
            "price_slope": [0.46, 0.48, 0.52, 0.54],
            "order_cost": [96, 98, 102, 104],
            "unit_cost": [46, 48, 52, 54],
            "holding_cost": [6, 8, 12, 14],
            "holding_growth": [0.06, 0.08, 0.12, 0.14],
            "decay_rate": [0.04, 0.06, 0.1, 0.12],
            "shortage_cost": [8, 10, 14, 16],
            "lost_sale_cost": [11, 13, 17, 19],
            "impatience": 0.5,
            "stock_fraction": 0.95,
        },
    },
    runs=[
        Run(
            "crisp",
            figures(_FIGURES, "2502.38 0.6438 0.6116 127.08 24"),
            exact="the printed formula cuts the stock off after θ²",
            crisp=True,
        ),
        Run(
            "fuzzy",
            figures(_FIGURES, "2474.59 0.6230 0.5918 126.91 23"),
            exact="the paper's corners take demand low in the revenue and high in the costs at once",
        ),
    ],
    tables=_tables,
)
