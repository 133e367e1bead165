"""Stage 5, report: a verdict as a ``Result``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inventory.quadrature import Grid
from ..models.custom import Custom
from ..models.formula import CASE, OBJECTIVE, as_given
from ..scenarios.batch import SUPPORT
from ..scenarios.guards import guard_excess
from ..scenarios.instance import Instance
from ..scenarios.readings import Family, Key, Readings
from ..scenarios.reordering import reordering
from ..scenarios.valuation import Valuation
from ..searching.decomposition import NOT_STOCKED
from ..searching.survey import idle_merits
from .discrete import plain
from .polish import UNCHECKED
from .result import Result, show
from .task import Plan, Task
from .verify import Verdict

_INSIDE = "the {} is most extreme with {} inside its range, not at a corner; the model uses that inner value"
_COPIED = (
    "'{}' holds a copy of an expression of the model's, whose scenarios and nodes may be those of another "
    "policy; to avoid that, tie a variable of your own to the quantity, and use it instead"
)
_NO_DEMAND = "it is not stocked, since it has no demand"
_LOT = "order_quantity"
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
            result.limits[f"{block.mirror.block.name}.{name}" if several else name] = limit
    result.notes = [*verdict.notes, *(note for block in task.blocks for note in block.instance.notes)]
    if plan is None:
        return result
    result.objective = task.value(plan)
    entries: list[dict[str, Any]] = []
    for block, valuation in zip(task.blocks, plan.valuations):
        reasons = plan.reasons_in(block)
        entries += _entries(block.instance, valuation, reasons, block.mirror.block.name if several else None)
        result.notes += _notes(block.instance, valuation, reasons, task.must_stock)
        result.notes += _needed_losers(task, block.instance, valuation)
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


def policies(valuation: Valuation) -> list[dict[str, Any] | None]:
    """For each stocked item, its objective, decisions and quantities."""
    found: list[dict[str, Any] | None] = [None] * valuation.size
    for piece in (piece for part in valuation.parts for _, piece in part.pieces()):
        formula, rows = piece.batch.formula, piece.batch.rows
        with np.errstate(all="ignore"):
            decisions = formula.decisions(piece.batch.centre, piece.x)
        whole = [name for name, symbol in formula.labels.items() if symbol in formula.integers]
        decisions |= {
            name: np.array([plain(n) for n in decisions[name].tolist()], dtype=object) for name in whole
        }
        support = _support(piece, OBJECTIVE)
        amounts = {as_given(name): valuation.column(Key(name))[rows] for name in formula.quantities}
        if formula.lot:
            # A weighted mean of one number would differ from it in the last digit.
            amounts |= dict.fromkeys(formula.certain, decisions[_LOT])
        objectives = valuation.column(Key(OBJECTIVE))[rows]
        columns = (
            rows.tolist(),
            objectives.tolist(),
            support.tolist(),
            *(_by_item(own, len(rows)) for own in (decisions, amounts)),
        )
        for row, objective, ends, policy, quantities in zip(*columns):
            found[row] = {
                "objective": objective,
                "objective_support": ends,
                "decisions": policy,
                "quantities": quantities,
            }
        if piece.batch.searched and _LOT in formula.quantities and _LOT not in formula.certain:
            for row, (low, high) in zip(rows.tolist(), _support(piece, _LOT).tolist()):
                if high - low > 1e-9 * abs(high):
                    found[row]["order_quantity_support"] = [low, high]  # type: ignore[index]
        if "budget" in formula.factors and _LOT in formula.quantities:
            for row, value in zip(rows.tolist(), valuation.column(Key("budget"))[rows].tolist()):
                found[row] |= {"order_value": value} if value > 0 else {}  # type: ignore[operator]
        if formula.cases:
            for row, number in zip(rows.tolist(), piece.x[CASE].tolist()):
                found[row]["case"] = formula.cases[round(number) - 1]  # type: ignore[index]
    return found


def _support(piece: Readings, name: str) -> np.ndarray:
    """Indexed by item and end. Under a fixed lot, a slow scenario's cycle may outlast the model's nodes."""
    if piece.batch.formula.lot:
        piece = piece.on(Grid(32, numeric=True))
    return piece.extreme([Family(name, SUPPORT)]).ends(name, SUPPORT)[:, 0, 0].T


def _by_item(columns: Mapping[str, Any], size: int) -> list[dict[str, Any]]:
    lists = [np.broadcast_to(values, size).tolist() for values in columns.values()]
    return [dict(zip(columns, values)) for values in zip(*lists)] or [{} for _ in range(size)]


def _entries(
    instance: Instance, valuation: Valuation, reasons: Mapping[int, str], owner: str | None
) -> list[dict[str, Any]]:
    def entry(code: Any, policy: Any, reason: str, columns: Mapping[str, Any]) -> dict[str, Any]:
        name = code if owner is None else owner if code is None else f"{owner}[{code}]"
        status = "stocked"
        if policy is None:
            status = (
                "not_stocked" if "not stocked" in reason else "failed" if reason == UNCHECKED else "unbounded"
            )
            policy = {"objective": 0.0, "objective_support": [0.0, 0.0], "decisions": {}}
            policy["quantities"] = dict.fromkeys(map(as_given, instance.quantities), 0.0)
        return {"item": name, "status": status, "message": reason, **policy, "columns": dict(columns)}

    necessity = instance.limits.necessity
    times = reordering(valuation, instance.items, 0.0 if necessity is None else 1 - necessity)
    entries = []
    for row, policy in enumerate(policies(valuation)):
        if policy and row in times:
            policy["quantities"] |= times[row]
        code, columns = (
            instance.codes[row] if instance.codes else None,
            instance.extra[row] if instance.extra else {},
        )
        entries.append(entry(code, policy, "" if policy else reasons.get(row, ""), columns))
    for position, code, columns in instance.unsold:
        entries.insert(position, entry(code, None, _NO_DEMAND, columns))
    return entries


def _notes(
    instance: Instance, valuation: Valuation, reasons: Mapping[int, str], must_stock: bool
) -> list[str]:
    rows: dict[str, list[int]] = {}
    for over, note in guard_excess(valuation).values():
        if note:
            rows.setdefault(note, []).extend(np.flatnonzero(over > -1e-5).tolist())
    for part in valuation.parts:
        for note, applies in part.batch.formula.caveats(part.batch.natural, part.batch.fuzzy).items():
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
