"""A decision that a user declares, of which nothing is known but its range."""

from __future__ import annotations

import math
from typing import NamedTuple

from .names import CASE


class Unknown(NamedTuple):
    """Users' pickles hold these, so the fields keep their order.

    Attributes:
        has_low, has_high: whether its range has an end on that side. The ends themselves are data.
        strictly_positive: whether the model has no value where it is 0, as with the length of a cycle.
        cases: if it is the number of a case, how many there are.
    """

    symbol: str
    integer: bool
    has_low: bool
    has_high: bool
    strictly_positive: bool
    cases: int = 0

    @classmethod
    def within(
        cls, symbol: str, ends: tuple[float, float], integer: bool, strictly_positive: bool
    ) -> Unknown:
        return cls(symbol, integer, ends[0] > -math.inf, ends[1] < math.inf, strictly_positive)

    @classmethod
    def case(cls, count: int) -> Unknown:
        return cls(CASE, integer=True, has_low=True, has_high=True, strictly_positive=False, cases=count)

    @property
    def is_bounded(self) -> bool:
        return self.has_low and self.has_high
