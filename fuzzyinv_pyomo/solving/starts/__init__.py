"""Stage 2, search: the plans that are worth polishing, and how far the best of them can be from optimal.

``search`` is the way in, and follows the task's route. ``by_prices`` runs the multistart and the Lagrangian
decomposition. ``by_knapsack`` chooses whole numbers under the user's linear parts, stated ``as_knapsack``.
``by_table`` runs the separable programming of the general route. All give ``findings``, which hold one list
of starts. ``kept_search`` saves a solve from repeating the multistart that built its model.
"""
