"""Each paper's example and tables, solved now and set beside the figures that the paper prints."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ..errors import SolveError
from ..fuzzy.defuzzifiers import as_defuzzifier
from ..fuzzy.numbers import centre
from ..models.items import Item
from ..models.paper import Cell, Paper, Row, Run, agrees
from ..solving.building import build
from ..solving.driver import solve
from ..solving.evaluation import evaluate
from .points import solve_all_points
from .sensitivity import complete, sensitivity

VERDICTS = ("agrees", "known_cause", "differs")


class _Bench:
    """See ``models.paper.Bench``."""

    def __init__(self, paper: Paper, item: Item, formulation: str, defuzzifier: str | None = None) -> None:
        self.paper, self.item, self.formulation = paper, item, formulation
        self.defuzzifier = defuzzifier or paper.example.get("defuzzifier", item.default_defuzzifier)

    def _built(self, item: Item) -> Any:
        goal = self.paper.example.get("goal") if self.defuzzifier == "agreement_index" else None
        chosen = as_defuzzifier(self.defuzzifier, goal, self.defuzzifier)
        return build(item, chosen, formulation=self.formulation, limits=self.paper.example.get("limits"))

    @cached_property
    def model(self) -> Any:
        return self._built(self.item)

    def under(self, defuzzifier: str) -> _Bench:
        return _Bench(self.paper, self.item, self.formulation, defuzzifier)

    def solved(self, changes: Sequence[Mapping[str, Any]]) -> list[Row]:
        return list(solve_all_points(self.model, changes, {}))

    def varied(self, names: Sequence[str], mode: str) -> tuple[list[Row], Row]:
        table = complete(sensitivity(self.model, names, mode=mode))
        return table.to_dict("records"), table.attrs["base"]

    def value(self, changes: Mapping[str, Any], **decisions: float) -> float | None:
        return evaluate(self._built(self.item.replace(**changes)), decisions).objective


def _values(paper: Paper, run: Run, formulation: str) -> Row:
    item = paper.item
    centres = {name: centre(value) for name, value in item.parameters.items() if run.crisp}
    bench = _Bench(paper, item.replace(**{**centres, **run.changes}), formulation, run.defuzzifier)
    try:
        result = solve(bench.model)
    except SolveError:
        return {}
    more = run.more(bench) if run.more else {}
    return {"objective": result.objective, **result.decisions, **result.quantities, **more}


def reproduce(paper: Paper) -> list[dict[str, Any]]:
    """A row for each figure. Its ``verdict`` is "reproduces", "differs" for a known slip, or "missed"."""
    rows: list[dict[str, Any]] = []
    exact: Row = {}
    for run in paper.runs:
        published = _values(paper, run, "published") if paper.has_printed else {}
        exact = _values(paper, run, "exact")
        for quantity, printed, slip in run.figures:
            value, true = published.get(quantity), exact.get(quantity)
            row = _row(paper, run.name, quantity, float(printed), value, true)
            if agrees(printed, value if paper.has_printed else true):
                row["verdict"] = "reproduces"
            elif slip and true is not None:
                row |= {"verdict": "differs", "cause": slip}
            if value is not None and true is not None and abs(true - value) > 1e-7 * abs(value):
                row["exact_cause"] = run.exact
            rows.append(row)
    for name, quantity, expected, worked_out in paper.implied:
        rows.append(row := _row(paper, name, quantity, None, None, worked_out(exact)))
        row["cause"] = f"the paper prints no {quantity.split('_')[-1]}; its definition gives {expected}"
        if agrees(expected, row["exact"], 1e-6):
            row["verdict"] = "reproduces"
    return rows


def _row(paper: Paper, run: str, quantity: str, *values: float | None) -> dict[str, Any]:
    return {
        "model": paper.kind.model,
        "case": run,
        "quantity": quantity,
        **dict(zip(("printed", "published", "exact"), values)),
        "verdict": "missed",
        "cause": "",
        "exact_cause": "",
    }


def recompute(paper: Paper) -> list[dict[str, Any]]:
    """The cells of a paper's sensitivity tables, in order, each compared with the printed formula's value."""
    if paper.tables is None:
        return []
    cells = paper.tables(_Bench(paper, paper.item, "published" if paper.has_printed else "exact"))
    return [
        {"model": paper.kind.model, **_judged(cell)} for cell in sorted(cells, key=lambda cell: cell.table)
    ]


def _judged(cell: Cell) -> dict[str, Any]:
    value = None if cell.computed is None or math.isnan(cell.computed) else float(cell.computed)
    verdict = (
        "agrees"
        if agrees(cell.printed, value, cell.tolerance)
        else "known_cause"
        if cell.cause
        else "differs"
    )
    place = {"table": cell.table, "row": cell.row, "column": cell.column}
    judgement = {"verdict": verdict, "cause": cell.cause if verdict == "known_cause" else ""}
    return {**place, "printed": float(cell.printed), "computed": value, **judgement}
