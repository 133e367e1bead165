"""The order of the Gauss–Legendre quadrature over time that each item needs at its policy.

An item's results are compared with those of a much finer rule, and its order is raised until they agree.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...formulas.names import FLAW, OBJECTIVE
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num
from ..batch import TINY
from ..batch_values import FEW_ITEMS, BatchValues, Family
from ..policy_values import PolicyValues

_ORDERS = (4, 6, 8, 12, 16, 24, 32, 48, 64)

_REFERENCE_GRID = Grid(32, numeric=True)
_HIGHEST_FITTED_ORDER = 24
"""The reference cannot judge higher orders. Only the check by stepping, after a solve, asks for them."""

_REFERENCE_COST = 4
"""The reference takes about as much memory as this many trial points."""

_MOST_TERMS = 14_000
"""An item's model with more terms than this takes minutes to compile."""

_TOLERANCE, _TIGHTEST_TOLERANCE = 1e-8, 1e-11
"""Relative errors. The first is far below what the checks after a solve allow, and the second is rounding."""

_INDEX_TOLERANCE, _NO_WIDTH = 1e-6, 1e-9
"""The error allowed in an agreement index, and the relative width below which an objective is crisp."""

_CLASS_RATIO = 1.9
"""Items go together while their work is within this ratio. Just below 2, it parts an order from its
double."""


def time_error(part: BatchValues, reference: Mapping[str, Num]) -> np.ndarray:
    """For each item, the relative difference from another outcome of the objective's scenarios."""
    outcome, formula = part.outcome(Family(OBJECTIVE)), part.batch.formula
    # Stepping gives the peak of the stock, which is checked apart.
    quantities = ("order_quantity",) if formula.traits.has_stock_equation else formula.traits.quantities
    with np.errstate(all="ignore"):
        error = abs(outcome[OBJECTIVE] - formula.total({**reference, FLAW: 0.0}))
        error = error / np.maximum(part.scale, abs(outcome[OBJECTIVE]) + TINY)
        for name in quantities:
            units = part.full(outcome[name])
            error = np.maximum(error, abs(units - reference[name]) / (abs(units).max(axis=(0, 1)) + TINY))
    return part.full(error).max(axis=(0, 1, 2))


def next_time_order(part: BatchValues) -> int | None:
    """The next order, unless there is none or the model would be too large."""
    order = next((order for order in _ORDERS if order > part.grid.order), None)
    if order is None or order**part.batch.traits.integral_depth * part.alpha_grid.count > _MOST_TERMS:
        return None
    return order


def needed_time_orders(policy: PolicyValues) -> np.ndarray:
    return policy.gather(_needed_orders, trials=_REFERENCE_COST).astype(int)


def _needed_orders(part: BatchValues) -> np.ndarray:
    reference = part.on_grid(_REFERENCE_GRID).outcome(Family(OBJECTIVE))
    orders, tolerance = np.full(part.batch.size, part.grid.order), _tolerance(part)
    while part.grid.order < _HIGHEST_FITTED_ORDER:
        order = next_time_order(part)
        if order is None:
            break
        is_coarse = (time_error(part, reference) > tolerance) & (orders == part.grid.order)
        if not is_coarse.any():
            break
        orders[is_coarse] = order
        part = part.on_grid(Grid(order))
    return orders


def _tolerance(part: BatchValues) -> Num:
    """An agreement index moves by the error as a share of the objective's width, which may be narrow."""
    if not (part.alpha_grid.goal and part.alpha_grid.is_single_item):
        return _TOLERANCE
    low, high = part.ends(OBJECTIVE)[:, :, 0]
    with np.errstate(all="ignore"):
        width = abs(high - low).max(axis=0) / part.scale[0]
    for_the_index = np.clip(_INDEX_TOLERANCE * width, _TIGHTEST_TOLERANCE, _TOLERANCE)
    return np.where(width > _NO_WIDTH, for_the_index, _TOLERANCE)


def with_time_orders(policy: PolicyValues, orders: np.ndarray) -> PolicyValues:
    """With at least the given order for each item."""
    parts = []
    for part in policy.parts:
        needed = np.maximum(orders[part.batch.rows], part.grid.order)
        for items in classes_of_work(needed):
            taken = part if len(items) == part.batch.size else part.take(items)
            parts.append(taken.on_grid(Grid(int(needed[items].max()))))
    return policy.with_parts(parts)


def classes_of_work(work: np.ndarray) -> list[np.ndarray]:
    """Items that need about the same work, so that a few awkward ones do not slow down all the others."""
    if len(work) <= FEW_ITEMS:
        return [np.arange(len(work))]
    classes = np.floor(np.log(work / work.min()) / np.log(_CLASS_RATIO))
    return [np.flatnonzero(classes == number) for number in np.unique(classes)]
