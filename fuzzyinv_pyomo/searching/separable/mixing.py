"""The best mixture of each unit's trial points, as a mixed-integer linear program.

This is separable programming. The points of one cell may be mixed, which interpolates between them and so
meets equations. Each unit takes just one cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.highs import linprog, milp
from .problem import Point, Separable

_WEIGHT = 100.0
"""Of the scaled objective, so that HiGHS' absolute tolerances see small gains."""

_HUGE = 1e3
"""A point this many times a row's scale would let a mere trace of it do wonders."""

_MOST_BRANCHED = 400
"""With more units than this, an integer takes only the values next to its relaxed one."""

_NODES, _SECONDS = 300, 30.0
"""For one run of HiGHS, which cannot be interrupted. The nodes all but always run out first."""


class Columns(NamedTuple):
    """One unit's trial points and their values, each with its cell and a slight cost that breaks ties.

    The points that are ``barred`` take no part in a mixture.
    """

    x: np.ndarray
    values: np.ndarray
    cells: np.ndarray
    remoteness: np.ndarray
    barred: np.ndarray | bool = False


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


class Mixing:
    """The unknowns are the points' weights, the linear variables, a binary for each cell of the units that
    have several, and two slacks for each row."""

    def __init__(
        self, problem: Separable, columns: Sequence[Columns], constants: np.ndarray, scales: np.ndarray
    ) -> None:
        self.problem, self.columns, self.constants, self.scales = problem, columns, constants, scales
        self.starts = np.cumsum([0, *(len(own.cells) for own in columns)])
        points, usable = self._scaled_points()
        linear = sparse.diags(1 / scales) @ problem.matrix
        self.strides, self.origins, low, high = self._linear_units(linear)
        cells, self.owners = self._cells()
        height, count = len(scales), len(self.owners)
        slack = sparse.identity(height, format="csr")[:, 1:]
        rows = sparse.hstack(
            [points, linear @ sparse.diags(self.strides), sparse.csr_matrix((height, count)), -slack, slack],
            "csr",
        )
        self.offsets = constants / scales + linear @ self.origins
        self.remoteness = np.zeros(rows.shape[1])
        self.remoteness[: self.starts[-1]] = np.concatenate([[], *(own.remoteness for own in columns)])
        self.cost = _WEIGHT * rows[0].toarray().ravel() + self.remoteness
        self.linear = slice(self.starts[-1], self.starts[-1] + len(low))
        self.binaries = slice(self.linear.stop, self.linear.stop + count)
        self.slacks = slice(self.binaries.stop, None)
        self.low = np.concatenate([np.zeros(len(usable)), low, np.zeros(count + 2 * (height - 1))])
        self.high = np.concatenate(
            [np.where(usable, np.inf, 0), high, np.ones(count), np.zeros(2 * (height - 1))]
        )
        self.whole = np.zeros(len(self.low), dtype=bool)
        self.whole[self.linear], self.whole[self.binaries] = [own.discrete for own in problem.linear], True
        self.rows = sparse.vstack([rows[1:], *self._choices(cells)], "csr")
        self.levels = np.concatenate([-self.offsets[1:], np.ones(len(columns)), np.zeros(count)])
        self.equal = np.append(problem.equal[1:], np.ones(len(columns) + count, dtype=bool))

    def _scaled_points(self) -> tuple[sparse.csr_matrix, np.ndarray]:
        rows, at, entries, usable = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)], [np.empty(0, bool)]
        for unit, own, start in zip(self.problem.units, self.columns, self.starts):
            values, objective = own.values / self.scales[unit.rows, None], (unit.rows == 0)[:, None]
            harm = np.where(self.problem.equal[unit.rows, None], abs(values), values)
            modest = (objective | (harm <= _HUGE)).all(axis=0)
            switches = all(self.problem.domains[i].discrete for i in unit.coordinates)
            allowed = np.broadcast_to(np.logical_not(own.barred), modest.shape)
            usable.append(allowed & (modest | switches | (not (modest & allowed).any())))
            values = np.where(objective, values.clip(-1e4, 1e6), values.clip(-_HUGE, _HUGE))
            rows.append(np.repeat(unit.rows, len(modest)))
            at.append(np.tile(start + np.arange(len(modest)), len(unit.rows)))
            entries.append(values.ravel())
        places = np.concatenate(rows), np.concatenate(at)
        matrix = sparse.csr_matrix((np.concatenate(entries), places), (len(self.scales), self.starts[-1]))
        return matrix, np.concatenate(usable)

    def _linear_units(self, linear: Any) -> tuple[np.ndarray, ...]:
        """Each linear variable is an origin plus a stride times the unknown. Then that unknown's bounds."""
        facts = [(own.low, own.high, own.step, own.origin) for own in self.problem.linear]
        low, high, step, origin = np.reshape(facts, (-1, 4)).T
        largest = abs(linear).max(axis=0).toarray().ravel() if facts else low
        strides = np.where(step > 0, step, 1 / np.where(largest > 0, largest, 1.0))
        return strides, origin, (low - origin) / strides, (high - origin) / strides

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's binary, or -1 if its unit has one cell; and each binary's unit."""
        cells, owners = [np.empty(0, int)], []  # type: ignore[var-annotated]
        for number, own in enumerate(self.columns):
            distinct, position = np.unique(own.cells, return_inverse=True)
            cells.append(position + len(owners) if len(distinct) > 1 else position - 1)
            owners += [number] * len(distinct) if len(distinct) > 1 else []
        return np.concatenate(cells), np.array(owners, dtype=int)

    def _choices(self, cells: np.ndarray) -> list[sparse.csr_matrix]:
        """A unit's weights add up to 1, and a cell's to its binary."""
        width, count, inside = len(self.low), len(self.owners), np.flatnonzero(cells >= 0)
        units = np.repeat(np.arange(len(self.columns)), np.diff(self.starts))
        ones = sparse.csr_matrix(
            (np.ones(len(units)), (units, np.arange(len(units)))), (len(self.columns), width)
        )
        places = (
            np.append(cells[inside], np.arange(count)),
            np.append(inside, np.arange(width)[self.binaries]),
        )
        return [
            ones,
            sparse.csr_matrix((np.append(np.ones(len(inside)), -np.ones(count)), places), (count, width)),
        ]

    def hold_integers(self, linear: np.ndarray) -> None:
        held = np.flatnonzero(self.whole[self.linear])
        at = self.linear.start + held
        self.low[at] = self.high[at] = ((linear - self.origins) / self.strides)[held]

    def exclude(self, marked: Sequence[np.ndarray | None]) -> None:
        """Rule out that every unit keeps to its ``marked`` points. None leaves a unit out of that."""
        row = np.zeros(len(self.low))
        for own, start in zip(marked, self.starts):
            if own is not None:
                row[start : start + len(own)] = own
        self.rows = sparse.vstack([self.rows, sparse.csr_matrix(row)], "csr")
        self.levels = np.append(self.levels, sum(own is not None for own in marked) - 1)
        self.equal = np.append(self.equal, False)

    def meeting_the_rows(self, relaxed: bool = False) -> Mixture | None:
        found = self._optimum(self.cost, self.low, self.high, relaxed)
        return None if found is None else self._mixture(*found, 1.0)

    def solve(self, relaxed: bool = False) -> Mixture | None:
        """The best mixture that meets the rows, or else one that misses them least.

        ``relaxed`` lets cells be mixed and integers be fractional.
        """
        if best := self.meeting_the_rows(relaxed):
            return best
        missing, low, high = self.remoteness.copy(), self.low, self.high.copy()
        missing[self.slacks], high[self.slacks] = _WEIGHT, np.inf
        if (nearest := self._optimum(missing, low, high, relaxed)) is None:
            return None
        if nearest[0][self.slacks].sum() > 1e-4:
            return self._mixture(*nearest, 1e-6)
        high[self.slacks] = nearest[0][self.slacks] * (1 + 1e-6) + 1e-7
        held = (low, high) if relaxed else self._held(nearest[0], low, high)
        found = self._linear_optimum(self.cost, *held)
        return self._endless(high) or (self._mixture(*found, 1.0) if found else self._mixture(*nearest, 1e-6))

    def _held(self, unknowns: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(self.whole, unknowns.round(), low), np.where(self.whole, unknowns.round(), high)

    def _endless(self, high: np.ndarray) -> Mixture | None:
        """If the rows can be met but have no optimum, see whether a variable goes as far as it is let."""
        low, high, far = self.low.copy(), high.copy(), 1e8
        unbounded = np.isinf(low[self.linear]) | np.isinf(high[self.linear])
        low[self.linear], high[self.linear] = low[self.linear].clip(-far), high[self.linear].clip(None, far)
        if (found := self._optimum(self.cost, low, high, relaxed=True)) is None:
            return None
        gains = -(self.cost * found[0])[self.linear] * unbounded
        if not gains.size or gains.max() < _WEIGHT * _HUGE:
            return None
        return self._mixture(*found, 1.0)._replace(endless=int(gains.argmax()))

    def _optimum(
        self, cost: np.ndarray, low: np.ndarray, high: np.ndarray, relaxed: bool
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The unknowns, and the duals of the rows with the integers held."""
        if relaxed or not self.whole.any():
            return self._linear_optimum(cost, low, high)
        unknowns = None
        if len(self.columns) > _MOST_BRANCHED:
            if (near := self._linear_optimum(cost, low, high)) is None:
                return None
            unknowns = self._whole_optimum(cost, *self._around(near[0], low, high))
        if unknowns is None and (unknowns := self._whole_optimum(cost, low, high)) is None:
            return None
        return self._linear_optimum(cost, *self._held(unknowns, low, high)) or (
            unknowns,
            np.zeros(len(self.levels)),
        )

    def _around(self, near: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds that leave each integer only the whole numbers next to its relaxed value."""
        return np.where(self.whole, np.floor(near + 1e-7), low), np.where(
            self.whole, np.ceil(near - 1e-7), high
        )

    def _whole_optimum(self, cost: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray | None:
        from scipy.optimize import Bounds, LinearConstraint

        options = {
            "node_limit": _NODES,
            "mip_rel_gap": 1e-6 if len(self.columns) <= 60 else 2e-5,
            "presolve": False,
            "time_limit": _SECONDS,
        }
        rows = LinearConstraint(self.rows, np.where(self.equal, self.levels, -np.inf), self.levels)
        found = milp(
            cost, constraints=rows, integrality=self.whole, bounds=Bounds(low, high), options=options
        )
        return found.x

    def _linear_optimum(
        self, cost: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        method = "highs-ipm" if len(self.columns) > _MOST_BRANCHED else "highs-ds"
        equal, duals = self.equal, np.zeros(len(self.levels))
        sides = self.rows[~equal], self.levels[~equal], self.rows[equal], self.levels[equal]
        found = linprog(
            cost, *sides, bounds=np.column_stack([low, high]), method=method, options={"presolve": False}
        )
        if found.status != 0:
            return None
        duals[~equal], duals[equal] = found.ineqlin.marginals, found.eqlin.marginals
        return found.x, duals

    def _mixture(self, unknowns: np.ndarray, duals: np.ndarray, objective: float) -> Mixture:
        linear = self.origins + self.strides * unknowns[self.linear]
        x, merit = self.problem.seed.x.copy(), self.constants[0] + (self.problem.matrix @ linear)[0]
        weights = [np.where(w > 1e-12, w, 0.0) for w in np.split(unknowns, self.starts[1:])[:-1]]
        for unit, own, shares in zip(self.problem.units, self.columns, weights):
            shares /= shares.sum()
            x[unit.coordinates] = own.x @ shares
            merit += own.values[0] @ shares if unit.rows[0] == 0 else 0.0
        prices = (
            np.append(objective, (-duals[: len(self.scales) - 1] / _WEIGHT).clip(-100, 100)) / self.scales
        )
        return Mixture(float(merit), weights, Point(x, linear), prices, float(unknowns[self.slacks].sum()))
