"""``Domain``: the values that a variable may take, and random draws from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...symbolic.algebra import Num

WHOLE = 1e-9
"""A bound within this many steps of an allowed value counts as that value."""

_QUANTILES, _DECADES = [0, 0.05, 0.6, 0.97, 1], [-8, -3, 2, 7, 12]
"""The distribution of a variable's size when nothing is known: mostly from 0.001 to 10 million."""


@dataclass(frozen=True)
class Domain:
    """From ``low`` to ``high``: every number, or ``origin`` plus multiples of ``step``, or the ``values``.

    It is empty if ``low`` is above ``high``.
    """

    low: float = -math.inf
    high: float = math.inf
    step: float = 0.0
    origin: float = 0.0
    values: tuple[float, ...] = ()

    @classmethod
    def stepped(cls, low: float, high: float, step: float = 1, origin: float = 0) -> Domain:
        first = np.ceil((low - origin) / step - WHOLE)
        last = np.floor((high - origin) / step + WHOLE)
        return cls(float(origin + step * first), float(origin + step * last), step, origin)

    @classmethod
    def listed(cls, low: float, high: float, values: Iterable[float]) -> Domain:
        kept = tuple(sorted(value for value in values if low <= value <= high))
        if not kept:
            return cls(low=1.0, high=0.0)
        return cls(kept[0], kept[-1], values=kept)

    def within(self, low: float, high: float) -> Domain:
        low, high = max(low, self.low), min(high, self.high)
        if self.values:
            return Domain.listed(low, high, self.values)
        if self.step:
            return Domain.stepped(low, high, self.step, self.origin)
        return Domain(low, high)

    @property
    def is_empty(self) -> bool:
        return not self.low <= self.high

    @property
    def discrete(self) -> bool:
        return bool(self.step or self.values)

    @property
    def is_switch(self) -> bool:
        """Whether it has at most two values."""
        return self.discrete and self.count <= 2

    @property
    def count(self) -> float:
        """The number of values of a discrete domain, which may be infinite."""
        if self.values:
            return len(self.values)
        return (self.high - self.low) / self.step + 1

    def each(self) -> list[float]:
        if self.values:
            return list(self.values)
        return [self.low + self.step * i for i in range(round(self.count))]

    def nearest(self, x: Num) -> Num:
        if self.values:
            return np.array(self.values)[self._position(x)]
        if self.step:
            x = self.origin + self.step * np.round((x - self.origin) / self.step)
        return np.clip(x, self.low, self.high)

    def beside(self, x: Num, strides: Num) -> Num:
        """The value that many places further on, or the last one that there is."""
        if self.values:
            return np.array(self.values)[np.clip(self._position(x) + strides, 0, len(self.values) - 1)]
        return self.nearest(x + self.step * strides)

    def _position(self, x: Num) -> Num:
        """Of the nearest listed value."""
        values = np.array(self.values)
        midpoints = (values[:-1] + values[1:]) / 2
        return np.searchsorted(midpoints, x)


def random_values(rng: np.random.Generator, domain: Domain, guess: float, count: int) -> np.ndarray:
    """Draws for a variable of unknown size: over the decades, near the guess, and between its bounds."""
    if domain.values:
        return rng.choice(domain.values, count)
    bounds = [bound for bound in (domain.low, domain.high) if math.isfinite(bound)]
    distances = 10 ** np.interp(rng.random(count), _QUANTILES, _DECADES)
    if domain.low < 0:
        distances *= -1 if domain.high <= 0 else rng.choice([-1, 1], count)

    # Each value comes from one of these distributions. One that is listed twice is twice as likely.
    over_the_decades = rng.choice([0.0, *bounds], count) + distances
    distributions = [over_the_decades, over_the_decades]
    if guess != 0:
        distributions.append(guess * np.exp(rng.normal(size=count)))
    if len(bounds) == 2:
        uniform = rng.uniform(domain.low, domain.high, count)
        distributions += [uniform, uniform]
    x = np.choose(rng.integers(len(distributions), size=count), distributions)
    x[: len(bounds) + 1] = [0.0, *bounds]
    return domain.nearest(x)
