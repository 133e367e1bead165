"""``Route``: the method by which a task is searched and checked. It is chosen once, on reading."""

from __future__ import annotations

from enum import Enum


class Route(Enum):
    """Each value says the route in words, for the log."""

    ONE_ITEM = "multistart on one item"
    """One item under the library's objective, with bounds and inequalities on its decisions."""

    PRICED_CATALOGUE = "Lagrangian decomposition of the catalogue"
    """One catalogue under the library's objective, with bounds and a few caps on sums over its items."""

    KNAPSACK = "a multiple-choice knapsack over whole numbers"
    """One block whose items each decide one whole number, under a linear objective and constraints."""

    GENERAL = "separable programming over a table of policies"
    """Anything else. Where it can, it first runs one of the others without the parts that they cannot
    take."""
