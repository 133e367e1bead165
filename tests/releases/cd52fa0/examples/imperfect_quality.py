"""Each lot is screened, and its defective share is sold off cheaply when the screening ends.

The model and its data are those of Salameh and Jaber (2000), with the share as a fuzzy number in the place of
their random one. Its triangle is made up.
"""

import fuzzyinv_pyomo as fi


def screening(Q, defective, demand, screening_rate):
    T = (1 - defective) * Q / demand
    held = Q * (1 - defective) * T / 2 + defective * Q**2 / screening_rate
    return dict(
        revenue=(50 * (1 - defective) + 20 * defective) * Q / T,
        ordering=100 / T,
        purchasing=25 * Q / T,
        screening=0.5 * Q / T,
        holding=5 * held / T,
        order_quantity=Q,
        peak_stock=Q,
    )


item = fi.Custom(
    screening,
    objective="profit",
    Q=fi.Decision(),
    defective=fi.Triangle(0, 0.02, 0.04),
    demand=50_000,
    screening_rate=175_200,
)
model = fi.build(item, fi.SignedDistance())
result = fi.solve(model)
print(result)
