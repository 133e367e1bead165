"""Ipopt and Bonmin from the CasADi wheel as Pyomo solvers. Nothing here knows about inventory."""
