"""Where to split an integral over α, for a bell, a quotient or a shape of the user's own.

A bell has a square root at its top, a logarithm at its foot and a kink where it is cut off. More Gauss nodes
barely help at such places, and a few short panels do.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from .shapes import Shape

_MOST_PANELS, _MOST_OUTLINES = 12, 4
_TOLERANCE = 1e-6
"""Of the support's width, for the area between the outline and a polynomial on each panel."""

_PROBES = chebyshev.chebpts2(13)
_POWERS = chebyshev.chebvander(_PROBES, 7)
_MISFIT = np.eye(len(_PROBES)) - _POWERS @ np.linalg.pinv(_POWERS)
_NEAR_AN_END = np.geomspace(1e-6, 0.1, 11)
_SHARES = np.concatenate([_NEAR_AN_END, np.linspace(0.2, 0.8, 7), 1 - _NEAR_AN_END[::-1]])


def _outline(shape: Shape, alphas: np.ndarray) -> np.ndarray:
    """Both ends at each α-level, as shares of the way across the support."""
    unit = shape.unit
    assert unit is not None
    low, high = unit.support
    return (np.array([unit.cut(alpha) for alpha in alphas.tolist()]) - low) / (high - low or 1.0)


def _error(shapes: Sequence[Shape], low: float, high: float) -> float:
    alphas = np.clip(low + (high - low) * (_PROBES + 1) / 2, 0, 1)
    return (high - low) * float(sum(abs(_MISFIT @ _outline(shape, alphas)).mean() for shape in shapes))


def _best_split(shapes: Sequence[Shape], low: float, high: float) -> float:
    """Closing in on the α-level that leaves the least error finds a kink, if there is one."""
    alpha_levels = low + (high - low) * _SHARES
    for _ in range(10):
        best = int(np.argmin([_error(shapes, low, at) + _error(shapes, at, high) for at in alpha_levels]))
        split, around = (
            alpha_levels[best],
            alpha_levels[[max(best - 1, 0), min(best + 1, len(alpha_levels) - 1)]],
        )
        alpha_levels = np.linspace(around[0], around[1], 7)
    return float(split)


@lru_cache(maxsize=64)
def further_breaks(shapes: tuple[Shape, ...], breaks: tuple[float, ...]) -> tuple[float, ...]:
    """The breaks, with as many more as the shapes need."""
    outlines = {_outline(shape, np.linspace(0, 1, 8)).round(6).tobytes(): shape for shape in shapes}
    distinct = list(outlines.values())[:_MOST_OUTLINES]
    errors = {panel: _error(distinct, *panel) for panel in pairwise((0.0, *breaks, 1.0))}
    while sum(errors.values()) > _TOLERANCE and len(errors) < _MOST_PANELS:
        low, high = max(errors, key=errors.__getitem__)
        split = _best_split(distinct, low, high)
        del errors[low, high]
        errors |= {panel: _error(distinct, *panel) for panel in ((low, split), (split, high))}
    return tuple(sorted(low for low, _ in errors if low > 0))
