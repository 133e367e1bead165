"""Ipopt, Bonmin and other Pyomo solvers behind one interface. Nothing here knows about inventory."""
