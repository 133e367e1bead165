"""A damped fixed-point iteration, by which a model's scenarios follow its policy between a solver's runs.

A run holds the scenarios fixed, and may end at a policy for which others are extreme. ``scenario_errors``
measures that. ``Damper`` takes the positions that were held and the true ones, and gives those to hold next.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE
from ..batch_values import BatchValues, Family, Positions

_HALVING_STEPS = 2
"""Up to this many steps after a turn are each half the last. The next is as long, and later ones double."""

_REORDERING_TO_STEP = 8
"""A step in the sum of the mixtures is at least this part of what their new order moved them by."""

_PEAK_TOLERANCE = 1e-9
"""The peak stock is stationary in its time, so it should agree nearly to rounding."""


def scenario_errors(held: BatchValues, true: BatchValues, families: Iterable[Family]) -> np.ndarray:
    """By how much the scenarios that are held miss the true extremes, on average over the α-levels.

    The result has those errors and then the sizes that they are relative to, each by family and item.
    """
    families = list(families)
    found = np.zeros((2, len(families), held.batch.size))
    errors, sizes = found
    for place, held_piece in held.pieces():
        if held is true:
            true_piece = held_piece
        elif held_piece is held:
            true_piece = true
        else:
            true_piece = true.take(place)
        for i, family in enumerate(families):
            true_ends = true_piece.ends(family.output, family.cut)
            with np.errstate(invalid="ignore"):
                misses = abs(held_piece.ends(family.output, family.cut) - true_ends)
                errors[i, place] = misses.mean(axis=1).max(axis=(0, 1))
            if family == Family(OBJECTIVE):
                sizes[i, place] = true_piece.scale
            else:
                sizes[i, place] = abs(true_ends).max(axis=(0, 1))
    return found


def has_stale_peak_times(held: BatchValues, true: BatchValues) -> bool:
    """Whether the peak times that a model took from ``held`` give another peak stock than the true ones."""
    formula, traits = true.batch.formula, true.batch.traits
    if not traits.peak_times:
        return False
    for family in true.positions:
        if family.output != "peak_stock":
            continue
        right = true.outcome(family)
        states = {name: right[name] for name in traits.states}
        held_times = {name: held.outcome(family)[name] for name in traits.peak_times}
        with np.errstate(all="ignore"):
            peak = formula.outcome(true.scenarios(family) | states | held_times, true.x, true.grid)[
                "peak_stock"
            ]
            if np.any(abs(peak - right["peak_stock"]) > _PEAK_TOLERANCE * right["peak_stock"]):
                return True
    return False


class _LastStep(NamedTuple):
    step: np.ndarray | float
    steps_since_turn: np.ndarray | float
    """Infinite if the steps have never turned."""


class Damper:
    """Where the optimum lies at a kink, two scenarios take turns at being extreme.

    Bisection finds the mixture of the two for which the model's optimum is that kink. The kink moves as other
    items settle, so steps grow again when several in a row go the same way.
    """

    def __init__(self) -> None:
        self._last: dict[tuple, _LastStep] = {}
        self._votes: dict[tuple, np.ndarray] = {}
        """The sum of each position's true values so far."""

    def towards(self, held: Positions, true: Positions) -> Positions:
        mixed: Positions = {family: {} for family in true}
        for family, positions in true.items():
            for name, position in positions.items():
                mixed[family][name] = self._mixed(
                    (family, name, position.shape), held[family][name], position
                )
        return mixed

    def _mixed(self, key: tuple, held: np.ndarray, true: np.ndarray) -> np.ndarray:
        mixed = held + self._step(key, true - held)
        votes = self._votes[key] = self._votes.get(key, 0.0) + true
        has_turned = np.isfinite(self._last[key].steps_since_turn)
        alternates = has_turned & ((true == 0) | (true == 1))
        for end, trial, item in np.argwhere(alternates.sum(axis=1) > 1).tolist():
            place = end, np.flatnonzero(alternates[end, :, trial, item]), trial, item
            mixed[place] = self._mixed_together(
                (*key, end, trial, item), held[place], true[place], votes[place]
            )
        return mixed

    def _step(self, key: tuple, change: np.ndarray, least: float = 0.0) -> np.ndarray:
        """The whole change until it first turns, and from then on as much of it as the bisection allows."""
        last, since_turn = self._last.get(key, _LastStep(0.0, np.inf))
        since_turn = np.where(change * last < 0, 0, since_turn + 1)
        growth = np.select([since_turn <= _HALVING_STEPS, since_turn == _HALVING_STEPS + 1], [0.5, 1.0], 2.0)
        longest = np.maximum(abs(last) * growth, least)
        step = np.where(np.isinf(since_turn), change, np.clip(change, -longest, longest))
        self._last[key] = _LastStep(np.where(step == 0, last, step), since_turn)
        return step

    def _mixed_together(
        self, key: tuple, held: np.ndarray, true: np.ndarray, votes: np.ndarray
    ) -> np.ndarray:
        """One step for all the α-levels of an item that go back and forth.

        With an interval, many α-levels are next to their kinks at once, and the optimum feels little but the
        sum of their mixtures. So that sum is bisected, and goes first to the α-levels with the most votes.
        """
        ahead = (votes > votes[:, None]).sum(axis=1)
        tied = (votes == votes[:, None]).sum(axis=1)

        def shared_out(amount: float | np.ndarray) -> np.ndarray:
            """Each α-level takes up to 1 of what those ahead of it leave, and ties take equal parts."""
            return np.clip((amount - ahead) / tied, 0, 1)

        total = held.sum()
        reordered = abs(shared_out(total) - held).sum()
        change = true.sum() - total
        # The first step counts as a turn, so it goes half way.
        self._last.setdefault(key, _LastStep(-change, np.zeros(())))
        return shared_out(total + self._step(key, change, least=reordered / _REORDERING_TO_STEP))
