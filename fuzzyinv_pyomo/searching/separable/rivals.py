"""The plans that a finished table ranks below its best, and that its errors may have held back.

In goes the table. Each function gives rivals in order of merit. Most are found by solving the mixture again
with no-good cuts, which rule out the choices that have been given already.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.clock import out_of_time
from .mixing import Columns, Mixing
from .problem import Point
from .table import Table

_MOST_RUNNERS_UP, _MOST_SETTINGS, _MOST_GAPS, _MOST_ROUNDINGS = 8, 3, 2, 2
"""Each rival costs an integer program, and may cost a solve."""

_MOST_TIES, _TIED = 8, 1e-8
"""So many mixtures whose merits are within this share of the last are passed over."""

_FEW_UNITS = 3
"""With more units, a rival differs in a smaller part of the objective, so its error is smaller too."""


class Rival(NamedTuple):
    """Polishing ``point`` is not expected to beat ``merit``."""

    merit: float
    point: Point


def runners_up(table: Table) -> Iterator[Rival]:
    """With other values of the discrete coordinates."""
    kinds = [trials.kinds() for trials in table.mixed]
    yield from _next_best(table, table.mixing.columns, kinds, _MOST_RUNNERS_UP)


def across_gaps(table: Table) -> Iterator[Rival]:
    """Far from the answer, in the units whose private inequalities leave a gap in the feasible set.

    The edge of a gap cannot be interpolated, so the table may misjudge these by any amount.
    """
    assert table.best is not None
    regions = [trials.regions(table.best.point.x[trials.unit.coordinates]) for trials in table.mixed]
    for rival in _next_best(table, table.mixing.columns, regions, _MOST_GAPS):
        yield rival._replace(merit=-np.inf)


def roundings(table: Table) -> Iterator[Rival]:
    """Where the relaxed mixture takes part of another setting of a unit's switches, the whole of that.

    No trial points need fit together for it, so the solver may find room where the table has none.
    """
    assert table.best is not None
    if table.is_large or table.gap == 0:
        return
    relaxed = table.mixing.meeting_the_rows(relaxed=True)
    if relaxed is None:
        return
    rounded, changes = relaxed.point.x.copy(), []
    for trials, weights, best_weights in zip(table.mixed, relaxed.weights, table.best.weights):
        settings, coordinates = trials.settings(), trials.unit.coordinates
        shares = np.bincount(settings, weights)
        for setting in np.flatnonzero(shares):
            point = trials.x @ np.where(settings == setting, weights, 0.0) / shares[setting]
            if setting == shares.argmax():
                rounded[coordinates] = point
            if setting != settings[best_weights.argmax()] and not trials.is_discrete.all():
                changes.append((shares[setting], coordinates, point))
    changes.sort(key=lambda change: -change[0])
    for _, coordinates, point in changes[:_MOST_ROUNDINGS]:
        x = rounded.copy()
        x[coordinates] = point
        yield Rival(relaxed.merit, table.admitted(Point(x, relaxed.point.linear)))


def other_settings(table: Table) -> Iterator[Rival]:
    """With other settings of the switches, such as which items to stock, and further integers rounded.

    The points suit the best setting. The larger the table's gap, the more another's prices differ, and the
    more it may be misjudged. And a long range of integers leaves each value few points, so values that are
    close may be mixed here.
    """
    columns = [
        unit._replace(cells=trials.coarse_cells()) for unit, trials in zip(table.mixing.columns, table.mixed)
    ]
    settings = [trials.settings() for trials in table.mixed]
    for rival in _next_best(table, columns, settings, _MOST_SETTINGS):
        yield rival._replace(merit=rival.merit - table.gap / 2)


def _next_best(
    table: Table, columns: Sequence[Columns], kinds: list[np.ndarray], most: int
) -> Iterator[Rival]:
    """Each differs from those before it in the kind of some unit's point."""
    if table.is_large:
        return
    assert table.best is not None
    last, size = table.best, table.scales[0]
    mixing = Mixing(table.problem, columns, table.mixing.constants, table.mixing.scales)
    margin = table.problem.error * size / max(len(columns) / _FEW_UNITS, 1)
    given = ties = 0
    while given < most and ties < _MOST_TIES:
        last_kinds = [of_unit[weights.argmax()] for of_unit, weights in zip(kinds, last.weights)]
        marked = [
            of_unit == kind if np.ptp(of_unit) > 0 else None for of_unit, kind in zip(kinds, last_kinds)
        ]
        if all(marks is None for marks in marked) or out_of_time():
            return
        mixing.exclude(marked)
        mixture = mixing.meeting_the_rows()
        if mixture is None:
            return
        if abs(mixture.merit - last.merit) > _TIED * size:
            given += 1
            yield Rival(mixture.merit - margin, table.admitted(mixture.point))
        else:
            # These kinds make no difference, as with the values of an item that is left out. They are merged.
            ties += 1
            for of_unit, kind, weights in zip(kinds, last_kinds, mixture.weights):
                of_unit[of_unit == of_unit[weights.argmax()]] = kind
        last = mixture
