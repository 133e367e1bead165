"""A user's Python function as a program that the library can work out in several ways.

``tracing`` calls the function once on Pyomo variables, and records its steps as a ``Program`` (``program``).
``running`` works that out, in the order of ``scheduling``: on arrays for the search and the checks, or on
Pyomo components for the model. ``functions``, ``ode`` and ``normal`` have what such a function may call
besides arithmetic, and ``counterparts`` points to those from SciPy's.
"""
