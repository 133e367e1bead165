"""Fuzzy numbers, each described by its cuts."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, finite


class FuzzyNumber(ABC):
    """A roughly known number. To make your own, subclass this and write ``cut``.

    List in ``breaks`` the heights at which the cuts have a kink. Integrals over the height are split
    there, which keeps the model small.
    """

    breaks: tuple[float, ...] = ()

    @abstractmethod
    def cut(self, alpha: float) -> tuple[float, float]:
        """The interval that the number spans at height ``alpha`` in [0, 1]."""

    def hull(self, alpha: float) -> tuple[float, float]:
        """The interval that holds every cut at or above ``alpha``: the cut itself when cuts are nested."""
        return self.cut(alpha)

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest possible value."""
        return self.hull(0.0)

    @property
    def centre(self) -> float:
        """The middle of the top cut."""
        low, high = self.cut(1.0)
        return (low + high) / 2

    def membership(self, x: float) -> float:
        """The greatest height whose cut holds ``x``, or 0 outside the support."""

        def holds(alpha: float) -> bool:
            low, high = self.hull(alpha)
            return low <= x <= high

        if holds(1.0):
            return 1.0
        inside, outside = 0.0, 1.0
        for _ in range(50):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return round(inside, 14)


def _height(alpha: float) -> float:
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha}")
    return alpha


def _sound(a: Any, b: Any, c: Any, d: Any) -> bool:
    """The quick test for corners that need no conversion. A catalogue makes very many numbers."""
    return float is type(a) is type(b) is type(c) is type(d) and -math.inf < a <= b <= c <= d < math.inf


def _set_corners(number: FuzzyNumber, names: str) -> None:
    corners = [finite("each corner", getattr(number, name)) for name in names]
    if corners != sorted(corners):
        raise InputError(f"corners {corners} are out of order; write them from lowest to highest")
    for name, corner in zip(names, corners):
        object.__setattr__(number, name, corner)


def _between(start: float, end: float, share: float) -> float:
    return end if share == 1 else start + (end - start) * share


@dataclass(frozen=True)
class Triangle(FuzzyNumber):
    """At least ``a``, most likely ``b``, at most ``c``."""

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        if not _sound(self.a, self.b, self.b, self.c):
            _set_corners(self, "abc")

    @property
    def support(self) -> tuple[float, float]:
        return self.a, self.c

    def cut(self, alpha: float) -> tuple[float, float]:
        return _between(self.a, self.b, _height(alpha)), _between(self.c, self.b, alpha)


@dataclass(frozen=True)
class Trapezoid(FuzzyNumber):
    """At least ``a``, fully plausible from ``b`` to ``c``, at most ``d``."""

    a: float
    b: float
    c: float
    d: float

    def __post_init__(self) -> None:
        if not _sound(self.a, self.b, self.c, self.d):
            _set_corners(self, "abcd")

    @property
    def support(self) -> tuple[float, float]:
        return self.a, self.d

    def cut(self, alpha: float) -> tuple[float, float]:
        return _between(self.a, self.b, _height(alpha)), _between(self.d, self.c, alpha)


@dataclass(frozen=True)
class LUBud(FuzzyNumber):
    """The bud of Dhanam and Jesintha: the point ``b`` at heights 0 and 1, and [a, c] at height ½.

    At height α it spans [a + (b − a)u, c − (c − b)u], with u = |2α − 1|^((n + 1)/n). Its cuts are not
    nested, so ``membership`` gives its upper outline.
    """

    a: float
    b: float
    c: float
    n: float = 2

    breaks = (0.5,)

    def __post_init__(self) -> None:
        _set_corners(self, "abc")
        if finite("the order n of an LU-bud", self.n) <= 0:
            raise InputError(f"the order n of an LU-bud must be above 0, not {self.n}")

    def cut(self, alpha: float) -> tuple[float, float]:
        u = abs(2 * _height(alpha) - 1) ** ((self.n + 1) / self.n)
        return _between(self.a, self.b, u), _between(self.c, self.b, u)

    def hull(self, alpha: float) -> tuple[float, float]:
        return self.cut(max(_height(alpha), 0.5))


@dataclass(frozen=True, eq=False)
class Moved(FuzzyNumber):
    """``shift + scale * base``, for a number whose shape is the user's own."""

    base: Any
    shift: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        if self.scale < 0:
            raise InputError(f"a fuzzy number cannot be scaled by {self.scale}; use a factor of 0 or more")
        object.__setattr__(self, "breaks", tuple(getattr(self.base, "breaks", ())))

    def _move(self, ends: tuple[float, float]) -> tuple[float, float]:
        return self.shift + self.scale * ends[0], self.shift + self.scale * ends[1]

    def cut(self, alpha: float) -> tuple[float, float]:
        return self._move(self.base.cut(alpha))

    def hull(self, alpha: float) -> tuple[float, float]:
        return self._move(getattr(self.base, "hull", self.base.cut)(alpha))


Value = float | FuzzyNumber
"""A parameter's value. A crisp number works wherever a fuzzy one does."""


def support(value: Value) -> tuple[float, float]:
    return (value, value) if isinstance(value, float) else value.support


def centre(value: Value) -> float:
    return value if isinstance(value, float) else value.centre


def as_value(field: str, given: Any) -> Value:
    """Read a number, three or four corners, ``{"lu_bud": [...], "n": 2}`` or an object with ``cut``."""
    if type(given) in (Triangle, Trapezoid, LUBud, Moved):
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
            return _read_bud(given)
        if isinstance(given, (list, tuple)):
            if len(given) not in (3, 4):
                raise InputError(f"give 3 corners (a triangle) or 4 (a trapezoid), not {len(given)}")
            return Triangle(*given) if len(given) == 3 else Trapezoid(*given)
        return _checked(given)
    except InputError as error:
        raise InputError(f"{field}: {error}") from None


def _read_bud(table: dict[str, Any]) -> LUBud:
    corners = table.get("lu_bud")
    if set(table) - {"lu_bud", "n"} or not isinstance(corners, list | tuple) or len(corners) != 3:
        raise InputError(f"write an LU-bud as {{ lu_bud = [a, b, c], n = 2 }}, not {table}")
    return LUBud(corners[0], corners[1], corners[2], table.get("n", 2))


def _checked(number: Any) -> FuzzyNumber:
    number = number if isinstance(number, FuzzyNumber) else Moved(number)
    bottom, top = number.support
    slack = 1e-12 * max(abs(bottom), abs(top))
    for step in range(21):
        low, high = (finite("each end of a cut", end) for end in number.cut(step / 20))
        if not bottom - slack <= low <= high + slack <= top + 2 * slack:
            raise InputError(
                f"its cut at height {step / 20} is [{low}, {high}]; each cut must be (low, high), "
                f"inside the support [{bottom}, {top}]"
            )
    return number
