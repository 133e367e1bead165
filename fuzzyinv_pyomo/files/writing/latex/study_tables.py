"""The tables of the studies as a paper prints them: the few columns that matter, under plain headers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ....formulas.names import as_given
from ....phrases import in_words
from ....scenarios.instance import Instance
from .tables import Column, Table, column_of, of_numbers
from .text import with_decimals

if TYPE_CHECKING:
    import pandas as pd

Records = Sequence[Mapping[str, Any]]

POLICY_DIGITS = 4
"""Near an optimum the objective is flat, so it has more digits that matter than the decisions have."""

_NOT_OF_THE_POLICY = ("status", "objective", "objective_low", "objective_high", "message")


def records_of(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """With None for NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def objective_name(instance: Instance) -> str:
    return "agreement index" if instance.alpha_grid.goal else instance.sense


def _policy_columns(records: Records, instance: Instance, taken: Sequence[str]) -> list[Column]:
    """The case, the decisions, the lot, and the quantities that are the user's own or are limited."""
    stated = [*map(as_given, instance.quantities)]
    wanted = [
        "order_quantity",
        *instance.users_quantities,
        *(["peak_stock"] if "storage" in instance.limited else []),
    ]
    left_out = {*_NOT_OF_THE_POLICY, *taken, *(name for name in stated if name not in wanted)}
    names = [
        name for name in dict.fromkeys(name for record in records for name in record) if name not in left_out
    ]
    return [column_of(name, [record.get(name) for record in records], POLICY_DIGITS) for name in names]


def _status_column(records: Records) -> Column:
    return Column(
        "no optimum", ["" if record["status"] == "optimal" else record["status"] for record in records]
    )


def _values(records: Records, name: str) -> list[Any]:
    return [record.get(name) for record in records]


def sensitivity_table(table: pd.DataFrame, instance: Instance) -> Table:
    """The unchanged model comes first, and then a group of rows for each parameter."""
    base = table.attrs["base"]
    changed = records_of(table)
    records = [base, *({name: record.get(name) for name in base} for record in changed)]
    parameters = ["(unchanged)", *(in_words(record["parameter"]) for record in changed)]
    groups = [row for row in range(1, len(records)) if parameters[row] != parameters[row - 1]]
    shown = [name if row in (0, *groups) else "" for row, name in enumerate(parameters)]
    percents = ["", *(_signed(f"{record['percent']:+g}") for record in changed)]
    changes = ["", *("" if v is None else with_decimals(v, 2) for v in _values(changed, "objective_change"))]
    name = objective_name(instance)
    columns = [
        Column("parameter", shown),
        Column("change (%)", percents, is_numeric=True),
        of_numbers(name, _values(records, "objective")),
        Column(f"{name} change (%)", changes, is_numeric=True),
        _status_column(records),
        *_policy_columns(records, instance, taken=()),
    ]
    return Table(columns, keys=2, groups=groups)


def _signed(text: str) -> str:
    return f"${text[0]}${text[1:]}"


def comparison_table(table: pd.DataFrame, instance: Instance) -> Table:
    """An agreement index is no profit or cost, so it has a column of its own."""
    records = records_of(table)
    labels = [name for name in ("defuzzifier", "principle") if name in table]
    is_index = [record["defuzzifier"] == "agreement_index" for record in records]
    objectives = list(zip(_values(records, "objective"), is_index))
    columns = [
        *(Column(name, [in_words(record[name] or "") for record in records]) for name in labels),
        of_numbers(instance.sense, [None if index else value for value, index in objectives]),
        of_numbers("index", [value if index else None for value, index in objectives], POLICY_DIGITS),
        _status_column(records),
        *_policy_columns(records, instance, taken=labels),
        of_numbers(f"lowest {instance.sense}", _values(records, "objective_low")),
        of_numbers(f"highest {instance.sense}", _values(records, "objective_high")),
    ]
    return Table(columns, keys=len(labels))


def sweep_table(table: pd.DataFrame, instance: Instance) -> Table:
    records = records_of(table)
    swept = list(table.columns[: list(table.columns).index("status")])
    columns = [
        *(column_of(name, _values(records, name)) for name in swept),
        of_numbers(objective_name(instance), _values(records, "objective")),
        _status_column(records),
        *_policy_columns(records, instance, taken=swept),
    ]
    return Table(columns, keys=len(swept))


def study_table(table: pd.DataFrame, instance: Instance) -> Table:
    """That of whichever study gave it."""
    if "base" in table.attrs:
        return sensitivity_table(table, instance)
    return (
        comparison_table(table, instance)
        if table.columns[0] == "defuzzifier"
        else sweep_table(table, instance)
    )
