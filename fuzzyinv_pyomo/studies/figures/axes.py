"""What the figures share: their axes, the labels with their units, and their files."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ...drawing import as_file, new_figure
from ...errors import missing_extra
from ...phrases import in_words
from ...scenarios.instance import Instance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
LEGEND: dict[str, Any] = {
    "fontsize": "small",
    "frameon": False,
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.16),
    "ncols": 2,
}
_TIMES = ("time", "cycle_length", "stock_time", "harvest_start", "harvest_end", "sale_start", "sale_end")
_UNITS = {
    "order_quantity": "units",
    "peak_stock": "units",
    "price": "money per unit",
    "shortage_fraction": "share of a cycle",
    "storage": "units of space",
    "budget": "money",
}


def has_matplotlib() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def require_matplotlib() -> None:
    if not has_matplotlib():
        raise missing_extra("a figure", "matplotlib", "plot")


def new_axes(projection: str | None = None) -> Any:
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def plain_axes(ax: Axes | None) -> Axes:
    """The given axes or new ones, with no frame at the top and on the right."""
    axes = new_axes() if ax is None else ax
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def as_text(text: str) -> str:
    """Matplotlib would take what stands between two dollar signs for a formula."""
    return text.replace("$", r"\$")


def words_of(name: str) -> str:
    return as_text(in_words(name))


def label_of(name: str, instance: Instance, after: str = "") -> str:
    """A result or the time, with some words ``after`` it, and its unit where that is known."""
    unit = instance.time_unit or "time unit"
    units = _UNITS | dict.fromkeys(_TIMES, f"{unit}s") | {"orders": f"per {unit}"}
    words = f"{words_of(name)} {after}".rstrip()
    return f"{words} ({units[name]})" if name in units else words


def amount_label(instance: Instance) -> str:
    """The profit or the cost, with its unit."""
    words, per_time, _ = instance.formulas[0].traits.objective_label.partition(" per unit time")
    return f"{words} (money per {instance.time_unit or 'time unit'})" if per_time else f"{words} (money)"


def objective_label(instance: Instance) -> str:
    return "agreement index" if instance.alpha_grid.goal else amount_label(instance)


def as_title(label: str) -> str:
    """A label without its unit, to open a title."""
    return label.split(" (")[0].capitalize()


def figure_bytes(panels: Sequence[Callable[[Any], Any]], suffix: str, projection: str | None = None) -> bytes:
    """The panels side by side, as a file's content. No window or display is needed."""
    require_matplotlib()
    figure = new_figure(6.4, 4.8) if len(panels) == 1 else new_figure(4.4 * len(panels), 4.0)
    for number, draw in enumerate(panels, start=1):
        draw(figure.add_subplot(1, len(panels), number, projection=projection))
    return as_file(figure, suffix)
