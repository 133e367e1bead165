"""Figures of a morning's largest lines and of a backtest. No window or display is needed."""

from __future__ import annotations

import datetime
import math
import warnings
from typing import Any

import numpy as np

from ..drawing import BLUE, GREEN, ORANGE, PURPLE, RED, as_file, new_figure
from ..solving.result import Result
from .backtesting.replay import OURS, Replay
from .forecasting.forecast import cut_of
from .history import title_of
from .lines import RANGE_ALPHA
from .morning import Morning
from .stock import run_down

_MOST_LINES, _COLUMNS = 6, 3
_PERIODS_BACK, _FEWEST_AHEAD = 21, 7
_GREY = "#AAAAAA"


def lines_figure(morning: Morning, result: Result, suffix: str) -> bytes:
    """A panel for each of the largest lines: recent sales, the forecast, and the stock to come."""
    entries = result.items or []
    rows = [row for row, entry in enumerate(entries) if entry["status"] == "ordered"]
    rows.sort(key=lambda row: (entries[row].get("order_value", 0), entries[row]["objective"]), reverse=True)
    rows = rows[:_MOST_LINES]
    panels = max(len(rows), 1)
    columns, panels_down = min(panels, _COLUMNS), math.ceil(panels / _COLUMNS)
    figure = new_figure(max(4.4 * columns, 7.5), 3.0 * panels_down + 0.8)
    for number, row in enumerate(rows, 1):
        _draw_line(figure.add_subplot(panels_down, columns, number), morning, row, entries[row])
    if rows:
        figure.suptitle(f"The largest lines to order on {result.today}")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(
            handles, labels, loc="outside lower center", ncols=2 * columns, frameon=False, fontsize="small"
        )
    else:
        figure.text(0.5, 0.5, f"Nothing to order on {result.today}", ha="center")
    return _saved(figure, suffix)


def _draw_line(ax: Any, morning: Morning, row: int, entry: dict[str, Any]) -> None:
    calendar, sales, forecast, rows = morning.calendar, morning.sales, morning.forecast, np.array([row])
    lead, quantity = int(morning.terms.lead_time[row]), entry["decisions"]["order_quantity"]
    length = min(max(lead + entry["quantities"]["cover"] + 2, _FEWEST_AHEAD), forecast.mean.shape[1])
    recent = sales.units[row, -max(_PERIODS_BACK, length) :]
    past = [calendar.date_of(period) for period in range(sales.end - len(recent), sales.end)]
    coming = [calendar.date_of(period) for period in range(length)]
    ax.bar(past, recent, width=0.8 * calendar.days, color=_GREY, label="sold")
    by_period = np.array([forecast.quantiles(rows, period, period + 1)[0, 0] for period in range(length)])
    words = f"forecast's range ({1 - RANGE_ALPHA:.0%})"
    ax.fill_between(coming, *cut_of(by_period, RANGE_ALPHA), color=BLUE, alpha=0.2, linewidth=0, label=words)
    ax.plot(coming, forecast.expected[row, :length], color=BLUE, marker=".", label="forecast")

    old, demand = morning.stock.take(rows), forecast.scenarios(rows, lead, length)
    new = old._replace(
        units=np.column_stack([old.units, np.maximum(quantity - old.owed, 0.0)]),
        first=np.column_stack([old.first, [lead]]),
        last=np.column_stack([old.last, lead + morning.terms.shelf_life[rows] - 1]),
    )
    ax.plot(
        coming,
        run_down(new, demand).opening[0],
        color=RED,
        marker=".",
        label="opening stock, with this order",
    )
    ax.plot(coming, run_down(old, demand).opening[0], color=RED, linestyle=":", label="without it")
    name = entry["columns"]["name"] or ""
    title = f"{title_of(morning.shop.codes[row])} {name}".strip()[:40]
    ax.set_title(f"{title}: order {quantity:g}", fontsize="medium", loc="left", parse_math=False)
    ax.set_ylabel("units")
    ax.set_ylim(bottom=0)
    _with_dates(ax)


def backtest_figure(replay: Replay, suffix: str) -> bytes:
    figure = new_figure(13.2, 4.2)
    lead, losses, cuts = figure.subplots(1, 3, width_ratios=(5, 4, 3))
    titles = [record["policy"] for record in replay.policies]
    dates = [datetime.date.fromisoformat(record["date"]) for record in replay.daily]
    for title, colour in zip(titles[1:], (ORANGE, GREEN, PURPLE, RED)):
        lead.plot(dates, [record[OURS] - record[title] for record in replay.daily], color=colour, label=title)
    lead.axhline(0, color="black", linewidth=0.6)
    lead.set(title=f"Profit of {OURS} above each rule's, so far", ylabel="money")
    lead.legend(frameon=False, fontsize="small")
    _with_dates(lead)

    places = np.arange(len(titles))
    for shift, name, colour in ((-0.2, "waste", RED), (0.2, "lost_sales", BLUE)):
        units = [record[name] for record in replay.policies]
        losses.barh(places + shift, units, height=0.4, color=colour, label=name.replace("_", " "))
    losses.set(title="Waste and lost sales", xlabel="units", yticks=places, yticklabels=titles)
    losses.set_ylim(len(titles), -0.6)
    losses.legend(frameon=False, fontsize="small", ncols=2, loc="lower center")

    alphas, shares = np.array(list(replay.coverage)), np.array(list(replay.coverage.values()))
    cuts.plot(alphas, 100 * (1 - alphas), color=_GREY, linestyle="--", label="aim")
    cuts.plot(alphas, 100 * shares, color=BLUE, marker="o", label="found")
    cuts.set(title="Weeks inside each cut", xlabel="α", ylabel="percent", ylim=(0, 105), xticks=alphas)
    cuts.legend(frameon=False, fontsize="small")
    for ax in (losses, cuts):
        ax.spines[["top", "right"]].set_visible(False)
    return _saved(figure, suffix)


def _with_dates(ax: Any) -> None:
    from matplotlib import dates

    ax.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=6))
    ax.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
    ax.spines[["top", "right"]].set_visible(False)


def _saved(figure: Any, suffix: str) -> bytes:
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, after its code.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return as_file(figure, suffix)
