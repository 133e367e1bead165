"""The random rates of the harvest paper. Stock is linear in them, so only their means matter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, finite


@dataclass(frozen=True)
class Geometric:
    """A random rate with P(d) = p(1 − p)^d for d = 0, 1, 2, and so on. Its mean is (1 − p)/p.

    Args:
        p: the probability of 0.

    Examples:
        >>> fi.Geometric(0.2).mean()
        4.0
    """

    p: float

    def __post_init__(self) -> None:
        if not 0 < finite("p of a geometric rate", self.p) < 1:
            raise InputError(f"p of a geometric rate must lie strictly between 0 and 1, not {self.p}")

    def mean(self) -> float:
        return (1 - self.p) / self.p


@dataclass(frozen=True)
class RisingExponential:
    """A random rate with a density proportional to e^(rate·x).

    Args:
        rate: how fast the density rises.
        low: the least value.
        high: the greatest value.

    Examples:
        >>> round(fi.RisingExponential(1, 0, 1).mean(), 4)  # 1/(e − 1)
        0.582
    """

    rate: float
    low: float
    high: float

    def __post_init__(self) -> None:
        if finite("the rate of a rising exponential", self.rate) < 0:
            raise InputError(f"the rate of a rising exponential must be 0 or more, not {self.rate}")
        if not 0 <= finite("low", self.low) < finite("high", self.high):
            raise InputError(f"a rising exponential needs 0 <= low < high, not {self.low} and {self.high}")

    def mean(self) -> float:
        width = self.high - self.low
        x = self.rate * width
        return self.low + width * (0.5 + x / 12 if x < 1e-3 else -1 / math.expm1(-x) - 1 / x)


def mean_of(field: str, given: Any) -> Any:
    """The mean of a random rate, given as an object or as a file's table. Anything else is passed on."""
    if isinstance(given, dict) and not given.keys() & {"lu_bud", "polygon", "gaussian", "decide"}:
        ends = given.get("range")
        try:
            if set(given) == {"geometric"}:
                return Geometric(given["geometric"]).mean()
            if set(given) == {"rising_exponential", "range"} and isinstance(ends, list) and len(ends) == 2:
                return RisingExponential(given["rising_exponential"], *ends).mean()
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
        raise InputError(
            f"{field}: write a random rate as {{ geometric = p }} or "
            f"{{ rising_exponential = k, range = [low, high] }}, not {given}"
        )
    if callable(getattr(given, "mean", None)) and not hasattr(given, "ndim"):
        return given.mean()
    return given
