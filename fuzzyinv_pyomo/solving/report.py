"""A model's current point as a ``Result``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formulation.batch import SUPPORT
from ..formulation.extremes import OBJECTIVE, find
from ..formulation.formula import PARTS, QUANTITIES
from ..formulation.readings import Family, Key, Readings
from ..formulation.state import State
from .checks import guard_excess
from .job import Job, Outcome
from .result import Result

_INSIDE = "the {} is most extreme with {} inside its range, not at a corner; the model uses that inner value"


def describe(job: Job, outcome: Outcome, with_policy: bool) -> Result:
    result = Result(outcome.status, outcome.message, checks=[check._asdict() for check in outcome.checks])
    first, several = job.states[0], len(job.states) > 1
    if not several:
        result.model, result.formulation = first.items[0].model, first.formulation
        result.defuzzifier, result.sense = first.defuzzifier.name, first.sense if job.lone else None
    readings = job.readings() if with_policy else [[] for _ in job.states]
    for state, own in zip(job.states, readings):
        for name, level in state.active_limits.items():
            number = id(state.block.within_limit[name])
            use = state.total(own, state.limit_key(name)) if own else None
            binding = use is not None and use > level * (1 - 1e-5)
            price = outcome.prices.get(number)
            limit = {
                "limit": level,
                "use": use,
                "binding": binding,
                "shadow_price": price and price * binding,
            }
            least = {"least": outcome.least[number]} if number in outcome.least else {}
            result.limits[f"{state.block.name}.{name}" if several else name] = limit | least
    result.notes = outcome.notes + [note for state in job.states for note in state.notes]
    if not with_policy:
        return result
    result.objective, entries = job.value(readings), []
    for state, own in zip(job.states, readings):
        entries += item_entries(state, own, state.block.name if several else None)
        result.notes += _notes(state, own)
    if not several:
        result.quantities = {name: first.total(readings[0], Key(name)) for name in QUANTITIES}
        result.breakdown = {
            name: first.total(readings[0], Key(name)) for name in PARTS if name in first.names
        }
        if job.lone:
            result.objective_support = [sum(e["objective_support"][end] for e in entries) for end in (0, 1)]
    if several or first.codes:
        result.items = entries
    else:
        result.decisions = entries[0]["decisions"]
    return result


def support(readings: Readings) -> np.ndarray:
    """The lowest and the highest profit or cost of each item."""
    batch, x = readings.batch, {symbol: np.ravel(values) for symbol, values in readings.x.items()}
    places = {Family(OBJECTIVE, SUPPORT): find(batch, SUPPORT, x, readings.grid, OBJECTIVE)}
    return Readings(batch, readings.spread, x, readings.grid, places).ends(OBJECTIVE, SUPPORT)[:, 0, 0]


def policies(readings: Readings) -> list[dict[str, Any]]:
    """For each item of a batch, its decisions, quantities and objective."""
    batch, formula = readings.batch, readings.batch.formula

    def column(values: Any) -> list[Any]:
        return np.broadcast_to(np.ravel(values), batch.size).tolist()

    with np.errstate(all="ignore"):
        decisions = {
            name: column(values) for name, values in formula.decisions(batch.centre, readings.x).items()
        }
    for name, symbol in formula.labels.items():
        if symbol in formula.integers:
            decisions[name] = [round(value) for value in decisions[name]]
    quantities = {name: column(readings.read(Key(name))) for name in QUANTITIES}
    objective, ends = column(readings.read(Key(OBJECTIVE))), support(readings).T.tolist()
    return [
        {
            "objective": objective[i],
            "objective_support": ends[i],
            "decisions": {name: values[i] for name, values in decisions.items()},
            "quantities": {name: values[i] for name, values in quantities.items()},
        }
        for i in range(batch.size)
    ]


def item_entries(state: State, readings: Sequence[Readings], owner: str | None) -> list[dict[str, Any]]:
    found = {row: policy for r in readings for row, policy in zip(r.batch.rows.tolist(), policies(r))}
    entries = []
    for row, stocked in enumerate(state.stocked.tolist()):
        code = state.codes[row] if state.codes else None
        entry: dict[str, Any] = {
            "item": code if owner is None else owner if code is None else f"{owner}[{code}]"
        }
        if stocked:
            entry |= {"status": "stocked", "message": "", **found[row]}
        else:
            reason = state.reasons.get(row, "")
            entry |= {"status": "not_stocked" if "not stocked" in reason else "unbounded", "message": reason}
            entry |= {"objective": 0.0, "objective_support": [0.0, 0.0], "decisions": {}}
            entry |= {"quantities": dict.fromkeys(QUANTITIES, 0.0)}
        entries.append(entry | {"columns": dict(state.extra[row]) if state.extra else {}})
    return entries


def _notes(state: State, readings: Sequence[Readings]) -> list[str]:
    rows: dict[str, list[int]] = {}
    for r in readings:
        kept = state.stocked[r.batch.rows]
        for over, note in guard_excess(r).values():
            if note:
                rows.setdefault(note, []).extend(r.batch.rows[kept & (over > -1e-5)].tolist())
        for family, places in r.places.items():
            for name, place in places.items():
                what = state.sense if family.output == OBJECTIVE else family.output.replace("_", " ")
                inside = ((place > 1e-6) & (place < 1 - 1e-6)).any(axis=(0, 1, 2))
                rows.setdefault(_INSIDE.format(what, name), []).extend(r.batch.rows[kept & inside].tolist())
    for row, reason in state.reasons.items():
        if "not stocked" not in reason and not state.stocked[row]:
            rows.setdefault(f"left out of the totals, since {reason}", []).append(row)
    notes = []
    for note, where in rows.items():
        if where := sorted(set(where)):
            others = f" and {len(where) - 1} more" * (len(where) > 1)
            notes.append(f"{state.name(where[0])}{others}: {note}" if state.codes else note)
    return notes
