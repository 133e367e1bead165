"""Which item each row sold, where a till has several columns that could say."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....errors import InputError, some
from ..tables.cells import is_blank
from ..tables.codes import as_code
from ..tables.long_table import Column, is_missing, plain
from .forms import Till

_SAME_UNIT = {
    **dict.fromkeys(("ea", "each", "unit", "pc", "piece", "item"), "each"),
    **dict.fromkeys(("kilo", "kilogram"), "kg"),
    **dict.fromkeys(("litre", "liter", "ltr"), "l"),
    **dict.fromkeys(("doz", "dz"), "dozen"),
}


def tell_items_apart(till: Till, is_mapped: bool) -> None:
    """Where one name covers several SKUs or variants, those become the items, unless the user has chosen."""
    columns, live, notes = till.columns, till.rows.live, till.rows.notes
    sku, variant = columns.pop("sku", None), columns.pop("variant", None)
    item = columns["item"]
    if is_mapped:
        till.others.extend(column for column in (sku, variant) if column)
        return
    if sku and (_splits(item, sku, live) or (item.where(is_missing) & ~sku.where(is_missing))[live].any()):
        notes.append(f"the items go by {sku.label}, since one {item.label} has several")
        columns.setdefault("name", _joined(item, variant) if variant else item)
        columns["item"] = _or_else(sku, columns["name"], live)
    elif variant and _splits(item, variant, live):
        notes.append(f"the items go by {item.label} and {variant.label}, since one {item.label} has several")
        columns["item"] = _joined(item, variant)
    else:
        till.others.extend(column for column in (sku, variant) if column)
        if "name" in columns and "sku" in plain(item.label):
            columns["item"] = _or_else(item, columns["name"], live)


def _pairs(first: Column, second: Column, rows: np.ndarray) -> list[tuple[Any, Any]]:
    """The distinct pairs of cells in these rows, in which neither is empty."""
    first, second = first.texts(), second.texts()
    both = np.unique(first.at[rows] * len(second.cells) + second.at[rows])
    pairs = ((first.cells[a], second.cells[b]) for a, b in zip(*np.divmod(both, len(second.cells))))
    return [(a, b) for a, b in pairs if a is not None and not is_blank(b)]


def _splits(coarse: Column, fine: Column, rows: np.ndarray) -> bool:
    pairs = _pairs(coarse, fine, rows)
    return len(pairs) > len(dict(pairs))


def _joined(item: Column, variant: Column) -> Column:
    both, at = np.unique(item.at * len(variant.cells) + variant.at, return_inverse=True)
    cells = []
    for a, b in zip(*np.divmod(both, len(variant.cells))):
        name, variant_name = item.cells[a], variant.cells[b]
        cells.append(
            name if is_missing(name) or is_blank(variant_name) else f"{as_code(name)} {as_code(variant_name)}"
        )
    return Column(item.label, cells, at)


def _or_else(code: Column, name: Column, rows: np.ndarray) -> Column:
    """A till may leave the SKU empty. Such a row goes by its name's one SKU, or else by that name."""
    is_empty = code.where(is_missing)
    if not is_empty.any():
        return code
    codes_by_name = defaultdict(list)
    for own_name, own_code in _pairs(name, code, rows):
        codes_by_name[own_name].append(own_code)
    name = name.texts()
    stand_ins = [codes_by_name[cell][0] if len(codes_by_name[cell]) == 1 else cell for cell in name.cells]
    return Column(code.label, code.cells + stand_ins, np.where(is_empty, name.at + len(code.cells), code.at))


def check_units(till: Till) -> None:
    """Quantities in two units cannot be added up."""
    if (unit := till.columns.get("unit")) is None:
        return
    units_by_item: dict[str, dict[str, str]] = defaultdict(dict)
    for code, word in _pairs(till.columns["item"], unit, till.rows.live):
        singular = plain(word).removesuffix("s")
        units_by_item[code][_SAME_UNIT.get(singular, singular)] = word
    if mixed := [
        f"{code} ({' and '.join(units.values())})" for code, units in units_by_item.items() if len(units) > 1
    ]:
        raise InputError(
            f"column {unit.label} has two units for one item: {some(mixed)}; convert the quantities to one "
            "unit, or give each unit its own code. If they can be added as they are, "
            f"give --keep {unit.label}"
        )


def look_alike(codes: Sequence[str]) -> list[str]:
    """Groups of codes that differ only in case, width, leading zeros or a final dot."""
    alike: dict[str, list[str]] = defaultdict(list)
    for code in dict.fromkeys(codes):
        alike[unicodedata.normalize("NFKC", code).casefold().rstrip(".").lstrip("0")].append(code)
    return [" and ".join(group) for group in alike.values() if len(group) > 1]
