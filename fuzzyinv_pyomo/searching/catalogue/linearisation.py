"""Successive linearisation, for totals that are not sums over items: the centroid and the agreement index.

Near a plan, such a total moves like a weighted sum of the ends of the items' cuts. The catalogue is
decomposed under those weights, and again under those of the plan that comes out. That gives good plans, but
no bound. A linear defuzzifier whose items share their α-levels takes the same road, with no weights.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formulas.names import OBJECTIVE
from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ...scenarios.batch import Batch
from ...scenarios.batch_values import Family, Key
from ...scenarios.policy_values import PolicyValues
from ...scenarios.refining import accuracy
from ...scenarios.refining.alpha_nodes import outputs
from ..item.multistart import multistart_all
from ..item.subproblem import SEARCH_GRID, Subproblem
from .decomposition import Decomposition
from .relaxation import Selection
from .screening import StockingRules

logger = logging.getLogger(__name__)

_MOST_ROUNDS = 4

_SMALL, _MEDIUM = 50, 300
_MARGINAL_IF_SMALL, _MARGINAL_IF_MEDIUM = 8, 3
"""So many marginal items are tried the other way. In a large catalogue, no one item moves the weights."""

_SAME_POLICY = 0.05
"""The same weights will do for decisions within this share of each other."""

_MOST_SELECTIONS, _POLISHING_GAIN = 4, 2e-4
"""So many selections go to the solver, which may gain this share on each, or less with many items."""


class _Linearisation:
    """The totals near one plan.

    Attributes:
        subproblem: with the weights of the totals that need them.
        offsets: for each limit, the true use less the weighted sum.
        index_per_money: for the agreement index, how it moves with the profit or the cost.
    """

    def __init__(self, near: PolicyValues, subproblem: Subproblem, seeks_index: bool) -> None:
        self.near = near
        keys = [Key(OBJECTIVE), *subproblem.limits]
        weights = {key: near.slopes(key) for key in keys if not near.adds_up(key)}
        self.index_per_money: float | None = None
        if seeks_index:
            weights[Key(OBJECTIVE)], self.index_per_money = _weights_of_the_index(near)
        self.is_exact = not weights
        self.subproblem = replace(subproblem, end_weights=weights)
        self.offsets = self._errors_in_uses(near)

    def _errors_in_uses(self, policy: PolicyValues) -> np.ndarray:
        weights, errors = self.subproblem.end_weights, np.zeros(len(self.subproblem.limits))
        for limit, key in enumerate(self.subproblem.limits):
            if key in weights:
                errors[limit] = policy.total(key) - (weights[key] * policy.ends(key.name)).sum()
        return errors

    def true_merit(
        self, batches: Sequence[Batch], selection: Selection, unstocked_merits: np.ndarray
    ) -> float:
        """With what it would cost to bring the true uses down to those that the search assumed."""
        families = self.near.parts[0].positions
        policy = PolicyValues.of(batches, self.near.alpha_grid, selection.x, selection.stocked)
        policy = policy.map(lambda part: part.on_grid(SEARCH_GRID).in_extreme_scenarios(families))
        cost_of_overuse = float(selection.prices @ (self._errors_in_uses(policy) - self.offsets))
        if self.index_per_money is not None:
            shortfall = float(policy.alpha_grid.shortfall(policy.ends(OBJECTIVE)))
            return shortfall + self.index_per_money * cost_of_overuse
        merit = -policy.objective if policy.alpha_grid.is_profit else policy.objective
        return (
            merit + cost_of_overuse + unstocked_merits[~policy.stocked & np.isfinite(unstocked_merits)].sum()
        )


def _weights_of_the_index(near: PolicyValues) -> tuple[np.ndarray, float]:
    """Weights that add up to 1, so that merits are in money, and the index per unit of that."""
    weights = near.slopes(Key(OBJECTIVE), index=True)
    if abs(weights.sum()) > 0:
        return weights / weights.sum(), float(abs(weights.sum()))
    # Where the index is flat, the signed distance shows the way.
    unit_ends = np.eye(weights.size).reshape(*weights.shape, -1)
    return near.alpha_grid.part_value(unit_ends, False).reshape(weights.shape), 0.0


def decompose_linearised(
    batches: Sequence[Batch],
    near: PolicyValues,
    subproblem: Subproblem,
    rules: StockingRules,
    levels: np.ndarray,
    seeks_index: bool,
) -> tuple[Decomposition, list[Selection]]:
    """The last decomposition, with the best selection of all rounds as its own, and the runners-up.

    The merits of these are the true totals', less a margin for what polishing may gain.
    """
    found: dict[bytes, Selection] = {}
    for round_number in range(_MOST_ROUNDS):
        logger.info(
            "decomposition: round %d, with the totals linearised at the latest plan", round_number + 1
        )
        linear = _Linearisation(near, subproblem, seeks_index)
        try:
            optima = multistart_all(batches, near.alpha_grid, linear.subproblem)
            decomposition = Decomposition(optima, rules, levels - linear.offsets)
        except OutOfTime:
            if not found:
                raise
            allow_finishing()
            break
        best = decomposition.selection
        if best is None or decomposition.screen.is_stranded.any() or not best.stocked.any():
            return decomposition, []
        if linear.is_exact and not near.alpha_grid.breakpoints and np.array_equal(best.stocked, near.stocked):
            return decomposition, []

        marginal = 0 if linear.is_exact else _marginal_count(near.size)
        for selection in [best, *decomposition.unsettled, *decomposition.runners_up(marginal)]:
            if selection.stocked.any():
                merit = linear.true_merit(batches, selection, rules.unstocked_merits)
                identity = _discrete_choices(batches, selection)
                if identity not in found or merit < found[identity].merit:
                    found[identity] = selection._replace(merit=merit)
        if not linear.is_exact:
            best = min(found.values(), key=lambda selection: selection.merit)
        before, near = near, _accurately_valued(batches, near, subproblem, best)
        if _are_alike(near, before) or out_of_time():
            break
    if linear.is_exact:
        return decomposition, []

    margin = _POLISHING_GAIN * min(1, (_SMALL / near.size) ** 2)
    ranked = sorted(found.values(), key=lambda selection: selection.merit)[:_MOST_SELECTIONS]
    hoped_for = [
        selection._replace(merit=selection.merit - margin * abs(selection.merit)) for selection in ranked
    ]
    decomposition.selection, decomposition.unsettled, decomposition.is_interior = hoped_for[0], [], False
    return decomposition, hoped_for[1:]


def _marginal_count(items: int) -> int:
    if items <= _SMALL:
        return _MARGINAL_IF_SMALL
    return _MARGINAL_IF_MEDIUM if items <= _MEDIUM else 0


def _discrete_choices(batches: Sequence[Batch], selection: Selection) -> bytes:
    """The items stocked, and their integers. Selections that agree in these polish to one plan."""
    integers = sorted({symbol for batch in batches for symbol in batch.traits.integers} & selection.x.keys())
    return selection.stocked.tobytes() + b"".join(selection.x[symbol].tobytes() for symbol in integers)


def _accurately_valued(
    batches: Sequence[Batch], near: PolicyValues, subproblem: Subproblem, selection: Selection
) -> PolicyValues:
    policy = PolicyValues.of(batches, near.alpha_grid.with_breakpoints(()), selection.x, selection.stocked)
    return accuracy.fit(policy, [*subproblem.families_needed, *map(Family, outputs(policy.parts))])


def _are_alike(new: PolicyValues, old: PolicyValues) -> bool:
    """Whether the same weights will do for both."""
    if not np.array_equal(new.stocked, old.stocked):
        return False
    if new.size > _MEDIUM:
        return True
    return all(
        np.allclose(values, old.x.get(symbol, np.nan), rtol=_SAME_POLICY, atol=0, equal_nan=True)
        for symbol, values in new.x.items()
    )
