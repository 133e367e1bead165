"""The speed of a planner's two steps: a catalogue in packs against the same without, and a fit.

    python -m benchmarks.timings.shop [--items 10000] [--rows 1000000] [--rounds 3]

The routes take turns, and the figures are medians over the rounds. All the data are made up.
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import fuzzyinv_pyomo as fi

STORAGE = 15.0
"""For each item. Without a limit they would take about twice that."""


def rows_of(count):
    rng, rows = np.random.default_rng(1), []
    for _ in range(count):
        demand, cost, decay = 10 ** rng.uniform(0.5, 2), 10 ** rng.uniform(0, 1), rng.uniform(0.01, 0.1)
        row = {"demand": [0.6 * demand, demand, 1.5 * demand], "unit_cost": [0.9 * cost, cost, 1.2 * cost]}
        row |= {"decay_rate": [0.7 * decay, decay, 1.4 * decay], "price": cost * rng.uniform(1.4, 2.2)}
        row |= {"shelf_life": float(rng.integers(3, 15)), "pack_size": float(rng.choice([1, 4, 6, 12]))}
        rows.append(row | {"order_cost": 6.0, "holding_cost": 0.05})
    return rows


def solved(rows, changes):
    catalogue = fi.Catalogue([fi.Cycle(**row | changes) for row in rows])
    result = fi.solve(fi.build(catalogue, limits={"storage": STORAGE * len(rows)}))
    assert result.limits["storage"]["binding"]
    return f"gap {result.solver['gap']:.0e}"


def write_sales(path, count):
    """Two years of sales of one item for each 200 rows."""
    rng = np.random.default_rng(1)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 730, count), "D")
    columns = {"item": rng.integers(0, count // 200, count), "date": dates.strftime("%d/%m/%Y")}
    columns |= {"quantity": rng.integers(1, 9, count), "price": rng.integers(100, 999, count) / 100}
    pd.DataFrame(columns).to_csv(path, index=False)


def compare(routes, rounds):
    """Each route's time is given as a multiple of the first's."""
    seconds, said = {name: [] for name in routes}, {}
    for name in [*routes] * rounds:
        gc.collect()  # or one route would pay for the garbage of the one before
        begun = time.perf_counter()
        said[name] = routes[name]()
        seconds[name].append(time.perf_counter() - begun)
    first = median(next(iter(seconds.values())))
    for name, own in seconds.items():
        print(f"  {name:<18}{median(own):>7.2f} s  × {median(own) / first:<6.2f}{said[name]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    rows = rows_of(args.items)
    solved(rows[:20], {})
    ways = {
        "lots, no packs": {"pack_size": None, "policy": "quantity"},
        "packs": {},
        "time policy": {"pack_size": None},
    }
    for title, life in (("no shelf life", {"shelf_life": None}), ("with a shelf life", {})):
        print(f"{args.items} items, {title}")
        compare({name: partial(solved, rows, changes | life) for name, changes in ways.items()}, args.rounds)
    with tempfile.TemporaryDirectory() as folder:
        write_sales(path := Path(folder) / "sales.csv", args.rows)
        print(f"{args.rows} rows of sales")
        routes = {
            "pandas.read_csv": lambda: f"{len(pd.read_csv(path))} rows",
            "fit": lambda: f"{len(fi.fit(path))} items",
        }
        compare(routes, args.rounds)


if __name__ == "__main__":
    main()
