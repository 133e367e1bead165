"""The λ-formulation of separable programming: the best mixture of trial points, as a MILP for HiGHS.

In go each unit's trial points with their values. Each point gets a weight, and a unit's weights add up to 1.
The points of one cell may be mixed, which interpolates between them and so meets equations. Each unit takes
just one cell. Out come the weights, the point between, and the rows' prices.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics import sparse
from ...numerics.highs import Rows, linprog, milp
from .problem import Point, Separable

ROUGHLY_MET = 1e-4
"""A mixture that misses the scaled rows by no more than this is worth polishing."""

MANY_UNITS, _VERY_MANY_UNITS = 60, 400
"""With very many, an integer takes only the values next to its relaxed one, and an interior-point method is
quicker than the simplex method."""

_OBJECTIVE_FACTOR = 100.0
"""On the scaled objective, so that HiGHS' absolute tolerances see small gains."""

_HUGE = 1e3
"""A point this many times a row's scale would let a mere trace of it do wonders."""

_MERIT_RANGE = (-1e4, 1e6)
"""A point's scaled merit is clipped to this, which keeps the program well conditioned."""

_NODES, _SECONDS = 300, 30.0
"""For one run of HiGHS, which cannot be interrupted. The nodes all but always run out first."""

_GAP, _GAP_AMONG_MANY = 1e-6, 2e-5

_FAR = 1e8
"""A bound for the linear variables, by which an unbounded program shows which of them runs off."""

_HIGHS_TOLERANCE, _SLACK_MARGIN, _NO_WEIGHT = 1e-7, 1e-6, 1e-12
"""HiGHS meets a row or a whole number to the first. Slacks that are held get the second share to spare."""

_HIGHEST_PRICE, _MERIT_WHILE_INFEASIBLE = 100, 1e-6
"""Scaled prices are clipped to the first. While the rows are missed, the merit only breaks ties."""


class Columns(NamedTuple):
    """One unit's trial points and their values, each with its cell and a slight cost that breaks ties.

    The points that are barred take no part in a mixture.
    """

    x: np.ndarray
    values: np.ndarray
    cells: np.ndarray
    remoteness: np.ndarray
    is_barred: np.ndarray | bool = False


class Mixture(NamedTuple):
    """``shortfall`` is by how much it misses the scaled rows. ``prices`` weigh the rows, objective first.

    If the objective falls without end, ``endless`` is a linear variable that runs off.
    """

    merit: float
    weights: list[np.ndarray]
    point: Point
    prices: np.ndarray
    shortfall: float
    endless: int | None = None


class _Solution(NamedTuple):
    unknowns: np.ndarray
    duals: np.ndarray


class _Bounds(NamedTuple):
    low: np.ndarray
    high: np.ndarray


class Mixing:
    """The program's unknowns are, in this order:

    - the points' weights;
    - the ``linear`` variables, each as an origin plus a stride times its unknown;
    - the ``binaries``, one for each cell of the units that have several;
    - the ``slacks``, two for each constraint, which are 0 unless the rows cannot be met.
    """

    def __init__(
        self, problem: Separable, columns: Sequence[Columns], constants: np.ndarray, scales: np.ndarray
    ) -> None:
        self.problem, self.columns, self.constants, self.scales = problem, columns, constants, scales
        self.first_points = np.cumsum([0, *(len(unit.cells) for unit in columns)])
        binary_of_point, binary_count = self._binaries_of_points()
        point_count, row_count = self.first_points[-1], len(scales)
        self.linear = slice(point_count, point_count + len(problem.linear))
        self.binaries = slice(self.linear.stop, self.linear.stop + binary_count)
        self.slacks = slice(self.binaries.stop, None)
        width = self.binaries.stop + 2 * (row_count - 1)

        of_points, is_usable = self._scaled_points()
        of_linear = sparse.diags(1 / scales) @ problem.matrix
        self.strides, self.origins = self._strides_and_origins(of_linear)
        of_binaries = sparse.csr_matrix((row_count, binary_count))
        of_slacks = sparse.identity(row_count, format="csr")[:, 1:]
        blocks = [of_points, of_linear @ sparse.diags(self.strides), of_binaries, -of_slacks, of_slacks]
        rows = sparse.hstack(blocks, "csr")

        self.remoteness = np.zeros(width)
        self.remoteness[:point_count] = np.concatenate([[], *(unit.remoteness for unit in columns)])
        self.cost = _OBJECTIVE_FACTOR * rows[0].toarray().ravel() + self.remoteness

        self.bounds = _Bounds(np.zeros(width), np.zeros(width))
        self.bounds.high[:point_count] = np.where(is_usable, np.inf, 0)
        self.bounds.low[self.linear] = self._unknowns_for([domain.low for domain in problem.linear])
        self.bounds.high[self.linear] = self._unknowns_for([domain.high for domain in problem.linear])
        self.bounds.high[self.binaries] = 1
        self.is_integer = np.zeros(width, dtype=bool)
        self.is_integer[self.linear] = [domain.discrete for domain in problem.linear]
        self.is_integer[self.binaries] = True

        offsets = constants / scales + of_linear @ self.origins
        self.rows = sparse.vstack([rows[1:], self._convexity_rows(), self._cell_rows(binary_of_point)], "csr")
        self.levels = np.concatenate([-offsets[1:], np.ones(len(columns)), np.zeros(binary_count)])
        self.is_equation = np.append(
            problem.is_equation[1:], np.ones(len(columns) + binary_count, dtype=bool)
        )

    # Writing the program

    def _scaled_points(self) -> tuple[sparse.csr_matrix, np.ndarray]:
        """The points' coefficients in the rows, and which points may be used."""
        rows, points = [np.empty(0, int)], [np.empty(0, int)]
        entries, is_usable = [np.empty(0)], [np.empty(0, bool)]
        for unit, columns, first in zip(self.problem.units, self.columns, self.first_points):
            count, is_objective = len(columns.cells), (unit.rows == 0)[:, None]
            values = columns.values / self.scales[unit.rows, None]
            excess = np.where(self.problem.is_equation[unit.rows, None], abs(values), values)
            is_allowed = np.broadcast_to(np.logical_not(columns.is_barred), count)
            is_modest = is_allowed & (is_objective | (excess <= _HUGE)).all(axis=0)
            can_be_a_trace = not all(self.problem.domains[i].discrete for i in unit.coordinates)
            is_usable.append(is_modest if can_be_a_trace and is_modest.any() else is_allowed)
            rows.append(np.repeat(unit.rows, count))
            points.append(np.tile(first + np.arange(count), len(unit.rows)))
            entries.append(
                np.where(is_objective, values.clip(*_MERIT_RANGE), values.clip(-_HUGE, _HUGE)).ravel()
            )
        places, shape = (
            (np.concatenate(rows), np.concatenate(points)),
            (len(self.scales), self.first_points[-1]),
        )
        return sparse.csr_matrix((np.concatenate(entries), places), shape), np.concatenate(is_usable)

    def _strides_and_origins(self, coefficients: Any) -> tuple[np.ndarray, np.ndarray]:
        """A stepped variable counts in steps. A continuous one is scaled to a largest coefficient of 1."""
        if not self.problem.linear:
            return np.empty(0), np.empty(0)
        steps = np.array([domain.step for domain in self.problem.linear], dtype=float)
        origins = np.array([domain.origin for domain in self.problem.linear], dtype=float)
        largest = abs(coefficients).max(axis=0).toarray().ravel()
        return np.where(steps > 0, steps, 1 / np.where(largest > 0, largest, 1.0)), origins

    def _unknowns_for(self, linear: Any) -> np.ndarray:
        return (linear - self.origins) / self.strides

    def _binaries_of_points(self) -> tuple[np.ndarray, int]:
        """The number of each point's binary, or −1 if its unit has one cell; and how many there are."""
        binaries, count = [np.empty(0, int)], 0
        for unit in self.columns:
            distinct, cell_numbers = np.unique(unit.cells, return_inverse=True)
            if len(distinct) > 1:
                binaries.append(count + cell_numbers)
                count += len(distinct)
            else:
                binaries.append(np.full(len(unit.cells), -1))
        return np.concatenate(binaries), count

    def _convexity_rows(self) -> sparse.csr_matrix:
        """A unit's weights add up to 1."""
        units = np.repeat(np.arange(len(self.columns)), np.diff(self.first_points))
        places = units, np.arange(len(units))
        return sparse.csr_matrix((np.ones(len(units)), places), (len(self.columns), len(self.cost)))

    def _cell_rows(self, binary_of_point: np.ndarray) -> sparse.csr_matrix:
        """A cell's weights add up to its binary."""
        points, binaries = np.flatnonzero(binary_of_point >= 0), np.arange(len(self.cost))[self.binaries]
        places = np.append(binary_of_point[points], np.arange(len(binaries))), np.append(points, binaries)
        entries = np.append(np.ones(len(points)), -np.ones(len(binaries)))
        return sparse.csr_matrix((entries, places), (len(binaries), len(self.cost)))

    def hold_integers(self, linear: np.ndarray) -> None:
        """Fix the discrete ones among the linear variables at these values."""
        held = np.flatnonzero(self.is_integer[self.linear])
        for bound in self.bounds:
            bound[self.linear.start + held] = self._unknowns_for(linear)[held]

    def exclude(self, marked: Sequence[np.ndarray | None]) -> None:
        """A no-good cut: not every unit may keep to its ``marked`` points. None leaves a unit out of that."""
        row, units = np.zeros(len(self.cost)), 0
        for marks, first in zip(marked, self.first_points):
            if marks is not None:
                row[first : first + len(marks)] = marks
                units += 1
        self.rows = sparse.vstack([self.rows, sparse.csr_matrix(row)], "csr")
        self.levels = np.append(self.levels, units - 1)
        self.is_equation = np.append(self.is_equation, False)

    # Solving it. To be ``relaxed`` lets cells be mixed, and integers be fractions.

    def meeting_the_rows(self, relaxed: bool = False) -> Mixture | None:
        solution = self._optimum(self.cost, self.bounds, relaxed)
        return None if solution is None else self._mixture(solution)

    def solve(self, relaxed: bool = False) -> Mixture | None:
        """The best mixture that meets the rows, or else one that misses them least."""
        best = self.meeting_the_rows(relaxed)
        if best is not None:
            return best

        # Phase 1 minimises the slacks.
        cost_of_slacks, bounds = self.remoteness.copy(), _Bounds(self.bounds.low, self.bounds.high.copy())
        cost_of_slacks[self.slacks], bounds.high[self.slacks] = _OBJECTIVE_FACTOR, np.inf
        nearest = self._optimum(cost_of_slacks, bounds, relaxed)
        if nearest is None:
            return None
        slacks = nearest.unknowns[self.slacks]
        if slacks.sum() > ROUGHLY_MET:
            return self._mixture(nearest, _MERIT_WHILE_INFEASIBLE)

        # Phase 2 minimises the merit, with no more slack than that.
        bounds.high[self.slacks] = slacks * (1 + _SLACK_MARGIN) + _HIGHS_TOLERANCE
        solution = self._linear_optimum(
            self.cost, bounds if relaxed else self._with_integers_held(nearest.unknowns, bounds)
        )
        endless = self._endless_mixture(bounds)
        if endless is not None:
            return endless
        return self._mixture(solution) if solution else self._mixture(nearest, _MERIT_WHILE_INFEASIBLE)

    def _endless_mixture(self, bounds: _Bounds) -> Mixture | None:
        """If the rows can be met but have no optimum, see whether a variable goes as far as it is let."""
        low, high = bounds.low.copy(), bounds.high.copy()
        is_unbounded = np.isinf(low[self.linear]) | np.isinf(high[self.linear])
        low[self.linear], high[self.linear] = low[self.linear].clip(-_FAR), high[self.linear].clip(None, _FAR)
        solution = self._linear_optimum(self.cost, _Bounds(low, high))
        if solution is None:
            return None
        gains = np.where(is_unbounded, -(self.cost * solution.unknowns)[self.linear], 0.0)
        if not gains.size or gains.max() < _OBJECTIVE_FACTOR * _HUGE:
            return None
        return self._mixture(solution)._replace(endless=int(gains.argmax()))

    def _optimum(self, cost: np.ndarray, bounds: _Bounds, relaxed: bool) -> _Solution | None:
        """The duals are those with the integers held."""
        if relaxed or not self.is_integer.any():
            return self._linear_optimum(cost, bounds)
        unknowns = None
        if len(self.columns) > _VERY_MANY_UNITS:
            fractional = self._linear_optimum(cost, bounds)
            if fractional is None:
                return None
            unknowns = self._integer_optimum(cost, self._with_integers_around(fractional.unknowns, bounds))
        if unknowns is None:
            unknowns = self._integer_optimum(cost, bounds)
        if unknowns is None:
            return None
        with_duals = self._linear_optimum(cost, self._with_integers_held(unknowns, bounds))
        return with_duals or _Solution(unknowns, np.zeros(len(self.levels)))

    def _with_integers_held(self, unknowns: np.ndarray, bounds: _Bounds) -> _Bounds:
        return _Bounds(*(np.where(self.is_integer, unknowns.round(), bound) for bound in bounds))

    def _with_integers_around(self, unknowns: np.ndarray, bounds: _Bounds) -> _Bounds:
        """Each integer is left only the whole numbers next to its relaxed value."""
        low = np.where(self.is_integer, np.floor(unknowns + _HIGHS_TOLERANCE), bounds.low)
        high = np.where(self.is_integer, np.ceil(unknowns - _HIGHS_TOLERANCE), bounds.high)
        return _Bounds(low, high)

    def _integer_optimum(self, cost: np.ndarray, bounds: _Bounds) -> np.ndarray | None:
        gap = _GAP if len(self.columns) <= MANY_UNITS else _GAP_AMONG_MANY
        options = {"node_limit": _NODES, "mip_rel_gap": gap, "presolve": False, "time_limit": _SECONDS}
        rows = Rows(self.rows, np.where(self.is_equation, self.levels, -np.inf), self.levels)
        return milp(cost, [rows], bounds.low, bounds.high, self.is_integer, options).x

    def _linear_optimum(self, cost: np.ndarray, bounds: _Bounds) -> _Solution | None:
        method = "highs-ipm" if len(self.columns) > _VERY_MANY_UNITS else "highs-ds"
        equations, inequalities = self.is_equation, ~self.is_equation
        sides = (
            self.rows[inequalities],
            self.levels[inequalities],
            self.rows[equations],
            self.levels[equations],
        )
        found = linprog(
            cost, *sides, bounds=np.column_stack(bounds), method=method, options={"presolve": False}
        )
        if not found.success:
            return None
        duals = np.zeros(len(self.levels))
        duals[inequalities], duals[equations] = found.ineqlin.marginals, found.eqlin.marginals
        return _Solution(found.x, duals)

    def _mixture(self, solution: _Solution, price_of_merit: float = 1.0) -> Mixture:
        unknowns, duals = solution
        linear = self.origins + self.strides * unknowns[self.linear]
        x, merit = self.problem.seed.x.copy(), self.constants[0] + (self.problem.matrix @ linear)[0]
        all_weights = []
        for unit, columns, first in zip(self.problem.units, self.columns, self.first_points):
            weights = unknowns[first : first + len(columns.cells)]
            weights = np.where(weights > _NO_WEIGHT, weights, 0.0)
            weights /= weights.sum()
            x[unit.coordinates] = columns.x @ weights
            if unit.rows[0] == 0:
                merit += columns.values[0] @ weights
            all_weights.append(weights)
        scaled_prices = (-duals[: len(self.scales) - 1] / _OBJECTIVE_FACTOR).clip(
            -_HIGHEST_PRICE, _HIGHEST_PRICE
        )
        prices = np.append(price_of_merit, scaled_prices) / self.scales
        return Mixture(
            float(merit), all_weights, Point(x, linear), prices, float(unknowns[self.slacks].sum())
        )
