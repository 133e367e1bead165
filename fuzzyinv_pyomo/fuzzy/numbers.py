"""The built-in fuzzy numbers, each described by its cuts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, finite
from . import bernstein
from .arithmetic import FuzzyNumber


def _checked_alpha(alpha: float) -> float:
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha}")
    return alpha


def _sound(a: Any, b: Any, c: Any, d: Any) -> bool:
    """The quick test for corners that need no conversion. A catalogue makes very many numbers."""
    return float is type(a) is type(b) is type(c) is type(d) and -math.inf < a <= b <= c <= d < math.inf


def _in_order(given: Sequence[Any]) -> list[float]:
    corners = [finite("each corner", corner) for corner in given]
    if corners != sorted(corners):
        raise InputError(f"corners {corners} are out of order; write them from lowest to highest")
    return corners


def _set_corners(number: FuzzyNumber, names: str) -> None:
    for name, corner in zip(names, _in_order([getattr(number, name) for name in names])):
        object.__setattr__(number, name, corner)


def _between(start: float, end: float, share: float) -> float:
    return end if share == 1 else start + (end - start) * share


def _moved(corners: Sequence[float], shift: float, scale: float) -> list[float]:
    return sorted(shift + scale * corner for corner in corners)


class _PolynomialSides(FuzzyNumber):
    """A number whose cuts end at polynomials in α, as do those of its sums and most products."""

    @property
    def _sides(self) -> tuple[Sequence[float], Sequence[float]]:
        """The Bernstein coefficients of the lower end and of the upper."""
        (a, d), (b, c) = self.cut(0.0), self.cut(1.0)
        return (a, b), (d, c)

    def _plus(self, other: FuzzyNumber) -> FuzzyNumber | None:
        if not isinstance(other, _PolynomialSides):
            return None
        lower, upper = map(bernstein.plus, self._sides, other._sides)
        if isinstance(self, Triangle) and isinstance(other, Triangle):
            return Triangle(lower[0], lower[1], upper[0])
        corners = sorted(lower + upper)
        return Trapezoid(*corners) if len(corners) == 4 else Curved(tuple(corners))

    def _times(self, other: FuzzyNumber) -> FuzzyNumber | None:
        """With nothing below 0, the lower ends give the least product and the upper ends the greatest."""
        if not isinstance(other, _PolynomialSides) or min(self.support[0], other.support[0]) < 0:
            return None
        lower, upper = map(bernstein.times, self._sides, other._sides)
        return Curved(tuple(sorted(lower + upper)))


@dataclass(frozen=True)
class Triangle(_PolynomialSides):
    """A triangular fuzzy number, whose α-cut is [a + α(b − a), c − α(c − b)].

    Args:
        a: the least possible value.
        b: the most plausible value.
        c: the greatest possible value.

    Examples:
        >>> fi.Triangle(80, 100, 130).cut(0.5)
        (90.0, 115.0)
    """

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
        return _between(self.a, self.b, _checked_alpha(alpha)), _between(self.c, self.b, alpha)

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        return Triangle(*_moved((self.a, self.b, self.c), shift, scale))


@dataclass(frozen=True)
class Trapezoid(_PolynomialSides):
    """A trapezoidal fuzzy number, whose α-cut is [a + α(b − a), d − α(d − c)].

    Args:
        a: the least possible value.
        b: the least value that is fully plausible.
        c: the greatest value that is fully plausible.
        d: the greatest possible value.

    Examples:
        >>> fi.Trapezoid(80, 96, 104, 130).cut(0.5)
        (88.0, 117.0)
    """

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
        return _between(self.a, self.b, _checked_alpha(alpha)), _between(self.d, self.c, alpha)

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        return Trapezoid(*_moved((self.a, self.b, self.c, self.d), shift, scale))


@dataclass(frozen=True)
class Interval(_PolynomialSides):
    """A number of which only the range is known, so that every α-cut is [a, b].

    An item holds it as the trapezoid (a, a, b, b).

    Args:
        a: the least possible value.
        b: the greatest possible value.

    Examples:
        >>> fi.Interval(80, 130) * fi.Interval(2, 3)
        Interval(a=160.0, b=390.0)
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        _set_corners(self, "ab")

    @property
    def trapezoid(self) -> Trapezoid:
        return Trapezoid(self.a, self.a, self.b, self.b)

    def cut(self, alpha: float) -> tuple[float, float]:
        _checked_alpha(alpha)
        return self.a, self.b

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        return Interval(*_moved((self.a, self.b), shift, scale))

    def _plus(self, other: FuzzyNumber) -> FuzzyNumber | None:
        if isinstance(other, Interval):
            return Interval(self.a + other.a, self.b + other.b)
        return super()._plus(other)

    def _times(self, other: FuzzyNumber) -> FuzzyNumber | None:
        if not isinstance(other, Interval):
            return super()._times(other)
        products = [a * b for a in self.support for b in other.support]
        return Interval(min(products), max(products))


@dataclass(frozen=True)
class Curved(_PolynomialSides):
    """A product of triangles or trapezoids, or a sum with one.

    Its ``corners`` are the Bernstein coefficients of its outline, up the lower side and down the upper. Only
    the first, the last and the middle two lie on it.
    """

    corners: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "corners", tuple(_in_order(self.corners)))

    @property
    def _sides(self) -> tuple[Sequence[float], Sequence[float]]:
        half = len(self.corners) // 2
        return self.corners[:half], self.corners[::-1][:half]

    def cut(self, alpha: float) -> tuple[float, float]:
        low, high = sorted(bernstein.value(side, _checked_alpha(alpha)) for side in self._sides)
        return low, high

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        return Curved(tuple(_moved(self.corners, shift, scale)))


@dataclass(frozen=True, init=False)
class Polygon(FuzzyNumber):
    """A pentagonal or a hexagonal fuzzy number, or any other with straight sides.

    Args:
        given: the corners from the lowest to the highest, one by one or as a list.
        corners: the same, by name.
        heights: the membership of the second corner and of the last but one, which is ½ by default. Give one
            number for both, or two. With one for every corner, rising from 0 to 1 and falling to 0, there may
            be any number of corners.

    Examples:
        >>> fi.Polygon(700, 920, 1000, 1100, 1500).cut(0.25)
        (810.0, 1300.0)
    """

    corners: tuple[float, ...]
    heights: tuple[float, ...]

    def __init__(self, *given: Any, corners: Any = None, heights: Any = None) -> None:
        if 0 < len(given) <= 2 and _is_list(given[0]):
            corners, heights = given[0], given[1] if len(given) == 2 else heights
        elif corners is None:
            corners = given
        if not _is_list(corners):
            raise InputError(f"a polygon takes a list of corners, not {corners!r}")
        corners = _in_order(corners)
        object.__setattr__(self, "corners", tuple(corners))
        object.__setattr__(self, "heights", _polygon_heights(len(corners), heights))
        object.__setattr__(self, "breaks", tuple(sorted(set(self.heights) - {0.0, 1.0})))

    def cut(self, alpha: float) -> tuple[float, float]:
        low = _side(self.corners, self.heights, _checked_alpha(alpha))
        return low, _side(self.corners[::-1], self.heights[::-1], alpha)

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        return Polygon(_moved(self.corners, shift, scale), self.heights[:: -1 if scale < 0 else 1])

    def _plus(self, other: FuzzyNumber) -> FuzzyNumber | None:
        if not isinstance(other, Polygon) or other.heights != self.heights:
            return None
        return Polygon([a + b for a, b in zip(self.corners, other.corners)], self.heights)


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1


def _side(corners: Sequence[float], heights: Sequence[float], alpha: float) -> float:
    """Where the outline first reaches a height, coming from the first of these corners."""
    reached = next(i for i, height in enumerate(heights) if height >= alpha)
    if reached == 0:
        return corners[0]
    below, above = heights[reached - 1 : reached + 1]
    return _between(corners[reached - 1], corners[reached], (alpha - below) / (above - below))


def _polygon_heights(count: int, given: Any) -> tuple[float, ...]:
    heights = [
        finite("each height", height)
        for height in (given if _is_list(given) else [0.5 if given is None else given])
    ]
    if len(heights) in (1, 2):
        if count not in (5, 6):
            raise InputError(f"a polygon has 5 or 6 corners, not {count}, unless heights has one for each")
        heights = [0.0, heights[0], *[1.0] * (count - 4), heights[-1], 0.0]
    if len(heights) != count or count < 3:
        raise InputError(
            f"heights has {len(heights)} numbers for {count} corners; give one, two, or one for each"
        )
    top = heights.index(max(heights))
    in_order = sorted(heights[:top]) + sorted(heights[top:], reverse=True)
    if heights != in_order or (heights[0], heights[top], heights[-1]) != (0, 1, 0):
        raise InputError(f"heights must rise from 0 to 1 and fall to 0 again, but they are {heights}")
    return tuple(heights)


@dataclass(frozen=True)
class Gaussian(FuzzyNumber):
    """The bell exp(−(x − mean)²/(2·sigma²)), cut off so that its support is finite.

    Args:
        mean: the most plausible value.
        sigma: the width of the bell.
        cutoff: the membership at which it ends. By default it reaches 3.03 sigmas to either side.

    Examples:
        >>> [round(end, 1) for end in fi.Gaussian(100, 10).support]
        [69.7, 130.3]
    """

    mean: float
    sigma: float
    cutoff: float = 0.01

    def __post_init__(self) -> None:
        for name in ("mean", "sigma", "cutoff"):
            object.__setattr__(self, name, finite(f"the {name} of a Gaussian", getattr(self, name)))
        if self.sigma < 0:
            raise InputError(
                f"the sigma of a Gaussian cannot be negative; give 0 or more, not {self.sigma:g}"
            )
        if not 0 < self.cutoff < 1:
            raise InputError(f"the cutoff of a Gaussian is a height between 0 and 1, not {self.cutoff:g}")
        object.__setattr__(self, "breaks", (self.cutoff,))

    def cut(self, alpha: float) -> tuple[float, float]:
        reach = self.sigma * math.sqrt(-2 * math.log(max(_checked_alpha(alpha), self.cutoff)))
        return self.mean - reach, self.mean + reach

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        return Gaussian(shift + scale * self.mean, abs(scale) * self.sigma, self.cutoff)

    def _plus(self, other: FuzzyNumber) -> FuzzyNumber | None:
        if not isinstance(other, Gaussian) or other.cutoff != self.cutoff:
            return None
        return Gaussian(self.mean + other.mean, self.sigma + other.sigma, self.cutoff)


@dataclass(frozen=True)
class LUBud(FuzzyNumber):
    """The bud of Dhanam and Jesintha.

    Its α-cut is [a + (b − a)u, c − (c − b)u], with u = |2α − 1|^((n + 1)/n).

    Its cuts are not nested, so ``membership`` gives its upper outline.

    Args:
        a: the lower end of the widest cut, which is at α = ½.
        b: the point that the cuts shrink to at α = 0 and α = 1.
        c: the upper end of the widest cut.
        n: the order, which sets how round the bud is.

    Examples:
        >>> fi.LUBud(8, 10, 14).cut(0.5)
        (8.0, 14.0)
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
        u = abs(2 * _checked_alpha(alpha) - 1) ** ((self.n + 1) / self.n)
        return _between(self.a, self.b, u), _between(self.c, self.b, u)

    def hull(self, alpha: float) -> tuple[float, float]:
        return self.cut(max(_checked_alpha(alpha), 0.5))

    def _moved(self, shift: float, scale: float) -> FuzzyNumber:
        a, b, c = _moved((self.a, self.b, self.c), shift, scale)
        return LUBud(a, b, c, self.n)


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
