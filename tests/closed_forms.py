"""Made-up items with constant decay and no shortage, whose closed forms owe nothing to the library."""

import numpy as np
import pyomo.environ as pyo

import fuzzyinv_pyomo as fi

NAMES = ("demand", "decay_rate", "price", "unit_cost", "order_cost", "holding_cost")
BERRIES = dict(zip(NAMES, (40, 0.12, 6.9, 4.2, 15, 0.03)))
SHOP = {
    code: dict(zip(NAMES, row))
    for code, row in (
        ("a", (65, 0.07, 6.1, 3.0, 34, 0.03)),
        ("b", (84, 0.13, 8.2, 4.1, 38, 0.03)),
        ("c", (77, 0.02, 8.6, 3.1, 32, 0.03)),
        ("d", (32, 0.18, 7.6, 3.6, 23, 0.03)),
    )
}
LENGTHS = np.append(np.linspace(0.05, 10, 400_000), 1.0)


def lot(length, item):
    return item["demand"] * np.expm1(item["decay_rate"] * length) / item["decay_rate"]


def cycle(quantity, item):
    return np.log1p(quantity * item["decay_rate"] / item["demand"]) / item["decay_rate"]


def profit(length, item):
    held = (lot(length, item) - item["demand"] * length) / item["decay_rate"]
    cost = item["order_cost"] + item["unit_cost"] * lot(length, item) + item["holding_cost"] * held
    return item["price"] * item["demand"] - cost / length


def berries(**limits):
    return fi.build(fi.Cycle(**BERRIES), limits=limits)


def shop(items=SHOP, **limits):
    return fi.build(fi.Catalogue({code: fi.Cycle(**item) for code, item in items.items()}), limits=limits)


def packs(count, seed, room, least=1):
    """A catalogue ordered in packs of 12 under a storage limit, and its optimum by dynamic programming."""
    rng = np.random.default_rng(seed)
    ranges = ((20, 90), (0.02, 0.2), (6, 9), (3, 5), (10, 40), (0.03, 0.03))
    items = {i: dict(zip(NAMES, (rng.uniform(*ends) for ends in ranges))) for i in range(count)}
    model = shop(items, storage=room)
    model.packs = pyo.Var(model.codes, domain=pyo.Integers, bounds=(least, None))
    model.whole = pyo.Constraint(model.codes, rule=lambda m, i: m.order_quantity[i] == 12 * m.packs[i])
    best = np.zeros(room // 12 + 1)
    for item in items.values():
        before, best = best, np.full(len(best), -np.inf) if least else best.copy()
        for k in range(1, len(best)):
            best[k:] = np.maximum(best[k:], before[:-k] + profit(cycle(12 * k, item), item))
    return model, best[-1]
