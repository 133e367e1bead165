"""``describe``: in go a task and its verdict, and out comes the ``Result``, in plain data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...formulas.names import as_given
from ...models.custom import Custom
from ...scenarios.batch_values import Key
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ...scenarios.reordering import reordering
from ..item_table import ItemTable
from ..result import Result
from ..task.discrete import int_if_whole
from ..task.plan import Plan
from ..task.task import Task
from ..verdict import Verdict
from .entries import table_of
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
        result.principle = instance.principle if instance.principle != "extension" else None
        if instance.alpha_grid.layers.places:
            result.weights = list(instance.alpha_grid.layers.weights)
        result.sense = instance.sense if _optimises_as_built(task) else None
    time_units = {block.instance.time_unit for block in task.blocks}
    if len(time_units) == 1:
        result.time_unit = time_units.pop()


def _model_name(instance: Instance) -> str:
    """A catalogue goes by its built-in model, if it has one."""
    names = (instance.items.sample(batch.rows[0]).model for batch in instance.batches)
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
    tables = []
    for block, policy in zip(task.blocks, plan.policies):
        instance, reasons = block.instance, plan.reasons_in(block)
        timing = reordering(policy, instance.items, instance.limits.necessity)
        name = block.name if has_several_blocks else None
        tables.append(table_of(instance, policy, reasons, timing.quantities, name))
        result.notes += notes_on_items(task, block, policy, reasons, timing.ageing)
    if task.additions.copied:
        result.notes.append(_COPIED.format(task.additions.copied[0].name))
    if has_several_blocks:
        result.items = [entry for table in tables for entry in table.entries()]
        return

    block, policy, table = task.blocks[0], plan.policies[0], tables[0]
    _describe_totals(result, block.instance, policy, table)
    if _optimises_as_built(task):
        result.objective_support = _totals(table.ends([group.objective_support for group in table.groups]))
    if block.instance.is_catalogue:
        result._hold_items(table)
        return
    (entry,) = table.entries()
    result.decisions, result.case, result.quantities = (
        entry["decisions"],
        entry.get("case"),
        entry["quantities"],
    )
    if task.has_library_objective and verdict.optimal:
        result.notes = note_on_a_loss(block, policy) + result.notes


def _describe_totals(result: Result, instance: Instance, policy: PolicyValues, table: ItemTable) -> None:
    result.quantities = {as_given(name): policy.total(Key(name)) for name in instance.quantities}
    result.breakdown = {as_given(name): policy.total(Key(name)) for name in instance.parts}
    result.order_value = float(np.nansum(table.gather([group.order_value for group in table.groups]))) or None
    ends = table.ends([group.order_quantity_support for group in table.groups])
    if not np.isnan(ends[0]).all():
        lots = np.nan_to_num(table.gather([group.quantities.get("order_quantity") for group in table.groups]))
        result.order_quantity_support = _totals([np.where(np.isnan(end), lots, end) for end in ends])


def _totals(columns: Sequence[np.ndarray]) -> list[float]:
    return [float(column.sum()) for column in columns]


def _variables(task: Task, plan: Plan) -> dict[str, float]:
    values = {}
    for var in (*task.additions.variables, *task.additions.fixed):
        value = var.value if var.fixed else plan.values[id(var)]
        if value is not None:
            values[var.name] = float(value) if var.is_continuous() else int_if_whole(value)
    return values
