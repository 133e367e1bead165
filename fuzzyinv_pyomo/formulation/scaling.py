"""Scaling factors and the library's own bounds, both taken from the current point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import NonNegativeReals

from .batch import Arrays
from .extremes import OBJECTIVE
from .formula import REACH
from .readings import Key, Readings
from .writer import Slot

if TYPE_CHECKING:
    from .state import State
    from .template import BatchTemplate


def _usable(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values) & (values > 1e-150), values, 1.0)


def stake(readings: Readings) -> np.ndarray:
    """For each item, the part of the objective that its policy trades off.

    Purchases and revenue can dwarf it, and would hide the optimum if they set the scale.
    """
    traded = sum(abs(readings.read(Key(part))) for part in ("ordering", "holding", "shortage"))
    return _usable(np.maximum(traded, 1e-5 * readings.turnover))[0]


def objective_scale(state: State, readings: Sequence[Readings]) -> float:
    """The factor that makes a typical item's stake 1."""
    stakes = np.concatenate([stake(r)[state.stocked[r.batch.rows]] for r in readings])
    return 1 / math.exp(np.log(stakes).mean()) if stakes.size else 1.0


def rescale(state: State, readings: Sequence[Readings]) -> None:
    block, suffix = state.block, state.block.scaling_factor
    for template, r in zip(state.templates, readings):
        x = {symbol: np.ravel(values) for symbol, values in r.x.items()}
        _place_variables(template, x)
        for name, guard in template.guards(x).items():
            sizes = np.maximum(abs(guard.small), abs(guard.big)) * np.ones(template.batch.size)
            for row, size in zip(template.batch.rows.tolist(), _usable(sizes).tolist()):
                if state.stocked[row]:
                    suffix[block.inner.guard[name, row]] = 1 / size
    # A sum over many items is scaled between one item and the whole: rounding grows with the sum.
    crowd = math.sqrt(max(state.stocked.sum(), 1))
    for name, level in state.limits.levels.items():
        suffix[block.within_limit[name]] = crowd / level
    for name, (middle, width) in state.lifts.items():
        lower, upper = np.nan_to_num(state.total_ends(readings, name))
        size = float(_usable(np.maximum(abs(lower), abs(upper)).max())) / crowd
        for level in middle:
            middle[level].value = float(lower[level] + upper[level]) / 2
            width[level].value = float(upper[level] - lower[level])
            suffix[middle[level]] = suffix[width[level]] = 1 / size
        for tie in block.inner.component(f"{name}_ties").values():
            suffix[tie] = 1 / size
    if (objective := state.own_objective) is not None:
        index = state.seeks_index and OBJECTIVE in state.lifts
        suffix[objective] = (
            crowd / max(state.objective(readings), 1e-6) if index else objective_scale(state, readings)
        )


def bounds_of(var: Any) -> tuple[Any, Any]:
    """``var.bounds``, several times faster in the usual case. A catalogue reads them very often."""
    low, high = var._lb, var._ub
    plain = (
        float is type(low) is type(high) and var._domain is NonNegativeReals and 0 <= low < high < math.inf
    )
    return (low, high) if plain else var.bounds


def user_bounds(template: BatchTemplate) -> dict[str, np.ndarray]:
    """For each variable, the bounds that the user set or fixed it at, and infinity where there is none."""
    found = {}
    for symbol in template.batch.formula.variables:
        members = template.variables(Slot("x", symbol))
        bounds = np.array([(v.value, v.value) if v.fixed else bounds_of(v) for v in members], dtype=float).T
        own = template.state.bounds[symbol][:, template.batch.rows]
        fixed = np.array([v.fixed for v in members])
        theirs = ~np.isnan(bounds) & (fixed | ((bounds != own) & ~np.isnan(own)))
        found[symbol] = np.where(theirs, bounds, np.array([[-np.inf], [np.inf]]))
    return found


def own_bounds(template: BatchTemplate, x: Arrays, reach: float = REACH) -> dict[str, np.ndarray]:
    formula, found = template.batch.formula, {}
    for symbol, size in formula.sizes(x).items():
        size = _usable(size * np.ones(template.batch.size))
        low, high = size / reach * (symbol in formula.open_below), size * reach
        if symbol in formula.integers:
            low, high = np.ones_like(size), np.ceil(size * min(reach, 10)) + 20
        found[symbol] = np.array([low, np.ones_like(size) if symbol in formula.shares else high])
    return found


def set_own_bounds(template: BatchTemplate, bounds: dict[str, np.ndarray]) -> None:
    """Move the library's bounds, leaving alone those that the user has set."""
    state, rows = template.state, template.batch.rows
    for symbol, (low, high) in bounds.items():
        old = state.bounds[symbol][:, rows].T.tolist()
        for var, new_low, new_high, (old_low, old_high) in zip(
            template.variables(Slot("x", symbol)), low.tolist(), high.tolist(), old
        ):
            lb, ub = bounds_of(var)
            if lb == old_low or math.isnan(old_low):
                var.setlb(new_low if ub is None or ub == old_high else min(new_low, ub))
            if ub is None or ub == old_high or math.isnan(old_high):
                var.setub(new_high)
        state.bounds[symbol][:, rows] = low, high


def _place_variables(template: BatchTemplate, x: Arrays) -> None:
    formula, suffix = template.batch.formula, template.state.block.scaling_factor
    set_own_bounds(template, own_bounds(template, x))
    for symbol, size in formula.sizes(x).items():
        if symbol not in formula.integers:
            factors = 1 / _usable(size * np.ones(template.batch.size))
            for var, factor in zip(template.variables(Slot("x", symbol)), factors.tolist()):
                suffix[var] = factor


def at_own_bound(template: BatchTemplate) -> np.ndarray:
    """For each item, whether a bound of the library's, and not the problem, holds a variable."""
    formula, held = template.batch.formula, np.zeros(template.batch.size, dtype=bool)
    for symbol, values in template.point().items():
        low, high = template.state.bounds[symbol][:, template.batch.rows]
        if symbol not in formula.shares:
            held |= (values > 0.98 * high) | ((values < 1.02 * low) & (symbol in formula.open_below))
    return held
