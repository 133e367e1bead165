"""From a Pyomo model to a checked result. ``driver.solve`` runs five stages, and logs each.

1. **Read** (``task/``): what the model asks for now, and which of four routes suits it.
2. **Search** (``starts/``): the plans that are worth polishing, found on arrays. ``tabulating/`` puts a task
   into the form that the general route searches.
3. **Polish** (``polishing/``): from a start to the solver's optimum. ``runaways`` tells if there is none.
4. **Verify** (``verify``, with ``checks``): checks that do not rest on the solver, which give a ``verdict``.
5. **Report** (``reporting/``): the verdict as a ``result``, whose items are an ``item_table``.

``methods/`` drives stages 2 to 4: once for an ordinary task, and several times for soft limits, the agreement
index or a proof. ``building`` makes models, and ``evaluation`` values a given policy without solving.
"""
