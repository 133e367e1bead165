"""The values that a variable may take."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...symbolic.algebra import Num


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
        first, last = np.ceil((low - origin) / step - 1e-9), np.floor((high - origin) / step + 1e-9)
        return cls(float(origin + step * first), float(origin + step * last), step, origin)

    @classmethod
    def listed(cls, low: float, high: float, values: Iterable[float]) -> Domain:
        kept = tuple(sorted(value for value in values if low <= value <= high))
        return cls(kept[0], kept[-1], values=kept) if kept else cls(1.0, 0.0)

    def within(self, low: float, high: float) -> Domain:
        low, high = max(low, self.low), min(high, self.high)
        if self.values:
            return Domain.listed(low, high, self.values)
        return Domain.stepped(low, high, self.step, self.origin) if self.step else Domain(low, high)

    @property
    def discrete(self) -> bool:
        return bool(self.step or self.values)

    @property
    def is_switch(self) -> bool:
        """Whether it has at most two values."""
        return self.discrete and self.count <= 2

    @property
    def count(self) -> float:
        """The number of values of a discrete domain."""
        return len(self.values) or (self.high - self.low) / self.step + 1

    def each(self) -> list[float]:
        return list(self.values) or [self.low + self.step * i for i in range(round(self.count))]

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
        values = np.array(self.values)
        return np.searchsorted((values[:-1] + values[1:]) / 2, x)


def scattered(rng: np.random.Generator, domain: Domain, guess: float, count: int) -> np.ndarray:
    """Draws for a variable of unknown size: between its bounds, near the guess, and over the decades."""
    if domain.values:
        return rng.choice(domain.values, count)
    ends = [end for end in (domain.low, domain.high) if math.isfinite(end)]
    decades = np.interp(rng.random(count), [0, 0.05, 0.6, 0.97, 1], [-8, -3, 2, 7, 12])
    signs = 1 if domain.low >= 0 else -1 if domain.high <= 0 else rng.choice([-1, 1], count)
    draws = [rng.choice([0.0, *ends], count) + signs * 10**decades] * 2
    if guess:
        draws.append(guess * np.exp(rng.normal(size=count)))
    if len(ends) == 2:
        draws += [rng.uniform(domain.low, domain.high, count)] * 2
    x = np.choose(rng.integers(len(draws), size=count), draws)
    x[: len(ends) + 1] = [0.0, *ends]
    return domain.nearest(x)
