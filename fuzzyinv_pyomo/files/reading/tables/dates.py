"""Dates as tills and spreadsheets write them. The whole column decides whether the day comes first."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ....errors import InputError, one_of

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"(?:,? +|T|t)\d{1,2}:\d\d.*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. 年]) ?(\d{1,2}) ?[-/. 月] ?(\d{1,4})[.日]?")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?w(\d{1,2})")
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/](\d\d)")
_EXCEL_ZERO = datetime.date(1899, 12, 30).toordinal()
YEARS = range(1950, 2101)

_SHORTEST_GAP, _TIMES_THE_USUAL = 28, 5
"""A gap with no sale at all splits a history if it has this many days, and is this many times the usual."""

_MOST_STRAY_DAYS, _LEAST_DAYS_TO_EACH = 3, 10
"""A run of dates is stray if it has no more days than this, and the history has this many for each."""

_NEARLY_A_YEAR = 300


def _day(year: int, month: int, day: int) -> int | None:
    year += 0 if year > 99 else 1900 if year > 68 else 2000
    try:
        return datetime.date(year, month, day).toordinal() if year in YEARS else None
    except ValueError:
        return None


def _monday(year: int, week: int) -> int | None:
    try:
        return datetime.date.fromisocalendar(year, week, 1).toordinal() if year in YEARS else None
    except ValueError:
        return None


def _of_number(number: float) -> int | None:
    """Excel's count of days, or digits as in 20260331."""
    if 18_264 <= number < 73_416:
        return _EXCEL_ZERO + int(number)
    return (
        _day(int(number) // 10_000, int(number) // 100 % 100, int(number) % 100)
        if 1e7 < number < 1e8
        else None
    )


@lru_cache(maxsize=2**16)
def _of_text(text: str) -> tuple[int | None, ...]:
    """The day under each of the ``ORDERS``."""
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).lower().strip(" '"))
    if re.fullmatch(r"\d+([.,]\d*)?", text):
        return (_of_number(float(text.replace(",", "."))),) * 3
    if match := _ISO_WEEK.fullmatch(text):
        return (_monday(int(match[1]), int(match[2])),) * 3
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return (_day(int(match[1]), int(match[2]), 1),) * 3
    if match := _NUMERIC.fullmatch(text):
        a, b, c = (int(part) for part in match.group(1, 3, 4))
        if len(match[1]) == 4:
            return (_day(a, b, c),) * 3
        return _day(c, b, a), _day(c, a, b), _day(a, b, c) if len(match[4]) < 3 else None
    words, numbers = re.findall(r"[a-z]{3,}", text), [int(part) for part in re.findall(r"\d+", text)]
    months = [
        number for number, name in enumerate(_MONTHS, 1) if len(words) == 1 and name.startswith(words[0])
    ]
    if len(months) == 1 and len(numbers) == 1 and numbers[0] in YEARS:
        return (_day(numbers[0], months[0], 1),) * 3
    if len(months) != 1 or len(numbers) != 2:
        return (None,) * 3
    day, year = numbers[::-1] if numbers[0] > 31 else numbers
    return (_day(year, months[0], day),) * 3


def _readings(cell: Any) -> tuple[int | None, ...]:
    if isinstance(cell, str):
        return _of_text(_TIME.sub("", cell))
    if isinstance(cell, datetime.date):
        return (_day(cell.year, cell.month, cell.day),) * 3
    return (_of_number(cell) if isinstance(cell, int | float) else None,) * 3


def is_date(cell: Any) -> bool:
    """Whether it is plainly one. A number that could be Excel's count of days is not."""
    if isinstance(cell, int | float) or (isinstance(cell, str) and re.fullmatch(r"\d{1,7}([.,]\d*)?", cell)):
        return False
    return any(_readings(cell))


def read_days(cells: Sequence[Any], order: str | None = None) -> list[int | None]:
    """The ordinal of each cell's date, or None where it has none."""
    readings = [_readings(cell) for cell in cells]
    at = ORDERS.index(one_of("date_order", order, ORDERS)) if order else _likeliest(cells, readings)
    return [reading[at] for reading in readings]


def _likeliest(cells: Sequence[Any], readings: Sequence[tuple[int | None, ...]]) -> int:
    doubtful = {reading: cell for cell, reading in zip(cells, readings) if len(set(reading)) > 1}
    if not doubtful:
        return 0
    days = [[reading[at] for reading in doubtful if reading[at] is not None] for at in range(len(ORDERS))]
    spans = [max(of_order) - min(of_order) if of_order else 0 for of_order in days]  # type: ignore[type-var, operator]
    best = [at for at in range(len(ORDERS)) if len(days[at]) == max(map(len, days))]
    if 2 in best and len(best) > 1:
        # With two digits for the year, the wrong reading scatters the dates over decades.
        best = [2] if spans[2] < min(spans[at] for at in best[:-1]) else best[:-1]
    examples = [cell for reading, cell in doubtful.items() if reading[0] != reading[1]]
    if len(best) == 1 or not examples or all("." in cell[:3] for cell in examples):
        return best[0]
    raise InputError(
        f"the dates do not show whether the day or the month comes first, as in '{examples[0]}'; "
        "say which with --date-order dmy or --date-order mdy"
    )


def unlikely_year(cell: Any) -> str | None:
    """The year of a cell that has the form of a date, if that year is not among the ``YEARS``."""
    text = _TIME.sub("", str(cell)).strip()
    if re.fullmatch(r"\d{8}", text):
        return text[:4] if int(text[:4]) not in YEARS else None
    numbers = re.findall(r"\d+", text)
    years = [number for number in numbers if len(number) > 2 and int(number[:9]) not in YEARS]
    has_month_and_day = len(numbers) == 3 or (len(numbers) == 2 and re.search("[A-Za-z]{3}", text))
    return years[0] if years and has_month_and_day else None


def stray_days(days: np.ndarray) -> list[int]:
    """Of a history's distinct days, in order, the few that lie far before or after all the others."""
    if len(days) < _LEAST_DAYS_TO_EACH:
        return []
    gaps = np.diff(days)
    usual = np.quantile(gaps, 1 - 1 / _LEAST_DAYS_TO_EACH, method="lower")
    runs = np.split(days, np.flatnonzero(gaps >= max(_SHORTEST_GAP, _TIMES_THE_USUAL * usual)) + 1)
    long_runs = [run for run in runs if len(run) > _MOST_STRAY_DAYS]
    if not long_runs:
        return []
    stray = days[(days < long_runs[0][0]) | (days > long_runs[-1][-1])]
    return stray.tolist() if _LEAST_DAYS_TO_EACH * len(stray) <= len(days) else []


def year_long_gaps(days: np.ndarray) -> list[tuple[int, int]]:
    """The days on either side of each gap that is as long as a mistyped year would make it."""
    before = np.flatnonzero(np.diff(days) >= _NEARLY_A_YEAR)
    return list(zip(days[before].tolist(), days[before + 1].tolist()))
