"""``ItemTable``: what a result says of each item, held in columns until an entry is asked for."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Entry = dict[str, Any]


@dataclass(frozen=True)
class Group:
    """The items whose entries have the same keys. Each array has a value for each of the ``positions``.

    Attributes:
        status, message: one for all, or one for each.
        objective_support: by end and item.
        decisions: whole numbers are in arrays of objects, as integers.
        quantities: NaN in one of the ``optional`` ones means that an item has none.
        order_quantity_support, order_value: NaN where an item has none.
    """

    positions: np.ndarray
    status: np.ndarray
    message: np.ndarray
    objective: np.ndarray
    objective_support: np.ndarray
    decisions: Mapping[str, np.ndarray]
    quantities: Mapping[str, np.ndarray]
    optional: frozenset[str] = frozenset()
    order_quantity_support: np.ndarray | None = None
    order_value: np.ndarray | None = None
    case: Sequence[str] | None = None

    def values(self) -> list[Entry]:
        """Each item's entry, but for its code, status, message and columns."""
        size = len(self.positions)
        columns = {
            "objective": self.objective.tolist(),
            "objective_support": self.objective_support.T.tolist(),
            "decisions": _by_item(self.decisions, size),
            "quantities": _by_item(self.quantities, size),
        }
        entries = [dict(zip(columns, values)) for values in zip(*columns.values())]
        for name in self.optional:
            for at in np.flatnonzero(np.isnan(self.quantities[name])).tolist():
                del entries[at]["quantities"][name]
        if self.order_quantity_support is not None:
            for at in np.flatnonzero(~np.isnan(self.order_quantity_support[0])).tolist():
                entries[at]["order_quantity_support"] = self.order_quantity_support[:, at].tolist()
        if self.order_value is not None:
            for at in np.flatnonzero(~np.isnan(self.order_value)).tolist():
                entries[at]["order_value"] = float(self.order_value[at])
        for entry, case in zip(entries, self.case or ()):
            entry["case"] = case
        return entries


def _by_item(columns: Mapping[str, np.ndarray], size: int) -> list[dict[str, Any]]:
    if not columns:
        return [{} for _ in range(size)]
    return [dict(zip(columns, values)) for values in zip(*(column.tolist() for column in columns.values()))]


@dataclass(frozen=True)
class ItemTable:
    """``columns`` are the user's, each with a cell for every item."""

    codes: Sequence[Hashable]
    groups: Sequence[Group]
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def entries(self) -> list[Entry]:
        entries: list[Any] = [None] * len(self.codes)
        for group in self.groups:
            statuses, messages = (
                np.broadcast_to(text, len(group.positions)) for text in (group.status, group.message)
            )
            for at, status, message, values in zip(
                group.positions.tolist(), statuses, messages, group.values()
            ):
                columns = {label: cells[at] for label, cells in self.columns.items()}
                entries[at] = {
                    "item": self.codes[at],
                    "status": status,
                    "message": message,
                    **values,
                    "columns": columns,
                }
        return entries

    def gather(self, arrays: Sequence[Any], otherwise: Any = np.nan) -> np.ndarray:
        """One column from an array, or None, for each group."""
        column = np.full(len(self.codes), otherwise, dtype=float if otherwise is np.nan else object)
        for group, values in zip(self.groups, arrays):
            if values is not None:
                column[group.positions] = values
        return column

    def ends(self, arrays: Sequence[np.ndarray | None]) -> list[np.ndarray]:
        """The same for the two ends of a range."""
        return [self.gather([None if ends is None else ends[end] for ends in arrays]) for end in (0, 1)]

    def result_columns(self) -> dict[str, Any]:
        """The columns of ``Result.to_frame`` that are not the user's."""
        groups = self.groups
        columns: dict[str, Any] = {"status": self.gather([group.status for group in groups], None).tolist()}
        if any(group.case for group in groups):
            columns["case"] = self.gather([group.case for group in groups], None).tolist()
        for of_groups in ([group.decisions for group in groups], [group.quantities for group in groups]):
            for name in self._in_order_of_appearance(of_groups):
                columns[name] = self._number_column(name)
        columns["objective"] = self.gather([group.objective for group in groups])
        ends = self.ends([group.objective_support for group in groups])
        columns["objective_low"], columns["objective_high"] = ends
        columns["message"] = self.gather([group.message for group in groups], None).tolist()
        low, high = self.ends([group.order_quantity_support for group in groups])
        if not np.isnan(low).all():
            columns["order_quantity_low"], columns["order_quantity_high"] = low, high
        order_values = self.gather([group.order_value for group in groups])
        if not np.isnan(order_values).all():
            columns["order_value"] = order_values
        return columns

    def _in_order_of_appearance(self, of_groups: Sequence[Mapping[str, np.ndarray]]) -> list[str]:
        firsts = []
        for group, columns in zip(self.groups, of_groups):
            for rank, (name, values) in enumerate(columns.items()):
                having = group.positions[~np.isnan(values)] if name in group.optional else group.positions
                if having.size:
                    firsts.append((having.min(), rank, name))
        return list(dict.fromkeys(name for *_, name in sorted(firsts)))

    def _number_column(self, name: str) -> Any:
        """A quantity comes before a decision of its name. Whole numbers stay so if every item has one."""
        arrays = [group.quantities.get(name, group.decisions.get(name)) for group in self.groups]
        if any(values is not None and values.dtype == object for values in arrays):
            return self.gather(arrays, None).tolist()
        return self.gather(arrays)
