"""What the items of a catalogue would each do at given prices of the shared limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...numerics.newton import Minima
from ...scenarios.batch import Arrays
from ..item.descents import Tracks
from ..item.grid import PRECISION, Basins
from ..item.multistart import first_of_each


class Response(NamedTuple):
    """By offer: its merit with its uses charged (infinite if it is not on offer), its uses, and how those
    fall with the prices."""

    prices: np.ndarray
    priced: np.ndarray
    uses: np.ndarray
    give: np.ndarray


class Choice(NamedTuple):
    """An offer for each item, and policies with which they meet the limits."""

    merit: float
    picks: np.ndarray
    x: Arrays
    prices: np.ndarray


@dataclass
class Group:
    """The tracks of one batch. ``tracks.z`` is where each starts, and ``found`` where it last ended."""

    tracks: Tracks
    found: Minima
    offers: np.ndarray
    allowed: np.ndarray | None = None
    """The bounds of each item's integer decisions, once each track is held at one value of them."""

    @property
    def is_rigid(self) -> bool:
        return self.allowed is not None and self.tracks.is_rigid


class Market:
    """A list of offers, which grows as the search goes on. The first ones leave each item out, for the merit
    ``idle``. Each of the others is a track.

    An item's offers are grouped into options, which are what a choice of items chooses among. An option has
    the number of its first offer.
    """

    def __init__(self, basins: Sequence[Basins], idle: np.ndarray, levels: np.ndarray) -> None:
        self.size, self.levels, limits = len(idle), levels, len(levels)
        self.item, self.option = np.arange(self.size), np.arange(self.size)
        self.merit, self.open = idle.copy(), np.isfinite(idle)
        self.uses, self.give = np.zeros((limits, self.size)), np.zeros((limits, limits, self.size))
        self.asked = np.zeros((limits, self.size))
        """The prices at which each offer was last worked out."""
        self.most_used = np.zeros((limits, self.size))
        self.rooted = np.zeros(self.size, dtype=bool)
        """The offers that always start from the same point."""
        self.pending = np.zeros(self.size, dtype=bool)
        """The offers that have not been worked out at any prices."""
        self.is_fractional = any(found.tracks.batch.traits.integers for found in basins)
        """Whether some whole numbers are still allowed to be fractions."""
        self.incumbent: Choice | None = None
        """The best choice met so far, for a search that is abandoned."""
        self.groups: list[Group] = []
        for found in basins:
            offers = self._list(found.tracks, found.minima, np.zeros(limits))
            self.groups.append(
                Group(found.tracks, Minima(*(values.copy() for values in found.minima)), offers)
            )
            self._one_option_each(offers)

    @property
    def idle(self) -> np.ndarray:
        return self.merit[: self.size]

    @property
    def is_rigid(self) -> bool:
        """Whether every offer is held at whole numbers, and has no other decision."""
        return all(group.is_rigid for group in self.groups)

    def _list(self, tracks: Tracks, found: Minima, prices: np.ndarray) -> np.ndarray:
        offers = len(self.item) + np.arange(tracks.size)
        columns = {
            **{"item": tracks.batch.rows, "option": offers, "merit": found.merit, "uses": found.uses},
            **{"give": found.give, "most_used": found.uses, "open": np.ones(tracks.size, dtype=bool)},
            **{
                "asked": np.repeat(prices[:, None], tracks.size, 1),
                "rooted": np.zeros(tracks.size, dtype=bool),
                "pending": np.zeros(tracks.size, dtype=bool),
            },
        }
        for name, values in columns.items():
            setattr(self, name, np.concatenate([getattr(self, name), values], axis=-1))
        return offers

    def _one_option_each(self, offers: np.ndarray) -> None:
        _, first, position = np.unique(self.item[offers], return_index=True, return_inverse=True)
        self.option[offers] = offers[first][position]

    def add(
        self,
        group: Group,
        tracks: Tracks,
        options: np.ndarray | int | None = None,
        found: Minima | None = None,
    ) -> np.ndarray:
        """Offer further tracks, within existing ``options`` or each as its own. Gives their numbers."""
        pending, found = found is None, found or Minima.blank(tracks.z, len(self.levels))
        offers = self._list(tracks, found, np.full(len(self.levels), np.nan))
        self.pending[offers] = pending
        self.option[offers] = offers if options is None else options
        group.tracks, group.offers = group.tracks.plus(tracks), np.append(group.offers, offers)
        group.found = Minima(*(np.concatenate(pair, axis=-1) for pair in zip(group.found, found)))
        return offers

    def remember(self, choice: Choice) -> None:
        if not self.is_fractional and (self.incumbent is None or choice.merit < self.incumbent.merit):
            self.incumbent = choice

    def tracks_of(self, wanted: np.ndarray) -> Iterator[tuple[Group, np.ndarray]]:
        """The positions in each group of the offers that are marked."""
        for group in self.groups:
            if (index := np.flatnonzero(wanted[group.offers])).size:
                yield group, index

    def marked(self, offers: np.ndarray) -> np.ndarray:
        mask = np.zeros(len(self.item), dtype=bool)
        mask[offers] = True
        return mask

    def picks(self, priced: np.ndarray) -> np.ndarray:
        """Each item's best offer."""
        return first_of_each(self.item, priced)

    def respond(self, prices: np.ndarray, among: np.ndarray | None = None) -> Response:
        """Work out the offers that are marked. By default that is all which could beat leaving out."""
        wanted = self.open if among is None else among
        due, rival = wanted & (self.asked != prices[:, None]).any(axis=0), np.full(len(self.item), np.inf)
        due |= wanted & np.isnan(self.asked).any(axis=0)
        if among is None:
            # Lower prices help an item by no more than on all that it would use if they were 0.
            relief = (self.most_used * np.maximum(self.asked - prices[:, None], 0)).sum(axis=0)
            rival = self.idle[self.item]
            due &= ~(self.merit + (self.asked * self.uses).sum(axis=0) - relief > rival)
        for group in self.groups:
            if group.is_rigid:
                due[group.offers] = False
        due |= wanted & self.pending
        self.pending &= ~due
        for group, index in self.tracks_of(due):
            self._follow(group, index, prices, rival[group.offers])
        return Response(
            prices,
            np.where(wanted, self.merit + prices @ self.uses, np.inf),
            self.uses.copy(),
            self.give.copy(),
        )

    def _follow(self, group: Group, index: np.ndarray, prices: np.ndarray, rival: np.ndarray) -> None:
        standing = (group.tracks.z == group.found.z).all(axis=0) & ~self.rooted[group.offers]
        start = group.tracks.z + np.where(standing, _as_root_law(self._drift(group, prices)), 0.0)
        tracks, found = group.tracks.follow(prices, PRECISION, rival, index, start)
        offers = group.offers[index]
        group.found.put(index, found)
        self.merit[offers], self.uses[:, offers], self.give[:, :, offers] = (
            found.merit,
            found.uses,
            found.give,
        )
        self.asked[:, offers], self.most_used[:, offers] = (
            prices[:, None],
            np.maximum(self.most_used[:, offers], found.uses),
        )
        # A track that no longer pays slides towards not stocking the item, and could not climb back.
        pays = found.merit + prices @ found.uses < self.idle[self.item[offers]]
        stays = pays & ~self.rooted[offers] & (found.z[0] < tracks.z[0, index] + 5)
        z = tracks.z.copy()
        z[:, index[stays]] = found.z[:, stays]
        group.tracks = replace(tracks, z=z)

    def _drift(self, group: Group, prices: np.ndarray) -> np.ndarray:
        change = np.nan_to_num(prices[:, None] - self.asked[:, group.offers])
        return (group.found.drift * change).sum(axis=1)

    def policies(self, picks: np.ndarray, prices: np.ndarray) -> Arrays:
        """The decisions of the picked offers, at prices next to those last asked. NaN where left out."""
        x: Arrays = {}
        for group, index in self.tracks_of(self.marked(picks)):
            z = np.clip(group.found.z + self._drift(group, prices), *group.tracks.box)
            for symbol, values in group.tracks.policies(z).items():
                x.setdefault(symbol, np.full(self.size, np.nan))[self.item[group.offers[index]]] = values[
                    index
                ]
        return x


def _as_root_law(drift: np.ndarray) -> np.ndarray:
    """A drift in a logarithm, bent to follow the textbook cycle, which falls with the root of a price."""
    return -np.log1p(-2 * drift.clip(-3.0, 0.35)) / 2
