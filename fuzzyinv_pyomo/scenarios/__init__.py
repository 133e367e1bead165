"""The fuzzy outcome of any policy, on arrays. Nothing here writes a Pyomo model."""
