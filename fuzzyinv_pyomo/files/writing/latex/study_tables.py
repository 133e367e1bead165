"""A result and the studies as a paper prints them: the columns that matter, under plain headers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ....formulas.names import as_given
from ....phrases import in_words
from ....scenarios.instance import Instance
from ....solving.result import Result
from ....studies.curvature import Curvature
from ....studies.evidence import INDEX, OWN_OBJECTIVE, objective_of
from ....studies.sensitivity import records_of
from .tables import Column, Table, column_of, of_numbers, table_of_text
from .text import number, signed, with_decimals

Records = Sequence[Mapping[str, Any]]

POLICY_DIGITS, _CURVATURE_DIGITS = 4, 5
"""Near an optimum the objective is flat, so it has more digits that matter than the decisions have."""

_NOT_OF_THE_POLICY = ("status", "objective", "objective_low", "objective_high", "message")


def _policy_columns(records: Records, instance: Instance, taken: Sequence[str]) -> list[Column]:
    """The case, the decisions, the lot, and the quantities that are the user's own or are limited."""
    stated = [*map(as_given, instance.quantities)]
    wanted = ["order_quantity", *instance.users_quantities]
    if "storage" in instance.limited:
        wanted.append("peak_stock")
    left_out = {*_NOT_OF_THE_POLICY, *taken, *(name for name in stated if name not in wanted)}
    names = [
        name for name in dict.fromkeys(name for record in records for name in record) if name not in left_out
    ]
    return [column_of(name, _values(records, name), POLICY_DIGITS) for name in names]


def _objective_column(header: str, records: Records) -> Column:
    """A row with no optimum has its status there."""
    column = of_numbers(header, _values(records, "objective"))
    statuses = _values(records, "status")
    return column._replace(cells=[cell if s == "optimal" else s for cell, s in zip(column.cells, statuses)])


def _header_of(objective: str) -> str:
    return "index" if objective == INDEX else objective


def _values(records: Records, name: str) -> list[Any]:
    return [record.get(name) for record in records]


def sensitivity_table(table: pd.DataFrame, instance: Instance, objective: str) -> Table:
    """The unchanged model comes first, and then a group of rows for each parameter."""
    base, changed = table.attrs["base"], records_of(table)
    records = [base, *({name: record.get(name) for name in base} for record in changed)]
    parameters = ["(unchanged)", *(in_words(record["parameter"]) for record in changed)]
    groups = [row for row in range(1, len(records)) if parameters[row] != parameters[row - 1]]
    changes = [None, *_values(changed, "objective_change")]
    columns = [
        Column("parameter", [name if row in (0, *groups) else "" for row, name in enumerate(parameters)]),
        Column("change (%)", ["", *map(signed, _values(changed, "percent"))], is_numeric=True),
        _objective_column(_header_of(objective), records),
        Column(
            f"{_header_of(objective)} change (%)",
            ["" if change is None else with_decimals(change, 2) for change in changes],
            is_numeric=True,
        ),
        *_policy_columns(records, instance, taken=()),
    ]
    return Table(columns, keys=2, groups=groups)


def comparison_table(table: pd.DataFrame, instance: Instance, objective: str) -> Table:
    """An agreement index is no profit or cost, so it has a column of its own."""
    records = records_of(table)
    labels = [name for name in ("defuzzifier", "principle") if name in table]
    of_others, of_index = [], []
    for record in records:
        is_index = record["defuzzifier"] == "agreement_index" and objective != OWN_OBJECTIVE
        of_others.append(record | {"objective": None} if is_index else record)
        of_index.append(record["objective"] if is_index else None)
    columns = [
        *(Column(name, [in_words(record[name] or "") for record in records]) for name in labels),
        _objective_column(objective if objective == OWN_OBJECTIVE else instance.sense, of_others),
        of_numbers("index", of_index, POLICY_DIGITS),
        *_policy_columns(records, instance, taken=labels),
        of_numbers(f"lowest {instance.sense}", _values(records, "objective_low")),
        of_numbers(f"highest {instance.sense}", _values(records, "objective_high")),
    ]
    return Table(columns, keys=len(labels))


def sweep_table(table: pd.DataFrame, instance: Instance, objective: str) -> Table:
    records = records_of(table)
    swept = list(table.columns[: list(table.columns).index("status")])
    columns = [
        *(column_of(name, _values(records, name)) for name in swept),
        _objective_column(_header_of(objective), records),
        *_policy_columns(records, instance, taken=swept),
    ]
    return Table(columns, keys=len(swept))


def study_table(table: pd.DataFrame, instance: Instance) -> Table:
    """That of whichever study gave it, for a model with the library's objective."""
    if "base" in table.attrs:
        return sensitivity_table(table, instance, objective_of(instance))
    if table.columns[0] == "defuzzifier":
        return comparison_table(table, instance, objective_of(instance))
    return sweep_table(table, instance, objective_of(instance))


def optimum_table(result: Result) -> Table:
    groups = {
        "policy": result.decisions | result.variables,
        "quantities": {name: v for name, v in result.quantities.items() if name not in result.decisions},
        "breakdown": {name: value for name, value in result.breakdown.items() if value},
    }
    headings: list[str] = []
    names, cells, starts = [], [], []
    for group, values in groups.items():
        starts.append(len(headings))
        for position, (name, value) in enumerate(values.items()):
            headings.append(group if position == 0 else "")
            names.append(in_words(name))
            cells.append(str(value) if isinstance(value, int) else number(value))
    columns = [Column("", headings), Column("name", names), Column("value", cells, is_numeric=True)]
    return Table(columns, keys=2, groups=starts)


def derivative(value: float) -> str:
    """It comes from finite differences, so no further digits are shown, however large it is."""
    return number(value, _CURVATURE_DIGITS, largest=10**_CURVATURE_DIGITS)


def curvature_table(found: Curvature) -> Table:
    def column(header: str, values: Iterable[float]) -> Column:
        return Column(header, [derivative(value) for value in values], is_numeric=True)

    names = [in_words(name) for name in found.hessian.columns]
    hessian = map(column, names, found.hessian.values)
    return Table(
        [
            Column("decision", names),
            column("gradient", found.gradient),
            *hessian,
            column("minor", found.minors),
        ]
    )


def checks_table(checks: Records) -> Table:
    rows = [
        (in_words(check["name"]), "yes" if check["passed"] else "no", check["detail"]) for check in checks
    ]
    return table_of_text(("check", "passed", "what was measured"), rows)
