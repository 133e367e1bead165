"""Local optima of items, followed as the prices of the limits change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...numerics.newton import Minima, minimise
from ...scenarios.alpha_grid import Spread
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import Readings
from ...scenarios.kinks import Damper, misjudged, switches, worst_corner_heights
from ...scenarios.seams import crosses_core, seam_heights
from .subproblem import SEARCH_GRID, Terms

_BLOCK = 20_000
_OFF_KINK = 3e-3


@dataclass(frozen=True)
class Tracks:
    """Each track is one item, in one basin of its merit. An item may have several.

    ``z`` is where each stands in the search's coordinates. ``readings`` holds its scenarios, which were the
    extreme ones at ``seen``.
    """

    readings: Readings
    terms: Terms
    z: np.ndarray
    seen: np.ndarray

    @classmethod
    def at(cls, batch: Batch, spread: Spread, terms: Terms, z: np.ndarray) -> Tracks:
        """With no edges yet, so that the scenarios count as seen nowhere."""
        readings = Readings(batch, spread, terms.locate(batch, z, clip=True), SEARCH_GRID, {})
        return cls(readings.extreme(terms.needed), terms, z, np.full(z.shape, np.inf))

    @property
    def batch(self) -> Batch:
        return self.readings.batch

    @property
    def size(self) -> int:
        return self.z.shape[1]

    @property
    def box(self) -> np.ndarray:
        axes = self.batch.space.axes(True)
        return np.array([[axis.min() for axis in axes], [axis.max() for axis in axes]])[:, :, None]

    @property
    def is_rigid(self) -> bool:
        """Whether every decision is held at a whole number, so that no price moves anything."""
        formula, bounds = self.batch.formula, self.terms.bounds
        return all(
            s in formula.traits.integers and s in bounds and np.array_equal(*bounds[s])
            for s in formula.traits.variables
        )

    def policies(self, z: np.ndarray | None = None) -> Arrays:
        x = self.terms.locate(self.batch, self.z if z is None else z, clip=True)
        return {symbol: np.broadcast_to(values, self.size) for symbol, values in x.items()}

    def take(self, index: np.ndarray) -> Tracks:
        if np.array_equal(index, np.arange(self.size)):
            return self
        return Tracks(
            self.readings.take(index), self.terms.take(index), self.z[:, index], self.seen[:, index]
        )

    def plus(self, other: Tracks) -> Tracks:
        """With further tracks, whose terms have the same form."""
        readings, terms = Readings.joined([self.readings, other.readings]), self.terms.plus(other.terms)
        return Tracks(readings, terms, np.hstack([self.z, other.z]), np.hstack([self.seen, other.seen]))

    def pinned(self, symbol: str, values: np.ndarray) -> Tracks:
        """With one decision held at these values."""
        return replace(
            self, terms=replace(self.terms, bounds={**self.terms.bounds, symbol: np.array([values] * 2)})
        )

    def follow(
        self,
        prices: np.ndarray,
        precision: float,
        rival: np.ndarray | None = None,
        index: np.ndarray | None = None,
        start: np.ndarray | None = None,
    ) -> tuple[Tracks, Minima]:
        """The minima of all tracks, or of those at ``index``, and the tracks with their scenarios there.

        ``rival`` has a merit for each track, beside which a much worse minimum is of no interest.
        """
        index = np.arange(self.size) if index is None else index
        rival = np.full(self.size, np.inf) if rival is None else rival
        if self.is_rigid:
            return self, self.take(index)._valued(len(prices))
        found = Minima.blank(self.z if start is None else start, len(prices))
        tracks, going, damper = self, index, Damper()
        for round_ in range(16):
            for first in range(0, len(going), _BLOCK):
                block = going[first : first + _BLOCK]
                descend = partial(tracks._descend, prices=prices, precision=precision, rival=rival)
                found.put(block, descend(block, found.z[:, block]))
                if self.batch.traits.has_expiry_kink:
                    stuck, z = tracks._stuck(block, found, prices)
                    if stuck.size:
                        found.put(stuck, descend(stuck, z))
            if not tracks.readings.spread.kinked or not self.batch.searched:
                break
            if round_ and self.batch.traits.has_expiry_kink:
                # Those that the seam crosses have descended in their true scenarios.
                some = tracks.take(going)
                going = going[~_crossed(some.batch, some.policies(found.z[:, going]))[1]]
                if not going.size:
                    break
            if round_ < 3:
                tracks, going = tracks._looked_again(going, found)
            else:
                tracks, going = tracks._mixed(going, found, damper)
            if not going.size:
                break
        return tracks, found.take(index)

    def _descend(
        self, block: np.ndarray, z: np.ndarray, prices: np.ndarray, precision: float, rival: np.ndarray
    ) -> Minima:
        return minimise(partial(self._evaluate, block), z, self.box, prices, precision, rival[block])

    def _stuck(self, block: np.ndarray, found: Minima, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tracks that do better a little way off, and those points. On a kink, Newton's step is next to
        nothing, whether or not that is a minimum."""
        z = np.repeat(found.z[:, None, block], 2, axis=1)
        z[0] += np.array([[-_OFF_KINK], [_OFF_KINK]])
        values = self._evaluate(block, np.arange(len(block)), z)
        with np.errstate(invalid="ignore"):
            priced = values[0] + np.tensordot(prices, values[1 : 1 + len(prices)], 1)
            priced[~(values[1 + len(prices) :] <= 0).all(axis=0)] = np.inf
            here = found.merit[block] + prices @ found.uses[:, block]
            stuck = np.flatnonzero(priced.min(axis=0) < here - 1e-7 * abs(here))
        return block[stuck], z[:, priced.argmin(axis=0)[stuck], stuck]

    def _valued(self, limits: int) -> Minima:
        """For tracks that cannot move: what each is worth where it stands."""
        held, spread = self.readings.at(self.policies()), self.readings.spread
        if spread.own_edges:
            spread = spread.with_edges(switches(held, self.terms.needed, zooms=3))
        found = Minima.blank(self.z, limits)
        for at, piece in Readings(self.batch, spread, held.x, held.grid, {}).pieces():
            values = self.terms.take(at).values(piece.extreme(self.terms.needed))[:, 0]
            valid = (values[1 + limits :] <= 1e-9).all(axis=0) & np.isfinite(values[: 1 + limits]).all(axis=0)
            found.merit[at] = np.where(valid, values[0], np.inf)
            found.uses[:, at] = np.where(valid, values[1 : 1 + limits], 0.0)
        return found

    def _evaluate(self, block: np.ndarray, problems: np.ndarray, z: np.ndarray) -> np.ndarray:
        index = block[problems]
        values = self._in_held_scenarios(index, z)
        if self.batch.traits.has_expiry_kink and self.batch.searched:
            self._mend_at_seam(index, z, values)
        return values

    def _mend_at_seam(self, index: np.ndarray, z: np.ndarray, values: np.ndarray) -> None:
        """Scenarios and edges move with the seam, so where that crosses the cuts each point gets its own."""
        trials, copies = z.shape[1], np.tile(index, z.shape[1])
        batch, terms, spread = self.batch.take(copies), self.terms.take(copies), self.readings.spread
        x = terms.locate(batch, z.reshape(len(z), -1))
        heights, crossed = _crossed(batch, x)
        tracks = np.flatnonzero(crossed.reshape(trials, -1).any(axis=0))
        points = (tracks + len(index) * np.arange(trials)[:, None]).ravel()
        if not points.size:
            return
        if spread.own_edges:
            edges = [*spread.take(copies).edges, *heights, *worst_corner_heights(batch, x, SEARCH_GRID)]
            spread = spread.with_edges(np.sort(edges, axis=0))
        flat = values.reshape(len(values), -1)
        for at, piece in Readings(batch, spread, x, SEARCH_GRID, {}).pieces(1, points):
            flat[:, points[at]] = terms.take(points[at]).values(piece.extreme(terms.needed))[:, 0]
        values[...] = flat.reshape(values.shape)

    def _in_held_scenarios(self, index: np.ndarray, z: np.ndarray) -> np.ndarray:
        if self.size <= 8:
            # Taking a few tracks apart costs more than evaluating them all.
            points = np.repeat(z[:, :, :1], self.size, axis=2)
            points[:, :, index] = z
            return self.terms.values(self.readings.at(self.terms.locate(self.batch, points)))[:, :, index]
        for family in () if self.readings.spread.varies or self.size > _BLOCK else self.terms.needed:
            self.readings.scenarios(family)  # once for all the pieces and steps
        values = np.empty(0)
        for at, piece in self.readings.pieces(z.shape[1], index):
            terms = self.terms.take(index[at])
            own = terms.values(piece.at(terms.locate(piece.batch, z[:, :, at])))
            values = values if values.size else np.empty((*own.shape[:2], len(index)))
            values[:, :, at] = own
        return values

    def _held(self, index: np.ndarray, z: np.ndarray) -> Readings:
        some = self.take(index)
        return some.readings.at(some.policies(z[:, index]))

    def _with(self, index: np.ndarray, readings: Readings) -> Readings:
        """The tracks' readings, with those at ``index`` replaced."""
        if len(index) == self.size:
            return readings
        order = np.arange(self.size)
        order[index] = self.size + np.arange(len(index))
        return Readings.joined([self.readings, readings]).take(order)

    def _looked_again(self, index: np.ndarray, found: Minima) -> tuple[Tracks, np.ndarray]:
        """With new edges and scenarios for the tracks that have moved, and those for which they differ."""
        patience = np.where(self.readings.edge_counts[index] > 0, 1e-3, 2e-2 if self.size > 1000 else 1e-3)
        moved = abs(found.z[:, index] - self.seen[:, index]).max(axis=0) > patience
        index = index[moved & np.isfinite(found.merit[index])]
        if not index.size:
            return self, index
        held, seen = self._held(index, found.z), self.seen.copy()
        spread, seen[:, index] = held.spread, found.z[:, index]
        if spread.own_edges:
            spread = spread.with_edges(switches(held, held.positions, zooms=3))
        true = held.extreme(spread=spread)
        if true is held:
            return replace(self, seen=seen), index[:0]
        differs = np.zeros(len(index), dtype=bool)
        for (at, old), (_, new) in zip(_in_step(held), _in_step(true)):
            terms, rows = self.terms.take(index[at]), 1 + len(self.terms.limits)
            before, after = terms.values(old)[:rows, 0], terms.values(new)[:rows, 0]
            with np.errstate(invalid="ignore"):
                differs[at] = (abs(before - after) > 1e-8 * abs(after)).any(axis=0)
        return Tracks(self._with(index, true), self.terms, self.z, seen), index[differs]

    def _mixed(self, index: np.ndarray, found: Minima, damper: Damper) -> tuple[Tracks, np.ndarray]:
        """For tracks whose scenarios keep changing: a step towards the extreme ones, with the edges held."""
        held = self._held(index, found.z)
        true = held.extreme()
        short, sizes = misjudged(held, true, held.positions).sum(axis=2)
        if not np.any(short > 2e-7 * sizes):
            return self, index[:0]
        mixed = held.holding(damper.towards(held.positions, true.positions))
        return replace(self, readings=self._with(index, mixed)), index


def _crossed(batch: Batch, x: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The heights at which a formula's seam passes corners, and for each item whether it crosses its cuts."""
    heights = seam_heights(batch, x, SEARCH_GRID)
    return heights, (heights < 1).any(axis=0) | crosses_core(batch, x, SEARCH_GRID)


def _in_step(readings: Readings) -> Iterator[tuple[slice, Readings]]:
    """Pieces that line up whatever the items' edges are."""
    size = readings.batch.size
    for at in (slice(start, start + 2000) for start in range(0, size, 2000)):
        yield at, readings.take(at) if size > 2000 else readings
