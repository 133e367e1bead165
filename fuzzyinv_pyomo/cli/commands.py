"""The commands. Exit status: 0 solved, 1 no usable optimum, 2 bad input, 130 interrupted."""

from __future__ import annotations

import os
import sys
from collections import Counter
from contextlib import nullcontext
from functools import partial
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import InputError, SolveError
from ..numerics.memory import lasting_objects
from ..papers import PAPERS, paper
from . import display, ordering, studies
from . import options as opt
from .help import Command, Group
from .targets import check_targets, print_json

_OUT_OF_MEMORY = "out of memory; allow about 1 GB for each 200,000 items, or split the catalogue"

app = typer.Typer(
    cls=Group,
    help="Inventory policies for perishable goods whose parameters are known only roughly.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fuzzyinv {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=Command)
def solve(
    file: opt.File,
    json: opt.Json = False,
    verbose: opt.Verbose = False,
    output: opt.ResultFile = None,
    plot: opt.Plot = None,
    today: opt.Today = None,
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
    """Find the best policy for an item or a catalogue, and check it."""
    given = dict(locals())
    with lasting_objects():
        from ..files.writing.output import RESULT_FORMATS, write_bytes, write_result
        from ..planning.orders import as_day
        from ..solving import driver
        from ..solving.building import without_search

    day, settings = as_day(today), opt.solver_settings(given)
    with display.progress(verbose) as progress:
        problem = opt.problem(file, given)
        check_targets(given, RESULT_FORMATS, problem.sources)
        progress("Building the model")
        with without_search() if time_limit else nullcontext():
            built = problem.build()
        try:
            result = driver.solve(built, progress=progress, **settings)
        except SolveError as error:
            result = error.result
        if output and result.status == "optimal":
            write_result(result, output, day)
        if plot and result.status == "optimal":
            from ..studies.figures import axes, membership, plots

            panels = [partial(membership.plot_membership, built)]
            if not result.items:
                panels = [partial(plots.plot_stock, built), *panels, partial(plots.plot_objective, built)]
            for limit in plots.default_limits(built) if result.items else problem.limits.soft:
                panels.append(partial(plots.plot_limit, built, limit=limit, progress=progress, **settings))
            write_bytes(plot, axes.figure_bytes(panels, plot.suffix))
    if json:
        print_json(result.to_dict())
    else:
        display.result(result, day)
    if result.status != "optimal":
        if output or plot:
            display.say("no file was written, since there is no optimum", error=True)
        raise typer.Exit(1)


app.command(cls=Command)(ordering.order)
app.command(cls=Command)(ordering.backtest)


@app.command(cls=Command)
def fit(
    sales: opt.Sales,
    output: opt.CatalogueFile = None,
    window: opt.Window = "7",
    by: opt.By = None,
    date_order: opt.DateOrder = None,
    encoding: opt.Encoding = None,
    decimal: opt.Decimal = None,
    sheet: opt.Sheet = None,
    keep: opt.Keep = None,
    map_: opt.Map = None,
    skip_bad_rows: opt.SkipBadRows = False,
) -> None:
    """Make a catalogue with a fuzzy demand a day from a sales history."""
    given = dict(locals())
    from ..files.reading.sales import history_to_fit
    from ..files.reading.tables.settings import Reading
    from ..files.writing.output import check_target, render, write_table
    from ..planning.history import as_window, fit_history

    days = as_window(window)
    if output:
        check_target(output, (".csv", ".tsv", ".xlsx"), [sales])
    with display.bars() as bar:
        history = history_to_fit(sales, Reading.of(opt.reading(given)), date_order, by, bar("Reading"))
        found = fit_history(history, days, bar("Fitting"))
    if output:
        write_table(found.records, output)
        display.say(f"{len(found.records)} items from {len(history.day):,} rows of sales are in {output}")
    else:
        # This is a file's content, so it is UTF-8 whatever the terminal's code page.
        sys.stdout.buffer.write(render(found.records, "csv").encode())
    for note in found.notes:
        display.say(f"note: {note}", error=not output)


app.command(cls=Command)(studies.sensitivity)
app.command(cls=Command)(studies.report)


@app.command(cls=Command)
def reproduce(
    model: Annotated[str | None, typer.Argument(help="One paper's model. The default is all.")] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="Recompute the sensitivity tables instead.")
    ] = False,
    json: opt.Json = False,
) -> None:
    """Solve each paper's example, and show printed, published-formula and exact values side by side."""
    from ..studies import reproduce as examples

    rows: list[dict[str, Any]] = []
    with display.progress() as progress:
        for name in PAPERS if model is None else [model]:
            progress(f"Solving the {name} paper")
            rows += (examples.recompute if tables else examples.reproduce)(paper(name))
    if not tables:
        print_json({"figures": rows}) if json else display.reproduction(rows)
        raise typer.Exit(any(row["verdict"] == "missed" for row in rows))
    tally = Counter((row["model"], row["table"], row["verdict"]) for row in rows)
    counts = [
        {
            "model": name,
            "table": number,
            **{verdict: tally[name, number, verdict] for verdict in examples.VERDICTS},
        }
        for name, number in dict.fromkeys(key[:2] for key in tally)
    ]
    if json:
        print_json({"cells": rows, "counts": counts})
    elif rows:
        display.recomputed(rows, counts)
    else:
        display.say(f"the {model} paper has no sensitivity table")
    raise typer.Exit(any(row["computed"] is None for row in rows))


@app.command(cls=Command)
def example(
    name: Annotated[str, typer.Argument(help=opt.MODELS)] = "pricing",
) -> None:
    """Print a commented problem file to start from."""
    from ..files.reading.examples import example_text

    sys.stdout.write(example_text(name))


@app.command(cls=Command)
def solvers(json: opt.Json = False) -> None:
    """List the solvers that can be used here, and how to get the rest."""
    from ..backends.availability import list_solvers

    if json:
        print_json({"solvers": list_solvers()})
        return
    display.table([row | {"usable": "yes" if row["usable"] else "no"} for row in list_solvers()])
    display.say("Any other name that Pyomo knows, or the path of an AMPL-style executable, works too.")


def _drop_unwritten_output() -> None:
    """Python would try again as it exits, and print a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        try:
            app(prog_name="fuzzyinv")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except (InputError, SolveError) as error:
        words, status = str(error), 2 if isinstance(error, InputError) else 1
    except MemoryError:
        words, status = _OUT_OF_MEMORY, 1
    except OSError as error:
        _drop_unwritten_output()
        if isinstance(error, BrokenPipeError):  # the reader has seen enough
            sys.exit(1)
        words = f"cannot write {error.filename or 'the output'}: {error.strerror or error}"
        words, status = f"{words}; make room, or choose another place", 2
    else:
        return
    # By here the traceback has let go of its memory, which printing may need.
    display.say(f"error: {words}", error=True)
    sys.exit(status)
