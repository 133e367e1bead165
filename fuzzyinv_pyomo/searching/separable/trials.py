"""One unit's trial points, as the population of an evolutionary search.

Each round, ``keep`` selects the points that go into the mixture. ``renew`` then breeds new ones from the
better, by mutation and crossover. The points lie in boxes, which ``renew`` halves where a mixture of far
apart points has promised too much, as in spatial branch and bound.
"""

from __future__ import annotations

import numpy as np

from .mixing import Columns
from .problem import Separable, Unit, has_values
from .thinning import distances_from_first, kept_points

# Selection

_LEEWAY = 0.02
"""A point that breaks a row by less than this share of its scale is still useful in a mixture."""

_EXCESS_PENALTY = 10
"""What a point is charged, in scaled merit, for each share of a row by which it cannot fit."""

_REMOTENESS_COST, _REMOTENESS_TO_SCORE = 1e-6, 100
"""A slight cost on the distance from the seed breaks ties. The mixture's objective is 100 times a score."""

_MOST_FEATURES = 6
"""The points are spread over so many rows, and so many coordinates."""

_MOST_FALSE_FITS, _MET = 2, 1e-6
"""After so many false fits of an inequality, each point has to meet it to within this share."""

_MOST_LEADERS, _SAME_VALUE, _NEARLY_ALL = 4, 1e-4, 0.9
"""Points are compared with the best of so many settings. A difference below this share of that of nearly
all points is none."""

_FINE_STEPS, _COARSE_RATIO = 4, 1.5
"""In coarse cells, whole numbers from the first up are joined while their ratio is below the second."""

# Splitting

_FAR_APART = 0.05
"""Mixed points count as apart from this share of their size."""

_TURN_FACTOR = 4
"""Each split along a coordinate makes it this many times less likely to be next."""

# Breeding

_FROM_THE_MIXTURE, _FROM_ITS_RIVALS = 0.4, 0.25
"""The shares of new points whose parents are in the mixture, and in the relaxed mixture only."""

_CROSSED, _CROSSED_IN_THE_CYCLE = 0.2, 0.7
"""The share of new points that are crossed with the mixture, and the share of those that take its cycle."""

_LOG_STEPS = (-2.7, 0)
"""The decades over which a mutation's relative length is drawn: from 0.2% to 100%."""

_STRETCHED = 0.5
"""The share of mutations that stretch the whole cycle."""

_STEP_FACTORS, _STRIDES = [0.0, 0.1, 1.0, 1.0], [-1, 0, 0, 0, 0, 1]
"""Drawn for each coordinate: how fully a continuous one takes part, and how far a discrete one moves on."""

_MOST_SHRINKING = 8
"""A mutation leaves a positive coordinate at least this part of itself."""


class Trials:
    """A *cell* is the points of one box that agree in their discrete coordinates.

    Attributes:
        x, sizes: the points and their orders of magnitude, by coordinate and point.
        box: the number of the box in which each point lies.
        boxes: their corners, by box, side and coordinate.
        halvings: how often each box has been split along each coordinate.
        is_private: marks the unit's inequalities in which nothing else takes part.
        false_fits: how often a mixture has met each of those, while the point between broke it.
        protected: how many of the first points made up the last mixture. They stay, so no round loses ground.
    """

    def __init__(self, problem: Separable, unit: Unit, has_one_unit: np.ndarray) -> None:
        self.unit = unit
        self.is_equation = problem.is_equation[unit.rows]
        self.is_private = has_one_unit[unit.rows] & ~self.is_equation
        self.domains = [problem.domains[i] for i in unit.coordinates]
        self.is_discrete = np.array([domain.discrete for domain in self.domains])
        self.is_time = problem.is_time[unit.coordinates]
        self.seed = problem.seed.x[unit.coordinates]
        self.boxes = np.array(
            [[[domain.low for domain in self.domains], [domain.high for domain in self.domains]]]
        )
        self.halvings = np.zeros((1, len(self.domains)))
        self.false_fits = np.zeros(len(unit.rows), dtype=int)
        self.x = self.sizes = np.empty((len(self.domains), 0))
        self.box = np.empty(0, dtype=int)
        self.protected = 1

    # Ways to group the points. Each gives a number for every point.

    def kinds(self) -> np.ndarray:
        """By their discrete coordinates."""
        return _numbered(self.x[self.is_discrete])

    def settings(self) -> np.ndarray:
        """By their switches alone."""
        return _numbered(self.x[[domain.is_switch for domain in self.domains]])

    def regions(self, centre: np.ndarray) -> np.ndarray:
        """By the length of their cycles, if the private inequalities have shown a gap in the feasible set."""
        if not self.false_fits.any():
            return np.zeros(len(self.box), dtype=int)
        axis = int(np.argmax(self.is_time))
        with np.errstate(all="ignore"):
            log_ratios = np.nan_to_num(np.log(abs(self.x[[axis]] / centre[axis])))
        return _numbered(log_ratios.round())

    def coarse_cells(self) -> np.ndarray:
        """By cells that join the nearby values of a long stepped range."""
        keys = [self.box]
        for domain, values in zip(self.domains, self.x):
            if domain.step:
                steps = values / domain.step
                joined = np.round(np.arcsinh(steps) / np.log(_COARSE_RATIO))
                keys.append(np.where(abs(steps) < _FINE_STEPS, steps, joined))
            elif domain.discrete:
                keys.append(values)
        return _numbered(np.array(keys))

    # Selection

    def plausible(self, values: np.ndarray, constants: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The points that have values and roughly meet the private inequalities, or else all with values."""
        is_defined = has_values(values)
        most = (_LEEWAY * scales - constants)[self.is_private, None]
        is_plausible = is_defined & (values[self.is_private] <= most).all(axis=0)
        return is_plausible if is_plausible.any() else is_defined

    def keep(
        self,
        values: np.ndarray,
        sizes: np.ndarray,
        prices: np.ndarray,
        rest: np.ndarray,
        scales: np.ndarray,
        count: int,
    ) -> Columns:
        """Keep about ``count`` points, best first: good ones at these prices, spread over every row's range.

        The first point is the current one. ``rest`` has the least and the most that all else adds to the
        unit's rows. A point that cannot fit even then counts for less.
        """
        rows = self.unit.rows
        row_scales, is_constraint = scales[rows, None], rows > 0
        with np.errstate(all="ignore"):
            above = (values + rest[0][:, None]) / row_scales
            below = -(values + rest[1][:, None]) / row_scales
            excess = np.where(self.is_equation[:, None], np.maximum(above, below), above)[is_constraint]
            penalty = _EXCESS_PENALTY * np.maximum(excess - _LEEWAY, 0).sum(axis=0)
            offsets = (self.x - self.seed[:, None]) / np.minimum(sizes, sizes[:, :1])
            remoteness = _REMOTENESS_COST * abs(np.arcsinh(offsets)).sum(axis=0)
            scores = prices[rows] @ values + penalty + remoteness / _REMOTENESS_TO_SCORE
            is_barred = self._lies_in_a_gap(above)
            is_barred = is_barred | self._is_dominated(
                values / row_scales, np.where(is_barred, np.inf, scores)
            )

        order = np.lexsort((scores, is_barred))
        order = order[(scores[order] < np.inf) & has_values(values[:, order])]
        cells = self.kinds() * len(self.boxes) + self.box
        features = np.vstack(
            [values[is_constraint][:_MOST_FEATURES], self.x[~self.is_discrete][:_MOST_FEATURES]]
        )
        distances = distances_from_first(features)[:, order]
        kept = order[kept_points(distances, cells[order], order < self.protected, count)]
        self.x, self.box, self.sizes = self.x[:, kept], self.box[kept], sizes[:, kept]
        return Columns(self.x, values[:, kept], cells[kept], remoteness[kept], is_barred[kept])

    def _lies_in_a_gap(self, excess: np.ndarray) -> np.ndarray:
        """Splitting is slow to find a gap's edge. So after repeated false fits, each point must fit."""
        is_broken = ~(excess[self.false_fits >= _MOST_FALSE_FITS] <= _MET).all(axis=0)
        if is_broken.all():
            return np.zeros(excess.shape[1], dtype=bool)
        return np.asarray(is_broken)

    def _is_dominated(self, values: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The points that the best of another setting of the switches beats, and matches in every row.

        An item has any number of policies that are all but as good as leaving it out. They would crowd out
        those that earn something, which at the going prices may score worse.
        """
        settings, is_dominated = self.settings(), np.zeros(len(scores), dtype=bool)
        if not settings.any():
            return is_dominated
        order = np.argsort(scores)
        order = order[np.isfinite(scores[order])]
        _, best_of_setting = np.unique(settings[order], return_index=True)
        for leader in order[np.sort(best_of_setting)][:_MOST_LEADERS]:
            worse_by = values - values[:, [leader]]
            # A difference counts beside the row's size, or beside the unit's part in it if that is less.
            part_in_row = np.quantile(abs(worse_by[:, order]), _NEARLY_ALL, axis=1, keepdims=True)
            advantage = np.where(self.is_equation[:, None], abs(worse_by), -worse_by)
            has_no_advantage = (advantage <= _SAME_VALUE * np.minimum(part_in_row, 1.0)).all(axis=0)
            has_worse_merit = (worse_by[self.unit.rows == 0] > 0).any(axis=0)
            is_dominated |= has_no_advantage & has_worse_merit & (settings != settings[leader])
        return is_dominated

    # The next round's points

    def renew(
        self,
        rng: np.random.Generator,
        weights: np.ndarray,
        relaxed_weights: np.ndarray,
        mixture: np.ndarray,
        should_split: bool,
        count: int,
    ) -> None:
        """The next ``count`` points: the ``mixture`` itself, the kept ones, and new ones near the better.

        The ``relaxed_weights`` are those when cells may be mixed, which point to the closest rivals.
        """
        old_box = int(self.box[weights.argmax()])
        on_wall = self._split(weights) if should_split else self.x[:, :0]
        new_box = len(self.boxes) - 1
        is_beyond_wall = on_wall.size and (mixture > self.boxes[old_box, 1]).any()
        mixture_box = new_box if is_beyond_wall else old_box
        wall_boxes = np.repeat([old_box, new_box], on_wall.shape[1])  # a point on the wall is in both

        mixed = np.flatnonzero(weights)
        rivals = np.flatnonzero((weights == 0) & (relaxed_weights > 0))
        kept = np.concatenate([mixed, rivals, np.flatnonzero(weights + relaxed_weights == 0)])
        x = np.column_stack([mixture, on_wall, on_wall, self.x[:, kept]])[:, :count]
        box = np.concatenate([[mixture_box], wall_boxes, self.box[kept]])[:count]
        self.protected = 1 + len(wall_boxes) + len(mixed) + len(rivals)

        births = count - len(box)
        parents = self._parents(rng, mixed, rivals, births)
        children, child_boxes = self._mutated(rng, parents), self.box[parents]
        can_cross = self.is_time.any() and not (self.is_time | self.is_discrete).all()
        is_crossed = (rng.random(births) < _CROSSED) & (weights[parents] == 0) & can_cross
        children[:, is_crossed] = self._crossed(rng, children[:, is_crossed], mixture, mixture_box)
        child_boxes[is_crossed] = mixture_box
        self.x, self.box = np.hstack([x, children]), np.append(box, child_boxes)

    def add(self, x: np.ndarray) -> None:
        """Add these points, each in the box that it lies in or next to."""
        low, high = self.boxes.transpose(1, 0, 2)[..., None]
        has_walls = self.halvings.sum(axis=0) > 0
        walls_crossed = (((x < low) | (x > high)) & has_walls[:, None]).sum(axis=1)
        self.x, self.box = np.hstack([self.x, x]), np.append(self.box, walls_crossed.argmin(axis=0))

    def _split(self, weights: np.ndarray) -> np.ndarray:
        """Halve the box of points that are mixed though far apart. Gives points on the new wall."""
        mixed = np.flatnonzero(weights)
        x, old_box, new_box = self.x[:, mixed], self.box[mixed[0]], len(self.boxes)
        spans = np.where(self.is_discrete, 0.0, np.ptp(x, axis=1) / self.sizes[:, mixed].max(axis=1))
        if spans.max() < _FAR_APART:
            return x[:, :0]
        # The coordinates take turns: next to a ceiling, one looks far apart however often it is split.
        axis = int(
            np.argmax(np.where(spans < _FAR_APART, 0.0, spans / _TURN_FACTOR ** self.halvings[old_box]))
        )
        low, high = x[axis].min(), x[axis].max()
        wall = np.sqrt(low * high) if low > 0 else (low + high) / 2

        self.halvings[old_box, axis] += 1
        self.halvings = np.concatenate([self.halvings, self.halvings[[old_box]]])
        self.boxes = np.concatenate([self.boxes, self.boxes[[old_box]]])
        self.boxes[old_box, 1, axis] = self.boxes[new_box, 0, axis] = wall
        self.box = np.where((self.box == old_box) & (self.x[axis] > wall), new_box, self.box)
        on_wall = np.column_stack([x, x @ weights[mixed]])
        on_wall[axis] = wall
        return on_wall

    def _parents(
        self, rng: np.random.Generator, mixed: np.ndarray, rivals: np.ndarray, count: int
    ) -> np.ndarray:
        by_rank = (len(self.box) * rng.random(count) ** 2).astype(int)  # squaring favours the better
        parents = np.where(rng.random(count) < _FROM_THE_MIXTURE, rng.choice(mixed, count), by_rank)
        if rivals.size:
            parents = np.where(rng.random(count) < _FROM_ITS_RIVALS, rng.choice(rivals, count), parents)
        return parents

    def _mutated(self, rng: np.random.Generator, parents: np.ndarray) -> np.ndarray:
        """Steps of all lengths, in some coordinates or in the whole cycle."""
        x, sizes, count = self.x[:, parents], self.sizes[:, parents], len(parents)
        lengths = 10 ** rng.uniform(*_LOG_STEPS, count)
        log_stretch = lengths * rng.normal(size=count)
        is_stretched = (rng.random(count) < _STRETCHED) & self.is_time[:, None]
        steps = lengths * rng.normal(size=x.shape) * rng.choice(_STEP_FACTORS, x.shape)
        moved = x * np.exp(np.where(is_stretched, log_stretch, 0.0)) + sizes * steps
        for i, domain in enumerate(self.domains):
            if domain.discrete:
                moved[i] = domain.beside(domain.nearest(moved[i]), rng.choice(_STRIDES, count))
            elif domain.low > 0:
                moved[i] = np.maximum(moved[i], x[i] / _MOST_SHRINKING)
        return np.clip(moved, *self.boxes[self.box[parents]].transpose(1, 2, 0))

    def _crossed(self, rng: np.random.Generator, x: np.ndarray, mixture: np.ndarray, box: int) -> np.ndarray:
        """These points with the mixture's cycle, or with all of the mixture but that.

        Where rows hold one coordinate in place, this is how another gets off a plateau.
        """
        takes_the_cycle = rng.random(x.shape[1]) < _CROSSED_IN_THE_CYCLE
        is_taken = (self.is_time[:, None] == takes_the_cycle) & ~self.is_discrete[:, None]
        return np.clip(np.where(is_taken, mixture[:, None], x), *self.boxes[box][:, :, None])


def _numbered(keys: np.ndarray) -> np.ndarray:
    """A number for each column, shared by the columns that are equal."""
    numbers = np.zeros(keys.shape[1], dtype=int)
    for values in keys:
        _, value_numbers = np.unique(values, return_inverse=True)
        _, numbers = np.unique(numbers * len(numbers) + value_numbers, return_inverse=True)
    return numbers
