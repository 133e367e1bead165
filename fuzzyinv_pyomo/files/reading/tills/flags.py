"""Columns that say whether a row counts: statuses, empty shelves, promotions and invoice numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....errors import some
from ..tables.cells import is_blank, looks_numeric
from ..tables.headers import normal
from ..tables.long_table import Column
from .forms import Till

_YES = {*("true", "t", "yes", "y", "x", "ja", "oui", "si", "wahr"), *("in_stock", "instock", "available")}
_NO = {
    *("false", "f", "no", "n", "none", "nein", "non", "falsch"),
    *("regular", "normal", "no_promo", "no_promotion"),
}
_EMPTY_SHELF = {"out_of_stock", "outofstock", "out", "oos", "sold_out", "stockout", "unavailable"}

_UNDONE = {
    *("cancelled", "canceled", "cancel", "cancellation", "void", "voided", "deleted", "failed", "declined"),
    *("rejected", "expired", "draft", "abandoned", "refunded", "fully_refunded", "returned"),
}
_RETURNS = {"refund", "return", "credit_note"}
_SALES = {
    *("paid", "payment", "sale", "sales", "sold", "complete", "completed", "closed", "delivered", "shipped"),
    *("fulfilled", "ok", "success", "approved", "settled"),
}


def truth_of(cell: Any) -> bool | None:
    """None if it is blank, or is text that says neither yes nor no."""
    if is_blank(cell):
        return None
    if isinstance(cell, int | float):
        return cell > 0
    if isinstance(cell, str) and looks_numeric(cell) and not any(mark in cell for mark in ";|()[]"):
        return any(digit in cell for digit in "123456789") and not cell.startswith("-")
    word = normal(cell)
    return True if word in _YES else False if word in _NO else None


def _is_marked(cell: Any) -> bool:
    """Anything but a blank or a no, such as a time or a campaign's name."""
    return not is_blank(cell) and truth_of(cell) is not False


def _has_word(column: Column, words: set[str]) -> np.ndarray:
    return column.where(lambda cell: cell is not None and normal(cell) in words)


def net_quantities(till: Till, quantity: np.ndarray) -> np.ndarray:
    """Leaves out the sales that were cancelled, voided or refunded, and makes returns negative.

    A negative row under such a status is a return, unless the item's sales are marked as well.
    """
    rows, item = till.rows, till.columns["item"].at
    for role in ("status", "event", "cancelled", "refunded", "is_return"):
        if role not in till.columns:
            continue
        column = _for_whole_invoices(till.columns[role], till.columns.get("invoice"))
        no_rows = np.zeros(len(quantity), dtype=bool)
        if role in ("status", "event"):
            is_undone, is_return = _has_word(column, _UNDONE), _has_word(column, _RETURNS)
            _name_other_statuses(till, column)
        elif role == "is_return":
            is_undone, is_return = no_rows, column.where(_is_marked)
        else:
            is_undone, is_return = column.where(_is_marked), no_rows
        is_undone = is_undone & rows.live & np.isin(item, item[is_undone & (quantity > 0)])
        if is_undone.any():
            rows.live &= ~is_undone
            rows.notes.append(
                f"{_rows(is_undone)} left out as cancelled, voided or refunded, by {column.label}"
            )
        if (is_return := is_return & rows.live & (quantity > 0)).any():
            quantity = np.where(is_return, -quantity, quantity)
            rows.notes.append(f"{_rows(is_return)} taken as returns, by {column.label}")
    return quantity


def _rows(chosen: np.ndarray) -> str:
    return "1 row was" if chosen.sum() == 1 else f"{chosen.sum():,} rows were"


def _for_whole_invoices(column: Column, invoice: Column | None) -> Column:
    """A shop may write an order's status on its first line only. The blank lines after it get the same."""
    if invoice is None:
        return column
    is_filled = ~column.where(is_blank)
    source = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), 0))
    follows = (invoice.at[source] == invoice.at) & ~invoice.where(is_blank)
    return column._replace(at=np.where(follows, column.at[source], column.at))


def _name_other_statuses(till: Till, column: Column) -> None:
    cells = (column.cells[at] for at in np.unique(column.at[till.rows.live]))
    known = _UNDONE | _RETURNS | _SALES
    if others := [str(cell) for cell in cells if not is_blank(cell) and normal(cell) not in known]:
        till.rows.notes.append(f"counted as sales, whatever their {column.label}: {some(others)}")


def _is_not_in_stock(cell: Any) -> bool:
    return cell is not None and (truth_of(cell) is False or normal(cell) in _EMPTY_SHELF)


def _is_out_of_stock(cell: Any) -> bool:
    return cell is not None and (truth_of(cell) is True or normal(cell) in _EMPTY_SHELF)


_UNUSUAL = {
    "in_stock": (_is_not_in_stock, "days with an empty shelf are left out"),
    "out_of_stock": (_is_out_of_stock, "days with an empty shelf are left out"),
    "promotion": (_is_marked, "promoted days are left out"),
}


def unusual_rows(till: Till) -> np.ndarray:
    """Those whose day says little of the usual demand, since the shelf was empty or the item was promoted."""
    rows = till.rows
    unusual = np.zeros(len(rows.live), dtype=bool)
    for role, (is_unusual, words) in _UNUSUAL.items():
        if (column := till.columns.get(role)) is None:
            continue
        marked = column.where(is_unusual) & rows.live
        if marked.any():
            rows.notes.append(f"{words}: {_rows(marked)} marked by {column.label}")
        filled = [cell for cell in column.cells if not is_blank(cell) and cell != column.label]
        if unclear := [cell for cell in filled if truth_of(cell) is None and not is_unusual(cell)]:
            words = f"taken as in stock, since their {column.label} is no yes or no"
            rows.notes.append(f"{words}: {some(unclear)}")
        unusual |= marked
    return unusual


def name_repeats(till: Till) -> None:
    """Two exports that overlap repeat whole rows. A till may also ring one item up twice, so they stay."""
    if "invoice" not in till.columns or "quantity" not in till.columns:
        return
    invoice = till.columns["invoice"]
    chosen = till.rows.live & ~invoice.where(is_blank)
    keys = np.array([column.at[chosen] for column in till.columns.values()])
    keys = keys[:, np.lexsort(keys)]
    if repeats := int((keys[:, 1:] == keys[:, :-1]).all(axis=0).sum()):
        till.rows.notes.append(
            f"{repeats:,} rows repeat earlier ones, with the same {invoice.label} numbers, and were counted "
            "again; if two exports overlap, delete the repeats"
        )
