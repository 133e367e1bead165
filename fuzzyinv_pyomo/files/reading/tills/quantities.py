"""How many units each row sold and at what price, where a till may give money or nothing in their place."""

from __future__ import annotations

import numpy as np

from ....errors import InputError
from ..tables.cells import Numbers, has_currency
from ..tables.long_table import Column, amounts_of, plain
from ..tables.sheets import refusal
from .forms import Till, may_be_a_quantity
from .roles import missing

_SAMPLE = 1000
_FEWEST_DISTINCT = 10
"""So many distinct whole numbers are not all multiples of their prices by chance."""

_CENT = 0.005


def settle_quantity(till: Till, is_mapped: bool, shown_as_money: bool, decimal: str | None) -> None:
    """A column that was taken for the quantity becomes the takings if it holds money."""
    columns = till.columns
    if "quantity" not in columns or is_mapped:
        return
    column = columns["quantity"]
    texts = [column.label, *(cell for cell in column.cells[:_SAMPLE] if isinstance(cell, str))]
    is_ambiguous = plain(column.label) == "sales"
    if (
        shown_as_money
        or any(map(has_currency, texts))
        or (is_ambiguous and _follows_the_price(till, decimal))
    ):
        if "takings" in columns:
            till.others.append(columns["takings"])
        columns["takings"] = columns.pop("quantity")
    elif is_ambiguous and _has_cents(column):
        till.rows.notes.append(
            f"{column.label} was read as units, although it has two decimals as money does; "
            "if it is money, name the units with --map quantity=COLUMN"
        )


def _has_cents(column: Column) -> bool:
    texts = [str(cell).replace(",", ".") for cell in column.cells[:_SAMPLE] if cell is not None]
    decimals = {len(text.partition(".")[2]) for text in texts}
    return max(decimals, default=0) == 2


def _follows_the_price(till: Till, decimal: str | None) -> bool:
    """Whether each row's amount is a whole number of times its price, and that is no chance."""
    if "price" not in till.columns:
        return False
    both = [till.columns[role] for role in ("quantity", "price")]
    numbers = till.rows.numbers(both, decimal)
    amount, price = (amounts_of("price", column, numbers)[0] for column in both)
    known = till.rows.live & (amount > 0) & (price > 0) & (price != 1)
    amount, price = amount[known], price[known]
    is_telling = (amount % 1 != 0).any() or len(np.unique(amount)) >= _FEWEST_DISTINCT
    return bool(is_telling and (abs(amount - price * np.round(amount / price)) < _CENT).all())


def read_amounts(till: Till, day: np.ndarray, decimal: str | None) -> dict[str, np.ndarray]:
    """Each row's ``quantity``, and any ``price`` and ``unit_cost``. A blank one is NaN."""
    rows, columns = till.rows, till.columns
    if "takings" in columns and "quantity" in columns and "price" in columns:
        till.others.append(columns.pop("takings"))
    given = {role: columns[role] for role in ("quantity", "price", "unit_cost") if role in columns}
    numbers = rows.numbers([*given.values(), *filter(None, [columns.get("takings")])], decimal)
    amounts: dict[str, np.ndarray] = {
        role: rows.amounts(role, column, numbers) for role, column in given.items()
    }
    if "quantity" not in amounts:
        amounts["quantity"] = _without_a_column(till, day, amounts.get("price"), numbers)
    elif "takings" in columns:
        takings, quantity = amounts_of("takings", columns["takings"], numbers)[0], amounts["quantity"]
        amounts["price"] = np.divide(takings, quantity, out=np.full(len(day), np.nan), where=quantity != 0)
        rows.notes.append(f"the price is {columns['takings'].label} divided by {columns['quantity'].label}")
    return amounts


def _without_a_column(till: Till, day: np.ndarray, price: np.ndarray | None, numbers: Numbers) -> np.ndarray:
    """The takings over the price, or 1 in each row if the rows are single units."""
    rows, takings = till.rows, till.columns.get("takings")
    if takings is not None and price is not None:
        amount = rows.amounts("takings", takings, numbers)
        rows.notes.append(f"{takings.label} is money, so the units are that divided by the price")
        return np.round(np.divide(amount, price, out=np.full(len(day), np.nan), where=price > 0), 3)
    if takings is not None:
        raise InputError(
            f"{rows.sheet.name}: {takings.label} is money, and no column has the units sold; export those "
            "too, or the price of a unit. If a column does have them, name it with --map quantity=COLUMN, "
            f"and if each row is one unit, give --map price={takings.label}"
        )
    keys = [day, *(till.columns[role].at for role in ("item", "store") if role in till.columns)]
    has_repeats = np.unique(np.array(keys)[:, rows.live], axis=1).shape[1] < rows.live.sum()
    doubtful = [column.label for column in till.others if may_be_a_quantity(column)]
    if doubtful or not (has_repeats or "invoice" in till.columns):
        remedy = f". If each row is one unit, give --keep {doubtful[0]}" if doubtful and has_repeats else ""
        raise refusal(rows.sheet.name, [missing(rows.sheet, "quantity") + remedy])
    rows.notes.append("there is no quantity, so the rows were counted, each as one unit")
    return np.ones(len(day))
