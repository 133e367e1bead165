"""Stage 2, search: the plans that are worth polishing, and how far the best of them can be from optimal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key
from ..formulation.valuation import Valuation
from ..searching.decomposition import CROWDED_OUT, NO_ROOM, Decomposition, Freedom
from ..searching.prices import Choice
from ..searching.survey import Survey, idle_merits, natural_policies, plain_survey, sharpened, survey
from ..searching.tangents import along_tangents
from .additions import excess
from .checks import FEASIBLE
from .pools import pools_in, with_pools
from .result import show
from .task import Block, Plan, Task

_MOST_UNSETTLED = 4


class Start(NamedTuple):
    """A plan that is made on request. Polishing it is not expected to beat ``merit``."""

    merit: float
    plan: Callable[[], Plan]


@dataclass(frozen=True)
class Findings:
    """``starts`` come best first. No plan beats the first by more than ``gap``, if that is known.

    If there is nothing to polish, ``runaway`` says why there is no optimum.
    """

    starts: Iterable[Start] = ()
    gap: float | None = None
    runaway: str = ""
    notes: tuple[str, ...] = ()


def search(task: Task, given: Plan | None = None) -> Findings:
    """``given`` is the answer to an earlier task on the same model."""
    block = task.lone
    if block is None:
        surveyed = [_survey(task, block).valuation.x for block in task.blocks]
        return Findings([Start(-np.inf, partial(task.plan_at, surveyed)), *_from_the_variables(task)])
    earlier = [Start(task.merit(given), lambda: given)] if given else []
    if task.within_goal and block.state.codes:
        return Findings(earlier)
    state, found = block.state, _survey(task, block)
    pools = pools_in(task, block, found.valuation)
    terms = with_pools(task.terms(block), pools)
    if pools:
        found = survey(state.batches, state.spread, terms, state.families)
    pooled = {id(pool.constraint) for pool in pools}
    others = [constraint for constraint in task.additions.constraints if id(constraint) not in pooled]
    freedom = _freedom(task, block, others, found.valuation)
    levels = np.array([level for _, level in block.limits.values()] + [pool.level for pool in pools])
    adds_up = not state.codes or (state.spread.linear and not task.index)
    rivals: Iterable[Choice]
    if not state.codes or state.spread.own_edges or (adds_up and not state.spread.refinable):
        plans = Decomposition(sharpened(found, state.batches, terms), freedom, levels)
        rivals = plans.rivals(count) if (count := _rivals(block, bool(others and levels.size))) else ()
    else:
        near = given.valuations[0] if given else found.valuation
        plans, rivals = along_tangents(state.batches, near, terms, freedom, levels, task.index)
    if runaway := _nothing_to_polish(block, plans):
        return Findings(runaway=runaway, notes=tuple(_local_optimum(block, found, runaway)))
    if plans.choice is None or (plans.choice.picks < len(state.items)).all():
        plan = _misfits(task, found, plans)
        return Findings([Start(-np.inf, lambda: plan), *earlier, *_spare_starts(task, block)])
    # With no rivals, nothing holds on to the decomposition's arrays while the solver runs.
    start = partial(_start, task, block, found, plans)
    first = [start(choice) for choice in (plans.choice, *plans.unsettled[:_MOST_UNSETTLED])]
    starts = chain(first, map(start, rivals) if rivals else ())
    return Findings(chain(starts, earlier, _spare_starts(task, block)), plans.gap if adds_up else None)


def _misfits(task: Task, found: Survey, plans: Decomposition) -> Plan:
    """Nothing that the search has found fits. The solver has the last word on items that found no room."""
    reasons = [plans.reasons.get(row, NO_ROOM) for row in range(found.valuation.size)]
    kept = plans.stranded | [reason == NO_ROOM for reason in reasons]
    if (needed := kept & ~np.isfinite(plans.freedom.idle)).any():
        kept = needed
    left_out = {row: reasons[row] for row in np.flatnonzero(~kept).tolist()}
    return Plan((found.valuation.only(kept),), task.values(), left_out)


def _survey(task: Task, block: Block) -> Survey:
    state, terms = block.state, task.terms(block)
    if terms.bounds or terms.sides or terms.index or len(block.limits) < len(state.limits.levels):
        return survey(state.batches, state.spread, terms, state.families)
    return plain_survey(state)


def _rivals(block: Block, in_doubt: bool) -> int:
    """How many other basins of one item to try, or how many marginal items of a catalogue the other way.

    The choice of items is ``in_doubt`` if the search has not seen all that constrains them.
    """
    if not block.state.codes:
        return 3
    if not in_doubt:
        return 0
    return 8 if len(block.state.items) <= 1000 else 1


def _freedom(task: Task, block: Block, constraints: Sequence[Any], alone: Valuation) -> Freedom:
    """Which items the user's bounds and constraints need to be stocked, given each item's own optimum."""
    state, additions, size = block.state, task.additions, len(block.state.items)
    idle, (required, touched) = idle_merits(state.batches, size), np.zeros((2, size), dtype=bool)
    if (length := state.batches[0].formula.variables[0]) in block.bounds:
        # Not stocking is an endless cycle, which only an upper bound on its length rules out.
        required |= np.isfinite(block.bounds[length][1])
    losers = np.isfinite(idle) & (alone.column(Key(OBJECTIVE)) < -idle)
    for constraint in constraints:
        rows = additions.rows(state, constraint)
        named = np.isin(np.arange(size), [row for row in rows if row is not None])
        touched |= named & (bool(state.codes) or not additions.screenable(constraint))
        required[additions.decided(state, constraint)] = True
        before, _ = excess(constraint, additions.at([alone], task.values()))
        for out in (losers, np.isfinite(idle)):
            over, scale = excess(constraint, additions.at([alone], task.values(), out))
            harmed = not over <= FEASIBLE * scale and not over < before
            if harmed or not additions.screenable(constraint):
                required |= out & (named | (None in rows))
    kept = required | task.must_stock | ((task.index or task.within_goal) and not state.codes)
    return Freedom(np.where(kept, np.inf, idle), required, touched)


def _nothing_to_polish(block: Block, plans: Decomposition) -> str:
    state = block.state
    for row, reason in plans.runs_off.items():
        return f"{state.name(row)}: {reason}" if state.codes else reason
    if plans.choice is None or plans.stranded.any() or (plans.choice.picks >= len(state.items)).any():
        return ""
    reasons = plans.reasons_in(plans.choice)
    if set(reasons.values()) == {NO_ROOM}:
        return ""
    loses = "best policy found" in reasons[0]
    if not state.codes:
        return reasons[0] + "; to stock it all the same, use must_stock" * loses
    if {NO_ROOM, CROWDED_OUT} & set(reasons.values()):
        return "no item is worth stocking within the limits; raise them, or use must_stock"
    remedy = "; to stock them all the same, use must_stock" * loses
    return f"no item has a policy worth keeping ({state.name(0)}: {reasons[0]}){remedy}"


def _local_optimum(block: Block, found: Survey, runaway: str) -> Iterator[str]:
    """A local optimum of ordinary size may be what the user is after, so say where it is."""
    basins, part = found.basins[0], found.valuation.parts[0]
    finite = np.isfinite(basins.minima.merit) & (basins.runaway == "")
    if not block.state.codes and finite.any() and "best policy found" not in runaway:
        decisions = part.batch.formula.decisions(part.batch.centre, part.x)
        where = ", ".join(f"{name} {show(float(values[0]))}" for name, values in decisions.items())
        yield f"there is a merely local optimum at {where}; bound the cycle to get it"


def _start(task: Task, block: Block, found: Survey, plans: Decomposition, choice: Choice) -> Start:
    state, alone, reasons = block.state, found.valuation, plans.reasons_in(choice)
    stocked = (choice.picks >= alone.size) | plans.stranded
    prices = dict(zip(block.limits, choice.prices.tolist())) if plans.smooth and task.screened else None

    def plan() -> Plan:
        x = {s: np.where(np.isnan(new := choice.x.get(s, old)), old, new) for s, old in alone.x.items()}
        unchanged = stocked.all() and all(np.allclose(x[s], alone.x[s], 1e-12, 0, equal_nan=True) for s in x)
        return Plan((alone if unchanged else state.valued(x, stocked),), task.values(), reasons, prices)

    if not state.codes and not task.screened:
        return Start(-np.inf, plan)
    return Start(choice.merit - (1e-3 if not state.codes else 1e-7) * abs(choice.merit), plan)


def _spare_starts(task: Task, block: Block) -> Iterator[Start]:
    """For a single item with constraints that the search does not see."""
    if not block.state.codes and not task.screened:
        yield from islice(_from_the_variables(task), 1)
        yield Start(
            -np.inf, partial(task.plan_at, [natural_policies(block.state.batches, task.terms(block))])
        )


def _from_the_variables(task: Task) -> list[Start]:
    points = [block.state.point() for block in task.blocks]
    for block, x in zip(task.blocks, points):
        if any(
            np.isnan(x[s][batch.rows]).any() for batch in block.state.batches for s in batch.formula.variables
        ):
            return []
    return [Start(-np.inf, partial(task.plan_at, points))]
