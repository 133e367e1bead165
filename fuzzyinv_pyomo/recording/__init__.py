"""A user's Python function as a program that the library can work out in several ways.

``tracing`` calls the function once on Pyomo variables, and records its steps as a ``Program`` (``program``).
``running`` works that out on arrays, for the search and the checks, or on Pyomo components, for the model.
``functions`` has what such a function may call besides arithmetic, such as ``fi.integral``.
"""
