"""By how much a policy breaks a model's own conditions."""

from __future__ import annotations

import numpy as np

from .batch_values import Readings
from .policy_values import Valuation


def guard_sizes(readings: Readings) -> dict[str, np.ndarray]:
    """What each guard's violation is relative to: its larger side. Against a plain 0 that would vanish where
    the guard binds, so there it is what the other side moves by with the decisions."""
    batch, x, sizes = readings.batch, readings.x, {}
    with np.errstate(all="ignore"):
        guards = batch.formula.guards(*batch.support, x, readings.grid)
        for name, guard in guards.items():
            sizes[name] = np.maximum(abs(guard.small), abs(guard.big)) * np.ones(batch.size)
        at_zero = [name for name, own in guards.items() if not (np.all(own.small) and np.all(own.big))]
        for symbol, size in batch.sizes(x).items() if at_zero else ():
            moved = batch.formula.guards(
                *batch.support, {**x, symbol: x[symbol] + 1e-3 * size}, readings.grid
            )
            for name in at_zero:
                change = moved[name].small - moved[name].big - (guards[name].small - guards[name].big)
                sizes[name] = np.fmax(sizes[name], 1e3 * abs(change))
    return sizes


def guard_excess(valuation: Valuation) -> dict[str, tuple[np.ndarray, str | None]]:
    """For each guard, its relative violation for each item, and its note."""
    found: dict[str, tuple[np.ndarray, str | None]] = {}
    for part in valuation.parts:
        sizes = guard_sizes(part)
        with np.errstate(all="ignore"):
            for name, guard in part.batch.formula.guards(*part.batch.support, part.x, part.grid).items():
                over, _ = found.setdefault(name, (np.full(valuation.size, -np.inf), guard.note))
                excess = (guard.small - guard.big) / (sizes[name] + 1e-300)
                over[part.batch.rows] = abs(excess) if guard.equal else excess
    return found
