"""What a result says of each item."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...formulas.names import CASE, OBJECTIVE, as_given
from ...numerics.quadrature import Grid
from ...scenarios.batch import SUPPORT, scenario
from ...scenarios.batch_values import Family, Key, Readings
from ...scenarios.instance import Instance
from ...scenarios.policy_values import Valuation
from ...scenarios.seams import corners_of
from ..polishing.polish import UNCHECKED
from ..task.discrete import plain

_NO_DEMAND = "it is not stocked, since it has no demand"
_LOT = "order_quantity"
_MOST_CORNERED = 10


def policies(valuation: Valuation) -> list[dict[str, Any] | None]:
    """For each stocked item, its objective, decisions and quantities."""
    found: list[dict[str, Any] | None] = [None] * valuation.size
    for piece in (piece for part in valuation.parts for _, piece in part.pieces()):
        formula, rows = piece.batch.formula, piece.batch.rows
        with np.errstate(all="ignore"):
            decisions = formula.decisions(piece.batch.centre, piece.x)
        whole = [name for name, symbol in formula.traits.labels.items() if symbol in formula.traits.integers]
        decisions |= {
            name: np.array([plain(n) for n in decisions[name].tolist()], dtype=object) for name in whole
        }
        support = _support(piece, OBJECTIVE)
        amounts = {as_given(name): valuation.column(Key(name))[rows] for name in formula.traits.quantities}
        if formula.traits.lot:
            # A weighted mean of one number would differ from it in the last digit.
            amounts |= dict.fromkeys(formula.traits.crisp_quantities, decisions[_LOT])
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
        if (
            piece.batch.searched
            and _LOT in formula.traits.quantities
            and _LOT not in formula.traits.crisp_quantities
        ):
            for row, (low, high) in zip(rows.tolist(), _support(piece, _LOT).tolist()):
                if high - low > 1e-9 * abs(high):
                    found[row]["order_quantity_support"] = [low, high]  # type: ignore[index]
        if "budget" in formula.traits.limit_factors and _LOT in formula.traits.quantities:
            for row, value in zip(rows.tolist(), valuation.column(Key("budget"))[rows].tolist()):
                found[row] |= {"order_value": value} if value > 0 else {}  # type: ignore[operator]
        for row, case in zip(rows.tolist(), _cases(piece)):
            found[row]["case"] = case  # type: ignore[index]
    return found


def _cases(piece: Readings) -> list[str]:
    """The name of each item's case, and of the regime that its policy is in. Empty if it has neither."""
    batch, formula, names = piece.batch, piece.batch.formula, []
    if formula.traits.cases:
        names.append([formula.traits.cases[round(number) - 1] for number in piece.x[CASE].tolist()])
    if formula.traits.has_regimes:
        corners = {
            name: at.reshape(-1, 1) for name, at in corners_of(batch.searched[:_MOST_CORNERED]).items()
        }
        middles = {name: 0.5 for name in batch.fuzzy}
        v = scenario(formula, *batch.support, middles | corners)
        with np.errstate(all="ignore"):
            names.append(formula.regimes(v, piece.x))
    return ["; ".join(own) for own in zip(*names)]


def _support(piece: Readings, name: str) -> np.ndarray:
    """Indexed by item and end. Under a fixed lot, a slow scenario's cycle may outlast the model's nodes."""
    if piece.batch.traits.lot:
        piece = piece.on(Grid(32, numeric=True))
    return piece.extreme([Family(name, SUPPORT)]).ends(name, SUPPORT)[:, 0, 0].T


def _by_item(columns: Mapping[str, Any], size: int) -> list[dict[str, Any]]:
    lists = [np.broadcast_to(values, size).tolist() for values in columns.values()]
    return [dict(zip(columns, values)) for values in zip(*lists)] or [{} for _ in range(size)]


def entries_of(
    instance: Instance,
    valuation: Valuation,
    reasons: Mapping[int, str],
    times: Mapping[int, dict[str, float]],
    owner: str | None,
) -> list[dict[str, Any]]:
    """``times`` has further quantities by row, and ``owner`` is the block's name if there are several."""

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

    entries = []
    for row, policy in enumerate(policies(valuation)):
        if policy and row in times:
            policy["quantities"] |= times[row]
        code = instance.codes[row] if instance.codes else None
        columns = instance.extra[row] if instance.extra else {}
        entries.append(entry(code, policy, "" if policy else reasons.get(row, ""), columns))
    for position, code, columns in instance.unsold:
        entries.insert(position, entry(code, None, _NO_DEMAND, columns))
    return entries
