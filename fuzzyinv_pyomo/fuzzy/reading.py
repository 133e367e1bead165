"""A parameter's value from what a user gives: a number, corners, a file's table or an object with cuts."""

from __future__ import annotations

from typing import Any

from ..errors import InputError, finite
from .arithmetic import FuzzyNumber
from .numbers import Curved, Gaussian, LUBud, Moved, Polygon, Trapezoid, Triangle, Value

TABLES = {
    "lu_bud": "{ lu_bud = [a, b, c], n = 2 }",
    "polygon": "{ polygon = [a, b, c, d, e], heights = [0.5, 0.5] }",
    "gaussian": "{ gaussian = [mean, sigma], cutoff = 0.01 }",
}
"""The shapes that a file writes as a table, each under the key that holds its coordinates."""


def as_value(field: str, given: Any) -> Value:
    """Read a number, three or four corners, one of the ``TABLES`` or an object with ``cut``."""
    if type(given) in (Triangle, Trapezoid, LUBud, Polygon, Gaussian, Curved, Moved):
        return given
    if type(given) is float or type(given) is int:
        return finite(field, given)
    if not isinstance(given, (list, tuple, dict)):
        if getattr(given, "ndim", 0) == 1:
            given = list(given)
        elif not hasattr(given, "cut"):
            return finite(field, given)
    try:
        if isinstance(given, dict):
            return _from_table(given)
        if isinstance(given, (list, tuple)):
            if len(given) not in (3, 4):
                hint = f"; for a polygon, write {{ polygon = {list(given)} }}" if len(given) in (5, 6) else ""
                raise InputError(f"give 3 corners (a triangle) or 4 (a trapezoid), not {len(given)}{hint}")
            return Triangle(*given) if len(given) == 3 else Trapezoid(*given)
        return _checked(given)
    except InputError as error:
        raise InputError(f"{field}: {error}", field=field) from None


def _from_table(table: dict[str, Any]) -> FuzzyNumber:
    shape = next((key for key in TABLES if key in table), None)
    if shape is None:
        raise InputError(
            f"write a fuzzy number as its corners or as {' or '.join(TABLES.values())}, not {table}"
        )
    numbers, rest = table[shape], {key: value for key, value in table.items() if key != shape}
    if isinstance(numbers, list | tuple):
        if shape == "lu_bud" and len(numbers) == 3 and rest.keys() <= {"n"}:
            return LUBud(*numbers, **rest)
        if shape == "polygon" and rest.keys() <= {"heights"}:
            return Polygon(numbers, **rest)
        if shape == "gaussian" and len(numbers) == 2 and rest.keys() <= {"cutoff"}:
            return Gaussian(*numbers, **rest)
    what = {"lu_bud": "an LU-bud", "polygon": "a polygon", "gaussian": "a Gaussian"}[shape]
    raise InputError(f"write {what} as {TABLES[shape]}, not {table}")


def _checked(number: Any) -> FuzzyNumber:
    number = number if isinstance(number, FuzzyNumber) else Moved(number)
    bottom, top = number.support
    slack = 1e-12 * max(abs(bottom), abs(top))
    for step in range(21):
        low, high = (finite("each end of a cut", end) for end in number.cut(step / 20))
        if not bottom - slack <= low <= high + slack <= top + 2 * slack:
            raise InputError(
                f"its cut at α = {step / 20} is [{low}, {high}]; each cut must be (low, high), "
                f"inside the support [{bottom}, {top}]"
            )
    return number
