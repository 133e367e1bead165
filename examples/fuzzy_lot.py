"""The lot size when the lot that arrives is only roughly the one ordered.

The least cost of each cut lies inside it, and moves with the decision. The data are made up.
"""

import fuzzyinv_pyomo as fi


def costs(q, deviation, demand):
    lot = q + deviation
    return dict(ordering=20 * demand / lot, holding=2 * lot / 2, order_quantity=lot)


item = fi.Custom(costs, q=fi.Decision(), deviation=[-60, 0, 90], demand=1000)
model = fi.build(item, "centroid")
result = fi.solve(model)
print(result)
