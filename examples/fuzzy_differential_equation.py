"""Stock as a fuzzy differential equation, in which each end of a cut is drawn down by the other end.

So I_L′ = −θ_U·I_U − D_U, and I_U′ is its mirror. One fuzzy ``side`` from −1 to 1 names the end and the
α-level, since the equation ties the ends of D and θ together. The data are made up.
"""

import fuzzyinv_pyomo as fi


def at(side, low, likely, high):
    return likely + (high - likely) * fi.maximum(side, 0) + (likely - low) * fi.minimum(side, 0)


def costs(T, side):
    def rate(t, y):
        this, other, _ = y
        falls = at(-side, 0.05, 0.1, 0.2) * other + at(-side, 460, 500, 600)
        return -falls, -at(side, 0.05, 0.1, 0.2) * this - at(side, 460, 500, 600), -this

    lot, _, held = fi.ode(rate, T, 0, (0, 0, 0))
    return dict(ordering=300 / T, purchasing=3 * lot / T, holding=1.5 * held / T, order_quantity=lot)


model = fi.build(fi.Custom(costs, T=fi.Decision(), side=[-1, 0, 1]), "signed_distance")
result = fi.solve(model)
print(result)
