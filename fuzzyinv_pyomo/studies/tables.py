"""Every sensitivity table of the papers, recomputed from the published formulas and compared cell by cell.

A cause is given as known only if the cell comes out as printed once that slip is made on purpose, or if
the paper contradicts itself there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ..files.problem import load
from ..papers import tables as printed
from ..papers.examples import EXAMPLES
from ..solving.building import update
from .points import solve_points
from .reproduce import agrees, cost_with_slip
from .sensitivity import sensitivity

Cell = dict[str, Any]
VERDICTS = ("agrees", "known_cause", "differs")
_OWN = ("cycle_length", "price", "order_quantity", "objective")


def _model(name: str, defuzzifier: str | None = None) -> Any:
    return load(EXAMPLES[name], formulation="published", defuzzifier=defuzzifier).build()


def _number(text: str) -> Any:
    return [float(corner) for corner in text.split(",")] if "," in text else float(text)


def _solved(model: Any, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows = solve_points(model, points, {})
    if len(rows) < len(points):
        raise KeyboardInterrupt
    return [rows[number] for number in sorted(rows)]


def _cell(
    table: int, row: str, column: str, text: str, value: Any, cause: str = "", tolerance: float | None = None
) -> Cell:
    value = None if value is None or math.isnan(value) else float(value)
    verdict = "agrees" if agrees(text, value, tolerance) else "known_cause" if cause else "differs"
    place = {"table": table, "row": row, "column": column, "printed": float(text), "computed": value}
    return place | {"verdict": verdict, "cause": cause if verdict == "known_cause" else ""}


def _percentages(name: str, rows: list[list[str]], mode: str) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    table = sensitivity(_model(name), list(dict.fromkeys(row[0] for row in rows)), mode=mode)
    if table.attrs["interrupted"]:
        raise KeyboardInterrupt
    return table.to_dict("records"), table.attrs["base"]


def _pricing() -> Iterator[Cell]:
    found, base = _percentages("pricing", printed.PRICING_1, "shift")
    for (name, percent, *cells), row in zip(printed.PRICING_1, found):
        for column, text in zip(_OWN, cells):
            cause = ""
            if column == "order_quantity":
                whole = 100 * (round(row[column]) / round(base[column]) - 1)
                cause = "the paper rounds Q to a whole number first" * agrees(text, whole, 0.02)
            elif (name, percent, column) == ("holding_cost", "20", "price"):
                cause = "a misprint: the rows above it run -0.13, -0.06, 0.06"
            yield _cell(
                1,
                f"{name} {int(percent):+d}%",
                f"{column}_change",
                text,
                row[f"{column}_change"],
                cause,
                0.02,
            )
    points = [{"stock_fraction": float(row[0])} for row in printed.PRICING_2]
    for (share, *cells), row in zip(printed.PRICING_2, _solved(_model("pricing"), points)):
        for column, text in zip(_OWN, cells):
            yield _cell(2, f"stock_fraction {share}", column, text, row.get(column))


def _weibull() -> Iterator[Cell]:
    found, base = _percentages("weibull", printed.WEIBULL_1, "scale")
    points = [{name: value} for (name, _), value in printed.WEIBULL_INPUTS.items()]
    others = dict(zip(printed.WEIBULL_INPUTS, _solved(_model("weibull"), points)))
    for (name, percent, *cells), row in zip(printed.WEIBULL_1, found):
        key = name, int(percent)
        for column, text in zip(("stock_time", "cycle_length", "objective"), cells):
            cause = "the paper changes the crisp β, which its fuzzy model does not use" * (
                name == "decay_rate"
            )
            if key in others and agrees(text, 100 * (others[key][column] / base[column] - 1), 0.001):
                cause = f"the paper ran this row with {name} = {printed.WEIBULL_INPUTS[key]}"
            yield _cell(
                1, f"{name} {key[1]:+d}%", f"{column}_change", text, row[f"{column}_change"], cause, 0.001
            )


def _inflation() -> Iterator[Cell]:
    horizon = EXAMPLES["inflation"]["parameters"]["horizon"]
    for table, rows, names in (
        (1, printed.INFLATION_1, ("inflation_rate", "decay_rate")),
        (2, printed.INFLATION_2, ("impatience",)),
    ):
        points = [{name: _number(text) for name, text in zip(names, row)} for row in rows]
        for row, found in zip(rows, _solved(_model("inflation"), points)):
            label = ", ".join(f"{name} ({text})" for name, text in zip(names, row))
            cycles, days, lot, profit = row[len(names) :]
            yield _cell(table, label, "cycles", cycles, found.get("cycles"), tolerance=0)
            cause = "the printed T is not the horizon over the printed n" * (
                not agrees(days, 365 * horizon / int(cycles))
            )
            yield _cell(table, label, "cycle_days", days, 365 * found.get("cycle_length", math.nan), cause)
            yield _cell(table, label, "order_quantity", lot, found.get("order_quantity"))
            yield _cell(table, label, "objective", profit, found["objective"])


def _production() -> Iterator[Cell]:
    cause = "the paper's formula for T has b2·c2 for b2 + c2"
    points = [{name: _number(value)} for _, name, value, *_ in printed.PRODUCTION]
    for first, defuzzifier in ((0, "signed_distance"), (2, "graded_mean")):
        model = _model("production", defuzzifier)
        for (table, name, value, *cells), found in zip(printed.PRODUCTION, _solved(model, points)):
            update(model, **EXAMPLES["production"]["parameters"] | {name: _number(value)})
            for column, text, slipped in zip(
                ("objective", "cycle_length"), cells[first:], cost_with_slip(model)
            ):
                known = cause * agrees(text, slipped, 0.001)
                yield _cell(
                    int(table), f"{name} {value}", f"{column}, {defuzzifier}", text, found.get(column), known
                )


_TABLES = {"pricing": _pricing, "weibull": _weibull, "inflation": _inflation, "production": _production}


def recompute(model: str) -> list[Cell]:
    """The cells of a paper's tables, in order. The harvest paper has none."""
    cells = [{"model": model, **cell} for cell in _TABLES[model]()] if model in _TABLES else []
    return sorted(cells, key=lambda cell: cell["table"])
