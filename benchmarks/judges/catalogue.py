"""A judge of catalogues under shared limits. It imports nothing from the library.

Items decay at a constant rate, so their stock has a closed form, and the ends of their cuts lie at corners.
The search lays a grid of policies for each item, picks one of each by an integer program, and refines the
plan with SLSQP. It then tries each marginal item the other way.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import simpson
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize

Plan = dict[int, np.ndarray]
"""For each stocked item: the logarithms of its cycle length and its price, and its share of time in stock."""


def _cut(value: Any, heights: np.ndarray) -> np.ndarray:
    a = np.atleast_1d(value) if np.ndim(value) else [value] * 3
    return np.array([a[0] + (a[1] - a[0]) * heights, a[-1] + (a[-2] - a[-1]) * heights])[:, None]


def item_ends(v: dict[str, Any], z: np.ndarray, heights: np.ndarray) -> dict[str, np.ndarray]:
    """The profit and each limit's use, indexed by end, policy and height. With no price, minus the cost."""
    length, price, share = np.exp(z[:, :1]), np.exp(z[:, 1:2]), z[:, 2:]
    demand, cost, holding, decay = (
        _cut(v[name], heights) for name in ("demand", "unit_cost", "holding_cost", "decay_rate")
    )
    sales = np.maximum(demand - v.get("price_slope", 0.0) * price, 0) / price ** v.get(
        "price_elasticity", 0.0
    )
    price = price if "price_slope" in v or "price_elasticity" in v else v.get("price", 0.0)
    held, wait = share * length, (1 - share) * length
    u = np.minimum(decay * held, 200.0)
    area = held**2 * np.where(u > 1e-4, (np.expm1(u) - u) / np.maximum(u, 1e-4) ** 2, 1 / 2 + u / 6)
    peak = held + decay * area
    margin = (
        price - (cost * (peak + wait) + holding * area + v.get("shortage_cost", 0) * wait**2 / 2) / length
    )
    corners = sales[:, None] * margin - v["order_cost"] / length
    return {
        "profit": np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))]),
        "order_quantity": sales * (peak + wait),
        "storage": sales * peak * v["space"],
        "budget": sales * (peak + wait) * cost,
        "orders": np.ones(sales.shape) / length,
    }


class ShopJudge:
    def __init__(self, rows: list[dict[str, Any]], problem: dict[str, Any]) -> None:
        self.rows, self.method, self.limits = rows, problem["defuzzifier"], dict(problem["limits"])
        self.necessity = self.limits.pop("necessity", None)
        self.optional = problem["objective"] == "profit" and not problem["must_stock"]

    def ends(self, item: int, z: np.ndarray, count: int) -> np.ndarray:
        """Indexed by the profit and each limit, and then as ``item_ends``. The last height is necessity's."""
        heights = np.append(np.linspace(0, 1, count), 1 - (self.necessity or 0))
        found = item_ends(self.rows[item], np.atleast_2d(z), heights)
        return np.array([found[name] for name in ("profit", *self.limits)])

    def reduce(self, ends: np.ndarray, additive: bool = False) -> np.ndarray:
        """The profit, and each use as a share of its limit, for each policy."""
        middle, width = ends[..., :-1].mean(axis=1), ends[:, 1, :, :-1] - ends[:, 0, :, :-1]
        heights = np.linspace(0, 1, middle.shape[-1])
        weight = np.ones(middle.shape) * (heights if self.method == "graded_mean" else 1.0)
        if self.method == "centroid" and not additive:
            weight = width + 1e-13 * abs(middle) + 1e-300
        values = simpson(middle * weight) / simpson(weight)
        if self.necessity is not None:
            values[1:] = ends[1:, 1, :, -1]
        return values / np.array([1.0, *self.limits.values()])[:, None]

    def assess(self, plan: Plan, count: int = 4001) -> tuple[float, float]:
        """The profit, and the least relative slack of a limit."""
        if not plan:
            return 0.0, 1.0
        values = self.reduce(sum(self.ends(item, z, count) for item, z in plan.items()))[:, 0]
        return values[0], 1 - values[1:].max()

    def box(self, item: int) -> np.ndarray:
        """The range of each of an item's decisions."""
        v = {name: np.mean(value) for name, value in self.rows[item].items() if name != "backlog"}
        prices, sales = (1.0, 1.0), v["demand"]
        if "price_slope" in v:
            top = np.min(self.rows[item]["demand"]) / v["price_slope"]
            prices, sales = (min(v["unit_cost"], 0.8 * top) / 1.5, top * (1 - 1e-9)), sales / 6
        elif "price_elasticity" in v:
            prices = v["unit_cost"] / 2, 100 * v["unit_cost"]
            sales /= (2 * v["unit_cost"]) ** v["price_elasticity"]
        natural = np.sqrt(
            2 * v["order_cost"] / sales / (v["holding_cost"] + v["unit_cost"] * v["decay_rate"])
        )
        shares = (0.0 if "shortage_cost" in v else 1.0), 1.0
        return np.array([np.log(natural) + np.array([-6, 5]), np.log(prices), shares])

    def candidates(self, item: int, losing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A grid of policies that fit the limits, and their values. ``losing`` admits those with a loss."""
        box = self.box(item)
        counts = [(241, 111, 67)[np.count_nonzero(box[1:, 0] < box[1:, 1])], 30, 9]
        z = np.array(list(product(*(np.unique(np.linspace(*ends, n)) for ends, n in zip(box, counts)))))
        values = self.reduce(self.ends(item, z, 9), additive=True)
        kept = (values[1:] <= 1).all(axis=0) & ((values[0] > 0) | losing | (not self.optional))
        return z[kept], values[:, kept]

    def refined(self, plan: Plan) -> Plan:
        """The nearest local optimum with the same items."""
        if not plan:
            return plan
        box, steps = np.vstack([self.box(item) for item in plan]), 1e-6 * np.vstack([np.eye(3), -np.eye(3)])
        start, free = np.concatenate(list(plan.values())), box[:, 0] < box[:, 1]
        size = sum(abs(self.assess({item: z}, 9)[0]) for item, z in plan.items()) / len(plan)
        known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def whole(y: np.ndarray) -> Plan:
            z = start.copy()
            z[free] = y
            return dict(zip(plan, z.reshape(-1, 3)))

        def both(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The values, and their slopes by central differences."""
            if y.tobytes() not in known:
                own = [self.ends(item, np.vstack([z, z + steps]), 101) for item, z in whole(y).items()]
                total = sum(ends[:, :, :1] for ends in own)
                near = np.concatenate([total + ends[:, :, 1:] - ends[:, :, :1] for ends in own], axis=2)
                near = self.reduce(near).reshape(len(total), -1, 2, 3)
                slopes = (near[:, :, 0] - near[:, :, 1]).reshape(len(total), -1) / 2e-6
                known[y.tobytes()] = self.reduce(total)[:, 0], slopes[:, free]
            return known[y.tobytes()]

        found = minimize(
            lambda y: (-both(y)[0][0] / size, -both(y)[1][0] / size),
            start[free],
            jac=True,
            method="SLSQP",
            bounds=box[free],
            constraints={
                "type": "ineq",
                "fun": lambda y: 1 - both(y)[0][1:],
                "jac": lambda y: -both(y)[1][1:],
            },
            options={"ftol": 1e-11, "maxiter": 150},
        )
        return whole(found.x)

    def search(self) -> Plan | None:
        """The best plan found, or None if none that stocks anything meets the limits."""
        grids = [self.candidates(item) for item in range(len(self.rows))]
        items = np.concatenate([np.full(len(z), item) for item, (z, _) in enumerate(grids)])
        if not items.size:
            fits = any(len(self.candidates(item, losing=True)[0]) for item in range(len(self.rows)))
            return {} if fits else None
        z, values = np.vstack([z for z, _ in grids]), np.hstack([values for _, values in grids])
        profit, uses = values[0] / np.median(abs(values[0])), values[1:]
        one_each = sparse.csr_matrix(np.arange(len(grids))[:, None] == items, dtype=float)
        rows = sparse.vstack([uses, one_each, -one_each]).tocsc()
        tops = np.concatenate([np.ones(len(uses) + len(grids)), np.full(len(grids), self.optional - 1.0)])
        relaxed = linprog(-profit, rows, tops)
        if relaxed.x is None:
            return None
        priced = profit + relaxed.ineqlin.marginals[: len(uses)] @ uses
        ranked = {i: np.flatnonzero(items == i)[np.argsort(-priced[items == i])] for i in np.unique(items)}
        kept = np.unique(np.concatenate([[*own[:25], *own[:400:25]] for own in ranked.values()]))
        picked = milp(
            -profit[kept],
            constraints=LinearConstraint(rows[:, kept], ub=tops),
            integrality=1,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 1e-4, "node_limit": 200},
        ).x
        picks = np.flatnonzero(relaxed.x > 1e-9) if picked is None else kept[picked > 0.5]
        best = self.refined({items[pick]: z[pick] for pick in picks})
        marginal = sorted(ranked, key=lambda item: abs(priced[ranked[item][0]]))[: 4 * self.optional]
        for item in marginal:
            plan = {other: own for other, own in best.items() if other != item}
            plan = plan if item in best else plan | {item: z[ranked[item][0]]}
            best = max(best, self.refined(plan), key=self.worth)
        return best if self.worth(best) > -np.inf else None

    def worth(self, plan: Plan) -> float:
        profit, slack = self.assess(plan)
        return profit if slack > -1e-6 else -np.inf
