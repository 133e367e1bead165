"""What the header of a catalogue's column stands for: a parameter, its unit of time, a code or a name."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ....models.parameters import SETTINGS, TERMS, VOCABULARY
from ....units import RATES, TIMES

CORNERS = ("_low", "_core_low", "", "_core_high", "_high")
PARAMETERS = (*VOCABULARY, *SETTINGS, "price_breaks")

CODES = ("item", "item_code", "item_id", "code", "sku", "id")
"""Headers for the item's code, the preferred one first. A code that is missing or repeated is a fault."""

COLUMNS = {name + corner: (name, corner) for name in VOCABULARY.keys() - TERMS for corner in CORNERS}
COLUMNS |= {name: (name, "") for name in SETTINGS if name not in TERMS}
"""The headers that always are parameters. Version 1 of the format lets a file pass any other through."""

LOOSE_CODES = (
    *(
        "sku_id",
        "sku_code",
        "product_id",
        "product_code",
        "product_sku",
        "stock_code",
        "item_no",
        "item_number",
    ),
    *("item_nbr", "part_no", "part_number", "article", "article_no", "article_number", "material", "product"),
)
NAMES = ("name", "item_name", "product_name", "sku_name", "description", "item_description", "product")
SUPPLIERS = ("supplier", "supplier_name", "vendor", "vendor_name", "supplier_id", "vendor_id")
STORES = (
    *("store", "store_name", "store_id", "store_no", "store_nbr", "store_number", "store_code"),
    *("store_location", "branch", "branch_name", "branch_id", "branch_code", "shop", "shop_name", "shop_id"),
    *("outlet", "outlet_name", "outlet_id", "site", "site_name", "site_id"),
    *("location", "location_name", "location_id", "warehouse"),
)
SUPPLIER_TERMS = {
    "delivery_days": ("delivery_days", "delivery_day", "delivery_weekdays", "delivers_on"),
    "minimum_order_value": (
        "minimum_order_value",
        "min_order_value",
        "minimum_order_amount",
        "minimum_spend",
    ),
    "delivery_cost": ("delivery_cost", "delivery_fee", "delivery_charge", "shipping_cost", "shipping_fee"),
}
"""The headers of what only a morning's orders use."""

_ALIASES = {
    "demand": "demand_rate demand_qty demand_quantity usage consumption",
    "order_cost": "ordering_cost cost_order order_cost_order ordering_cost_order setup_cost fixed_order_cost",
    "unit_cost": "cost_price cost_unit purchase_price purchase_cost purchasing_cost buying_price item_cost",
    "price": "selling_price sale_price sales_price sell_price retail_price unit_selling_price",
    "unit_price": "unit_price price_unit",
    "holding_cost": "holding_cost_unit unit_holding_cost carrying_cost carrying_cost_unit holding",
    "holding_rate": "holding_cost_rate carrying_rate carrying_cost_rate",
    "decay_rate": "decay deterioration deterioration_rate spoilage spoilage_rate",
    "shortage_cost": "backorder_cost",
    "pack_size": "order_multiple case_pack case_size pack_qty pack_quantity units_per_pack units_per_case",
    "minimum_order": "moq min_order min_order_qty min_order_quantity minimum_order_qty "
    "minimum_order_quantity",
    "lead_time": "supplier_lead_time delivery_time",
    "on_hand": "stock_on_hand qty_on_hand quantity_on_hand on_hand_qty on_hand_quantity current_stock stock "
    "stock_level stock_quantity stock_qty inventory_level current_inventory inventory_on_hand",
    "on_order": "qty_on_order quantity_on_order on_order_qty on_order_quantity in_transit incoming",
    "reserved": "reserved_qty reserved_quantity qty_reserved quantity_reserved allocated committed",
}
_MEANT = {name.replace("_", ""): name for name in PARAMETERS} | {
    alias.replace("_", ""): name for name, aliases in _ALIASES.items() for alias in aliases.split()
}
_UNITS = {
    "hour": "hour hours hourly hr hrs",
    "day": "day days daily",
    "week": "week weeks weekly wk wks",
    "month": "month months monthly",
    "year": "year years yearly annual annum yr yrs",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_PERCENT = {"pct", "percent", "percentage"}
_FILLERS = {"per", "in", "a", "avg", "average", "mean", "units", "pcs", "kg", "usd", "eur", "gbp", "inr"}
_SHARES = {"decay_rate", "holding_rate", "stock_fraction", "stock_effect", "demand_growth"}
_SHARES |= {"inflation_rate", "discount_rate", "interest_earned", "interest_charged"}

_JOINED = {
    name.replace("_", ""): name for name in (*COLUMNS, *CODES, *LOOSE_CODES, *NAMES, *SUPPLIERS, *STORES)
}
_OTHER_WORDS = {
    **dict.fromkeys(("cost", "purchase_cost", "purchasing_cost", "cost_per_unit"), "unit_cost"),
    **dict.fromkeys(("setup_cost", "set_up_cost", "fixed_cost"), "order_cost"),
    **dict.fromkeys(("holding", "carrying_cost", "storage_cost"), "holding_cost"),
    **dict.fromkeys(
        ("decay", "deterioration", "deterioration_rate", "spoilage", "spoilage_rate"), "decay_rate"
    ),
    **{"backorder_cost": "shortage_cost", "elasticity": "price_elasticity", "slope": "price_slope"},
    **{"production": "production_rate", "inflation": "inflation_rate"},
}


class Meaning(NamedTuple):
    """``unit`` is the unit of time that the header names. ``percent`` is "%" if its numbers are percentages,
    and "pct" if they may as well be shares. ``unit_price`` stands for a price or for a unit cost."""

    parameter: str
    corner: str = ""
    unit: str | None = None
    percent: str = ""


def normal(header: Any) -> str:
    """A header without regard to case, spacing and the marks between words."""
    text = unicodedata.normalize("NFKC", str(header)).casefold().replace("%", " percent ")
    text = "_".join(re.findall(r"[^\W_]+", text))
    return _JOINED.get(text.replace("_", ""), text)


def _words(header: str) -> list[str]:
    return normal(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split("_")


def in_units(parameter: str, corner: str, header: str) -> Meaning:
    """A parameter, with whatever a header says of its units, as far as that can apply to it."""
    words = _words(header)
    unit = next((_UNIT_OF[word] for word in words if word in _UNIT_OF), None)
    percent = "%" if "%" in header else "pct" if _PERCENT.intersection(words) else ""
    if percent and parameter == "holding_cost":
        parameter = "holding_rate"
    return Meaning(
        parameter,
        corner,
        unit if parameter in TIMES | RATES else None,
        percent if parameter in _SHARES else "",
    )


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning | None:
    """None unless every word of the header is accounted for."""
    if (name := normal(header)) in COLUMNS:
        return Meaning(*COLUMNS[name])
    words = _words(header)
    units, percents = [word for word in words if word in _UNIT_OF], _PERCENT.intersection(words)
    rest = [word for word in words if word not in (*units, *percents)]
    for kept in (rest, [word for word in rest if word not in _FILLERS]):
        stem = "_".join(kept)
        corner = max((corner for corner in CORNERS if stem.endswith(corner)), key=len)
        if parameter := _MEANT.get(stem.removesuffix(corner).replace("_", "")):
            found = in_units(parameter, corner, header)
            fits = len(units) == bool(found.unit) and bool(percents) == bool(found.percent)
            return found if fits and (not corner or parameter in VOCABULARY) else None
    return None


def recognised(row: Sequence[Any]) -> tuple[int, int]:
    """How many cells of a row are among the ``COLUMNS`` or a code's header, and how many are known at all."""
    texts = {cell for cell in row if isinstance(cell, str) and len(cell) < 60}
    names = set(map(normal, texts))
    known = sum(meaning(text) is not None for text in texts) + bool(names.intersection(CODES + LOOSE_CODES))
    return len(names & COLUMNS.keys()) + bool(names.intersection(CODES)), known


def first_among(wanted: Sequence[str], headers: Sequence[Any]) -> int | None:
    """The position of the header that is the earliest of those ``wanted``."""
    names = [None if header is None else normal(header) for header in headers]
    return next((names.index(name) for name in wanted if name in names), None)


def nearest(name: str) -> str | None:
    """The column that an unknown header may have been meant as."""
    words = name.split("_")
    if name in _OTHER_WORDS:
        return _OTHER_WORDS[name]
    close = difflib.get_close_matches(name, COLUMNS, n=1, cutoff=0.78)
    holding = (column for column in sorted(COLUMNS) if set(column.split("_")) <= set(words))
    stem = "_".join(words[:-1]) if words[-1] in ("low", "high") else ""
    return max(holding, key=len, default=None) or next(iter(close), None) or _OTHER_WORDS.get(stem)
