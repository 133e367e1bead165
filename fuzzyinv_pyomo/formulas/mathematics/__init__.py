"""The formulas. Each joins the crisp mathematics of ``inventory/`` or a user's function to its ``Traits``.

``cycle`` is the general cycle, whose length is decided, and ``lot`` is the same with its lot decided.
``cycle_terms`` and ``user_costs`` have what a cycle may have besides. ``horizon`` and ``harvest`` are the
exact models of the inflation and harvest papers, and ``custom`` is a user's function.

Two more wrap any of the built-in ones. ``printed`` replaces its values by a paper's printed formula, and
``decided`` turns some of its parameters into decisions.
"""
