"""The multiple-choice knapsack: one candidate for each item, under linear rows that the items share.

The rows are a catalogue's limits, and any linear constraints of the user's, with variables of their own.
``problem`` holds them, and ``tightening`` makes their linear relaxation tighter. ``master`` solves that
relaxation by Dantzig–Wolfe decomposition, which gives prices and a bound.

``choice`` chooses exactly among enumerated whole numbers, with HiGHS. Where decisions are continuous,
``bounding`` gives only the bound, by branch and price, with the items' best policies from ``pricing``.
"""
