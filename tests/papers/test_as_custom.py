"""The papers' models typed in as plain functions, from docs/models.md, reach the built-in models' optima."""

import pyomo.environ as pyo
import pytest
from support import crisp, example, solved

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.papers.pricing import printed_profit

D = fi.Decision


def inflation(n, k, horizon, demand, price, decay_rate, impatience, inflation_rate, discount_rate, **costs):
    r, T = discount_rate, horizon / n
    u, v = k * T, (1 - k) * T
    backordered = demand * (1 - pyo.exp(-impatience * u)) / impatience

    def stock(t):
        return demand * (pyo.exp(decay_rate * (v - t)) - 1) / decay_rate

    def queue(w):
        return demand * (pyo.exp(-impatience * w) - pyo.exp(-impatience * u)) / impatience

    def worth(cycles):
        net = inflation_rate - r
        return pyo.exp(net * u) * (1 - pyo.exp(net * T * cycles)) / (1 - pyo.exp(net * T))

    sales = demand * fi.integral(lambda t: pyo.exp(-r * t), 0, v) * worth(n)
    return dict(
        revenue=price * (sales + backordered * (pyo.exp(-r * u) + pyo.exp(-r * T) * worth(n - 1))),
        ordering=costs["order_cost"] * worth(n),
        purchasing=costs["unit_cost"] * (stock(0) + backordered) * worth(n),
        holding=costs["holding_cost"] * fi.integral(lambda t: stock(t) * pyo.exp(-r * t), 0, v) * worth(n),
        shortage=costs["shortage_cost"] * fi.integral(lambda w: queue(w) * pyo.exp(r * w), 0, u) * worth(n),
        lost_sales=costs["lost_sale_cost"] * (demand * u - backordered) * worth(n),
    )


def test_inflation():
    item = example("inflation").item
    own = fi.Custom(inflation, objective="profit", n=D(1, integer=True), k=D(0, 1), **item.parameters)
    assert solved(own, "signed_distance").objective == pytest.approx(solved(item).objective, rel=1e-7)


def harvest(picking, selling, order_cost, holding_cost, decay_cost):
    t1 = 0.1117
    t2, t3 = t1 + picking, t1 + picking + 0.1597
    t4 = t3 + selling

    def picked(t):
        return fi.integral(lambda s: 1000 * pyo.exp((s * s + 5 * s) - (t * t + 5 * t)), t1, t)

    def stored(t):
        return picked(t2) * pyo.exp((t2**2 - t**2) / 2)

    def on_sale(t):
        return fi.integral(lambda s: 100 * pyo.exp((s**2 - t**2) / 2), t, t4)

    held = fi.integral(picked, t1, t2) + fi.integral(stored, t2, t3) + fi.integral(on_sale, t3, t4)
    return dict(
        ordering=order_cost / t4,
        holding=holding_cost * held / t4,
        decay=decay_cost * (1000 * picking - 100 * selling) / t4,
        left=fi.Quantity(stored(t3)),
        needed=fi.Quantity(on_sale(t3)),
    )


@pytest.mark.slow
def test_harvest_with_its_equation():
    item = example("harvest").item
    costs = {name: item.parameters[name] for name in ("order_cost", "holding_cost", "decay_cost")}
    model = fi.build(fi.Custom(harvest, picking=D(), selling=D(), **costs))
    model.sold_out = pyo.Constraint(expr=model.left == model.needed)
    assert fi.solve(model).objective == pytest.approx(solved(item).objective, rel=1e-7)


def test_the_printed_pricing_formula_gives_the_papers_crisp_optimum():
    def profit(T, price, stock_fraction, demand, price_slope, **rest):
        ends = dict(demand=demand, demand_far=demand, price_slope=price_slope, price_slope_far=price_slope)
        return printed_profit(T, stock_fraction * T, price, **ends, **rest)

    result = solved(fi.Custom(profit, objective="profit", T=D(), price=D(), **crisp("pricing").parameters))
    assert (round(result.objective, 2), round(result.decisions["price"], 2)) == (2502.38, 127.08)
