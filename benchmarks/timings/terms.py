"""What each of the literature's terms adds to the time that a catalogue takes.

    python -m benchmarks.timings.terms [--items 10000] [--rounds 3]

The routes take turns, and the figures are medians over the rounds. All the data are made up.
"""

from __future__ import annotations

import argparse
from functools import partial

import fuzzyinv_pyomo as fi
from benchmarks.timings.grocer import STORAGE_PER_ITEM, TERMS, made_up_items
from benchmarks.timings.turns import compare

CREDIT = {"credit_period": 2.0, "interest_earned": 2e-4, "interest_charged": 5e-4}
SHARE, DAYS = fi.Triangle(0.005, 0.01, 0.02), fi.Triangle(50, 100, 200)


def rows_of(count):
    return [
        {
            "demand": [item.demand_low, item.demand, item.demand_high],
            "unit_cost": [item.unit_cost_low, item.unit_cost, item.unit_cost_high],
            "price": item.price,
            "decay_rate": item.decay_rate,
            **TERMS,
        }
        for item in made_up_items(count).itertuples()
    ]


def solved(rows, change=lambda row: {}, storage=lambda level: level):
    catalogue = fi.Catalogue([fi.Cycle(**row | change(row)) for row in rows])
    result = fi.solve(fi.build(catalogue, limits={"storage": storage(STORAGE_PER_ITEM * len(rows))}))
    return f"gap {result.solver['gap']:.0e}, {result.solver['runs']} runs"


def pentagon(row):
    low, middle, high = row["demand"]
    return {"demand": fi.Polygon(low, 0.9 * middle, middle, 1.1 * middle, high)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    rows = rows_of(args.items)
    solved(rows[:20])
    changes = {
        "no term": lambda row: {},
        "trade credit": lambda row: CREDIT,
        "discounting": lambda row: {"discount_rate": 3e-4},
        "salvage": lambda row: {"salvage_value": 0.3 * row["unit_cost"][0]},
        "polygons": pentagon,
        "bells": lambda row: {"demand": fi.Gaussian(row["demand"][1], row["demand"][1] / 7)},
        "products": lambda row: {"holding_cost": SHARE * fi.Triangle(*row["unit_cost"])},
        "quotients": lambda row: {"holding_cost": fi.Triangle(*row["unit_cost"]) / DAYS},
    }
    routes = {name: partial(solved, rows, change) for name, change in changes.items()}
    routes["a soft limit"] = partial(
        solved, rows, storage=lambda level: {"accept": 0.7 * level, "reject": 1.3 * level}
    )
    print(f"{args.items} items")
    compare(routes, args.rounds)


if __name__ == "__main__":
    main()
