"""The search space of a finite horizon.

The natural number of cycles is the horizon over the cycle of the economic order quantity. The coordinates
are the logarithm of that number, and the share k itself.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...symbolic.algebra import Num, Scenario
from ..reasons import Cause, Reason
from .space import FAR, SearchSpace

_EVER_MORE_CYCLES = Reason(
    Cause.RUNS_OFF, "the best number of cycles runs off to infinity; give an order_cost or an orders limit"
)

_MOST_NATURAL_CYCLES = 1e5

_FINE_SHARES = (0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 0.97, 1)
_COARSE_SHARES = (0, 0.1, 0.4, 1)

_NEAR, _FINE_POINTS, _COARSE_POINTS = 3, 31, 7
"""The grid for n is even within e³ of its natural size, with so many points."""

_FAR_BELOW, _FAR_ABOVE = (-12, -8, -6, -4.5), (4.5, 6, 8, 12, 16)

_SOONER, _LEAST_FAR = 10, 1e3
"""n has run off ten times sooner than other decisions, since a solver branches on it, but not before this."""


class HorizonSpace(SearchSpace):
    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        carrying_cost = v["holding_cost"] + v["unit_cost"] * (v["decay_rate"] + v["discount_rate"])
        cycles = v["horizon"] * np.sqrt(v["demand"] * carrying_cost / (2 * v["order_cost"]))
        return {"n": np.clip(np.nan_to_num(cycles, nan=1.0, posinf=1.0), 1, _MOST_NATURAL_CYCLES)}

    def axes(self, fine: bool) -> list[np.ndarray]:
        near = np.linspace(-_NEAR, _NEAR, _FINE_POINTS if fine else _COARSE_POINTS)
        shares = _FINE_SHARES if fine else _COARSE_SHARES
        return [np.array([*_FAR_BELOW, *near, *_FAR_ABOVE]), np.array(shares, dtype=float)]

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        return {"n": natural["n"] * np.exp(z[0]), "k": z[1]}

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return {"n": x["n"], "k": 1.0}

    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        return {_EVER_MORE_CYCLES: x["n"] > natural["n"] * np.maximum(far / _SOONER, _LEAST_FAR)}
