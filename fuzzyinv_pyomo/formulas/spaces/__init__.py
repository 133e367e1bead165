"""Where a search should look for each model's decisions.

``space`` defines ``SearchSpace``, and ``lookup`` gives the one that goes with a formula. ``cycle``, ``lot``,
``horizon`` and ``harvest`` take their natural sizes from textbook formulas such as the EOQ. Nothing of the
kind is known for the decisions that a user declares (``declared``). So ``coordinates`` puts those on a
logarithmic scale, and ``sizing`` finds their natural sizes by a multistart on the crisp model.
"""
