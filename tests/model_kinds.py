"""A small model of every kind that the library builds. All but the papers' data are made up."""

import pyomo.environ as pyo
from closed_forms import SHOP, shop
from support import example

import fuzzyinv_pyomo as fi

TERMS = dict(credit_period=0.1, interest_earned=0.08, interest_charged=0.15, discount_rate=0.05)


def readmes_item():
    return fi.Pricing(
        demand=fi.Trapezoid(96, 98, 102, 104),
        price_slope=0.5,
        decay_rate=fi.Triangle(0.04, 0.08, 0.12),
        order_cost=100,
        unit_cost=50,
        holding_cost=10,
        shortage_cost=12,
        impatience=0.5,
    )


def financial_terms():
    return fi.build(readmes_item().replace(**TERMS), limits={"storage": 15})


def soft_limits():
    """The README's example of credit."""
    return fi.build(readmes_item().replace(**TERMS), limits={"storage": {"accept": 10, "reject": 20}})


def packs():
    plain = dict(order_cost=20, holding_cost=0.5, decay_rate=0.1, unit_cost=2)
    return fi.build(fi.Cycle(demand=fi.Triangle(80, 100, 130), pack_size=12, **plain), limits={"storage": 65})


def trading(Q, demand, carbon_price):
    emissions = 500 * demand / Q + Q / 2
    return dict(ordering=200 * demand / Q, holding=0.2 * Q, permits=carbon_price * (emissions - 8000))


def custom():
    price = fi.Triangle(0.1, 0.2, 0.4)
    return fi.build(fi.Custom(trading, Q=fi.Decision(), demand=60_000, carbon_price=price))


def catalogue():
    return shop(storage=120)


def users_constraint():
    model = shop(storage=200)
    model.tie = pyo.Constraint(expr=model.T["a"] == 2 * model.T["b"])
    return model


def users_binaries():
    model = shop(storage=170)
    model.large = pyo.Var(list(SHOP), domain=pyo.Binary)
    model.small = pyo.Constraint(list(SHOP), rule=lambda m, i: m.order_quantity[i] <= 30 + 200 * m.large[i])
    model.few = pyo.Constraint(expr=sum(model.large.values()) <= 2)
    return model


def paper(name):
    return lambda: example(name).build()


KINDS = {
    "catalogue": catalogue,
    **{name: paper(name) for name in ("pricing", "weibull", "production", "inflation", "harvest")},
    "financial terms": financial_terms,
    "packs": packs,
    "Custom": custom,
    "soft limits": soft_limits,
    "your constraint": users_constraint,
    "your binaries": users_binaries,
}
