"""Trade credit, discounting and salvage as a cycle's parameters: which an item has, and what they imply."""

from __future__ import annotations

from collections.abc import Mapping

from ..errors import InputError
from ..formulas.mathematics.cycle_terms import RISE_HELPS
from ..inventory.finance import CREDIT, DISCOUNTING, Finance
from .items import Item

NUMBERS = frozenset((*CREDIT, *DISCOUNTING, "salvage_value"))
NO_FINANCE = Finance()


def read_finance(item: Item, terms: Mapping[str, object], priced: bool) -> Finance:
    """``terms`` are those of an item's arguments that no part of the user's has taken for its own."""
    given = [name for name in RISE_HELPS if name in terms]
    for name in given:
        if (low := item.range_of(name)[0]) < 0:
            raise InputError(
                f"{name} cannot be negative, but goes down to {low:g}; give 0 or more", field=name
            )
    used = {name for name in given if item.range_of(name)[1] > 0}
    if "interest_earned" in used and not item._has("credit_period"):
        raise InputError(
            "interest_earned accrues during the credit_period, which is missing; give that too",
            field="interest_earned",
        )
    if "interest_earned" in used and not (priced or item._has("unit_cost")):
        raise InputError(
            "interest_earned is on the takings, so it needs a price or a unit_cost; give one",
            field="interest_earned",
        )
    if "interest_charged" in used and not item._has("unit_cost"):
        raise InputError(
            "interest_charged is on the unit_cost, which is missing; give that too", field="interest_charged"
        )
    credit = any(name in given for name in CREDIT)
    if credit:
        for name in CREDIT[1:]:
            if item._has(name) and name not in terms:
                raise InputError(
                    f"{name} is a term of the trade credit; call your own parameter something else",
                    field=name,
                )
    return Finance(credit, any(map(item._has, DISCOUNTING)), "salvage_value" in given, credit and priced)
