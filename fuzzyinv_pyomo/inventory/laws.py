"""The built-in laws of demand, decay and backlog.

A law reads its parameters from ``v``, which holds one scenario and the price. Times count from the
start of the cycle. A decay law's age counts from the end of ``decay_delay``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, exp, log


@dataclass(frozen=True)
class Demand:
    """(demand − slope·p)·e^(growth·t), or demand·p^(−elasticity)·e^(growth·t)."""

    response: str | None = None
    growing: bool = False
    crowding: ClassVar[int] = 1
    breaks: ClassVar[tuple[str, ...]] = ()

    @property
    def steady(self) -> bool:
        return not self.growing

    def rate(self, t: Num, v: Scenario) -> Num:
        level = v["demand"]
        if self.response == "price_slope":
            level = level - v["price_slope"] * v["price"]
        elif self.response == "price_elasticity":
            level = level * exp(-v["price_elasticity"] * log(v["price"]))
        return level * exp(v["demand_growth"] * t) if self.growing else level


@dataclass(frozen=True)
class Decay:
    """θ = βγ·age^(γ − 1). ``bend`` says how hard to crowd nodes at age 0, where that is not smooth."""

    shaped: bool = False
    bend: int = 1
    breaks: ClassVar[tuple[str, ...]] = ()
    life: ClassVar[str | None] = None
    negative: ClassVar[bool] = False

    @property
    def steady(self) -> bool:
        return not self.shaped

    def rate(self, age: Num, v: Scenario) -> Num:
        if not self.shaped:
            return v["decay_rate"]
        return v["decay_rate"] * v["decay_shape"] * (age + 1e-300) ** (v["decay_shape"] - 1)

    def hazard(self, age: Num, v: Scenario, grid: Grid) -> Num:
        """The integral of the rate from age 0."""
        if not self.shaped:
            return v["decay_rate"] * age
        if "decay_delay" not in v:
            return v["decay_rate"] * age ** v["decay_shape"]
        # Before the delay ends the age is exactly 0, where age^γ has no finite derivatives.
        return v["decay_rate"] * age * (age + (1e-12 * v["decay_delay"] + 1e-60)) ** (v["decay_shape"] - 1)


@dataclass(frozen=True)
class Backlog:
    """The share of demand that stays when it faces a wait w: 1, 1/(1 + δw) or e^(−δw)."""

    kind: str
    breaks: ClassVar[tuple[str, ...]] = ()

    def share(self, wait: Num, v: Scenario) -> Num:
        if self.kind == "full":
            return 1.0
        scaled = v["impatience"] * wait
        return 1 / (1 + scaled) if self.kind == "hyperbolic" else exp(-scaled)

    def backordered(self, length: Num, v: Scenario, grid: Grid) -> Num:
        """The first of ``totals`` alone."""
        if self.kind == "full":
            return length
        scaled = v["impatience"] * length
        return (
            length / grid.phi1(log(1 + scaled)) if self.kind == "hyperbolic" else length * grid.phi1(-scaled)
        )

    def totals(self, length: Num, v: Scenario, grid: Grid) -> tuple[Num, Num, Num]:
        """Units backordered, time waited and units lost over a shortage, at a demand of 1."""
        if self.kind == "full":
            return length, length**2 / 2, 0.0
        impatience = v["impatience"]
        if self.kind == "hyperbolic":
            # ln(1 + δw)/δ = w/φ1(ln(1 + δw)), which needs no division by δ.
            phi1, phi2 = grid.phis(log(1 + impatience * length), 2)
            stayed = length / phi1
            waited = stayed**2 * phi2
            return stayed, waited, impatience * waited
        phi1, phi2 = grid.phis(-impatience * length, 2)
        return length * phi1, length**2 * (phi1 - phi2), impatience * length**2 * phi2
