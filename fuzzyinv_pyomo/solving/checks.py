"""The tolerances of an answer, and the checks of its arithmetic, which do not rest on the solver's word.

In goes a valued policy. Its stock equation is stepped through the cycle by an ODE method, which shares no
formula with the model. Out come the relative differences, for many items at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..formulas.names import OBJECTIVE, ORDERS
from ..inventory.stepping import Ledger
from ..numerics.quadrature import Grid
from ..scenarios.batch import TINY
from ..scenarios.batch_values import BatchValues, Family
from ..scenarios.policy_values import PolicyValues
from ..scenarios.refining.alpha_nodes import AlphaErrors, alpha_errors
from ..scenarios.refining.time_nodes import time_error
from ..symbolic.algebra import Num

FEASIBLE = 1e-6
"""The largest violation of a constraint or bound, relative to the size of its terms."""

ACCURATE = 2e-7
"""The largest relative difference between the model and the stepped stock equation."""

ACCURATE_INTEGRAL = 5e-6
"""The largest relative change in a defuzzified total with twice as many α-levels."""

BEATEN = 1e-6
"""A policy is not optimal if another is better by this share of the objective."""

AMPLY_ACCURATE, AMPLY_ACCURATE_INTEGRAL = ACCURATE / 4, 1e-6
"""Nodes are added down to these errors, so that the checks pass with room to spare."""

MOST_NAMED = 8
"""A message names at most this many constraints."""

_LEAST_REFERENCE_ORDER = 32
"""A model with no stock equation is compared with a quadrature of this order, or of twice its own."""

_STEPPING_COST = 2
"""Stepping takes about as much memory as this many trial points."""

_RANGE_TO_SIZE = 1e3
"""At a bound of 0, a violation is relative to the variable's range over this, and to 1 at most."""


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


def measured(name: str, error: float, tolerance: float, what: str) -> Check:
    """A check that also fails if the error could not be worked out."""
    shown = error + 0.0  # never −0.0
    return Check(name, bool(error <= tolerance), f"{what}: {shown:.1e} (allowed {tolerance:.0e})")


class Errors(NamedTuple):
    """How far a model's arithmetic is from the truth, relative, for each item.

    Attributes:
        value: in its objective and its lot.
        balance: in the units that come and go. It is None where no item's stock equation is stepped.
        negative: how far its stock or its demand falls below 0.
        alpha: in its integrals over α.
    """

    value: np.ndarray
    balance: np.ndarray | None
    negative: np.ndarray
    alpha: AlphaErrors

    def items_beyond(self, tolerance: float) -> np.ndarray:
        """Those whose integrals over time are not as accurate as this."""
        worst = self.value if self.balance is None else np.maximum(self.value, self.balance)
        return np.flatnonzero(~(worst <= tolerance))


def errors_of(policy: PolicyValues, apart: bool = False) -> Errors:
    """With ``apart`` the items are separate problems, so that each is judged on its own over α."""
    errors = np.zeros((3, policy.size))
    for part in policy.parts:
        for _, piece in part.pieces(_STEPPING_COST):
            errors[:, piece.batch.rows] = _errors_with_failures_isolated(piece)
    value, balance, negative = errors
    is_stepped = any(part.batch.traits.has_stock_equation for part in policy.parts)
    return Errors(value, balance if is_stepped else None, negative, alpha_errors(policy, apart))


def _errors_with_failures_isolated(part: BatchValues) -> np.ndarray:
    """Items are stepped together, so one that cannot be stepped stops the others until it stands alone."""
    errors = _errors_over_time(part)
    if part.batch.size == 1 or not np.isnan(errors).any():
        return errors
    halves = np.array_split(np.arange(part.batch.size), 2)
    return np.hstack([_errors_with_failures_isolated(part.take(half)) for half in halves])


def _errors_over_time(part: BatchValues) -> np.ndarray:
    """The ``value``, ``balance`` and ``negative`` of ``Errors``."""
    with np.errstate(all="ignore"):
        if part.batch.traits.has_stock_equation:
            return _against_stepping(part)
        return _against_finer_quadrature(part)


def _against_stepping(part: BatchValues) -> np.ndarray:
    outcome, ledger = part.outcome(Family(OBJECTIVE)), Ledger(part.full(0.0).shape)
    stepped = part.batch.formula.step(_scenarios_with_states(part, Family(OBJECTIVE)), part.x, ledger)
    lot = _largest_lot(part)
    balance = abs(outcome["order_quantity"] - ledger.sold - ledger.backordered - ledger.decayed) / lot
    if part.batch.traits.peak_times:
        balance = np.maximum(balance, _peak_error(part))
    rate = lot * (outcome[ORDERS] if ORDERS in outcome else part.ends("orders"))
    negative = np.maximum(-ledger.lowest / lot, -ledger.lowest_demand / rate)
    return np.array([time_error(part, stepped), _worst(part, balance), _worst(part, negative)])


def _against_finer_quadrature(part: BatchValues) -> np.ndarray:
    formula, outcome = part.batch.formula, part.outcome(Family(OBJECTIVE))
    v = _scenarios_with_states(part, Family(OBJECTIVE))
    finer = Grid(max(_LEAST_REFERENCE_ORDER, 2 * part.grid.order), numeric=True)
    rounding = _worst(part, formula.rounding(v, part.x, part.grid)) / part.scale[0]
    value = np.maximum(time_error(part, formula.outcome(v, part.x, finer)), rounding)
    lowest = np.minimum(outcome["peak_stock"], outcome["order_quantity"])
    return np.array([value, np.zeros(len(value)), _worst(part, -lowest / _largest_lot(part))])


def _peak_error(part: BatchValues) -> Num:
    """Where stock may crest before its inflow stops: the peak against the highest stepped level."""
    family = Family("peak_stock")
    ledger = Ledger(part.full(0.0).shape)
    stepped = part.batch.formula.step(_scenarios_with_states(part, family), part.x, ledger)["peak_stock"]
    return abs(part.outcome(family)["peak_stock"] - stepped) / (abs(stepped).max(axis=(0, 1)) + TINY)


def _scenarios_with_states(part: BatchValues, family: Family) -> dict[str, Num]:
    outcome, traits = part.outcome(family), part.batch.traits
    return part.scenarios(family) | {name: outcome[name] for name in (*traits.states, *traits.peak_times)}


def _largest_lot(part: BatchValues) -> np.ndarray:
    return abs(part.full(part.outcome(Family(OBJECTIVE))["order_quantity"])).max(axis=(0, 1)) + TINY


def _worst(part: BatchValues, errors: Num) -> np.ndarray:
    """For each item, over all its scenarios."""
    return part.full(errors).max(axis=(0, 1, 2))


def bound_excess(values: np.ndarray, low: Num, high: Num) -> np.ndarray:
    """How far each value lies outside its bounds, relative."""
    excess = np.fmax(np.fmax(low - values, values - high), 0.0)
    # Next to a bound at 0, the only size to relate to is that of the bound opposite.
    is_at_zero = np.where(low > values, low, high) == 0
    size = np.where(is_at_zero, np.fmin(high - low, _RANGE_TO_SIZE) / _RANGE_TO_SIZE, 0.0)
    return excess / (np.maximum(abs(values), size) + TINY)
