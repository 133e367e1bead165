"""Two items as blocks of your own Pyomo model, which also chooses how much cold storage to rent.

The data are made up.
"""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi

m = pyo.ConcreteModel()
m.milk = fi.block(fi.Cycle(demand=fi.Triangle(900, 1000, 1100), order_cost=80, holding_cost=2))
m.cream = fi.block(fi.Cycle(demand=300, order_cost=50, holding_cost=fi.Triangle(3, 4, 5), space=2))
m.rented = pyo.Var(bounds=(0, None))
m.fits = pyo.Constraint(expr=m.milk.storage + m.cream.storage <= m.rented)
m.total = pyo.Objective(expr=m.milk.cost + m.cream.cost + 1.5 * m.rented)

result = fi.solve(m)
print(f"rent {m.rented.value:.1f}, at a total cost of {result.objective:.2f}")
print(result.to_frame()[["item", "cycle_length", "order_quantity"]])
