"""Checks of a policy that do not rest on the solver's word. Those on arrays judge many items at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..algebra import Num
from ..formulation.accuracy import time_error
from ..formulation.batch import Arrays
from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Family, Readings
from ..inventory.quadrature import Grid
from ..inventory.stepping import Ledger

FEASIBLE = 1e-6
"""The largest violation of a constraint or bound, relative to the size of its terms."""

ACCURATE = 2e-7
"""The largest relative difference between the model and the stepped stock equation."""

BEATEN = 1e-6
"""A policy is not optimal if another is better by this share of the objective."""


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


def measured(name: str, error: float, tolerance: float, what: str) -> Check:
    """A check that also fails if the error could not be worked out."""
    return Check(name, bool(error <= tolerance), f"{what}: {error + 0.0:.1e} (allowed {tolerance:.0e})")


class Physics(NamedTuple):
    """Relative errors for each item. ``balance`` is None for a printed formula, which is not stepped."""

    value: np.ndarray
    balance: np.ndarray | None
    negative: np.ndarray


def physics(readings: Readings) -> Physics:
    """Compare an exact model with its stepped stock equation, and a printed one with finer arithmetic."""
    formula, family = readings.batch.formula, Family(OBJECTIVE)
    own = readings.outcome(family)
    v = readings.scenarios(family) | {name: own[name] for name in formula.states + formula.hints}
    lot = abs(readings.full(own["order_quantity"])).max(axis=(0, 1)) + 1e-300

    def worst(values: Num) -> np.ndarray:
        return readings.full(values).max(axis=(0, 1, 2))

    with np.errstate(all="ignore"):
        if not formula.steps:
            lowest = np.minimum(own["peak_stock"], own["order_quantity"])
            error = time_error(readings, formula.outcome(v, readings.x, Grid(32, numeric=True)))
            return Physics(error, None, worst(-lowest / lot))
        ledger = Ledger(readings.full(0.0).shape)
        error = time_error(readings, formula.step(v, readings.x, ledger))
        balance = abs(own["order_quantity"] - ledger.sold - ledger.backordered - ledger.decayed) / lot
        if formula.hints:
            balance = np.maximum(balance, _peak_error(readings))
        rate = lot * formula.derived(readings.batch.centre, readings.x)["orders"]
        return Physics(
            error, worst(balance), worst(np.maximum(-ledger.lowest / lot, -ledger.lowest_demand / rate))
        )


def _peak_error(readings: Readings) -> Num:
    """Where stock may crest before its inflow stops: the peak against the highest stepped level."""
    formula, family = readings.batch.formula, Family("peak_stock")
    own = readings.outcome(family)
    v = readings.scenarios(family) | {name: own[name] for name in formula.states + formula.hints}
    stepped = formula.step(v, readings.x, Ledger(readings.full(0.0).shape))["peak_stock"]
    return abs(own["peak_stock"] - stepped) / (abs(stepped).max(axis=(0, 1)) + 1e-300)


def guard_excess(readings: Readings) -> dict[str, tuple[np.ndarray, str | None]]:
    """For each of the model's own constraints, its relative violation for each item, and its note."""
    batch, found = readings.batch, {}
    with np.errstate(all="ignore"):
        for name, guard in batch.formula.guards(*batch.support, readings.x, readings.grid).items():
            size = np.maximum(abs(guard.small), abs(guard.big)) + 1e-300
            if not np.ndim(guard.small) and guard.small == 0:
                size = _typical_demand(readings)
            over = (guard.small - guard.big) / size * np.ones(batch.size)
            found[name] = np.ravel(abs(over) if guard.equal else over), guard.note
    return found


def _typical_demand(readings: Readings) -> Num:
    orders = readings.batch.formula.derived(readings.batch.centre, readings.x)["orders"]
    return abs(readings.ends("order_quantity")).max(axis=(0, 1, 2)) * orders + 1e-300


def neighbours(readings: Readings) -> Arrays:
    """The policy itself, then small steps either way in each continuous decision and in the whole cycle."""
    formula = readings.batch.formula
    x = {symbol: np.ravel(values) for symbol, values in readings.x.items()}
    sizes = formula.sizes(x)
    free = [s for s in formula.variables if s not in formula.integers and s not in formula.dependents]
    moves: list[Mapping[str, Num]] = [{}]
    for step in (-2e-2, -1e-3, 1e-3, 2e-2):
        moves += [{symbol: step * sizes[symbol]} for symbol in free]
        moves += [{"T": step * x["T"], "t1": step * x["t1"]}] if {"T", "t1"} <= x.keys() else []
    return {s: np.maximum([x[s] + move.get(s, 0.0) for move in moves], 0.0) for s in x}


def worst_of(pairs: list[tuple[float, Callable[[], str]]]) -> tuple[float, str]:
    """The largest error, NaN counting as largest, and what it is in."""
    error, name = max(pairs, key=lambda pair: np.inf if np.isnan(pair[0]) else pair[0], default=(0.0, str))
    return (0.0, "") if error <= 0 else (float(error), f" in {name()}")


def bound_excess(variables: list[Any]) -> np.ndarray:
    values = np.array([v.value for v in variables], dtype=float)
    low, high = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    over = np.fmax(np.fmax(low - values, values - high), 0.0)
    # Next to a bound at 0, the only size to relate to is that of the bound opposite.
    at_zero = np.where(low > values, low, high) == 0
    size = np.where(at_zero, np.fmin(high - low, 1e3) / 1e3, 0.0)
    return over / (np.maximum(abs(values), size) + 1e-300)
