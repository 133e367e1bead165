"""Numerical methods on NumPy arrays, with no knowledge of inventory.

``newton`` minimises many small problems at once, with the steps of ``sqp_step``. ``roots`` finds many roots
at once. ``quadrature`` and ``panels`` integrate, and ``highs`` solves linear and integer programs.
Differential equations are stepped by ``extrapolation`` to a tolerance, and by ``runge_kutta`` in the fixed
steps that a model can hold. ``sparse`` stands for SciPy's sparse matrices.

The rest serves the process that these run in. ``clock`` keeps a solve's time limit, ``memory`` pauses the
garbage collector, ``quiet`` silences native code, and ``exclusive`` guards what threads share.
"""
