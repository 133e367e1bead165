"""Spending that slows decay: a built-in cycle with one more decision, and its cost. The data are made up."""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi

item = fi.Cycle(
    demand=fi.Triangle(900, 1000, 1200),
    decay=fi.DecayLaw(lambda age, spend: 0.4 * pyo.exp(-0.01 * spend), spend=fi.Decision(0, 500)),
    preservation=fi.Cost(lambda spend, T: spend * T),
    order_cost=120,
    unit_cost=20,
    holding_cost=3,
)
model = fi.build(item)
result = fi.solve(model)
print(result)
