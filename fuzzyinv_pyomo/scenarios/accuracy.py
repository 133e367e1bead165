"""How many quadrature nodes, in time and in height, each item needs at its policy, and where they go."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..formulas.names import FLAW, OBJECTIVE, QUANTITIES
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num
from .alpha_grid import GAUSS_ORDERS, Spread
from .batch_values import FEW, Family, Key, Readings
from .kinks import switches
from .policy_values import Valuation

NODES = (4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_HEIGHTS = 128


def outputs(parts: Iterable[Readings]) -> list[str]:
    """The results that have to be accurate: the objective, and each quantity that any of the items has."""
    quantities = (name for part in parts for name in part.batch.traits.quantities)
    return list(dict.fromkeys([OBJECTIVE, *QUANTITIES, *quantities]))


def fit(valuation: Valuation, families: Sequence[Family]) -> Valuation:
    """The same policies in their extreme scenarios, with nodes enough. No item gets fewer than it had."""
    valuation = valuation.map(lambda part: part.extreme(families))
    orders = valuation.gather(_time_orders, trials=4).astype(int)
    valuation = regridded(valuation, orders)
    return with_heights_mended(valuation, height_errors(valuation))


def loses_digits(readings: Readings, v: Mapping[str, Num], share: float) -> bool:
    """Whether rounding in the scenarios ``v`` moves some objective by more than this share of its scale."""
    with np.errstate(all="ignore"):
        error = readings.batch.formula.rounding(v, readings.x, readings.grid)
        return bool(np.any(error > share * readings.scale))


# Time


def time_error(readings: Readings, other: Mapping[str, Num]) -> np.ndarray:
    """For each item, the relative difference from another outcome of the objective's scenarios."""
    own, formula = readings.outcome(Family(OBJECTIVE)), readings.batch.formula
    with np.errstate(all="ignore"):
        error = abs(own[OBJECTIVE] - formula.total({**other, FLAW: 0.0}))
        error = error / np.maximum(readings.scale, abs(own[OBJECTIVE]) + 1e-300)
        # Stepping gives the peak of the stock, which is checked apart.
        for name in ("order_quantity",) if formula.traits.has_stock_equation else formula.traits.quantities:
            units = readings.full(own[name])
            error = np.maximum(error, abs(units - other[name]) / (abs(units).max(axis=(0, 1)) + 1e-300))
    return readings.full(error).max(axis=(0, 1, 2))


def finer_grid(readings: Readings) -> int | None:
    """The next order in time, unless the model would take minutes to compile."""
    order = next((step for step in NODES if step > readings.grid.order), None)
    too_large = order and order**readings.batch.traits.integral_depth * readings.spread.count > 14_000
    return None if too_large else order


def _time_orders(readings: Readings) -> np.ndarray:
    """Orders that agree with much finer arithmetic. The stepping after a solve may ask for more."""
    close = readings.on(Grid(32, numeric=True)).outcome(Family(OBJECTIVE))
    orders, tolerance = np.full(readings.batch.size, readings.grid.order), _time_tolerance(readings)
    while readings.grid.order < 24 and (order := finer_grid(readings)):
        coarse = (time_error(readings, close) > tolerance) & (orders == readings.grid.order)
        if not coarse.any():
            break
        orders[coarse], readings = order, readings.on(Grid(order))
    return orders


def _time_tolerance(readings: Readings) -> Num:
    """An agreement index moves by the error as a share of the objective's width, which may be narrow."""
    if not readings.spread.goal or not readings.spread.alone:
        return 1e-8
    low, high = readings.ends(OBJECTIVE)[:, :, 0]
    with np.errstate(all="ignore"):
        width = abs(high - low).max(axis=0) / readings.scale[0]
    return np.where(width > 1e-9, np.clip(1e-6 * width, 1e-11, 1e-8), 1e-8)


def regridded(valuation: Valuation, orders: np.ndarray) -> Valuation:
    """With at least the given order in time for each item."""
    parts = []
    for part in valuation.parts:
        own = np.maximum(orders[part.batch.rows], part.grid.order)
        for index in _classes(own):
            taken = part if len(index) == len(own) else part.take(index)
            parts.append(taken.on(Grid(int(own[index].max()))))
    return _with_parts(valuation, parts)


def _classes(work: np.ndarray) -> Iterator[np.ndarray]:
    """Items that need about the same work, so that a few awkward ones do not slow down all the others."""
    classes = np.floor(np.log(work / work.min()) / np.log(1.9)) * (len(work) > FEW)
    return (np.flatnonzero(classes == own) for own in np.unique(classes))


def _with_parts(valuation: Valuation, parts: Sequence[Readings]) -> Valuation:
    same = len(parts) == len(valuation.parts) and all(a is b for a, b in zip(parts, valuation.parts))
    return valuation if same else Valuation(parts, valuation.size)


# Height


class HeightErrors(NamedTuple):
    """The relative change with twice the nodes and an edge at each switch: of the total, and of each item
    if it has its own edges. ``switches`` has an array for each part."""

    total: float
    items: np.ndarray
    switches: list[np.ndarray]


def height_errors(valuation: Valuation, apart: bool = False) -> HeightErrors:
    if not valuation.spread.refinable:
        return HeightErrors(0.0, np.zeros(valuation.size), [])
    names = outputs(valuation.parts)
    found = [switches(part, map(Family, names)) for part in valuation.parts]
    if not valuation.spread.own_edges and not apart:
        return HeightErrors(_shared_error(valuation, found), np.zeros(valuation.size), found)
    changes, sizes = np.zeros((2, len(names), valuation.size))
    for part, edges in zip(valuation.parts, found):
        rows, fine = part.batch.rows, part.spread.at_order(2 * part.spread.order)
        fine = fine.with_edges(edges if fine.own_edges else _shared_edges(valuation, found, 16))
        values, sizes[:, rows] = _own_values(part, fine, names)
        with np.errstate(invalid="ignore"):
            changes[:, rows] = abs(values - [valuation.column(Key(name))[rows] for name in names])
    with np.errstate(invalid="ignore"):
        total = np.max(changes.sum(axis=1) / (sizes.sum(axis=1) + 1e-300))
        return HeightErrors(float(total), (changes / (sizes + 1e-300)).max(axis=0), found)


def _own_values(part: Readings, spread: Spread, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each item's objective and quantities at other heights, and the sizes that their errors refer to."""
    values, sizes = np.empty((2, len(names), part.batch.size))
    for at, piece in Readings(part.batch, spread, part.x, part.grid, {}).pieces():
        true = piece.extreme(map(Family, names))
        values[:, at] = [true.read(Key(name))[0] for name in names]
        sizes[:, at] = [true.scale[0], *abs(values[1:, at])]
    return values, sizes


def _shared_error(valuation: Valuation, found: Sequence[np.ndarray]) -> float:
    spread, keys = valuation.spread, list(map(Key, outputs(valuation.parts)))
    edges = {*spread.edges, *_shared_edges(valuation, found, 8 + 3 * len(spread.edges))}
    finer = spread.with_edges(sorted(edges)).at_order(2 * spread.order)
    fine = valuation.map(lambda part: part.extreme([key.family for key in keys], finer))
    sizes = [fine.scales.sum(), *(abs(fine.total(key)) for key in keys[1:])]
    with np.errstate(invalid="ignore"):
        errors = [abs(valuation.total(key) - fine.total(key)) / (s + 1e-300) for key, s in zip(keys, sizes)]
        return float(np.max([*errors, abs(valuation.objective - fine.objective) if spread.goal else 0.0]))


def _shared_edges(valuation: Valuation, found: Sequence[np.ndarray], count: int) -> list[float]:
    """All the switches if they are no more than ``count``, and else the largest items' and an even grid."""
    heights = np.concatenate([edges.ravel() for edges in found])
    sizes = [np.tile(valuation.scales[p.batch.rows], len(e)) for p, e in zip(valuation.parts, found)]
    heights = heights[np.argsort(-np.concatenate(sizes), kind="stable")]
    edges = list(dict.fromkeys(heights[heights < 1].tolist()))
    if len(edges) > count:
        edges = edges[: count // 2] + np.linspace(0, 1, count // 2 + 2)[1:-1].tolist()
    return sorted(set(edges))


def _tolerance(spread: Spread, kinked: Num) -> Num:
    """Smooth cuts meet the tight figure with few nodes. The check after a solve allows 5e-6."""
    return 1e-6 if spread.count >= 24 else np.where(kinked, 2e-7, 5e-8)


def with_heights_mended(valuation: Valuation, errors: HeightErrors, insist: bool = False) -> Valuation:
    """With edges and orders that remove the errors: the very same valuation if there is nothing to mend.

    To ``insist`` is to add nodes as well, for where the edges keep moving with the policy.
    """
    if not valuation.spread.refinable:
        return valuation
    if not valuation.spread.own_edges:
        return _shared_heights(valuation, errors, insist)
    parts = []
    for part, edges in zip(valuation.parts, errors.switches):
        coarse = errors.items[part.batch.rows] > _tolerance(part.spread, (edges < 1).any(axis=0))
        parts += _own_heights(part, edges, coarse, insist) if coarse.any() else [part]
    return _with_parts(valuation, parts)


def _finer_order(spread: Spread) -> int | None:
    order = next((step for step in GAUSS_ORDERS if step > spread.order), None)
    return order if order and spread.at_order(order).count <= _MOST_HEIGHTS else None


def _own_heights(part: Readings, edges: np.ndarray, coarse: np.ndarray, insist: bool) -> list[Readings]:
    spare = np.ones((max(len(part.spread.edges) - len(edges), 0), part.batch.size))
    edges = np.vstack([edges, spare])
    bare = Readings(part.batch, part.spread.with_edges(edges), part.x, part.grid, {})
    orders, index, spread = np.full(part.batch.size, part.spread.order), np.flatnonzero(coarse), bare.spread
    while index.size and (order := _finer_order(spread)):
        some = bare.take(index)
        own, _ = _own_values(some, some.spread.at_order(spread.order), outputs([part]))
        fine, sizes = _own_values(some, some.spread.at_order(2 * spread.order), outputs([part]))
        with np.errstate(invalid="ignore"):
            index = index[insist | (abs(own - fine) > _tolerance(spread, False) * sizes).any(axis=0)]
        orders[index], spread, insist = order, spread.at_order(order), False
    parts = []
    for index in _classes(orders * (1 + bare.edge_counts)):
        taken = bare if len(index) == len(orders) else bare.take(index)
        parts.append(taken.extreme(part.positions, taken.spread.at_order(int(orders[index].max()))))
    return parts


def _shared_heights(valuation: Valuation, errors: HeightErrors, insist: bool) -> Valuation:
    """First the edges move to the switches, then there are more of them, and then more nodes between."""
    found, error, spread = errors.switches, errors.total, valuation.spread
    kinked = any(edges.size for edges in found)
    count, tried = max(len(spread.edges), 4), not kinked
    if insist and error > _tolerance(spread, kinked):
        spread = spread.at_order(_finer_order(spread) or spread.order)
    while error > _tolerance(spread, kinked):
        more = _shared_edges(valuation, found, 2 * count)
        if not tried:
            spread, tried = spread.with_edges(_shared_edges(valuation, found, count)), True
        elif len(more) > len(spread.edges) and spread.with_edges(more).count <= _MOST_HEIGHTS:
            spread, count = spread.with_edges(more), 2 * count
        elif order := _finer_order(spread):
            spread = spread.at_order(order)
        else:
            break
        valuation = Valuation((part.extreme(spread=spread) for part in valuation.parts), valuation.size)
        error = _shared_error(valuation, found)
    return valuation
