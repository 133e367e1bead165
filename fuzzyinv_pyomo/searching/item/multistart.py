"""Multistart: each item's local optima, as if it had the limits to itself.

In go the batches and their subproblem. Newton's method descends from the natural sizes, and then from the
starts of a wide search. Items that decide only one whole number are enumerated instead. Out come all the
local optima, and a policy with each item at its best.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...formulas.reasons import has_reason
from ...models.limits import LIMITS
from ...phrases import plural
from ...scenarios.alpha_grid import AlphaGrid
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import Family, Key
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ...scenarios.refining import accuracy
from ..ranking import lowest_of_each
from .enumeration import Enumeration, is_enumerable
from .local_optima import LocalOptima, descend, natural_starts
from .subproblem import SEARCH_GRID, Subproblem
from .wide_search import other_optima

logger = logging.getLogger(__name__)

MANY_ITEMS = 2000
"""With more items than this, the wide search is made only once, at the limits' final prices."""

_ORDER_FOR_THE_INDEX, _USUAL_ORDER, _QUICK_ORDER = 6, 4, 3
"""The α-levels in each panel during a search. The agreement index interpolates between them, so needs
more."""

_ORDER_AT_EXPIRY = 6
"""A catalogue of lots that may expire nearly always turns out to need so many."""

_MOST_SEARCH_ORDER, _NEARLY_ALL = 8, 0.98
"""A catalogue is searched again, at up to this order, if that suits nearly all its items much better."""

_MOVES_FOR_A_SIGN = (-6.0, -3.0, -1.0, 0.0, 1.0, 3.0, 6.0)
"""A quantity's sign is looked at so far from the natural sizes, along each coordinate of the search."""


BatchOptima = LocalOptima | Enumeration


class ItemOptima(NamedTuple):
    """``optima`` has an entry for each batch. ``best`` has every item at its best policy that is finite."""

    optima: list[BatchOptima]
    best: PolicyValues


def within_limits(instance: Instance, limits: Mapping[str, tuple[Key, float]]) -> Subproblem:
    """The subproblem in which no item uses more than all of a limit, unless others can offset that."""
    most = [np.inf if _may_be_offset(instance, name) else level for name, (_, level) in limits.items()]
    most_use = np.broadcast_to(np.reshape(most, (-1, 1)), (len(limits), instance.size))
    return Subproblem(tuple(key for key, _ in limits.values()), most_use=most_use)


def _may_be_offset(instance: Instance, limit: str) -> bool:
    """Whether some item of a catalogue can have a negative use, as when it takes up what others emit."""
    if limit in LIMITS or not instance.is_catalogue:
        return False
    quantity = instance.use_of(limit)
    for batch in instance.batches:
        if quantity not in batch.traits.quantities:
            continue
        axes = np.eye(batch.space.dimensions)
        z = np.multiply.outer(np.hstack([move * axes for move in _MOVES_FOR_A_SIGN]), np.ones(batch.size))
        x = Subproblem().locate(batch, z, clip=True)
        with np.errstate(all="ignore"):
            uses = [batch.formula.quantity(quantity, v, x, SEARCH_GRID) for v in batch.support]
        if any(np.any(use < 0) for use in uses):
            return True
    return False


def unstocked_merits(batches: Sequence[Batch], size: int) -> np.ndarray:
    """For each item, the merit of not stocking it, or infinity where that is no alternative."""
    merits = np.full(size, np.inf)
    for batch in batches:
        profit = batch.formula.unstocked_profit(batch.centre)
        if profit is not None:
            merits[batch.rows] = 0.0 - profit  # never −0.0
    return merits


def multistart(
    batch: Batch, alpha_grid: AlphaGrid, subproblem: Subproblem, for_all: bool = True
) -> LocalOptima:
    """The wide search is ``for_all`` items, or only for those whose first descent finds nothing that pays."""
    prices = np.zeros(len(subproblem.limits))
    first = descend(natural_starts(batch, alpha_grid, subproblem), prices)
    to_beat: np.ndarray | float = np.inf
    if not subproblem.seeks_index:
        to_beat = unstocked_merits([batch], batch.rows.max() + 1)[batch.rows]
    pays = (first.minima.merit < to_beat) & ~has_reason(first.runaway)
    groups = [~pays, pays] if for_all else [~pays]
    optima = first
    for items in map(np.flatnonzero, groups):
        if items.size:
            optima = optima.joined_with(
                other_optima(first.descents.take(items), prices, first.minima.merit[items])
            )
    return optima


def multistart_all(
    batches: Sequence[Batch], alpha_grid: AlphaGrid, subproblem: Subproblem
) -> list[BatchOptima]:
    are_few = sum(batch.size for batch in batches) <= MANY_ITEMS
    return [_optima_of(batch, alpha_grid, subproblem.for_batch(batch), are_few) for batch in batches]


def _optima_of(batch: Batch, alpha_grid: AlphaGrid, subproblem: Subproblem, are_few: bool) -> BatchOptima:
    if is_enumerable(batch):
        return Enumeration(batch, alpha_grid, subproblem)
    if batch.traits.has_expiry_kink and alpha_grid.has_item_breakpoints and not alpha_grid.is_single_item:
        alpha_grid = alpha_grid.at_order(max(alpha_grid.order, _ORDER_AT_EXPIRY))
    return multistart(batch, alpha_grid, subproblem, for_all=are_few or bool(batch.traits.cases))


def optimal_policies(found: BatchOptima) -> tuple[np.ndarray, Arrays, np.ndarray]:
    """The row, the policy and the merit of each local optimum. The merit is infinite if it runs off."""
    if isinstance(found, Enumeration):
        rows, x = found.batch.rows[found.optima.item], found.policies(found.optima)
        merits = found.optima.values[0]
    else:
        rows, x, merits = found.descents.batch.rows, found.descents.policies(), found.minima.merit
    return rows, x, np.where(has_reason(found.runaway), np.inf, merits)


def search_grid(alpha_grid: AlphaGrid, size: int, seeks_index: bool = False) -> AlphaGrid:
    """The α-levels on which so many items are searched."""
    if seeks_index:
        return alpha_grid.at_order(_ORDER_FOR_THE_INDEX)
    return alpha_grid.at_order(
        _USUAL_ORDER if size <= MANY_ITEMS and alpha_grid.is_refinable else _QUICK_ORDER
    )


def item_optima(
    batches: Sequence[Batch], alpha_grid: AlphaGrid, subproblem: Subproblem, families: Sequence[Family]
) -> ItemOptima:
    size = sum(batch.size for batch in batches)
    optima = multistart_all(batches, search_grid(alpha_grid, size, subproblem.seeks_index), subproblem)
    logger.info(
        "multistart: it ends at %s for %s, of which %d run off",
        plural(sum(len(found.runaway) for found in optima), "point"),
        plural(size, "item"),
        sum(has_reason(found.runaway).sum() for found in optima),
    )

    x = natural_policies(batches, subproblem)
    for found in optima:
        rows, policies, merits = optimal_policies(found)
        best = lowest_of_each(rows, merits)
        best = best[np.isfinite(merits[best])]
        for symbol, values in policies.items():
            x[symbol][rows[best]] = values[best]
    _round_integers(batches, x)
    policy = PolicyValues.of(batches, alpha_grid, x, stocked=np.ones(size, dtype=bool))
    return ItemOptima(optima, accuracy.fit(policy, families))


def optima_within_own_limits(instance: Instance) -> ItemOptima:
    """Under the instance's limits alone, with nothing that a user has added to its model."""
    limits = {name: (instance.limit_key(name), level) for name, level in instance.limits.levels.items()}
    subproblem = within_limits(instance, limits)
    return item_optima(instance.batches, instance.alpha_grid, subproblem, instance.families)


def beaten_elsewhere(
    batch: Batch, alpha_grid: AlphaGrid, subproblem: Subproblem, merits: np.ndarray
) -> np.ndarray:
    """For each item, whether a multistart finds a lower merit. The items' rows count from 0."""
    found = multistart(batch, alpha_grid, subproblem)
    rows = found.descents.batch.rows
    return np.isin(batch.rows, rows[found.minima.merit < merits[rows]])


def with_enough_alpha_levels(
    found: ItemOptima, batches: Sequence[Batch], subproblem: Subproblem
) -> list[BatchOptima]:
    """A catalogue's local optima, found again if more than a few of its items need many more α-levels."""
    descended = [optima for optima in found.optima if isinstance(optima, LocalOptima)]
    if not descended:
        return found.optima
    alpha_grid = descended[0].descents.values.alpha_grid
    orders = found.best.gather(lambda part: part.alpha_grid.order)
    needed = int(np.quantile(orders, _NEARLY_ALL, method="lower"))
    if alpha_grid.is_single_item or needed <= alpha_grid.order + 1:
        return found.optima
    order = min(needed, _MOST_SEARCH_ORDER)
    logger.info("multistart: again, with %d α-levels in each panel", order)
    return multistart_all(batches, alpha_grid.with_breakpoints(()).at_order(order), subproblem)


def natural_policies(batches: Sequence[Batch], subproblem: Subproblem, stretch: float = 0.0) -> Arrays:
    """Each decision at its natural size within the user's bounds, but a cycle e^stretch times as long."""
    x: Arrays = {}
    size = sum(batch.size for batch in batches)
    for batch in batches:
        z = np.zeros((batch.space.dimensions, batch.size))
        z[0] = stretch
        for symbol, values in subproblem.for_batch(batch).locate(batch, z, clip=True).items():
            x.setdefault(symbol, np.full(size, np.nan))[batch.rows] = values
    _round_integers(batches, x)
    return x


def _round_integers(batches: Sequence[Batch], x: Arrays) -> None:
    for batch in batches:
        for symbol in batch.traits.integers:
            x[symbol][batch.rows] = np.clip(np.round(x[symbol][batch.rows]), *batch.range_of(symbol))
