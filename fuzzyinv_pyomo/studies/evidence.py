"""All that the numerical section of a paper says of one item, computed on a copy of its model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ..errors import InputError
from ..formulation.mirror import mirror_of
from ..phrases import in_words
from ..scenarios.instance import Instance
from ..solving.driver import solve
from ..solving.result import Result
from ..solving.task.reading import read
from .curvature import Curvature, curvature_of_solved
from .figures import curves, plots
from .figures.axes import figure_bytes, has_matplotlib
from .figures.membership import plot_membership
from .figures.surface import plot_surface
from .points import copy_of_one_item
from .sensitivity import compare, complete, sensitivity

INDEX, OWN_OBJECTIVE = "agreement index", "objective"
"""What a report calls an objective that is neither the profit nor the cost."""


def objective_of(instance: Instance) -> str:
    return INDEX if instance.alpha_grid.goal else instance.sense


class Figure(NamedTuple):
    name: str
    caption: str
    pdf: bytes


@dataclass(frozen=True)
class Evidence:
    """``comparison`` is None for a crisp item, and ``figures`` without Matplotlib.

    Attributes:
        bounds: those that the user has put on decisions, by their names in results.
        discrete: the decisions that the user has restricted to certain values.
        constraints: the names of the user's constraints.
        own_objective: the name of the model's objective, if that is not the library's.
    """

    instance: Instance
    bounds: Mapping[str, tuple[float, float]]
    discrete: Sequence[str]
    constraints: Sequence[str]
    own_objective: str | None
    result: Result
    comparison: pd.DataFrame | None
    curvature: Curvature
    sensitivity: pd.DataFrame
    figures: Sequence[Figure] | None

    @property
    def objective(self) -> str:
        """What is optimised, in words."""
        return OWN_OBJECTIVE if self.own_objective else objective_of(self.instance)


def gather(
    model: Any,
    parameters: Sequence[str] | str | None,
    percentages: Iterable[float],
    progress: Callable[[str], None] | None,
    settings: Mapping[str, Any],
) -> Evidence:
    tell = progress or (lambda _: None)
    model = copy_of_one_item(model, "a report")
    tell("Solving")
    result = solve(model, **settings)
    task = read(model)
    block, labels = task.blocks[0], task.formulas[0].traits.labels
    changes = complete(sensitivity(model, parameters, percentages, progress=progress, **settings))
    tell("Comparing the defuzzifiers")
    comparison = None if block.instance.alpha_grid.is_crisp else compare(model, **settings)
    tell("Drawing the figures")
    figures = list(_figures(model, changes, settings)) if has_matplotlib() else None
    bounded = {name: block.bounds[symbol] for name, symbol in labels.items() if symbol in block.bounds}
    return Evidence(
        instance=block.instance,
        bounds={name: (ends[0, 0], ends[1, 0]) for name, ends in bounded.items()},
        discrete=[name for name, symbol in labels.items() if (symbol, 0) in block.domains],
        constraints=list(dict.fromkeys(one.parent_component().name for one in task.additions.constraints)),
        own_objective=None if task.has_library_objective else task.additions.objective.name,
        result=result,
        comparison=comparison,
        curvature=curvature_of_solved(model),
        sensitivity=changes,
        figures=figures,
    )


def _figures(model: Any, changes: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Figure]:
    """Those that this model has."""
    mirror = mirror_of(model)
    instance, objective = mirror.instance, objective_of(mirror.instance)

    def drawn(name: str, caption: str, draw: Callable[..., Any], projection: str | None = None) -> Figure:
        return Figure(name, caption, figure_bytes([partial(draw, model)], ".pdf", projection))

    with suppress(InputError):  # the library knows no stock equation for a model of the user's
        yield drawn("stock", "The stock over time under the optimal policy", plots.plot_stock)
    if not instance.alpha_grid.is_crisp:
        yield drawn("membership", f"The fuzzy {instance.sense} under the optimal policy", plot_membership)
    count = len(curves.free_decisions(instance.batches[0]))
    held = ", with the other decisions held" if count > 2 else ""
    yield drawn("objective", f"The {objective} near the optimum{held}", plots.plot_objective)
    if count > 1:
        yield drawn("surface", f"The {objective} as a surface{held}", plot_surface, "3d")
    for number, limit in enumerate(mirror.active_limits, start=1):
        caption = f"The optimum at other levels of the {in_words(limit)} limit"
        with suppress(InputError):  # the policy uses none of it
            yield drawn(f"limit-{number}", caption, partial(plots.plot_limit, limit=limit, **settings))
    if not changes.empty:
        tornado = figure_bytes([partial(plots.plot_tornado, changes)], ".pdf")
        yield Figure("tornado", "How far each parameter moves the optimum", tornado)
