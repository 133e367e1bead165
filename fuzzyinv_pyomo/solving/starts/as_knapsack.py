"""A task's limits and linear parts as a ``Knapsack``, with the subproblem that gives its items' values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...formulas.names import CASE, OBJECTIVE, ORDERS, QUANTITIES
from ...numerics import sparse
from ...scenarios.batch_values import PRODUCTS, Key
from ...scenarios.policy_values import PolicyValues
from ...searching.item.subproblem import Subproblem
from ...searching.knapsack.problem import Knapsack, Variables
from ...searching.knapsack.tightening import most_values, tightened
from ..task.additions import Mention
from ..task.linear import Linear, LinearParts, is_integer
from ..task.stocking import optional
from ..task.task import Task

_OF_THE_PEAK = ("peak_stock", "storage")
_POSITIVE = (*QUANTITIES, *PRODUCTS, "orders", ORDERS)


class Stated(NamedTuple):
    """The ``problem``'s first rows are the block's limits. Its cost plus the ``constant`` is the merit."""

    problem: Knapsack
    subproblem: Subproblem
    constant: float


def as_knapsack(task: Task, parts: LinearParts, alone: PolicyValues, levels: np.ndarray) -> Stated:
    """``alone`` has some policy for every item, and ``levels`` are those of the limits."""
    block = task.blocks[0]
    limit_keys = [key for key, _ in block.limits.values()]
    read = (mention.what for mention in parts.mentions if isinstance(mention.what, Key))
    keys = limit_keys + [key for key in dict.fromkeys(read) if key not in (*limit_keys, Key(OBJECTIVE))]
    terms = _Terms(task, keys)

    problem = Knapsack.under_limits(levels, np.zeros(block.size), terms.value_count)
    of_items, of_variables = terms.matrices([parts.objective])
    weights = task.sign * of_items.toarray().reshape(problem.weights.shape)
    weights[-1] = weights[0] * block.lost_sales
    domains = list(task.domains.values())
    variables = Variables(
        sparse.csr_matrix((len(levels), len(domains))),
        cost=task.sign * of_variables.toarray().ravel(),
        lower=np.array([domain.low for domain in domains], dtype=float),
        upper=np.array([domain.high for domain in domains], dtype=float),
        is_integer=np.array([is_integer(domain) for domain in domains], dtype=bool),
    )
    problem = replace(problem, weights=weights, variables=variables, can_be_left_out=optional(task, block))

    from_above = [linear for linear in parts.constraints if linear.high < np.inf]
    from_below = [linear for linear in parts.constraints if linear.low > -np.inf]
    problem = problem.with_rows(*terms.matrices(from_above), np.array([linear.high for linear in from_above]))
    of_items, of_variables = terms.matrices(from_below)
    problem = problem.with_rows(-of_items, -of_variables, np.array([-linear.low for linear in from_below]))

    is_positive = np.zeros((terms.value_count, block.size), dtype=bool)
    for number, key in enumerate(keys, 1):
        is_positive[number] = _is_always_positive(key, alone)
    most_use = most_values(problem, is_positive)[1 : 1 + len(keys)]
    subproblem = Subproblem(tuple(keys), most_use=most_use, bounds=block.ranges)
    return Stated(tightened(problem, is_positive), subproblem, -task.sign * parts.objective.low)


def _is_always_positive(key: Key, alone: PolicyValues) -> np.ndarray:
    """By item. A built-in model's use is always positive if it ever is, unless all is backlogged."""
    is_known = np.zeros(alone.size, dtype=bool)
    if key.name not in _POSITIVE:
        return is_known
    for part in alone.parts:
        batch = part.batch
        may_hold_no_stock = key.name in _OF_THE_PEAK and batch.traits.stock_time is not None
        is_known[batch.rows] = not (batch.space.is_sized_by_trial or may_hold_no_stock)
    return is_known & (alone.column(key) > 0)


class _Terms:
    """An item's values are its merit, a use for each key, its whole number and its case."""

    def __init__(self, task: Task, keys: Sequence[Key]) -> None:
        self.keys, self.size, self.value_count = keys, task.blocks[0].size, len(keys) + 3
        self.objective_per_merit = -1.0 if task.blocks[0].instance.alpha_grid.is_profit else 1.0
        self.column_of_variable = {key: column for column, key in enumerate(task.domains)}

    def matrices(self, parts: Sequence[Linear]) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """The coefficients of the items' quantities, and those of the variables, with a row for each part."""
        of_items, of_variables = [], []
        for row, linear in enumerate(parts):
            for factor, mention in linear.mentions:
                value, sign = self._value(mention)
                items = range(self.size) if mention.row is None else [mention.row]
                of_items += [(sign * factor, row, value * self.size + item) for item in items]
            of_variables += [(factor, row, self.column_of_variable[key]) for factor, key in linear.variables]
        return (
            _matrix(of_items, len(parts), (self.value_count + 1) * self.size),
            _matrix(of_variables, len(parts), len(self.column_of_variable)),
        )

    def _value(self, mention: Mention) -> tuple[int, float]:
        """The number of the value that a mention stands for, and the sign between the two."""
        if mention.is_decision:
            return self.value_count - (1 if mention.symbol == CASE else 2), 1.0
        if mention.what == Key(OBJECTIVE):
            return 0, self.objective_per_merit
        return 1 + self.keys.index(mention.what), 1.0


def _matrix(entries: Sequence[tuple[float, int, int]], rows: int, columns: int) -> sparse.csr_matrix:
    coefficients, in_rows, in_columns = np.reshape(entries, (-1, 3)).T
    matrix = sparse.csr_matrix((coefficients, (in_rows.astype(int), in_columns.astype(int))), (rows, columns))
    matrix.eliminate_zeros()
    return matrix
