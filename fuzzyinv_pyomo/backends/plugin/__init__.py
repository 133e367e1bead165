"""Ipopt and Bonmin from the CasADi wheel as Pyomo solvers. Nothing here knows about inventory.

``solvers`` registers them, and the ``engine`` runs them. It reads a model by way of a ``tape`` into a
``program``, and that into CasADi ``functions``, which for a catalogue are ``mapped`` over its rows by
``rowwise``. Ipopt runs in this ``process``, and ``bonmin`` in a ``worker``.
"""
