"""Stage 1, read: what a model asks for as it stands now, with all that its user has changed or added.

``reading`` is the way in, and gives a ``task``. That holds the ``blocks`` of items, the user's ``additions``,
and the ``route`` that suits them. ``caps`` and ``linear`` recognise what the quicker routes can take.
``discrete`` and ``disjunctions`` translate domains and Pyomo.GDP.

A ``plan`` is an answer to a task. ``feasibility`` checks one, with tolerances that refer to ``sizes``.
``stocking`` says which items a plan may leave out.
"""
