"""A lot size when emissions above a cap are bought, and those saved are sold.

The model and its data are those of Hua, Cheng and Wang (2011), who find a lot of 7,746 at a cost of 3,047.58.
"""

import fuzzyinv_pyomo as fi


def trading(Q, demand, carbon_price, cap):
    emissions = 500 * demand / Q + 1 * Q / 2
    return dict(
        ordering=200 * demand / Q,
        holding=0.4 * Q / 2,
        permits=carbon_price * (emissions - cap),
        emissions=fi.Quantity(emissions),
        order_quantity=Q,
    )


item = fi.Custom(trading, Q=fi.Decision(), demand=60_000, carbon_price=0.2, cap=8000)
model = fi.build(item)
result = fi.solve(model)
print(result)
