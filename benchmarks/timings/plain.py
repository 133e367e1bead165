"""The pricing paper's fuzzy profit as a researcher would type it in: the baseline for the speed figures."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from fuzzyinv_pyomo.backends.programs import pounce_path
from fuzzyinv_pyomo.papers.pricing import PAPER

EXAMPLE = PAPER.example["parameters"]
WEIGHTS = (1 / 6, 2 / 6, 2 / 6, 1 / 6)
START = 0.6
"""A cycle next to the optimum, so that the baseline loses no time in finding it."""


def corners(v: Mapping[str, Any], length: Any, price: Any, log: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The graded means of the profit and of the money that one order ties up."""
    t1, delta = v["stock_fraction"] * length, v["impatience"]
    stayed = log(1 + delta * (length - t1)) / delta
    profit = budget = 0
    for i, weight in enumerate(WEIGHTS):
        j = 3 - i
        sold, costed = (v["demand"][a] - v["price_slope"][b] * price for a, b in ((i, j), (j, i)))
        theta = v["decay_rate"][j]
        lot = t1 + theta * t1**2 / 2 + theta**2 * t1**3 / 6 + stayed
        cost = (
            v["unit_cost"][j] * lot
            + v["holding_cost"][j] * (t1**2 / 2 + theta * t1**3 / 6 + theta**2 * t1**4 / 24)
            + v["holding_growth"][j] * (t1**3 / 6 + theta * t1**4 / 24 + theta**2 * t1**5 / 120)
            + (v["shortage_cost"][j] + delta * v["lost_sale_cost"][j]) / delta * (length - t1 - stayed)
        )
        profit += weight * (price * sold * (t1 + stayed) - v["order_cost"][j] - costed * cost) / length
        budget += weight * v["unit_cost"][j] * costed * lot
    return profit, budget


def plain_model(rows: Sequence[Mapping[str, Any]], budget: float | None = None, model: Any = None) -> Any:
    m = model or pyo.ConcreteModel()
    m.T = pyo.Var(range(len(rows)), bounds=(1e-3, 100), initialize=START)
    m.p = pyo.Var(range(len(rows)), bounds=(0, None))
    parts = [corners(v, m.T[i], m.p[i], pyo.log) for i, v in enumerate(rows)]
    for i, v in enumerate(rows):
        m.p[i].setub(v["demand"][0] / v["price_slope"][3])
        m.p[i].value = pyo.value(v["demand"][1] / v["price_slope"][1] + v["unit_cost"][1]) / 2
    m.profit = pyo.Objective(expr=sum(profit for profit, _ in parts), sense=pyo.maximize)
    if budget is not None:
        m.budget = pyo.Constraint(expr=sum(use for _, use in parts) <= budget)
    return m


def pounce() -> Any:
    """The executable itself, without the Python launcher that would slow the baseline down."""
    return pyo.SolverFactory("ipopt", executable=pounce_path())


def ipopt_program() -> Any:
    if shutil.which("ipopt") is None:
        raise SystemExit("the baseline needs an ipopt program on PATH: conda install -c conda-forge ipopt")
    return pyo.SolverFactory("ipopt")


def _factors(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(0.8, 1.2, (count, len(EXAMPLE)))


def scaled_frame(count: int, seed: int = 0) -> pd.DataFrame:
    """The items of ``scaled_rows``, with a column for each corner."""
    columns = {}
    for (name, value), factors in zip(EXAMPLE.items(), _factors(count, seed).T):
        if isinstance(value, list):
            suffixes = ("_low", "_core_low", "_core_high", "_high")
            columns |= {name + suffix: corner * factors for suffix, corner in zip(suffixes, value)}
        else:
            columns[name] = value * factors
    columns["stock_fraction"] = np.minimum(columns["stock_fraction"], 1.0)
    return pd.DataFrame(columns)


def scaled_rows(count: int, seed: int = 0) -> list[dict[str, Any]]:
    """The paper's example with each parameter scaled by 0.8 to 1.2. The stock fraction stops at 1."""
    factors = _factors(count, seed).tolist()
    rows = [
        {
            name: [corner * factor for corner in value] if isinstance(value, list) else value * factor
            for (name, value), factor in zip(EXAMPLE.items(), row)
        }
        for row in factors
    ]
    return [row | {"stock_fraction": min(row["stock_fraction"], 1.0)} for row in rows]
