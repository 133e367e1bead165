"""Stage 2, search: the plans that are worth polishing, and how far the best of them can be from optimal.

The search by prices sees the library's objective, bounds and shared limits. Whatever else the user has added
takes the search over a table, unless the first one's answer happens to meet it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from ...formulas.names import OBJECTIVE
from ...scenarios.batch_values import Key
from ...searching.catalogue.decomposition import CROWDED_OUT
from ...searching.item.multistart import Survey
from ...searching.separable.problem import Unit
from ...searching.separable.rivals import Candidate, across_gaps, other_settings, roundings, runners_up
from ...searching.separable.table import Table, Undefined
from ..runaways import RUNS_OFF, named, running_off, squeezed, without
from ..tabulating.tabulation import Tabulation, plans_nearby, policies_in
from ..task.feasibility import ROUGHLY_FEASIBLE, contradiction, is_feasible
from ..task.freedom import optional
from ..task.sizes import Sizes
from ..task.task import Plan, Task
from .by_prices import Findings, Start, by_prices, survey_of

_NOT_WORTH = "it is better not stocked: the plan does better without it, under your constraints and objective"
_NONE_WORTH = "no item is worth stocking under your constraints and objective; loosen them, or use must_stock"
_THIN = (
    "'{}' ties {} unknowns together in one term, which is more than the wide search covers well, "
    "so a better plan may exist"
)
_KEPT = "'{}' would do best with no item stocked, and keeps one; deactivate the block to have none"
_UNSETTLED = "the wide search was still gaining when it ended, so a better plan may exist"
_MOST_TIED, _FEW_UNITS = 5, 12
_ASTRONOMIC = 1e12


def search(task: Task, given: Plan | None = None) -> Findings:
    """``given`` is the answer to an earlier task on the same model."""
    if conflict := contradiction(task):
        return Findings(ending=("infeasible", conflict))
    earlier = [Start(task.merit(given), lambda: given)] if given else []
    if task.within_goal and not task.decomposes:
        return Findings(earlier)
    surveys = [survey_of(task, block) for block in task.blocks]
    if task.lone is None:
        return _by_table(task, surveys, Findings())
    found = by_prices(task, task.lone, surveys[0], given)
    if not _suffices(task, found):
        found = _by_table(task, surveys, found)
    return replace(found, starts=chain(found.starts, earlier))


def _suffices(task: Task, found: Findings) -> bool:
    if task.decomposes:
        return bool(found.ending) or not task.others or task.within_goal
    if found.ending:
        # What earns nothing when it is free to, earns nothing within a narrower domain.
        return not task.additions.constraints and "best policy found" in found.ending[1]
    if task.additions.variables or task.blocks[0].domains or found.gap is None or found.first is None:
        return False
    return is_feasible(task, found.first())


def _by_table(task: Task, surveys: list[Survey], relaxed: Findings) -> Findings:
    """``relaxed`` is what the search by prices has found, if it has run."""
    alone = tuple(found.valuation for found in surveys)
    seed = relaxed.first() if relaxed.first else Plan(alone, task.first_values([own.x for own in alone]))
    points = [policies_in(valuation, own.x) for valuation, own in zip(seed.valuations, alone)]
    stocking = [np.array([~optional(task, block), np.ones(block.size)], dtype=float) for block in task.blocks]
    if task.lone and task.lone.instance.codes:
        stocking[0][:, list(relaxed.lost)] = 0
    notes: list[str] = []
    while True:
        problem = Tabulation(task, seed, points, stocking, relaxed.prices)
        try:
            table = Table(problem)
        except Undefined as error:
            return Findings(ending=_undefined(problem, *error.args))
        if table.best is None:
            return relaxed if relaxed.first else Findings([Start(-np.inf, lambda: seed)])
        if table.best.endless is not None:
            return Findings(ending=("unbounded", _endless(problem, table.best.endless)))
        empty = [
            number for number, stocked in enumerate(problem.stocked(table.best.point)) if not stocked.any()
        ]
        if not empty:
            break
        if len(task.blocks) == 1 and table.best.shortfall <= 1e-4:
            return Findings(ending=("unbounded", _NONE_WORTH))
        for number in empty:
            # A block cannot be written with no item at all.
            stocking[number][:, alone[number].column(Key(OBJECTIVE)).argmax()] = 1
            notes.append(_KEPT.format(task.blocks[number].mirror.block.name))
    reasons = {**{row: why for row, why in seed.reasons.items() if why != CROWDED_OUT}, **relaxed.lost}
    plan = problem.plan_at(table.best.point, reasons, _NOT_WORTH)
    if table.best.shortfall <= 1e-4 and not task.decomposes:
        # No solver could follow a policy that gains this much.
        overflows = table.best.merit - table.first_merit < -_ASTRONOMIC * table.first_scale
        if (gone := running_off(task, plan, overflows)) and without(task, plan, gone) is None:
            if conflict := squeezed(task, plan, gone):
                return Findings(ending=("infeasible", conflict))
            # The mixture meets the constraints, but the policy between its points may not.
            if overflows or any(is_feasible(task, own, ROUGHLY_FEASIBLE) for own in _mended(task, plan)):
                return Findings(ending=("unbounded", named(task, gone)))
    merit = task.merit(plan)
    notes += _too_tied(problem)
    if not table.settled:
        notes.append(_UNSETTLED)
    if task.decomposes:
        second = Start(merit - 1e-4 * Sizes(task, plan).scale, lambda: plan)
        return replace(relaxed, starts=chain(relaxed.starts, [second]), notes=tuple(notes))
    further, afield = (
        _as_starts(task, table, candidates, problem, plan, reasons)
        for candidates in (
            chain(across_gaps(table), runners_up(table)),
            chain(roundings(table), other_settings(table)),
        )
    )
    gap = None if relaxed.gap is None else relaxed.gap + merit - task.merit(seed)
    return Findings(
        [Start(-np.inf, lambda: plan)],
        gap,
        notes=tuple(notes),
        further=further,
        afield=afield,
        sound=table.sound,
    )


def _mended(task: Task, plan: Plan) -> Iterator[Plan]:
    """The plan itself, and then where small steps lead from it."""
    yield plan
    yield from plans_nearby(task, plan)


def _as_starts(
    task: Task,
    table: Table,
    candidates: Iterator[Candidate],
    problem: Tabulation,
    best: Plan,
    reasons: Mapping[int, str],
) -> Iterator[Start]:
    """Among many items, not those that add one which loses money: polishing mostly lets it fade again."""
    assert table.best is not None
    offset = task.merit(best) - table.best.merit
    for merit, point in candidates:
        if all(stocked.any() for stocked in problem.stocked(point)):
            plan = problem.plan_at(point, reasons, _NOT_WORTH)
            pairs = zip(plan.valuations, best.valuations)
            if len(problem.units) <= _FEW_UNITS or not any(
                (new.column(Key(OBJECTIVE))[~old.stocked] < 0).any() for new, old in pairs
            ):
                yield Start(merit + offset, lambda plan=plan: plan)  # type: ignore[misc]
            elif merit + offset > task.merit(best):
                return


def _endless(problem: Tabulation, number: int) -> str:
    names = (var.name for var in problem.task.additions.variables if id(var) == problem.linear_owners[number])
    return RUNS_OFF.format(next(names, "a sum over the items"))


def _undefined(problem: Tabulation, unit: Unit, values: np.ndarray) -> tuple[str, str]:
    if problem.is_meaningless(unit):
        return "infeasible", "the bounds or fixed values of the variables leave no valid policy; loosen them"
    undefined = ~np.isfinite(values[:, np.isfinite(values).any(axis=0) | ~np.isfinite(values).any()])
    rows = unit.rows[undefined.all(axis=1) if undefined.all(axis=1).any() else undefined.any(axis=1)]
    names = list(dict.fromkeys(f"'{problem.parts[row].name}'" for row in rows))
    together = " together" if len(names) > 1 else ""
    return "failed", (
        f"{' and '.join(names[:8])} cannot be evaluated{together} at any policy that was tried; "
        "look for a root or a logarithm of a negative number, or a division by zero"
    )


def _too_tied(problem: Tabulation) -> Iterator[str]:
    for unit, part in zip(problem.units, problem.tying_parts):
        count = sum(not problem.domains[at].is_switch for at in unit.coordinates)
        if count > _MOST_TIED and part is not None:
            yield _THIN.format(part.name, count)
            return
