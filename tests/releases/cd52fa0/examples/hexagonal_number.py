"""How to write a fuzzy number of your own. This one does by hand what ``fi.Polygon`` does with six corners.

The data are made up.
"""

import numpy as np

import fuzzyinv_pyomo as fi


class Hexagon(fi.FuzzyNumber):
    breaks = (0.5,)

    def __init__(self, *corners):
        self.corners = corners

    def cut(self, alpha):
        rising, falling = self.corners[:3], self.corners[:2:-1]
        return np.interp(alpha, (0, 0.5, 1), rising), np.interp(alpha, (0, 0.5, 1), falling)


item = fi.Cycle(demand=Hexagon(700, 920, 980, 1020, 1100, 1500), order_cost=80, holding_cost=4)
result = fi.solve(fi.build(item, fi.SignedDistance()))
print(result)
