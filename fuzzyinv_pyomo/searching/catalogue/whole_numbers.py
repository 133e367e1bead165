"""Whole numbers. The search first lets them be fractional, and then offers each choice of them on its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...formulas.names import CASE
from ...scenarios.batch import Batch
from ..item.multistart import first_of_each
from .relaxation import Group, Market, Response

_MOST_COMBINED = 3
"""Up to this many integers are rounded in every way."""

_MOST_STRIDES = 10


def room_for_packs(batches: Sequence[Batch], storage: float) -> float:
    """The part of a storage limit that packs can fill: with packs of 5 and 10, no more than 105 of 109.

    A bound that counted on the rest could not be closed, and branching would go on for long.
    """
    thousandths = []
    for batch in batches:
        if batch.traits.lot != "packs" or "space" not in batch.data or "space" in batch.fuzzy:
            return storage
        thousandths += np.unique(1000 * batch.data["pack_size"][0] * batch.data["space"][0]).tolist()
    if not np.allclose(thousandths, np.round(thousandths), rtol=1e-13, atol=0):
        return storage
    step = math.gcd(*map(round, thousandths)) / 1000
    if not 0 < step < storage:
        return storage
    # With a sliver to spare, the limit's price is that of the next pack, and not that of the last.
    return min(step * math.floor(storage / step * (1 + 1e-9)) * (1 + 1e-7), storage)


def round_offers(market: Market) -> bool:
    """Replace each fractional offer by the whole numbers around it, and say whether there were any."""
    groups = [(group, index) for group, index in market.tracks_of(market.open) if _symbols(group)]
    for group, index in groups:
        symbols, policies = _symbols(group), group.tracks.policies(group.found.z)
        group.allowed = _allowed(market, group)
        group.tracks = replace(group.tracks, z=group.found.z.copy())
        for symbol in symbols:
            group.tracks = group.tracks.pinned(symbol, policies[symbol])
        market.open[group.offers] = False
        fractional = np.array([policies[symbol][index] for symbol in symbols])
        roundings = _roundings(fractional, [symbol == CASE for symbol in symbols])
        _offer(market, group, np.tile(index, len(roundings)), np.hstack(roundings), apart=True)
    market.is_fractional = False
    return bool(groups)


def _roundings(fractional: np.ndarray, whole: list[bool]) -> list[np.ndarray]:
    below = np.floor(fractional + 1e-9)
    if whole.count(False) > _MOST_COMBINED:
        return [np.floor(fractional + shift) for shift in (0.5, 0.25, 0.75)]
    return [below + np.array(ups)[:, None] for ups in product(*([0] if own else [0, 1] for own in whole))]


def add_neighbours(market: Market, response: Response, within: float, round_: int) -> bool:
    """Offer the numbers next to each one that is ``within`` so much of its item's best. Say if any is new.

    Small packs may have a long way to go, so later rounds also offer numbers 2, 4, 8, ... further on.
    """
    best = response.priced[market.picks(response.priced)][market.item]
    good, added = np.isfinite(response.priced) & (response.priced <= best + within), False
    for group, index in market.tracks_of(np.isfinite(response.priced)):
        if CASE in (symbols := _symbols(group)):
            # The best of each case is followed, since it may have further to go than the best of all.
            offers, cases = group.offers[index], _numbers(group)[symbols.index(CASE), index]
            good[
                offers[
                    first_of_each(market.item[offers] + market.size * cases.round(), response.priced[offers])
                ]
            ] = True
    for group, index in list(market.tracks_of(good)):
        symbols = _symbols(group)
        steps = [
            side * unit for unit, s in zip(np.eye(len(symbols)), symbols) if s != CASE for side in (-1, 1)
        ]
        for stride in 2 ** np.arange(min(max(round_, 1), _MOST_STRIDES)) if steps else ():
            numbers = np.hstack([_numbers(group)[:, index] + stride * step[:, None] for step in steps])
            index = _offer(market, group, np.tile(index, len(steps)), numbers)
            added |= bool(index.size)
            if not index.size:
                break
    return added


def _symbols(group: Group) -> tuple[str, ...]:
    return group.tracks.batch.traits.integers


def _numbers(group: Group) -> np.ndarray:
    """Those at which the tracks are held, by integer and track."""
    return np.array([group.tracks.terms.bounds[symbol][0] for symbol in _symbols(group)])


def _allowed(market: Market, group: Group) -> np.ndarray:
    """By side, integer and item."""
    batch, allowed = group.tracks.batch, np.ones((2, len(_symbols(group)), market.size))
    for i, symbol in enumerate(_symbols(group)):
        least, most = batch.range_of(symbol)
        low, high = group.tracks.terms.bounds.get(symbol, (least, most))
        allowed[:, i, batch.rows] = np.maximum(low, least), np.minimum(high, most)
    return allowed


def _offer(
    market: Market, group: Group, index: np.ndarray, numbers: np.ndarray, apart: bool = False
) -> np.ndarray:
    """Copies of some tracks at these numbers, but for those that the user rules out or that are on offer.

    Tracks that are ``apart`` stand in different basins, so that each counts even at the same numbers.
    Gives the tracks that were copied.
    """
    assert group.allowed is not None
    rows, open_ = group.tracks.batch.rows, market.open[group.offers]
    low, high = group.allowed[:, :, rows[index]]
    known = np.vstack([rows, _numbers(group), np.zeros(len(rows))])[:, open_]
    labels = np.hstack([known, np.vstack([rows[index], numbers, index if apart else 0 * index])])
    new = np.zeros(labels.shape[1], dtype=bool)
    new[np.unique(labels, axis=1, return_index=True)[1]] = True
    new = new[known.shape[1] :] & ((low <= numbers) & (numbers <= high)).all(axis=0)
    if new.any():
        tracks = group.tracks.take(index[new])
        for symbol, values in zip(_symbols(group), numbers[:, new]):
            tracks = tracks.pinned(symbol, values)
        market.add(group, replace(tracks, seen=np.full(tracks.z.shape, np.inf)))
    return np.unique(index[new])
