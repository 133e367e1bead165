"""The commands ``order`` and ``backtest``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import SolveError
from . import display
from . import options as opt
from .targets import check_targets, print_json

if TYPE_CHECKING:
    from ..files.reading.shop import Settings


def _file(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, metavar="FILE", show_default=False)


Items = Annotated[
    Path | None, _file("--items", "A row for each item: packs, shelf life, lead time, supplier.")
]
Stock = Annotated[
    Path | None, _file("--stock", "Rows of item and quantity, with any expiry_date or arrival_date.")
]
Forecast = Annotated[
    Path | None, _file("--forecast", "Your own: rows of item, date and quantity, with any low and high.")
]
InStock = Annotated[
    Path | None, _file("--in-stock", "Whether each item was in stock, with a column for each date.")
]
Orders = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="Write purchase orders (.xlsx), or .csv or .json.", metavar="FILE"),
]
Today = Annotated[str | None, typer.Option("--today", help="The morning of the order.", metavar="YYYY-MM-DD")]
End = Annotated[
    str | None, typer.Option("--today", help="Replay the days before this one.", metavar="YYYY-MM-DD")
]
Days = Annotated[
    int | None, typer.Option("--days", help="How many to replay: 90, or a third of the history.")
]
Period = Annotated[
    str, opt.option("--time-unit", "day or week: that of the periods, times and rates.", "Terms", "NAME")
]
Set = Annotated[
    list[str] | None,
    opt.option(
        "--set", "For items that have none of their own: order_cost=3, shelf_life=5.", "Terms", "NAME=VALUE"
    ),
]
Defuzzifier = Annotated[
    str | None, opt.option("--defuzzifier", "signed_distance, the default, or graded_mean.", "Terms", "NAME")
]
Storage = Annotated[
    str | None, opt.option("--storage", "On the stock on the day of delivery.", "Limits", "LIMIT")
]
Budget = Annotated[str | None, opt.option("--budget", "On the value of a day's orders.", "Limits", "LIMIT")]


def _settings(given: dict[str, Any]) -> Settings:
    from ..files.reading.shop import Settings

    defaults = opt.parameters(given["set_"])
    return Settings(given["time_unit"], given["by"], given["date_order"], opt.reading(given), defaults)


def order(
    sales: opt.Sales,
    items: Items = None,
    stock: Stock = None,
    forecast: Forecast = None,
    in_stock: InStock = None,
    today: Today = None,
    by: opt.By = None,
    output: Orders = None,
    plot: opt.Plot = None,
    json: opt.Json = False,
    verbose: opt.Verbose = False,
    time_unit: Period = "day",
    set_: Set = None,
    defuzzifier: Defuzzifier = None,
    storage: Storage = None,
    budget: Budget = None,
    date_order: opt.DateOrder = None,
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
) -> None:
    """Work out what to order this morning, from sales, stock and suppliers' terms."""
    given = dict(locals())
    from .. import door
    from ..files.reading.shop import Tables, read_shop
    from ..files.writing.output import RESULT_FORMATS, write_bytes, write_orders
    from ..planning.morning import Morning
    from ..planning.orders import as_day

    day, tables = as_day(today), Tables(sales, items, stock, forecast, in_stock)
    limits, settings = opt.limits(given), opt.solver_settings(given)
    check_targets(given, RESULT_FORMATS, tuple(filter(None, tables)))
    with display.bars() as bar:
        shop, batches = read_shop(tables, _settings(given), day, bar("Reading"))
    with display.progress(verbose) as progress:
        progress("Forecasting")
        morning = Morning(shop, day, batches)
        progress("Valuing the lots")
        model = door.build(morning, defuzzifier, limits=limits)
        try:
            result = door.solve(model, progress=progress, **settings)
        except SolveError as error:
            result = error.result
        if output and result.status == "optimal":
            write_orders(result, output)
        if plot and result.status == "optimal":
            from ..planning.figures import lines_figure

            write_bytes(plot, lines_figure(morning, result, plot.suffix))
    if json:
        print_json(result.to_dict())
    else:
        display.orders(result)
    if result.status != "optimal":
        if output or plot:
            display.say("no file was written, since there is no optimum", error=True)
        raise typer.Exit(1)


def backtest(
    sales: opt.Sales,
    items: Items = None,
    in_stock: InStock = None,
    days: Days = None,
    today: End = None,
    by: opt.By = None,
    output: opt.TableFile = None,
    plot: opt.Plot = None,
    json: opt.Json = False,
    verbose: opt.Verbose = False,
    time_unit: Period = "day",
    set_: Set = None,
    defuzzifier: Defuzzifier = None,
    storage: Storage = None,
    budget: Budget = None,
    date_order: opt.DateOrder = None,
    encoding: opt.Encoding = None,
    decimal: opt.Decimal = None,
    sheet: opt.Sheet = None,
    keep: opt.Keep = None,
    map_: opt.Map = None,
    skip_bad_rows: opt.SkipBadRows = False,
) -> None:
    """Replay the end of a history with our orders, beside rules of thumb."""
    given = dict(locals())
    from ..files.reading.shop import Tables, read_shop
    from ..files.writing.output import TABLE_FORMATS, write_bytes, write_table
    from ..planning.backtesting.replay import replay_history

    tables = Tables(sales, items, in_stock=in_stock)
    check_targets(given, TABLE_FORMATS, tuple(filter(None, tables)))
    with display.bars() as bar:
        shop, _ = read_shop(tables, _settings(given), None, bar("Reading"))
        replay = replay_history(shop, days, today, defuzzifier, opt.limits(given), bar("Replaying"))
    if output:
        write_table(replay.policies, output)
    if plot:
        from ..planning.figures import backtest_figure

        write_bytes(plot, backtest_figure(replay, plot.suffix))
    if json:
        print_json(replay._asdict())
    else:
        display.backtest(replay)
