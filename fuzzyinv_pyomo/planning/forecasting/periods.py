"""A history as a table, with a row for each item and a column for each day or week before today."""

from __future__ import annotations

import datetime
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..fitting import net_of_returns
from ..history import History

PERIOD_DAYS = {"day": 1, "week": 7}

_LONGEST_HISTORY = 4 * 364
"""In days. Older sales are not used."""


class Calendar(NamedTuple):
    """Periods of ``days`` days. Period 0 is today's, and begins on the day whose ordinal is ``origin``."""

    today: datetime.date
    days: int
    origin: int

    @classmethod
    def of(cls, history: History, today: datetime.date, time_unit: str) -> Calendar:
        """Weeks begin on today's weekday, or on that of the rows if those are weekly totals."""
        days, row_days = PERIOD_DAYS[time_unit], history.period
        if row_days > days:
            remedy = "give --time-unit week" if row_days == 7 else "export them by day or by week"
            raise InputError(f"the sales are totals over {row_days} days each; {remedy}")
        origin = today.toordinal()
        if row_days == 7:
            origin -= (origin - int(history.day.max())) % 7
        return cls(today, days, origin)

    @property
    def unit(self) -> str:
        return "day" if self.days == 1 else "week"

    def period_of(self, ordinals: np.ndarray) -> np.ndarray:
        return np.floor((ordinals - self.origin) / self.days)

    def date_of(self, period: int) -> datetime.date:
        return self.today + datetime.timedelta(int(period) * self.days)


class SalesTable(NamedTuple):
    """The columns run from the period ``first``, which is negative, to the last one that has a row of sales.

    Attributes:
        units: what was sold, net of returns.
        unusual: whether the shelf was empty or the item was promoted.
    """

    units: np.ndarray
    unusual: np.ndarray
    first: int

    @property
    def end(self) -> int:
        """The period after the last column. It is 0 if the history runs up to yesterday."""
        return self.first + self.units.shape[1]

    def up_to_today(self) -> SalesTable:
        """With columns of no sales for the periods since its end."""
        padding = ((0, 0), (0, -self.end))
        return SalesTable(np.pad(self.units, padding), np.pad(self.unusual, padding), self.first)


def tabulate(history: History, calendar: Calendar) -> SalesTable:
    """Rows from today's period on are not used, and nor is a first week that the history has only part of."""
    size, period = len(history.codes), calendar.period_of(history.day).astype(int)
    if not (period < 0).any():
        return SalesTable(np.zeros((size, 1)), np.zeros((size, 1), dtype=bool), -1)
    end = int(period[period < 0].max()) + 1
    first_whole = -((calendar.origin - int(history.day.min())) // calendar.days)
    first = min(max(first_whole, end - _LONGEST_HISTORY // calendar.days), end - 1)
    used = (first <= period) & (period < end)
    shape = (size, end - first)
    cell = np.ravel_multi_index((history.item[used], period[used] - first), shape)
    units = np.bincount(cell, history.quantity[used], size * shape[1]).reshape(shape)
    for row in np.flatnonzero((units < 0).any(axis=1)):
        units[row] = net_of_returns(units[row])
    unusual = np.zeros(shape, dtype=bool)
    unusual.flat[cell[history.unusual[used]]] = True
    return SalesTable(units, unusual, first)
