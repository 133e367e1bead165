"""Sujata Saha and Chakrabarti (2017): finite production of a decaying item at a fixed price."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..models import Bench, Cell, Cycle, Figure, Paper, Printed, Run, agrees, figures, number, rows


class Production(Cycle):
    """A ``Cycle`` with a ``production_rate`` and the cost objective, which decides T.

    Its default defuzzifier is the signed distance.

    Args:
        parameters: those of a ``Cycle``. The paper's symbols are ``demand`` a, ``price_slope`` b, ``price``
            p, ``production_rate`` k, ``decay_rate`` θ, ``order_cost`` C0, ``holding_cost`` C1 and
            ``decay_cost`` C2.

    Examples:
        Without decay it is the textbook production lot:

        >>> item = fi.Production(demand=1000, production_rate=2000, order_cost=40, holding_cost=4)
        >>> round(fi.solve(fi.build(item)).quantities["order_quantity"], 3)
        200.0
    """

    model = "production"
    checks_columns = True
    presets = {"objective": "cost"}
    requires = ("demand", "production_rate")
    default_defuzzifier = "signed_distance"

    def printed(self) -> Printed:
        return _PRINTED


def printed_cost(
    T: Any, demand: Any, production_rate: Any, decay_rate: Any, order_cost: Any, holding_cost: Any,
    decay_cost: Any, price: Any = 0, price_slope: Any = 0,
) -> dict[str, Any]:  # fmt: skip
    """Equation (9): C0/T + (C1 + C2·θ)·D·(1 − D/k)·T/2."""
    rate = demand - price_slope * price
    peak = rate * (1 - rate / production_rate) * T
    return {
        "ordering": order_cost / T,
        "holding": holding_cost * peak / 2,
        "decay": decay_cost * decay_rate * peak / 2,
        "order_quantity": (rate + decay_rate * peak / 2) * T,
        "peak_stock": peak,
    }


_PRINTED = Printed(printed_cost, corners=True)
_SLIP = "the paper's formula for T has b2·c2 for b2 + c2"


def _slipped(bench: Bench, changes: Mapping[str, Any]) -> tuple[float | None, float]:
    """The cost at the cycle that the paper's formula for T gives with its slip, and that cycle."""
    item, middle = bench.item.replace(**changes), 4 if bench.defuzzifier == "graded_mean" else 2
    order, holding, decay = item.order_cost, item.holding_cost, item.decay_cost
    demand = item.demand - item.price_slope * item.price
    ordering = order.a + middle * order.b + order.c
    carrying = holding.a + middle * holding.b * holding.c
    carrying += (decay.a + middle * decay.b + decay.c) * item.decay_rate
    cycle = math.sqrt(2 * ordering / (carrying * demand * (1 - demand / item.production_rate)))
    return bench.value(changes, cycle_length=cycle), cycle


# Table, parameter and value, then cost and T under the signed distance and under the graded mean.
# Table 2 prints its decay rates ten times too large.
_TABLES = rows("""
1  production_rate  150          577.405 1.092 624.811 0.960
1  production_rate  155          588.677 1.071 637.009 0.941
1  production_rate  160          599.052 1.052 648.236 0.925
1  production_rate  165          608.638 1.036 658.608 0.910
2  decay_rate       0.01         577.405 1.092 624.811 0.960
2  decay_rate       0.03         584.008 1.086 630.753 0.956
2  decay_rate       0.05         590.559 1.080 636.657 0.952
2  decay_rate       0.07         597.057 1.075 642.524 0.948
3  order_cost       490,495,500  577.405 1.092 624.811 0.960
3  order_cost       486,491,496  575.067 1.087 622.281 0.956
3  order_cost       482,487,492  572.720 1.083 619.741 0.952
3  order_cost       478,483,488  570.363 1.078 617.191 0.948
4  holding_cost     5,6,7        577.405 1.092 624.811 0.960
4  holding_cost     6,7,8        647.094 0.949 704.473 0.833
4  holding_cost     7,8,9        716.369 0.839 783.824 0.736
4  holding_cost     8,9,10       785.351 0.752 862.956 0.659
""")


def _tables(bench: Bench) -> Iterator[Cell]:
    changes = [{name: number(value)} for _, name, value, *_ in _TABLES]
    for first, defuzzifier in ((0, "signed_distance"), (2, "graded_mean")):
        defuzzified = bench.under(defuzzifier)
        for (table, name, value, *cells), change, found in zip(_TABLES, changes, defuzzified.solved(changes)):
            for column, text, slipped in zip(
                ("objective", "cycle_length"), cells[first:], _slipped(defuzzified, change)
            ):
                cause = _SLIP if agrees(text, slipped, 0.001) else ""
                place = int(table), f"{name} {value}", f"{column}, {defuzzifier}"
                yield Cell(*place, text, found.get(column), cause)


def _run(defuzzifier: str, cost: str, cycle: str) -> Run:
    optimum = figures(
        "objective cycle_length", f"{cost} {cycle}", f"{_SLIP}, so its cycle is not the optimum"
    )
    return Run(
        defuzzifier.replace("_", " "),
        (*optimum, Figure("cost_at_printed_cycle", cost)),
        exact="the printed cost is first order in the decay rate",
        defuzzifier=defuzzifier,
        more=lambda bench: {"cost_at_printed_cycle": _slipped(bench, {})[0]},
    )


PAPER = Paper(
    Production,
    title="The example of Sujata Saha and Chakrabarti (2017): a finite production rate.",
    example={
        "defuzzifier": "signed_distance",
        "parameters": {
            "demand": 145,
            "price_slope": 0.5,
            "price": 125,
            "production_rate": 150,
            "decay_rate": 0.01,
            "order_cost": [490, 495, 500],
            "holding_cost": [5, 6, 7],
            "decay_cost": [10, 12, 14],
        },
    },
    runs=[_run("signed_distance", "577.405", "1.092"), _run("graded_mean", "624.811", "0.960")],
    tables=_tables,
)
