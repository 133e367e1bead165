"""What each column of a catalogue stands for."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ..models.parameters import SETTINGS, VOCABULARY

CORNERS = ("_low", "_core_low", "", "_core_high", "_high")
CODES = ("item", "item_code", "item_id", "code", "sku", "id")
"""Headers for the item's code, the preferred one first."""

COLUMNS = {name + corner: (name, corner) for name in VOCABULARY for corner in CORNERS}
COLUMNS |= {name: (name, "") for name in SETTINGS}
_JOINED = {name.replace("_", ""): name for name in (*COLUMNS, *CODES)}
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


def normal(header: Any) -> str:
    """A header without regard to case, spacing and the marks between words."""
    text = unicodedata.normalize("NFKC", str(header)).casefold().replace("%", " percent ")
    text = "_".join(re.findall(r"[^\W_]+", text))
    return _JOINED.get(text.replace("_", ""), text)


def recognised(row: Sequence[Any]) -> int:
    """How many cells of a row are the headers of parameters or of the code."""
    names = {normal(cell) for cell in row if isinstance(cell, str) and len(cell) < 60}
    return len(names & COLUMNS.keys()) + bool(names.intersection(CODES))


def nearest(name: str) -> str | None:
    """The column that an unknown header may have been meant as."""
    words = name.split("_")
    if name in _OTHER_WORDS:
        return _OTHER_WORDS[name]
    close = difflib.get_close_matches(name, COLUMNS, n=1, cutoff=0.78)
    holding = (column for column in COLUMNS if set(column.split("_")) <= set(words))
    stem = "_".join(words[:-1]) if words[-1] in ("low", "high") else ""
    return max(holding, key=len, default=None) or next(iter(close), None) or _OTHER_WORDS.get(stem)
