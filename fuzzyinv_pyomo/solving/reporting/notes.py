"""What a reader should know: in goes a block's policy, and out come sentences about its items."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from ...formulas.names import OBJECTIVE, as_given
from ...formulas.reasons import Reason
from ...scenarios.batch_values import BatchValues, Key
from ...scenarios.guards import guard_excess
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ...searching.catalogue.screening import loses_money
from ...symbolic.algebra import Num
from ..task.blocks import Block
from ..task.task import Task

BINDING = 1e-5
"""A limit or a guard binds within this share. An interior-point solver ends just inside it."""

_INSIDE_THE_CUT = 1e-6
"""A position further than this from both ends is no corner."""

_INSIDE = "the {} is most extreme with {} inside its range, not at a corner; the model uses that inner value"
_AGEING = (
    "the lot and the safety stock are more than is likely to sell within the shelf life, so expect waste "
    "that the objective does not count; a lower necessity gives less safety stock"
)


def notes_on_items(
    task: Task, block: Block, policy: PolicyValues, reasons: Mapping[int, Reason], ageing: list[int]
) -> list[str]:
    """Each note stands once, with the items that it is about."""
    instance = block.instance
    rows: dict[str, list[int]] = defaultdict(list, {_AGEING: list(ageing)})
    for excesses, note in guard_excess(policy).values():
        if note:
            rows[note] += np.flatnonzero(excesses > -BINDING).tolist()
    for part in policy.parts:
        for note, applies in _notes_on_part(instance, part):
            rows[note] += part.batch.rows[np.broadcast_to(applies, part.batch.size)].tolist()
    for row, reason in reasons.items():
        if task.must_stock or not reason.is_not_stocked:
            rows[f"left out of the totals, since {reason.text}"].append(row)
    rows["it would be better not stocked, but your constraints or bounds need it"] = _needed_losers(
        task, block, policy
    )
    return [_about(instance, sorted(set(items)), note) for note, items in rows.items() if items]


def _notes_on_part(instance: Instance, part: BatchValues) -> Iterator[tuple[str, Num]]:
    """Each with whether it applies, by item."""
    yield from part.batch.space.caveats(part.batch.natural, part.batch.fuzzy).items()
    for family, positions in part.positions.items():
        result = instance.sense if family.output == OBJECTIVE else as_given(family.output).replace("_", " ")
        for name, position in positions.items():
            is_inside = (position > _INSIDE_THE_CUT) & (position < 1 - _INSIDE_THE_CUT)
            yield _INSIDE.format(result, name), is_inside.any(axis=(0, 1, 2))


def _needed_losers(task: Task, block: Block, policy: PolicyValues) -> list[int]:
    """The items of a catalogue that are stocked only because of what the user has added."""
    if (
        block is not task.priced_block
        or not block.instance.is_catalogue
        or not block.instance.alpha_grid.is_linear
    ):
        return []
    if task.must_stock or not (task.additions.constraints or block.bounds):
        return []
    return np.flatnonzero(policy.stocked & (policy.column(Key(OBJECTIVE)) < -block.unstocked_merits)).tolist()


def _about(instance: Instance, rows: list[int], note: str) -> str:
    if not instance.is_catalogue:
        return note
    others = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    return f"{instance.name(rows[0])}{others}: {note}"


def note_on_a_loss(block: Block, policy: PolicyValues) -> list[str]:
    """For a single item."""
    profit, unstocked_profit = policy.total(Key(OBJECTIVE)), 0.0 - block.unstocked_merits[0]
    if not block.instance.alpha_grid.is_profit or profit >= 0:
        return []
    if profit < unstocked_profit:
        return [loses_money(profit, unstocked_profit).text]
    return ["even the best policy loses money"]
