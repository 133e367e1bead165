"""A second implementation of the exact models, to judge the library by. It imports nothing from it.

Integrals are by Simpson's rule on dense grids, fuzzy results by brute force over a lattice of the
parameters' cuts, and optima by random sampling followed by SciPy's SLSQP.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson, simpson
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.stats import qmc

Values = dict[str, Any]
COSTS = (
    "order_cost",
    "unit_cost",
    "holding_cost",
    "holding_growth",
    "decay_cost",
    "shortage_cost",
    "lost_sale_cost",
)


class Scenario(dict):
    """Parameters as arrays with a last axis of length 1, along which time is laid out."""

    def __missing__(self, name: str) -> float:
        return 1.0 if name in ("space", "decay_shape") else 0.0


class Span:
    """Points from ``start`` to ``end``, crowded towards ``start``."""

    def __init__(self, start: Any, end: Any, count: int) -> None:
        s = np.linspace(0, 1, count)
        self.t, self.pace, self.ds = start + (end - start) * s**3, 3 * (end - start) * s**2, s[1]

    def total(self, f: Any) -> np.ndarray:
        return simpson(f * self.pace, dx=self.ds)[..., None]

    def before(self, f: Any) -> np.ndarray:
        return cumulative_simpson(f * self.pace, dx=self.ds, initial=0)

    def after(self, f: Any) -> np.ndarray:
        return cumulative_simpson((f * self.pace)[..., ::-1], dx=self.ds, initial=0)[..., ::-1]


def cycle(v: Scenario, x: Values, backlog: str, profit: bool, count: int) -> Values:
    length, price = x["cycle_length"], x.get("price", v["price"])
    t1 = (
        length * v["stock_fraction"]
        if "stock_fraction" in v
        else length
        if backlog == "none"
        else x["stock_time"]
    )
    level = v["demand"] - v["price_slope"] * price
    level = level * price ** -v["price_elasticity"] if "price_elasticity" in v else level
    rate, delay = v["production_rate"], v["decay_delay"]

    def demand(t: Any) -> Any:
        return level * np.exp(v["demand_growth"] * t)

    def factor(t: Any) -> Any:
        return np.exp(v["stock_effect"] * t + v["decay_rate"] * np.maximum(t - delay, 0) ** v["decay_shape"])

    def spans(start: Any, end: Any) -> list[Span]:
        edges = [start, np.clip(delay, start, end), end] if "decay_delay" in v else [start, end]
        return [Span(a, b, count) for a, b in zip(edges, edges[1:])]

    stop, stocks, carried = 0.0 * t1, [], 0.0
    if "production_rate" in v:
        need, stop = sum(s.total(demand(s.t) * factor(s.t)) for s in spans(stop, t1)), t1
        for _ in range(30):
            step = (sum(s.total(factor(s.t)) for s in spans(0.0 * t1, stop)) - need / rate) / factor(stop)
            stop = np.clip(stop - step, 0, t1)
            if not np.any(abs(step) > 1e-12 * t1):
                break
        for span in spans(0.0 * t1, stop):
            made = carried + span.before((rate - demand(span.t)) * factor(span.t))
            stocks.append((span, made / factor(span.t)))
            carried = made[..., -1:]
    carried = 0.0
    for span in reversed(spans(stop, t1)):
        needed = carried + span.after(demand(span.t) * factor(span.t))
        stocks.append((span, needed / factor(span.t)))
        carried = needed[..., :1]
    received = rate * stop if "production_rate" in v else carried
    area, moment = (sum(span.total(stock * span.t**power) for span, stock in stocks) for power in (0, 1))
    sold = sum(span.total(demand(span.t)) for span, _ in stocks) + v["stock_effect"] * area

    wait = Span(0.0, length - t1, count)
    scaled, arriving = v["impatience"] * wait.t, demand(length - wait.t)
    staying = arriving * (1 / (1 + scaled) if backlog == "hyperbolic" else np.exp(-scaled))
    queued, waited, lost = wait.total(staying), wait.total(staying * wait.t), wait.total(arriving - staying)
    if "production_rate" in v:
        waited = waited - queued**2 / (2 * rate)
    cost = v["order_cost"] + v["unit_cost"] * (received + queued) + v["decay_cost"] * (received - sold)
    cost = cost + v["holding_cost"] * area + v["holding_growth"] * moment
    cost = cost + v["shortage_cost"] * waited + v["lost_sale_cost"] * lost
    peak = np.max(np.broadcast_arrays(*(stock.max(axis=-1, keepdims=True) for _, stock in stocks)), axis=0)
    # Simpson's rule cannot follow a production run through a very large hazard.
    trusted = factor(t1) < (1e5 if "production_rate" in v and count < 100 else 1e13)
    value = np.where(trusted, (price * (sold + queued) - cost if profit else cost) / length, np.nan)
    fastest = np.maximum(demand(0.0), demand(length)) / rate if "production_rate" in v else 0.0
    slack = np.minimum(level / (v["demand"] + 1e-300) if "price_slope" in v else 1.0, 1 - fastest)
    return {"value": value, "lot": received + queued, "peak": peak, "orders": 1 / length, "slack": slack}


def inflation(v: Scenario, x: Values, count: int) -> Values:
    n, k, r, demand = (
        round(float(np.max(x["cycles"]))),
        x["shortage_fraction"],
        v["discount_rate"],
        v["demand"],
    )
    length = v["horizon"] / n
    held, wait = Span(0.0, (1 - k) * length, count), Span(0.0, k * length, count)
    grown = np.exp(v["decay_rate"] * held.t)
    stock, staying = held.after(demand * grown) / grown, demand * np.exp(-v["impatience"] * wait.t)
    queued, peak = wait.total(staying), stock[..., :1]
    at_delivery = (
        held.total((v["price"] * demand - v["holding_cost"] * stock) * np.exp(-r * held.t))
        - v["shortage_cost"] * wait.total(wait.after(staying) * np.exp(r * wait.t))
        - v["order_cost"]
        - v["unit_cost"] * (peak + queued)
        - v["lost_sale_cost"] * wait.total(demand - staying)
    )
    deliveries = (np.arange(n) + k) * length
    earlier = np.where(np.arange(n) > 0, deliveries - length, 0.0)
    flows = at_delivery * np.exp(v["inflation_rate"] * deliveries)
    flows = (flows + v["price"] * queued * np.exp(v["inflation_rate"] * earlier)) * np.exp(-r * deliveries)
    value = flows.sum(axis=-1, keepdims=True)
    return {"value": value, "lot": peak + queued, "peak": peak, "orders": 1 / length, "slack": 1.0}


def harvest(v: Scenario, x: Values, count: int) -> Values:
    t1, t2, t3, c = x["harvest_start"], x["harvest_end"], x["sale_start"], v["storage_decay_growth"]
    field, store = Span(t1, t2, count), Span(t2, t3, count)
    exponent = (v["harvest_decay_growth"] * (field.t + t1) / 2 + v["harvest_decay_rate"]) * (field.t - t1)
    growing = field.before(v["production_rate"] * np.exp(exponent)) / np.exp(exponent)
    stored = growing[..., -1:] * np.exp(-c * (store.t**2 - t2**2) / 2)
    t4 = t3 + np.minimum(stored[..., -1:] / v["demand"], np.sqrt(t3**2 + 50 / (c + 1e-300)) - t3)
    for _ in range(60):
        sale = Span(t3, t4, count)
        factor = np.exp(c * (sale.t**2 - t3**2) / 2)
        step = (sale.total(factor) - stored[..., -1:] / v["demand"]) / factor[..., -1:]
        t4 = t4 - step
        if not np.any(abs(step) > 1e-13 * t4):
            break
    area = field.total(growing) + store.total(stored) + sale.total(sale.after(v["demand"] * factor) / factor)
    lot = v["production_rate"] * (t2 - t1)
    cost = v["order_cost"] + v["holding_cost"] * area + v["decay_cost"] * (lot - v["demand"] * (t4 - t3))
    value = np.where(exponent[..., -1:] < 30, cost / t4, np.nan)
    return {
        "value": value,
        "lot": lot,
        "peak": growing.max(axis=-1, keepdims=True),
        "orders": 1 / t4,
        "slack": 1.0,
    }


@cache
def _spline(count: int, dense: int) -> np.ndarray:
    return CubicSpline(np.linspace(0, 1, count), np.eye(count))(np.linspace(0, 1, dense)).T


def _ends(values: np.ndarray, dense: int) -> np.ndarray:
    """From values by policy, height and scenario to the two ends at ``dense`` heights and the last one.

    Each scenario is smooth in the height, but an end has a kink where another scenario takes over. So the
    scenarios are interpolated, and not the ends.
    """
    if values.shape[1] > 1:
        values = np.hstack([_spline(values.shape[1] - 1, dense).T @ values[:, :-1], values[:, -1:]])
    return np.array([values.min(axis=2), values.max(axis=2)])


def _cut(corners: list[float], alphas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return corners[0] + (corners[1] - corners[0]) * alphas, corners[-1] + (corners[-2] - corners[-1]) * alphas


class Judge:
    """One problem, in the shape of a problem file. ``time`` is the order of magnitude of its cycle."""

    def __init__(self, problem: Values, time: float = 1.0) -> None:
        self.problem, self.time, self.model = problem, time, problem["model"]
        self.given = {name: value for name, value in problem["parameters"].items() if name != "backlog"}
        self.backlog = problem["parameters"].get(
            "backlog", "hyperbolic" if self.model in ("pricing", "weibull") else "none"
        )
        self.profit = (
            problem.get("objective", "cost" if self.model in ("production", "harvest") else "profit")
            == "profit"
        )
        self.method = problem.get("defuzzifier", "graded_mean")
        self.limits = dict(problem.get("limits", {}))
        self.necessity = self.limits.pop("necessity", None)
        self.sign = -1.0 if self.profit or self.method == "agreement_index" else 1.0
        self.middle = Scenario(
            {name: np.mean(v[1:-1]) if isinstance(v, list) else v for name, v in self.given.items()}
        )

    def outcomes(self, x: Values, fine: bool) -> Values:
        """The ends of each result, indexed by end, policy and height. The last height is necessity's."""
        fuzzy = [name for name, value in self.given.items() if isinstance(value, list)]
        alphas = (
            np.append(np.linspace(0, 1, 33 if fine else 5), 1 - (self.necessity or 0))
            if fuzzy
            else np.ones(1)
        )
        inner = [name for name in fuzzy if name not in COSTS]
        # Results are linear in a price that demand does not respond to, so its two ends are enough.
        responds = {"price_slope", "price_elasticity"} & set(self.given)
        curved = [name for name in inner if name != "price" or responds]
        places = np.linspace(0, 1, (2, 65, 7, 4, 3)[min(len(curved), 4)] if fine else 2)
        axes = [places if name in curved else (0, 1) for name in inner]
        if len(fuzzy) > len(inner):
            axes.append((0, 1))
        lattice = np.array(list(product(*axes)))
        v = Scenario({name: value for name, value in self.given.items() if name not in fuzzy})
        for name in fuzzy:
            low, high = _cut(self.given[name], alphas[:, None, None])
            v[name] = low + (high - low) * lattice[:, inner.index(name) if name in inner else -1, None]
        x = {name: np.reshape(values, (-1, 1, 1, 1)) for name, values in x.items()}
        count = 257 if fine else 33
        with np.errstate(all="ignore"):
            if self.model in ("inflation", "harvest"):
                found = (inflation if self.model == "inflation" else harvest)(v, x, count)
            else:
                found = cycle(v, x, self.backlog, self.profit, count)
            found |= {"budget": found["lot"] * v["unit_cost"], "storage": found["peak"] * v["space"]}
            shape = max(map(len, x.values())), len(alphas), len(lattice), 1
            return {
                name: _ends(np.broadcast_to(found[name], shape)[..., 0], 4001 if fine else 201)
                for name in ("value", "slack", *self.limits)
            }

    def defuzzify(self, ends: np.ndarray, method: str) -> np.ndarray:
        if ends.shape[-1] == 1:
            return ends[0, :, 0]
        low, high = ends[..., :-1]
        middle, width, heights = (low + high) / 2, high - low, np.linspace(0, 1, low.shape[-1])

        def integral(values: np.ndarray) -> np.ndarray:
            return simpson(values, dx=heights[1])

        if method == "agreement_index":
            accept, reject = self.problem["goal"]["accept"], self.problem["goal"]["reject"]
            line = np.clip(reject - heights * (reject - accept), low, high)
            return integral(high - line if self.profit else line - low) / integral(width)
        if method == "centroid":
            area = integral(width)
            return np.where(
                area > 1e-9 * abs(integral(middle)), integral(middle * width) / area, integral(middle)
            )
        return integral(middle * (2 * heights if method == "graded_mean" else 1))

    def assess(self, x: Values, fine: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The objective of each policy, and the relative slack of each constraint."""
        ends = self.outcomes(x, fine)
        measure = self.method.replace("agreement_index", "signed_distance")
        slacks = [ends["slack"][0, :, 0]]
        with np.errstate(all="ignore"):
            for name, level in self.limits.items():
                use = self.defuzzify(ends[name], measure) if self.necessity is None else ends[name][1, :, -1]
                slacks.append(-np.log(np.maximum(use, 1e-300) / level))
            return self.defuzzify(ends["value"], self.method), np.array(slacks)

    def policy(self, z: np.ndarray) -> Values:
        """The policy at points of the unit cube. Times span eight decades, mostly near ``time``."""
        v, z = self.middle, np.reshape(z, (-1, 3)).T
        wide = 10 ** (4 * np.sinh(3 * (2 * z - 1)) / np.sinh(3))
        if self.model == "inflation":
            return {"shortage_fraction": z[0]}
        if self.model == "harvest":
            start, keep = (
                v[n] + (v.get(n + "_max", v[n]) - v[n]) * u
                for n, u in zip(("growing_time", "storage_time"), z[1:])
            )
            end = start + self.time * wide[0] * v["demand"] / v["production_rate"]
            return {"harvest_start": start, "harvest_end": end, "sale_start": end + keep}
        x = {"cycle_length": self.time * wide[0]}
        if self.backlog != "none" and "stock_fraction" not in v:
            x = {
                "stock_time": x["cycle_length"],
                "cycle_length": x["cycle_length"] + self.time * wide[1] / 10,
            }
        if "price" not in v and "price_slope" in v:
            x["price"] = z[2] * np.min(self.given["demand"]) / np.max(self.given["price_slope"])
        elif "price" not in v and "price_elasticity" in v:
            x["price"] = 2 * v["unit_cost"] * wide[2]
        return x

    def _descend(self, fixed: Values, samples: int, starts: int) -> list[tuple[float, np.ndarray, Values]]:
        points = qmc.Sobol(3, seed=0).random(samples)
        points[:8] = list(product((0.5, 1.0), repeat=3))
        parts = [
            self.assess(self.policy(part) | fixed) for part in np.array_split(points, max(samples // 32, 1))
        ]
        values, slacks = self.sign * np.hstack([p[0] for p in parts]), np.hstack([p[1] for p in parts])
        broken = np.where(np.isfinite(values), np.maximum(-slacks, 0).sum(axis=0), np.inf)
        found = []
        for i in np.lexsort((values, broken))[:starts]:
            size = 1.0 if self.method == "agreement_index" else abs(values[i]) + 1e-300

            @cache
            def both(z: tuple[float, ...], size: float = size) -> tuple[np.ndarray, np.ndarray]:
                """The merit and the slacks, and their slopes by central differences."""
                near = np.clip(np.array(z) + 1e-6 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]), 0, 1)
                value, slack = self.assess(self.policy(near) | fixed)
                rows = np.vstack(
                    [np.nan_to_num(self.sign * value / size, nan=1e6), np.nan_to_num(slack, nan=-10)]
                )
                return rows[:, 0], (rows[:, 1:4] - rows[:, 4:]) / np.diag(near[1:4] - near[4:])

            with np.errstate(all="ignore"):
                end = minimize(
                    lambda z, both=both: tuple(part[0] for part in both(tuple(z))),
                    points[i],
                    jac=True,
                    method="SLSQP",
                    bounds=[(0, 1)] * 3,
                    constraints={
                        "type": "ineq",
                        "fun": lambda z, both=both: both(tuple(z))[0][1:],
                        "jac": lambda z, both=both: both(tuple(z))[1][1:],
                    },
                    options={"ftol": 1e-13, "maxiter": 80},
                ).x
            for z in (points[i], np.clip(end, 0, 1)):
                value, slack = self.assess(self.policy(z) | fixed)
                if np.isfinite(value[0]) and slack.min() > -1e-7:
                    found.append((self.sign * value[0], z, self.policy(z) | fixed))
        return found

    def search(self) -> tuple[Values | None, bool]:
        """The best feasible policy found, and whether it is an optimum and not on its way to infinity."""
        if self.model == "inflation":
            return self._search_cycles()
        found = self._descend({}, 512, 4)
        if not found:
            return None, False
        merit, z, x = min(found, key=lambda entry: entry[0])
        v = self.middle
        axes = [0, 2] if "price_elasticity" in v and "price" not in v else [0]
        far = any(not 0.04 < z[i] < 0.96 for i in axes) or ("stock_time" in x and z[1] > 0.96)
        longer, _ = self.assess(self.policy(np.clip(z + [0.01, 0, 0], 0, 1)))
        idle = (
            0.0
            if "price" in x or self.backlog == "none"
            else v["lost_sale_cost"] * (v["demand"] - v["price_slope"] * v["price"])
        )
        loses = self.profit and self.method != "agreement_index" and merit > idle
        # Stock on show sells at any price, so a high enough one earns without limit. That happens far
        # outside the region searched.
        far = far or (2 in axes and v["stock_effect"] > 0)
        # Once demand has died out, a shortage costs nothing however long it lasts. Until then it is met
        # from stock if no limit caps the lot, or else lost to impatience.
        capped = {"storage", "budget"} & set(self.limits) and not v["impatience"] > 0
        far = far or (v["demand_growth"] < 0 and not self.profit and "stock_time" in x and not capped)
        for rival in self._far_rivals(x):
            value, slack = self.assess(rival, fine=True)
            far = far or bool(slack.min() > -1e-7 and self.sign * value[0] < merit)
        if self.model == "harvest" and "storage" not in self.limits and self.method != "agreement_index":
            # In an endless harvest, all that is picked decays.
            lasting = 0.0 if v["harvest_decay_growth"] else 1 / (v["harvest_decay_rate"] + 1e-100)
            far = far or v["production_rate"] * (v["decay_cost"] + v["holding_cost"] * lasting) < merit
        return x, not (far or loses or np.isnan(longer[0]))

    def _far_rivals(self, x: Values) -> Iterator[Values]:
        """Policies on the way to infinity that sampling does not reach."""
        v = self.middle
        if "stock_time" in x and v["impatience"] > 0 and not self.profit:
            # A shortage so long that nearly every sale is lost.
            yield x | {"cycle_length": x["cycle_length"] + 300 / v["impatience"]}
        if v["demand_growth"] < 0 and not self.profit:
            # A cycle so long that demand dies out.
            yield x | {"cycle_length": np.array([30 / -v["demand_growth"]])}
        if v["demand_growth"] > 0 and self.profit and "stock_time" in x:
            # A shortage so long that demand booms, at the same price and at higher ones.
            for factor in (1, 10, 100, 1000) if "price" in x else (1,):
                dearer = {"price": factor * x["price"]} if "price" in x else {}
                yield x | dearer | {"cycle_length": np.array([30 / v["demand_growth"]])}
        if "production_rate" in v and "price" in x:
            # A long cycle at the price where demand takes all that the plant makes.
            most, capacity = np.max(self.given["demand"]), np.min(self.given["production_rate"]) * (1 - 1e-7)
            if "price_slope" in v:
                price = max((most - capacity) / np.min(self.given["price_slope"]), 0.0)
            else:
                price = (most / capacity) ** (1 / v["price_elasticity"])
            yield dict.fromkeys(x, 20 * x["cycle_length"]) | {"price": np.array([price])}

    def _search_cycles(self) -> tuple[Values | None, bool]:
        best: dict[int, tuple[float, Any]] = {}

        def merit(n: int) -> float:
            if n not in best:
                found = self._descend({"cycles": n}, 16, 1) if 1 <= n <= 3000 else []
                best[n] = min(((m, x) for m, _, x in found), key=lambda pair: pair[0], default=(np.inf, None))
            return best[n][0]

        counts = [*np.round(1.7 ** np.arange(15)), self.limits.get("orders", 0) * self.given["horizon"]]
        n = min((int(count) for count in counts), key=merit)
        for stride in (256, 64, 16, 4, 1):
            while stride < n + 1 and (step := min((n, n - stride, n + stride), key=merit)) != n:
                n = step
        return best[n][1], best[n][1] is not None and n < 2500
