"""A decaying item whose demand and decay are intuitionistic fuzzy numbers. The data are made up.

The objective is the papers' accuracy function: the mean of the two layers' signed distances.
"""

import fuzzyinv_pyomo as fi

item = fi.Cycle(
    demand=fi.Intuitionistic([460, 500, 600], [400, 500, 660]),
    decay_rate=fi.Intuitionistic([0.05, 0.1, 0.2], [0.02, 0.1, 0.3]),
    order_cost=300,
    unit_cost=3,
    holding_cost=1.5,
)
model = fi.build(item, "signed_distance")
result = fi.solve(model)
print(result)
