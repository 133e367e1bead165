"""The prices at which the search for the best ones starts.

That is 0, except for a catalogue of lots that may expire. Their subproblems are so dear to solve that it pays
to skip the first steps: each item is valued roughly at some smaller lots, and the dual of that table is
taken.
"""

from __future__ import annotations

import numpy as np

from ...scenarios.batch_values import BatchValues
from ..item.subproblem import SEARCH_GRID
from ..knapsack.master import Master, row_sizes
from ..knapsack.problem import Knapsack
from .relaxation import Group, Relaxation

_LEAST_ITEMS = 20
"""The table's price is no guide for fewer."""

_STEPS_DOWN = np.array([0.0, 0.15, 0.3, 0.5, 0.75, 1.05, 1.5, 2.2])
"""From each item's own optimum, in the logarithm of its lot."""

_ROUGH_ORDER = 4


def first_prices(relaxation: Relaxation) -> np.ndarray:
    no_prices = np.zeros(len(relaxation.levels))
    groups = list(relaxation.by_group(relaxation.is_open))
    is_worthwhile = relaxation.size >= _LEAST_ITEMS and all(_is_dear(group) for group, _ in groups)
    if not (is_worthwhile and groups and no_prices.size) or relaxation.tables:
        return no_prices

    tables = [_rough_table(group, index) for group, index in groups]
    items, values = (np.hstack(parts) for parts in zip(*tables))
    problem = Knapsack.under_limits(relaxation.levels, relaxation.open_unstocked_merits, len(values))
    candidates, _ = problem.candidates(items, values)
    if not problem.has_candidates_for_all(candidates):
        return no_prices
    costs = problem.costs(candidates)
    best = candidates.lowest(costs)
    money = float(abs(costs[best]).sum()) or 1.0
    relaxed = Master(problem, money, row_sizes(problem, candidates.take(best))).solve(candidates, no_prices)
    return relaxed.prices if relaxed.status == "optimal" else no_prices


def _is_dear(group: Group) -> bool:
    batch = group.descents.batch
    return batch.traits.has_expiry_kink and bool(batch.searched) and batch.space.dimensions == 1


def _rough_table(group: Group, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The item of each entry that meets its conditions, and its merit and uses."""
    copies = np.repeat(index, len(_STEPS_DOWN))
    batch, subproblem = group.descents.batch.take(copies), group.descents.subproblem.take(copies)
    z = group.descents.z[:, copies] - np.tile(_STEPS_DOWN, len(index))
    alpha_grid = group.descents.values.alpha_grid.with_breakpoints(()).at_order(_ROUGH_ORDER)
    table = BatchValues(batch, alpha_grid, subproblem.locate(batch, z, clip=True), SEARCH_GRID, {})
    pieces = [
        subproblem.take(place).evaluate(piece.in_extreme_scenarios(subproblem.families_needed))[:, 0]
        for place, piece in table.pieces()
    ]
    merit, uses, excesses = subproblem.split(np.hstack(pieces))
    values = np.vstack([merit, uses])
    is_usable = np.isfinite(values).all(axis=0) & (excesses <= 0).all(axis=0)
    return batch.rows[is_usable], values[:, is_usable]
