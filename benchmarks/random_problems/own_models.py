"""Random models of one's own, typed in as plain functions and given no hints, against an independent search.

Each seed draws a model from the literature's usual kinds, its data, its units of time, money and goods, and
any layers of its numbers. The judge calls the same function with NumPy's operations, and shares no code with
the library. Unlike the library, it is told a box that holds the optimum.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution, minimize

import fuzzyinv_pyomo as fi

from .own_functions import INNER, LIBRARY, MODELS, NUMPY, discounts, reorder_point, series, vendor

KINDS = {fi.Intuitionistic: 2, fi.Type2: 2, fi.Neutrosophic: 3}
"""The number of layers of each."""


class Valuation(NamedTuple):
    """``widths`` multiply the spreads of the numbers in each layer. Intervals have only their supports."""

    defuzzifier: str
    principle: str = "extension"
    kind: type | None = None
    widths: tuple = (1.0,)
    weights: tuple = (1.0,)
    as_intervals: bool = False


def draw_valuation(rng, is_fuzzy):
    valuation = Valuation(
        str(rng.choice(["graded_mean", "signed_distance", "centroid"])),
        "function" if rng.random() < 0.15 else "extension",
    )
    if not is_fuzzy or rng.random() > 0.35:
        return valuation._replace(as_intervals=rng.random() < 0.15)
    kind = list(KINDS)[rng.integers(len(KINDS))]
    widths = (*rng.uniform(0.3, 1, KINDS[kind] - 1), 1.0)
    return valuation._replace(kind=kind, widths=widths, weights=tuple(rng.dirichlet([4] * KINDS[kind])))


def narrowed(corners, width):
    return [corners[1] + width * (corner - corners[1]) for corner in corners]


def draw(seed):
    """The model, its parameters as (low, likely, high), each decision's box, and how it is valued."""
    rng = np.random.default_rng(seed)
    model = MODELS[rng.integers(len(MODELS))]
    year, money, good = 10 ** rng.uniform([-2, -2, -2], [3, 4, 3])

    def about(value, decades=0.5):
        return value * 10 ** rng.uniform(-decades, decades)

    data = dict(D=about(1000) * good / year, A=about(60) * money, c=about(20, 0.3) * money / good)
    data |= dict(h=about(3) * money / good / year, M=about(0.2) * year, theta=about(0.2) / year)
    if model is discounts:
        data["M"] = about(400) * good
    lot = (2 * data["A"] * data["D"] / data["h"]) ** 0.5
    inner = dict(
        share_received=1.0, frequency=about(4, 0.3) * data["D"] / lot, lead_time=about(0.08, 0.3) * year
    )
    inner = {
        name: (likely * rng.uniform(0.6, 1), likely, likely * rng.uniform(1, 1.5))
        for name, likely in inner.items()
    }
    inner["surplus"] = (-lot * rng.uniform(0, 0.3), 0.0, lot * rng.uniform(0, 0.3))
    names = model.__code__.co_varnames[1 : model.__code__.co_argcount]
    data = {name: (value,) * 3 for name, value in data.items() if name in names}
    crisp = {discounts: ("M",), vendor: ("c",), series: ("c",), reorder_point: ("D", "A", "h")}.get(model, ())
    fuzzy = [name for name in data if name not in crisp]
    for name in rng.permutation(fuzzy)[: rng.integers(4)]:
        data[name] = tuple(data[name][0] * np.array([rng.uniform(0.6, 1), 1, rng.uniform(1, 1.5)]))
    data |= {name: inner[name] for name in INNER if name in names}
    cost = data.get("c", (1, 1))[1]
    boxes = dict(T=(0.005 * year, 5 * year), t1=(0.002 * year, 5 * year), Q=(5 * good, 2e4 * good))
    boxes |= dict(p=(cost, (3.99 if model in (vendor, series) else 12) * cost), share=(1e-3, 1), n=(1, 400))
    boxes |= dict(spend=(1e-7 * money / year, 2e4 * money / year), k1=(1, 4), k2=(1, 12), k3=(1, 30))
    boxes |= dict(S=(good, 2e4 * good), r=(good, 2e3 * good))
    boxes = {name: boxes[name] for name in names if name not in data}
    return model, data, boxes, draw_valuation(rng, any(low < high for low, _, high in data.values())), rng


def is_integer(name):
    return name == "n" or name[0] == "k"


class Judge:
    """Ends of cuts come from a grid of scenarios, and their integral from the midpoint rule."""

    def __init__(self, model, data, boxes, valuation, storage):
        self.model, self.data, self.boxes = model, data, boxes
        self.valuation, self.storage = valuation, storage
        self.fuzzy = [name for name, (low, _, high) in data.items() if low < high]

    def levels(self, name, heights):
        """The unit cost also sets the scale of a chosen price, so the profit may peak inside its cut."""
        if name in INNER:
            return np.linspace(0, 1, 2 * heights + 1)
        if name == "c" and "p" in self.boxes and heights >= 400:
            return np.linspace(0, 1, 201)
        return (0, 0.5, 1) if heights > 12 and self.data.keys().isdisjoint(INNER) else (0, 1)

    def merit(self, x, heights=12):
        """The cost or minus the profit of each policy, with a steep charge for breaking the storage limit."""
        alphas = ((np.arange(heights) + 0.5) / heights if self.fuzzy else np.array([0.5]))[:, None, None]
        with np.errstate(all="ignore"):
            layers = [self.cases(x, alphas, width) for width in self.valuation.widths]
            merits = []
            for of_case in zip(*layers):
                merit, peak, broken = (
                    sum(map(np.multiply, self.valuation.weights, of)) for of in zip(*of_case)
                )
                if self.storage:
                    merit = merit + 5 * abs(merit) * np.maximum(peak / self.storage - 1 - 1e-9, 0)
                merits.append(np.where((broken == 0) & np.isfinite(merit), merit, np.inf))
        return np.min(merits, axis=0)

    def cases(self, x, alphas, width):
        """For each case in one layer: its merit, its peak stock, and whether its conditions are broken."""
        shares = np.array(list(product(*(self.levels(name, len(alphas)) for name in self.fuzzy))))
        levels = np.array([0.0, 1.0])[:, None, None] if self.valuation.principle == "function" else alphas
        if self.valuation.as_intervals:
            levels = np.zeros_like(levels)
        v = {name: likely for name, (_, likely, _) in self.data.items()}
        for name, share in zip(self.fuzzy, shares.T):
            low, likely, high = narrowed(self.data[name], width)
            v[name] = likely + (1 - levels) * (low + share[:, None] * (high - low) - likely)
        found, cases = self.model(NUMPY, **x, **v), []
        for case in found.values() if isinstance(found, fi.Cases) else [found]:
            holds = case.pop("when", True) & case.pop("in_order", True)
            peak, revenue = case.pop("peak_stock", 0.0), case.pop("revenue", 0.0)
            values = (
                self.value(table + 0 * levels, alphas) for table in (sum(case.values()) - revenue, peak)
            )
            cases.append((*values, np.logical_not(holds)))
        return cases

    def value(self, table, alphas):
        low, high, alphas = table.min(axis=1), table.max(axis=1), alphas[:, 0]
        if self.valuation.principle == "function":
            low, high = (ends[0] + alphas * (ends[1] - ends[0]) for ends in (low, high))
        weights = {"graded_mean": alphas, "centroid": high - low + 1e-14 * abs(high)}.get(
            self.valuation.defuzzifier, 1.0
        )
        weights = weights + 0 * low
        return (weights * (low + high) / 2).sum(axis=0) / weights.sum(axis=0)

    def fine(self, x):
        """Two fine rules, extrapolated."""
        coarse, fine = (self.merit({n: np.array([v]) for n, v in x.items()}, h)[0] for h in (400, 800))
        return fine if np.isinf(fine) else (4 * fine - coarse) / 3

    def policy(self, z):
        return {n: np.round(np.exp(own)) if is_integer(n) else np.exp(own) for n, own in zip(self.boxes, z)}

    def search(self, seed):
        box = np.log(list(self.boxes.values()))
        settings = dict(vectorized=True, updating="deferred", polish=False, tol=1e-9, maxiter=250, popsize=20)
        z = differential_evolution(lambda z: self.merit(self.policy(z)), box, seed=seed, **settings).x
        options = {
            "xatol": 1e-7,
            "fatol": np.inf,
            "initial_simplex": z + 0.01 * np.eye(len(z) + 1, len(z), -1),
        }
        z = minimize(
            lambda z: self.merit(self.policy(z[:, None]), 100)[0], z, method="Nelder-Mead", options=options
        ).x
        return self.policy(z)


def as_given(corners, valuation):
    if corners[0] == corners[2]:
        return corners[1]
    if valuation.as_intervals:
        return fi.Interval(corners[0], corners[2])
    if valuation.kind is None:
        return list(corners)
    return valuation.kind(*(narrowed(corners, width) for width in valuation.widths))


def problem(seed):
    model, data, boxes, valuation, rng = draw(seed)
    judge = Judge(model, data, boxes, valuation, None)
    rival = judge.search(seed)
    found = model(NUMPY, **rival, **{name: own[1] for name, own in data.items()})
    if "peak_stock" in found.get("plain", found) and rng.random() < 0.4:
        judge.storage = found.get("plain", found)["peak_stock"] * rng.uniform(0.3, 1)
        rival = judge.search(seed)
    decisions = {name: fi.Decision(1, integer=True) if is_integer(name) else fi.Decision() for name in boxes}
    if "share" in boxes:
        decisions["share"] = fi.Decision(0, 1)
    values = {name: as_given(corners, valuation) for name, corners in data.items()}
    objective = "profit" if "revenue" in found else "cost"
    return fi.Custom(partial(model, LIBRARY), objective=objective, **decisions, **values), judge, rival


def verdict(seed):
    item, judge, rival = problem(seed)
    best, begun = judge.fine(rival), time.perf_counter()
    limits = {"storage": judge.storage} if judge.storage else None
    defuzzifier, principle, kind, _, weights, _ = judge.valuation
    settings = dict(limits=limits, principle=principle, weights=weights if kind else None)
    try:
        result = fi.solve(fi.build(item, defuzzifier, **settings))
    except fi.SolveError as error:
        loses = item.objective == "profit" and best >= 0
        return "rightly refused" if loses else "unsolved", str(error), time.perf_counter() - begun
    seconds, claimed = (
        time.perf_counter() - begun,
        result.objective * (-1 if item.objective == "profit" else 1),
    )
    # A policy on the edge of a condition may lie a rounding beyond it.
    own = min(
        judge.fine({n: v * (1 + nudge) if n in ("Q", "T") else v for n, v in result.decisions.items()})
        for nudge in (0, 1e-9)
    )
    if not abs(own - claimed) <= 1e-6 * abs(claimed):
        return "wrong", f"it claims {claimed:.9g}, and the judge values it at {own:.9g}", seconds
    if best < own - 1e-6 * abs(own):
        return "wrong", f"{own:.9g} at {result.decisions} is beaten by {best:.9g} at {rival}", seconds
    return "solved", "", seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("first", 0), ("count", 300), ("jobs", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    seeds, counts, times = range(given.first, given.first + given.count), Counter(), []
    with ProcessPoolExecutor(given.jobs) as pool:
        for seed, (word, detail, seconds) in zip(seeds, pool.map(verdict, seeds)):
            counts[word] += 1
            times.append(seconds)
            if word in ("wrong", "unsolved") or seconds > 15:
                print(seed, draw(seed)[0].__name__, word, f"{seconds:.1f} s", detail, flush=True)
    print(dict(counts), f"median {np.median(times):.2f} s, most {max(times):.1f} s")


if __name__ == "__main__":
    main()
