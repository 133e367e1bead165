"""A backlog law of your own: most customers accept a short wait, and few a long one. The data are made up."""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi


def staying(wait, patience):
    return pyo.exp(-((wait / patience) ** 2))


backlog = fi.BacklogLaw(staying, patience=fi.Triangle(0.1, 0.15, 0.25))
item = fi.Cycle(
    demand=600, backlog=backlog, price=12, order_cost=60, unit_cost=7, holding_cost=3, shortage_cost=2
)
result = fi.solve(fi.build(item))
print(result)
