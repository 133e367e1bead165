"""Stage 5, report: a verdict as a ``Result``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...formulas.names import OBJECTIVE, as_given
from ...models.custom import Custom
from ...scenarios.batch_values import Key
from ...scenarios.guards import guard_excess
from ...scenarios.instance import Instance
from ...scenarios.policy_values import Valuation
from ...scenarios.reordering import reordering
from ...searching.catalogue.decomposition import NOT_STOCKED
from ...searching.item.multistart import idle_merits
from ..result import Result, show
from ..task.discrete import plain
from ..task.task import Plan, Task
from ..verify import Verdict
from .entries import entries_of

_INSIDE = "the {} is most extreme with {} inside its range, not at a corner; the model uses that inner value"
_COPIED = (
    "'{}' holds a copy of an expression of the model's, whose scenarios and nodes may be those of another "
    "policy; to avoid that, tie a variable of your own to the quantity, and use it instead"
)
_AGEING = (
    "the lot and the safety stock are more than is likely to sell within the shelf life, so expect waste "
    "that the objective does not count; a lower necessity gives less safety stock"
)
_WIDE_GAP = 1e-4


def describe(task: Task, verdict: Verdict) -> Result:
    result = Result(verdict.status, verdict.message, checks=[check._asdict() for check in verdict.checks])
    first, several, plan = task.blocks[0].instance, len(task.blocks) > 1, verdict.plan
    own = task.lone is not None and task.index == bool(first.spread.goal)
    if not several:
        result.model, result.formulation = _model(first), first.formulation
        result.defuzzifier, result.sense = first.defuzzifier.name, first.sense if own else None
    if len(units := {block.instance.time_unit for block in task.blocks}) == 1:
        result.time_unit = units.pop()
    for i, block in enumerate(task.blocks):
        for name, (key, level) in block.limits.items():
            number = id(block.mirror.block.within_limit[name])
            use = plan.valuations[i].total(key) if plan else None
            price = verdict.prices.get(number)
            binding = use is not None and (use > level * (1 - 1e-5) or (verdict.whole and bool(price)))
            limit = {
                "limit": level,
                "use": use,
                "binding": binding,
                "shadow_price": price and price * binding,
            }
            limit |= {"least": verdict.least[number]} if number in verdict.least else {}
            limit |= soft.rated(use) if (soft := block.instance.limits.soft.get(name)) else {}
            result.limits[f"{block.mirror.block.name}.{name}" if several else name] = limit
    result.notes = [*verdict.notes, *(note for block in task.blocks for note in block.instance.notes)]
    if plan is None:
        return result
    result.objective = task.value(plan)
    if verdict.goal:
        result.goal = verdict.goal.rated(task.sign * task.merit(plan))
        result.satisfaction = min(
            own.get("satisfaction", 1.0) for own in (result.goal, *result.limits.values())
        )
    entries: list[dict[str, Any]] = []
    for block, valuation in zip(task.blocks, plan.valuations):
        reasons = plan.reasons_in(block)
        instance, owner = block.instance, block.mirror.block.name if several else None
        times = reordering(valuation, instance.items, instance.limits.necessity)
        entries += entries_of(instance, valuation, reasons, times.quantities, owner)
        result.notes += _notes(instance, valuation, reasons, task.must_stock, {_AGEING: times.ageing})
        result.notes += _needed_losers(task, instance, valuation)
    result.notes += [_COPIED.format(part.name) for part in task.additions.copied[:1]]
    result.variables = _variables(task, plan)
    if not several:
        result.quantities = {as_given(name): valuation.total(Key(name)) for name in first.quantities}
        result.breakdown = {as_given(name): valuation.total(Key(name)) for name in first.parts}
    if own:
        result.objective_support = [
            sum(entry["objective_support"][end] for entry in entries) for end in (0, 1)
        ]
    if not several and any("order_quantity_support" in entry for entry in entries):
        lots = [
            e.get("order_quantity_support", [e["quantities"].get("order_quantity", 0.0)] * 2) for e in entries
        ]
        result.order_quantity_support = [sum(ends) for ends in zip(*lots)]
    if not several:
        result.order_value = sum(entry.get("order_value", 0.0) for entry in entries) or None
    if several or first.codes:
        result.items = entries
    else:
        result.decisions, result.case = entries[0]["decisions"], entries[0].get("case")
        result.quantities = dict(entries[0]["quantities"])
        result.notes[:0] = _loss(first, valuation) if task.lone and verdict.optimal else []
    return result


def _model(instance: Instance) -> str:
    """A catalogue goes by its built-in model, if it has one."""
    models = (instance.items[batch.rows[0]].model for batch in instance.batches)
    return min(models, key=lambda model: model == Custom.model)


def _variables(task: Task, plan: Plan) -> dict[str, float]:
    found = {}
    for var in (*task.additions.variables, *task.additions.fixed):
        value = var.value if var.fixed else plan.values[id(var)]
        if value is not None:
            found[var.name] = float(value) if var.is_continuous() else plain(value)
    return found


def _needed_losers(task: Task, instance: Instance, valuation: Valuation) -> list[str]:
    if task.lone is None or not instance.codes or not instance.spread.linear or task.must_stock:
        return []
    if not task.additions.constraints and not task.lone.bounds:
        return []
    idle = idle_merits(instance.batches, valuation.size)
    losers = np.flatnonzero(valuation.stocked & (valuation.column(Key(OBJECTIVE)) < -idle)).tolist()
    words = "it would be better not stocked, but your constraints or bounds need it"
    return [f"{_some(instance, losers)}: {words}"] if losers else []


def _some(instance: Instance, rows: list[int]) -> str:
    return instance.name(rows[0]) + (f" and {len(rows) - 1} more" if len(rows) > 1 else "")


def bound_facts(task: Task, verdict: Verdict) -> tuple[Verdict, dict[str, Any]]:
    """For a catalogue, its bound and relative gap, with a note where they need one."""
    plan, room = verdict.plan, verdict.gap
    if task.lone is None or not task.lone.instance.codes or plan is None:
        return verdict, {}
    instance, value = task.lone.instance, task.value(plan)
    if room is None:
        cause = "the search could not position every item"
        if verdict.status == "stopped":
            cause = "the search was cut short"
        if task.index or not instance.spread.linear:
            cause = f"the {instance.defuzzifier.name.replace('_', ' ')} does not add up over items"
        return verdict.noting(f"there is no bound on the best plan, since {cause}"), {
            "bound": None,
            "gap": None,
        }
    gap = room / max(abs(value), 1e-300)
    if gap > _WIDE_GAP:
        cause = "; the bound may take no account of your own constraints and domains" * (not task.decomposes)
        verdict = verdict.noting(f"a better plan may exist, by up to {show(room)} ({gap:.2%}){cause}")
    idle = idle_merits(instance.batches, instance.size)
    if plan.reasons and np.any(np.isfinite(idle) & (idle != 0)):
        verdict = verdict.noting("plans are compared, and bounded, with the lost sales of the items left out")
    return verdict, {"bound": float(value - task.sign * room), "gap": float(gap)}


def _loss(instance: Instance, valuation: Valuation) -> list[str]:
    profit, floor = valuation.total(Key(OBJECTIVE)), 0.0 - idle_merits(instance.batches, 1)[0]
    if not instance.spread.profit or profit >= 0:
        return []
    return [NOT_STOCKED.format(profit, floor) if profit < floor else "even the best policy loses money"]


def _notes(
    instance: Instance,
    valuation: Valuation,
    reasons: Mapping[int, str],
    must_stock: bool,
    rows: dict[str, list[int]],
) -> list[str]:
    """``rows`` has the notes that are known already, each with the items that it is about."""
    for over, note in guard_excess(valuation).values():
        if note:
            rows.setdefault(note, []).extend(np.flatnonzero(over > -1e-5).tolist())
    for part in valuation.parts:
        for note, applies in part.batch.space.caveats(part.batch.natural, part.batch.fuzzy).items():
            rows.setdefault(note, []).extend(
                part.batch.rows[np.broadcast_to(applies, part.batch.size)].tolist()
            )
        for family, positions in part.positions.items():
            for name, position in positions.items():
                what = (
                    instance.sense
                    if family.output == OBJECTIVE
                    else as_given(family.output).replace("_", " ")
                )
                inside = ((position > 1e-6) & (position < 1 - 1e-6)).any(axis=(0, 1, 2))
                rows.setdefault(_INSIDE.format(what, name), []).extend(part.batch.rows[inside].tolist())
    for row, reason in reasons.items():
        if "not stocked" not in reason or must_stock:
            rows.setdefault(f"left out of the totals, since {reason}", []).append(row)
    notes = []
    for note, where in rows.items():
        if where := sorted(set(where)):
            notes.append(f"{_some(instance, where)}: {note}" if instance.codes else note)
    return notes
