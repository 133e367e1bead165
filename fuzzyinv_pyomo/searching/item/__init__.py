"""Multistart: the local optima of each item on its own, for whole batches of items at once.

A ``subproblem`` says what an item minimises. ``descents`` runs Newton's method on it, and ``local_optima``
holds where that ends. ``moving_extremes`` takes over where an extreme lies inside a cut. ``runaways`` tells
an optimum from a policy that improves without end.

``multistart`` is the way in. It descends from the natural sizes, and ``wide_search`` then descends from the
promising points of a ``grid`` and of the ``boundary`` of the feasible policies. After a solve, ``neighbours``
checks that no small change does better.

An item that decides only one whole number has nothing to descend in, and gets an ``enumeration`` instead.
"""
