"""What every fuzzy number is, and arithmetic on the cuts."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from ..errors import InputError, finite
from ..numerics.roots import bisect

_OPERATIONS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}

_HIGHEST_MULTIPLIED_POWER = 4
"""Up to this, a whole power of a triangle or a trapezoid keeps the shape of a product."""


class FuzzyNumber(ABC):
    """The base of all fuzzy numbers. For a new shape, subclass it and write ``cut``.

    ``+``, ``-``, ``*``, ``/`` and ``**`` work between fuzzy numbers and with plain ones, cut by cut. The
    operands are independent, so ``a - a`` is not 0.

    Attributes:
        breaks: the α-levels at which the cuts have a kink. Integrals over α are split there, which keeps the
            model small.

    Examples:
        >>> class Dome(fi.FuzzyNumber):
        ...     def cut(self, alpha):
        ...         return 100 - 20 * (1 - alpha**2), 100 + 20 * (1 - alpha**2)
        >>> Dome().support
        (80.0, 120.0)
        >>> (fi.Triangle(1, 2, 4) * fi.Triangle(2, 3, 4)).cut(0.5)
        (3.75, 10.5)
    """

    breaks: tuple[float, ...] = ()
    _has_layers = False

    @abstractmethod
    def cut(self, alpha: float) -> tuple[float, float]:
        """The interval that the number spans at the level ``alpha``, from 0 to 1."""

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
        """The greatest α-level whose cut holds ``x``, or 0 outside the support."""

        def holds(alpha: float) -> bool:
            low, high = self.hull(alpha)
            return low <= x <= high

        if holds(1.0):
            return 1.0
        inside, _ = bisect(lambda alpha: holds(float(alpha)), 0.0, 1.0, steps=50)
        return round(float(inside), 14)

    def _moved(self, shift: float, scale: float) -> FuzzyNumber | None:
        """``shift + scale * self``, if that has this number's shape."""
        return None

    def _plus(self, other: FuzzyNumber) -> FuzzyNumber | None:
        """The sum, if that has a built-in shape."""
        return None

    def _times(self, other: FuzzyNumber) -> FuzzyNumber | None:
        """The product, likewise."""
        return None

    def __add__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "+", other)

    def __radd__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "+", other)

    def __sub__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "-", other)

    def __rsub__(self, other: Any) -> FuzzyNumber:
        return _worked_out(-self, "+", other)

    def __mul__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "*", other)

    def __rmul__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "*", other)

    def __truediv__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "/", other)

    def __rtruediv__(self, other: Any) -> FuzzyNumber:
        return _worked_out(other, "/", self)

    def __pow__(self, other: Any) -> FuzzyNumber:
        return _worked_out(self, "**", other)

    def __rpow__(self, other: Any) -> FuzzyNumber:
        return _worked_out(other, "**", self)

    def __neg__(self) -> FuzzyNumber:
        return self * -1

    def __pos__(self) -> FuzzyNumber:
        return self


@dataclass(frozen=True, repr=False)
class Combined(FuzzyNumber):
    """At each α-level, the range of ``left sign right`` while each takes any value in its own cut."""

    left: FuzzyNumber | float
    sign: str
    right: FuzzyNumber | float

    def __post_init__(self) -> None:
        breaks: set[float] = set()
        for side in (self.left, self.right):
            if isinstance(side, FuzzyNumber):
                breaks.update(side.breaks)
                low, high = side.support
                if self.sign in ("*", "/", "**") and low < 0 < high:
                    # Where an end passes 0, it pairs with the other end of the other operand.
                    breaks.add(side.membership(0.0))
                if self.sign == "**" and side is self.left and self._has_fuzzy_exponent and low < 1 < high:
                    breaks.add(side.membership(1.0))
        object.__setattr__(self, "breaks", tuple(sorted(breaks)))

    @property
    def _has_fuzzy_exponent(self) -> bool:
        return isinstance(self.right, FuzzyNumber)

    def _range(self, ends: str, alpha: float) -> tuple[float, float]:
        left, right = (
            (side,) if isinstance(side, float) else getattr(side, ends)(alpha)
            for side in (self.left, self.right)
        )
        if self.sign == "**" and left[0] < 0 < left[-1]:
            left = (*left, 0.0)  # an even power is least there
        results = [_OPERATIONS[self.sign](a, b) for a in left for b in right]
        return min(results), max(results)

    def cut(self, alpha: float) -> tuple[float, float]:
        return self._range("cut", alpha)

    def hull(self, alpha: float) -> tuple[float, float]:
        return self._range("hull", alpha)

    def __repr__(self) -> str:
        return f"({self.left!r} {self.sign} {self.right!r})"


def _worked_out(left: Any, sign: str, right: Any) -> Any:
    if not all(isinstance(side, FuzzyNumber | Real | Decimal) for side in (left, right)):
        return NotImplemented
    if isinstance(right, FuzzyNumber) and right._has_layers:
        return NotImplemented  # it does the arithmetic itself
    left, right = (
        side if isinstance(side, FuzzyNumber) else finite(f"the number beside {sign}", side)
        for side in (left, right)
    )
    if sign == "/":
        low, high = (right, right) if isinstance(right, float) else right.support
        if low <= 0 <= high:
            what = "0" if low == high else f"a number whose support [{low:g}, {high:g}] holds 0"
            raise InputError(f"cannot divide by {what}; keep the divisor above 0 or below it")
    if sign == "**":
        _check_power(left, right)
        return _multiplied_out(left, right) or Combined(left, sign, right)
    return _in_a_built_in_shape(left, sign, right) or Combined(left, sign, right)


def _check_power(base: Any, exponent: Any) -> None:
    (low, high), exponents = (
        (side, side) if isinstance(side, float) else side.support for side in (base, exponent)
    )
    if low < 0 and not (isinstance(exponent, float) and exponent.is_integer()):
        raise InputError(
            f"cannot raise a number that goes down to {low:g} to a power that is not whole; "
            "keep it at 0 or above"
        )
    reaches_zero = exponents[0] < 0 or exponents[0] == 0 < exponents[1]
    if low <= 0 <= high and reaches_zero:
        raise InputError(
            f"cannot raise a number whose support [{low:g}, {high:g}] holds 0 to the power {exponents[0]:g}; "
            "keep it above 0 or below it"
        )
    try:
        _ = [end**power for end in (low, high) for power in exponents]
    except OverflowError:
        raise InputError("this power is too large for a number; use other units") from None


def _multiplied_out(base: Any, exponent: Any) -> FuzzyNumber | None:
    """A small whole power as a product, if that has a built-in shape."""
    if not isinstance(exponent, float) or exponent not in range(1, _HIGHEST_MULTIPLIED_POWER + 1):
        return None
    if base.support[0] < 0:  # the factors of a product vary apart
        return None
    product = base
    for _ in range(int(exponent) - 1):
        product = product._times(base)
        if product is None:
            return None
    return product


def _in_a_built_in_shape(left: Any, sign: str, right: Any) -> FuzzyNumber | None:
    """A sum of triangles is a triangle, for one. Items whose numbers share a shape are solved together."""
    if isinstance(left, float):
        return None
    if not isinstance(right, float):
        if sign in "+-":
            return left._plus(right if sign == "+" else -right)
        return left._times(right) if sign == "*" else None
    if sign in "+-":
        return left._moved(right if sign == "+" else -right, 1.0)
    return left._moved(0.0, right if sign == "*" else 1 / right)
