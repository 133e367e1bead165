"""The public ``Replenishment`` and ``backtest``, which read a buyer's files and DataFrames."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

from ...errors import unknown
from ...fuzzy.arithmetic import FuzzyNumber
from ...fuzzy.defuzzifiers import Defuzzifier
from ...models.limits import Limits
from ...planning.morning import Morning
from ...planning.orders import as_day
from .shop import Settings, Tables, read_shop

if TYPE_CHECKING:
    import pandas as pd


class Replenishment(Morning):
    """One morning's question: what to order today. ``fi.build`` makes its model.

    Each table is a DataFrame, or the path of a CSV, TSV or XLSX file.

    Args:
        sales: a history as ``fit`` reads it. Rows from ``today`` on are not used. It gives each item's latest
            price and unit cost, unless those are given.
        items: a row for each item, with its terms and its supplier's. An item that is not listed is planned
            on the ``defaults``.
        stock: rows of item and quantity, with any ``expiry_date``. One with an ``arrival_date`` is an open
            order.
        forecast: your own, in place of ours: rows of item, date and quantity, with any low and high.
        today: a date or its ISO text. The default is this day.
        time_unit: "day" or "week", for the periods and for all times and rates.
        by: a column of stores, each of which is planned apart. An item's code is then (store, code).
        reading: ``map``, ``keep``, ``skip_bad_rows`` and the other settings of a problem file.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        in_stock: whether each item was in stock on each date, if that is a table of its own.
        defaults: price, unit_cost, price_breaks, break_kind, order_cost, holding_cost, holding_rate,
            lost_sale_cost, decay_cost, salvage_value, shelf_life, pack_size, minimum_order, lead_time, space,
            on_hand, on_order, reserved, demand, supplier, delivery_days, minimum_order_value and
            delivery_cost.

    Examples:
        >>> morning = fi.Replenishment(
        ...     "data/shop/sales.csv", "data/shop/items.csv", stock="data/shop/stock.csv", today="2026-06-04",
        ...     holding_rate=0.005,
        ... )
        >>> round(fi.solve(fi.build(morning)).order_value, 2)
        338.96
    """

    def __init__(
        self,
        sales: Any,
        items: Any = None,
        *,
        stock: Any = None,
        forecast: Any = None,
        today: datetime.date | str | None = None,
        time_unit: str = "day",
        by: str | None = None,
        reading: Mapping[str, Any] | None = None,
        date_order: str | None = None,
        in_stock: Any = None,
        **defaults: Any,
    ) -> None:
        day, tables = as_day(today), Tables(sales, items, stock, forecast, in_stock)
        shop, batches = read_shop(tables, Settings(time_unit, by, date_order, reading, defaults), day)
        super().__init__(shop, day, batches)

    def demand(self, item: Hashable, periods: int = 1) -> FuzzyNumber:
        """An item's demand over so many days or weeks from today.

        Its cut at α is the central 1 − α of what past forecast errors suggest.
        """
        if item not in self.shop.codes:
            raise unknown("item", item, map(str, self.shop.codes))
        return self.fuzzy_demand(self.shop.codes.index(item), periods)

    def __repr__(self) -> str:
        return f"Replenishment({len(self.shop.codes)} items on {self.calendar.today})"


def backtest(
    sales: Any,
    items: Any = None,
    *,
    days: int | None = None,
    today: datetime.date | str | None = None,
    time_unit: str = "day",
    by: str | None = None,
    limits: Limits | Mapping[str, Any] | None = None,
    defuzzifier: Defuzzifier | str | None = None,
    reading: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    in_stock: Any = None,
    progress: Callable[[float], None] | None = None,
    **defaults: Any,
) -> pd.DataFrame:
    """Replay the end of a history, ordering each morning from the sales before it, beside rules of thumb.

    Args:
        sales, items, time_unit, by, reading, date_order, in_stock, defaults: as for ``Replenishment``.
        days: how many are replayed. The default is 90, or a third of the history if that is less.
        today: the day after the last one to replay. The default is the day after the history ends.
        limits: any ``budget`` and ``storage``, which hold on each morning.
        defuzzifier: as for ``build``.
        progress: called with the share of the work that is done.

    Returns:
        A row for each policy, ours first. Its ``attrs`` have the ``coverage`` of each cut, the ``daily``
        profit of each policy so far, and ``notes``.

    Examples:
        >>> table = fi.backtest("data/shop/sales.csv", "data/shop/items.csv", days=7, holding_rate=0.005)
        >>> list(table.columns)
        ['policy', 'profit', 'sold', 'waste', 'lost_sales', 'lines']
    """
    import pandas as pd

    from ...planning.backtesting.replay import replay_history

    settings = Settings(time_unit, by, date_order, reading, defaults)
    shop, _ = read_shop(Tables(sales, items, in_stock=in_stock), settings, None)
    found = replay_history(shop, days, today, defuzzifier, limits, progress or (lambda _: None))
    table = pd.DataFrame(found.policies)
    table.attrs = {"coverage": found.coverage, "daily": found.daily, "notes": found.notes}
    return table
