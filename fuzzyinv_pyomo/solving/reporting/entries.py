"""What a result says of each item: in goes a block's policy, and out comes a table of their entries."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...formulas.names import CASE, OBJECTIVE, as_given
from ...formulas.reasons import Cause, Reason
from ...numerics.quadrature import Grid
from ...scenarios.batch import SUPPORT, Arrays, scenario
from ...scenarios.batch_values import BatchValues, Family, Key
from ...scenarios.expiry import corners_of
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ..item_table import Entry, Group, ItemTable
from ..task.discrete import int_if_whole

_LOT = "order_quantity"
_NO_DEMAND = Reason(Cause.NOT_CHOSEN, "it is not stocked, since it has no demand")

_SAME_LOT = 1e-9
"""A lot whose support is narrower than this share does not vary."""

_MOST_CORNERED = 10
"""A regime is named from the corners of at most so many parameters, which are about a thousand."""

_FINE_GRID = Grid(32, numeric=True)
"""Under a fixed lot, a slow scenario's cycle may outlast what the model's nodes were fitted to."""


def table_of(
    instance: Instance,
    policy: PolicyValues,
    reasons: Mapping[int, Reason],
    timing: Arrays,
    block_name: str | None,
) -> ItemTable:
    """``timing`` has further quantities. The ``block_name`` is given if there are several blocks."""
    groups = [_with_timing(group, timing) for group in _stocked_groups(policy)]
    left_out = np.flatnonzero(~policy.stocked)
    if left_out.size:
        groups.append(_left_out(instance, left_out, [reasons[row] for row in left_out.tolist()]))
    codes = list(instance.codes or [None])
    columns = instance.extra.by_label if instance.extra else {}
    table = ItemTable(codes, groups, columns)
    if instance.unsold:
        table = _with_unsold(table, instance)
    if block_name is not None:
        table = replace(table, codes=[_name(block_name, code) for code in table.codes])
    return table


def _with_timing(group: Group, timing: Arrays) -> Group:
    of_group = {name: values[group.positions] for name, values in timing.items()}
    return replace(group, quantities={**group.quantities, **of_group}, optional=frozenset(of_group))


def _with_unsold(table: ItemTable, instance: Instance) -> ItemTable:
    """The rows that have no demand go back to their places among the items."""
    unsold = np.array([row.position for row in instance.unsold])
    of_items = np.delete(np.arange(instance.size + len(unsold)), unsold)
    order = np.argsort(np.append(of_items, unsold)).tolist()

    def merged(cells: Sequence[Any], of_unsold: list[Any]) -> list[Any]:
        every = [*cells, *of_unsold]
        return [every[source] for source in order]

    groups = [replace(group, positions=of_items[group.positions]) for group in table.groups]
    groups.append(_left_out(instance, unsold, [_NO_DEMAND] * len(unsold)))
    columns = {
        label: merged(cells, [row.columns[label] for row in instance.unsold])
        for label, cells in table.columns.items()
    }
    return ItemTable(merged(table.codes, [row.code for row in instance.unsold]), groups, columns)


def _name(block_name: str | None, code: Hashable | None) -> Hashable:
    if block_name is None:
        return code
    return block_name if code is None else f"{block_name}[{code}]"


def _status(reason: Reason) -> str:
    if reason.is_not_stocked:
        return "not_stocked"
    return "failed" if reason.cause is Cause.INACCURATE else "unbounded"


def _left_out(instance: Instance, positions: np.ndarray, reasons: Sequence[Reason]) -> Group:
    zeros = np.zeros(len(positions))
    return Group(
        positions,
        status=np.array([_status(reason) for reason in reasons], dtype=object),
        message=np.array([reason.text for reason in reasons], dtype=object),
        objective=zeros,
        objective_support=np.array([zeros, zeros]),
        decisions={},
        quantities=dict.fromkeys(map(as_given, instance.quantities), zeros),
    )


def policy_entries(policy: PolicyValues) -> list[Entry | None]:
    """For each stocked item its objective, decisions and quantities, and None for the others."""
    entries: list[Entry | None] = [None] * policy.size
    for group in _stocked_groups(policy):
        for row, entry in zip(group.positions.tolist(), group.values()):
            entries[row] = entry
    return entries


def _stocked_groups(policy: PolicyValues) -> Iterator[Group]:
    for part in policy.parts:
        for _, piece in part.pieces():
            yield _group_of(policy, piece)


def _group_of(policy: PolicyValues, piece: BatchValues) -> Group:
    traits, rows = piece.batch.traits, piece.batch.rows
    decisions = {name: np.broadcast_to(values, len(rows)) for name, values in _decisions(piece).items()}
    quantities = {as_given(name): policy.column(Key(name))[rows] for name in traits.quantities}
    if traits.lot:  # a weighted mean of one number would differ from it in the last digit
        quantities |= dict.fromkeys(traits.crisp_quantities, decisions[_LOT])

    has_lot, lots, order_values = _LOT in traits.quantities, None, None
    if has_lot and piece.batch.searched and _LOT not in traits.crisp_quantities:
        lots = _support(piece, _LOT)
        lots = np.where(lots[1] - lots[0] > _SAME_LOT * abs(lots[1]), lots, np.nan)
    if has_lot and "budget" in traits.limit_factors:
        order_values = policy.column(Key("budget"))[rows]
        order_values = np.where(order_values > 0, order_values, np.nan)
    return Group(
        rows,
        status=np.array(["stocked"], dtype=object),
        message=np.array([""], dtype=object),
        objective=policy.column(Key(OBJECTIVE))[rows],
        objective_support=_support(piece, OBJECTIVE),
        decisions=decisions,
        quantities=quantities,
        order_quantity_support=lots,
        order_value=order_values,
        case=_cases(piece) or None,
    )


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
    """The least and the greatest possible value in any layer, indexed by end and item."""
    if piece.batch.traits.lot:
        piece = piece.on_grid(_FINE_GRID)
    lower, upper = piece.in_extreme_scenarios([Family(name, SUPPORT)]).ends(name, SUPPORT)[:, :, 0]
    return np.array([lower.min(axis=0), upper.max(axis=0)])
