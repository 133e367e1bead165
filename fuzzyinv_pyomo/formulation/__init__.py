"""From an item, a defuzzifier and limits to a Pyomo block.

A ``mirror`` is the way in. It keeps a block's Pyomo components in line with its data and with a policy.

- ``components`` are those that last: the ``decisions`` as ``variables``, and the ``data`` as parameters.
- ``assembly`` writes the totals, the limits and the objective. It has a ``template`` for each batch of items,
  whose expressions come from the ``writer``, with the ``names`` that make them readable.
- ``scaling`` gives the scaling factors, and ``edits`` reads what a user has changed.
"""
