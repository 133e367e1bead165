"""Whether a plan has run off, so that the model has no optimum; and the plan without the items that have.

In goes the plan at the end of a solver's run or of a search. Out comes a ``Reason`` for each item whose
policy improves without end. ``searching/item/runaways`` judges an item on its own. Under the user's parts
that is not enough, so the policy is moved further out, and the whole task is evaluated there.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..backends.interface import Attempt
from ..formulas.names import CASE, OBJECTIVE
from ..formulas.reasons import Cause, Reason, has_reason, no_reasons
from ..formulas.spaces.space import CEILING_MARGIN, FAR, just_past
from ..formulation import variables
from ..scenarios.batch import Arrays
from ..scenarios.batch_values import BatchValues, Key
from ..scenarios.policy_values import PolicyValues
from ..searching.item.runaways import (
    FAR_ON_A_PLATEAU,
    FAR_WHEN_STEEP,
    decays_unsold,
    find_runaways,
    runaways_beyond,
)
from ..searching.item.subproblem import SEARCH_GRID, Subproblem
from ..symbolic.algebra import Num
from .checks import MOST_NAMED
from .tabulating.tabulation import with_best_linear_variables
from .task.blocks import Block
from .task.feasibility import is_feasible
from .task.plan import Plan
from .task.route import Route
from .task.sizes import Sizes
from .task.stocking import optional
from .task.task import Task

ItemReasons = dict[tuple[int, int], Reason]
"""By the numbers of a block and of a row in it."""

_DECAYS_UNSOLD = Reason(
    Cause.DECAYS_UNSOLD,
    "the best cycle runs off to infinity: the item loses money, and does best to let its lot "
    "decay unsold; bound its cycle or its price",
)
_POLICY_RUNS_OFF = Reason(
    Cause.RUNS_OFF, "the objective improves without end as the policy runs off; bound the decisions"
)

_AT_A_BOUND = 0.02
"""An interior-point solver ends within this share of a bound that holds it."""

_FAR_IF_PERSISTENT = 30.0
"""A policy that reaches the library's bounds run after run has run off from this multiple of its size."""

_FAR_VARIABLE = 1e8
"""A variable of the user's has no natural size, and is suspect from this value."""

_NEAR_THE_CEILING, _AT_THE_CEILING = 1e-3, 1e3 * CEILING_MARGIN
"""A price within these shares of its ceiling leaves little demand, and a mere trace of it."""

_FURTHER, _A_LITTLE_FURTHER = (2.0, 0.5), 1.05
"""The factors by which a suspect policy is moved."""

_ROUNDING = 1e-13


def variable_runs_off(name: str) -> Reason:
    return Reason(
        Cause.RUNS_OFF, f"the objective improves without end as '{name}' runs off; bound that variable"
    )


def at_library_bounds(before: PolicyValues, after: PolicyValues) -> np.ndarray:
    """For each item, whether it is held by a bound that the library set around ``before``."""
    is_held = np.zeros(after.size, dtype=bool)
    for part in before.parts:
        rows = part.batch.rows
        for symbol, (low, high) in variables.own_bounds(part.batch, dict(part.x)).items():
            values, (least, most) = after.x[symbol][rows], part.batch.range_of(symbol)
            is_held[rows] |= (high < most) & (values > (1 - _AT_A_BOUND) * high)
            is_held[rows] |= (low > least) & (values < low + _AT_A_BOUND * abs(low))
    return is_held


# Finding the items that run off


def runaways_after_run(
    task: Task, before: Plan, plan: Plan, attempt: Attempt, is_persistent: bool
) -> ItemReasons:
    """``is_persistent`` says that many runs have ended far from where they began."""
    found: ItemReasons = {}
    for number, (block, old, policy) in enumerate(zip(task.blocks, before.policies, plan.policies)):
        far = np.full(policy.size, FAR)
        if is_persistent:
            far[at_library_bounds(old, policy)] = _FAR_IF_PERSISTENT
        prices = np.array(
            [abs(attempt.duals.get(id(shared), 0.0)) for shared in task.shared_constraints(block)]
        )
        if task.route is Route.ONE_ITEM:
            prices = np.zeros_like(prices)  # its limits are constraints of its subproblem
        has_no_item_merits = task.seeks_index and block.instance.is_catalogue
        for part in policy.parts:
            subproblem = task.subproblem(block).for_batch(part.batch)
            if is_persistent or not attempt.converged or has_no_item_merits:
                reasons = runaways_beyond(part.batch, subproblem, dict(part.x), far[part.batch.rows])
            elif task.route is Route.GENERAL:
                reasons = _still_gaining(task, plan, number, part, subproblem)
            else:
                reasons = find_runaways(part, subproblem, prices)
            found |= _by_item(number, part, reasons)
    return found


def runaways_after_search(task: Task, plan: Plan, overflows: bool) -> ItemReasons:
    """For the best plan of a table, which ``overflows`` if it gains more than any solver could follow."""
    found: ItemReasons = {}
    plan = plan.map(lambda part: part.on_grid(SEARCH_GRID))
    for number, (block, policy) in enumerate(zip(task.blocks, plan.policies)):
        for part in policy.parts:
            subproblem = task.subproblem(block).for_batch(part.batch)
            if overflows:
                reasons = runaways_beyond(part.batch, subproblem, dict(part.x), FAR_WHEN_STEEP)
            else:
                reasons = _still_gaining(task, plan, number, part, subproblem)
            found |= _by_item(number, part, reasons)
    return found


def _by_item(number: int, part: BatchValues, reasons: np.ndarray) -> ItemReasons:
    return {(number, int(part.batch.rows[i])): reasons[i] for i in np.flatnonzero(has_reason(reasons))}


def _still_gaining(
    task: Task, plan: Plan, number: int, part: BatchValues, subproblem: Subproblem
) -> np.ndarray:
    """Under the user's parts a far policy may be just what they ask for.

    It has run off if going further gains or overflows. It also has if it is farther still, and cannot move
    alone because it is tied to other variables.
    """
    batch, reasons = part.batch, no_reasons(part.batch.size)
    suspected = runaways_beyond(batch, subproblem, dict(part.x), FAR_ON_A_PLATEAU)
    is_suspect = has_reason(suspected)
    is_decaying = _is_left_to_decay(part, subproblem, is_suspect)
    if is_decaying.any():
        reasons[is_decaying] = _DECAYS_UNSOLD
        return reasons
    if not is_suspect.any():
        return reasons

    to_beat = min(_merit_to_beat(task, plan), _merit_to_beat(task, with_best_linear_variables(task, plan)))
    is_blocked = False
    for moved in _further_out(task, plan, number, part, is_suspect):
        if not np.isfinite(moved.policies[number].objective):
            return suspected
        if not is_feasible(task, moved):
            moved = with_best_linear_variables(task, moved)
            if not is_feasible(task, moved):
                is_blocked = True
                continue
        if task.merit(moved) < to_beat:
            return suspected

    is_tied = task.additions.variables or any(constraint.equality for constraint in task.other_constraints)
    reasons = runaways_beyond(batch, subproblem, dict(part.x), FAR if is_blocked and is_tied else np.inf)
    # With its cycle held, an item that sells nothing has an optimum.
    reasons[[reason is not None and reason.cause is Cause.PRICED_AWAY for reason in reasons]] = None
    return reasons


def _is_left_to_decay(part: BatchValues, subproblem: Subproblem, is_far: np.ndarray) -> np.ndarray:
    """The policies that lose money on a lot at a price at which none of it sells."""
    batch, price = part.batch, part.batch.traits.price
    if not batch.traits.can_price_demand_away:
        return np.zeros(batch.size, dtype=bool)
    assert price is not None
    ceiling = batch.space.ceilings(batch.natural).get(price)
    if ceiling is None:  # no price ends this demand, so the price runs off with the cycle
        is_priced_out = is_far & (part.x[price] > FAR_ON_A_PLATEAU * batch.natural[price])
    else:
        is_large = has_reason(runaways_beyond(batch, subproblem, dict(part.x), FAR_WHEN_STEEP))
        is_priced_out = is_large & (part.x[price] > ceiling * (1 - _NEAR_THE_CEILING))
    return is_priced_out & decays_unsold(part)[0] & (part.read(Key(OBJECTIVE))[0] < 0)


def _further_out(
    task: Task, plan: Plan, number: int, part: BatchValues, is_moved: np.ndarray
) -> Iterator[Plan]:
    """The plan with the marked items of one part moved in each way. The first doubles their cycles."""
    for x in _moved_policies(part, is_moved):
        x = _on_domains(task.blocks[number], part, x)
        moved = part.at(Subproblem().admit(part.batch, x, clip=True))
        policies = list(plan.policies)
        policies[number] = policies[number].with_parts(
            [moved if old is part else old for old in policies[number].parts]
        )
        yield replace(plan, policies=tuple(policies))


def _moved_policies(part: BatchValues, is_moved: np.ndarray) -> Iterator[dict[str, Num]]:
    batch, traits, x = part.batch, part.batch.traits, part.x
    declared = batch.bounds.keys() - traits.ranges.keys() - {CASE}
    moving_alone = [
        symbol for symbol in x if symbol in (traits.cycle_time, traits.price) or symbol in declared
    ]
    for factor in _FURTHER:
        factors = np.where(is_moved, factor, 1.0)
        yield batch.space.stretched(x, factors)
        if len(x) > 1 or not traits.length:
            for symbol in moving_alone:
                yield {**x, symbol: x[symbol] * factors}
    for symbol, ceiling in batch.space.ceilings(batch.natural).items():
        # The trace of demand that the ceiling leaves may be all that holds a cycle back.
        is_at_ceiling = is_moved & (x[symbol] > ceiling * (1 - _AT_THE_CEILING))
        longer = batch.space.stretched(x, np.where(is_at_ceiling, _A_LITTLE_FURTHER, 1.0))
        yield {**longer, symbol: np.where(is_at_ceiling, just_past(ceiling), x[symbol])}


def _on_domains(block: Block, part: BatchValues, moved: Mapping[str, Num]) -> Arrays:
    """A discrete decision that has moved takes an allowed value, at least one step away."""
    x = {symbol: np.array(values, dtype=float) for symbol, values in moved.items()}
    if not block.domains:
        return x
    place_of_row = {row: i for i, row in enumerate(part.batch.rows.tolist())}
    for (symbol, row), domain in block.domains.items():
        if domain.discrete and symbol in x and row in place_of_row:
            place = place_of_row[row]
            before, after = part.x[symbol][place], x[symbol][place]
            allowed = domain.nearest(after)
            if allowed == before:
                allowed = domain.beside(before, int(np.sign(after - before)))
            x[symbol][place] = allowed
    return x


def _merit_to_beat(task: Task, plan: Plan) -> float:
    """Below it, another plan gains more than rounding."""
    return task.merit(plan) - _ROUNDING * Sizes(task, plan).scale


def runaway_variable(task: Task, plan: Plan, attempt: Attempt) -> Reason | None:
    """How a variable of the user's has run off, if one has."""
    doubled_values, suspects = dict(plan.values), []
    for var in task.additions.variables:
        value, domain = plan.values[id(var)] or 0.0, task.domains[id(var)]
        if abs(value) > _FAR_VARIABLE and np.isinf(domain.high if value > 0 else domain.low):
            doubled_values[id(var)] = 2 * value
            suspects.append(var)
    if not suspects:
        return None
    doubled = replace(plan, values=doubled_values)
    gains = attempt.diverged or (
        is_feasible(task, doubled) and task.merit(doubled) < _merit_to_beat(task, plan)
    )
    return variable_runs_off(suspects[0].name) if gains and is_feasible(task, plan) else None


# What follows from them


def without_items(task: Task, plan: Plan, items: ItemReasons) -> Plan | None:
    """The plan without these items, if each block keeps some and the user's parts can do without them."""
    policies, reasons = list(plan.policies), dict(plan.reasons)
    for number in {number for number, _ in items}:
        block = task.blocks[number]
        leaving = {row: reason for (of_block, row), reason in items.items() if of_block == number}
        stocked = policies[number].stocked.copy()
        stocked[list(leaving)] = False
        if not stocked.any() or not _can_leave(task, block, leaving):
            return None
        policies[number] = policies[number].only(stocked)
        reasons |= {block.first + row: reason for row, reason in leaving.items()}
    return Plan(tuple(policies), plan.values, reasons)


def _can_leave(task: Task, block: Block, leaving: Mapping[int, Reason]) -> bool:
    """Items may go if not stocking them is their answer, or if no part of the user's reads them."""
    if (
        all(reason.is_not_stocked for reason in leaving.values())
        and optional(task, block)[list(leaving)].all()
    ):
        return True
    read = (task.additions.rows_read(block.mirror, constraint) for constraint in task.other_constraints)
    return task.has_library_objective and all(rows.isdisjoint(leaving) for rows in read)


def conflict_at_zero(task: Task, plan: Plan, runaways: ItemReasons) -> Reason | None:
    """The conflict, if a cycle has shrunk to nothing against the objective's wish.

    Constraints that only a cycle of zero would meet are met within the tolerance by a very short one.
    """
    for number, row in runaways:
        block = task.blocks[number]
        part = next(part for part in plan.policies[number].parts if row in part.batch.rows)
        is_the_item, cycle = part.batch.rows == row, part.batch.traits.cycle_time
        if (
            cycle is None
            or not (part.x[cycle] < part.batch.natural[cycle] / FAR_ON_A_PLATEAU)[is_the_item].all()
        ):
            continue
        longer = next(_further_out(task, plan, number, part, is_the_item))
        names = [
            f"constraint '{constraint.name}'"
            for constraint in task.additions.constraints
            if row in task.additions.rows_read(block.mirror, constraint)
        ]
        if names and task.merit(longer) < _merit_to_beat(task, plan) and not is_feasible(task, longer):
            names += [f"the {limit} limit" for limit in block.limits]
            whose = f" of {block.instance.name(row)}" if block.instance.is_catalogue else ""
            conflicting = " and ".join(names[:MOST_NAMED])
            return Reason(
                Cause.CONFLICT, f"no cycle{whose} that is longer than zero meets {conflicting}; loosen that"
            )
    return None


def first_reason(task: Task, runaways: ItemReasons) -> Reason:
    """Why the whole task has no optimum, with the name of the item or the block."""
    (number, row), reason = next(iter(runaways.items()))
    block = task.blocks[number]
    if not task.has_library_objective and reason.cause is Cause.RUNS_OFF:
        reason = _POLICY_RUNS_OFF  # the library's wording and remedies are about its own objective
    if block.instance.is_catalogue:
        return reason.about(block.instance.name(row))
    return reason.about(block.name) if len(task.blocks) > 1 else reason
