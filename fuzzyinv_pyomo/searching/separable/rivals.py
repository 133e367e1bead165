"""The plans that a finished table ranks below its best, and that its errors may have held back.

Each function gives them in order of merit. Most take an integer program each to find.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.clock import out_of_time
from .mixing import Columns, Mixing
from .problem import Point
from .table import Table

_MOST_RUNNERS_UP, _MOST_SETTINGS, _MOST_TIES = 8, 3, 8
_MOST_GAPS = _MOST_ROUNDINGS = 2
_TIED = 1e-8


class Candidate(NamedTuple):
    """Polishing ``point`` is not expected to beat ``merit``."""

    merit: float
    point: Point


def runners_up(table: Table) -> Iterator[Candidate]:
    """With other values of the discrete coordinates."""
    kinds = [trials.kinds() for trials in table.mixed]
    yield from _next_best(table, table.mixing.columns, kinds, _MOST_RUNNERS_UP)


def across_gaps(table: Table) -> Iterator[Candidate]:
    """Far from the answer, in the units whose own inequalities leave a gap.

    The edge of a gap cannot be interpolated, so the table may misjudge these by any amount.
    """
    assert table.best is not None
    regions = [trials.regions(table.best.point.x[trials.unit.coordinates]) for trials in table.mixed]
    for candidate in _next_best(table, table.mixing.columns, regions, _MOST_GAPS):
        yield candidate._replace(merit=-np.inf)


def roundings(table: Table) -> Iterator[Candidate]:
    """Where the relaxed mixture takes part of another setting of a unit's switches, the whole of that.

    No trial points need fit together for it, so the solver may find room where the table has none.
    """
    assert table.best is not None
    if table.is_large or not table.gap or (loose := table.mixing.meeting_the_rows(relaxed=True)) is None:
        return
    x, rivals = loose.point.x.copy(), []
    for trials, weights, best in zip(table.mixed, loose.weights, table.best.weights):
        settings, at = trials.settings(), trials.unit.coordinates
        shares = np.bincount(settings, weights)
        for setting in np.flatnonzero(shares):
            point = trials.x @ (weights * (settings == setting)) / shares[setting]
            if setting == shares.argmax():
                x[at] = point
            if setting != settings[best.argmax()] and not trials.discrete.all():
                rivals.append((shares[setting], at, point))
    for _, at, point in sorted(rivals, key=lambda rival: -rival[0])[:_MOST_ROUNDINGS]:
        rounded = x.copy()
        rounded[at] = point
        yield Candidate(loose.merit, table.admitted(Point(rounded, loose.point.linear)))


def other_settings(table: Table) -> Iterator[Candidate]:
    """With other settings of the switches, such as which items to stock, and further integers rounded.

    The points suit the best setting. The larger the table's gap, the more another's prices differ, and the
    more it may be misjudged. And a long range of integers leaves each value few points, so values that are
    close may be mixed here.
    """
    pairs = zip(table.mixing.columns, table.mixed)
    columns = [own._replace(cells=trials.coarse_cells()) for own, trials in pairs]
    for candidate in _next_best(
        table, columns, [trials.settings() for trials in table.mixed], _MOST_SETTINGS
    ):
        yield candidate._replace(merit=candidate.merit - table.gap / 2)


def _next_best(
    table: Table, columns: Sequence[Columns], kinds: list[np.ndarray], most: int
) -> Iterator[Candidate]:
    """Each differs from those before it in the kind of some unit's point."""
    if table.is_large:
        return
    found, size, ties = table.best, table.scales[0], 0
    mixing = Mixing(table.problem, columns, table.mixing.constants, table.mixing.scales)
    margin = table.problem.error * size / max(len(columns) / 3, 1)
    while most and ties < _MOST_TIES:
        assert found is not None
        taken = [own[weights.argmax()] for own, weights in zip(kinds, found.weights)]
        marked = [own == kind if np.ptp(own) else None for own, kind in zip(kinds, taken)]
        if all(own is None for own in marked) or out_of_time():
            return
        mixing.exclude(marked)
        before = found
        if (found := mixing.meeting_the_rows()) is None:
            return
        if abs(found.merit - before.merit) > _TIED * size:
            most -= 1
            yield Candidate(found.merit - margin, table.admitted(found.point))
        else:
            # These kinds make no difference, as with the values of an item that is left out.
            ties += 1
            for own, kind, weights in zip(kinds, taken, found.weights):
                own[own == own[weights.argmax()]] = kind
