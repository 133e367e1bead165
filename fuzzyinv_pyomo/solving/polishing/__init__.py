"""Stage 3, polish: from a start to the local optimum of a solver such as Ipopt.

``polish`` is the way in. It solves again and again, and repairs the model between runs: its scenarios
(``scenario_updates``), its quadrature (``refinement``), or the length of a step (``line_search``).

Each of its runs goes through ``integers``, which leaves the discrete variables whole, and from there to the
``runner``, which calls the solver. ``preparation`` scales the model for that, and ``pieces`` takes the kinks
out of the user's parts.
"""
