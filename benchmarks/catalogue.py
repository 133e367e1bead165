"""A catalogue under one binding budget, from data in memory to a result, against an .nl file and pounce.

    python benchmarks/catalogue.py [--items 10000] [--formulation published|exact]

Each route runs in a process of its own, one after the other, so that its peak memory is its own.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pyomo.environ as pyo
from plain import plain_model, pounce, scaled_rows

import fuzzyinv_pyomo as fi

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


def baseline(rows: list[dict[str, Any]], formulation: str) -> float:
    """The printed formula in plain Pyomo, or the library's own exact model, solved by pounce."""
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    model = plain_model(rows, BUDGET * len(rows)) if formulation == "published" else _built(rows, formulation)
    pyo.assert_optimal_termination(pounce().solve(model))
    return pyo.value(next(model.component_data_objects(pyo.Objective)))


def _measure(route: Any, count: int, formulation: str) -> tuple[float, float, float]:
    route(scaled_rows(3), formulation)
    rows, begun = scaled_rows(count), time.perf_counter()
    objective = route(rows, formulation)
    seconds = time.perf_counter() - begun
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), objective


def measure(label: str, route: Any, count: int, formulation: str) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, peak, objective = pool.submit(_measure, route, count, formulation).result()
    print(
        f"{label:<22}{count:>8} items{seconds:>9.2f} s{peak:>8.0f} MB   objective {objective:.4f}", flush=True
    )
    return seconds, peak, objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--formulation", choices=("published", "exact"), default="published")
    parser.add_argument(
        "--larger", action="store_true", help="also ten times the items, with the library only"
    )
    args = parser.parse_args()
    small = measure("library", library, args.items // 10, args.formulation)
    ours = measure("library", library, args.items, args.formulation)
    measure("library, centroid", centroid, args.items, args.formulation)
    theirs = measure("pounce through .nl", baseline, args.items, args.formulation)
    print(f"speed: {theirs[0] / ours[0]:.1f} times; the optima differ by {abs(ours[2] / theirs[2] - 1):.1e}")
    pairs = [(small, ours)] + (
        [(ours, measure("library", library, args.items * 10, args.formulation))] if args.larger else []
    )
    for few, many in pairs:
        print(f"ten times the items: time × {many[0] / few[0]:.1f}, memory × {many[1] / few[1]:.1f}")


if __name__ == "__main__":
    main()
