"""The quantity policy by brute force. It shares no code with the library.

A lot is priced from the closed form of I' = −D − θI, on a grid of heights and of scenarios within each cut.
A catalogue is a multiple-choice knapsack over such lots, which HiGHS solves.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

_NAMES = ("demand", "decay_rate", "shelf_life")


def _cut(value, alpha):
    corners = np.broadcast_to(value, 3) if np.ndim(value) == 0 else value
    return corners[0] + alpha * (corners[1] - corners[0]), corners[-1] - alpha * (corners[-1] - corners[-2])


def _paid(row, lot, alpha, end):
    """The average price of a unit."""
    tiers = [(0, row["unit_cost"]), *row.get("price_breaks", ())]
    starts, costs = [start for start, _ in tiers], [_cut(cost, alpha)[end] for _, cost in tiers]
    if row.get("break_kind") == "incremental":
        units = np.diff(np.minimum([*starts, np.inf], lot))
        return sum(count * cost for count, cost in zip(units, costs)) / lot
    return costs[np.searchsorted(starts, lot * (1 + 1e-9), side="right") - 1]


def _rate_that_empties(lot, demand, life, low, high):
    """The decay rate, between two, at which a lot runs out just as its life ends."""
    for _ in range(20):
        rate = (low + high) / 2
        sooner = demand * np.expm1(rate * life) > lot * rate
        low, high = np.where(sooner, low, rate), np.where(sooner, rate, high)
    return low


def ends(row, lot, alphas, points=25):
    """The lowest and the highest profit per unit time at each height, and the most and the fewest orders."""
    alpha = np.reshape(alphas, (-1, 1, 1, 1))
    given = {"decay_rate": 0.0, "shelf_life": 1e9} | row
    demand, decay, life = (_cut(given[name], alpha) for name in _NAMES)
    rates = [decay[0], (decay[0] + decay[1]) / 2, decay[1]]
    if np.ndim(given["decay_rate"]) and "shelf_life" in row:
        rates += [_rate_that_empties(lot, sales, time, *decay) for sales in demand for time in life]
    decay = np.maximum(np.concatenate(rates, axis=2), 1e-7)
    life = life[0] + (life[1] - life[0]) * np.linspace(0, 1, 3)
    even = demand[0] + (demand[1] - demand[0]) * np.linspace(0, 1, points).reshape(-1, 1, 1)
    just_sells_out = np.clip(lot * decay / np.expm1(np.minimum(decay * life, 500)), *demand)
    demand = np.maximum(np.concatenate([even + 0 * just_sells_out, just_sells_out], axis=1), 1e-12)
    length = np.minimum(np.log1p(decay * lot / demand) / decay, life)
    x = decay * length
    kept = -np.expm1(-x) / x
    area = length * (lot * kept - demand * length * np.where(x < 1e-4, 0.5 - x / 6, (1 - kept) / x))
    found = []
    for end in (1, 0):
        paid = _paid(row, lot, alpha, end)
        costs = {
            name: _cut(row.get(name, 0.0), alpha)[end] for name in row if name.endswith(("cost", "rate"))
        }
        holding = costs.get("holding_cost", 0.0) + costs.get("holding_rate", 0.0) * paid
        spent = costs["order_cost"] + paid * lot + holding * area
        spent = spent + costs.get("decay_cost", 0.0) * (lot - demand * length)
        profit = _cut(row.get("price", 0.0), alpha)[1 - end] * demand - spent / length
        found.append((np.min if end else np.max)(profit, axis=(1, 2, 3)))
    return np.array([*found, (1 / length).max(axis=(1, 2, 3)), (1 / length).min(axis=(1, 2, 3))])


def graded(row, lot, heights=100):
    """The graded means of the profit, the storage, the money in one order and the orders per unit time."""
    alphas = (np.arange(heights)[:, None] + [0.5 - 12**-0.5, 0.5 + 12**-0.5]).ravel() / heights
    weights = alphas / alphas.sum()
    low, high, most, fewest = ends(row, lot, alphas) @ weights
    paid = (_paid(row, lot, alphas, 0) + _paid(row, lot, alphas, 1)) @ weights / 2
    return {"profit": (low + high) / 2, "storage": lot, "budget": paid * lot, "orders": (most + fewest) / 2}


def lots_of(row, largest, count=120):
    """Every lot in packs up to ``largest``, or a grid of lots that includes each price break."""
    breaks = [start for start, _ in row.get("price_breaks", ())]
    least = row.get("minimum_order", 0.0)
    largest = max([largest, *(1.2 * start for start in (least, *breaks))])
    if "pack_size" in row:
        lots = row["pack_size"] * np.arange(1, largest / row["pack_size"] + 2)
    else:
        lots = np.array(
            [
                *np.geomspace(largest / 300, largest, count),
                *breaks,
            ]
        )
        if least > 0:
            lots = np.append(lots, least)
    return lots[lots >= least]


def best_plan(rows, lots, limits):
    """The highest total profit with one of its ``lots`` for each row, or none where it has a price."""
    table = [(i, graded(row, lot, 12)) for i, row in enumerate(rows) for lot in lots[i]]
    owner = np.array([i for i, _ in table])
    needed = [float("price" not in row) for row in rows]
    constraints = [LinearConstraint(1.0 * (owner == np.arange(len(rows))[:, None]), needed, 1)]
    for name, level in limits.items():
        constraints.append(LinearConstraint([own[name] / level for _, own in table], ub=1))
    profits = np.array([own["profit"] for _, own in table])
    found = milp(
        -profits, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
    )
    if found.x is None:
        return None
    chosen = np.flatnonzero(found.x > 0.5)
    return sum(graded(rows[owner[k]], np.concatenate(lots)[k])["profit"] for k in chosen)
