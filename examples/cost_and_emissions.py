"""Cost against emissions, where larger lots cost more and emit less. The data are made up.

The soft limit asks for the compromise between the two. ``fi.plot_limit(model)`` draws their frontier.
"""

import fuzzyinv_pyomo as fi


def costs(Q, demand, per_delivery):
    emissions = per_delivery * demand / Q + 0.5 * Q / 2
    return dict(ordering=80 * demand / Q, holding=4 * Q / 2, emissions=fi.Quantity(emissions))


item = fi.Custom(costs, Q=fi.Decision(), demand=[800, 1000, 1300], per_delivery=[150, 200, 220])
print(fi.solve(fi.build(item, limits={"emissions": 700})))

model = fi.build(item, limits={"emissions": {"accept": 500, "reject": 1000}})
result = fi.solve(model)
print(result)
