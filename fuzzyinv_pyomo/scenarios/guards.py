"""By how much a policy breaks its formula's guards, which are the conditions under which that has a meaning.

In goes a valued policy. Out comes each guard's violation for each item, relative to the guard's size.
"""

from __future__ import annotations

import numpy as np

from .batch import TINY
from .batch_values import BatchValues
from .policy_values import PolicyValues

_STEPS_PER_SIZE = 1e3
"""A guard's slope in a decision is a forward difference, over this part of the decision's size."""


def guard_sizes(part: BatchValues) -> dict[str, np.ndarray]:
    """What each guard's violation is relative to, which is its larger side.

    Against a plain 0 that would vanish where the guard binds. There it is what the other side moves by when
    a decision moves by its size.
    """
    batch, x = part.batch, part.x
    with np.errstate(all="ignore"):
        guards = batch.formula.guards(*batch.support, x, part.grid)
        sizes = {
            name: np.full(batch.size, np.maximum(abs(guard.small), abs(guard.big)), dtype=float)
            for name, guard in guards.items()
        }
        against_zero = [
            name for name, guard in guards.items() if not (np.all(guard.small) and np.all(guard.big))
        ]
        if not against_zero:
            return sizes
        for symbol, size in batch.sizes(x).items():
            moved_x = {**x, symbol: x[symbol] + (1 / _STEPS_PER_SIZE) * size}
            moved = batch.formula.guards(*batch.support, moved_x, part.grid)
            for name in against_zero:
                change = moved[name].small - moved[name].big - (guards[name].small - guards[name].big)
                sizes[name] = np.fmax(sizes[name], _STEPS_PER_SIZE * abs(change))
    return sizes


def guard_excess(policy: PolicyValues) -> dict[str, tuple[np.ndarray, str | None]]:
    """For each guard, its relative violation for each item, and its note."""
    found: dict[str, tuple[np.ndarray, str | None]] = {}
    for part in policy.parts:
        sizes = guard_sizes(part)
        with np.errstate(all="ignore"):
            for name, guard in part.batch.formula.guards(*part.batch.support, part.x, part.grid).items():
                column, _ = found.setdefault(name, (np.full(policy.size, -np.inf), guard.note))
                excess = (guard.small - guard.big) / (sizes[name] + TINY)
                column[part.batch.rows] = abs(excess) if guard.equal else excess
    return found
