"""Lagrangian decomposition: the best plan for a catalogue under shared limits, and a bound on all plans.

At given prices of the limits, each item chooses on its own among its *candidates*: its local optima, and not
being stocked. One candidate for each item is a *selection*.

``decomposition`` is the way in. ``relaxation`` holds the candidates and works them out at any prices, and
``screening`` takes out those that run off or lose money. ``prices`` maximises the Lagrangian bound, from its
``first_prices`` and with the steps of ``dual_steps``. ``whole_numbers`` makes a candidate of each choice of
an item's integers. If the best prices leave a gap, ``rounding`` finds a good selection and ``branching`` the
best.

``linearisation`` extends this to totals that are not sums over items, and ``fallback`` gives a quick plan for
a solve with a time limit.
"""
