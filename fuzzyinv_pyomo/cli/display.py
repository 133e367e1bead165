"""Tables on the terminal. Nothing that comes from a user's file is read as markup."""

from __future__ import annotations

import datetime
import logging
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from ..planning.backtesting.replay import Replay
    from ..solving.result import Result

_MOST_ITEMS = 15
_STYLES = {"missed": "bold red", "differs": "yellow", "reproduces": "green", "optimal": "green"}


def _safe(text: str) -> str:
    """Control characters could move the cursor or recolour the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def say(text: str, style: str = "", error: bool = False) -> None:
    Console(stderr=error).print(Text(_safe(text), style), soft_wrap=True)


def _cell(value: Any) -> Text:
    from ..solving.result import show

    if isinstance(value, _Cents):
        return Text(f"{value:,.2f}")
    text = "" if value is None or value != value else show(value) if isinstance(value, float) else str(value)
    return Text(_safe(text), _STYLES.get(text, ""))


def table(records: Sequence[Mapping[str, Any]], title: str = "") -> None:
    names = [name for name in records[0] if any(_cell(record.get(name)).plain for record in records)]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in names:
        words = any(isinstance(record.get(name), str) for record in records)
        heading = name.replace("_", "\n", 1).replace("_", " ") if not words else name.replace("_", " ")
        grid.add_column(
            _cell(heading), justify="left" if words else "right", no_wrap=not words, overflow="fold"
        )
    for record in records:
        grid.add_row(*(_cell(record.get(name)) for name in names))
    if title:
        say(title, "bold")
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(grid)


def result(found: Result, today: datetime.date) -> None:
    from ..files.reading.tables.headers import NAMES
    from ..files.writing.order_sheet import label_of
    from ..planning.orders import by_urgency, sheet_notes

    words = (
        f"{found.model} model, {found.formulation} formulation, {(found.defuzzifier or '').replace('_', ' ')}"
    )
    say(words, "bold")
    grid = Table(box=None, show_header=False, pad_edge=False)
    for style in ("dim", "", ""):
        grid.add_column(style=style, overflow="fold")
    for section, lines in groupby(found._summary(), key=lambda line: line[0]):
        for i, (_, label, value) in enumerate(lines):
            grid.add_row(section if i == 0 else "", _cell(label), _cell(value))
    Console().print(grid)
    if not found.items:
        return
    say("")
    records = []
    for entry, record in by_urgency(found, today)[:_MOST_ITEMS]:
        policy = {key: value for key, value in entry["decisions"].items() if key != "stock_time"}
        numbers = {name: record.get(name) for name in ("order_quantity", "reorder_point", "order_date")}
        numbers |= {"order_in": record.get("order_in")} if not found.time_unit else {}
        named = label_of(entry, NAMES)
        records.append(
            {"item": str(entry["item"]), **named, **policy, **numbers, str(found.sense): entry["objective"]}
        )
    names = dict.fromkeys(name for record in sorted(records, key=len, reverse=True) for name in record)
    table([names | record for record in records])
    _say_the_rest(found.items)
    left = [entry for entry in found.items if entry["status"] != "stocked"]
    for entry in left[:5]:
        say(f"{entry['item']} is left out: {entry['message']}")
    for note in sheet_notes(found):
        say(f"note: {note}")


def orders(found: Result) -> None:
    """A morning's purchase orders, its largest lines, and what to know of them."""
    from ..files.writing.order_sheet import morning_lines

    if found.status != "optimal":
        say(f"{found.status}: {found.message}", "bold red")
    elif not found.suppliers:
        say(f"Nothing to order on {found.today}", "bold")
    else:
        shown = ("store", "supplier", "delivery_date", "lines", "order_value", "delivery_cost")
        purchases = [_in_money({name: order[name] for name in shown}) for order in found.suppliers]
        value = f", for {found.order_value:,.2f} in all" if found.order_value else ""
        table(purchases[:_MOST_ITEMS], f"Orders of {found.today}{value}")
        _say_the_rest(purchases)
        say("")
        header, lines = morning_lines(found)
        names = [name for name in header[: header.index("packs") + 1] if name != "supplier"]
        records = [
            _in_money({name: line[name] for name in (*names, "order_quantity", "order_value")})
            | {"to_last": line["cover"]}
            | {name: round(line[name], 1) for name in ("forecast", "usable_stock", "expected_waste")}
            for line in sorted(lines, key=lambda line: -(line["order_value"] or line["order_quantity"]))
        ]
        table(records[:_MOST_ITEMS])
        _say_the_rest(records)
    for name, limit in list(found.limits.items())[:_MOST_ITEMS]:
        if limit["use"] is not None:
            say(f"{name}: {limit['use']:,.2f} of {limit['limit']:,.2f}")
    for note in found.notes:
        say(f"note: {note}")


def _in_money(record: dict[str, Any]) -> dict[str, Any]:
    """With two decimals for its sums of money, and a blank for one of 0."""
    money = record.keys() & {"order_value", "delivery_cost", "profit"}
    return record | {name: _Cents(record[name]) if record[name] else None for name in money}


class _Cents(float):
    """It is shown with two decimals."""


def _say_the_rest(records: Sequence[Any]) -> None:
    if len(records) > _MOST_ITEMS:
        say(f"and {len(records) - _MOST_ITEMS} more; --output writes them all")


def backtest(found: Replay) -> None:
    units = ("sold", "waste", "lost_sales")
    records = [_in_money(policy) | {name: round(policy[name]) for name in units} for policy in found.policies]
    table(records, f"Replay from {found.daily[0]['date']} to {found.daily[-1]['date']}")
    if found.coverage:
        shares = ", ".join(f"{share:.0%} at α = {alpha:g}" for alpha, share in found.coverage.items())
        say(f"weeks inside the forecast's cut, where 1 − α is the aim: {shares}")
    for note in found.notes:
        say(f"note: {note}")


def reproduction(rows: Sequence[Mapping[str, Any]]) -> None:
    for model, group in groupby(rows, key=lambda row: row["model"]):
        of_paper = list(group)
        numbers = ("printed", "published", "exact")
        records = [
            {"case": row["case"], "quantity": row["quantity"].replace("_", " ")}
            | {name: None if row[name] is None else _Digits(row[name]) for name in numbers}
            | {"verdict": row["verdict"]}
            for row in of_paper
        ]
        table(records, model)
        for key, lead in (("cause", "printed"), ("exact_cause", "exact")):
            causes = ((row["case"], row[key], row["printed"] is not None) for row in of_paper if row[key])
            for case, cause, printed in dict.fromkeys(causes):
                say(f"  {case}, {lead}: {cause}" if printed else f"  {case}: {cause}")
        say("")
    counts = Counter(row["verdict"] for row in rows)
    say(
        f"{counts['reproduces']} reproduce, {counts['differs']} differ for the reasons given, "
        f"{counts['missed']} missed"
    )


class _Digits:
    """A number with enough digits to set beside a printed one."""

    def __init__(self, value: float) -> None:
        self.value = value

    def __str__(self) -> str:
        return f"{self.value:.8g}" if abs(self.value) >= 100 else f"{self.value:.6g}"


def recomputed(cells: Sequence[Mapping[str, Any]], counts: Sequence[Mapping[str, Any]]) -> None:
    marks = {"agrees": "", "known_cause": " k", "differs": " x"}
    for (model, number), group in groupby(cells, key=lambda cell: (cell["model"], cell["table"])):
        of_table = list(group)
        rows: dict[str, dict[str, str]] = {}
        for cell in of_table:
            computed = "-" if cell["computed"] is None else f"{cell['computed']:.6g}"
            rows.setdefault(cell["row"], {"row": cell["row"]})[cell["column"]] = (
                f"{cell['printed']:g} / {computed}{marks[cell['verdict']]}"
            )
        table(
            list(rows.values()), f"{model}, table {number} (printed / computed; k: known cause, x: differs)"
        )
        for cause in dict.fromkeys(cell["cause"] for cell in of_table if cell["cause"]):
            say(f"  k: {cause}")
        say("")
    if counts:
        table(counts, "cells")


@contextmanager
def bars() -> Iterator[Callable[[str], Callable[[float], None]]]:
    """Progress bars on standard error, if that is a terminal. Each is told the share that is done."""
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as shown:

        def bar(words: str) -> Callable[[float], None]:
            task = shown.add_task(words, total=1.0)
            return lambda share: shown.update(task, completed=share)

        yield bar


@contextmanager
def _log_shown() -> Iterator[None]:
    """The library's log on standard error, with the seconds since this began."""
    begun = time.time()

    class Timed(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            return f"{record.created - begun:6.2f} s  {_safe(record.getMessage())}"

    logger, handler = logging.getLogger("fuzzyinv_pyomo"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(Timed())
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress(verbose: bool = False) -> Iterator[Callable[[str], None]]:
    """On standard error: the log if ``verbose``, and else a spinner if that is a terminal."""
    if verbose:
        with _log_shown():
            yield lambda _: None
        return
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    # The stream is named, since a solver's output is caught by swapping ``sys.stderr``.
    with Console(file=sys.stderr).status("Reading") as status:
        yield lambda words: status.update(Text(words))
