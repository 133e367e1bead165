"""A supplier's terms, as far as they shape a cycle's formula: those of ordering, and the cases of credit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...symbolic.algebra import Num


class Ordering(NamedTuple):
    """Which ordering terms an item has. ``breaks`` is the number of price breaks."""

    fixed_lot: bool = False
    packs: bool = False
    minimum: bool = False
    breaks: int = 0
    incremental: bool = False
    shelf_life: bool = False
    holding_rate: bool = False

    @property
    def break_quantities(self) -> list[str]:
        return [f"break_quantity_{number}" for number in range(1, self.breaks + 1)]

    @property
    def break_costs(self) -> list[str]:
        return [f"break_cost_{number}" for number in range(1, self.breaks + 1)]

    @property
    def names(self) -> list[str]:
        """The parameters that a formula reads for them."""
        present = {
            "pack_size": self.packs,
            "minimum_order": self.minimum,
            "shelf_life": self.shelf_life,
            "holding_rate": self.holding_rate,
        }
        return [*(name for name in present if present[name]), *self.break_quantities, *self.break_costs]


RISE_HELPS = {
    "credit_period": True,
    "interest_earned": True,
    "interest_charged": False,
    "salvage_value": True,
}
"""For a financial term, whether its rise helps the objective. Discounting and inflation may do either."""

_CREDIT_CASES = {
    (True, False): "credit ends before the stock does",
    (False, True): "credit outlasts the stock",
    (False, False): "credit ends with the stock",
    (True, True): "credit ends before or after the stock, by scenario",
}
"""By whether the credit ends before the stock in some scenario, and whether it ends after it in some."""

_SAME_TIME = 1e-5
"""Two times this close, relative, count as equal, since a solver meets a kink only to its tolerance."""


def credit_cases(period: Num, stock_time: Num) -> list[str]:
    """Which of the literature's cases holds for each item. The times are indexed by scenario and item."""
    period, stock_time = np.atleast_2d(period, stock_time)
    before = np.any(period < stock_time * (1 - _SAME_TIME), axis=0)
    after = np.any(period > stock_time * (1 + _SAME_TIME), axis=0)
    return [_CREDIT_CASES[pair] for pair in zip(before.tolist(), after.tolist())]
