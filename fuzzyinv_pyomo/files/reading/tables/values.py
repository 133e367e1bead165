"""A parameter's value from the cells of its columns, or from the text of a setting."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ....errors import InputError, finite
from ....fuzzy.arithmetic import FuzzyNumber
from ....fuzzy.numbers import Trapezoid, Triangle
from ....fuzzy.reading import TABLES, as_value
from ....fuzzy.shapes import scaled
from ....models.parameters import SETTINGS
from .cells import Numbers, names_shape
from .headers import CORNERS
from .sheets import Share, Unreadable

_BREAKS = "price_breaks must be pairs of a quantity and a unit cost, such as 200:475; 500:450"


def is_share(cell: Any) -> bool:
    """Whether it is shown with a percent sign."""
    return isinstance(cell, Share) or (isinstance(cell, str) and "%" in cell)


def of_cell(name: str, cell: Any, numbers: Numbers) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(cell.why)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise InputError(f"the spreadsheet holds a date or time here ({cell}); format the cell as a number")
    if name in SETTINGS:
        return as_word(cell)
    if name == "price_breaks" and isinstance(cell, str):
        return _breaks(cell, numbers)
    return numbers.value(cell)


def as_word(given: Any) -> Any:
    """A choice such as "All units" as the library spells it."""
    return re.sub(r"[\s-]+", "_", given.strip().lower()) if isinstance(given, str) else given


def _breaks(text: str, numbers: Numbers) -> list[list[Any]]:
    if ":" in text:
        between = "[;|]" if re.search("[;|]", text) else r"[,\s]\s*(?=[\d.]+\s*:)"
        pairs = [pair.split(":") for pair in re.split(between, text) if pair.strip()]
    else:
        pairs = [re.split("[,;]", pair) for pair in re.findall(r"[\[(]([^][()]*)[\])]", text)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{_BREAKS}, not '{text[:40]}'")
    return [[numbers.value(part.strip()) for part in pair] for pair in pairs]


def times(value: Any, factor: float) -> Any:
    """A number, a list of corners or a fuzzy number, multiplied. Anything else is left to be refused."""
    if isinstance(value, list | tuple):
        return [times(corner, factor) for corner in value]
    if isinstance(value, Mapping):
        return {key: times(member, factor) if key in TABLES else member for key, member in value.items()}
    if isinstance(value, FuzzyNumber):
        return scaled(as_value("the value", value), factor)
    return (
        float(f"{value * factor:.15g}")
        if isinstance(value, int | float) and type(value) is not bool
        else value
    )


def holds_percentages(cells: Sequence[Any], numbers: Numbers) -> bool:
    """Whether any of a column's numbers is above 1, and so can hardly be a share."""
    for cell in cells:
        try:
            value = numbers.value(0.0 if is_share(cell) else cell)
        except InputError:
            continue
        if _reaches_above_one(value):
            return True
    return False


def _reaches_above_one(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(_reaches_above_one(value[key]) for key in TABLES if key in value)
    if isinstance(value, list):
        return any(map(_reaches_above_one, value))
    return isinstance(value, int | float) and value > 1


def joined(name: str, values: dict[str, Any]) -> Any:
    """One value from those of a parameter's columns, by corner."""
    corners = tuple(values)
    if corners == ("",):
        return values[""]
    if corners == ("_low", "", "_high"):
        return Triangle(*values.values())
    if corners == CORNERS:
        low, middle, high = (finite(name, values[corner]) for corner in CORNERS[1:4])
        if not low <= middle <= high:
            raise InputError(f"{name} lies outside {name}_core_low to {name}_core_high; give only one form")
        del values[""]
    if tuple(values) == ("_low", "_core_low", "_core_high", "_high"):
        return Trapezoid(*values.values())
    wanted = [c for c in CORNERS if c] if any("core" in c for c in corners) else ["_low", "", "_high"]
    missing = " and ".join(name + corner for corner in wanted if corner not in values)
    raise InputError(f"{missing} is missing; fill in every corner of a fuzzy value, or only {name}")


def of_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as a problem file or an option gives them, where words have any case and "8%" is a share."""
    numbers, found = Numbers((), ".", None), {}
    for name, value in given.items():
        corners = value if isinstance(value, list) else [value]
        try:
            if name in SETTINGS or (name == "price_breaks" and isinstance(value, str)):
                value = of_cell(name, value, numbers)
            elif corners and all(isinstance(corner, str) and "%" in corner for corner in corners):
                value = (
                    [numbers.value(corner) for corner in corners]
                    if corners is value
                    else numbers.value(value)
                )
                name = "holding_rate" if name == "holding_cost" else name
            elif names_shape(value):
                value = numbers.value(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if name in found:
            raise InputError("holding_cost as a percentage is the holding_rate, which is given too; keep one")
        found[name] = value
    return found
