"""Packs, free lots and suppliers' minimums, each against the time policy on the same items.

    python -m benchmarks.timings.lots [--items 246] [--file CATALOGUE.csv] [--rounds 5]

The items are made up, unless a file gives them: it needs the columns ``item`` and ``category``. Each route is
timed from a DataFrame to a checked result. The routes take turns, and the figures are medians over the
rounds.
"""

from __future__ import annotations

import argparse
from functools import partial

import pandas as pd
import pyomo.environ as pyo

import fuzzyinv_pyomo as fi
from benchmarks.timings.grocer import FINANCE, STORAGE_PER_ITEM, TERMS, made_up_items
from benchmarks.timings.turns import compare

PACKS, LIFE = {"pack_size": 5}, {"shelf_life": 4}
LEAST_PURCHASE, MOST_PURCHASE = 1000, 20_000


def add_minimums(model, items):
    """Each category is bought for nothing, or for an amount between the least and the most."""
    codes = items.groupby("category")["item"].apply(list).to_dict()
    model.is_bought = pyo.Var(list(codes), domain=pyo.Binary)
    model.minimums = pyo.ConstraintList()
    for category, members in codes.items():
        spent = sum(model.budget[code] for code in members)
        model.minimums.add(spent >= LEAST_PURCHASE * model.is_bought[category])
        model.minimums.add(spent <= MOST_PURCHASE * model.is_bought[category])


def solved(items, terms, limits, has_minimums=False):
    model = fi.build(fi.Catalogue(items, **TERMS, **terms), limits=limits)
    if has_minimums:
        add_minimums(model, items)
    result = fi.solve(model)
    return f"profit {result.objective:.3f}, gap {result.solver['gap']:.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=246)
    parser.add_argument("--file")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    items = pd.read_csv(args.file, dtype={"item": str}) if args.file else made_up_items(args.items)
    level = STORAGE_PER_ITEM * len(items)
    hard, soft = {"storage": level}, {"storage": {"accept": 0.7 * level, "reject": 1.3 * level}}
    solved(items[:20], PACKS, {"storage": STORAGE_PER_ITEM * 20})

    route = partial(partial, solved, items)
    comparisons = {
        "no limit": {"time policy": route({}, None), "packs": route(PACKS, None)},
        "a storage limit": {
            "time policy": route({}, hard),
            "packs": route(PACKS, hard),
            "packs, shelf life": route(PACKS | LIFE, hard),
            "free, shelf life": route({"policy": "quantity"} | LIFE, hard),
            "packs, minimums": route(PACKS | LIFE, hard, has_minimums=True),
        },
        "a storage limit, credit and discounting": {
            "time policy": route(FINANCE, hard),
            "packs, shelf life": route(PACKS | LIFE | FINANCE, hard),
        },
        "a soft limit": {
            "time policy": route({}, soft),
            "packs": route(PACKS, soft),
            "packs, shelf life": route(PACKS | LIFE, soft),
        },
    }
    for title, routes in comparisons.items():
        print(f"{len(items)} items, {title}")
        compare(routes, args.rounds)


if __name__ == "__main__":
    main()
