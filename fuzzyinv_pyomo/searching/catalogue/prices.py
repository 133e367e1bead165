"""The Lagrangian dual: the prices of the limits that bound every plan most tightly.

At prices λ ≥ 0 the dual function ``g(λ) = Σ min(merit + λ · uses) − λ · levels`` is below the merit of every
plan. It is concave, and its gradient is the *excess* of the uses over the limits. It is maximised by Newton's
method while no item changes its candidate, and otherwise by a cutting-plane method.

In goes a relaxation. Out come the best bound, and the best selection that met the limits on the way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...scenarios.batch import TINY
from .dual_steps import DualModel, Plane, ellipsoid_step, newton_step
from .relaxation import Relaxation, Response, Selection, better

_MOST_ITERATIONS = 60

_FITS = 2e-7
"""A limit is met, or used up, within this share. A solver's polish removes the rest."""

_NEARLY_FITS = 5 * _FITS
"""A selection that exceeds no limit by more than this share is kept as a plan."""

_SAME_USES = 1e-5
"""As a share of the limit. An item may change to another descent in the same minimum."""

# These are shares of the money at stake.
_SMOOTH_GAIN, _KINKED_GAIN = 1e-11, 3e-9
"""The least gain in the bound for which a Newton step, and a cutting-plane step, is taken."""

_PLANE_MARGIN, _OVERSHOOT = 1e-9, 1e-8
"""Planes are raised by the first for the subproblems' errors. A fall of the bound by the second is real."""

_STALLED, _MOST_STALLS = 1e-6, 6
"""An item on a kink responds a little differently each time, so that the bound never comes to rest."""

_INFEASIBLE_COST = 1e4
"""If the excess is still there at prices that make it cost this much, no selection meets the limits."""

_PRICE_GROWTH, _FIRST_COST = 4, 0.05
"""A step may multiply a price by the first, and add what makes its whole limit cost the second."""

_BOLD_STEPS, _BOLD_REACH = 4, 20
"""The first Newton steps trust the square-root law, and may go this many times as far."""

_TRUSTED_RATIOS = (0.5, 10.0)
"""The range of use over limit in which the square-root law is followed."""


class Dual(NamedTuple):
    """``selection`` is the best one met on the way. If ``is_exact``, its merit is the bound.

    The bound is infinite if the candidates cannot meet the limits.
    """

    bound: float
    response: Response
    selection: Selection | None
    is_exact: bool = False

    @property
    def prices(self) -> np.ndarray:
        return self.response.prices


def best_prices(
    relaxation: Relaxation, start: np.ndarray, among: np.ndarray | None = None, enough: float = np.inf
) -> Dual:
    """Raise the bound on plans from the candidates ``among``, until it is highest or is ``enough``."""
    prices, levels = start, relaxation.levels
    planes: list[Plane] = []
    best: Dual | None = None
    selection: Selection | None = None
    newton_steps = stalls = 0
    for _ in range(_MOST_ITERATIONS):
        # Solve the subproblems.
        response = relaxation.respond(prices, among)
        model = DualModel(relaxation, response)
        if not model.covers_every_item:
            return Dual(np.inf, response, selection)
        bound, excess, positions = model.at(prices)
        chosen = model.candidates[positions]
        merit = relaxation.merit[chosen].sum()
        money = abs(relaxation.merit[chosen]).sum() + _largest_merit(relaxation)
        has_stalled = best is not None and abs(bound - best.bound) < _STALLED * money
        stalls = stalls + 1 if has_stalled else 0
        if best is None or bound > best.bound:
            best = Dual(bound, response, None)
        if prices @ excess > _INFEASIBLE_COST * money:
            return Dual(np.inf, response, selection)
        excess = np.where((prices == 0) & (abs(excess) < _FITS * levels), 0.0, excess)

        # Try Newton's step. If it changes next to nothing and balances the limits, there is no duality gap.
        highest = _PRICE_GROWTH * prices + _FIRST_COST * money / levels
        hessian = model.d_use_d_price[..., positions].sum(axis=-1)
        next_prices = newton_step(prices, excess, hessian, highest)
        next_bound, next_excess, _ = model.at(next_prices)
        linear_excess = excess + hessian @ (next_prices - prices)
        is_smooth = _are_same_uses(next_excess, linear_excess, levels)
        has_converged = is_smooth and next_bound - bound <= _SMOOTH_GAIN * money
        if has_converged and _is_complementary(next_prices, linear_excess, levels):
            optimum = relaxation.selection(next_bound, chosen, next_prices)
            relaxation.remember(optimum)
            return Dual(next_bound, response, better(optimum, selection), is_exact=True)
        if (excess <= _NEARLY_FITS * levels).all() and (selection is None or merit < selection.merit):
            selection = relaxation.selection(merit, chosen, prices)
            relaxation.remember(selection)

        # Choose the next prices.
        planes.append(Plane(bound - excess @ prices + _PLANE_MARGIN * money, excess))
        if bound < best.bound - _OVERSHOOT * money:
            # The last step went too far. Its plane stays, and the next starts from the best prices again.
            model, is_smooth = DualModel(relaxation, best.response), False
            highest = np.maximum(highest, _PRICE_GROWTH * model.centre)
        if is_smooth and all(plane.at(next_prices) >= next_bound for plane in planes):
            newton_steps += 1
            if newton_steps <= _BOLD_STEPS:
                next_prices = newton_step(
                    prices, _by_square_root_law(excess, levels), hessian, _BOLD_REACH * highest
                )
        else:
            next_prices, next_bound = ellipsoid_step(model, planes, highest)
            linear_excess = excess + hessian @ (next_prices - prices)
            if is_smooth and _are_same_uses(model.at(next_prices)[1], linear_excess, levels):
                worthwhile = bound + _SMOOTH_GAIN * money
            else:
                worthwhile = best.bound + _KINKED_GAIN * money
            if next_bound <= worthwhile:
                break
        if best.bound >= enough or stalls > _MOST_STALLS:
            break
        prices = next_prices
    assert best is not None
    return best._replace(selection=selection)


def _largest_merit(relaxation: Relaxation) -> float:
    """A size for the money at stake that does not vanish when every item is left out."""
    merits = relaxation.merit[relaxation.is_open]
    return float(abs(merits[np.isfinite(merits)]).max(initial=0.0)) + TINY


def _are_same_uses(excess: np.ndarray, linear_excess: np.ndarray, levels: np.ndarray) -> bool:
    """Whether the items use what they would if none changed its candidate."""
    return bool(np.all(abs(excess - linear_excess) <= _SAME_USES * levels))


def _is_complementary(prices: np.ndarray, excess: np.ndarray, levels: np.ndarray) -> bool:
    """Complementary slackness: every limit holds, and each that has a price is used up."""
    return bool(np.all(np.where(prices > 0, abs(excess), excess) <= _FITS * levels))


def _by_square_root_law(excess: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The excess that makes Newton's step exact for the textbook lot, Q ∝ 1/√(holding cost + price)."""
    ratio = np.clip(1 + excess / levels, *_TRUSTED_RATIOS)
    return excess * ratio * (ratio + 1) / 2
