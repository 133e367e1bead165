"""The judge of a cycle with trade credit, discounting, salvage, a fixed lot or curved numbers.

It imports nothing from the library, and takes other routes to the same definitions. Interest is integrated as
it accrues on the takings so far, waiting as the length of the queue, and decay by parts. Integrals are on
Chebyshev points, and a cut's ends are the best of its corners, moved inwards while that gains.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from benchmarks.judges.item import Judge, Scenario, Values

SETTINGS = ("backlog", "policy", "price_breaks")


@cache
def _running_sums(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on [0, 1], and the matrix from values there to their integral so far."""
    x = chebyshev.chebpts2(count)
    integrals = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(x, count - 1)), lbnd=-1)
    return (x + 1) / 2, chebyshev.chebval(x, integrals) / 2


class Path:
    """Points from the first of some times to the last, crowded after each of them."""

    def __init__(self, times: list[Any], count: int) -> None:
        s, self.sums = _running_sums(count)
        times = np.sort(np.broadcast_arrays(*times), axis=0)
        spans = list(pairwise(times))
        self.t = np.concatenate([a + (b - a) * s**3 for a, b in spans], axis=-1)
        self.pace = np.concatenate([3 * (b - a) * s**2 for a, b in spans], axis=-1)
        self.middle = np.concatenate([(a + b) / 2 + 0 * s for a, b in spans], axis=-1)

    def so_far(self, f: Any) -> np.ndarray:
        values = f * self.pace
        within = values.reshape(*values.shape[:-1], -1, len(self.sums)) @ self.sums
        earlier = np.cumsum(within[..., -1:], axis=-2) - within[..., -1:]
        return (within + earlier).reshape(values.shape)

    def total(self, f: Any) -> np.ndarray:
        return self.so_far(f)[..., -1:]


class Cycle:
    """One policy ``x`` in the scenarios ``v``."""

    def __init__(self, v: Scenario, x: Values, settings: Values, count: int) -> None:
        self.v, self.x, self.settings, self.count = v, x, settings, count
        self.price = x.get("price", v["price"])
        self.level = v["demand"] - v["price_slope"] * self.price
        if "price_elasticity" in v:
            self.level = self.level * self.price ** -v["price_elasticity"]
        if "order_quantity" in x and "shelf_life" in v:
            # With no demand at all, the logarithms in ``lasts`` would have no value.
            self.level = np.where(self.level == 0, 1e-12 * x["order_quantity"] / v["shelf_life"], self.level)
        self.rho = v["discount_rate"] - v["inflation_rate"]

    def demand(self, t: Any) -> Any:
        return self.level * np.exp(self.v["demand_growth"] * t)

    def factor(self, t: Any) -> Any:
        v = self.v
        return np.exp(
            v["stock_effect"] * t + v["decay_rate"] * np.maximum(t - v["decay_delay"], 0) ** v["decay_shape"]
        )

    def worth(self, t: Any) -> Any:
        return np.exp(-self.rho * t)

    def flow(self, start: Any, end: Any) -> Any:
        """The present value of a flow of 1."""
        x = self.rho * (end - start)
        return (
            self.worth(start)
            * (end - start)
            * np.where(x == 0, 1.0, -np.expm1(-x) / np.where(x == 0, 1.0, x))
        )

    def path(self, end: Any, *marks: Any) -> Path:
        marks += (self.v["decay_delay"],) if "decay_delay" in self.v else ()
        return Path([0.0 * end, *(np.minimum(mark, end) for mark in marks), end], self.count)

    def needed(self, end: Any) -> Any:
        path = self.path(end)
        return path.total(self.demand(path.t) * self.factor(path.t))

    def lasts(self, lot: Any) -> Any:
        """By Newton's method on the logarithms, in steps that are kept short."""
        v = self.v
        end = (np.log1p(v["decay_rate"] * (lot / self.level) ** v["decay_shape"]) + 1e-200) / (
            v["decay_rate"] + 1e-300
        )
        end = np.minimum(lot / self.level, end ** (1 / v["decay_shape"]))
        for _ in range(16):
            need = self.needed(end)
            step = np.log(need / lot) * need / (end * self.demand(end) * self.factor(end))
            end = end * np.exp(-np.clip(step, -0.7, 0.7))
            if not np.any(abs(step) > 1e-7):
                break
        end = np.where(abs(step) > 1e-5, np.inf, end)
        return np.minimum(end, self.v.get("shelf_life", np.inf))

    def run_time(self, t1: Any) -> Any:
        stop, need = t1, self.needed(t1) / self.v["production_rate"]
        for _ in range(40):
            path = self.path(stop)
            step = (path.total(self.factor(path.t)) - need) / self.factor(stop)
            stop = np.clip(stop - step, 0, t1)
            if not np.any(abs(step) > 1e-12 * t1):
                break
        return stop

    def times(self) -> tuple[Any, Any]:
        v, x = self.v, self.x
        if "order_quantity" in x:
            return (self.lasts(x["order_quantity"]),) * 2
        length = x["cycle_length"]
        if "stock_fraction" in v:
            return length * v["stock_fraction"], length
        return length if self.settings.get("backlog", "none") == "none" else x["stock_time"], length

    def shortage(self, t1: Any, length: Any) -> tuple[Any, Any, Any]:
        """The backorders, and the present values of the queue and of the lost sales."""
        v, backlog = self.v, self.settings.get("backlog", "none")
        if backlog == "none":
            return 0.0, 0.0, 0.0
        # Under discounting, all that counts in a very long shortage is its beginning.
        far = np.any(self.rho * (length - t1) > 14)
        marks = [length - t1 - exponent / np.maximum(self.rho, 1e-100) for exponent in (5, 30)] if far else []
        wait = Path([0.0 * length, *(np.maximum(mark, 0) for mark in marks), length - t1], 2 * self.count)
        scaled, arriving = v["impatience"] * wait.t, self.demand(length - wait.t)
        staying = arriving * (1 / (1 + scaled) if backlog == "hyperbolic" else np.exp(-scaled))
        queued, worth = wait.total(staying), self.worth(length - wait.t)
        waited = wait.total(worth * (queued - wait.so_far(staying)))
        if "production_rate" in v:
            run = Path([0.0 * queued, queued / v["production_rate"]], self.count)
            waited = waited - run.total(self.worth(length - run.t) * (queued - v["production_rate"] * run.t))
        return queued, waited, wait.total(worth * (arriving - staying))

    def outcome(self, profit: bool) -> Values:
        v, (t1, length), rate = self.v, self.times(), self.v["production_rate"]
        period, cost = v["credit_period"], v["unit_cost"]
        for start, share in self.settings.get("price_breaks", ()):
            cost = np.where(self.x["order_quantity"] >= start * (1 - 1e-7), share, cost)
        stop = self.run_time(t1) if "production_rate" in v else 0.0
        path = self.path(
            t1, *([period] if "credit_period" in v else []), *([stop] if "production_rate" in v else [])
        )
        t, factor = path.t, self.factor(path.t)
        drawn = path.so_far(self.demand(t) * factor)
        opening = 0.0 if "production_rate" in v else self.x.get("order_quantity", drawn[..., -1:])
        made = path.so_far(rate * factor * (path.middle < stop)) if "production_rate" in v else 0.0
        stock, worth = (opening + made - drawn) / factor, self.worth(t)
        selling = self.demand(t) + v["stock_effect"] * stock
        sold, supplied = path.so_far(selling), opening + rate * np.minimum(t, stop)
        # What is left at the end is binned.
        decayed = self.worth(t1) * (supplied - sold)[..., -1:] + self.rho * path.total(
            worth * (supplied - sold - stock)
        )
        queued, waited, lost = self.shortage(t1, length)
        banked = path.total(worth * sold * (path.middle < period)) + sold[..., -1:] * self.flow(
            t1, np.maximum(period, t1)
        )
        filled = queued * self.worth(length)
        if "production_rate" in v:
            filled = rate * self.flow(length - queued / rate, length)
        banked = banked + filled * self.flow(0.0, period)
        takings = self.price if "price" in self.x or "price" in v else cost
        spent = v["order_cost"] + cost * (opening + rate * self.flow(0.0, stop) + filled)
        spent = spent + path.total(
            worth * stock * (v["holding_cost"] + v["holding_rate"] * cost + v["holding_growth"] * t)
        )
        spent = spent + (v["decay_cost"] - v["salvage_value"]) * decayed
        spent = spent + v["shortage_cost"] * waited + v["lost_sale_cost"] * lost
        spent = spent + cost * v["interest_charged"] * path.total(worth * stock * (path.middle > period))
        spent = spent - takings * v["interest_earned"] * banked
        revenue = self.price * (path.total(worth * selling) + filled)
        value = (revenue - spent if profit else spent) / self.flow(0.0, length)
        trusted = (self.factor(t1) < (1e4 if "production_rate" in v else 1e8)) & (
            np.maximum(self.rho * t1, -self.rho * length) < 14
        )
        trusted = trusted & (abs(v["demand_growth"]) * length < 14)
        lot, peak = supplied[..., -1:] + queued, stock.max(axis=-1, keepdims=True)
        fastest = np.maximum(self.demand(0.0), self.demand(length)) / rate if "production_rate" in v else 0.0
        slack = np.minimum(self.level / v["demand"] if "price_slope" in v else 1.0, 1 - fastest)
        if "order_quantity" not in self.x and "shelf_life" in v:
            slack = np.minimum(slack, 1 - t1 / v["shelf_life"])
        uses = {"budget": lot * cost, "storage": peak, "orders": 1 / length}
        return {"value": np.where(trusted, value, np.nan), "slack": slack, **uses}


def cut(number: Any, alphas: np.ndarray) -> np.ndarray:
    """Corners, a table as in a file, or {"times": [a, b]} or {"over": [a, b]} for positive numbers."""
    if isinstance(number, list):
        number = {"polygon": number, "heights": [0, *[1] * (len(number) - 2), 0]}
    if "gaussian" in number:
        mean, sigma = number["gaussian"]
        return mean + sigma * np.outer(
            [-1, 1], np.sqrt(-2 * np.log(np.maximum(alphas, number.get("cutoff", 0.01))))
        )
    if "polygon" not in number:
        first, second = (cut(own, alphas) for own in (*number.get("times", ()), *number.get("over", ())))
        return first * second if "times" in number else first / second[::-1]
    corners, heights = number["polygon"], _heights(number)
    side = heights.index(1) + 1
    return np.array([np.interp(alphas, heights[::way][:side], corners[::way][:side]) for way in (1, -1)])


def _heights(polygon: Values) -> list[float]:
    heights = polygon.get("heights", [0.5, 0.5])
    return (
        heights if len(heights) > 2 else [0, heights[0], *[1] * (len(polygon["polygon"]) - 4), heights[1], 0]
    )


def _rule(numbers: list[Any], panels: int) -> tuple[np.ndarray, np.ndarray]:
    """Heights and their weights, by Gauss panels in √(1 − α), in which a bell's top is smooth."""
    edges = {0.0, 1.0}
    for number in (own for own in numbers if isinstance(own, dict)):
        edges.update(_heights(number) if "polygon" in number else ())
        edges.update(number.get("cutoff", 0.01) ** np.array([1, 0.7, 0.4]) if "gaussian" in number else ())
    roots = np.union1d(np.sqrt(1 - np.array(list(edges))), np.linspace(0, 1, panels + 1))
    nodes, weights = legendre.leggauss(2 if len(roots) > 3 else 4)
    at = (roots[:-1, None] + np.diff(roots)[:, None] * (nodes + 1) / 2).ravel()
    return 1 - at**2, at * (np.diff(roots)[:, None] * weights).ravel()


class TermsJudge(Judge):
    """Its limits are hard. ``charges`` are prices on their uses, which then count against the objective."""

    def __init__(
        self, problem: Values, time: float = 1.0, charges: Values | None = None, panels: int = 16
    ) -> None:
        given, self.panels = problem["parameters"], panels
        self.settings = {name: given[name] for name in SETTINGS if name in given}
        self.numbers = {
            n: own for n, own in given.items() if isinstance(own, list | dict) and n not in SETTINGS
        }
        outlines = {name: cut(own, np.array([0.0, 1.0])) for name, own in self.numbers.items()}
        corners = {name: [*ends[0], *ends[1][::-1]] for name, ends in outlines.items()}
        plain = {name: own for name, own in (given | corners).items() if name not in SETTINGS[1:]}
        super().__init__(problem | {"parameters": plain}, time)
        self.charges, self.fixed_lot = charges or {}, given.get("policy") == "quantity"

    def _results(self, x: Values, alphas: np.ndarray, at: Values, count: int) -> Values:
        """Indexed by policy, height and scenario. ``at`` has each number's place in its cut."""
        v = Scenario(self.given)
        for name, number in self.numbers.items():
            low, high = cut(number, alphas)[:, :, None, None]
            v[name] = low + (high - low) * at[name][..., None]
        x = {name: np.reshape(values, (-1, 1, 1, 1)) for name, values in x.items()}
        with np.errstate(all="ignore"):
            found = Cycle(v, x, self.settings, count).outcome(self.profit)
        shape = max(map(len, x.values())), len(alphas), max([1, *(own.shape[-1] for own in at.values())]), 1
        return {name: np.broadcast_to(values, shape)[..., 0] for name, values in found.items()}

    def _inward(self, x: Values, alphas: np.ndarray, at: Values, result: str, sign: int) -> np.ndarray:
        """The least of ``sign`` times a result for one policy, from these places, one number at a time."""

        def signed(places: Values) -> np.ndarray:
            return sign * self._results(x, alphas, places, 28)[result][0]

        for name in [name for name in self.numbers if not name.endswith("_cost")] * 2:
            tried = np.hstack([at[name], abs(at[name] - 1e-3), np.full_like(at[name], 0.5)])
            values = signed(at | {name: tried})
            if np.any(values[:, 1:] < values[:, :1] - 1e-9 * abs(values[:, :1])):
                middle = 0.5
                for width in 0.5 * 0.25 ** np.arange(9):
                    tried = np.hstack(
                        [at[name], np.clip(middle + width * np.linspace(-1, 1, 9) + 0 * at[name], 0, 1)]
                    )
                    middle = np.take_along_axis(tried, signed(at | {name: tried}).argmin(axis=1)[:, None], 1)
                    at = at | {name: middle}
        return sign * signed(at).T

    def assess(self, x: Values, fine: bool = False) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            values, uses, slack = self.figures(x, fine)
            slacks = [slack, *(-np.log(uses[name] / level) for name, level in self.limits.items())]
        if "minimum_order" in self.given:
            slacks.append(np.log(np.ravel(x["order_quantity"]) / self.given["minimum_order"]) + 0 * slack)
        return values + self.sign * sum(price * uses[name] for name, price in self.charges.items()), np.array(
            slacks
        )

    def figures(self, x: Values, fine: bool) -> tuple[np.ndarray, Values, np.ndarray]:
        """For each policy: its objective, its use of each limit, and the least slack of its conditions."""
        if self.fixed_lot:
            x = {name: x[name] for name in ("order_quantity", "price") if name in x}
        alphas, weights = (
            _rule(list(self.numbers.values()), self.panels if fine else 1)
            if self.numbers
            else (np.full(1, 0.5), np.ones(1))
        )
        alphas = np.append(alphas, [1 - (self.necessity or 0), 0.0])
        lattice = dict(zip(self.numbers, np.array(list(product((0.0, 1.0), repeat=len(self.numbers)))).T))
        found, ends = self._results(x, alphas, lattice, 28 if fine else 14), {}
        for result in ("value", *self.limits, *self.charges):
            ends[result] = np.array([found[result].min(axis=2), found[result].max(axis=2)])
            if not (fine and self.numbers and result == "value"):
                continue
            for end, sign in enumerate((1, -1)):
                pick = (sign * found[result][0]).argmin(axis=1)
                ends[result][end] = self._inward(
                    x, alphas, {n: own[pick, None] for n, own in lattice.items()}, result, sign
                )

        def crisp(name: str) -> np.ndarray:
            low, high = ends[name][..., :-2]
            middle, area = (low + high) / 2, (high - low) @ weights
            mean = middle @ (weights * (2 * alphas[:-2] if self.method == "graded_mean" else 1))
            if self.method != "centroid":
                return mean
            return np.where(
                area > 1e-9 * abs(mean), (middle * (high - low)) @ weights / (area + 1e-300), mean
            )

        uses = {
            name: crisp(name) if self.necessity is None else ends[name][1, :, -2]
            for name in ends
            if name != "value"
        }
        return crisp("value"), uses, found["slack"][:, -1].min(axis=1)

    def policy(self, z: np.ndarray) -> Values:
        x = super().policy(z)
        if self.fixed_lot:
            x["order_quantity"] = x["cycle_length"] * Cycle(self.middle, x, {}, 0).level
        return x

    def search(self) -> tuple[Values | None, bool]:
        """A fixed lot is also tried at the price break, and in the whole numbers of packs around the best."""
        with np.errstate(all="ignore"):
            return self._search()

    def _search(self) -> tuple[Values | None, bool]:
        x, proper = super().search()
        if x and (not self.fixed_lot):
            for rival in self._endless_cycles(x):
                if np.any(rival.get("stock_time", 0.0) > rival["cycle_length"]):
                    continue
                (value, slack), (best, _) = self.assess(rival, fine=True), self.assess(x, fine=True)
                if slack.min() > -1e-7 and self.sign * (value[0] - best[0]) < 0:
                    return rival, False
        if x is None or not self.fixed_lot:
            return x, proper
        lots = [x["order_quantity"][0], *(start for start, _ in self.settings.get("price_breaks", ()))]
        if pack := self.given.get("pack_size"):
            lots = [pack * max(np.floor(lot / pack) + step, 1) for lot in lots for step in (-1, 0, 1, 2)]
        tried = []
        for lot in set(lots):
            fixed = {"order_quantity": np.array([lot])}
            tried += self._descend(fixed, 16, 1) if "price" in x else self._as_it_is(x | fixed)
        if not tried:
            return None, False
        merit, _, x = min(tried, key=lambda entry: entry[0])
        return x, proper and not (self.profit and merit > 0)

    def _descend(self, fixed: Values, samples: int, starts: int) -> list[tuple[float, np.ndarray, Values]]:
        """Fewer points do for fewer decisions."""
        free = len(self.policy(np.full(3, 0.5))) - self.fixed_lot
        return super()._descend(fixed, min(samples, 32 * 2**free), min(starts, 1 + free))

    def _as_it_is(self, x: Values) -> list[tuple[float, Any, Values]]:
        value, slack = self.assess(x)
        return [(self.sign * value[0], None, x)] if np.isfinite(value[0]) and slack.min() > -1e-7 else []

    def _far_rivals(self, x: Values) -> Iterator[Values]:
        if self.fixed_lot:
            return
        yield from super()._far_rivals(x)
        if "production_rate" in self.given and "stock_time" in x:
            # A long shortage at the price where demand takes all that the plant makes.
            yield from (
                own | {"stock_time": x["stock_time"], "cycle_length": 100 * own["cycle_length"]}
                for own in super()._far_rivals(x)
            )

    def _endless_cycles(self, x: Values) -> Iterator[Values]:
        """So long that one of its ends counts for nothing, with a shortage or without."""
        rho = self.middle["discount_rate"] - self.middle["inflation_rate"]
        if rho:
            for length in np.array([[4], [7], [10], [13], [100000.0]]) / abs(rho):
                yield x | {"cycle_length": length}
                if "stock_time" in x:
                    yield x | {"cycle_length": length, "stock_time": length}
        least = np.min(self.given.get("discount_rate", 0.0)) - np.max(self.given.get("inflation_rate", 0.0))
        if least < 0 and "price" in x and (self.backlog != "none"):
            for factor in (100.0, 10000.0, 1000000.0):
                # Inflation adds more to a high price than the wait for it costs.
                yield x | {"cycle_length": np.array([13 / -least]), "price": factor * x["price"]}
