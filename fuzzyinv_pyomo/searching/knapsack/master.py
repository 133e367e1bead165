"""Dantzig–Wolfe decomposition: the linear relaxation of a knapsack, by column generation.

The items are divided into *bundles*. A column is one candidate for each item of a bundle, and the master
program mixes columns. Its duals price the rows, and at those prices each item's best candidate gives the next
columns. With few rows a few bundles will do, so the program stays small however many items there are.

In go the candidates. Out come the prices, and a Lagrangian bound on every plan that is made of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics import sparse
from ...numerics.clock import check_time
from ...numerics.highs import LinearProgram, solve_program
from .problem import Candidates, Knapsack, weighted

_LEAST_BUNDLES, _BUNDLES_FOR_A_ROW = 50, 2
"""More bundles take fewer rounds, and each round takes longer."""

_MOST_ROUNDS = 300

_PENALTIES, _NO_EXCESS = (1e1, 1e3, 1e5), 1e-8
"""A row may be exceeded, so that there are prices from the start. Exceeding it by its own size costs such a
multiple of the money at stake, and the next one if an excess remains. High ones make the program
ill-conditioned."""

_SLIVER = 1e-7
"""Each row has this share of its size to spare, so that a full row has the price of its next unit."""

_LEAST_GAIN = 1e-8
"""As a share of a bundle's money, for which a column is added. HiGHS's own tolerance lies below it."""

_OPTIONS: tuple[dict[str, object], ...] = (
    {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    {},
)
"""HiGHS's defaults are for when it fails with the first."""


class Relaxed(NamedTuple):
    """The optimum of the relaxation.

    Attributes:
        status: "optimal", "infeasible", "unbounded", or another of HiGHS's endings.
        prices: of the rows. If there is no optimum, they show the way to one.
        bound: below the cost of every plan that is made of the candidates.
        cost: of the best mixture.
        variables: their values in it.
    """

    status: str
    prices: np.ndarray
    bound: float
    cost: float
    variables: np.ndarray


def row_sizes(problem: Knapsack, typical: Candidates) -> np.ndarray:
    """Powers of two, so that scaling by them leaves whole coefficients whole."""
    one_column = np.zeros(len(typical.item), dtype=int)
    sizes = abs(problem.levels)
    if problem.variables.cost.size and sizes.size:
        sizes = np.maximum(sizes, abs(problem.variables.matrix).max(axis=1).toarray().ravel())
    sizes = np.where(sizes > 0, sizes, abs(problem.columns(typical, one_column, 1)).toarray().ravel())
    return 2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))


class Master:
    """It keeps its columns from one ``solve`` to the next.

    Attributes:
        money: the size of the objective.
        sizes: those of the rows.
    """

    def __init__(self, problem: Knapsack, money: float, sizes: np.ndarray) -> None:
        self.problem, self.money, self.sizes = problem, money, sizes
        self.count = min(problem.size, max(_LEAST_BUNDLES, _BUNDLES_FOR_A_ROW * len(sizes)))
        self.bundle = np.arange(problem.size) * self.count // problem.size
        self._unit = money / self.count
        self._columns = sparse.csc_matrix((len(sizes), 0))
        self._costs, self._bundles = np.zeros(0), np.zeros(0, dtype=int)

    def solve(
        self, candidates: Candidates, prices: np.ndarray, bounds: tuple[np.ndarray, np.ndarray] | None = None
    ) -> Relaxed:
        """``prices`` are a guess. ``bounds`` take the place of the variables' own."""
        variables = self.problem.variables
        lower, upper = bounds or (variables.lower, variables.upper)
        if not self._costs.size:
            self._add_columns(candidates, prices, np.full(self.count, np.inf))
        for penalty in _PENALTIES:
            relaxed = self._generate_columns(candidates, lower, upper, penalty)
            if relaxed.status not in ("infeasible", "unbounded"):
                break
        return relaxed

    def _generate_columns(
        self, candidates: Candidates, lower: np.ndarray, upper: np.ndarray, penalty: float
    ) -> Relaxed:
        earlier_duals = np.empty(0)
        for _ in range(_MOST_ROUNDS):
            check_time()
            relaxed, to_beat = self._solve_program(lower, upper, penalty)
            if relaxed.status not in ("optimal", "infeasible"):
                return relaxed
            gains = self._add_columns(candidates, relaxed.prices, to_beat)
            relaxed = relaxed._replace(bound=relaxed.cost - gains.clip(min=0).sum())
            duals = np.append(relaxed.prices, to_beat)
            has_stalled = np.array_equal(duals, earlier_duals)
            if has_stalled or not (gains > _LEAST_GAIN * self._unit).any():
                break
            earlier_duals = duals
        return relaxed

    def _add_columns(self, candidates: Candidates, prices: np.ndarray, to_beat: np.ndarray) -> np.ndarray:
        """Gives what each bundle's best column gains on the Lagrangian that it has ``to_beat``."""
        problem = self.problem
        lagrangians = weighted(problem.weights_at(prices), candidates)
        lowest = candidates.lowest(lagrangians)
        gains = to_beat - np.bincount(self.bundle, lagrangians[lowest])
        gaining = np.flatnonzero(gains > _LEAST_GAIN * self._unit)
        if gaining.size:
            best = candidates.take(lowest)
            columns = (
                sparse.diags(1 / self.sizes) @ problem.columns(best, self.bundle, self.count)[:, gaining]
            )
            self._columns = sparse.hstack([self._columns, columns], format="csc")
            self._costs = np.append(self._costs, np.bincount(self.bundle, problem.costs(best))[gaining])
            self._bundles = np.append(self._bundles, gaining)
        return gains

    def _solve_program(
        self, lower: np.ndarray, upper: np.ndarray, penalty: float
    ) -> tuple[Relaxed, np.ndarray]:
        """Also gives the bundles' duals. The unknowns are the variables, the excesses and the weights."""
        variables, rows, columns = self.problem.variables, len(self.sizes), len(self._costs)
        one_each = sparse.csc_matrix(
            (np.ones(columns), (self._bundles, np.arange(columns))), shape=(self.count, columns)
        )
        beside_columns = sparse.hstack(
            [sparse.diags(1 / self.sizes) @ variables.matrix, -sparse.identity(rows)]
        )
        program = LinearProgram(
            cost=np.concatenate([variables.cost, np.full(rows, penalty * self.money), self._costs])
            / self._unit,
            offset=0.0,
            lower=np.append(lower, np.zeros(rows + columns)),
            upper=np.append(upper, np.full(rows + columns, np.inf)),
            is_integer=np.zeros(len(lower) + rows + columns, dtype=bool),
            matrix=sparse.bmat([[beside_columns, self._columns], [None, one_each]], format="csc"),
            row_lower=np.append(np.full(rows, -np.inf), np.ones(self.count)),
            row_upper=np.append(self.problem.levels / self.sizes + _SLIVER, np.ones(self.count)),
        )
        for options in _OPTIONS:
            answer = solve_program(program, options)
            if answer.status == "optimal":
                break
        if answer.status != "optimal" or answer.x is None:
            status = "unbounded" if answer.status == "unbounded" else "failed"
            return Relaxed(status, np.zeros(rows), -np.inf, np.inf, lower), np.zeros(self.count)
        values, excesses = answer.x[: len(lower)], answer.x[len(lower) : len(lower) + rows]
        status = "infeasible" if (excesses > _NO_EXCESS).any() else "optimal"
        prices = self._unit * np.maximum(-answer.duals[:rows], 0.0) / self.sizes
        cost = self._unit * answer.objective + _SLIVER * prices @ self.sizes
        return Relaxed(status, prices, cost, cost, values), self._unit * answer.duals[rows:]
