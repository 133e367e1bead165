"""Global search on arrays, which finds the starting points that a local solver then polishes.

- ``item/`` finds each item's local optima on its own, by multistart.
- ``catalogue/`` combines those under shared limits, by Lagrangian decomposition, and bounds all plans.
- ``knapsack/`` chooses among whole numbers under linear constraints, and bounds other plans under them.
- ``separable/`` combines items under any constraints that are sums over blocks, on a table of policies.

Everything here minimises a *merit*: the cost, or minus the profit. A *use* is what an item takes of a limit,
and a limit's *price* is its Lagrange multiplier. No Pyomo model is read or written.
"""
