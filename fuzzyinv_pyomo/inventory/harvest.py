"""A crop that grows until t1, is harvested until t2, is stored until t3 and is sold until t4."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, exp
from .stepping import Ledger
from .stock import Stock


def _field(v: Scenario) -> Stock:
    a, b = v["harvest_decay_growth"], v["harvest_decay_rate"]
    return Stock(lambda _: 0.0, lambda t: a * t + b, lambda t: (a * t / 2 + b) * t)


def _store(v: Scenario) -> Stock:
    c = v["storage_decay_growth"]
    return Stock(lambda _: v["demand"], lambda t: c * t, lambda t: c * t**2 / 2)


def _kept(v: Scenario, start: Num, time: Num) -> Num:
    """The share of stored stock that is left ``time`` after ``start``."""
    return exp(-v["storage_decay_growth"] * time * (start + time / 2))


def for_sale(v: Scenario, x: Scenario, grid: Grid) -> Num:
    """The stock at t3."""
    harvested = _field(v).fill(x["t1"], x["t2"], v["production_rate"], grid, level_only=True).level
    return harvested * _kept(v, x["t2"], x["t3"] - x["t2"])


def needed(v: Scenario, start: Num, time: Num, grid: Grid) -> Num:
    """The stock at ``start`` that meets demand for exactly ``time``."""
    return v["demand"] * grid.integrate(lambda s: 1 / _kept(v, start, s), time)


def sale_end(v: Scenario, x: Scenario, grid: Grid) -> Num:
    """The time at which the stock is gone. Arrays only."""
    level, t3, c = for_sale(v, x, grid), x["t3"], v["storage_decay_growth"]
    time = level / v["demand"]
    # Start where decay has not yet blown the need up; Newton's method on its logarithm is then safe.
    time = np.minimum(time, 2 / (c * t3 + np.sqrt(c) + 1e-300)) + 1e-300
    for _ in range(60):
        need = needed(v, t3, time, grid)
        elasticity = time * v["demand"] / (_kept(v, t3, time) * need)
        change = np.clip(np.log((level + 1e-300) / need) / elasticity, -5, 0.5)
        time = time * np.exp(change)
        if not np.any(abs(change) > 1e-13):
            break
    return t3 + time


def crest(v: Scenario, x: Scenario, grid: Grid) -> Num:
    return _field(v).crest(x["t1"], x["t2"], v["production_rate"], grid)


def _costs(v: Scenario, x: Scenario, area: Num, decayed: Num, peak: Num) -> dict[str, Num]:
    return {
        "ordering": v["order_cost"] / x["t4"],
        "holding": v["holding_cost"] * area / x["t4"],
        "decay": v["decay_cost"] * decayed / x["t4"],
        "order_quantity": v["production_rate"] * (x["t2"] - x["t1"]),
        "peak_stock": peak,
    }


def costs(v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
    """Each cost per unit time, the harvest and the highest stock."""
    t1, t2, t3, t4, rate = x["t1"], x["t2"], x["t3"], x["t4"], v["production_rate"]
    harvest = _field(v).fill(t1, t2, rate, grid)
    stored = harvest.level * grid.integrate(lambda s: _kept(v, t2, s), t3 - t2)
    area = harvest.area + stored + _store(v).drain(t3, t4, grid).area
    peak = _field(v).fill(t1, t1 + v["crest"] * (t2 - t1), rate, grid, level_only=True).level
    return _costs(v, x, area, rate * (t2 - t1) - v["demand"] * (t4 - t3), peak)


def step(v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
    """The same values, by stepping the stock equation from t1 to t4."""
    t1, t2, rate = x["t1"], x["t2"], v["production_rate"]
    top = t1 + v["crest"] * (t2 - t1)
    level = ledger.hold(_field(v), top, t2, ledger.hold(_field(v), t1, top, 0.0, rate), rate)
    level = ledger.hold(replace(_store(v), demand=lambda _: 0.0), t2, x["t3"], level)
    ledger.hold(_store(v), x["t3"], x["t4"], level)
    return _costs(v, x, ledger.area, ledger.decayed, ledger.highest)
