"""The names under which a formula gives its results."""

from collections.abc import Iterable

COST_PARTS = ("ordering", "purchasing", "holding", "decay", "shortage", "lost_sales")
PARTS = ("revenue", *COST_PARTS)
"""What the objective of a built-in model adds up."""

QUANTITIES = ("order_quantity", "peak_stock")

USER_COST, USER_QUANTITY = "cost:", "quantity:"
"""These go before the names that users give, which could otherwise be any of the library's."""

ORDERS = USER_QUANTITY + "orders"
"""Orders per unit time, in a formula in which they do not follow from the decisions alone."""

OBJECTIVE = "objective"

FLAW = "flaw"
"""In an outcome on arrays: infinity where it has no value that can be trusted, and else 0."""

CASE = "case"
"""The variable that holds the number of a model's case, from 1."""

COSTS = frozenset(
    ("order_cost", "unit_cost", "holding_cost", "holding_growth")
    + ("decay_cost", "shortage_cost", "lost_sale_cost")
)
"""The parameters whose rise never helps, and changes no quantity."""


def is_part(name: str) -> bool:
    return name in PARTS or name.startswith(USER_COST)


def is_quantity(name: str) -> bool:
    return name in QUANTITIES or name.startswith(USER_QUANTITY)


def as_given(name: str) -> str:
    """The name of a part or a quantity, as its user knows it."""
    return name.removeprefix(USER_COST if is_part(name) else USER_QUANTITY)


def users_quantities(names: Iterable[str]) -> list[str]:
    """Those that a function returns as a ``Quantity``, by the names that they were given."""
    return [as_given(name) for name in names if name.startswith(USER_QUANTITY)]
