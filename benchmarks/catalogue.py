"""A catalogue under one binding budget, from data in memory to a result, against an .nl file and pounce.

    python benchmarks/catalogue.py [--items 10000] [--formulation published|exact]

Each run has a process of its own, so that its peak memory is its own. The routes take turns, and the
figures are medians over the rounds.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from statistics import median
from typing import Any

import pyomo.environ as pyo
from plain import plain_model, pounce, scaled_rows

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.algebra import evaluate

BUDGET = 900.0
"""For each item. Without a limit they would take about 1,200."""


def _built(rows: list[dict[str, Any]], formulation: str, defuzzifier: str | None = None) -> Any:
    catalogue = fi.Catalogue([fi.Pricing(**row) for row in rows])
    return fi.build(catalogue, defuzzifier, formulation=formulation, limits={"budget": BUDGET * len(rows)})


def library(rows: list[dict[str, Any]], formulation: str, defuzzifier: str | None = None) -> float:
    result = fi.solve(_built(rows, formulation, defuzzifier))
    assert result.limits["budget"]["binding"] and result.objective is not None
    return result.objective


def centroid(rows: list[dict[str, Any]], formulation: str) -> float:
    return library(rows, formulation, "centroid")


def baseline(rows: list[dict[str, Any]], formulation: str) -> Any:
    """The printed formula in plain Pyomo, or the library's own exact model, solved by pounce.

    It gives the objective's expression, so that working out its value does not count against it.
    """
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    model = plain_model(rows, BUDGET * len(rows)) if formulation == "published" else _built(rows, formulation)
    pyo.assert_optimal_termination(pounce().solve(model))
    return next(model.component_data_objects(pyo.Objective)).expr


def _measure(route: Any, count: int, formulation: str) -> tuple[float, float, float]:
    route(scaled_rows(3), formulation)
    rows, begun = scaled_rows(count), time.perf_counter()
    objective = route(rows, formulation)
    seconds = time.perf_counter() - begun
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), float(evaluate(objective))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--formulation", choices=("published", "exact"), default="published")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--larger", action="store_true", help="also ten times the items, in the library")
    args = parser.parse_args()
    sizes = [args.items // 10, args.items] + [args.items * 10] * args.larger
    cases = [(library, size) for size in sizes] + [(centroid, args.items), (baseline, args.items)]
    runs: dict[Any, list[tuple[float, float, float]]] = {case: [] for case in cases}
    for route, count in cases * args.rounds:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs[route, count].append(pool.submit(_measure, route, count, args.formulation).result())
    medians = {case: [median(column) for column in zip(*found)] for case, found in runs.items()}
    for (route, count), (seconds, peak, objective) in medians.items():
        each = ", ".join(f"{run[0]:.1f}" for run in runs[route, count])
        print(
            f"{route.__name__:<9}{count:>7} items{seconds:>8.2f} s ({each}){peak:>6.0f} MB  {objective:.4f}"
        )
    ours, theirs = medians[library, args.items], medians[baseline, args.items]
    print(f"speed: {theirs[0] / ours[0]:.1f} times; the optima differ by {abs(ours[2] / theirs[2] - 1):.1e}")
    for few, many in pairwise(medians[library, size] for size in sizes):
        print(f"ten times the items: time × {many[0] / few[0]:.1f}, memory × {many[1] / few[1]:.1f}")


if __name__ == "__main__":
    main()
