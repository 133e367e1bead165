"""Where in the height the extreme scenario switches, and how a model's scenarios follow a moving policy.

When a unit cost's cut reaches the price, the worst case jumps from low demand to high demand at some
height. The end of the cut has a kink there, which no number of Gauss nodes integrates well, so that height
becomes the edge of a panel. The end is continuous, so an edge that is slightly off costs only second order.
So it is where the scenarios pass a kink of the user's, as a fuzzy credit period passes the cycle's end.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..formulas.names import OBJECTIVE
from ..numerics.quadrature import Grid
from ..numerics.roots import root_between
from . import extremes
from .batch import Arrays, Batch, Heights, OwnHeights, scenario
from .batch_values import Family, Positions, Readings
from .seams import MOST_NAMES, corners_of, seam_heights

MOST_EDGES = 8
_BESIDE = 1e-4
_INSET = 3e-5
"""The outermost probes stay this far inside, since at the top of a triangle all scenarios tie."""


def switches(readings: Readings, families: Iterable[Family], zooms: int | None = None) -> np.ndarray:
    """The heights of each item's switches, in rising order and padded with 1: indexed by switch and item."""
    batch = readings.batch
    zooms = zooms or (6 if batch.traits.has_moving_kink else 4)
    outputs = {f.output for f in families if f.cut is None and f.output not in batch.traits.crisp_quantities}
    outputs = {output for output in outputs if batch.traits.has_kink or extremes.searched(batch, output)}
    if not outputs or not readings.spread.kinked:
        return np.empty((0, batch.size))
    known = seam_heights(batch, readings.x, readings.grid)
    if known.size:
        known = np.vstack([known, worst_corner_heights(batch, dict(readings.x), readings.grid)])
    found = [pair for output in sorted(outputs) for pair in _switches_of(readings, output, zooms, known)]
    if not any(items.size for items, _ in found):
        return np.empty((0, batch.size))
    items, heights = (np.concatenate(columns) for columns in zip(*found))
    order = np.lexsort((heights, items))
    items, heights = items[order], heights[order]
    distinct = np.append(True, (np.diff(items) > 0) | (np.diff(heights) > 1e-4))
    items, heights = items[distinct], heights[distinct]
    ranks = _ranks(items)
    edges = np.ones((ranks.max() + 1, batch.size))
    edges[ranks, items] = heights
    return edges[:MOST_EDGES]


def _switches_of(
    readings: Readings, output: str, zooms: int, known: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Items and heights. Between probes whose scenarios differ it probes again, eight times as closely.

    The first probes stand right beside each of the heights at which a switch is ``known`` to be possible.
    """
    batch, items = readings.batch, np.arange(readings.batch.size)
    first = np.linspace(_INSET, 1 - _INSET, 9 if batch.size <= 1000 else 4)
    probes = np.broadcast_to(first[:, None], (len(first), batch.size))
    if known.size:
        beside = np.clip([*(known - _BESIDE), *(known + _BESIDE)], _INSET, 1 - _INSET)
        probes = np.sort(np.vstack([probes, beside]), axis=0)
    for zoom in range(zooms + 1):
        heights = OwnHeights(probes) if zoom or known.size else Heights(tuple(first.tolist()))
        x = {symbol: values[items] for symbol, values in readings.x.items()}
        some = batch.take(items)
        positions = extremes.find(some, heights, x, readings.grid, output)
        differs = np.zeros((len(probes) - 1, len(items)), dtype=bool)
        for position in positions.values():
            side = (position[:, :, 0] > 1e-6).astype(np.int8) + (position[:, :, 0] > 1 - 1e-6)
            differs |= (np.diff(side, axis=1) != 0).any(axis=0)
        if batch.traits.has_kink:
            gaps = _gaps(some, heights, x, readings.grid, output, positions)
            if not zoom:
                # An extreme may lie on a kink, and then has no side but for rounding.
                slight = 1e-6 * abs(gaps).max(axis=(1, 2), keepdims=True)
            differs |= np.diff(np.sign(gaps) * (abs(gaps) > slight[..., items]), axis=2).any(axis=(0, 1))
        column, gap = np.nonzero(differs.T)
        kept = _ranks(items[column]) < MOST_EDGES
        column, gap = column[kept], gap[kept]
        items, low, high = items[column], probes[gap, column], probes[gap + 1, column]
        done = (zoom == zooms) | ((high - low < 3 * _BESIDE) & (zoom == 0))
        yield items[done], (low + high)[done] / 2
        if done.all():
            return
        items, probes = items[~done], np.linspace(low[~done], high[~done], 9)


def worst_corner_heights(batch: Batch, x: Arrays, grid: Grid) -> np.ndarray:
    """The heights at which the worst of the objective's corners gives way to another, padded with 1.

    They are some of the ``switches``, found as roots, so that they move smoothly with the policy.
    """
    names, formula = extremes.searched(batch, OBJECTIVE), batch.formula
    if not 0 < len(names) <= MOST_NAMES:
        return np.empty((0, batch.size))
    corners, end = corners_of(names), int(formula.traits.sense != "profit")
    known = {name: abs(at - end) for name, at in extremes.known_positions(batch, OBJECTIVE).items()}

    def gain(some: Batch, point: Arrays, heights: Heights | OwnHeights, at: Arrays) -> np.ndarray:
        v = scenario(formula, *some.ends(heights), known | at)
        return (1 - 2 * end) * extremes.outcome(some, v, point, grid, OBJECTIVE)[OBJECTIVE][0]

    probes = np.linspace(_INSET, 1 - _INSET, 4)
    values = gain(batch, x, Heights(tuple(probes.tolist())), corners)
    worst = np.argmin(values, axis=1)
    gap, items = np.nonzero(np.diff(worst, axis=0))
    heights = np.ones((len(probes) - 1, batch.size))
    if items.size:
        pair = np.array([worst[gap, items], worst[gap + 1, items]])
        some, point = batch.take(items), {symbol: own[items] for symbol, own in x.items()}
        at = {name: own.ravel()[pair][None, None] for name, own in corners.items()}

        def lead(alphas: np.ndarray) -> np.ndarray:
            return np.subtract(*gain(some, point, OwnHeights(alphas[None]), at)[0])

        at_ends = (np.subtract(*values[gap + side, pair, items]) for side in (0, 1))
        heights[gap, items] = root_between(lead, probes[gap], probes[gap + 1], *at_ends)
    heights = np.sort(heights, axis=0)
    return heights[(heights < 1).any(axis=1)]


def _gaps(
    batch: Batch, heights: Heights | OwnHeights, x: Arrays, grid: Grid, output: str, positions: Arrays
) -> np.ndarray:
    """How far the extreme scenarios are from each kink: indexed by kink, end, height and item."""
    formula, v = batch.formula, extremes.scenarios(batch, heights, output, positions)
    with np.errstate(all="ignore"):
        sides = formula.kink_distances(v | formula.auxiliaries(v, x, grid, False), x, grid)
    shape = (2, len(heights.alphas), 1, batch.size)
    return np.nan_to_num(
        np.reshape([np.broadcast_to(side, shape) for side in sides], (-1, *shape))[:, :, :, 0]
    )


def _ranks(items: np.ndarray) -> np.ndarray:
    """For sorted items, how many equal ones come before each."""
    return np.arange(len(items)) - np.searchsorted(items, items)


def misjudged(held: Readings, true: Readings, families: Iterable[Family]) -> np.ndarray:
    """By how much the scenarios that are held fall short of the true extremes, on average over the heights,
    and the size that this is relative to: indexed by those two, family and item."""
    found = np.zeros((2, len(families := list(families)), held.batch.size))
    for at, old in held.pieces():
        new = old if held is true else true if old is held else true.take(at)
        for i, family in enumerate(families):
            ends = new.ends(family.output, family.cut)
            with np.errstate(invalid="ignore"):
                found[0, i, at] = (
                    abs(old.ends(family.output, family.cut) - ends).mean(axis=1).max(axis=(0, 1))
                )
            found[1, i, at] = (
                new.scale if family == Family(extremes.OBJECTIVE) else abs(ends).max(axis=(0, 1))
            )
    return found


class Damper:
    """Where the optimum lies at a kink, two scenarios take turns at being extreme. Bisection finds the
    mixture of the two for which the model's optimum is that kink.

    The kink moves as other items settle, so steps grow again when several in a row go the same way.
    """

    def __init__(self) -> None:
        self._last: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}
        """Each position's last step, and how many steps ago it turned."""
        self._votes: dict[tuple, np.ndarray] = {}
        """The sum of each position's extreme values so far."""

    def towards(self, old: Positions, new: Positions) -> Positions:
        mixed: Positions = {}
        for family, positions in new.items():
            mixed[family] = {}
            for name, position in positions.items():
                key, held = (family, name, position.shape), old[family][name]
                mixed[family][name] = moved = held + self._step(key, position - held)
                self._votes[key] = votes = self._votes.get(key, 0.0) + position
                torn = np.isfinite(self._last[key][1]) & ((position == 0) | (position == 1))
                for side, trial, item in np.argwhere(torn.sum(axis=1) > 1).tolist():
                    at = side, np.flatnonzero(torn[side, :, trial, item]), trial, item
                    moved[at] = self._together((*key, side, trial, item), held[at], position[at], votes[at])
        return mixed

    def _step(self, key: tuple, change: np.ndarray, least: float = 0.0) -> np.ndarray:
        last, since = self._last.get(key, (0.0, np.inf))
        since = np.where(change * last < 0, 0, since + 1)
        longest = np.maximum(abs(last) * np.select([since <= 2, since <= 3], [0.5, 1.0], 2.0), least)
        step = np.where(np.isinf(since), change, np.clip(change, -longest, longest))
        self._last[key] = np.where(step == 0, last, step), since
        return step

    def _together(self, key: tuple, held: np.ndarray, extreme: np.ndarray, votes: np.ndarray) -> np.ndarray:
        """One step for all the heights of an item that go back and forth.

        With an interval, many heights are next to their kinks at once, and the optimum feels little but the
        sum of their mixtures. So that sum is bisected, and goes first to the heights with the most votes.
        """
        ahead, tied = (votes > votes[:, None]).sum(axis=1), (votes == votes[:, None]).sum(axis=1)

        def shared_out(amount: float | np.ndarray) -> np.ndarray:
            """Each height takes up to 1 of what those ahead of it leave, and ties take equal parts."""
            return np.clip((amount - ahead) / tied, 0, 1)

        total = held.sum()
        reordered = abs(shared_out(total) - held).sum()
        change = extreme.sum() - total
        # The first step counts as a turn, so it goes half way.
        self._last.setdefault(key, (-change, np.zeros(())))
        return shared_out(total + self._step(key, change, least=reordered / 8))


def stale_hints(held: Readings, true: Readings) -> bool:
    """Whether the hints that a model took from ``held`` give another peak stock than those of ``true``."""
    formula = true.batch.formula
    for family in true.positions if formula.traits.peak_times else ():
        if family.output == "peak_stock":
            right, hints = true.outcome(family), held.outcome(family)
            v = true.scenarios(family) | {name: right[name] for name in formula.traits.states}
            with np.errstate(all="ignore"):
                peak = formula.outcome(
                    v | {n: hints[n] for n in formula.traits.peak_times}, true.x, true.grid
                )["peak_stock"]
                if np.any(abs(peak - right["peak_stock"]) > 1e-9 * right["peak_stock"]):
                    return True
    return False
