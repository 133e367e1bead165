"""Whole numbers of cycles. The search first lets them be fractional, and then offers each on its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .market import Group, Market, Response


def round_offers(market: Market) -> bool:
    """Replace each fractional offer by the whole numbers either side, and say whether there were any."""
    groups = [(group, index) for group, index in market.tracks_of(market.open) if _symbol(group)]
    for group, index in groups:
        symbol = _symbol(group)
        fractional = group.tracks.policies(group.found.z)[symbol]
        group.allowed = group.tracks.terms.bounds.get(
            symbol, np.full((2, group.tracks.size), [[1.0], [np.inf]])
        )
        group.allowed = _by_item(market, group, group.allowed)
        group.tracks = replace(group.tracks, z=group.found.z.copy()).pinned(symbol, fractional)
        market.open[group.offers] = False
        below = np.floor(fractional[index] + 1e-9)
        _offer(market, group, np.tile(index, 2), np.concatenate([below, below + 1]))
    return bool(groups)


def add_neighbours(market: Market, response: Response, within: float) -> bool:
    """Offer the numbers next to each one that is ``within`` so much of its item's best. Say if any is new."""
    best = response.priced[market.picks(response.priced)][market.item]
    good, added = np.isfinite(response.priced) & (response.priced <= best + within), False
    for group, index in list(market.tracks_of(good)):
        if symbol := _symbol(group):
            numbers = group.tracks.terms.bounds[symbol][0, index]
            added |= _offer(market, group, np.tile(index, 2), np.concatenate([numbers - 1, numbers + 1]))
    return added


def _symbol(group: Group) -> str:
    return next(iter(group.tracks.batch.formula.integers), "")


def _by_item(market: Market, group: Group, bounds: np.ndarray) -> np.ndarray:
    whole = np.ones((2, market.size))
    whole[:, group.tracks.batch.rows] = bounds
    return np.maximum(whole, 1.0)


def _offer(market: Market, group: Group, index: np.ndarray, numbers: np.ndarray) -> bool:
    """Copies of some tracks at these numbers, but for those that the user rules out or that are on offer."""
    assert group.allowed is not None
    symbol, rows = _symbol(group), group.tracks.batch.rows
    labels, (low, high) = rows[index] + market.size * numbers, group.allowed[:, rows[index]]
    known = (rows + market.size * group.tracks.terms.bounds[symbol][0])[market.open[group.offers]]
    new = np.zeros(len(index), dtype=bool)
    new[np.unique(labels, return_index=True)[1]] = True
    new &= (low <= numbers) & (numbers <= high) & ~np.isin(labels, known)
    if new.any():
        tracks = group.tracks.take(index[new]).pinned(symbol, numbers[new])
        market.add(group, replace(tracks, seen=np.full(tracks.z.shape, np.inf)))
    return bool(new.any())
