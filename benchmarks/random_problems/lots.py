"""Random items and catalogues under the quantity policy, against brute force.

    python -m benchmarks.random_problems.lots [--seeds 0 200] [--items 1]

An answer is right if the judge gives its lots the same value, finds them within the terms and the limits,
and has no better plan.
"""

from __future__ import annotations

import argparse
from collections import Counter

import numpy as np

import fuzzyinv_pyomo as fi
from benchmarks.judges.lots import best_plan, graded, lots_of

TOLERANCE = 1e-5
"""As a share of what the plan spends on goods."""


def draw_row(rng, priced):
    """A grocer's item, with time in days."""

    def often(share):
        return rng.random() < share

    def rough(centre, width):
        return [centre * (1 - width * rng.random()), centre, centre * (1 + width * rng.random())]

    demand, cost = 10 ** rng.uniform(0, 2), 10 ** rng.uniform(-0.3, 1.3)
    row = {
        "policy": "quantity",
        "order_cost": demand * cost * 10 ** rng.uniform(-1.3, 0.3),
        "holding_cost": cost * rng.uniform(0.002, 0.03),
    }
    row["demand"] = [0.0, *rough(demand, 1.5)[1:]] if often(0.15) else rough(demand, 0.8)
    row["unit_cost"] = rough(cost, 0.3) if often(0.5) else cost
    usual = np.sqrt(2 * row["order_cost"] * demand / row["holding_cost"])
    if priced:
        row["price"] = cost * rng.uniform(1.2, 2.5)
    if often(0.5):
        row["decay_rate"] = rough(rng.uniform(0.005, 0.15), 0.5)
    if often(0.6):
        life = usual / demand * 10 ** rng.uniform(-0.7, 0.3)
        row["shelf_life"] = rough(life, 0.3) if often(0.3) else life
    if often(0.3):
        row["decay_cost"] = cost * rng.uniform(0, 0.3)
    if often(0.3):
        row["holding_rate"] = rng.uniform(0.001, 0.01)
    if often(0.6):
        row["pack_size"] = max(1.0, round(usual * 10 ** rng.uniform(-1.5, -0.3)))
    if often(0.3):
        row["minimum_order"] = float(np.ceil(usual * rng.uniform(0.1, 1.2)))
    if often(0.3):
        first = float(np.ceil(usual * rng.uniform(0.2, 1.5)))
        cuts = zip((first, 2 * first), (rng.uniform(0.9, 0.99), rng.uniform(0.8, 0.9)))
        row["price_breaks"] = [
            [start, (share * np.array(row["unit_cost"])).tolist()] for start, share in cuts
        ]
        row["break_kind"] = "incremental" if often(0.5) else "all_units"
    return row, usual


def draw(seed, count):
    """Rows, the lots that the judge tries for each, and limits."""
    rng = np.random.default_rng([seed, count])
    priced = rng.random() < 0.7
    rows, usual = zip(*(draw_row(rng, priced) for _ in range(count)))
    uses = [graded(row, lot / 2, 4) for row, lot in zip(rows, usual)]
    names = rng.choice(["storage", "budget", "orders"], rng.integers(count > 1, 3), replace=False).tolist()
    shares = {
        "storage": rng.uniform(0.5, 1.8),
        "budget": rng.uniform(0.5, 1.8),
        "orders": rng.uniform(0.8, 1.5),
    }
    limits = {name: sum(use[name] for use in uses) * shares[name] for name in names}
    return (
        rows,
        [lots_of(row, (10 if "orders" in limits else 4) * lot) for row, lot in zip(rows, usual)],
        limits,
    )


def verdict(seed, count):
    rows, lots, limits = draw(seed, count)
    best, items = best_plan(rows, lots, limits), [fi.Cycle(**row) for row in rows]
    slack = TOLERANCE * sum(np.max(row["demand"]) * np.max(row["unit_cost"]) for row in rows)
    try:
        result = fi.solve(fi.build(items[0] if count == 1 else fi.Catalogue(items), limits=limits))
    except fi.SolveError as error:
        rightly = error.result.status in ("infeasible", "unbounded") and (best is None or 0 <= best <= slack)
        return "rightly refused" if rightly else f"refused: {error}"
    totals = Counter()
    for row, entry in zip(rows, result.items or [result.to_dict()]):
        if lot := entry["quantities"]["order_quantity"]:
            totals.update(graded(row, lot))
            packs = lot / row.get("pack_size", lot)
            if lot < row.get("minimum_order", 0) * (1 - 1e-7) or abs(packs - round(packs)) > 1e-9:
                return f"wrong: the lot {lot} breaks its terms"
    profit = result.objective * (1 if result.sense == "profit" else -1)
    if abs(totals["profit"] - profit) > slack:
        return f"wrong: worth {totals['profit']}, not {profit}"
    if any(totals[name] > level * (1 + 1e-5) for name, level in limits.items()):
        return "wrong: a limit is broken"
    if best is not None and best > profit + slack:
        covered = best <= profit + abs(profit) * (result.solver.get("gap") or 0) + slack
        return "short, within its gap" if covered else f"wrong: {best} beats {profit}"
    return "right"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 200))
    parser.add_argument("--items", type=int, default=1)
    args, counts = parser.parse_args(), Counter()
    for seed in range(*args.seeds):
        found = verdict(seed, args.items)
        counts[found.split(":")[0]] += 1
        if not found.startswith("right"):
            print(f"seed {seed}: {found}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main()
