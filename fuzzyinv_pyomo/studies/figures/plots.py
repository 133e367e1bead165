"""The stock, the objective near its optimum, the frontier of a limit, and the tornado of a sensitivity."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...drawing import BLUE, GREEN, ORANGE, PURPLE, RED
from ...errors import InputError, one_of
from ...formulation.mirror import mirror_of
from . import curves
from .axes import LEGEND, amount_label, as_text, as_title, label_of, objective_label, plain_axes, words_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LIMIT_COLOURS = {"storage": RED, "budget": PURPLE, "orders": ORANGE}


def plot_stock(model: Any, ax: Axes | None = None, *, item: Hashable | None = None) -> Axes:
    """Draw the stock over time under the model's policy, with its range over the fuzzy parameters.

    Backorders count as negative stock.

    Args:
        model: a built model, mostly one that has been solved.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.
        item: in a catalogue, the code of the item.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml").build()
        >>> result = fi.solve(m)
        >>> fi.plot_stock(m).figure.savefig("stock.png")
    """
    mirror = mirror_of(model)
    path = curves.stock_path(mirror, item)
    ax = plain_axes(ax)
    for (low, high), alpha, label in zip(
        path.bands, (0.18, 0.3), ("possible (α = 0)", "plausible (α = 0.5)")
    ):
        if np.any(high - low > 1e-9 * high.max()):
            ax.fill_between(path.time, low, high, color=BLUE, alpha=alpha, linewidth=0, label=label)
    ax.plot(path.time, path.centre, color=BLUE, linewidth=1.3, label="most plausible")
    ax.axhline(0, color="black", linewidth=0.6)
    short = path.centre.min() < -1e-6 * path.centre.max()
    ax.set(
        title="Stock over time" if item is None else as_text(f"Stock of {item} over time"),
        xlabel=label_of("time", mirror.instance),
        ylabel="stock (units; backorders below 0)" if short else "stock (units)",
        xlim=(0, path.time[-1]),
    )
    ax.legend(**LEGEND)
    return ax


def plot_objective(model: Any, ax: Axes | None = None, *, decisions: Sequence[str] | None = None) -> Axes:
    """Draw one item's objective over its decisions, with the optimum and the limits marked.

    An integer gets a curve for each of five values. Any further decisions stay at their optimum.

    Args:
        model: a built model, mostly one that has been solved.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.
        decisions: the names of the two to draw over, if there are more.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml").build()
        >>> result = fi.solve(m)
        >>> fi.plot_objective(m).figure.savefig("objective.png")
    """
    mirror = mirror_of(model)
    if mirror.instance.codes:
        raise InputError("plot_objective draws one item's objective; build that item on its own")
    view = curves.landscape(model, mirror, decisions)
    ax, names = plain_axes(ax), [label_of(name, mirror.instance) for name in view.names]
    title = objective_label(mirror.instance)
    ax.set_title(f"{as_title(title)} near the optimum")
    if len(names) == 1 or view.whole:
        _draw_curves(ax, view)
        ax.set(xlabel=names[0], ylabel=title)
        ax.plot(view.optimum[0], view.best, "*", color="black", markersize=11, label="optimum", clip_on=False)
    else:
        _draw_map(ax, view, title)
        ax.set(xlabel=names[0], ylabel=names[1])
        ax.plot(*view.optimum, "*", color="black", markersize=11, label="optimum", clip_on=False)
    ax.legend(**LEGEND | {"ncols": 3 if view.whole and len(names) > 1 else 2})
    return ax


def default_limits(model: Any) -> list[str]:
    """The model's own limits, the soft ones first. Or else one that it could have."""
    instance = mirror_of(model).instance
    if instance.limits.levels:
        return list({**instance.limits.soft, **instance.limits.levels})
    return ["storage"] if instance.can_limit("storage") else instance.users_quantities[:1]


def plot_limit(model: Any, ax: Axes | None = None, *, limit: str | None = None, **settings: Any) -> Axes:
    """Draw the best profit or cost at each of several levels of a limit, for which a copy is solved again.

    A soft limit is drawn from accept to reject, with the goal's line. Other soft limits move along with it.

    Args:
        model: a built model.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.
        limit: "storage", "budget", "orders" or the name of a ``Quantity``. The default is the model's first
            limit, or else the storage, or else its first quantity.
        settings: passed on to ``sweep``.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml", limits={"storage": 15}).build()
        >>> fi.plot_limit(m).figure.savefig("storage.png")
    """
    mirror = mirror_of(model)
    policy_values, instance = mirror.valued(), mirror.instance
    limit = one_of("limit", limit or next(iter(default_limits(model)), "storage"), instance.limit_names)
    if not instance.can_limit(limit) or not (use := policy_values.total(instance.limit_key(limit))) > 0:
        raise InputError(f"this model makes no use of a limit on {limit}; name another as limit=...")
    if limit in instance.limits.soft:
        return _plot_trade(model, ax, limit, settings)
    level = instance.limits.levels.get(limit, np.inf)
    here = level if level < 1.5 * use else use
    table = curves.frontier(model, limit, here, **settings)
    solved = table[table["status"] == "optimal"]
    ax = plain_axes(ax)
    ax.plot(solved[limit], solved["objective"], color=BLUE, marker="o", markersize=4, label="best plan")
    ax.plot(
        here, policy_values.objective, "*", color="black", markersize=11, label="this plan", clip_on=False
    )
    if len(solved) < len(table):
        unsolved = table[limit][table["status"] != "optimal"]
        ax.plot(
            unsolved,
            np.full(len(unsolved), 0.03),
            "x",
            color=RED,
            transform=ax.get_xaxis_transform(),
            label="no optimum",
        )
    title = f"{as_title(objective_label(instance))} against the {words_of(limit)} limit"
    ax.set(
        title=title,
        xlabel=label_of(limit, instance, "limit"),
        ylabel=objective_label(instance),
        xlim=(0, None),
    )
    ax.legend(**LEGEND | {"ncols": 3})
    return ax


def _plot_trade(model: Any, ax: Axes | None, limit: str, settings: dict[str, Any]) -> Axes:
    instance, trade = mirror_of(model).instance, curves.trade(model, limit, **settings)
    ax, soft = plain_axes(ax), instance.limits.soft[limit]
    ax.plot(trade.levels, trade.objectives, color=BLUE, marker="o", markersize=4, label="best plan")
    ax.plot(
        [soft.accept, soft.reject], trade.goal, color=GREEN, linestyle="--", label="goal, equally satisfied"
    )
    label = f"chosen: satisfaction {trade.satisfaction:.3f}"
    ax.plot(*trade.chosen, "*", color="black", markersize=11, label=label, clip_on=False)
    scale: Any = soft.share, soft.level
    ax.secondary_xaxis("top", functions=scale).set_xlabel("satisfaction of the limit")
    title = f"{as_title(amount_label(instance))} against the soft {words_of(limit)} limit"
    ax.set(title=title, xlabel=label_of(limit, instance, "limit"), ylabel=amount_label(instance))
    ax.legend(**LEGEND)
    return ax


def _draw_curves(ax: Axes, view: curves.Landscape) -> None:
    across, colours = view.axes[0], (BLUE, ORANGE, GREEN, PURPLE, RED)
    for i, (values, allowed, colour) in enumerate(zip(view.values, view.allowed, colours)):
        label = f"{view.whole} = {view.axes[1][i]:g}" if len(view.axes) > 1 else None
        marker = "o" if view.whole and len(view.axes) == 1 else None
        ax.plot(across, np.where(allowed, values, np.nan), color=colour, label=label, marker=marker)
        ax.plot(across, np.where(allowed, np.nan, values), color=colour, linestyle=":")
    if not view.allowed.all():
        ax.plot([], [], color="grey", linestyle=":", label="breaks a constraint")
    if len(view.axes) == 1:
        for name, over in view.limits.items():
            for i in np.flatnonzero(over[0, :-1] * over[0, 1:] < 0)[:1]:
                at = across[i] - over[0, i] * (across[i + 1] - across[i]) / (over[0, i + 1] - over[0, i])
                ax.axvline(
                    at, color=_LIMIT_COLOURS.get(name, GREEN), linestyle="--", label=f"{words_of(name)} limit"
                )


def _draw_map(ax: Axes, view: curves.Landscape, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    # Far corners are much worse than the rest, and would take up the whole scale.
    finite = view.values[np.isfinite(view.values)]
    ends = np.percentile(finite, (25, 100) if view.maximises else (0, 75))
    levels = MaxNLocator(12).tick_values(*ends)
    colours, extend = ("YlGnBu_r", "min") if view.maximises else ("YlGnBu", "max")
    filled = ax.contourf(*view.mesh, view.values, levels, cmap=colours, extend=extend, alpha=0.85)  # type: ignore[arg-type]
    ax.figure.colorbar(filled, ax=ax, label=title)
    if not view.allowed.all():
        ax.contourf(*view.mesh, ~view.allowed, [0.5, 1.5], colors="white", alpha=0.55, hatches=["//"])
        ax.fill([], [], facecolor="white", edgecolor="grey", hatch="///", label="breaks a constraint")
    for name, over in view.limits.items():
        if np.nanmin(over) < 0 < np.nanmax(over):
            ax.contour(*view.mesh, over, [0], colors=_LIMIT_COLOURS.get(name, GREEN))
            ax.plot([], [], color=_LIMIT_COLOURS.get(name, GREEN), label=f"{words_of(name)} limit")


def plot_tornado(table: pd.DataFrame, ax: Axes | None = None, *, output: str = "objective") -> Axes:
    """Draw how far each parameter moves a result, the strongest at the top.

    Args:
        table: from ``sensitivity``.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.
        output: the table's column to show.

    Returns:
        The axes.

    Examples:
        >>> table = fi.sensitivity(fi.Cycle(demand=1000, order_cost=80, holding_cost=4))
        >>> fi.plot_tornado(table).figure.savefig("tornado.png")
    """
    if "percent" not in getattr(table, "columns", ()) or table.empty:
        raise InputError("plot_tornado takes the table that fi.sensitivity gives")
    outputs = [name.removesuffix("_change") for name in table.columns if name.endswith("_change")]
    changes = (
        table.groupby(["parameter", "percent"])[one_of("output", output, outputs) + "_change"]
        .first()
        .unstack()
    )
    changes = changes.loc[changes.abs().max(axis=1).sort_values(na_position="first").index]
    ax, rows = plain_axes(ax), np.arange(len(changes))
    widest = max(map(abs, changes.columns)) or 1.0
    for percent in changes.columns:
        colour, share = RED if percent < 0 else BLUE, abs(percent) / widest
        label = f"{percent:+g}%".replace("-", "−")
        style: dict[str, Any] = {"color": _tint(colour, share), "label": label, "zorder": 1.5 - share}
        ax.barh(rows + np.sign(percent) * 0.19, changes[percent], 0.38, **style)
    for row, (_, values) in zip(rows.tolist(), changes.iterrows()):
        if missing := [f"{percent:+g}%" for percent in changes.columns[values.isna()]]:
            note = f"no optimum at {', '.join(missing)}"
            ax.annotate(
                note,
                (1, row),
                xycoords=("axes fraction", "data"),
                ha="right",
                va="center",
                fontsize="x-small",
            )
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_yticks(rows, [words_of(str(name)) for name in changes.index])
    ax.set(title=f"What moves the {words_of(output)}", xlabel=f"change in {words_of(output)} (%)")
    ax.legend(title="parameter changed by", title_fontsize="small", **LEGEND | {"ncols": 4})
    return ax


def _tint(colour: str, share: float) -> tuple[float, float, float]:
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - (1 - channel) * (1 - 0.6 * share**2) for channel in to_rgb(colour))
    return red, green, blue
