"""A decay law of your own: spoilage speeds up towards a fixed shelf life. The data are made up."""

import fuzzyinv_pyomo as fi


def spoilage(age, shelf_life):
    return 1 / (1 + shelf_life - age)


# No stock may be held past the shortest possible life.
decay = fi.DecayLaw(spoilage, shelf_life=fi.Triangle(0.25, 0.3, 0.4), life="shelf_life")
item = fi.Cycle(demand=200, decay=decay, order_cost=150, unit_cost=4, holding_cost=1)
result = fi.solve(fi.build(item))
print(result)
