"""Fit on the earlier part of a sales history, and see on the rest whether the fit holds and the plan pays.

    python benchmarks/backtest.py SALES [--split 0.67] [--window 7] [--order-cost 6] [--holding-cost 0.05]
        [--shelf-life 4] [--pack-size 5] [--lead-time 1] [--cost-share 0.6]

Coverage is the share of the later windows whose average demand lies inside a cut.

The replay takes the recorded sales as the demand, on the days on which an item was on sale. As on the order
sheet, an item is ordered on the day during which its stock, on hand and on order, is expected to reach the
reorder point. That may take several lots. A season's first order arrives at once. The oldest units sell
first, and a unit is binned at the end of its shelf life. Prices and costs are those of the day, or the last
known. Stock left at the end of a season or of the history is credited at cost.
"""

from __future__ import annotations

import argparse
import math
from collections import Counter, deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.files.reading import Reading
from fuzzyinv_pyomo.files.sales import read_sales
from fuzzyinv_pyomo.planning.fitting import without_breaks
from fuzzyinv_pyomo.planning.history import fit_history

ALPHAS = (0.0, 0.25, 0.5, 0.75)
FIGURES = ("sold", "waste", "lost", "orders", "profit")


class Days(NamedTuple):
    """One item on each of its later days on sale. ``fresh`` marks the first day of each season."""

    demand: np.ndarray
    price: np.ndarray
    cost: np.ndarray
    fresh: np.ndarray


class Rule(NamedTuple):
    lot: float
    reorder_point: float
    mean: float


def earlier(history, cut):
    kept = history.day < cut
    arrays = {name: getattr(history, name)[kept] for name in ("item", "day", "quantity")}
    return replace(history, **arrays, money={name: own[kept] for name, own in history.money.items()})


def later_days(history, cut):
    """By code. Which days an item was on sale is judged from the whole history, as a shop would know it."""
    first, found = history.day.min(), {}
    span = int(history.day.max() - first + 1)
    for number, sales in history.by_item():
        days, units = history.daily(sales)
        if not days.size:
            continue
        counted, count, _ = without_breaks(days - first, span)
        # A day on sale lies as far from its date as the last sale before it does.
        shifts = days - counted
        at = np.maximum(np.searchsorted(counted, np.arange(count), side="right") - 1, 0)
        dates = np.arange(count) + shifts[at]
        later = dates >= cut
        money = []
        for name in ("price", "unit_cost"):
            own = sales[(history.money[name][sales] > 0) & (history.quantity[sales] > 0)]
            table = pd.DataFrame({"units": history.quantity[own], "day": history.day[own]})
            table["money"] = table["units"] * history.money[name][own]
            daily = table.groupby("day").sum()
            money.append((daily["money"] / daily["units"]).reindex(dates).ffill().bfill().to_numpy()[later])
        if later.any() and np.isfinite(money).all():
            fresh = np.diff(dates[later], prepend=-1) > 1
            found[history.codes[number]] = Days(np.bincount(counted, units, count)[later], *money, fresh)
    return found


def coverage(items, days, window):
    """The share inside each cut, the shares below and above the support, and the number of windows."""
    counts = Counter()
    for code, item in items.items():
        demand = days[code].demand
        rates = demand[: len(demand) // window * window].reshape(-1, window).mean(axis=1)
        fuzzy = item.demand
        for alpha in ALPHAS:
            low, high = fuzzy.cut(alpha)
            counts[alpha] += int(((low <= rates) & (rates <= high)).sum())
        counts.update(
            below=int((rates < fuzzy.support[0]).sum()), above=int((rates > fuzzy.support[1]).sum())
        )
        counts["windows"] += len(rates)
    windows = counts.pop("windows", 0)
    return {name: count / max(windows, 1) for name, count in counts.items()}, windows


def replay(rule, days, terms):
    """Units sold, binned and lost, the number of orders, and the profit."""
    totals, shelf, coming = Counter(), deque(), deque()
    for today, (demand, price, cost, fresh) in enumerate(zip(*days)):
        if fresh:
            totals["profit"] += cost * sum(units for _, units in (*shelf, *coming))
            shelf, coming = deque(), deque()
        short = rule.reorder_point + rule.mean - sum(units for _, units in (*shelf, *coming))
        if rule.lot and short > 1e-9:
            units = rule.lot * math.ceil(short / rule.lot - 1e-9)
            coming.append([today + (0 if fresh else terms.lead_time), units])
            totals.update(orders=1, profit=-terms.order_cost - cost * units)
        while coming and coming[0][0] <= today:
            shelf.append(coming.popleft())
        before, wanted = sum(units for _, units in shelf), demand
        while shelf and wanted > 0:
            taken = min(wanted, shelf[0][1])
            wanted, shelf[0][1] = wanted - taken, shelf[0][1] - taken
            if shelf[0][1] <= 0:
                shelf.popleft()
        sold = demand - wanted
        totals.update(sold=sold, lost=wanted, profit=price * sold - terms.holding_cost * (before - sold / 2))
        while shelf and terms.shelf_life and today + 1 - shelf[0][0] >= terms.shelf_life:
            totals["waste"] += shelf.popleft()[1]
    totals["profit"] += days.cost[-1] * sum(units for _, units in (*shelf, *coming))
    return totals


def solved_rules(items, means):
    """An item that is not worth stocking has no lot."""
    result = fi.solve(fi.build(fi.Catalogue(items)))
    lots = {entry["item"]: entry["quantities"] for entry in result.items}
    return {
        code: Rule(own["order_quantity"], own.get("reorder_point", 0), means[code])
        for code, own in lots.items()
    }


def plans(items, terms):
    """The crisp plan has each number at its mean. The textbook lot knows no shelf life either."""
    crisp = {
        code: item.replace(
            **{name: getattr(value, "centre", value) for name, value in item.parameters.items()}
        )
        for code, item in items.items()
    }
    means, pack, textbook = {code: item.demand for code, item in crisp.items()}, terms.pack_size, {}
    for code, mean in means.items():
        lot = math.sqrt(2 * terms.order_cost * mean / terms.holding_cost)
        textbook[code] = Rule(max(round(lot / pack), 1) * pack if pack else lot, mean * terms.lead_time, mean)
    fuzzy = solved_rules(items, means)
    bare = {code: rule._replace(reorder_point=textbook[code].reorder_point) for code, rule in fuzzy.items()}
    return {
        "fuzzy": fuzzy,
        "fuzzy, no safety stock": bare,
        "crisp": solved_rules(crisp, means),
        "textbook EOQ": textbook,
    }


def backtest(path, terms):
    history = read_sales(path, Reading(), terms.date_order)
    if "price" not in history.money:
        history = replace(history, money={**history.money, "price": np.full(len(history.day), terms.price)})
    cut = history.day.min() + round(terms.split * (np.ptp(history.day) + 1))
    if "unit_cost" not in history.money:
        usual = (
            pd.Series(history.money["price"])
            .where(history.day < cut)
            .groupby(history.item)
            .transform("median")
        )
        history = replace(history, money={**history.money, "unit_cost": terms.cost_share * usual.to_numpy()})
    days, table = (
        later_days(history, cut),
        pd.DataFrame(fit_history(earlier(history, cut), terms.window).records),
    )
    names = ("order_cost", "holding_cost", "shelf_life", "pack_size")
    settings = {name: getattr(terms, name) or None for name in names} | {"lead_time": terms.lead_time}
    items = dict(fi.Catalogue(table[table["item"].isin(days)], policy="quantity", **settings))
    outcomes = {}
    for name, rules in plans(items, terms).items():
        each = pd.DataFrame([replay(rules[code], days[code], terms) for code in items], index=list(items))
        outcomes[name] = each.reindex(columns=FIGURES).fillna(0.0)
        outcomes[name]["stocked"] = [rules[code].lot > 0 for code in items]
    return coverage(items, days, terms.window), outcomes


def arguments(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sales")
    parser.add_argument("--split", type=float, default=2 / 3, help="the share of the days to fit on")
    parser.add_argument("--window", type=int, default=7)
    parser.add_argument("--order-cost", type=float, default=6)
    parser.add_argument("--holding-cost", type=float, default=0.05)
    parser.add_argument("--shelf-life", type=int, default=4, help="in days; 0 is none")
    parser.add_argument("--pack-size", type=float, default=5, help="0 is none")
    parser.add_argument("--lead-time", type=int, default=1, help="in days")
    parser.add_argument(
        "--cost-share", type=float, default=0.6, help="of the median price, if the file has no unit_cost"
    )
    parser.add_argument("--price", type=float, default=10, help="if the file has none")
    parser.add_argument("--date-order")
    return parser.parse_args(argv)


def main() -> None:
    terms = arguments()
    try:
        (shares, windows), outcomes = backtest(terms.sales, terms)
    except (fi.InputError, fi.SolveError) as error:
        raise SystemExit(f"error: {error}") from None
    print(f"{len(outcomes['fuzzy'])} items, {windows} later windows of {terms.window} days")
    for alpha in ALPHAS:
        print(f"cut at {alpha:<5} holds {shares[alpha]:.0%} of them, and should hold about {1 - alpha:.0%}")
    print(f"below the support {shares['below']:.0%}, above it {shares['above']:.0%}\n")
    totals = pd.DataFrame({name: each.sum() for name, each in outcomes.items()}).T
    lead = {name: outcomes["fuzzy"]["profit"] - each["profit"] for name, each in outcomes.items()}
    totals["fuzzy wins"] = [(own > 1e-6).sum() for own in lead.values()]
    totals["fuzzy loses"] = [(own < -1e-6).sum() for own in lead.values()]
    print(totals.round().astype(int).to_string())


if __name__ == "__main__":
    main()
