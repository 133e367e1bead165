"""The commands that study a problem: ``sensitivity`` and ``report``."""

from __future__ import annotations

import sys
import warnings
from contextlib import nullcontext
from functools import partial
from typing import Any

import typer

from ..errors import InputError, one_of
from . import display
from . import options as opt
from .targets import check_targets


def sensitivity(
    file: opt.File,
    parameter: opt.Parameter = None,
    percent: opt.Percent = "-20,-10,10,20",
    mode: opt.Mode = "scale",
    grid: opt.Grid = None,
    compare: opt.Compare = False,
    jobs: opt.Jobs = 1,
    json: opt.Json = False,
    verbose: opt.Verbose = False,
    form: opt.Form = None,
    output: opt.TableFile = None,
    plot: opt.Plot = None,
    model: opt.Model = None,
    formulation: opt.Formulation = None,
    defuzzifier: opt.Defuzzifier = None,
    principle: opt.Principle = None,
    weights: opt.Weights = None,
    objective: opt.Objective = None,
    goal: opt.Goal = None,
    time_unit: opt.TimeUnit = None,
    set_: opt.Set = None,
    bound: opt.Bound = None,
    fix: opt.Fix = None,
    storage: opt.Storage = None,
    budget: opt.Budget = None,
    orders: opt.Orders = None,
    necessity: opt.Necessity = None,
    encoding: opt.Encoding = None,
    decimal: opt.Decimal = None,
    sheet: opt.Sheet = None,
    keep: opt.Keep = None,
    map_: opt.Map = None,
    skip_bad_rows: opt.SkipBadRows = False,
    solver: opt.Solver = None,
    option: opt.Option = None,
    profile: opt.Profile = None,
    time_limit: opt.TimeLimit = None,
    must_stock: opt.MustStock = False,
) -> None:
    """Show how the optimum moves when one parameter at a time changes."""
    given = dict(locals())
    from ..files.writing.output import TABLE_FORMATS, render, write_bytes, write_table
    from ..studies.sensitivity import records_of

    forms = {"csv": "csv", "markdown": "md", "latex": "tex", "json": "json"}
    shown = "json" if json else form and forms[one_of("format", form, forms)]
    if (grid and compare) or ((grid or compare) and (parameter or plot)):
        raise InputError(
            "--grid and --compare are studies of their own; use one, without --parameter or --plot"
        )
    with display.progress(verbose) as progress:
        problem = opt.problem(file, given)
        check_targets(given, TABLE_FORMATS, problem.sources)
        built = problem.build()
        table = _study(built, given, progress)
    records = records_of(table)
    if output and records:
        if output.suffix.lower() == ".tex":
            write_bytes(output, _in_latex(table, built).encode())
        else:
            write_table(records, output)
    if plot and records:
        from ..studies.figures import axes, plots

        write_bytes(plot, axes.figure_bytes([partial(plots.plot_tornado, table)], plot.suffix))
    if shown == "tex":
        sys.stdout.write(_in_latex(table, built) if records else "")
    elif shown:
        sys.stdout.write(render(records, shown))
    elif records and "base" in table.attrs:
        changes = [name for name in table.columns if name.endswith("_change")]
        brief = [
            {"parameter": r["parameter"], "by_%": r["percent"]}
            | {name.removesuffix("_change"): r[name] and round(r[name], 2) + 0.0 for name in changes}
            | {"status": "" if r["status"] == "optimal" else r["status"]}
            for r in records
        ]
        display.table(
            brief, f"changes in percent, from an objective of {table.attrs['base']['objective']:.6g}"
        )
    elif records:
        display.table(records)
    if table.attrs["interrupted"]:
        display.say(f"interrupted; the {len(records)} points solved so far are kept", error=True)
        raise typer.Exit(130)


def _in_latex(table: Any, model: Any) -> str:
    from ..files.writing.latex.study_tables import study_table
    from ..files.writing.latex.tables import as_latex
    from ..formulation.mirror import mirror_of

    return as_latex(study_table(table, mirror_of(model).instance))


def _study(model: Any, given: dict[str, Any], progress: Any) -> Any:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from ..studies.sensitivity import compare, sensitivity, sweep

    settings = opt.solver_settings(given)
    if given["compare"]:
        return compare(model, **settings)
    # Forking would copy the spinner's thread in an unknown state.
    pool = (
        ProcessPoolExecutor(given["jobs"], multiprocessing.get_context("spawn"))
        if given["jobs"] > 1
        else None
    )
    with pool or nullcontext(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "interrupted")
        settings |= {"executor": pool, "progress": progress}
        if given["grid"]:
            grid = {
                name: opt.numbers(name, text) for name, text in opt.pairs("--grid", given["grid"]).items()
            }
            return sweep(model, grid, **settings)
        percentages = opt.numbers("--percent", given["percent"])
        return sensitivity(model, given["parameter"] or None, percentages, mode=given["mode"], **settings)


def report(
    file: opt.ProblemFile,
    output: opt.ReportFolder,
    parameter: opt.Parameter = None,
    percent: opt.Percent = "-20,-10,10,20",
    verbose: opt.Verbose = False,
    model: opt.Model = None,
    formulation: opt.Formulation = None,
    defuzzifier: opt.Defuzzifier = None,
    principle: opt.Principle = None,
    weights: opt.Weights = None,
    objective: opt.Objective = None,
    goal: opt.Goal = None,
    time_unit: opt.TimeUnit = None,
    set_: opt.Set = None,
    bound: opt.Bound = None,
    fix: opt.Fix = None,
    storage: opt.Storage = None,
    budget: opt.Budget = None,
    orders: opt.Orders = None,
    necessity: opt.Necessity = None,
    solver: opt.Solver = None,
    option: opt.Option = None,
    profile: opt.Profile = None,
    time_limit: opt.TimeLimit = None,
    must_stock: opt.MustStock = False,
) -> None:
    """Write the numerical section of a paper on one item, in LaTeX."""
    given = dict(locals())
    from ..files.writing.report import report as write_report
    from ..studies.figures.axes import has_matplotlib

    percentages, settings = opt.numbers("--percent", percent), opt.solver_settings(given)
    with display.progress(verbose) as progress:
        built = opt.problem(file, given).build()
        path = write_report(
            built,
            output,
            parameters=parameter or None,
            percentages=percentages,
            progress=progress,
            **settings,
        )
    display.say(f"The report is in {path}; run pdflatex on it in that folder")
    if not has_matplotlib():
        display.say("note: it has no figures, which need matplotlib; install the extra named plot")
