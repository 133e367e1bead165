"""The best choice among enumerated whole numbers, by HiGHS, with a bound.

The linear relaxation is solved on the tables' rough values, and then on their exact ones, while the tables
grow towards its prices. A plan costs at least the relaxation's bound plus its candidates' reduced costs. So
an integer program is solved over a *core* of the candidates with the least reduced costs. The core widens
until none outside it could be in a better plan, which is reduced-cost fixing.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics import sparse
from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ...numerics.highs import LinearProgram, solve_program
from ...phrases import plural
from ...scenarios.batch import TINY
from ..item.enumeration import Entries, Enumeration, Lagrangian
from .master import Master, Relaxed, row_sizes
from .problem import Candidates, Knapsack, least_lagrangian, weighted

logger = logging.getLogger(__name__)

CLOSED = 2e-7
"""The relative gap at which the search stops."""

_MOST_PRICINGS = 50
"""Each is followed by new entries in the tables. Two or three are usual."""

_FIRST_CORE, _LARGEST_CORE = 500, 20_000
"""The candidates besides each item's best: in the first integer program, and at most."""

_WIDENING = 4
"""The factor by which the reduced costs of the core grow, where the gap is wide or there is no plan yet."""

_NARROW_GAP = 1e-3
"""A relative gap below this is closed in one step."""

_OPTIONS = {"mip_rel_gap": 0.0, "mip_max_nodes": 2000, "mip_feasibility_tolerance": 1e-8}
"""A run that meets the limit on nodes still gives a valid bound."""

_ROW_SIZE = 1024.0
"""Rows are scaled to this size, so that HiGHS's absolute tolerance is far below that of the checks."""


class Choice(NamedTuple):
    """The best plan that was found.

    Attributes:
        status: "optimal" if there is a plan, whatever its gap. It is "infeasible" or "unbounded" if even the
            relaxation is, and "failed" if no plan was found for another reason.
        entries: for each table, the positions among its exact entries of those that are chosen.
        variables: the values of the user's.
        bound: below the cost of every plan.
        prices: of the rows, in the relaxation.
    """

    status: str
    entries: Sequence[np.ndarray]
    variables: np.ndarray
    cost: float
    bound: float
    prices: np.ndarray


class _Pool(NamedTuple):
    """Candidates, with each one's position among the entries of all the tables, or −1."""

    candidates: Candidates
    entry: np.ndarray


def choose(problem: Knapsack, tables: Sequence[Enumeration], is_barred: np.ndarray) -> Choice:
    """The tables grow on the way. An item that ``is_barred`` is left out."""
    search = _Search(problem, tables, is_barred)
    try:
        return search.run()
    except OutOfTime:
        if search.best is None:
            raise
        logger.info("knapsack: out of time, so the best plan so far stands")
        allow_finishing()
        return search.best


class _Search:
    def __init__(self, problem: Knapsack, tables: Sequence[Enumeration], is_barred: np.ndarray) -> None:
        self.problem, self.tables, self.is_barred = problem, tables, is_barred
        self.best: Choice | None = None

    def run(self) -> Choice:
        problem, no_prices = self.problem, np.zeros(len(self.problem.levels))
        candidates = self._pool(exactly=False).candidates
        if not problem.has_candidates_for_all(candidates):
            return _without_a_plan("infeasible", no_prices)
        typical = self._typical_candidates()
        self.sizes = row_sizes(problem, typical)
        self.money = abs(problem.costs(typical)).sum() + abs(problem.variables.cost).sum() or 1.0

        relaxed = self._relaxation(no_prices, exactly=False)
        if relaxed.status in ("optimal", "infeasible"):
            relaxed = self._relaxation(relaxed.prices, exactly=True)
        if relaxed.status != "optimal":
            return _without_a_plan(relaxed.status, relaxed.prices)
        self._widen_the_core(relaxed)
        return self.best or _without_a_plan("failed", relaxed.prices)

    # The tables

    def _pool(self, exactly: bool) -> _Pool:
        return self._pool_of([table.exact if exactly else table.rough for table in self.tables])

    def _pool_of(self, entries: Sequence[Entries]) -> _Pool:
        items = np.concatenate([table.batch.rows[some.item] for table, some in zip(self.tables, entries)])
        values = np.hstack([some.values for some in entries])
        is_feasible = np.concatenate([some.violation == 0 for some in entries])
        usable = np.flatnonzero(is_feasible & ~self.is_barred[items])
        candidates, positions = self.problem.candidates(items[usable], values[:, usable])
        return _Pool(candidates, np.append(usable, -1)[positions])

    def _typical_candidates(self) -> Candidates:
        """The items' local optima on their own."""
        return self._pool_of([table.optima for table in self.tables]).candidates

    def _entry_count(self) -> int:
        return sum(len(table.rough.item) + len(table.exact.item) for table in self.tables)

    def _pricing(self, prices: np.ndarray) -> tuple[Lagrangian, np.ndarray]:
        """What a table explores by: the Lagrangian of its entries, and that of leaving each item out."""
        problem = self.problem
        weights = problem.weights_at(prices)
        rivals = np.where(problem.can_be_left_out, weights[-1], np.inf)
        return problem.lagrangian(weights), np.where(self.is_barred, -np.inf, rivals)

    def _explore(self, prices: np.ndarray, exactly: bool) -> bool:
        """Say whether that has added any entries."""
        count, (lagrangian, rivals) = self._entry_count(), self._pricing(prices)
        for table in self.tables:
            if exactly:
                table.explore(lagrangian, rivals)
            else:
                table.explore_roughly(lagrangian, rivals)
        return self._entry_count() > count

    # The relaxation

    def _relaxation(self, prices: np.ndarray, exactly: bool) -> Relaxed:
        master = Master(self.problem, self.money, self.sizes)
        if exactly:
            self._explore(prices, exactly)
        for _ in range(_MOST_PRICINGS):
            candidates = self._pool(exactly).candidates
            if not self.problem.has_candidates_for_all(candidates):
                return Relaxed("infeasible", prices, np.inf, np.inf, self.problem.variables.lower)
            relaxed = master.solve(candidates, prices)
            prices = relaxed.prices
            if relaxed.status not in ("optimal", "infeasible") or not self._explore(prices, exactly):
                return relaxed
        return relaxed._replace(bound=-np.inf)

    # The integer programs

    def _widen_the_core(self, relaxed: Relaxed) -> None:
        """The core takes every candidate whose reduced cost is ``within`` so much. The tables hold them."""
        lagrangian, rivals = self._pricing(relaxed.prices)
        tolerance = CLOSED * max(abs(relaxed.cost), CLOSED * self.money, TINY)
        within, of_rows_and_variables = 0.0, relaxed.bound - self._least_lagrangian(relaxed.prices)
        while True:
            # A wider table may have an entry that is better than any before.
            relaxed = relaxed._replace(bound=of_rows_and_variables + self._least_lagrangian(relaxed.prices))
            is_whole_core = self._solve_core(relaxed, within, tolerance)
            gap = np.inf if self.best is None else self.best.cost - relaxed.bound
            is_closed = self.best is not None and self.best.cost - self.best.bound <= tolerance
            if is_closed or within >= min(gap, _WIDENING * self.money) or not is_whole_core or out_of_time():
                return
            within = _next_width(within, gap, self.money)
            if not all(table.explore(lagrangian, rivals, within, _LARGEST_CORE) for table in self.tables):
                return

    def _least_lagrangian(self, prices: np.ndarray) -> float:
        return least_lagrangian(self.problem.weights_at(prices), self._pool(exactly=True).candidates)

    def _solve_core(self, relaxed: Relaxed, within: float, tolerance: float) -> bool:
        """Improve the best plan and its bound. Say whether the core had room for all that is ``within``."""
        pool = self._pool(exactly=True)
        lagrangians = weighted(self.problem.weights_at(relaxed.prices), pool.candidates)
        leaders = pool.candidates.lowest(lagrangians)
        reduced_costs = lagrangians - lagrangians[leaders][pool.candidates.item]
        of_others = np.sort(np.delete(reduced_costs, leaders))
        is_whole_core = len(of_others) <= _LARGEST_CORE or of_others[_LARGEST_CORE] > within
        if not is_whole_core:
            within = of_others[_LARGEST_CORE]
        is_in_core = reduced_costs <= within + tolerance
        if self.best is None:
            is_in_core |= reduced_costs <= of_others[:_FIRST_CORE].max(initial=0.0)
        else:
            is_in_core |= self._is_in_best(pool)

        core = np.flatnonzero(is_in_core)
        logger.info("knapsack: HiGHS chooses among %s", plural(len(core), "candidate"))
        found = self._integer_program(_Pool(pool.candidates.take(core), pool.entry[core]), tolerance)
        bound = max(relaxed.bound, min(found.bound, relaxed.bound + within))
        if self.best is not None:
            bound = max(bound, self.best.bound)
        if found.status == "optimal" and (self.best is None or found.cost < self.best.cost):
            self.best = found
        if self.best is not None:
            self.best = self.best._replace(bound=min(bound, self.best.cost), prices=relaxed.prices)
        return bool(is_whole_core)

    def _first_entries(self) -> np.ndarray:
        """Where each table's exact entries begin among all, and where the last end."""
        return np.cumsum([0, *(len(table.exact.item) for table in self.tables)])

    def _is_in_best(self, pool: _Pool) -> np.ndarray:
        assert self.best is not None
        chosen = [first + entries for first, entries in zip(self._first_entries(), self.best.entries)]
        is_chosen = np.isin(pool.entry, np.concatenate(chosen))
        is_stocked = np.zeros(self.problem.size, dtype=bool)
        is_stocked[pool.candidates.item[is_chosen]] = True
        return is_chosen | (pool.candidates.is_left_out & ~is_stocked[pool.candidates.item])

    def _integer_program(self, core: _Pool, tolerance: float) -> Choice:
        """An item with one candidate has no binary. The objective is in units of a typical item's money."""
        problem, variables, candidates = self.problem, self.problem.variables, core.candidates
        is_free = np.bincount(candidates.item)[candidates.item] > 1
        free, settled = candidates.take(np.flatnonzero(is_free)), candidates.take(np.flatnonzero(~is_free))
        count, unit = len(free.item), self.money / problem.size
        free_items, row_of_item = np.unique(free.item, return_inverse=True)
        one_each = sparse.csc_matrix(
            (np.ones(count), (row_of_item, np.arange(count))), (len(free_items), count)
        )
        scaling = _ROW_SIZE / self.sizes
        shared = sparse.diags(scaling) @ problem.columns(free, np.arange(count), count)
        taken = problem.columns(settled, np.zeros(len(settled.item), dtype=int), 1).toarray().ravel()
        # A last variable that is fixed at 0 keeps the program from being empty.
        of_variables = sparse.hstack([sparse.diags(scaling) @ variables.matrix, np.zeros((len(scaling), 1))])
        program = LinearProgram(
            cost=np.concatenate([problem.costs(free), variables.cost, [0.0]]) / unit,
            offset=problem.costs(settled).sum() / unit,
            lower=np.concatenate([np.zeros(count), variables.lower, [0.0]]),
            upper=np.concatenate([np.ones(count), variables.upper, [0.0]]),
            is_integer=np.concatenate([np.ones(count, dtype=bool), variables.is_integer, [False]]),
            matrix=sparse.bmat([[shared, of_variables], [one_each, None]], format="csc"),
            row_lower=np.append(np.full(len(scaling), -np.inf), np.ones(len(free_items))),
            row_upper=np.append(scaling * (problem.levels - taken), np.ones(len(free_items))),
        )
        start = None
        if self.best is not None:
            start = np.concatenate([self._is_in_best(core)[is_free], self.best.variables, [0.0]])
        answer = solve_program(program, _OPTIONS | {"mip_abs_gap": tolerance / unit / 2}, start)
        if answer.x is None:
            bound = np.inf if answer.status == "infeasible" else -np.inf
            return _without_a_plan(answer.status, np.zeros(0))._replace(bound=bound)

        is_chosen = ~is_free
        is_chosen[is_free] = answer.x[:count] > 0.5
        values = np.where(variables.is_integer, np.round(answer.x[count:-1]), answer.x[count:-1])
        cost = problem.costs(candidates)[is_chosen].sum() + variables.cost @ values
        chosen, firsts = core.entry[is_chosen], self._first_entries()
        entries = [
            chosen[(first <= chosen) & (chosen < end)] - first for first, end in zip(firsts, firsts[1:])
        ]
        bound = cost - unit * (answer.objective - answer.bound)
        return Choice("optimal", entries, values, float(cost), float(bound), np.zeros(0))


def _next_width(within: float, gap: float, money: float) -> float:
    """A wide gap may be down to a poor plan, so a part of it is tried first."""
    if gap <= _NARROW_GAP * money:
        return gap
    if np.isinf(gap):
        return max(_WIDENING * within, _NARROW_GAP * money / _WIDENING**2)
    return min(gap, max(_WIDENING * within, gap / _WIDENING))


def _without_a_plan(status: str, prices: np.ndarray) -> Choice:
    return Choice(status, (), np.zeros(0), np.inf, np.inf, prices)
