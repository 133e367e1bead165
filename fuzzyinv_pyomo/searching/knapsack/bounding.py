"""Branch and price: a bound on a knapsack whose items have continuous decisions.

The master program prices the rows, and the items' best policies at those prices become its next candidates.
At any prices, the items' least Lagrangians give a bound. Where the relaxation splits an integer of the
user's, the search branches on it, lowest bound first. In a small catalogue it branches on the choice of items
too.

In go the knapsack and a plan that is known. Out comes a bound on the cost of every plan.
"""

from __future__ import annotations

import heapq
import logging
from dataclasses import dataclass, field, replace

import numpy as np

from ...numerics import sparse
from ...numerics.clock import seconds_left
from ...phrases import plural
from .master import Master, Relaxed, row_sizes
from .pricing import Policies, Pricing
from .problem import Candidates, Knapsack, Variables, least_lagrangian

logger = logging.getLogger(__name__)

TOLERANCE = 1e-5
"""The relative gap at which the search stops."""

_MOST_PRICINGS, _MOST_FOR_A_NODE = 150, 25
"""Each is a descent for every item. When they are spent, the bound stands as it is."""

_MOST_BRANCHED_ITEMS = 40
"""Among more, one that is half stocked adds little to the gap."""

_SECONDS_TO_SPARE = 2.0
"""The bound is not worth meeting a time limit for."""

_WHOLE = 1e-6


@dataclass(order=True)
class _Node:
    """The plans whose variables lie between ``lower`` and ``upper``."""

    bound: float
    lower: np.ndarray = field(compare=False)
    upper: np.ndarray = field(compare=False)


def lower_bound(problem: Knapsack, pricing: Pricing, known: Policies, cost: float) -> float:
    """``known`` are the policies of a plan, and ``cost`` is what that plan costs."""
    if problem.size <= _MOST_BRANCHED_ITEMS:
        problem = _with_a_binary_for_each_item(problem)
    search = _BranchAndPrice(problem, pricing, known, cost)
    nodes, settled_bound = [_Node(-np.inf, problem.variables.lower, problem.variables.upper)], cost
    while nodes and nodes[0].bound < search.cutoff and search.can_go_on:
        node = heapq.heappop(nodes)
        relaxed, bound = search.solve(node)
        children = _children(problem, node, relaxed, bound) if bound < search.cutoff else []
        for child in children:
            heapq.heappush(nodes, child)
        if not children:
            settled_bound = min(settled_bound, bound)
    logger.info("bound: branch and price has priced the items %s", plural(search.pricings, "time"))
    return min([settled_bound, *(node.bound for node in nodes)])


def _with_a_binary_for_each_item(problem: Knapsack) -> Knapsack:
    """It is equal to the indicator of being left out."""
    items, old = np.flatnonzero(problem.can_be_left_out), problem.variables
    count = len(items)
    variables = Variables(
        sparse.hstack([old.matrix, sparse.csr_matrix((len(problem.levels), count))], format="csr"),
        np.append(old.cost, np.zeros(count)),
        np.append(old.lower, np.zeros(count)),
        np.append(old.upper, np.ones(count)),
        np.append(old.is_integer, np.ones(count, dtype=bool)),
    )
    rows, ones = np.arange(count), np.ones(count)
    first_left_out = problem.weights.size - problem.size
    of_items = sparse.csr_matrix((ones, (rows, first_left_out + items)), shape=(count, problem.weights.size))
    of_binaries = sparse.csr_matrix((ones, (rows, len(old.cost) + rows)), shape=(count, len(variables.cost)))
    problem = replace(problem, variables=variables).with_rows(of_items, -of_binaries, np.zeros(count))
    return problem.with_rows(-of_items, of_binaries, np.zeros(count))


def _children(problem: Knapsack, node: _Node, relaxed: Relaxed, bound: float) -> list[_Node]:
    """The two halves of the first integer that is split. The user's stand before the items' binaries."""
    values = relaxed.variables
    is_split = problem.variables.is_integer & (abs(values - np.round(values)) > _WHOLE)
    if relaxed.status != "optimal" or not is_split.any():
        return []
    split = int(is_split.argmax())
    lower, upper = node.lower.copy(), node.upper.copy()
    lower[split], upper[split] = np.ceil(values[split]), np.floor(values[split])
    return [_Node(bound, node.lower, upper), _Node(bound, lower, node.upper)]


class _BranchAndPrice:
    """All nodes share the policies that have been found, and the master's columns."""

    def __init__(self, problem: Knapsack, pricing: Pricing, known: Policies, cost: float) -> None:
        self.problem, self.pricing, self.pricings = problem, pricing, 0
        self.items, self.values = known
        typical, _ = problem.candidates(*known)
        money = abs(problem.costs(typical)).sum() + abs(problem.variables.cost).sum() or 1.0
        self.master = Master(problem, money, row_sizes(problem, typical))
        self.tolerance = TOLERANCE * abs(cost)
        self.cutoff = cost - self.tolerance
        self._price(np.zeros(len(problem.levels)), widely=False)

    @property
    def can_go_on(self) -> bool:
        return self.pricings < _MOST_PRICINGS and seconds_left() > _SECONDS_TO_SPARE

    @property
    def candidates(self) -> Candidates:
        return self.problem.candidates(self.items, self.values)[0]

    def solve(self, node: _Node) -> tuple[Relaxed, float]:
        """The node's relaxation and its bound. It is solved until no more could be gained for the bound."""
        bound, prices = node.bound, np.zeros(len(self.problem.levels))
        for _ in range(_MOST_FOR_A_NODE):
            relaxed = self.master.solve(self.candidates, prices, (node.lower, node.upper))
            prices = relaxed.prices
            if relaxed.status not in ("optimal", "infeasible") or not self.can_go_on:
                break
            gain = self._price(prices, widely=False)
            is_promising = gain <= self.tolerance / 2 or relaxed.bound - gain >= self.cutoff
            if not is_promising:
                continue
            gain += self._price(prices, widely=True)
            bound = max(bound, relaxed.bound - gain)
            if gain <= self.tolerance / 2 or bound >= self.cutoff:
                break
        return relaxed, bound

    def _price(self, prices: np.ndarray, widely: bool) -> float:
        """Add the items' best policies at these prices. Gives by how much those lower the Lagrangian."""
        self.pricings += 1
        weights = self.problem.weights_at(prices)
        before = least_lagrangian(weights, self.candidates)
        items, values = self.pricing.policies(weights, widely)
        self.items, self.values = np.append(self.items, items), np.hstack([self.values, values])
        return before - least_lagrangian(weights, self.candidates)
