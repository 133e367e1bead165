"""The (Q, r) policy under a normal demand and a fuzzy lead time, with shortages charged by the unit.

The crisp data are those of stockpyl's Example 5.2. The spread of the lead time is made up.
"""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi


def costs(Q, r, lead_time, demand, deviation):
    mean, sigma = demand * lead_time, deviation * pyo.sqrt(lead_time)
    short = sigma * fi.normal_loss((r - mean) / sigma)
    return dict(
        ordering=8 * demand / Q, holding=0.225 * (r - mean + Q / 2), shortage=7.5 * short * demand / Q
    )


lead_time = [1 / 16, 1 / 12, 1 / 8]
item = fi.Custom(costs, Q=fi.Decision(), r=fi.Decision(), lead_time=lead_time, demand=1300, deviation=150)
model = fi.build(item, "signed_distance")
result = fi.solve(model)
print(result)
