"""Adaptive composite Gauss quadrature over α: how many α-levels a policy needs, and where.

The error is estimated as the change when the order is doubled and the panels are split at every breakpoint.
It is removed by moving the panels' ends to the breakpoints, and then by raising the order.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE, QUANTITIES
from ...symbolic.algebra import Num
from ..alpha_grid import GAUSS_ORDERS, AlphaGrid
from ..batch import TINY
from ..batch_values import BatchValues, Family, Key
from ..policy_values import PolicyValues
from .breakpoints import find_breakpoints
from .time_nodes import classes_of_work

_MOST_LEVELS = 128
"""A model holds two scenarios of every item at each α-level, so this bounds its size."""

_SMOOTH_TOLERANCE, _KINKED_TOLERANCE = 5e-8, 2e-7
"""Relative errors. Smooth cuts meet the tighter one with few nodes."""

_MANY_LEVELS, _TOLERANCE_OF_MANY = 24, 1e-6
"""A model that is already large settles for more. The check after a solve allows 5e-6."""

_FIRST_SHARED = 4
"""Items that share their α-levels start with this many breakpoints, and that doubles as needed."""

_REFERENCE_SHARED = 16
_REFERENCE_EXTRA, _REFERENCE_MULTIPLE = 8, 3
"""The shared breakpoints of a reference: for items one by one, and for a total beyond those that it has."""


def outputs(parts: Iterable[BatchValues]) -> list[str]:
    """The results that have to be accurate: the objective, and each quantity that any of the items has."""
    quantities = (name for part in parts for name in part.batch.traits.quantities)
    return list(dict.fromkeys([OBJECTIVE, *QUANTITIES, *quantities]))


class AlphaErrors(NamedTuple):
    """The relative error of the ``total`` and of each of the ``items``, and each part's true breakpoints."""

    total: float
    items: np.ndarray
    breakpoints: list[np.ndarray]


def alpha_errors(policy: PolicyValues, apart: bool = False) -> AlphaErrors:
    """Items that share their α-levels are judged by their total alone, unless ``apart``."""
    if not policy.alpha_grid.is_refinable:
        return AlphaErrors(0.0, np.zeros(policy.size), [])
    names = outputs(policy.parts)
    found = [find_breakpoints(part, map(Family, names)) for part in policy.parts]
    if not policy.alpha_grid.has_item_breakpoints and not apart:
        return AlphaErrors(_error_of_total(policy, found), np.zeros(policy.size), found)

    changes, sizes = np.zeros((2, len(names), policy.size))
    for part, breakpoints in zip(policy.parts, found):
        rows = part.batch.rows
        reference = part.alpha_grid.at_order(2 * part.alpha_grid.order)
        if reference.has_item_breakpoints:
            reference = reference.with_breakpoints(breakpoints)
        else:
            reference = reference.with_breakpoints(_shared_breakpoints(policy, found, _REFERENCE_SHARED))
        values, sizes[:, rows] = _values_on(part, reference, names)
        with np.errstate(invalid="ignore"):
            changes[:, rows] = abs(values - [policy.column(Key(name))[rows] for name in names])
    with np.errstate(invalid="ignore"):
        total = np.max(changes.sum(axis=1) / (sizes.sum(axis=1) + TINY))
        return AlphaErrors(float(total), (changes / (sizes + TINY)).max(axis=0), found)


def _values_on(
    part: BatchValues, alpha_grid: AlphaGrid, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each item's objective and quantities on another grid, and the sizes that their errors refer to."""
    values, sizes = np.empty((2, len(names), part.batch.size))
    for place, piece in BatchValues(part.batch, alpha_grid, part.x, part.grid, {}).pieces():
        extreme = piece.in_extreme_scenarios(map(Family, names))
        values[:, place] = [extreme.read(Key(name))[0] for name in names]
        sizes[:, place] = [extreme.scale[0], *abs(values[1:, place])]
    return values, sizes


def _error_of_total(policy: PolicyValues, found: Sequence[np.ndarray]) -> float:
    alpha_grid, keys = policy.alpha_grid, list(map(Key, outputs(policy.parts)))
    count = _REFERENCE_EXTRA + _REFERENCE_MULTIPLE * len(alpha_grid.breakpoints)
    breakpoints = sorted({*alpha_grid.breakpoints, *_shared_breakpoints(policy, found, count)})
    finer = alpha_grid.with_breakpoints(breakpoints).at_order(2 * alpha_grid.order)
    reference = policy.map(lambda part: part.in_extreme_scenarios([key.family for key in keys], finer))
    sizes = [reference.scales.sum(), *(abs(reference.total(key)) for key in keys[1:])]
    with np.errstate(invalid="ignore"):
        errors = [
            abs(policy.total(key) - reference.total(key)) / (size + TINY) for key, size in zip(keys, sizes)
        ]
        if alpha_grid.goal:
            errors.append(abs(policy.objective - reference.objective))
        return float(np.max(errors))


def _shared_breakpoints(policy: PolicyValues, found: Sequence[np.ndarray], most: int) -> list[float]:
    """All the items' breakpoints if they are few enough, and else the largest items' and an even grid."""
    alphas = np.concatenate([breakpoints.ravel() for breakpoints in found])
    scales = np.concatenate(
        [
            np.tile(policy.scales[part.batch.rows], len(breakpoints))
            for part, breakpoints in zip(policy.parts, found)
        ]
    )
    largest_first = alphas[np.argsort(-scales, kind="stable")]
    shared = list(dict.fromkeys(largest_first[largest_first < 1].tolist()))
    if len(shared) > most:
        half = most // 2
        shared = shared[:half] + np.linspace(0, 1, half + 2)[1:-1].tolist()
    return sorted(set(shared))


def _tolerance(alpha_grid: AlphaGrid, has_kinks: Num) -> Num:
    if alpha_grid.count_in_a_layer >= _MANY_LEVELS:
        return _TOLERANCE_OF_MANY
    return np.where(has_kinks, _KINKED_TOLERANCE, _SMOOTH_TOLERANCE)


def _next_order(alpha_grid: AlphaGrid) -> int | None:
    order = next((order for order in GAUSS_ORDERS if order > alpha_grid.order), None)
    if order is None or alpha_grid.at_order(order).count_in_a_layer > _MOST_LEVELS:
        return None
    return order


def with_alpha_levels_refined(
    policy: PolicyValues, errors: AlphaErrors, insist: bool = False
) -> PolicyValues:
    """With breakpoints and orders that remove the errors: the very same object if they are small already.

    To ``insist`` is to raise the order in any case, for where the breakpoints keep moving with the policy.
    """
    if not policy.alpha_grid.is_refinable:
        return policy
    if not policy.alpha_grid.has_item_breakpoints:
        return _refined_together(policy, errors, insist)
    parts = []
    for part, breakpoints in zip(policy.parts, errors.breakpoints):
        has_kinks = (breakpoints < 1).any(axis=0)
        is_coarse = errors.items[part.batch.rows] > _tolerance(part.alpha_grid, has_kinks)
        if is_coarse.any():
            parts += _refined_by_item(part, breakpoints, is_coarse, insist)
        else:
            parts.append(part)
    return policy.with_parts(parts)


def _refined_by_item(
    part: BatchValues, breakpoints: np.ndarray, is_coarse: np.ndarray, insist: bool
) -> list[BatchValues]:
    # The part keeps its number of panels, so that its model need not be written again.
    padding = np.ones((max(len(part.alpha_grid.breakpoints) - len(breakpoints), 0), part.batch.size))
    alpha_grid = part.alpha_grid.with_breakpoints(np.vstack([breakpoints, padding]))
    split = BatchValues(part.batch, alpha_grid, part.x, part.grid, {})
    orders = _needed_orders(split, np.flatnonzero(is_coarse), insist)
    parts = []
    for items in classes_of_work(orders * (1 + split.breakpoint_counts)):
        taken = split if len(items) == split.batch.size else split.take(items)
        finer = taken.alpha_grid.at_order(int(orders[items].max()))
        parts.append(taken.in_extreme_scenarios(part.positions, finer))
    return parts


def _needed_orders(part: BatchValues, coarse: np.ndarray, insist: bool) -> np.ndarray:
    """Each item's order, with that of the ``coarse`` ones raised until doubling it changes nothing."""
    alpha_grid, names = part.alpha_grid, outputs([part])
    orders = np.full(part.batch.size, alpha_grid.order)
    while coarse.size:
        order = _next_order(alpha_grid)
        if order is None:
            break
        if insist:
            insist = False
        else:
            taken = part.take(coarse)
            values, _ = _values_on(taken, taken.alpha_grid.at_order(alpha_grid.order), names)
            reference, sizes = _values_on(taken, taken.alpha_grid.at_order(2 * alpha_grid.order), names)
            with np.errstate(invalid="ignore"):
                differs = abs(values - reference) > _tolerance(alpha_grid, has_kinks=False) * sizes
            coarse = coarse[differs.any(axis=0)]
        orders[coarse] = order
        alpha_grid = alpha_grid.at_order(order)
    return orders


def _refined_together(policy: PolicyValues, errors: AlphaErrors, insist: bool) -> PolicyValues:
    """First the shared breakpoints move, then there are more of them, and then more nodes between them."""
    found, error, alpha_grid = errors.breakpoints, errors.total, policy.alpha_grid
    has_kinks = any(breakpoints.size for breakpoints in found)
    count = max(len(alpha_grid.breakpoints), _FIRST_SHARED)
    should_move = has_kinks
    if insist and error > _tolerance(alpha_grid, has_kinks):
        alpha_grid = alpha_grid.at_order(_next_order(alpha_grid) or alpha_grid.order)
    while error > _tolerance(alpha_grid, has_kinks):
        split = alpha_grid.with_breakpoints(_shared_breakpoints(policy, found, 2 * count))
        can_split = (
            len(split.breakpoints) > len(alpha_grid.breakpoints) and split.count_in_a_layer <= _MOST_LEVELS
        )
        order = _next_order(alpha_grid)
        if should_move:
            alpha_grid = alpha_grid.with_breakpoints(_shared_breakpoints(policy, found, count))
            should_move = False
        elif can_split:
            alpha_grid, count = split, 2 * count
        elif order is not None:
            alpha_grid = alpha_grid.at_order(order)
        else:
            break
        parts = [part.in_extreme_scenarios(alpha_grid=alpha_grid) for part in policy.parts]
        policy = PolicyValues(parts, policy.size)
        error = _error_of_total(policy, found)
    return policy
