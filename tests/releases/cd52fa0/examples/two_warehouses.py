"""An owned warehouse of fixed size, and a rented one that costs more but keeps stock better.

The rented one is emptied first, by the time t1. The model is the usual one of Sarma (1987), without
shortages. The data are made up.
"""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi


def warehouses(t1, demand, capacity, own_decay, rented_decay, order_cost, unit_cost):
    rented = demand * t1 * fi.exprel(rented_decay * t1)
    left = capacity * pyo.exp(-own_decay * t1)
    rest = pyo.log(1 + own_decay * left / demand) / own_decay
    T = t1 + rest
    in_rented = demand * t1**2 * fi.exprel(rented_decay * t1, 2)
    in_own = capacity * t1 * fi.exprel(-own_decay * t1) + demand * rest**2 * fi.exprel(own_decay * rest, 2)
    return dict(
        ordering=order_cost / T,
        purchasing=unit_cost * (capacity + rented) / T,
        own_warehouse=1.5 * in_own / T,
        rent=2.5 * in_rented / T,
        order_quantity=capacity + rented,
        cycle_length=fi.Quantity(T),
    )


item = fi.Custom(
    warehouses,
    t1=fi.Decision(),
    demand=fi.Triangle(1800, 2000, 2300),
    capacity=200,
    own_decay=0.1,
    rented_decay=0.06,
    order_cost=250,
    unit_cost=10,
)
model = fi.build(item)
result = fi.solve(model)
print(result)
