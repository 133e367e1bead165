"""Sales as tills export them.

``roles`` finds what each column is for. ``forms`` turns other layouts into a row for each sale. ``items``,
``quantities`` and ``flags`` read what was sold, how much, and whether it counts. ``reader`` runs them all.
"""
