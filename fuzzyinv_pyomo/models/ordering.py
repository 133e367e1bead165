"""A supplier's and a shelf's terms for a cycle: which of them an item has, and whether they make sense."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from ..errors import InputError, finite, one_of
from ..formulas.mathematics.cycle_terms import Ordering
from ..inventory.cycle import CycleLaws
from .parameters import COUNTS_OF_STOCK

if TYPE_CHECKING:
    from .items import Item

POLICIES = ("time", "quantity")
BREAK_KINDS = ("all_units", "incremental")

LOT_TERMS = ("pack_size", "minimum_order", "price_breaks")
"""Each implies the quantity policy."""

NUMBERS = ("pack_size", "minimum_order", "shelf_life", "holding_rate", "lead_time", *COUNTS_OF_STOCK)
_CRISP = ("pack_size", "minimum_order", *COUNTS_OF_STOCK)
_FORM = "price_breaks must be a list of [quantity, unit cost] pairs, such as [[200, 475], [500, 450]]"


PLAIN = Ordering()


def breaks_as_parameters(given: Any) -> dict[str, Any]:
    """A quantity and a cost for each break, in rising order of the quantities."""
    if isinstance(given, Mapping):
        given = list(given.items())
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{_FORM}, not {given!r}", field="price_breaks")
    pairs = []
    for pair in given:
        if isinstance(pair, str | Mapping) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"{_FORM}, but it holds {pair!r}", field="price_breaks")
        pairs.append((finite("price_breaks: each quantity", pair[0]), pair[1]))
    pairs.sort(key=lambda pair: pair[0])
    if pairs and pairs[0][0] <= 0:
        raise InputError(
            "price_breaks: each quantity must be above 0; unit_cost holds below the first",
            field="price_breaks",
        )
    for (quantity, _), (following, _) in pairwise(pairs):
        if quantity == following:
            raise InputError(
                f"price_breaks has the quantity {quantity:g} twice; keep one", field="price_breaks"
            )
    parameters: dict[str, Any] = {}
    for number, (quantity, cost) in enumerate(pairs, 1):
        parameters |= {f"break_quantity_{number}": quantity, f"break_cost_{number}": cost}
    return parameters


def with_changed_breaks(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A change to a single break, such as ``break_cost_1``, becomes a change of ``price_breaks``."""
    changes = dict(changes)
    now = breaks_as_parameters(changes.get("price_breaks", given.get("price_breaks")) or ())
    if not now.keys() & changes.keys():
        return changes
    values = [changes.pop(name, value) for name, value in now.items()]
    return changes | {"price_breaks": list(zip(values[::2], values[1::2]))}


def read_ordering(item: Item, given: Mapping[str, Any]) -> Ordering:
    """From those of an item's arguments that are terms."""
    for name in NUMBERS:
        if name in given:
            _check_number(item, name)
    breaks = 0
    while "price_breaks" in given and item._has(name := f"break_cost_{breaks + 1}"):
        if name in item._decisions or item.range_of(name)[0] < 0:
            raise InputError(
                "price_breaks: each unit cost must be a number or a fuzzy number, of 0 or more",
                field="price_breaks",
            )
        breaks += 1
    implying = [name for name in LOT_TERMS if name in given and (breaks or name != "price_breaks")]
    policy = one_of("policy", given.get("policy", "quantity" if implying else "time"), POLICIES)
    if implying and policy == "time":
        raise InputError(
            f"{implying[0]} needs a lot that is fixed; remove it, or set policy to 'quantity'",
            field=implying[0],
        )
    kind = one_of("break_kind", given.get("break_kind", "all_units"), BREAK_KINDS)
    if "break_kind" in given and not breaks:
        raise InputError(
            "break_kind says how price_breaks apply, and there are none; remove it", field="break_kind"
        )
    if breaks and not item._has("unit_cost"):
        raise InputError(
            "unit_cost is missing; with price_breaks it holds below the first break", field="unit_cost"
        )
    if "holding_rate" in given and item.range_of("holding_rate")[1] > 0 and not item._has("unit_cost"):
        raise InputError(
            "holding_rate is a share of the unit_cost, which is missing; give that too", field="holding_rate"
        )
    return Ordering(
        fixed_lot=policy == "quantity",
        packs="pack_size" in given,
        minimum="minimum_order" in given,
        breaks=breaks,
        incremental=kind == "incremental",
        shelf_life="shelf_life" in given,
        holding_rate="holding_rate" in given,
    )


def _check_number(item: Item, name: str) -> None:
    low, high = item.range_of(name)
    if name in item._decisions and name not in ("shelf_life", "holding_rate"):
        raise InputError(f"{name} cannot be a Decision; give a number", field=name)
    if low < 0:
        raise InputError(f"{name} cannot be negative, but goes down to {low:g}; give 0 or more", field=name)
    if low == 0 and name in ("pack_size", "shelf_life"):
        raise InputError(f"{name} must be above 0; leave it out if there is none", field=name)
    if low != high and name in _CRISP:
        raise InputError(f"{name} is a count, and cannot be fuzzy; give one number", field=name)


def check_fixed_lot(laws: CycleLaws, given: Mapping[str, Any]) -> None:
    """Refuse what the quantity policy has no place for."""
    culprit = next((name for name in LOT_TERMS if name in given), "policy")
    what = "policy 'quantity'" if culprit == "policy" else f"{culprit} fixes the lot, and that"
    if laws.backlog is not None:
        raise InputError(
            f"{what} takes no backlog; remove {culprit}, or use a cycle with backlog 'none'", field=culprit
        )
    if laws.produced:
        raise InputError(f"{what} takes no production_rate; remove one of the two", field=culprit)
    if laws.decay.negative:
        raise InputError(f"{what} takes no stock that gains weight; remove {culprit}", field=culprit)
