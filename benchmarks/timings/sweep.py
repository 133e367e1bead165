"""A sweep of the fuzzy published pricing model, against plain Pyomo with pounce and against SciPy.

    python -m benchmarks.timings.sweep [--points 1000]

Every route builds its model once and starts each point from the last solution. Only the library checks.
"""

from __future__ import annotations

import argparse
import math
import time
from functools import partial

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize

import fuzzyinv_pyomo as fi
from benchmarks.timings.plain import EXAMPLE, START, corners, plain_model, pounce

Costs = list[list[float]]


def library(costs: Costs, formulation: str = "published") -> list[float]:
    table = fi.sweep(fi.build(fi.Pricing(**EXAMPLE), formulation=formulation), {"unit_cost": costs})
    assert (table["status"] == "optimal").all()
    return table["objective"].tolist()


def through_nl(costs: Costs) -> list[float]:
    model, solver, found = pyo.ConcreteModel(), pounce(), []
    model.unit_cost = pyo.Param(range(4), initialize=dict(enumerate(costs[0])), mutable=True)
    plain_model([EXAMPLE | {"unit_cost": model.unit_cost}], model=model)
    for cost in costs:
        model.unit_cost.store_values(dict(enumerate(cost)))
        pyo.assert_optimal_termination(solver.solve(model))
        found.append(pyo.value(model.profit))
    return found


def by_scipy(costs: Costs) -> list[float]:
    x, found = np.array([START, 1.25]), []
    for cost in costs:

        def loss(z: np.ndarray, v: dict = EXAMPLE | {"unit_cost": cost}) -> float:
            return -corners(v, float(z[0]), 100 * float(z[1]), math.log)[0] / 1000

        best = minimize(loss, x, method="L-BFGS-B", bounds=[(1e-3, 100), (0, 1.7)])
        x = best.x
        found.append(-1000 * best.fun)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1000)
    costs = np.outer(np.linspace(0.8, 1.2, parser.parse_args().points), EXAMPLE["unit_cost"]).tolist()
    routes = {"library": library, "pounce through .nl": through_nl, "SciPy minimize": by_scipy}
    first = None
    for name, route in (routes | {"library, exact": partial(library, formulation="exact")}).items():
        route(costs[:3])
        begun = time.perf_counter()
        values = np.array(route(costs))
        each = 1000 * (time.perf_counter() - begun) / len(costs)
        first = first or (each, values)
        apart = f"; optima differ by {abs(values / first[1] - 1).max():.1e}" if name in routes else ""
        print(f"{name:<20}{each:7.2f} ms a point, {each / first[0]:5.2f} times the library's{apart}")


if __name__ == "__main__":
    main()
