"""A global search on arrays, which gives the solver its starting points and finds policies that run off.

Every model has at most three free decisions, so a grid over many decades is affordable. A pattern search
then sharpens the grid's local minima.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..algebra import Num
from ..inventory.quadrature import Grid
from .batch import Arrays, Batch
from .extremes import OBJECTIVE
from .formula import FAR
from .readings import Family, Key, Places, Readings, find_places
from .spread import Spread

INFEASIBLE = 1e200
"""Scores from here up mark a policy that breaks a constraint, and rank it by how much."""

SEARCH_GRID = Grid(16, numeric=True)


@dataclass(frozen=True)
class Terms:
    """What a search honours besides the item's own guards.

    ``caps`` are limits on the item alone. ``prices`` charge for its use of limits that it shares.
    ``bounds`` are the user's, and ``breach`` gives the relative violation of the user's constraints.
    With ``index`` the search is for the highest agreement index. ``slopes`` replace the objective by a
    weighted sum of the ends of cuts.
    """

    caps: Mapping[Key, Num] = field(default_factory=dict)
    prices: Mapping[Key, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[Num, Num]] = field(default_factory=dict)
    breach: Callable[[Readings], Num] | None = None
    families: tuple[Family, ...] = ()
    index: bool = False
    slopes: Mapping[Key, np.ndarray] = field(default_factory=dict)

    def needed(self) -> list[Family]:
        keys = [Key(OBJECTIVE), *self.caps, *self.prices, *self.slopes]
        return list(dict.fromkeys([*(key.family for key in keys), *self.families]))

    def take(self, index: np.ndarray | slice) -> Terms:
        def part(value: Num) -> Num:
            return value[index] if np.ndim(value) else value

        caps = {key: part(level) for key, level in self.caps.items()}
        return replace(self, caps=caps, bounds={s: (part(a), part(b)) for s, (a, b) in self.bounds.items()})


@dataclass(frozen=True)
class Scorer:
    """Ranks policies, lower being better."""

    batch: Batch
    spread: Spread
    grid: Grid
    places: Places
    terms: Terms

    @classmethod
    def at(cls, batch: Batch, spread: Spread, grid: Grid, x: Arrays, terms: Terms) -> Scorer:
        """A scorer whose scenarios are the extremes at ``x``."""
        return cls(batch, spread, grid, find_places(batch, spread, x, grid, terms.needed()), terms)

    def admit(self, x: Mapping[str, Num]) -> dict[str, Num]:
        """``x`` brought within the user's bounds, with its dependent variables worked out."""
        formula, x = self.batch.formula, dict(x)
        for symbol in x.keys() & self.terms.bounds.keys():
            x[symbol] = np.clip(x[symbol], *self.terms.bounds[symbol])
        with np.errstate(all="ignore"):
            return formula.complete(self.batch.centre, x, self.grid)

    def locate(self, z: np.ndarray) -> dict[str, Num]:
        with np.errstate(all="ignore"):
            return self.admit(self.batch.formula.locate(list(z), self.batch.anchors))

    def violation(self, readings: Readings) -> Num:
        formula, terms, x = self.batch.formula, self.terms, readings.x
        pairs = [
            (g.small, g.big)
            for g in formula.guards(*self.batch.support, x, self.grid).values()
            if not g.equal
        ]
        pairs += [(readings.read(key), level) for key, level in terms.caps.items()]
        for symbol, (low, high) in terms.bounds.items():
            pairs += [(np.maximum(low, -1e300), x[symbol]), (x[symbol], np.minimum(high, 1e300))]
        total = terms.breach(readings) if terms.breach else 0.0
        for small, big in pairs:
            # Dividing by the smaller side keeps a slope on violations of any size.
            total = total + np.maximum(small - big, 0) / (
                np.minimum(abs(small), abs(big)) + 1e-9 * abs(small - big) + 1e-300
            )
        return total

    def merit(self, readings: Readings) -> Num:
        spread = self.spread
        if self.terms.slopes:
            pairs = self.terms.slopes.items()
            return sum(np.tensordot(slopes, readings.ends(key.name, key.cut)) for key, slopes in pairs)
        if self.terms.index:
            assert spread.goal is not None
            ends = readings.ends(OBJECTIVE)
            better, _ = spread.goal.margins(spread.cuts(ends, spread.profit))  # type: ignore[arg-type]
            # Where the index is flat at 0, the distance to the goal shows the way.
            return np.maximum(-better.max(axis=-1), 0) - spread.objective(ends)  # type: ignore[arg-type]
        value = readings.read(Key(OBJECTIVE)) * (-1 if spread.profit else 1)
        return value + sum(price * readings.read(key) for key, price in self.terms.prices.items())

    def readings(self, x: Mapping[str, Num]) -> Readings:
        return Readings(self.batch, self.spread, x, self.grid, self.places)

    def score(self, x: Mapping[str, Num], slack: Num = 1e-12) -> np.ndarray:
        """The merit of each policy, or its rank among the infeasible ones, or infinity if it overflows."""
        readings = self.readings(x)
        with np.errstate(all="ignore"):
            merit, violation = self.merit(readings), self.violation(readings)
            score = np.where(abs(merit) < 1e150, merit, np.inf)
            score = np.where(violation <= slack, score, INFEASIBLE * (1 + np.log1p(violation)))
        return np.broadcast_to(np.where(np.isnan(score), np.inf, score), readings.points)


class Candidates(NamedTuple):
    """Policies indexed by rank and item, best first. ``runaway`` is empty or says how one runs off."""

    x: Arrays
    score: np.ndarray
    runaway: np.ndarray

    def at(self, rank: int | np.ndarray) -> Arrays:
        return {symbol: values[rank, np.arange(values.shape[1])] for symbol, values in self.x.items()}

    def finite_first(self) -> np.ndarray:
        """For each item, the rank of its best policy that does not run off, or else 0."""
        return np.argmax((self.runaway == "") & np.isfinite(self.score), axis=0)


def natural_point(batch: Batch, terms: Terms, spread: Spread, stretch: float = 0.0) -> Arrays:
    """Each decision at its natural size, but for a cycle that is e^stretch times as long."""
    origin = np.zeros((len(batch.formula.axes(False)), batch.size))
    origin[0] = stretch
    return Scorer(batch, spread, SEARCH_GRID, {}, terms).locate(origin)


def search(batch: Batch, spread: Spread, terms: Terms, thorough: bool) -> Candidates:
    """A thorough search keeps several local optima for each item; a quick one keeps the best."""
    coarse = spread if spread.corners else spread.at_order(4 if terms.index else 3 if thorough else 2)
    axes = batch.formula.axes(thorough)
    stencil = _stencil(len(axes), thorough)
    width = 2 * len(coarse.heights.alphas) * (8 * stencil.shape[1] if thorough else stencil.shape[1])
    found = []
    for part, chunk in batch.chunks(width):
        local = terms.take(part)
        scorer = Scorer.at(chunk, coarse, SEARCH_GRID, natural_point(chunk, local, coarse), local)
        found.append(_search_chunk(scorer, axes, stencil, thorough))
    x = {symbol: np.hstack([f.x[symbol] for f in found]) for symbol in found[0].x}
    return Candidates(x, np.hstack([f.score for f in found]), np.hstack([f.runaway for f in found]))


@cache
def _stencil(dimensions: int, diagonals: bool) -> np.ndarray:
    moves = [m for m in product((-1, 0, 1), repeat=dimensions) if 0 < np.count_nonzero(m) <= 1 + diagonals]
    return np.array(moves, dtype=float).T


def _search_chunk(scorer: Scorer, axes: list[np.ndarray], stencil: np.ndarray, thorough: bool) -> Candidates:
    mesh = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1, 1)
    size = scorer.batch.size
    blocks = np.array_split(
        mesh, max(1, mesh.shape[1] * size * len(scorer.spread.heights.alphas) // 8_000), 1
    )
    scores = np.vstack([scorer.score(scorer.locate(block)) for block in blocks if block.size])
    picks = _local_minima(scores, mesh, axes) if thorough else np.argmin(scores, axis=0)[None]
    z, best = mesh[:, picks, 0], np.take_along_axis(scores, picks, 0)
    z, best = _descend(scorer, z, best, axes, stencil, (60, 1e-3) if thorough else (14, 0.04))
    x = {symbol: np.broadcast_to(values, best.shape) for symbol, values in scorer.locate(z).items()}
    runaway = _runaways(scorer, z, x, best, stencil)
    order = np.argsort(best, axis=0, kind="stable")

    def ranked(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, order, 0)

    return Candidates({symbol: ranked(values) for symbol, values in x.items()}, ranked(best), ranked(runaway))


def _local_minima(scores: np.ndarray, mesh: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """Eight grid points for each item: the best local minima, overall and near the natural sizes."""
    cube = scores.reshape(*map(len, axes), -1)
    lowest = np.ones(cube.shape, dtype=bool)
    for axis in range(len(axes)):
        along, flags = np.moveaxis(cube, axis, 0), np.moveaxis(lowest, axis, 0)
        flags[1:] &= along[1:] < along[:-1]
        flags[:-1] &= along[:-1] <= along[1:]
    minima = np.where(lowest.reshape(scores.shape), scores, np.inf)
    distance = abs(mesh).max(axis=0)
    overall = np.argsort(minima, axis=0, kind="stable")[:4]
    inner = np.argsort(np.where(mesh.max(axis=0) < 9.5, minima, np.inf), axis=0, kind="stable")[:2]
    central = [np.argmin(np.where(distance <= radius, scores, np.inf), axis=0)[None] for radius in (0.8, 4.7)]
    return np.vstack([overall, inner, *central])


def _descend(
    scorer: Scorer,
    z: np.ndarray,
    best: np.ndarray,
    axes: list[np.ndarray],
    stencil: np.ndarray,
    effort: tuple[int, float],
) -> tuple[np.ndarray, np.ndarray]:
    low, high = (np.array([end(axis) for axis in axes]).reshape(-1, 1, 1, 1) for end in (np.min, np.max))
    step, (rounds, finest) = np.full(best.shape, 0.3), effort
    for _ in range(rounds):
        trials = np.clip(z[:, None] + stencil[:, :, None, None] * step, low, high)
        scores = scorer.score(scorer.locate(trials.reshape(len(axes), -1, best.shape[1]))).reshape(
            trials.shape[1:]
        )
        pick = np.argmin(scores, axis=0)[None]
        lowest = np.take_along_axis(scores, pick, 0)[0]
        moved = lowest < best - 1e-14 * abs(np.nan_to_num(best))
        z = np.where(moved, np.take_along_axis(trials, pick[None], 1)[:, 0], z)
        best, step = np.where(moved, lowest, best), np.where(moved, np.minimum(1.6 * step, 4), step / 3)
        if step.max() < finest:
            break
    return z, best


def _runaways(scorer: Scorer, z: np.ndarray, x: Arrays, best: np.ndarray, stencil: np.ndarray) -> np.ndarray:
    """A policy has run off if it is far from its natural size, or still gains where the numbers overflow."""
    near = z[:, None] + 0.1 * stencil[:, :, None, None]
    scores = scorer.score(scorer.locate(near.reshape(len(z), -1, best.shape[1])))
    overflows = np.isinf(scores).reshape(near.shape[1:]).any(axis=0)
    reasons = how_far(scorer.batch, scorer.terms, x, np.where(overflows, 3.0, FAR))
    return np.where(best < INFEASIBLE, reasons, "")


def how_far(batch: Batch, terms: Terms, x: Arrays, far: Num = FAR) -> np.ndarray:
    """For each policy, the first way in which it has run off, or an empty string."""
    shape = np.broadcast_shapes(*(np.shape(values) for values in x.values()))
    reasons = np.full(shape, "", dtype=object)
    for reason, gone in batch.formula.runaways(x, batch.anchors, far).items():
        reasons[(reasons == "") & gone] = reason
    length = batch.formula.variables[0]
    for end in terms.bounds.get(length, ()):
        # A policy that rests on the user's own bound is where the user wants it.
        reasons[np.broadcast_to(np.isclose(x[length], end, rtol=1e-3, atol=0), shape)] = ""
    return reasons
