"""Stock that keeps for a while and then decays by Weibull's law, with the clock running from its delivery.

The built-in ``decay_delay`` starts that clock when the delay ends. The numbers are hexagonal, and made up.
"""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi


def delayed(T, demand, holding_cost, scale, shape, delay):
    fresh = fi.minimum(T, delay)

    def stock(t):  # from the delay on
        return demand * fi.integral(lambda u: pyo.exp(scale * (u**shape - t**shape)), t, T)

    lot = stock(fresh) + demand * fresh
    held = (lot + stock(fresh)) * fresh / 2 + fi.integral(stock, fresh, T)
    return dict(ordering=120 / T, purchasing=8 * lot / T, holding=holding_cost * held / T, order_quantity=lot)


item = fi.Custom(
    delayed,
    T=fi.Decision(),
    demand=fi.Polygon(800, 920, 980, 1020, 1100, 1300),
    holding_cost=fi.Polygon(1.6, 1.8, 1.95, 2.05, 2.3, 2.6),
    scale=0.5,
    shape=2,
    delay=0.1,
)
model = fi.build(item, fi.SignedDistance())
result = fi.solve(model)
print(result)
