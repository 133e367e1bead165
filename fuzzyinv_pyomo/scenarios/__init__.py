"""From crisp formulas to fuzzy results: the extension principle and defuzzification, on arrays.

A *scenario* gives each fuzzy parameter one value within its α-cut. The α-cut of a result runs from the
scenario in which it is least to the one in which it is greatest. A defuzzifier integrates those cuts over α.

- ``instance`` holds the data of one block of a model. ``grouping`` sorts its items into batches, and a
  ``batch`` holds items of one structure as arrays.
- ``alpha_grid`` chooses the α-levels, and turns the cuts at them into one number. ``layers`` repeats
  them for intuitionistic numbers and the like.
- ``extremes`` finds the two extreme scenarios at each α-level, helped by ``expiry`` where a lot may outlast
  its shelf life.
- ``batch_values`` gives a batch's results at a policy, and ``policy_values`` adds up those of all batches.
- ``refining/`` adds α-levels and nodes in time until the results are accurate.
- ``guards`` measures a policy against a model's conditions, and ``reordering`` gives its reorder points.

Arrays of scenarios are indexed by end of the cut (lower, upper), α-level, trial point and item.
"""
