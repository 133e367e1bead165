"""Each model for one crisp scenario: its mathematics, and apart from that, where a search should look.

A model has three parts.

- Its ``Formula`` (``formula``) is the mathematics: from parameters and decisions to costs and quantities. The
  same code works on arrays and on Pyomo components. The formulas are in ``mathematics/``.
- Its ``Traits`` (``traits``) are a frozen record of facts about that formula, such as its variables.
- Its ``SearchSpace`` says how large the decisions usually are, and how they can run off. These are in
  ``spaces/``, which knows the mathematics. The mathematics does not know them.

``names`` has the names of results, and ``reasons`` says why an item has no policy. A user's function is read
into a ``Statement`` (``statements``), which ``statement_values`` works out. ``unknowns`` describes the
decisions that a user declares.

Throughout, as in the papers, ``x`` holds the decisions. ``v`` holds the values of the parameters in one
scenario, and ``low`` and ``high`` hold the two ends of their supports.
"""
