"""n equal cycles over a finite horizon, each opening with a shortage, under inflation and discounting."""

from __future__ import annotations

import numpy as np

from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, exp
from ..symbolic.naming import named
from .laws import Backlog
from .stepping import Ledger
from .stock import Stock

_BACKLOG = Backlog("exponential")


def _geometric(exponent: Num, count: Num, grid: Grid) -> Num:
    """1 + e^x + e^(2x) + ... to ``count`` terms. It is smooth in the count, and right at x = 0."""
    return count * grid.phi1(exponent * count) / grid.phi1(exponent)


def present_values(v: Scenario, n: Num, k: Num, grid: Grid) -> dict[str, Num]:
    """The present value of revenue and each cost, and one cycle's two quantities."""
    demand, decay, impatience, r = v["demand"], v["decay_rate"], v["impatience"], v["discount_rate"]
    length = named("length", "the length of a cycle", v["horizon"] / n)
    short, held = (
        named("short", "that of its shortage", k * length),
        named("held", "that of its stock", (1 - k) * length),
    )
    stayed, _, lost = _BACKLOG.totals(short, v, grid)
    peak = held * grid.phi1(decay * held)
    # Each of these three is discounted to the cycle's delivery.
    sales = held * grid.phi1(-r * held)
    area = grid.integrate(lambda u: exp(decay * u) * u * grid.phi1(-(decay + r) * u), held)
    waited = grid.integrate(lambda w: exp(-impatience * w) * w * grid.phi1(r * w), short, 1 + grid.numeric)

    def over_cycles(rate: Num, count: Num) -> Num:
        worth = exp(rate * short) * _geometric(rate * length, count, grid)
        return named("worth", "the present value of 1 at each delivery, at the prices of its day", worth)

    net = v["inflation_rate"] - r
    due = over_cycles(net, n)
    backorders = exp(-r * short) + exp(-r * length) * over_cycles(net, n - 1)
    return {
        "revenue": v["price"] * demand * (sales * due + stayed * backorders),
        "ordering": v["order_cost"] * due,
        "purchasing": v["unit_cost"] * demand * (peak + stayed) * due,
        "holding": v["holding_cost"] * demand * area * due,
        "shortage": v["shortage_cost"] * demand * waited * due,
        "lost_sales": v["lost_sale_cost"] * demand * lost * due,
        "order_quantity": demand * (peak + stayed),
        "peak_stock": demand * peak,
    }


def step(v: Scenario, n: Num, k: Num, ledger: Ledger) -> dict[str, Num]:
    """The same values, by stepping one cycle (delivered at time 0) and adding the cycles one by one."""
    length, r = v["horizon"] / n, v["discount_rate"]
    stock = Stock(lambda _: v["demand"], lambda _: v["decay_rate"], lambda age: v["decay_rate"] * age)
    ledger.discount = r
    stayed = ledger.queue(stock.demand, lambda t: _BACKLOG.share(-t, v), -k * length, 0.0)
    peak = ledger.hold(stock, 0.0, (1 - k) * length, 0.0, backward=True)
    last_price: Num = 1.0
    due = backorders = 0.0
    # Where the user has relaxed n, a part of a cycle counts as it does in a geometric sum.
    growth, grid = (v["inflation_rate"] - r) * length, Grid(0, numeric=True)
    for cycle in range(int(np.ceil(np.max(n)))):
        delivery, share = (cycle + k) * length, np.clip(n - cycle, 0, 1)
        worth = np.exp(-r * delivery) * (_geometric(growth, share, grid) if np.any(share < 1) else 1.0)
        backorders = backorders + last_price * worth
        last_price = np.exp(v["inflation_rate"] * np.minimum(delivery, v["horizon"] + length))
        due = due + last_price * worth
    return {
        "revenue": v["price"] * (ledger.sales * due + stayed * backorders),
        "ordering": v["order_cost"] * due,
        "purchasing": v["unit_cost"] * (peak + stayed) * due,
        "holding": v["holding_cost"] * ledger.area * due,
        "shortage": v["shortage_cost"] * ledger.waited * due,
        "lost_sales": v["lost_sale_cost"] * ledger.lost * due,
        "order_quantity": peak + stayed,
        "peak_stock": peak,
    }
