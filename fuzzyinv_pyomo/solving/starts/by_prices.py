"""The search by prices: multistart and Lagrangian decomposition, for one block under the library's objective.

In goes the task. Out come its best selections as starts, or the reason why there is nothing to polish. A
single item is searched as a catalogue of one, whose other local optima are the runners-up.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np

from ...formulas.reasons import Cause, Reason
from ...scenarios.batch_values import FEW_ITEMS
from ...scenarios.policy_values import PolicyValues
from ...searching.catalogue.decomposition import Decomposition
from ...searching.catalogue.linearisation import decompose_linearised
from ...searching.catalogue.relaxation import Selection
from ...searching.catalogue.screening import NO_ROOM
from ...searching.catalogue.whole_numbers import room_for_packs
from ...searching.item.multistart import (
    MANY_ITEMS,
    ItemOptima,
    item_optima,
    optimal_policies,
    with_enough_alpha_levels,
)
from ..checks import BEATEN
from ..result import show
from ..task.blocks import Block
from ..task.caps import MOST_LIMITS, Pool, with_pools
from ..task.plan import Plan
from ..task.route import Route
from ..task.stocking import stocking_rules
from ..task.task import Task
from .findings import Findings, Origin, Settled, Start, StartList
from .kept_search import kept_optima

_MOST_UNSETTLED, _MOST_OTHER_OPTIMA = 4, 3
"""Each may cost a solve."""

_GAIN_ON_ONE_ITEM, _GAIN_ON_A_CATALOGUE = 1e-3, 1e-7
"""The share by which polishing may beat the search. One item can afford to polish every close rival."""

_SAME_POLICY = 1e-12


def optima_of(task: Task, block: Block) -> ItemOptima:
    """Each item's local optima, within whatever the task asks of it on its own."""
    instance, subproblem = block.instance, task.subproblem(block)
    has_additions = subproblem.bounds or subproblem.constraints or subproblem.use_weights is not None
    has_all_limits = len(block.limits) == len(instance.limits.levels)
    if has_all_limits and not has_additions and not subproblem.seeks_index:
        return kept_optima(block.mirror, instance)
    return item_optima(instance.batches, instance.alpha_grid, subproblem, instance.families)


def by_prices(task: Task, block: Block, found: ItemOptima, earlier: Plan | None) -> Findings:
    instance, alpha_grid = block.instance, block.instance.alpha_grid
    subproblem, pools = task.subproblem(block), task.pools
    if pools and task.route is Route.GENERAL:
        fullest_first = sorted(pools, key=lambda pool: -pool.share_used(found.best))
        pools = fullest_first[: MOST_LIMITS - len(block.limits)]
        subproblem = with_pools(subproblem, pools)
        found = item_optima(instance.batches, alpha_grid, subproblem, instance.families)
    rules, levels = stocking_rules(task, block, found.best), limit_levels(block, pools)

    adds_up = not instance.is_catalogue or (alpha_grid.is_linear and not task.seeks_index)
    items_are_independent = alpha_grid.has_item_breakpoints or (adds_up and not alpha_grid.is_refinable)
    runners_up: Iterable[Selection] = ()
    if not instance.is_catalogue:
        decomposition = Decomposition(
            with_enough_alpha_levels(found, instance.batches, subproblem), rules, levels
        )
        if not task.is_enumerated:
            runners_up = decomposition.runners_up(_MOST_OTHER_OPTIMA)
    elif items_are_independent:
        decomposition = Decomposition(
            with_enough_alpha_levels(found, instance.batches, subproblem), rules, levels
        )
    else:
        near = earlier.policies[0] if earlier else found.best
        decomposition, runners_up = decompose_linearised(
            instance.batches, near, subproblem, rules, levels, task.seeks_index
        )

    runaways = {
        row: reason
        for row, reason in decomposition.screen.left_out.items()
        if not reason.is_not_stocked and not rules.has_unseen_constraints[row]
    }
    ending = _why_nothing_is_stocked(block, decomposition)
    if ending:
        return Findings(
            ending=ending, notes=_note_on_a_local_optimum(block, found, ending), runaways=runaways
        )
    best = decomposition.selection
    if best is None or not best.stocked.any():
        start = Start.of(Origin.ITEMS_ALONE, _items_without_room(task, found.best, decomposition))
        return Findings(StartList([start]), priced_plan=start.plan, runaways=runaways)

    as_start = partial(_start, task, block, found.best, decomposition)
    is_all_whole = not any(formula.traits.continuous for formula in task.formulas)
    first = as_start(Origin.ENUMERATION if task.is_enumerated else Origin.BEST_SELECTION, best)
    if adds_up and _needs_no_solver(task, decomposition):
        first = first._replace(
            settled=Settled(best.merit, {} if is_all_whole else _by_name(block, best.prices))
        )
    starts = StartList([first])
    starts.add(
        [as_start(Origin.UNSETTLED_SELECTION, other) for other in decomposition.unsettled[:_MOST_UNSETTLED]]
    )
    if runners_up:  # otherwise nothing holds on to the decomposition's arrays while the solver runs
        starts.add(as_start(Origin.OTHER_SELECTION, other) for other in runners_up)
    return Findings(
        starts,
        gap=decomposition.gap if adds_up else None,
        priced_plan=first.plan,
        prices=_by_name(block, best.prices),
        runaways=runaways,
        shadow_prices=_by_name(block, decomposition.prices) if is_all_whole else {},
    )


def _needs_no_solver(task: Task, decomposition: Decomposition) -> bool:
    """Whole numbers leave a solver nothing to do, and nor does a plan that meets its bound.

    A solver still adds some digits to the decisions of such a plan. They are not worth its time in a large
    catalogue. One of lots that may expire counts as large much sooner, since its model is slow to compile.
    """
    if task.route is Route.GENERAL:
        return False
    if task.is_enumerated:
        return True
    best, gap = decomposition.selection, decomposition.gap
    assert best is not None
    meets_the_bound = gap is not None and gap <= BEATEN * abs(best.merit)
    may_expire = any(formula.traits.has_expiry_kink for formula in task.formulas)
    return meets_the_bound and task.blocks[0].size > (FEW_ITEMS if may_expire else MANY_ITEMS)


def limit_levels(block: Block, pools: Sequence[Pool] = ()) -> np.ndarray:
    levels = {name: level for name, (_, level) in block.limits.items()}
    if "storage" in levels and block.instance.is_catalogue and not block.domains:
        levels["storage"] = room_for_packs(block.instance.batches, levels["storage"])
    return np.array([*levels.values(), *(pool.level for pool in pools)])


def _by_name(block: Block, prices: np.ndarray) -> dict[str, float]:
    """The prices of the limits, without those of any pools."""
    return dict(zip(block.limits, prices.tolist()))


def _start(
    task: Task,
    block: Block,
    alone: PolicyValues,
    decomposition: Decomposition,
    origin: Origin,
    selection: Selection,
) -> Start:
    """An item for which the selection has no policy takes the one that it has ``alone``."""
    reasons = decomposition.reasons_in(selection)
    stocked = selection.stocked | decomposition.screen.is_stranded
    prices_are_the_duals = decomposition.is_interior and not task.additions.constraints
    prices = _by_name(block, selection.prices) if prices_are_the_duals else None

    @cache
    def plan() -> Plan:
        x = {}
        for symbol, values in alone.x.items():
            selected = selection.x.get(symbol, values)
            x[symbol] = np.where(np.isnan(selected), values, selected)
        is_as_alone = stocked.all() and all(
            np.allclose(x[symbol], alone.x[symbol], rtol=_SAME_POLICY, atol=0, equal_nan=True) for symbol in x
        )
        policy = alone if is_as_alone else block.instance.valued(x, stocked)
        return Plan((policy,), task.first_values([x]), reasons, prices)

    gain = _GAIN_ON_A_CATALOGUE if block.instance.is_catalogue else _GAIN_ON_ONE_ITEM
    return Start(origin, selection.merit - gain * abs(selection.merit), plan)


def _items_without_room(task: Task, alone: PolicyValues, decomposition: Decomposition) -> Plan:
    """Nothing that the search has found fits. The solver has the last word on items that found no room."""
    screen = decomposition.screen
    reasons = [screen.left_out.get(row, NO_ROOM) for row in range(alone.size)]
    is_kept = screen.is_stranded | [reason.cause is Cause.NO_ROOM for reason in reasons]
    is_needed = is_kept & ~np.isfinite(screen.rules.unstocked_merits)
    if is_needed.any():
        is_kept = is_needed
    left_out = {row: reasons[row] for row in np.flatnonzero(~is_kept).tolist()}
    return Plan((alone.only(is_kept),), task.first_values([alone.x]), left_out)


def _why_nothing_is_stocked(block: Block, decomposition: Decomposition) -> Reason | None:
    """None if there is a plan to polish, or if it is for the solver to say that nothing fits."""
    instance, screen, best = block.instance, decomposition.screen, decomposition.selection
    if screen.runs_off:
        row, reason = next(iter(screen.runs_off.items()))
        return reason.about(instance.name(row)) if instance.is_catalogue else reason
    if best is None or screen.is_stranded.any() or best.stocked.any():
        return None
    reasons = decomposition.reasons_in(best)
    causes, first = {reason.cause for reason in reasons.values()}, reasons[0]
    if causes == {Cause.NO_ROOM}:
        return None

    if not instance.is_catalogue:
        text, remedy = first.text, "; to stock it all the same, use must_stock"
    elif causes & {Cause.NO_ROOM, Cause.CROWDED_OUT}:
        return Reason(
            Cause.CROWDED_OUT, "no item is worth stocking within the limits; raise them, or use must_stock"
        )
    else:
        text = f"no item has a policy worth keeping ({instance.name(0)}: {first.text})"
        remedy = "; to stock them all the same, use must_stock"
    if first.cause in (Cause.LOSES_MONEY, Cause.NO_WHOLE_POLICY):
        text += remedy
    return Reason(first.cause, text)


def _note_on_a_local_optimum(block: Block, found: ItemOptima, ending: Reason) -> tuple[str, ...]:
    """A local optimum of ordinary size may be what the user is after, so say where it is."""
    if block.instance.is_catalogue or ending.cause is Cause.LOSES_MONEY:
        return ()
    _, _, merits = optimal_policies(found.optima[0])
    if not np.isfinite(merits).any():
        return ()
    part = found.best.parts[0]
    decisions = part.batch.formula.decisions(part.batch.centre, part.x)
    where = ", ".join(f"{name} {show(float(values[0]))}" for name, values in decisions.items())
    return (f"there is a merely local optimum at {where}; bound the cycle to get it",)
