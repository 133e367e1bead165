"""Adaptive quadrature: enough nodes, in the right places, for a policy's results to be accurate.

``accuracy`` is the way in. It refines the integrals over time (``time_nodes``) and over α (``alpha_nodes``).
The latter are split into panels at the ``breakpoints``, where a cut has a kink.

A Pyomo model holds its scenarios fixed while a solver moves the policy. ``sensitivities`` lets them follow
it to first order, and ``damping`` updates them between the solver's runs. Where two nearly tie, it holds the
``rivals`` too.
"""
