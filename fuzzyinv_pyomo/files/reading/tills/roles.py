"""What each column of a till's export is for, as far as its header tells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ....errors import InputError, one_of
from ..tables.dates import is_date
from ..tables.headers import CODES, LOOSE_CODES, NAMES, STORES, SUPPLIERS, first_among, normal
from ..tables.long_table import find_roles, plain, refuse_repeated_headers
from ..tables.settings import Reading
from ..tables.sheets import Sheet

ITEM_HEADERS = " ".join(
    (*CODES[:-1], *LOOSE_CODES, "lineitem_sku variant_sku barcode ean upc plu unique_id", *NAMES)
    + ("lineitem_name product_title product_description menu_item id",)
)
DATE_HEADERS = (
    "date sale_date sales_date date_sold invoice_date transaction_date order_date datetime timestamp ds "
    "created_at sold_at week_start week_starting week_commencing"
)
_HEADERS = {
    "item": ITEM_HEADERS,
    "date": f"{DATE_HEADERS} day week month time",
    "quantity": "quantity qty units units_sold quantity_sold qty_sold sold_quantity sales_quantity sales_qty "
    "unit_sales sales_units order_quantity quantity_ordered lineitem_quantity net_quantity item_quantity "
    "transaction_qty items_sold net_items_sold pieces pieces_sold pcs sold demand sales_volume "
    "volume count sales",
    "price": "price unit_price selling_price sale_price sales_price sell_price unit_selling_price "
    "retail_price price_each price_per_unit item_price lineitem_price product_price",
    "unit_cost": "unit_cost cost_price purchase_price wholesale_price cost_per_unit cost_per_item cost",
    "name": " ".join(("lineitem_name product_title", *NAMES)),
    "supplier": " ".join(SUPPLIERS),
    "sku": "sku sku_id sku_code product_sku variant_sku item_code item_id product_code product_id variant_id",
    "variant": "variant variation variant_name variation_name variant_title price_point_name "
    "item_variation size",
    "takings": "net_sales sales revenue net_revenue turnover takings sales_value sales_amount line_total "
    "total_price total_sales gross_sales amount",
    "store": " ".join(STORES),
    "unit": "uom unit_of_measure unit sales_unit",
    "invoice": "invoice invoice_no invoice_number invoice_id order_id order_no order_number order order_name "
    "transaction transaction_id transaction_no receipt receipt_no receipt_number receipt_id "
    "ticket ticket_number",
    "in_stock": "in_stock is_in_stock available is_available availability on_shelf stock_status",
    "out_of_stock": "out_of_stock is_out_of_stock stockout is_stockout stockout_flag oos "
    "sold_out is_sold_out",
    "promotion": "promotion on_promotion promo on_promo is_promo is_promotion promo_flag promotion_flag "
    "promoted on_offer special_offer",
    "status": "financial_status payment_status order_status transaction_status status state",
    "event": "event_type transaction_type receipt_type sale_type line_type type",
    "cancelled": "cancelled_at canceled_at cancelled canceled is_cancelled is_canceled voided_at voided void "
    "is_void is_voided",
    "refunded": "refunded_at is_refunded is_returned refunded",
    "is_return": "is_return is_refund return_flag",
}
"""The headers under which each role is looked for, the preferred one first."""

ROLES = tuple(_HEADERS)
NEEDED = ("item", "date", "quantity")
FEWEST_DATE_HEADERS = 3
_LONGEST_HEADER = 60


class Roles(NamedTuple):
    """The position of each role's column. The user has ``mapped`` some, and wants others ``kept`` unread."""

    at: dict[str, int]
    mapped: frozenset[str]
    kept: frozenset[int | None]


def _find(header: Sequence[Any], mapped: dict[str, int]) -> dict[str, int]:
    found = find_roles(header, _HEADERS, _order_name(header, mapped) | mapped)
    names = {
        at: plain(cell) for at, cell in enumerate(header) if cell is not None and at not in found.values()
    }
    dated = [at for at, name in names.items() if "date" in name]
    if "date" not in found and len(dated) == 1:
        found["date"] = dated[0]
    return found


def _order_name(header: Sequence[Any], mapped: dict[str, int]) -> dict[str, int]:
    """Where each line item has a name of its own, a plain "Name" is the order's."""
    names = [None if cell is None else plain(cell) for cell in header]
    if "lineitemname" in names and "name" in names and names.index("name") not in mapped.values():
        return {"invoice": names.index("name")}
    return {}


def recognised(cells: Sequence[Any]) -> tuple[int, int]:
    """For ``Kind``: whether a row is surely the header, and how many of its cells may be headers."""
    found = _find(
        [cell if isinstance(cell, str) and len(cell) < _LONGEST_HEADER else None for cell in cells], {}
    )
    has_dates = "item" in found and sum(map(is_date, cells)) >= FEWEST_DATE_HEADERS
    is_complete = found.keys() >= set(NEEDED) or has_dates
    return 3 if is_complete else 0, len(found) + has_dates


def roles_of(sheet: Sheet, reading: Reading, by: str | None) -> Roles:
    kept = frozenset(first_among([normal(label)], sheet.header) for label in reading.keep)
    mapped = {
        one_of("name to map", role, ROLES): sheet.position(label) for role, label in reading.map.items()
    }
    if by is not None:
        if (at := first_among([normal(by)], sheet.header)) is None:
            raise InputError(f"by: {sheet.name} has no column '{by}'; its headers are {sheet.listed}")
        mapped["store"] = at
    found = _find([None if at in kept else cell for at, cell in enumerate(sheet.header)], mapped)
    refuse_repeated_headers(sheet, found.values())
    return Roles(found, frozenset(mapped), kept)


def missing(sheet: Sheet, role: str) -> str:
    return f"{role} is missing, and the headers are {sheet.listed}; name its column with --map {role}=COLUMN"
