"""A morning's orders for a large shop, as a multiple of the time that ``fit`` takes on the same sales.

    python -m benchmarks.timings.morning [--items 5000] [--rows 1000000] [--rounds 3]

A morning is reading, forecasting, building, solving and the order sheet, under a budget of 60% of what the
shop would order without one. The routes take turns, and the figures are medians over the rounds. All the data
are made up.
"""

from __future__ import annotations

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fuzzyinv_pyomo as fi
from benchmarks.timings.turns import compare

TODAY = pd.Timestamp("2026-06-01")
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8])
BUDGET_SHARE, ITEMS_FOR_EACH_SUPPLIER = 0.6, 50


def made_up_shop(size, rows, seed=0):
    """Sales with about so many rows, and an item list."""
    rng = np.random.default_rng(seed)
    rate = rng.lognormal(1.5, 1.0, size)
    dates = pd.date_range(end=TODAY - pd.Timedelta(days=1), periods=round(rows / (1 - np.exp(-rate)).sum()))
    sold = rng.poisson(rate * WEEK[dates.day_of_week][:, None])
    day, item = np.nonzero(sold)
    codes = np.array([f"i{number:05}" for number in range(size)], dtype=object)
    cost = rng.uniform(0.5, 8, size).round(2)
    price = (cost * rng.uniform(1.2, 2, size)).round(2)
    sales = {"item": codes[item], "date": dates[day], "quantity": sold[day, item]}
    items = {
        "item": codes,
        "supplier": [f"s{number}" for number in rng.integers(size // ITEMS_FOR_EACH_SUPPLIER + 1, size=size)],
        "pack_size": rng.choice([1, 6, 12], size),
        "shelf_life": rng.integers(2, 15, size),
        "lead_time": rng.integers(1, 4, size),
        "on_hand": np.round(rate * rng.uniform(0, 3, size)),
    }
    return pd.DataFrame(sales | {"price": price[item], "unit_cost": cost[item]}), pd.DataFrame(items)


def fitted(sales):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return f"{len(fi.fit(sales))} items"


def solved(sales, items, budget, **terms):
    morning = fi.Replenishment(sales, items, today=TODAY, order_cost=2, holding_cost=0.02, **terms)
    return fi.solve(fi.build(morning, limits={"budget": budget} if budget else None))


def ordered(sales, items, budget, **terms):
    result = solved(sales, items, budget, **terms)
    return f"{len(fi.order_sheet(result))} lines, gap {result.solver['gap']:.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=5000)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    sales, items = made_up_shop(args.items, args.rows)
    lasting = items.drop(columns="shelf_life")
    budget, of_lasting = (BUDGET_SHARE * solved(sales, own, None).order_value for own in (items, lasting))
    minimums = {"minimum_order_value": 800, "delivery_cost": 25}
    with tempfile.TemporaryDirectory() as folder:
        sales.to_csv(file := Path(folder) / "sales.csv", index=False)
        for title, given in (("a DataFrame", sales), ("a CSV file", file)):
            routes = {
                "fit": partial(fitted, given),
                "a morning": partial(ordered, given, items, budget),
                "no shelf life": partial(ordered, given, lasting, of_lasting),
                "minimum orders": partial(ordered, given, items, budget, **minimums),
            }
            print(f"{args.items} items and {len(sales):,} rows, from {title}")
            compare(routes, args.rounds)


if __name__ == "__main__":
    main()
