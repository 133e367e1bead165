"""How long a solve takes under a time limit by each route to a solver, and what its plan is worth.

    python -m benchmarks.timings.time_limit [--items 2000] [--limit 3]

The made-up items come in packs, with a shelf life, credit and discounting. The programs that are not on
PATH are passed over.
"""

from __future__ import annotations

import argparse
import shutil
import time

import fuzzyinv_pyomo as fi
from benchmarks.timings.grocer import FINANCE, STORAGE_PER_ITEM, TERMS, made_up_items


def catalogue(count: int) -> fi.Catalogue:
    return fi.Catalogue(made_up_items(count), pack_size=5, shelf_life=4, **TERMS, **FINANCE)


def timed(model: object, solver: str | None, limit: float | None) -> tuple[float, fi.Result]:
    begun = time.perf_counter()
    try:
        result = fi.solve(model, solver, time_limit=limit)
    except fi.SolveError as error:
        result = error.result
    return time.perf_counter() - begun, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=2000)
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
