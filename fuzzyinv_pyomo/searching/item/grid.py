"""The wide search, which finds each item's basins, and tells which policies run off.

For up to three decisions a grid over many decades is affordable. Newton's method then descends from the
grid's local minima, and from where it crosses the rim of the feasible policies. More decisions are tried at
scattered points. A formula may know of further starts.
"""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.spaces.space import FAR, OBJECTIVE_SIZE
from ...numerics.newton import INFEASIBLE, Minima
from ...scenarios.alpha_grid import Spread
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import Key, Readings
from ...symbolic.algebra import Num
from .boundary import crossings, lowest, rim_starts
from .descents import Tracks
from .subproblem import Terms

PRICED_AWAY = "it is better not stocked: the best policy prices demand away and never orders"
PRECISION = 1e-3
_MOST_GRIDDED = 3
_MOST_PROMISES = 128
_EARNS_NOTHING = "it is better not stocked: its best policy runs off, and still earns nothing"
_ASTRONOMIC = 1e30
"""Only stock that grows exponentially reaches such sums, and the search's quadrature then loses track."""


class Basins(NamedTuple):
    """Tracks that stand at their minima. ``runaway`` is empty, or says how a track's policy runs off."""

    tracks: Tracks
    minima: Minima
    runaway: np.ndarray

    def take(self, index: np.ndarray) -> Basins:
        return Basins(self.tracks.take(index), self.minima.take(index), self.runaway[index])

    def plus(self, other: Basins | None) -> Basins:
        if other is None:
            return self
        minima = Minima(*(np.concatenate(pair, axis=-1) for pair in zip(self.minima, other.minima)))
        return Basins(self.tracks.plus(other.tracks), minima, np.append(self.runaway, other.runaway))


class _Promises(NamedTuple):
    """Points of the grid that beat their items' best, by their ``scores`` in the scenarios of that best."""

    items: np.ndarray
    z: np.ndarray
    scores: np.ndarray


def natural_tracks(batch: Batch, spread: Spread, terms: Terms) -> Tracks:
    """Each decision at its natural size."""
    return Tracks.at(batch, spread, terms, np.zeros((len(batch.space.axes(False)), batch.size)))


def descend(tracks: Tracks, prices: np.ndarray, rival: np.ndarray | None = None) -> Basins:
    tracks, minima = tracks.follow(prices, PRECISION, rival)
    tracks = replace(tracks, z=minima.z)
    reasons = runaways(tracks.readings.at(tracks.policies()), tracks.terms, prices)
    return Basins(tracks, minima, np.where(np.isfinite(minima.merit), reasons, ""))


def other_basins(known: Tracks, prices: np.ndarray, best: np.ndarray) -> Basins | None:
    """The minima that a wide search finds besides each item's ``known`` track, whose merit is ``best``."""
    formula = known.batch.formula
    if len(known.z) - bool(formula.traits.cases) <= _MOST_GRIDDED:
        first, promises = _grid_starts(known, prices, best)
    else:
        first, promises = _scattered_starts(known, prices, best), None
    found_starts = [first]
    for start in known.batch.space.known_starts(known.batch.natural):
        start = np.clip(np.where(np.isnan(start), known.z, start), *known.box)
        apart = np.flatnonzero(abs(start - known.z).max(axis=0) > 0.1)
        found_starts.append((apart, start[:, apart]))
    index, z = (np.concatenate(own, axis=-1) for own in zip(*found_starts))
    if not index.size:
        return None
    starts = replace(known.take(index), z=z, seen=np.full(z.shape, np.inf))
    found = descend(starts, prices, None if known.size == 1 else best[index])
    if (lost := np.flatnonzero(~np.isfinite(found.minima.merit))).size:
        found = found.plus(_standing(starts.take(lost), prices, best[index[lost]]))
        index = np.append(index, index[lost])
    if promises and known.batch.searched:
        reached = best.copy()
        np.fmin.at(reached, index, found.minima.merit + prices @ found.minima.uses)
        items, kept = _kept_promises(known, promises, prices, reached)
        found, index = found.plus(kept), np.append(index, items)
    distinct = _distinct(found, index, known.z[:, index])
    return found.take(distinct) if distinct.size else None


def _kept_promises(
    known: Tracks, promises: _Promises, prices: np.ndarray, reached: np.ndarray
) -> tuple[np.ndarray, Basins | None]:
    """The items for which a point of the grid truly beats all that the descents have ``reached``, and the
    best such point of each.

    The grid and the descents hold the known optimum's scenarios. Where the extreme ones differ far from it,
    a descent can run past a true optimum after a gain that is not there.
    """
    to_beat = reached[promises.items]
    at = np.flatnonzero(promises.scores < to_beat - 1e-6 * abs(to_beat))
    items, z = promises.items[at], promises.z[:, at]
    if not at.size:
        return items, None
    points = _standing(replace(known.take(items), z=z, seen=np.full(z.shape, np.inf)), prices, to_beat[at])
    merits = points.minima.merit + prices @ points.minima.uses
    kept = lowest(items, merits, 1)
    kept = kept[np.isfinite(merits[kept])]
    return items[kept], points.take(kept) if kept.size else None


def _grid_starts(
    known: Tracks, prices: np.ndarray, best: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], _Promises]:
    """Items, and for each a point. The fewer the items, the finer the grid, and the more points it gives."""
    points = prod(map(len, known.batch.space.axes(True)))
    thorough = known.size == 1 or known.size * points <= 60_000
    axes = known.batch.space.axes(thorough or len(known.z) == 1)
    mesh = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    items, picks, crossed, promised = [], [], [], []
    for at, piece in known.readings.pieces(min(mesh.shape[1], 32)):
        index = np.arange(known.size)[at]
        scores, merits = _scores(piece, known.terms.take(at), mesh, prices)
        chosen = _starts(scores, mesh, axes, known.z[:, at], best[at], thorough)
        point, column = np.nonzero(chosen)
        items.append(index[column])
        picks.append(point)
        inside, outside, column = crossings(scores, merits, [len(axis) for axis in axes], best[at])
        crossed.append([inside, outside, index[column]])
        point, column = np.nonzero((scores < best[at]) & (best[at] < INFEASIBLE))
        distances = abs(mesh[:, point] - known.z[:, index[column]]).sum(axis=0)
        nearest = lowest(column, distances, _MOST_PROMISES)
        point, column = point[nearest], column[nearest]
        promised.append(_Promises(index[column], mesh[:, point], scores[point, column]))
    on_rim, rim = rim_starts(known, mesh, np.hstack(crossed), prices, best)
    starts = np.concatenate([*items, on_rim]), np.hstack([mesh[:, np.concatenate(picks)], rim])
    return starts, _Promises(*(np.concatenate(own, axis=-1) for own in zip(*promised)))


def _scattered_starts(known: Tracks, prices: np.ndarray, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best of the points that are drawn from the axes: near the natural sizes, further, and anywhere."""
    rng, axes = np.random.default_rng(0), known.batch.space.axes(True)
    count = int(np.clip(20_000 / known.size, 20, 400))
    items, points = [], []
    for radius in (1.6, 4.7, np.inf):
        mesh = np.array([rng.choice(axis[abs(axis) <= radius], count) for axis in axes])
        for at, piece in known.readings.pieces(32):
            scores, _ = _scores(piece, known.terms.take(at), mesh, prices)
            point, column = np.nonzero(_best(scores, np.isfinite(scores), 3 if known.size == 1 else 1))
            items.append(np.arange(known.size)[at][column])
            points.append(mesh[:, point])
    return np.concatenate(items), np.hstack(points)


def _standing(starts: Tracks, prices: np.ndarray, best: np.ndarray) -> Basins:
    """The starts themselves, with an infinite merit unless they beat ``best`` in their extreme scenarios.

    A descent may gain until its sums overflow. Its start is then still proof that ``best`` is no optimum.
    """
    readings, terms = starts.readings.at(starts.policies()).extreme(), starts.terms
    better = terms.score(readings, prices)[0] < np.minimum(best, INFEASIBLE)
    values = terms.values(readings)[:, 0]
    minima = Minima.blank(starts.z, len(prices))._replace(
        merit=np.where(better, values[0], np.inf), uses=np.where(better, values[1 : 1 + len(prices)], 0.0)
    )
    reasons = np.where(better, runaways(readings, terms, prices), "")
    return Basins(replace(starts, readings=readings), minima, reasons)


def _scores(readings: Readings, terms: Terms, mesh: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The scores and the priced merits, each indexed by the grid's point and item."""
    scenarios = 2 * readings.spread.count * readings.batch.size
    blocks = np.array_split(mesh, max(1, min(mesh.shape[1], mesh.shape[1] * scenarios // 24_000)), axis=1)
    policies = (terms.locate(readings.batch, z[:, :, None]) for z in blocks)
    return np.concatenate([terms.score_and_merit(readings.at(x), prices) for x in policies], axis=1)


def _starts(
    scores: np.ndarray,
    mesh: np.ndarray,
    axes: list[np.ndarray],
    known: np.ndarray,
    best: np.ndarray,
    thorough: bool,
) -> np.ndarray:
    """Which of the grid's points to descend from, for each item."""
    cube = scores.reshape(*map(len, axes), -1)
    dips, beside = np.isfinite(cube), np.ones(cube.shape, dtype=bool)
    for number, axis in enumerate(axes):
        along, flags = np.moveaxis(cube, number, 0), np.moveaxis(dips, number, 0)
        flags[1:] &= along[1:] < along[:-1]
        flags[:-1] &= along[:-1] <= along[1:]
        cell = np.interp(known[number], axis, np.arange(len(axis)))
        np.moveaxis(beside, number, -2)[...] &= abs(np.arange(len(axis))[:, None] - cell) <= 1
    better, inner = scores < best, (mesh.max(axis=0) < 9.5)[:, None]
    new = dips.reshape(scores.shape) & (better | ~beside.reshape(scores.shape) | (best == np.inf))
    if not thorough:
        return _best(scores, new & (better | (inner & (scores < INFEASIBLE))), 2)
    central = [_best(scores, (abs(mesh).max(axis=0) <= radius)[:, None], 1) for radius in (0.8, 4.7)]
    return _best(scores, new, 4) | _best(scores, new & inner, 2) | central[0] | central[1]


def _best(scores: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    chosen, columns = np.zeros(scores.shape, dtype=bool), np.arange(scores.shape[1])
    scores = np.where(among, scores, np.inf)
    for _ in range(count):
        pick = scores.argmin(axis=0)
        chosen[pick, columns] |= np.isfinite(scores[pick, columns])
        scores[pick, columns] = np.inf
    return chosen


def _distinct(found: Basins, items: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The feasible minima that are neither the known one nor one that came before."""
    z = found.tracks.z
    fresh = np.isfinite(found.minima.merit) & (abs(z - known).max(axis=0) > 1e-4)
    index = np.flatnonzero(fresh)
    index = index[np.argsort(found.minima.merit[index], kind="stable")]
    _, first = np.unique(np.vstack([items[index], np.round(z[:, index] * 20)]), axis=1, return_index=True)
    return np.sort(index[first])


def how_far(batch: Batch, terms: Terms, x: Arrays, far: Num = FAR) -> np.ndarray:
    """For each policy, the first way in which it has run off, or an empty string."""
    reasons, unset = np.full(batch.size, "", dtype=object), np.ones(batch.size, dtype=bool)
    for symbol in terms.bounds.keys() & {batch.traits.length or batch.traits.variables[0]}:
        for end in terms.bounds[symbol]:
            # A policy that rests on the user's own bound is where the user wants it.
            unset &= ~np.isclose(x[symbol], end, rtol=1e-3, atol=0)
    for reason, gone in batch.space.runaways(x, batch.natural, far).items():
        reasons[unset & gone] = reason.text
        unset &= ~np.asarray(gone)
    return reasons


def rots(readings: Readings) -> np.ndarray:
    """Whether a policy's lot is a hundred times what it sells, and yet no mere trace of the usual lot."""
    if not readings.batch.traits.can_price_demand_away:
        return np.zeros(readings.points, dtype=bool)
    with np.errstate(all="ignore"):
        sold = readings.read(Key("revenue")) / readings.x["p"] * readings.x["T"]
        return readings.read(Key("order_quantity")) > np.maximum(100 * sold, 1e-3 * usual_lots(readings))


def usual_lots(readings: Readings) -> np.ndarray:
    """With each decision at its natural size."""
    batch = readings.batch
    x = Terms().locate(batch, np.zeros((len(batch.space.axes(False)), batch.size)))
    return readings.at(x).read(Key("order_quantity"))


def runaways(readings: Readings, terms: Terms, prices: np.ndarray) -> np.ndarray:
    """For each policy, how it runs off, or an empty string.

    It does if nothing holds it, and it is a million times its natural size; or a thousand times, on a
    plateau where longer cycles do no worse; or three times, and still gains steeply or all but overflows.
    """
    batch, x = readings.batch, dict(readings.x)
    reasons = how_far(batch, terms, x)
    not_short = x | {"T": np.maximum(x["T"], batch.natural["T"])} if "T" in x else x
    suspects = np.flatnonzero((reasons != "") | (how_far(batch, terms, not_short, 3.0) != ""))
    for at, piece in readings.pieces(8, suspects) if suspects.size else ():
        own = terms.take(suspects[at])
        reasons[suspects[at]] = how_far(piece.batch, own, dict(piece.x), _too_far(piece, own, prices))
        if batch.space.is_sized_by_trial and batch.traits.sense == "profit" and not terms.index:
            with np.errstate(all="ignore"):
                loses = piece.read(Key(OBJECTIVE))[0] <= 1e-6 * piece.batch.natural[OBJECTIVE_SIZE]
            fading = suspects[at][loses & (reasons[suspects[at]] != "")]
            reasons[fading] = [why if "not stocked" in why else _EARNS_NOTHING for why in reasons[fading]]
    return reasons


def _too_far(readings: Readings, terms: Terms, prices: np.ndarray) -> np.ndarray:
    """For each policy, the multiple of its natural size from which it has run off, by how it fares nearby."""
    batch, x = readings.batch, dict(readings.x)
    cycle: list[str] = [symbol for symbol in ("T", "t1") if symbol in x] if "T" in x else []
    moves = [dict.fromkeys(cycle, factor) for factor in (1.0, 1.02, 2.0, 1.1, 0.98)]
    moves += [{symbol: 1.1} for symbol in x if symbol not in batch.traits.dependents]
    trials = {
        symbol: np.array([move.get(symbol, 1.0) for move in moves])[:, None] * x[symbol] for symbol in x
    }
    scores = terms.score(readings.at(terms.admit(batch, trials)), prices, slack=1e-6)
    here, money = scores[0], readings.scale[0]
    size, far = 1.0 if terms.index else money, np.full(batch.size, FAR)
    with np.errstate(invalid="ignore"):
        if cycle:
            length = np.where(here < INFEASIBLE, x["T"] / batch.natural["T"], 0.0)
            level = (np.isinf(scores[1:3]) | (scores[1:3] <= here + 1e-6 * size)).all(axis=0)
            far[level & (length > 1e3)] = 1e3
            far[(scores[1] < here - 0.05 * size) & (length > 1)] = 3.0
        far[np.isinf(scores[3:]).any(axis=0) | (money > _ASTRONOMIC)] = 3.0
    if len(x) == 1:
        far[(np.isfinite(scores) & (scores >= INFEASIBLE))[[1, 4]].any(axis=0)] = np.inf
    return far
