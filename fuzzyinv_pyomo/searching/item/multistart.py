"""Each item's optima on its own, as if it had the limits to itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...scenarios import accuracy
from ...scenarios.alpha_grid import Spread
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import Family, Key
from ...scenarios.instance import Instance
from ...scenarios.policy_values import Valuation
from .boundary import lowest
from .grid import Basins, descend, natural_tracks, other_basins
from .subproblem import Terms

MANY = 2000
"""With more items than this, the grid is laid only once, at the limits' final prices."""


class Survey(NamedTuple):
    """``basins`` has an entry for each batch. ``valuation`` has every item at its best finite policy."""

    basins: list[Basins]
    valuation: Valuation


def limited(limits: Sequence[tuple[Key, float]], size: int) -> Terms:
    """Terms under which no item on its own uses more than all of a limit."""
    levels = np.array([level for _, level in limits]).reshape(-1, 1)
    return Terms(tuple(key for key, _ in limits), most=np.broadcast_to(levels, (len(limits), size)))


def idle_merits(batches: Sequence[Batch], size: int) -> np.ndarray:
    """For each item, the merit of not stocking it, or infinity where that is no alternative."""
    idle = np.full(size, np.inf)
    for batch in batches:
        if (profit := batch.formula.unstocked_profit(batch.centre)) is not None:
            idle[batch.rows] = 0.0 - profit
    return idle


def explore(batch: Batch, spread: Spread, terms: Terms, everywhere: bool = True) -> Basins:
    """Descend from the natural sizes, and then from a grid: for all items, or only for the doubtful."""
    prices = np.zeros(len(terms.limits))
    basins = first = descend(natural_tracks(batch, spread, terms), prices)
    idle = idle_merits([batch], batch.rows.max() + 1)[batch.rows]
    doubtful = (first.runaway != "") | ~(first.minima.merit < (np.inf if terms.index else idle))
    for index in (np.flatnonzero(doubtful), np.flatnonzero(~doubtful & everywhere)):
        if index.size:
            basins = basins.plus(other_basins(first.tracks.take(index), prices, first.minima.merit[index]))
    return basins


def explore_all(batches: Sequence[Batch], spread: Spread, terms: Terms) -> list[Basins]:
    everywhere = sum(batch.size for batch in batches) <= MANY
    return [
        explore(batch, spread, terms.for_batch(batch), everywhere or bool(batch.traits.cases))
        for batch in batches
    ]


def survey(batches: Sequence[Batch], spread: Spread, terms: Terms, families: Sequence[Family]) -> Survey:
    size = sum(batch.size for batch in batches)
    order = 6 if terms.index else 4 if size <= MANY and spread.refinable else 3
    basins = explore_all(batches, spread.at_order(order), terms)
    x = natural_policies(batches, terms)
    for found in basins:
        rows, merit = found.tracks.batch.rows, np.where(found.runaway == "", found.minima.merit, np.inf)
        best = first_of_each(rows, merit)
        best = best[np.isfinite(merit[best])]
        for symbol, values in found.tracks.policies().items():
            x[symbol][rows[best]] = values[best]
    _round(batches, x)
    return Survey(basins, accuracy.fit(Valuation.of(batches, spread, x, np.ones(size, dtype=bool)), families))


def beaten_elsewhere(batch: Batch, spread: Spread, terms: Terms, merits: np.ndarray) -> np.ndarray:
    """For each item, whether a wide search finds a lower merit. The items' rows count from 0."""
    found = explore(batch, spread, terms)
    rows = found.tracks.batch.rows
    return np.isin(batch.rows, rows[found.minima.merit < merits[rows]])


def sharpened(found: Survey, batches: Sequence[Batch], terms: Terms) -> list[Basins]:
    """A catalogue's basins, found again with more heights if more than a few of its items need many more."""
    valuation, spread = found.valuation, found.basins[0].tracks.readings.spread
    order = int(np.quantile(valuation.gather(lambda part: part.spread.order), 0.98, method="lower"))
    if spread.alone or order <= spread.order + 1:
        return found.basins
    return explore_all(batches, spread.with_edges(()).at_order(min(order, 8)), terms)


def natural_policies(batches: Sequence[Batch], terms: Terms, stretch: float = 0.0) -> Arrays:
    """Each decision at its natural size within the user's bounds, but a cycle e^stretch times as long."""
    x: Arrays = {}
    size = sum(batch.size for batch in batches)
    for batch in batches:
        z = np.zeros((len(batch.space.axes(False)), batch.size))
        z[0] = stretch
        for symbol, values in terms.for_batch(batch).locate(batch, z, clip=True).items():
            x.setdefault(symbol, np.full(size, np.nan))[batch.rows] = values
    _round(batches, x)
    return x


def _round(batches: Sequence[Batch], x: Arrays) -> None:
    for batch in batches:
        for symbol in batch.traits.integers:
            x[symbol][batch.rows] = np.clip(np.round(x[symbol][batch.rows]), *batch.range_of(symbol))


def first_of_each(items: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """For each distinct item, the position of its lowest merit."""
    return lowest(items, merit, 1)


_surveys: WeakKeyDictionary[Instance, Survey] = WeakKeyDictionary()


def plain_survey(instance: Instance) -> Survey:
    """The survey under the instance's own limits alone. It is kept for as long as the instance is."""
    if instance not in _surveys:
        limits = [(instance.limit_key(name), level) for name, level in instance.limits.levels.items()]
        terms = limited(limits, instance.size)
        _surveys[instance] = survey(instance.batches, instance.spread, terms, instance.families)
    return _surveys[instance]
