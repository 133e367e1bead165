"""Random models of one's own, typed in as plain functions and given no hints, against an independent search.

Each seed draws a model from the literature's usual kinds, its data, and its units of time, money and goods.
The judge calls the same function with NumPy's operations, and shares no code with the library. Unlike the
library, it is told a box that holds the optimum.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import differential_evolution, minimize

import fuzzyinv_pyomo as fi

NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)


def gauss(f, a, b):
    return sum(w * s * (b - a) * f(a + (b - a) * s * s) for s, w in zip((NODES + 1) / 2, WEIGHTS))


# The library gets e^x - 1 as people type it, which loses all its digits at a small enough x.
LIBRARY = SimpleNamespace(
    expm1=lambda x: pyo.exp(x) - 1,
    exp=pyo.exp,
    log=pyo.log,
    min=fi.minimum,
    max=fi.maximum,
    integral=fi.integral,
)
NUMPY = SimpleNamespace(
    expm1=np.expm1, exp=np.exp, log=np.log, min=np.minimum, max=np.maximum, integral=gauss
)


def credit(f, T, D, A, h, c, M, theta):
    """Decay under a permissible delay in payments."""
    early, late = f.min(T, M), f.max(T - M, 0)
    lot = D * f.expm1(theta * T) / theta
    return dict(
        ordering=A / T,
        purchasing=c * lot / T,
        holding=h * (lot - D * T) / theta / T,
        charged=2 * h * D * (f.exp(theta * late) - 1 - theta * late) / theta**2 / T,
        earned=-h * D * (early * M - early**2 / 2) / T,
        peak_stock=lot,
    )


def vendor(f, T, p, n, D, A, h, c, M):
    """A price, n shipments to a set-up, and a fee for the time past a credit period."""
    demand = D * (2 - p / (2 * c))
    return dict(
        revenue=p * demand,
        purchasing=c * demand,
        ordering=A * (1 + 8 / n) / T,
        holding=h * demand * T * (1 + 0.4 * n) / 2,
        fee=h * D * (T - f.min(T, M)),
        peak_stock=demand * T,
    )


def series(f, T, p, D, A, h, c, theta):
    """Linear demand, and the exponentials cut off after θ² as papers print them."""
    demand, x = D * (2 - p / (2 * c)), theta * T
    lot = demand * T * (1 + x / 2 + x**2 / 6)
    holding = h * demand * T * (1 / 2 + x / 6 + x**2 / 24)
    return dict(revenue=p * demand, purchasing=c * lot / T, ordering=A / T, holding=holding, peak_stock=lot)


def advertising(f, T, p, n, D, A, h, c, theta):
    """Isoelastic demand that rises with the number of advertisements."""
    demand = D * n**0.1 * (p / c / 2) ** -2.2
    lot = demand * f.expm1(theta * T) / theta
    held = f.integral(lambda t: demand * f.expm1(theta * (T - t)) / theta, 0, T)
    return dict(revenue=p * demand, purchasing=c * lot / T, ordering=A * (1 + n) / T, holding=h * held / T)


def backlog(f, T, t1, p, D, A, h, c, theta, M):
    """A chosen price, and a backlog that thins with the wait."""
    demand, waiting = D * f.exp(1 - p / c / 2), M * f.log(1 + (T - t1) / M)
    peak = demand * f.expm1(theta * t1) / theta
    return dict(
        revenue=p * demand * (t1 + waiting) / T,
        purchasing=c * (peak + demand * waiting) / T,
        ordering=A / T,
        holding=h * (peak - demand * t1) / theta / T,
        shortage=2 * h * demand * M * (T - t1 - waiting) / T,
        peak_stock=peak,
        in_order=t1 <= T,
    )


def preservation(f, T, spend, D, A, h, c, theta, M):
    """Spending that slows decay, where none may be best."""
    decay = theta * f.exp(-spend * M / A)
    lot = D * f.expm1(decay * T) / decay
    held = f.integral(lambda t: D * f.expm1(decay * (T - t)) / decay, 0, T)
    return dict(ordering=A / T, purchasing=c * lot / T, holding=h * held / T, spent=spend, peak_stock=lot)


def weibull(f, T, D, A, h, c, theta, M):
    """Weibull decay and a demand that grows, as nested integrals."""

    def stock(t):
        return f.integral(
            lambda u: D * (1 + 0.2 * u / M) * f.exp((theta * u) ** 1.5 - (theta * t) ** 1.5), t, T
        )

    return dict(ordering=A / T, purchasing=c * stock(0) / T, holding=h * f.integral(stock, 0, T) / T)


def backorders(f, Q, share, D, A, h):
    """The lot, and the share of it that is backordered."""
    return dict(
        ordering=A * D / Q,
        holding=h * Q * (1 - share) ** 2 / 2,
        shortage=3 * h * Q * share**2 / 2,
        peak_stock=Q * (1 - share),
    )


def joint(f, T, k1, k2, k3, D, A, h):
    """Three items that are ordered at whole multiples of a base cycle."""
    return dict(
        ordering=A * (1 + 0.3 / k1 + 0.5 / k2 + 0.4 / k3) / T,
        holding=h * D * T * (k1 + 0.07 * k2 + 0.011 * k3) / 2,
    )


def discounts(f, Q, D, A, h, c, M):
    """Two all-units discounts, as cases. Only the crisp numbers set their thresholds."""

    def at(factor):
        return dict(ordering=A * D / Q, holding=factor * h * Q / 2, purchasing=factor * c * D, peak_stock=Q)

    return fi.Cases(plain=at(1), bulk=at(0.99) | dict(when=Q >= M), truck=at(0.97) | dict(when=Q >= 5 * M))


MODELS = (credit, vendor, series, advertising, backlog, preservation, weibull, backorders, joint, discounts)


def draw(seed):
    """The model, its parameters as (low, likely, high), each decision's box, and the defuzzifier."""
    rng = np.random.default_rng(seed)
    model = MODELS[rng.integers(len(MODELS))]
    year, money, good = 10 ** rng.uniform([-2, -2, -2], [3, 4, 3])

    def about(value, decades=0.5):
        return value * 10 ** rng.uniform(-decades, decades)

    data = dict(D=about(1000) * good / year, A=about(60) * money, c=about(20, 0.3) * money / good)
    data |= dict(h=about(3) * money / good / year, M=about(0.2) * year, theta=about(0.2) / year)
    if model is discounts:
        data["M"] = about(400) * good
    names = model.__code__.co_varnames[1 : model.__code__.co_argcount]
    data = {name: (value,) * 3 for name, value in data.items() if name in names}
    fuzzy = [name for name in data if (model, name) not in ((discounts, "M"), (vendor, "c"), (series, "c"))]
    for name in rng.permutation(fuzzy)[: rng.integers(4)]:
        data[name] = tuple(data[name][0] * np.array([rng.uniform(0.6, 1), 1, rng.uniform(1, 1.5)]))
    cost = data.get("c", (1, 1))[1]
    boxes = dict(T=(0.005 * year, 5 * year), t1=(0.002 * year, 5 * year), Q=(5 * good, 2e4 * good))
    boxes |= dict(p=(cost, (3.99 if model in (vendor, series) else 12) * cost), share=(1e-3, 1), n=(1, 400))
    boxes |= dict(spend=(1e-7 * money / year, 2e4 * money / year), k1=(1, 4), k2=(1, 12), k3=(1, 30))
    boxes = {name: boxes[name] for name in names if name not in data}
    return model, data, boxes, rng.choice(["graded_mean", "signed_distance", "centroid"]), rng


def is_integer(name):
    return name == "n" or name[0] == "k"


class Judge:
    """Ends of cuts come from a grid of scenarios, and their integral from the midpoint rule."""

    def __init__(self, model, data, boxes, defuzzifier, storage):
        self.model, self.data, self.boxes = model, data, boxes
        self.defuzzifier, self.storage = defuzzifier, storage
        self.fuzzy = [name for name, (low, _, high) in data.items() if low < high]

    def levels(self, name, heights):
        """The unit cost also sets the scale of a chosen price, so the profit may peak inside its cut."""
        if name == "c" and "p" in self.boxes and heights >= 400:
            return np.linspace(0, 1, 201)
        return (0, 0.5, 1) if heights > 12 else (0, 1)

    def merit(self, x, heights=12):
        """The cost or minus the profit of each policy, with a steep charge for breaking the storage limit."""
        alphas = ((np.arange(heights) + 0.5) / heights if self.fuzzy else np.array([0.5]))[:, None, None]
        shares = np.array(list(product(*(self.levels(name, heights) for name in self.fuzzy))))
        v = {name: likely for name, (_, likely, _) in self.data.items()}
        for name, share in zip(self.fuzzy, shares.T):
            low, likely, high = self.data[name]
            v[name] = likely + (1 - alphas) * (low + share[:, None] * (high - low) - likely)
        with np.errstate(all="ignore"):
            found, merits = self.model(NUMPY, **x, **v), []
            for case in found.values() if isinstance(found, fi.Cases) else [found]:
                holds = case.pop("when", True) & case.pop("in_order", True)
                peak, revenue = case.pop("peak_stock", 0.0), case.pop("revenue", 0.0)
                merit = self.value(sum(case.values()) - revenue, alphas)
                if self.storage:
                    over = np.maximum(self.value(peak, alphas) / self.storage - 1 - 1e-9, 0)
                    merit = merit + 5 * abs(merit) * over
                merits.append(np.where(holds & np.isfinite(merit), merit, np.inf))
        return np.min(merits, axis=0)

    def value(self, table, alphas):
        table = table + 0 * alphas
        low, high, alphas = table.min(axis=1), table.max(axis=1), alphas[:, 0]
        weights = {"graded_mean": alphas, "centroid": high - low + 1e-14 * abs(high)}.get(
            self.defuzzifier, 1.0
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


def problem(seed):
    model, data, boxes, defuzzifier, rng = draw(seed)
    judge = Judge(model, data, boxes, defuzzifier, None)
    rival = judge.search(seed)
    found = model(NUMPY, **rival, **{name: own[1] for name, own in data.items()})
    if "peak_stock" in found.get("plain", found) and rng.random() < 0.4:
        judge.storage = found.get("plain", found)["peak_stock"] * rng.uniform(0.3, 1)
        rival = judge.search(seed)
    decisions = {name: fi.Decision(1, integer=True) if is_integer(name) else fi.Decision() for name in boxes}
    if "share" in boxes:
        decisions["share"] = fi.Decision(0, 1)
    values = {name: list(own) if own[0] < own[2] else own[1] for name, own in data.items()}
    objective = "profit" if "revenue" in found else "cost"
    return fi.Custom(partial(model, LIBRARY), objective=objective, **decisions, **values), judge, rival


def verdict(seed):
    item, judge, rival = problem(seed)
    best, begun = judge.fine(rival), time.perf_counter()
    limits = {"storage": judge.storage} if judge.storage else None
    try:
        result = fi.solve(fi.build(item, str(judge.defuzzifier), limits=limits))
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
