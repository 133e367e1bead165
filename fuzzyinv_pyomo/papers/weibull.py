"""Sumana Saha and Chakrabarti: Weibull decay, exponential demand and partial backlog."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyomo.environ import exp

from ..errors import InputError
from ..models import Bench, Cell, Cycle, Paper, Printed, Run, agrees, exprel, figures, rows


class Weibull(Cycle):
    """A ``Cycle`` with Weibull decay, hyperbolic backlog and the profit objective, which decides t1 and T.

    Its default defuzzifier is the centroid.

    Args:
        parameters: those of a ``Cycle``. The paper's symbols are ``demand`` a, ``demand_growth`` b,
            ``decay_rate`` β, ``decay_shape`` γ, ``impatience`` δ, ``price`` P′, ``unit_cost`` P,
            ``order_cost`` K, ``holding_cost`` h, ``decay_cost`` d, ``shortage_cost`` s and ``lost_sale_cost``
            π.

    Examples:
        >>> item = fi.Weibull(
        ...     demand=600, decay_rate=[0.01, 0.02, 0.04], decay_shape=2, price=15, unit_cost=9,
        ...     order_cost=200, holding_cost=2, shortage_cost=3, impatience=0.5,
        ... )
        >>> round(fi.solve(fi.build(item)).decisions["cycle_length"], 2)
        0.66
    """

    model = "weibull"
    checks_columns = True
    presets = {"backlog": "hyperbolic", "objective": "profit"}
    default_defuzzifier = "centroid"

    def printed(self) -> Printed:
        if self.price is None:
            raise InputError(
                "price is missing: the published weibull formula does not choose it", field="price"
            )
        return _PRINTED


def printed_profit(
    T: Any, t1: Any, price: Any, demand: Any, decay_rate: Any, impatience: Any, order_cost: Any,
    unit_cost: Any, holding_cost: Any, decay_cost: Any, shortage_cost: Any, lost_sale_cost: Any,
    demand_growth: Any = 0, decay_shape: Any = 1,
) -> dict[str, Any]:  # fmt: skip
    """Equation (14) as printed, with its 4·T1³ in the shortage cost and its last holding term."""
    a, b, gamma, delta = demand, demand_growth, decay_shape, impatience
    wait, hazard = T - t1, decay_rate * t1**gamma
    # The printed terms in 1/b and 1/b² are written with exprel, which also holds at b = 0.
    sold = a * t1 * exprel(b * t1)
    backordered = a * exp(b * t1) * wait * (exprel(b * wait) - delta * wait * exprel(b * wait, 2))
    decayed = a * hazard * t1 * (1 / (gamma + 1) + b * t1 / (gamma + 2))
    peak = a * t1 * (1 + b * t1 / 2) + decayed
    bracket = gamma / (gamma + 2) + b * t1 * gamma / (gamma + 3) + b * t1 ** (gamma + 1) / (2 * gamma + 3)
    area = a * t1**2 * (1 / 2 + b * t1 / 3 - hazard / (gamma + 1) * bracket)
    waited = a * (
        wait**2 / 2
        - b / 2 * (T * t1**2 - 4 * t1**3 - T**3 / 3)
        + b * delta / 12 * (6 * T**2 * t1**2 - 8 * T * t1**3 - T**4 + 3 * t1**4)
    )
    lost = delta * a * (wait**2 / 2 + b * (T**3 / 6 - T * t1**2 / 2 + t1**3 / 3))
    return {
        "revenue": price * (sold + backordered) / T,
        "ordering": order_cost / T,
        "purchasing": unit_cost * (peak + backordered) / T,
        "holding": holding_cost * area / T,
        "decay": decay_cost * decayed / T,
        "shortage": shortage_cost * waited / T,
        "lost_sales": lost_sale_cost * lost / T,
        "order_quantity": peak + backordered,
        "peak_stock": peak,
        "β·T1^γ is below 1": hazard <= 1,
        "δ(T − T1) is below 1": delta * wait <= 1,
    }


_PRINTED = Printed(printed_profit, straight=("demand", "price", "decay_rate", "impatience"))

# Parameter, its change in percent, and the changes in percent of T1, T and the profit.
_TABLE = rows("""
shortage_cost   -20  -0.0310  1.0388   0.1135
shortage_cost   -10  -0.0136  0.5053   0.0556
shortage_cost    10   0.0100 -0.4793  -0.0536
shortage_cost    20   0.0166 -0.9348  -0.1053
holding_cost    -20   0.3423  0.1170   0.1348
holding_cost    -10   0.1713  0.0587   0.0673
holding_cost     10  -0.1717 -0.0593  -0.0671
holding_cost     20  -0.3438 -0.1191  -0.1341
lost_sale_cost  -20  -0.0632  0.3929   0.0362
lost_sale_cost  -10  -0.0312  0.1941   0.0179
lost_sale_cost   10   0.0305 -0.1893  -0.0175
lost_sale_cost   20   0.0603 -0.3743  -0.0347
demand          -20   4.4422  6.7310 -22.0087
demand          -10   2.0799  3.1035 -11.0226
demand           10  -1.6942 -2.4674  10.0468
demand           20  -3.8469 -5.4014  22.1311
demand_growth   -20   0.0275 -0.0692  -0.0334
demand_growth   -10   0.0136 -0.0347  -0.0167
demand_growth    10  -0.0135  0.0348   0.0168
demand_growth    20  -0.0268  0.0698   0.0335
order_cost      -20  -3.7175 -5.3471   1.8668
order_cost      -10  -2.0488 -2.9777   1.0541
order_cost       10   1.8801  2.8018  -1.0241
order_cost       20   3.6190  5.4542  -2.0214
decay_rate      -20   0.0000  0.0000   0.0000
decay_rate      -10   0.0000  0.0000   0.0000
decay_rate       10   0.0000  0.0000   0.0000
decay_rate       20   0.0000  0.0000   0.0000
decay_shape     -20   2.2194  2.0574  -0.1876
decay_shape     -10   0.8361  0.7799  -0.0746
decay_shape      10  -0.9177 -0.8636   0.0882
decay_shape      20  -1.6650 -1.5739   0.1655
impatience      -20  -0.3709  2.3240   0.2120
impatience      -10  -0.1736  1.0824   0.0995
impatience       10   0.1539 -0.9520  -0.0886
impatience       20   0.2915 -1.7959  -0.1679
""")

_INPUTS = {
    ("demand", 10): 12,
    ("order_cost", -20): 33,
    ("decay_shape", -20): 3.3,
    ("decay_shape", -10): 3.7,
}
"""The values with which four rows come out as printed."""


def _tables(bench: Bench) -> Iterator[Cell]:
    found, base = bench.varied(list(dict.fromkeys(row[0] for row in _TABLE)), "scale")
    others = dict(zip(_INPUTS, bench.solved([{name: value} for (name, _), value in _INPUTS.items()])))
    for (name, percent, *cells), row in zip(_TABLE, found):
        key = name, int(percent)
        for column, text in zip(("stock_time", "cycle_length", "objective"), cells):
            cause = ""
            if name == "decay_rate":
                cause = "the paper changes the crisp β, which its fuzzy model does not use"
            elif key in others and agrees(text, 100 * (others[key][column] / base[column] - 1), 0.001):
                cause = f"the paper ran this row with {name} = {_INPUTS[key]}"
            change = f"{column}_change"
            yield Cell(1, f"{name} {key[1]:+d}%", change, text, row[change], cause, 0.001)


_FIGURES = "objective cycle_length stock_time"
_SERIES = "the printed formula is a series in the decay, and its shortage cost is not its own integral"
_UNKNOWN = "cause unknown: the paper's own equation (14) gives the value beside it"

PAPER = Paper(
    Weibull,
    title="The example of Sumana Saha and Chakrabarti: Weibull decay and growing demand.",
    example={
        "defuzzifier": "centroid",
        "parameters": {
            "demand": 11,
            "demand_growth": 0.004,
            "decay_rate": [0.03, 0.04, 0.057],
            "decay_shape": 4,
            "impatience": 0.3,
            "price": 80,
            "order_cost": 40,
            "unit_cost": 50,
            "holding_cost": 0.4,
            "decay_cost": 6,
            "shortage_cost": 5,
            "lost_sale_cost": 7,
        },
    },
    runs=[
        Run(
            "crisp",
            figures(_FIGURES, "278.2972 1.0925 0.7935", _UNKNOWN),
            exact=_SERIES,
            crisp=True,
            changes={"decay_rate": 0.2},
        ),
        Run("fuzzy", figures(_FIGURES, "288.6015 1.3346 1.0920"), exact=_SERIES),
    ],
    tables=_tables,
)
