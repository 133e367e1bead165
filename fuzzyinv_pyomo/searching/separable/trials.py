"""One unit's trial points: which are kept from round to round, where new ones go, and their cells."""

from __future__ import annotations

import numpy as np

from .mixing import Columns
from .problem import Separable, Unit

_BIN_WIDTHS = (1.5, 0.5, 0.17, 0.06)
_MOST_FEATURES, _MOST_CELLS, _MOST_LEADERS = 6, 80, 4
_CHEATS, _CROSSED, _LEEWAY, _MATCHED = 2, 0.2, 0.02, 1e-4


class Trials:
    """``x`` are the points, and ``box`` says in which of ``boxes`` each lies.

    A cell is the points of one box that agree in their discrete coordinates.
    """

    def __init__(self, problem: Separable, unit: Unit, own_rows: np.ndarray) -> None:
        self.unit, self.equal, self.own_rows = unit, problem.equal[unit.rows], own_rows[unit.rows]
        self.domains = [problem.domains[i] for i in unit.coordinates]
        self.discrete = np.array([domain.discrete for domain in self.domains])
        self.timelike, self.seed = problem.timelike[unit.coordinates], problem.seed.x[unit.coordinates]
        self.boxes = np.array([[[own.low for own in self.domains], [own.high for own in self.domains]]])
        self.halvings = np.zeros((1, len(self.domains)))
        """How often each box has been split along each coordinate."""
        self.cheats = np.zeros(len(unit.rows), dtype=int)
        """How often a mixture has met each inequality of the unit's own that the point between broke."""
        self.x, self.box = np.empty((len(self.domains), 0)), np.empty(0, dtype=int)
        self.sizes, self.settled = self.x, 1
        """How many of the first points made up the last mixture. They stay, so that no round loses ground."""

    def kinds(self) -> np.ndarray:
        """A number for each point, shared by those with the same discrete coordinates."""
        return _numbered(self.x[self.discrete])

    def settings(self) -> np.ndarray:
        """The same for the switches alone."""
        return _numbered(self.x[[domain.is_switch for domain in self.domains]])

    def regions(self, here: np.ndarray) -> np.ndarray:
        """The same for points whose cycles are alike, if the unit's own inequalities have shown a gap."""
        if not self.cheats.any():
            return np.zeros(len(self.box), dtype=int)
        axis = int(np.argmax(self.timelike))
        with np.errstate(all="ignore"):
            return _numbered(np.nan_to_num(np.log(abs(self.x[[axis]] / here[axis]))).round())

    def coarse_cells(self) -> np.ndarray:
        """Cells that join the values of a stepped range which lie within half as much again."""
        keys = [self.box]
        for domain, values in zip(self.domains, self.x):
            if domain.step:
                steps = values / domain.step
                keys.append(np.where(abs(steps) < 4, steps, np.round(np.arcsinh(steps) / np.log(1.5))))
            elif domain.discrete:
                keys.append(values)
        return _numbered(np.array(keys))

    def valid(self, values: np.ndarray, constants: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The points that have values and meet the unit's own inequalities, or else all that have values."""
        finite, own = (abs(values) < 1e150).all(axis=0), self.own_rows & ~self.equal & (self.unit.rows > 0)
        meeting = finite & (values[own] <= (_LEEWAY * scales - constants)[own, None]).all(axis=0)
        return np.asarray(meeting if meeting.any() else finite)

    def keep(
        self,
        values: np.ndarray,
        sizes: np.ndarray,
        prices: np.ndarray,
        others: np.ndarray,
        scales: np.ndarray,
        count: int,
    ) -> Columns:
        """Keep about ``count`` points, best first: good ones at these prices, spread over every row's range.

        The first point is the current one, from which the rest are seen. ``others`` are the least and the
        most that all else adds to the unit's rows. A point that cannot fit even then counts for less.
        """
        rows, cells = self.unit.rows, self.kinds() * len(self.boxes) + self.box
        with np.errstate(all="ignore"):
            excess, short = (
                side * (values + end[:, None]) / scales[rows, None] for side, end in zip((1, -1), others)
            )
            barred = self._barred(excess)
            excess = np.where(self.equal[:, None], np.maximum(excess, short), excess)[rows > 0]
            remoteness = 1e-6 * abs(np.arcsinh((self.x - self.seed[:, None]) / _least(sizes))).sum(axis=0)
            score = (
                prices[rows] @ values + 10 * np.maximum(excess - _LEEWAY, 0).sum(axis=0) + remoteness / 100
            )
            barred = barred | self._outdone(values / scales[rows, None], np.where(barred, np.inf, score))
        order = np.lexsort((score, barred))
        order = order[score[order] < np.inf]
        order = order[(abs(values[:, order]) < 1e150).all(axis=0)]
        features = np.vstack([values[rows > 0][:_MOST_FEATURES], self.x[~self.discrete][:_MOST_FEATURES]])
        priority = _priorities(_distances(features)[:, order], cells[order])
        priority[order < self.settled] = 0
        kept = order[np.sort(np.argsort(priority, kind="stable")[: min(count, np.isfinite(priority).sum())])]
        self.x, self.box, self.sizes = self.x[:, kept], self.box[kept], sizes[:, kept]
        return Columns(self.x, values[:, kept], cells[kept], remoteness[kept], barred[kept])

    def _barred(self, excess: np.ndarray) -> np.ndarray:
        """Splitting is slow to find the edge of a gap, so where mixtures keep cheating on an inequality,
        each point has to meet it."""
        broken = ~(excess[self.cheats >= _CHEATS] <= 1e-6).all(axis=0)
        return np.asarray(broken & (not broken.all()))

    def _outdone(self, values: np.ndarray, score: np.ndarray) -> np.ndarray:
        """The points that the best of another setting of the switches beats, and matches in every row.

        An item has any number of policies that are all but as good as leaving it out. They would crowd out
        those that earn something, which at the going prices may score worse.
        """
        settings, outdone = self.settings(), np.zeros(len(score), dtype=bool)
        order = np.argsort(score)
        order = order[np.isfinite(score[order])]
        leaders = order[np.sort(np.unique(settings[order], return_index=True)[1])]
        for leader in leaders[:_MOST_LEADERS] if settings.any() else ():
            worse = values - values[:, [leader]]
            # A difference counts beside the row's size, or beside the unit's own part in it if that is less.
            slight = _MATCHED * np.minimum(np.quantile(abs(worse[:, order]), 0.9, axis=1, keepdims=True), 1.0)
            matched = (np.where(self.equal[:, None], abs(worse), -worse) <= slight).all(axis=0)
            outdone |= matched & (worse[self.unit.rows == 0] > 0).any(axis=0) & (settings != settings[leader])
        return outdone

    def split(self, weights: np.ndarray) -> np.ndarray:
        """Halve the box of points that are mixed though far apart. Gives points on the new wall."""
        mixed = np.flatnonzero(weights)
        x, old = self.x[:, mixed], self.box[mixed[0]]
        apart = np.ptp(x, axis=1) / self.sizes[:, mixed].max(axis=1) * ~self.discrete
        if apart.max() < 0.05:
            return x[:, :0]
        # The coordinates take turns: next to a ceiling, one looks far apart however often it is split.
        axis = int(np.argmax(np.where(apart < 0.05, 0.0, apart / 4 ** self.halvings[old])))
        self.halvings[old, axis] += 1
        self.halvings = np.concatenate([self.halvings, self.halvings[[old]]])
        low, high = x[axis].min(), x[axis].max()
        wall = np.sqrt(low * high) if low > 0 else (low + high) / 2
        self.boxes = np.concatenate([self.boxes, self.boxes[[old]]])
        self.boxes[old, 1, axis] = self.boxes[-1, 0, axis] = wall
        self.box = np.where((self.box == old) & (self.x[axis] > wall), len(self.boxes) - 1, self.box)
        on_wall = np.column_stack([x, x @ weights[mixed]])
        on_wall[axis] = wall
        return on_wall

    def renew(
        self,
        rng: np.random.Generator,
        weights: np.ndarray,
        relaxed: np.ndarray,
        here: np.ndarray,
        split: bool,
        count: int,
    ) -> None:
        """The next ``count`` points: the mixture ``here``, the kept ones, and new ones near the better.

        ``relaxed`` are the weights where cells may be mixed, which point to the closest rivals.
        """
        mixed, old = np.flatnonzero(weights), int(self.box[weights.argmax()])
        on_wall = self.split(weights) if split else self.x[:, :0]
        new = len(self.boxes) - 1
        home = new if on_wall.size and (here > self.boxes[old, 1]).any() else old
        walls = np.repeat([old, new], on_wall.shape[1])
        rivals = np.flatnonzero((weights == 0) & (relaxed > 0))
        kept = np.concatenate([mixed, rivals, np.flatnonzero(weights + relaxed == 0)])
        x = np.column_stack([here, on_wall, on_wall, self.x[:, kept]])[:, :count]
        box = np.concatenate([[home], walls, self.box[kept]])[:count]
        more, self.settled = count - len(box), 1 + len(walls) + len(mixed) + len(rivals)
        ranks = (len(self.box) * rng.random(more) ** 2).astype(int)
        parents = np.where(rng.random(more) < 0.4, rng.choice(mixed, more), ranks)
        if rivals.size:
            parents = np.where(rng.random(more) < 0.25, rng.choice(rivals, more), parents)
        young, homes = self._offspring(rng, parents), self.box[parents]
        divisible = self.timelike.any() and not (self.timelike | self.discrete).all()
        crossed = (rng.random(more) < _CROSSED * divisible) & (weights[parents] == 0)
        young[:, crossed], homes[crossed] = self._crossed(rng, young[:, crossed], here, home), home
        self.x, self.box = np.hstack([x, young]), np.append(box, homes)

    def offer(self, x: np.ndarray) -> None:
        """Add these points, each in the box that it lies in or next to."""
        low, high = self.boxes.transpose(1, 0, 2)[..., None]
        halved = self.halvings.sum(axis=0) > 0
        outside = ((x < low) | (x > high)) & halved[:, None]
        self.x, self.box = np.hstack([self.x, x]), np.append(self.box, outside.sum(axis=1).argmin(axis=0))

    def _crossed(self, rng: np.random.Generator, x: np.ndarray, here: np.ndarray, box: int) -> np.ndarray:
        """These points with the cycle of ``here``, or with all but that. Where rows hold one coordinate in
        place, this is how another gets off a plateau."""
        taken = (self.timelike[:, None] == (rng.random(x.shape[1]) < 0.7)) & ~self.discrete[:, None]
        return np.clip(np.where(taken, here[:, None], x), *self.boxes[box][:, :, None])

    def _offspring(self, rng: np.random.Generator, parents: np.ndarray) -> np.ndarray:
        """Steps of all lengths, in some coordinates or in the whole cycle."""
        x, sizes = self.x[:, parents], self.sizes[:, parents]
        radius = 10 ** rng.uniform(-2.7, 0, len(parents))
        stretch = radius * rng.normal(size=len(parents)) * (rng.random(len(parents)) < 0.5)
        steps = radius * rng.normal(size=x.shape) * rng.choice([0.0, 0.1, 1.0, 1.0], x.shape)
        moved = x * np.exp(stretch * self.timelike[:, None]) + sizes * steps
        for i, domain in enumerate(self.domains):
            if domain.discrete:
                strides = rng.choice([-1, 0, 0, 0, 0, 1], len(parents))
                moved[i] = domain.beside(domain.nearest(moved[i]), strides)
            elif domain.low > 0:
                moved[i] = np.maximum(moved[i], x[i] / 8)
        return np.clip(moved, *self.boxes[self.box[parents]].transpose(1, 2, 0))


def _numbered(keys: np.ndarray) -> np.ndarray:
    """A number for each column, shared by the columns that are equal."""
    numbers = np.zeros(keys.shape[1], dtype=int)
    for values in keys:
        positions = np.unique(values, return_inverse=True)[1]
        numbers = np.unique(numbers * len(numbers) + positions, return_inverse=True)[1]
    return numbers


def _least(sizes: np.ndarray) -> np.ndarray:
    return np.minimum(sizes, sizes[:, :1])


def _distances(features: np.ndarray) -> np.ndarray:
    """From the first point: in steps of 2% close by, and in ever more decades far away."""
    with np.errstate(all="ignore"):
        features = np.nan_to_num(features)
        typical = np.where(
            features[:, :1] != 0, abs(features[:, :1]), np.median(abs(features), axis=1)[:, None]
        )
        logarithms = np.arcsinh(features / (1e-3 * typical + 1e-300))
        return np.nan_to_num(np.arcsinh((logarithms - logarithms[:, :1]) / 0.02), posinf=0.0, neginf=0.0)


def _priorities(distances: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For points in order of merit; lower is kept sooner. One counts if it is the best of its cell in some
    bin of some feature: the sooner, the wider that bin and the better the cell."""
    _, first, position = np.unique(cells, return_index=True, return_inverse=True)
    levels = np.full(len(cells), np.inf)
    for level, width in reversed(list(enumerate(_BIN_WIDTHS))):
        for bins in np.floor(distances / width).astype(int):
            levels[np.unique(position * 1000 + bins, return_index=True)[1]] = level
    levels[first] = -2
    ranks = np.argsort(np.argsort(first))[position]
    levels[ranks >= _MOST_CELLS] = np.inf
    return 3.0**levels * (1 + ranks) * (1 + 3 * np.arange(len(cells)) / max(len(cells), 1))
