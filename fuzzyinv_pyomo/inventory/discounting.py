"""A cycle's flows at their present value, at the rate ρ = discount_rate − inflation_rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, exp
from ..symbolic.naming import named
from .stepping import Tally

_HORIZON = 30.0
"""Money that is discounted by this exponent is worth nothing, to thirteen digits."""


class Worth:
    """What money is worth by the time at which it flows. Without discounting, that is always the same."""

    rate: Num = 0.0

    def at(self, time: Num) -> Num:
        return 1.0

    def over(self, start: Num, length: Num) -> Num:
        """The worth of a flow of 1 for a ``length`` of time."""
        return length

    def from_now(self, length: Num) -> Num:
        """The same, valued at its own start."""
        return length

    def rising(self, start: Num, length: Num) -> Num:
        """The worth of a flow that rises from 0 by 1 in each unit of time."""
        return length**2 / 2

    @property
    def breaks(self) -> list[Num]:
        """Times at which to split an integral over the cycle."""
        return []


@dataclass(frozen=True)
class Discounted(Worth):
    """e^(−ρt), in a cycle of this ``length``.

    The objective is a ratio of present values, so they may be taken at any time. Under a negative ρ a numeric
    grid takes them at the cycle's end, where no length makes them overflow.
    """

    length: Num
    grid: Grid
    rate: Num

    @classmethod
    def of(cls, v: Scenario, length: Num, grid: Grid) -> Discounted:
        rate = named("net_rate", "the discount rate less inflation", v["discount_rate"] - v["inflation_rate"])
        return cls(length, grid, rate)

    @property
    def _present(self) -> Num:
        return np.where(self.rate < 0, self.length, 0.0)

    def at(self, time: Num) -> Num:
        since = time - self._present if self.grid.numeric else time
        return named("worth", "the present value of 1 at a node", exp(-self.rate * since))

    def over(self, start: Num, length: Num) -> Num:
        if not self.grid.numeric:
            return self.at(start) * length * self.grid.phi1(-self.rate * length)
        dearest = np.where(self.rate * length < 0, start + length, start)
        return self.at(dearest) * length * self.grid.phi1(-abs(self.rate * length))

    def from_now(self, length: Num) -> Num:
        return length * self.grid.phi1(-self.rate * length)

    def rising(self, start: Num, length: Num) -> Num:
        if not self.grid.numeric:
            return self.at(start + length) * length**2 * self.grid.phis(self.rate * length, 2)[1]
        phi1, phi2 = self.grid.phis(-abs(self.rate * length), 2)
        return length**2 * np.where(
            self.rate < 0, self.at(start + length) * phi2, self.at(start) * (phi1 - phi2)
        )

    @property
    def breaks(self) -> list[Num]:
        """In a very long cycle, every node would otherwise lie where money is worth nothing."""
        if not (self.grid.numeric and np.any(abs(self.rate) * self.length > _HORIZON)):
            return []
        return [self._present + _HORIZON / np.where(self.rate == 0, 1e-100, self.rate)]


def tallies(worth: Worth) -> dict[str, Tally]:
    """The flows that are continuous, by their names in ``Flows``."""

    def present(time: Num, overdue: bool) -> Num:
        return worth.at(time)

    flows = {"sold": "sold", "decayed": "decayed", "area": "held", "waited": "waiting", "lost": "lost"}
    return {name: Tally(flow, present) for name, flow in flows.items()} | {
        "moment": Tally("held", lambda time, overdue: time * worth.at(time))
    }
