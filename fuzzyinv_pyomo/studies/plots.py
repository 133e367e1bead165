"""Figures of a solved model. Each function draws on ``ax``, or on new axes, and returns them."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..drawing import BLUE, GREEN, ORANGE, PURPLE, RED, as_file, new_figure
from ..errors import InputError, missing_extra, one_of
from ..formulas.names import OBJECTIVE
from ..formulation.mirror import mirror_of
from ..models.limits import LIMITS
from ..scenarios.batch_values import Key
from ..scenarios.instance import Instance
from ..solving.result import show
from . import curves

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_LIMIT_COLOURS = {"storage": RED, "budget": PURPLE, "orders": ORANGE}
_SHARES_OF_LIMIT = (0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0)
_LEGEND: dict[str, Any] = {
    "fontsize": "small",
    "frameon": False,
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.16),
    "ncols": 2,
}


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("a figure", "matplotlib", "plot")


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        require_matplotlib()
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _label(name: str, instance: Instance) -> str:
    """A decision, a limit or the time, with its unit where that is known."""
    unit = instance.time_unit or "time unit"
    units = dict.fromkeys(("time", "cycle_length", "stock_time", "harvest_start", "harvest_end"), f"{unit}s")
    units |= {"order_quantity": "units", "price": "money per unit", "shortage_fraction": "share of a cycle"}
    units |= {"storage": "units of space", "budget": "money", "orders": f"per {unit}"}
    words = f"{name} limit" if name in LIMITS else name.replace("_", " ")
    return f"{words} ({units[name]})" if name in units else words


def _amount(instance: Instance) -> str:
    """The profit or the cost, with its unit."""
    words, per_time, _ = instance.formulas[0].traits.objective_label.partition(" per unit time")
    return f"{words} (money per {instance.time_unit or 'time unit'})" if per_time else f"{words} (money)"


def _objective(instance: Instance) -> str:
    return "agreement index" if instance.alpha_grid.goal else _amount(instance)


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
    ax = _axes(ax)
    for (low, high), alpha, label in zip(
        path.bands, (0.18, 0.3), ("possible (α = 0)", "plausible (α = 0.5)")
    ):
        if np.any(high - low > 1e-9 * high.max()):
            ax.fill_between(path.time, low, high, color=BLUE, alpha=alpha, linewidth=0, label=label)
    ax.plot(path.time, path.centre, color=BLUE, linewidth=1.3, label="most plausible")
    ax.axhline(0, color="black", linewidth=0.6)
    short = path.centre.min() < -1e-6 * path.centre.max()
    ax.set(
        title="Stock over time" if item is None else f"Stock of {item} over time".replace("$", r"\$"),
        xlabel=_label("time", mirror.instance),
        ylabel="stock (units; backorders below 0)" if short else "stock (units)",
        xlim=(0, path.time[-1]),
    )
    ax.legend(**_LEGEND)
    return ax


def plot_membership(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the membership function of the profit or cost, with its defuzzified value and any goal.

    Args:
        model: a built model, mostly one that has been solved.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml").build()
        >>> result = fi.solve(m)
        >>> fi.plot_membership(m).figure.savefig("profit.png")
    """
    mirror = mirror_of(model)
    ax, alpha_grid, policy_values = _axes(ax), mirror.instance.alpha_grid, mirror.valued()
    alphas, (low, high) = curves.outline(policy_values)
    ax.fill_betweenx(alphas, low, high, color=BLUE, alpha=0.18, linewidth=0)
    ax.plot([*low, *high[::-1]], [*alphas, *alphas[::-1]], color=BLUE, label=f"fuzzy {mirror.instance.sense}")
    value = policy_values.total(Key(OBJECTIVE))
    ax.axvline(
        value, color=RED, linestyle="--", label=f"{alpha_grid.measure.name.replace('_', ' ')} {show(value)}"
    )
    if goal := alpha_grid.goal:
        line = goal.reject - alphas * (goal.reject - goal.accept)
        inside = (np.clip(line, low, high), high) if alpha_grid.is_profit else (low, np.clip(line, low, high))
        label = f"within the goal: index {policy_values.objective:.4f}"
        ax.fill_betweenx(alphas, *inside, color=GREEN, alpha=0.35, linewidth=0, label=label)
        far = max(high.max(), goal.accept) if alpha_grid.is_profit else min(low.min(), goal.accept)
        ax.plot([*line, far], [*alphas, 1], color=GREEN, label="goal")
    title = f"How plausible each {mirror.instance.sense} is"
    ax.set(title=title, xlabel=_amount(mirror.instance), ylabel="membership α", ylim=(0, 1.04))
    ax.legend(**_LEGEND)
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
    ax, names = _axes(ax), [_label(name, mirror.instance) for name in view.names]
    title = _objective(mirror.instance)
    ax.set_title(f"{title.split(' (')[0].capitalize()} near the optimum")
    if len(names) == 1 or view.whole:
        _draw_curves(ax, view)
        ax.set(xlabel=names[0], ylabel=title)
        ax.plot(view.optimum[0], view.best, "*", color="black", markersize=11, label="optimum", clip_on=False)
    else:
        _draw_map(ax, view, title)
        ax.set(xlabel=names[0], ylabel=names[1])
        ax.plot(*view.optimum, "*", color="black", markersize=11, label="optimum", clip_on=False)
    ax.legend(**_LEGEND | {"ncols": 3 if view.whole and len(names) > 1 else 2})
    return ax


def default_limits(model: Any) -> list[str]:
    """The model's own limits, the soft ones first, or else the storage if it can have such a limit."""
    instance = mirror_of(model).instance
    if instance.limits.levels:
        return list({**instance.limits.soft, **instance.limits.levels})
    return ["storage"] if instance.can_limit("storage") else []


def plot_limit(model: Any, ax: Axes | None = None, *, limit: str | None = None, **settings: Any) -> Axes:
    """Draw the best profit or cost at each of several levels of a limit, for which a copy is solved again.

    A soft limit is drawn from accept to reject, with the goal's line. Other soft limits move along with it.

    Args:
        model: a built model.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.
        limit: "storage", "budget" or "orders". The default is the model's first, or else the storage.
        settings: passed on to ``sweep``.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml", limits={"storage": 15}).build()
        >>> fi.plot_limit(m).figure.savefig("storage.png")
    """
    from .sensitivity import sweep

    mirror = mirror_of(model)
    policy_values, instance = mirror.valued(), mirror.instance
    limit = one_of("limit", limit or next(iter(default_limits(model)), "storage"), LIMITS)
    if not instance.can_limit(limit) or not (use := policy_values.total(instance.limit_key(limit))) > 0:
        raise InputError(f"this model makes no use of a limit on {limit}; name another as limit=...")
    if limit in instance.limits.soft:
        return _plot_trade(model, ax, limit, settings)
    level = instance.limits.levels.get(limit, np.inf)
    here = level if level < 1.5 * use else use
    table = sweep(model, {limit: [here * share for share in _SHARES_OF_LIMIT]}, **settings)
    solved = table[table["status"] == "optimal"]
    ax = _axes(ax)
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
    title = f"{_objective(instance).split(' (')[0].capitalize()} against the {limit} limit"
    ax.set(title=title, xlabel=_label(limit, instance), ylabel=_objective(instance), xlim=(0, None))
    ax.legend(**_LEGEND | {"ncols": 3})
    return ax


def _plot_trade(model: Any, ax: Axes | None, limit: str, settings: dict[str, Any]) -> Axes:
    instance, trade = mirror_of(model).instance, curves.trade(model, limit, **settings)
    ax, soft = _axes(ax), instance.limits.soft[limit]
    ax.plot(trade.levels, trade.objectives, color=BLUE, marker="o", markersize=4, label="best plan")
    ax.plot(
        [soft.accept, soft.reject], trade.goal, color=GREEN, linestyle="--", label="goal, equally satisfied"
    )
    label = f"chosen: satisfaction {trade.satisfaction:.3f}"
    ax.plot(*trade.chosen, "*", color="black", markersize=11, label=label, clip_on=False)
    scale: Any = soft.share, soft.level
    ax.secondary_xaxis("top", functions=scale).set_xlabel("satisfaction of the limit")
    title = f"{_amount(instance).split(' (')[0].capitalize()} against the soft {limit} limit"
    ax.set(title=title, xlabel=_label(limit, instance), ylabel=_amount(instance))
    ax.legend(**_LEGEND)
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
                ax.axvline(at, color=_LIMIT_COLOURS[name], linestyle="--", label=f"{name} limit")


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
            ax.contour(*view.mesh, over, [0], colors=_LIMIT_COLOURS[name])
            ax.plot([], [], color=_LIMIT_COLOURS[name], label=f"{name} limit")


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
    ax, rows = _axes(ax), np.arange(len(changes))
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
    ax.set_yticks(rows, [str(name).replace("_", " ") for name in changes.index])
    ax.set(
        title=f"What moves the {output.replace('_', ' ')}", xlabel=f"change in {output.replace('_', ' ')} (%)"
    )
    ax.legend(title="parameter changed by", title_fontsize="small", **_LEGEND | {"ncols": 4})
    return ax


def _tint(colour: str, share: float) -> tuple[float, float, float]:
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - (1 - channel) * (1 - 0.6 * share**2) for channel in to_rgb(colour))
    return red, green, blue


def figure_bytes(panels: Sequence[Callable[[Axes], Any]], suffix: str) -> bytes:
    """The panels side by side, as a file's content. No window or display is needed."""
    require_matplotlib()
    figure = new_figure(6.4, 4.8) if len(panels) == 1 else new_figure(4.4 * len(panels), 4.0)
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0]):
        draw(ax)
    return as_file(figure, suffix)
