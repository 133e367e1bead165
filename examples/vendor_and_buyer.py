"""A vendor makes one batch for every n shipments of q to a buyer, and the two minimise their joint cost.

The crisp data are the usual example of this literature, and the spreads are made up.
"""

import fuzzyinv_pyomo as fi


def costs(q, n, demand, production, setup_cost):
    vendors_stock = q / 2 * (n * (1 - demand / production) - 1 + 2 * demand / production)
    return dict(
        setups=setup_cost * demand / (n * q),
        shipments=25 * demand / q,
        holding_at_vendor=4 * vendors_stock,
        holding_at_buyer=5 * q / 2,
    )


data = dict(demand=[900, 1000, 1200], production=3200, setup_cost=[350, 400, 500])
model = fi.build(fi.Custom(costs, q=fi.Decision(), n=fi.Decision(1, integer=True), **data))
result = fi.solve(model)
print(result)
