"""The command line's first solve, from start to exit, against a textbook EOQ in plain Pyomo.

    python -m benchmarks.timings.first_solve [--rounds 11]

The baseline needs an ``ipopt`` program on PATH, such as conda's. Both run from compiled bytecode, as after a
``pip install``. The routes take turns, and the figures are medians over the rounds.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.timings.plain import ipopt_program
from benchmarks.timings.turns import compare

TEXTBOOK = """
import pyomo.environ as pyo

model = pyo.ConcreteModel()
model.Q = pyo.Var(bounds=(1, None), initialize=100)
model.cost = pyo.Objective(expr=80 * 1000 / model.Q + 4 * model.Q / 2)
pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model))
"""


def run(environment, *arguments):
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=11)
    args = parser.parse_args()
    ipopt_program()
    with tempfile.TemporaryDirectory() as bytecode:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
        routes = {
            "plain Pyomo": partial(run, environment, "-c", TEXTBOOK),
            "fuzzyinv solve": partial(run, environment, "-m", "fuzzyinv_pyomo", "solve", "data/pricing.toml"),
        }
        for route in routes.values():
            route()
        compare(routes, args.rounds)


if __name__ == "__main__":
    main()
