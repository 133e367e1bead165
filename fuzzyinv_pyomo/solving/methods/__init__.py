"""The methods that drive the search, the polish and the checks. Each takes a task, and gives a verdict.

- ``optimising`` is the ordinary one. If no start leads to an optimum, ``diagnosis`` finds out why.
- ``soft_limits`` and ``agreement`` each solve several ordinary tasks on the same model.
- ``proof`` has a global solver bound the optimum, and ``bounding`` prices the user's linear parts for a gap.
- ``stopping`` gives a plan when a time limit is met, and ``completion`` fills in the user's variables for it.
- ``series`` solves one model quickly at many nearby values of its data.
"""
