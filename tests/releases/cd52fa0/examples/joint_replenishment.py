"""Four items from one supplier, each ordered every so many base cycles. The data are made up."""

import fuzzyinv_pyomo as fi

ITEMS = {"milk": (12, 9000), "cream": (15, 2200), "butter": (20, 600), "yeast": (18, 70)}
"""What it costs to add the item to an order, and its demand."""


def replenishment(T, order_cost, holding_cost, **multiples):
    costs = {"ordering": order_cost / T}
    for name, (line_cost, demand) in ITEMS.items():
        cycle = multiples[f"k_{name}"] * T
        costs[name] = line_cost / cycle + holding_cost * demand * cycle / 2
    return costs


item = fi.Custom(
    replenishment,
    T=fi.Decision(),
    order_cost=fi.Triangle(30, 40, 60),
    holding_cost=fi.Triangle(1.5, 2, 2.2),
    **{f"k_{name}": fi.Decision(1, integer=True) for name in ITEMS},
)
model = fi.build(item)
result = fi.solve(model)
print(result)
