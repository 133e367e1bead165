"""Integer decisions in the Lagrangian relaxation, by rounding and column generation.

The search first lets them be fractions. Each fractional candidate is then replaced by its roundings, in which
the integers are held and the other decisions are optimised. The neighbours of good ones are added as needed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...formulas.names import CASE
from ...scenarios.batch import Batch
from ..ranking import lowest_of_each
from .relaxation import Group, Relaxation, Response

_MOST_COMBINED = 3
"""Up to this many integers are rounded in every way."""

_SHIFTS = (0.5, 0.25, 0.75)
"""More integers are rounded all together: to the nearest, mostly down, and mostly up."""

_MOST_STRIDES = 10
"""Neighbours lie 1, 2, 4, ... away, up to so many doublings."""

_ROUNDING = 1e-9
"""A number this little below a whole one is that one."""

_PARTS_OF_A_UNIT, _WHOLE = 1000, 1e-13
"""The room that packs take has a common divisor if it is whole in thousandths, within this share."""

_SLIVER = 1e-7
"""With this share of the room to spare, its price is that of the next pack, and not that of the last."""


def room_for_packs(batches: Sequence[Batch], storage: float) -> float:
    """The part of a storage limit that packs can fill: with packs of 5 and 10, no more than 105 of 109.

    A bound that counted on the rest could not be closed, and branching would go on for long.
    """
    rooms = []
    for batch in batches:
        has_crisp_packs = batch.traits.lot == "packs" and "space" in batch.data and "space" not in batch.fuzzy
        if not has_crisp_packs:
            return storage
        rooms += np.unique(_PARTS_OF_A_UNIT * batch.data["pack_size"][0] * batch.data["space"][0]).tolist()
    if not np.allclose(rooms, np.round(rooms), rtol=_WHOLE, atol=0):
        return storage
    divisor = math.gcd(*map(round, rooms)) / _PARTS_OF_A_UNIT
    if not 0 < divisor < storage:
        return storage
    filled = divisor * math.floor(storage / divisor * (1 + _ROUNDING))
    return min(filled * (1 + _SLIVER), storage)


def round_candidates(relaxation: Relaxation) -> bool:
    """Replace each fractional candidate by the whole numbers around it, and say whether there were any."""
    groups = [(group, index) for group, index in relaxation.by_group(relaxation.is_open) if _integers(group)]
    for group, index in groups:
        integers, policies = _integers(group), group.descents.policies(group.minima.z)
        group.integer_bounds = _integer_bounds(group, relaxation.size)
        group.descents = replace(group.descents, z=group.minima.z.copy())
        for symbol in integers:
            group.descents = group.descents.pinned(symbol, policies[symbol])
        relaxation.is_open[group.candidates] = False
        roundings = _roundings(integers, np.array([policies[symbol][index] for symbol in integers]))
        parents = np.tile(index, len(roundings))
        _add_copies(relaxation, group, parents, np.hstack(roundings), parents_differ=True)
    relaxation.is_fractional = False
    return bool(groups)


def _roundings(integers: Sequence[str], fractions: np.ndarray) -> list[np.ndarray]:
    """Each is indexed by integer and descent. The number of a case is whole already."""
    if sum(symbol != CASE for symbol in integers) > _MOST_COMBINED:
        return [np.floor(fractions + shift) for shift in _SHIFTS]
    below = np.floor(fractions + _ROUNDING)
    steps_up = [[0] if symbol == CASE else [0, 1] for symbol in integers]
    return [below + np.array(steps)[:, None] for steps in product(*steps_up)]


def add_neighbours(relaxation: Relaxation, response: Response, within: float, round_number: int) -> bool:
    """Add the numbers next to the candidates ``within`` so much of their item's best. Say if any is new.

    Small packs may have a long way to go, so later rounds also add numbers 2, 4, 8, ... further on.
    """
    lagrangian = response.lagrangian
    is_good = np.isfinite(lagrangian) & (lagrangian <= lagrangian[relaxation.leaders(lagrangian)] + within)
    is_good[_best_of_each_case(relaxation, lagrangian)] = True
    strides = 2 ** np.arange(np.clip(round_number, 1, _MOST_STRIDES))
    has_added = False
    for group, index in list(relaxation.by_group(is_good)):
        integers = _integers(group)
        axes = [axis for axis, symbol in zip(np.eye(len(integers)), integers) if symbol != CASE]
        directions = [sign * axis[:, None] for axis in axes for sign in (-1, 1)]
        if not directions:
            continue
        for stride in strides:
            numbers = np.hstack(
                [_held_numbers(group)[:, index] + stride * direction for direction in directions]
            )
            index = _add_copies(relaxation, group, np.tile(index, len(directions)), numbers)
            if not index.size:
                break
            has_added = True
    return has_added


def _best_of_each_case(relaxation: Relaxation, lagrangian: np.ndarray) -> list[int]:
    """These are followed too, since one may have further to go than the best of all."""
    best = []
    for group, index in relaxation.by_group(np.isfinite(lagrangian)):
        if CASE in _integers(group):
            candidates = group.candidates[index]
            cases = group.descents.subproblem.bounds[CASE][0, index].round()
            item_and_case = relaxation.item[candidates] + relaxation.size * cases
            best += candidates[lowest_of_each(item_and_case, lagrangian[candidates])].tolist()
    return best


def _integers(group: Group) -> tuple[str, ...]:
    return group.descents.batch.traits.integers


def _held_numbers(group: Group) -> np.ndarray:
    """By integer and descent."""
    return np.array([group.descents.subproblem.bounds[symbol][0] for symbol in _integers(group)])


def _integer_bounds(group: Group, size: int) -> np.ndarray:
    """Each integer's range within the user's bounds: by side, integer and item."""
    batch, bounds = group.descents.batch, np.ones((2, len(_integers(group)), size))
    for i, symbol in enumerate(_integers(group)):
        least, most = batch.range_of(symbol)
        low, high = group.descents.subproblem.bounds.get(symbol, (least, most))
        bounds[:, i, batch.rows] = np.maximum(low, least), np.minimum(high, most)
    return bounds


def _add_copies(
    relaxation: Relaxation,
    group: Group,
    parents: np.ndarray,
    numbers: np.ndarray,
    parents_differ: bool = False,
) -> np.ndarray:
    """Add copies of some descents at these numbers, unless they are out of bounds or candidates already.

    If the ``parents_differ``, they stand in different minima, so that each counts even at the same numbers.
    Gives the parents that were copied.
    """
    assert group.integer_bounds is not None
    rows = group.descents.batch.rows
    # A column of item, numbers and minimum identifies a candidate.
    existing = np.vstack([rows, _held_numbers(group), np.zeros(len(rows))])[
        :, relaxation.is_open[group.candidates]
    ]
    minimum = parents if parents_differ else np.zeros_like(parents)
    identities = np.hstack([existing, np.vstack([rows[parents], numbers, minimum])])
    is_first = np.zeros(identities.shape[1], dtype=bool)
    is_first[np.unique(identities, axis=1, return_index=True)[1]] = True
    low, high = group.integer_bounds[:, :, rows[parents]]
    is_added = is_first[existing.shape[1] :] & ((low <= numbers) & (numbers <= high)).all(axis=0)
    if is_added.any():
        copies = group.descents.take(parents[is_added])
        for symbol, values in zip(_integers(group), numbers[:, is_added]):
            copies = copies.pinned(symbol, values)
        relaxation.add(group, copies.restarted_at(copies.z))
    return np.unique(parents[is_added])
