"""Studies of a model: how its optimum moves, and the evidence that a paper gives for it.

``sensitivity`` has sweeps and comparisons, and ``fuzzy_optimum`` the range of the crisp optima. Their points
are solved by ``points``. ``curvature`` takes ``differences`` of the values ``nearby``. ``figures`` draws,
``evidence`` gathers all these for a report, and ``reproduce`` sets each paper's numbers beside ours.
"""
