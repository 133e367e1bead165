"""The pricing problem of a knapsack whose items have continuous decisions.

In go the weights of the Lagrangian, which differ from item to item. Newton's method follows each local
optimum from where it last stood, and a wide search looks for others. Out come the values of the policies that
it finds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...scenarios.alpha_grid import AlphaGrid
from ...scenarios.batch import Batch
from ..item.descents import Descents
from ..item.enumeration import Enumeration, is_enumerable
from ..item.local_optima import descend, natural_starts
from ..item.subproblem import Subproblem
from ..item.wide_search import other_optima
from .problem import Knapsack

_ORDER = 6
"""The α-levels in each panel, where items can have their own breakpoints."""

_ORDER_WITHOUT_BREAKPOINTS = 12

Policies = tuple[np.ndarray, np.ndarray]
"""Their items, and their values by value and policy."""


class Pricing:
    """``subproblem`` has the uses that are among the knapsack's values. No row reads a merit or a decision.

    Newton's method has one price for all items. So it sees each use a second time, and each that saturates,
    with the item's weight as a factor and at a price of 1.
    """

    def __init__(
        self, problem: Knapsack, batches: Sequence[Batch], alpha_grid: AlphaGrid, subproblem: Subproblem
    ) -> None:
        self.problem, self.use_count = problem, len(subproblem.limits)
        weighted_keys = [
            *subproblem.limits,
            *(subproblem.limits[value - 1] for value, _ in problem.saturations),
        ]
        no_caps = np.full((len(weighted_keys), problem.size), np.inf)
        assert subproblem.most_use is not None
        self.subproblem = replace(
            subproblem,
            limits=(*subproblem.limits, *weighted_keys),
            most_use=np.vstack([subproblem.most_use, no_caps]),
            saturation=np.vstack([no_caps[: self.use_count]] * 2 + [caps for _, caps in problem.saturations]),
        )
        self.prices = np.append(np.zeros(self.use_count), np.ones(len(weighted_keys)))
        if alpha_grid.is_refinable:
            alpha_grid = alpha_grid.at_order(
                _ORDER if alpha_grid.has_item_breakpoints else _ORDER_WITHOUT_BREAKPOINTS
            )
        self.tables = [
            Enumeration(batch, alpha_grid, subproblem.for_batch(batch))
            for batch in batches
            if is_enumerable(batch)
        ]
        self.starts = [
            natural_starts(batch, alpha_grid, self.subproblem.for_batch(batch))
            for batch in batches
            if not is_enumerable(batch)
        ]

    def policies(self, weights: np.ndarray, widely: bool) -> Policies:
        """Only a search that looks ``widely`` is sure enough of each item's best to give a bound."""
        found = [self._from_table(table, weights) for table in self.tables]
        found += [self._by_descent(number, weights, widely) for number in range(len(self.starts))]
        return np.concatenate([items for items, _ in found]), np.hstack([values for _, values in found])

    def _from_table(self, table: Enumeration, weights: np.ndarray) -> Policies:
        known = len(table.exact.item)
        table.explore(self.problem.lagrangian(weights), np.full(self.problem.size, np.inf))
        new = table.exact.take(known + np.flatnonzero(table.exact.violation[known:] == 0))
        return table.batch.rows[new.item], new.values

    def _by_descent(self, number: int, weights: np.ndarray, widely: bool) -> Policies:
        starts = self._with_weights(self.starts[number], weights)
        optima = descend(starts, self.prices)
        lagrangians = optima.lagrangians(self.prices)
        if widely:
            optima = optima.joined_with(other_optima(optima.descents, self.prices, lagrangians))
        items, minima = optima.descents.batch.rows, optima.minima

        # The next descent starts from the best optimum that pays. One that has faded could not climb back.
        rivals = np.where(self.problem.can_be_left_out, weights[-1] / weights[0], np.inf)
        lagrangians = optima.lagrangians(self.prices)
        paying = np.flatnonzero(lagrangians < rivals[items])
        paying = paying[np.argsort(-lagrangians[paying], kind="stable")]
        z = starts.z.copy()
        z[:, np.searchsorted(starts.batch.rows, items[paying])] = minima.z[:, paying]
        self.starts[number] = starts.restarted_at(z)

        feasible = np.flatnonzero(np.isfinite(minima.merit))
        values = np.zeros((len(weights) - len(self.problem.saturations) - 1, len(feasible)))
        values[0], values[1 : 1 + self.use_count] = (
            minima.merit[feasible],
            minima.uses[: self.use_count, feasible],
        )
        return items[feasible], values

    def _with_weights(self, starts: Descents, weights: np.ndarray) -> Descents:
        saturated = weights[len(weights) - len(self.problem.saturations) - 1 : -1]
        factors = np.vstack([weights[1 : 1 + self.use_count], saturated]) / weights[0]
        use_weights = np.vstack([np.ones((self.use_count, self.problem.size)), factors])
        return starts.with_subproblem(use_weights=use_weights[:, starts.batch.rows])
