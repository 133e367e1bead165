"""Which items may be left out, given the user's bounds, constraints and objective.

An item that is left out earns and uses nothing, and its decisions stay as variables with no effect. So it has
to stay if its cycle is bounded from above or its lot from below, or if its decisions are tied to other items.
In go a task and one of its blocks, and out come marks by item.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE
from ...scenarios.batch_values import Key
from ...scenarios.policy_values import PolicyValues
from ...searching.catalogue.screening import StockingRules
from ...symbolic.algebra import evaluate
from ..checks import FEASIBLE
from .additions import INDEX, Mention, excess
from .blocks import Block
from .task import Task

_ENDLESS_CYCLE, _VANISHED = 1e40, 1e-12
"""A term vanishes with an endless cycle if, at the first as that cycle, it is below the second."""

_EARNINGS = (OBJECTIVE, INDEX.name, "revenue")


def stocking_rules(task: Task, block: Block, alone: PolicyValues) -> StockingRules:
    """For the search by prices. ``alone`` has each item at its best policy on its own."""
    additions, is_catalogue = task.additions, block.instance.is_catalogue
    is_required, has_unseen_constraints = _required(task, block), np.zeros(block.size, dtype=bool)
    has_unseen_constraints[[row for _, row in block.domains]] = True
    for constraint in task.other_constraints:
        read = additions.rows_read(block.mirror, constraint)
        rows = [row for row in read if row is not None]
        if is_catalogue or not additions.is_searchable(constraint):
            has_unseen_constraints[rows] = True
        is_on_one_item = len(read) == len(rows) == 1
        if is_on_one_item and _needs_its_item(task, block, constraint, alone):
            is_required[rows] = True
    if not is_catalogue and additions.decisions:
        is_required[:] = True

    goal_needs_the_item = not is_catalogue and (task.seeks_index or task.within_goal)
    stays = is_required | task.must_stock | goal_needs_the_item
    return StockingRules(np.where(stays, np.inf, block.unstocked_merits), is_required, has_unseen_constraints)


def _needs_its_item(task: Task, block: Block, constraint: Any, alone: PolicyValues) -> bool:
    """Whether a constraint on one item is broken when that is left out."""
    additions = task.additions
    if not block.instance.is_catalogue and not additions.is_searchable(constraint):
        return True
    if additions.has_user_variable(constraint) or additions.reads_decisions(block.mirror, constraint):
        return False
    amount, size = excess(constraint, additions.at([alone], {}, left_out=np.ones(block.size, dtype=bool)))
    return not amount <= FEASIBLE * size


def optional(task: Task, block: Block) -> np.ndarray:
    """For each item of a block, whether leaving it out is a choice."""
    if not block.instance.is_catalogue or task.must_stock:
        return np.zeros(block.size, dtype=bool)
    return np.isfinite(block.unstocked_merits) & _rewarded(task, block) & ~_required(task, block)


def _rewarded(task: Task, block: Block) -> np.ndarray:
    """The items whose earnings the model reads. An objective of costs alone would leave every item out."""
    is_rewarded = np.zeros(block.size, dtype=bool)
    for mentions in task.additions.mentions.values():
        for mirror, what, row in mentions:
            if mirror is block.mirror and isinstance(what, Key) and what.name in _EARNINGS:
                is_rewarded[slice(None) if row is None else row] = True
    return is_rewarded


def _required(task: Task, block: Block) -> np.ndarray:
    is_required = np.zeros(block.size, dtype=bool)
    for batch in block.instance.batches:
        length, lot = batch.traits.length, batch.traits.lot
        if length and length in block.ranges:
            # Not stocking is an endless cycle, which only an upper bound on its length rules out.
            is_required[batch.rows] = np.isfinite(block.ranges[length][1, batch.rows])
        if lot and lot in block.ranges:
            is_required[batch.rows] = block.ranges[lot][0, batch.rows] > 0
    is_required[list(tied_items(task, block).lasting)] = True
    return is_required


class TiedItems(NamedTuple):
    """The items whose decisions stand in a term beside other items, or in the objective.

    Attributes:
        lasting: those whose term goes on counting when they are left out.
        vanishing: those whose term vanishes with an endless cycle, as 1/T does.
    """

    lasting: set[int]
    vanishing: set[int]


def tied_items(task: Task, block: Block) -> TiedItems:
    additions, mirror, tied = task.additions, block.mirror, TiedItems(set(), set())
    lengths = {formula.traits.length for formula in block.instance.formulas}

    def when_left_out(node: Any) -> Any:
        """Cycles are endless, results are 0, and any other variable is 1."""
        mention = additions.mention(node)
        if mention is None or mention.is_data:
            return np.float64(1.0) if node.is_variable_type() and not node.fixed else None
        if mention.what in lengths:
            return np.float64(_ENDLESS_CYCLE)
        return np.float64(1.0 if mention.is_decision else 0.0)

    for part in (additions.objective, *task.other_constraints):
        if not additions.reads_decisions(mirror, part):
            continue
        is_objective = part is additions.objective
        if not is_objective and _count_items(additions.mentions[id(part)]) == 1:
            continue
        body = part.expr if is_objective else part.to_bounded_expression()[1]
        for _, term in additions.summands(body):
            mentions = [mention for _, mention in additions.unknowns(term) if mention]
            decisions = (mention for mention in mentions if mention.mirror is mirror and mention.is_decision)
            rows = {decision.row for decision in decisions if decision.row is not None}
            if rows and _count_items(mentions) == 1 and abs(evaluate(term, when_left_out)) < _VANISHED:
                tied.vanishing.update(rows)
            else:
                tied.lasting.update(rows)
    return tied


def _count_items(mentions: Sequence[Mention]) -> int:
    return len({(id(mention.mirror), mention.row) for mention in mentions if not mention.is_data})
