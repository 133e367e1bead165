"""Which items may be left out, given the user's bounds, constraints and objective.

An item that is left out earns and uses nothing, and its decisions stay as variables with no effect. So it has
to stay if its cycle is bounded from above or its lot from below, or if its decisions are tied to other items.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...formulas.names import OBJECTIVE
from ...scenarios.batch_values import Key
from ...scenarios.policy_values import Valuation
from ...searching.catalogue.decomposition import Freedom
from ...searching.item.multistart import idle_merits
from ...symbolic.algebra import evaluate
from ..checks import FEASIBLE
from .additions import INDEX, excess
from .blocks import Block
from .task import Task

ENDLESS = 1e12
"""The cycle of an item that is left out, in natural sizes, where a sum over items divides by it."""


def freedom_of(task: Task, block: Block, alone: Valuation) -> Freedom:
    """For the search by prices, which does not see the task's other constraints."""
    mirror, instance, additions = block.mirror, block.instance, task.additions
    required, touched = _required(task, block), np.zeros(block.size, dtype=bool)
    touched[[row for _, row in block.domains]] = True
    for constraint in task.others:
        rows = [row for row in additions.rows(mirror, constraint) if row is not None]
        touched[rows] |= bool(instance.codes) or not additions.is_searchable(constraint)
        if len(additions.rows(mirror, constraint)) == len(rows) == 1:
            required[rows] |= _needs_its_item(task, block, constraint, alone)
    if not instance.codes:
        required |= bool(additions.decisions)
    kept = required | task.must_stock | ((task.index or task.within_goal) and not instance.codes)
    return Freedom(np.where(kept, np.inf, idle_merits(instance.batches, block.size)), required, touched)


def _needs_its_item(task: Task, block: Block, constraint: Any, alone: Valuation) -> bool:
    """For a constraint on one item."""
    additions = task.additions
    if not block.instance.codes and not additions.is_searchable(constraint):
        return True
    if additions.is_open(constraint) or additions.decided(block.mirror, constraint):
        return False
    over, size = excess(constraint, additions.at([alone], {}, np.ones(block.size, dtype=bool)))
    return not over <= FEASIBLE * size


def optional(task: Task, block: Block) -> np.ndarray:
    """For each item of a block, whether leaving it out is a choice."""
    if not block.instance.codes or task.must_stock:
        return np.zeros(block.size, dtype=bool)
    return (
        np.isfinite(idle_merits(block.instance.batches, block.size))
        & _rewarded(task, block)
        & ~_required(task, block)
    )


def _rewarded(task: Task, block: Block) -> np.ndarray:
    """The items whose earnings the model reads. An objective of costs alone would leave every item out."""
    rewarded = np.zeros(block.size, dtype=bool)
    for mentions in task.additions.mentions.values():
        for mirror, what, row in mentions:
            if (
                mirror is block.mirror
                and isinstance(what, Key)
                and what.name in (OBJECTIVE, INDEX.name, "revenue")
            ):
                rewarded[slice(None) if row is None else row] = True
    return rewarded


def _required(task: Task, block: Block) -> np.ndarray:
    required = np.zeros(block.size, dtype=bool)
    for batch in block.instance.batches:
        if (length := batch.traits.length) and length in block.ranges:
            # Not stocking is an endless cycle, which only an upper bound on its length rules out.
            required[batch.rows] = np.isfinite(block.ranges[length][1, batch.rows])
        if (lot := batch.traits.lot) and lot in block.ranges:
            required[batch.rows] = block.ranges[lot][0, batch.rows] > 0
    required[list(tied(task, block)[0])] = True
    return required


def tied(task: Task, block: Block) -> tuple[set[int], set[int]]:
    """The items whose decisions stand beside other items, or in the objective: those for which that goes on
    counting when they are left out, and those for which it vanishes with an endless cycle, as 1/T does."""
    additions, mirror = task.additions, block.mirror
    lengths = {formula.traits.length for formula in block.instance.formulas}
    lasting: set[int] = set()
    vanishing: set[int] = set()

    def left_out(node: Any) -> Any:
        mention = additions.mention(node)
        if mention is None or mention.is_data:
            return np.float64(1.0) if node.is_variable_type() and not node.fixed else None
        return np.float64(1e40 if mention.what in lengths else isinstance(mention.what, str))

    for part in (additions.objective, *task.others):
        items = {(id(m.mirror), m.row) for m in additions.mentions[id(part)] if not m.is_data}
        if not additions.decided(mirror, part) or (len(items) == 1 and part is not additions.objective):
            continue
        body = part.expr if part is additions.objective else part.to_bounded_expression()[1]
        for _, term in additions.summands(body):
            mentions = [m for _, m in additions.unknowns(term) if m]
            rows = {
                m.row
                for m in mentions
                if m.mirror is mirror and isinstance(m.what, str) and m.row is not None
            }
            alone = len({(id(m.mirror), m.row) for m in mentions}) == 1
            (vanishing if rows and alone and abs(evaluate(term, left_out)) < 1e-12 else lasting).update(rows)
    return lasting, vanishing
