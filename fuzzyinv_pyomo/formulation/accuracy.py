"""How many quadrature nodes, in time and in height, a model needs at its current point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..algebra import Num
from ..inventory.quadrature import Grid
from .batch import Arrays, Batch
from .extremes import OBJECTIVE
from .formula import QUANTITIES
from .readings import Family, Key, Readings, find_places
from .spread import ORDERS, Spread

if TYPE_CHECKING:
    from .state import State

NODES = (4, 6, 8, 12, 16, 24, 32, 48, 64)
FAMILIES = [Family(name) for name in (OBJECTIVE, *QUANTITIES)]
_SAMPLE = 100


def finer(ladder: Sequence[int], order: int) -> int | None:
    return next((step for step in ladder if step > order), None)


def true_readings(batch: Batch, spread: Spread, x: Arrays, grid: Grid) -> Readings:
    return Readings(batch, spread, x, grid, find_places(batch, spread, x, grid, FAMILIES))


def time_error(readings: Readings, other: Mapping[str, Num]) -> np.ndarray:
    """For each item, the relative difference from another outcome of the objective's scenarios."""
    own = readings.outcome(Family(OBJECTIVE))
    with np.errstate(all="ignore"):
        money = abs(own[OBJECTIVE] - readings.batch.formula.total(other))
        money = money / np.maximum(readings.yardstick, abs(own[OBJECTIVE]) + 1e-300)
        lot = readings.full(own["order_quantity"])
        units = abs(lot - other["order_quantity"]) / (abs(lot).max(axis=(0, 1)) + 1e-300)
    return readings.full(np.maximum(money, units)).max(axis=(0, 1, 2))


def height_errors(readings: Readings) -> tuple[np.ndarray, np.ndarray, Readings]:
    """How the objective and the quantities change with twice the heights: sizes of the changes, what
    each is relative to, and the finer readings."""
    spread = readings.spread
    fine = true_readings(
        readings.batch, spread.at_order(2 * spread.levels.order), dict(readings.x), readings.grid
    )
    keys = [Key(family.output) for family in FAMILIES]
    changes = np.vstack([abs(readings.read(key) - fine.read(key)) for key in keys])
    return changes, np.vstack([fine.yardstick, *(abs(fine.read(key)) for key in keys[1:])]), fine


def height_error(state: State, readings: Sequence[Readings]) -> float:
    """The relative error of the integrals over the height, over all the stocked items in ``readings``."""
    if not state.spread.refinable:
        return 0.0
    changes, sizes, fine = zip(*map(height_errors, readings))
    kept = [state.stocked[r.batch.rows] for r in readings]
    change, size = (sum(e[:, k].sum(axis=1) for e, k in zip(errors, kept)) for errors in (changes, sizes))
    with np.errstate(all="ignore"):
        error = float(np.max(change / (size + 1e-300)))
        if state.spread.goal:
            index = fine[0].spread.objective(state.total_ends(fine, OBJECTIVE))
            error = max(error, abs(float(index) - state.objective(readings)))
    return error


def height_tolerance(order: int) -> float:
    """Smooth cuts meet the tight figure with few nodes. Past those the cuts have a kink, where an
    extreme moves to another corner, and each doubling gains only a factor of four."""
    return 5e-8 if order < 12 else 1e-6


def more_heights(state: State, error: float) -> int | None:
    """The next order to try, or None if this one will do or is the last."""
    order = state.spread.levels.order
    most = ORDERS[-1] if len(state.items) <= 20 else 24 if len(state.items) <= 1000 else 8
    return finer(ORDERS, order) if error > height_tolerance(order) and order < most else None


def fit(state: State) -> bool:
    """Raise the orders until a sample of the items looks accurate, and say whether any changed.

    This saves rebuilds. The checks after a solve judge every item.
    """
    before = [state.spread.levels.order] + [template.grid for template in state.templates]
    samples = []
    for template in state.templates:
        rows = np.flatnonzero(state.stocked[template.batch.rows])
        rows = rows[:: max(1, len(rows) // _SAMPLE)]
        batch, x = template.batch.take(rows), {s: values[rows] for s, values in template.point().items()}
        near = ~np.any(
            [gone * np.ones(len(rows)) for gone in batch.formula.runaways(x, batch.anchors, 1e3).values()],
            axis=0,
        )
        if not near.any():
            continue
        batch, x = batch.take(near), {s: values[near] for s, values in x.items()}
        close = true_readings(batch, state.spread, x, Grid(32, numeric=True))
        while template.grid.order < 24:
            own = Readings(batch, state.spread, x, template.grid, close.places)
            if not np.any(time_error(own, close.outcome(Family(OBJECTIVE))) > 1e-8):
                break
            template.grid = Grid(finer(NODES, template.grid.order) or NODES[-1])
        samples.append((batch, x, template.grid))
    while samples and state.spread.refinable and state.spread.levels.order < 12:
        readings = [true_readings(batch, state.spread, x, grid) for batch, x, grid in samples]
        order = more_heights(state, height_error(state, readings))
        if order is None:
            break
        state.spread = state.spread.at_order(order)
    return before != [state.spread.levels.order] + [template.grid for template in state.templates]
