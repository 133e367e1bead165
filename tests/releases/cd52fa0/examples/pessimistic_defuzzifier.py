"""A defuzzifier of your own, which leans towards the worse end of each cut. The data are made up."""

import fuzzyinv_pyomo as fi


class Pessimistic(fi.Defuzzifier):
    linear = True

    def __init__(self, weight):
        self.weight = weight

    def reduce(self, cuts):
        on_lower = self.weight if cuts.higher_is_better else 1 - self.weight
        return cuts.integrate(lambda alpha, lower, upper: on_lower * lower + (1 - on_lower) * upper)


item = fi.Cycle(demand=1000, order_cost=80, holding_cost=fi.Triangle(2, 4, 9))
result = fi.solve(fi.build(item, Pessimistic(0.8)))
print(result)
