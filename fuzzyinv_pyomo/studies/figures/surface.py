"""``plot_surface``: the objective over two decisions, in three dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...drawing import RED
from ...errors import InputError
from ...formulation.mirror import mirror_of
from ...solving.result import show
from . import curves
from .axes import as_title, label_of, new_axes, objective_label

_LINES = 27
"""Of the mesh, along each decision."""

_SHOWN_PERCENT = 90
"""The worst points beyond this percentile are left out, since they would flatten the rest."""

_ELEVATION, _AZIMUTH, _ZOOM = 24, -55, 0.9
"""The view, in degrees. It is drawn back a little, so that the labels fit."""


def plot_surface(model: Any, ax: Any = None, *, decisions: Sequence[str] | None = None) -> Any:
    """Draw one item's objective as a surface over two decisions, with the optimum on it.

    Any further decisions stay at their optimum. The part that breaks a constraint is grey.

    Args:
        model: a built model, mostly one that has been solved.
        ax: Matplotlib axes with ``projection="3d"``. The default is those of a new figure.
        decisions: the names of the two to draw over, if there are more.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml").build()
        >>> result = fi.solve(m)
        >>> fi.plot_surface(m).figure.savefig("surface.png")
    """
    mirror = mirror_of(model)
    if mirror.instance.codes:
        raise InputError("plot_surface draws one item's objective; build that item on its own")
    if ax is not None and getattr(ax, "name", None) != "3d":
        raise InputError("ax must be 3-D axes; make them with figure.add_subplot(projection='3d')")
    view = curves.landscape(model, mirror, decisions)
    if len(view.names) < 2:
        raise InputError(
            f"a surface needs two decisions, and there is only {view.names[0]}; use plot_objective"
        )

    ax = new_axes("3d") if ax is None else ax
    ax.computed_zorder = False  # or the surface would hide the optimum
    _draw_surface(ax, view)
    label = f"optimum: {show(view.best)}"
    first, second = view.optimum
    ax.plot([first], [second], [view.best], "*", color=RED, markersize=13, label=label, zorder=10)
    across, along = (label_of(name, mirror.instance) for name in view.names)
    title = objective_label(mirror.instance)
    ax.set(title=f"{as_title(title)} near the optimum", xlabel=across, ylabel=along)
    ax.set_zlabel(title, labelpad=10)
    ax.tick_params(labelsize="small")
    ax.locator_params(nbins=6)
    ax.locator_params(axis="y", integer=view.whole is not None)
    ax.view_init(_ELEVATION, _AZIMUTH)
    ax.set_box_aspect(None, zoom=_ZOOM)
    ax.legend(fontsize="small", frameon=False, loc="upper left")
    return ax


def _draw_surface(ax: Any, view: curves.Landscape) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import Normalize, to_rgba

    badness = -view.values if view.maximises else view.values
    is_finite = np.isfinite(badness)
    is_shown = is_finite & (badness <= np.percentile(badness[is_finite], _SHOWN_PERCENT))
    heights = np.where(is_shown, view.values, np.nan)
    shades = Normalize(badness[is_shown].min(), badness[is_shown].max())(np.where(is_shown, badness, 0.0))
    colours = colormaps["YlGnBu"](shades)
    colours[~view.allowed] = to_rgba("lightgrey")
    surface = ax.plot_surface(
        *view.mesh, heights, facecolors=colours, rcount=_LINES, ccount=_LINES, shade=False
    )
    surface.set(edgecolor="grey", linewidth=0.2)
    if not view.allowed[is_shown].all():
        ax.plot([], [], [], "s", color="lightgrey", label="breaks a constraint")
