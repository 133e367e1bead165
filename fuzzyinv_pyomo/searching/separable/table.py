"""The wide search of a separable problem, over a table of trial points that is refined in rounds.

Each round takes the best mixture of the points, which decides every integer and the choice of items at once.
New points go near the good ones. Where a mixture flatters a unit, because its points lie either side of a
ridge, their cell is split. The random draws are seeded, so a problem always gets the same answer.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from ...numerics.clock import out_of_time
from .mixing import Columns, Mixing, Mixture
from .problem import Point, Separable, linear_ranges, passed_on, row_scales
from .trials import Trials

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 16
_ROUNDS_TO_SPLIT = 32
"""A small problem goes on for this long while its mixture flatters."""

_ROUNDS_TO_RECALL = 7
"""While mixtures flatter, their prices mislead, and good points are dropped. So the first ones come back."""

_MANY, _FEW_POINTS = 60, 20
_SETTLED, _FLATTERED, _CHEATED = 2e-6, 3e-5, 0.05


class Undefined(Exception):
    """No trial point gives all of a unit's rows a value. The arguments are the unit and its values."""


class Table:
    """Runs the search when it is made.

    Attributes:
        best: the last round's mixture, or None if HiGHS found none at all.
        mixing, mixed: that round's program, and its trial points.
        gap: what a mixture would gain if its integers were relaxed.
        settled: whether a round has ever gained nothing on the last.
        sound: whether ``best`` meets the rows, and its point keeps what it promises.
    """

    def __init__(self, problem: Separable) -> None:
        self.problem, self._rng = problem, np.random.default_rng(0)
        count = max(len(problem.units), 1)
        self.is_large = count > _MANY
        self._kept = int(np.clip(2500 / count, 16 if count > 1000 else 40, 300))
        shared = np.bincount(
            np.concatenate([[0, 0], *(unit.rows for unit in problem.units)]).astype(int),
            minlength=len(problem.equal),
        )
        own_rows = (shared == 1) & (problem.matrix.getnnz(axis=1) == 0)
        self._trials = [Trials(problem, unit, own_rows) for unit in problem.units]
        x = np.column_stack(
            [problem.seed.x, problem.sample(self._rng, int(np.clip(100_000 / count, 60, 3000)))]
        )
        for trials in self._trials:
            trials.x, trials.box = x[trials.unit.coordinates], np.zeros(x.shape[1], dtype=int)
        _, scales = self._look_from(problem.seed)
        self.first_merit = self._constants[0]
        self.scales = scales if (scales > 0).all() else self._with_usual_sizes(scales, x[:, :_FEW_POINTS])
        self._least_scales = 1e-3 * self.scales
        self.first_scale = self.scales[0]
        self.best: Mixture | None = None
        self.settled, self.sound, self.gap = False, False, 0.0
        self._refine(problem.admit(x))

    def _look_from(self, point: Point) -> tuple[list[np.ndarray], np.ndarray]:
        """The units' values at a point, and the rows' scales there."""
        self._constants = self.problem.look_from(point.x)
        values = [own[:, 0] for own in self.problem.values(point.x[:, None])]
        return values, row_scales(self.problem, values, point.linear, self._constants)

    def _with_usual_sizes(self, scales: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A row about an item that the seed leaves out has no size there. It takes that of these points."""
        usual = np.zeros(len(scales))
        for trials, values in zip(self._trials, self.problem.values(self.problem.admit(x))):
            for row, own in zip(trials.unit.rows, abs(values)) if not trials.discrete.all() else ():
                if scales[row] == 0 and (own := own[(own > 0) & (own < np.inf)]).size:
                    usual[row] += np.median(own)
        scales = passed_on(self.problem, scales + usual)
        return np.where(scales > 0, scales, 1.0)

    def _refine(self, first: np.ndarray) -> None:
        """Where the integer program is large, the rounds leave its integers relaxed until they settle."""
        prices, large = np.eye(len(self.scales))[0] / self.scales, self.is_large
        calm, whole_rounds, rough = 0, 0, True
        for round_ in range(_ROUNDS_TO_SPLIT):
            columns = self._columns(prices)
            mixing = Mixing(self.problem, columns, self._constants, self.scales)
            rough &= mixing.whole.sum() > 60 and (
                round_ < 2 or (large and not calm and round_ < _MOST_ROUNDS - 2)
            )
            if (found := mixing.solve(relaxed=rough)) is None:
                return
            before, self.best = self.best, found._replace(point=self.admitted(found.point))
            self.mixing, self.mixed = mixing, [copy(trials) for trials in self._trials]
            values, scales = self._look_from(self.best.point)
            units = zip(self._trials, columns, found.weights, values)
            flattered = [round_ > 0 and not rough and self._flatters(*unit) for unit in units]
            calm = calm + 1 if before and not any(flattered) and self._same(before, found) else 0
            whole_rounds += not rough and bool(mixing.whole.any())
            self.settled |= calm > 0
            self.sound = round_ > 0 and not rough and not any(flattered) and found.shortfall <= 1e-6
            if found.endless is not None or out_of_time() or (large and whole_rounds == 2):
                return
            if round_ + 1 >= (_ROUNDS_TO_SPLIT if any(flattered) and not large else _MOST_ROUNDS):
                return
            if not rough and calm >= (1 if large else 2) and round_ + 1 >= _LEAST_ROUNDS:
                return
            # A row keeps its size while its item is left out, or the item could come back only in small lots.
            idle = scales < 1e-9 * self.scales
            self.scales = np.where(idle, self.scales, np.maximum(scales, self._least_scales))
            # With the integers held, nothing prices what an item that is left out would use.
            relaxes = not rough and not large and mixing.whole.any()
            loose = (mixing.solve(relaxed=True) if relaxes else None) or found
            self.gap = max(found.merit - loose.merit, 0.0) if loose.shortfall <= 1e-6 else 0.0
            prices = (found.prices + loose.prices) / 2
            for trials, weights, relaxed, split in zip(self._trials, found.weights, loose.weights, flattered):
                here = self.best.point.x[trials.unit.coordinates]
                trials.renew(self._rng, weights, relaxed, here, split, 2 * self._kept + 40)
                if (round_ + 1) % _ROUNDS_TO_RECALL == 0 and not large:
                    trials.offer(first[trials.unit.coordinates])

    def _columns(self, prices: np.ndarray) -> list[Columns]:
        x = np.repeat(
            self.problem.seed.x[:, None], max((len(t.box) for t in self._trials), default=1), axis=1
        )
        for trials in self._trials:
            x[trials.unit.coordinates] = trials.x
        x = self.problem.admit(x)
        sizes, tables, columns = self.problem.sizes(x), self.problem.values(x), []
        for trials, values, others in zip(self._trials, tables, self._others(tables)):
            at, trials.x = trials.unit.coordinates, x[trials.unit.coordinates]
            columns.append(trials.keep(values, sizes[at], prices, others, self.scales, self._kept))
            if not columns[-1].cells.size:
                raise Undefined(trials.unit, values)
        return columns

    def _others(self, tables: list[np.ndarray]) -> list[np.ndarray]:
        """For each unit, the least and the most that all else adds to its rows."""
        total, spans = self._constants + linear_ranges(self.problem), []
        for trials, values in zip(self._trials, tables):
            rows = trials.unit.rows
            values = values[:, trials.valid(values, self._constants[rows], self.scales[rows])]
            ends = np.array([values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf)])
            spans.append(ends.clip(-1e6 * self.scales[rows], 1e6 * self.scales[rows]))
            total[:, rows] += spans[-1]
        return [total[:, trials.unit.rows] - span for trials, span in zip(self._trials, spans)]

    def admitted(self, point: Point) -> Point:
        linear = [domain.nearest(value) for domain, value in zip(self.problem.linear, point.linear)]
        return Point(self.problem.admit(point.x[:, None])[:, 0], np.array(linear, dtype=float))

    def _flatters(self, trials: Trials, columns: Columns, weights: np.ndarray, true: np.ndarray) -> bool:
        """Whether a mixture of points promises more than the point between them keeps."""
        if np.count_nonzero(weights) < 2:
            return False
        harm = (true - columns.values @ weights) / self.scales[trials.unit.rows]
        trials.cheats += trials.own_rows & ~trials.equal & (harm > _CHEATED)
        return not np.all(np.where(trials.equal, abs(harm), harm) <= _FLATTERED)

    def _same(self, before: Mixture, now: Mixture) -> bool:
        steady = abs(before.shortfall - now.shortfall) <= 1e-6 + 1e-2 * now.shortfall
        return steady and (
            now.shortfall > 1e-4
            or abs(before.merit - now.merit) <= (10 if self.is_large else 1) * _SETTLED * self.scales[0]
        )
