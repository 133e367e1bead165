"""A task in the form that ``searching/separable`` works on, for the general route.

``separation`` takes the objective and the constraints apart into terms, and sorts those into units.
``coordinates`` gives each item's decisions their coordinates, and ``sampling`` draws policies for them.
``tabulation`` joins the three into one separable problem, and turns its points back into plans.
"""
