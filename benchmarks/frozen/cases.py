"""The problems whose answers are frozen. Each case is a function that builds its model.

They are the stored regression problems, the files in ``data/``, and made-up catalogues on either side of
each size at which the algorithm changes.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import fuzzyinv_pyomo as fi

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests"))

import stored  # noqa: E402


class Case(NamedTuple):
    """With ``plain_ipopt``, the built model goes straight to Ipopt, and not through ``fi.solve``."""

    build: Callable[[], Any]
    must_stock: bool = False
    plain_ipopt: bool = False


def made_up_rows(count: int) -> list[dict[str, Any]]:
    """Items with demands over two decades, some of whose margins are thin enough to be crowded out."""
    rng = np.random.default_rng(count)
    rows = []
    for _ in range(count):
        demand, cost = float(10 ** rng.uniform(1, 3)), float(rng.uniform(2, 10))
        decay = float(rng.uniform(0.02, 0.3))
        rows.append(
            {
                "demand": [0.7 * demand, demand, 1.2 * demand],
                "decay_rate": [0.5 * decay, decay, 1.6 * decay],
                "unit_cost": [0.8 * cost, cost, 1.3 * cost],
                "price": cost * float(rng.uniform(1.15, 2.0)),
                "order_cost": float(rng.uniform(5, 30)),
                "holding_cost": 0.1 * cost,
            }
        )
    return rows


def under_storage(count: int, defuzzifier: str | None = None, **terms: Any) -> Any:
    catalogue = fi.Catalogue([fi.Cycle(**row, **terms) for row in made_up_rows(count)])
    return fi.build(catalogue, defuzzifier, limits={"storage": 12.0 * count})


def under_two_limits(count: int) -> Any:
    catalogue = fi.Catalogue([fi.Cycle(**row) for row in made_up_rows(count)])
    return fi.build(catalogue, limits={"storage": 12.0 * count, "budget": 65.0 * count})


def in_packs(count: int) -> Any:
    return under_storage(count, pack_size=5)


def under_the_centroid(count: int) -> Any:
    return under_storage(count, "centroid")


def with_a_common_cycle(count: int) -> Any:
    """A constraint that the limits' prices cannot express, so that the table of trial points is searched."""
    model = under_storage(count)
    model.common_cycle = pyo.Constraint(expr=model.T[0] == model.T[1])
    return model


def with_a_floor(count: int) -> Any:
    """A constraint on every item, so that all of them enter the table."""
    model = under_storage(count)
    orders = sum(model.orders[code] for code in range(count))
    model.floor = pyo.Constraint(expr=orders >= 20.0 * count)
    return model


def lot_size_costs(Q: Any, demand: Any, order_cost: Any, holding_cost: Any) -> dict[str, Any]:
    return {"ordering": order_cost * demand / Q, "holding": holding_cost * Q / 2, "peak_stock": Q}


def own_models(count: int) -> Any:
    names = ("demand", "order_cost", "holding_cost")
    items = [
        fi.Custom(lot_size_costs, Q=fi.Decision(), **{name: row[name] for name in names})
        for row in made_up_rows(count)
    ]
    return fi.build(fi.Catalogue(items), limits={"storage": 40.0 * count})


LAST_SIZES_BEFORE_A_CHANGE = {
    own_models: (6,),
    under_storage: (8, 64, 100, 199, 399, 500, 1000, 2000),
    under_two_limits: (100, 500),
    in_packs: (20, 60),
    under_the_centroid: (50, 300),
    with_a_floor: (12, 60),
    with_a_common_cycle: (400,),
}
"""Each kind of catalogue is solved with so many items, and with one more."""


def _from_file(path: Path) -> Any:
    return fi.load(path).build()


def all_cases() -> dict[str, Case]:
    cases = {}
    for kind, sizes in LAST_SIZES_BEFORE_A_CHANGE.items():
        for size in sizes:
            for count in (size, size + 1):
                cases[f"sizes/{kind.__name__}_{count}"] = Case(partial(kind, count))
    for path in sorted(stored.FOLDER.glob("*/*.json")):
        name = f"{path.parent.name}/{path.stem}"
        problem = stored.read_case(name)
        cases[name] = Case(partial(stored.model_of, problem), problem.get("must_stock", False))
        if (
            problem["expected"]["status"] == "optimal"
            and "edits" not in problem
            and "catalogue" not in problem
        ):
            cases[f"plain_ipopt/{name}"] = Case(partial(stored.model_of, problem), plain_ipopt=True)
    for path in sorted((ROOT / "data").glob("*.toml")):
        cases[f"data/{path.stem}"] = Case(partial(_from_file, path))
        cases[f"plain_ipopt/data/{path.stem}"] = Case(partial(_from_file, path), plain_ipopt=True)
    for count in (8, 100):
        cases[f"plain_ipopt/sizes/under_storage_{count}"] = Case(
            partial(under_storage, count), plain_ipopt=True
        )
    return cases
