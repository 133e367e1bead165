"""How long a solve takes under a time limit by each route to a solver, and what its plan is worth.

    python -m benchmarks.timings.time_limit [--items 250] [--limit 3]

The made-up items come in packs, with a shelf life, credit and discounting. Their demands are as wide as a
greengrocer's. The programs that are not on PATH are passed over.
"""

from __future__ import annotations

import argparse
import shutil
import time

import numpy as np

import fuzzyinv_pyomo as fi

TERMS = {"pack_size": 5, "shelf_life": 4, "order_cost": 6, "holding_cost": 0.05, "discount_rate": 3e-4}
CREDIT = {"credit_period": 5, "interest_earned": 5e-4, "interest_charged": 1e-3}
STORAGE_PER_ITEM = 4


def catalogue(count: int) -> fi.Catalogue:
    rng, items = np.random.default_rng(0), []
    for _ in range(count):
        demand, cost = rng.lognormal(1.5, 1), rng.lognormal(1.7, 0.5)
        own = {
            "demand": [0.25 * demand, demand, 3 * demand],
            "unit_cost": [0.6 * cost, cost, 1.5 * cost],
            "price": 1.7 * cost,
            "decay_rate": rng.uniform(0, 0.15),
        }
        items.append(fi.Cycle(**own, **TERMS, **CREDIT))
    return fi.Catalogue(items)


def timed(model: object, solver: str | None, limit: float | None) -> tuple[float, fi.Result]:
    begun = time.perf_counter()
    try:
        result = fi.solve(model, solver, time_limit=limit)
    except fi.SolveError as error:
        result = error.result
    return time.perf_counter() - begun, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=250)
    parser.add_argument("--limit", type=float, default=3.0)
    args = parser.parse_args()
    model = fi.build(catalogue(args.items), limits={"storage": STORAGE_PER_ITEM * args.items})
    programs = filter(None, map(shutil.which, ("ipopt", "bonmin", "scip")))
    runs = [(solver, *timed(model, solver, args.limit)) for solver in (None, *programs)]
    # This one comes last, since it leaves its optimum in the model.
    seconds, best = timed(model, None, None)
    print(f"with no limit: {seconds:.1f} s, profit {best.objective:.2f}")
    print("| solver | status | seconds past the limit | share of the optimum |")
    for solver, seconds, result in runs:
        share = (result.objective or 0.0) / best.objective
        print(f"| {solver or 'bundled'} | {result.status} | {seconds - args.limit:.1f} | {share:.1%} |")


if __name__ == "__main__":
    main()
