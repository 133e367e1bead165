"""A cycle that starts with a given lot, and ends when that has run out or has reached its shelf life."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.quadrature import Grid
from ..numerics.roots import time_to_reach
from ..recording.running import SOFTNESS, Curve
from ..symbolic.algebra import Num, Scenario, exp, log, minimum, rounded_maximum
from ..symbolic.naming import named
from .cycle import CycleLaws, Flows
from .stepping import Ledger
from .stock import Divisions, Sample

_TRACE = 1e-60
"""The share of the lot that is demanded per unit time if nothing is, so that every cycle has an end."""

_SPAN = 60.0
"""The state ``lasts`` goes from 0 to 1 while the logarithm of the cycle's length goes up by this."""


@dataclass(frozen=True)
class LotCycle:
    """Where the rates vary, the cycle's length has no closed form, and the scenario carries it as ``lasts``.

    That is when the lot would run out, and the cycle is the shorter of that and the stock's life. Past the
    life, its logarithm goes on rising by the share of the lot that is not needed. So the kink is in the
    cycle's length and not in an equation, and that has a root even where there is no demand.

    A decay law's own ``life`` ends the cycle as a ``shelf_life`` does.
    """

    laws: CycleLaws
    has_shelf_life: bool

    @property
    def perishes(self) -> bool:
        return self.has_shelf_life or bool(self.laws.decay.life)

    def life(self, v: Scenario) -> Num:
        """Only if it ``perishes``."""
        if not self.laws.decay.life:
            return v["shelf_life"]
        of_law = v[self.laws.decay.life] + (v["decay_delay"] if self.laws.delayed else 0.0)
        return minimum(of_law, v["shelf_life"]) if self.has_shelf_life else of_law

    def _steady_rates(self, v: Scenario, lot: Num) -> tuple[Num, Num]:
        return self.laws.demand.rate(0.0, v) + _TRACE * lot, v["decay_rate"] + v["stock_effect"]

    def frequency(self, v: Scenario, lot: Num, grid: Grid) -> Num:
        """Orders per unit time: one over the cycle's length."""
        if self.laws.steady:
            demand, loss = self._steady_rates(v, lot)
            # The lot lasts for ln(1 + λQ/D)/λ, which is (Q/D)/φ1(ln(1 + λQ/D)) with no division by λ.
            running_out = demand / lot * grid.phi1(log(1 + loss * lot / demand))
        else:
            running_out = exp(_SPAN * (0.5 - v["lasts"]))
        running_out = named("running_out", "one over the time in which the lot would run out", running_out)
        if not self.perishes:
            return running_out
        return rounded_maximum(running_out, 1 / self.life(v), v.get(SOFTNESS, 0.0) / self.life(v))

    def timing(self, v: Scenario, lot: Num, grid: Grid) -> dict[str, Num]:
        """The value of ``lasts``, if the scenario needs one. Arrays only."""
        if self.laws.steady:
            return {}
        latest = self.life(v) if self.perishes else np.exp(_SPAN / 2)
        guess = lot / abs(self.laws.demand.rate(np.float64(1.0), v))
        guess = np.where((guess > 1e-9) & (guess < 1e9), guess, 1.0)
        length = time_to_reach(lambda time: self.laws.opening_stock(v, time, grid), lot, guess, latest)
        beyond: Num = 0.0
        if self.perishes:
            unneeded = 1 - self.laws.opening_stock(v, length, grid) / lot
            beyond = np.where(length >= latest * (1 - 1e-12), np.fmax(unneeded, 0.0), 0.0)
        return {"lasts": 0.5 + (np.log(length) + beyond) / _SPAN}

    def left_at_life(self, v: Scenario, lot: Num, grid: Grid) -> Num:
        """The share of the lot that is binned, and below 0 if it runs out sooner. Arrays only."""
        life = self.life(v)
        if not self.laws.steady:
            return np.nan_to_num(self.laws.stock(v, grid).left_at(life, lot, grid) / lot, nan=-1.0)
        demand, loss = self._steady_rates(v, lot)
        return exp(-loss * life) - demand * life * Grid(0, numeric=True).phi1(-loss * life) / lot

    def flows(
        self, v: Scenario, lot: Num, length: Num, grid: Grid, divisions: Divisions | None = None
    ) -> Flows:
        """``gap`` is 0 when the cycle ends at the right time. With ``divisions`` there are ``samples``."""
        samples: Sequence[Sample] = ()
        if self.laws.steady:
            # I(t) = Q·e^(−λt) − D·t·φ1(−λt)
            demand, loss = self._steady_rates(v, lot)
            phi1, phi2, phi3 = grid.phis(-loss * length, 3)
            demanded, gap = demand * length, 0.0
            area = length * (lot * phi1 - demanded * phi2)
            moment = length**2 * (lot * (phi1 - phi2) - demanded * (phi2 - phi3))
            if divisions is not None:
                samples = self._steady_samples(v, lot, length, grid, divisions)
        else:
            stock = self.laws.stock(v, grid)
            needed = stock.drain(0.0, length, grid, level_only=True).level
            spare = lot - needed if self.perishes else 0.0
            _, demanded, area, moment, samples = stock.divided(divisions).drain(
                0.0, length, grid, spare=spare
            )
            if self.perishes:
                gap = _SPAN * (v["lasts"] - 0.5) - log(length) - spare / lot
            else:
                gap = log(needed / lot)
        sold = demanded + v["stock_effect"] * area
        return Flows(lot, lot, sold, lot - sold, area, moment, gap=gap, samples=samples)

    def _steady_samples(
        self, v: Scenario, lot: Num, length: Num, grid: Grid, divisions: Divisions
    ) -> Sequence[Sample]:
        demand, loss = self._steady_rates(v, lot)

        def level(time: Num) -> Num:
            return lot * exp(-loss * time) - demand * time * grid.phi1(-loss * time)

        return self.laws.stock(v, grid).divided(divisions).sampled(level, 0.0, length, grid)

    def curve(self, v: Scenario, lot: Num, length: Num, grid: Grid) -> Curve:
        """The stock as a function of time, up to the cycle's end."""
        stock = self.laws.stock(v, grid)
        to_zero = self.laws.curve(v, length, grid)
        return to_zero._replace(at=lambda time: stock.left_at(minimum(time, length), lot, grid))

    def step(self, v: Scenario, lot: Num, length: Num, ledger: Ledger) -> Flows:
        """The same flows, by stepping the stock equation. Stock is binned only at the end of its life."""
        left = ledger.hold(self.laws.stock(v, Grid(0)), 0.0, length, lot)
        if self.perishes:
            ledger.bin(np.where(abs(length / self.life(v) - 1) < 1e-9, left, 0.0), length)
        return Flows(lot, lot, ledger.sold, ledger.decayed, ledger.area, ledger.moment)
