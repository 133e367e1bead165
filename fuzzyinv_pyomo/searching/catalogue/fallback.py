"""A Lagrangian heuristic for the multiple-choice knapsack: a quick plan, for a search that may not finish.

Each item has a few candidates: the policy that the model shows, and its natural policy made longer and
shorter. One price on the limits that are exceeded is found by bisection, and each item takes its best
candidate at that price, or is left out. Out comes a plan that meets the limits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.roots import bisect
from ...scenarios.batch import Arrays
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ..item.multistart import natural_policies
from ..item.subproblem import Subproblem

_STRETCHES = (1.0, 0.5, 0.25, 0.1, 0.01, 3.0)
"""The candidates' cycles or lots, as multiples of the natural ones."""

_ROUGH_ORDER = 2
"""Candidates are compared on this many α-levels."""

_MARGIN = 0.005
"""The share of each limit that is left free, since the candidates' uses are only rough."""

_LOWEST_PRICE, _HIGHEST_PRICE, _BISECTIONS = 1e-6, 1e9, 40
"""The price of all the limits, as a multiple of the money at stake."""

_TOLERANCE = 1e-7
"""The relative excess at which a constraint still holds. The checks after a solve allow more."""


class _Candidate(NamedTuple):
    """For each item its merit, infinite if it cannot take this policy, and its use of each limit."""

    x: Arrays
    merits: np.ndarray
    uses: np.ndarray


def quick_plan(
    instance: Instance, subproblem: Subproblem, levels: np.ndarray, unstocked_merits: np.ndarray, x: Arrays
) -> PolicyValues | None:
    """``x`` is the first candidate. None if no choice of candidates fits."""
    shown = _roughly_valued(instance, subproblem, x)
    candidates, room = [shown], levels
    shown_fits = np.isfinite(shown.merits).all() and (shown.uses.sum(axis=1) <= levels).all()
    if not shown_fits:
        room = (1 - _MARGIN) * levels
        for factor in _STRETCHES:
            stretched = natural_policies(instance.batches, subproblem, np.log(factor))
            candidates.append(_roughly_valued(instance, subproblem, stretched))
    chosen = _choose(candidates, unstocked_merits, room)
    if chosen is None:
        return None

    stocked, rows = chosen < len(candidates), np.arange(instance.size)
    chosen = np.where(stocked, chosen, 0)
    x = {symbol: np.array([candidate.x[symbol] for candidate in candidates])[chosen, rows] for symbol in x}
    policy = instance.valued(x, stocked)
    # In accurate figures, an item may turn out to lose money or to take too much.
    chosen = _choose([_as_candidate(policy, subproblem)], unstocked_merits, levels)
    return None if chosen is None else policy.only(chosen == 0)


def _roughly_valued(instance: Instance, subproblem: Subproblem, x: Arrays) -> _Candidate:
    alpha_grid = instance.alpha_grid
    if alpha_grid.is_refinable:
        alpha_grid = alpha_grid.at_order(_ROUGH_ORDER)
    policy = PolicyValues.of(instance.batches, alpha_grid, x, np.ones(instance.size, dtype=bool))
    return _as_candidate(
        policy.map(lambda part: part.in_extreme_scenarios(subproblem.families_needed)), subproblem
    )


def _as_candidate(policy: PolicyValues, subproblem: Subproblem) -> _Candidate:
    candidate = _Candidate(
        policy.x, np.full(policy.size, np.inf), np.zeros((len(subproblem.limits), policy.size))
    )
    for part in policy.parts:
        for _, piece in part.pieces():
            values = subproblem.for_batch(piece.batch).evaluate(piece, located=False)
            merit, uses, excesses = subproblem.split(values[:, 0])
            is_valid = (
                np.isfinite(merit) & np.isfinite(uses).all(axis=0) & (excesses <= _TOLERANCE).all(axis=0)
            )
            rows = piece.batch.rows[is_valid]
            candidate.merits[rows] = merit[is_valid]
            candidate.uses[:, rows] = uses[:, is_valid]
    return candidate


def _choose(
    candidates: Sequence[_Candidate], unstocked_merits: np.ndarray, levels: np.ndarray
) -> np.ndarray | None:
    """Each item's candidate, or their count if it is left out. None if no plan with an item fits."""
    merits = np.array([*(candidate.merits for candidate in candidates), unstocked_merits])
    uses = np.array([*(candidate.uses for candidate in candidates), np.zeros_like(candidates[0].uses)])
    shares, rows = uses / levels[:, None], np.arange(len(unstocked_merits))
    if np.isinf(merits).all(axis=0).any():
        return None

    def is_exceeded(chosen: np.ndarray) -> np.ndarray:
        return shares[chosen, :, rows].sum(axis=0) > 1 + _TOLERANCE

    chosen = merits.argmin(axis=0)
    if is_exceeded(chosen).any():
        charges = shares[:, is_exceeded(chosen)].sum(axis=1) * abs(merits[chosen, rows]).sum()

        def chosen_at(price: float) -> np.ndarray:
            return (merits + price * charges).argmin(axis=0)

        def fits(price: float) -> bool:
            return not is_exceeded(chosen_at(price)).any()

        price, _ = bisect(fits, _HIGHEST_PRICE, _LOWEST_PRICE, _BISECTIONS, geometric=True)
        chosen = chosen_at(price)
    if is_exceeded(chosen).any() or (chosen == len(candidates)).all():
        return None
    return chosen
