"""Ipopt, Bonmin and other Pyomo solvers behind one interface. Nothing here knows about inventory.

``selection`` turns what a user names into a backend of the ``interface``, and ``availability`` lists those
that can be used. ``profiles`` reads their options. There are three kinds:

- the bundled solvers, in ``plugin/``;
- an ``executable``, which ``programs`` finds and runs on ``nl_files``, in one of the ``dialects``. SCIP's
  Python package is made into one by ``scip_program``, and a global solver gets a ``compact`` copy;
- any ``foreign`` solver, through its Pyomo interface.
"""
