"""What a result says of each item: in goes a block's policy, and out comes an entry for each."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ...formulas.names import CASE, OBJECTIVE, as_given
from ...formulas.reasons import Cause, Reason
from ...numerics.quadrature import Grid
from ...scenarios.batch import SUPPORT, scenario
from ...scenarios.batch_values import BatchValues, Family, Key
from ...scenarios.expiry import corners_of
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ..task.discrete import int_if_whole

Entry = dict[str, Any]

_LOT = "order_quantity"
_NO_DEMAND = Reason(Cause.NOT_CHOSEN, "it is not stocked, since it has no demand")

_SAME_LOT = 1e-9
"""A lot whose support is narrower than this share does not vary."""

_MOST_CORNERED = 10
"""A regime is named from the corners of at most so many parameters, which are about a thousand."""

_FINE_GRID = Grid(32, numeric=True)
"""Under a fixed lot, a slow scenario's cycle may outlast what the model's nodes were fitted to."""


def entries_of(
    instance: Instance,
    policy: PolicyValues,
    reasons: Mapping[int, Reason],
    timing: Mapping[int, dict[str, float]],
    block_name: str | None,
) -> list[Entry]:
    """``timing`` has further quantities by row. The ``block_name`` is given if there are several blocks."""
    entries = []
    for row, values in enumerate(policy_entries(policy)):
        if values is None:
            outcome = _left_out(instance, reasons[row])
        else:
            values["quantities"] |= timing.get(row, {})
            outcome = {"status": "stocked", "message": "", **values}
        code = instance.codes[row] if instance.codes else None
        columns = instance.extra[row] if instance.extra else {}
        entries.append({"item": _name(block_name, code), **outcome, "columns": dict(columns)})
    for position, code, columns in instance.unsold:
        entry = {"item": _name(block_name, code), **_left_out(instance, _NO_DEMAND), "columns": dict(columns)}
        entries.insert(position, entry)
    return entries


def _name(block_name: str | None, code: Hashable | None) -> Hashable:
    if block_name is None:
        return code
    return block_name if code is None else f"{block_name}[{code}]"


def _left_out(instance: Instance, reason: Reason) -> Entry:
    if reason.is_not_stocked:
        status = "not_stocked"
    elif reason.cause is Cause.INACCURATE:
        status = "failed"
    else:
        status = "unbounded"
    return {
        "status": status,
        "message": reason.text,
        "objective": 0.0,
        "objective_support": [0.0, 0.0],
        "decisions": {},
        "quantities": dict.fromkeys(map(as_given, instance.quantities), 0.0),
    }


def policy_entries(policy: PolicyValues) -> list[Entry | None]:
    """For each stocked item its objective, decisions and quantities, and None for the others."""
    entries: list[Entry | None] = [None] * policy.size
    for part in policy.parts:
        for _, piece in part.pieces():
            for row, entry in zip(piece.batch.rows.tolist(), _entries_of_piece(policy, piece)):
                entries[row] = entry
    return entries


def _entries_of_piece(policy: PolicyValues, piece: BatchValues) -> list[Entry]:
    traits, rows = piece.batch.traits, piece.batch.rows
    decisions = _decisions(piece)
    quantities = {as_given(name): policy.column(Key(name))[rows] for name in traits.quantities}
    if traits.lot:  # a weighted mean of one number would differ from it in the last digit
        quantities |= dict.fromkeys(traits.crisp_quantities, decisions[_LOT])
    columns = {
        "objective": policy.column(Key(OBJECTIVE))[rows].tolist(),
        "objective_support": _support(piece, OBJECTIVE).tolist(),
        "decisions": _by_item(decisions, len(rows)),
        "quantities": _by_item(quantities, len(rows)),
    }
    entries = [dict(zip(columns, values)) for values in zip(*columns.values())]

    has_lot = _LOT in traits.quantities
    if has_lot and piece.batch.searched and _LOT not in traits.crisp_quantities:
        for entry, (low, high) in zip(entries, _support(piece, _LOT).tolist()):
            if high - low > _SAME_LOT * abs(high):
                entry["order_quantity_support"] = [low, high]
    if has_lot and "budget" in traits.limit_factors:
        for entry, value in zip(entries, policy.column(Key("budget"))[rows].tolist()):
            if value > 0:
                entry["order_value"] = value
    for entry, case in zip(entries, _cases(piece)):
        entry["case"] = case
    return entries


def _decisions(piece: BatchValues) -> dict[str, Any]:
    formula = piece.batch.formula
    with np.errstate(all="ignore"):
        decisions = formula.decisions(piece.batch.centre, piece.x)
    for name, symbol in formula.traits.labels.items():
        if symbol in formula.traits.integers:
            decisions[name] = np.array(
                [int_if_whole(value) for value in decisions[name].tolist()], dtype=object
            )
    return decisions


def _cases(piece: BatchValues) -> list[str]:
    """The name of each item's case, and of the regime that its policy is in. Empty if it has neither."""
    batch, formula, names = piece.batch, piece.batch.formula, []
    if formula.traits.cases:
        names.append([formula.traits.cases[round(number) - 1] for number in piece.x[CASE].tolist()])
    if formula.traits.has_regimes:
        positions: dict[str, Any] = dict.fromkeys(batch.fuzzy, 0.5)
        for name, at_corners in corners_of(batch.searched[:_MOST_CORNERED]).items():
            positions[name] = at_corners.reshape(-1, 1)
        with np.errstate(all="ignore"):
            names.append(formula.regimes(scenario(formula, *batch.support, positions), piece.x))
    return ["; ".join(of_item) for of_item in zip(*names)]


def _support(piece: BatchValues, name: str) -> np.ndarray:
    """The least and the greatest possible value, indexed by item and end."""
    if piece.batch.traits.lot:
        piece = piece.on_grid(_FINE_GRID)
    return piece.in_extreme_scenarios([Family(name, SUPPORT)]).ends(name, SUPPORT)[:, 0, 0].T


def _by_item(columns: Mapping[str, Any], size: int) -> list[dict[str, Any]]:
    if not columns:
        return [{} for _ in range(size)]
    lists = [np.broadcast_to(values, size).tolist() for values in columns.values()]
    return [dict(zip(columns, values)) for values in zip(*lists)]
