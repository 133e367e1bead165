"""A demand law of your own: demand rises at a fuzzy pace, and then is level. The data are made up."""

import fuzzyinv_pyomo as fi


def ramp(t, slope, level_from):
    return slope * fi.minimum(t, level_from)


demand = fi.DemandLaw(ramp, slope=fi.Triangle(1800, 2000, 2300), level_from=0.12, breaks=["level_from"])
item = fi.Cycle(demand=demand, decay_rate=0.2, order_cost=100, unit_cost=1, holding_cost=3)
result = fi.solve(fi.build(item))
print(result)
