"""``describe``: in go a task and its verdict, and out comes the ``Result``, in plain data."""

from __future__ import annotations

from typing import Any

from ...formulas.names import as_given
from ...models.custom import Custom
from ...scenarios.batch_values import Key
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ...scenarios.reordering import reordering
from ..result import Result
from ..task.discrete import int_if_whole
from ..task.plan import Plan
from ..task.task import Task
from ..verdict import Verdict
from .entries import Entry, entries_of
from .notes import BINDING, note_on_a_loss, notes_on_items

_COPIED = (
    "'{}' holds a copy of an expression of the model's, whose scenarios and nodes may be those of another "
    "policy; to avoid that, tie a variable of your own to the quantity, and use it instead"
)


def describe(task: Task, verdict: Verdict) -> Result:
    result = Result(verdict.status, verdict.message, checks=[check._asdict() for check in verdict.checks])
    _describe_model(result, task)
    result.limits = _limits(task, verdict)
    result.notes = [*verdict.notes, *(note for block in task.blocks for note in block.instance.notes)]
    if verdict.plan is not None:
        _describe_plan(result, task, verdict, verdict.plan)
    return result


def _optimises_as_built(task: Task) -> bool:
    """Whether the objective is the one block's profit or cost, or the index if it was built for that."""
    return task.has_library_objective and task.seeks_index == bool(task.blocks[0].instance.alpha_grid.goal)


def _describe_model(result: Result, task: Task) -> None:
    if len(task.blocks) == 1:
        instance = task.blocks[0].instance
        result.model, result.formulation = _model_name(instance), instance.formulation
        result.defuzzifier = instance.defuzzifier.name
        result.sense = instance.sense if _optimises_as_built(task) else None
    time_units = {block.instance.time_unit for block in task.blocks}
    if len(time_units) == 1:
        result.time_unit = time_units.pop()


def _model_name(instance: Instance) -> str:
    """A catalogue goes by its built-in model, if it has one."""
    names = (instance.items[batch.rows[0]].model for batch in instance.batches)
    return next((name for name in names if name != Custom.model), Custom.model)


def _limits(task: Task, verdict: Verdict) -> dict[str, dict[str, Any]]:
    limits = {}
    for number, block in enumerate(task.blocks):
        for name, (key, level) in block.limits.items():
            constraint_id = id(block.constraint_of(name))
            use = verdict.plan.policies[number].total(key) if verdict.plan else None
            price = verdict.prices.get(constraint_id)
            binds_by_its_price = verdict.is_all_discrete and bool(price)
            is_binding = use is not None and (use > level * (1 - BINDING) or binds_by_its_price)
            if price is not None and not is_binding:
                price = 0.0
            limit = {"limit": level, "use": use, "binding": is_binding, "shadow_price": price}
            if constraint_id in verdict.least_levels:
                limit["least"] = verdict.least_levels[constraint_id]
            if name in block.instance.limits.soft:
                limit |= block.instance.limits.soft[name].rated(use)
            limits[f"{block.name}.{name}" if len(task.blocks) > 1 else name] = limit
    return limits


def _describe_plan(result: Result, task: Task, verdict: Verdict, plan: Plan) -> None:
    result.objective = task.value(plan)
    result.variables = _variables(task, plan)
    if verdict.goal:
        result.goal = verdict.goal.rated(task.sign * task.merit(plan))
        result.satisfaction = min(
            rated.get("satisfaction", 1.0) for rated in (result.goal, *result.limits.values())
        )

    has_several_blocks = len(task.blocks) > 1
    entries: list[Entry] = []
    for block, policy in zip(task.blocks, plan.policies):
        instance, reasons = block.instance, plan.reasons_in(block)
        timing = reordering(policy, instance.items, instance.limits.necessity)
        entries += entries_of(
            instance, policy, reasons, timing.quantities, block.name if has_several_blocks else None
        )
        result.notes += notes_on_items(task, block, policy, reasons, timing.ageing)
    if task.additions.copied:
        result.notes.append(_COPIED.format(task.additions.copied[0].name))
    if has_several_blocks:
        result.items = entries
        return

    block, policy = task.blocks[0], plan.policies[0]
    _describe_totals(result, block.instance, policy, entries)
    if _optimises_as_built(task):
        result.objective_support = [
            sum(entry["objective_support"][end] for entry in entries) for end in (0, 1)
        ]
    if block.instance.is_catalogue:
        result.items = entries
        return
    result.decisions, result.case = entries[0]["decisions"], entries[0].get("case")
    result.quantities = dict(entries[0]["quantities"])
    if task.has_library_objective and verdict.optimal:
        result.notes = note_on_a_loss(block, policy) + result.notes


def _describe_totals(result: Result, instance: Instance, policy: PolicyValues, entries: list[Entry]) -> None:
    result.quantities = {as_given(name): policy.total(Key(name)) for name in instance.quantities}
    result.breakdown = {as_given(name): policy.total(Key(name)) for name in instance.parts}
    result.order_value = sum(entry.get("order_value", 0.0) for entry in entries) or None
    if any("order_quantity_support" in entry for entry in entries):
        result.order_quantity_support = [sum(ends) for ends in zip(*map(_lot_support, entries))]


def _lot_support(entry: Entry) -> list[float]:
    lot = entry["quantities"].get("order_quantity", 0.0)
    return entry.get("order_quantity_support", [lot, lot])


def _variables(task: Task, plan: Plan) -> dict[str, float]:
    values = {}
    for var in (*task.additions.variables, *task.additions.fixed):
        value = var.value if var.fixed else plan.values[id(var)]
        if value is not None:
            values[var.name] = float(value) if var.is_continuous() else int_if_whole(value)
    return values
