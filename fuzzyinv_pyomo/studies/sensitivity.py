"""How the optimum moves with the data and with the defuzzifier. Each study works on a copy of the model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from ..errors import InputError, finite, one_of, unknown
from ..formulation.mirror import Mirror, mirror_of
from ..fuzzy.defuzzifiers import NAMED, AgreementIndex, Defuzzifier, as_defuzzifier
from ..fuzzy.numbers import centre, support
from ..fuzzy.shapes import scaled, shifted
from ..models.catalogue import ItemColumns
from ..models.parameters import VOCABULARY
from ..scenarios.alpha_grid import PRINCIPLES
from ..solving.driver import solve
from .points import (
    PerItem,
    Point,
    Row,
    copy_of,
    decision_symbols,
    is_own_param,
    row_of,
    solve_points,
    solved_row,
)

_LAST = ("objective_low", "objective_high", "message")


def _frame(labels: Sequence[Mapping[str, Any]], rows: Mapping[int, Row]) -> pd.DataFrame:
    table = pd.DataFrame([{**labels[number], **rows[number]} for number in sorted(rows)])
    names = dict.fromkeys([*(labels[0] if labels else ()), "status", "objective", *table.columns])
    table = table.reindex(columns=[name for name in names if name not in _LAST] + list(_LAST))
    table.attrs["interrupted"] = len(rows) < len(labels)
    if table.attrs["interrupted"]:
        warnings.warn(f"interrupted: the table has {len(rows)} of {len(labels)} points", stacklevel=3)
    return table


def complete(table: pd.DataFrame) -> pd.DataFrame:
    """The table of a study, unless Ctrl-C has cut it short. That is then raised."""
    if table.attrs["interrupted"]:
        raise KeyboardInterrupt
    return table


def records_of(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows of a study's table, with None for NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _given(mirror: Mirror) -> list[str]:
    return list(dict.fromkeys(name for item in mirror.instance.items.samples for name in item.parameters))


def sweep(
    model: Any,
    grid: Mapping[str, Iterable[Any]],
    *,
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve at every combination of some values.

    Args:
        model: a built model, whose constraints are kept, or an item.
        grid: crisp or fuzzy values by the name of a parameter, a limit or a mutable ``Param`` of your own.
            A decision is held at each of its values, and the others are chosen.
        executor: any ``concurrent.futures.Executor``, to share the points out.
        progress: called with a few words after each point.
        settings: passed on to ``solve``.

    Returns:
        A row for each point. One without an optimum has its ``status``, which is "invalid" for data that are
        refused. A quantity whose limit is swept is in the column ``NAME_use``. After Ctrl-C the table holds
        the points solved so far, and ``attrs["interrupted"]`` is true.

    Examples:
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> fi.sweep(item, {"holding_cost": [1, 4, 16]})["order_quantity"].round(3).tolist()
        [400.0, 200.0, 100.0]
    """
    model = copy_of(model)
    mirror = mirror_of(model)
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("grid must map names to their values, such as {'demand': [90, 100, 110]}")
    instance = mirror.instance
    axes: dict[str, list[Any]] = {}
    symbols = decision_symbols(instance)
    known = {
        *instance.items.sample(0).accepted,
        *_given(mirror),
        *instance.limit_names,
        "necessity",
        *symbols,
    }
    for name, values in grid.items():
        if name in symbols and any(symbols.get(other) == symbols[name] for other in axes):
            raise InputError(f"{name} is in the grid under two names; keep one")
        if name not in known and not is_own_param(model, str(name)):
            if name in VOCABULARY:
                raise InputError(
                    f"{name} is not used by the {instance.items.sample(0).model} model; remove it"
                )
            raise unknown("parameter", name, known)
        if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
            raise InputError(f"{name} needs a list of one or more values to sweep over")
        axes[name] = values
    points = [dict(zip(axes, values)) for values in product(*axes.values())]
    rows = solve_points(model, points, settings, executor, progress)
    for row in rows.values():
        for name in (axes.keys() - symbols.keys()) & row.keys():  # a limit has the name of its quantity
            row[f"{name}_use"] = row.pop(name)
    return _frame(points, rows)


def sensitivity(
    model: Any,
    parameters: Sequence[str] | str | None = None,
    percentages: Iterable[float] = (-20, -10, 10, 20),
    *,
    mode: str = "scale",
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Change one parameter at a time by each percentage.

    Args:
        model: a built model, whose constraints are kept, or an item.
        parameters: names of parameters or limits. The default is all that are given and not 0.
        percentages: the changes to make in each.
        mode: "scale" multiplies a fuzzy number; "shift" moves it by that share of its centre.
        executor, progress, settings: as for ``sweep``.

    Returns:
        A row for each change. Each column ending in ``_change`` is in percent of the unchanged model's value,
        and ``attrs["base"]`` holds that model's row.

    Examples:
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> fi.sensitivity(item, ["order_cost"], percentages=[-19, 21])["objective_change"].round(3).tolist()
        [-10.0, 10.0]
    """
    move = {"scale": scaled, "shift": shifted}[one_of("mode", mode, ("scale", "shift"))]
    percentages = [finite("each percentage", percent) for percent in percentages]
    if not percentages or min(percentages) < -100:
        raise InputError("percentages must be one or more numbers of -100 or above")
    model = copy_of(model)
    mirror = mirror_of(model)
    levels, given = mirror.instance.limits.levels, _given(mirror)
    if parameters is None:
        parameters = [
            n for n in given if any(any(support(i.parameters.get(n, 0.0))) for i in mirror.instance.items)
        ]
        parameters += levels
    labels: list[dict[str, Any]] = []
    points: list[Point] = []
    for name in [parameters] if isinstance(parameters, str) else parameters:
        if name not in (*given, *levels) and name in (*VOCABULARY, *mirror.instance.limit_names):
            raise InputError(f"{name} is not given, so there is nothing to take a percentage of; use a sweep")
        one_of("parameter", name, [*given, *levels])
        for percent in percentages:
            if soft := mirror.instance.limits.soft.get(name):
                ends = {end: getattr(soft, end) * (1 + percent / 100) for end in ("accept", "reject")}
                points.append({name: ends})
                labels.append({"parameter": name, "percent": percent, "value": ends["accept"]})
                continue
            values = (
                [levels[name]]
                if name in levels
                else [item.parameters.get(name) for item in mirror.instance.items]
            )
            moved = [None if value is None else move(value, 1 + percent / 100) for value in values]
            points.append({name: moved[0] if len(moved) == 1 else PerItem(moved)})
            value = centre(moved[0]) if len(moved) == 1 and moved[0] is not None else None
            labels.append({"parameter": name, "percent": percent, "value": value})
    base = row_of(vars(solve(model, **settings)))
    table = _frame(labels, solve_points(model, points, settings, executor, progress))
    for name in [name for name in base if name not in ("status", "case", *_LAST)]:
        column = pd.to_numeric(table[name]) if name in table else float("nan")
        change = 100 * (column - base[name]) / abs(base[name]) if base[name] else float("nan")
        table.insert(len(table.columns) - len(_LAST), f"{name}_change", change)
    table.attrs["base"] = base
    return table


def compare(
    model: Any,
    defuzzifiers: Sequence[Defuzzifier | str] | None = None,
    *,
    goal: Mapping[str, float] | None = None,
    principles: Sequence[str] | str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The optimum of the crisp model, with each fuzzy number at its centre, and under each defuzzifier.

    Args:
        model: a built model, whose constraints are kept, or an item.
        defuzzifiers: instances or names. The default is the four built-in ones and the model's own. Under
            soft limits the agreement index is left out.
        goal: that of the agreement index. The default is the model's, or else one that runs from the best to
            the worst end of the first fuzzy row's range.
        principles: "extension", "function" or both. The default is the extension principle, and beside it the
            function principle if the model is built on that.
        settings: passed on to ``solve``.

    Returns:
        A row for each. With the function principle among them, the column ``principle`` tells them apart.

    Examples:
        >>> item = fi.Cycle(demand=[700, 1000, 1900], order_cost=80, holding_cost=4)
        >>> fi.compare(item, ["graded_mean", "centroid"])["objective"].round(1).tolist()
        [800.0, 839.0, 876.4]
    """
    model = copy_of(model)
    mirror = mirror_of(model)
    items, of_model = mirror.instance.items, mirror.instance.defuzzifier
    if defuzzifiers is None:
        defuzzifiers = [*NAMED] if of_model.name in NAMED else [*NAMED, of_model]
        if mirror.instance.limits.soft:
            defuzzifiers.remove("agreement_index")
    if principles is None:
        principles = PRINCIPLES if mirror.instance.principle == "function" else "extension"
    principles = [
        one_of("principle", one, PRINCIPLES)
        for one in ([principles] if isinstance(principles, str) else principles)
    ]
    crisp = [
        item.replace(**{name: centre(value) for name, value in item.parameters.items()}) for item in items
    ]
    mirror.take(mirror.instance.with_data(ItemColumns(crisp), defuzzifier=NAMED["graded_mean"]()))
    labels: list[dict[str, Any]] = [{"defuzzifier": "crisp", "principle": None}]
    rows = [solved_row(model, settings)]
    for given, principle in product(defuzzifiers, principles):
        chosen, note = given, ""
        if given == "agreement_index" and goal is None:
            is_profit = mirror.instance.alpha_grid.is_profit
            chosen = of_model if isinstance(of_model, AgreementIndex) else _assumed_goal(rows, is_profit)
            note = f"goal: accept {chosen.accept:.6g}, reject {chosen.reject:.6g}"
        defuzzifier = as_defuzzifier(chosen, goal if chosen == "agreement_index" else None, "graded_mean")
        mirror.take(mirror.instance.with_data(items, defuzzifier=defuzzifier, principle=principle))
        row = solved_row(model, settings)
        labels.append({"defuzzifier": defuzzifier.name, "principle": principle})
        rows.append(row | {"message": row["message"] or note})
    table = _frame(labels, dict(enumerate(rows)))
    return table if "function" in principles else table.drop(columns="principle")


def _assumed_goal(rows: Sequence[Row], is_profit: bool) -> AgreementIndex:
    """From the best to the worst end of the first fuzzy row's range. The crisp row comes before that."""
    ranges = [(row["objective_low"], row["objective_high"]) for row in (*rows[1:], rows[0])]
    low, high = next((ends for ends in ranges if ends[0] is not None), (0.0, 0.0))
    return AgreementIndex(high, low) if is_profit else AgreementIndex(low, high)
