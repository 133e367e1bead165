"""``fit``: from a sales history in a file or a DataFrame to a catalogue."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...errors import InputError, some
from ...planning.history import History, as_window, fit_history
from .tables.long_table import Report
from .tables.settings import Reading
from .tills.reader import open_sales, read_sales

if TYPE_CHECKING:
    import pandas as pd


def fit(
    sales: Any,
    window: int | str = 7,
    *,
    by: str | None = None,
    date_order: str | None = None,
    reading: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """From a sales history, a catalogue with a fuzzy demand a day, and fuzzy prices where they vary.

    Args:
        sales: a DataFrame, or the path of a CSV, TSV or XLSX file, as a till exports it. It has the
            item, the date and the quantity of each sale, and any of price, unit_cost, name and supplier.
        window: the demand describes the average rate over this many days.
        by: a column of stores, each of which is fitted apart. Without it, their sales are added up.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        reading: ``map``, ``keep``, ``skip_bad_rows`` and the other settings of a problem file.

    Returns:
        A table that ``Catalogue`` takes as it is. Its ``attrs["left_out"]`` has the items with too little
        history, of which there is also a warning, and ``attrs["notes"]`` has all else to know.

    Examples:
        >>> table = fi.fit("data/shop/sales.csv")
        >>> items = fi.Catalogue(table, order_cost=2, holding_cost=0.01)
        >>> fi.solve(fi.build(items)).status
        'optimal'
    """
    import pandas as pd

    days = as_window(window)
    found = fit_history(history_to_fit(sales, Reading.of(reading), date_order, by), days)
    table = pd.DataFrame(found.records)
    table.attrs = {"left_out": found.left_out, "notes": found.notes}
    if found.left_out:
        warnings.warn(f"too little history to fit {some(list(found.left_out))}", stacklevel=2)
    return table


def history_to_fit(
    sales: Any, reading: Reading, date_order: str | None, by: str | None, report: Report = lambda _: None
) -> History:
    source = open_sales(sales, reading)
    history = read_sales(source, reading, date_order, by, report)
    if not history.codes:
        raise InputError(f"{source.sheet.name} has a header but no sales; add a row for each")
    return history
