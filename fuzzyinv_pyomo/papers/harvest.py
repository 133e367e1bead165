"""Dhanam and Jesintha (2015): a crop that is harvested, stored and sold, with random rates."""

from __future__ import annotations

from ..errors import InputError
from ..fuzzy.defuzzifiers import AgreementIndex
from ..fuzzy.numbers import LUBud, Triangle
from ..models import Crop, Implied, Paper, Printed, Run, figures


class Harvest(Crop):
    """A crop grows until t1, is harvested until t2, stored until t3 and sold until t4, at least cost.

    Its default defuzzifier is the graded mean, or with a goal the agreement index.

    Args:
        production_rate: p, a number or a random rate: ``Geometric``, ``RisingExponential`` or any object with
            ``mean()``.
        demand: d, likewise.
        harvest_decay_growth, harvest_decay_rate: a and b in the decay a·t + b during the harvest.
        storage_decay_growth: c in the decay c·t after it.
        growing_time, storage_time: t1, and t3 − t2.
        growing_time_max, storage_time_max: these widen the two times to windows.
        order_cost, holding_cost, decay_cost: the costs, which alone may be fuzzy.

    Examples:
        >>> item = fi.Harvest(
        ...     production_rate=50, demand=fi.Geometric(0.05), growing_time=1, storage_time=0.5,
        ...     harvest_decay_rate=0.02, order_cost=[90, 100, 120], holding_cost=1,
        ... )
        >>> round(fi.solve(fi.build(item)).decisions["sale_end"], 2)
        3.94
    """

    model = "harvest"

    def printed(self) -> Printed:
        raise InputError(
            "the harvest paper has no published formulation that can be solved: production enters its stock "
            "equation with the wrong sign, and its integrals are not those of its model, so that stock comes "
            "out negative; use formulation 'exact', which is the model that the paper describes"
        )


_UNSOLVABLE = "the paper's formulas have production with the wrong sign, and do not give its own figures"
_GOAL = AgreementIndex(15, 25)

PAPER = Paper(
    Harvest,
    title="After Dhanam and Jesintha (2015). The two rates, the goal and the buds' order are made up.",
    example={
        "defuzzifier": "agreement_index",
        "goal": {"accept": 650, "reject": 900},
        "parameters": {
            "production_rate": 1000,
            "demand": 100,
            "harvest_decay_growth": 2,
            "harvest_decay_rate": 5,
            "storage_decay_growth": 1,
            "growing_time": 0.1117,
            "storage_time": 0.1597,
            "order_cost": {"lu_bud": [300, 350, 400], "n": 2},
            "holding_cost": {"lu_bud": [8, 8.5, 9], "n": 2},
            "decay_cost": {"lu_bud": [2, 4, 6], "n": 2},
        },
    },
    runs=[
        Run(
            "crisp",
            figures("objective harvest_end sale_end peak_stock", "14405 0.5989 1.4004 248.4", _UNSOLVABLE),
            crisp=True,
            changes={"order_cost": 300, "holding_cost": 8, "decay_cost": 2},
            defuzzifier="graded_mean",
        ),
        Run("fuzzy", figures("harvest_end", "0.51", _UNSOLVABLE)),
    ],
    # These come from the paper's closed form, once repaired, and from the areas.
    implied=[
        Implied(
            "LU-bud [10, 18, 30], goal 15 to 25",
            "agreement_index",
            "0.531519",
            lambda _: _GOAL(LUBud(10, 18, 30)),
        ),
        Implied(
            "triangle (10, 18, 30), goal 15 to 25",
            "agreement_index",
            "0.625",
            lambda _: _GOAL(Triangle(10, 18, 30)),
        ),
        Implied(
            "fuzzy example, goal 650 to 900", "agreement_index", "0.596585", lambda row: row.get("objective")
        ),
    ],
)
