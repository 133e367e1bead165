"""The options that commands share, and how their text becomes a problem."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..papers import PAPERS

if TYPE_CHECKING:
    from ..files.reading.problem import Problem


def option(name: str, text: str, panel: str, metavar: str | None = None) -> Any:
    return typer.Option(*name.split(), help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


_PROBLEM, _LIMITS, _READING, _SOLVER = (
    "Problem (overrides the file)",
    "Limits (a number, or ACCEPT,REJECT for a soft one)",
    "Reading a sheet",
    "Solver",
)

MODELS = f"{', '.join(PAPERS)} or cycle."

File = Annotated[Path, typer.Argument(help="A problem file (TOML, JSON) or a catalogue (CSV, TSV, XLSX).")]
ProblemFile = Annotated[Path, typer.Argument(help="A problem file of one item (TOML, JSON).")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Tell each step of the solve on standard error.")
]
Plot = Annotated[
    Path | None, typer.Option("--plot", help="Save a figure: .png, .svg or .pdf.", metavar="FILE")
]
ResultFile = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write .csv, .xlsx or .json.", metavar="FILE")
]
TableFile = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write .csv, .xlsx, .json, .md or .tex.", metavar="FILE")
]
ReportFolder = Annotated[
    Path,
    typer.Option(
        "--output", "-o", help="The folder for report.tex, its tables and its figures.", metavar="FOLDER"
    ),
]
Today = Annotated[
    str | None,
    typer.Option("--today", help="The day from which order dates are counted.", metavar="YYYY-MM-DD"),
]
Form = Annotated[str | None, typer.Option("--format", help="Print csv, markdown or latex.", metavar="NAME")]

Sales = Annotated[
    Path, typer.Argument(help="A till's export, with items, dates and quantities: CSV, TSV or XLSX.")
]
CatalogueFile = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="Write .csv or .xlsx. The default is to print CSV.", metavar="FILE"),
]
Window = Annotated[str, typer.Option(help="Demand is the average rate over this many days.", metavar="DAYS")]
By = Annotated[str | None, typer.Option("--by", help="Keep this column's stores apart.", metavar="COLUMN")]

Parameter = Annotated[
    list[str] | None,
    typer.Option("--parameter", "-p", help="One to vary. The default is all.", metavar="NAME"),
]
Percent = Annotated[str, typer.Option(help="The changes to try.", metavar="LIST")]
Mode = Annotated[str, typer.Option(help="scale a fuzzy number, or shift it.", metavar="NAME")]
Grid = Annotated[
    list[str] | None,
    typer.Option(help="Sweep over these values instead: price=9,10,11.", metavar="NAME=LIST"),
]
Compare = Annotated[bool, typer.Option("--compare", help="Compare the defuzzifiers instead.")]
Jobs = Annotated[int, typer.Option(min=1, help="Processes to share the points among.")]

Model = Annotated[
    str | None,
    option("--model", MODELS, _PROBLEM, "NAME"),
]
Formulation = Annotated[str | None, option("--formulation", "exact or published.", _PROBLEM, "NAME")]
Defuzzifier = Annotated[
    str | None,
    option(
        "--defuzzifier",
        "graded_mean, signed_distance (or yager), centroid or agreement_index.",
        _PROBLEM,
        "NAME",
    ),
]
Principle = Annotated[str | None, option("--principle", "extension or function.", _PROBLEM, "NAME")]
Weights = Annotated[
    str | None, option("--weights", "Of the layers of intuitionistic numbers and the like.", _PROBLEM, "LIST")
]
Objective = Annotated[str | None, option("--objective", "profit or cost.", _PROBLEM, "NAME")]
Goal = Annotated[
    str | None,
    option("--goal", "Selects the agreement index, or goes with a soft limit.", _PROBLEM, "ACCEPT,REJECT"),
]
TimeUnit = Annotated[
    str | None,
    option("--time-unit", "day, week, month or year: that of plain rates and times.", _PROBLEM, "NAME"),
]
Set = Annotated[
    list[str] | None,
    option(
        "--set",
        "A parameter, or a catalogue's default: order_cost=6, demand=90,100,120.",
        _PROBLEM,
        "NAME=VALUE",
    ),
]
Bound = Annotated[
    list[str] | None,
    option("--bound", "A decision's range: cycle_length=1,7, or price=,120.", _PROBLEM, "NAME=LOW,HIGH"),
]
Fix = Annotated[list[str] | None, option("--fix", "A decision's value: price=120.", _PROBLEM, "NAME=VALUE")]

Storage = Annotated[str | None, option("--storage", "On space times peak stock.", _LIMITS, "LIMIT")]
Budget = Annotated[str | None, option("--budget", "On unit cost times order quantity.", _LIMITS, "LIMIT")]
Orders = Annotated[str | None, option("--orders", "On orders per unit time.", _LIMITS, "LIMIT")]
Necessity = Annotated[
    float | None, option("--necessity", "From 0 to 1: how surely the limits hold.", _LIMITS)
]

Encoding = Annotated[
    str | None, option("--encoding", "The code page, if not UTF-8: cp1251, gbk.", _READING, "NAME")
]
Decimal = Annotated[str | None, option("--decimal", "The decimal mark: . or ,", _READING, "MARK")]
Sheet = Annotated[str | None, option("--sheet", "The sheet of a workbook.", _READING, "NAME")]
Keep = Annotated[list[str] | None, option("--keep", "A column to pass through unread.", _READING, "COLUMN")]
Map = Annotated[
    list[str] | None,
    option("--map", "The column to read as this: demand=Units_Sold.", _READING, "NAME=COLUMN"),
]
DateOrder = Annotated[
    str | None, option("--date-order", "dmy, mdy or ymd, if the dates do not show it.", _READING, "NAME")
]
SkipBadRows = Annotated[bool, option("--skip-bad-rows", "Go on without the rows that have faults.", _READING)]

Solver = Annotated[
    str | None, option("--solver", "A name from `fuzzyinv solvers`, or a path.", _SOLVER, "NAME")
]
Option = Annotated[list[str] | None, option("--option", "An option of the solver's.", _SOLVER, "NAME=VALUE")]
Profile = Annotated[Path | None, option("--profile", "A file of solver options.", _SOLVER, "FILE")]
TimeLimit = Annotated[float | None, option("--time-limit", "For one solve.", _SOLVER, "SECONDS")]
MustStock = Annotated[bool, option("--must-stock", "Stock an item even if it loses money.", _SOLVER)]


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{flag} takes NAME=VALUE, not '{text}'")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or ())}


def numbers(field: str, text: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"\s*[,;]\s*|\s+", text.strip().strip("()[]").strip())]
    except ValueError:
        raise InputError(f"{field} must be numbers with commas between them, not '{text}'") from None


def _values(field: str, text: str) -> list[Any]:
    """Percentages stay text, since a holding_cost of 25% is not one of 0.25."""
    found = numbers(field, text.replace("%", ""))
    if text.count("%") not in (0, len(found)):
        raise InputError(f"{field}: give every corner with a percent sign, or none, not '{text}'")
    return [f"{value!r}%" for value in found] if "%" in text else found


def _decisions(given: dict[str, Any]) -> dict[str, Any]:
    decisions: dict[str, Any] = {}
    for name, text in pairs("--bound", given["bound"]).items():
        ends = [end.strip() for end in text.split(",")]
        if len(ends) != 2 or not any(ends):
            raise InputError(
                f"--bound takes a low and a high end, such as {name}=1,7 or {name}=,7, not '{text}'"
            )
        decisions[name] = {key: _number(name, end) for key, end in zip(("min", "max"), ends) if end}
    for name, text in pairs("--fix", given["fix"]).items():
        if name in decisions:
            raise InputError(f"{name} is given to both --bound and --fix; keep one")
        decisions[name] = _number(name, text)
    return decisions


def _number(field: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{field} must be a number, not '{text}'") from None


def _limit(flag: str, text: str) -> float | dict[str, float]:
    ends = [_number(flag, end) for end in re.split("[,:]", text)]
    if len(ends) == 1:
        return ends[0]
    # 1,500 is far more likely one number than a limit that is soft from 1 to 500.
    grouped = re.fullmatch(r"\d{1,3},\d{3}", text) and not ends[0] < ends[1] < 5 * ends[0]
    if len(ends) > 2 or grouped:
        raise InputError(
            f"{flag} takes one number with no thousands separator, "
            f"or ACCEPT:REJECT for a soft limit, not '{text}'"
        )
    return dict(zip(("accept", "reject"), ends))


def limits(given: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _limit(f"--{name}", given[name])
        for name in ("storage", "budget", "orders")
        if given.get(name) is not None
    }


def parameters(texts: list[str] | None) -> dict[str, Any]:
    """From the texts of ``--set``."""
    from ..files.reading.tables.cells import names_shape
    from ..models.parameters import SETTINGS

    found: dict[str, Any] = {}
    for name, text in pairs("--set", texts).items():
        is_text = name in (*SETTINGS, "price_breaks", "delivery_days", "supplier") or names_shape(text)
        values: Any = [text] if is_text else _values(name, text)
        found[name] = values if len(values) > 1 else values[0]
    return found


def problem(file: Path, given: dict[str, Any]) -> Problem:
    """The file's problem, changed by the options among a command's arguments."""
    from ..files.reading.problem import load

    def table(*names: str) -> dict[str, Any] | None:
        return {name: given[name] for name in names if given[name] not in (None, [], ())} or None

    goal = numbers("--goal", given["goal"]) if given["goal"] else []
    if len(goal) not in (0, 2):
        raise InputError("--goal takes two numbers, such as 650,900")
    return load(
        file,
        **(table("model", "formulation", "objective", "time_unit", "principle") or {}),
        defuzzifier=given["defuzzifier"],
        weights=numbers("--weights", given["weights"]) if given["weights"] else None,
        goal=dict(zip(("accept", "reject"), goal)) or None,
        parameters=parameters(given["set_"]) or None,
        decisions=_decisions(given) or None,
        limits=limits(given) | (table("necessity") or {}) or None,
        reading=reading(given) or None,
    )


def reading(given: dict[str, Any]) -> dict[str, Any]:
    settings = {name: given.get(name) for name in ("encoding", "decimal", "sheet", "keep", "skip_bad_rows")}
    return {
        name: value
        for name, value in (settings | {"map": pairs("--map", given.get("map_"))}).items()
        if value
    }


def solver_settings(given: dict[str, Any]) -> dict[str, Any]:
    from ..backends.profiles import option_value

    options = {name: option_value(text) for name, text in pairs("--option", given["option"]).items()}
    names = ("solver", "profile", "time_limit", "must_stock")
    return {name: given[name] for name in names if name in given} | {"options": options}
