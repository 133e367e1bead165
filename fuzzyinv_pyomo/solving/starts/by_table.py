"""The search over a table: separable programming, for whatever the search by prices cannot see.

In go the task, its items' local optima, and what the search by prices has found. Out come the table's best
plan and its rivals as starts, or the reason why the task has no optimum.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.reasons import Cause, Reason
from ...scenarios.batch_values import Key
from ...searching.item.multistart import ItemOptima
from ...searching.separable.mixing import ROUGHLY_MET
from ...searching.separable.problem import Unit
from ...searching.separable.rivals import across_gaps, other_settings, roundings, runners_up
from ...searching.separable.table import Table, Undefined
from ..checks import MOST_NAMED
from ..runaways import conflict_at_zero, first_reason, runaways_after_search, variable_runs_off, without_items
from ..tabulating.coordinates import Stocking
from ..tabulating.tabulation import Tabulation, plans_nearby, with_every_item
from ..task.feasibility import ROUGHLY_FEASIBLE, is_feasible
from ..task.plan import Plan
from ..task.route import Route
from ..task.sizes import Sizes
from ..task.stocking import optional
from ..task.task import Task
from .findings import Findings, Origin, Start, StartList

NO_VALID_POLICY = Reason(
    Cause.CONFLICT, "the bounds or fixed values of the variables leave no valid policy; loosen them"
)
NOTHING_IS_WORTH_IT = Reason(
    Cause.NOT_CHOSEN,
    "no item is worth stocking under your constraints and objective; loosen them, or use must_stock",
)
_TOO_TIED = (
    "'{}' ties {} unknowns together in one term, which is more than the wide search covers well, "
    "so a better plan may exist"
)
_KEEPS_ONE = "'{}' would do best with no item stocked, and keeps one; deactivate the block to have none"
_UNSETTLED = "the wide search was still gaining when it ended, so a better plan may exist"

_MOST_TIED = 5
"""A few thousand random points cover no more dimensions than this."""

_FEW_UNITS = 12
"""With more, a rival that adds an item which loses money is passed over: polishing mostly lets that fade."""

_EXPONENTIAL_GAIN = 1e12
"""No solver could follow a policy that gains this many times the objective's size at the seed."""

_POLISHING_GAIN = 1e-4
"""The share by which polishing may beat the table on one item."""

_RIVALS = {
    Origin.ACROSS_A_GAP: across_gaps,
    Origin.OTHER_INTEGERS: runners_up,
    Origin.ROUNDING: roundings,
    Origin.OTHER_SWITCHES: other_settings,
}


def by_table(task: Task, optima: Sequence[ItemOptima], priced: Findings) -> Findings:
    """``priced`` is empty if the search by prices has not run."""
    alone = tuple(found.best for found in optima)
    if priced.priced_plan:
        seed = priced.priced_plan()
    else:
        seed = Plan(alone, task.first_values([policy.x for policy in alone]))
    points = [with_every_item(policy, of_items.x) for policy, of_items in zip(seed.policies, alone)]
    stocking = _stocking(task, priced.runaways)
    notes: list[str] = []
    while True:
        problem = Tabulation(task, seed, points, stocking, priced.prices)
        try:
            table = Table(problem)
        except Undefined as error:
            return Findings(ending=_why_undefined(problem, *error.args))
        if table.best is None:
            return priced if priced.priced_plan else Findings(StartList([Start.of(Origin.ITEMS_ALONE, seed)]))
        if table.best.endless is not None:
            return Findings(ending=_endless_variable(problem, table.best.endless))
        empty_blocks = problem.empty_blocks(table.best.point)
        if not empty_blocks:
            return _findings(problem, table, priced, notes)
        if len(task.blocks) == 1 and table.best.shortfall <= ROUGHLY_MET:
            return Findings(ending=NOTHING_IS_WORTH_IT)
        # A block cannot be written with no item at all, so it keeps its best, and the search starts again.
        for number in empty_blocks:
            best_item = alone[number].column(Key(OBJECTIVE)).argmax()
            stocking[number].must[best_item] = stocking[number].may[best_item] = True
            notes.append(_KEEPS_ONE.format(task.blocks[number].name))


def _stocking(task: Task, runaways: Mapping[int, Reason]) -> list[Stocking]:
    stocking = [
        Stocking(must=~optional(task, block), may=np.ones(block.size, dtype=bool)) for block in task.blocks
    ]
    if task.priced_block and task.priced_block.instance.is_catalogue:
        stocking[0].must[list(runaways)] = stocking[0].may[list(runaways)] = False
    return stocking


def _findings(problem: Tabulation, table: Table, priced: Findings, notes: list[str]) -> Findings:
    assert table.best is not None
    task, seed = problem.task, problem.plan
    # An item that was crowded out under other constraints is left out here for another reason, if at all.
    reasons = {row: reason for row, reason in seed.reasons.items() if reason.cause is not Cause.CROWDED_OUT}
    reasons |= priced.runaways
    plan = problem.plan_at(table.best.point, reasons)
    if task.route is Route.GENERAL and table.best.shortfall <= ROUGHLY_MET:
        overflows = table.best.merit - table.seed_constant < -_EXPONENTIAL_GAIN * table.seed_scale
        ending = _why_it_runs_off(task, plan, overflows)
        if ending:
            return Findings(ending=ending)

    merit = task.merit(plan)
    notes = notes + _note_on_tied_unknowns(problem)
    if not table.has_settled:
        notes.append(_UNSETTLED)
    if task.route is not Route.GENERAL:  # the table is only a second opinion
        priced.starts.add([Start.of(Origin.TABLE, plan, merit - _POLISHING_GAIN * Sizes(task, plan).scale)])
        return replace(priced, notes=tuple(notes))

    starts = StartList([Start.of(Origin.TABLE, plan)])
    for origins in ([Origin.ACROSS_A_GAP, Origin.OTHER_INTEGERS], [Origin.ROUNDING, Origin.OTHER_SWITCHES]):
        starts.add_ranking(_rival_starts(problem, table, origins, plan, reasons))
    gap = None if priced.gap is None else priced.gap + merit - task.merit(seed)
    return Findings(starts, gap, notes=tuple(notes), is_reliable=table.is_reliable)


def _rival_starts(
    problem: Tabulation, table: Table, origins: Sequence[Origin], best: Plan, reasons: Mapping[int, Reason]
) -> Iterator[Start]:
    assert table.best is not None
    best_merit = problem.task.merit(best)
    table_error = best_merit - table.best.merit
    for origin in origins:
        for merit, point in _RIVALS[origin](table):
            if problem.empty_blocks(point):
                continue
            plan = problem.plan_at(point, reasons)
            if len(problem.units) <= _FEW_UNITS or not _adds_a_loser(plan, best):
                yield Start.of(origin, plan, merit + table_error)
            elif merit + table_error > best_merit:
                return


def _adds_a_loser(rival: Plan, best: Plan) -> bool:
    return any(
        (new.column(Key(OBJECTIVE))[~old.stocked] < 0).any()
        for new, old in zip(rival.policies, best.policies)
    )


def _why_it_runs_off(task: Task, plan: Plan, overflows: bool) -> Reason | None:
    """None if no item runs off, or if the plan can do without those that do."""
    runaways = runaways_after_search(task, plan, overflows)
    if not runaways or without_items(task, plan, runaways) is not None:
        return None
    conflict = conflict_at_zero(task, plan, runaways)
    if conflict:
        return conflict
    # The mixture meets the constraints, but the policy between its points may not.
    if overflows or is_feasible(task, plan, ROUGHLY_FEASIBLE):
        return first_reason(task, runaways)
    if any(is_feasible(task, nearby, ROUGHLY_FEASIBLE) for nearby in plans_nearby(task, plan)):
        return first_reason(task, runaways)
    return None


def _endless_variable(problem: Tabulation, number: int) -> Reason:
    names = (var.name for var in problem.task.additions.variables if id(var) == problem.linear_owners[number])
    return variable_runs_off(next(names, "a sum over the items"))


def _why_undefined(problem: Tabulation, unit: Unit, values: np.ndarray) -> Reason:
    """``values`` are the unit's, by row and trial, and no trial has them all."""
    if problem.is_meaningless(unit):
        return NO_VALID_POLICY
    is_undefined = ~np.isfinite(values)
    has_some_value = ~is_undefined.all(axis=0)
    if has_some_value.any():  # a trial with no value at all is an invalid policy, and says nothing
        is_undefined = is_undefined[:, has_some_value]
    is_to_blame = is_undefined.all(axis=1)
    if not is_to_blame.any():
        is_to_blame = is_undefined.any(axis=1)
    names = list(dict.fromkeys(f"'{problem.parts[row].name}'" for row in unit.rows[is_to_blame]))
    together = " together" if len(names) > 1 else ""
    return Reason(
        Cause.UNDEFINED,
        f"{' and '.join(names[:MOST_NAMED])} cannot be evaluated{together} at any policy that was tried; "
        "look for a root or a logarithm of a negative number, or a division by zero",
    )


def _note_on_tied_unknowns(problem: Tabulation) -> list[str]:
    for unit, part in zip(problem.units, problem.tying_parts):
        count = sum(not problem.domains[i].is_switch for i in unit.coordinates)
        if count > _MOST_TIED and part is not None:
            return [_TOO_TIED.format(part.name, count)]
    return []
