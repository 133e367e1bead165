"""Checks of a policy that do not rest on the solver's word. Those on arrays judge many items at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..formulas.names import OBJECTIVE, ORDERS
from ..inventory.stepping import Ledger
from ..numerics.quadrature import Grid
from ..scenarios.accuracy import HeightErrors, height_errors, time_error
from ..scenarios.batch_values import Family, Readings
from ..scenarios.policy_values import Valuation
from ..symbolic.algebra import Num

FEASIBLE = 1e-6
"""The largest violation of a constraint or bound, relative to the size of its terms."""

ACCURATE = 2e-7
"""The largest relative difference between the model and the stepped stock equation."""

ACCURATE_INTEGRAL = 5e-6
"""The largest relative change in a defuzzified total with twice as many cuts."""

BEATEN = 1e-6
"""A policy is not optimal if another is better by this share of the objective."""


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


def measured(name: str, error: float, tolerance: float, what: str) -> Check:
    """A check that also fails if the error could not be worked out."""
    return Check(name, bool(error <= tolerance), f"{what}: {error + 0.0:.1e} (allowed {tolerance:.0e})")


class Errors(NamedTuple):
    """How far a model's arithmetic is from the truth, relative, for each item.

    ``balance`` is None where no item's stock equation is stepped.
    """

    value: np.ndarray
    balance: np.ndarray | None
    negative: np.ndarray
    heights: HeightErrors

    def beyond(self, tolerance: float) -> np.ndarray:
        """The items whose integrals over time are not as accurate as this."""
        worst = self.value if self.balance is None else np.maximum(self.value, self.balance)
        return np.flatnonzero(~(worst <= tolerance))


def errors_of(valuation: Valuation, apart: bool = False) -> Errors:
    """With ``apart`` the items are separate problems, so that each has a height error of its own."""
    errors = np.zeros((3, valuation.size))
    for part in valuation.parts:
        for _, piece in part.pieces(2):
            errors[:, piece.batch.rows] = _physics_apart(piece)
    stepped = any(part.batch.traits.has_stock_equation for part in valuation.parts)
    return Errors(errors[0], errors[1] if stepped else None, errors[2], height_errors(valuation, apart))


def _physics_apart(readings: Readings) -> np.ndarray:
    """Items are stepped together, so one that cannot be stepped stops the others until it stands alone."""
    errors = _physics(readings)
    if readings.batch.size == 1 or not np.isnan(errors).any():
        return errors
    halves = np.array_split(np.arange(readings.batch.size), 2)
    return np.hstack([_physics_apart(readings.take(half)) for half in halves])


def _physics(readings: Readings) -> np.ndarray:
    """Compare a model with its stepped stock equation, or if it has none with finer arithmetic."""
    formula, family = readings.batch.formula, Family(OBJECTIVE)
    own = readings.outcome(family)
    v = readings.scenarios(family) | {
        name: own[name] for name in formula.traits.states + formula.traits.peak_times
    }
    lot = abs(readings.full(own["order_quantity"])).max(axis=(0, 1)) + 1e-300

    def worst(values: Num) -> np.ndarray:
        return readings.full(values).max(axis=(0, 1, 2))

    with np.errstate(all="ignore"):
        if not formula.traits.has_stock_equation:
            lowest = np.minimum(own["peak_stock"], own["order_quantity"])
            finer = Grid(max(32, 2 * readings.grid.order), numeric=True)
            error = time_error(readings, formula.outcome(v, readings.x, finer))
            error = np.maximum(
                error, worst(formula.rounding(v, readings.x, readings.grid)) / readings.scale[0]
            )
            return np.array([error, np.zeros(len(error)), worst(-lowest / lot)])
        ledger = Ledger(readings.full(0.0).shape)
        error = time_error(readings, formula.step(v, readings.x, ledger))
        balance = abs(own["order_quantity"] - ledger.sold - ledger.backordered - ledger.decayed) / lot
        if formula.traits.peak_times:
            balance = np.maximum(balance, _peak_error(readings))
        rate = lot * (own[ORDERS] if ORDERS in own else readings.ends("orders"))
        negative = np.maximum(-ledger.lowest / lot, -ledger.lowest_demand / rate)
        return np.array([error, worst(balance), worst(negative)])


def _peak_error(readings: Readings) -> Num:
    """Where stock may crest before its inflow stops: the peak against the highest stepped level."""
    formula, family = readings.batch.formula, Family("peak_stock")
    own = readings.outcome(family)
    v = readings.scenarios(family) | {
        name: own[name] for name in formula.traits.states + formula.traits.peak_times
    }
    stepped = formula.step(v, readings.x, Ledger(readings.full(0.0).shape))["peak_stock"]
    return abs(own["peak_stock"] - stepped) / (abs(stepped).max(axis=(0, 1)) + 1e-300)


def bound_excess(values: np.ndarray, low: Num, high: Num) -> np.ndarray:
    over = np.fmax(np.fmax(low - values, values - high), 0.0)
    # Next to a bound at 0, the only size to relate to is that of the bound opposite.
    at_zero = np.where(low > values, low, high) == 0
    size = np.where(at_zero, np.fmin(high - low, 1e3) / 1e3, 0.0)
    return over / (np.maximum(abs(values), size) + 1e-300)
