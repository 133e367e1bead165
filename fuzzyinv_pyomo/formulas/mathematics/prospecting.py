"""The natural size of decisions that come with no hint of it, from the crisp model alone.

Starts are spread over all the decades. From each, every decision in turn is scanned over its whole extent,
and Newton's method descends. The best minimum that does not run off gives the sizes. The best few are kept
as starts for the search proper, which knows the fuzzy numbers and the limits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.newton import INFEASIBLE, log_excess, minimise
from ...numerics.quadrature import Grid
from ...symbolic.algebra import Num, Scenario
from ..formula import STAKE, Formula
from ..unknowns import Unknown

GRID = Grid(16, numeric=True)
_KEPT, _FEW_ITEMS, _SAMPLE = 5, 6, 3
_ZOOMS = 8
"""A scan has to resolve a margin of a thousandth between the cost and the price that ends demand."""
_USUAL = (-9.0, 14.0)
"""The coordinates of the sizes from 1e-4 to 1e6."""

Policy = Callable[[Sequence[Num], dict[str, Num], Scenario], dict[str, Num]]
"""From the leading coordinates, the unknowns' values and the data, to all the variables."""


@dataclass(frozen=True)
class Prospect:
    """``data`` has the crisp parameters and the unknowns' ranges, with a value for each item.

    A built-in model has coordinates of its own, along the ``leading`` axes, which come first. Points are
    indexed by coordinate, trial and item.
    """

    formula: Formula
    unknowns: Sequence[Unknown]
    data: Scenario
    leading: Sequence[np.ndarray]
    policy: Policy
    thorough: bool = False

    @property
    def size(self) -> int:
        return len(self.data[self.unknowns[0].symbol + " low"])

    @property
    def box(self) -> np.ndarray:
        ends = [(axis.min(), axis.max()) for axis in self.leading] + [u.extent for u in self.unknowns]
        return np.array(ends, dtype=float).T[:, :, None]

    @property
    def numbered(self) -> list[tuple[int, Unknown]]:
        """The unknowns that have a size, each with its coordinate."""
        return [(i, own) for i, own in enumerate(self.unknowns, len(self.leading)) if not own.cases]

    def take(self, items: np.ndarray) -> Prospect:
        return replace(self, data={name: values[items] for name, values in self.data.items()})

    def natural_sizes(self) -> dict[str, Num]:
        with np.errstate(all="ignore"):
            points, scores = self._minima(self._first_points())
            sound = np.where(self._runs_off(points, scores), np.inf, scores)
            best = np.where(sound.min(axis=0) < INFEASIBLE, sound.argmin(axis=0), scores.argmin(axis=0))
            origin = self._origin(_picked(points, best), _picked(scores, best)[0])
            natural: dict[str, Num] = {}
            for i, unknown in enumerate(self.unknowns, len(self.leading)):
                value, step = (unknown.at(origin[i] + shift, self.data) for shift in (0.0, 0.01))
                natural |= {unknown.symbol: value, unknown.symbol + " origin": origin[i]}
                natural[unknown.symbol + " step"] = 100 * abs(step - value)
            natural[STAKE] = self._stake(origin[:, None])
            for number, picks in enumerate(self._leaders(points, scores)):
                shifts = _picked(points, picks)[:, 0] - origin
                natural |= {f"start {number} {i}": shift for i, shift in enumerate(shifts)}
        if self.size > _FEW_ITEMS and not self.thorough:
            # An item that has no optimum by the starts of others, or none that pays, gets starts of its own.
            worst = 0 if self.formula.sense == "profit" else INFEASIBLE
            doubtful = np.flatnonzero(~(sound.min(axis=0) < worst))
            for first in range(0, len(doubtful), 200):
                some = doubtful[first : first + 200]
                for name, values in replace(self.take(some), thorough=True).natural_sizes().items():
                    natural[name][some] = values
        return natural

    def values(self, points: np.ndarray) -> np.ndarray:
        """The merit, and by how much each guard is exceeded."""
        formula, v, first = self.formula, self.data, len(self.leading)
        own = {u.symbol: u.at(coordinate, v) for u, coordinate in zip(self.unknowns, points[first:])}
        x = formula.complete(v, self.policy(list(points[:first]), own, v), GRID)
        total = formula.total(formula.outcome({**v, **formula.auxiliaries(v, x, GRID, False)}, x, GRID))
        merit = np.where(abs(total) < 1e150, -total if formula.sense == "profit" else total, np.inf)
        guards = [
            guard for guard in formula.guards(v, v, x, GRID).values() if not (guard.equal or guard.implied)
        ]
        rows = [merit, *(log_excess(guard.small, guard.big) for guard in guards)]
        rows += [log_excess(formula.ranges[s][0], x[s]) for s in formula.integers if s in formula.ranges]
        return np.array([np.broadcast_to(row, points.shape[1:]) for row in rows])

    def scores(self, points: np.ndarray) -> np.ndarray:
        """The merit, or else a rank among the points that break a guard."""
        pieces = np.array_split(points, min(points.shape[1], 1 + points[0].size // 20_000), axis=1)
        values = np.concatenate([self.values(piece) for piece in pieces], axis=1)
        excess = np.maximum(values[1:], 0).sum(axis=0)
        scores = np.where(excess <= 1e-6, values[0], INFEASIBLE * (1 + np.log1p(excess)))
        return np.where(np.isnan(scores), np.inf, scores)

    def _minima(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = [i for i, _ in self.numbered]
        half = points.shape[1] // 2
        for forwards, backwards in zip(order, reversed(order)):
            points[:, :half] = self._scanned(points[:, :half], forwards)
            points[:, half:] = self._scanned(points[:, half:], backwards)
        items = np.tile(np.arange(self.size), points.shape[1])
        found = minimise(
            lambda problems, z: self.take(items[problems]).values(z),
            points.reshape(len(points), -1),
            self.box,
            prices=np.empty(0),
            precision=1e-2,
            rival=np.full(len(items), np.inf),
        )
        points = np.where(np.isfinite(found.merit), found.z, points.reshape(found.z.shape)).reshape(
            points.shape
        )
        return points, self.scores(points)

    def _first_points(self) -> np.ndarray:
        """Many items start from the minima of a few of them."""
        if self.size > _FEW_ITEMS and not self.thorough:
            sample = self.take(np.linspace(0, self.size - 1, _SAMPLE).astype(int))
            points, scores = sample._minima(sample._first_points())
            leaders = sample._leaders(points, scores)[: 1 + len(self.formula.cases)]
            starts = np.concatenate([_picked(points, picks)[:, 0] for picks in leaders], axis=1)
        else:
            starts = self._scattered()
        return np.repeat(starts[:, :, None], self.size, axis=2)

    def _scattered(self) -> np.ndarray:
        """With all decisions of one size, for each decade, and with each of its own; in every case."""
        rng, count = np.random.default_rng(0), 12 * min(len(self.numbered), 4)
        starts = np.zeros((self.box.shape[1], 12 + count))
        for i, unknown in self.numbered:
            sizes = np.append(np.linspace(*_USUAL, 12), rng.uniform(*_USUAL, count))
            if unknown.has_low and unknown.has_high:
                sizes = np.where(
                    rng.random(len(sizes)) < 0.7, rng.normal(0, 1.5, len(sizes)), sizes - _USUAL[1]
                )
            elif unknown.has_high:
                sizes = -sizes
            elif not unknown.has_low:
                sizes = rng.choice([-1, 1], len(sizes)) * (sizes + 14.5)
            starts[i] = sizes
        starts = np.repeat(rng.permutation(starts, axis=1), len(self.formula.cases) or 1, axis=1)
        if self.formula.cases:
            starts[-1] = np.arange(starts.shape[1]) % len(self.formula.cases)
        return starts

    def _along(self, points: np.ndarray, i: int, coordinates: np.ndarray) -> np.ndarray:
        """The scores with one coordinate of each point at each of these, by that, trial and item."""
        trials = np.repeat(points[:, None], len(coordinates), axis=1)
        trials[i] = coordinates
        return self.scores(trials.reshape(len(points), -1, self.size)).reshape(trials.shape[1:])

    def _scanned(self, points: np.ndarray, i: int) -> np.ndarray:
        points, (low, high) = points.copy(), self.box[:, i, 0]
        grid, width = np.linspace(low, high, 24)[1:-1, None, None] + 0 * points[i], (high - low) / 23
        for _ in range(_ZOOMS):
            grid = np.concatenate([points[None, i], grid])
            points[i] = np.take_along_axis(grid, self._along(points, i, grid).argmin(axis=0)[None], 0)[0]
            grid = np.clip(points[i] + width * np.array([-0.6, -0.3, 0.3, 0.6])[:, None, None], low, high)
            width /= 3
        return points

    def _level_towards(self, points: np.ndarray, scores: np.ndarray, i: int) -> np.ndarray:
        """Whether a long step down, and one up, loses nothing."""
        beyond = self._along(points, i, points[i] + np.array([-3.0, 3.0])[:, None, None])
        return np.asarray(beyond <= scores + 1e-7 * abs(scores))

    def _runs_off(self, points: np.ndarray, scores: np.ndarray) -> np.ndarray:
        gone = abs(scores) > 1e30
        for i, unknown in self.numbered:
            down, up = self._level_towards(points, scores, i)
            at_ends = points[i] < unknown.extent[0] + 2, points[i] > unknown.extent[1] - 2
            gone |= unknown.has_no_end(-1, self.data) & ((down & ~up) | at_ends[0])
            gone |= unknown.has_no_end(1, self.data) & ((up & ~down) | at_ends[1])
        return gone | (abs(points[0]) > 12) if self.leading else gone

    def _origin(self, point: np.ndarray, score: np.ndarray) -> np.ndarray:
        """The best point. But a decision that is best at an end takes the size at which it matters."""
        origin = np.where(abs(score) < 1e30, point[:, 0], 0.0)
        origin[: len(self.leading)] = 0.0
        for i, unknown in self.numbered:
            down, up = self._level_towards(point, score, i)[:, 0]
            down |= point[i, 0] < unknown.extent[0] + 2
            up |= point[i, 0] > unknown.extent[1] - 2
            if not (down | up).any():
                continue
            bounded = unknown.has_low and unknown.has_high
            grid = np.linspace(*((-23.0, 2.0) if bounded else _USUAL), 24)[:, None]
            near = self._along(point, i, grid[:, None] + 0 * point[i])[:, 0] <= score + 0.02 * abs(score)
            highest = np.where(near, grid, grid[0]).max(axis=0)
            lowest = np.where(near, grid, grid[-1]).min(axis=0)
            if bounded:
                highest, lowest = np.minimum(highest, 0.0), np.maximum(lowest, 0.0)
            elif unknown.has_high or not unknown.has_low:
                highest = lowest = np.full(self.size, 0.0 if unknown.has_high else 14.5)
            else:
                lowest = np.where(near.any(axis=0), lowest, 0.0)
            origin[i] = np.select([down & up, down, up], [0.0, highest, lowest], origin[i])
        return origin

    def _stake(self, origin: np.ndarray) -> np.ndarray:
        """The size of the objective a step away from the origin, where it may be 0."""
        stakes = []
        for i, _ in self.numbered:
            merits = abs(self._along(origin, i, origin[i] + np.array([-0.5, 0.5])[:, None, None])).min(
                axis=0
            )[0]
            stakes.append(np.where(merits < 1e30, merits, 0.0))
        return np.min(stakes, axis=0)

    def _leaders(self, points: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
        """For each item, the best trial of each case, and then the best that differ from those before."""
        cases = range(len(self.formula.cases))
        leaders = [np.where(points[-1].round() == case, scores, np.inf).argmin(axis=0) for case in cases]
        left = scores.copy()
        for number in range(len(cases) + _KEPT):
            if number >= len(leaders):
                leaders.append(left.argmin(axis=0) if number else scores.argmin(axis=0))
            score = _picked(scores, leaders[number])
            alike = abs(points - _picked(points, leaders[number])).max(axis=0) < 0.1
            left = np.where(alike | (abs(scores - score) <= 1e-6 * abs(score)), np.inf, left)
            left[leaders[0], np.arange(self.size)] = 1e300
        return leaders


def _picked(values: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """One trial for each item."""
    return values[..., trials, np.arange(len(trials))][..., None, :]


def ranges_of(unknowns: Sequence[Unknown], low: Scenario, high: Scenario) -> dict[str, Num]:
    ends = {"low": low, "high": high}
    return {f"{u.symbol} {side}": own[u.symbol] for u in unknowns for side, own in ends.items()}


def starts_in(natural: Scenario, count: int) -> list[np.ndarray]:
    """The points that ``Prospect.natural_sizes`` has kept, with ``count`` coordinates each."""
    numbers = range(sum(name.startswith("start ") and name.count(" ") == 2 for name in natural) // count)
    return [np.array([natural[f"start {number} {i}"] for i in range(count)]) for number in numbers]
