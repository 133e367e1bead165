"""The optimum as a fuzzy number: how far the crisp optima range as the parameters range over their cuts.

The crisp model is solved at the corners of each cut's box. From the best corner for each end of each result,
a compass search goes on, in case the extreme lies inside.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, finite
from ..formulation.mirror import mirror_of
from ..fuzzy.defuzzifiers import GradedMean
from ..fuzzy.layered import Layered
from ..phrases import plural
from ..scenarios.policy_values import PolicyValues
from .points import Point, Row, copy_of_one_item, solve_all_points

USUAL_ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)

_MOST_CORNERED = 5
"""With more fuzzy parameters than this, the search goes from corner to corner and does not try them all."""

_INWARD_PROBE = 0.02
_FIRST_STEP, _SHRINKING, _LAST_STEP = 0.25, 4, 5e-4
"""Shares of a cut. The error of an inner extreme is the square of the last step."""

_LEAST_GAIN = 1e-7
"""A smaller share of a result is the solver's noise."""

Position = tuple[float, ...]
"""For each parameter, a share of the way across its cut."""


def fuzzy_optimum(
    model: Any,
    alphas: Iterable[float] = USUAL_ALPHAS,
    *,
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The range of the crisp optima over the α-cuts of the parameters.

    These are the optima of one who learns the parameters before deciding. With layered numbers, each end is
    the weighted mean over the layers.

    Args:
        model: a built model of one item, whose constraints are kept, or the item.
        alphas: the α-levels, from 0 to 1.
        executor, progress, settings: as for ``sweep``.

    Returns:
        A row for each ``alpha``, with ``NAME_low`` and ``NAME_high`` for the ``objective``, each decision and
        the ``order_quantity``. If some scenario of a cut has no optimum, its row is NaN, with a warning.

    Examples:
        >>> item = fi.Cycle(demand=[250, 1000, 4000], order_cost=80, holding_cost=4)
        >>> table = fi.fuzzy_optimum(item, alphas=[0, 1])
        >>> table[["alpha", "order_quantity_low", "order_quantity_high"]].round(3).values.tolist()
        [[0.0, 100.0, 400.0], [1.0, 200.0, 200.0]]
    """
    model = copy_of_one_item(model, "fuzzy_optimum")
    levels = [
        finite("each of the alphas", alpha)
        for alpha in (alphas if isinstance(alphas, Iterable) else [alphas])
    ]
    if not levels or not 0 <= min(levels) <= max(levels) <= 1:
        raise InputError(f"alphas must be one or more numbers from 0 to 1, not {levels}")
    names = ["objective", *decisions_of(mirror_of(model).shown)]
    if "order_quantity" not in names and "order_quantity" in mirror_of(model).instance.quantities:
        names.append("order_quantity")
    weights = np.array(mirror_of(model).instance.alpha_grid.layers.weights)
    counts = weights > 0  # a layer without a weight may also be without a range
    table = {"alpha": np.array(levels)}
    for name, ends in crisp_optima(model, levels, names, settings, executor, progress).items():
        table[f"{name}_low"], table[f"{name}_high"] = np.tensordot(weights[counts], ends[counts], axes=1)
    return pd.DataFrame(table)


def decisions_of(policy: PolicyValues) -> dict[str, float]:
    """Those of one item, as its result has them."""
    part = policy.parts[0]
    with np.errstate(all="ignore"):
        decisions = part.batch.formula.decisions(part.batch.centre, part.x)
    return {name: float(np.ravel(values)[0]) for name, values in decisions.items()}


def crisp_optima(
    model: Any,
    alphas: Sequence[float],
    names: Sequence[str],
    settings: Mapping[str, Any],
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
) -> dict[str, np.ndarray]:
    """The ends of each result, indexed by layer, end and α-level. It changes the model's defuzzifier."""
    mirror = mirror_of(model)
    instance = mirror.refresh()
    fuzzy = {
        name: value for name, value in instance.items[0].parameters.items() if not isinstance(value, float)
    }
    layers = range(instance.alpha_grid.layers.size)
    searches = [_Search(_box(fuzzy, layer, alpha), names) for layer in layers for alpha in alphas]
    mirror.take(instance.with_data(instance.items, defuzzifier=GradedMean()))

    settings = {"must_stock": True, **settings}
    while trials := [(search, position) for search in searches for position in search.next_positions()]:
        points = [search.point(position) for search, position in trials]
        rows = solve_all_points(model, points, settings, executor, progress)
        for (search, position), row in zip(trials, rows):
            search.rows[position] = row

    if failures := [failure for search in searches if (failure := search.failure)]:
        warnings.warn(f"no range in {plural(len(failures), 'cut')}: {failures[0]}", stacklevel=3)
    by_layer = (len(layers), len(alphas), 2)
    return {
        name: np.reshape([search.ends(name) for search in searches], by_layer).transpose(0, 2, 1)
        for name in names
    }


def _box(fuzzy: Mapping[str, Any], layer: int, alpha: float) -> dict[str, tuple[float, float]]:
    return {
        name: (value.layers[layer] if isinstance(value, Layered) else value).cut(alpha)
        for name, value in fuzzy.items()
    }


@dataclass
class _Extreme:
    """The search for one end of one result. ``sign`` turns it into a minimum."""

    name: str
    sign: float
    position: Position
    step: float = _FIRST_STEP

    @property
    def is_at_a_corner(self) -> bool:
        return all(share in (0, 1) for share in self.position)

    def neighbours(self) -> Iterator[Position]:
        """From a corner, the corners beside it and a little way in. From inside, a step to either side."""
        for i, share in enumerate(self.position):
            if self.is_at_a_corner:
                others = (1 - share, abs(share - _INWARD_PROBE))
            else:
                others = (max(share - self.step, 0.0), min(share + self.step, 1.0))
            yield from ((*self.position[:i], other, *self.position[i + 1 :]) for other in others)


class _Search:
    """In one box. It asks for the positions that it needs, so that all boxes are solved together."""

    def __init__(self, box: Mapping[str, tuple[float, float]], names: Sequence[str]) -> None:
        self.box = box
        self.varied = [name for name, (low, high) in box.items() if low < high]
        self.rows: dict[Position, Row] = {}
        first = (0.0,) * len(self.varied)
        self.extremes = [_Extreme(name, sign, first) for name in names for sign in (1.0, -1.0)]

    def point(self, position: Position) -> Point:
        shares = dict(zip(self.varied, position))
        return {name: low + shares.get(name, 0.0) * (high - low) for name, (low, high) in self.box.items()}

    @property
    def failure(self) -> str | None:
        for position, row in self.rows.items():
            if row["status"] != "optimal":
                scenario = ", ".join(f"{name} = {value:.6g}" for name, value in self.point(position).items())
                return f"at {scenario}, the model is {row['status']}: {row['message']}"
        return None

    def ends(self, name: str) -> tuple[float, float]:
        if self.failure:
            return np.nan, np.nan
        values = [row[name] for row in self.rows.values()]
        return min(values), max(values)

    def next_positions(self) -> list[Position]:
        """There are none once every search has ended."""
        count = len(self.varied)
        if not self.rows:
            corners = product((0.0, 1.0), repeat=count) if count <= _MOST_CORNERED else [(0.0,) * count]
            return list(dict.fromkeys([*corners, (0.5,) * count]))
        if self.failure:
            return []
        return list(
            dict.fromkeys(position for extreme in self.extremes for position in self._advance(extreme))
        )

    def _advance(self, extreme: _Extreme) -> list[Position]:
        """Move to the best position so far, and shrink the step until it has a neighbour to solve at."""
        values = {position: extreme.sign * row[extreme.name] for position, row in self.rows.items()}
        best, present = min(values, key=values.__getitem__), values[extreme.position]
        if values[best] < present - _LEAST_GAIN * abs(present):
            extreme.position = best
        while not (unsolved := [position for position in extreme.neighbours() if position not in self.rows]):
            if extreme.is_at_a_corner or extreme.step / _SHRINKING < _LAST_STEP:
                break
            extreme.step /= _SHRINKING
        return unsolved
