"""Dates as tills and spreadsheets write them. The whole column decides whether the day comes first."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ..errors import InputError, one_of

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"(?:,? +|T|t)\d{1,2}:\d\d.*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. 年]) ?(\d{1,2}) ?[-/. 月] ?(\d{1,4})[.日]?")
_EXCEL_ZERO = datetime.date(1899, 12, 30).toordinal()
_YEARS = range(1950, 2101)


def _day(year: int, month: int, day: int) -> int | None:
    year += 0 if year > 99 else 1900 if year > 68 else 2000
    try:
        return datetime.date(year, month, day).toordinal() if year in _YEARS else None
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
    if match := _NUMERIC.fullmatch(text):
        a, b, c = (int(part) for part in match.group(1, 3, 4))
        if len(match[1]) == 4:
            return (_day(a, b, c),) * 3
        return _day(c, b, a), _day(c, a, b), _day(a, b, c) if len(match[4]) < 3 else None
    words, numbers = re.findall(r"[a-z]{3,}", text), [int(part) for part in re.findall(r"\d+", text)]
    months = [
        number for number, name in enumerate(_MONTHS, 1) if len(words) == 1 and name.startswith(words[0])
    ]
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


def read_days(cells: Sequence[Any], order: str | None = None) -> list[int | None]:
    """The ordinal of each cell's date, or None where it has none."""
    readings = [_readings(cell) for cell in cells]
    at = ORDERS.index(one_of("date_order", order, ORDERS)) if order else _likeliest(cells, readings)
    return [own[at] for own in readings]


def _likeliest(cells: Sequence[Any], readings: Sequence[tuple[int | None, ...]]) -> int:
    doubtful = {own: cell for cell, own in zip(cells, readings) if len(set(own)) > 1}
    if not doubtful:
        return 0
    days = [[own[at] for own in doubtful if own[at] is not None] for at in range(len(ORDERS))]
    spans = [max(own) - min(own) if own else 0 for own in days]  # type: ignore[type-var, operator]
    best = [at for at in range(len(ORDERS)) if len(days[at]) == max(map(len, days))]
    if 2 in best and len(best) > 1:
        # With two digits for the year, the wrong reading scatters the dates over decades.
        best = [2] if spans[2] < min(spans[at] for at in best[:-1]) else best[:-1]
    examples = [cell for own, cell in doubtful.items() if own[0] != own[1]]
    if len(best) == 1 or not examples or all("." in cell[:3] for cell in examples):
        return best[0]
    raise InputError(
        f"the dates do not show whether the day or the month comes first, as in '{examples[0]}'; "
        "say which with --date-order dmy or --date-order mdy"
    )
