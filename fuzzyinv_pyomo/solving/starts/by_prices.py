"""The search by prices of the shared limits, for a model of one block under its own objective."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...searching.catalogue.decomposition import CROWDED_OUT, NO_ROOM, NO_WHOLE, Decomposition
from ...searching.catalogue.linearisation import along_tangents
from ...searching.catalogue.relaxation import Choice
from ...searching.catalogue.whole_numbers import room_for_packs
from ...searching.item.multistart import Survey, plain_survey, sharpened, survey
from ..result import show
from ..task.blocks import Block
from ..task.caps import MOST_LIMITS, with_pools
from ..task.freedom import freedom_of
from ..task.task import Plan, Task

_MOST_UNSETTLED = 4
_OTHER_BASINS = 3


class Start(NamedTuple):
    """A plan that is made on request. Polishing it is not expected to beat ``merit``."""

    merit: float
    plan: Callable[[], Plan]


@dataclass(frozen=True)
class Findings:
    """What a search has found.

    Attributes:
        starts: best first.
        gap: no plan beats the first by more than this, if that is known.
        ending: if there is nothing to polish, the status and its reason.
        further: more starts, in order of merit, each of which takes work to find.
        afield: the same, but their integers other than switches are only roughly right.
        sound: whether the first start is as good as feasible.
        first: gives the first start's plan.
        prices: of the limits, by name.
        lost: the items that run off, and are left out whatever else holds.
        shadow_prices: by name, if every decision is a whole number, so that a solver has none to give.
    """

    starts: Iterable[Start] = ()
    gap: float | None = None
    ending: tuple[str, str] | None = None
    notes: tuple[str, ...] = ()
    further: Iterable[Start] = ()
    afield: Iterable[Start] = ()
    sound: bool = False
    first: Callable[[], Plan] | None = None
    prices: Mapping[str, float] | None = None
    lost: Mapping[int, str] = field(default_factory=dict)
    shadow_prices: Mapping[str, float] = field(default_factory=dict)


def survey_of(task: Task, block: Block) -> Survey:
    instance, terms = block.instance, task.terms(block)
    if (
        terms.bounds
        or terms.sides
        or terms.index
        or terms.weights is not None
        or len(block.limits) < len(instance.limits.levels)
    ):
        return survey(instance.batches, instance.spread, terms, instance.families)
    return plain_survey(instance)


def by_prices(task: Task, block: Block, found: Survey, given: Plan | None) -> Findings:
    instance, terms, pools = block.instance, task.terms(block), task.pools
    if pools and not task.decomposes:
        pools = sorted(pools, key=lambda pool: -pool.load(found.valuation))[: MOST_LIMITS - len(block.limits)]
        terms = with_pools(terms, pools)
        found = survey(instance.batches, instance.spread, terms, instance.families)
    freedom = freedom_of(task, block, found.valuation)
    limits = {name: level for name, (_, level) in block.limits.items()}
    if "storage" in limits and instance.codes and not block.domains:
        limits["storage"] = room_for_packs(instance.batches, limits["storage"])
    levels = np.array([*limits.values()] + [pool.level for pool in pools])
    adds_up = not instance.codes or (instance.spread.linear and not task.index)
    rivals: Iterable[Choice]
    if not instance.codes or instance.spread.own_edges or (adds_up and not instance.spread.refinable):
        plans = Decomposition(sharpened(found, instance.batches, terms), freedom, levels)
        rivals = () if instance.codes else plans.rivals(_OTHER_BASINS)
    else:
        near = given.valuations[0] if given else found.valuation
        plans, rivals = along_tangents(instance.batches, near, terms, freedom, levels, task.index)
    lost = {
        row: why
        for row, why in plans.reasons.items()
        if "not stocked" not in why and not freedom.touched[row]
    }
    if runaway := _nothing_to_polish(block, plans):
        return Findings(
            ending=("unbounded", runaway), notes=tuple(_local_optimum(block, found, runaway)), lost=lost
        )
    if plans.choice is None or (plans.choice.picks < block.size).all():
        plan = _misfits(task, found, plans)
        return Findings([Start(-np.inf, lambda: plan)], first=lambda: plan, lost=lost)
    # With no rivals, nothing holds on to the decomposition's arrays while the solver runs.
    start = partial(_start, task, block, found, plans)
    first = [start(choice) for choice in (plans.choice, *plans.unsettled[:_MOST_UNSETTLED])]
    return Findings(
        chain(first, map(start, rivals) if rivals else ()),
        plans.gap if adds_up else None,
        first=first[0].plan,
        prices=dict(zip(block.limits, plans.choice.prices.tolist())),
        lost=lost,
        shadow_prices=dict(zip(block.limits, plans.prices.tolist())) if plans.market.is_rigid else {},
    )


def _misfits(task: Task, found: Survey, plans: Decomposition) -> Plan:
    """Nothing that the search has found fits. The solver has the last word on items that found no room."""
    reasons = [plans.reasons.get(row, NO_ROOM) for row in range(found.valuation.size)]
    kept = plans.stranded | [reason == NO_ROOM for reason in reasons]
    if (needed := kept & ~np.isfinite(plans.freedom.idle)).any():
        kept = needed
    left_out = {row: reasons[row] for row in np.flatnonzero(~kept).tolist()}
    return Plan((found.valuation.only(kept),), task.first_values([found.valuation.x]), left_out)


def _nothing_to_polish(block: Block, plans: Decomposition) -> str:
    instance = block.instance
    for row, reason in plans.runs_off.items():
        return f"{instance.name(row)}: {reason}" if instance.codes else reason
    if plans.choice is None or plans.stranded.any() or (plans.choice.picks >= instance.size).any():
        return ""
    reasons = plans.reasons_in(plans.choice)
    if set(reasons.values()) == {NO_ROOM}:
        return ""
    loses = "best policy found" in reasons[0] or reasons[0] == NO_WHOLE
    if not instance.codes:
        return reasons[0] + "; to stock it all the same, use must_stock" * loses
    if {NO_ROOM, CROWDED_OUT} & set(reasons.values()):
        return "no item is worth stocking within the limits; raise them, or use must_stock"
    remedy = "; to stock them all the same, use must_stock" * loses
    return f"no item has a policy worth keeping ({instance.name(0)}: {reasons[0]}){remedy}"


def _local_optimum(block: Block, found: Survey, runaway: str) -> Iterator[str]:
    """A local optimum of ordinary size may be what the user is after, so say where it is."""
    basins, part = found.basins[0], found.valuation.parts[0]
    finite = np.isfinite(basins.minima.merit) & (basins.runaway == "")
    if not block.instance.codes and finite.any() and "best policy found" not in runaway:
        decisions = part.batch.formula.decisions(part.batch.centre, part.x)
        where = ", ".join(f"{name} {show(float(values[0]))}" for name, values in decisions.items())
        yield f"there is a merely local optimum at {where}; bound the cycle to get it"


def _start(task: Task, block: Block, found: Survey, plans: Decomposition, choice: Choice) -> Start:
    instance, alone, reasons = block.instance, found.valuation, plans.reasons_in(choice)
    stocked = (choice.picks >= alone.size) | plans.stranded
    prices = (
        dict(zip(block.limits, choice.prices.tolist()))
        if plans.smooth and not task.additions.constraints
        else None
    )

    @cache
    def plan() -> Plan:
        x = {s: np.where(np.isnan(new := choice.x.get(s, old)), old, new) for s, old in alone.x.items()}
        unchanged = stocked.all() and all(np.allclose(x[s], alone.x[s], 1e-12, 0, equal_nan=True) for s in x)
        return Plan(
            (alone if unchanged else instance.valued(x, stocked),), task.first_values([x]), reasons, prices
        )

    return Start(choice.merit - (1e-3 if not instance.codes else 1e-7) * abs(choice.merit), plan)
