"""An ordinary number, crisp or fuzzy, from a plain number, corners, a file's table or an object with cuts."""

from __future__ import annotations

from typing import Any

from ..errors import InputError, finite
from .arithmetic import FuzzyNumber
from .numbers import Curved, Gaussian, Interval, LUBud, Moved, Polygon, Trapezoid, Triangle, Value

ORDINARY_TABLES = {
    "lu_bud": "{ lu_bud = [a, b, c], n = 2 }",
    "polygon": "{ polygon = [a, b, c, d, e], heights = [0.5, 0.5] }",
    "gaussian": "{ gaussian = [mean, sigma], cutoff = 0.01 }",
    "interval": "{ interval = [a, b] }",
}
"""The shapes that a file writes as a table, each under the key that holds its coordinates."""

_IN_WORDS = {
    "lu_bud": "an LU-bud",
    "polygon": "a polygon",
    "gaussian": "a Gaussian",
    "interval": "an interval",
}


def as_ordinary(field: str, given: Any) -> Value:
    """An interval becomes a trapezoid with upright sides, so that it shares their arrays."""
    if type(given) in (Triangle, Trapezoid, LUBud, Polygon, Gaussian, Curved, Moved):
        return given
    if type(given) is float or type(given) is int:
        return finite(field, given)
    if type(given) is Interval:
        return given.trapezoid
    if not isinstance(given, (list, tuple, dict)):
        if getattr(given, "ndim", 0) == 1:
            given = list(given)
        elif not hasattr(given, "cut"):
            return finite(field, given)
    try:
        if isinstance(given, dict):
            return _from_table(given)
        if isinstance(given, (list, tuple)):
            return _from_corners(given)
        return _checked(given)
    except InputError as error:
        raise InputError(f"{field}: {error}", field=field) from None


def _from_corners(corners: list[Any] | tuple[Any, ...]) -> FuzzyNumber:
    if len(corners) in (3, 4):
        return Triangle(*corners) if len(corners) == 3 else Trapezoid(*corners)
    hint = ""
    if len(corners) == 2:
        hint = f"; for a range, write {{ interval = {list(corners)} }} or fi.Interval(a, b)"
    elif len(corners) in (5, 6):
        hint = f"; for a polygon, write {{ polygon = {list(corners)} }}"
    raise InputError(f"give 3 corners (a triangle) or 4 (a trapezoid), not {len(corners)}{hint}")


def _from_table(table: dict[str, Any]) -> FuzzyNumber:
    shape = next((key for key in ORDINARY_TABLES if key in table), None)
    if shape is None:
        forms = " or ".join(ORDINARY_TABLES.values())
        raise InputError(
            f"write a fuzzy number as its corners or as {forms}, or as its layers under intuitionistic, "
            f"neutrosophic or type2, not {table}"
        )
    numbers, rest = table[shape], {key: value for key, value in table.items() if key != shape}
    if isinstance(numbers, list | tuple):
        if shape == "lu_bud" and len(numbers) == 3 and rest.keys() <= {"n"}:
            return LUBud(*numbers, **rest)
        if shape == "polygon" and rest.keys() <= {"heights"}:
            return Polygon(numbers, **rest)
        if shape == "gaussian" and len(numbers) == 2 and rest.keys() <= {"cutoff"}:
            return Gaussian(*numbers, **rest)
        if shape == "interval" and len(numbers) == 2 and not rest:
            return Interval(*numbers).trapezoid
    raise InputError(f"write {_IN_WORDS[shape]} as {ORDINARY_TABLES[shape]}, not {table}")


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
