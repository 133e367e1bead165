"""A quick plan that meets the limits, for a solve whose search may not finish in time.

Each item has a few candidates: the policy that the model shows, and its natural policy made longer and
shorter. One price on the limits that are exceeded is then found by bisection, and each item takes its best
candidate at that price, or is left out. This is a Lagrangian heuristic for the multiple-choice knapsack.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...scenarios.batch import Arrays
from ...scenarios.instance import Instance
from ...scenarios.policy_values import Valuation
from ..item.multistart import natural_policies
from ..item.subproblem import Terms

_STRETCHES = (1.0, 0.5, 0.25, 0.1, 0.01, 3.0)
"""The candidates' cycles or lots, as multiples of the natural ones."""

_ROUGH_ORDER = 2
"""Candidates are compared on this many α-levels."""

_MARGIN = 0.005
"""The share of each limit that is left free, since the candidates' uses are only rough."""

_PRICE_RANGE, _BISECTIONS = (1e-6, 1e9), 40
"""The price of all the limits, as a multiple of the money at stake."""

_TOLERANCE = 1e-7


class _Candidate(NamedTuple):
    """For each item its merit, infinite if it cannot take this policy, and its use of each limit."""

    x: Arrays
    merits: np.ndarray
    uses: np.ndarray


def quick_valuation(instance: Instance, terms: Terms, idle: np.ndarray, x: Arrays) -> Valuation | None:
    """None if no choice of candidates fits.

    ``x`` is the first candidate, and ``idle`` the merit of leaving each item out, or infinity.
    """
    assert terms.most is not None
    levels, candidates = terms.most[:, 0], [_rough(instance, terms, x)]
    if np.isfinite(candidates[0].merits).all() and (candidates[0].uses.sum(axis=1) <= levels).all():
        room = levels
    else:
        room = (1 - _MARGIN) * levels
        stretched = (natural_policies(instance.batches, terms, np.log(factor)) for factor in _STRETCHES)
        candidates += [_rough(instance, terms, own) for own in stretched]
    picks = _choose(candidates, idle, room)
    if picks is None:
        return None
    stocked, rows = picks < len(candidates), np.arange(instance.size)
    among = np.where(stocked, picks, 0)
    x = {symbol: np.array([own.x[symbol] for own in candidates])[among, rows] for symbol in x}
    valuation = instance.valued(x, stocked)
    # In accurate figures, an item may turn out to lose money or to take too much.
    picks = _choose([_candidate(valuation, terms)], idle, levels)
    return None if picks is None else valuation.only(picks == 0)


def _rough(instance: Instance, terms: Terms, x: Arrays) -> _Candidate:
    spread = instance.spread.at_order(_ROUGH_ORDER) if instance.spread.refinable else instance.spread
    bare = Valuation.of(instance.batches, spread, x, np.ones(instance.size, dtype=bool))
    return _candidate(bare.map(lambda part: part.extreme(terms.needed)), terms)


def _candidate(valuation: Valuation, terms: Terms) -> _Candidate:
    limits = len(terms.limits)
    merits, uses = np.full(valuation.size, np.inf), np.zeros((limits, valuation.size))
    for part in valuation.parts:
        for _, piece in part.pieces():
            values = terms.for_batch(piece.batch).values(piece, located=False)[:, 0]
            figures, excesses = values[: 1 + limits], values[1 + limits :]
            valid = np.isfinite(figures).all(axis=0) & (excesses <= _TOLERANCE).all(axis=0)
            rows = piece.batch.rows[valid]
            merits[rows], uses[:, rows] = figures[0, valid], figures[1:, valid]
    return _Candidate(valuation.x, merits, uses)


def _choose(candidates: Sequence[_Candidate], idle: np.ndarray, levels: np.ndarray) -> np.ndarray | None:
    """Each item's candidate, or their count if it is left out. None if no plan with an item fits."""
    merits = np.array([*(own.merits for own in candidates), idle])
    shares = (
        np.array([*(own.uses for own in candidates), np.zeros_like(candidates[0].uses)]) / levels[:, None]
    )
    if np.isinf(merits).all(axis=0).any():
        return None
    rows = np.arange(len(idle))

    def exceeded(picks: np.ndarray) -> np.ndarray:
        return shares[picks, :, rows].sum(axis=0) > 1 + _TOLERANCE

    picks = merits.argmin(axis=0)
    if exceeded(picks).any():
        charges = shares[:, exceeded(picks)].sum(axis=1) * abs(merits[picks, rows]).sum()
        low, high = _PRICE_RANGE
        for _ in range(_BISECTIONS):
            price = np.sqrt(low * high)
            trial = (merits + price * charges).argmin(axis=0)
            if exceeded(trial).any():
                low = price
            else:
                high, picks = price, trial
    if exceeded(picks).any() or (picks == len(candidates)).all():
        return None
    return picks
