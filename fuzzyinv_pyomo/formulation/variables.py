"""The decision variables' values and bounds: which bounds are the user's, and where the library's go.

The library's bounds keep a solver where the model is defined, and move with the policy. They are plain
floats, since some solver interfaces can read nothing else. What tells them from the user's is their identity:
the library has one float object for each value, and a bound that is any other object is the user's.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import finite
from ..formulas.spaces.space import REACH
from ..scenarios.batch import Arrays, Batch
from ..symbolic.pyomo_internals import store_bounds, stored_bounds

PlacedBound = tuple[Any, int, float]
"""A bound of the library's: its variable, its side (0 lower, 1 upper), and its value."""

_LIBRARY_FLOATS: dict[float, float] = {}


def _library_bound(value: float) -> float:
    return _LIBRARY_FLOATS.setdefault(value, value)


def _is_the_librarys(bound: Any) -> bool:
    return type(bound) is float and _LIBRARY_FLOATS.get(bound) is bound


def _is_the_users(bound: Any) -> bool:
    return bound is not None and not _is_the_librarys(bound)


def placed_bounds(members: Iterable[Any]) -> list[PlacedBound]:
    """The library's bounds on these variables. A pickle keeps no float's identity, so it keeps this list."""
    ends = ((var, side, bound) for var in members for side, bound in enumerate(stored_bounds(var)))
    return [(var, side, bound) for var, side, bound in ends if _is_the_librarys(bound)]


def reclaim(placed: Iterable[PlacedBound]) -> None:
    """Make these bounds the library's again, unless they have been changed since they were listed."""
    for var, side, value in placed:
        bounds = list(stored_bounds(var))
        if type(bounds[side]) is float and bounds[side] == value:
            bounds[side] = _library_bound(value)
            store_bounds(var, *bounds)


def usable(sizes: np.ndarray) -> np.ndarray:
    """Orders of magnitude, with 1 where there is none."""
    return np.where(np.isfinite(sizes) & (sizes > 1e-150), sizes, 1.0)


def values(members: Sequence[Any]) -> np.ndarray:
    return np.array([None if var is None else var.value for var in members], dtype=float)


def bounds_of(var: Any, with_domain: bool = True) -> tuple[float, float]:
    """A variable's bounds without the library's."""
    ends = var.domain.bounds() if with_domain else (None, None)
    lows, highs = (
        [pyo.value(bound) for bound in pair if _is_the_users(bound)] for pair in zip(stored_bounds(var), ends)
    )
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def user_bounds(members: Sequence[Any], domain: Any) -> np.ndarray:
    """The lower and upper bounds that the user set or fixed each variable at, and infinity where none."""
    bounds = np.full((2, len(members)), [[-np.inf], [np.inf]])
    for i, var in enumerate(members):
        if var is None:
            continue
        lower, upper = stored_bounds(var)
        if var.fixed:
            bounds[:, i] = finite(f"the value at which '{var.name}' is fixed", var.value)
        elif not (_is_the_librarys(lower) and _is_the_librarys(upper) and var.domain is domain):
            bounds[:, i] = bounds_of(var, with_domain=var.domain is not domain)
    return bounds


def own_bounds(batch: Batch, x: Arrays, reach: float = REACH) -> dict[str, np.ndarray]:
    """The ends of each decision's range. Where it has none, a factor of ``reach`` from the policy, in round
    figures so that items share them."""
    found, formula = {}, batch.formula
    for symbol, size in batch.sizes(x).items():
        size, (least, most) = usable(size * np.ones(x[symbol].shape)), batch.range_of(symbol)
        if symbol in formula.traits.integers:
            near, far = 0.0, np.ceil(size * min(reach, 10)) + 20
        else:
            near = (
                2.0 ** np.floor(np.log2(size / reach)) if symbol in formula.traits.strictly_positive else 0.0
            )
            far = 2.0 ** np.ceil(np.log2(size * reach))
        low = np.where(least == 0, near, np.where(least > -np.inf, least, -far))
        found[symbol] = np.array([low, np.where(most < np.inf, most, far)])
    return found


def free_ends(var: Any, sides: np.ndarray) -> None:
    """Hand the marked bounds, lower and upper, back to the library, which places them next."""
    lower, upper = stored_bounds(var)
    if sides[0]:
        lower = _library_bound(0.0)
    if sides[1]:
        upper = _library_bound(0.0)
    store_bounds(var, lower, upper)


def widened(var: Any, low: float, high: float) -> tuple[float, float]:
    """A decision's range, as far as the user has moved its variable's bounds outwards or taken them away."""
    least, most = bounds_of(var)
    lower, upper = stored_bounds(var)
    return (
        low if _is_the_librarys(lower) else min(low, least),
        high if _is_the_librarys(upper) else max(high, most),
    )


def place(members: Sequence[Any], at: np.ndarray, bounds: np.ndarray, whole: bool) -> None:
    """Move the variables that are not fixed, and the bounds that are not the user's."""
    numbers = [round(v) if v.is_integer() else v for v in at.astype(float).tolist()] if whole else at.tolist()
    for var, value, low, high in zip(members, numbers, *bounds.astype(float).tolist()):
        if not var.fixed:
            var.set_value(value, skip_validation=True)
        lower, upper = stored_bounds(var)
        if not _is_the_users(lower):
            lower = _library_bound(low)
        if not _is_the_users(upper):
            upper = _library_bound(high)
        store_bounds(var, lower, upper)


def place_alone(var: Any, value: float, low: float, high: float) -> None:
    """For a decision of an item that is left out, which only the user's constraints still read."""
    far = REACH * (abs(value) or 1.0)
    ends = np.array([[low if low > -np.inf else -far], [high if high < np.inf else far]])
    place([var], np.array([value]), ends, not var.is_continuous())
