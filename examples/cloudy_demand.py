"""Backorders under a cloudy demand, whose spread shrinks as the buyer learns.

At the time t the demand is 100·[1 − 0.13/(1 + t), 1, 1 + 0.35/(1 + t)].
"""

import fuzzyinv_pyomo as fi


def costs(t1, t2, demand, doubt):
    T = t1 + t2
    mean_demand = fi.integral(lambda t: demand * (1 + doubt / (1 + t)), 0, T) / T
    return dict(
        ordering=500 / T,
        holding=2.5 * mean_demand * t1**2 / (2 * T),
        shortage=1.8 * mean_demand * t2**2 / (2 * T),
    )


item = fi.Custom(costs, t1=fi.Decision(), t2=fi.Decision(), demand=100, doubt=[-0.13, 0, 0.35])
model = fi.build(item, "yager")
result = fi.solve(model)
print(result)
