"""The α-levels at which a result's cuts have a kink, found by probing and repeated subdivision.

When a unit cost's cut reaches the price, the worst case jumps from low demand to high demand at some α-level.
The end of the cut has a kink there, which no number of Gauss nodes integrates well, so the integral is split
at that level. The same holds where the scenarios pass a kink of the formula, as when a fuzzy credit period
passes the end of the cycle. The cut is continuous, so a breakpoint that is slightly off costs second order.

Breakpoints are arrays indexed by breakpoint and item, in rising order and padded with 1. The layers of a
layered number share them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...formulas.names import OBJECTIVE
from ...numerics.quadrature import Grid
from ...numerics.roots import root_between
from .. import extremes
from ..batch import AlphaLevels, AnyAlphaLevels, Arrays, Batch, ItemAlphaLevels, scenario, take_items
from ..batch_values import BatchValues, Family
from ..expiry import MOST_PARAMETERS, corners_of, expiry_breakpoints, sorted_breakpoints

MOST_BREAKPOINTS = 8
"""For one item. Each adds a panel to its model."""

_PROBES, _FEW_PROBES, _MANY_ITEMS = 9, 4, 1000
"""An interval is probed at so many α-levels. For many items the first round makes do with few."""

_PROBES_OF_CORNERS = 17
"""The corners alone are quick to value, and two of them may take turns at being the worst."""

_ZOOMS, ZOOMS_FOR_A_SLOPE = 4, 6
"""Each zoom is eight times as close. A breakpoint that moves with the policy is differenced, so needs
more."""

_RESOLUTION = 1e-4
"""Breakpoints closer than this are one, and probes stand this far beside a breakpoint that is expected."""

_INSET = 3e-5
"""The outermost probes stay this far inside, since at the top of a triangle all scenarios tie."""

_AT_AN_END, _ON_THE_KINK = 1e-6, 1e-6
"""A position this near an end is at it. A scenario within this share of the largest distance is on a kink."""


def find_breakpoints(part: BatchValues, families: Iterable[Family], zooms: int | None = None) -> np.ndarray:
    batch, traits = part.batch, part.batch.traits
    none = np.empty((0, batch.size))
    outputs = {family.output for family in families if family.cut is None} - set(traits.crisp_quantities)
    if not traits.has_kink:
        outputs = {output for output in outputs if extremes.searched(batch, output)}
    if not outputs or not part.alpha_grid.shows_kinks:
        return none
    if not zooms:
        zooms = ZOOMS_FOR_A_SLOPE if traits.has_moving_kink else _ZOOMS

    found: list[tuple[np.ndarray, np.ndarray]] = []
    for layer in batch.layers():
        expected = expiry_breakpoints(layer, part.x, part.grid)
        if expected.size:
            expected = np.vstack(
                [expected, worst_corner_breakpoints(layer, dict(part.x), part.grid, expected)]
            )
        of_layer = BatchValues(layer, part.alpha_grid, part.x, part.grid, {})
        for output in sorted(outputs):
            found += _subdivide(of_layer, output, zooms, expected)
    if not any(items.size for items, _ in found):
        return none
    items = np.concatenate([items for items, _ in found])
    alphas = np.concatenate([alphas for _, alphas in found])
    return _by_item(items, alphas, batch.size)[:MOST_BREAKPOINTS]


def _by_item(items: np.ndarray, alphas: np.ndarray, size: int) -> np.ndarray:
    """The array of breakpoints, from a list of items and α-levels that may have repeats."""
    order = np.lexsort((alphas, items))
    items, alphas = items[order], alphas[order]
    is_distinct = np.append(True, (np.diff(items) > 0) | (np.diff(alphas) > _RESOLUTION))
    items, alphas = items[is_distinct], alphas[is_distinct]
    ranks = _ranks(items)
    breakpoints = np.ones((ranks.max() + 1, size))
    breakpoints[ranks, items] = alphas
    return breakpoints


def _ranks(items: np.ndarray) -> np.ndarray:
    """For sorted items, how many equal ones come before each."""
    return np.arange(len(items)) - np.searchsorted(items, items)


def _first_probes(batch: Batch, expected: np.ndarray) -> tuple[np.ndarray, AnyAlphaLevels]:
    """An even grid, and probes beside the expected breakpoints: by probe and item, and as levels."""
    even = np.linspace(_INSET, 1 - _INSET, _PROBES if batch.size <= _MANY_ITEMS else _FEW_PROBES)
    probes = np.broadcast_to(even[:, None], (len(even), batch.size))
    if not expected.size:
        return probes, AlphaLevels(tuple(even.tolist()))
    beside = np.clip([*(expected - _RESOLUTION), *(expected + _RESOLUTION)], _INSET, 1 - _INSET)
    probes = np.sort(np.vstack([probes, beside]), axis=0)
    return probes, ItemAlphaLevels(probes)


def _subdivide(
    part: BatchValues, output: str, zooms: int, expected: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Items and their breakpoints. Between two probes whose scenarios differ, it probes again."""
    items = np.arange(part.batch.size)
    probes, alpha_levels = _first_probes(part.batch, expected)
    for zoom in range(zooms + 1):
        # Each column of the probes is one interval of one item.
        batch, x = part.batch.take(items), take_items(part.x, items)
        positions = extremes.find(batch, alpha_levels, x, part.grid, output)
        differs = np.zeros((len(probes) - 1, len(items)), dtype=bool)
        for position in positions.values():
            place = np.digitize(position[:, :, 0], [_AT_AN_END, 1 - _AT_AN_END], right=True)
            differs |= (np.diff(place, axis=1) != 0).any(axis=0)
        if batch.traits.has_kink:
            distances = _kink_distances(batch, alpha_levels, x, part.grid, output, positions)
            if zoom == 0:
                # An extreme may lie on a kink, and then has no side but for rounding.
                rounding = _ON_THE_KINK * abs(distances).max(axis=(1, 2), keepdims=True)
            sides = np.where(abs(distances) > rounding[..., items], np.sign(distances), 0.0)
            differs |= np.diff(sides, axis=2).any(axis=(0, 1))

        columns, intervals = np.nonzero(differs.T)
        is_kept = _ranks(items[columns]) < MOST_BREAKPOINTS
        columns, intervals = columns[is_kept], intervals[is_kept]
        items, low, high = items[columns], probes[intervals, columns], probes[intervals + 1, columns]
        is_done = np.full(len(items), zoom == zooms)
        if zoom == 0:
            is_done |= high - low < 3 * _RESOLUTION  # between the two probes of an expected breakpoint
        yield items[is_done], (low + high)[is_done] / 2
        if is_done.all():
            return
        items = items[~is_done]
        probes = np.linspace(low[~is_done], high[~is_done], _PROBES)
        alpha_levels = ItemAlphaLevels(probes)


def _kink_distances(
    batch: Batch, alpha_levels: AnyAlphaLevels, x: Arrays, grid: Grid, output: str, positions: Arrays
) -> np.ndarray:
    """How far the extreme scenarios are from each kink: indexed by kink, end, α-level and item."""
    formula, v = batch.formula, extremes.scenarios(batch, alpha_levels, output, positions)
    with np.errstate(all="ignore"):
        distances = formula.kink_distances(v | formula.auxiliaries(v, x, grid, peak=False), x, grid)
    shape = (2, len(alpha_levels.alphas), 1, batch.size)
    stacked = np.reshape([np.broadcast_to(distance, shape) for distance in distances], (-1, *shape))
    return np.nan_to_num(stacked[:, :, :, 0])


def worst_corner_breakpoints(batch: Batch, x: Arrays, grid: Grid, at_expiry: np.ndarray) -> np.ndarray:
    """The α-levels at which the worst of the objective's corners gives way to another.

    They are some of the breakpoints, found as roots, so that they move smoothly with the policy. A corner may
    be the worst only for a short stretch around one of the breakpoints ``at_expiry``, so those are probed
    too.
    """
    names = extremes.searched(batch, OBJECTIVE)
    if not 0 < len(names) <= MOST_PARAMETERS:
        return np.empty((0, batch.size))
    is_profit = batch.traits.sense == "profit"
    known = extremes.known_positions(batch, OBJECTIVE)
    if not is_profit:  # a cost is worst at its upper end
        known = {name: 1 - position for name, position in known.items()}

    def gain(some: Batch, policy: Arrays, alpha_levels: AnyAlphaLevels, positions: Arrays) -> np.ndarray:
        v = scenario(batch.formula, *some.ends(alpha_levels), known | positions)
        objective = extremes.outcome(some.formula, v, policy, grid, OBJECTIVE)[OBJECTIVE][0]
        return objective if is_profit else -objective

    even = np.linspace(np.full(batch.size, _INSET), 1 - _INSET, _PROBES_OF_CORNERS)
    corners, probes = (
        corners_of(names),
        np.sort(np.vstack([even, at_expiry.clip(_INSET, 1 - _INSET)]), axis=0),
    )
    gains = gain(batch, x, ItemAlphaLevels(probes), corners)
    worst = np.argmin(gains, axis=1)
    intervals, items = np.nonzero(np.diff(worst, axis=0))
    breakpoints = np.ones((len(probes) - 1, batch.size))
    if items.size:
        rivals = np.array([worst[intervals, items], worst[intervals + 1, items]])
        changing, policy = batch.take(items), take_items(x, items)
        positions = {name: position.ravel()[rivals][None, None] for name, position in corners.items()}

        def difference(alphas: np.ndarray) -> np.ndarray:
            first, second = gain(changing, policy, ItemAlphaLevels(alphas[None]), positions)[0]
            return first - second

        at_low = np.subtract(*gains[intervals, rivals, items])
        at_high = np.subtract(*gains[intervals + 1, rivals, items])
        low, high = probes[intervals, items], probes[intervals + 1, items]
        breakpoints[intervals, items] = root_between(difference, low, high, at_low, at_high)
    return sorted_breakpoints(breakpoints)
