"""Separable programming with grid refinement: the global search of a separable problem.

Each round takes the best mixture of a table of trial points, which decides every integer and the choice of
items at once. New points go near the good ones. A mixture *overestimates* a unit if its points lie either
side of a ridge, so that the point between them is worse. Their box is then split. Out comes the last mixture.

The random draws are seeded, so a problem always gets the same answer.
"""

from __future__ import annotations

import logging
from copy import copy

import numpy as np

from ...numerics.clock import out_of_time
from ...phrases import plural
from .mixing import MANY_UNITS, ROUGHLY_MET, Columns, Mixing, Mixture
from .problem import Point, Separable, linear_ranges, values_and_scales, with_linking_rows_scaled
from .trials import Trials

logger = logging.getLogger(__name__)

# The number of points. Each is a total over all units, and a range for one unit.
_FIRST_POINTS, _FIRST_POINTS_EACH = 100_000, (60, 3000)
_KEPT_POINTS, _KEPT_POINTS_EACH = 2500, (40, 300)
_VERY_MANY_UNITS, _KEPT_AMONG_VERY_MANY = 1000, 16
_EXTRA_POINTS = 40
"""A round tries twice the kept points, and so many more."""

_POINTS_FOR_SCALES = 20

# The number of rounds
_LEAST_ROUNDS, _USUAL_MOST_ROUNDS = 5, 16
_MOST_ROUNDS = 32
"""A small problem goes on for this long while its mixture overestimates."""

_ROUNDS_TO_RECALL = 7
"""While mixtures overestimate, their prices mislead, and good points are dropped. So the first ones
return."""

_MANY_INTEGERS, _RELAXED_ROUNDS, _LARGE_INTEGER_ROUNDS = 60, 2, 2
"""With many integers, the first rounds relax them. A large problem can afford only so many that do not."""

# Tolerances, as shares of the rows' scales
_MET = 1e-6
_SETTLED, _SETTLED_IF_LARGE = 2e-6, 2e-5
_SAME_SHORTFALL = 1e-2
_OVERESTIMATE, _FALSE_FIT = 3e-5, 0.05
"""How much worse than the mixture its point is: to split its box, and to suspect a gap in the feasible
set."""

_LEAST_SCALE, _VANISHED_SCALE = 1e-3, 1e-9
"""A row's scale follows the mixture down to the first share of what it was, but not if it falls at once."""

_WIDEST_SPAN = 1e6
"""Caps what a unit can add to a row, so that one wild point does not drown the others in rounding."""


class Undefined(Exception):
    """No trial point gives all of a unit's rows a value. The arguments are the unit and its values."""


class Table:
    """Runs the search when it is made.

    Attributes:
        best: the last round's mixture, or None if HiGHS found none at all.
        mixing, mixed: that round's program, and its trial points.
        gap: what a mixture would gain if its integers were relaxed.
        has_settled: whether a round has ever gained nothing on the last.
        is_reliable: whether ``best`` meets the rows, and its point is as good as the mixture.
        seed_constant, seed_scale: those of the objective's row at the seed.
    """

    def __init__(self, problem: Separable) -> None:
        self.problem, self._rng = problem, np.random.default_rng(0)
        count = max(len(problem.units), 1)
        self.is_large = count > MANY_UNITS
        least, most = _KEPT_POINTS_EACH
        if count > _VERY_MANY_UNITS:
            least = _KEPT_AMONG_VERY_MANY
        self._kept = int(np.clip(_KEPT_POINTS / count, least, most))

        has_one_unit = _rows_of_one_unit(problem)
        self._trials = [Trials(problem, unit, has_one_unit) for unit in problem.units]
        sample = problem.sample(self._rng, int(np.clip(_FIRST_POINTS / count, *_FIRST_POINTS_EACH)))
        x = np.column_stack([problem.seed.x, sample])
        for trials in self._trials:
            trials.x, trials.box = x[trials.unit.coordinates], np.zeros(x.shape[1], dtype=int)

        _, self.scales = self._centre_on(problem.seed)
        if not (self.scales > 0).all():
            self.scales = self._with_usual_sizes(self.scales, x[:, :_POINTS_FOR_SCALES])
        self._least_scales = _LEAST_SCALE * self.scales
        self.seed_constant, self.seed_scale = self._constants[0], self.scales[0]
        self.best: Mixture | None = None
        self.has_settled = self.is_reliable = False
        self.gap = 0.0
        self._first_points = problem.admit(x)
        rounds = self._refine()
        logger.info("table: %s over %s", plural(rounds, "round"), plural(len(problem.units), "unit"))

    def _centre_on(self, point: Point) -> tuple[list[np.ndarray], np.ndarray]:
        """The units' values at a point, and the rows' scales there."""
        self._constants = self.problem.centre_on(point.x)
        return values_and_scales(self.problem, point, self._constants)

    def _with_usual_sizes(self, scales: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A row about an item that the seed leaves out has no size there. It takes that of these points."""
        usual = np.zeros(len(scales))
        for trials, values in zip(self._trials, self.problem.values(self.problem.admit(x))):
            if trials.is_discrete.all():
                continue
            for row, sizes in zip(trials.unit.rows, abs(values)):
                sizes = sizes[(sizes > 0) & (sizes < np.inf)]
                if scales[row] == 0 and sizes.size:
                    usual[row] += np.median(sizes)
        scales = with_linking_rows_scaled(self.problem, scales + usual)
        return np.where(scales > 0, scales, 1.0)

    # The rounds

    def _refine(self) -> int:
        """Gives the number of rounds."""
        prices = np.eye(len(self.scales))[0] / self.scales
        calm_rounds = integer_rounds = 0
        is_relaxed = True
        for number in range(1, _MOST_ROUNDS + 1):
            columns = self._columns(prices)
            mixing = Mixing(self.problem, columns, self._constants, self.scales)
            is_relaxed = is_relaxed and self._should_relax(mixing, number, calm_rounds)
            mixture = mixing.solve(relaxed=is_relaxed)
            if mixture is None:
                break
            before, self.best = self.best, mixture._replace(point=self.admitted(mixture.point))
            self.mixing, self.mixed = mixing, [copy(trials) for trials in self._trials]
            true_values, scales = self._centre_on(self.best.point)

            is_judged = number > 1 and not is_relaxed
            overestimated = [False] * len(columns)
            if is_judged:
                overestimated = list(
                    map(self._overestimates, self._trials, columns, mixture.weights, true_values)
                )
            is_calm = before is not None and not any(overestimated) and self._are_same(before, mixture)
            calm_rounds = calm_rounds + 1 if is_calm else 0
            self.has_settled |= is_calm
            self.is_reliable = is_judged and not any(overestimated) and mixture.shortfall <= _MET
            has_integers = not is_relaxed and bool(mixing.is_integer.any())
            if has_integers:
                integer_rounds += 1

            if mixture.endless is not None or out_of_time():
                break
            if self._is_finished(
                number, 0 if is_relaxed else calm_rounds, integer_rounds, any(overestimated)
            ):
                break
            self._follow_scales(scales)
            # With the integers held, nothing prices what an item that is left out would use.
            relaxed = mixture
            if has_integers and not self.is_large:
                relaxed = mixing.solve(relaxed=True) or mixture
            self.gap = max(mixture.merit - relaxed.merit, 0.0) if relaxed.shortfall <= _MET else 0.0
            prices = (mixture.prices + relaxed.prices) / 2
            self._renew(number, self.best, relaxed, overestimated)
        return number

    def _should_relax(self, mixing: Mixing, number: int, calm_rounds: int) -> bool:
        """Where the integer program is large, the rounds leave its integers relaxed until they settle."""
        if mixing.is_integer.sum() <= _MANY_INTEGERS:
            return False
        if number <= _RELAXED_ROUNDS:
            return True
        return self.is_large and calm_rounds == 0 and number <= _USUAL_MOST_ROUNDS - _LARGE_INTEGER_ROUNDS

    def _is_finished(self, number: int, calm_rounds: int, integer_rounds: int, overestimates: bool) -> bool:
        if self.is_large:
            has_converged = calm_rounds >= 1 and number >= _LEAST_ROUNDS
            return has_converged or integer_rounds == _LARGE_INTEGER_ROUNDS or number >= _USUAL_MOST_ROUNDS
        has_converged = calm_rounds >= 2 and number >= _LEAST_ROUNDS
        return has_converged or number >= (_MOST_ROUNDS if overestimates else _USUAL_MOST_ROUNDS)

    def _follow_scales(self, scales: np.ndarray) -> None:
        """A row keeps its size while its item is left out, or the item could come back only in small lots."""
        has_vanished = scales < _VANISHED_SCALE * self.scales
        self.scales = np.where(has_vanished, self.scales, np.maximum(scales, self._least_scales))

    def _renew(self, number: int, best: Mixture, relaxed: Mixture, overestimated: list[bool]) -> None:
        count = 2 * self._kept + _EXTRA_POINTS
        recalls = number % _ROUNDS_TO_RECALL == 0 and not self.is_large
        for i, trials in enumerate(self._trials):
            at = trials.unit.coordinates
            trials.renew(
                self._rng, best.weights[i], relaxed.weights[i], best.point.x[at], overestimated[i], count
            )
            if recalls:
                trials.add(self._first_points[at])

    def _columns(self, prices: np.ndarray) -> list[Columns]:
        """Evaluate all trial points, and keep the useful ones."""
        count = max((len(trials.box) for trials in self._trials), default=1)
        x = np.repeat(self.problem.seed.x[:, None], count, axis=1)
        for trials in self._trials:
            x[trials.unit.coordinates] = trials.x
        x = self.problem.admit(x)
        sizes, all_values, columns = self.problem.sizes(x), self.problem.values(x), []
        for trials, values, rest in zip(self._trials, all_values, self._ranges_of_the_rest(all_values)):
            at = trials.unit.coordinates
            trials.x = x[at]
            kept = trials.keep(values, sizes[at], prices, rest, self.scales, self._kept)
            if not kept.cells.size:
                raise Undefined(trials.unit, values)
            columns.append(kept)
        return columns

    def _ranges_of_the_rest(self, all_values: list[np.ndarray]) -> list[np.ndarray]:
        """For each unit, the least and the most that all else adds to its rows."""
        total, spans = self._constants + linear_ranges(self.problem), []
        for trials, values in zip(self._trials, all_values):
            rows = trials.unit.rows
            values = values[:, trials.plausible(values, self._constants[rows], self.scales[rows])]
            span = np.array([values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf)])
            span = span.clip(-_WIDEST_SPAN * self.scales[rows], _WIDEST_SPAN * self.scales[rows])
            total[:, rows] += span
            spans.append(span)
        return [total[:, trials.unit.rows] - span for trials, span in zip(self._trials, spans)]

    def admitted(self, point: Point) -> Point:
        """The nearest point within the domains."""
        linear = [domain.nearest(value) for domain, value in zip(self.problem.linear, point.linear)]
        return Point(self.problem.admit(point.x[:, None])[:, 0], np.array(linear, dtype=float))

    def _overestimates(self, trials: Trials, columns: Columns, weights: np.ndarray, true: np.ndarray) -> bool:
        """Whether a mixture of points is better than the point between them. It also counts false fits."""
        if np.count_nonzero(weights) < 2:
            return False
        worse_by = (true - columns.values @ weights) / self.scales[trials.unit.rows]
        trials.false_fits[trials.is_private & (worse_by > _FALSE_FIT)] += 1
        return not np.all(np.where(trials.is_equation, abs(worse_by), worse_by) <= _OVERESTIMATE)

    def _are_same(self, before: Mixture, now: Mixture) -> bool:
        if not abs(before.shortfall - now.shortfall) <= _MET + _SAME_SHORTFALL * now.shortfall:
            return False
        if now.shortfall > ROUGHLY_MET:  # its merit is of no interest
            return True
        tolerance = _SETTLED_IF_LARGE if self.is_large else _SETTLED
        return abs(before.merit - now.merit) <= tolerance * self.scales[0]


def _rows_of_one_unit(problem: Separable) -> np.ndarray:
    """Marks the constraints that one unit enters, and nothing else."""
    unit_counts = np.zeros(len(problem.is_equation), dtype=int)
    for unit in problem.units:
        unit_counts[unit.rows] += 1
    marks = (unit_counts == 1) & (problem.matrix.getnnz(axis=1) == 0)
    marks[0] = False
    return marks
