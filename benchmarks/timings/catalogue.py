"""Catalogues under one binding limit, from a DataFrame to that of a checked result, against plain Pyomo.

    python -m benchmarks.timings.catalogue [--items 10000] [--rounds 3] [--larger]

Each run has a process of its own, so that its peak memory is its own. The routes take turns, and the
figures are medians over the rounds. The baseline needs an ``ipopt`` program on PATH, such as conda's.
"""

from __future__ import annotations

import argparse
import logging
import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo

import fuzzyinv_pyomo as fi
from benchmarks.timings.plain import ipopt_program, plain_model, scaled_frame, scaled_rows
from fuzzyinv_pyomo.symbolic.algebra import evaluate

BUDGET = 900.0
"""For each item. Without a limit they would take about 1,200."""

STORAGE = 2.0
"""For each item. Without a limit they would take about 23, and with this a fifth of them are left out."""

Rows = list[dict[str, Any]]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    objective: float
    stocked: float
    gap: float


def solved(items: pd.DataFrame, formulation: str, defuzzifier: str | None = None, **each: float) -> fi.Result:
    limits = {name: level * len(items) for name, level in each.items()}
    model = fi.build(fi.Catalogue(items, "pricing"), defuzzifier, formulation=formulation, limits=limits)
    return fi.solve(model)


def published(items: pd.DataFrame) -> fi.Result:
    return solved(items, "published", budget=BUDGET)


def centroid(items: pd.DataFrame) -> fi.Result:
    return solved(items, "published", "centroid", budget=BUDGET)


def exact(items: pd.DataFrame) -> fi.Result:
    return solved(items, "exact", storage=STORAGE)


def baseline(rows: Rows) -> Any:
    """The printed formula in plain Pyomo, solved by Ipopt through an .nl file.

    It gives the objective's expression, so that working out its value does not count against it.
    """
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    model = plain_model(rows, BUDGET * len(rows))
    pyo.assert_optimal_termination(ipopt_program().solve(model))
    return model.profit.expr


def _measure(route: Callable[[Any], Any], count: int) -> Run:
    items_of = scaled_rows if route is baseline else scaled_frame
    route(items_of(3))
    items, begun = items_of(count), time.perf_counter()
    found = route(items)
    table = None if route is baseline else found.to_frame()
    seconds = time.perf_counter() - begun
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    if route is baseline:
        return Run(seconds, megabytes, float(evaluate(found)), count, math.nan)
    assert all(limit["binding"] for limit in found.limits.values())
    stocked, gap = (table["status"] == "stocked").sum(), found.solver["gap"]
    return Run(seconds, megabytes, found.objective, stocked, math.nan if gap is None else gap)


def _in_own_process(route: Callable[[Any], Any], count: int) -> Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, route, count).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--larger", action="store_true", help="also ten times the items, and once a hundred times"
    )
    args = parser.parse_args()
    count = args.items
    sizes = [count // 10, count, 10 * count] if args.larger else [count // 10, count]
    cases = [(route, size) for route in (exact, published) for size in sizes]
    cases += [(baseline, count), (centroid, count)]
    largest = [(route, 100 * count) for route in (exact, published) if args.larger]
    runs: dict[Any, list[Run]] = {}
    for case in cases * args.rounds + largest:
        runs.setdefault(case, []).append(_in_own_process(*case))
    medians = {case: Run(*map(median, zip(*found))) for case, found in runs.items()}
    theirs = medians[baseline, count]
    for (route, size), run in medians.items():
        each = ", ".join(f"{own.seconds:.2f}" for own in runs[route, size])
        speed = f", {theirs.seconds / run.seconds:.1f} times the baseline's speed" if size == count else ""
        print(
            f"{route.__name__:<10}{size:>8} items{run.seconds:>7.2f} s ({each}), {run.megabytes:.0f} MB, "
            f"{run.stocked:.0f} stocked, gap {run.gap:.0e}{speed}"
        )
    apart = abs(medians[published, count].objective / theirs.objective - 1)
    print(f"the published optima differ by {apart:.0e}")
    for route in (published, exact):
        seconds = [run.seconds for (own, _), run in medians.items() if own is route]
        ratios = (many / few for few, many in pairwise(seconds))
        print(
            f"{route.__name__}, ten times the items: time × {', '.join(f'{ratio:.1f}' for ratio in ratios)}"
        )


if __name__ == "__main__":
    main()
